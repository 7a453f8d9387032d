"""Finds the header and the tables in a sheet, and reduces every layout to parts that have a row for each record.

A plain table is one part. Tables that are stacked down the sheet, and blocks of columns that repeat for each culture
or time, give one part each. What a part's title or heading says about it becomes an implied column.
"""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, islice
from operator import itemgetter

from lpa_desk.exchange.importing.findings import Place
from lpa_desk.exchange.importing.read.formulas import column_letters
from lpa_desk.exchange.importing.read.sheets import Sheet
from lpa_desk.exchange.importing.recognise import across, implied, stacks, vocabulary
from lpa_desk.exchange.importing.recognise.cells import fill_forward
from lpa_desk.exchange.importing.recognise.implied import BLOCK_GROUP, BLOCK_NAME, STAGE, TABLE_NUMBER, UNKNOWN_TIME
from lpa_desk.exchange.importing.recognise.recounts import agree_closely, says_recount
from lpa_desk.exchange.importing.recognise.vocabulary import TIME_ROLES, meaning, role, stage_fields, stage_name, tidy
from lpa_desk.protocol.states import STAGES

BLOCKS = "a block of columns a culture"
_HEADER_ROWS = 100  # the rows searched for the header: more allow a longer preamble, but take longer
# Named blocks are taken for cultures unless this many of their counts differ, but overall by less than this share.
_FEWEST_COMPARED, _TOO_CLOSE_FOR_CULTURES, _ROWS_COMPARED = 5, 0.03, 100


@dataclass(eq=False)
class TablePart:
    """A rectangle of a sheet. `columns` gives each column's index, and `constants` each implied column's value."""

    sheet: Sheet
    header: int
    columns: dict[str, int]
    constants: dict[str, str] = field(default_factory=dict)
    first: int | None = None
    end: int | None = None
    """With `first`, the range of its rows, if it does not span all rows below the header."""
    layout: str = ""
    """A description of the layout for the user. It is empty for a plain table."""
    title: str = ""
    """The line above it, if it is one of several stacked tables."""
    averaged: Collection[str] = ()
    """The fields whose columns are repeated counts, and so are averaged and not added up."""

    @property
    def first_row(self) -> int:
        return self.header + 1 if self.first is None else self.first

    @cached_property
    def body(self) -> list[list[str]]:
        return self.sheet.rows[self.first_row : self.end]

    @cached_property
    def comments(self) -> set[str]:
        """The first cells that mark their rows as comments. If every row of counts has one, they are names."""
        counts = [row[0] for row in self.body[:200] if sum(_is_numeric(cell) for cell in row) > 1]
        if "L_regulated" in self.columns or (counts and all(map(stacks.is_comment, counts))):
            return set()
        return set(filter(stacks.is_comment, set(map(itemgetter(0), self.body))))

    @property
    def is_timed(self) -> bool:
        return vocabulary.names_a_time(self.names)

    @property
    def names(self) -> list[str]:
        return [*self.constants, *self.columns]

    def place(self, row: int, column: str | None = None) -> Place:
        return Place(self.sheet.name, row, self.columns.get(column or ""))

    def cells(self, name: str, rows: list[list[str]] | None = None) -> list[str]:
        rows = self.body if rows is None else rows
        if name in self.columns:
            return list(map(itemgetter(self.columns[name]), rows))
        return [self.constants.get(name, "")] * len(rows)

    @property
    def looks_like_counts(self) -> bool:
        return len(stage_fields(self.columns)) >= 2 or "stage" in map(role, self.names) or bool(stage_column(self))

    @property
    def could_be_counts(self) -> bool:
        """Whether it could hold the counts of a single stage, which `looks_like_counts` does not accept."""
        is_across = self.layout in (across.TIMES_ACROSS, across.CULTURES_ACROSS)
        named = (name for name in self.columns if stage_name(name) or vocabulary.says_live(name))
        first_cells = (cell for name in named for cell in self.cells(name, self.body[:20]))
        return self.is_timed and (is_across or any(map(_is_numeric, first_cells)))


