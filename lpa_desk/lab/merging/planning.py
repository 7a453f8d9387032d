"""What a merge brings in, and what it holds back as a conflict. Nothing here writes.

A conflict is about one record. Either both files changed it differently, or one file changed a census from which the
other has worked an order. Whatever rests on the copy's version of it is held back, and comes in once it is settled.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from lpa_desk.lab.merging import combining, matching, wording
from lpa_desk.lab.merging.combining import Clash, facts, has_new_order
from lpa_desk.lab.merging.versions import History, Key, Reader, Version, common_value
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.support.errors import unknown
from lpa_desk.support.quantity import several

Choice = Literal["this", "copy"]
EVERY_CONFLICT = "all"


class Conflict(NamedTuple):
    """One record on which the two files disagree, with both versions in words."""

    name: str
    """What a command calls it, such as "3:4" for week 4 of culture 3."""
    title: str
    why: str
    here: str
    in_copy: str

    def __str__(self) -> str:
        return f"{self.title}: {self.why} In this file: {self.here} In the copy: {self.in_copy}"


@dataclass
class Item:
    """One record in both files, and what is to become of it."""

    key: Key
    here: History
    there: History
    clashes: bool = False
    orders: list[tuple["Item", History]] = field(default_factory=list)
    """The later censuses whose order, in that history, was worked from a version that the other file has changed."""
    choice: Choice | None = None
    is_held: bool = False

    def __post_init__(self) -> None:
        self.incoming: list[Version] = self.there.lacking_in(self.here)
        self.own_work = self.here.lacking_in(self.there)
        self.base = common_value(self.here, self.there) if self.incoming or self.own_work else self.here.now
        self.result = self.here.now
        try:
            self.result = self._merged()
        except Clash:
            self.clashes = True

    @property
    def is_disputed(self) -> bool:
        return self.clashes or bool(self.orders)

    @property
    def comes_in(self) -> bool:
        return not self.is_held and bool(self.incoming or self.choice or self.result != self.here.now)

    @property
    def is_new(self) -> bool:
        """Whether the record itself changes, and not only its history."""
        return self.comes_in and self._content(self.result) != self._content(self.here.now)

    def settle(self, choice: Choice) -> None:
        self.choice = choice
        self.result = self.here.now if choice == "this" else self.there.now
        if self.key.kind == "census":
            sides = self.here.now, self.there.now
            rejected = self.there.now or self.here.now
            voided = rejected._replace(census=rejected.census._replace(status="void"))
            with_notes = combining.with_notes_of(self.result or voided, *sides)
            self.result = combining.with_fields_of(with_notes, self.base, *sides)

    def hold(self) -> None:
        self.is_held, self.result = True, self.here.now

    def _merged(self) -> Any:
        here, there = self.here.now, self.there.now
        if not self.incoming:
            return here if self.own_work else self._agreed(here, there)
        if not self.own_work:
            return there
        if self.key.kind == "census":
            return combining.combine(self.base, here, there)
        if self.key.kind == "end" and here and there:
            return here
        return combining.either(self.base, here, there)

    def _agreed(self, here: Any, there: Any) -> Any:
        """Return a record of which both files hold the same work. They may have combined it in different orders."""
        if self.key.kind == "census":
            if facts(here) != facts(there):
                raise Clash
            return combining.with_notes_of(here, there) if facts(here) else here
        if here != there and not (self.key.kind == "end" and here and there):
            raise Clash
        return here

    def _content(self, value: Any) -> object:
        if self.key.kind != "census" or value is None:
            return value
        census = value.census
        if census.status == "void":
            return None
        notes = set(census.note.split("; "))
        return census.status, facts(value), census.date, notes, census.fields, census.entered == "planned"


@dataclass
class Merge:
    """What bringing in a copy does, or would do.

    Attributes:
        new: How many censuses and day entries are added or changed.
        already_stored: How many of the copy's are in this file as they are.
        held_back: How many more come in once the conflicts are settled.
        changes: A line for each record that is added or changed, ended cultures and factors included.
        conflicts: The conflicts that are still open.
        settled: Those that the choices have settled.
        warnings: What needs a look although it is no conflict, such as a bottle that was adjusted on both laptops.
    """

    match: matching.Match = field(repr=False)
    items: list[Item] = field(default_factory=list, repr=False)
    new: int = 0
    already_stored: int = 0
    held_back: int = 0
    changes: list[str] = field(default_factory=list)
    conflicts: list[Conflict] = field(default_factory=list)
    settled: list[Conflict] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def summary(self) -> str:
        held = f", with {self.held_back} more held back until they are settled" if self.held_back else ""
        conflicts = several(len(self.conflicts), "conflict")
        return f"Censuses and day entries: {self.new} new, {self.already_stored} already stored, {conflicts}{held}."


def plan(lab: Lab, copy: Lab, choices: Mapping[str, Choice] | None = None) -> Merge:
    """Work out a merge. `choices` settles conflicts by their names, and under "all" those that it does not name."""
    with lab.snapshot(), copy.snapshot():
        merge = Merge(matching.match(lab, copy))
        by_culture = _read(lab, copy, merge)
        for censuses in by_culture:
            _find_orders_on_changed_censuses(censuses)
        _settle(lab, merge, dict(choices or {}))
        _drop_ends_of_rejected_counts(merge.items)
        _hold_back_what_rests_on_conflicts(merge.items, by_culture)
        _sum_up(lab, merge)
        merge.warnings += matching.left_behind(lab, copy)
    return merge


def _read(lab: Lab, copy: Lab, merge: Merge) -> list[list[Item]]:
    """Fill in the merge's items. Returns the censuses of each culture in which the files differ, by day."""

    def paired(here: dict[Key, History], there: dict[Key, History]) -> list[Item]:
        return [Item(key, here.get(key, History()), there.get(key, History())) for key in here | there]

    ours, theirs = Reader(lab), Reader(copy, merge.match.cultures)
    by_culture = []
    for copy_id, own_id in sorted(merge.match.cultures.items(), key=lambda pair: pair[1]):
        if ours.undid_the_same_as(theirs) and ours.census_rows(own_id) == theirs.census_rows(copy_id):
            merge.already_stored += lab.value(
                "SELECT count(*) FROM census WHERE culture_id = ? AND status != 'void'", own_id
            )
        else:
            by_culture.append(sorted(paired(ours.censuses(own_id), theirs.censuses(copy_id)), key=lambda i: i.key.day))
    merge.items = [item for censuses in by_culture for item in censuses] + paired(ours.others(), theirs.others())
    return by_culture


