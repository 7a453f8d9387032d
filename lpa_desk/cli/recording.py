"""What `record` does with a census, and how the bench's commands print one."""

import datetime as dt
from collections.abc import Iterator
from typing import Any, NamedTuple

from lpa_desk.analysis.plausibility import Review, far_from_instruction, review
from lpa_desk.errors import LpaError
from lpa_desk.lab import backups, censuses, history, queries
from lpa_desk.lab.bench import notices
from lpa_desk.lab.bench.machine import finish_with
from lpa_desk.lab.bench.states import Awaits, awaited
from lpa_desk.lab.lab import Lab
from lpa_desk.lab.records import Census
from lpa_desk.protocol.instruction import Instruction, told_as_done
from lpa_desk.protocol.schedule import date_name, week_name
from lpa_desk.protocol.states import Bottle, Counts, State
from lpa_desk.quantity import plain

Report = tuple[dict[str, Any], list[str]]
"""As JSON, and as lines of text."""


class Request(NamedTuple):
    counts: Counts
    date: dt.date | None
    note: str
    paper: bool
    done: bool
    returned: State | None
    flour_g: float | None
    dry_run: bool

    @property
    def finishes(self) -> bool:
        return self.done or self.returned is not None


def record(lab: Lab, culture_id: int, day: int, request: Request) -> Report:
    """Everything is checked before anything is stored. The same counts again go on with the waiting bottle."""
    if why := notices.between_censuses(lab, culture_id, day):
        raise LpaError(why)
    if request.counts == (None,) * 4:
        return _missed(lab, culture_id, day, request)
    waiting = queries.census(lab, culture_id, day)
    if waiting and (waiting.status, waiting.counted) != ("counted", request.counts):
        waiting = None
    date = request.date or (waiting.date if waiting else _likely_date(lab, culture_id, day))
    census = waiting or censuses.unstored(lab, culture_id, day, request.counts, date, request.note, request.paper)
    to_paper = request.paper and census.at_the_bench
    census = census._replace(entered="paper") if to_paper else census
    told = (None if to_paper else queries.instruction(lab, census)) or censuses.instruction_for(lab, census)
    went_back = _went_back(lab, census, told, request)
    asked, said_once, _ = Review(list(told.doubts), []) if waiting else review(lab, culture_id, day, request.counts)
    warnings = [*_oddities(lab, census._replace(date=date), request), *asked, *said_once]
    warnings += far_from_instruction(went_back, told) if went_back else []
    if told.earlier and request.returned is None:
        warnings.append(
            f"{notices.why_earlier_steps(lab, census, told)} If those were carried out, do not adjust the bottle "
            "again: say what it holds with --returned (to `correct`, once it is finished)."
        )
    if waiting and not request.finishes and _awaited(lab, census, told) is Awaits.DONE:
        warnings += notices.counted_elsewhere(lab, census)
    if request.dry_run:
        return _report(lab, census, told, warnings, asked, _awaited(lab, census, told), stored=False)
    if waiting is None:
        census = censuses.record(lab, culture_id, day, request.counts, date, request.note, request.paper, asked)
    else:
        census = censuses.take_as_paper(lab, waiting) if to_paper else census
        census = censuses.annotate(lab, census, "" if went_back else request.note, request.date)
    if went_back:
        census = finish_with(lab, census, went_back, request.note or None)
    elif request.done:
        census = censuses.finish(lab, census)
    elif _awaited(lab, census, told) is Awaits.EARLIER_STEPS:  # the new steps are seen now, with the warning
        census = censuses.settle_earlier_steps(lab, census, carried_out=False)
    warnings += [*changes(lab, but=census), *_back_up(lab)]
    told = queries.instruction(lab, census) or told
    return _report(
        lab, census, told, warnings, asked, _awaited(lab, census, told), just_done=request.done and not went_back
    )