def parts_of(sheet: Sheet, hints: Collection[str] = ()) -> list[TablePart]:
    """Return a part for each table in the sheet and each block of columns. `hints` are names that the user gave."""
    hints = {tidy(hint).lower() for hint in hints}
    header = _header_row(sheet.rows, hints, sheet.delimiter)
    if header is None:
        return []
    sheet = _with_row_numbers_headed(sheet, header)
    sections = stacks.sections(sheet.rows, header)
    is_of_a_stage = any(STAGE in implied.implied_by(title) for title in (sheet.name, *sections[0].titles))
    tables = [_blocks(sheet, section.header, hints, is_of_a_stage) for section in sections]
    corners = [tidy(sheet.rows[each.header][0]) for each in sections]
    if len(sections) == len(set(corners)) > 1 and all(corners) and not sections[0].titles and not tables[0][0].is_timed:
        # Each table's name stands in its corner, over its times.
        sections = [each._replace(titles=[corner]) for each, corner in zip(sections, corners, strict=True)]
        for part in chain.from_iterable(tables):
            part.columns = {name if place else UNKNOWN_TIME: place for name, place in part.columns.items()}
    from_titles = stacks.implied_by_titles([each.titles for each in sections], needs_time=not tables[0][0].is_timed)
    spelling: dict[str, str] = {}
    for number, (section, parts, constants) in enumerate(zip(sections, tables, from_titles, strict=True), 1):
        for part in parts:
            part.first, part.end = max(section.first, part.header + 1), section.end
            add_implied(part, constants or ({TABLE_NUMBER: f"table {number}"} if len(sections) > 1 else {}))
            if len(sections) > 1:
                part.columns, part.layout = respelled(part.columns, spelling), part.layout or stacks.STACKED
                part.title = next(iter(section.titles), "")
    return [part for parts in tables for part in parts]


def _with_row_numbers_headed(sheet: Sheet, header: int) -> Sheet:
    """Shift the header one cell to the right if R's write.table has left out the heading of its row numbers."""
    rows, width = sheet.rows, len(sheet.rows[0])
    is_one_short = set(sheet.widths[header + 1 :]) - {0} == {width} and sheet.widths[header] == width - 1
    if is_one_short and rows[header + 1][-1] and rows[header + 1][0] == "1":
        return replace(sheet, rows=[*rows[:header], ["", *rows[header][:-1]], *rows[header + 1 :]], widths=())
    return sheet


def add_implied(part: TablePart, said: Mapping[str, str]) -> None:
    """Add the implied columns that a title or a sheet's name gives, except those that the part already has."""
    roles = set(map(role, part.names))
    for name, text in said.items():
        if name == BLOCK_NAME and (BLOCK_NAME in part.constants or roles & {"culture", "replicate"}):
            name = BLOCK_GROUP
        is_present = role(name) in roles - {None} or (name == STAGE and any(map(stage_name, part.columns)))
        if not is_present:
            part.constants.setdefault(name, text)


def respelled(columns: dict[str, int], spelling: dict[str, str]) -> dict[str, int]:
    """Rename columns as earlier tables spelled them, which `spelling` records. A lone letter keeps its name."""
    meanings = Counter(map(meaning, columns))
    letters = {name for name in columns if len(name) == 1}
    lone_letters = letters if len(letters) < 3 else set()
    keys = (name.lower() if meanings[meaning(name)] > 1 or name in lone_letters else meaning(name) for name in columns)
    return {spelling.setdefault(key, name): place for key, (name, place) in zip(keys, columns.items(), strict=True)}


