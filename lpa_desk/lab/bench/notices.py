"""The sentences that tell a technician what is unusual about a bottle, for the window and the commands alike.

A function that yields gives its sentence only where it applies. Steps are always worded in the past tense here, so that
nothing but the bench's own order can be taken for one.
"""

import datetime as dt
from collections.abc import Iterator, Sequence

from lpa_desk.lab.bench.drafts import Draft
from lpa_desk.lab.bench.worklist import Task
from lpa_desk.lab.merging import copies
from lpa_desk.lab.records import censuses, history, queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Census, Treatment
from lpa_desk.protocol.instruction import Instruction, carry_out, in_past_tense
from lpa_desk.protocol.schedule import date_name, week_name
from lpa_desk.support.quantity import plain, several

HANDS_OFF = "Do not touch the bottle now."
UNEXPLAINED_DEPARTURE = "what went back is not what the protocol gives"
DEPARTURE = "That is not what the protocol gives, so it is on record as a departure."
_CHECK_FIRST = "Check whether the bottle has been adjusted already: it must not be adjusted twice."
SET_ASIDE = f"You left this bottle while its steps were on show. {_CHECK_FIRST}"


def too_early(treatment: Treatment, day: int, date: dt.date | None, today: dt.date) -> Iterator[str]:
    schedule = treatment.experiment.schedule
    due = schedule.date(day)
    if due and (due - today).days > schedule.interval_days // 4:
        yield f"{not_due(day, due, today)} Is this the week you mean?"
    elif date and date > today:
        yield f"{date_name(date)} is in the future. Check the date."


def not_due(day: int, due: dt.date, today: dt.date) -> str:
    return f"{week_name(day).capitalize()} is not due until {date_name(due)}, in {several((due - today).days, 'day')}."


def between_censuses(lab: Lab, culture_id: int, day: int) -> str:
    """Return why nothing can be recorded on a day that lies between two censuses, or an empty string."""
    schedule = queries.treatment_of(lab, culture_id).experiment.schedule
    latest, interval = queries.latest_day(lab, culture_id), schedule.interval_days
    if day % interval in (schedule.offset_days, latest % interval) or queries.census(lab, culture_id, day):
        return ""
    why = (
        f"There is no census in {week_name(day)}: this experiment's interval is {several(interval, 'day')}, "
        f"so the culture's next census is {week_name(schedule.through(latest).after(latest))}."
    )
    before = queries.census_before(lab, culture_id, latest)
    if before is None or (gap := latest - before.day) % interval == 0:
        return f"{why} Check the week."
    return (
        f"{why} Its last counts are {several(gap, 'day')} apart. Counts between censuses can be imported. To record "
        f"them here, export the lab, set the column interval_days to {gap}, and import that into a new lab file."
    )


def odd_interval(lab: Lab, culture_id: int, treatment: Treatment, day: int, date: dt.date | None) -> Iterator[str]:
    """Warn if a count was made far more or less than one step after the last."""
    schedule = treatment.experiment.schedule
    before = queries.census(lab, culture_id, day - schedule.interval_days)
    then = censuses.counted_on(before, treatment) if before and before.has_counts else None
    if date and then and schedule.is_far_from_a_step(days := (date - then).days):
        yield (
            f"This count is {several(abs(days), 'day')} {'after' if days >= 0 else 'before'} the last one, not "
            f"{schedule.interval_days}{'' if days >= 0 else ' after'}. The rules and the model take it as one step."
        )


def before_counting(lab: Lab, culture_id: int, treatment: Treatment, day: int, today: dt.date) -> Iterator[str]:
    """Warn of what should be checked before a bottle is counted at the bench."""
    yield from finished_before(lab, culture_id, day)
    latest = queries.census_before(lab, culture_id, day)
    if latest and latest.day and latest.date == today:
        yield f"This bottle was counted today already, as {week_name(latest.day)}. Do not adjust it twice."
    before = day - treatment.experiment.schedule.interval_days
    gap = queries.census(lab, culture_id, before)
    if before > 0 and (gap is None or gap.status == "void") and treatment.orders(day).rates:
        yield f"{week_name(before).capitalize()} has no record. If it is on paper, enter it first: the rules need it."


