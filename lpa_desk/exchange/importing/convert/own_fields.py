"""Reads the columns that are mapped to "field" as the lab's own fields, and offers other spare columns as such."""

import datetime as dt
import json
from collections.abc import Collection, Iterable, Sequence
from itertools import repeat

from lpa_desk.exchange.importing.convert.missing_codes import MissingCodes
from lpa_desk.exchange.importing.convert.records import CENSUS_KEY, Records, Rows
from lpa_desk.exchange.importing.findings import Findings, Place, listed, mapped
from lpa_desk.exchange.importing.read.sheets import Book
from lpa_desk.exchange.importing.recognise import cells
from lpa_desk.exchange.importing.recognise.field_columns import (
    could_be_measured,
    guess,
    in_words,
    name_and_unit,
    without_unit,
)
from lpa_desk.exchange.importing.recognise.mapping import is_own_export
from lpa_desk.exchange.importing.recognise.table import SourceTable
from lpa_desk.exchange.importing.recognise.vocabulary import tidy
from lpa_desk.lab.imports.incoming import IncomingExperiment
from lpa_desk.lab.imports.own_fields import DayValue
from lpa_desk.lab.records.fields import check_alike
from lpa_desk.protocol.fields import COLUMN_PREFIX, Field, FieldValue, named
from lpa_desk.protocol.schedule import check_date
from lpa_desk.support.errors import LpaError
from lpa_desk.support.quantity import in_series, plain

_MOST_LOOKED_AT = 100  # cultures, and censuses of each, that are searched for a change over time