def _blocks(sheet: Sheet, header: int, hints: Collection[str], is_of_a_stage: bool) -> list[TablePart]:
    """Read one table's headings, which may span several rows, and return a part for each block of its columns."""

    def row(number: int) -> list[str]:
        return list(map(tidy, sheet.rows[number])) if 0 <= number < len(sheet.rows) else [""] * len(sheet.rows[0])

    higher, above, names, below = map(row, range(header - 2, header + 2))
    if vocabulary.OWN_MARKS.issubset(names):  # its fields may have any names, such as "mass 1" and "mass 2"
        return [TablePart(sheet, header, _distinct(sheet, header, names))]
    if any(
        heads(names, below) for heads in (_heads_a_row_of_times, _heads_a_row_of_stages, _heads_a_row_of_replicates)
    ):
        header += 1
        above, names, below = names, below, row(header + 1)
    # A cell that is merged over two header rows leaves the lower one blank, which then takes the upper one's text.
    if _continues_header(names, below) and not _has_a_cell_too_many(sheet, header + 1):
        header += 1
        stacked = zip(names, fill_forward(names), below, strict=True)
        names = [f"{upper} {lower}".strip() if lower else own for own, upper, lower in stacked]
    elif stage_fields(names):
        names = [name or (upper if role(upper) else "") for name, upper in zip(names, above, strict=True)]
    elif across.timed_headings(names):
        names = [name or upper for name, upper in zip(names, above, strict=True)]
    else:
        names = [name or (upper if role(upper) in TIME_ROLES else "") for name, upper in zip(names, above, strict=True)]
    names[0] = names[0].lstrip("#/% ") or names[0]
    columns = _distinct(sheet, header, names)
    if blocks := across.time_blocks(names, fill_forward(above), columns, below):
        return [TablePart(sheet, header, *block, layout=across.TIMES_ACROSS) for block in blocks]
    parts = _repeated_blocks(sheet, header, names, above, higher) or _labelled_blocks(sheet, header, names)
    if not parts:
        blocks = across.culture_blocks(columns, hints, is_of_a_stage, names, fill_forward(above), below)
        parts = [TablePart(sheet, header, *block, layout=across.CULTURES_ACROSS) for block in blocks]
    if parts and not _may_be_one_culture(parts):
        return parts
    return [TablePart(sheet, header, columns)]


def _may_be_one_culture(parts: list[TablePart]) -> bool:
    """Return whether blocks of stages have no names, or look like repeated counts. `alike_columns` asks about those."""
    first, last = parts[0], parts[-1]
    own = [name for name, place in first.columns.items() if last.columns.get(name) != place]
    labels = [part.constants.get(BLOCK_NAME, "") for part in parts]
    has_stages = any(map(vocabulary.stage_hint, own)) if all(labels) else all(map(stage_name, own))
    if not own or not has_stages:
        return False
    if not any(labels) or any(map(says_recount, labels)):
        return True
    rows = first.sheet.rows[first.first_row : first.first_row + _ROWS_COMPARED]
    counts = [[cell for name in own for cell in part.cells(name, rows)] for part in parts]
    if all(re.fullmatch(r"(?:[A-Z]\.?){2,3}", label) for label in labels):  # these may be people's initials
        return agree_closely(counts)
    return agree_closely(counts, _FEWEST_COMPARED, _TOO_CLOSE_FOR_CULTURES)


def stage_column(part: TablePart) -> str | None:
    """Return the column whose values are names of stages, if the part has one."""
    if not any(_is_numeric(cell) for row in part.body[:50] for cell in row):
        return None
    for name in part.columns:
        values = Counter(filter(None, map(tidy, part.cells(name, part.body[:2000]))))
        stages = list(filter(stage_name, values))
        fields = stage_fields(stages)
        # Treatments and bottles are often lettered too, so letters must be the model's own three.
        has_words = any(vocabulary.stage_role(value) != "letter" for value in stages)
        is_spelt = role(name) == "stage" or fields >= set(STAGES) or has_words
        if len(fields) >= 2 and is_spelt and sum(values[value] for value in stages) > values.total() / 2:
            return name
    return None


def _header_row(rows: list[list[str]], hints: set[str], delimiter: str) -> int | None:
    """Return the index of the row that looks most like a header, or None if no row does."""
    candidates = [place for place in range(min(len(rows) - 1, _HEADER_ROWS)) if sum(map(bool, rows[place])) > 1]
    if not candidates:
        return None
    candidates = _without_rows_of_data(rows, candidates)
    scores = {place: _header_score(rows, place, hints, delimiter) for place in candidates}
    best = max(scores, key=scores.__getitem__)
    known_headings, _, text_cells = scores[best]
    has_numbers = any(re.search(r"\d", "".join(row)) for row in rows[best + 1 : best + 1000])
    return best if has_numbers and max(known_headings, text_cells) > 1 else None


