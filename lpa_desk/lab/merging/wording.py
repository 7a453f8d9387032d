"""The words for a record and its versions in a merge. Steps are in the past tense, so that none reads as an order."""

from collections.abc import Iterator
from typing import Any

from lpa_desk.lab.merging.versions import Key, Record
from lpa_desk.lab.records import queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Census, Event
from lpa_desk.protocol.fields import as_typed
from lpa_desk.protocol.instruction import in_past_tense
from lpa_desk.protocol.schedule import date_name, week_name
from lpa_desk.protocol.states import COUNTS
from lpa_desk.support.quantity import in_series, plain


def name(lab: Lab, key: Key) -> str:
    """Return the short name by which a command settles a conflict."""
    if key.date:
        return f"{key.date}:{key.name or key.note}"
    part = {"census": plain(round(key.day / 7, 2)), "end": "end", "factor": key.name}[key.kind]
    return f"{queries.distinct_name(lab, key.culture_id)}:{part}"


def title(lab: Lab, key: Key) -> str:
    if key.date:
        return f"{date_name(key.date)}, {key.name or 'note'}"
    culture = f"Culture {queries.distinct_name(lab, key.culture_id)}"
    return culture if key.kind == "end" else f"{culture}, {key.name or week_name(key.day)}"


def version(key: Key, value: Any, event: Event | None) -> str:
    """Describe what a record says, and who last changed it and when."""
    if value is None:
        says = {"census": "no record", "end": "not ended"}.get(key.kind, "none")
    elif key.kind == "census":
        says = _census(value)
    elif key.kind == "factor":
        says = value[1]
    else:
        says = f"ended: {value}" if key.kind == "end" else as_typed(value)
    return f"{says} ({by_whom(event)})." if event else f"{says}."


def by_whom(event: Event) -> str:
    reason = f': "{event.reason}"' if event.reason else ""
    return f"{event.action} by {event.who or 'someone'}, {event.when}{reason}"


def order_rests_on_it(later: Key, record: Record, event: Event | None, is_in_copy: bool) -> str:
    ordering, changing = ("The copy", "this file") if is_in_copy else ("This file", "the copy")
    return (
        f"{ordering} worked out the steps of {week_name(later.day)} from its version of this census, which {changing} "
        f"has changed. {ordering} has for {week_name(later.day)}: {version(later, record, event)}"
    )


def differences(here: Record | None, there: Record | None) -> Iterator[str]:
    """Yield a sentence that picks out the numbers in which two versions of a census differ, if any do."""
    if not (here and there and here.census.has_counts and there.census.has_counts):
        return
    ours, theirs = _numbers(here.census), _numbers(there.census)
    unlike = [name for name in ours if name in theirs and ours[name] != theirs[name]]
    if unlike:
        shown = [{name: as_typed(side[name]) or "blank" for name in unlike} for side in (ours, theirs)]
        pairs = (f"{name} ({shown[0][name]} here, {shown[1][name]} there)" for name in unlike)
        yield f"They differ in {in_series(pairs)}."


def _numbers(census: Census) -> dict[str, Any]:
    numbers = {COUNTS[key].words.lower(): number for key, number in census.counted._asdict().items()}
    if census.status == "done":
        numbers |= {f"{COUNTS[key].words.lower()} returned": each for key, each in census.returned._asdict().items()}
    return numbers | census.field_values


def adjusted_twice(lab: Lab, key: Key, base: Record | None, here: Record, there: Record) -> Iterator[str]:
    """Warn if each laptop gave this bottle its order."""
    ours, theirs = here.census, there.census
    if base and base.census.status == "done":
        return
    if not all(each.has_counts and each.at_the_bench for each in (ours, theirs)):
        return
    if ours.status == theirs.status == "done":
        what = "was marked as adjusted on both laptops"
    elif base is None or not base.census.has_counts:
        what = "was given its steps on both laptops"
    else:
        return
    yield (
        f"{title(lab, key)}, {what} (counted here by {ours.technician or 'someone'}, and in the copy by "
        f"{theirs.technician or 'someone'}). If the bottle was adjusted twice, correct what was returned to it."
    )


def _census(record: Record) -> str:
    census, told = record.census, record.instruction
    if census.status == "missed":
        parts = ["missed"]
    elif census.status == "void":
        parts = [f"voided, was {census.counted.in_words}"]
    else:
        when = f" on {date_name(census.date)}" if census.date else ""
        who = f" by {census.technician}" if census.technician else ""
        parts = [f"{'set up with' if census.is_set_up else 'counted'} {census.counted.in_words}{when}{who}"]
    if census.status == "done":
        parts.append(f"returned {census.returned}" + (f" in {plain(census.flour_g)} g" if census.flour_g else ""))
    elif census.status == "counted":
        parts.append("not finished")
        if told and told.all_steps and census.at_the_bench:
            parts.append(f"the steps shown, which may not have been carried out, were: {in_past_tense(told.all_steps)}")
    parts += [f"{field} {as_typed(value)}" for field, value in census.field_values.items()]
    return "; ".join([*parts, f'note "{census.note}"'] if census.note else parts)
