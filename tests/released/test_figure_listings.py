"""The catalogue of figures as it was released."""

from importlib import import_module

from lpa_desk.figures.experiment.catalogue import FIGURES


def test_a_listing_still_gives_its_choices():
    assert FIGURES["phase-space"].choices == ("axes", "seed")
    assert FIGURES["bifurcation"].choices == ("stage", "along", "zoom")


def test_a_listing_still_leads_to_its_function():
    for listing in FIGURES.values():
        assert callable(getattr(import_module(f"lpa_desk.figures.experiment.{listing.module}"), listing.function))
