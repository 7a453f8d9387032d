"""The technician's hands on the commands, with a window open beside them for what no command does.

Whatever a command prints as an order must be what that window shows for the same bottle.
"""

import datetime as dt
import io
import json
import re
from contextlib import redirect_stderr, redirect_stdout
from itertools import cycle

import time_machine

from lpa_desk.cli.main import run
from lpa_desk.lab.bench.states import Awaits
from lpa_desk.lab.records import queries
from tests.bench_days.audit import same
from tests.bench_days.bench_hands import BenchHands
from tests.bench_days.reading import ORDER_WORDS, number_left_by, stage_asked_about
from tests.bench_days.technician import ON_THE_SHEET

_WHY = ("--reason", "mistyped")
_QUESTION = re.compile(r"(What was done with the \w+\?) (.*?)\. (?=What was done|If the record is wrong)")


class CommandHands(BenchHands):
    def __init__(self, path, today):
        self._travel = time_machine.travel(_morning(today))
        self._clock = self._travel.start()
        self._wants_json = cycle([True, False, False])
        super().__init__(path, today)

    def close(self):
        super().close()
        self._travel.stop()

    def new_day(self, today, enter_first):
        self._clock.move_to(_morning(today))
        super().new_day(today, enter_first)

    def turn_to(self, name):
        super().turn_to(name)
        if self._bottle.instruction:
            self._command("show", self._week)

    def choose(self, answer):
        if self._bottle.awaits is not Awaits.EARLIER_STEPS:
            return super().choose(answer)
        return self._record_again("--earlier-steps", "done" if answer == "Yes" else "not-done")

    def type_counts(self, counts, date, doubled):
        bottle = self._bottle
        paper = ["--paper", "--date", date, "--counted-by", ON_THE_SHEET] if date else ["--date", self._today]
        self._bench.choose_week([bottle.culture.id], 0, from_paper=False)  # the window has no part in this census
        self._command("record", self._week, *_count_flags(counts.values()), *paper)
        if doubled and (date or self._bottle.awaits is Awaits.DONE or bottle.census):
            self._command("record", bottle.day // 7, *_count_flags(counts.values()), *paper)

    def mark_missed(self):
        self._bench.choose_week([self._bottle.culture.id], 0, from_paper=False)
        self._command("record", self._week, *_count_flags([None] * 4))

    def done(self, doubled=False):
        if self._bottle.awaits is Awaits.SET_UP:
            return super().done(doubled)
        week, flags = self._week, [*_count_flags(self._bottle.census.counted), "--done"]
        self._command("record", week, *flags)
        if doubled:
            assert "already on record" in self._run("record", self._path, self._bottle.name, "--week", week, *flags)
        return None

    def did_otherwise(self, animals, flour):
        if self._bottle.awaits is Awaits.SET_UP:
            return super().did_otherwise(animals, flour)
        return self._record_again("--returned", _triple(animals), "--flour", flour, "--note", "misread")

    def say_what_went_back(self, animals, flour):
        self.did_otherwise(animals, flour)

    def recount(self, animals, flour, was_adjusted):
        answer = ["yes", "--flour", flour] if was_adjusted else ["no"]
        self._command("recount", self._week, "--left", _triple(animals), "--adjusted", *answer, *_WHY)

    def plan_move(self, stage, change):
        self._command("plan", self._week, "--move", f"{stage}={change:+}", *_WHY, as_json=True)

    def correct(self, week, counts, answer, restated):
        flags = [*_count_flags(counts.values()), *_WHY]
        if restated:
            flags += ["--returned", _triple(restated[0]), "--flour", restated[1]]
        printed = self._command("correct", week, *flags, as_json=True)
        holds = dict(printed["returned"])
        for question, answers in _QUESTION.findall(" ".join(printed["warnings"])):
            holds[stage_asked_about(question)] = number_left_by(answer(question, answers.split("; or: ")))
        if holds != printed["returned"]:
            self._command("correct", week, *flags, "--returned", _triple(holds), as_json=True)

    def void(self, week):
        self._command("void", week, *_WHY, as_json=False)

    def take_back(self, week):
        self._command("reopen", week, *_WHY)

    def move(self, week, name, swap):
        self._command("move", week, "--to", name, *["--swap"] * swap, *_WHY, about=name)

    def shift(self, week, days):
        assert "is now due" in self._run("shift", self._path, "--from-week", week, "--days", days, *_WHY)
        self._redraw()

    @property
    def _week(self):
        return self._bottle.day // 7

    def _record_again(self, *flags):
        self._command("record", self._week, *_count_flags(self._bottle.census.counted), *flags)

    def _command(self, command, week, *flags, as_json=None, about=None):
        """Run a command on the bottle on show, and compare any order that it prints with the window's."""
        as_json = next(self._wants_json) if as_json is None else as_json
        name, order_before = self._bottle.name, self._bottle.order_in_words
        printed = self._run(command, self._path, name, "--week", week, *flags, *["--json"] * as_json)
        assert not printed.startswith("Error"), printed
        self._redraw()
        in_window = self._bench.look_at_week(queries.find_culture(self._lab, about or name).id, week * 7)
        if not as_json:
            orders = [line.partition(". ")[2] for line in printed.splitlines() if ORDER_WORDS.search(line)]
            is_receipt = "--done" in flags and "On record as carried out, so not to be done again" in printed
            same(f"the steps in\n{printed}", orders, order_before if is_receipt else in_window.order_in_words)
            return None
        found = json.loads(printed)
        if found.get("status") == "counted":
            same("the command's order", found["steps"], in_window.order_in_words)
            same("what the command awaits", found["awaits"], in_window.awaits.value)
        return found

    def _run(self, *arguments):
        with redirect_stdout(printed := io.StringIO()), redirect_stderr(printed):
            run([*map(str, arguments), *([] if arguments[0] == "show" else ["--who", "Ana"])])
        return printed.getvalue()


def _morning(date):
    return dt.datetime.combine(date, dt.time(9)).timestamp()


def _typed(number):
    return "NA" if number is None else str(number)


def _triple(animals):
    return ",".join(map(_typed, animals.values()))


def _count_flags(numbers):
    flags = zip(("--larvae", "--pupae", "--adults", "--dead"), map(_typed, numbers), strict=True)
    return [part for pair in flags for part in pair]