def _without_rows_of_data(rows: list[list[str]], candidates: list[int]) -> list[int]:
    """Drop the rows with numbers that follow a full row of headings, since counts may rise as times do."""
    kept, is_headed = [], False
    for place in candidates:
        cells = [tidy(cell) for cell in rows[place]]
        is_headed = is_headed and any(rows[place - 1])
        numeric = list(filter(_is_numeric, cells))
        if not numeric or (not is_headed and len(numeric) > 2 and all(map(_is_a_date, numeric))):
            is_headed = all(cells) and len(set(cells)) == len(cells)
        elif is_headed and not vocabulary.names_a_time(cells):
            continue
        kept.append(place)
    return kept


def _header_score(rows: list[list[str]], place: int, hints: set[str], delimiter: str) -> tuple[int, bool, int]:
    """Return the number of known headings in a row, whether numbers follow it, and its width if it is all text."""
    cells = [cell for cell in map(tidy, rows[place]) if cell]
    meanings = {cell.lower() if cell.lower() in hints else _meaning(cell) for cell in cells} - {None}
    timed = across.timed_headings(cells)
    if len(timed) == 2 and all(_is_numeric(cells[n]) for n in timed) and not meanings:
        timed = {}
    if timed:
        meanings.add("times")
    elif len(cells) > 2 and across.are_a_series(cells):  # "Dish A" and "Dish D" name no stages
        meanings = set()
    text_cells = sum(n in timed or not _is_numeric(cell) for n, cell in enumerate(cells))
    known = len(meanings) if len(meanings) > 1 and text_cells > len(cells) / 2 else 0
    below = (row for row in rows[place + 1 : place + 30] if any(row) and not stacks.is_comment(row[0]))
    is_above_numbers = any(_is_numeric(tidy(cell)) for row in islice(below, 3) for cell in row)
    if stacks.is_comment(rows[place][0]) and (rows[place][0].strip() != "#" or delimiter == " "):
        # A comment serves only if it plainly holds the headings, directly above the numbers, as numpy writes them.
        is_header = known > 2 and any(_is_numeric(tidy(cell)) for cell in rows[place + 1])
        return known if is_header else 0, is_above_numbers, 0
    return known, is_above_numbers, text_cells if text_cells == len(cells) else 0


def _meaning(name: str) -> str | None:
    within = (stage for way in _cuts(name) for _, stage in way if _is_whole_stage(stage))
    stages = filter(None, map(stage_name, chain([name], within)))
    kind = role(name) if re.search(r"\d", name) else vocabulary.hinted_role(name)
    return kind or next((found.field for found in stages), None)


def _is_numeric(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+\d.,/: ]+", cell))


def _is_a_date(cell: str) -> bool:
    return (timed := implied.time_in(cell)) is not None and timed.column == implied.DATE


def _heads_a_row_of_times(names: list[str], below: list[str]) -> bool:
    """Return whether a heading such as "Week" is merged over several columns, with the times in the row below."""
    if not (timed := across.timed_headings(below)):
        return False
    first, last = min(timed), max(timed)
    return role(names[first]) in TIME_ROLES and not any(names[first + 1 : last + 1]) and not any(below[:first])


def _heads_a_row_of_stages(names: list[str], below: list[str]) -> bool:
    """Return whether each time is merged over several columns, with only the names of stages in the row below."""
    lower = list(filter(None, below))
    return len(lower) > 1 and not below[0] and all(map(stage_name, lower)) and bool(across.timed_headings(names))


def _heads_a_row_of_replicates(names: list[str], below: list[str]) -> bool:
    """Return whether a time column is followed by treatments, each over replicates numbered in the row below."""
    is_timed = not (names[0] and below[0]) and role(names[0] or below[0]) in TIME_ROLES
    groups, labels = fill_forward(names[1:]), below[1:]
    is_grouped = all(groups) and 1 < len(set(groups)) < len(groups) and not any(map(stage_name, groups))
    return is_timed and is_grouped and all(labels) and across.are_a_series(list(dict.fromkeys(labels)))


