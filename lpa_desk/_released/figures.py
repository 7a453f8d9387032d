"""The two catalogues of figures as they were released, made from the present one."""

from dataclasses import dataclass
from typing import Any

from lpa_desk.figures.catalogue import LAB_FIGURES, MODEL_FIGURES


@dataclass(frozen=True)
class Listing:
    title: str
    module: str
    function: str
    choices: tuple[str, ...] = ()


def _listing(name: str, entry: Any) -> Listing:
    choices = [option.key for option in entry.options if option.key != "weeks"]
    if entry.zoomable:
        choices.append("zoom")
    if name in ("phase-space", "phase-space-3d", "attractors"):
        choices.append("seed")
    return Listing(entry.title, entry.answer.module.removeprefix("experiment."), entry.answer.name, tuple(choices))


FIGURES = {name: _listing(name, entry) for name, entry in LAB_FIGURES.items()}
ORBIT = MODEL_FIGURES["orbit"]
BIFURCATIONS = MODEL_FIGURES["bifurcations"]
PLANE = MODEL_FIGURES["plane"]
BASINS = MODEL_FIGURES["basins"]
CYCLES = MODEL_FIGURES["cycles"]
STRETCHING = MODEL_FIGURES["exponents"]
RHYTHMS = MODEL_FIGURES["spectrum"]
DISTRIBUTIONS = MODEL_FIGURES["distributions"]
RESONANCE = MODEL_FIGURES["resonance"]
JUMPS = MODEL_FIGURES["jumps"]