class FieldReader:
    """Reads the fields of a book's `tables`. `of_lab` has the fields of each of the lab's experiments."""

    def __init__(self, book: Book, tables: list[SourceTable], of_lab: Sequence[Field], findings: Findings) -> None:
        self._book, self._tables, self._of_lab, self._findings = book, tables, of_lab, findings
        self._declared = list(self._declarations())
        self._taken: dict[str, Field] = {}  # by column
        self._offered: dict[str, tuple[Place, Field]] = {}

    def read(
        self, table: SourceTable, rows: Rows, columns: Sequence[str], has_several_rows: bool, codes: MissingCodes
    ) -> None:
        """Parse these columns into `rows`. With `has_several_rows`, the rows of one census are yet to be merged."""
        for column in columns:
            texts = rows.texts(list(range(len(rows.numbers))), column)
            labels = {text: cells.label(text, bool(rows.part.sheet.delimiter)) for text in set(texts)}
            labels |= dict.fromkeys(filter(codes.is_code, labels), "")
            texts = list(map(labels.__getitem__, texts))
            if field := self._taken.get(column) or self._field_for(table, rows, column, texts):
                self._taken[column] = field
                rows.fields[field.column] = self._parsed(table, rows, column, texts)
                if has_several_rows:
                    self._refuse_two_values(rows, column)

    def gather(self, records: Records) -> None:
        """Put each row's values together as a census holds them, from where `censuses_of` takes them."""
        of_census = (each for each in self._taken.values() if each.per == "census" and each.column in records.fields)
        if names := sorted({each.name for each in of_census}):
            columns = [zip(repeat(name), records.fields[COLUMN_PREFIX + name]) for name in names]
            rows = zip(*columns, strict=True)
            records.fields["fields"] = [tuple(pair for pair in row if pair[1] is not None) or None for row in rows]

    def give(self, experiment: IncomingExperiment, name_in_file: str, records: Records, rows: list[list[int]]) -> None:
        """Give an experiment its fields, and the daily values in its cultures' `rows`."""
        experiment.fields = [field for home, field in self._declared if home == name_in_file]
        for column, field in self._taken.items():
            if field.column not in records.fields:
                continue
            values = records.fields[field.column]
            filled = [index for indices in rows for index in indices if values[index] is not None]
            if field.per == "day":
                experiment.days += self._daily_values(records, column, filled)
            # An export gives a daily value to every census of its date, even in an experiment without that field.
            is_anothers = field.per == "day" and (field in self._of_lab or len(set(records.column("experiment"))) > 1)
            if filled and not is_anothers and not named(experiment.fields, field.name):
                experiment.fields.append(field)

    def offer(self, table: SourceTable, records: Records, cultures: Collection[list[int]], spare: list[str]) -> None:
        """Find the `spare` columns that change over time within a culture, for `finish` to offer."""
        some = list(cultures)[:: len(cultures) // _MOST_LOOKED_AT + 1]
        (rows,) = records.origins
        for column in spare:
            series = (rows.texts(indices[:: len(indices) // _MOST_LOOKED_AT + 1], column) for indices in some)
            if could_be_measured(column, table.sample[column]) and any(map(_changes, series)):
                field = named(self._of_lab, name_and_unit(column)[0]) or guess(
                    column, table.sample[column], table.style
                )
                if field:
                    self._offered.setdefault(column, (table.place(column), field))

    def finish(self, experiments: list[IncomingExperiment], taken: Iterable[str]) -> None:
        """Add an export's table of days to the experiments, and offer further columns beside those `taken`."""
        if experiments:
            known = [*self._of_lab, *(field for each in experiments for field in each.fields)]
            experiments[0].days += self._days(known)
        if self._offered and not self._findings.blocking:
            is_one = len(self._offered) == 1
            columns = [f'"{column}" ({in_words(field)})' for column, (_, field) in self._offered.items()]
            text = f"{in_series(columns, 6)} {'changes' if is_one else 'change'} over time, but will be left out."
            answer = "Keep it as a field" if is_one else "Keep them as fields"
            place, _ = next(iter(self._offered.values()))
            self._findings.assume(place, text, {answer: mapped(field=dict.fromkeys([*taken, *self._offered]))})

    def _field_for(self, table: SourceTable, rows: Rows, column: str, texts: list[str]) -> Field | None:
        """Return the field that the lab or the export has for a column, or else a guess. None if it is blank."""
        name, unit = name_and_unit(column)
        place = table.place(column)
        for known in (*self._of_lab, *(field for _, field in self._declared), *self._taken.values()):
            is_named = tidy(known.name).casefold() in (name.casefold(), column.casefold())
            if is_named and not named(self._taken_in(table), known.name):
                if unit and known.is_numeric and unit != known.unit and known.name.casefold() != column.casefold():
                    text = f'There is already a field "{known.label}", but this column is in {unit}.'
                    self._findings.refuse(place, f"{text} Convert its numbers, or give it another heading.")
                return known
        elsewhere = [text for other in self._tables if other is not table for text in other.sample.get(column, ())]
        taken = [each.name for each in self._taken_in(table)]
        field = guess(column, texts + elsewhere, table.style, is_own_export(table), taken)
        if field is None:
            self._findings.note(place, f'"{column}" has no values, so no field is made of it.')
            return None
        text = f'"{column}" is kept as the field "{field.name}": {in_words(field)}.'
        if not field.is_numeric and (odd := _odd_one_out(texts, table.style)) is not None:
            place = rows.place(odd, column)
            text += f' It is not read as numbers, because of cells such as "{texts[odd][:60]}" here.'
        self._findings.note(place, text)
        return field

    def _taken_in(self, table: SourceTable) -> list[Field]:
        return [field for column, field in self._taken.items() if column in table.names]

    def _parsed(self, table: SourceTable, rows: Rows, column: str, texts: list[str]) -> list[FieldValue | None]:
        field = self._taken[column]
        choices = [choice for each in self._of_lab if each.name == field.name for choice in each.choices]
        values: dict[str, FieldValue | None] = {}
        faults = {}
        is_own = is_own_export(table)
        for text in dict.fromkeys(texts):
            try:
                values[text] = _value(field, [*field.choices, *choices], text, table.style, is_own)
            except (ValueError, LpaError) as error:
                faults[text] = str(error)
        if faults:
            for index, text in enumerate(texts):
                if text in faults:
                    self._findings.refuse(rows.place(index, column), faults[text])
        unclear = next((text for text in values if field.is_numeric and cells.is_unclear(text, table.style)), None)
        if unclear and not is_own:
            text = f'In "{column}", "{unclear}" is read as {plain(float(values[unclear] or 0))}.'
            advice = "If that is wrong, save the file as xlsx, or without marks between the thousands."
            self._findings.warn(rows.place(texts.index(unclear), column), f"{text} {advice}")
        return list(map(values.get, texts))

    def _refuse_two_values(self, rows: Rows, column: str) -> None:
        values = rows.fields[self._taken[column].column]
        censuses = zip(*(rows.fields[key] for key in CENSUS_KEY if key in rows.fields), strict=True)
        first_rows: dict[object, int] = {}
        for index, (census, value) in enumerate(zip(censuses, values, strict=True)):
            if value is not None and value != values[first := first_rows.setdefault(census, index)]:
                text = f'Row {rows.numbers[first] + 1} gives this census another "{column}", but only one fits.'
                self._findings.refuse(rows.place(index, column), f"{text} Give each kind of row a column of its own.")

    def _daily_values(self, records: Records, column: str, indices: list[int]) -> list[DayValue]:
        field, (rows,) = self._taken[column], records.origins
        dates, values = records.column("date"), records.fields[field.column]
        by_date: dict[dt.date, FieldValue] = {}
        for index in indices:
            if dates[index] is None:
                text = f'"{field.name}" is a field of the whole day, but this row has no date. Give it one.'
                self._findings.refuse(rows.place(index, column), text)
            elif by_date.setdefault(dates[index], values[index]) != values[index]:
                text = f'"{field.name}" is a field of the whole day, but an earlier row of this date has another value.'
                self._findings.refuse(rows.place(index, column), f"{text} Correct one of them.")
        return [DayValue(date, field.name, value) for date, value in by_date.items()]

    def _declarations(self) -> Iterable[tuple[str, Field]]:
        """Yield each field in an export's table of fields, with its experiment's name."""
        for number, row in enumerate(self._book.side_tables.get("fields", ()), 1):
            try:
                table = {key: row[key] for key in ("name", "kind", "unit", "per")}
                choices = json.loads(row["choices"] or "[]")
                field = Field.from_table(table | {"choices": choices, "retired": row["retired"] == "1"})
                check_alike(field, named(self._of_lab, field.name))
                yield row["experiment"], field
            except (ValueError, RecursionError):
                text = 'The choices cannot be read. Write them as ["none", "some"].'
                self._findings.refuse(Place("fields", number), text)
            except LpaError as error:
                self._findings.refuse(Place("fields", number), str(error))

    def _days(self, known: list[Field]) -> Iterable[DayValue]:
        """Yield the notes and values in an export's table of days."""
        for number, row in enumerate(self._book.side_tables.get("days", ()), 1):
            field = named([each for each in known if each.per == "day"], row["field"])
            try:
                date = check_date(dt.date.fromisoformat(row["date"]))
            except (ValueError, LpaError):
                self._findings.refuse(Place("days", number, 0), "This date cannot be read. Write it as 2024-03-25.")
                continue
            try:
                if row["field"] and not field:
                    raise ValueError(f'"{row["field"]}" is not a daily field. Correct it, or add it to "fields".')
                style = cells.NumberStyle(".", True)
                value = _value(field, field.choices, row["value"], style, True) if field else row["value"].strip()
                if value not in (None, ""):
                    yield DayValue(date, field.name if field else None, value)
            except (ValueError, LpaError) as error:
                self._findings.refuse(Place("days", number, 2), str(error))


def _value(
    field: Field, choices: Sequence[str], text: str, style: cells.NumberStyle, is_own: bool
) -> FieldValue | None:
    """Parse a cell. Our own export may hold a choice that is no longer offered, or the very text "NA"."""
    if field.is_numeric:
        text = without_unit(text, field.unit)
        return cells.count(text, style) if field.kind == "count" else cells.number(text, style)
    # A choice is never taken by its number, as at the bench, since a file's 1 may stand for another one.
    if chosen := next((each for each in choices if tidy(each).casefold() == tidy(text).casefold()), None):
        return chosen
    if not text or (cells.is_missing(text) and not is_own):
        return None
    if field.kind == "choice" and not is_own:
        offered = f'the choices of "{field.name}", which are {listed(dict.fromkeys(choices), 12)}'
        raise ValueError(f'"{text[:60]}" is not one of {offered}. Correct it, or add it on the Experiments page.')
    return Field(field.name, "text").parse(text)


def _changes(texts: list[str]) -> bool:
    """Return whether one culture's cells have several values, or one that its first census lacks."""
    filled = {tidy(text).casefold() for text in set(texts) if not cells.is_missing(text)}
    return len(filled) > 1 or (bool(filled) and cells.is_missing(texts[0]))


def _odd_one_out(texts: list[str], style: cells.NumberStyle) -> int | None:
    """Return the index of the first cell that is no number, in a column that mostly holds numbers."""
    filled = [text for text in texts if not cells.is_missing(text)]
    odd = [text for text in filled if not cells.is_number(text, style)]
    return texts.index(odd[0]) if 0 < 2 * len(odd) < len(filled) else None
