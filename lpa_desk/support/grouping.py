"""Group items by a key."""

import math
from collections.abc import Callable, Iterable
from typing import TypeVar

Item = TypeVar("Item")
Key = TypeVar("Key")


def grouped(items: Iterable[Item], by: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """Return the items for each key, in order of first appearance. Unlike `itertools.groupby`, it needs no sorting."""
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(by(item), []).append(item)
    return groups


def evenly_spaced(items: list[Item], most: int) -> list[Item]:
    """Return every n-th item, with the smallest n that gives no more than `most`."""
    return items[:: math.ceil(len(items) / most) or 1]
