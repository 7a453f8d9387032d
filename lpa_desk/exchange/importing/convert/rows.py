"""Reading a table's cells under a mapping. Each row is read, or is listed with the reason why not."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from lpa_desk.exchange.importing.convert.row_filter import RowFilter
from lpa_desk.exchange.importing.findings import Columns, Findings, ImportChoices, Place
from lpa_desk.exchange.importing.recognise import calendar, cells, dates
from lpa_desk.exchange.importing.recognise.layout import TablePart
from lpa_desk.exchange.importing.recognise.table import SourceTable
from lpa_desk.exchange.importing.recognise.vocabulary import COUNT_FIELDS, RATE_FIELDS, TIME_FIELDS, is_percentage, tidy
from lpa_desk.protocol.design import check_name
from lpa_desk.protocol.states import FLOUR
from lpa_desk.support.errors import LpaError
from lpa_desk.support.quantity import plain, several

NUMBER_FIELDS = (*COUNT_FIELDS, "L_regulated", "P_regulated", "A_regulated")
_NAME_FIELDS = ("experiment", "treatment", "culture")
_DAYS_IN = {"week": 7, "day": 1}
_LATEST_DAY = 36_400


class Rows(NamedTuple):
    """By field, a value for each row. `time` is in the unit of the mapping's time field."""

    fields: dict[str, list[Any]]
    part: TablePart
    numbers: list[int]
    """Each row's place in its sheet."""
    parts: Sequence[TablePart] = ()
    """Each row's part, where they come from several."""

    def part_of(self, index: int) -> TablePart:
        return self.parts[index] if self.parts else self.part

    def place(self, index: int, column: str) -> Place:
        part = self.part_of(index)
        return Place(part.sheet.name, self.numbers[index], part.columns.get(column))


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


def joined(all_rows: list[Rows]) -> Rows:
    """End to end."""
    if len(all_rows) == 1:
        return all_rows[0]
    fields = {
        field: [value for rows in all_rows for value in rows.fields.get(field) or [""] * len(rows.numbers)]
        for field in dict.fromkeys(field for rows in all_rows for field in rows.fields)
    }
    parts = [rows.part_of(index) for rows in all_rows for index in range(len(rows.numbers))]
    return Rows(fields, all_rows[0].part, [number for rows in all_rows for number in rows.numbers], parts)


def time_field(mapping: Columns) -> str:
    return next(field for field in (*TIME_FIELDS, "date") if field in mapping)


def date_order(table: SourceTable, mapping: Columns, choices: ImportChoices, findings: Findings) -> str | None:
    """None if the dates are unclear. That is a question, unless another column gives the time."""
    if "date" not in mapping or choices.date_order:
        return choices.date_order
    name = mapping["date"][0]
    whole = [names[0] for field in ("date", "set_up") if len(names := mapping.get(field, ())) == 1]
    texts = {cell for part in table.parts for each in whole for cell in part.cells(each)}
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
            {dates.ORDERS[order]: ImportChoices(date_order=order) for order in orders or dates.ORDERS},
        )
    else:
        findings.note(
            table.place(name), f"{doubt} Such dates are kept as notes; give their order to store them as dates."
        )
    return None


