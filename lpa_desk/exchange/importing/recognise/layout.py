"""Finding the table in a sheet. Every layout comes out as parts with the same named columns."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, islice
from operator import itemgetter

from lpa_desk.exchange.importing.read.formulas import column_letters
from lpa_desk.exchange.importing.read.sheets import Sheet
from lpa_desk.exchange.importing.recognise import across, stacks
from lpa_desk.exchange.importing.recognise.implied import (
    BLOCK_GROUP,
    BLOCK_NAME,
    STAGE,
    TABLE_NUMBER,
    TIME_ROLES,
    UNKNOWN_TIME,
    said_by,
)
from lpa_desk.exchange.importing.recognise.implied import SHEET_NAME as SHEET_NAME
from lpa_desk.exchange.importing.recognise.vocabulary import (
    TIME_FIELDS,
    is_qualifier,
    meaning,
    role,
    says_live,
    stage_name,
    tidy,
)
from lpa_desk.protocol.states import STAGES

BLOCKS = "a block of columns a culture"
_HEADER_ROWS = 100


@dataclass(eq=False)
class TablePart:
    """The rows below `header` in some of a sheet's columns. `constants` are columns that the layout implies."""

    sheet: Sheet
    header: int
    columns: dict[str, int]
    constants: dict[str, str] = field(default_factory=dict)
    first: int | None = None
    end: int | None = None
    """The rows that it spans, where those are not all that lie below the header."""
    layout: str = ""
    """In words, if it is not simply a row a census."""
    title: str = ""
    """The line above it, if it is one of several stacked tables."""

    @property
    def first_row(self) -> int:
        return self.header + 1 if self.first is None else self.first

    @cached_property
    def body(self) -> list[list[str]]:
        return self.sheet.rows[self.first_row : self.end]

    @cached_property
    def comments(self) -> set[str]:
        """The first cells that make their rows comments. Where every row of counts has one, they are names."""
        counts = [row[0] for row in self.body[:200] if sum(_is_numeric(cell) for cell in row) > 1]
        if "L_regulated" in self.columns or (counts and all(map(stacks.is_comment, counts))):
            return set()
        return set(filter(stacks.is_comment, set(map(itemgetter(0), self.body))))

    @property
    def is_timed(self) -> bool:
        return any(role(name) in TIME_ROLES for name in self.names)

    @property
    def names(self) -> list[str]:
        return [*self.constants, *self.columns]

    def cells(self, name: str, rows: list[list[str]] | None = None) -> list[str]:
        rows = self.body if rows is None else rows
        if name in self.columns:
            return list(map(itemgetter(self.columns[name]), rows))
        return [self.constants.get(name, "")] * len(rows)

    @property
    def looks_like_counts(self) -> bool:
        stages = {found.field for name in self.columns if (found := stage_name(name))}
        return len(stages) >= 2 or "stage" in map(role, self.names) or bool(stage_column(self))

    @property
    def could_be_counts(self) -> bool:
        """Of one stage, perhaps."""
        is_across = self.layout in (across.TIMES_ACROSS, across.CULTURES_ACROSS)
        named = (name for name in self.columns if stage_name(name) or says_live(name))
        return self.is_timed and (
            is_across or any(_is_numeric(cell) for name in named for cell in self.cells(name, self.body[:20]))
        )


