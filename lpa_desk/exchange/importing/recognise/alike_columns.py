"""Asks what several columns for one stage mean, such as "Larvae 1" and "Larvae 2", or a heading that stands twice.

They may be cultures, repeated counts of the same animals, or parts of one count, so they are never added unasked.
Headings that name their parts, such as L1 to L4 or small and large, are left to `stage_columns`.
"""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from lpa_desk.exchange.importing.findings import Columns, Findings, ImportChoices, mapped
from lpa_desk.exchange.importing.recognise import across, vocabulary
from lpa_desk.exchange.importing.recognise.implied import BLOCK_NAME
from lpa_desk.exchange.importing.recognise.layout import TablePart
from lpa_desk.exchange.importing.recognise.recounts import agree_closely, says_recount
from lpa_desk.exchange.importing.recognise.table import SourceTable
from lpa_desk.exchange.importing.recognise.vocabulary import FIELDS, TIME_ROLES, role, stage_name
from lpa_desk.protocol.states import COUNTS, STAGES
from lpa_desk.support.errors import unknown
from lpa_desk.support.quantity import in_series

MEAN, CULTURES = "mean", "cultures"
_MOST_OFFERED_ALONE = 3
_CARELESS = 0.2  # Two hasty counts may differ by this share. Jars can be as close, but instars seldom are.
_MOST_ROWS = 300  # the rows in which columns are compared; more would only take longer
_COLUMN_LETTER = re.compile(r" \(column [A-Z]+\)$")
_INSTAR = re.compile(r"instar|stad|stage|(?<![a-z])l[ _.-]?\d", re.IGNORECASE)


class _Column(NamedTuple):
    """A column whose heading is split into what it counts and a label, as "Larvae AB" is into "Larvae" and "AB"."""

    name: str
    field: str
    counted: str
    label: str


_Block = tuple[_Column, ...]
"""The columns that share a label, such as "Larvae 1" and "Adults 1"."""


class Settled(NamedTuple):
    """A table whose alike columns have been settled, and the mapping of their fields."""

    table: SourceTable
    mapping: Columns
    passed_over: set[str]
    """The columns that lost to an alike one, and so must not be taken for anything else."""

    @property
    def without_passed_over(self) -> SourceTable:
        if not self.passed_over:
            return self.table
        return replace(self.table, parts=[_without(part, self.passed_over) for part in self.table.parts])


def settle(table: SourceTable, choices: ImportChoices, findings: Findings) -> Settled:
    """Ask about alike columns, or apply the user's answer.

    While a question is open its first answer is applied, so that the other columns are recognised as they will be.
    """
    ways = _by_field(choices.columns)
    mapping = dict(choices.mapping)
    for blocks in _sets_of_blocks(table, mapping, known_parts=True):
        if len(blocks) == 2 and agree_closely(_cells(table, blocks), fewest=3):
            one, other = (block[0] for block in blocks)
            text = f'"{one.name}" and "{other.name}" are nearly equal, as two counts of one bottle would be.'
            answers = {f'Use only "{one.name}"': mapped(**{one.field: [one.name]})}
            findings.assume(table.place(one.name), f"{text} Check that they are parts to add up.", answers)
    for blocks in _sets_of_blocks(table, mapping):
        fields = _fields(blocks)
        if not fields.keys() <= ways.keys():
            answers = _answers(table, blocks)
            findings.ask(_question(blocks), answers)
            first = next(iter(answers.values()))
            ways |= _by_field(first.columns)
            mapping = {**first.mapping, **mapping}
        if CULTURES in map(ways.get, fields):
            table = _as_cultures(table, blocks)
        else:
            mapping = fields | mapping
    for part in table.parts:
        part.averaged = {field for field, way in ways.items() if way == MEAN}
    taken = _typed_names(mapping)
    chosen = (blocks for blocks in _sets_of_blocks(table, {}) if _fields(blocks).keys() <= mapping.keys())
    alike = (column.name for blocks in chosen for block in blocks for column in block)
    return Settled(table, mapping, {name for name in alike if name.lower() not in taken})


def _typed_names(mapping: Columns) -> set[str]:
    typed = [text.lower() for names in mapping.values() for text in names]
    return {vocabulary.tidy(piece) for text in typed for piece in (text, *text.split("+"))}


def _without(part: TablePart, names: Collection[str]) -> TablePart:
    return replace(part, columns={name: place for name, place in part.columns.items() if name not in names})


def _by_field(ways: Mapping[str, str]) -> dict[str, str]:
    """Turn {"L,A": "mean"} into an entry for each field. Raise LpaError for an unknown field or way."""
    found = {field.strip(): way for fields, way in ways.items() for field in fields.split(",")}
    for field, way in found.items():
        if field not in COUNTS:
            raise unknown("stage", field, COUNTS)
        if way not in (MEAN, CULTURES):
            raise unknown("way to read the columns", way, (MEAN, CULTURES))
    return found


