"""Dialogs for a bottle that was dropped or contaminated: whether it goes on, and what is left in it."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from lpa_desk.analysis.warning.plausibility import far_from_instruction
from lpa_desk.gui.census.count_fields import CountRow
from lpa_desk.gui.census.went_back import WentBackFields
from lpa_desk.gui.widgets.basics import Choice
from lpa_desk.gui.widgets.forms import FormDialog, reason_field
from lpa_desk.lab.bench.machine import Bench
from lpa_desk.lab.bench.states import Awaits, OnBench
from lpa_desk.lab.records import censuses
from lpa_desk.lab.values import Census
from lpa_desk.protocol.states import STAGES, Bottle, State
from lpa_desk.support.errors import LpaError

_END, _GOES_ON, _NOT_ADJUSTED = "end", "goes on", "goes on, not adjusted"


def ask_mishap(
    parent: QWidget, bottle: OnBench, end: Callable[[str], None], go_on: Callable[[str, bool], None]
) -> None:
    """Ask what happened. `go_on` gets that, and whether the bottle has no steps left to carry out."""
    intro = "An ended culture leaves the worklist and keeps its records. It can be resumed on the Experiments page."
    dialog = FormDialog(parent, f"Culture {bottle.name} was dropped or contaminated", intro, "Go on")
    what = dialog.add("What happened", reason_field(["dropped", "contaminated", "bottle lost"]))
    options = {None: "Choose…", _END: "End this culture"}
    if bottle.awaits in (Awaits.DONE, Awaits.EARLIER_STEPS):
        options[_NOT_ADJUSTED] = "It goes on. I had not yet carried out all its steps"
        options[_GOES_ON] = "It goes on. I had already carried out all its steps"
    elif bottle.awaits is not Awaits.WHICH_WEEK and not bottle.is_early:
        options[_GOES_ON] = "It goes on, with the animals that are left"
    outcome = dialog.add("What now", Choice("What now", options, letters=44))

    def settle() -> None:
        reason = censuses.check_reason(what.currentText(), "what happened")
        if outcome.value is None:
            outcome.setFocus()
            raise LpaError("Choose what becomes of the culture, with + or the Down key.")
        if outcome.value == _END:
            end(reason)

    def follow_up() -> None:
        if outcome.value != _END:
            go_on(what.currentText().strip(), outcome.value == _GOES_ON)

    dialog.accepted.connect(follow_up)
    dialog.ask(settle)


def ask_recount(
    parent: QWidget,
    bench: Bench,
    bottle: OnBench,
    what_happened: str,
    was_adjusted: bool,
    then: Callable[[Census], None],
) -> None:
    """Ask for the animals that are left, and store them. `then` gets the census as it stands afterwards."""
    told, title = bottle.instruction, f"{bottle.title}: what is left?"
    flour_g = (bottle.census and bottle.census.flour_g) or (told.flour_g if told else 0)
    if was_adjusted:
        intro = "Count the live animals that are left. The next census is worked out from these numbers."
        dialog, fields = FormDialog(parent, title, intro, "Store what is left"), WentBackFields()
        fields.flour.show_number(flour_g)
        dialog.body.addWidget(fields)
        fields.completed.connect(dialog.confirm.click)
    else:
        intro = (
            "Count the live animals that are left, leaving out any that you have already removed. "
            "You will then get new steps for them. Your first counts stay on record."
        )
        dialog, counts = FormDialog(parent, title, intro, "Show the new steps"), CountRow(STAGES, "that are left")
        dialog.body.addWidget(counts)
        counts.completed.connect(dialog.confirm.click)
    stored: list[Census] = []

    def store() -> None:
        left = fields.bottle() if was_adjusted else Bottle(State(*counts.counts()), flour_g)
        dialog.question_once(left, far_from_instruction(left, told) if told else [])
        stored.append(bench.recount(bottle, left, what_happened, was_adjusted))

    dialog.accepted.connect(lambda: then(stored[0]))
    dialog.ask(store)
