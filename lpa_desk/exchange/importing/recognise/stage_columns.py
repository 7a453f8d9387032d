"""Proposes the columns for larvae, pupae, adults and dead adults.

A stage may be the sum of several columns, and each candidate set of columns is called a reading. A wrong reading
would go unnoticed, so any doubt becomes a question.
"""

from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise

from lpa_desk.exchange.importing.findings import Columns, Findings, ImportChoices, Place, mapped
from lpa_desk.exchange.importing.recognise import cells, vocabulary
from lpa_desk.exchange.importing.recognise.vocabulary import FIELDS, StageName, mentions, says_live, stage_name, words
from lpa_desk.protocol.states import STAGES

_MOST_OFFERED = 3
PlaceOf = Callable[[str], Place]
_Reading = tuple[str, ...]
Numbers = dict[str, list[int | None]]
"""The sampled counts in each column, with None where a cell holds no count."""


def propose_stages(
    values: dict[str, list[str]], given: Columns, style: cells.NumberStyle, findings: Findings, place: PlaceOf = Place
) -> Columns:
    """Return the columns for each count field. `values` samples each unused column; it is empty for stage labels."""
    taken = {name for names in given.values() for name in names}
    read = cache(partial(_count_or_none, style=style))
    numbers = {name: list(map(read, column)) for name, column in values.items()}
    free = {name: column for name, column in numbers.items() if name not in taken}
    counts = [name for name in free if _are_counts(values[name], free[name])]
    named = {name: found for name in free if (found := stage_name(name))}
    if "A" not in given and not any(found.field == "A" for found in named.values()):
        named |= _sexes_as_adults(counts, findings, place)
    mapping = dict(given)
    for field in (field for field in vocabulary.COUNT_FIELDS if field not in given):
        readings = _readings(field, named, numbers, counts)
        if doubt := readings and _doubt(field, readings, named, given, free, counts):
            answers = {" + ".join(names): mapped(**{field: names}) for names in readings[:_MOST_OFFERED]}
            findings.ask(f"{doubt} Which holds them?", answers | {"not counted": mapped(**{field: ()})})
        elif readings:
            mapping[field] = readings[0]
    named_fields = {each.field for each in named.values()}
    missing = [stage for stage in STAGES if stage not in given and stage not in named_fields]
    unknown = [name for name in counts if name not in named and vocabulary.could_count_a_stage(name)]
    likely = [name for name in unknown if says_live(name) or _varies_like_counts(free[name])]
    _ask_for(missing, likely or (unknown if len(missing) == len(STAGES) else []), given, findings)
    if "P" not in given:
        _look_for_pupae_in_other_stages(mapping, numbers, findings, place)
    if "A" not in given:
        _look_for_the_dead_among_adults(mapping, named, numbers, findings, place)
    return mapping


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
    subtract = {"the dead are taken from them": mapped(A=adults or both, dead_in_A=dead, dead=())} if dead else {}
    if both and not any(found.field == "A" and found.role != "with dead" for found in named.values()):
        whole = {"they are all stored as live": mapped(A=both), "they are left out": mapped(A=())}
        findings.ask(f'"{both[0]}" counts dead adults with the living. What is stored?', subtract | whole)
    elif subtract and len(adults) == 1 and named[adults[0]].role == "total" and "total" in words(adults[0]):
        rows = zip(numbers[adults[0]], *map(numbers.__getitem__, dead), strict=True)
        if not says_live(adults[0]) and all(total is None or sum(filter(None, own)) <= total for total, *own in rows):
            findings.assume(place(adults[0]), f'"{adults[0]}" is read as the live adults, without the dead.', subtract)


