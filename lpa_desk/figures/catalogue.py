"""The catalogue of figures: for each one its name, its title, its options and the function that computes it.

To add a figure, write its function and list it here. The flags and controls for its options then follow.
"""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from lpa_desk.figures import options as opt
from lpa_desk.support.errors import unknown
from lpa_desk.support.progress import Progress


@dataclass(frozen=True)
class FigureType:
    """An entry of the catalogue."""

    title: str
    options: tuple[opt.Option, ...]
    answer: Callable[[Any, Progress], Any]
    """A lab's figure takes `FigureInputs` and returns a `Figure`. A model's takes a `Context` and yields figures,
    each more complete than the last."""
    zoomable: bool = False
    """Whether zooming computes it again over the new ranges, in place of enlarging it."""
    pick_point: Callable[[Any, float, float], dict[str, float]] | None = None
    """Gives the parameter values that a click at (x, y) stands for, in a `Context`."""
    varies: Callable[[Any], tuple[str, ...]] = lambda context: ()
    """Gives the parameters along its axes, in a `Context`."""
    uses_model: bool = True
    """Whether a lab's figure rests on a parameter set, which its caption then names."""


@dataclass(frozen=True)
class LazyFunction:
    """A function in this package whose module is imported only when it is called, since most bring in numba."""

    module: str
    name: str

    def __call__(self, inputs: Any, progress: Progress) -> Any:
        return getattr(import_module(f"lpa_desk.figures.{self.module}"), self.name)(inputs, progress)


def _of_lab(title: str, function: str, *options: opt.Option, **details: Any) -> FigureType:
    return FigureType(title, (opt.WEEKS, *options), LazyFunction(*f"experiment.{function}".rsplit(".", 1)), **details)


def _of_model(title: str, function: str, *options: opt.Option, **details: Any) -> FigureType:
    return FigureType(title, options, LazyFunction(*f"explore.{function}".rsplit(".", 1)), **details)


def _over_parameters(*axes: str) -> dict[str, Any]:
    """Return the details of a figure whose x axis, and perhaps y axis, are the parameters that these options choose."""

    def varies(context: Any) -> tuple[str, ...]:
        return tuple(context.options[axis] for axis in axes)

    def pick_point(context: Any, x: float, y: float) -> dict[str, float]:
        return dict(zip(varies(context), (x, y), strict=False))

    return {"zoomable": True, "pick_point": pick_point, "varies": varies}


LAB_FIGURES = {
    "time-series": _of_lab(
        "Time series, with warnings and switches", "culture_panels.time_series", opt.STAGE, opt.WARNING_RISK
    ),
    "predictions": _of_lab("One-step predictions", "culture_panels.predictions", opt.STAGE),
    "residuals": _of_lab("Residuals against the counts", "fit.residuals"),
    "phase-space": _of_lab("Phase space", "phase_space.phase_space", opt.STAGE_PAIR),
    "phase-space-3d": _of_lab("Phase space in three dimensions", "phase_space.in_three_dimensions", opt.ANGLES),
    "composite": _of_lab("Composite phase space, with its saddles", "composite.composite", opt.STAGE_PAIR),
    "zones": _of_lab("Basins and warning zones", "zones.zones", opt.STAGE_PAIR, opt.WARNING_RISK),
    "episodes": _of_lab("Episodes of the model's cycles", "patterns.episodes_figure", *opt.EPISODE_OPTIONS),
    "bifurcation": _of_lab(
        "Bifurcation diagram, with the counts", "parameter_space.bifurcation", opt.STAGE, opt.ALONG, zoomable=True
    ),
    "plane": _of_lab("Treatments on the mu_a, c_pa plane", "parameter_space.plane", opt.ALONG, zoomable=True),
    "attractors": _of_lab("Attractors over the bootstrap", "fit.attractors"),
    "compare": _of_lab(
        "Every culture, by treatment or factor", "comparison.compare", opt.BY, opt.MEASURE, uses_model=False
    ),
    "field": _of_lab("The lab's own fields through time", "own_fields.through_time", opt.FIELD, uses_model=False),
}
"""The figures of a lab's counts, which the `figure` command, the Figures tab and `api.figure` draw."""

MODEL_FIGURES = {
    "orbit": _of_model(
        "Where does an orbit go?", "orbits.orbit", opt.VARIANT, opt.START, opt.STEPS, opt.ORBIT_SEED, opt.AXES
    ),
    "bifurcations": _of_model(
        "What changes along a parameter? (bifurcations)",
        "bifurcations.diagram",
        *opt.SWEEP,
        opt.VARIABLE_OR_TOTAL,
        **_over_parameters("along"),
    ),
    "plane": _of_model(
        "What changes over two parameters?",
        "plane.plane",
        *opt.X_SWEEP,
        *opt.Y_SWEEP,
        opt.COLOURING,
        **_over_parameters("x", "y"),
    ),
    "basins": _of_model(
        "Where are the basins and warning zones?", "basins.basin_map", opt.AXES, opt.SLICE, opt.PHASE, opt.ZONE_RISK
    ),
    "cycles": _of_model(
        "Which cycles are hidden in it?", "basins.cycles", opt.CYCLE_SEARCH, opt.CYCLE_PERIOD, opt.AXES
    ),
    "exponents": _of_model("How sensitive is it? (Lyapunov exponents)", "orbits.lyapunov", opt.START, opt.AXES),
    "spectrum": _of_model("Which rhythms does it have? (power spectrum)", "orbits.spectrum", opt.VARIABLE),
    "distributions": _of_model("How are noisy numbers spread?", "noise.distributions", opt.NOISY_VARIANT),
    "resonance": _of_model(
        "Does fluctuating flour raise numbers? (resonance)", "noise.resonance", varies=lambda context: ("alpha",)
    ),
    "jumps": _of_model("How long until noise makes it jump?", "noise.jumps", opt.START, opt.JUMP_SIGN),
}
"""The figures of a model, in the order that the Explore page offers them. Saved views and the gallery use the keys."""


def lab_figure(name: str) -> FigureType:
    """Return the entry of one of a lab's figures, or refuse an unknown name."""
    if name not in LAB_FIGURES:
        raise unknown("figure", name, LAB_FIGURES)
    return LAB_FIGURES[name]
