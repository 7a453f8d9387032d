"""The form in which a bottle's counts are typed, with the question about any that look wrong."""

import datetime as dt
from collections.abc import Callable, Sequence
from contextlib import suppress

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QKeyEvent, QShowEvent
from PySide6.QtWidgets import QWidget

from lpa_desk.gui.census.count_fields import CountRow, EntryRow
from lpa_desk.gui.census.own_fields import FieldRow
from lpa_desk.gui.overrides import called_by_qt
from lpa_desk.gui.widgets.basics import STRETCH, Banner, Button, Line, column, label, panel, paragraph, row
from lpa_desk.gui.widgets.dates import DateField
from lpa_desk.gui.widgets.deliberate_button import DeliberateButton
from lpa_desk.gui.widgets.focus import reveal
from lpa_desk.gui.widgets.forms import text_field
from lpa_desk.lab.bench.machine import Bench, paper_date
from lpa_desk.lab.bench.states import OnBench
from lpa_desk.lab.records import days
from lpa_desk.protocol.fields import FieldValue, values_in_words
from lpa_desk.protocol.states import COUNTS, Counts
from lpa_desk.support.errors import LpaError

_HINT = (
    "Enter moves on. Tallies work: 2*100+37-3. Press / if a stage was not counted. "
    "On the pad, press − twice to retype a number, or once in an empty field to go back."
)


