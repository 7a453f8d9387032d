"""Parses a table's cells under a mapping. A cell that cannot be parsed is reported with its place and the reason."""

import datetime as dt
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import compress
from operator import ne
from typing import Any

from lpa_desk.exchange.importing.convert.combining import rounded_mean
from lpa_desk.exchange.importing.convert.merged_cells import MergedCounts, settle_blank_rates
from lpa_desk.exchange.importing.convert.missing_codes import NO_CODES, CountColumn, MissingCodes
from lpa_desk.exchange.importing.convert.records import NUMBER_FIELDS, Rows, time_field
from lpa_desk.exchange.importing.convert.row_filter import RowFilter
from lpa_desk.exchange.importing.convert.shifted_rows import ShiftCheck
from lpa_desk.exchange.importing.findings import Columns, Findings, ImportChoices
from lpa_desk.exchange.importing.recognise import cells, dates
from lpa_desk.exchange.importing.recognise.cells import fill_forward
from lpa_desk.exchange.importing.recognise.implied import is_implied
from lpa_desk.exchange.importing.recognise.layout import TablePart
from lpa_desk.exchange.importing.recognise.table import SourceTable
from lpa_desk.exchange.importing.recognise.vocabulary import (
    RATE_FIELDS,
    TIME_FIELDS,
    is_percentage,
    meaning,
    role,
    tidy,
)
from lpa_desk.protocol.design import check_name
from lpa_desk.protocol.states import FLOUR
from lpa_desk.support.errors import LpaError
from lpa_desk.support.quantity import plain, several

_NAME_FIELDS = ("experiment", "treatment", "culture")
_DAYS_IN = {"week": 7, "day": 1, "hour": 1 / 24}
_LATEST_DAY = 36_400  # about a century; a larger time is a slip, or a date's serial number


class _ParseCache(dict[str, Any]):
    """Parses each distinct text once, since a column repeats few values. A failure is stored as its ValueError."""

    def __init__(self, parse: Callable[[str], Any]) -> None:
        self.parse, self.failed = parse, False

    def __missing__(self, text: str) -> Any:
        try:
            self[text] = self.parse(text)
        except (ValueError, LpaError) as error:
            self[text], self.failed = ValueError(str(error)), True
        return self[text]


def date_order(table: SourceTable, mapping: Columns, choices: ImportChoices, findings: Findings) -> str | None:
    """Return the order of day, month and year. If it is unclear, return None and ask, unless weeks give the time."""
    if "date" not in mapping or choices.date_order:
        return choices.date_order
    whole = [names[0] for field in ("date", "set_up") if len(names := mapping.get(field, ())) == 1]
    texts = {cell for part in table.parts for each in whole for cell in part.cells(each)}
    orders = dates.possible_orders(texts)
    if len(orders) == 1:
        return orders[0]
    unclear = (text for text in sorted(texts) if len(set(dates.readings(text).values())) > 1)
    doubt = "The dates are not all written in one order."
    if orders:
        doubt = f'The date "{tidy(next(unclear, ""))}" can be read in more than one way.'
    if time_field(mapping) == "date":
        answers = {dates.ORDERS[order]: ImportChoices(date_order=order) for order in orders or dates.ORDERS}
        findings.ask(f"{doubt} Which order is it?", answers)
    else:
        text = f"{doubt} Such dates are kept as notes; give their order to store them as dates."
        findings.note(table.place(mapping["date"][0]), text)
    return None


