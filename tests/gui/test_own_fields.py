"""The lab's own fields in the window: typed from the number pad, corrected and declared."""

from dataclasses import replace

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from lpa_desk.analysis.planning.design_changes import resized
from lpa_desk.gui.cultures.census_table import CensusTable
from lpa_desk.gui.keyboard.scanner import label_code
from lpa_desk.gui.printing.sheets import bench_sheet
from lpa_desk.lab.bench import notices
from lpa_desk.lab.records import censuses, days, fields, queries
from lpa_desk.protocol.design import allot
from lpa_desk.protocol.fields import Field
from lpa_desk.protocol.states import Counts
from tests.lab.test_fields import EGGS, MASS, MOULD, WARMTH, experiment_with
from tests.support import design, week

COUNTS, OTHER_COUNTS = "120\n50\n45\n20\n", "110\n52\n46\n19\n"


@pytest.fixture
def bench_with(lab, start):
    def open_window(*own):
        experiment_with(lab, *own, cultures="123")
        return start(lab.path, week(2))

    return open_window


def test_fields_follow_the_counts_on_the_pad_and_one_enter_leaves_a_blank(bench_with):
    user = bench_with(EGGS, MASS, MOULD)
    user.pad(f"{COUNTS}\n2,5\n3\n")
    assert user.stored("1", 2).field_values == {"mass": 2.5, "mould": "heavy"}
    assert "mass 2.5 mg · mould heavy" in user.words


def test_the_pad_goes_back_to_the_counts_and_types_a_negative_number(bench_with):
    user = bench_with(MASS)
    user.pad(f"{COUNTS}-21\n+-4.5\n")
    assert user.stored("1", 2).counted.dead == 21
    assert user.stored("1", 2).field_values == {"mass": -4.5}


def test_a_doubled_enter_skips_no_field_and_finishes_no_bottle(bench_with):
    user = bench_with(EGGS, MASS)
    with user.hurried():
        for number in (120, 50, 45, 20, 7, 2):
            user.pad(str(number))
            for _ in range(2):  # As with real keys, the release goes to the field that the press has moved on to.
                user.wait_for_next_key()
                QTest.keyPress(QApplication.focusWidget(), Qt.Key.Key_Enter)
                QTest.keyRelease(QApplication.focusWidget(), Qt.Key.Key_Enter)
    assert user.stored("1", 2).field_values == {"eggs": 7, "mass": 2}
    assert user.stored("1", 2).status == "counted"


def test_a_bad_value_is_refused_where_it_is_typed(bench_with):
    user = bench_with(MOULD)
    user.pad(f"{COUNTS}4\n")
    assert "1 for none" in user.words
    assert user.stored("1", 2) is None


def test_half_typed_fields_outlast_a_scan_and_a_restart(bench_with, start, lab):
    user = bench_with(EGGS, Field("lid", "text"))
    user.type(f"{COUNTS}7\nbe")
    with user.hurried():
        user.type(f"{label_code(lab.token, 2)}\n")
    assert user.page.bottle.counting.own.typed == {}
    user.press("PgUp")
    user.window.close_anyway()
    again = start(lab.path, week(2))
    again.type("nt\n")
    assert again.stored("1", 2).field_values == {"eggs": 7, "lid": "bent"}


def test_typed_fields_are_not_lost_when_the_same_counts_are_stored_elsewhere(bench_with, lab):
    user = bench_with(EGGS)
    user.pad(f"{COUNTS}7")
    censuses.record(lab, 1, 14, Counts(120, 50, 45, 20), week(2))
    user.window.open_lab.poll()
    user.push("Use it")
    user.fill("Why", "mine\n")
    assert user.stored("1", 2).field_values == {"eggs": 7}


@pytest.mark.parametrize(("typed", "stored"), [("29", {"incubator": 29}), ("", {})])
def test_a_daily_field_is_asked_with_the_first_bottle_only(bench_with, lab, typed, stored):
    user = bench_with(WARMTH)
    user.pad(f"{COUNTS}{typed}\n\n{OTHER_COUNTS}")
    assert days.values(lab, week(2)) == stored
    assert user.stored("2", 2).status == "counted"