class Counting(QWidget):
    def __init__(
        self, bench: Bench, submit: Callable[[], None], strayed: Callable[[], None], change_day: Callable[[], None]
    ) -> None:
        super().__init__()
        self._bench = bench
        self._bottle: OnBench | None = None
        self._paper_dates: dict[dt.date, dt.date] = {}
        self._paper_counters: dict[dt.date, str] = {}
        self.questioned: Counts | None = None
        self.doubts: list[str] = []
        self._first_doubted = 0
        self.counts, self.question = CountRow(), Banner("caution")
        self.own = FieldRow(after=self.counts)
        self._typing_in: EntryRow = self.counts
        self._day_values = Line("", "muted")
        self._day = panel(row((self._day_values, 1), Button("The day's values…", change_day, "link")))
        self.date, self.note = DateField("Counted on", bench.today), text_field("Note", hint="Note (optional)")
        self.keep = DeliberateButton("Keep these counts", submit, strayed, "primary")
        self._answers = panel(row(self.keep, Button("Change (− or Esc)", self.reconsider), STRETCH))
        self.counter = text_field("Counted by", hint="The name on the sheet")
        self._dating = panel(row(label("Counted on"), self.date, label("by"), (self.counter, 1)))
        self._extras = panel(column(paragraph(_HINT, "muted"), self._dating, self.note, self._day))
        self.setLayout(column(self.counts, self.own, self.question, self._answers, self._extras))
        self._answers.hide()
        for entries in (self.counts, self.own):
            entries.edited.connect(lambda entries=entries: self._typed_in(entries))
        self.own.completed.connect(submit)
        self.date.editingFinished.connect(self.offer_fields)
        self.note.textEdited.connect(self._keep_draft)
        for field in (self.note, self.date, self.counter):
            field.returnPressed.connect(self._resume)

    def show_bottle(self, bottle: OnBench) -> None:
        """Fill the form from a bottle's draft. The same census again is left alone, so as not to disturb typing."""
        before, self._bottle = self._bottle, bottle
        self._dating.setVisible(bottle.from_paper)
        if before and self.isVisible() and _census_of(before) == _census_of(bottle):
            self.offer_fields()
            return
        draft = self._bench.drafts.get(bottle.culture.id, bottle.day)
        self.ask([])
        self.counts.show_texts(draft.texts, place=min(draft.place, len(COUNTS) - 1))
        self.note.setText(draft.note)
        self.date.show_date(self._paper_dates.get(paper_date(bottle), paper_date(bottle)))
        self.counter.setText(self._paper_counters.get(paper_date(bottle), ""))
        self.offer_fields(afresh=True)

    def offer_fields(self, afresh: bool = False) -> None:
        """Show the lab's own fields that this bottle is asked for, and the values that its day has so far."""
        if (bottle := self._bottle) is None:
            return
        asked = self._bench.fields_to_ask(bottle, self.day_of_count)
        if afresh or asked != self.own.declared:
            draft, had_focus = self._bench.drafts.get(bottle.culture.id, bottle.day), self.own.has_focus
            self.own.offer(asked, dict(draft.fields), max(draft.place - len(COUNTS), 0))
            self._typing_in = self.own if asked and draft.place >= len(COUNTS) else self.counts
            if had_focus:
                self._resume()
        daily = [field for field in bottle.treatment.experiment.asked_fields("day") if field not in asked]
        self._day.setVisible(bool(daily))
        if daily:
            stored = values_in_words(daily, days.values(self._bench.lab, self.day_of_count))
            self._day_values.setText(f"{'That day' if bottle.from_paper else 'Today'}: {stored or 'no values yet'}")

    @property
    def day_of_count(self) -> dt.date:
        """Today, or the date that is shown for counts from paper."""
        if self._bottle is None or not self._bottle.from_paper:
            return self._bench.today
        with suppress(LpaError):
            return self.date.value
        return paper_date(self._bottle)

    def values(self) -> dict[str, FieldValue]:
        """Return the values that were typed for the lab's own fields. A blank leaves its day's value as it is."""
        return {name: value for name, value in self.own.values().items() if value is not None}

    def counted_by(self, bottle: OnBench) -> str:
        """Return the name on the sheet, for counts from paper. The rest of that sheet is offered the same."""
        if not bottle.from_paper:
            return ""
        self._paper_counters[paper_date(bottle)] = self.counter.text()
        return self.counter.text()

    def counted_on(self, bottle: OnBench) -> dt.date | None:
        """Return the date of counts from paper. The rest of that sheet is offered the same."""
        if not bottle.from_paper:
            return None
        self._paper_dates[paper_date(bottle)] = self.date.value
        return self.date.value

    def add_note(self, text: str) -> None:
        self.note.setText("; ".join(filter(None, [self.note.text().strip(), text])))
        self._keep_draft()

    def ask(self, doubts: list[str], about: Counts | None = None, stages: Sequence[str] = ()) -> None:
        """Question the counts `about`, with these doubts on these stages. With no doubts, withdraw the question."""
        self.questioned, self.doubts = about, doubts
        self._first_doubted = min(map(list(COUNTS).index, stages), default=0)
        self.question.say(_under("Are these counts right?", doubts))
        if not doubts and self.keep.hasFocus():
            self._resume()
        self._answers.setVisible(bool(doubts))
        if doubts:
            self.take_focus()
            QTimer.singleShot(0, self, lambda: reveal(self.keep))

    def take_focus(self) -> None:
        if self.questioned:
            self.keep.offer()
        else:
            self._resume()

    def reconsider(self) -> None:
        """Go back to the first count that was questioned."""
        if self.questioned:
            self.counts.select(self._first_doubted)
            QTimer.singleShot(0, self, lambda: reveal(self.counts))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.reconsider()
        else:
            super().keyPressEvent(event)

    @called_by_qt
    def showEvent(self, event: QShowEvent) -> None:
        self.offer_fields()  # the day's values may have been given on another page

    def _resume(self) -> None:
        self._typing_in.resume()

    def _typed_in(self, entries: EntryRow) -> None:
        self._typing_in = entries
        self._keep_draft()

    def _keep_draft(self) -> None:
        if doubts := self.doubts:  # no longer about these counts, but needed while they are being changed
            self.ask([])
            self.question.say(_under("Change what is wrong, then Enter to the end. The question was:", doubts))
        if self._bottle:
            place = self._typing_in.place + (len(COUNTS) if self._typing_in is self.own else 0)
            self._bench.keep_draft(self._bottle, self.counts.texts, self.note.text(), place, self.own.typed)


def _under(heading: str, doubts: list[str]) -> str:
    return "\n".join([heading, *(f"⚠ {text}" for text in doubts)]) if doubts else ""


def _census_of(bottle: OnBench) -> tuple[int, int, bool]:
    return bottle.culture.id, bottle.day, bottle.from_paper
