"""The dialog in which a person orders a one-off move for the bottle on the bench."""

from collections.abc import Mapping

from PySide6.QtWidgets import QWidget

from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.widgets.basics import STRETCH, Choice, panel, row
from lpa_desk.gui.widgets.forms import FormDialog, NumberField, reason_field, tell
from lpa_desk.lab.bench.machine import Bench
from lpa_desk.lab.bench.states import Awaits, OnBench
from lpa_desk.lab.records import queries
from lpa_desk.protocol.kinds.adjustments import NUMBER
from lpa_desk.protocol.states import COUNTS, STAGES
from lpa_desk.support.errors import LpaError

_ADD, _REMOVE, _WITHDRAW = 1, -1, 0
_INTRODUCTION = (
    "This adds a step for this bottle at this census only. It is stored with your name and reason, and is not a "
    "departure from the protocol. As things stand, {returned} will go back."
)


def ask_planned_move(
    parent: QWidget, open_lab: OpenLab, culture_id: int, changes: Mapping[str, int] | None = None
) -> None:
    """Ask for a move and its reason, and add it to the bottle's order. `changes` fills the form with a suggestion."""
    bench = Bench(open_lab.lab, open_lab.clock)
    bottle = bench.look_at_week(culture_id, queries.latest_day(open_lab.lab, culture_id))
    try:
        bench.check_can_plan(bottle)
    except LpaError as refusal:
        tell(parent, "No move can be ordered now", str(refusal))
    else:
        open_lab.signed(parent, lambda: _ask(parent, bench, bottle, changes or {}))


def is_on_the_bench(open_lab: OpenLab, culture_id: int) -> bool:
    """Return whether the culture's bottle is counted today and not finished, so that a move can still be ordered."""
    bottle = Bench(open_lab.lab, open_lab.clock).look_at_week(culture_id, queries.latest_day(open_lab.lab, culture_id))
    return bottle.awaits in (Awaits.DONE, Awaits.EARLIER_STEPS)


def _ask(parent: QWidget, bench: Bench, bottle: OnBench, changes: Mapping[str, int]) -> None:
    assert bottle.instruction is not None
    introduction = _INTRODUCTION.format(returned=bottle.instruction.returned)
    dialog = FormDialog(parent, f"{bottle.title}: order a one-off move", introduction, "Change the steps")
    actions = {_ADD: "Add", _REMOVE: "Remove"}
    if bottle.instruction.moves:
        actions[_WITHDRAW] = "Withdraw the planned moves"
    action, number = Choice("Move", actions, letters=22 if _WITHDRAW in actions else 8), NumberField(NUMBER)
    stage = Choice("Stage", {key: COUNTS[key].words.lower() for key in STAGES}, letters=8)
    if suggested := [(key, change) for key, change in changes.items() if change]:
        key, change = suggested[0]
        action.choose(_ADD if change > 0 else _REMOVE)
        number.show_number(abs(change))
        stage.choose(key)
    dialog.add("Move", panel(row(action, number, stage, STRETCH)))
    why = dialog.add(
        "Why", reason_field(["To keep it in phase", "To switch its phase", "Taken for another experiment"])
    )

    def follow_action() -> None:
        for field in (number, stage):
            field.setEnabled(action.value != _WITHDRAW)

    def order() -> None:
        move = {} if action.value == _WITHDRAW else {stage.value: action.value * int(number.number())}
        bench.plan_move(bottle, move, why.currentText())

    action.on_change(follow_action)
    dialog.ask(order)
    if suggested:  # only the reason is missing, and typing it into the first field would change the move
        why.setFocus()
