"""Looking at a lab without touching it, backing it up, moving a census day, and what labels say."""

import re
import shutil
from contextlib import closing

import pypdfium2
import pytest
from PySide6.QtWidgets import QLineEdit

from lpa_desk.gui.preferences import settings
from lpa_desk.gui.printing import pages, sheets
from lpa_desk.gui.printing.labels import labels_of
from lpa_desk.lab.records import due_dates, experiments, queries
from lpa_desk.lab.storage import backups
from lpa_desk.protocol.states import State
from lpa_desk.support.progress import silent
from tests.lab.test_read_only import files_in
from tests.support import START, count, set_up, week


@pytest.fixture
def backup(lab):
    """A backup in which bottle 1 waits for its steps to be carried out, and bottle 2 is due."""
    count(lab, set_up(lab)[0], 2, 120, 50, 45, 20, done=False)
    return backups.make(lab.path, "census-day").path


def test_a_backup_is_marked_gives_no_order_and_takes_no_count(lab, backup, start):
    before = files_in(backup.parent)
    user = start(backup, week(2))
    assert user.window.windowTitle().startswith("READ-ONLY")
    assert f"a backup of {lab.path.name}, as last changed on" in user.words
    assert "REMOVE" not in user.words
    user.press("PgDown")
    user.type("120\n50\n45\n20\n")
    assert not [field for field in user.page.findChildren(QLineEdit) if field.isVisible()]
    assert not user.window.menus.actions["Bench sheet"].isEnabled()
    user.press("Ctrl+6")
    user.push("Edit")
    assert "This lab is read-only" in user.words
    user.press("Esc")
    assert user.window.close()
    assert files_in(backup.parent) == before
    assert settings.recall("last_lab") == ""


def test_a_live_lab_can_be_looked_at_and_then_opened_for_work(lab, start):
    set_up(lab)
    user = start(None, week(2))
    user.menu("Open read-only")
    user.give_file(lab.path)
    assert user.lab.read_only
    user.push("Open for work")
    assert not backups.folder(lab.path).exists()
    user.count(120, 50, 45, 20)
    assert user.stored("1", 2).status == "counted"


def test_a_backup_that_is_looked_at_can_be_restored(lab, backup, start):
    count(lab, 2, 2, 120, 50, 45, 20)
    backups.make(lab.path, "census-day")
    user = start(backup, week(2))
    user.push("Restore it")
    user.push("Restore this backup")
    assert user.lab.path == lab.path
    assert user.stored("2", 2) is None


def test_the_only_surviving_backup_can_be_saved_as_a_live_lab(lab, backup, start, tmp_path):
    lab.close()
    lab.path.unlink()
    (tmp_path / "stick").mkdir()
    user = start(shutil.copy(backup, tmp_path / "stick" / backup.name), week(2))
    user.push("Save as a live lab")
    user.give_file(tmp_path / "rescued.lpa")
    assert not user.lab.read_only
    assert user.stored("1", 2).counted == (120, 50, 45, 20)


def test_back_up_now_says_where_the_copy_went(bench):
    bench.press("Ctrl+B")
    bench.until(lambda: "The lab is backed up" in bench.words)
    assert str(backups.newest_good(bench.lab.path).path) in bench.words


def test_a_census_day_is_previewed_moved_and_taken_back(bench):
    bench.menu("Move a census day")
    bench.tab_to("Move to")
    bench.press("Up", "Up")
    assert "to Wed 21 Jan 2026, 16 days after the census before and 12 days before the next" in bench.words
    bench.fill("Why", "Holiday\n")
    assert bench.page.heading.text() == "Nothing due today"
    bench.menu("Move a census day")
    bench.push("Take back")
    bench.push("Take back")
    assert bench.page.heading.text() == "Today: 0 of 3"


def test_the_designer_and_an_added_culture_avoid_numbers_in_use(bench):
    bench.menu("New experiment")
    bench.fill("Experiment name", "Second")
    bench.push("Set it up")
    bench.page.tabs.setCurrentIndex(0)
    bench.push("Add a culture")
    bench.type("\n")
    assert [each.name for each in queries.cultures(bench.lab, 2)] == ["101", "102", "103", "104"]


def test_a_label_has_its_own_cultures_start_date(lab):
    set_up(lab, cultures=["1"])
    experiments.add_culture(lab, 1, "late", 28, State(1, 1, 1))
    experiments.move_dates(lab, due_dates.of_one_day(lab, START, week(0, 1)), "Snow")
    assert [each.started for each in labels_of(lab, queries.experiments(lab))] == [
        "Start 6 Jan 2026",
        "Start 2 Feb 2026",
    ]


def test_the_bench_sheet_follows_a_moved_day(lab, prepared):
    set_up(lab)
    experiments.move_dates(lab, due_dates.of_one_day(lab, week(2), week(2, 9)), "Holiday")
    sheet = sheets.bench_sheet(lab, queries.experiments(lab), week(2, 9), silent)
    assert re.findall(r"week \d+", sheet.lower())[0] == "week 2"


def test_a_page_break_between_bullets_leaves_nothing_of_one_on_the_other_page(prepared, tmp_path):
    bullets = "".join(f"<li>[{number}]</li>" for number in range(140))
    pages.save_pdf(pages.document(f"<ul>{bullets}</ul>", ""), tmp_path / "list.pdf", "A4")
    with closing(pypdfium2.PdfDocument(tmp_path / "list.pdf")) as pdf:
        text = " ".join(page.get_textpage().get_text_range() for page in pdf)
    assert re.findall(r"\[(\d+)\]", "".join(text.split())) == [str(number) for number in range(140)]