class _Columns:
    """The columns of one part, limited to its rows of data, whose indices in the sheet are `numbers`."""

    def __init__(self, part: TablePart, numbers: list[int], findings: Findings, notes_filling: bool) -> None:
        self.part, self.numbers, self._findings, self._notes_filling = part, numbers, findings, notes_filling
        self.body = part.body if len(numbers) == len(part.body) else [part.sheet.rows[number] for number in numbers]

    def parse(self, names: Sequence[str], parser: _ParseCache, fill_down: bool = False) -> list[Any]:
        """Parse one column, or the pieces of a date. A cell that fails is refused, and gives None."""
        texts = dates.join_pieces({name: self.part.cells(name, self.body) for name in names})
        values = list(map(parser.__getitem__, self._filled_down(names[0], texts) if fill_down else texts))
        if parser.failed:
            for index, value in enumerate(values):
                if isinstance(value, ValueError):
                    self._findings.refuse(self.part.place(self.numbers[index], names[0]), str(value))
                    values[index] = None
        return values

    def _filled_down(self, name: str, texts: list[str]) -> list[str]:
        """Give each blank cell the value above it, as a merged cell would show."""
        blank = {text for text in set(texts) if not text.strip()}
        if not blank:
            return texts
        filled = fill_forward(["" if text in blank else text for text in texts])
        if self._notes_filling and filled != texts:
            first = next(compress(self.numbers, map(ne, filled, texts)))
            self._findings.note(self.part.place(first, name), f'Blank cells of "{name}" take the value above them.')
        return filled


