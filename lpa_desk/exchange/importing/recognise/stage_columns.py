"""Proposes the columns for larvae, pupae, adults and dead adults.

A stage may be the sum of several columns, and each candidate set of columns is called a reading. A wrong reading
would go unnoticed, so any doubt becomes a question. Columns whose headings name no stage are ranked by the life cycle.
"""

from collections.abc import Callable
from functools import cache, partial
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from lpa_desk.exchange.importing.findings import Columns, Findings, Place, mapped
from lpa_desk.exchange.importing.recognise import cells, vocabulary
from lpa_desk.exchange.importing.recognise.evidence import LifeCycle
from lpa_desk.exchange.importing.recognise.implied import COUNT
from lpa_desk.exchange.importing.recognise.vocabulary import (
    FIELDS,
    StageName,
    mentions,
    role,
    says_live,
    stage_hint,
    stage_name,
    unknown_words,
    words,
)
from lpa_desk.protocol.states import STAGES

_MOST_OFFERED, _MOST_RANKED = 3, 5  # readings in one question, and unnamed columns from which they are made
_MOST_OBSERVED = 12  # unnamed columns that are followed through time
_USUALLY_COUNTED = {"L": 0.1, "P": 0.0, "A": 0.6, "dead": -0.1}  # the weight of each field before any evidence
PlaceOf = Callable[[str], Place]
_Reading = tuple[str, ...]
Numbers = dict[str, list[int | None]]
"""The sampled counts in each column, with None where a cell holds no count."""


class Behaviour(NamedTuple):
    """The columns that change within a culture as counts do, and how they follow from each other."""

    changing: list[str]
    life_cycle: LifeCycle


def propose_stages(
    values: dict[str, list[str]],
    given: Columns,
    style: cells.NumberStyle,
    findings: Findings,
    place: PlaceOf = Place,
    observe: Callable[[Numbers], Behaviour] | None = None,
) -> Columns:
    """Return the columns for each count field. `values` samples each unused column; it is empty for stage labels."""
    taken = {name for names in given.values() for name in names}
    read = cache(partial(_count_or_none, style=style))
    numbers = {name: list(map(read, column)) for name, column in values.items()}
    free = {name: column for name, column in numbers.items() if name not in taken}
    counts = [name for name in free if _are_counts(values[name], free[name])]
    named = {name: found for name in free if (found := stage_name(name))}
    named |= _hinted([name for name in counts if any(values[name]) or not values[name]], named, given)
    if "A" not in given and not any(found.field == "A" for found in named.values()):
        named |= _sexes_as_adults(counts, findings, place)
    mapping = dict(given)
    for field in (field for field in vocabulary.COUNT_FIELDS if field not in given):
        readings = _readings(field, named, numbers, counts)
        if doubt := readings and _doubt(field, readings, named, given, free, counts):
            answers = {" + ".join(names): mapped(**{field: names}) for names in readings[:_MOST_OFFERED]}
            question = f"{doubt} Which column holds the {FIELDS[field].lower()}?"
            findings.ask(question, answers | {"None, as they were not counted": mapped(**{field: ()})})
        elif readings:
            mapping[field] = readings[0]
            if not all(map(stage_name, readings[0])) and all(map(stage_hint, readings[0])):
                text = f'"{" + ".join(readings[0])}" is read as the {FIELDS[field].lower()}.'
                findings.assume(place(readings[0][0]), text, {"Leave it out": mapped(**{field: ()})})
    missing = [field for field in _USUALLY_COUNTED if field not in {*given, *(each.field for each in named.values())}]
    unnamed = [name for name in counts if name not in named and _could_count(name, missing, given)]
    if unnamed := sorted(sorted(unnamed, key=says_live, reverse=True)[:_MOST_OBSERVED], key=unnamed.index):
        observed = {name: numbers[name] for name in numbers if name in unnamed or name in named or name in taken}
        _ask_for(missing, unnamed, mapping, (observe or _unobserved)(observed), findings)
    if "P" not in given:
        _look_for_pupae_in_other_stages(mapping, numbers, findings, place)
    if "A" not in given:
        _look_for_the_dead_among_adults(mapping, named, numbers, findings, place)
    return mapping


