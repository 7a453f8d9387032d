"""No bottle is finished or chosen by accident."""

import datetime as dt
import sys
import time

import pytest
from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QApplication

from lpa_desk.gui.widgets.dates import parse_date
from lpa_desk.support.errors import LpaError

AMERICAN = "LPABCDEFX1234567890"
KEY_CODES = {
    "linux": (46, 33, 38, 56, 54, 40, 26, 41, 53, *range(10, 20)),
    "win32": (0x26, 0x19, 0x1E, 0x30, 0x2E, 0x20, 0x12, 0x21, 0x2D, *range(0x02, 0x0C)),
    "darwin": (0x25, 0x23, 0, 0x0B, 8, 2, 0x0E, 3, 7, 0x12, 0x13, 0x14, 0x15, 0x17, 0x16, 0x1A, 0x1C, 0x19, 0x1D),
}
POSITIONS = dict(zip(AMERICAN, KEY_CODES[sys.platform], strict=True))


def send(user, key, text="", repeat=False, position=0):
    user.wait_for_next_key()
    event = QKeyEvent(QEvent.Type.KeyPress, key, Qt.KeyboardModifier.NoModifier, position, position, 0, text, repeat)
    QApplication.sendEvent(QApplication.focusWidget(), event)


@pytest.mark.parametrize(("presses", "gap"), [(1, 0.25), (30, 0.25), (1, 0.5), (4, 1.4)])
def test_a_doubled_or_hammered_enter_finishes_nothing(bench, presses, gap):
    bench.type("120\n50\n45\n20\n")
    with bench.hurried(gap):
        bench.type("\n" * presses)
    assert bench.stored("1", 2).status == "counted"
    bench.type("\n")
    assert bench.stored("1", 2).status == "done"


def test_a_held_enter_finishes_nothing(bench):
    bench.type("120\n50\n45\n20\n")
    for _ in range(5):
        send(bench, Qt.Key.Key_Enter, "\r", repeat=True)
    assert bench.stored("1", 2).status == "counted"


def test_repeats_without_the_flag_or_a_release_move_one_field(bench):
    bench.type("120\n50\n45\n20\n")
    bench.press("F2")
    with bench.hurried(gap=0.5):
        for _ in range(5):
            send(bench, Qt.Key.Key_Return, "\r")
    assert QApplication.focusWidget().accessibleName() == "Pupae"


def test_a_hammered_space_bar_finishes_nothing(bench):
    bench.type("120\n50\n45\n20\n")
    with bench.hurried():
        bench.press(*["Space"] * 30)
    assert bench.stored("1", 2).status == "counted"


def test_done_says_when_it_is_waiting(bench):
    bench.type("120\n50\n45\n20\n")
    done = bench.page.bottle.done
    assert done.text() == "Done (wait a moment)"
    bench.wait_for_next_key()
    bench.until(lambda: done.text() == "Done (Enter)")


@pytest.mark.parametrize("way", ["Tab", "pad", "click"])
def test_done_need_not_be_waited_for(bench, way):
    bench.type("120\n50\n45\n20\n")
    with bench.hurried():
        if way == "Tab":
            bench.press("Tab", "Return")
        elif way == "pad":
            bench.pad("*\n")
        else:
            bench.qtbot.mouseClick(bench.page.bottle.done, Qt.MouseButton.LeftButton)
    assert bench.stored("1", 2).status == "done"


def test_an_enter_after_typing_is_never_taken_for_a_held_one(bench):
    """Windows can lose the release of the Enter that closes a message, and then calls the next one a repeat."""
    bench.type("120")
    for _ in range(3):
        send(bench, Qt.Key.Key_Return, "\r", repeat=True)
    bench.type("50\n45\n20\n")
    assert bench.stored("1", 2).counted == (120, 50, 45, 20)


def test_a_doubled_enter_answers_no_question(bench):
    bench.type("1200\n50\n45\n20\n")
    with bench.hurried():
        bench.type("\n")
    assert bench.stored("1", 2) is None


