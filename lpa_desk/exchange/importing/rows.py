"""Reading a table's cells under a mapping. Each row is read, or is listed with the reason why not."""

import datetime as dt
from collections.abc import Callable
from itertools import compress
from typing import Any, NamedTuple

from lpa_desk.errors import LpaError
from lpa_desk.exchange.importing import cells, dates
from lpa_desk.exchange.importing.findings import Choices, Columns, Findings, Place
from lpa_desk.exchange.importing.layout import Part
from lpa_desk.exchange.importing.table import Table
from lpa_desk.exchange.importing.vocabulary import COUNT_FIELDS, TIME_FIELDS, is_summary, tidy
from lpa_desk.protocol.design import check_name
from lpa_desk.protocol.states import FLOUR

NUMBER_FIELDS = (*COUNT_FIELDS, "L_regulated", "P_regulated", "A_regulated")
_NAME_FIELDS = ("experiment", "treatment", "culture")
_DAYS_IN = {"week": 7, "day": 1}
_LATEST_DAY = 36_400


class Rows(NamedTuple):
    """By field, a value for each row. `time` is in the unit of the mapping's time field."""

    fields: dict[str, list[Any]]
    part: Part
    numbers: list[int]
    """Each row's place in its sheet."""


class _Memo(dict[str, Any]):
    """A column repeats few values, so each is parsed once. A refusal is kept as its ValueError."""

    def __init__(self, parse: Callable[[str], Any]) -> None:
        self.parse, self.failed = parse, False

    def __missing__(self, text: str) -> Any:
        try:
            self[text] = self.parse(text)
        except (ValueError, LpaError) as error:
            self[text], self.failed = ValueError(str(error)), True
        return self[text]


def time_field(mapping: Columns) -> str:
    return next(field for field in (*TIME_FIELDS, "date") if field in mapping)


def date_order(table: Table, mapping: Columns, choices: Choices, findings: Findings) -> str | None:
    """None if the dates are unclear. That is a question, unless another column gives the time."""
    if "date" not in mapping or choices.date_order:
        return choices.date_order
    (name,) = mapping["date"]
    texts = {cell for part in table.parts for cell in part.cells(name)}
    orders = dates.possible_orders(texts)
    if len(orders) == 1:
        return orders[0]
    unclear = (text for text in sorted(texts) if len(set(dates.readings(text).values())) > 1)
    doubt = (
        f'The date "{tidy(next(unclear, ""))}" can be read in more than one way.'
        if orders
        else "The dates are not all written in one order."
    )
    if time_field(mapping) == "date":
        findings.ask(
            f"{doubt} Which order is it?",
            {dates.ORDERS[order]: Choices(date_order=order) for order in orders or dates.ORDERS},
        )
    else:
        findings.note(
            table.place(name), f"{doubt} Such dates are kept as notes; give their order to store them as dates."
        )
    return None