def _hinted(counts: list[str], named: dict[str, StageName], given: Columns) -> dict[str, StageName]:
    """Return the columns that name a stage among other words, for the fields that no plainer heading names."""
    settled = {*given, *(found.field for found in named.values() if found.role != "extra")}
    hints = {name: found for name in counts if name not in named and (found := stage_hint(name))}
    # A letter among other words is a stage only if a second stage is written in the same way.
    lettered = {(unknown_words(name), found.field) for name, found in hints.items() if found.role == "letter"}
    return {
        name: found
        for name, found in hints.items()
        if found.field not in settled
        and (found.role != "letter" or sum(others == unknown_words(name) for others, _ in lettered) > 1)
    }


def _sexes_as_adults(counts: list[str], findings: Findings, place: PlaceOf) -> dict[str, StageName]:
    """Treat columns of males and females as parts of the adults, if there is one of each."""
    sexes = {name: sex for name in counts if (sex := vocabulary.sex_of(name))}
    if not {"male", "female"} <= set(sexes.values()) or len(set(sexes.values())) < len(sexes):
        return {}
    findings.note(place(next(iter(sexes))), f"{' + '.join(sexes)} are added up, as the adults.")
    return dict.fromkeys(sexes, StageName("A", "part"))


def _without_sums_with_the_dead(
    readings: list[_Reading], named: dict[str, StageName], numbers: Numbers
) -> list[_Reading]:
    """Drop any reading of the adults that equals another reading plus the dead, since the model counts the living."""

    def sums(names: tuple[str, ...]) -> list[int]:
        return [sum(filter(None, row)) for row in zip(*map(numbers.__getitem__, names), strict=True)]

    dead = tuple(name for name, found in named.items() if found.field == "dead")
    both = {way: sums((*way, *dead)) for way in readings if dead and any(sums(dead))}
    return [way for way in readings if not any(sums(way) == both[other] for other in both if other != way)]


def _look_for_the_dead_among_adults(
    mapping: Columns, named: dict[str, StageName], numbers: Numbers, findings: Findings, place: PlaceOf
) -> None:
    """Ask, or state the assumption, if the column of adults may include the dead ones."""
    adults, dead = mapping.get("A", ()), mapping.get("dead", ())
    both = [name for name, found in named.items() if found.role == "with dead"][:1]
    subtract = {"Subtract the dead from the adults": mapped(A=adults or both, dead_in_A=dead, dead=())} if dead else {}
    if both and not any(found.field == "A" and found.role != "with dead" for found in named.values()):
        whole = {"Store them all as live": mapped(A=both), "Leave the column out": mapped(A=())}
        findings.ask(f'"{both[0]}" counts dead adults with the living. What should be stored?', subtract | whole)
    elif subtract and len(adults) == 1 and named[adults[0]].role == "total" and "total" in words(adults[0]):
        rows = zip(numbers[adults[0]], *map(numbers.__getitem__, dead), strict=True)
        if not says_live(adults[0]) and all(total is None or sum(filter(None, own)) <= total for total, *own in rows):
            findings.assume(place(adults[0]), f'"{adults[0]}" is read as the live adults, without the dead.', subtract)


def _doubt(
    field: str, readings: list[_Reading], named: dict[str, StageName], given: Columns, free: Numbers, counts: list[str]
) -> str:
    """Return a sentence that says why the first reading may be wrong, or "" if it can be trusted."""
    first, stage = readings[0], FIELDS[field].lower()
    rest = (name for name in named if name not in first)
    others = [name for name in rest if named[name].field in STAGES and named[name].role != "extra"]
    if len(readings) > 1:
        return f"Several columns are named for the {stage}."
    if not set(first) <= set(counts):
        return f'"{" + ".join(first)}" does not hold whole counts, so it may not be {stage}.'
    if field in STAGES and all(named[name].role == "letter" and len(name) <= 2 for name in first):
        if any(len(word) > 2 for name in others for word in words(name)):
            return f'The other stages are named in words, so "{first[0]}" may be something else.'
        if field == "P" and first[0] in ("P", "p") and {"N", "K"} & set(free):
            return 'Beside N or K, "P" may be phosphorus and not the pupae.'
        if not others and not any(map(given.get, STAGES)) and {"B", "C"} & set(free):
            return f'Beside B or C, "{first[0]}" may be a culture and not the {stage}.'
    for name in (name for name in first if unknown_words(name)):
        # Words that also stand beside another stage, as a species' name does, change nothing.
        if not any(unknown_words(name) == unknown_words(other) for other in named if named[other].field != field):
            return f'"{name}" may count something other than the {stage}.'
    if field != "L" and len(first) > 1 and all(name[-1].isdigit() for name in first):
        return f"The numbered columns may not all be parts of one culture's {stage}."
    return ""


