"""Censuses, comparisons, predictions and fits as DataFrames. Each dtype is nullable, whatever the data."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from lpa_desk.analysis.comparing.result import Comparison
from lpa_desk.analysis.fitting.bootstrap import Bootstrap
from lpa_desk.analysis.fitting.levels.result import LevelFit
from lpa_desk.analysis.fitting.profile import Profile
from lpa_desk.analysis.fitting.result import Fit
from lpa_desk.analysis.fitting.study import Study
from lpa_desk.analysis.fitting.summary import Intervals
from lpa_desk.analysis.prediction.one_step import expected_by_day, predict
from lpa_desk.analysis.prediction.steps import steps_of
from lpa_desk.analysis.warning.expectation.training import forecasts
from lpa_desk.exchange.exporting import own_fields, tidy
from lpa_desk.lab.records import factors, queries, saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Experiment, Series
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.fields import as_typed
from lpa_desk.protocol.schedule import week_of
from lpa_desk.protocol.states import STAGES
from lpa_desk.support.errors import LpaError

if TYPE_CHECKING:
    import pandas as pd

_DTYPES = {"string": "string", "integer": "Int64", "number": "Float64", "date": "datetime64[s]"}
_NO_INTERVAL = (None, None)


def census_frame(lab: Lab, experiment: Experiment | str | None = None) -> "pd.DataFrame":
    """Return the censuses as a DataFrame.

    Args:
        lab: The open lab file.
        experiment: An experiment or its name, or None for all of them.

    Returns:
        A row for each census, with the columns of the export. A field of choices is an ordered categorical, and
        `attrs["fields"]` has the declarations of any fields, which `import_frame` reads.
    """
    import pandas as pd

    chosen = _chosen(lab, experiment)
    types = {column.name: column.type for column in tidy.census_columns(lab, chosen)}
    frame = _frame(types, tidy.census_table(lab, chosen, expected_by_day, forecast=forecasts).rows)
    for field in own_fields.exported_fields(lab, chosen):
        if field.choices:
            levels = dict.fromkeys([*field.choices, *frame[field.column].dropna()])  # one may be no longer offered
            frame[field.column] = frame[field.column].astype(pd.CategoricalDtype(list(levels), ordered=True))
    columns, declared = own_fields.fields_table(lab, chosen)
    if declared:
        frame.attrs["fields"] = [dict(zip(columns, row, strict=True)) for row in declared]
    return frame


def day_frame(lab: Lab) -> "pd.DataFrame":
    """Return what was written down for whole days as a DataFrame.

    Args:
        lab: The open lab file.

    Returns:
        A row for each note on a day and each value of a daily field, as text, whether or not that day had a census.
    """
    columns, rows = own_fields.days_table(lab, queries.experiments(lab))
    types = dict.fromkeys(columns, "string") | {"date": "date"}
    return _frame(types, [(date, field, as_typed(value), *rest) for date, field, value, *rest in rows])


def comparison_frame(found: Comparison) -> "pd.DataFrame":
    """Return a comparison of treatments as a DataFrame.

    Args:
        found: The result of `compare_treatments`.

    Returns:
        A row for each level of each factor and stage, with its mean, its difference from the first level, their 95%
        intervals, and the factor's p-value.
    """
    numbers = ("mean", "low", "high", "difference", "difference_low", "difference_high", "p_value")
    types = dict.fromkeys(("stage", "factor", "level"), "string") | {"cultures": "integer"}
    rows = []
    for effect in found.effects:
        for name, level in effect.levels.items():
            estimates = *level.mean, *(level.difference or (None, *_NO_INTERVAL))
            rows.append((effect.variable.key, effect.factor, name, level.cultures, *estimates, effect.p_value))
    return _frame(types | dict.fromkeys(numbers, "number"), rows)


def prediction_frame(
    lab: Lab, experiment: Experiment | str | None = None, parameters: ParameterSet | str | None = None
) -> "pd.DataFrame":
    """Return the one-step predictions as a DataFrame.

    Args:
        lab: The open lab file.
        experiment: An experiment or its name, or None for all of them.
        parameters: A parameter set or its name, or None for each treatment's own.

    Returns:
        A row for each stage of each prediction, with what was observed, the 95% band and the residual.
    """
    chosen = _chosen(lab, experiment)
    by_factor = factors.of_experiments(lab, [each.id for each in chosen])
    types = dict.fromkeys(("experiment", "treatment", "culture"), "string") | {"week": "number", "stage": "string"}
    types |= {"observed": "integer"} | dict.fromkeys(("predicted", "low", "high", "residual", "score"), "number")
    types |= dict.fromkeys(("parameters", *(tidy.FACTOR_PREFIX + name for name in by_factor)), "string")

    def rows() -> Iterator[Sequence[Any]]:
        for series in (series for each in chosen for series in queries.experiment_series(lab, each.id)):
            wanted = parameters or series.treatment.parameters
            used = saved.parameter_set(lab, wanted) if isinstance(wanted, str) else wanted
            levels = [given.get(series.culture.id) for given in by_factor.values()]
            yield from ((*row, used.name, *levels) for row in _prediction_rows(series, used))

    return _frame(types, rows())


def fit_frame(
    found: Fit | Study | LevelFit, profiles: Mapping[str, Profile] | None = None, bootstrap: Bootstrap | None = None
) -> "pd.DataFrame":
    """Return a fit's estimates and 95% intervals as a DataFrame.

    Args:
        found: The result of `fit`, `study`, `fit_by` or `compare_levels`.
        profiles: Profile likelihoods, which give the intervals `low` to `high`.
        bootstrap: A bootstrap, which gives the intervals `bootstrap_low` to `bootstrap_high`.

    Returns:
        A row for each parameter or, for a fit by levels, for each level of each parameter.
    """
    if isinstance(found, LevelFit):
        by_level = [
            (key, level, *_estimate(fit, key), *found.intervals[level].get(key, _NO_INTERVAL))
            for key in next(iter(found.fits.values())).keys
            for level, fit in found.fits.items()
        ]
        return _frame({"parameter": "string", "level": "string"} | _estimate_types(["low", "high"]), by_level)
    fit = found.fit if isinstance(found, Study) else found
    if not isinstance(fit, Fit):
        raise LpaError(f"A {type(found).__name__} is no fit. Give the result of fit, study, fit_by or compare_levels.")
    intervals = Intervals.of(fit, profiles or {}, bootstrap)
    likelihood = intervals.binomial | intervals.profile
    rows = [
        (key, *_estimate(fit, key), *likelihood.get(key, _NO_INTERVAL), *intervals.bootstrap.get(key, _NO_INTERVAL))
        for key in fit.keys
    ]
    return _frame({"parameter": "string"} | _estimate_types(["low", "high", "bootstrap_low", "bootstrap_high"]), rows)


def _estimate(fit: Fit, key: str) -> tuple[float | None, str, float | None]:
    return fit.values[key], fit.standing[key], fit.standard_errors.get(key)


def _estimate_types(ends: list[str]) -> dict[str, str]:
    return {"estimate": "number", "standing": "string", "standard_error": "number"} | dict.fromkeys(ends, "number")


def _prediction_rows(series: Series, parameters: ParameterSet) -> Iterator[Sequence[Any]]:
    found = predict(steps_of([series]), parameters)
    names = series.treatment.experiment.name, series.treatment.name, series.culture.name
    columns = [each.tolist() for each in (found.observed, found.expected, *found.band, found.residuals, found.scores)]
    for day, *by_stage in zip(found.steps.day.tolist(), *columns, strict=True):
        yield from ((*names, week_of(day), *values) for values in zip(STAGES, *by_stage, strict=True))


def _chosen(lab: Lab, experiment: Experiment | str | None) -> list[Experiment]:
    if experiment is None:
        return queries.experiments(lab)
    return [experiment if isinstance(experiment, Experiment) else queries.find_experiment(lab, experiment)]


def _frame(types: Mapping[str, str], rows: Iterable[Sequence[Any]]) -> "pd.DataFrame":
    """Return rows as a DataFrame whose columns have these export types. Blank text and NaN become missing."""
    import pandas as pd

    columns = list(zip(*rows, strict=True)) or [()] * len(types)
    return pd.DataFrame(
        {
            name: pd.array([None if value == "" or value != value else value for value in values], _DTYPES[kind])
            for (name, kind), values in zip(types.items(), columns, strict=True)
        }
    )
