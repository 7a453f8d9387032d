"""The writes of census day: storing a bottle's counts, and then finishing it with what went back.

A census has the status "counted" while its bottle waits, and "done" once it is finished. Each function that changes one
takes the record as the user has `seen` it, and raises `StaleView` if it has changed since. These functions do not
decide whether an order may be shown; `lab.bench` does.
"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from lpa_desk.lab.records import departures, fields, history, queries
from lpa_desk.lab.records.days import changed_values, put_values
from lpa_desk.lab.records.instructions import (
    in_place_of,
    instruction_for,
    refresh_next,
    with_instruction,
    with_same_rules,
    with_stored_instruction,
)
from lpa_desk.lab.records.queries import treatment_of
from lpa_desk.lab.storage.faults import StaleView
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.storage.transaction import Transaction
from lpa_desk.lab.values import Census, Culture, Treatment
from lpa_desk.protocol.apply import instruct
from lpa_desk.protocol.instruction import Instruction, Step, recount_steps
from lpa_desk.protocol.rules import PlannedMove
from lpa_desk.protocol.schedule import check_date, week_name
from lpa_desk.protocol.states import COUNTS, FLOUR, MAX_COUNT, Bottle, Counts, State, animals, whole_numbers
from lpa_desk.support.errors import LpaError

DIED_OUT = "died out"


def record(
    lab: Lab,
    culture_id: int,
    day: int,
    counts: Counts,
    date: dt.date | None,
    note: str = "",
    paper: bool = False,
    doubts: Sequence[str] = (),
    earlier: tuple[Step, ...] = (),
    counted_by: str = "",
    values: fields.Values | None = None,
) -> Census:
    """Store new counts with their instruction. The bottle then waits to be finished.

    `doubts` are the questions about the counts that the technician overruled. `earlier` are steps that were shown for
    this week before, which the bench then asks about. `counted_by` is the name on a paper sheet. `values` are
    those of the lab's own fields.
    """
    with lab.write("counted") as change:
        fresh = with_values(lab, change, unstored(lab, culture_id, day, counts, date, note, paper, counted_by), values)
        if (missed := queries.census(lab, culture_id, day)) and missed.status == "missed":
            fresh = fresh._replace(note=with_note(_added_since_missed(lab, missed), fresh.note))
        earlier = earlier if fresh.entered == "bench" else ()
        told = replace(instruction_for(lab, fresh), doubts=tuple(doubts), earlier=earlier)
        return change.put(with_stored_instruction(change, fresh, told))


def unstored(
    lab: Lab,
    culture_id: int,
    day: int,
    counts: Counts,
    date: dt.date | None,
    note: str = "",
    paper: bool = False,
    counted_by: str = "",
) -> Census:
    """Return the census that `record` would store, or raise its refusal.

    Counts for a week before one that is already counted can only be from paper.
    """
    counts = Counts(*whole_numbers(counts))
    if counts.living == (None, None, None):
        raise LpaError("No stage was counted. Type the counts, or mark this census as missed.")
    treatment = check_open(lab, culture_id, day, may_replace=("void", "missed"))
    fresh = Census(culture_id, day, "counted", date and check_date(date), counts, note=note, technician=lab.who)
    fresh = fresh._replace(protocol_id=treatment.version(day).id, entered="bench")
    if paper or queries.counted_since(lab, culture_id, day):
        return on_paper(fresh, counted_by)
    return fresh


def on_paper(census: Census, counted_by: str) -> Census:
    """Return the census as one that was copied from paper. The typist is in the history, and is not credited here."""
    return census._replace(entered="paper", technician=counted_by.strip())


def annotate(lab: Lab, seen: Census, note: str, date: dt.date | None = None, counted_by: str = "") -> Census:
    """Add a note to a census, give it another date, or say who counted it."""
    wanted = seen._replace(note=with_note(seen.note, note), date=check_date(date) if date else seen.date)
    wanted = wanted._replace(technician=counted_by.strip() or seen.technician)
    if wanted == seen:
        return seen
    with lab.write("annotated") as change:
        check_current(lab, seen)
        return change.put(wanted)


def measure(lab: Lab, seen: Census, values: fields.Values, reason: str = "") -> Census:
    """Store values of the lab's own fields for a census. Its counts, its order and what went back are untouched."""
    if not changes_values(lab, seen, values):
        return seen
    with lab.write("fields corrected" if reason else "fields entered", reason) as change:
        check_current(lab, seen)
        return change.put(with_values(lab, change, seen, values))


