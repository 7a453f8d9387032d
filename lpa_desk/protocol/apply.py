"""Applying a protocol's rules to a census, to get the technician's instruction.

The animals go from "counted" to "regulated", after the rules that set a rate, to "returned", after all the rules.
"""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from lpa_desk.protocol.instruction import Instruction, animal_steps, flour_steps
from lpa_desk.protocol.rules import Orders, PlannedMove
from lpa_desk.protocol.schedule import week_name
from lpa_desk.protocol.states import Bottle, Counts, State
from lpa_desk.protocol.worksheet import Lacking, Worksheet
from lpa_desk.support.quantity import plain


def instruct(orders: Orders, previous: Bottle | None, counted: Counts) -> Instruction:
    """Return the instruction that `orders` give for these counts. `previous` is None if the last census was missed."""
    if previous and orders.old_flour_g not in (None, previous.flour_g):
        orders = replace(orders, old_flour_g=previous.flour_g)
    sheet = Worksheet(orders.settings, previous, counted)
    applied = []
    skipped: dict[str, list[str]] = defaultdict(list)  # the rules' titles, by the reason why they were skipped
    for rule in orders.in_turn:
        kind = rule.definition
        before = sheet.state, sheet.working, sheet.adults_from_stock
        try:
            kind.apply(rule.settings, sheet)
            applied.append(rule.kind)
        except Lacking as why:
            sheet.state, sheet.working, sheet.adults_from_stock = before
            skipped[f"{why}. {kind.instead}"].append(kind.title)
        if kind.regulates:
            sheet.regulated = sheet.state
    for move in orders.moves:
        try:
            _apply_move(move, sheet)
        except Lacking as why:
            skipped[f"{why}. Move no animals for it."].append("the planned move")
    warnings = [
        f"{' and '.join(dict.fromkeys(titles)).capitalize()} cannot be applied: {why}"
        for why, titles in skipped.items()
    ]
    sheet.write(_flour_working(orders))
    moves = animal_steps(counted.living, sheet.state, sheet.adults_from_stock)
    return Instruction(
        previous,
        counted,
        sheet.regulated,
        sheet.state,
        orders.flour_g,
        (*moves, *flour_steps(orders.flour_g, orders.fresh_g, orders.old_flour_g)),
        sheet.working,
        (*warnings, *_extinction_warnings(counted.living, sheet.state), *_flour_warnings(orders)),
        tuple(applied),
        moves=orders.moves,
        fresh_g=None if orders.old_flour_g is None else orders.fresh_g,
    )


@dataclass(frozen=True)
class KnownAhead:
    """The numbers that follow from the previous census alone, so that stock animals can be made ready."""

    larval_factor: float | None
    survivors: int | None
    recruits: int | None

    @property
    def adults(self) -> int | None:
        """The adults to return before any box rule, or None unless both adult rates are set."""
        return None if self.survivors is None or self.recruits is None else self.survivors + self.recruits


def known_ahead(orders: Orders, previous: Bottle | None) -> KnownAhead:
    """Return what the rules give for the next census before it is counted."""
    sheet = Worksheet(orders.settings, previous)
    known: dict[str, Any] = {}
    for rule in orders.in_turn:
        with suppress(Lacking):
            known |= rule.definition.known_ahead(rule.settings, sheet)
    return KnownAhead(known.get("larval_factor"), known.get("survivors"), known.get("recruits"))


def by_hand(orders: Orders, previous: Bottle | None, pending: bool = False) -> list[str]:
    """Return the rules as sums to work on paper. `pending` means that the previous census is not recorded yet."""
    sheet = Worksheet(orders.settings, previous)
    lines: list[str] = []
    for rule in orders.in_turn:
        kind = rule.definition
        try:
            line = kind.formula(rule.settings, sheet) if pending else kind.by_hand(rule.settings, sheet)
        except Lacking as why:
            if pending:
                line = f"{kind.title}: cannot be worked out until the previous census is in. Use the computer"
            else:
                line = f"{kind.stage_words.capitalize()}: as counted ({str(why).partition(', so ')[0]})"
        if kind.may_repeat or line not in lines:  # the two adult rates share one line
            lines.append(line)
    return lines or ["All as counted"]


def _apply_move(move: PlannedMove, sheet: Worksheet) -> None:
    before = sheet.so_far(move.stage)
    sheet.put(move.stage, before + move.change)
    sheet.write(f"Planned for this bottle only: {move}, so {before} become {sheet.so_far(move.stage)}")


def _flour_working(orders: Orders) -> str:
    scheduled = f"Flour: the schedule gives {plain(orders.flour_g)} g for this census."
    if orders.old_flour_g is None:
        return scheduled
    due = f"{plain(100 * orders.fresh_share)}% is due to be replaced" if orders.fresh_share else "no replacement is due"
    return f"{scheduled} The bottle had {plain(orders.old_flour_g)} g, and {due}."


def _flour_warnings(orders: Orders) -> list[str]:
    if orders.missed_replacement is None or orders.fresh_share:
        return []
    week = week_name(orders.missed_replacement)
    return [f"The flour replacement of {week} was missed. It is not made up today; tell the researcher."]


def _extinction_warnings(counted: State, returned: State) -> list[str]:
    if counted.is_empty:
        restart = " The protocol would restart it from stock; ask the researcher if that is not the plan."
        return [f"No live animals: this culture has died out.{'' if returned.is_empty else restart}"]
    return ["The protocol leaves no animals in this bottle: the culture dies out here."] if returned.is_empty else []
