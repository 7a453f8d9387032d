"""A lab's censuses and history as tidy tables, with their data dictionary."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from lpa_desk.exchange.exporting.writing import OutputTable
from lpa_desk.lab.records import factors, history, queries, saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Experiment, Series
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.schedule import week_of
from lpa_desk.protocol.states import COUNTS, STAGES
from lpa_desk.support.progress import Progress, silent

Predict = Callable[[Series, ParameterSet], Mapping[int, Sequence[float]]]
"""By day, a culture's predicted L, P and A."""
ForecastSource = Callable[[Lab, Experiment], Mapping[tuple[int, int], Sequence[float | None]]]
"""By culture and day, the values of `_FORECAST_COLUMNS`."""


class Column(NamedTuple):
    name: str
    type: str
    description: str


def _per_stage(suffix: str, type: str, description: str) -> list[Column]:
    return [Column(stage + suffix, type, f"{COUNTS[stage].words} {description}") for stage in STAGES]


_WHOSE = [
    Column("experiment", "string", "Name of the experiment"),
    Column("treatment", "string", "Name of the treatment"),
    Column("culture", "string", "Name of the culture, unique within its experiment"),
    Column("week", "number", "Scheduled weeks since set-up"),
]
_FORECAST_COLUMNS = [
    Column(f"{stage}_{end}", "number", f"{COUNTS[stage].words}: {words}")
    for stage in STAGES
    for end, words in (
        ("forecast", "the count that the bench expected, learned from earlier census days alone"),
        ("low", "the low end of its 95% band"),
        ("high", "the high end of its 95% band"),
    )
]
CENSUS_COLUMNS = [
    *_WHOSE,
    Column("date", "date", "Day on which the bottle was counted"),
    Column("L", "integer", "Feeding larvae counted"),
    Column("P", "integer", "Non-feeding larvae, pupae and callow adults counted"),
    Column("A", "integer", "Live mature adults counted"),
    Column("dead", "integer", "Dead adults counted"),
    *_per_stage("_regulated", "integer", "after the rules that set a rate: what the model predicts"),
    *_per_stage("_returned", "integer", "that really went back into the bottle"),
    Column("flour_g", "number", "Grams of fresh flour given at this census"),
    *_per_stage("_predicted", "number", "predicted from what was returned one step earlier"),
    Column("status", "string", "done; counted (the bottle is not finished yet); or missed"),
    Column("deviated", "integer", "1 if what was returned differs from what the protocol gives for these counts"),
    Column("technician", "string", "Who counted; blank for counts from paper where nobody was named"),
    Column("note", "string", "The technician's note"),
    Column("simulated", "integer", "1 if these are simulated data, not real beetles"),
    Column("ended", "string", "Why the culture was ended, if it was"),
    Column("parameters", "string", "Parameter set behind the predictions"),
    Column("start_date", "date", "Date of the experiment's week 0"),
    Column("interval_days", "integer", "Days between censuses: one step of the model"),
    Column("planned_weeks", "integer", "Planned length of the experiment"),
    Column("protocol", "string", "Flour list and rules that this census was taken under, as JSON"),
    Column(
        "entered", "string", "planned or set-up (the first), bench, paper, import or simulation; blank if not known"
    ),
    Column("rules_applied", "string", "Kinds of rule that could be applied, or none; blank if the source does not say"),
    *_FORECAST_COLUMNS,
]
FACTOR_PREFIX = "factor_"
"""Starts the name of a factor's column, so that a factor P is not taken for pupae."""
HISTORY_COLUMNS = [
    *_WHOSE,
    Column("at", "datetime", "When the change was stored, with its time zone"),
    Column("who", "string", "Who made it"),
    Column("action", "string", "What kind of change it was"),
    Column("reason", "string", "Why, where a reason was asked for"),
    Column("details", "string", "The values before and after, and the instruction that was shown"),
]


def census_columns(lab: Lab, experiments: list[Experiment]) -> list[Column]:
    """`CENSUS_COLUMNS`, and then one for each factor of these experiments."""
    names = factors.of_experiments(lab, [each.id for each in experiments])
    return CENSUS_COLUMNS + [Column(FACTOR_PREFIX + name, "string", f"The culture's {name}") for name in names]


def census_table(
    lab: Lab,
    experiments: list[Experiment],
    predict: Predict,
    progress: Progress = silent,
    forecast: ForecastSource | None = None,
) -> OutputTable:
    """A row a census. Voided ones are only in the history."""
    by_factor = factors.of_experiments(lab, [each.id for each in experiments])

    def rows() -> Iterator[Sequence[Any]]:
        for experiment in experiments:
            cultures = queries.cultures(lab, experiment.id)
            expected = forecast(lab, experiment) if forecast else {}
            for place, culture in enumerate(cultures):
                progress(place / len(cultures))
                series = queries.series(lab, culture.id)
                levels = [given.get(culture.id) for given in by_factor.values()]
                predicted = predict(series, saved.parameter_set(lab, series.treatment.parameters))
                for census, row in zip(series.censuses, _census_rows(series, predicted), strict=True):
                    yield *row, *expected.get(census[:2], [None] * len(_FORECAST_COLUMNS)), *levels

    return OutputTable([column.name for column in census_columns(lab, experiments)], rows())


def history_table(lab: Lab, experiments: list[Experiment], progress: Progress = silent) -> OutputTable:
    def rows() -> Iterator[Sequence[Any]]:
        for experiment in experiments:
            treatments = {each.id: each.name for each in queries.treatments(lab, experiment.id)}
            yield from (_history_row(experiment, "", "", entry) for entry in history.of_experiment(lab, experiment.id))
            cultures = queries.cultures(lab, experiment.id)
            for place, culture in enumerate(cultures):
                progress(place / len(cultures))
                for entry in history.of_culture(lab, culture.id):
                    yield _history_row(experiment, treatments[culture.treatment_id], culture.name, entry)

    return OutputTable([column.name for column in HISTORY_COLUMNS], rows())


def dictionary_table(of_censuses: Sequence[Column] = CENSUS_COLUMNS) -> OutputTable:
    tables = {"censuses": of_censuses, "history": HISTORY_COLUMNS}
    return OutputTable(
        ["table", *Column._fields], [(name, *column) for name, columns in tables.items() for column in columns]
    )


def _census_rows(series: Series, predicted: Mapping[int, Sequence[float]]) -> Iterator[Sequence[Any]]:
    treatment, experiment = series.treatment, series.treatment.experiment
    schedule = experiment.schedule
    about = int(experiment.simulated), series.culture.end_reason, treatment.parameters
    protocols = {version.id: version.protocol for version in treatment.versions} | series.applied
    texts = {key: json.dumps(protocol.to_table(), separators=(",", ":")) for key, protocol in protocols.items()}
    for census in series.censuses:
        yield (
            *(experiment.name, treatment.name, series.culture.name, week_of(census.day), census.date),
            *(*census.counted, *census.regulated, *census.returned, census.flour_g),
            *([round(value, 2) for value in predicted[census.day]] if census.day in predicted else [None] * 3),
            *(census.status, int(census.deviated), census.technician, census.note, *about),
            *(schedule.start, schedule.interval_days, schedule.weeks),
            texts[census.protocol_id or treatment.version(census.day).id],
            *(census.entered, None if census.applied is None else " ".join(census.applied) or "none"),
        )


def _history_row(experiment: Experiment, treatment: str, culture: str, entry: history.Entry) -> Sequence[Any]:
    week = None if entry.day is None else week_of(entry.day)
    return experiment.name, treatment, culture, week, *entry.event[1:], entry.details