def finished_before(lab: Lab, culture_id: int, day: int) -> Iterator[str]:
    """Warn if this week's steps were shown once, for counts that were then voided."""
    if steps := history.voided_steps(lab, culture_id, day):
        yield (
            f"This week was counted once and then voided. Its steps were: {in_past_tense(steps)}. "
            "If this bottle was adjusted then, do not adjust it again."
        )


def overtaken(lab: Lab, culture_id: int, treatment: Treatment, day: int, today: dt.date) -> Iterator[str]:
    """Warn if today's census gets no steps only because a later week has counts, which is then likely a slip."""
    if treatment.experiment.schedule.nearest(today) == day and queries.counted_since(lab, culture_id, day):
        later = week_name(max(each.day for each in queries.censuses(lab, culture_id) if each.has_counts))
        yield (
            f"No steps can be given, because {later} of this culture has counts already. "
            "If those were entered under the wrong week, move or void them first."
        )


def counted_elsewhere(lab: Lab, census: Census) -> Iterator[str]:
    """Warn if a waiting bottle was last changed by another window or command, and so may have been adjusted."""
    event = history.last_change(lab, census)
    if event.id not in lab.own_events:
        changed = "" if event.action == "counted" else f", and last changed by {event.who or 'someone'}"
        who = census.technician or "someone"
        yield f"Counted by {who}{changed} ({event.when}), but not marked as finished. {_CHECK_FIRST}"


def in_another_file(lab: Lab, culture_id: int, treatment: Treatment, day: int, today: dt.date) -> Iterator[str]:
    """Warn if this census may have been finished in a file that this one has not caught up with."""
    if held := copies.held_back(lab, culture_id):
        nearest = min(held, key=lambda each: abs(each.day - day))
        source, week = held[nearest], week_name(nearest.day)
        settle = "Bring that copy in again, and settle the conflict."
        if nearest.day == day and nearest.finished_by is not None:
            yield (
                f"{nearest.finished_by or 'Someone'} has finished this bottle for {week} in {source}, so it gets no "
                f"steps here. A conflict has kept that record out of this file. {settle}"
            )
        else:
            yield (
                f"{source} has another record of {week} for this culture, which a conflict has kept out of this file. "
                f"{settle} {_CHECK_FIRST}"
            )
    origin, schedule = copies.origin(lab), treatment.experiment.schedule
    if origin and origin.date < today:
        is_old = 2 * (today - origin.date).days > schedule.interval_days
        if is_old or (schedule.date(day) or today) < today:
            yield (
                f"This copy is out of date, so {week_name(day)} may have been finished in {origin.name} already. "
                f"Refresh the copy by bringing that file in. {_CHECK_FIRST}"
            )


def why_earlier_steps(lab: Lab, census: Census, told: Instruction) -> str:
    what = "This bottle's steps have changed" if told.earlier != told.steps else "This bottle's steps were shown before"
    event = history.last_change(lab, census)
    action = "voided and counted again" if event.action == "counted" else event.action
    cause = f"last change: {action}, by {event.who or 'someone'}, {event.when}"
    return f"{what} ({cause}). The earlier steps were: {in_past_tense(told.earlier)}."


def planned_moves(told: Instruction) -> list[str]:
    return [f"The steps include a move that was planned for this bottle only: {move}." for move in told.moves]


def already_done(told: Instruction) -> str:
    return f"Already done: {in_past_tense(told.carried_out)}."


def before_reopening(lab: Lab, census: Census) -> Iterator[str]:
    finished = [each for each in history.versions_of(lab, census) if each.status == "done"]
    if finished:
        yield f"Before its Done was taken back, the record said that the bottle held {finished[-1].returned}."


def why_no_order(census: Census) -> str:
    when = f" on {date_name(census.date)}" if census.date else ""
    if not census.at_the_bench:
        return f"{HANDS_OFF} These counts are from {'paper' if census.entered == 'paper' else 'a file'}."
    return f"{HANDS_OFF} It was counted{when} by {census.technician or 'someone'}, but not marked as finished."