def _could_count(name: str, missing: list[str], given: Columns) -> bool:
    """Return whether a heading leaves it open that its column counts one of the `missing` fields."""
    if not missing or (given.get("A") and {"L", "P"} <= set(missing)):
        return False
    if set(STAGES) <= set(missing) and (role(name) in ("census", "culture") or vocabulary.is_summary(name)):
        return True  # a head count may be headed "Census", "Population" or "Total"
    is_spelt_out = any(mentions(name, stage) for stage in STAGES) or vocabulary.sex_of(name)
    return vocabulary.could_count_a_stage(name) and not is_spelt_out


def _unobserved(numbers: Numbers) -> Behaviour:
    """Return the behaviour of columns whose cultures and times are unknown."""
    counts = {name: np.array(column, dtype=float) for name, column in numbers.items()}
    return Behaviour(list(numbers), LifeCycle(counts, [(np.arange(0), np.arange(0))]))


def _ask_for(missing: list[str], unnamed: list[str], known: Columns, behaviour: Behaviour, findings: Findings) -> None:
    """Ask one question about the fields that no heading names, and offer the readings that fit best."""
    cycle, is_bare = behaviour.life_cycle, set(STAGES) <= set(missing)
    changing = [name for name in unnamed if name in behaviour.changing]
    if missing == ["dead"]:  # few labs count them, so only a column that behaves like them is worth a question
        changing = [name for name in changing if cycle.follows((name,), known.get("A", ())) > 0.5]
    elif is_bare and not changing:
        changing = [name for name in unnamed if role(name) != "culture"]
    # Beside a heading that is understood, an unknown one is less likely to be a stage's.
    is_foreign = is_bare and not any(says_live(name) or role(name) for name in changing)
    weights = {name: _weight_as_count(name, cycle) + (0.3 if is_foreign else -0.3) for name in changing}
    columns = sorted(sorted(changing, key=weights.__getitem__, reverse=True)[:_MOST_RANKED], key=unnamed.index)
    if not columns:
        return
    readings: list[Columns] = [
        {field: (name,) for field, name in zip(fields, names, strict=True)}
        for size in range(is_bare, len(missing) + 1)
        for fields in combinations(missing, size)
        for names in permutations(columns, size)
        if not (is_bare and fields == ("dead",))
    ]
    readings.sort(key=lambda reading: -_weight_of(reading, known, weights, cycle))
    elsewhere = [each for each in readings if each and not set(each.values()) & set(readings[0].values())]
    offered = readings[:_MOST_OFFERED] + (elsewhere[:1] if is_bare else [{}])
    shown = [f'"{name}"' for name in columns if any((name,) in each.values() for each in offered)]
    answers = {_described(each, shown): mapped(**dict.fromkeys(missing, ()) | each) for each in offered}
    if columns == [COUNT]:
        findings.ask("The headings do not name a stage. Which stage was counted?", answers)
    elif len(shown) == 1:
        findings.ask(f"The heading {shown[0]} names no stage. What does that column count?", answers)
    else:
        findings.ask(f"The headings {', '.join(shown[:-1])} and {shown[-1]} name no stage. What is counted?", answers)


def _weight_as_count(name: str, cycle: LifeCycle) -> float:
    is_earlier = vocabulary.without_set_up(name) is not None or cycle.is_carried_over(name)
    return 0.2 * says_live(name) - 2 * is_earlier