def report(lab: Lab, census: Census, warnings: list[str], in_full: bool = False) -> Report:
    told = queries.instruction(lab, census)
    if told is None or not census.has_counts:
        holds = f"counted {census.counted.in_words}; went back: {census.returned}"
        words = {"void": "open, with no record", "missed": "marked as missed"}.get(census.status, holds)
        data = _stored_facts(census) | {"returned": census.returned._asdict(), "warnings": warnings}
        return data, [f"{_title(lab, census)}: {words}.", *(f"Warning: {each}" for each in warnings)]
    if told.earlier and census.status == "counted":
        warnings = [*warnings, notices.why_earlier_steps(lab, census, told)]
    elif in_full and _awaited(lab, census, told) is Awaits.DONE:
        warnings = [*warnings, *notices.counted_elsewhere(lab, census)]
    asked = list(told.doubts)
    data, lines = _report(lab, census, told, warnings + asked, asked, _awaited(lab, census, told))
    return data, lines + ([f"Counted: {census.counted.in_words}", *told.working] if in_full else [])


def corrected_order(lab: Lab, census: Census, warnings: list[str]) -> Report:
    """Whoever corrects a waiting bottle knows whether its earlier steps were carried out, so sees both cases."""
    (data, lines), told = report(lab, census, warnings), censuses.pending_instruction(lab, census)
    if _awaited(lab, census, told) is not Awaits.EARLIER_STEPS:
        return data, lines
    rest = censuses.instruction_for(lab, census).after(told.carried_out + told.earlier)
    either = ["If those steps were NOT carried out:", *_numbered(told)]
    either += (
        ["If they WERE, only this is left:", *_numbered(rest)] if rest.steps else ["If they WERE, nothing is left."]
    )
    return data, [
        *lines[:-1],
        *either,
        "Stored. Give `record` with these counts and --done when the bottle is finished.",
    ]


def changes(lab: Lab, but: Census | None = None) -> list[str]:
    return list(notices.changed_orders(lab, but))


def _missed(lab: Lab, culture_id: int, day: int, request: Request) -> Report:
    if request.returned or request.flour_g:
        raise LpaError("A missed census has nothing that went back. Give the counts, or leave out --returned.")
    treatment = censuses.check_open(lab, culture_id, day, may_replace=("void",))
    if not request.dry_run:
        censuses.mark_missed(lab, [culture_id], [day], request.note)
    warnings = [*notices.too_early(treatment, day, None, dt.date.today())]
    said = (
        f"{_title(lab, Census(culture_id, day, 'missed'))}, {'would be' if request.dry_run else 'is'} marked as missed."
    )
    data = {"status": "missed", "warnings": warnings, "questions": [], "stored": not request.dry_run}
    return data, [said, *(f"Warning: {each}" for each in warnings)]


def _likely_date(lab: Lab, culture_id: int, day: int) -> dt.date | None:
    schedule, today = censuses.treatment_of(lab, culture_id).experiment.schedule.through(day), dt.date.today()
    return today if schedule.nearest(today) == day else schedule.date(day)


def _went_back(lab: Lab, census: Census, told: Instruction, request: Request) -> Bottle | None:
    """What the command says went back, where it says more than --done."""
    if request.flour_g is not None and not request.finishes:
        raise LpaError("--flour says what the bottle was finished with. Add --done, or --returned.")
    if (
        request.done
        and request.returned is None
        and told.earlier
        and history.event(lab, census.revision).who != lab.who
    ):
        raise LpaError(
            f"{notices.why_earlier_steps(lab, census, told)} Nothing was stored. Give this command without --done to "
            "see the steps as they are now, or say what went back with --returned."
        )
    if request.returned is None and request.flour_g is None:
        return None
    went_back = Bottle(request.returned or told.returned, request.flour_g or told.flour_g)
    if went_back != (told.returned, told.flour_g) and not request.note and census.entered != "paper":
        raise LpaError(
            f"The instruction gives {told.returned}, in {plain(told.flour_g)} g. Nothing was stored. "
            "Say with --note what was done instead, and why."
        )
    return went_back


def _oddities(lab: Lab, census: Census, request: Request) -> Iterator[str]:
    treatment, today = censuses.treatment_of(lab, census.culture_id), dt.date.today()
    schedule = treatment.experiment.schedule.through(census.day)
    yield from filter(None, [history.clock_doubt(lab, today)])
    yield from notices.too_early(treatment, census.day, census.date, today)
    if request.date and schedule.start and schedule.nearest(request.date) != census.day:
        yield f"{date_name(request.date)} is nearer to another census than to {week_name(census.day)}."
    yield from notices.odd_interval(lab, census.culture_id, treatment, census.day, census.date)
    yield from notices.overtaken(lab, census.culture_id, treatment, census.day, today)
    if census.entered != "paper":
        yield from notices.finished_before(lab, census.culture_id, census.day)


