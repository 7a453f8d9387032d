"""The questions, in the order offered. Saved views and the gallery name them by these keys."""

from lpa_desk.figures.explore.basin_questions import BASINS, CYCLES
from lpa_desk.figures.explore.bifurcation_question import BIFURCATIONS
from lpa_desk.figures.explore.ensemble_questions import DISTRIBUTIONS, JUMPS, RESONANCE
from lpa_desk.figures.explore.orbit_questions import ORBIT, RHYTHMS, STRETCHING
from lpa_desk.figures.explore.plane_question import PLANE

QUESTIONS = {
    "orbit": ORBIT,
    "bifurcations": BIFURCATIONS,
    "plane": PLANE,
    "basins": BASINS,
    "cycles": CYCLES,
    "exponents": STRETCHING,
    "spectrum": RHYTHMS,
    "distributions": DISTRIBUTIONS,
    "resonance": RESONANCE,
    "jumps": JUMPS,
}