def _rested_on(censuses: list[Item], place: int, in_copy: bool) -> Iterator[Item]:
    """Yield the censuses that an order rests on: back to the last that has counts in the order's own file."""
    for earlier in reversed(censuses[:place]):
        yield earlier
        if facts((earlier.there if in_copy else earlier.here).now):
            return


def _find_orders_on_changed_censuses(censuses: list[Item]) -> None:
    for place, item in enumerate(censuses):
        for in_copy, work, side in ((False, item.own_work, item.here), (True, item.incoming, item.there)):
            if work and has_new_order(item.base, side.now):
                for earlier in _rested_on(censuses, place, in_copy):
                    known = (earlier.there if in_copy else earlier.here).now
                    if facts(known) != facts(earlier.result):
                        earlier.orders.append((item, side))


def _settle(lab: Lab, merge: Merge, choices: dict[str, Choice]) -> None:
    for item in merge.items:
        if item.is_disputed:
            conflict = _described(lab, item)
            if choice := choices.get(conflict.name, choices.get(EVERY_CONFLICT)):
                item.settle(choice)
                merge.settled.append(conflict)
            else:
                item.hold()
                merge.conflicts.append(conflict)
    names = [EVERY_CONFLICT, *(each.name for each in (*merge.conflicts, *merge.settled))]
    for name in choices:
        if name not in names:
            raise unknown("conflict", name, names)


