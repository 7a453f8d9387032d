"""The real application under Xvfb, with keys from xdotool. Synthetic events do not repeat or queue as these do."""

import datetime as dt
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from lpa_desk.gui.preferences import settings
from lpa_desk.lab.records import queries
from tests.support import set_up

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or not (shutil.which("Xvfb") and shutil.which("xdotool")), reason="needs Xvfb and xdotool"
)
PATIENCE_S = 90
COUNTS = "120\n50\n45\n20"


class Desk:
    """A person at the window. What it has taken is read from the lab file."""

    def __init__(self, lab, app, environment):
        self.lab, self._app, self._environment = lab, app, environment

    def xdotool(self, *words):
        command = ["xdotool", *map(str, words)]
        done = subprocess.run(command, env=self._environment, capture_output=True, text=True, timeout=PATIENCE_S)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def ask(self, question):
        """The window answers once it has handled every key sent so far; see `tests.gui.answering_app`."""
        self._app.stdin.write(f"{question}\n")
        self._app.stdin.flush()
        return self._app.stdout.readline().strip()

    def until(self, question, answer):
        deadline = time.monotonic() + PATIENCE_S
        while answer not in (given := self.ask(question)):
            assert time.monotonic() < deadline, f"The {question} is still {given!r}"
            time.sleep(0.05)

    def focus(self, title):
        """Without a window manager, nothing else gives a window the keyboard."""
        window = self.xdotool("search", "--sync", "--onlyvisible", "--name", title).split()[0]
        self.xdotool("windowfocus", "--sync", window)
        self.until("window", title)

    def type(self, text, gap_ms=30):
        self.xdotool("type", "--delay", gap_ms, text.replace("\n", "\r"))

    @contextmanager
    def holding_enter(self):
        self.xdotool("keydown", "Return")
        yield
        self.xdotool("keyup", "Return")

    def hold_enter(self, seconds):
        with self.holding_enter():
            time.sleep(seconds)

    @contextmanager
    def stalled(self):
        self._app.send_signal(signal.SIGSTOP)
        yield
        self._app.send_signal(signal.SIGCONT)

    def stored(self, name, week=2):
        self.ask("focus")
        return queries.census(self.lab, queries.find_culture(self.lab, name).id, week * 7)

    def statuses(self):
        return [census and census.status for census in (self.stored(name) for name in "123")]


@contextmanager
def running(command, **options):
    with subprocess.Popen(command, text=True, stdout=subprocess.PIPE, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            process.send_signal(signal.SIGCONT)


@pytest.fixture
def open_desk(lab, tmp_path):
    """Opens the window on three bottles that were set up some weeks ago, or are to be set up today."""

    def start(weeks_ago=2, named_days_ago=0):
        today = dt.date.today()
        set_up(lab, today - dt.timedelta(weeks=weeks_ago), cultures="123")
        settings.remember("technician", "Ana")
        settings.remember("technician_named_on", today - dt.timedelta(days=named_days_ago))
        server = stack.enter_context(running(["Xvfb", "-displayfd", "1", "-noreset", "-screen", "0", "1400x900x24"]))
        environment = {**os.environ, "DISPLAY": f":{server.stdout.readline().strip()}", "QT_QPA_PLATFORM": "xcb"}
        command = [sys.executable, "-m", "tests.gui.answering_app", str(lab.path), today.isoformat()]
        app = stack.enter_context(
            running(command, stdin=subprocess.PIPE, env=environment, cwd=Path(__file__).parents[2])
        )
        desk = Desk(lab, app, environment)
        assert desk.ask("focus"), "The window did not open. Are Qt's X11 libraries installed?"
        desk.focus("LPA Desk")
        return desk

    with ExitStack() as stack:
        yield start
    log = tmp_path / "home" / "errors.log"
    assert not log.exists(), log.read_text()


def test_a_held_enter_finishes_no_bottle_and_a_later_one_does(open_desk):
    desk = open_desk()
    desk.type(COUNTS)
    desk.hold_enter(3)
    desk.type("\n")
    assert desk.statuses() == ["counted", None, None]
    desk.until("focus", "Done (Enter)")
    desk.type("\n")
    assert desk.statuses() == ["done", None, None]


def test_enter_every_half_second_finishes_no_bottle(open_desk):
    desk = open_desk()
    desk.type(COUNTS)
    desk.xdotool(*["key", "Return", "sleep", 0.5] * 6)
    assert desk.statuses() == ["counted", None, None]


def test_a_fast_typist_loses_nothing_and_tab_then_enter_does_not_wait(open_desk):
    desk = open_desk()
    desk.type(f"{COUNTS}\n\t\n121\n51\n46\n21\n", gap_ms=4)
    assert desk.statuses() == ["done", "counted", None]
    assert desk.stored("2").counted == (121, 51, 46, 21)


def test_tallies_from_the_number_pad(open_desk):
    desk = open_desk()
    names = {"+": "Add", "-": "Subtract", "*": "Multiply", "\n": "Enter"}
    desk.xdotool("key", *(f"KP_{names.get(char, char)}" for char in "50+50+50-3\n2*20+7\n54--45\n20\n*\n"))
    assert desk.stored("1").counted == (147, 47, 45, 20)
    assert desk.statuses() == ["done", None, None]


def test_a_held_enter_confirms_one_set_up_only(open_desk):
    desk = open_desk(weeks_ago=0)
    desk.until("focus", "Done (Enter)")
    desk.hold_enter(4)
    assert [desk.stored(name, week=0).entered == "set-up" for name in "123"] == [True, False, False]


def test_a_held_enter_keeps_no_questioned_counts(open_desk):
    desk = open_desk()
    desk.type("1200\n50\n45\n20")
    desk.hold_enter(3)
    assert desk.stored("1") is None
    assert "Keep these counts" in desk.ask("focus")


def test_a_held_enter_signs_no_name(open_desk):
    desk = open_desk(named_days_ago=1)
    desk.type(COUNTS)
    with desk.holding_enter():
        desk.focus("Who is counting")
        time.sleep(3)
    assert desk.stored("1") is None
    desk.type("\n")
    assert desk.statuses() == ["counted", None, None]


def test_a_held_enter_moves_one_field_and_separate_presses_move_on(open_desk):
    desk = open_desk()
    desk.type(f"{COUNTS}\n")
    desk.until("focus", "Done (Enter)")
    desk.type("\t\n")
    desk.focus("what went back")
    desk.hold_enter(3)
    assert desk.ask("focus") == "Pupae that went back"
    desk.type("\n\n\nspilt\n", gap_ms=150)
    assert desk.statuses() == ["done", None, None]


@pytest.mark.parametrize("is_held", [True, False], ids=["held", "pressed once"])
def test_an_enter_that_queued_up_during_a_stall_finishes_no_bottle(open_desk, is_held):
    desk = open_desk()
    desk.type(f"{COUNTS}\n")
    desk.until("focus", "Done")
    desk.type("\n")  # the wait starts again, however long that answer took
    with desk.stalled():
        time.sleep(2)
        desk.hold_enter(2 if is_held else 0)
    assert desk.statuses() == ["counted", None, None]
