"""Formats a fit's tables as text, for the Fit page and for the PDF report."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from lpa_desk.analysis.fitting.assessment import Outlier, Row
from lpa_desk.analysis.fitting.fit_report import FitReport
from lpa_desk.analysis.fitting.model_choice import MODEL_COLUMNS, ModelChoice, meanings
from lpa_desk.analysis.fitting.noise_choice import NOISE_COLUMNS
from lpa_desk.analysis.fitting.study import Study
from lpa_desk.analysis.fitting.summary import ESTIMATE_COLUMNS, STOCHASTIC_CAVEAT, estimate_rows, span
from lpa_desk.model.lpa import MECHANISM_KEYS, MECHANISMS
from lpa_desk.model.parameters import LPA_KEYS, ParameterSet
from lpa_desk.protocol.schedule import week_of
from lpa_desk.protocol.states import COUNTS, STAGES

TextTable = tuple[Sequence[str], list[Any]]  # the column names, and the rows
_MOST_ATTRACTORS = 4
STATISTICS_KEY = (
    "* marks significance at 5%. The band is the 95% one. "
    "Under the three plain guesses is their squared error over the model's: above 1, the model wins."
)
STATISTICS_EXPLAINED = (
    "Of, Data: which cultures, and whether they were fitted or held out. n: the one-step residuals judged.",
    "R²: the share of the variance that the predictions explain, on the noise's scale.",
    "Bias: the mean residual, starred by a t-test at 5%. Above 0, the counts ran higher than predicted.",
    "Lag 1, Lag 2: the residuals' autocorrelation over one and two steps, starred beyond 2 / √n.",
    "Normal Z: Lin and Mudholkar's test of skew, starred beyond 1.96.",
    "In band: the share of counts inside their 95% prediction band.",
    "Last, Two ago, Mean: the squared error of guessing the last census, the one before it, or the mean, over the "
    "model's. Above 1, the model wins.",
)
DYNAMICS_KEY = (
    "Each bootstrap fit is run under each treatment's rules; ranges are 95% intervals. Without noise, a Lyapunov "
    f"exponent above 0 is chaos. {STOCHASTIC_CAVEAT}"
)
ESTIMATES_KEY = (
    "An interval holds the values that the counts allow, at 95%. Only a fit by likelihood has profile intervals. "
    "Sigma is the covariance of one step's noise, on its scale: "
    "L, L is the larvae's variance, and L, P their covariance with the pupae."
)
RANKING_KEY = (
    "Each number is a model's error in predicting counts that it was not fitted to, so smaller is better. "
    "A model is of use for a stage only if it beats guessing the mean."
)
_RESIDUAL_COLUMNS = ("n", "R²", "Bias", "Lag 1", "Lag 2", "Normal Z", "In band")
STATISTICS_COLUMNS = ("Of", "Data", "Stage", *_RESIDUAL_COLUMNS, "Last", "Two ago", "Mean")
OUTLIER_COLUMNS = ("Culture", "Week", "Stage", "Observed", "Predicted", "Standard deviations off")


def estimates(report: FitReport) -> TextTable:
    return ESTIMATE_COLUMNS, estimate_rows(report.study.fit, report.intervals)


def sigmas(report: FitReport) -> TextTable:
    """Return the upper triangle of the noise's covariance matrix, for each group of steps that has its own."""
    names = {
        "natural": "no adult rate set",
        "one-rate-set": "one adult rate set",
        "both-rates-set": "both adult rates set",
    }
    sigma = report.study.fit.sigma
    rows = [(names[group], *(f"{entry:.4g}" for entry in triangle)) for group, triangle in sigma.items()]
    return ("Sigma, for steps with", "L, L", "L, P", "L, A", "P, P", "P, A", "A, A"), rows