def _weight_of(reading: Columns, known: Columns, weights: dict[str, float], cycle: LifeCycle) -> float:
    """Weigh a reading of the unnamed columns, beside the `known` ones. `weights` has those columns in their order."""
    whole = {field: names for field, names in (known | reading).items() if names}
    weight = cycle.weigh(whole)
    if set(STAGES) <= whole.keys():  # most labs count all three, but a long series must bear that out
        weight += 0.2 if cycle.is_telling and any(known.values()) else 0.8
    for field, (name,) in reading.items():
        hint = stage_hint(name)
        is_of_the_living = says_live(name) or role(name) or vocabulary.is_summary(name)
        weight += weights[name] + _USUALLY_COUNTED[field] + 0.5 * bool(hint and hint.field == field)
        weight += 0.5 * bool(is_of_the_living) * {"A": 1, "dead": -1}.get(field, 0)
    if "dead" in reading:
        weight += 0.3 if "A" in whole and 3 * cycle.mean(whole["dead"]) < cycle.mean(whole["A"]) else -0.3
    places = [list(weights).index(name) for (name,) in reading.values()]
    return weight - 0.3 * (places != sorted(places))  # most labs write the stages in the order of life


def _described(reading: Columns, columns: list[str]) -> str:
    if not reading:
        return "No stage, so leave it out" if len(columns) == 1 else "No stage, so leave them out"
    if len(columns) == 1:
        return FIELDS[next(iter(reading))]
    return ", ".join(f'{FIELDS[field].lower()} in "{name}"' for field, (name,) in reading.items())


def _look_for_pupae_in_other_stages(mapping: Columns, numbers: Numbers, findings: Findings, place: PlaceOf) -> None:
    """Ask or note whether callows or non-feeding larvae, which are added to the pupae, are in another count too."""
    for name in (name for name in mapping.get("P", ()) if vocabulary.stage_role(name) == "extra"):
        stage = "A" if vocabulary.is_callow(name) else "L"
        hosts, host = mapping.get(stage, ()), FIELDS[stage].lower()
        rows = zip(numbers[name], *map(numbers.__getitem__, hosts), strict=True)
        fits = hosts and all(None in whole or (part or 0) <= sum(filter(None, whole)) for part, *whole in rows)
        within = {f"Subtract them from the {host}, which include them": mapped(**{f"P_in_{stage}": [name]})}
        if fits and ("which" in words(name) or "total" in map(vocabulary.stage_role, hosts)):
            apart = {"No, only add them to the pupae": mapped(P=mapping["P"])}
            findings.ask(f'Does "{hosts[0]}" include "{name}"?', within | apart)
        else:
            text = f'"{name}" is added to the pupae, and not taken from the {host}.'
            findings.assume(place(name), text, within if fits else {})


def _readings(field: str, named: dict[str, StageName], numbers: Numbers, counts: list[str]) -> list[_Reading]:
    """Return each set of columns that could add up to this field, likeliest first."""
    totals, wholes, parts, extras, letters = (
        [name for name, found in named.items() if found == (field, wanted)]
        for wanted in ("total", "whole", "part", "extra", "letter")
    )
    ways = [(name,) for name in totals] + [(name, *extras) for name in wholes]
    if parts:
        ways.append((*parts, *extras))
    if not wholes and not totals:  # a word outranks a bare letter
        ways += [(name, *extras) for name in letters]
    if extras and not ways:
        ways.append(tuple(extras))
    by_sums: dict[object, tuple[str, ...]] = {}  # ways that give the same numbers are one reading
    for way in ways:
        sums = tuple(None if None in row else sum(row) for row in zip(*(numbers[name] for name in way), strict=True))
        by_sums.setdefault(sums or way, way)
    readings = list(by_sums.values())
    if field == "A":
        readings = _without_sums_with_the_dead(readings, named, numbers)
    if parts and readings and (others := [name for name in counts if name not in named and mentions(name, field)]):
        readings.append((*readings[-1], *others))
    if parts and wholes and len(readings) > 1:
        readings.append((*wholes, *parts, *extras))
    return readings


def _count_or_none(cell: str, style: cells.NumberStyle) -> int | None:
    try:
        return int(cell) if cell.isdecimal() and len(cell) < 7 else cells.count(cell, style)
    except ValueError:
        return None


def _are_counts(column: list[str], counts: list[int | None]) -> bool:
    """Return whether a column holds counts. A few bad cells are typing slips, but many mean another quantity."""
    unread = (cell for cell, count in zip(column, counts, strict=True) if count is None)
    bad = sum(not (cells.is_missing(cell) or cells.USUAL_CODE.fullmatch(cell)) for cell in unread)
    return bad <= max(2, len(column) / 10)