def parts_of(sheet: Sheet, hints: Collection[str] = ()) -> list[TablePart]:
    """A part for each table down the sheet and each block of its columns. `hints` are names that the user has given."""
    hints = {tidy(hint).lower() for hint in hints}
    header = _header_row(sheet.rows, hints, sheet.delimiter)
    if header is None:
        return []
    below_widths = set(sheet.widths[header + 1 :]) - {0}
    if (
        below_widths == {len(sheet.rows[0])}
        and sheet.widths[header] == len(sheet.rows[0]) - 1
        and sheet.rows[header + 1][-1]
        and sheet.rows[header + 1][0] == "1"
    ):
        # R's write.table gives its column of row numbers no name.
        sheet = replace(
            sheet, rows=[*sheet.rows[:header], ["", *sheet.rows[header][:-1]], *sheet.rows[header + 1 :]], widths=()
        )
    sections = stacks.sections(sheet.rows, header)
    is_of_a_stage = any(STAGE in said_by(title) for title in (sheet.name, *sections[0].titles[:1]))
    tables = [_blocks(sheet, section.header, hints, is_of_a_stage) for section in sections]
    corners = [tidy(sheet.rows[each.header][0]) for each in sections]
    if len(sections) == len(set(corners)) > 1 and all(corners) and not sections[0].titles and not tables[0][0].is_timed:
        # Each table's name stands in its corner, over its times.
        sections = [each._replace(titles=[corner]) for each, corner in zip(sections, corners, strict=True)]
        for part in chain.from_iterable(tables):
            part.columns = {name if place else UNKNOWN_TIME: place for name, place in part.columns.items()}
    said = stacks.said_by_titles([each.titles for each in sections], needs_time=not tables[0][0].is_timed)
    spelling: dict[str, str] = {}
    for number, (section, parts, constants) in enumerate(zip(sections, tables, said, strict=True), 1):
        for part in parts:
            part.first, part.end = max(section.first, part.header + 1), section.end
            take_on(part, constants or ({TABLE_NUMBER: f"table {number}"} if len(sections) > 1 else {}))
            if len(sections) > 1:
                part.columns, part.layout = respelled(part.columns, spelling), part.layout or stacks.STACKED
                part.title = next(iter(section.titles), "")
    return [part for parts in tables for part in parts]


def take_on(part: TablePart, said: Mapping[str, str]) -> None:
    """What a title or a sheet's name says, unless the table says it itself."""
    roles = set(map(role, part.names))
    for name, text in said.items():
        if name == BLOCK_NAME and (BLOCK_NAME in part.constants or roles & {"culture", "replicate"}):
            name = BLOCK_GROUP
        is_said = role(name) in roles - {None} or (name == STAGE and any(map(stage_name, part.columns)))
        if not is_said:
            part.constants.setdefault(name, text)


def respelled(columns: dict[str, int], spelling: dict[str, str]) -> dict[str, int]:
    """Each column under the name that an earlier table used for the same thing. A lone letter keeps its own."""
    meanings = Counter(map(meaning, columns))
    lone_letters = (
        {name for name in columns if len(name) == 1} if sum(len(name) == 1 for name in columns) < 3 else set()
    )
    keys = (name.lower() if meanings[meaning(name)] > 1 or name in lone_letters else meaning(name) for name in columns)
    return {spelling.setdefault(key, name): place for key, (name, place) in zip(keys, columns.items(), strict=True)}


def _blocks(sheet: Sheet, header: int, hints: Collection[str], is_of_a_stage: bool) -> list[TablePart]:
    rows = [[tidy(cell) for cell in row] for row in sheet.rows[max(header - 2, 0) : header + 2]]
    blank = [""] * len(rows[0])
    higher, above, names, below = ([blank] * max(2 - header, 0) + rows + [blank])[:4]
    if _heads_a_row_of_times(names, below) or _heads_a_row_of_replicates(names, below):
        header, above, names, below = (
            header + 1,
            names,
            below,
            [tidy(cell) for cell in sheet.rows[header + 2]] if header + 2 < len(sheet.rows) else blank,
        )
    if _continues_header(names, below):
        header += 1
        names = [
            f"{upper} {lower}".strip() if lower else own
            for own, upper, lower in zip(names, carried_on(names), below, strict=True)
        ]
    elif sum(bool(stage_name(name)) for name in names):
        # A cell merged over both header rows leaves the lower one blank.
        names = [name or (upper if role(upper) else "") for name, upper in zip(names, above, strict=True)]
    elif across.timed_headings(names):
        names = [name or upper for name, upper in zip(names, above, strict=True)]
    else:
        names = [name or (upper if role(upper) in TIME_ROLES else "") for name, upper in zip(names, above, strict=True)]
    names[0] = names[0].lstrip("#/% ") or names[0]
    columns = _distinct(sheet, header, names)
    if timed := across.time_blocks(names, carried_on(above), columns, below):
        return [TablePart(sheet, header, *block, layout=across.TIMES_ACROSS) for block in timed]
    return (
        _repeated_blocks(sheet, header, names, above, higher)
        or _labelled_blocks(sheet, header, names)
        or [
            TablePart(sheet, header, *block, layout=across.CULTURES_ACROSS)
            for block in across.culture_blocks(columns, hints, is_of_a_stage, names, carried_on(above))
        ]
        or [TablePart(sheet, header, columns)]
    )


