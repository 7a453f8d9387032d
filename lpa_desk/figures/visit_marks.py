"""Marking visits to the warning zone, and the switches, on a path."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from lpa_desk.figures.layers import Layer, points, xy
from lpa_desk.quantity import several

if TYPE_CHECKING:
    from lpa_desk.analysis.observed.visits import Visits


def visit_layers(visits: "Visits", threshold: float, at: Mapping[int, tuple[float, float]], step: int) -> list[Layer]:
    """`at` is where each day or step is drawn. A switch is marked where it shows, one `step` after its start."""
    warned = [
        (at[day], risk) for day, risk in zip(visits.start, visits.risk, strict=True) if risk >= threshold and day in at
    ]
    switched = [at[day + step] for day in visits.start[visits.switched] if day + step in at]
    zone, after = (np.array(each, dtype=float).reshape(-1, 2) for each in ([place for place, _ in warned], switched))
    tips = [f"Risk of a switch at the next step: {risk:.0%}" for _, risk in warned]
    return [
        points(f"In the warning zone (risk ≥ {threshold:.0%})", *xy(zone), "danger", "s", size=6.5, tips=tips),
        points("Just switched phase", *xy(after), "text", "d", hollow=True, size=13),
    ]


def tally_text(visits: "Visits", threshold: float) -> str:
    steps, warned, switches, both = visits.tally(threshold)
    if not steps:
        return ""
    return (
        f"Of {several(steps, 'step')} with a phase to lose, {warned:,} began in the warning zone, judged on the full "
        f"state. A switch followed {both:,} of those, and {switches - both:,} of the other {steps - warned:,}; "
        f"the model expects {np.nansum(visits.risk[visits.ended]):.1f} in all."
    )
