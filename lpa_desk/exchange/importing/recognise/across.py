"""Recognises wide tables, whose columns are a series of times or of cultures. Such columns are never added up.

In the arguments, `names` are the headings, and `above` and `below` are the rows next to them.
"""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

from lpa_desk.exchange.importing.recognise import implied, vocabulary
from lpa_desk.exchange.importing.recognise.cells import is_missing
from lpa_desk.exchange.importing.recognise.implied import UNKNOWN_TIME, Timed, time_in, unit_in
from lpa_desk.exchange.importing.recognise.vocabulary import TIME_ROLES, is_qualifier, meaning, role, stage_name, words

TIMES_ACROSS, CULTURES_ACROSS = "time across the columns", "a column a culture"
OF_THE_ROW = " (of the row)"
"""The suffix for a date or count column that stands beside a series of times, and belongs to none of them."""


class ColumnBlock(NamedTuple):
    """The columns for one time or culture, by name, and the values of the implied columns that identify it."""

    columns: dict[str, int]
    constants: dict[str, str]


def timed_headings(names: list[str]) -> dict[int, Timed]:
    """Return the headings that hold a time, by column index, if they make a series."""
    timed = _times_in(names)
    if len(timed) < 2:
        return {}
    ((column, _),) = Counter(found.column for found in timed.values()).most_common(1)
    timed = {place: found for place, found in timed.items() if found.column == column}
    times = {rest: [each.time for each in timed.values() if each.rest == rest] for _, _, rest in timed.values()}
    distinct = {rest: own for rest, own in times.items() if len(set(own)) == len(own) > 1}
    series = {rest for rest, own in distinct.items() if _could_be_times(own, column, rest)}
    # The dead may be counted at only one time, and still belong to the series.
    return {place: each for place, each in timed.items() if each.rest in series or (series and stage_name(each.rest))}


def _times_in(names: list[str]) -> dict[int, Timed]:
    """Return the time in each heading: a number with a unit, or else the number in which alike headings differ."""
    # The 20 of "Larvae/20 g" is no time.
    names = [vocabulary.PER_CULTURE.sub(lambda per: "" if per[1][0].isdecimal() else per[0], name) for name in names]
    stated = {place: found for place, name in enumerate(names) if name and (found := time_in(name))}
    # A cell without letters is a time only as a whole, or a row of decimals or ranges would pass for headings.
    numbers = {place: implied.numbers_in(name) for place, name in enumerate(names) if re.search(r"[^\W\d]", name)}
    alike = Counter(each.rest for own in numbers.values() for each in set(own))
    for place, own in numbers.items():
        best = max(own, key=lambda each: alike[each.rest], default=None)
        is_in_a_series = place in stated and (stated[place].column != UNKNOWN_TIME or alike[stated[place].rest] > 1)
        if best and alike[best.rest] > 1 and not is_in_a_series:
            stated[place] = best
    return dict(sorted(stated.items()))


def time_blocks(names: list[str], above: list[str], columns: dict[str, int], below: list[str]) -> list[ColumnBlock]:
    """Return a block for each time in the headings, if any. Merged cells in `above` must be filled in."""
    pairs, uses = zip(names, above, strict=True), Counter(names)
    joined = [f"{name} {upper}" if _belong_together(name, upper, uses[name] > 1) else name for name, upper in pairs]
    if not (timed := max(timed_headings(names), timed_headings(joined), key=len)):
        return []
    timed = _starts_before(timed, joined, below) | timed
    shared = {name: place for name, place in columns.items() if place not in timed}
    column = next(iter(timed.values())).column
    time_names = [name for name in shared if role(name) in TIME_ROLES]
    if len(time_names) == 1 and shared[time_names[0]] < min(timed) and _is_a_name(below[shared[time_names[0]]]):
        # The table is turned on its side: "Week" heads its row, not the column below it.
        if column == UNKNOWN_TIME:
            column = unit_in(time_names[0]) or column
        shared[implied.ROW_HEADING] = shared.pop(time_names[0])
    elif not _rows_are_cultures(shared, below, is_unit_named=column != UNKNOWN_TIME):
        return []
    elif column == UNKNOWN_TIME:
        column = next(filter(None, (unit_in(above[place]) for place in timed)), column)
    shared = {name + OF_THE_ROW if stage_name(name) or role(name) == "date" else name: n for name, n in shared.items()}
    blocks: dict[str, ColumnBlock] = {}
    for place, (_, time, rest) in timed.items():
        name = rest if rest and rest != "X" and not unit_in(rest) else implied.COUNT  # R puts an X before a number
        blocks.setdefault(time, ColumnBlock(dict(shared), {column: time})).columns[name] = place
    return list(blocks.values())