def with_values(lab: Lab, change: Transaction, census: Census, values: fields.Values | None) -> Census:
    """Return a census with these values of its experiment's fields. Those of daily fields are stored for its date."""
    if not values:
        return census
    own, daily, date = _by_scope(lab, census, values)
    if date:
        put_values(lab, change, date, daily)
    return census.with_fields(own)


def changes_values(lab: Lab, census: Census, values: fields.Values) -> bool:
    """Whether any of these values differs from what is stored for the census or its day. Raises if one is bad."""
    own, daily, date = _by_scope(lab, census, values)
    return census.with_fields(own) != census or bool(date and changed_values(lab, date, daily))


def _by_scope(lab: Lab, census: Census, values: fields.Values) -> tuple[fields.Values, fields.Values, dt.date | None]:
    """Return the checked values of a census, those of its day, and that day's date."""
    treatment = treatment_of(lab, census.culture_id)
    own, daily = fields.by_scope(fields.of_census(lab, treatment.experiment, census), values)
    date = counted_on(census, treatment)
    if daily and date is None:
        raise LpaError(f'"{min(daily)}" is kept for a whole day, and this census has no date. Give it one.')
    return own, daily, date


def finish(lab: Lab, seen: Census, end_reason: str | None = None) -> Census:
    """Finish a bottle whose instruction was carried out as given. With `end_reason`, the culture ends here."""
    with lab.write("done") as change:
        told = pending_instruction(lab, seen)
        return _store_as_done(lab, change, seen._replace(returned=told.returned, flour_g=told.flour_g), end_reason)


def deviate(
    lab: Lab, seen: Census, returned: State, flour_g: float, note: str, end_reason: str | None = None
) -> Census:
    """Finish a bottle to which something else was done. The next step starts from what really went back."""
    returned, flour_g = State(*whole_numbers(returned)), FLOUR.check(flour_g)
    note = check_reason(note, "what was done instead, and why")
    with lab.write("done differently", note) as change:
        not_followed = replace(pending_instruction(lab, seen), done_otherwise=True)
        done = seen._replace(returned=returned, flour_g=flour_g, note=with_note(seen.note, note))
        return _store_as_done(lab, change, with_same_rules(change, done, not_followed), end_reason)


def recount(lab: Lab, seen: Census, left: State, what_happened: str) -> Census:
    """Record a mishap to a bottle that has not been adjusted. It goes on waiting, with an order for what is `left`."""
    left, what_happened = State(*whole_numbers(left)), check_reason(what_happened, "what happened")
    with lab.write("recounted after a mishap", what_happened) as change:
        shown = pending_instruction(lab, seen)
        rest = instruction_for(lab, seen).after(shown.carried_out + recount_steps(left))
        noted = seen._replace(note=with_note(seen.note, what_happened))
        return change.put(with_stored_instruction(change, noted, replace(rest, doubts=shown.doubts)))


def recount_adjusted(lab: Lab, seen: Census, left: Bottle, what_happened: str) -> Census:
    """Record a mishap to a bottle whose steps were carried out. It is finished with what is `left`."""
    left_now, flour_g = State(*whole_numbers(left.returned)), FLOUR.check(left.flour_g)
    what_happened = check_reason(what_happened, "what happened")
    with lab.write("recounted after a mishap", what_happened) as change:
        check_current(lab, seen)
        done = seen._replace(returned=left_now, flour_g=flour_g, note=with_note(seen.note, what_happened))
        if shown := queries.instruction(lab, seen):
            steps = shown.carried_out + (shown.earlier or shown.steps) + recount_steps(left_now)
            told = replace(shown, returned=left_now, flour_g=flour_g, carried_out=steps, steps=(), earlier=())
            done = with_same_rules(change, done, replace(told, done_otherwise=seen.was_done_otherwise(shown)))
        return _store_as_done(lab, change, done, None)