class RowReader:
    """Parses the parts of one table. `order` is that of day, month and year in its dates."""

    def __init__(
        self,
        table: SourceTable,
        mapping: Columns,
        order: str | None,
        findings: Findings,
        choices: ImportChoices | None = None,
    ) -> None:
        self.table, self.mapping, self.order, self.findings = table, mapping, order, findings
        self._choices = choices or ImportChoices()
        self._is_own_export = "status" in mapping
        self.codes = MissingCodes(self._choices.missing or (NO_CODES if self._is_own_export else None), table.style)
        self._epoch = table.parts[0].sheet.formatting.epoch
        self._read: list[_Columns] = []
        self.time = time_field(mapping)
        self.count_fields = ["count"] if "stage" in mapping else [field for field in NUMBER_FIELDS if field in mapping]
        self._counts = _ParseCache(self._count)
        self._counted = [name for field in self.count_fields for name in mapping[field]]
        keys = [name for field in ("culture", "stage", self.time) for name in mapping.get(field, ())]
        self._merged = MergedCounts(self._choices.merged_counts, keys, self._is_count, findings)
        self._blocks: dict[tuple[str, int], list[TablePart]] = {}  # the parts that stand side by side
        for part in table.parts:
            self._blocks.setdefault((part.sheet.name, part.first_row), []).append(part)
        times = _ParseCache(self._time)
        is_pieced = len(mapping[self.time]) > 1
        row_filter = RowFilter(
            keys=[name for field in ("culture", "stage", "split", self.time) for name in mapping.get(field, ())],
            counted=self._counted,
            is_time=lambda text: text.strip().isdecimal() if is_pieced else not isinstance(times[text], ValueError),
            is_count=self._is_count,
            findings=findings,
            trusted=self._is_own_export,
            has_stages="stage" in mapping,
        )
        self._data_rows = cache(row_filter.data_rows)
        self._rates = {field: _ParseCache(self._rate_reader(field)) for field in RATE_FIELDS if field in mapping}

    def read(self, part: TablePart) -> Rows:
        numbers = self._data_rows(part)
        columns = _Columns(part, numbers, self.findings, notes_filling=part is self.table.parts[0])
        self._check_cells(columns)
        self._read.append(columns)
        if (name := self.mapping[self.time][0]) not in part.names:
            text = f'There is no "{name}" here. Give that column the same heading in every table.'
            self.findings.refuse(part.place(part.header), text)
        fields: dict[str, list[Any]] = {}
        for field, names in self.mapping.items():
            if field in self.count_fields:
                fields[field] = self._read_counts(columns, field, names)
            elif field == self.time:
                fields["time"] = columns.parse(names, _ParseCache(self._time), fill_down=True)
            elif field not in (*NUMBER_FIELDS, *TIME_FIELDS, "field"):
                fields[field] = self._read_other(columns, field, names)
        self._settle_dates(fields)
        rows = Rows(fields, part, numbers)
        if not self._is_own_export:
            settle_blank_rates(rows, self.mapping, self._choices.blank_rates, self.findings)
        return rows

    def finish(self) -> None:
        """Check what only all the parts together can show: whether some numbers are codes for "not counted"."""
        if not self._is_own_export and any(map(self.codes.usual_code, self._counts)):
            columns = [each for read in self._read for each in self._count_columns(read)]
            self.codes.report(columns, self._counts, self.findings)

    def _count_columns(self, columns: _Columns) -> Iterator[CountColumn]:
        """Yield a part's columns of counts. Where there is a row for each stage, each stage's rows are one column."""
        part = columns.part
        for name in (name for name in self._counted if name in part.columns):
            heading, texts = part.place(part.header, name), part.cells(name, columns.body)
            if "stage" not in self.mapping:
                yield CountColumn(name, heading, columns.numbers, texts, part)
                continue
            stages = part.cells(self.mapping["stage"][0], columns.body)
            for stage in dict.fromkeys(stages):
                own = list(map(stage.__eq__, stages))
                numbers = [*compress(columns.numbers, own)]
                yield CountColumn(meaning(stage), heading, numbers, [*compress(texts, own)], part)

    def _check_cells(self, columns: _Columns) -> None:
        """Report shifted rows, and settle merged counts. Both can span the blocks of columns that share the rows."""
        part = columns.part
        blocks = self._blocks[part.sheet.name, part.first_row]
        is_first = part is blocks[0]
        if not (is_first or part.sheet.formatting.merges):
            return
        counted = {each.columns[name] for each in blocks for name in self._counted if name in each.columns}
        if is_first and (part.sheet.widths or not self._is_own_export):  # our own notes may be bare numbers
            mapped = {name for names in self.mapping.values() for name in names}
            spare = {place for name, place in part.columns.items() if name not in mapped and role(name) is None}
            ShiftCheck(part, columns.numbers, counted, spare).report(self.findings)
        columns.body = self._merged.settled(part, columns.numbers, counted) or columns.body

    def _count(self, text: str) -> int | None:
        if self.codes.is_code(text) or self.codes.is_awaiting_answer(text):
            return None
        return cells.count(text, self.table.style)

    def _is_count(self, text: str) -> bool:
        return isinstance(self._counts[text], int)

    def _read_counts(self, columns: _Columns, field: str, names: tuple[str, ...]) -> list[int | None]:
        """Return the sum of a field's columns. A blank is missing, not zero, so it makes the sum missing too."""
        part, numbers = columns.part, columns.numbers
        counts = {name: columns.parse([name], self._counts) for name in names if name in part.columns}
        if not counts:
            self.findings.note(part.place(part.header), f'There is no "{names[0]}" here, so it is stored as missing.')
            return [None] * len(numbers)
        if len(counts) == 1:
            ((name, values),) = counts.items()
            # A blank may have been meant as zero, or be an error cell that the old xls format hides.
            notes_gaps = field in ("L", "P", "A", "count") and not (self._counts.failed or "split" in self.mapping)
            if notes_gaps and (gaps := values.count(None)):
                where = f"{several(gaps, 'row')}, starting here"
                subject = "The table has" if is_implied(name) else f'"{name}" has'
                text = f"{subject} no count in {where}. A blank is stored as not counted, and not as 0."
                self.findings.note(part.place(numbers[values.index(None)], name), text, kind=("gaps", name))
            return values
        rows = list(zip(*counts.values(), strict=True))
        if field in part.averaged:
            text = f"The mean of {' and '.join(counts)} is stored, as a whole number. Blanks are left out of it."
            self.findings.note(part.place(part.header, next(iter(counts))), text)
            return list(map(rounded_mean, rows))
        for number, row in zip(numbers, rows, strict=True):
            if None in row and any(each is not None for each in row):
                name = list(counts)[row.index(None)]
                text = f'"{name}" is missing, so {" + ".join(counts)} is stored as missing. Type 0 if there were none.'
                self.findings.note(part.place(number, name), text, kind=("part", name))
        return [None if None in row else sum(row) for row in rows]

    def _read_other(self, columns: _Columns, field: str, names: tuple[str, ...]) -> list[Any]:
        if field == "date" and len(names) > 1:
            return columns.parse(names, _ParseCache(str))
        if field == "set_up" and self.time != "date":
            return [None] * len(columns.numbers)
        if field == "split":
            return list(zip(*(map(tidy, columns.part.cells(name, columns.body)) for name in names), strict=True))
        parsers = {"set_up": _ParseCache(self._set_up), "flour_g": _ParseCache(self._flour), **self._rates}
        if field in parsers:
            return columns.parse(names[:1], parsers[field])
        parser = _ParseCache(partial(self._text, field, bool(columns.part.sheet.delimiter)))
        texts = [columns.parse([name], parser, fill_down=field in _NAME_FIELDS) for name in names]
        separator = "; " if field == "note" else " "
        return texts[0] if len(names) == 1 else [separator.join(filter(None, row)) for row in zip(*texts, strict=True)]

    def _time(self, text: str) -> float | dt.date:
        if cells.is_missing(text):
            raise ValueError(f"The {self.time} is missing. Fill it in.")
        if self.time == "date":
            return self._required_date(text)
        value = cells.time(text, self.table.style) or 0.0
        if not 0 <= value * _DAYS_IN.get(self.time, 14) <= _LATEST_DAY:
            problem = f'"{tidy(text)}" cannot be the {self.time} of a census, which is counted from 0 at set-up.'
            raise ValueError(f"{problem} Correct it.")
        return value

    def _set_up(self, text: str) -> dt.date | None:
        return None if cells.is_missing(text) else self._required_date(text)

    def _required_date(self, text: str) -> dt.date:
        if (date := self._date(text)) is None:
            raise ValueError(f'"{tidy(text)[:60]}" is not a date that can be read. Write it as 2024-03-25.')
        return date

    def _date(self, text: str) -> dt.date | None:
        found = dates.readings(text, self._epoch)
        if self.order is not None:
            return found.get(self.order)
        is_unambiguous = len(found) == len(dates.ORDERS) and len(set(found.values())) == 1
        return found["ymd"] if is_unambiguous else None

    def _flour(self, text: str) -> float | None:
        grams = None if self.codes.is_code(text) else cells.time(text, self.table.style)
        return None if grams is None else FLOUR.check(grams)

    def _rate_reader(self, field: str) -> Callable[[str], float | None]:
        """Return a parser for a rate. A cell shown as 27% may hold 0.27, so the values decide if it is in percent."""
        (name,) = self.mapping[field]
        bare = _ParseCache(self._rate)
        texts: set[str] = set()
        for part in self.table.parts:  # only the rows of data, because a total of the rates may well exceed 1
            texts.update(part.cells(name, list(map(part.sheet.rows.__getitem__, self._data_rows(part)))))
        rates = [bare[text] for text in texts if "%" not in text]
        top = max((rate for rate in rates if isinstance(rate, float)), default=0)
        in_percent = 1 < top <= 100 and (field == "mu_a" or is_percentage(name))
        if in_percent or (top and is_percentage(name)):
            how = f"percentages: {plain(top)} is {field} {plain(top / 100)}" if in_percent else "rates as they stand"
            self.findings.note(self.table.place(name), f'The numbers in "{name}" are read as {how}.')
        return partial(self._rate, in_percent=in_percent)

    def _rate(self, text: str, in_percent: bool = False) -> float | None:
        """Parse a rate. A word such as "control" means that none was imposed."""
        if self.codes.is_code(text) or not (re.search(r"\d", text) or cells.is_error(text)):
            return None
        rate = cells.number(tidy(text).removesuffix("%"), self.table.style)
        return rate / 100 if rate and (in_percent or "%" in text) else rate

    def _text(self, field: str, from_text_file: bool, text: str) -> str:
        text = cells.label(text, from_text_file)
        if field in _NAME_FIELDS and (text or field == "culture"):
            return check_name(text if "\n" not in text else tidy(text), field)
        return text

    def _settle_dates(self, fields: dict[str, list[Any]]) -> None:
        """Fill the field "date". Beside a week, a date that cannot be read for certain goes into the note."""
        if self.time == "date":
            fields["date"] = fields["time"]
        elif "date" in fields:
            texts, parser = fields["date"], _ParseCache(self._date)
            fields["date"] = list(map(parser.__getitem__, texts))
            if unclear := {text for text, date in parser.items() if date is None and not cells.is_missing(text)}:
                notes = fields.get("note") or [""] * len(texts)
                fields["note"] = [
                    "; ".join(filter(None, [note, f"date as written: {text}"])) if text in unclear else note
                    for note, text in zip(notes, texts, strict=True)
                ]
