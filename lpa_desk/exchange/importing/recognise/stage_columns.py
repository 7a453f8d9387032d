"""Proposing the columns for larvae, pupae, adults and the dead. A wrong guess here would pass unseen."""

from collections.abc import Callable, Collection
from functools import cache, partial
from itertools import pairwise, product

from lpa_desk.exchange.importing.findings import Columns, Findings, ImportChoices, Place, mapped
from lpa_desk.exchange.importing.recognise import cells
from lpa_desk.exchange.importing.recognise.vocabulary import (
    COUNT_FIELDS,
    FIELDS,
    StageName,
    could_count_a_stage,
    is_callow,
    mentions,
    says_live,
    sex_of,
    stage_name,
    words,
)
from lpa_desk.protocol.states import STAGES

_MOST_OFFERED = 3
_WITHIN = {"P_in_A": "A", "P_in_L": "L"}
Numbers = dict[str, list[int | None]]


def propose_stages(
    values: dict[str, list[str]],
    given: Columns,
    style: cells.NumberStyle,
    findings: Findings,
    place: Callable[[str], Place] = Place,
) -> Columns:
    """`values` holds a sample of each free column; the samples are empty for the labels of a stage column."""
    taken = {name for names in given.values() for name in names}
    read = cache(partial(_count_or_none, style=style))
    numbers = {name: list(map(read, column)) for name, column in values.items()}
    free = {name: column for name, column in numbers.items() if name not in taken}
    counts = [name for name in free if _are_counts(values[name], free[name])]
    named = {name: found for name in free if (found := stage_name(name))}
    if "A" not in given and not any(found.field == "A" for found in named.values()):
        named |= _sexes_as_adults(counts, findings, place)
    mapping = dict(given)
    for field in (field for field in COUNT_FIELDS if field not in given):
        by_role = {
            wanted: [name for name, found in named.items() if found == (field, wanted)]
            for wanted in ("total", "whole", "part", "extra", "letter")
        }
        readings = _readings(by_role, free)
        if field == "A":
            readings = _without_sums_with_the_dead(readings, named, numbers)
        strays = [name for name in counts if name not in named and mentions(name, field)]
        if by_role["part"] and readings and strays:
            readings.append((*readings[-1], *strays))
        if by_role["part"] and by_role["whole"] and len(readings) > 1:
            readings.append((*by_role["whole"], *by_role["part"], *by_role["extra"]))
        if doubt := readings and _doubt(field, readings, named, given, free.keys(), counts):
            answers = {" + ".join(names): mapped(**{field: names}) for names in readings[:_MOST_OFFERED]}
            findings.ask(f"{doubt} Which holds them?", answers | {"not counted": mapped(**{field: ()})})
        elif readings:
            mapping[field] = readings[0]
    missing = [
        stage for stage in STAGES if stage not in given and not any(each.field == stage for each in named.values())
    ]
    unknown = [name for name in counts if name not in named and could_count_a_stage(name)]
    likely = [name for name in unknown if says_live(name) or _varies_like_counts(free[name])]
    _ask_for(missing, likely or (unknown if len(missing) == len(STAGES) else []), given, findings)
    _look_for_stages_within_others(mapping, given, numbers, findings, place)
    if "A" not in given:
        _look_for_the_dead_among_adults(mapping, named, numbers, findings, place)
    return mapping


def _sexes_as_adults(counts: list[str], findings: Findings, place: Callable[[str], Place]) -> dict[str, StageName]:
    sexes = {name: sex for name in counts if (sex := sex_of(name))}
    if not {"male", "female"} <= set(sexes.values()) or len(set(sexes.values())) < len(sexes):
        return {}
    findings.note(place(next(iter(sexes))), f"{' + '.join(sexes)} are added up, as the adults.")
    return dict.fromkeys(sexes, StageName("A", "part"))


def _without_sums_with_the_dead(
    readings: list[tuple[str, ...]], named: dict[str, StageName], numbers: Numbers
) -> list[tuple[str, ...]]:
    """Beside live and dead adults, a total that is their sum is not the model's adults."""

    def sums(names: tuple[str, ...]) -> list[int]:
        return [sum(filter(None, row)) for row in zip(*map(numbers.__getitem__, names), strict=True)]

    dead = tuple(name for name, found in named.items() if found.field == "dead")
    both = {way: sums((*way, *dead)) for way in readings if dead and any(sums(dead))}
    return [way for way in readings if not any(sums(way) == both[other] for other in both if other != way)]


def _look_for_the_dead_among_adults(
    mapping: Columns, named: dict[str, StageName], numbers: Numbers, findings: Findings, place: Callable[[str], Place]
) -> None:
    adults, dead = mapping.get("A", ()), mapping.get("dead", ())
    both = [name for name, found in named.items() if found.role == "with dead"][:1]
    less = {"the dead are taken from them": mapped(A=adults or both, dead_in_A=dead, dead=())} if dead else {}
    if both and not any(found.field == "A" and found.role != "with dead" for found in named.values()):
        whole = {"they are all stored as live": mapped(A=both), "they are left out": mapped(A=())}
        findings.ask(f'"{both[0]}" counts dead adults with the living. What is stored?', less | whole)
    elif less and len(adults) == 1 and named[adults[0]].role == "total" and "total" in words(adults[0]):
        rows = zip(numbers[adults[0]], *map(numbers.__getitem__, dead), strict=True)
        if not says_live(adults[0]) and all(total is None or sum(filter(None, own)) <= total for total, *own in rows):
            findings.assume(place(adults[0]), f'"{adults[0]}" is read as the live adults, without the dead.', less)