class RowReader:
    def __init__(self, table: SourceTable, mapping: Columns, order: str | None, findings: Findings) -> None:
        self.table, self.mapping, self.order, self.findings = table, mapping, order, findings
        self.time = time_field(mapping)
        self.count_fields = ["count"] if "stage" in mapping else [field for field in NUMBER_FIELDS if field in mapping]
        self._counts = _Memo(lambda text: cells.count(text, table.style))
        times, is_pieced = _Memo(self._time), len(mapping[self.time]) > 1
        self._rates = {field: _Memo(self._rate_reader(field)) for field in RATE_FIELDS if field in mapping}
        self._filter = RowFilter(
            keys=[name for field in ("culture", "stage", "split", self.time) for name in mapping.get(field, ())],
            counted=[name for field in self.count_fields for name in mapping[field]],
            is_time=lambda text: text.strip().isdecimal() if is_pieced else not isinstance(times[text], ValueError),
            is_count=lambda text: isinstance(self._counts[text], int),
            findings=findings,
            trusted="status" in mapping,
        )

    def read(self, part: TablePart) -> Rows:
        numbers = self._filter.data_rows(part)
        body = part.body if len(numbers) == len(part.body) else [part.sheet.rows[number] for number in numbers]

        def parsed(name: str, memo: _Memo, fill_down: bool = False, pieces: tuple[str, ...] = ()) -> list[Any]:
            column = calendar.as_one({each: part.cells(each, body) for each in pieces or (name,)})
            values = list(
                map(memo.__getitem__, self._filled_down(part, name, column, numbers) if fill_down else column)
            )
            for index, value in enumerate(values if memo.failed else ()):
                if isinstance(value, ValueError):
                    self.findings.refuse(Place(part.sheet.name, numbers[index], part.columns.get(name)), str(value))
                    values[index] = None
            return values

        if self.mapping[self.time][0] not in part.names:
            self.findings.refuse(
                Place(part.sheet.name, part.header),
                f'There is no "{self.mapping[self.time][0]}" here. Name that column alike everywhere.',
            )
        fields: dict[str, list[Any]] = {}
        for field, names in self.mapping.items():
            if field in self.count_fields:
                own = {name: parsed(name, self._counts) for name in names if name in part.columns}
                if not own:
                    self.findings.note(
                        Place(part.sheet.name, part.header),
                        f'There is no "{names[0]}" here, so it is stored as missing.',
                    )
                elif (
                    len(own) == 1
                    and field in ("L", "P", "A", "count")
                    and not (self._counts.failed or "split" in self.mapping)
                ):
                    self._point_out_gaps(part, *next(iter(own.items())), numbers)
                fields[field] = (
                    self._added(part, own, numbers) if len(own) > 1 else next(iter(own.values()), [None] * len(body))
                )
            elif field == self.time:
                fields["time"] = parsed(names[0], _Memo(self._time), fill_down=True, pieces=names)
            elif field == "date" and len(names) > 1:
                fields[field] = parsed(names[0], _Memo(str), pieces=names)
            elif field == "set_up":
                fields[field] = parsed(names[0], _Memo(self._set_up)) if self.time == "date" else [None] * len(body)
            elif field == "split":
                fields[field] = list(zip(*(map(tidy, part.cells(name, body)) for name in names), strict=True))
            elif field == "flour_g":
                fields[field] = parsed(names[0], _Memo(self._flour))
            elif field in RATE_FIELDS:
                fields[field] = parsed(names[0], self._rates[field])
            elif field not in (*NUMBER_FIELDS, *TIME_FIELDS):
                memo = _Memo(partial(self._text, field, bool(part.sheet.delimiter)))
                columns = [parsed(name, memo, fill_down=field in _NAME_FIELDS) for name in names]
                joint = "; " if field == "note" else " "
                fields[field] = (
                    columns[0]
                    if len(names) == 1
                    else [joint.join(filter(None, row)) for row in zip(*columns, strict=True)]
                )
        self._split_dates(fields)
        return Rows(fields, part, numbers)

    def _point_out_gaps(self, part: TablePart, name: str, values: list[Any], numbers: list[int]) -> None:
        """A blank may have been meant as zero, or be an error cell that the old xls format hides."""
        if gaps := values.count(None):
            self.findings.note(
                Place(part.sheet.name, numbers[values.index(None)], part.columns[name]),
                f'"{name}" has no number in {several(gaps, "row")}, the first here: stored as not counted, not as 0.',
                kind=("gaps", name),
            )

    def _added(self, part: TablePart, columns: dict[str, list[Any]], numbers: list[int]) -> list[int | None]:
        """A stage that is split over columns. A blank part is missing, not zero, so their sum is unknown."""
        rows = list(zip(*columns.values(), strict=True))
        for number, row in zip(numbers, rows, strict=True):
            if None in row and any(each is not None for each in row):
                name = list(columns)[row.index(None)]
                text = f'"{name}" is missing, so {" + ".join(columns)} is stored as missing. Type 0 if there were none.'
                self.findings.note(Place(part.sheet.name, number, part.columns[name]), text, kind=("part", name))
        return [None if None in row else sum(row) for row in rows]

    def _filled_down(self, part: TablePart, name: str, column: list[str], numbers: list[int]) -> list[str]:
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
            return self._sure_date(text)
        value = cells.time(text, self.table.style) or 0.0
        if not 0 <= value * _DAYS_IN.get(self.time, 14) <= _LATEST_DAY:
            raise ValueError(
                f'"{tidy(text)}" is no {self.time} of an experiment, which counts from 0 at set-up. Mend it.'
            )
        return value

    def _set_up(self, text: str) -> dt.date | None:
        return None if cells.is_missing(text) else self._sure_date(text)

    def _sure_date(self, text: str) -> dt.date:
        if (date := self._date(text)) is None:
            raise ValueError(f'"{tidy(text)[:60]}" is not a date that can be read. Write it as 2024-03-25.')
        return date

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

    def _rate_reader(self, field: str) -> Callable[[str], float | None]:
        """A spreadsheet may show 27% and hold 0.27, so the numbers decide, and not the heading alone."""
        (name,) = self.mapping[field]
        bare = _Memo(self._rate)
        rates = [bare[cell] for part in self.table.parts for cell in set(part.cells(name)) if "%" not in cell]
        top = max((rate for rate in rates if isinstance(rate, float)), default=0)
        in_percent = 1 < top <= 100 and (field == "mu_a" or is_percentage(name))
        if in_percent or (top and is_percentage(name)):
            how = f"percentages: {plain(top)} is {field} {plain(top / 100)}" if in_percent else "rates as they stand"
            self.findings.note(self.table.place(name), f'The numbers in "{name}" are read as {how}.')
        return partial(self._rate, in_percent=in_percent)

    def _rate(self, text: str, in_percent: bool = False) -> float | None:
        """Words such as "control" say that it was not set."""
        if not re.search(r"\d", text):
            return None
        rate = cells.number(tidy(text).removesuffix("%"), self.table.style)
        return rate / 100 if rate and (in_percent or "%" in text) else rate

    def _text(self, field: str, from_text_file: bool, text: str) -> str:
        text = cells.label(text, from_text_file)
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