def _has_a_cell_too_many(sheet: Sheet, number: int) -> bool:
    """Return whether a full line is longer than the one above it, as one with an unquoted 1,104 is."""
    widths = sheet.widths
    return number < len(widths) and widths[number] > widths[number - 1] and all(sheet.rows[number])


def _continues_header(names: list[str], below: list[str]) -> bool:
    """Return whether a stage's name is merged over several columns, with cultures or sizes in the row below."""
    neighbours = zip(names, names[1:], below[1:], strict=False)
    is_merged = any(stage_name(name) and not following and lower for name, following, lower in neighbours)
    above_numbers = (name for name, lower in zip(names, below, strict=True) if _is_numeric(lower))
    return is_merged and not vocabulary.names_a_time(above_numbers)


def _distinct(sheet: Sheet, header: int, names: list[str]) -> dict[str, int]:
    """Return each column's index by name. A blank or repeated heading gains the column's letter, to be unique."""
    columns: dict[str, int] = {}
    uses = Counter(name.lower() for name in names)
    for place, name in enumerate(names):
        if name and uses[name.lower()] == 1:
            columns[name] = place
        elif name or any(row[place].strip() for row in sheet.rows[header + 1 : header + 200]):
            columns[f"{name} (column {column_letters(place)})".strip()] = place
    return columns


def _repeated_blocks(
    sheet: Sheet, header: int, names: list[str], above: list[str], higher: list[str]
) -> list[TablePart]:
    """Return a part for each block of headings like L, P, A, L, P, A. Cultures are named `above`, groups `higher`."""
    places: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        places.setdefault(name.lower(), []).append(place)
    repeated = {name for name, found in places.items() if name and len(found) > 1}
    fields = {found.field for name in repeated if (found := vocabulary.stage_hint(name))}
    unknown = [name for name in repeated if re.fullmatch(r"\D*[^\W\d]{2}\W?", name) and not role(name)]
    if len(fields) < 2 and len(unknown) < 2:
        return []
    count = max(len(places[name]) for name in repeated)
    starts = min(places[name] for name in repeated if len(places[name]) == count)
    shared = {name: place for place, name in enumerate(names[: starts[0]]) if name}
    spelling = {name.lower(): name for name in reversed(names)}
    parts = []
    for first, end in zip(starts, [*starts[1:], len(names)], strict=True):
        own = {spelling[names[place].lower()]: place for place in range(first, end) if names[place]}
        label = next((cell for cell in above[first:end] if cell and role(cell) not in TIME_ROLES), "")
        group = fill_forward(higher)[end - 1]
        parts.append(TablePart(sheet, header, shared | own, {BLOCK_NAME: label, BLOCK_GROUP: group}, layout=BLOCKS))
    labels = [part.constants[BLOCK_NAME] for part in parts]
    are_kinds = all(label and vocabulary.is_qualifier(label) for label in labels)
    if "culture" in map(role, shared) or are_kinds or _may_be_one_culture(parts):
        # Blocks such as "Live" and "Dead", or "Count" and "Recount", say which count a column is.
        merged = [
            f"{name} {label}".strip() if place >= starts[0] else name
            for place, (name, label) in enumerate(zip(names, fill_forward(above), strict=True))
        ]
        return [TablePart(sheet, header, _distinct(sheet, header, merged))]
    is_grouped = len({part.constants[BLOCK_GROUP] for part in parts}) > 1 and not any(higher[: starts[0]])
    is_kept = {BLOCK_NAME: any(labels), BLOCK_GROUP: is_grouped}
    for part in parts:
        part.constants = {key: text for key, text in part.constants.items() if is_kept[key]}
    return parts


