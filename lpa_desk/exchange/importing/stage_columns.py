"""Proposing the columns for larvae, pupae, adults and the dead. A wrong guess here would pass unseen."""

from lpa_desk.exchange.importing import cells
from lpa_desk.exchange.importing.findings import Choices, Columns, Findings
from lpa_desk.exchange.importing.vocabulary import COUNT_FIELDS, FIELDS, mentions, role, stage_name
from lpa_desk.protocol.states import STAGES


def propose_stages(
    values: dict[str, list[str]], given: Columns, style: cells.NumberStyle, findings: Findings
) -> Columns:
    """`values` holds a sample of each free column; the samples are empty for the labels of a stage column."""
    taken = {name for names in given.values() for name in names}
    free = {
        name: [_count_or_none(cell, style) for cell in column] for name, column in values.items() if name not in taken
    }
    named = {name: found for name in free if (found := stage_name(name))}
    in_words = any(found.role != "letter" and found.field in STAGES for found in named.values())
    mapping = dict(given)
    for field in (field for field in COUNT_FIELDS if field not in given):
        by_role = {
            wanted: [name for name, found in named.items() if found == (field, wanted)]
            for wanted in ("total", "whole", "part", "extra", "letter")
        }
        readings = _readings(by_role, free)
        doubt = ""
        strays = [
            name
            for name in free
            if name not in named and mentions(name, field) and _are_counts(values[name], free[name])
        ]
        if by_role["part"] and readings and strays:
            readings.append((*readings[-1], *strays))
        if by_role["part"] and by_role["whole"] and len(readings) > 1:
            readings.append((*by_role["whole"], *by_role["part"], *by_role["extra"]))
        if len(readings) > 1:
            doubt = f"Several columns could hold the {FIELDS[field].lower()}."
        elif readings and not all(_are_counts(values[name], free[name]) for name in readings[0]):
            doubt = f'"{" + ".join(readings[0])}" does not hold whole counts, so it may not be {FIELDS[field].lower()}.'
        elif readings and list(readings[0]) == by_role["letter"] and in_words and field in STAGES:
            doubt = f'The other stages are named in words, so "{readings[0][0]}" may be something else.'
        elif readings and field == "P" and readings[0][0] in ("P", "p") and {"N", "K"} & free.keys():
            doubt = 'Beside N or K, "P" may be phosphorus and not the pupae.'
        elif not readings and field in STAGES:
            doubt = f"No column is named for the {FIELDS[field].lower()}."
            readings = [
                (name,)
                for name in free
                if name not in named and not role(name) and _are_counts(values[name], free[name])
            ]
        if doubt:
            answers = {" + ".join(names): Choices(mapping={field: names}) for names in readings[:10] or [("COLUMN",)]}
            findings.ask(f"{doubt} Which holds them?", answers | {"not counted": Choices(mapping={field: ()})})
        elif readings:
            mapping[field] = readings[0]
    return mapping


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