class RowReader:
    def __init__(self, table: Table, mapping: Columns, order: str | None, findings: Findings) -> None:
        self.table, self.mapping, self.order, self.findings = table, mapping, order, findings
        self.time = time_field(mapping)
        self.count_fields = ["count"] if "stage" in mapping else [field for field in NUMBER_FIELDS if field in mapping]
        self._counts = _Memo(lambda text: cells.count(text, table.style))

    def read(self, part: Part) -> Rows:
        numbers = self._data_rows(part)
        body = [part.sheet.rows[number] for number in numbers]
        as_typed = bool(part.sheet.delimiter)

        def parsed(name: str, memo: _Memo, fill_down: bool = False) -> list[Any]:
            column = part.cells(name, body)
            values = list(
                map(memo.__getitem__, self._filled_down(part, name, column, numbers) if fill_down else column)
            )
            for index, value in enumerate(values if memo.failed else ()):
                if isinstance(value, ValueError):
                    self.findings.refuse(Place(part.sheet.name, numbers[index], part.columns.get(name)), str(value))
                    values[index] = None
            return values

        fields: dict[str, list[Any]] = {}
        for field, names in self.mapping.items():
            if field in self.count_fields:
                columns = [parsed(name, self._counts) for name in names]
                fields[field] = (
                    columns[0]
                    if len(names) == 1
                    else [None if None in row else sum(row) for row in zip(*columns, strict=True)]
                )
            elif field == self.time:
                fields["time"] = parsed(names[0], _Memo(self._time), fill_down=True)
            elif field == "flour_g":
                fields[field] = parsed(names[0], _Memo(self._flour))
            elif field not in (*NUMBER_FIELDS, *TIME_FIELDS):
                memo = _Memo(lambda text, field=field: self._text(field, cells.label(text, as_typed)))  # type: ignore[misc]
                columns = [parsed(name, memo, fill_down=field in _NAME_FIELDS) for name in names]
                joint = "; " if field == "note" else " "
                fields[field] = (
                    columns[0]
                    if len(names) == 1
                    else [joint.join(filter(None, row)) for row in zip(*columns, strict=True)]
                )
        self._split_dates(fields)
        return Rows(fields, part, numbers)

    def _data_rows(self, part: Part) -> list[int]:
        """The rows to read. Titles, totals, repeated headings and footnotes are listed instead."""
        key_fields = [field for field in ("culture", "stage", self.time) if field in self.mapping]
        keys = [name for field in key_fields for name in self.mapping[field] if name in part.columns]
        counted = [name for field in self.count_fields for name in self.mapping[field]]
        # Most rows are settled by one look: they have a time that reads, and no blank or odd label.
        times = _Memo(self._time)
        reads = _Memo(lambda text: not isinstance(times[text], ValueError))
        plain_key = _Memo(lambda text: bool(text.strip()) and not is_summary(text.strip()))
        looks = [map(plain_key.__getitem__, part.cells(name)) for name in keys]
        looks.append(map(reads.__getitem__, part.cells(self.mapping[self.time][0])))
        plain = list(map(all, zip(*looks, strict=True)))
        first = part.header + 1
        last_plain = max(compress(range(len(plain)), plain), default=-1)
        for index in (index for index, is_plain in enumerate(plain) if not is_plain):
            row = part.body[index]
            why = self._why_not(part, row, keys, counted, below_the_table=index > last_plain)
            plain[index] = why is None
            if why and part is next(each for each in self.table.parts if each.sheet is part.sheet):
                place = next(place for place, cell in enumerate(row) if cell.strip())
                self.findings.note(
                    Place(part.sheet.name, first + index, place), f'Not imported, as {why}: "{tidy(row[place])[:60]}".'
                )
        return list(compress(range(first, first + len(plain)), plain))

    def _why_not(
        self, part: Part, row: list[str], keys: list[str], counted: list[str], below_the_table: bool
    ) -> str | None:
        """None for a row to read; empty for a blank one."""
        own = {name: tidy(row[place]) for name, place in part.columns.items()}
        filled = [cell for cell in own.values() if cell]
        if not filled:
            return ""
        if any(map(is_summary, [filled[0], *(own[name] for name in keys)])) and (
            below_the_table or not all(own[name] for name in keys) or self._fails(own)
        ):
            return "it is a total or summary"
        if sum(cell.lower() == name.lower() for name, cell in own.items()) > max(1, len(filled) / 2):
            return "it repeats the column names"
        if not any(isinstance(self._counts[own.get(name, "")], int) for name in counted):
            return (
                "it holds no counts"
                if not any(own[name] for name in keys) or self._fails(own) or len(filled) == 1
                else None
            )
        return (
            "it is below the table and names no culture or time"
            if below_the_table and not any(own[name] for name in keys)
            else None
        )

    def _fails(self, own: dict[str, str]) -> bool:
        text = own.get(self.mapping[self.time][0], "")
        return bool(text) and isinstance(_Memo(self._time)[text], ValueError)

    def _filled_down(self, part: Part, name: str, column: list[str], numbers: list[int]) -> list[str]:
        """A blank takes the value above it, as under a merged cell."""
        blank = {text for text in set(column) if not text.strip()}
        if not blank:
            return column
        filled, above = [], ""
        for text in column:
            above = above if text in blank else text
            filled.append(above)
        if filled != column and part is self.table.parts[0]:
            place = Place(
                part.sheet.name,
                numbers[[a != b for a, b in zip(filled, column, strict=True)].index(True)],
                part.columns.get(name),
            )
            self.findings.note(place, f'Blank cells of "{name}" take the value above them.')
        return filled

    def _time(self, text: str) -> float | dt.date:
        if cells.is_missing(text):
            raise ValueError(f"The {self.time} is missing. Fill it in.")
        if self.time == "date":
            date = self._date(text)
            if date is None:
                raise ValueError(f'"{tidy(text)[:60]}" is not a date that can be read. Write it as 2024-03-25.')
            return date
        value = cells.time(text, self.table.style) or 0.0
        if not 0 <= value * _DAYS_IN.get(self.time, 14) <= _LATEST_DAY:
            raise ValueError(
                f'"{tidy(text)}" is no {self.time} of an experiment, which counts from 0 at set-up. Mend it.'
            )
        return value

    def _date(self, text: str) -> dt.date | None:
        found = dates.readings(text)
        if self.order is None:
            return (
                next(iter(found.values()))
                if len(found) == len(dates.ORDERS) and len(set(found.values())) == 1
                else None
            )
        return found.get(self.order)

    def _flour(self, text: str) -> float | None:
        grams = cells.time(text, self.table.style)
        return None if grams is None else FLOUR.check(grams)

    def _text(self, field: str, text: str) -> str:
        if field in _NAME_FIELDS and (text or field == "culture"):
            return check_name(text if "\n" not in text else tidy(text), field)
        return text

    def _split_dates(self, fields: dict[str, list[Any]]) -> None:
        """Beside a week, a date that cannot be read for certain is kept as a note."""
        if self.time == "date":
            fields["date"] = fields["time"]
        elif "date" in fields:
            texts, memo = fields["date"], _Memo(self._date)
            fields["date"] = list(map(memo.__getitem__, texts))
            if unclear := {text for text, date in memo.items() if date is None and not cells.is_missing(text)}:
                notes = fields.get("note") or [""] * len(texts)
                fields["note"] = [
                    "; ".join(filter(None, [note, f"date as written: {text}"])) if text in unclear else note
                    for note, text in zip(notes, texts, strict=True)
                ]
