"""Sorting things into groups."""

import math
from collections.abc import Callable, Iterable
from typing import TypeVar

Item = TypeVar("Item")
Name = TypeVar("Name")


def grouped(items: Iterable[Item], by: Callable[[Item], Name]) -> dict[Name, list[Item]]:
    """In order of first appearance. Unlike `itertools.groupby`, it needs no sorting first."""
    groups: dict[Name, list[Item]] = {}
    for item in items:
        groups.setdefault(by(item), []).append(item)
    return groups


def evenly_spaced(items: list[Item], most: int) -> list[Item]:
    """Return every n-th item, with the smallest n that gives no more than `most`."""
    return items[:: math.ceil(len(items) / most) or 1]