def stage_column(part: TablePart) -> str | None:
    """The column whose values are names of stages."""
    has_numbers = any(_is_numeric(cell) for row in part.body[:50] for cell in row)
    for name in part.columns if has_numbers else ():
        values = Counter(filter(None, map(tidy, part.cells(name, part.body[:2000]))))
        stages = {value: found for value in values if (found := stage_name(value))}
        fields = {found.field for found in stages.values()}
        # Treatments and bottles are often lettered too, so letters must be the model's own three.
        is_spelt = (
            role(name) == "stage" or fields >= set(STAGES) or any(each.role != "letter" for each in stages.values())
        )
        if len(fields) >= 2 and is_spelt and sum(values[value] for value in stages) > values.total() / 2:
            return name
    return None


def _header_row(rows: list[list[str]], hints: set[str], delimiter: str) -> int | None:
    def score(place: int) -> tuple[int, int]:
        cells = [cell for cell in map(tidy, rows[place]) if cell]
        meanings = {cell.lower() if cell.lower() in hints else _meaning(cell) for cell in cells} - {None}
        timed = across.timed_headings(cells)
        if len(timed) == 2 and all(_is_numeric(cells[n]) for n in timed) and not meanings:
            timed = {}
        meanings |= {"times"} if timed else set()
        wordy = sum(n in timed or not _is_numeric(cell) for n, cell in enumerate(cells))
        is_comment = stacks.is_comment(rows[place][0]) and (rows[place][0].strip() != "#" or delimiter == " ")
        telling = len(meanings) if len(meanings) > 1 and wordy > len(cells) / 2 else 0
        # A comment serves only if it is plainly the headings, as numpy writes them.
        is_last_words = any(_is_numeric(tidy(cell)) for cell in rows[place + 1])
        return (
            (telling if telling > 2 and is_last_words else 0, 0)
            if is_comment
            else (telling, wordy * (wordy == len(cells)))
        )

    def is_above_numbers(place: int) -> bool:
        below = (row for row in rows[place + 1 : place + 30] if any(row) and not stacks.is_comment(row[0]))
        return any(_is_numeric(tidy(cell)) for row in islice(below, 3) for cell in row)

    candidates = [place for place in range(min(len(rows) - 1, _HEADER_ROWS)) if sum(map(bool, rows[place])) > 1]
    best = max(candidates, key=lambda place: (score(place)[0], is_above_numbers(place), score(place)[1]), default=None)
    has_numbers = best is not None and any(re.search(r"\d", "".join(row)) for row in rows[best + 1 : best + 1000])
    return best if best is not None and has_numbers and max(score(best)) > 1 else None


def _meaning(name: str) -> str | None:
    stages = filter(None, map(stage_name, [name, *(stage for _, stage in _splits(name))]))
    return role(name) or next((found.field for found in stages), None)


def _is_numeric(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+\d.,/: ]+", cell))


def carried_on(cells: list[str]) -> list[str]:
    """Each blank takes the value before it, as under or beside a merged cell."""
    filled = [""]
    for cell in cells:
        filled.append(cell or filled[-1])
    return filled[1:]


def _heads_a_row_of_times(names: list[str], below: list[str]) -> bool:
    """ "Week" merged over the columns, with their numbers in the row below."""
    timed = across.timed_headings(below)
    is_merged = (
        bool(timed) and role(names[min(timed)]) in TIME_ROLES and not any(names[min(timed) + 1 : max(timed) + 1])
    )
    return is_merged and not any(below[: min(timed)])


def _heads_a_row_of_replicates(names: list[str], below: list[str]) -> bool:
    """Treatments, each over several columns that are numbered in the row below. The time is named in either row."""
    is_timed = not (names[0] and below[0]) and role(names[0] or below[0]) in TIME_ROLES
    groups, labels = carried_on(names[1:]), below[1:]
    is_grouped = all(groups) and 1 < len(set(groups)) < len(groups) and not any(map(stage_name, groups))
    return is_timed and is_grouped and all(labels) and across.are_a_series(list(dict.fromkeys(labels)))


def _continues_header(names: list[str], below: list[str]) -> bool:
    """A stage's name merged over several columns, with cultures or sizes named in the row below."""
    merged = any(
        stage_name(name) and not following and sub
        for name, following, sub in zip(names, names[1:], below[1:], strict=False)
    )
    return merged and not any(
        sub
        for name, sub in zip(names, below, strict=True)
        if role(name) in ("week", "census", "day", "date", "time") and _is_numeric(sub)
    )


