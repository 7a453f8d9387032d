"""Judges whether columns are repeated counts of the same animals, from their labels and from their numbers."""

import re
from collections.abc import Sequence

# Careful counts of one bottle differ by a few in a hundred, and two bottles by far more.
_USUAL_DIFFERENCE = 0.08
_RECOUNT = re.compile(r"re-?count|check|again|verif|observer|counter|person|nachz", re.IGNORECASE)


def says_recount(label: str) -> bool:
    """Return whether a label speaks of a further count or of who counted, as "Recount" and "Observer 2" do."""
    return bool(_RECOUNT.search(label))


def agree_closely(columns: Sequence[Sequence[str]], fewest: int = 1, within: float = _USUAL_DIFFERENCE) -> bool:
    """Return whether each column's numbers differ from the first's by no more than the share `within`, overall.

    At least `fewest` pairs of numbers must differ at all, or else all must be equal and `fewest` be 1.
    """
    first, *others = columns
    for other in others:
        pairs = [(int(a), int(b)) for a, b in zip(first, other, strict=False) if _is_count(a) and _is_count(b)]
        differences = [abs(a - b) for a, b in pairs if a != b]
        if not pairs or max(len(differences), 1) < fewest or sum(differences) > within * sum(map(max, pairs)):
            return False
    return True


def _is_count(cell: str) -> bool:
    return cell.isdecimal() and len(cell) < 10
