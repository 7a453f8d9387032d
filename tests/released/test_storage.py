"""Functions of the lab file that only released programs call."""

import datetime as dt
from pathlib import Path

from lpa_desk.lab.backups import Backup, surplus
from lpa_desk.lab.records import Census, columns_of


def test_surplus_takes_backups_in_any_order():
    now = dt.datetime(2030, 1, 1, 23)
    oldest_first = [Backup(now.replace(hour=hour), "census-day", Path(str(hour))) for hour in range(12)]
    assert surplus(oldest_first, now) == [oldest_first[1], oldest_first[0]]


def test_columns_of_censuses_are_their_rows_transposed():
    censuses = [Census(1, 0, "done", dt.date(2026, 3, 2), applied=("in-box",)), Census(1, 14, "missed")]
    assert list(zip(*columns_of(censuses), strict=True)) == [each.to_row() for each in censuses]
