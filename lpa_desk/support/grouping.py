"""Sorting things into groups."""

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
