"""Census day: record the counts, then finish the bottle."""

import datetime as dt
from itertools import product

from lpa_desk.errors import LpaError
from lpa_desk.lab import history, queries
from lpa_desk.lab.faults import StaleView
from lpa_desk.lab.lab import Lab, Transaction
from lpa_desk.lab.records import Census, Culture, Treatment
from lpa_desk.protocol.bench import instruct
from lpa_desk.protocol.instruction import Instruction
from lpa_desk.protocol.rules import Orders
from lpa_desk.protocol.schedule import check_date, week_name
from lpa_desk.protocol.states import FLOUR, Bottle, Counts, State, whole_numbers


def record(lab: Lab, culture_id: int, day: int, counts: Counts, date: dt.date | None, note: str = "") -> Census:
    """Store the counts with their instruction. The bottle then waits to be finished."""
    counts = Counts(*whole_numbers(counts))
    if counts.living == (None, None, None):
        raise LpaError("No stage was counted. Type the counts, or mark this census as missed.")
    with lab.write("counted") as change:
        treatment = _check_open(lab, culture_id, day, may_replace=("void", "missed"))
        fresh = Census(culture_id, day, "counted", date and check_date(date), counts, note=note, technician=lab.who)
        return change.put(with_instruction(lab, change, fresh._replace(protocol_id=treatment.version(day).id)))


def finish(lab: Lab, seen: Census) -> Census:
    """The instruction was carried out as given."""
    with lab.write("done") as change:
        instruction = _pending_instruction(lab, seen)
        done = change.put(seen._replace(status="done", returned=instruction.returned, flour_g=instruction.flour_g))
        refresh_next(lab, change, done)
        return done


def deviate(lab: Lab, seen: Census, returned: State, flour_g: float, note: str) -> Census:
    """Something else was done. The next step starts from what really went back."""
    returned, flour_g = State(*whole_numbers(returned)), FLOUR.check(flour_g)
    note = check_reason(note, "what was done instead, and why")
    with lab.write("done differently", note) as change:
        _pending_instruction(lab, seen)
        notes = "; ".join(filter(None, [seen.note, note]))
        done = change.put(seen._replace(status="done", returned=returned, flour_g=flour_g, deviated=True, note=notes))
        refresh_next(lab, change, done)
        return done


def mark_missed(lab: Lab, culture_ids: list[int], days: list[int], note: str = "") -> None:
    """Nobody opened these bottles on these days. Counts found later on paper can still be recorded."""
    with lab.write("missed", note) as change:
        for culture_id, day in product(culture_ids, days):
            _check_open(lab, culture_id, day, may_replace=("void",))
            change.put(Census(culture_id, day, "missed", note=note, technician=lab.who))


def previous_bottle(lab: Lab, culture_id: int, day: int, treatment: Treatment) -> Bottle | None:
    """What went back one step before `day`, if that census was taken and finished."""
    before = queries.census(lab, culture_id, day - treatment.experiment.schedule.interval_days)
    if before is None or before.status != "done":
        return None
    return Bottle(before.returned, before.flour_g or treatment.orders(before.day).flour_g)


def treatment_of(lab: Lab, culture_id: int) -> Treatment:
    return queries.treatment(lab, queries.culture(lab, culture_id).treatment_id)


def orders_of(lab: Lab, census: Census, treatment: Treatment) -> Orders:
    """The rules that this census was taken under."""
    if census.protocol_id is None:
        return treatment.orders(census.day)
    return queries.protocol(lab, census.protocol_id).orders(census.day, treatment.experiment.schedule.interval_days)


def instruction_for(lab: Lab, census: Census) -> Instruction:
    """From the census before it, as that stands now."""
    treatment = treatment_of(lab, census.culture_id)
    previous = previous_bottle(lab, census.culture_id, census.day, treatment)
    return instruct(orders_of(lab, census, treatment), previous, census.counted)


def with_instruction(lab: Lab, change: Transaction, census: Census) -> Census:
    """Work out and store the instruction for an unfinished census."""
    instruction = instruction_for(lab, census)
    row = {"culture_id": census.culture_id, "day": census.day, "body": instruction.to_json()}
    instruction_id = change.append("instruction", row)
    return census._replace(regulated=instruction.regulated, instruction_id=instruction_id)


def refresh_next(lab: Lab, change: Transaction, changed: Census) -> None:
    """An unfinished bottle's instruction must follow any change to the census before it."""
    treatment = treatment_of(lab, changed.culture_id)
    following = queries.census(lab, changed.culture_id, changed.day + treatment.experiment.schedule.interval_days)
    if following and following.status == "counted":
        shown = queries.instruction(lab, following)
        if shown and shown.previous != previous_bottle(lab, following.culture_id, following.day, treatment):
            change.put(with_instruction(lab, change, following))


def check_current(lab: Lab, seen: Census) -> None:
    current = queries.census(lab, seen.culture_id, seen.day)
    if current is not None and current.revision != seen.revision:
        raise StaleView(f"{_already(lab, current)} Nothing was stored. Look at it again before you go on.")


def check_reason(reason: str, what: str = "why") -> str:
    if not reason.strip():
        raise LpaError(f"Say {what}: it is kept in the history.")
    return reason.strip()


def _pending_instruction(lab: Lab, seen: Census) -> Instruction:
    check_current(lab, seen)
    instruction = queries.instruction(lab, seen)
    if seen.status != "counted" or instruction is None:
        raise StaleView(f"{_already(lab, seen)} Do not adjust the bottle again.")
    return instruction


def _check_open(lab: Lab, culture_id: int, day: int, may_replace: tuple[str, ...]) -> Treatment:
    culture = queries.culture(lab, culture_id)
    treatment = queries.treatment(lab, culture.treatment_id)
    existing = queries.census(lab, culture_id, day)
    if existing and existing.status not in may_replace:
        raise StaleView(f"{_already(lab, existing)} Nothing was stored. To change it, correct that record.")
    _check_scheduled(lab, culture, treatment, day)
    sql = "SELECT min(day) FROM census INDEXED BY census_unfinished WHERE culture_id = ? AND status = 'counted'"
    unfinished = lab.value(sql, culture_id)
    if unfinished is not None and unfinished < day:
        raise LpaError(
            f'Culture "{culture.name}" was counted in {week_name(unfinished)} but not finished. '
            "Finish that census first, since the next step starts from what went back."
        )
    return treatment


def _check_scheduled(lab: Lab, culture: Culture, treatment: Treatment, day: int) -> None:
    first, last = lab.rows(
        "SELECT min(day), max(day) FILTER (WHERE status != 'void') FROM census WHERE culture_id = ?", culture.id
    )[0]
    schedule = treatment.experiment.schedule
    if not (schedule.includes(day) or schedule.through(last or 0).includes(day)):
        end = "" if schedule.weeks is None else f" up to week {schedule.weeks}"
        raise LpaError(
            f"There is no census in {week_name(day)}: they fall every {schedule.interval_days} days{end}. "
            "Check the week, or lengthen the experiment."
        )
    if day == 0 or (first is not None and day < first):
        raise LpaError(f'Culture "{culture.name}" was set up in {week_name(first or 0)}. Choose a later week.')
    if culture.end_reason is not None and day > (last or 0):
        raise LpaError(f'Culture "{culture.name}" has been ended. Resume it on the Experiments page to go on.')


def _already(lab: Lab, census: Census) -> str:
    event = history.event(lab, census.revision)
    name = queries.culture(lab, census.culture_id).name
    return (
        f'Culture "{name}", {week_name(census.day)}, is already on record: {event.action} '
        f"by {event.who or 'someone'}, {event.when}."
    )
