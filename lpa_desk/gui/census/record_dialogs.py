"""Dialogs that void, reopen or move a stored census, or show its instruction again."""

import datetime as dt
from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from lpa_desk.gui.census.correction import CorrectionDialog, whose
from lpa_desk.gui.widgets.basics import Choice, check_box, column, paragraph
from lpa_desk.gui.widgets.forms import FormDialog, NumberField, reason_field, tell
from lpa_desk.lab.bench import notices
from lpa_desk.lab.bench.drafts import Draft
from lpa_desk.lab.bench.machine import Bench
from lpa_desk.lab.records import corrections, misfiled, queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Census
from lpa_desk.protocol.schedule import WEEK, day_of, week_of
from lpa_desk.support.errors import LpaError

REOPENS = {"done": "Done", "void": "the Void", "missed": "Missed"}
_WHAT_REOPENING_DOES = {
    "done": "The bottle waits again, and asks what has been done to it before it gives any step.",
    "void": "The record is put back as it was.",
    "missed": "Its week is open again.",
}


def ask_correction(parent: QWidget, lab: Lab, census: Census, typed: Draft | None = None) -> FormDialog:
    return CorrectionDialog(parent, lab, census, typed)


def ask_void(parent: QWidget, lab: Lab, census: Census) -> None:
    intro = "The record stays in the history but leaves the plots, fits and exports. Its week can be recorded afresh."
    if census.status == "done":
        intro += " If these counts belong to another bottle, choose Wrong culture instead, which keeps what was done."
    dialog = FormDialog(parent, f"Void {whose(lab, census)}", intro, "Void")
    reason = dialog.add("Why", reason_field(["Entered by mistake", "The count cannot be trusted"]))
    _ask(parent, lab, dialog, lambda: corrections.void(lab, census, reason.currentText()))


def ask_reopen(parent: QWidget, lab: Lab, census: Census, clock: Callable[[], dt.date]) -> None:
    if why := corrections.why_not_reopen(lab, census):
        tell(parent, "This cannot be taken back", why)
        return
    title = f"Take back {REOPENS[census.status]}: {whose(lab, census)}"
    dialog = FormDialog(parent, title, _WHAT_REOPENING_DOES[census.status], "Take it back")
    reason = dialog.add("Why", reason_field(["Pressed by mistake"]))
    _ask(parent, lab, dialog, lambda: Bench(lab, clock).reopen(census, reason.currentText()))


def ask_move(parent: QWidget, lab: Lab, census: Census, follow: Callable[[int], None] | None = None) -> None:
    """Ask where the counts belong, and move them. `follow` is called with a waiting bottle's new culture."""
    intro = f"{census.counted.in_words}. Whatever was done to the bottle moves with them, and this week opens again."
    dialog = FormDialog(parent, f"Move the counts of {whose(lab, census)}", intro, "Move")
    home = queries.treatment_of(lab, census.culture_id).experiment
    names: dict[int | None, str] = {None: "(choose)"}
    for experiment in [home, *(each for each in queries.experiments(lab) if each.running and each != home)]:
        where = "" if experiment == home else f" ({experiment.name})"
        names |= {each.id: f"{each.name}{where}" for each in queries.cultures(lab, experiment.id)}
    target = dialog.add("They belong to culture", Choice("They belong to culture", names, letters=30))
    week = dialog.add("Week", NumberField(WEEK, week_of(census.day)))
    swap = dialog.add("", check_box("The two were typed under each other's names: swap them"))
    reason = dialog.add("Why", reason_field(["Typed under the wrong culture", "Typed under the wrong week"]))
    reason.setCurrentIndex(0)

    def suggest_week() -> None:
        if target.value:
            week.show_number(week_of(misfiled.likely_day(lab, census, target.value)))

    def move() -> list[str]:
        if target.value is None:
            raise LpaError("Choose the culture that these counts belong to: type its name, or press + or Down.")
        moved = misfiled.move(lab, census, target.value, reason.currentText(), day_of(week.number()), swap.isChecked())
        if follow and moved.status == "counted":
            follow(moved.culture_id)
        return [f"The counts are now under {whose(lab, moved)}.", *misfiled.departure(lab, moved)]

    target.on_change(suggest_week)
    _ask(parent, lab, dialog, move)


def show_instruction(parent: QWidget, lab: Lab, census: Census) -> None:
    """Show a census's arithmetic. It is all in the past tense: only the Census page's own card gives an order."""
    told = queries.instruction(lab, census)
    dialog = FormDialog(parent, f"Steps and sums of {whose(lab, census)}", verb="Close", leave="")
    if told:
        no_rule = ["No rule changes this bottle at this census."] if told.applied == () and not told.warnings else []
        facts = [f"Worked out for: {told.counted.in_words}.", f"The protocol gave: {told.returned}."]
        if census.status == "done":
            facts.append(notices.summary(census, told))
        notes = [f"⚠ {text}" for text in (*told.warnings, *told.doubts)]
        parts = paragraph("\n".join(facts), "lead"), paragraph("\n".join([*no_rule, *told.working, *notes]))
        dialog.body.addLayout(column(*parts))
    dialog.ask()


def _ask(parent: QWidget, lab: Lab, dialog: FormDialog, change: Callable[[], object]) -> None:
    """Open a dialog that makes a change. Then show any messages that it returns, and any orders that it changed."""
    news: list[str] = []

    def act() -> None:
        outcome = change()
        if isinstance(outcome, list):
            news.extend(outcome)
        news.extend(notices.changed_orders(lab, but=outcome if isinstance(outcome, Census) else None))

    def report() -> None:
        if news:
            tell(parent, "Stored", "\n\n".join(news))

    dialog.accepted.connect(report)
    dialog.ask(act)
