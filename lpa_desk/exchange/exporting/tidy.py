"""A lab's censuses and history as tidy tables, with the data dictionary that describes their columns."""

import datetime as dt
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from lpa_desk.exchange.exporting import own_fields
from lpa_desk.exchange.exporting.writing import Column, OutputTable
from lpa_desk.lab.records import days, factors, history, queries, saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import CENSUS_LAYOUT, Experiment, Series
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.fields import Field, FieldValue
from lpa_desk.protocol.flour import LIST_NUMBER
from lpa_desk.protocol.rules import Protocol
from lpa_desk.protocol.schedule import week_of
from lpa_desk.protocol.states import COUNTS, STAGES
from lpa_desk.support.progress import Progress, silent

Predict = Callable[[Series, ParameterSet], Mapping[int, Sequence[float]]]
"""A function that returns a culture's predicted L, P and A, by day."""
ForecastSource = Callable[[Lab, Experiment], Mapping[tuple[int, int], Sequence[float | None]]]
"""A function that returns the values of `_FORECAST_COLUMNS`, by culture id and day."""


_KEY_COLUMNS = [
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
_PREDICTED_COLUMNS = [
    Column(f"{stage}_predicted", "number", f"{COUNTS[stage].words} predicted from what was returned one step earlier")
    for stage in STAGES
]
_STORED = {name: Column(name, each.kind.export_type, each.description) for name, each in CENSUS_LAYOUT.exported.items()}


def _columns_of(*fields: str) -> list[Column]:
    """Return the export's columns for these fields of `Census`."""
    return [_STORED[column.export_name] for field in fields for column in CENSUS_LAYOUT.by_field[field]]


# Users' programs rely on this order, so the columns of any further field of `Census` come after these.
_RELEASED_COLUMNS = [
    *_KEY_COLUMNS,
    *_columns_of("date", "counted", "regulated", "returned", "flour_g"),
    *_PREDICTED_COLUMNS,
    *_columns_of("status", "deviated", "technician", "note"),
    Column("simulated", "integer", "1 if these are simulated data, not real beetles"),
    Column("ended", "string", "Why the culture was ended, if it was"),
    Column("parameters", "string", "Parameter set behind the predictions"),
    Column("start_date", "date", "Date of the experiment's week 0"),
    Column("interval_days", "integer", "Days between censuses: one step of the model"),
    Column("planned_weeks", "integer", "Planned length of the experiment"),
    Column("protocol", "string", "Flour list and rules that this census was taken under, as JSON"),
    *_columns_of("entered", "applied"),
    *_FORECAST_COLUMNS,
]
CENSUS_COLUMNS = _RELEASED_COLUMNS + [column for column in _STORED.values() if column not in _RELEASED_COLUMNS]
FACTOR_PREFIX = "factor_"  # starts the name of a factor's column, so that a factor P is not taken for pupae
HISTORY_COLUMNS = [
    *_KEY_COLUMNS,
    Column("at", "datetime", "When the change was stored, with its time zone"),
    Column("who", "string", "Who made it"),
    Column("action", "string", "What kind of change it was"),
    Column("reason", "string", "Why, where a reason was asked for"),
    Column("details", "string", "The values before and after, and the instruction that was shown"),
]


def census_columns(lab: Lab, experiments: list[Experiment]) -> list[Column]:
    """Return `CENSUS_COLUMNS`, followed by a column for each factor of these experiments, and for each field."""
    names = factors.of_experiments(lab, [each.id for each in experiments])
    of_factors = [Column(FACTOR_PREFIX + name, "string", f"The culture's {name}") for name in names]
    return [*CENSUS_COLUMNS, *of_factors, *map(own_fields.column_of, own_fields.exported_fields(lab, experiments))]


def census_table(
    lab: Lab,
    experiments: list[Experiment],
    predict: Predict,
    progress: Progress = silent,
    forecast: ForecastSource | None = None,
) -> OutputTable:
    """Return a table with a row for each census that is not void. The lab is read as the rows are asked for."""
    by_factor = factors.of_experiments(lab, [each.id for each in experiments])
    fields = own_fields.exported_fields(lab, experiments)
    daily = {(entry.date, entry.field): entry.value for entry in days.entries(lab)} if fields else {}

    def rows() -> Iterator[Sequence[Any]]:
        for experiment in experiments:
            cultures = queries.cultures(lab, experiment.id)
            forecasts = forecast(lab, experiment) if forecast else {}
            for place, culture in enumerate(cultures):
                progress(place / len(cultures))
                series = queries.series(lab, culture.id)
                predicted = predict(series, saved.parameter_set(lab, series.treatment.parameters))
                if series.censuses:
                    values = _census_values(series) | _model_values(series, predicted, forecasts)
                    levels = [[given.get(culture.id)] * len(series.censuses) for given in by_factor.values()]
                    own = [_field_values(series, field, daily) for field in fields]
                    yield from zip(*(values[column.name] for column in CENSUS_COLUMNS), *levels, *own, strict=True)

    return OutputTable([column.name for column in census_columns(lab, experiments)], rows())


def history_table(lab: Lab, experiments: list[Experiment], progress: Progress = silent) -> OutputTable:
    """Return a table with a row for each change to these experiments, their cultures and censuses, and the days."""

    def rows() -> Iterator[Sequence[Any]]:
        for experiment in experiments:
            treatments = {each.id: each.name for each in queries.treatments(lab, experiment.id)}
            yield from (_history_row(experiment, "", "", entry) for entry in history.of_experiment(lab, experiment.id))
            cultures = queries.cultures(lab, experiment.id)
            for place, culture in enumerate(cultures):
                progress(place / len(cultures))
                for entry in history.of_culture(lab, culture.id):
                    yield _history_row(experiment, treatments[culture.treatment_id], culture.name, entry)
        for of_day in own_fields.concerning(experiments, days.history(lab)):
            event = of_day.event
            yield "", "", "", None, event.at, event.who, event.action, event.reason, own_fields.in_words(of_day)

    return OutputTable([column.name for column in HISTORY_COLUMNS], rows())


def dictionary_table(of_censuses: Sequence[Column] = CENSUS_COLUMNS, side_tables: Iterable[str] = ()) -> OutputTable:
    """Return a table that describes each column of the census and history tables, and of these `side_tables`."""
    tables = {"censuses": of_censuses, "history": HISTORY_COLUMNS}
    tables |= {name: own_fields.SIDE_TABLES[name] for name in side_tables}
    return OutputTable(
        ["table", *Column._fields], [(name, *column) for name, columns in tables.items() for column in columns]
    )


def _census_values(series: Series) -> dict[str, Sequence[Any]]:
    """Return the columns that come from the lab file, by name, each with a value for every census of a culture."""
    treatment, censuses = series.treatment, series.censuses
    experiment = treatment.experiment
    shared = {
        "experiment": experiment.name,
        "treatment": treatment.name,
        "culture": series.culture.name,
        "simulated": int(experiment.simulated),
        "ended": series.culture.end_reason,
        "parameters": treatment.parameters,
        "start_date": experiment.schedule.start,
        "interval_days": experiment.schedule.interval_days,
        "planned_weeks": experiment.schedule.weeks,
    }
    protocols = {version.id: version.protocol for version in treatment.versions} | series.applied
    as_json = {key: _as_json(protocol) for key, protocol in protocols.items()}
    return {
        **{name: [value] * len(censuses) for name, value in shared.items()},
        **CENSUS_LAYOUT.for_export(censuses),
        "week": [week_of(census.day) for census in censuses],
        "protocol": [as_json[census.protocol_id or treatment.version(census.day).id] for census in censuses],
    }


def _field_values(
    series: Series, field: Field, daily: Mapping[tuple[dt.date, str | None], FieldValue]
) -> list[FieldValue | None]:
    """Return a field's value at each census of a culture. `daily` has the days' values, by date and field."""
    if field.per == "day":
        return [daily.get((census.date, field.name)) if census.date else None for census in series.censuses]
    return [census.field_values.get(field.name) for census in series.censuses]


def _as_json(protocol: Protocol) -> str:
    """Return a culture's protocol for export. Its random flour list follows from the seed and the list's number."""
    own_list = {LIST_NUMBER.key: protocol.list_number} if protocol.list_number else {}
    return json.dumps(protocol.to_table() | own_list, separators=(",", ":"))


def _model_values(
    series: Series, predicted: Mapping[int, Sequence[float]], forecasts: Mapping[tuple[int, int], Sequence[Any]]
) -> dict[str, Sequence[Any]]:
    """Return the columns of predictions and forecasts, by name. They are blank for a census that has none."""
    rounded: dict[int, list[Any]] = {day: [round(value, 2) for value in values] for day, values in predicted.items()}
    no_prediction, no_forecast = [None] * len(_PREDICTED_COLUMNS), [None] * len(_FORECAST_COLUMNS)
    rows = [
        (*rounded.get(census.day, no_prediction), *forecasts.get((census.culture_id, census.day), no_forecast))
        for census in series.censuses
    ]
    names = [column.name for column in _PREDICTED_COLUMNS + _FORECAST_COLUMNS]
    return dict(zip(names, zip(*rows, strict=True), strict=True))


def _history_row(experiment: Experiment, treatment: str, culture: str, entry: history.Entry) -> Sequence[Any]:
    week = None if entry.day is None else week_of(entry.day)
    event = entry.event
    return experiment.name, treatment, culture, week, event.at, event.who, event.action, event.reason, entry.details