def changed_orders(lab: Lab, but: Census | None = None) -> Iterator[str]:
    """Name each waiting bottle, other than `but`, whose steps were changed by this program's latest write."""
    for census in queries.waiting(lab):
        told = queries.instruction(lab, census)
        if told and told.earlier and census != but and census.revision == max(lab.own_events, default=None):
            yield (
                f"The waiting instruction for culture {queries.distinct_name(lab, census.culture_id)}, "
                f"{week_name(census.day)}, has changed: {told.returned} are now to go back. "
                f"Its earlier steps were: {in_past_tense(told.earlier)}."
            )


def typed_earlier(draft: Draft, today: dt.date) -> Iterator[str]:
    if draft.typed_on and draft.typed_on < today.isoformat() and any(draft.texts):
        yield (
            f"These numbers were typed on {date_name(dt.date.fromisoformat(draft.typed_on))}. "
            "If the animals have gone back since, count them again, or enter them as from paper."
        )


def not_stored(day: int, draft: Draft, why: str = "was recorded elsewhere") -> str:
    texts = [text or "blank" for text in draft.texts] + [f"{name} {text}" for name, text in draft.fields]
    typed = ", ".join(texts) + (f'; "{draft.note}"' if draft.note else "")
    return f"This bottle {why}, so what you had typed for {week_name(day)} ({typed}) was not stored."


def late_set_up(task: Task) -> Iterator[str]:
    if task.days_late:
        yield f"Its set-up was due {several(task.days_late, 'day')} ago. If it is set up already, only choose Done."


def steps_were_followed(census: Census, told: Instruction) -> bool:
    """Whether the record says that the steps which were shown were carried out on this bottle."""
    if census.status != "done" or census.was_done_otherwise(told) or census.flour_g != told.flour_g:
        return False
    # After a corrected count, either the steps were carried out, or the number that they should leave was counted in.
    by_steps = carry_out(told.all_steps, census.counted.living)
    return all(held in numbers for held, *numbers in zip(census.returned, by_steps, told.returned, strict=True))


def past_steps(census: Census, told: Instruction) -> str:
    if not steps_were_followed(census, told):
        lead = "Had that day's steps been followed"
    elif census.deviated:
        lead = "That day's steps, which differ from what its protocol gives"
    else:
        lead = "That day's steps"
    return f"{lead}: {in_past_tense(told.all_steps)}"


def sums(census: Census, told: Instruction) -> list[str]:
    """Return the arithmetic as it was shown, which a later correction does not rewrite."""
    before = f"These sums are from before the counts were corrected. They were: {told.counted.in_words}."
    return [before, *told.working] if told.working and told.counted != census.counted else list(told.working)


def summary(census: Census, told: Instruction | None) -> str:
    """Describe a census that is finished, missed or only planned, or any census of a read-only lab."""
    if not census.has_counts:
        return f"This census was missed. {census.note}"
    if census.status == "counted":
        return why_no_order(census)
    flour = f", in {plain(census.flour_g)} g flour" if census.flour_g else ""
    if census.entered == "planned":
        return f"Planned start: {census.returned}{flour}."
    verb = "Set up" if census.is_set_up else "Finished"
    when = f" on {date_name(census.date)}" if census.date else ""
    who = f" by {census.technician}" if census.technician else ""
    lines = [f"{verb}{when}{who}{', from paper' if census.entered == 'paper' else ''}."]
    if told and census.at_the_bench:
        lines += [f"{past_steps(census, told)}.", *planned_moves(told)]
    lines.append(f"In the bottle: {census.returned}{flour}.")
    if census.deviated and UNEXPLAINED_DEPARTURE not in census.note:
        lines.append(DEPARTURE)
    return "\n".join(filter(None, [*lines, census.note]))


def earlier_notes(lines: Sequence[str]) -> list[str]:
    """Put a bottle's last notes and mishaps, as `notes.before` gives them, under their heading."""
    return ["From earlier weeks, for information only:", *lines] if lines else []


def what_next(task: Task, latest: Census, treatment: Treatment, today: dt.date) -> str:
    planned = censuses.counted_on(latest, treatment)
    if latest.entered == "planned" and planned and planned > today:
        return f"It is to be set up on {date_name(planned)}."
    date = None if task.day is None else task.schedule.date(task.day)
    if task.day is None or date is None:
        return "This culture has had its last census. To go on, lengthen its experiment."
    return f"Next census: {week_name(task.day)}, on {date_name(date)}."