def _doubt(
    field: str, readings: list[_Reading], named: dict[str, StageName], given: Columns, free: Numbers, counts: list[str]
) -> str:
    """Return a sentence that says why the first reading may be wrong, or "" if it can be trusted."""
    first, stage = readings[0], FIELDS[field].lower()
    rest = (found for name, found in named.items() if name not in first)
    others = [found for found in rest if found.field in STAGES and found.role != "extra"]
    if len(readings) > 1:
        return f"Several columns could hold the {stage}."
    if not set(first) <= set(counts):
        return f'"{" + ".join(first)}" does not hold whole counts, so it may not be {stage}.'
    if field in STAGES and all(named[name].role == "letter" and len(name) <= 2 for name in first):
        if any(found.role != "letter" for found in others):
            return f'The other stages are named in words, so "{first[0]}" may be something else.'
        if field == "P" and first[0] in ("P", "p") and {"N", "K"} & set(free):
            return 'Beside N or K, "P" may be phosphorus and not the pupae.'
        if not others and not any(map(given.get, STAGES)) and {"B", "C"} & set(free):
            return f'Beside B or C, "{first[0]}" may be a culture and not the {stage}.'
    if field != "L" and len(first) > 1 and all(name[-1].isdigit() for name in first):
        return f"Numbered columns are added up only if they are all one bottle's {stage}."
    return ""


def _ask_for(missing: list[str], unknown: list[str], given: Columns, findings: Findings) -> None:
    """Ask one question about all the stages that no column is named for, if an `unknown` column could be one."""
    unknown = sorted(unknown, key=lambda name: (not any(mentions(name, each) for each in missing), not says_live(name)))
    if not missing or not unknown or (missing == ["L", "P"] and given.get("A")):
        return
    answers: dict[str, ImportChoices] = {}
    if 1 < len(missing) <= len(unknown) and not says_live(unknown[0]):
        answers["in that order"] = mapped(**{stage: [name] for stage, name in zip(missing, unknown, strict=False)})
    likeliest = sorted(missing, key=lambda stage: (not mentions(unknown[0], stage), stage != "A"))
    if len(unknown) == 1:
        question = f'Which stage does "{unknown[0]}" count?'
        answers |= {FIELDS[stage].lower(): mapped(**{stage: unknown}) for stage in likeliest}
    else:
        question, stage = "Which holds them?", likeliest[0]
        answers |= {f"{name} is the {FIELDS[stage].lower()}": mapped(**{stage: [name]}) for name in unknown}
    stages = "a stage"
    if len(missing) < len(STAGES):
        stages = "the " + " or ".join(FIELDS[stage].lower() for stage in missing)
        answers = dict(list(answers.items())[:_MOST_OFFERED]) | {"not counted": mapped(**dict.fromkeys(missing, ()))}
    findings.ask(f"No column is named for {stages}. {question}", answers)


def _look_for_pupae_in_other_stages(mapping: Columns, numbers: Numbers, findings: Findings, place: PlaceOf) -> None:
    """Ask or note whether callows or non-feeding larvae, which are added to the pupae, are in another count too."""
    for name in (name for name in mapping.get("P", ()) if vocabulary.stage_role(name) == "extra"):
        stage = "A" if vocabulary.is_callow(name) else "L"
        hosts, host = mapping.get(stage, ()), FIELDS[stage].lower()
        rows = zip(numbers[name], *map(numbers.__getitem__, hosts), strict=True)
        fits = hosts and all(None in whole or (part or 0) <= sum(filter(None, whole)) for part, *whole in rows)
        within = {f"they are among the {host} too, and are taken from them": mapped(**{f"P_in_{stage}": [name]})}
        if fits and ("which" in words(name) or "total" in map(vocabulary.stage_role, hosts)):
            apart = {"no: they are only added to the pupae": mapped(P=mapping["P"])}
            findings.ask(f'Does "{hosts[0]}" include "{name}"?', within | apart)
        else:
            text = f'"{name}" is added to the pupae, and not taken from the {host}.'
            findings.assume(place(name), text, within if fits else {})


def _varies_like_counts(column: list[int | None]) -> bool:
    """Return whether the values vary as counts do. A temperature or a code has few values, and a time even ones."""
    values = sorted({number for number in column if number is not None})
    is_even = len(values) > 2 and len({later - earlier for earlier, later in pairwise(values)}) == 1
    return len(column) < 3 or (len(values) > min(len(column) / 2, 6) and not is_even)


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
    bad = sum(count is None and not cells.is_missing(cell) for cell, count in zip(column, counts, strict=True))
    return bad <= max(2, len(column) / 10)