def culture_blocks(
    columns: dict[str, int],
    hints: Collection[str],
    is_of_a_stage: bool,
    names: Sequence[str],
    above: Sequence[str],
    below: Sequence[str] = (),
) -> list[ColumnBlock]:
    """Return a block for each culture in "Week, B1, B2" or "Week, Adults A, Adults B", or under a stage's name.

    The headings may repeat under each of the treatments in the row `above`.
    """
    heading = {name: names[place] or name for name, place in columns.items()}
    roles = {name: role(heading[name]) for name in columns}
    stems = Counter(name[:-1] for name in columns if re.search(r"\W[A-Z]$", name))  # "Jar N" may follow "Jar M"
    numbered = {name for name in columns if re.search(r"\d", name) or stems[name[:-1]] > 2}
    free = [name for name, kind in roles.items() if kind in (None, "count") or name in numbered]
    free = [name for name in free if not vocabulary.is_summary(name) and roles[name] not in TIME_ROLES]
    is_named = any(kind in ("culture", "replicate") for name, kind in roles.items() if name not in free)
    if below:  # words under a heading that has no number are names, not counts
        worded = {name for name in free if re.match(r"[^\W\d]", below[columns[name]]) and not re.search(r"\d", name)}
        free = [name for name in free if name not in worded or is_missing(below[columns[name]])]
    dated = [
        name for name in free if below and (found := time_in(below[columns[name]])) and found.column == implied.DATE
    ]
    is_timed = vocabulary.names_a_time(heading.values())
    if not is_timed and not dated and _leads_with_a_time([heading[name] for name in free]):
        dated = free[:1]
    free = [name for name in free if name not in dated[:1]]
    is_timed = is_timed or bool(dated)
    if not is_timed or is_named or len(free) < 2 or any(name.lower() in hints for name in free):
        return []
    groups = [above[columns[name]] for name in free]
    is_grouped = len(set(groups)) > 1 and all(each and not (stage_name(each) or is_qualifier(each)) for each in groups)
    written = [heading[name] for name in free] if is_grouped else free
    distinct = list(dict.fromkeys(written))
    if len(set(zip(groups, written, strict=True))) < len(free):
        return []
    labels, counted = _labels_beside_a_stage(distinct) or (distinct, implied.COUNT)
    is_of_a_stage = (is_of_a_stage or "stage" in roles.values()) and "count" not in roles.values()
    is_of_a_stage = is_of_a_stage and all(map(_could_be_a_culture, distinct))
    are_adjacent = not any(
        roles[name] for name in columns if columns[free[0]] < columns[name] < columns[free[-1]] and name not in free
    )
    if counted == implied.COUNT and not (are_a_series(distinct) or (is_of_a_stage and are_adjacent)):
        return []
    shared = {name: place for name, place in columns.items() if name not in free}
    label_of = dict(zip(distinct, labels, strict=True))
    return [
        ColumnBlock(
            shared | {counted: columns[name]},
            {implied.BLOCK_NAME: label_of[own]} | ({implied.BLOCK_GROUP: group} if is_grouped else {}),
        )
        for name, own, group in zip(free, written, groups, strict=True)
    ]


def _leads_with_a_time(names: list[str]) -> bool:
    """Return whether the first heading is the time's: by a hint, or as the rest run "Jar A, Jar B", unlike times."""
    rest = list(dict.fromkeys(names[1:]))
    if len(rest) < 2 or not are_a_series(rest):
        return False
    return vocabulary.hinted_role(names[0]) in TIME_ROLES or all(re.search(r"\w\w\W[A-Z]$", name) for name in rest)


