"""Judges whether a fitted model predicts the counts: a verdict in plain words, and the statistics behind it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lpa_desk.analysis.fitting.diagnostics import (
    LEAST_EXPLAINED,
    ResidualStatistics,
    fitted_predictions,
    statistics_by_group,
)
from lpa_desk.analysis.fitting.drift import Drift, find_drifts
from lpa_desk.analysis.fitting.result import Fit
from lpa_desk.analysis.prediction.one_step import Predictions
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.lab.values import Series
from lpa_desk.model.arrays import Bools
from lpa_desk.protocol.schedule import week_of
from lpa_desk.protocol.states import COUNTS, STAGES
from lpa_desk.support.grouping import grouped
from lpa_desk.support.quantity import in_series, several

OUTLIER_DEVIATIONS = 3
# With thousands of steps any flaw is significant, so it must also be large. Bias is in standard deviations.
_LARGE_AUTOCORRELATION, _LARGE_BIAS, _LOWEST_COVERAGE = 0.3, 0.3, 0.85
_FAILED_COVERAGE, _BEYOND_CHANCE = 2 / 3, 0.001  # 95% bands that hold less than this fail the model outright


class Row(NamedTuple):
    """The residual statistics of one stage in one group of cultures."""

    data: str
    """Either "fitted" or "held out"."""
    level: str
    """The kind of group: "all", "treatment" or "culture"."""
    name: str
    stage: int
    statistics: ResidualStatistics
    cultures: list[int]


class Outlier(NamedTuple):
    """A count that lay more than `OUTLIER_DEVIATIONS` from its prediction. `score` says how many."""

    series: Series
    day: int
    stage: int
    observed: float
    expected: float
    score: float


@dataclass(frozen=True, eq=False)
class Assessment:
    verdict: str
    findings: list[str]
    rows: list[Row]
    outliers: list[Outlier]
    predictions: Predictions
    held_out: Bools
    drifts: list[Drift] = field(default_factory=list)
    """The rates that changed over time."""
    holds: bool = False
    """Whether the verdict is that the model holds, with no reservation."""
    caution: str = ""
    """What anyone who predicts with this fit should know, such as that a rate drifted, as clauses; or ""."""


def assess(fit: Fit, cultures: list[Series], steps: Steps, held_out_ids: list[int]) -> Assessment:
    """Judge a fit by its one-step predictions, against simple baselines and its own 95% bands, and over time.

    Args:
        fit: The fit to judge.
        cultures: The fitted and the held-out cultures.
        steps: The steps of all those cultures.
        held_out_ids: The ids of the cultures that were not fitted. If there are any, the verdict rests on them.

    Returns:
        The verdict and its reasons, the residual statistics, the outliers, and the rates that changed over time.
    """
    predictions = fitted_predictions(steps, fit)
    held_out = np.isin(steps.culture_id, held_out_ids)
    by_id = {series.culture.id: series for series in cultures}
    rows = _rows(predictions, cultures, held_out)
    scores = np.nan_to_num(predictions.scores)
    outliers = []
    for n, stage in np.argwhere(np.abs(scores) > OUTLIER_DEVIATIONS).tolist():
        series, day = by_id[steps.culture_id[n]], int(steps.day[n])
        observed, expected = float(predictions.observed[n, stage]), float(predictions.expected[n, stage])
        outliers.append(Outlier(series, day, stage, observed, expected, float(scores[n, stage])))
    outliers.sort(key=lambda outlier: -abs(outlier.score))
    drifts = find_drifts(steps, fit.parameter_set("fit"))
    overall = [row for row in rows if row.level == "all"]
    judged = [row for row in overall if row.data == "held out"] or overall
    caution = _caution(fit, judged, drifts)
    verdict, findings, holds = _verdict(rows, judged, predictions, caution)
    findings += _drift_findings(drifts, steps)
    if judged and judged[0].data == "fitted":
        findings.append("This is judged on the fitted cultures. Hold some out for a sterner test.")
    return Assessment(verdict, findings, rows, outliers, predictions, held_out, drifts, holds, caution)


def _rows(predictions: Predictions, cultures: list[Series], held_out: Bools) -> list[Row]:
    """Return the statistics of all the cultures together, of each treatment and of each culture; the fitted first."""
    place_of = {series.culture.id: place for place, series in enumerate(cultures)}
    places = np.array([place_of[culture_id] for culture_id in predictions.steps.culture_id.tolist()], dtype=int)
    intervals = np.array([series.interval_days for series in cultures], dtype=int)[places]
    treatments = grouped(cultures, lambda series: series.treatment.id).values()
    levels = {
        "all": [("All cultures", cultures)],
        "treatment": [(members[0].treatment.name, members) for members in treatments],
        "culture": [(series.culture.name, [series]) for series in cultures],
    }
    rows = []
    for level, groups in levels.items():
        ids = [[series.culture.id for series in members] for _, members in groups]
        group_of = {culture_id: group for group, members in enumerate(ids) for culture_id in members}
        labels = 2 * np.array([group_of[culture_id] for culture_id in place_of], dtype=int)[places] + held_out
        by_stage = [statistics_by_group(predictions, stage, labels, intervals) for stage in range(len(STAGES))]
        for label, stage in sorted((label, stage) for stage, found in enumerate(by_stage) for label in found):
            group, is_held_out = divmod(label, 2)
            data = "held out" if is_held_out else "fitted"
            rows.append(Row(data, level, groups[group][0], stage, by_stage[stage][label], ids[group]))
    return sorted(rows, key=lambda row: row.data == "held out")


def _caution(fit: Fit, judged: list[Row], drifts: list[Drift]) -> str:
    clauses = []
    if drifts:
        clauses.append(f"{in_series([drift.key for drift in drifts])} changed over time")
    if fit.ran_to_limit:
        clauses.append(f"{in_series(fit.ran_to_limit)} ran to the upper limit")
    if poor := [_stage_words(row).lower() for row in judged if row.statistics.r_squared < LEAST_EXPLAINED]:
        clauses.append(f"it explains little of the {in_series(poor)}, so do not lean on its predictions of them")
    return "; ".join(clauses)


def _verdict(rows: list[Row], judged: list[Row], predictions: Predictions, caution: str) -> tuple[str, list[str], bool]:
    """Return the verdict, a finding for each stage, and whether the model holds without reservation."""
    if not judged:
        return "There is too little variation in these counts to judge the model.", [], False
    findings = []
    beaten = flawed = 0  # the stages in which a simple baseline does as well, and those with any other flaw
    for row in judged:
        baseline, ratio = row.statistics.best_rival
        flaws = _flaws(row.statistics, float(np.nanstd(predictions.residuals[:, row.stage])))
        flaws += _treatments_missed(rows, row)
        beaten += ratio <= 1
        flawed += bool(flaws)
        skill = (
            f'the model\'s squared error is {1 - 1 / ratio:.0%} smaller than that of the best plain guess, "{baseline}"'
            if ratio > 1
            else f'the plain guess "{baseline}" does as well as the model, or better'
        )
        findings.append(f"{_stage_words(row)}: {'; '.join([skill, *flaws])}.")
    where = " for the held-out cultures" if judged[0].data == "held out" else ""
    if 2 * beaten >= len(judged):
        return f"The model does not hold{where}: plain guesses predict as well.", findings, False
    if failed := [row for row in judged if _bands_fail(row.statistics)]:
        held = ", ".join(f"{row.statistics.coverage:.0%} of {_stage_words(row).lower()}" for row in failed)
        return f"The model does not hold{where}: its 95% bands hold only {held}.", findings, False
    if caution:
        return f"The model holds only in part{where}: {caution}.", findings, False
    if beaten or flawed:
        return f"The model holds only in part{where}.", findings, False
    return f"The model holds{where}.", findings, True


def _drift_findings(drifts: list[Drift], steps: Steps) -> list[str]:
    """Say which rates changed over time, and what to do about it."""
    if not drifts:
        return []
    week, last = drifts[0].week, week_of(int(steps.day.max()))
    return [
        *(f"{drift}, judging by {several(drift.cultures, 'culture')} counted before and after." for drift in drifts),
        "Rates that change over time make one fit to all the weeks a blend, which may have other dynamics than either "
        f"period had. Fit the weeks up to {week:g} and weeks {week:g} to {last:g} apart.",
    ]


def _stage_words(row: Row) -> str:
    return COUNTS[STAGES[row.stage]].words


def _bands_fail(found: ResidualStatistics) -> bool:
    """Say whether the bands hold so few counts that the model is wrong about the noise, however good its means."""
    from scipy.special import bdtr  # slow to import

    return found.coverage < _FAILED_COVERAGE and bdtr(round(found.coverage * found.n), found.n, 0.95) < _BEYOND_CHANCE


def _treatments_missed(rows: list[Row], overall: Row) -> list[str]:
    """Name the treatments in which the bands fail, since those can hide among the others."""
    if _bands_fail(overall.statistics):
        return []
    return [
        f"in {row.name} its bands hold only {row.statistics.coverage:.0%}"
        for row in rows
        if (row.level, row.data, row.stage) == ("treatment", overall.data, overall.stage)
        and _bands_fail(row.statistics)
    ]


def _flaws(found: ResidualStatistics, spread: float) -> list[str]:
    flaws = []
    if found.bias_p < 0.01 and abs(found.bias) > _LARGE_BIAS * spread:
        flaws.append(f"its predictions run too {'low' if found.bias > 0 else 'high'}")
    if any(found.is_autocorrelated(lag) and abs(lag) > _LARGE_AUTOCORRELATION for lag in (found.lag_1, found.lag_2)):
        flaws.append("its errors carry over between censuses, so it misses something")
    if found.coverage < min(_LOWEST_COVERAGE, 0.95 - 2 * np.sqrt(0.95 * 0.05 / found.n)):
        flaws.append(f"its 95% bands hold only {found.coverage:.0%} of the counts")
    return flaws
