"""Dialogs for the bottle on the bench: something else was done to it, it was missed, or another week is meant."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from lpa_desk.analysis.warning.plausibility import far_from_instruction
from lpa_desk.gui.census.went_back import WentBackFields
from lpa_desk.gui.widgets.basics import Choice, check_box, column, label, row
from lpa_desk.gui.widgets.forms import FormDialog, reason_field, tell, text_field
from lpa_desk.lab.bench.machine import Bench
from lpa_desk.lab.bench.states import Awaits, OnBench
from lpa_desk.lab.records import censuses, queries
from lpa_desk.lab.values import Census
from lpa_desk.protocol.schedule import date_name, week_name
from lpa_desk.protocol.states import Bottle

_OPEN_ENDED_STEPS = 2  # how many further censuses to offer where an experiment has no planned end
_USUAL_DEPARTURES = ("Too few in stock", "Other flour was weighed", "Animals were lost", "A step was misread")


def ask_deviation(parent: QWidget, bench: Bench, bottle: OnBench, then: Callable[[Census], None]) -> None:
    told, census = bottle.instruction, bottle.census
    assert census is not None
    intro = "Give what is really in the bottle now. The next census is worked out from these numbers."
    dialog = FormDialog(parent, f"{bottle.title}: what went back", intro, "Finish the bottle")
    fields, why = WentBackFields(), reason_field(_USUAL_DEPARTURES)
    fields.show_bottle(Bottle(told.returned, told.flour_g) if told else Bottle(census.returned, census.flour_g or 0))
    dialog.body.addLayout(column(fields, row(label("Why"), (why, 1))))
    fields.completed.connect(why.setFocus)
    finished: list[Census] = []
    dialog.accepted.connect(lambda: then(finished[0]))

    def finish() -> None:
        went_back = fields.bottle()
        reason = censuses.check_reason(why.currentText(), "what was done instead, and why")
        dialog.question_once(went_back, far_from_instruction(went_back, told) if told else [])
        finished.append(bench.did_otherwise(bottle, went_back, reason))

    dialog.ask(finish)


def ask_missed(parent: QWidget, bench: Bench, bottle: OnBench, then: Callable[[], None]) -> None:
    intro = "The bottle was not opened. At its next census the rate rules have nothing to start from, and will say so."
    dialog = FormDialog(parent, f"{bottle.title}, was missed", intro, "Mark as missed")
    note = dialog.add("Note", text_field("Note", bench.drafts.get(bottle.culture.id, bottle.day).note, "optional"))
    dialog.accepted.connect(then)
    dialog.ask(lambda: bench.mark_missed(bottle, note.text().strip()))


def ask_week(parent: QWidget, bench: Bench, bottle: OnBench, then: Callable[[], None]) -> None:
    lab, culture_id = bench.lab, bottle.culture.id
    schedule = bottle.treatment.experiment.schedule.through(queries.latest_day(lab, culture_id))
    taken = {each.day: each.status for each in queries.censuses(lab, culture_id)}
    weeks = {
        day: week_name(day).capitalize()
        + (f", {date_name(date)}" if (date := schedule.date(day)) else "")
        + (" (missed)" if day in taken else "")
        for day in schedule.days(max(taken, default=0) + _OPEN_ENDED_STEPS * schedule.interval_days)
        if day > min(taken, default=0) and taken.get(day, "missed") == "missed"
    }
    if not weeks:
        why = "Every week has its counts. Correct one on the Cultures page, or lengthen the experiment."
        tell(parent, "No week is open", why)
        return
    intro = "For counts from paper, or a census well off its date."
    dialog = FormDialog(parent, f"Culture {bottle.name}: another week", intro, "Go on")
    week = dialog.add("Week", Choice("Week", weeks, letters=30))
    paper = dialog.add("", check_box("These counts are from paper; the bottle is not on the bench"))

    def suggest() -> None:
        is_history = queries.counted_since(lab, culture_id, week.value)
        paper.setChecked(is_history or week.value < schedule.nearest(bottle.today))
        paper.setEnabled(not is_history)

    week.choose(schedule.after(bottle.day) if bottle.awaits is Awaits.NOTHING else bottle.day)
    week.on_change(suggest)
    suggest()
    dialog.accepted.connect(then)
    dialog.ask(lambda: bench.choose_week([culture_id], week.value, paper.isChecked()))