def _distinct(sheet: Sheet, header: int, names: list[str]) -> dict[str, int]:
    """Columns by name. One with no name of its own is known by its letter, so that it can still be mapped."""
    columns: dict[str, int] = {}
    times = Counter(name.lower() for name in names)
    for place, name in enumerate(names):
        if name and times[name.lower()] == 1:
            columns[name] = place
        elif name or any(row[place].strip() for row in sheet.rows[header + 1 : header + 200]):
            columns[f"{name} (column {column_letters(place)})".strip()] = place
    return columns


def _repeated_blocks(
    sheet: Sheet, header: int, names: list[str], above: list[str], higher: list[str]
) -> list[TablePart]:
    """L, P, A, L, P, A..., with each culture's name in the row above."""
    places: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        places.setdefault(name.lower(), []).append(place)
    repeated = {name for name, found in places.items() if name and len(found) > 1}
    if len({found.field for name in repeated if (found := stage_name(name))}) < 2:
        return []
    count = max(len(places[name]) for name in repeated)
    starts = min(places[name] for name in repeated if len(places[name]) == count)
    shared = {name: place for place, name in enumerate(names[: starts[0]]) if name}
    spelling = {name.lower(): name for name in reversed(names)}
    parts = []
    for first, end in zip(starts, [*starts[1:], len(names)], strict=True):
        own = {spelling[names[place].lower()]: place for place in range(first, end) if names[place]}
        label = next(
            (cell for cell in above[first:end] if cell and role(cell) not in (*TIME_FIELDS, "date", "time")), ""
        )
        group = carried_on(higher)[end - 1]
        parts.append(TablePart(sheet, header, shared | own, {BLOCK_NAME: label, BLOCK_GROUP: group}, layout=BLOCKS))
    labels = [part.constants[BLOCK_NAME] for part in parts]
    if "culture" in map(role, shared) or all(label and is_qualifier(label) for label in labels):
        # Blocks such as "Live" and "Dead" say which count a column is; they are not cultures.
        merged = [
            f"{name} {label}".strip() if place >= starts[0] else name
            for place, (name, label) in enumerate(zip(names, carried_on(above), strict=True))
        ]
        return [TablePart(sheet, header, _distinct(sheet, header, merged))]
    grouped = len({part.constants[BLOCK_GROUP] for part in parts}) > 1 and not any(higher[: starts[0]])
    for part in parts:
        part.constants = {
            key: text for key, text in part.constants.items() if (grouped if key == BLOCK_GROUP else any(labels))
        }
    return parts


def _splits(name: str) -> list[tuple[str, str]]:
    """(label, stage) for the stage at the end of a name and then at its start; blanks where there is none."""
    cuts = [cut.span() for cut in re.finditer(r"[\s_.:()\[\]/-]+|(?<=[A-Za-z])(?=\d)|(?<=\d)(?=[A-Za-z])", name[:100])]
    last = [(name[:start], name[end:].rstrip(")]")) for start, end in cuts]
    first = [(name[end:].rstrip(")]"), name[:start]) for start, end in reversed(cuts)]
    return [
        next(((label, stage) for label, stage in ways if label and _is_whole_stage(stage)), ("", ""))
        for ways in (last, first)
    ]


def _is_whole_stage(text: str) -> bool:
    """One that leaves no digit or single letter of a culture's name inside the stage's."""
    return bool(stage_name(text)) and not re.search(r"\d|\b[a-z]\b\W|\W[a-z]\b", text.replace("_", " "), re.IGNORECASE)


def _labelled_blocks(sheet: Sheet, header: int, names: list[str]) -> list[TablePart]:
    """A_L, A_P, A_A, B_L..., or Larvae 1, Pupae 1..."""
    best: dict[str, dict[str, int]] = {}
    for way in (0, 1):
        blocks: dict[str, dict[str, int]] = {}
        for place, name in enumerate(names):
            label, stage = _splits(name)[way]
            if label and not is_qualifier(label):
                blocks.setdefault(label, {})[stage] = place
        full = {
            label: own for label, own in blocks.items() if len({(stage_name(stage) or "?")[0] for stage in own}) >= 2
        }
        best = max(best, full, key=lambda found: sum(map(len, found.values())))
    if len(best) < 2 or "culture" in map(role, names):
        return []
    taken = {place for own in best.values() for place in own.values()}
    shared = {name: place for name, place in _distinct(sheet, header, names).items() if place not in taken}
    return [TablePart(sheet, header, shared | own, {BLOCK_NAME: label}, layout=BLOCKS) for label, own in best.items()]
