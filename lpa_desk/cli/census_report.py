"""How the commands print a census. Whether it comes with an order is for the `Bench` to say."""

from typing import Any

from lpa_desk.lab.bench import notices
from lpa_desk.lab.bench.scripted import ScriptedBench
from lpa_desk.lab.bench.states import Awaits, OnBench
from lpa_desk.lab.merging import copies
from lpa_desk.lab.records import censuses, days, fields, instructions, notes, queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Census
from lpa_desk.protocol.fields import values_in_words
from lpa_desk.protocol.instruction import Instruction
from lpa_desk.protocol.schedule import date_name
from lpa_desk.support.quantity import plain

Report = tuple[dict[str, Any], list[str]]
"""The same report as JSON data and as lines of text."""


def report(lab: Lab, census: Census, warnings: list[str], in_full: bool = False) -> Report:
    """Describe a stored census. `in_full` adds its counts and its arithmetic."""
    bottle = ScriptedBench(lab).look_at_week(census.culture_id, census.day)
    told = bottle.instruction
    noted = [f"Noted: “{census.note}”"] if in_full and census.note else []
    noted += notices.earlier_notes(bottle.earlier_notes if in_full else ())
    if told is None:
        holds = f"counted {census.counted.in_words}; went back: {census.returned}"
        words = {"void": "open, with no record", "missed": "marked as missed"}.get(census.status, holds)
        data = _stored_facts(lab, census) | {"returned": census.returned._asdict(), "warnings": warnings}
        return data, [
            f"{bottle.title}: {words}.",
            *_fields(lab, data),
            *(f"Warning: {each}" for each in warnings),
            *noted,
        ]
    data, lines = bottle_report(lab, bottle, [*warnings, *bottle.cautions, *told.doubts], list(told.doubts))
    if in_full:
        lines += [f"Counted: {census.counted.in_words}", *notices.sums(census, told)]
    return data, [*lines, *noted]


def corrected_order(lab: Lab, census: Census, warnings: list[str]) -> Report:
    """Describe a waiting bottle after a correction, with its steps both if the earlier ones were done and if not."""
    data, lines = report(lab, census, warnings)
    if data["awaits"] != Awaits.EARLIER_STEPS.value:
        return data, lines
    told = censuses.pending_instruction(lab, census)
    rest = instructions.instruction_for(lab, census).after(told.carried_out + told.earlier)
    lines[-1:] = ["If those steps were NOT carried out:", *_numbered(told.worded)]
    if rest.steps:
        lines += ["If they WERE, only this is left:", *_numbered(rest.worded)]
    else:
        lines.append("If they WERE, nothing is left.")
    lines.append("Stored. When the bottle is finished, give `record` these counts, --earlier-steps and --done.")
    return data, lines


def without_steps(lab: Lab, census: Census, effect: str) -> Report:
    """Describe a correction that does not affect the bottle. An order that was given is not given again."""
    data, _ = report(lab, census, [])
    data.update(steps=[], actions=[], warnings=[], questions=[])
    return data, [effect, *_fields(lab, data)]


def changes(lab: Lab, but: Census | None = None) -> list[str]:
    """Return a warning for each waiting bottle whose steps this command has changed."""
    return list(notices.changed_orders(lab, but))


