"""Bringing in a copy's work, and undoing that.

A merge is a run of events in one transaction: its opening, the copy's events as they were written, the conflicts that
were settled, and a last event that leaves each record as the two files together have it.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from lpa_desk.lab.merging import copies, wording
from lpa_desk.lab.merging.combining import facts
from lpa_desk.lab.merging.planning import Choice, Item, Merge, plan
from lpa_desk.lab.merging.versions import BROUGHT_IN, COMBINED, UNDONE, History, Key, Reader, Record
from lpa_desk.lab.records import days, departures, factors, fields, instructions, queries
from lpa_desk.lab.records.history import SETTLED
from lpa_desk.lab.storage import backups
from lpa_desk.lab.storage.faults import StaleView
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.storage.transaction import Transaction
from lpa_desk.lab.values import Census, Event
from lpa_desk.protocol.instruction import Instruction
from lpa_desk.support.errors import LpaError


class PastMerge(NamedTuple):
    """A merge that is on record: the copy's name, how many records it changed, and the event that began it."""

    id: int
    source: str
    records: int
    undone: bool
    last_event_id: int
    event: Event

    def __str__(self) -> str:
        return f"{self.source}, brought in by {self.event.who or 'someone'}, {self.event.when}"


def bring_in(lab: Lab, copy: Lab, choices: Mapping[str, Choice] | None = None, seen: Merge | None = None) -> Merge:
    """Store the copy's work in `lab`, after a backup, and return what was done. The copy is only read.

    `choices` settles conflicts, as for `plan`. `seen` is the preview on which they were made.
    """
    with copy.snapshot(), lab.all_or_nothing():
        merge = plan(lab, copy, choices)
        if seen and not {*merge.settled} <= {*seen.conflicts, *seen.settled}:
            raise StaleView("One of the files has changed since this was shown, so nothing was stored. Look again.")
        held, on_record = _held(merge), copies.held_back(lab)
        has_work = any(item.comes_in for item in merge.items) or merge.match.fields
        if has_work or any(each not in on_record for each in held):
            backups.make(lab.path, "before-merge")
            _Writer(lab, copy, merge).write(held)
        elif not merge.conflicts and (age := copies.age_after(lab, copy, has_news=False)):
            with lab.write("copy refreshed", copy.path.name) as change:
                change.update("lab", 1, age)
    return merge


def listed(lab: Lab) -> list[PastMerge]:
    """Return the merges into this file, oldest first."""
    rows = lab.rows(
        "SELECT merge.id, source, records, undone, last_event_id, event.* FROM merge "
        "JOIN event ON event.id = first_event_id ORDER BY merge.id"
    )
    return [
        PastMerge(merge_id, source, records, bool(undone), last, Event(*event))
        for merge_id, source, records, undone, last, *event in rows
    ]


def latest(lab: Lab, source: str | None = None) -> PastMerge:
    """Return the latest merge that can be undone, of any copy or of the one with this file name."""
    for merge in reversed(listed(lab)):
        if not merge.undone and source in (None, merge.source):
            return merge
    raise LpaError(f"No merge{f' of {source}' if source else ''} is on record in {lab.path.name}, so none was undone.")


def undo(lab: Lab, merge: PastMerge, reason: str = "") -> int:
    """Put back every record that a merge changed, and return how many. It is refused if later work rests on one."""
    first, last = merge.event.id, merge.last_event_id
    with lab.write(UNDONE, reason.strip() or merge.source) as change:
        if merge not in listed(lab) or merge.undone:
            raise StaleView("That merge has been undone already.")
        reader = Reader(lab)
        histories = reader.others()
        sql = "SELECT DISTINCT culture_id FROM census_history WHERE event_id BETWEEN ? AND ?"
        for (culture_id,) in lab.rows(sql, first, last):
            histories |= reader.censuses(culture_id)
        touched = {key: of for key, of in histories.items() if any(first <= v.event.id <= last for v in of.versions)}
        _check_nothing_built_on(lab, histories, touched, last)
        for key, of in touched.items():
            before = History([each for each in of.versions if each.event.id < first]).now
            if key.kind != "census":
                _put_other(change, key, before, of.now)
            elif before is None:
                change.put(of.now.census._replace(status="void"))
            else:
                change.put(_asking_first(change, before.census, before.instruction, of.now))
        sql = "SELECT old FROM edit WHERE table_name = 'lab' AND event_id = ?"
        if (age := lab.value(sql, last)) and copies.origin(lab):
            change.update("lab", 1, json.loads(age))
        change.update("merge", merge.id, {"undone": 1})
    return merge.records