def _doubt(
    field: str,
    readings: list[tuple[str, ...]],
    named: dict[str, StageName],
    given: Columns,
    free: Collection[str],
    counts: list[str],
) -> str:
    first, stage = readings[0], FIELDS[field].lower()
    others = [
        found for name, found in named.items() if found.field in STAGES and name not in first and found.role != "extra"
    ]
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
    """One question for all the stages that no column is named for, if any column could be one of them."""
    unknown = sorted(unknown, key=lambda name: (not any(mentions(name, each) for each in missing), not says_live(name)))
    if not missing or not unknown or (missing == ["L", "P"] and given.get("A")):
        return
    answers: dict[str, ImportChoices] = {}
    if 1 < len(missing) <= len(unknown) and not says_live(unknown[0]):
        in_order = dict(zip(missing, unknown, strict=False))
        answers["in that order"] = mapped(**{stage: [name] for stage, name in in_order.items()})
    likeliest = sorted(missing, key=lambda stage: (not mentions(unknown[0], stage), stage != "A"))
    for stage, name in (
        [(stage, unknown[0]) for stage in likeliest] if len(unknown) == 1 else product(likeliest[:1], unknown)
    ):
        answers[FIELDS[stage].lower() if len(unknown) == 1 else f"{name} is the {FIELDS[stage].lower()}"] = mapped(
            **{stage: [name]}
        )
    if len(missing) < len(STAGES):
        answers = dict(list(answers.items())[:_MOST_OFFERED]) | {"not counted": mapped(**dict.fromkeys(missing, ()))}
    stages = " or ".join(FIELDS[stage].lower() for stage in missing)
    which = f'Which stage does "{unknown[0]}" count?' if len(unknown) == 1 else "Which holds them?"
    findings.ask(
        f"No column is named for {'a stage' if len(missing) == len(STAGES) else f'the {stages}'}. {which}", answers
    )


def _look_for_stages_within_others(
    mapping: Columns, given: Columns, numbers: Numbers, findings: Findings, place: Callable[[str], Place]
) -> None:
    """The model's pupae include callows and non-feeding larvae. A lab may have counted those with another stage too."""
    extras = [name for name in mapping.get("P", ()) if (found := stage_name(name)) and found.role == "extra"]
    for name in [] if "P" in given else extras:
        field = "P_in_A" if is_callow(name) else "P_in_L"
        hosts, host = mapping.get(_WITHIN[field], ()), FIELDS[_WITHIN[field]].lower()
        rows = zip(numbers[name], *map(numbers.__getitem__, hosts), strict=True)
        could_be_within = hosts and all(
            None in whole or (part or 0) <= sum(filter(None, whole)) for part, *whole in rows
        )
        said = f'"{name}" is added to the pupae, and not taken from the {host}.'
        within = {f"they are among the {host} too, and are taken from them": mapped(**{field: [name]})}
        is_hinted = "which" in words(name) or any(
            (found := stage_name(each)) and found.role == "total" for each in hosts
        )
        if could_be_within and is_hinted:
            apart = {"no: they are only added to the pupae": mapped(P=mapping["P"])}
            findings.ask(f'Does "{hosts[0]}" include "{name}"?', within | apart)
        elif could_be_within:
            findings.assume(place(name), said, within)
        else:
            findings.note(place(name), said)


def _varies_like_counts(column: list[int | None]) -> bool:
    """A temperature or a code has few values, and a clock even ones. A stage column's labels have no sample."""
    values = sorted({number for number in column if number is not None})
    is_even = len(values) > 2 and len({later - earlier for earlier, later in pairwise(values)}) == 1
    return len(column) < 3 or (len(values) > min(len(column) / 2, 6) and not is_even)


def _readings(by_role: dict[str, list[str]], counts: dict[str, list[int | None]]) -> list[tuple[str, ...]]:
    """Each way to make up a stage. A word outranks a bare letter, and ways that give the same numbers are one."""
    extra = by_role["extra"]
    ways = [(name,) for name in by_role["total"]] + [(name, *extra) for name in by_role["whole"]]
    if by_role["part"]:
        ways.append((*by_role["part"], *extra))
    if not by_role["whole"] and not by_role["total"]:
        ways += [(name, *extra) for name in by_role["letter"]]
    ways = ways or [tuple(extra)] * bool(extra)
    distinct: dict[object, tuple[str, ...]] = {}
    for way in ways:
        sums = tuple(None if None in row else sum(row) for row in zip(*(counts[name] for name in way), strict=True))
        distinct.setdefault(sums or way, way)
    return list(distinct.values())


def _count_or_none(cell: str, style: cells.NumberStyle) -> int | None:
    try:
        return int(cell) if cell.isdecimal() and len(cell) < 7 else cells.count(cell, style)
    except ValueError:
        return None


def _are_counts(column: list[str], counts: list[int | None]) -> bool:
    """A few bad cells are slips, to be listed by row. Many mean that it is another quantity."""
    bad = sum(count is None and not cells.is_missing(cell) for cell, count in zip(column, counts, strict=True))
    return bad <= max(2, len(column) / 10)
