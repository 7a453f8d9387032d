"""After every action: the record equals the bottles, and every order equals the independent arithmetic."""

from lpa_desk.lab.bench.machine import Bench
from lpa_desk.lab.bench.worklist import TO_DO
from lpa_desk.lab.records import check, instructions, queries
from lpa_desk.lab.values import Census
from lpa_desk.protocol.states import Counts
from tests.bench_days.arithmetic import STAGES
from tests.bench_days.bottles import Move, after
from tests.bench_days.reading import ORDER_WORDS, Asks, read_steps

_ANY_COUNTS = {"L": 137, "P": 41, "A": 58, "dead": 7}
_HANDS_OFF = "Do not touch the bottle"
_SET_UP_DAYS = range(4)


class Audit:
    """It reads the file through a connection of its own, so it sees only what was really stored."""

    def __init__(self, lab, cultures, calendar, is_up_to_date=lambda name: True):
        self._lab, self._calendar, self._is_up_to_date = lab, calendar, is_up_to_date
        self._bench = Bench(lab, lambda: calendar.today)
        self._cultures = {queries.find_culture(lab, each.name).id: each for each in cultures}

    def everything(self, screen):
        cultures = {key: each for key, each in self._cultures.items() if self._is_up_to_date(each.name)}
        with self._lab.snapshot():
            for culture_id, culture in cultures.items():
                self._record(culture_id, culture)
                self._next_order(culture_id, culture)
            worklist = [item for item in self._bench.worklist() if item.culture_id in cultures]
            running = [key for key, each in cultures.items() if not each.has_ended]
            same("the worklist", [item.culture_id for item in worklist], running)
            for item in worklist:
                if item.task.standing in TO_DO and item.task.standing != "counted":
                    assert self._calendar.days_late(item.task.day // 7) >= 0, f"{item} is not today's work"
                self._order(self._cultures[item.culture_id], tuple(self._bench.look_at(item).order_in_words))
        same("the file's problems", check.problems(self._lab), [])
        self._screen(screen)

    def at_the_end(self):
        for culture in self._cultures.values():
            assert culture.has_ended or not (culture.waiting or any(each.has_slip for each in culture.counted))

    def _record(self, culture_id, culture):
        stored = {each.day // 7: each for each in queries.censuses(self._lab, culture_id, voided_too=True)}
        statuses = [{week: each.status for week, each in side.items()} for side in (stored, culture.entries)]
        same(f"the weeks of {culture.name}", *statuses)
        same(f"the set-up of {culture.name}", stored[0].entered, culture.entries[0].entered)
        same(f"the start of {culture.name}", _went_back(stored[0]), culture.on_record_before(2))
        planned = culture.bottle.plan.start | {"F": culture.bottle.plan.flour_at(0)}
        same(f"whether the set-up of {culture.name} departs", stored[0].deviated, _went_back(stored[0]) != planned)
        for entry in culture.counted:
            census, where = stored[entry.week], f"{culture.name}, week {entry.week}"
            same(f"the counts of {where}", census.counted._asdict(), entry.typed)
            same(f"the entry of {where}", (census.entered, census.date), (entry.entered, entry.date))
            same(f"who counted {where}", census.technician, entry.counted_by)
            if entry.status == "done":
                same(f"what went back into {where}", _went_back(census), _in_the_bottle(culture, entry))
                entry.settled_by = _sums_behind(census, entry.settled_by, where)
                departs = {culture.departs(entry, each) for each in entry.settled_by}
                assert census.deviated in departs, f"{where} is wrongly stored with deviated = {census.deviated}"
            elif entry.is_past:
                _sums_behind(census, entry.settled_by, where)
            else:
                _sums_behind(census, entry.sums[-1:] if entry.is_live(self._calendar.today) else entry.sums, where)

    def _next_order(self, culture_id, culture):
        week = max(week for week, each in culture.entries.items() if each.has_counts) + 2
        told = instructions.instruction_for(
            self._lab, Census(culture_id, week * 7, "counted", None, Counts(**_ANY_COUNTS))
        )
        due = culture.sum_for(week, _ANY_COUNTS)
        same(
            f"the next order for {culture.name}",
            (told.returned._asdict(), told.flour_g, set(told.applied)),
            (due.returned, due.flour, due.applied),
        )

    def _order(self, culture, steps):
        what, entry, order = f"the order for {culture.name}", culture.waiting, read_steps(steps)
        if self._awaits_set_up(culture):
            plan = culture.bottle.plan
            same(what, (after(order.moves, dict.fromkeys(STAGES, 0)), order.flour), (plan.start, plan.flour_at(0)))
        elif not (entry and entry.is_live(self._calendar.today)):
            same(f"{what}, which is not to be touched", steps, ())
        elif steps or not entry.disturbed:
            due = entry.sums[-1]
            if steps == entry.just_done:
                same(f"what is still to do after {what}", _moves_left(entry, due, from_stock=False), [])
            else:
                same(what, order.moves, _moves_left(entry, due, from_stock="stock-replacement" in due.applied))
            same(f"the flour in {what}", order.flour or entry.visit.flour, due.flour)

    def _screen(self, screen):
        culture = next(each for each in self._cultures.values() if each.name == screen.culture)
        entry = culture.waiting
        self._order(culture, screen.steps)
        assert not ORDER_WORDS.search(screen.words), f"Only numbered steps may read as an order: {screen}"
        if entry is None:
            not_counted = {Asks.WHICH_WEEK, Asks.EARLY, Asks.COUNTS, Asks.NOTHING}
            allowed = {Asks.DONE} if self._awaits_set_up(culture) else not_counted
        elif entry.is_live(self._calendar.today):
            allowed = {Asks.DONE, Asks.EARLIER_STEPS} if entry.disturbed else {Asks.DONE}
        else:
            allowed = {Asks.WENT_BACK}
        assert screen.asks in allowed, f"It should ask for one of {allowed}: {screen}"
        assert entry is None or screen.week == entry.week, f"Week {entry.week} is waiting: {screen}"
        is_hands_off = screen.asks is Asks.WENT_BACK or screen.is_from_paper
        same(f'"{_HANDS_OFF}" on {screen}', _HANDS_OFF in screen.words, is_hands_off)

    def _awaits_set_up(self, culture):
        is_planned = culture.entries[0].entered == "planned" and not culture.counted
        return is_planned and self._calendar.days_late(0) in _SET_UP_DAYS


def same(what, found, wanted):
    assert found == wanted, f"{what}: the app has {found}, not {wanted}"


def _went_back(census):
    return census.returned._asdict() | {"F": census.flour_g}


def _in_the_bottle(culture, entry):
    """The real animals. Only a stage that is uncounted or mistyped, or a Done pressed too early, may differ."""
    visit, as_told = entry.visit, culture.on_record_before(entry.week + 2)
    if entry.claimed:
        return as_told
    return as_told | {stage: visit.holds[stage] for stage in STAGES if entry.typed[stage] == visit.found[stage]}


def _sums_behind(census, sums, where):
    """Those of these sums that the record agrees with. There has to be one."""
    agreeing = [
        each
        for each in sums
        if each.applied == set(census.applied)
        and (each.counted != census.counted._asdict() or each.regulated in (None, census.regulated._asdict()))
    ]
    assert agreeing, f"the rules applied to {where}: the app has {census.applied}, {census.regulated}, not {sums}"
    return agreeing


def _moves_left(entry, due, from_stock):
    """The fewest moves from what the bottle holds, by the typed counts, to what is to go back."""
    moves, holds = [], entry.believed
    has_own_adults = entry.typed["A"] != 0 and Move("remove all", "A") not in entry.visit.moves
    for stage in STAGES:
        have, want = holds[stage], entry.wanted(due)[stage]
        if stage == "A" and from_stock and has_own_adults and have != 0:
            moves.append(Move("remove all", stage))
            have = 0
        if want is not None and have is None:
            moves.append(Move("count in", stage, want))
        elif want is not None and want != have:
            moves.append(Move("add" if want > have else "remove", stage, abs(want - have)))
    return moves