def finish_as_obeyed(lab: Lab, seen: Census, obeyed: Instruction, flour_g: float, note: str) -> Census:
    """Finish a bottle that followed an instruction which has since been replaced, and store that one with it."""
    flour_g = FLOUR.check(flour_g)
    other_flour = flour_g != obeyed.flour_g
    with lab.write("done differently" if other_flour else "done", note if other_flour else "") as change:
        pending_instruction(lab, seen)
        done = seen._replace(returned=obeyed.returned, flour_g=flour_g, note=with_note(seen.note, note))
        return _store_as_done(
            lab, change, with_stored_instruction(change, done, replace(obeyed, done_otherwise=other_flour)), None
        )


def replaced_instruction(lab: Lab, census: Census, returned: State) -> Instruction | None:
    """Return the latest instruction for a census's present counts that gives these animals, if there was one."""
    moves = queries.planned_moves(lab, census)
    for version in reversed(history.versions_of(lab, census)):
        told = queries.instruction(lab, version) if version.entered == census.entered else None
        if told and (told.counted, told.moves, told.returned) == (census.counted, moves, returned):
            return replace(told, earlier=())
    return None


def confirm_set_up(lab: Lab, seen: Census, went_in: Bottle | None = None, note: str = "") -> Census:
    """Record that a bottle was set up: as planned, or else with what `went_in`."""
    done = seen._replace(entered="set-up", technician=lab.who, note=with_note(seen.note, note))
    if went_in:
        start, flour_g = State(*whole_numbers(went_in.returned)), FLOUR.check(went_in.flour_g)
        done = done._replace(counted=Counts(*start, None), regulated=start, returned=start, flour_g=flour_g)
    with lab.write("set up") as change:
        check_current(lab, seen)
        return _store_as_done(
            lab, change, done._replace(date=counted_on(seen, treatment_of(lab, seen.culture_id))), None
        )


def mark_missed(lab: Lab, culture_ids: list[int], days: list[int], note: str = "") -> None:
    """Record that nobody opened these bottles on these days. Counts found later on paper can still be recorded."""
    with lab.write("missed", note) as change:
        for culture_id, day in product(culture_ids, days):
            check_open(lab, culture_id, day, may_replace=("void",))
            change.put(Census(culture_id, day, "missed", note=note, technician=lab.who))


def counted_on(census: Census, treatment: Treatment) -> dt.date | None:
    """Return a census's date. That of a set-up which is only planned moves with the schedule."""
    return treatment.experiment.schedule.date(census.day) if census.entered == "planned" else census.date


def settle_earlier_steps(lab: Lab, seen: Census, carried_out: bool) -> Census:
    """Record whether the steps that were shown before were carried out. If so, only the rest is left to do."""
    with lab.write("earlier steps carried out" if carried_out else "earlier steps not carried out") as change:
        shown = pending_instruction(lab, seen)
        done = shown.carried_out + (shown.earlier if carried_out else ())
        return change.put(
            with_stored_instruction(change, seen, replace(instruction_for(lab, seen).after(done), doubts=shown.doubts))
        )


def plan_moves(lab: Lab, seen: Census, moves: Sequence[PlannedMove], reason: str) -> Census:
    """Give a waiting bottle these one-off moves in place of any that it had. They become part of its instruction."""
    with lab.write("move planned" if moves else "planned move withdrawn", check_reason(reason)) as change:
        shown, treatment = pending_instruction(lab, seen), treatment_of(lab, seen.culture_id)
        orders = replace(queries.orders_of(lab, seen, treatment), moves=())
        holds = instruct(orders, shown.previous, seen.counted).returned._asdict()
        for move in moves:
            _check_move(move, holds[move.stage])
            holds[move.stage] += move.change
        planned = instruct(replace(orders, moves=tuple(moves)), shown.previous, seen.counted)
        return change.put(with_stored_instruction(change, seen, in_place_of(shown, planned, is_seen_now=True)))


def take_to_bench(lab: Lab, seen: Census, today: dt.date) -> Census:
    """Record that the counted animals are still on the bench and unadjusted, so that they get an order today."""
    with lab.write("on the bench now") as change:
        shown = pending_instruction(lab, seen)
        live = seen._replace(entered="bench", date=today, technician=seen.technician or lab.who)
        fresh = instruction_for(lab, live).after(shown.carried_out)
        return change.put(with_stored_instruction(change, live, replace(fresh, doubts=shown.doubts)))


