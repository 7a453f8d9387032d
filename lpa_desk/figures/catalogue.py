"""The figures by name. Each one's module is imported only when it is drawn, since most bring numba."""

from dataclasses import dataclass, replace
from importlib import import_module

from lpa_desk.figures.experiment.cautions import cautions
from lpa_desk.figures.figure import Figure
from lpa_desk.figures.inputs import FigureInputs, sentences
from lpa_desk.support.errors import unknown
from lpa_desk.support.progress import Progress, silent


@dataclass(frozen=True)
class Listing:
    title: str
    module: str
    function: str
    choices: tuple[str, ...] = ()
    """The fields of `Choices` that it takes, besides the weeks."""


FIGURES = {
    "time-series": Listing(
        "Time series, with warnings and switches", "through_time", "time_series", ("stage", "threshold")
    ),
    "predictions": Listing("One-step predictions", "one_step", "predictions", ("stage",)),
    "phase-space": Listing("Phase space", "phase_space", "phase_space", ("axes", "seed")),
    "phase-space-3d": Listing(
        "Phase space in three dimensions", "phase_space", "in_three_dimensions", ("angles", "seed")
    ),
    "composite": Listing("Composite phase space, with its saddles", "composite", "composite", ("axes",)),
    "zones": Listing("Basins and warning zones", "zones", "zones", ("axes", "threshold")),
    "episodes": Listing("Episodes of the model's cycles", "episodes", "episodes_figure", ("animals", "censuses")),
    "bifurcation": Listing(
        "Bifurcation diagram, with the counts", "parameter_space", "bifurcation", ("stage", "along", "zoom")
    ),
    "plane": Listing("Treatments on the mu_a, c_pa plane", "parameter_space", "plane", ("along", "zoom")),
    "attractors": Listing("Attractors over the bootstrap", "uncertainty", "attractors", ("seed",)),
}


def figure(subject: FigureInputs, name: str, progress: Progress = silent) -> Figure:
    if name not in FIGURES:
        raise unknown("figure", name, FIGURES)
    listing = FIGURES[name]
    made: Figure = getattr(import_module(f"{__package__}.experiment.{listing.module}"), listing.function)(
        subject, progress
    )
    only = f"culture {subject.cultures[0].culture.name}" if len(subject.cultures) == 1 else ""
    title = made.title if only in made.title else f"{made.title} ({only})"
    caption = sentences(*cautions(subject, draws_the_set=name != "attractors"), made.caption)
    return replace(made, title=title, caption=caption, simulated=subject.simulated, basis=made.basis or subject.basis)