def _check_nothing_built_on(lab: Lab, histories: dict[Key, History], touched: dict[Key, History], last: int) -> None:
    """Raise if a record that the merge changed has been changed again, or a census beside or after one."""
    from_day: dict[int, int] = {}
    for key in touched:
        if key.kind == "census":
            step = queries.treatment_of(lab, key.culture_id).experiment.schedule.interval_days
            from_day[key.culture_id] = min(key.day - step, from_day.get(key.culture_id, key.day))
    for key, of in histories.items():
        is_near = key.kind == "census" and key.day >= from_day[key.culture_id] and facts(of.now) is not None
        since = [each.event for each in of.versions if each.event.id > last and not each.is_undone]
        if since and (key in touched or is_near):
            raise LpaError(
                f"{wording.title(lab, key)}, has been worked on since that merge ({wording.by_whom(since[-1])}), so "
                "nothing was undone. Undo any later merge first, or correct or void single censuses instead."
            )


def _held(merge: Merge) -> list[copies.Held]:
    """Return the censuses that stay in the copy for now, so that the bench can warn of them."""
    found = []
    for item in merge.items:
        if item.is_held and item.key.kind == "census" and item.incoming:
            theirs = item.there.now.census
            finished_by = theirs.technician if theirs.status == "done" else None
            found.append(copies.Held(item.key.culture_id, item.key.day, item.incoming[-1].mark or "", finished_by))
    return found


def _asking_first(change: Transaction, census: Census, told: Instruction | None, other: Record | None) -> Census:
    """Return a waiting bottle as one that asks, before it gives an order, whether the steps were carried out.

    It asks about the steps that the `other` file's version showed, if it was finished or has the same counts.
    """
    if census.status != "counted" or told is None or not census.at_the_bench or told.earlier:
        return census
    earlier = told.steps
    shown = other.instruction if other and other.census.at_the_bench else None
    if other and shown and shown.carried_out == told.carried_out:
        is_likelier = other.census.status == "done" or other.census.counted == census.counted
        if is_likelier and (shown.earlier or shown.steps):
            earlier = shown.earlier or shown.steps
    return instructions.with_same_rules(change, census, replace(told, earlier=earlier)) if earlier else census


def _put_other(change: Transaction, key: Key, value: Any, was: Any) -> None:
    """Store a record that is not a census. `was` is the value that it replaces."""
    if key.kind == "end":
        change.update("culture", key.culture_id, {"end_reason": value}, log_unchanged=True)
    elif key.kind == "factor":
        name, level = value or (was[0] if was else key.name, "")
        factors.put(change, name, {key.culture_id: level})
    else:
        assert key.date is not None
        shown = next(each for each in (value, was, key.note) if each is not None)
        days.put(change, key.date, key.name or None, shown, withdrawn=value is None)


