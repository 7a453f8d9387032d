"""Rows, exports and the lab file's tables all follow the declaration of a record's fields."""

import datetime as dt
from typing import Annotated, NamedTuple

import pytest

from lpa_desk.lab.columns import DATE, INTEGER, RULE_LIST, YES_OR_NO, RowLayout, Stored
from lpa_desk.lab.values import CENSUS_COLUMNS, Census
from lpa_desk.protocol.states import Counts, State

ROW = (
    *(7, 14, "done", "2026-03-02", 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 20.5, 1, "a note", "AB"),
    *(11, 12, 13, 15, "bench", '["in-box"]'),
)
CENSUS = Census(
    *(7, 14, "done", dt.date(2026, 3, 2), Counts(1, 2, 3, 4), State(5, 6, 7), State(8, 9, 10), 20.5, True),
    *("a note", "AB", 11, 12, 13, 15, "bench", ("in-box",)),
)


class Eggs(NamedTuple):
    whole: int
    eaten: int


class Sample(NamedTuple):
    key: Annotated[int, Stored(INTEGER, name="id")]
    eggs: Annotated[Eggs, [Stored(INTEGER, "Whole eggs", "whole"), Stored(INTEGER, "Eaten eggs", "eaten")]]
    sieved: Annotated[dt.date | None, Stored(DATE, "Day of sieving")]
    mouldy: Annotated[bool, Stored(YES_OR_NO, "1 if mouldy")]
    rules: Annotated[tuple[str, ...] | None, Stored(RULE_LIST, "Rules", export_name="used")]


SAMPLES = [Sample(1, Eggs(5, 0), dt.date(2026, 3, 2), True, ()), Sample(2, Eggs(6, 1), None, False, None)]


@pytest.mark.parametrize("table", ["census", "census_history"])
def test_the_file_has_just_the_declared_columns(lab, table):
    in_file = [name for (name,) in lab.rows("SELECT name FROM pragma_table_info(?)", table)]
    assert sorted(in_file) == sorted(CENSUS_COLUMNS)


def test_a_row_gives_its_census():
    assert repr(Census.from_row(ROW)) == repr(CENSUS)


def test_a_census_gives_a_row_that_begins_with_the_released_columns():
    assert repr(CENSUS.to_row()[: len(ROW)]) == repr(ROW)


def test_a_row_of_format_1_lacks_how_it_was_entered():
    assert Census.from_row(ROW[:-2]) == CENSUS._replace(entered=None, applied=None)


def test_any_declared_record_is_stored_by_column():
    assert RowLayout(Sample).for_file(SAMPLES) == {
        "id": (1, 2),
        "whole": (5, 6),
        "eaten": (0, 1),
        "sieved": ("2026-03-02", None),
        "mouldy": (1, 0),
        "rules": ("[]", None),
    }


def test_only_described_columns_are_exported():
    assert RowLayout(Sample).for_export(SAMPLES) == {
        "whole": (5, 6),
        "eaten": (0, 1),
        "sieved": (dt.date(2026, 3, 2), None),
        "mouldy": (1, 0),
        "used": ("none", None),
    }