def test_a_days_value_is_changed_later(bench_with, lab):
    user = bench_with(WARMTH)
    user.pad(f"{COUNTS}29\n\n")
    user.push("The day's values")
    user.pad("31\n\n")
    assert days.values(lab, week(2)) == {"incubator": 31}
    assert "Today: incubator 31 °C" in user.words


def test_fields_from_paper_belong_to_the_date_on_the_sheet(lab, start):
    experiment_with(lab, EGGS, WARMTH)
    user = start(lab.path, week(2, days=2))
    user.push("Entering from paper")
    user.pad(f"{COUNTS}7\n28\n")
    assert user.stored("1", 2).field_values == {"eggs": 7}
    assert days.values(lab, week(2)) == {"incubator": 28}


@pytest.mark.parametrize("finishing", ["", "\n"])
def test_correcting_a_field_changes_nothing_else(bench_with, finishing):
    user = bench_with(EGGS)
    user.pad(f"{COUNTS}7\n{finishing}")
    before = user.stored("1", 2)
    user.page.open_bottle(1)
    user.press("F2")
    user.type("\n\n\n\n70\nslip\n")
    after = user.stored("1", 2)
    assert after == before._replace(fields=(("eggs", 70),), revision=after.revision)
    assert user.dialog is None


def test_correcting_a_field_keeps_the_caution_not_to_adjust_a_bottle_twice(bench_with):
    user = bench_with(EGGS)
    user.pad(f"{COUNTS}7\n")
    user.press("PgDown", "PgUp", "F2")
    user.type("\n\n\n\n70\nslip\n")
    assert user.page.bottle.on_bench.cautions == (notices.SET_ASIDE,)


def test_a_cultures_table_shows_its_fields_and_its_days(bench_with):
    user = bench_with(EGGS, WARMTH)
    user.pad(f"{COUNTS}7\n29\n")
    tab = CensusTable(user.window.open_lab)
    tab.fill(1)
    assert tab.table.texts()[1][9:11] == ["7", "29"]


def test_a_recount_that_agrees_is_kept_as_a_note(bench):
    bench.pad(COUNTS)
    bench.press("F2")
    bench.type("\n\n\n\nrecounted, same\n")
    assert bench.stored("1", 2).note == "recounted, same"


def test_the_designer_keeps_a_designs_fields_and_adds_one(bench):
    bench.press("Ctrl+6")
    bench.push("New experiment")
    designer = bench.dialog
    designer.load(replace(design(name="Second", cultures="789"), fields=(EGGS,)))
    designer.tabs.setCurrentIndex(designer.tabs.count() - 1)
    bench.push("Add a field")
    bench.type("mass\t")
    bench.pick("It holds", "A number")
    bench.fill("Unit", "mg\n")
    bench.push("Set it up")
    assert queries.find_experiment(bench.lab, "Second").fields == (EGGS, MASS)


def test_a_running_experiments_choices_can_grow_but_not_lose_a_stored_one(bench_with, lab):
    user = bench_with(MOULD)
    user.pad(f"{COUNTS}2\n\n")
    user.press("Ctrl+6")
    user.page.tabs.setCurrentWidget(user.page.own_fields.parentWidget())
    user.push("Change its choices")
    user.fill("Choices", "none, heavy\n")
    assert '"some" is on record' in user.words
    user.fill("Choices", "none, some, lots\n")
    user.push("Retire it")
    assert fields.of_lab(lab) == [replace(MOULD, choices=("none", "some", "lots"), retired=True)]
    user.press("Ctrl+1")
    user.pad(OTHER_COUNTS)
    assert user.stored("2", 2).status == "counted"


def test_a_design_keeps_its_fields_when_it_is_copied_resized_and_allotted(lab):
    copied = queries.design(lab, experiment_with(lab, EGGS, WARMTH).id)
    assert allot(resized(copied, replicates=5, weeks=20), seed=1).fields == (EGGS, WARMTH)


def test_the_bench_sheet_has_a_place_for_every_field(lab):
    others = [Field(f"other {number}", "count") for number in range(6)]
    sheet = bench_sheet(lab, [experiment_with(lab, MOULD, WARMTH, *others)], week(2), lambda share: None)
    assert ">mould<br>1 none<br>2 some<br>3 heavy</th>" in sheet
    assert ">other 5</th>" in sheet
    assert sheet.count("incubator (°C)") == 1
