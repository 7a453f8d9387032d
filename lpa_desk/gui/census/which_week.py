"""The question for a bottle so late that today could be either of two censuses."""

import datetime as dt
from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from lpa_desk.gui.widgets.basics import Button, check_box, column, paragraph
from lpa_desk.lab.worklist import Task
from lpa_desk.protocol.schedule import date_name, week_name, week_of


def missed_days(task: Task, today: dt.date) -> list[int]:
    """The censuses before the one nearest today."""
    schedule = task.schedule
    days = range(task.day or 0, schedule.nearest(today), schedule.interval_days)
    return [day for day in days if schedule.includes(day)]


class WhichWeek(QWidget):
    """No answer has the focus, so that a count typed from habit chooses nothing."""

    def __init__(self, missed: Callable[[], None], late: Callable[[], None], paper: Callable[[], None]) -> None:
        super().__init__()
        self._question = paragraph("", "lead")
        self.missed, self.late, self.paper = Button("", missed), Button("", late), Button("", paper)
        self.for_all = check_box("")
        self.setLayout(column(self._question, self.missed, self.late, self.paper, self.for_all, spacing=10))

    def ask(self, task: Task, today: dt.date, alike: int) -> None:
        schedule, days = task.schedule, missed_days(task, today)
        week, due, now = week_name(days[0]), schedule.date(days[0]) or today, schedule.nearest(today)
        self._question.setText(
            f"{week.capitalize()} was due on {date_name(due)} and has no record. "
            "What happened? Choose with Tab and Enter."
        )
        gone = f"{week.capitalize()} was" if len(days) == 1 else f"Weeks {week_of(days[0])} to {week_of(days[-1])} were"
        self.missed.setText(f"{gone} missed" + (f"; I am counting {week_name(now)}" if schedule.includes(now) else ""))
        self.late.setText(f"I am counting {week} now, {task.days_late} days late")
        self.paper.setText(f"I am entering {week} from paper")
        self.for_all.setText(
            f"The same for the {alike} other bottle{'s' * (alike != 1)} that {'is' if alike == 1 else 'are'} this late"
        )
        self.for_all.setChecked(False)
        self.for_all.setVisible(alike > 0)
