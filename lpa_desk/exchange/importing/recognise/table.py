"""Chooses which sheets of a book to read, and presents the parts that were found in them as one table."""

import hashlib
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

from lpa_desk.exchange.importing.findings import ALL_SHEETS, Findings, ImportChoices, Place, listed, mapped
from lpa_desk.exchange.importing.read.sheets import Book
from lpa_desk.exchange.importing.recognise import cells, implied, sheet_kinds
from lpa_desk.exchange.importing.recognise.implied import BLOCK_NAME, SHEET_NAME
from lpa_desk.exchange.importing.recognise.layout import TablePart, add_implied, parts_of, respelled
from lpa_desk.exchange.importing.recognise.merged_and_hidden import with_merges_filled
from lpa_desk.exchange.importing.recognise.missing_times import without_untimed
from lpa_desk.exchange.importing.recognise.vocabulary import (
    is_summary,
    labels_a_summary,
    names_a_time,
    role,
    tidy,
    words,
)
from lpa_desk.support.errors import LpaError, unknown

_SAMPLE_ROWS = 6000  # the rows from which columns are recognised: more are surer, but slower


@dataclass(eq=False)
class SourceTable:
    """The parts of one or more sheets, seen as a single table with named columns."""

    parts: list[TablePart]
    sheet: str
    """A sheet's name, or ALL_SHEETS."""
    is_an_experiment: bool = False
    """Whether this is one of several sheets that each hold an experiment, named after the sheet."""

    @cached_property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for part in self.parts for name in part.names))

    @property
    def likeness(self) -> str:
        """A key that is equal for files with the same columns, under which a mapping is remembered."""
        return hashlib.sha256("\n".join(sorted(name.lower() for name in self.names)).encode()).hexdigest()[:16]

    @cached_property
    def sample(self) -> dict[str, list[str]]:
        """The cells of the first rows that look like data, by column."""
        columns: dict[str, list[str]] = {name: [] for name in self.names}
        for part in self.parts:
            rows = list(_data_rows(part, max(_SAMPLE_ROWS // len(self.parts), 20)))
            for name, column in columns.items():
                column += map(tidy, part.cells(name, rows))
        return columns

    @cached_property
    def style(self) -> cells.NumberStyle:
        distinct = {cell for column in self.sample.values() for cell in column}
        return cells.number_style(distinct, self.parts[0].sheet.delimiter)

    def with_role(self, wanted: str, names: Iterable[str]) -> list[str]:
        """Return those of the columns whose heading has this role, leaving out empty ones."""
        return [name for name in names if role(name) == wanted and any(self.sample[name])]

    def place(self, name: str | None = None) -> Place:
        """Return the place of a column's heading, or of the header row."""
        part = next((part for part in self.parts if name in part.columns), self.parts[0])
        return part.place(part.header, name)


def table_of(book: Book, choices: ImportChoices, findings: Findings) -> SourceTable:
    """Find the counts in a book, and note which sheets are left out. Raise LpaError if there is no table."""
    hints = [piece for columns in choices.mapping.values() for name in columns for piece in name.split("+")]
    found = {sheet.name: parts for sheet in book.sheets if (parts := with_merges_filled(parts_of(sheet, hints)))}
    is_sheet_named = choices.sheet not in (None, ALL_SHEETS)
    if is_sheet_named:
        spelled = {tidy(sheet.name).lower(): sheet.name for sheet in book.sheets}
        name = spelled.get(tidy(choices.sheet or "").lower())
        if name is None:
            raise unknown("sheet", choices.sheet, spelled.values())
        found = {name: found[name]} if name in found else {}
    for name, parts in found.items():
        _apply_sheet_name(name, parts)
    if not found:
        raise LpaError(
            f"{book.name}: no table was found. It needs a row of column names, with rows of counts below it."
        )
    tables = {name: parts for name, parts in found.items() if parts[0].looks_like_counts}
    likely = {name: parts for name, parts in found.items() if name in tables or parts[0].could_be_counts}
    wants_all = choices.sheet == ALL_SHEETS or sheet_kinds.are_named_experiments(likely)
    tables = (likely if wants_all else tables) or likely or found
    summaries = [name for name, parts in tables.items() if _is_summary_sheet(name, parts)]
    if not is_sheet_named:
        tables = {name: parts for name, parts in tables.items() if name not in (*book.hidden, *summaries)} or tables
    unread = [sheet for sheet in book.sheets if sheet.name not in tables]
    tables = without_untimed(tables, findings, choices)
    tables = {name: _without_summary_blocks(parts, findings) for name, parts in tables.items()}
    chosen = list(tables) if choices.sheet == ALL_SHEETS else _choose(tables, findings)
    for sheet in unread:
        if not is_sheet_named and any(map(any, sheet.rows)):
            _say_why_unread(sheet.name, book, summaries, likely, findings)
    if len(chosen) == 1:
        return SourceTable(tables[chosen[0]], chosen[0])
    parts = [part for name in chosen for part in tables[name]]
    spelling: dict[str, str] = {}
    for part in parts:
        part.columns = respelled(part.columns, spelling)
        if part.layout not in (sheet_kinds.BY_TIME, sheet_kinds.BY_STAGE):
            part.constants[SHEET_NAME] = part.sheet.name
    return SourceTable(parts, ALL_SHEETS)


def by_experiment(table: SourceTable, choices: ImportChoices, findings: Findings) -> list[SourceTable]:
    """Split the table by sheet if each sheet is an experiment, with columns of its own. Otherwise keep it whole."""
    sheets: dict[str, list[TablePart]] = {}
    for part in table.parts:
        sheets.setdefault(part.sheet.name, []).append(part)
    if len(sheets) == 1:
        return [table]
    given = choices.mapping.get("experiment")
    place, which = Place(next(iter(sheets))), listed(sheets, 12)
    has_cultures = any(len(_culture_names(parts)) > 1 for parts in sheets.values())
    is_named = all(SHEET_NAME in part.constants for part in table.parts)
    is_undecided = given is None and is_named and "experiment" not in map(role, table.names)
    if given == (SHEET_NAME,) or (is_undecided and sheet_kinds.are_experiments(sheets, has_cultures)):
        text = f"Each of these sheets is taken as an experiment: {which}."
        could_be_one = is_undecided and len({frozenset(parts[0].names) for parts in sheets.values()}) == 1
        findings.assume(place, text, {"Read them as one experiment": mapped(experiment=())} if could_be_one else {})
        for part in table.parts:
            part.constants[SHEET_NAME] = part.sheet.name
        return [SourceTable(parts, name, is_an_experiment=True) for name, parts in sheets.items()]
    apart = {"Make each sheet an experiment": mapped(experiment=[SHEET_NAME])}
    findings.assume(place, f"These sheets were read together: {which}.", apart if is_undecided and has_cultures else {})
    return [table]


def _apply_sheet_name(sheet_name: str, parts: list[TablePart]) -> None:
    """Give the parts the time or the stage that their sheet is named for, if they have none of their own."""
    # Stacked tables have their times in their titles, and a text file's name may be any number.
    is_stacked = len({part.first for part in parts}) > 1
    may_say_when = not (is_stacked and (parts[0].sheet.delimiter or any(part.is_timed for part in parts)))
    timed = implied.time_in(sheet_name) if may_say_when else None
    for part in parts:
        if timed and implied.is_a_time(timed) and not part.is_timed:
            part.constants[timed.column] = timed.time
        add_implied(part, {key: text for key, text in implied.implied_by(sheet_name).items() if key == implied.STAGE})
        if len(parts) == 1 and names_a_time(part.constants):
            part.layout = sheet_kinds.BY_TIME
        elif implied.STAGE in part.constants and part.constants[implied.STAGE] == sheet_name:
            part.layout = sheet_kinds.BY_STAGE


def _say_why_unread(name: str, book: Book, summaries: list[str], likely: Collection[str], findings: Findings) -> None:
    if name in book.hidden:
        findings.note(Place(name), "This sheet is not read, because it is hidden.")
    elif name in summaries:
        text = f'The sheet "{name}" is not imported, because its name marks it as a summary or a model.'
        findings.warn(Place(name), f"{text} If it holds a culture's own counts, rename it.")
    elif name in likely:
        text = f'The sheet "{name}" is not imported, because it names fewer stages than the others.'
        findings.assume(Place(name), text, {"Import it too": ImportChoices(sheet=ALL_SHEETS)})
    else:
        findings.note(Place(name), "This sheet is not read, because no table of counts was found in it.")


def _is_summary_sheet(name: str, parts: list[TablePart]) -> bool:
    is_named_so = is_summary(name) or bool({"all", "pooled", "model", "predicted"} & set(words(name)))
    may_be_data = "all" in words(name) and sheet_kinds.holds_several_cultures(parts)
    return is_named_so and len(_culture_names(parts)) <= 1 and not may_be_data


def _without_summary_blocks(parts: list[TablePart], findings: Findings) -> list[TablePart]:
    summaries = [part for part in parts if is_summary(part.constants.get(BLOCK_NAME, ""))]
    for part in summaries:
        place = Place(part.sheet.name, part.header, max(part.columns.values()))
        findings.note(place, f'The counts under "{part.constants[BLOCK_NAME]}" are a summary, and are not imported.')
    return [part for part in parts if part not in summaries] or parts


def _choose(tables: dict[str, list[TablePart]], findings: Findings) -> list[str]:
    """Return the names of the sheets to read, and ask if it is unclear whether they belong together."""
    if len(tables) == 1 or all(len(_culture_names(parts)) <= 1 for parts in tables.values()):
        return list(tables)
    if sheet_kinds.are_named_experiments(tables) or sheet_kinds.continue_each_other(tables):
        return list(tables)
    rows = {name: {tuple(row) for row in _data_rows(parts[0], None)} for name, parts in tables.items()}
    fullest = max(rows, key=lambda name: len(rows[name]))
    if all(each <= rows[fullest] for each in rows.values()):
        others = ", ".join(name for name in tables if name != fullest)
        findings.note(Place(fullest), f"These other sheets only repeat its rows, and were not read: {others}.")
    else:
        answers = {"All of them": ImportChoices(sheet=ALL_SHEETS)}
        answers |= {f'Only "{name}"': ImportChoices(sheet=name) for name in tables}
        findings.ask("Several sheets hold counts. Which should be read?", answers)
    return [fullest]


def _culture_names(parts: list[TablePart]) -> set[tuple[str, ...]]:
    names: set[tuple[str, ...]] = set()
    for part in parts:
        columns = [name for name in part.names if name == BLOCK_NAME or role(name) in ("culture", "replicate")]
        rows = list(_data_rows(part, 2000))
        names |= set(filter(any, zip(*(map(tidy, part.cells(name, rows)) for name in columns), strict=True)))
    return names


def _data_rows(part: TablePart, most: int | None) -> Iterator[list[str]]:
    heading = part.sheet.rows[part.header]
    for row in part.body[:most]:
        filled = [cell for place in part.columns.values() if (cell := row[place].strip())]
        is_remark = row == heading or any(map(labels_a_summary, filled[:2])) or row[0] in part.comments
        if len(filled) + len(part.constants) > 1 and filled and not is_remark:
            yield row
