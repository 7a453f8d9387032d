"""Dialogs about one census: something else was done, a correction, a voiding, another week."""

import datetime as dt
from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from lpa_desk.analysis.plausibility import doubts, far_from_instruction
from lpa_desk.errors import LpaError
from lpa_desk.gui.census.count_fields import CountRow
from lpa_desk.gui.widgets.basics import STRETCH, Choice, check_box, column, label, panel, paragraph, row
from lpa_desk.gui.widgets.forms import DateField, FormDialog, NumberField, reason_field, tell, text_field
from lpa_desk.lab import censuses, corrections, queries
from lpa_desk.lab.corrections import Correction
from lpa_desk.lab.lab import Lab
from lpa_desk.lab.records import Census
from lpa_desk.protocol.schedule import date_name, week_name
from lpa_desk.protocol.states import FLOUR, STAGES, Bottle, Counts, State

_OPEN_ENDED_STEPS = 2


def _whose(lab: Lab, census: Census) -> str:
    return f"culture {queries.culture(lab, census.culture_id).name}, {week_name(census.day)}"


class _WentBack(QWidget):
    def __init__(self, returned: State, flour_g: float) -> None:
        super().__init__()
        self.animals, self.flour = CountRow(STAGES, "that went back"), NumberField(FLOUR, flour_g)
        self.animals.show_counts(returned)
        self.animals.completed.connect(self.flour.setFocus)
        self.setLayout(column(self.animals, row(label("Flour (g)"), self.flour, STRETCH)))

    def bottle(self) -> Bottle:
        return Bottle(State(*self.animals.counts()), self.flour.number())


def ask_deviation(parent: QWidget, lab: Lab, census: Census, then: Callable[[Census], None]) -> None:
    told = queries.instruction(lab, census)
    assert told is not None
    intro = "Give what really went back into the bottle. The next census is worked out from these numbers."
    dialog = FormDialog(parent, f"I did something else: {_whose(lab, census)}", intro, "Finish the bottle")
    went_back, note = (
        _WentBack(told.returned, told.flour_g),
        text_field("What was done, and why", hint="What was done, and why"),
    )
    dialog.body.addLayout(column(went_back, note))
    went_back.animals.completed.connect(note.setFocus)
    finished: list[Census] = []
    dialog.accepted.connect(lambda: then(finished[0]))

    def finish() -> None:
        bottle = went_back.bottle()
        dialog.question_once(bottle, far_from_instruction(bottle, told))
        finished.append(censuses.deviate(lab, census, *bottle, note.text()))

    dialog.ask(finish)


def ask_correction(parent: QWidget, lab: Lab, census: Census) -> None:
    is_done = census.status == "done"
    intro = "The old counts stay in the history. " + (
        "This bottle is finished, so what went back stays as recorded unless you correct that too."
        if is_done
        else "The instruction will be worked out afresh."
    )
    dialog = FormDialog(parent, f"Correct {_whose(lab, census)}", intro, "Correct")
    counts, reason = CountRow(), reason_field(["Typing slip", "Recounted", "Checked against the paper sheet"])
    counts.show_counts(census.counted)
    counts.completed.connect(reason.setFocus)
    date = DateField("Counted on", census.date or dt.date.today())
    shown_date = date.value
    flour_g = census.flour_g or censuses.treatment_of(lab, census.culture_id).orders(census.day).flour_g
    went_back = _WentBack(census.returned, flour_g)
    also = check_box("What went back was recorded wrongly too", action=lambda: went_back.setVisible(also.isChecked()))
    finished_only = panel(column(also, went_back))
    dialog.body.addLayout(column(counts, row(label("Why"), (reason, 1), label("Counted on"), date), finished_only))
    went_back.hide()
    finished_only.setVisible(is_done)
    results: list[Correction] = []

    def correct() -> None:
        fixed, changed_date = Counts(*counts.counts()), date.value if date.value != shown_date else None
        censuses.check_reason(reason.currentText())
        dialog.question_once(
            fixed, doubts(lab, census.culture_id, census.day, fixed) if fixed != census.counted else []
        )
        bottle = went_back.bottle() if also.isChecked() else None
        results.append(corrections.correct(lab, census, fixed, reason.currentText(), changed_date, bottle))

    if is_done:
        dialog.accepted.connect(lambda: _tell_effect(parent, lab, results[0], flour_g))
    dialog.ask(correct)


def _tell_effect(parent: QWidget, lab: Lab, result: Correction, flour_g: float) -> None:
    census, effect, implied = result
    if implied is None:
        tell(parent, "What the slip changed", effect)
        return
    dialog = FormDialog(parent, "What the slip changed", effect, "Go on", leave="")
    question = (
        "If the slip was only in the typing, the steps that were shown left other numbers in the bottle. Which is true?"
    )
    options = {None: "Choose…", False: f"As recorded: {census.returned}", True: f"As corrected: {implied}"}
    dialog.body.addLayout(column(paragraph(question), truth := Choice("What is in the bottle", options)))

    def settle() -> None:
        if truth.value is None:
            raise LpaError("Choose what is in the bottle, with the Down key: the next census starts from it.")
        if truth.value:
            reason = "what went back follows the corrected counts"
            corrections.correct(lab, census, census.counted, reason, went_back=Bottle(implied, flour_g))

    dialog.ask(settle)


def ask_void(parent: QWidget, lab: Lab, census: Census) -> None:
    intro = (
        "The record stays in the history but leaves the plots, fits and exports. Its week can then be recorded afresh."
    )
    if census.status == "done":
        intro += " This bottle was finished: if it really was adjusted, do not adjust it again."
    dialog = FormDialog(parent, f"Void {_whose(lab, census)}", intro, "Void")
    reason = dialog.add("Why", reason_field(["Typed under the wrong culture", "Typed under the wrong week"]))
    dialog.ask(lambda: corrections.void(lab, census, reason.currentText()))


def ask_missed(parent: QWidget, lab: Lab, culture_id: int, day: int, then: Callable[[], None]) -> None:
    title = f"Culture {queries.culture(lab, culture_id).name}, {week_name(day)}, was missed"
    intro = "The bottle was not opened. At its next census the rate rules have nothing to start from, and will say so."
    dialog = FormDialog(parent, title, intro, "Mark as missed")
    note = dialog.add("Note", text_field("Note", hint="optional"))
    dialog.accepted.connect(then)
    dialog.ask(lambda: censuses.mark_missed(lab, [culture_id], [day], note.text().strip()))


def ask_week(parent: QWidget, lab: Lab, culture_id: int, wanted: int | None, then: Callable[[int], None]) -> None:
    series = queries.series(lab, culture_id)
    schedule = series.treatment.experiment.schedule.through(queries.latest_day(lab, culture_id))
    first = min((each.day for each in series.censuses), default=0)
    taken = {each.day: each.status for each in series.censuses}
    weeks = {
        day: week_name(day).capitalize()
        + (f", {date_name(date)}" if (date := schedule.date(day)) else "")
        + " (missed)" * (day in taken)
        for day in schedule.days(max(taken, default=0) + _OPEN_ENDED_STEPS * schedule.interval_days)
        if day > first and taken.get(day, "missed") == "missed"
    }
    if not weeks:
        tell(
            parent,
            "No week is open",
            "Every week has its counts. Correct one on the Cultures page, or lengthen the experiment.",
        )
        return
    dialog = FormDialog(parent, "Count another week", "For counts from paper, or a census well off its date.", "Go on")
    week = dialog.add("Week", Choice("Week", weeks, letters=30))
    week.choose(wanted)
    dialog.accepted.connect(lambda: then(week.value))
    dialog.ask()
