"""The Census page: the worklist on the left, the bottle on the bench in the middle, and its plots on the right."""

import datetime as dt
from typing import TYPE_CHECKING

from PySide6.QtCore import QSize
from PySide6.QtGui import QKeySequence, QResizeEvent, QShortcut
from PySide6.QtWidgets import QProgressBar, QSizePolicy, QStackedLayout

from lpa_desk.gui.census.absence import AbsenceWatcher
from lpa_desk.gui.census.bottle_panel import BottlePanel
from lpa_desk.gui.census.live_plots import LivePlots
from lpa_desk.gui.census.questions import WhichWeek
from lpa_desk.gui.census.worklist import Worklist
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.overrides import called_by_qt
from lpa_desk.gui.page import Page
from lpa_desk.gui.preferences import settings
from lpa_desk.gui.widgets.basics import Banner, Button, check_box, column, label, named, panel, row
from lpa_desk.gui.widgets.forms import attempt
from lpa_desk.lab.bench import notices
from lpa_desk.lab.bench.machine import Bench
from lpa_desk.lab.bench.states import Awaits, OnBench
from lpa_desk.lab.bench.worklist import TO_DO, WorklistItem
from lpa_desk.lab.records import queries
from lpa_desk.lab.storage.transaction import Change
from lpa_desk.support.errors import LpaError

if TYPE_CHECKING:
    from lpa_desk.gui.census.summary import SummaryView

_LIST_WIDTH = 205
# As the page shrinks, these give way in turn, so that the order never has to.
_ROOM_FOR_PLOTS, _ROOM_FOR_LIST, _ROOM_FOR_BANNERS = 1030, 750, 600
_LEAST_SIZE = QSize(540, 326)