def take_as_paper(lab: Lab, seen: Census) -> Census:
    """Record that counts which were stored as from the bench are from paper. That withdraws their order."""
    with lab.write("from paper after all") as change:
        pending_instruction(lab, seen)
        return change.put(with_instruction(lab, change, on_paper(seen, counted_by="")))


def check_current(lab: Lab, seen: Census) -> None:
    """Raise `StaleView` if someone has changed the record since it was seen."""
    current = queries.census(lab, seen.culture_id, seen.day)
    if current is not None and current.revision != seen.revision:
        raise StaleView(f"{_already_on_record(lab, current)} Nothing was stored. Look at it again before you go on.")


def with_note(notes: str, note: str) -> str:
    """Return the notes with one more added, unless it is there already."""
    if f"; {note.strip()}; " in f"; {notes}; ":
        return notes
    return "; ".join(filter(None, [notes, note.strip()]))


def check_reason(reason: str, what: str = "why") -> str:
    if not reason.strip():
        raise LpaError(f"Say {what}: it is kept in the history.")
    return reason.strip()


def pending_instruction(lab: Lab, seen: Census) -> Instruction:
    """Return the instruction of a waiting bottle. Raises `StaleView` if it has changed or is finished."""
    check_current(lab, seen)
    instruction = queries.instruction(lab, seen)
    if seen.status != "counted" or instruction is None:
        raise StaleView(f"{_already_on_record(lab, seen)} Do not adjust the bottle again.")
    return instruction


def check_open(lab: Lab, culture_id: int, day: int, may_replace: tuple[str, ...]) -> Treatment:
    """Raise unless new counts can be stored for that day, and return the culture's treatment.

    `may_replace` lists the statuses that an existing record of that day may have.
    """
    culture = queries.culture(lab, culture_id)
    treatment = treatment_of(lab, culture_id)
    existing = queries.census(lab, culture_id, day)
    if existing and existing.status not in may_replace:
        raise StaleView(f"{_already_on_record(lab, existing)} Nothing was stored. To change it, correct that record.")
    _check_scheduled(lab, culture, treatment, day)
    sql = "SELECT min(day) FROM census INDEXED BY census_unfinished WHERE culture_id = ? AND status = 'counted'"
    unfinished = lab.value(sql, culture_id)
    if unfinished is not None and unfinished < day:
        raise LpaError(
            f'Culture "{culture.name}" was counted in {week_name(unfinished)} but not finished. '
            "Finish that census first, since the next step starts from what went back."
        )
    return treatment


def _added_since_missed(lab: Lab, missed: Census) -> str:
    """Return a missed census's notes, less the reason why it was missed, which counts make untrue."""
    marked = history.last_change(lab, missed)
    return missed.note.removeprefix(marked.reason).removeprefix("; ") if marked.id != missed.revision else ""


def _check_move(move: PlannedMove, holds: int | None) -> None:
    words = COUNTS[move.stage].words.lower()
    if holds is None:
        raise LpaError(f"The {words} were not counted, so none can be moved. Count them, and correct the census.")
    if move.change == 0 or abs(move.change) > MAX_COUNT:
        raise LpaError(f"Give the number of {words} to move, from 1 to {MAX_COUNT:,}.")
    if holds + move.change < 0:
        raise LpaError(f"Only {animals(holds, move.stage)} would go back, so {-move.change} cannot be removed.")


def _store_as_done(lab: Lab, change: Transaction, census: Census, end_reason: str | None) -> Census:
    done = change.put(departures.judged(lab, census._replace(status="done")))
    refresh_next(lab, change, done)
    if end_reason:
        change.update("culture", done.culture_id, {"end_reason": end_reason})
    return done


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


def _already_on_record(lab: Lab, census: Census) -> str:
    event = history.last_change(lab, census)
    name = queries.distinct_name(lab, census.culture_id)
    return (
        f'Culture "{name}", {week_name(census.day)}, is already on record: {event.action} '
        f"by {event.who or 'someone'}, {event.when}."
    )