def test_the_enter_that_closes_a_dialog_does_not_run_on_to_done(bench):
    bench.type("120\n50\n45\n20\n")
    bench.press("F2")
    bench.type("\n55\n\n\nslip\n")
    with bench.hurried():
        bench.type("\n")
    assert bench.stored("1", 2).counted.P == 55
    assert bench.stored("1", 2).status == "counted"


@pytest.mark.parametrize(
    "layout",
    [
        "LPQBCDEFX&é\"'(-è_çà",
        "LPABCDEFX+ěščřžýáíé",
        "ДЗФИСВУАЧ1234567890",
        "lpqbcdefx&É\"'(-È_ÇÀ",
        "NLAXJE>UQ1234567890",
    ],
    ids=["French", "Czech", "Russian", "French with Caps Lock", "Dvorak, known only by position"],
)
def test_a_label_scans_on_any_layout_and_its_enter_finishes_nothing(bench, layout):
    typed, by_position = dict(zip(AMERICAN, layout, strict=True)), layout.startswith("N")
    bench.type("120\n50\n45\n20\n")
    for char in f"LPA{bench.lab.token}C3X":
        send(bench, 0, typed[char], position=POSITIONS[char] if by_position else 0)
    bench.type("\n")
    assert bench.page.bottle.title.text() == "Culture 3 · week 2"
    assert bench.stored("1", 2).status == "counted"
    assert bench.page.bottle.counting.counts.texts == [""] * 4


def test_a_busy_moment_does_not_cut_a_scan_in_two(bench):
    for char in f"LPA{bench.lab.token}C3X":
        send(bench, 0, char)
        if char in "LP":
            time.sleep(0.2)  # the window is busy, and the scanner's next key waits for it
            QApplication.processEvents()
    assert bench.page.bottle.title.text() == "Culture 3 · week 2"


@pytest.mark.parametrize("code", ["ךפש", "https://example.org/flour", "LPA12"])
def test_a_code_that_is_not_recognised_finishes_nothing(bench, code):
    bench.type(f"120\n50\n45\n20\n{code}\n\n")
    assert bench.stored("1", 2).status == "counted"


@pytest.mark.parametrize("num_lock", [True, False])
def test_a_day_from_the_number_pad_alone(bench, num_lock):
    bench.pad("153\n16+29\n54--45\n20\n\n", num_lock)
    assert bench.stored("1", 2).counted == (153, 45, 45, 20)
    assert bench.stored("1", 2).status == "done"
    bench.pad("9870\n/\n45\n20\n-98\n\n\n\n", num_lock)
    bench.pad("26\n", num_lock)  # too soon
    assert bench.stored("2", 2).counted == (98, None, 45, 20)
    assert bench.stored("2", 2).status == "counted"
    bench.pad("*\n120\n50\n45\n20\n*\n\n\n44\n\n+\n", num_lock)
    assert bench.stored("2", 2).status == "done"
    assert bench.stored("3", 2).returned == (120, 50, 44)


def test_a_typed_date_replaces_the_one_that_was_there(bench):
    bench.press("Ctrl+N")
    bench.pick("Start from", "Unmanipulated")
    bench.tab_to("Set-up date")
    bench.type("4 Jan 2027")
    bench.push("Set it up")
    assert bench.stored("A", 0).date == dt.date(2027, 1, 4)


@pytest.mark.parametrize(
    "text", ["4 Jan 2027", "Mon 4 january 2027", "Jan 4th, 2027", "2027-01-04", "20270104", "4.1.2027", "4jan2027"]
)
def test_dates_as_people_type_them(text):
    assert parse_date(text) == dt.date(2027, 1, 4)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("4/1/2027", "could be 4 Jan 2027 or 1 Apr 2027"),
        ("4 Jan 27", "not a date"),
        ("31 Feb 2027", "not a date"),
        ("", "not a date"),
        ("4 Jan 1027", "Check the year"),
    ],
)
def test_a_date_is_never_guessed(text, words):
    with pytest.raises(LpaError, match=words):
        parse_date(text)
