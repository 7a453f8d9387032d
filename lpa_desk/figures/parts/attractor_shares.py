"""The attractors that a fit's bootstrap gives each treatment, with the exponent's estimate and interval."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from lpa_desk.exchange.exporting.writing import OutputTable
from lpa_desk.figures.colours import ATTRACTORS
from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.layers import Band, Label, Layer, Trace, points

if TYPE_CHECKING:
    from lpa_desk.analysis.fitting.conclusions import Conclusion

_OWN_COLOURS = ATTRACTORS | {"unresolved": "faint"}
_LONG_CYCLE_COLOURS = ATTRACTORS["longer cycle"], "#aa44dd", "#222255"
_OTHER_CYCLES, _LEAST_LABELLED = "other cycles", 0.12


def attractor_figure(found: Sequence["Conclusion"], estimates: Sequence[tuple[str, float]]) -> Figure:
    """`estimates` are each treatment's attractor and exponent under the fit itself."""
    totals = _added(pair for each in found for pair in each.shares.items())
    cycles = [name for name, _ in totals if name not in _OWN_COLOURS]
    colours = _OWN_COLOURS | dict(zip(cycles, _LONG_CYCLE_COLOURS, strict=False)) | {_OTHER_CYCLES: "muted"}
    bars: list[Layer] = []
    rows = list(enumerate(reversed(found)))
    for height, each in rows:
        left = 0.0
        for name, share in _added((n if n in colours else _OTHER_CYCLES, part) for n, part in each.shares.items()):
            ends = [100 * left, 100 * (left + share)]
            bars.append(Band(name.capitalize(), ends, [height - 0.36] * 2, [height + 0.36] * 2, colours[name], 0.6))
            if share >= _LEAST_LABELLED:
                words = f"{name} {share:.0%}" if share >= 0.45 else f"{share:.0%}"
                bars.append(Label("Shares in figures", float(np.mean(ends)), height, words))
            left += share
    heights = [height for height, _ in rows]
    spans = np.array([(*each.exponent, np.nan) for _, each in rows]).ravel()
    exponents: list[Layer] = [
        Trace("Zero", [0, 0], [-0.6, len(rows) - 0.4], "faint", in_legend=False),
        Trace("95% interval", spans, np.repeat(heights, 3), "text"),
        points("Estimate", [exponent for _, exponent in reversed(estimates)], heights, "text", size=7),
    ]
    lanes, y_range = [each.treatment for _, each in rows], (-0.6, len(rows) - 0.4)
    charts = [
        Chart("Share of the bootstrap fits (%)", "Treatment", bars, "Attractor", (0, 100), y_range, lanes=lanes),
        Chart("Lyapunov exponent (per step)", "Treatment", exponents, "Largest exponent", None, y_range, lanes=lanes),
    ]
    caption = (
        "Each bootstrap fit is run without noise under each treatment's latest rules. "
        "Only such an orbit, with an exponent above 0, is called chaotic."
    )
    columns = ["treatment", "attractor", "share", "estimated_attractor", "exponent", "exponent_low", "exponent_high"]
    numbers = [
        [each.treatment, name, share, *estimate, *each.exponent]
        for each, estimate in zip(found, estimates, strict=True)
        for name, share in each.shares.items()
    ]
    shape = min(0.12 * len(rows) + 0.08, 0.8)
    return Figure(
        "Attractors over the bootstrap", charts, caption, 2, numbers=OutputTable(columns, numbers), shape=shape
    )


def _added(shares: Iterable[tuple[str, float]]) -> list[tuple[str, float]]:
    """Summed by name, the largest first."""
    totals: dict[str, float] = defaultdict(float)
    for name, share in shares:
        totals[name] += share
    return sorted(totals.items(), key=lambda pair: -pair[1])
