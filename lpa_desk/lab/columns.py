"""The declaration of a record's columns, and the conversions between records and rows that follow from it.

A record is a NamedTuple whose fields are annotated with `Stored`, as those of `values.Census` are.
"""

import datetime as dt
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from operator import itemgetter
from typing import Any, NamedTuple, get_args, get_type_hints

Convert = Callable[[Any], Any]


@dataclass(frozen=True, eq=False)
class ValueKind:
    """A kind of value, with its conversions. A value passes unchanged where there is none, and None always does."""

    export_type: str  # as a Frictionless table schema names it
    to_file: Convert | None = None
    from_file: Convert | None = None
    to_export: Convert | None = None


INTEGER = ValueKind("integer")  # an id or a count; an import refuses one that is negative
NUMBER = ValueKind("number")
TEXT = ValueKind("string")
WAY_ENTERED = ValueKind("string")  # text of which an import accepts only the known words
DATE = ValueKind("date", to_file=dt.date.isoformat, from_file=dt.date.fromisoformat)
YES_OR_NO = ValueKind("integer", to_file=int, from_file=bool, to_export=int)
RULE_LIST = ValueKind(
    "string",
    to_file=json.dumps,
    from_file=lru_cache(maxsize=256)(lambda text: tuple(json.loads(text))),
    to_export=lambda kinds: " ".join(kinds) or "none",
)
NAMED_VALUES = ValueKind(  # pairs of a name and a value, stored as a JSON object
    "object",
    to_file=lambda pairs: json.dumps(dict(pairs), ensure_ascii=False),
    from_file=lambda text: tuple(json.loads(text).items()),
)


class Stored(NamedTuple):
    """A column of the lab file. A field that is itself a NamedTuple of numbers declares a list of them."""

    kind: ValueKind
    description: str = ""  # for the export's data dictionary; a column without one is not exported
    name: str = ""  # if it is not the field's
    export_name: str = ""  # if it is not the column's


class RowLayout:
    """The columns of a record type, in the order of its fields."""

    def __init__(self, record_type: type) -> None:
        self.by_field: dict[str, list[Stored]] = {}
        self.columns: list[Stored] = []
        self._readers: list[tuple[int, Convert]] = []  # with the place of the field that each converts
        cells: list[int | slice] = []  # where each field is in a row
        for place, (field, hint) in enumerate(get_type_hints(record_type, include_extras=True).items()):
            field_type, declared = get_args(hint)
            first = len(self.columns)
            if isinstance(declared, Stored):
                cells.append(first)
                read, declared = declared.kind.from_file, [declared._replace(name=declared.name or field)]
            else:
                cells.append(slice(first, first + len(declared)))
                read = partial(tuple.__new__, field_type)  # several times faster than its own constructor
            if read:
                self._readers.append((place, read))
            self.by_field[field] = [each._replace(export_name=each.export_name or each.name) for each in declared]
            self.columns += self.by_field[field]
        self.exported = {column.export_name: column for column in self.columns if column.description}
        self._cells_by_field = itemgetter(*cells)

    def fields_of(self, row: Sequence[Any]) -> list[Any]:
        """Return the field values in a row of the lab file. A row of an older format may lack the last columns."""
        try:
            values = [*self._cells_by_field(row)]
        except IndexError:
            values = [*self._cells_by_field([*row, *[None] * len(self.columns)])]
        for place, read in self._readers:
            if (value := values[place]) is not None:
                values[place] = read(value)
        return values

    def row_of(self, record: Sequence[Any]) -> tuple[Any, ...]:
        """Return the row that the lab file stores for a record."""
        row: list[Any] = []
        for columns, value in zip(self.by_field.values(), record, strict=True):
            if len(columns) > 1:
                row += value
            else:
                write = columns[0].kind.to_file
                row.append(write(value) if write and value is not None else value)
        return tuple(row)

    def for_file(self, records: Sequence[Sequence[Any]]) -> dict[str, tuple[Any, ...]]:
        """Return the values that the lab file stores for one or more records, by column."""
        return {column.name: _converted(values, column.kind.to_file) for column, values in self._transposed(records)}

    def for_export(self, records: Sequence[Sequence[Any]]) -> dict[str, tuple[Any, ...]]:
        """Return the values that an export shows for one or more records, by the export's names for its columns."""
        exported = [(column, values) for column, values in self._transposed(records) if column.description]
        return {column.export_name: _converted(values, column.kind.to_export) for column, values in exported}

    def _transposed(self, records: Sequence[Sequence[Any]]) -> list[tuple[Stored, tuple[Any, ...]]]:
        by_column: list[tuple[Any, ...]] = []
        for columns, values in zip(self.by_field.values(), zip(*records, strict=True), strict=True):
            by_column += zip(*values, strict=True) if len(columns) > 1 else [values]
        return list(zip(self.columns, by_column, strict=True))


def _converted(values: tuple[Any, ...], convert: Convert | None) -> tuple[Any, ...]:
    if convert is None:
        return values
    converted = {value: convert(value) for value in set(values) if value is not None}
    return tuple(map(converted.get, values))