def statistics_cells(row: Row) -> list[object]:
    found = row.statistics

    def starred(value: float, significant: bool = False) -> str:
        return "–" if math.isnan(value) else f"{value:.2f}{'*' if significant else ''}"

    return [
        *(row.name, row.data, COUNTS[STAGES[row.stage]].words, found.n, starred(found.r_squared)),
        starred(found.bias, found.bias_p < 0.05),
        *(starred(lag, bool(found.is_autocorrelated(lag))) for lag in (found.lag_1, found.lag_2)),
        starred(found.normality_z, abs(found.normality_z) > 1.96),
        f"{found.coverage:.0%}",
        *("–" if math.isnan(ratio) else f"{ratio:.3g}" for ratio in found.rival_errors),
    ]


def outlier_cells(outlier: Outlier) -> list[object]:
    stage = COUNTS[STAGES[outlier.stage]].words
    numbers = f"{outlier.observed:.0f}", f"{outlier.expected:.0f}", f"{outlier.score:+.1f}"
    return [outlier.series.culture.name, week_of(outlier.day), stage, *numbers]


def conclusions(report: FitReport) -> TextTable:
    """Return each treatment's attractor and Lyapunov exponents, with their spread over the bootstrap fits."""
    rows = []
    for each, (attractor, exponent) in zip(report.conclusions, report.estimated_attractors, strict=True):
        exponents = f"{exponent:z.3f} ({span(each.exponent)})", span(each.stochastic_exponent)
        rows.append((each.treatment, attractor, *exponents, _commonest(each.shares)))
    exponent_columns = "Lyapunov exponent (95%)", "Stochastic exponent (95%)"
    return ("Treatment", "Attractor", *exponent_columns, "Share of the bootstrap fits"), rows


def _commonest(shares: dict[str, float]) -> str:
    named = dict(list(shares.items())[:_MOST_ATTRACTORS])
    named["others"] = 1 - sum(named.values())
    return ", ".join(f"{name} {share:.0%}" for name, share in named.items() if share > 0.005)


def noises(report: FitReport) -> TextTable:
    return NOISE_COLUMNS, report.noise_choice.rows() if report.noise_choice else []


def ranking(models: ModelChoice) -> TextTable:
    """Return the errors of guessing the mean, and below them those of each model, with its mechanisms in words."""
    *scored, of_the_mean = (cells[1:] for cells in models.rows())
    rows = [(_in_words(score.mechanisms), *cells) for score, cells in zip(models.scores, scored, strict=True)]
    return ("Added to the LPA model", *MODEL_COLUMNS[1:]), [("(No model: guessing the mean)", *of_the_mean), *rows]


def _in_words(mechanisms: Sequence[str]) -> str:
    if len(mechanisms) == len(MECHANISMS):
        return "All four mechanisms"
    return ", ".join(each.words for each in MECHANISMS if each.key in mechanisms).capitalize() or "Nothing (plain LPA)"


def findings(report: FitReport) -> list[str]:
    """Return the reasons for the verdict, and then what the fit's mechanisms say about the beetles."""
    study = report.study
    explained = meanings(study.fit, study.cultures[0].interval_days) if study.cultures else []
    return [*report.assessment.findings, *explained]


def beside_other_sets(report: FitReport, others: list[ParameterSet]) -> TextTable:
    """Return the fit's values above those of other parameter sets, with a column for any mechanism that they have."""
    fit = report.study.fit
    keys = [*LPA_KEYS, *(key for key in MECHANISM_KEYS if any(key in each.values for each in others))]

    def cells(values: Mapping[str, float | None]) -> list[str]:
        texts = {key: "–" if value is None else f"{value:.4g}" for key, value in values.items()}
        return [texts.get(key, "") for key in keys]

    rows = [(each.name, *cells(each.values), each.source) for each in others]
    return ("Set", *keys, "Source"), [("This fit", *cells(fit.values), str(fit.settings)), *rows]


def experiment_titles(study: Study) -> str:
    return "; ".join(dict.fromkeys(series.treatment.experiment.title for series in study.cultures))
