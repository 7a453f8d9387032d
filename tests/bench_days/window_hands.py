"""The technician's hands on the real window: keys go to whatever has the focus, and only visible words are read."""

import re

from PySide6.QtWidgets import QAbstractButton, QApplication, QCheckBox, QLabel, QPushButton

from lpa_desk.gui.printing.sheets import bench_sheet
from lpa_desk.lab.records import queries
from lpa_desk.support.progress import silent
from tests.bench_days.reading import Asks, Screen
from tests.bench_days.technician import ON_THE_SHEET

# No L: it may begin a label's code, and two windows in one process would hand it back and forth between their scanners.
_WHY = "mistyped"
_MOST_TURNS = 10


class WindowHands:
    def __init__(self, start, path, today):
        """`start` is the fixture that opens a window."""
        self._start, self._path = start, path
        self._user, self._behind = start(path, today), None

    def close(self):
        for user in filter(None, (self._user, self._behind)):
            user.window.close_anyway()

    def screen(self):
        assert self._user.dialog is None, f"A dialog is in the way: {self._user.words}"
        panel = self._user.page.bottle
        name, week = re.fullmatch(r"Culture (.*) · week (\d+)", panel.title.text()).groups()
        words = [each.text() for each in _visible(panel, QLabel) if each not in panel.card.lines]
        buttons = [each.text() for each in _visible(panel, QAbstractButton)]
        return Screen(name, int(week), "\n".join(words), (*panel.card.steps,), (*buttons,))

    def print_sheet(self, date):
        return bench_sheet(self._user.lab, queries.experiments(self._user.lab), date, silent)

    # Getting about

    def turn_to(self, name):
        for _ in range(_MOST_TURNS):
            if self.screen().culture == name:
                return
            self._user.press("PgDown")
        raise AssertionError(f"Page Down never reaches culture {name}")

    def new_day(self, today, enter_first):
        if enter_first:
            self._user.tab_to("Done")
        for user in filter(None, (self._user, self._behind)):
            user.today = today
        if enter_first:
            self._enter()
        self._user.next_day(today, name=None)

    def other_window(self, enter_first=False):
        self._user, self._behind = self._behind or self._start(self._path, self._user.today), self._user
        # A window looks at the file every second. Here it does so when told, so that a seed always runs the same way.
        self._behind.window.open_lab._timer.stop()
        if enter_first:
            self._user.tab_to("Done")
            self._enter()
        self._user.next_day(self._user.today, name=None)

    def reopen(self):
        self._user.window.close()
        if self._user.dialog:
            self._user.push("Close anyway")
        self._user = self._start(self._path, self._user.today)

    # The bottle on show

    def choose(self, answer):
        self._push(answer)

    def another_week(self, week, from_paper):
        self._push("Another week")
        self._user.pick("Week", f"Week {week},")
        self._tick("These counts are from paper", from_paper)
        self._enter()

    def tick_paper(self, ticked):
        self._tick("Entering from paper", ticked)

    def type_counts(self, counts, date, doubled):
        if date:
            self._user.fill("Counted on", f"{date}\n")
            self._user.fill("Counted by", f"{ON_THE_SHEET}\n")
        self._user.tab_to("Larvae")
        self._user.type(_keys(counts.values()))
        self._enter(doubled)
        if "Are these counts right?" in self._user.words:
            self._user.tab_to("Keep these counts")
            self._enter(doubled)

    def mark_missed(self):
        self._push("Missed")
        self._enter()

    def done(self, doubled=False):
        self._user.tab_to("Done")
        self._enter(doubled)

    def did_otherwise(self, animals, flour):
        self._push("In part, or something else" if self.screen().button("In part") else "I did something else")
        self._type_contents(animals, flour)
        self._give_reason()

    def say_what_went_back(self, animals, flour):
        self._type_contents(animals, flour)
        self._sign()
        if "If it is what went back, press * or Tab, then Enter." in self._user.words:
            self._user.press("Tab")
            self._enter()

    def recount(self, animals, flour, was_adjusted):
        if not was_adjusted:
            self._report_drop("It goes on. I had not")
            self._user.type(_keys(animals.values()))
        else:
            self._report_drop("It goes on. I had already" if self.screen().asks is Asks.DONE else "It goes on")
            self._type_contents(animals, flour)
        self._close_dialogs()

    def plan_move(self, stage, change):
        self._push("Extra step")
        self._user.pick("Move", "Add" if change > 0 else "Remove")
        self._user.fill("Number of animals", str(abs(change)))
        self._user.pick("Stage", {"L": "larvae", "A": "adults"}[stage])
        self._give_reason()

    def note_a_drop(self):
        self._report_drop("It goes on")

    def dropped_and_ends(self):
        self._report_drop("End this culture")

    # Any week of the culture on show

    def correct(self, week, counts, answer, restated):
        self._mend(week, "Correct")
        self._user.fill("Larvae", _keys(counts.values()) + f"\n{_WHY}")
        if restated:
            self._tick("What went back was recorded wrongly too", True)
            self._type_contents(*restated)
        self._close_dialogs(answer)

    def void(self, week):
        self._mend(week, "Void")
        self._give_reason()

    def take_back(self, week):
        self._mend(week, "Take back")
        self._give_reason()

    def move(self, week, name, swap):
        self._mend(week, "Wrong culture")
        self._user.pick("They belong to", name)
        self._tick("The two were typed under each other's names", swap)
        self._close_dialogs()

    def shift(self, week, days):
        self._user.press("Ctrl+6")
        tabs = self._user.page.tabs
        while QApplication.focusWidget() is not tabs.tabBar():
            self._user.press("Tab")
        while tabs.tabText(tabs.currentIndex()) != "Schedule":
            self._user.press("Right")
        self._push("Move the due dates")
        self._user.type(str(days))
        self._user.fill("Week", str(week))
        self._give_reason()

    def _mend(self, week, button):
        """By the bottle's own link if it shows that week, and otherwise from the culture's history."""
        screen = self.screen()
        if not (screen.week == week and screen.button(button)):
            self._push("History")
            table = self._user.tab_to("Censuses")
            self._user.press("Ctrl+Home", *["Down"] * [row[0] for row in table.texts()].index(str(week)))
        self._push(button)

    def _report_drop(self, outcome):
        self._push("Dropped or spoilt")
        self._user.type("dropped")
        self._user.pick("What now", outcome)
        self._enter()

    def _type_contents(self, animals, flour):
        self._user.fill("Larvae that went back", f"{_keys(animals.values())}\n{flour:g}\n")

    def _give_reason(self):
        self._user.fill("Why", _WHY)
        self._close_dialogs()

    def _close_dialogs(self, answer=None):
        """Confirm, keep whatever is questioned, answer what is asked, and go back to the Census page."""
        for _ in range(_MOST_TURNS):
            if self._user.dialog is None:
                break
            if question := re.search(r"What was done with .*?\?", self._user.words):
                offered = [each.text() for each in _visible(self._user.dialog, QPushButton)]
                self._push(answer(question[0], offered))
            else:
                self._enter()
        if self._user.dialog is None and self._user.window.pages.page_name != "Census":
            self._user.press("Ctrl+1")

    def _tick(self, name, ticked):
        box = next(each for each in _visible(self._user.front, QCheckBox) if each.text().startswith(name))
        if box.isChecked() != ticked:
            self._user.push(name)

    def _push(self, name):
        self._user.push(name)
        self._sign()

    def _enter(self, doubled=False):
        self._user.type("\n")
        if doubled:
            with self._user.hurried():
                self._user.type("\n")
        self._sign()

    def _sign(self):
        if self._user.dialog and "Who is counting today?" in self._user.words:
            self._user.type("Ana\n")


def _keys(numbers):
    """Without the last Enter."""
    return "\n".join("/" if number is None else str(number) for number in numbers)


def _visible(parent, kind):
    return [each for each in parent.findChildren(kind) if each.isVisible()]
