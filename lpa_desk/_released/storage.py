"""Functions of the lab file that only released programs call."""

import datetime as dt
from collections.abc import Sequence
from typing import Any

from lpa_desk.lab.storage.backups import Backup, thinned_out
from lpa_desk.lab.values import CENSUS_LAYOUT, Census


def columns_of(censuses: Sequence[Census]) -> list[tuple[Any, ...]]:
    """Return the stored values of these censuses, as a tuple for each of `CENSUS_COLUMNS`."""
    return list(CENSUS_LAYOUT.for_file(censuses).values())


def surplus(backups: list[Backup], now: dt.datetime) -> list[Backup]:
    """Return the backups that thinning would delete, going by their dates alone."""
    return thinned_out(sorted(backups, reverse=True), now)
