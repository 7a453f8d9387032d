"""One bottle: type the counts, read the instruction, finish."""

from collections.abc import Callable
from contextlib import suppress

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QFrame

from lpa_desk.analysis.plausibility import doubts
from lpa_desk.errors import LpaError
from lpa_desk.gui.census import dialogs
from lpa_desk.gui.census.count_fields import CountRow
from lpa_desk.gui.census.done_button import DoneButton
from lpa_desk.gui.census.drafts import Draft
from lpa_desk.gui.census.instruction_card import InstructionCard
from lpa_desk.gui.census.sitting import OnBench, Sitting
from lpa_desk.gui.census.which_week import WhichWeek
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.widgets.basics import (
    STRETCH,
    Banner,
    Button,
    Line,
    check_box,
    column,
    label,
    panel,
    paragraph,
    row,
    scrolling,
)
from lpa_desk.gui.widgets.forms import DateField, text_field
from lpa_desk.lab import censuses, experiments, queries
from lpa_desk.lab.faults import StaleView, StorageError
from lpa_desk.lab.records import Census
from lpa_desk.protocol.schedule import date_name, week_name
from lpa_desk.protocol.states import Counts, State
from lpa_desk.quantity import plain


class Entry(QFrame):
    finished = Signal(int, str)
    """A culture's bottle is off the bench; the text says what was done to it."""
    changed_week = Signal()

    def __init__(self, open_lab: OpenLab, sitting: Sitting, which_week: WhichWeek) -> None:
        super().__init__()
        self.setAccessibleName("This bottle")
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setProperty("kind", "card")
        self.open_lab, self.lab, self.sitting, self.which_week = open_lab, open_lab.lab, sitting, which_week
        self.bench: OnBench | None = None
        self._doubts: list[str] = []
        self._questioned: Counts | None = None
        self.title, self._subtitle, self.notice = Line("", "title"), Line("", "muted"), Banner("caution")
        self.counts, self.card, self._record = CountRow(), InstructionCard(), paragraph("", "lead")
        self.date, self.note = DateField("Counted on", open_lab.today), text_field("Note", hint="Note (optional)")
        self.keep = Button("Keep these counts (Enter)", self._submit, "primary")
        self.question = Banner("caution")
        self._answers = panel(row(self.keep, Button("Change them (Esc)", self._reconsider), STRETCH))
        self._elsewhere = Button("Save elsewhere…", open_lab.save_elsewhere_wanted.emit)
        self.fault = Banner("danger", self._elsewhere)
        self.done = DoneButton(lambda: self._signed(self._finish), self._typed_too_soon)
        self.died_out = Button("It died out: end it", lambda: self._signed(self._end_unrestocked))
        self.deviate = Button(
            "I did something else…", lambda: self._with_census(dialogs.ask_deviation, self._left_bench)
        )
        self.end = check_box("End this culture too, so that it leaves the worklist", checked=True)
        self.correct = Button("Correct (F2)…", lambda: self._with_census(dialogs.ask_correction), "link")
        self.void = Button("Void…", lambda: self._with_census(dialogs.ask_void), "link")
        self.missed = Button("Missed…", lambda: self._signed(self._mark_missed), "link")
        self.other_week = Button("Another week…", self._choose_week, "link")
        self._history = Button("History", self._show_history, "link")
        hint = paragraph("Enter moves on. Tallies work: 16+9+383. Press / for a stage that was not counted.", "muted")
        self._typing = panel(column(hint, row(label("Counted on"), self.date, (self.note, 1))))
        self._finishing = panel(column(self.end, row(self.done, self.deviate, self.died_out, STRETCH)))
        for button in (self.done, self.deviate, self.died_out):
            button.setMinimumHeight(40)
        body = (
            self.notice,
            which_week,
            self.counts,
            self.question,
            self._answers,
            self._typing,
            self.card,
            self._record,
        )
        links = row(self.correct, self.void, self.missed, self.other_week, self._history, STRETCH, spacing=4)
        self.setLayout(
            column(
                column(self.title, self._subtitle, spacing=0),
                (scrolling(column(*body, STRETCH)), 1),
                self.fault,
                self._finishing,
                links,
                margin=14,
            )
        )
        self.counts.edited.connect(self._keep_draft)
        self.note.textEdited.connect(self._keep_draft)
        self.note.returnPressed.connect(self.counts.resume)
        self.counts.completed.connect(self._submit)
        for key, action in (("F2", self.correct.click), ("Esc", self._reconsider)):
            QShortcut(QKeySequence(key), self, action, context=Qt.ShortcutContext.WidgetWithChildrenShortcut)

    def present(self, bench: OnBench) -> None:
        """Showing the same thing again changes nothing, so a refresh never disturbs typing."""
        before, self.bench = self.bench, bench
        if bench == before:
            return
        same_census = before is not None and (before.culture.id, before.day) == (bench.culture.id, bench.day)
        if not same_census or (before and before.stage == bench.stage):
            self._doubts = []
        stage, census, experiment = bench.stage, bench.census, bench.treatment.experiment
        self.title.setText(
            f"Culture {bench.culture.name} · {week_name(bench.day)}" + " · from paper" * bench.from_paper
        )
        self._subtitle.setText(f"{bench.treatment.name} · {experiment.title}")
        self.notice.say("" if stage == "resting" else bench.notice)
        self.fault.say("")
        self._ask([])
        has_counts = census is not None and census.has_counts
        for widget, shown in (
            (self.which_week, stage == "which week"),
            (self.counts, stage == "counting" or has_counts),
            (self._typing, stage == "counting"),
            (self.card, stage == "instruction"),
            (self._finishing, stage == "instruction"),
            (self._record, stage == "resting"),
            (self.correct, has_counts),
            (self.void, has_counts and bench.day > 0),
            (self.missed, stage == "counting" and not (census and census.status == "missed")),
            (self.other_week, stage != "instruction"),
        ):
            if not shown and widget.isAncestorOf(self.focusWidget() or self):
                self.setFocus()  # or Qt would pass the focus, and the next Enter, to some button
            widget.setVisible(shown)
        self.correct.setEnabled(has_counts)
        if stage == "counting":
            draft = self.sitting.drafts.get(bench.culture.id, bench.day)
            self.counts.show_texts(draft.texts, place=draft.place)
            self.note.setText(draft.note)
            due = experiment.schedule.date(bench.day)
            self.date.show_date(due if bench.from_paper and due else self.open_lab.today)
            if self.window().focusWidget() is self:
                self.counts.resume()
        elif census:
            self._show_stored(bench, census)

    def take_focus(self) -> None:
        stage = self.bench and self.bench.stage
        if stage == "counting":
            self.counts.resume()
        else:
            (self.done if stage == "instruction" and self._is_routine() else self).setFocus()

    def focusNextPrevChild(self, forward: bool) -> bool:
        if forward and self.hasFocus() and self.done.isVisible():
            self.done.setFocus()
            return True
        return super().focusNextPrevChild(forward)

    def _is_routine(self) -> bool:
        """Only then does Done take the focus; otherwise a press of Enter from habit must do nothing."""
        return self.notice.isHidden() and self.died_out.isHidden()

    def _typed_too_soon(self) -> None:
        self.setFocus()
        self._elsewhere.hide()
        self.fault.say(
            "This bottle is not finished, so what you typed was not taken. Finish it first: Tab, then Enter."
        )

    def _show_stored(self, bench: OnBench, census: Census) -> None:
        if self.counts.isAncestorOf(self.focusWidget() or self):
            self.setFocus()
        self.counts.show_counts(census.counted, editable=False)
        if bench.stage == "instruction" and (told := queries.instruction(self.lab, census)):
            self.card.show_instruction(told, self._doubts, in_the_past=bench.from_paper)
            self.end.setVisible(told.returned.is_empty)
            self.died_out.setVisible(told.counted.living.is_empty and not told.returned.is_empty)
        else:
            self._record.setText(f"{_summary(census)}\n\n{bench.notice}")
        unused = self.sitting.drafts.get(census.culture_id, census.day).texts
        if any(unused) and census.has_counts:
            self.sitting.drafts.put(census.culture_id, census.day, Draft())
            if census.revision not in self.lab.own_events:
                typed = ", ".join(text or "blank" for text in unused)
                self.notice.say(
                    f"This is on record already, so what you typed ({typed}) was not stored. {bench.notice}"
                )
        if self.window().focusWidget() is self.done and not self._is_routine():
            self.setFocus()

    def _keep_draft(self) -> None:
        self._ask([])
        if self.bench and self.bench.stage == "counting":
            draft = Draft(self.counts.texts, self.note.text(), self.counts.place)
            self.sitting.drafts.put(self.bench.culture.id, self.bench.day, draft)

    def _ask(self, questions: list[str], about: Counts | None = None) -> None:
        self._questioned = about
        self.question.say(
            "\n".join(["Are these counts right?", *(f"⚠ {text}" for text in questions)]) if questions else ""
        )
        if questions:
            self._answers.show()
            self.keep.setFocus()
        elif not self._answers.isHidden():
            if self._answers.isAncestorOf(self.focusWidget() or self):
                self.setFocus()
            self._answers.hide()

    def _reconsider(self) -> None:
        if self._questioned:
            self._ask([])
            self.counts.fields[0].setFocus(Qt.FocusReason.TabFocusReason)

    def _submit(self) -> None:
        self._signed(self._record_counts)

    def _record_counts(self, bench: OnBench) -> None:
        counts, key = Counts(*self.counts.counts()), (bench.culture.id, bench.day)
        if counts != self._questioned:
            self._doubts = doubts(self.lab, *key, counts)
            if self._doubts:
                self._ask(self._doubts, counts)
                return
        censuses.record(self.lab, *key, counts, self.date.value, self.note.text().strip())
        self.take_focus()

    def _finish(self, bench: OnBench) -> None:
        if bench.census and bench.stage == "instruction":
            ending = not self.end.isHidden() and self.end.isChecked()
            done = censuses.finish(self.lab, bench.census)
            if ending:
                experiments.end_culture(self.lab, bench.culture, "died out")
            self._left_bench(done)

    def _end_unrestocked(self, bench: OnBench) -> None:
        if bench.census:
            flour_g = bench.treatment.orders(bench.day).flour_g
            done = censuses.deviate(self.lab, bench.census, State(0, 0, 0), flour_g, "died out, and was not restocked")
            experiments.end_culture(self.lab, bench.culture, "died out")
            self._left_bench(done)

    def _left_bench(self, census: Census) -> None:
        told, name = queries.instruction(self.lab, census), queries.culture(self.lab, census.culture_id).name
        steps = f"Went back: {census.returned}" if census.deviated or told is None else ", ".join(map(str, told.steps))
        self.finished.emit(census.culture_id, f"Culture {name}, {week_name(census.day)}, is done. {steps}.")

    def _mark_missed(self, bench: OnBench) -> None:
        def leave() -> None:
            self.sitting.drafts.put(bench.culture.id, bench.day, Draft())
            self.sitting.chosen_days.pop(bench.culture.id, None)
            self.finished.emit(
                bench.culture.id, f"Culture {bench.culture.name}, {week_name(bench.day)}, was marked as missed."
            )

        dialogs.ask_missed(self, self.lab, bench.culture.id, bench.day, leave)

    def _choose_week(self) -> None:
        if bench := self.bench:

            def chosen(day: int) -> None:
                self.sitting.chosen_days[bench.culture.id] = day
                self.changed_week.emit()

            following = (
                bench.treatment.experiment.schedule.through(bench.day).after(bench.day)
                if bench.stage == "resting"
                else bench.day
            )
            dialogs.ask_week(self, self.lab, bench.culture.id, following, chosen)

    def _show_history(self) -> None:
        if self.bench:
            self.open_lab.culture_wanted.emit(self.bench.culture.id, self.bench.day)

    def _with_census(self, ask: Callable[..., None], *more: object) -> None:
        self._signed(lambda bench: ask(self, self.lab, bench.census, *more))

    def _signed(self, action: Callable[[OnBench], None]) -> None:
        """Act on the bottle that is on show now. A refusal leaves everything typed where it is."""
        bench = self.bench

        def guarded() -> None:
            try:
                if bench:
                    action(bench)
            except LpaError as refusal:
                if isinstance(refusal, StaleView):
                    with suppress(LpaError):
                        self.open_lab.poll()
                retry = " Press Enter to try again." if isinstance(refusal, StorageError) else ""
                self.fault.say(f"{refusal}{retry}")
                self._elsewhere.setVisible(isinstance(refusal, StorageError))

        self.open_lab.signed(self, guarded)


def _summary(census: Census) -> str:
    when = f" on {date_name(census.date)}" if census.date else ""
    if not census.has_counts:
        return f"This census was missed. {census.note}"
    flour = f", in {plain(census.flour_g)} g flour" if census.flour_g else ""
    verb = "Set up" if census.day == 0 else "Finished"
    return (
        f"{verb}{when}{f' by {census.technician}' if census.technician else ''}.\nIn the bottle: "
        f"{census.returned}{flour}."
    )
