"""The terms of the LPA equations as one function, for scripts."""

from numpy.typing import ArrayLike

from lpa_desk.model.arrays import Floats
from lpa_desk.model.lpa import LpaEquations, Rates


def flows(state: ArrayLike, rates: Rates, flour_g: float | Floats) -> tuple[Floats, Floats, Floats, Floats]:
    terms = LpaEquations(state, flour_g)
    return terms.larvae(rates), terms.pupae(rates), terms.recruits(rates), terms.survivors(rates)
