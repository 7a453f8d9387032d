"""The catalogue of figures as it was released."""

from importlib import import_module

import pytest

from lpa_desk.figures.experiment.catalogue import FIGURES
from lpa_desk.figures.explore import plane, plane_question


def test_a_listing_still_gives_its_choices():
    assert FIGURES["phase-space"].choices == ("axes", "seed")
    assert FIGURES["bifurcation"].choices == ("stage", "along", "zoom")


def test_a_listing_still_leads_to_its_function():
    for listing in FIGURES.values():
        assert callable(getattr(import_module(f"lpa_desk.figures.experiment.{listing.module}"), listing.function))


def test_undoing_a_patch_made_through_an_old_module_restores_the_value():
    passes = plane._PASSES
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plane_question, "_PASSES", [])
        assert plane._PASSES == []
    assert plane._PASSES is passes
