"""Functions of the lab file that only released programs call."""

from collections.abc import Sequence
from typing import Any

from lpa_desk.lab.values import CENSUS_LAYOUT, Census


def columns_of(censuses: Sequence[Census]) -> list[tuple[Any, ...]]:
    """Return the stored values of these censuses, as a tuple for each of `CENSUS_COLUMNS`."""
    return list(CENSUS_LAYOUT.for_file(censuses).values())
