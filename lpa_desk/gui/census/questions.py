"""The questions that a bottle may ask before it is counted or given an order.

No answer has the focus, so an Enter from habit chooses nothing.
"""

import datetime as dt
from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from lpa_desk.gui.widgets.basics import Button, check_box, column, paragraph
from lpa_desk.lab.bench import notices
from lpa_desk.lab.bench.machine import missed_days
from lpa_desk.lab.bench.states import OnBench
from lpa_desk.lab.bench.worklist import Task
from lpa_desk.protocol.schedule import date_name, week_name, week_of
from lpa_desk.support.quantity import several

HOW_TO_CHOOSE = "Choose with * or Tab, then Enter."
Answer = Callable[[], None]


class WhichWeek(QWidget):
    """Asks which census is meant, for a bottle so late that today could be either of two."""

    def __init__(self, missed: Answer, late: Answer, paper: Answer) -> None:
        super().__init__()
        self._question = paragraph("", "lead")
        self.missed, self.late, self.paper = Button("", missed), Button("", late), Button("", paper)
        self.for_all = check_box("")
        self.setLayout(column(self._question, self.missed, self.late, self.paper, self.for_all, spacing=10))

    def ask(self, task: Task, today: dt.date, alike: int) -> None:
        schedule, days = task.schedule, missed_days(task, today)
        week, due, now = week_name(days[0]), schedule.date(days[0]) or today, schedule.nearest(today)
        question = f"{week.capitalize()} was due on {date_name(due)} and has no record. What happened?"
        self._question.setText(f"{question} {HOW_TO_CHOOSE}")
        gone = f"{week.capitalize()} was" if len(days) == 1 else f"Weeks {week_of(days[0])} to {week_of(days[-1])} were"
        self.missed.setText(f"{gone} missed" + (f"; I am counting {week_name(now)}" if schedule.includes(now) else ""))
        self.late.setText(f"I am counting {week} now, {task.days_late} days late")
        self.paper.setText(f"I am entering {week} from paper")
        self.for_all.setText(
            f"The same for the {several(alike, 'other bottle that is', 'other bottles that are')} this late"
        )
        self.for_all.setChecked(False)
        self.for_all.setVisible(alike > 0)


class NotDueYet(QWidget):
    """Asks before a bottle is counted a few days early, so that it is not adjusted then by accident."""

    def __init__(self, count_today: Answer) -> None:
        super().__init__()
        self._when = paragraph("", "lead")
        self.count_today = Button("Count this experiment's bottles today, ahead of time", count_today)
        how = paragraph("To count it today all the same, press * or Tab, then Enter.", "muted")
        self.setLayout(column(self._when, how, self.count_today, spacing=10))

    def ask(self, bottle: OnBench) -> None:
        due = bottle.treatment.experiment.schedule.date(bottle.day) or bottle.today
        self._when.setText(f"{notices.not_due(bottle.day, due, bottle.today)} It is not part of today's work.")


class EarlierSteps(QWidget):
    """Asks whether steps were carried out, for a bottle whose steps have since changed or been taken back."""

    def __init__(self, untouched: Answer, carried_out: Answer, otherwise: Answer) -> None:
        super().__init__()
        self._why = paragraph("", "lead")
        self.untouched = Button("No: the animals are as they were counted", untouched)
        self.carried_out = Button("Yes: show only what is left to do", carried_out)
        self.otherwise = Button("In part, or something else: say what it holds…", otherwise)
        question = paragraph(f"Were those steps carried out on this bottle? {HOW_TO_CHOOSE}", "heading")
        self.setLayout(column(self._why, question, self.untouched, self.carried_out, self.otherwise, spacing=6))

    def ask(self, why: str, some_were_done: bool) -> None:
        self._why.setText(why)
        self.untouched.setText(
            "No: not those last steps" if some_were_done else "No: the animals are as they were counted"
        )