def _awaited(lab: Lab, census: Census, told: Instruction) -> Awaits:
    """A script may play a past or future census day through. For it, that day is today while it runs."""
    if census.status != "counted":
        return Awaits.NOTHING
    today = dt.date.today()
    is_fresh = not census.revision or history.counted_at(lab, census)[:10] == today.isoformat()
    return awaited(lab, census._replace(date=today) if is_fresh else census, told, today)


def _back_up(lab: Lab) -> list[str]:
    """The day's backup. The counts are stored by now, so a failure here is only a warning."""
    try:
        if not backups.made_today(lab.path):
            backups.keep_current(lab.path)
    except LpaError as error:
        return [f"The census is stored, but the day's backup failed. {error}"]
    return []


def _title(lab: Lab, census: Census) -> str:
    return f"Culture {queries.distinct_name(lab, census.culture_id)}, {week_name(census.day)}"


def _stored_facts(census: Census) -> dict[str, Any]:
    facts = {"status": census.status, "entered": census.entered, "deviated": census.deviated}
    return facts | {"counted": census.counted._asdict()}


def _report(
    lab: Lab,
    census: Census,
    told: Instruction,
    warnings: list[str],
    questions: list[str],
    awaits: Awaits,
    stored: bool = True,
    just_done: bool = False,
) -> Report:
    is_done = census.status == "done"
    steps = () if awaits is Awaits.WENT_BACK or census.entered in ("paper", "import") else told.steps
    data: dict[str, Any] = _stored_facts(census) | {
        "regulated": (census.regulated if is_done else told.regulated)._asdict(),
        "returned": (census.returned if is_done else told.returned)._asdict(),
        "flour_g": census.flour_g if is_done else told.flour_g,
        "steps": told.worded if steps else [],
        "actions": [step._asdict() for step in steps],
        "working": told.working,
        "warnings": [*told.warnings, *warnings],
        "questions": questions,
        "rules_applied": told.applied if census.applied is None else census.applied,
        "awaits": awaits.value,
        "stored": stored,
    }
    head = _title(lab, census) + (f", {date_name(census.date)}" if census.date else "")
    body = _finished(census, told, just_done) if is_done else _waiting(census, told, awaits, stored)
    return data, [head, *body[:-1], *(f"Warning: {each}" for each in data["warnings"]), body[-1]]


def _numbered(told: Instruction) -> list[str]:
    return [f"  {number}. {step}" for number, step in enumerate(told.worded, 1)]


def _finished(census: Census, told: Instruction, just_done: bool) -> list[str]:
    if not census.at_the_bench:
        steps = [f"The protocol gave: {told.returned}"]
    elif just_done:
        steps = ["On record as carried out, so not to be done again:", *_numbered(told)]
    else:
        steps = [f"That day's steps: {told_as_done(told.all_steps)}"]
    outcome = f"Back in the bottle: {census.returned}, in {plain(census.flour_g or told.flour_g)} g"
    return [*steps, outcome, "Done, differently." if census.deviated else "Done."]


def _waiting(census: Census, told: Instruction, awaits: Awaits, stored: bool) -> list[str]:
    mend = "with --done when the bottle is finished"
    if awaits is Awaits.WENT_BACK:
        lines = [notices.why_no_order(census), f"The protocol gave: {told.returned}, in {plain(told.flour_g)} g"]
        mend = "with --returned L,P,A to say what went back, or with --done if it was that"
    elif awaits is Awaits.EARLIER_STEPS:
        lines = [f"The protocol now gives: {told.returned}, in {plain(told.flour_g)} g"]
        mend = "as it is to see the steps, if the bottle has not been adjusted; if it has, with --returned L,P,A"
    else:
        is_today = census.date in (None, dt.date.today())
        lines = [] if is_today else ["That is not today. These steps are for that day's bottle, not for now:"]
        lines += [*_numbered(told), f"Back in the bottle: {told.returned}"]
    return [*lines, f"Stored. Give `record` again {mend}." if stored else "Dry run: nothing was stored, so do nothing."]
