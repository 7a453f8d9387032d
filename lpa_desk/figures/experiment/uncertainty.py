"""The attractors that a fit's bootstrap gives each treatment (Cushing et al. 2001, Fig. 5).

The Fit page imports this module, so it loads numba only when `attractors` is called.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from lpa_desk.analysis.fitting import study as studies
from lpa_desk.analysis.fitting.fit_report import refits_of
from lpa_desk.analysis.fitting.result import FitSettings
from lpa_desk.exchange.exporting.writing import OutputTable
from lpa_desk.figures.colours import ATTRACTORS
from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.inputs import FigureInputs, listed, sentences, weeks_text
from lpa_desk.figures.layers import Band, Label, Layer, Trace, points
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.model.threads import each_of
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress, portion

if TYPE_CHECKING:
    from lpa_desk.analysis.fitting.conclusions import Conclusion

_OWN_COLOURS = ATTRACTORS | {"unresolved": "faint"}
_LONG_CYCLE_COLOURS = ATTRACTORS["longer cycle"], "#aa44dd", "#222255"
_OTHER_CYCLES = "other cycles"
_LEAST_LABELLED, _LEAST_NAMED = 0.12, 0.45  # the shares whose bars have room for a percentage, and for a name too


def attractor_figure(found: Sequence["Conclusion"], estimates: Sequence[tuple[str, float]]) -> Figure:
    """Draw each treatment's shares of attractors, beside its Lyapunov exponent with a 95% interval.

    `estimates` are each treatment's attractor and exponent under the fit itself.
    """
    rows = found[::-1]  # lanes count from the bottom
    lanes = [each.treatment for each in rows]
    y_range = -0.6, len(rows) - 0.4
    intervals = np.array([(*each.exponent, np.nan) for each in rows]).ravel()
    exponents: list[Layer] = [
        Trace("Zero", [0, 0], y_range, "faint", in_legend=False),
        Trace("95% interval", intervals, np.arange(len(rows)).repeat(3), "text"),
        points("Estimate", [exponent for _, exponent in reversed(estimates)], np.arange(len(rows)), "text", size=7),
    ]
    charts = [
        Chart(
            "Share of the bootstrap fits (%)", "Treatment", _bars(found), "Attractor", (0, 100), y_range, lanes=lanes
        ),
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


def _bars(found: Sequence["Conclusion"]) -> list[Layer]:
    """Draw a stacked bar for each treatment. The commonest long cycles get colours, and the rest are pooled."""
    totals = _summed(pair for each in found for pair in each.shares.items())
    long_cycles = [name for name, _ in totals if name not in _OWN_COLOURS]
    colours = _OWN_COLOURS | dict(zip(long_cycles, _LONG_CYCLE_COLOURS, strict=False)) | {_OTHER_CYCLES: "muted"}
    bars: list[Layer] = []
    for height, each in enumerate(reversed(found)):
        left = 0.0
        for name, share in _summed((n if n in colours else _OTHER_CYCLES, part) for n, part in each.shares.items()):
            ends = [100 * left, 100 * (left + share)]
            bars.append(Band(name.capitalize(), ends, [height - 0.36] * 2, [height + 0.36] * 2, colours[name], 0.6))
            if share >= _LEAST_LABELLED:
                words = f"{name} {share:.0%}" if share >= _LEAST_NAMED else f"{share:.0%}"
                bars.append(Label("Shares in figures", float(np.mean(ends)), height, words))
            left += share
    return bars


def _summed(shares: Iterable[tuple[str, float]]) -> list[tuple[str, float]]:
    """Return the shares summed by name, the largest first."""
    totals: dict[str, float] = defaultdict(float)
    for name, share in shares:
        totals[name] += share
    return sorted(totals.items(), key=lambda pair: -pair[1])


def attractors(subject: FigureInputs, progress: Progress) -> Figure:
    """Bootstrap the saved fit that is in use or, if there is none, a new least-squares fit to these cultures."""
    from lpa_desk.analysis.fitting.conclusions import at_the_estimate, conclusions

    if subject.lab_path is None:
        raise LpaError("This figure fits the counts, so it needs their lab file.")
    choices = subject.choices
    names = sorted({arm.parameters.name for arm in subject.arms})
    with Lab(subject.lab_path) as lab:
        if subject.roles and len(names) == 1:
            study, _ = studies.load(lab, names[0])
            basis = f'The saved fit "{names[0]}"'
            caution = ""
        else:
            ids = [series.culture.id for series in subject.cultures]
            study = studies.study(
                lab, studies.Selection(ids, [], choices.first_day or 0, choices.last_day), FitSettings()
            )
            basis = "A new fit to these cultures"
            caution = f"Only a fit has a bootstrap, so this is a new fit to these counts, not {listed(names)}."
        parameters = study.parameter_set(lab, "this fit")
    fit = study.fit
    refits = refits_of(study, portion(progress, 0, 0.3), choices.seed)
    found = conclusions(subject.cultures, parameters, refits, [*fit.estimates], portion(progress, 0.3, 1))
    # Conclusions come in the order of the treatments' ids, and are drawn in the order of the arms.
    treatment_ids = list(dict.fromkeys(series.treatment.id for series in subject.cultures))
    by_id = dict(zip(sorted(treatment_ids), found, strict=True))
    estimates = each_of(subject.arms, lambda arm, _: at_the_estimate(arm.cultures, parameters)[0])
    figure = attractor_figure([by_id[each] for each in treatment_ids], estimates)
    days = study.fitted_steps.day
    weeks = weeks_text(days.min() - study.cultures[0].interval_days, days.max())
    values = ", ".join(f"{key} {value:.4g}" for key, value in fit.estimates.items())
    basis += f", {weeks} ({fit.settings}; {fit.steps:,} steps): {values}. {refits}"
    title = f"{subject.title}: attractors over the bootstrap"
    return replace(figure, title=title, caption=sentences(caution, figure.caption), basis=basis)