class _Writer:
    """Stores one merge, giving the copy's rows ids in this file as it goes."""

    def __init__(self, lab: Lab, copy: Lab, merge: Merge) -> None:
        self._lab, self._copy, self._merge = lab, copy, merge
        self._items = [item for item in merge.items if item.comes_in]
        self._stored = {item.key: item.here.now for item in self._items}
        self._import_ids = dict(merge.match.imports)
        self._instruction_ids = dict(self._shared_instructions())

    def write(self, held: list[copies.Held]) -> None:
        lab, source = self._lab, self._copy.path.name
        age = {} if self._merge.conflicts else copies.age_after(lab, self._copy, has_news=True)
        with lab.write(BROUGHT_IN, source) as opening:
            for experiment_id, declared in self._merge.match.fields.items():
                fields.put(lab, opening, experiment_id, declared)
            self._repeat_the_copys_events(opening)
        for choice, kept in (("this", lab.path.name), ("copy", source)):
            if settled := [item for item in self._items if item.choice == choice]:
                with lab.write(SETTLED, f"kept the version in {kept}") as change:
                    for item in settled:
                        self._put(change, item.key, item.result)
        with lab.write(COMBINED, source) as change:
            self._leave_as_planned(change)
            if age:
                change.update("lab", 1, age)
            events = {"first_event_id": opening.event_id, "last_event_id": change.event_id}
            row = {"source": source, "records": len(self._merge.changes), "held": json.dumps(held) if held else None}
            change.insert("merge", row | events)

    def _shared_instructions(self) -> Iterator[tuple[int, int]]:
        for item in self._items:
            if item.key.kind == "census":
                own = {each.mark: each.value.census.instruction_id for each in item.here.versions if each.mark}
                for each in item.there.versions:
                    if each.mark and own.get(each.mark):
                        yield each.value.census.instruction_id, own[each.mark]

    def _repeat_the_copys_events(self, opening: Transaction) -> None:
        by_event: dict[Event, list[tuple[Key, Any]]] = defaultdict(list)
        for item in self._items:
            for version in item.incoming:
                by_event[version.event].append((item.key, version.value))
        for event in sorted(by_event):
            with opening.repeating(event) as change:
                for key, value in by_event[event]:
                    self._put(change, key, value)

    def _leave_as_planned(self, change: Transaction) -> None:
        lab = self._lab
        censuses = [item for item in self._items if item.key.kind == "census"]
        for item in self._items:
            if self._stored[item.key] != item.result:
                self._put(change, item.key, item.result)
        for item in censuses:
            self._follow_up(change, item)
        for item in censuses:
            if facts(item.result) != facts(item.here.now):
                instructions.refresh_next(lab, change, self._current(item))
        for culture_id in {item.key.culture_id for item in censuses}:
            instructions.refresh_waiting(lab, change, culture_id)
        for copy_id, own_id in self._import_ids.items():
            is_in_use = lab.value("SELECT 1 FROM census WHERE import_id = ? AND status != 'void'", own_id)
            if self._copy.value("SELECT undone FROM import WHERE id = ?", copy_id) and not is_in_use:
                change.update("import", own_id, {"undone": 1})

    def _follow_up(self, change: Transaction, item: Item) -> None:
        """Judge a finished census by the censuses that it now follows, or make a waiting one ask before it orders."""
        census = self._current(item)
        if census.status == "done":
            wanted = departures.judged(self._lab, census)
        else:
            other = item.here.now if item.choice == "copy" else item.there.now
            wanted = _asking_first(change, census, queries.instruction(self._lab, census), other)
        if wanted != census:
            change.put(wanted)

    def _current(self, item: Item) -> Census:
        census = queries.census(self._lab, item.key.culture_id, item.key.day)
        assert census is not None
        return census

    def _put(self, change: Transaction, key: Key, value: Any) -> None:
        if key.kind != "census":
            _put_other(change, key, value, self._stored[key])
        else:
            change.put(self._as_own(change, key, value) if value.is_copys else value.census)
        self._stored[key] = value

    def _as_own(self, change: Transaction, key: Key, record: Record) -> Census:
        """Return a census of the copy with this file's ids, storing its instruction and its import if they are new."""
        census = record.census
        if census.instruction_id is not None and census.instruction_id not in self._instruction_ids:
            row = {"culture_id": key.culture_id, "day": key.day, "body": record.body}
            self._instruction_ids[census.instruction_id] = change.append("instruction", row)
        if census.import_id is not None and census.import_id not in self._import_ids:
            columns = ("source", "sha256", "reading", "censuses")
            [values] = self._copy.rows(f"SELECT {', '.join(columns)} FROM import WHERE id = ?", census.import_id)
            row = dict(zip(columns, values, strict=True)) | {"event_id": change.event_id}
            self._import_ids[census.import_id] = change.insert("import", row)
        return census._replace(
            culture_id=key.culture_id,
            instruction_id=self._instruction_ids.get(census.instruction_id or 0),
            protocol_id=self._merge.match.protocols.get(census.protocol_id or 0),
            import_id=self._import_ids.get(census.import_id or 0),
        )
