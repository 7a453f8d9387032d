"""What the app has been told about each culture, slips and all, and so what its record has to say."""

import datetime as dt
from dataclasses import dataclass, field

from tests.bench_days.arithmetic import RATE_RULES, STAGES, work_out
from tests.bench_days.bottles import Bottle, Visit, after


@dataclass
class Entry:
    """One week of one culture. After a misfiling, its visit was to another bottle."""

    week: int
    status: str
    visit: Visit | None = None
    typed: dict | None = None
    entered: str | None = None
    date: dt.date | None = None
    counted_by: str = ""
    status_before_void: str | None = None
    sums: list = field(default_factory=list)
    """Every sum that it has waited under, oldest first."""
    settled_by: list = field(default_factory=list)
    """The sums that it may have been finished under. There are several where the bottle cannot tell them apart."""
    just_done: tuple | None = None
    """The steps on show, once they have been carried out."""
    disturbed: bool = False
    """Something was mended since its order was read, so the app may ask about the earlier steps."""
    claimed: dict | None = None
    """What a Done that was pressed too early says went back."""
    recounted: dict | None = None
    """What was left after the bottle was last dropped."""
    planned: tuple = ()
    """The one-off moves that were ordered, as stages and changes."""
    is_past: bool = False
    """It was reopened once its day was over, so it keeps the rules and the previous census of that day."""

    @property
    def has_counts(self):
        return self.status in ("counted", "done")

    @property
    def has_slip(self):
        return self.has_counts and self.week > 0 and self.typed != self.visit.counted

    @property
    def believed(self):
        """What the bottle would hold if the typed counts were true."""
        return after(self.visit.moves, self.typed)

    @property
    def sums_obeyed(self):
        return [each for each in self.sums if (each.counted, each.returned) == (self.typed, self.believed)]

    @property
    def hides_what_was_done(self):
        """The numbers given fit a sum, but by chance, so no app could follow a correction without being told."""
        visit = self.visit
        for each in self.sums:
            given = after(visit.moves, each.counted)
            unchanged = {stage for stage in STAGES if given[stage] == each.counted[stage] == each.returned[stage]}
            replaces_adults = "stock-replacement" in each.applied and given["A"] != 0
            if any(visit.touched(stage) for stage in unchanged - ({"A"} if replaces_adults else set())):
                return True
            if replaces_adults and not visit.touched("A") and (given, visit.flour) == (each.returned, each.flour):
                return True
        return False

    def is_live(self, today):
        return (self.status, self.entered, self.date) == ("counted", "bench", today) and not self.is_past

    def finish(self, sums):
        self.status, self.just_done, self.settled_by, self.is_past = "done", None, sums, False

    def wanted(self, due):
        """What is to go back. Animals that were spilt are made up only in a stage that a rule sets."""
        spilt = self.recounted or {}
        return due.returned | {stage: number for stage, number in spilt.items() if not due.sets(stage)}


@dataclass
class Culture:
    bottle: Bottle
    entries: dict = field(default_factory=dict)
    has_ended: bool = False

    @property
    def name(self):
        return self.bottle.name

    @property
    def waiting(self):
        """The earliest entry that is counted but not finished."""
        return next((each for _, each in sorted(self.entries.items()) if each.status == "counted"), None)

    @property
    def counted(self):
        return [each for week, each in sorted(self.entries.items()) if week and each.has_counts]

    @property
    def on_paper(self):
        """Visits whose counts are only on a sheet or in the notebook."""
        filed = {0, *(each.week for each in self.counted)}
        return [visit for week, visit in self.bottle.visits.items() if week not in filed]

    def status(self, week):
        return self.entries[week].status if week in self.entries else None

    def on_record_before(self, week):
        """Where the record has to start that week's step from."""
        if self.status(week - 2) != "done":
            return {}
        before = self.entries[week - 2]
        if before.claimed:
            return before.claimed
        if before.visit is None:  # a set-up that is only planned
            return self.bottle.plan.start | {"F": self.bottle.plan.flour_at(0)}
        return before.believed | {"F": before.visit.flour}

    def sum_for(self, week, counted):
        planned = self.entries[week].planned if self.status(week) in ("counted", "done") else ()
        return work_out(self.bottle.plan, week, self.on_record_before(week), counted, planned)

    def follow_changes(self):
        for entry in self.counted:
            if entry.is_past:
                entry.settled_by = [self._as_on_its_day(entry, each) for each in entry.settled_by]
                entry.sums += [each for each in entry.settled_by if each not in entry.sums]
            elif entry.status == "counted" and (now := self.sum_for(entry.week, entry.typed)) not in entry.sums[-1:]:
                entry.sums.append(now)

    def departs(self, entry, settled_by):
        """Whether what went back differs from the protocol's sum for the counts, this week's and the last, as typed."""
        now = self.on_record_before(entry.week)
        last = {key: now[key] if None not in (then, now.get(key)) else then for key, then in settled_by.last.items()}
        due, went_back = (
            work_out(self.bottle.plan, entry.week, last, entry.typed, entry.planned),
            self.on_record_before(entry.week + 2),
        )
        differs = any(due.returned[stage] not in (None, went_back[stage]) for stage in STAGES)
        return differs or went_back["F"] != due.flour

    def _as_on_its_day(self, entry, then):
        return work_out(self.bottle.plan.only(then.applied), entry.week, then.last, entry.typed, entry.planned)

    def disturb(self):
        for entry in self.entries.values():
            entry.disturbed = True

    def adopt(self, entry):
        """Take a misfiled entry. Once it is finished, a rule of its own counts if the other had it too."""
        self.entries[entry.week] = entry
        entry.disturbed, entry.sums = True, []
        if entry.status == "done":
            own, followed = self.sum_for(entry.week, entry.typed), entry.settled_by[-1].applied
            right = {stage for stage in STAGES if own.returned[stage] == entry.believed[stage]}
            happened = {kind for kind in own.applied if kind in followed or RATE_RULES.get(kind) in right}
            entry.sums.append(own._replace(applied=frozenset(happened), regulated=None, returned=entry.believed))
            entry.finish(entry.sums[:])
