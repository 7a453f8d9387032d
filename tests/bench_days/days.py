"""One experiment from set-up to its last census. The window stays open while the days pass."""

import datetime as dt
from contextlib import ExitStack, closing
from functools import partial
from random import Random

from lpa_desk.lab.records import experiments
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.protocol.design import Design
from tests.bench_days import mishaps
from tests.bench_days.audit import Audit
from tests.bench_days.bottles import draw_bottles
from tests.bench_days.ledger import Culture, Entry
from tests.bench_days.reading import Asks
from tests.bench_days.technician import Technician
from tests.bench_days.two_laptops import TwoLaptops

_START = dt.date(2027, 1, 4)
_DAYS_LATE = (0,) * 12 + (-5, -2, 1, 1, 3, 8)
_ACTIONS_IN_A_REPORT = 40


class Calendar:
    def __init__(self):
        self.today, self.shifts = _START, []

    def due(self, week):
        return _START + dt.timedelta(weeks=week, days=sum(days for first, days in self.shifts if first <= week))

    def days_late(self, week):
        return (self.today - self.due(week)).days


def live_through(seed, path, make_hands, names="ABCD", weeks=16):
    """Run a new lab at `path` through `make_hands(path, today)`. Gives how many actions of each kind were done."""
    random, calendar = Random(seed), Calendar()
    cultures = [Culture(each, {0: Entry(0, "done", entered="planned")}) for each in draw_bottles(random, names)]
    with Lab.create(path, "Researcher") as lab:
        experiments.create(lab, _design(cultures, weeks), _START)
        with closing(make_hands(path, _START)) as hands, ExitStack() as stack:
            audits = [Audit(lab, cultures, calendar)]
            if isinstance(hands, TwoLaptops):
                hands.cultures = cultures
                files = [stack.enter_context(Lab(each)) for each in hands.paths]
                audits = [Audit(each, cultures, calendar, partial(hands.is_up_to_date, each.path)) for each in files]
            tech = Technician(hands, cultures, calendar, audits, random)
            try:
                _merge_if_on_two_laptops(tech, 1)
                _set_up_day(tech)
                sheet = None
                for week in range(2, weeks + 1, 2):
                    next_sheet = tech.print_sheet(week + 2) if week < weeks and tech.chance(0.3) else None
                    _census(tech, week, sheet)
                    sheet = next_sheet
                _put_everything_right(tech)
                _merge_if_on_two_laptops(tech, 1)
                audits[0].at_the_end()
            except Exception as failure:
                failure.add_note("\n".join([f"Seed {seed}, after:", *tech.diary[-_ACTIONS_IN_A_REPORT:]]))
                raise
    return tech.tally


def _design(cultures, weeks):
    plans = {each.name: each.bottle.plan for each in cultures}
    treatments = [
        {"name": f"Plan {name}", "cultures": [name], "start": plan.start, "flour_g": plan.flour, "rules": plan.rules}
        for name, plan in plans.items()
    ]
    return Design.from_table({"name": "Days", "parameters": "sensitive-cls", "weeks": weeks, "treatment": treatments})


def _set_up_day(tech):
    by_sheet = [each for each in tech.cultures if tech.chance(0.25)]
    for culture in tech.cultures:
        if culture in by_sheet:
            tech.set_up_by_sheet(culture)
        else:
            tech.set_up(culture)
    _wait_until(tech, tech.today + dt.timedelta(days=tech.random.randint(1, 3)))
    for culture in by_sheet:
        assert "If it is set up already, only choose Done" in tech.look_at(culture).words
        if tech.chance(0.5):
            tech.confirm_set_up(culture)


def _census(tech, week, sheet):
    """`sheet` may have been printed a census ahead."""
    if tech.chance(0.12):
        days = tech.random.choice([-2, 3, 7, 14])
        with tech.action("shift the schedule", week, days):
            tech.hands.shift(week, days)
            tech.calendar.shifts.append((week, days))
    due, usual = tech.calendar.due(week), tech.random.choice(_DAYS_LATE)
    lateness = {each.name: usual if tech.chance(0.85) else tech.random.choice(_DAYS_LATE) for each in tech.cultures}
    to_do = tech.random.sample(tech.cultures, len(tech.cultures))
    for late in sorted(set(lateness.values())):
        _wait_until(tech, due + dt.timedelta(days=late))
        while todays := [each for each in to_do if lateness[each.name] == late and not each.has_ended]:
            for culture in _visit(tech, todays, week, sheet):
                to_do.remove(culture)
            _merge_if_on_two_laptops(tech, 0.15)
    if tech.chance(0.5):
        _wait_until(tech, tech.today)
        for culture in _running(tech):
            if culture.waiting and tech.chance(0.7):
                _attend_to(tech, culture)
            mishaps.strike(tech, culture)


def _visit(tech, todays, week, sheet):
    """Deal with the first of today's bottles. Gives those that were dealt with."""
    culture, *others = todays
    way = tech.random.choices(["bench", "paper", "missed", "misfiled"], [62, 18, 8, 12 if others else 0])[0]
    opened = [culture]
    if way == "missed":
        if tech.chance(0.5):
            mishaps.mark_missed(tech, culture, week)
        return opened
    if way == "paper":
        tech.work_on_paper(culture, week, sheet or tech.print_sheet(week))
        if tech.chance(0.4):
            mishaps.enter_a_sheet(tech, culture)
        return opened
    tech.finish(culture)
    while culture.on_paper and tech.chance(0.6):
        tech.enter_paper(culture)
        tech.finish(culture)
    if way == "misfiled":
        both = tech.chance(0.5)
        mishaps.misfile(tech, culture, others[0], week, both)
        opened += others[:both]
    else:
        tech.count(culture, culture.bottle.open(week, tech.today, tech.random))
    for each in opened:
        _attend_to(tech, each)
    return opened


def _attend_to(tech, culture):
    """Until it is finished, or the technician is called away."""
    while culture.waiting and not tech.chance(0.04):
        _merge_if_on_two_laptops(tech, 0.06)
        if tech.chance(0.45):
            mishaps.strike(tech, culture)
        else:
            tech.take_next_step(culture)
    while tech.chance(0.45):
        mishaps.strike(tech, culture)
    if culture.waiting and tech.chance(0.6):
        tech.finish(culture)


def _merge_if_on_two_laptops(tech, share):
    if isinstance(tech.hands, TwoLaptops) and tech.chance(share):
        tech.tally["(bottles that were waiting at a merge)"] += sum(each.waiting is not None for each in tech.cultures)
        with tech.action("merge the laptops, and share the bottles out afresh"):
            tech.hands.merge_and_share_out()


def _wait_until(tech, date):
    """At least one night passes. An order left on show may get an Enter before the window has noticed."""
    screen = tech.hands.screen()
    enter_first = screen.asks is Asks.DONE and screen.week > 0
    tech.tally["(bottles left unfinished overnight)"] += sum(each.waiting is not None for each in tech.cultures)
    with tech.action("Enter on yesterday's order" if enter_first else "let days pass"):
        tech.calendar.today = max(date, tech.today + dt.timedelta(days=1))
        tech.hands.new_day(tech.today, enter_first)


def _put_everything_right(tech):
    for culture in _running(tech):
        tech.finish(culture)
        while culture.on_paper:
            tech.enter_paper(culture)
            tech.finish(culture)
        while any(each.has_slip for each in culture.counted):
            mishaps.correct_a_slip(tech, culture)


def _running(tech):
    return [each for each in tech.cultures if not each.has_ended]