class CensusPage(Page):
    def __init__(self, open_lab: OpenLab) -> None:
        super().__init__(open_lab)
        self.culture_id: int | None = None
        self._day = open_lab.today
        self._is_compact = False
        self.bench = Bench(self.lab, lambda: open_lab.today)
        self.worklist = Worklist(open_lab, self.bench)
        self.bottles = self.worklist.bottles
        self.heading, self._bar = label("", "heading"), named(QProgressBar(textVisible=False), "Bottles done today")
        self.paper = check_box("Entering from paper")
        self.which_week = WhichWeek(
            missed=self._were_missed,
            late=lambda: self._take_as_due(from_paper=False),
            paper=lambda: self._take_as_due(from_paper=True),
        )
        self.bottle, self.plots = BottlePanel(open_lab, self.bench, self.which_week), LivePlots(open_lab)
        self.plots.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.unfinished = Banner("danger", Button("Go to it", self.go_to_unfinished))
        self._last_id: int | None = None
        self._last_work: object = None
        self._go_back = Button("Go back to it", lambda: self.open_bottle(self._last_id), "link")
        self._note_last = Button("Note (F4)…", lambda: self.ask_note(on_last=True), "link")
        self._open_summary = Button("Summary…", self._ask_summary, "link")
        self.last_bottle = Banner("info", self._go_back, self._note_last, self._open_summary)
        self.summary: SummaryView | None = None  # made when the day's last bottle is done
        self._summary_under: tuple[int | None, dt.date] | None = None  # the culture on show then, and the date
        self._left = panel(column(self.heading, self._bar, (self.worklist, 1), self.paper))
        self._left.setMaximumWidth(_LIST_WIDTH)
        self._left.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self._middle = column(self.unfinished, (self.bottle, 1), self.last_bottle, spacing=6)
        self._columns = row((self._left, 100), (self._middle, 11), (self.plots, 9), margin=12, spacing=10)
        self._empty = self.nothing_yet("No bottles to count", "")
        self._stack = QStackedLayout(self)
        self._stack.addWidget(panel(self._columns))
        self._stack.addWidget(self._empty)
        self.paper.clicked.connect(self._paper_chosen)
        self.worklist.chosen.connect(lambda culture_id: self.open_bottle(culture_id, focus=False))
        self.worklist.entered.connect(self.bottle.take_focus)
        self.plots.ordering.connect(self.bottle.take_focus)  # so that the dialog hands the keyboard back to the bottle
        self.bottle.finished.connect(self._move_on)
        self.bottle.moved.connect(self.open_bottle)
        self.bottle.changed.connect(lambda: self.open_bottle(self.culture_id))
        self.bottle.brought_forward.connect(lambda: self.refresh(Change(everything=True)))
        self._absence = AbsenceWatcher(self, lambda: self.bottle.on_bench, self._back_to)
        for key, way in (("PgDown", 1), ("PgUp", -1)):
            QShortcut(QKeySequence(key), self, lambda way=way: self._step(way))
        self.bottle.note_wanted.connect(self.ask_note)
        QShortcut(QKeySequence("F3"), self, self.ask_note)
        QShortcut(QKeySequence("F4"), self, lambda: self.ask_note(on_last=True))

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
            self._summary_under = None
        if new_day or (self._last_id and change.touches(self._last_id) and self._last_work != self._work_on_last()):
            self._say_of_last(None, "")  # its words may no longer hold
        was = self.bottle.on_bench
        if self.culture_id is None or (new_day and was and was.awaits is Awaits.NOTHING):
            self.open_bottle(self._where_work_stopped(), focus=self.culture_id is None and self.isVisible())
        elif self.bottles.item(self.culture_id) is None:
            self._replace_ended(self.culture_id)
        elif change.touches(self.culture_id):
            self.open_bottle(self.culture_id, focus=False)
        else:
            self._show_progress()

    def take_focus(self) -> None:
        if self.bottles.items:
            self.bottle.take_focus()
        else:
            self._empty.take_focus()

    def open_bottle(self, culture_id: int | None, focus: bool = True) -> None:
        item = self.bottles.item(culture_id)
        if item and culture_id != self.culture_id and not self.lab.read_only:
            settings.remember(f"bottle/{self.lab.token}", culture_id)
        self.culture_id = culture_id if item else None
        self.worklist.point_at(self.culture_id)
        self.plots.follow(self.culture_id)
        if item:
            bottle = self.bench.look_at(item)
            if bottle.awaits is Awaits.WHICH_WEEK and bottle != self.bottle.on_bench:
                alike = sum(other.task == item.task for other in self.bottles.items) - 1
                self.which_week.ask(item.task, self.open_lab.today, alike)
            self.paper.setChecked(bottle.from_paper)
            self.paper.setEnabled(bottle.awaits in (Awaits.COUNTS, Awaits.WHICH_WEEK))
            self.bottle.present(bottle)
            if focus:
                self.bottle.take_focus()
        self._show_progress()

    def go_to_unfinished(self) -> None:
        if item := self.bottles.first(("counted",), after=self.culture_id):
            self.open_bottle(item.culture_id)

    def ask_note(self, on_last: bool = False) -> None:
        """Ask for a note on the bottle that is on show, or on the one that was just finished."""
        from lpa_desk.gui.census import note_dialog  # not needed to start

        bottle, subjects = self.bottle.on_bench, []

        def keep_with_counts(text: str) -> None:
            now = self.bottle.on_bench
            if not (bottle and now and now.awaits is Awaits.COUNTS and now.title == bottle.title):
                raise LpaError("This bottle is no longer being counted. Choose again what the note is on.")
            self.bottle.counting.add_note(text)

        if bottle and self.bottles.items:
            subjects = note_dialog.bottle_subjects(self.lab, bottle, keep_with_counts)
        if self._last_id not in (None, self.culture_id) and self._last_id:
            subjects.insert(0 if on_last else len(subjects), note_dialog.last_subject(self.lab, self._last_id))
        if self.focusWidget() in (self._note_last, self.bottle.links.buttons["note"]):
            self.bottle.take_focus()  # so that the dialog hands the keyboard back to the bottle
        note_dialog.ask_note(self, self.open_lab, subjects)

    def minimumSizeHint(self) -> QSize:
        """Return the size that the page needs once its plots, list and banners have given way."""
        return _LEAST_SIZE

    @called_by_qt
    def resizeEvent(self, event: QResizeEvent) -> None:
        self.plots.setVisible(self.width() >= _ROOM_FOR_PLOTS)
        self._left.setVisible(self.width() >= _ROOM_FOR_LIST)
        self._is_compact = self.height() < _ROOM_FOR_BANNERS
        self._columns.setContentsMargins(*[5 if self._is_compact else 12] * 4)
        self.bottle.make_compact(self._is_compact)
        self._show_progress()

    def _back_to(self, left: OnBench) -> None:
        """After the page was out of sight, show a waiting order again with a caution not to carry it out twice."""
        if left.awaits is Awaits.DONE:
            self.bench.turn_away_from(left)
            if self.isVisible():
                self.catch_up()
                self.open_bottle(self.culture_id, focus=False)

    def _where_work_stopped(self) -> int | None:
        """Return the culture to open first: an unfinished one, the last one of a day under way, or the first due."""
        remembered = settings.recall(f"bottle/{self.lab.token}")
        last = self.bottles.item(int(remembered)) if remembered.isdecimal() else None
        if unfinished := self.bottles.first(("counted",)):
            return unfinished.culture_id
        if (
            last
            and last.task.standing in TO_DO
            and (self.bottles.tally["done"] or self.bench.drafts.days(last.culture_id))
        ):
            return last.culture_id
        first = self.bottles.first(TO_DO) or next(iter(self.bottles.items), None)
        return first.culture_id if first else None

    def _replace_ended(self, culture_id: int) -> None:
        """Move on from a culture that has left the worklist, and say what had been typed for it."""
        if days := self.bench.drafts.days(culture_id):
            lost = notices.not_stored(days[0], self.bench.drafts.get(culture_id, days[0]), "has ended")
            self._say_of_last(None, f"⚠ Culture {queries.distinct_name(self.lab, culture_id)}: {lost}")
        following = self.bottles.first(TO_DO, after=culture_id) or next(iter(self.bottles.items), None)
        self.open_bottle(following and following.culture_id, focus=False)

    def _show_progress(self) -> None:
        tally, on_show = self.bottles.tally, self.bottle.on_bench
        done, waiting = tally["done"] + tally["missed"], sum(tally[standing] for standing in TO_DO)
        self.heading.setText(f"Today: {done} of {done + waiting}" if done + waiting else "Nothing due today")
        if self.lab.read_only:
            self.heading.setText("Latest records")
            self._bar.hide()
            self.paper.hide()
        self._bar.setRange(0, max(done + waiting, 1))
        self._bar.setValue(done)
        other = self.bottles.first(("counted",), after=self.culture_id)
        if other is None or other.culture_id == self.culture_id:
            self.unfinished.say("")
        else:
            more = f" In all, {tally['counted']} bottles are unfinished." if tally["counted"] > 1 else ""
            name = queries.distinct_name(self.lab, other.culture_id)
            self.unfinished.say(f"⚠ Culture {name[:90]} is counted but not finished.{more}")
        needs_room = self._is_compact and on_show is not None and on_show.awaits not in (Awaits.COUNTS, Awaits.NOTHING)
        self._go_back.setVisible(self._last_id != self.culture_id and self._last_id in self.bottles.places)
        self._note_last.setVisible(self._last_id not in (None, self.culture_id))
        self._show_summary()
        for banner in (self.unfinished, self.last_bottle):
            banner.setVisible(bool(banner.text.text()) and not needs_room)

    def _move_on(self, culture_id: int, what_was_done: str) -> None:
        following = self.bottles.first(TO_DO, after=culture_id)
        self._say_of_last(culture_id, f"✓ {what_was_done}{'' if following else ' That was the last bottle for today.'}")
        self.open_bottle(following.culture_id if following else self.culture_id)
        if following is None:
            last = queries.last_counted(self.lab)
            on_the_sheet = last.date if last and last.culture_id == culture_id and last.entered == "paper" else None
            self._summary_under = self.culture_id, on_the_sheet or self.open_lab.today
            self._show_summary()
            self.open_lab.backup_wanted.emit()

    def _say_of_last(self, culture_id: int | None, text: str) -> None:
        self._last_id = culture_id
        self._last_work = self._work_on_last()
        self.last_bottle.say(text)

    def _work_on_last(self) -> object:
        """Return a value that changes with the last bottle's record, but not with its notes."""
        if self._last_id is None or self.bottles.item(self._last_id) is None:
            return None
        return [each._replace(note="", revision=0) for each in queries.censuses(self.lab, self._last_id)]

    def _show_summary(self) -> None:
        """Keep the summary under the last bottle until another is opened, or that one has work again."""
        on_show = self.bottle.on_bench
        is_at_rest = on_show is not None and (on_show.awaits is Awaits.NOTHING or on_show.is_early)
        if self._summary_under and not (is_at_rest and self._summary_under[0] == self.culture_id):
            self._summary_under = None
        self._open_summary.setVisible(self._summary_under is not None and self._is_compact)
        if self._summary_under and not self._is_compact:
            if self.summary is None:
                from lpa_desk.gui.census import summary  # not needed to start

                self.summary = summary.SummaryView(self.open_lab)
                self._middle.addWidget(self.summary, 1)
                self.summary.hide()
            if self.summary.isHidden():
                self.summary.show()
                self.summary.show_date(self._summary_under[1])
        elif self.summary:
            self.summary.hide()
            self.summary.job.cancel()
        self._middle.setStretchFactor(self.bottle, 1 if self.summary is None or self.summary.isHidden() else 0)

    def _ask_summary(self) -> None:
        from lpa_desk.gui.census.summary import SummaryDialog

        SummaryDialog(self, self.open_lab, self._summary_under[1] if self._summary_under else None)

    def _step(self, way: int) -> None:
        if self.culture_id in self.bottles.places:
            place = (self.bottles.places[self.culture_id] + way) % len(self.bottles.items)
            self.open_bottle(self.bottles.items[place].culture_id)

    def _paper_chosen(self) -> None:
        if self.bottle.on_bench:
            self.bench.use_paper(self.bottle.on_bench, self.paper.isChecked())
        self.open_bottle(self.culture_id)

    def _answered_for(self) -> list[WorklistItem]:
        """Return the bottles that the answer about the week is for: this one, and perhaps all that are as late."""
        item = self.bottles.item(self.culture_id)
        if item is None:
            return []
        if self.which_week.for_all.isChecked():
            return [other for other in self.bottles.items if other.task == item.task]
        return [item]

    def _take_as_due(self, from_paper: bool) -> None:
        items = self._answered_for()
        self.bench.choose_week((item.culture_id for item in items), items[0].task.day or 0, from_paper)
        self.open_bottle(self.culture_id)

    def _were_missed(self) -> None:
        items = self._answered_for()

        def mark() -> None:
            self.bench.were_missed([item.culture_id for item in items], items[0].task)
            self.open_bottle(self.culture_id)

        self.open_lab.signed(self, lambda: attempt(self, "Nothing was stored", mark))
