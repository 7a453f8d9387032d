"""The worklist, the bottle on the bench, and its plots."""

from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QProgressBar, QStackedLayout

from lpa_desk.gui.census.drafts import Drafts
from lpa_desk.gui.census.entry import Entry
from lpa_desk.gui.census.live_plots import LivePlots
from lpa_desk.gui.census.sitting import Sitting
from lpa_desk.gui.census.which_week import WhichWeek, missed_days
from lpa_desk.gui.census.worklist import Worklist
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.preferences import settings
from lpa_desk.gui.widgets.basics import Banner, Button, check_box, column, label, named, panel, row
from lpa_desk.gui.widgets.forms import attempt
from lpa_desk.gui.widgets.page import Page
from lpa_desk.lab import censuses, queries
from lpa_desk.lab.lab import Change
from lpa_desk.lab.worklist import TO_DO, Item


class CensusPage(Page):
    def __init__(self, open_lab: OpenLab) -> None:
        super().__init__(open_lab)
        self.culture_id: int | None = None
        self._day = open_lab.today
        self.sitting = Sitting(self.lab, Drafts(self.lab.token))
        self.worklist = Worklist(open_lab, self.sitting.drafts)
        self.bottles = self.worklist.bottles
        self.heading, self._bar = (
            label("", "heading"),
            named(QProgressBar(textVisible=False), "Bottles done today"),
        )
        self.paper = check_box("Entering from paper", action=self._paper_toggled)
        self.which_week = WhichWeek(self._were_missed, self._count_late, lambda: self.paper.setChecked(True))
        self.entry, self.plots = Entry(open_lab, self.sitting, self.which_week), LivePlots(open_lab)
        self.unfinished = Banner("danger", Button("Go to it", self.go_to_unfinished))
        self.last_bottle = Banner("info")
        left = panel(column(self.heading, self._bar, (self.worklist, 1), self.paper), width=205)
        middle = column(self.unfinished, (self.entry, 1), self.last_bottle, spacing=6)
        self._empty = self.nothing_yet("No bottles to count", "")
        self._stack = QStackedLayout(self)
        self._stack.addWidget(panel(row(left, (middle, 11), (self.plots, 9), margin=12, spacing=10)))
        self._stack.addWidget(self._empty)
        self.worklist.chosen.connect(lambda culture_id: self.open_bottle(culture_id, focus=False))
        self.worklist.entered.connect(self.entry.take_focus)
        self.entry.finished.connect(self._move_on)
        self.entry.changed_week.connect(lambda: self.open_bottle(self.culture_id))
        for key, way in (("PgDown", 1), ("PgUp", -1)):
            QShortcut(QKeySequence(key), self, lambda way=way: self._step(way))

    def refresh(self, change: Change) -> None:
        self.bottles.refresh(change)
        self._stack.setCurrentIndex(0 if self.bottles.items else 1)
        if not self.bottles.items:
            self._empty.text.setText(
                "No experiment is on the worklist. To go on with one, open it on the Experiments page and choose Edit."
                if queries.experiments(self.lab)
                else "Set up an experiment, or import the counts that you have."
            )
        new_day, self._day = self._day != self.open_lab.today, self.open_lab.today
        if new_day:
            self.last_bottle.say("")
        if self.bottles.item(self.culture_id) is None or (
            new_day and self.entry.bench and self.entry.bench.stage == "resting"
        ):
            self.open_bottle(self._where_work_stopped(), focus=self.culture_id is None and self.isVisible())
        elif change.everything or self.culture_id in change.cultures:
            self.open_bottle(self.culture_id, focus=False)
        else:
            self._show_progress()

    def take_focus(self) -> None:
        self.entry.take_focus() if self.bottles.items else self._empty.take_focus()

    def open_bottle(self, culture_id: int | None, focus: bool = True) -> None:
        item = self.bottles.item(culture_id)
        if item and culture_id != self.culture_id:
            settings.remember(f"bottle/{self.lab.token}", culture_id)
        self.culture_id = culture_id if item else None
        self.worklist.point_at(self.culture_id)
        self.plots.follow(self.culture_id)
        self._show_progress()
        if item:
            bench = self.sitting.look_at(item, self.open_lab.today)
            if bench.stage == "which week":
                self.which_week.ask(
                    item.task, self.open_lab.today, sum(other.task == item.task for other in self.bottles.items) - 1
                )
            self.entry.present(bench)
            if focus:
                self.entry.take_focus()

    def _where_work_stopped(self) -> int | None:
        remembered = settings.recall(f"bottle/{self.lab.token}")
        last = self.bottles.item(int(remembered)) if remembered.isdecimal() else None
        # Only a day that is under way is resumed; a new one starts at the top.
        resumed = (
            last
            and last.task.standing in TO_DO
            and (self.bottles.tally["done"] or self.sitting.drafts.days(last.culture_id))
        )
        item = self.bottles.first(("counted",)) or (last if resumed else None) or self.bottles.first(TO_DO)
        return (item or self.bottles.items[0]).culture_id if self.bottles.items else None

    def _show_progress(self) -> None:
        tally = self.bottles.tally
        done, waiting = tally["done"] + tally["missed"], sum(tally[standing] for standing in TO_DO)
        self.heading.setText(f"Today: {done} of {done + waiting}" if done + waiting else "Nothing due today")
        self._bar.setRange(0, max(done + waiting, 1))
        self._bar.setValue(done)
        other = self.bottles.first(("counted",), after=self.culture_id)
        if other is None or other.culture_id == self.culture_id:
            self.unfinished.say("")
        else:
            more = f" ({tally['counted']} bottles are.)" if tally["counted"] > 1 else ""
            self.unfinished.say(f"⚠ Culture {other.name[:60]} is counted but not finished.{more}")

    def _move_on(self, culture_id: int, what_was_done: str) -> None:
        following = self.bottles.first(TO_DO, after=culture_id)
        if following is None:
            self.paper.setChecked(False)
            self.last_bottle.say(f"✓ {what_was_done}\nThat was the last bottle for today.")
            self.open_bottle(self.culture_id)
            self.open_lab.backup_wanted.emit()
        else:
            self.last_bottle.say(f"✓ {what_was_done} Page Up goes back.")
            self.open_bottle(following.culture_id)

    def _step(self, way: int) -> None:
        if self.culture_id in self.bottles.places:
            place = (self.bottles.places[self.culture_id] + way) % len(self.bottles.items)
            self.open_bottle(self.bottles.items[place].culture_id)

    def go_to_unfinished(self) -> None:
        if item := self.bottles.first(("counted",), after=self.culture_id):
            self.open_bottle(item.culture_id)

    def _paper_toggled(self) -> None:
        self.sitting.from_paper = self.paper.isChecked()
        self.open_bottle(self.culture_id)

    def _answered_for(self) -> list[Item]:
        item = self.bottles.item(self.culture_id)
        alike = self.which_week.for_all.isChecked()
        return [
            other for other in self.bottles.items if item and (other is item or (alike and other.task == item.task))
        ]

    def _count_late(self) -> None:
        self.sitting.chosen_days |= {item.culture_id: item.task.day or 0 for item in self._answered_for()}
        self.open_bottle(self.culture_id)

    def _were_missed(self) -> None:
        items = self._answered_for()

        def mark() -> None:
            days, schedule = missed_days(items[0].task, self.open_lab.today), items[0].task.schedule
            censuses.mark_missed(self.lab, [item.culture_id for item in items], days)
            if schedule.includes(now := schedule.after(days[-1])):
                self.sitting.chosen_days |= {item.culture_id: now for item in items}
            self.open_bottle(self.culture_id)

        self.open_lab.signed(self, lambda: attempt(self, "Nothing was stored", mark))
