"""What an export says about a lab's own fields and its days, beside their columns in the census table."""

import json
from collections.abc import Iterable

from lpa_desk.exchange.exporting.writing import Column, OutputTable
from lpa_desk.lab.records import days, fields
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Experiment
from lpa_desk.protocol.fields import FIELD_KINDS, Field, as_typed

_TYPES = {"count": "integer", "number": "number", "choice": "string", "text": "string"}
SIDE_TABLES = {
    "fields": [
        Column("experiment", "string", "Name of the experiment that has the field"),
        Column("name", "string", "Name of the field. Its values are in the census column field_NAME"),
        Column("kind", "string", "count, number, choice or text"),
        Column("unit", "string", "Unit of a number"),
        Column("choices", "string", "Values that a choice can take, in order, as JSON"),
        Column("per", "string", "census if each bottle has a value, or day if the whole day has one"),
        Column("retired", "integer", "1 if it is no longer asked for"),
    ],
    "days": [
        Column("date", "date", "The day, whether or not it had a census"),
        Column("field", "string", "Name of a daily field; blank for a note on the day"),
        Column("value", "string", "The field's value, or the note"),
        Column("who", "string", "Who entered it"),
        Column("at", "datetime", "When it was stored, with its time zone"),
    ],
}
"""The columns of the tables that a workbook or an archive has beside its censuses, if there is anything in them."""


def exported_fields(lab: Lab, experiments: Iterable[Experiment]) -> list[Field]:
    return fields.distinct(field for experiment in experiments for field in fields.with_brought(lab, experiment))


def column_of(field: Field) -> Column:
    description = f"{FIELD_KINDS[field.kind]}, of the lab's own"
    if field.unit:
        description += f", in {field.unit}"
    if field.choices:
        description += f": {'; '.join(field.choices)}"
    if field.per == "day":
        description += ". It is the whole day's value, given for each census of that date"
    return Column(field.column, _TYPES[field.kind], description)


def fields_table(lab: Lab, experiments: Iterable[Experiment]) -> OutputTable:
    rows = [
        (home.name, each.name, each.kind, each.unit, _as_json(each.choices), each.per, int(each.retired))
        for home in experiments
        for each in fields.with_brought(lab, home)
    ]
    return OutputTable([column.name for column in SIDE_TABLES["fields"]], rows)


def days_table(lab: Lab, experiments: Iterable[Experiment]) -> OutputTable:
    """Return a table of the notes on days, and of the values of these experiments' daily fields, by date."""
    entries = sorted(concerning(experiments, days.entries(lab)), key=lambda entry: entry.date)
    rows = [(each.date, each.field, each.value, each.event.who, each.event.at) for each in entries]
    return OutputTable([column.name for column in SIDE_TABLES["days"]], rows)


def concerning(experiments: Iterable[Experiment], entries: Iterable[days.DayEntry]) -> list[days.DayEntry]:
    """Return the entries that are notes, which concern the whole lab, or values of these experiments' fields."""
    names = {field.name for experiment in experiments for field in experiment.fields}
    return [entry for entry in entries if entry.field is None or entry.field in names]


def in_words(entry: days.DayEntry) -> str:
    """Describe a day's entry for the history."""
    what = f"{entry.field or 'note'}{' withdrawn' if entry.withdrawn else ''}"
    return f"{entry.date.isoformat()}, {what}: {as_typed(entry.value)}"


def _as_json(choices: tuple[str, ...]) -> str:
    return json.dumps(choices, ensure_ascii=False) if choices else ""