def _drop_ends_of_rejected_counts(items: list[Item]) -> None:
    """Where a culture was ended along with a census whose version has lost, settle its end in the same way."""
    ends = {item.key.culture_id: item for item in items if item.key.kind == "end" and not item.is_disputed}
    for item in items:
        if item.key.kind == "census" and item.choice and (end := ends.get(item.key.culture_id)):
            lost = ((each.incoming if item.choice == "this" else each.own_work) for each in (item, end))
            if set.intersection(*({version.event for version in versions} for versions in lost)):
                end.settle(item.choice)


def _hold_back_what_rests_on_conflicts(items: list[Item], by_culture: list[list[Item]]) -> None:
    """Hold back the copy's orders that rest on a held census, and the rest of any move or ending that is part held."""
    by_event: dict[int, list[Item]] = defaultdict(list)
    for item in items:
        for version in item.incoming:
            if version.event.action == "moved" or item.key.kind == "end" or version.event.action.startswith("done"):
                by_event[version.event.id].append(item)

    def rests_on_held() -> Iterator[Item]:
        for together in by_event.values():
            if any(item.is_held for item in together):
                yield from together
        for censuses in by_culture:
            for place, item in enumerate(censuses):
                if item.incoming and has_new_order(item.base, item.there.now):
                    earlier = _rested_on(censuses, place, in_copy=True)
                    if any(each.is_held and facts(each.there.now) != facts(each.here.now) for each in earlier):
                        yield item

    # A choice is carried out whatever is still open, so that it is never asked for twice.
    while more := [item for item in rests_on_held() if not (item.is_held or item.choice)]:
        for item in more:
            item.hold()


def _sum_up(lab: Lab, merge: Merge) -> None:
    for item in merge.items:
        is_counted = item.key.kind in ("census", "day")
        if item.is_new:
            merge.new += is_counted
            event = item.there.last_work if item.choice != "this" else item.here.last_work
            merge.changes.append(f"{wording.title(lab, item.key)}: {wording.version(item.key, item.result, event)}")
        elif item.is_held:
            merge.held_back += is_counted and not item.is_disputed
        elif is_counted and item.there.now is not None:
            merge.already_stored += item.key.kind == "day" or item.there.now.census.status != "void"
        if item.key.kind == "census" and item.incoming and item.own_work:
            merge.warnings += wording.adjusted_twice(lab, item.key, item.base, item.here.now, item.there.now)
        if item.key.kind == "end" and not item.is_held and item.result and item.here.now != item.there.now:
            merge.warnings += _counted_though_ended(lab, item, merge.items)
    for declared in merge.match.fields.values():
        merge.changes.append(f"The lab's own fields become: {', '.join(each.label for each in declared)}.")


def _counted_though_ended(lab: Lab, end: Item, items: list[Item]) -> Iterator[str]:
    censuses = [item for item in items if item.key.kind == "census" and item.key.culture_id == end.key.culture_id]
    ended_here = end.here.now is not None
    for item in reversed(censuses):
        ending, other = (item.here, item.there) if ended_here else (item.there, item.here)
        if facts(ending.now):
            return
        if facts(other.now):
            yield (
                f"{wording.title(lab, item.key)}, was counted on one laptop, but the culture was ended on the other. "
                "If it is alive, resume it on the Experiments page."
            )
            return


def _described(lab: Lab, item: Item) -> Conflict:
    key = item.key
    reasons = ["Both files have changed it."] if item.clashes else []
    if key.kind == "census":
        reasons += wording.differences(item.here.now, item.there.now)
    for later, side in item.orders:
        reasons.append(wording.order_rests_on_it(later.key, side.now, side.last_work, side is later.there))
    if any(not later.clashes for later, _ in item.orders):
        reasons.append("The later counts are kept whichever version you choose.")
    here, in_copy = (wording.version(key, side.now, side.last_work) for side in (item.here, item.there))
    return Conflict(wording.name(lab, key), wording.title(lab, key), " ".join(reasons), here, in_copy)