def _cuts(name: str) -> list[list[tuple[str, str]]]:
    """Return the ways to cut a heading into (label, stage): those with the stage last, and those with it first."""
    cuts = [cut.span() for cut in re.finditer(r"[\s_.:()\[\]/-]+|(?<=[A-Za-z])(?=\d)|(?<=\d)(?=[A-Za-z])", name[:100])]
    last = [(name[:start], name[end:].rstrip(")]")) for start, end in cuts]
    last = [(label, stage) for label, stage in last if len(stage) > 1 or not _awaits_a_name(label)]
    first = [(name[end:].rstrip(")]"), name[:start]) for start, end in reversed(cuts)]
    return [[(label, stage) for label, stage in ways if label] for ways in (last, first)]


def _best_cuts(cuts: Sequence[list[tuple[str, str]]]) -> dict[int, tuple[str, str]]:
    """Choose among each heading's cuts, so that the same stages recur under the same labels.

    A stage's heading may have unknown words if it recurs, as "sieved adults" does in "Jar 1 sieved adults".
    """
    labels, stages = (Counter(cut[side] for own in cuts for cut in own) for side in (0, 1))

    def is_possible(label: str, stage: str) -> bool:
        if _is_whole_stage(stage):
            return True
        if min(labels[label], stages[stage]) < 2:
            return False
        hint = stage_name(stage) if re.search(r"\d", stage) else vocabulary.stage_hint(stage)
        return bool(hint and hint.role in ("whole", "total"))

    def weight(cut: tuple[str, str]) -> tuple[int, bool, int]:
        label, stage = cut
        is_plain = _is_whole_stage(stage)
        return labels[label] * stages[stage], is_plain, len(stage if is_plain else label)

    possible = ([cut for cut in own if is_possible(*cut)] for own in cuts)
    best = {place: max(own, key=weight) for place, own in enumerate(possible) if own}
    # A heading that is not understood still belongs to its label's block, and is asked about there.
    known = {label for label, _ in best.values()}
    others = ((place, cut) for place, own in enumerate(cuts) for cut in own if cut[0] in known)
    return dict(sorted(({place: cut for place, cut in others if stages[cut[1]] >= len(known) > 1} | best).items()))


def _awaits_a_name(text: str) -> bool:
    """Return whether a letter after this text names a culture and not a stage, as it does after "Larvae, dish"."""
    return bool(vocabulary.stage_hint(text)) and role(vocabulary.words(text)[-1]) in ("culture", "replicate")


def _is_whole_stage(text: str) -> bool:
    """Return whether the text names a stage, and has no digit or lone letter left from a culture's name."""
    if vocabulary.SPECIES.search(text):  # it stays in the culture's name, since a table may hold two species
        return False
    return bool(stage_name(text)) and not re.search(
        r"\d|\b[a-z]\b\W|\W[a-z]\b", re.sub(r"_|\(n\)?$", " ", text), re.IGNORECASE
    )


def _labelled_blocks(sheet: Sheet, header: int, names: list[str]) -> list[TablePart]:
    """Return a part for each culture in headings such as A_L, A_P, A_A, B_L, or Larvae 1, Pupae 1, Larvae 2."""
    best: dict[str, dict[str, int]] = {}
    for cuts in zip(*map(_cuts, names), strict=True):
        blocks: dict[str, dict[str, int]] = {}
        for place, (label, stage) in _best_cuts(cuts).items():
            hint = vocabulary.stage_hint(label)
            # In "Pupae, jar A" the lone letter names the jar, and not the adults.
            is_inside_out = len(stage) == 1 and hint is not None and hint.role == "whole"
            if not (vocabulary.is_qualifier(label) or is_inside_out):
                blocks.setdefault(label, {})[stage] = place
        fields = {
            label: {hint.field for hint in map(vocabulary.stage_hint, own) if hint} for label, own in blocks.items()
        }
        full = {label: own for label, own in blocks.items() if len(fields[label]) >= 2}
        best = max(best, full, key=lambda found: sum(map(len, found.values())))
    if len(best) < 2 or "culture" in map(role, names):
        return []
    taken = {place for own in best.values() for place in own.values()}
    shared = {name: place for name, place in _distinct(sheet, header, names).items() if place not in taken}
    return [TablePart(sheet, header, shared | own, {BLOCK_NAME: label}, layout=BLOCKS) for label, own in best.items()]