def _starts_before(timed: dict[int, Timed], names: list[str], below: list[str]) -> dict[int, Timed]:
    """Return as time 0 the count columns such as "Start" or "Initial adults" before a series that has no time 0."""
    column = next(iter(timed.values())).column
    if column == implied.DATE or any(float(each.time) == 0 for each in timed.values()):
        return {}
    rests = {meaning(each.rest): each.rest for each in timed.values()}
    starts = {}
    for place in range(min(timed)):
        rest = vocabulary.without_set_up(names[place]) if re.fullmatch(r"\d{1,4}", below[place]) else None
        if rest and meaning(rest) in rests:
            starts[place] = Timed(column, "0", rests[meaning(rest)])
        elif rest == "" and len(rests) == 1:  # a bare "Start" counts the one thing that the series counts
            starts[place] = Timed(column, "0", *rests.values())
    return starts


def _could_be_times(times: list[str], column: str, rest: str) -> bool:
    """Return whether these could be times. Bare numbers must rise evenly, or any row of counts would pass."""
    if column != UNKNOWN_TIME or rest:
        return True
    gaps = [float(later) - float(earlier) for earlier, later in pairwise(times)]
    return min(gaps) > 0 and 2 * gaps.count(min(gaps)) >= len(gaps)


def _rows_are_cultures(shared: dict[str, int], below: list[str], is_unit_named: bool) -> bool:
    """Return whether the rows are cultures. If they are censuses, the headings number cultures or instars."""
    roles = set(map(role, shared))
    is_named = bool(roles & {"culture", "replicate", "treatment", "stage"})
    if roles & set(TIME_ROLES):
        return roles & set(TIME_ROLES) == {"date"} and is_named and is_unit_named
    dated = (
        name for name, place in shared.items() if (found := time_in(below[place])) and found.column == implied.DATE
    )
    if not is_unit_named and any(vocabulary.without_set_up(name) is None for name in dated):
        return False
    has_names = is_named or not shared or any(_is_a_name(below[place]) for place in shared.values())
    return is_unit_named or (has_names and not any(map(stage_name, shared)))


def _is_a_name(cell: str) -> bool:
    timed = time_in(cell)
    return bool(cell) and (timed is None or bool(timed.rest))


def _belong_together(name: str, upper: str, is_repeated: bool) -> bool:
    could_be_a_stage = vocabulary.stage_hint(name) or (is_repeated and name[:1].isalpha() and not role(name))
    is_stage_under_time = could_be_a_stage and (time_in(upper) or implied.is_start(upper))
    return bool(is_stage_under_time or (stage_name(upper) and time_in(name)))


def _labels_beside_a_stage(names: list[str]) -> tuple[list[str], str] | None:
    """Return the cultures' labels and the stage, if every heading spells out the same stage beside a label."""
    stages = [next((each for each in re.findall(r"[^\W\d_]{3,}", name) if stage_name(each)), "") for name in names]
    if not all(stages) or len({stage.lower() for stage in stages}) > 1:
        return None
    labels = [name.replace(stage, "", 1).strip(" _.:()[]-") for name, stage in zip(names, stages, strict=True)]
    # Numbered larvae are more likely instars than cultures.
    pairs = zip(map(stage_name, names), labels, strict=True)
    are_parts = all(
        kind and kind.role != "whole" and (kind.field == "L" or not label[-1:].isdigit()) for kind, label in pairs
    )
    is_plain = all(label and not is_qualifier(label) for label in labels) and len(set(labels)) == len(labels)
    return (labels, stages[0]) if is_plain and not are_parts else None


def _could_be_a_culture(name: str) -> bool:
    if len(name) <= 2 or re.search(r"\d|[ _][A-Z]$", name) or vocabulary.hinted_role(name) in ("culture", "replicate"):
        return True
    return vocabulary.could_count_a_stage(name) and not stage_name(name) and not vocabulary.says_live(name)


def are_a_series(names: list[str]) -> bool:
    """Return whether the names are one word with different numbers, or with the letters from A on."""
    lettered = [found for name in names if (found := re.fullmatch(r"(.*[\W_])?([^\W\d_])", name))]
    if len(lettered) == len(names) and len({found[1] for found in lettered}) == 1:
        letters = [found[2].upper() for found in lettered]
        is_of_a_stage = stage_name(lettered[0][1] or "")
        return not is_of_a_stage and letters == [chr(ord("A") + place) for place in range(len(names))]
    stems = {tuple(word for word in words(name) if not word.isdigit()) for name in names}
    is_numbered = all(re.search(r"\d", name) for name in names)
    are_instars = "instar" in words(names[0]) or "L" in vocabulary.stage_fields(names[:1])
    return is_numbered and len(stems) == 1 and not are_instars