def _sets_of_blocks(table: SourceTable, mapping: Columns, known_parts: bool = False) -> list[list[_Block]]:
    """Return each set of alike blocks that the user has not mapped: those in doubt, or else the `known_parts`.

    Stages with the same labels form one set.
    """
    if vocabulary.OWN_MARKS.issubset(table.names):
        return []
    taken = _typed_names(mapping)
    columns = [column for name in table.names if name.lower() not in taken and (column := _split(name))]
    groups: dict[object, list[_Column]] = {}
    for column in columns:
        if column.field not in mapping:
            groups.setdefault(vocabulary.meaning(column.counted), []).append(column)
    by_labels: dict[tuple[str, ...], list[list[_Column]]] = {}
    for group in groups.values():
        if len(group) > 1 and len(alike := _alike_among(group, table)) > 1:
            by_labels.setdefault(tuple(each.label.lower() for each in alike), []).append(alike)
    sets = [list(zip(*same, strict=True)) for same in by_labels.values()]
    return [blocks for blocks in sets if _are_known_parts(blocks, columns, table) == known_parts]


def _split(name: str) -> _Column | None:
    """Split a heading into what it counts and a label, which may be empty. Return None if it names no stage."""
    heading = _COLUMN_LETTER.sub("", name)[:100]
    counted, label = heading, ""
    if role(heading) in TIME_ROLES:  # the d of "Time (d)" is not the dead
        return None
    if not stage_name(heading) or re.search(r"\d", heading):
        pieces = re.findall(r"\d+(?:st|nd|rd|th)?|[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))
        counted = max(filter(stage_name, pieces), key=len, default="")
        known = [each for each in pieces if each == counted or _adds_to(counted, each)]
        counted, label = " ".join(known), " ".join(each for each in pieces if each not in known)
    found = stage_name(counted)
    return _Column(name, found.field, counted, label) if found and found.field in COUNTS else None


def _adds_to(stage: str, word: str) -> bool:
    """Return whether a word says more about what is counted, as "small" and "dead" do, but initials do not."""
    return len(word) > 2 and word.isalpha() and bool(stage_name(f"{stage} {word}"))


def _alike_among(group: list[_Column], table: SourceTable) -> list[_Column]:
    """Return those of one stage's columns that hold counts, stand side by side, and have nothing else to tell."""
    plain = [each for each in group if not each.label]
    if len({_COLUMN_LETTER.sub("", each.name).lower() for each in plain}) > 1:
        return []  # synonyms, such as "A" and "Adults"
    if plain:  # beside "Adults", a heading such as "Adults flying" counts something else
        group = [each for each in group if not each.label or each.label.isdecimal() or says_recount(each.label)]
    group = [each for each in group if _is_only_a_label(each.label) and _holds_counts(table.sample[each.name])]
    is_together = any(all(each.name in part.columns for each in group) for part in table.parts)
    return group if is_together else []


def _is_only_a_label(label: str) -> bool:
    label = re.sub(r"\b[^\W\d]\b", "", label).strip()  # the D of "Dish D" does not stand for the dead
    if not label or says_recount(label):
        return True
    is_another_quantity = not role(label) and not vocabulary.could_count_a_stage(label)
    return not (is_another_quantity or vocabulary.is_qualifier(label) or vocabulary.moment_of(label))


def _holds_counts(column: list[str]) -> bool:
    numbers = [cell for cell in column[:_MOST_ROWS] if cell[:1].isdecimal()]
    return 2 * sum(bool(re.fullmatch(r"\d+([.,]0+)?|\d+(\D\d{3})+", cell)) for cell in numbers) > len(numbers)


def _are_known_parts(blocks: list[_Block], columns: list[_Column], table: SourceTable) -> bool:
    """Return whether the columns are instars, add up to another column, or may name jars, as A1 does."""
    fields = _fields(blocks)
    if len(fields) > 1:
        return False
    ((field, names),) = fields.items()
    if field == "L" and all(_INSTAR.search(name) for name in names) and all(block[0].label for block in blocks):
        return True
    if field == "L" and _are_numbered_instars(blocks, columns, table):
        return True
    if all(len(block[0].counted) == 1 for block in blocks) and len({each.field for each in columns}) == 1:
        return True

    def total(name: str) -> int:
        return sum(int(cell) for cell in table.sample[name][:_MOST_ROWS] if cell.isdecimal() and len(cell) < 10)

    for whole in (each.name for each in columns if each.field == field and not each.label):
        parts = [name for name in names if name != whole]
        if len(parts) > 1 and total(whole) == sum(map(total, parts)):
            return True
    return False


def _are_numbered_instars(blocks: list[_Block], columns: list[_Column], table: SourceTable) -> bool:
    """Return whether "Larvae 1" to "Larvae 3" or more can be neither jars nor recounts.

    They are not jars if another stage has a single column, since a row is then one bottle.
    """
    is_numbered = len(blocks) > 2 and all(block[0].label.isdecimal() for block in blocks)
    has_one_bottle_a_row = any(each.field != "L" and not each.label for each in columns)
    return is_numbered and has_one_bottle_a_row and not _are_recounts(table, blocks)


def _fields(blocks: Iterable[_Block]) -> Columns:
    """Return the names of these blocks' columns, by the field that they count."""
    found: Columns = {}
    for block in blocks:
        for column in block:
            found[column.field] = (*found.get(column.field, ()), column.name)
    return found


def _question(blocks: list[_Block]) -> str:
    stages = in_series([FIELDS[field].lower() for field in _fields(blocks)], len(COUNTS))
    first, *others = _fields(blocks)
    names = in_series([f'"{block[0].name}"' for block in blocks], 4)
    if others:
        return f"The {stages} each have {len(blocks)} columns, such as {names}. How should they be read?"
    return f"The {FIELDS[first].lower()} have several columns: {names}. How should they be read?"


def _answers(table: SourceTable, blocks: list[_Block]) -> dict[str, ImportChoices]:
    """Return the ways to read the blocks, likeliest first. Numbers that agree closely are repeated counts."""
    fields = _fields(blocks)
    stages = ",".join(fields)
    names = {name for own in fields.values() for name in own}
    others = {name: found for name in table.names if name not in names and (found := stage_name(name))}
    # Callows, and any part that has only one column, belong to their stage whichever block is taken.
    further = {name: found.field for name, found in others.items() if found.role in ("extra", "part")}

    def taking(chosen: Sequence[_Block]) -> ImportChoices:
        own = _fields(chosen)
        return mapped(**{key: (*own[key], *(name for name in further if further[name] == key)) for key in own})

    recounts = {
        f"They count the same animals: use only {_in_words(block)}": taking([block])
        for block in blocks[:_MOST_OFFERED_ALONE]
    }
    if len(fields) == len(blocks[0]) and not fields.keys() & further.values():
        recounts["They count the same animals: use their mean"] = ImportChoices(columns={stages: MEAN})
    parts = "instars or other parts" if stages == "L" else "parts"
    added = {f"They are {parts} of one count: add them up": taking(blocks)}
    cultures = {}
    if not any(found.field in COUNTS for found in others.values()):
        cultures["They are separate cultures, such as jars"] = ImportChoices(columns={stages: CULTURES})
    if len(blocks) == 2 and fields.keys() <= set(STAGES) and not further and not blocks[1][0].label:
        returned = mapped(**{f"{field}_returned": own for field, own in _fields(blocks[1:]).items()})
        added["The first is the count, and the second what was returned to the bottle"] = taking(blocks[:1]) | returned
    label = blocks[0][0].label.lower().split()
    if cultures and "per" not in label and any(role(word) in ("culture", "replicate") for word in label):
        return cultures | added | recounts
    if _are_recounts(table, blocks) or (not cultures and agree_closely(_cells(table, blocks), within=_CARELESS)):
        return recounts | added | cultures
    if cultures and not _names_its_cultures(table, names):
        return cultures | added | recounts
    is_numbered = all(re.fullmatch(r"\d+|[IVX]+|[A-Za-z]", block[0].label) for block in blocks)
    return added | recounts | cultures if is_numbered else recounts | added | cultures


def _in_words(block: _Block) -> str:
    first, *others = (_COLUMN_LETTER.sub("", each.name) for each in block)
    letters = [found[0].strip(" ()").split()[1] for each in block if (found := _COLUMN_LETTER.search(each.name))]
    if len(letters) == len(block):
        return f"{'columns' if others else 'column'} {in_series(letters, 6)}"
    return in_series([f'"{name}"' for name in (first, *others)], 3)


def _are_recounts(table: SourceTable, blocks: list[_Block]) -> bool:
    return any(says_recount(block[0].label) for block in blocks) or agree_closely(_cells(table, blocks))


def _cells(table: SourceTable, blocks: list[_Block]) -> list[list[str]]:
    return [[cell for each in block for cell in table.sample[each.name][:_MOST_ROWS]] for block in blocks]


def _names_its_cultures(table: SourceTable, counts: set[str]) -> bool:
    """Return whether a column names the cultures: by its heading, or because a treatment has a time in several rows."""
    if any(role(name) in ("culture", "replicate") for name in table.names):
        return True
    keys = [name for name in table.names if name not in counts and role(name) in (*TIME_ROLES, "treatment")]
    rows = list(zip(*(table.sample[name] for name in keys), strict=True))
    return len(table.parts) == 1 and 3 * len(set(rows)) <= 2 * len(rows) and bool(rows)


def _as_cultures(table: SourceTable, blocks: list[_Block]) -> SourceTable:
    """Return the table with a part for each block, named by its label or else by its number."""
    names = {column.name for block in blocks for column in block}
    labels = [block[0].label for block in blocks]
    if not all(labels) or len(set(labels)) < len(labels):
        labels = [str(number + 1) for number in range(len(blocks))]
    parts = []
    for part in table.parts:
        shared = _without(part, names).columns
        for label, block in zip(labels, blocks, strict=True):
            pairs = zip(blocks[0], block, strict=True)
            if own := {first.counted: part.columns[each.name] for first, each in pairs if each.name in part.columns}:
                constants = part.constants | {BLOCK_NAME: f"{part.constants.get(BLOCK_NAME, '')} {label}".strip()}
                parts.append(replace(part, columns=shared | own, constants=constants, layout=across.CULTURES_ACROSS))
        if shared == part.columns:
            parts.append(part)
    return replace(table, parts=parts)
