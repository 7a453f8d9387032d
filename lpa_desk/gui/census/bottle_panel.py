"""The panel in the middle of the Census page. It shows what a bottle awaits, and passes the answers to the `Bench`."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QFrame, QLineEdit, QWidget

from lpa_desk.analysis.warning.plausibility import far_from_instruction, review
from lpa_desk.gui.census import dialogs, mishap, record_dialogs
from lpa_desk.gui.census.counting import Counting
from lpa_desk.gui.census.instruction_card import InstructionCard
from lpa_desk.gui.census.links import Links
from lpa_desk.gui.census.planned_move import ask_planned_move
from lpa_desk.gui.census.questions import EarlierSteps, NotDueYet, WhichWeek
from lpa_desk.gui.census.shrinking_area import ShrinkingArea
from lpa_desk.gui.census.went_back import WentBackQuestion
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.widgets.basics import STRETCH, Banner, Button, Line, check_box, column, panel, paragraph, row, say
from lpa_desk.gui.widgets.deliberate_button import DeliberateButton
from lpa_desk.lab.bench import notices
from lpa_desk.lab.bench.machine import Bench
from lpa_desk.lab.bench.states import Awaits, OnBench, may_come_to_bench
from lpa_desk.lab.records import notes, queries
from lpa_desk.lab.records.censuses import DIED_OUT, annotate
from lpa_desk.lab.storage.faults import StaleView, StorageError
from lpa_desk.lab.values import Census
from lpa_desk.protocol.fields import values_in_words
from lpa_desk.protocol.schedule import date_name, week_name
from lpa_desk.protocol.states import Counts
from lpa_desk.support.errors import LpaError

BottleAction = Callable[[OnBench], object]


class BottlePanel(QFrame):
    """A card with one part for each thing that a bottle can await, of which `present` shows the right one."""

    finished = Signal(int, str)
    """Emitted with a culture's id when its bottle leaves the bench, and a sentence on what became of it."""
    changed = Signal()
    """Emitted when the bottle should be looked at again."""
    brought_forward = Signal()
    """Emitted when bottles that are not due yet have been made part of today's work."""
    moved = Signal(int)
    """Emitted with a culture's id when the waiting bottle's counts have been moved to that culture."""
    note_wanted = Signal()

    def __init__(self, open_lab: OpenLab, bench: Bench, which_week: WhichWeek) -> None:
        super().__init__()
        self.setAccessibleName("This bottle")
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setProperty("kind", "card")
        self.setMinimumWidth(520)
        self.open_lab, self.lab, self.bench, self.which_week = open_lab, open_lab.lab, bench, which_week
        self.on_bench: OnBench | None = None
        self._said_once: list[str] = []
        on = self._on_bottle
        self.title, self._subtitle = Line("", "title"), Line("", "muted")
        self._elsewhere = Button("Save elsewhere…", open_lab.save_elsewhere_wanted.emit)
        self.fault, self.hands_off, self.notice = Banner("danger", self._elsewhere), Banner("danger"), Banner("caution")
        self.unstored = Banner("caution", Button("Use it…", on(self._use_unstored)), Button("Discard", self._discard))
        self._remarks = paragraph("", "muted")
        self._notes = paragraph("", "muted")
        self._counted = paragraph("", "lead")
        self._record = paragraph("", "lead")
        self.counting, self.card = (
            Counting(bench, on(self._record_counts), self._refuse_stray_typing, on(self._ask_day_values)),
            InstructionCard(),
        )
        self.went_back = WentBackQuestion(on(self._say_what_went_back), on(bench.take_to_bench, then_focus=True))
        self.earlier_steps = EarlierSteps(
            untouched=on(partial(bench.settle_earlier_steps, carried_out=False), then_focus=True),
            carried_out=on(partial(bench.settle_earlier_steps, carried_out=True), then_focus=True),
            otherwise=on(self._ask_deviation),
        )
        self.not_due = NotDueYet(on(self._count_early, writes=False))
        self.done = DeliberateButton("Done", on(self._finish), self._refuse_stray_typing, "primary")
        self.deviate = Button("I did something else…", on(self._ask_deviation))
        self.died_out = Button("It died out", on(partial(self._end, reason=DIED_OUT)))
        self.end = check_box("End this culture too, so that it leaves the worklist", checked=True)
        self._finishing = panel(column(self.end, row(self.done, self.deviate, self.died_out, STRETCH), spacing=2))
        self.links = Links(
            correct=on(self._on_record(record_dialogs.ask_correction)),
            reopen=on(self._on_record(partial(record_dialogs.ask_reopen, clock=open_lab.clock))),
            move=on(self._on_record(partial(record_dialogs.ask_move, follow=self.moved.emit))),
            void=on(self._on_record(record_dialogs.ask_void)),
            instruction=on(self._on_record(record_dialogs.show_instruction), writes=False),
            plan=on(lambda bottle: ask_planned_move(self, open_lab, bottle.culture.id), writes=False),
            missed=on(self._ask_missed),
            other_week=on(lambda bottle: dialogs.ask_week(self, bench, bottle, self.changed.emit), writes=False),
            mishap=on(self._ask_mishap),
            history=on(lambda bottle: open_lab.culture_wanted.emit(bottle.culture.id, bottle.day), writes=False),
            note=self.note_wanted.emit,
        )
        self._parts: dict[QWidget, tuple[Awaits, ...]] = {
            which_week: (Awaits.WHICH_WEEK,),
            self.earlier_steps: (Awaits.EARLIER_STEPS,),
            self.went_back: (Awaits.WENT_BACK,),
            self._record: (Awaits.NOTHING,),
            self.card: (Awaits.DONE, Awaits.SET_UP),
            self._finishing: (Awaits.DONE, Awaits.SET_UP),
        }
        banners = self.fault, self.hands_off, self.notice, self.unstored
        forms = which_week, self.not_due, self.counting, self.earlier_steps, self.went_back, self._record
        # The order stands outside what scrolls, so every step is in view whenever Done is.
        self._above = ShrinkingArea(
            column(*banners, self._counted, *forms, self._remarks, self._notes, STRETCH, spacing=6)
        )
        head = column(self.title, self._subtitle, spacing=0)
        self._layout = column(head, self._above, self.card, STRETCH, self._finishing, self.links)
        self.setLayout(self._layout)
        self.make_compact(False)
        shortcut = Qt.ShortcutContext.WidgetWithChildrenShortcut
        QShortcut(QKeySequence("F2"), self, self.links.buttons["correct"].click, context=shortcut)

    def make_compact(self, is_compact: bool) -> None:
        self._layout.setContentsMargins(*[8 if is_compact else 14] * 4)
        self._layout.setSpacing(3 if is_compact else 10)
        self.card.make_compact(is_compact)
        for button in (self.done, self.deviate, self.died_out):
            button.setMinimumHeight(30 if is_compact else 40)

    def present(self, bottle: OnBench) -> None:
        """Show a bottle. Showing the same thing again changes nothing, so a refresh never disturbs typing."""
        before, self.on_bench = self.on_bench, bottle
        if bottle == before:
            return
        is_new_question = before is None or _what_is_asked(before) != _what_is_asked(bottle)
        if before and before.culture.id != bottle.culture.id:
            self.bench.turn_away_from(before)
        was_typing, had_focus = isinstance(self.focusWidget(), QLineEdit), self._has_the_keys()
        if is_new_question and had_focus:
            self.setFocus()  # or keys meant for what was on show would go to what takes its place
        self._show_texts(bottle)
        if is_new_question or before is None or before.remarks != bottle.remarks:  # else keep what was said once
            say(self._remarks, "\n".join(bottle.remarks))
        if bottle.is_early:
            self.not_due.ask(bottle)
        elif bottle.awaits is Awaits.COUNTS:
            self.counting.show_bottle(bottle)
            self.open_lab.ensembles.prepare(bottle.treatment, bottle.day)
        elif bottle.awaits is Awaits.WENT_BACK and bottle.instruction and is_new_question:
            self.went_back.ask(bottle, bottle.instruction, may_come_to_bench(self.lab, bottle))
        elif bottle.awaits is Awaits.EARLIER_STEPS and bottle.census and bottle.instruction:
            why = notices.why_earlier_steps(self.lab, bottle.census, bottle.instruction)
            self.earlier_steps.ask(why, bool(bottle.instruction.carried_out))
        self.card.show_order(bottle)
        self.end.setVisible(bottle.instruction is not None and bottle.instruction.returned.is_empty)
        self.died_out.setVisible(bottle.would_restock)
        for part, states in self._parts.items():
            part.setVisible(bottle.awaits in states)
        self.not_due.setVisible(bottle.is_early)
        self.counting.setVisible(bottle.awaits is Awaits.COUNTS and not bottle.is_early)
        self.links.suit(self.lab, bottle)
        if is_new_question:
            self._above.verticalScrollBar().setValue(0)
        if had_focus and is_new_question and not was_typing and not bottle.unstored:
            self.take_focus()
        elif self.focusWidget() is self.done and not self._is_routine():
            self.setFocus()

    def take_focus(self) -> None:
        awaits = self.on_bench and self.on_bench.awaits
        if self.on_bench and self.on_bench.is_early:
            self.setFocus()
        elif awaits is Awaits.COUNTS:
            self.counting.take_focus()
        elif awaits is Awaits.WENT_BACK and self.on_bench and self.on_bench.from_paper:
            self.went_back.take_focus()
        elif awaits in (Awaits.DONE, Awaits.SET_UP) and self._is_routine():
            self.done.offer()
        else:
            self.setFocus()

    def focusNextPrevChild(self, forward: bool) -> bool:
        """From the panel itself, Tab goes straight to the button that the screen speaks of."""
        if forward and self.hasFocus():
            spoken_of: list[QWidget] = [self.done, self.counting.keep]
            if self.went_back.questioned:
                spoken_of.append(self.went_back.store)
            if button := next((each for each in spoken_of if each.isVisible()), None):
                button.setFocus(Qt.FocusReason.TabFocusReason)
                return True
            if self.went_back.isVisible():
                self.went_back.take_focus()
                return True
        return super().focusNextPrevChild(forward)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() != Qt.Key.Key_Escape:
            super().keyPressEvent(event)
        elif self.counting.isVisible():
            self.counting.reconsider()
        elif self.went_back.isVisible():
            self.went_back.take_focus()

    def _has_the_keys(self) -> bool:
        focus = self.window().focusWidget()
        return focus is not None and (focus is self or self.isAncestorOf(focus))

    def _is_routine(self) -> bool:
        """Whether there is nothing to stop and read. Only then does Done take the focus."""
        bottle = self.on_bench
        return bottle is not None and not (bottle.cautions or bottle.would_restock or bottle.unstored)

    def _show_texts(self, bottle: OnBench) -> None:
        census, told, awaits = bottle.census, bottle.instruction, bottle.awaits
        how = "Set-up · " if awaits is Awaits.SET_UP else ""
        hands_off = ""
        if bottle.from_paper:
            how = "From paper · "
            hands_off = f"{notices.HANDS_OFF} Type the counts from the sheet; no steps will be shown."
        if census and awaits is Awaits.WENT_BACK:
            hands_off = notices.why_no_order(census)
        self.title.setText(f"Culture {bottle.name} · {week_name(bottle.day)}")
        self._subtitle.setText(f"{how}{bottle.treatment.name} · {bottle.treatment.experiment.title}")
        self.fault.say("")
        self.hands_off.say(hands_off)
        warnings = list(bottle.cautions)
        if told:
            warnings += told.warnings + told.doubts if awaits is Awaits.DONE else told.doubts
        self.notice.say("\n".join(f"⚠ {text}" for text in warnings))
        self.unstored.say(bottle.unstored and notices.not_stored(*bottle.unstored))
        is_counted = census is not None and census.has_counts and not census.is_set_up
        counted = f"Counted: {census.counted.in_words}" if census and is_counted else ""
        if census and census.has_counts and census.fields:
            counted = f"{counted}\n{values_in_words(bottle.treatment.experiment.fields, census.field_values)}".strip()
        if told and told.carried_out and awaits is not Awaits.NOTHING:
            counted += f"\n{notices.already_done(told)}"
        say(self._counted, counted)
        is_noted = census is not None and census.note and census.status != "void" and awaits is not Awaits.NOTHING
        own = [f"Noted for this week: {notes.quoted(census.note)}"] if census and is_noted else []
        say(self._notes, "\n".join([*own, *notices.earlier_notes(bottle.earlier_notes)]))
        self._record.setText(notices.summary(census, told) if census and awaits is Awaits.NOTHING else "")

    def _refuse_stray_typing(self) -> None:
        self.setFocus()
        what = "Answer the question" if self.counting.isVisible() else "Finish it"
        self._refuse(
            f"This bottle is not finished, so what you typed was not taken. {what} first: * or Tab, then Enter."
        )

    def _refuse(self, text: str, may_save_elsewhere: bool = False) -> None:
        self.fault.say(text)
        self._elsewhere.setVisible(may_save_elsewhere)
        self._above.verticalScrollBar().setValue(0)

    def _record_counts(self, bottle: OnBench) -> None:
        form = self.counting
        counts, values, date = Counts(*form.counts.counts()), form.values(), form.counted_on(bottle)
        self.fault.say("")
        if counts != form.questioned:
            ensemble = self.open_lab.ensembles.get_now(bottle.treatment, bottle.day)
            questions, self._said_once, stages = review(self.lab, bottle.culture.id, bottle.day, counts, ensemble)
            if questions:
                form.ask(questions, counts, stages)
                return
        self.bench.record(bottle, counts, form.note.text().strip(), date, form.doubts, form.counted_by(bottle), values)
        self.changed.emit()
        say(self._remarks, "\n".join(filter(None, [self._remarks.text(), *self._said_once])))

    def _say_what_went_back(self, bottle: OnBench) -> None:
        form, told = self.went_back, bottle.instruction
        went_back = form.fields.bottle()
        is_confirmed = went_back == form.questioned and form.store.hasFocus()
        if told and went_back != (told.returned, told.flour_g) and not is_confirmed:
            self.setFocus()
            form.question(went_back, far_from_instruction(went_back, told))
        else:
            self._left_bench(self.bench.say_what_went_back(bottle, went_back, form.note.text().strip()))

    def _finish(self, bottle: OnBench) -> None:
        ending = not self.end.isHidden() and self.end.isChecked()
        self._left_bench(self.bench.finish(bottle, DIED_OUT if ending else None))

    def _end(self, bottle: OnBench, reason: str) -> None:
        self.bench.end_culture(bottle, reason)
        self.finished.emit(bottle.culture.id, f"Culture {bottle.name} has ended: {reason.strip()}.")

    def _ask_deviation(self, bottle: OnBench) -> None:
        dialogs.ask_deviation(self, self.bench, bottle, self._left_bench)

    def _ask_day_values(self, bottle: OnBench) -> None:
        from lpa_desk.gui.census.day_values import DayValuesDialog

        dialog = DayValuesDialog(self, self.lab, bottle.treatment.experiment, self.counting.day_of_count)
        dialog.accepted.connect(self.counting.offer_fields)
        dialog.finished.connect(self.take_focus)

    def _count_early(self, bottle: OnBench) -> None:
        self.bench.count_early(bottle)
        self.brought_forward.emit()
        self.take_focus()

    def _ask_missed(self, bottle: OnBench) -> None:
        said = f"{bottle.title}, was marked as missed."
        dialogs.ask_missed(self, self.bench, bottle, lambda: self.finished.emit(bottle.culture.id, said))

    def _ask_mishap(self, bottle: OnBench) -> None:
        def go_on(what_happened: str, was_adjusted: bool) -> None:
            if bottle.awaits is Awaits.COUNTS:
                self.counting.add_note(what_happened)
                self.take_focus()
            elif self.bench.can_recount(bottle):
                mishap.ask_recount(self, self.bench, bottle, what_happened, was_adjusted, after_recount)
            elif bottle.census:
                annotate(self.lab, bottle.census, f"{what_happened} on {date_name(bottle.today)}")

        def after_recount(census: Census) -> None:
            if census.status == "done" and bottle.awaits is not Awaits.NOTHING:
                self._left_bench(census)
            else:
                self.changed.emit()

        mishap.ask_mishap(self, bottle, partial(self._end, bottle), go_on)

    def _use_unstored(self, bottle: OnBench) -> None:
        if bottle.unstored and (census := queries.census(self.lab, bottle.culture.id, bottle.unstored[0])):
            record_dialogs.ask_correction(self, self.lab, census, bottle.unstored[1]).accepted.connect(self._discard)

    def _discard(self) -> None:
        if self.on_bench:
            self.bench.discard_unstored(self.on_bench)
            self.changed.emit()

    def _on_record(self, ask: Callable[..., object]) -> BottleAction:
        return lambda bottle: ask(self, self.lab, bottle.census)

    def _left_bench(self, census: Census) -> None:
        name = queries.distinct_name(self.lab, census.culture_id)
        what = "is set up with" if census.is_set_up else "is done, with"
        self.finished.emit(census.culture_id, f"Culture {name}, {week_name(census.day)}, {what} {census.returned}.")

    def _on_bottle(self, action: BottleAction, writes: bool = True, then_focus: bool = False) -> Callable[[], None]:
        """Return a slot that acts on the bottle that was on show at the key press.

        If it `writes`, the technician is first asked for their name where need be. A refusal is shown in the panel, and
        leaves everything typed where it is.
        """

        def guarded(seen: OnBench) -> None:
            now = self.on_bench
            try:
                # Midnight, or another window's work, may have come between the key press and this.
                if now and _what_is_asked(now) == _what_is_asked(seen):
                    action(now)
                    if then_focus:
                        self.take_focus()
            except LpaError as refusal:
                if isinstance(refusal, StaleView):
                    with suppress(LpaError):
                        self.open_lab.poll()
                is_storage = isinstance(refusal, StorageError)
                self._refuse(f"{refusal}{' Press Enter to try again.' if is_storage else ''}", is_storage)

        def act() -> None:
            seen = self.on_bench
            if seen and writes:
                self.open_lab.signed(self, lambda: guarded(seen))
            elif seen:
                guarded(seen)

        return act


def _what_is_asked(bottle: OnBench) -> tuple[object, ...]:
    """Return what a key press is aimed at. If this changes, a key press meant for the old one is dropped."""
    return (
        bottle.culture.id,
        bottle.day,
        bottle.awaits,
        bottle.from_paper,
        bottle.is_early,
        bottle.order,
        bottle.instruction,
    )
