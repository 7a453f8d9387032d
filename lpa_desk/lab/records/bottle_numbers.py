"""Numbering cultures so that no two bottles of a lab share a name."""

from collections.abc import Iterable
from itertools import count

from lpa_desk.lab.storage.lab import Lab
from lpa_desk.protocol.design import Design, in_name_order

_BLOCK = 100
_NAMES_SHOWN = 8


def unused(lab: Lab, design: Design) -> dict[str, str]:
    """Return new names for the cultures that a design only numbers, or none if their numbers are all free.

    The same number of hundreds is added to each, so 1, 2, 3 may become 101, 102, 103. No new name is one that the
    design uses, so that a script which knows only the design's numbers can never reach the wrong bottle.
    """
    in_lab = _in_use(lab)
    if in_lab.isdisjoint(design.numbered):
        return {}
    taken = in_lab | {name for plan in design.treatments for name in plan.cultures}
    blocks = ({name: str(int(name) + offset) for name in design.numbered} for offset in count(_BLOCK, _BLOCK))
    return next(block for block in blocks if taken.isdisjoint(block.values()))


def next_free(lab: Lab, beside: Iterable[str]) -> str:
    """Return the first unused number above those of these cultures, or "" if none of them is named by a number."""
    numbers = [int(name) for name in beside if name.isdecimal()]
    if not numbers:
        return ""
    taken = _in_use(lab)
    return next(name for name in map(str, count(max(numbers) + 1)) if name not in taken)


def clashes(lab: Lab, names: Iterable[str]) -> list[str]:
    """Return a warning if the lab has cultures of these names already."""
    shared = in_name_order(_in_use(lab).intersection(names))
    if not shared:
        return []
    listed = ", ".join(shared[:_NAMES_SHOWN]) + (", …" if len(shared) > _NAMES_SHOWN else "")
    return [f"This lab already has cultures with these names: {listed}. Bottles that share a name are easily mixed up."]


def _in_use(lab: Lab) -> set[str]:
    return {name for (name,) in lab.rows("SELECT name FROM culture WHERE NOT withdrawn")}