def bottle_report(
    lab: Lab,
    bottle: OnBench,
    warnings: list[str],
    questions: list[str],
    stored: bool = True,
    list_steps: bool = False,
) -> Report:
    """Describe a bottle that has an instruction. With `list_steps`, a finished one has its steps numbered."""
    census, told = bottle.census, bottle.instruction
    assert census is not None
    assert told is not None
    is_done = census.status == "done"
    if told.earlier and not is_done:
        warnings = [*warnings, notices.why_earlier_steps(lab, census, told)]
    # What bears on whether to touch the bottle at all is printed before its steps.
    first = [*filter(None, [copies.notice(lab, bottle.today)])]
    first += notices.in_another_file(lab, census.culture_id, bottle.treatment, census.day, bottle.today)
    warnings = [*first, *(each for each in warnings if each not in first)]
    has_steps = bool(bottle.order) or (is_done and census.entered not in ("paper", "import"))
    outcome = census if is_done else told
    data: dict[str, Any] = _stored_facts(lab, census) | {
        "regulated": outcome.regulated._asdict(),
        "returned": outcome.returned._asdict(),
        "flour_g": outcome.flour_g,
        "steps": told.worded if has_steps else [],
        "actions": [step._asdict() for step in told.steps] if has_steps else [],
        "working": told.working,
        "warnings": [*told.warnings, *warnings],
        "questions": questions,
        "rules_applied": told.applied if census.applied is None else census.applied,
        "planned_moves": [move._asdict() for move in told.moves],
        "awaits": bottle.awaits.value,
        "stored": stored,
    }
    if is_done:
        body, last = _finished(census, told, list_steps), "Done, differently." if census.deviated else "Done."
    else:
        body, next_flags = _waiting(lab, bottle, census, told)
        last = f"Stored. Give `record` again {next_flags}." if stored else "Dry run: nothing was stored, so do nothing."
        if lab.read_only:
            last = "This file is only for looking. Finish the bottle in the live lab."
    body += notices.planned_moves(told)
    head = bottle.title + (f", {date_name(census.date)}" if census.date else "")
    before = [f"Warning: {each}" for each in first]
    after = [f"Warning: {each}" for each in data["warnings"] if each not in first]
    return data, [*before, head, *_fields(lab, data), *body, *after, last]


def _stored_facts(lab: Lab, census: Census) -> dict[str, Any]:
    facts = {"status": census.status, "entered": census.entered, "deviated": census.deviated}
    date = censuses.counted_on(census, queries.treatment_of(lab, census.culture_id))
    own = census.field_values if census.has_counts else {}
    values = {"fields": own, "day_fields": days.values(lab, date) if date else {}}
    noted = {"note": census.note, "earlier_notes": notes.before(lab, census.culture_id, census.day)}
    return facts | {"counted": census.counted._asdict()} | values | noted


def _fields(lab: Lab, facts: dict[str, Any]) -> list[str]:
    headed = {"Fields": facts["fields"], "That day": facts["day_fields"]}
    return [f"{head}: {values_in_words(fields.of_lab(lab), values)}" for head, values in headed.items() if values]


def _numbered(steps: list[str]) -> list[str]:
    return [f"  {number}. {step}" for number, step in enumerate(steps, 1)]


def _finished(census: Census, told: Instruction, list_steps: bool) -> list[str]:
    if not census.at_the_bench:
        steps = [f"The protocol gave: {told.returned}"]
    elif list_steps:
        steps = ["On record as carried out, so not to be done again:", *_numbered(told.worded)]
    else:
        steps = [notices.past_steps(census, told)]
    return [*steps, f"Back in the bottle: {census.returned}, in {plain(census.flour_g or told.flour_g)} g"]


def _waiting(lab: Lab, bottle: OnBench, census: Census, told: Instruction) -> tuple[list[str], str]:
    """Return what to print about a bottle that is not finished, and the flags that will move it on."""
    outcome = f"{told.returned}, in {plain(told.flour_g)} g"
    if bottle.awaits is Awaits.WENT_BACK:
        lines = [notices.why_no_order(census), f"The protocol gave: {outcome}"]
        if told.is_past:
            lines += notices.before_reopening(lab, census)
        return lines, "with --returned L,P,A to say what went back, or with --done if it was that"
    if bottle.awaits is Awaits.EARLIER_STEPS:
        lines = [
            "Do not touch the bottle yet: it may have been adjusted already.",
            f"The protocol now gives: {outcome}",
        ]
        return lines, "with --earlier-steps done or not-done to see what is left to do, or with --returned L,P,A"
    lines = []
    if census.date not in (None, bottle.today):
        lines.append("That is not today. These steps are for that day's bottle, not for now:")
    if told.carried_out:
        lines.append(notices.already_done(told))
    lines += _numbered(bottle.order_in_words) or ["Nothing is left to do."]
    return [*lines, f"Back in the bottle: {told.returned}"], "with --done when the bottle is finished"
