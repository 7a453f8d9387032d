"""What goes wrong at the bench, and how the technician puts it right. One that does not fit the moment does nothing."""

from tests.bench_days.arithmetic import STAGES
from tests.bench_days.bottles import Move, after
from tests.bench_days.ledger import Entry
from tests.bench_days.reading import Asks, read_steps


def strike(tech, culture):
    if not culture.has_ended:
        tech.random.choices([*_HOW_OFTEN], [*_HOW_OFTEN.values()])[0](tech, culture)


def correct_a_slip(tech, culture):
    """The correction may be mistyped too, and is then corrected again, now or later."""
    if slips := [each for each in culture.counted if each.has_slip]:
        entry = tech.random.choice(slips)
        while entry.has_slip:
            typed = tech.mistype(entry.visit.counted) if tech.chance(0.3) else entry.visit.counted
            if typed != entry.typed:
                tech.correct(culture, entry, typed, _kind_of_correction(tech, culture, entry))
            if tech.chance(0.3):
                break


def spoil_a_right_count(tech, culture):
    if (entry := _recent(tech, culture)) and (typed := tech.mistype(entry.visit.counted)) != entry.typed:
        tech.correct(culture, entry, typed, _kind_of_correction(tech, culture, entry))


def _kind_of_correction(tech, culture, entry):
    if entry.status == "counted":
        return f"correct before Done, steps {'' if entry.visit.moves else 'not '}carried out"
    if _order_waits(tech, culture):
        return "correct an earlier census while an order waits"
    return "correct after Done, twice in a row" if "correct after Done" in tech.diary[-1] else "correct after Done"


def press_done_too_early(tech, culture):
    if entry := _order_to_carry_out(tech, culture):
        steps = read_steps(tech.hands.screen().steps)
        entry.claimed = after(steps.moves, entry.believed) | {"F": steps.flour or entry.visit.flour}
        tech.press_done(culture)
        _take_back_done(tech, culture, entry, "take back a Done pressed too early")


def take_back_a_right_done(tech, culture):
    if (entry := _recent(tech, culture)) and entry.status == "done":
        _take_back_done(tech, culture, entry, "take back a Done")
        if entry.visit.strayed:
            tech.finish(culture)


def _take_back_done(tech, culture, entry, kind):
    tech.look_at(culture)
    with tech.action(kind, culture.name, entry.week):
        tech.hands.take_back(entry.week)
        entry.status, entry.claimed = "counted", None
        entry.is_past = not entry.is_live(tech.today) or entry is not culture.counted[-1]
        culture.disturb()


def void(tech, culture):
    """Mostly by mistake. Other work on this culture may come before it is taken back."""
    if not (entry := _recent(tech, culture)):
        return
    is_behind_an_order = _order_waits(tech, culture) and entry.status == "done"
    tech.look_at(culture)
    with tech.action("void while an order waits" if is_behind_an_order else "void", culture.name, entry.week):
        tech.hands.void(entry.week)
        entry.status, entry.status_before_void, entry.just_done = "void", entry.status, None
        culture.disturb()
    if not culture.waiting and culture.on_paper[0].week < entry.week:
        tech.enter_paper(culture)
        tech.finish(culture)
    if tech.chance(0.3):
        correct_a_slip(tech, culture)
    if tech.chance(0.7):
        take_back_a_void(tech, culture)


def void_and_type_again(tech, culture):
    """In place of a correction, whether or not the steps were carried out."""
    entry = culture.waiting
    if not (entry and entry.is_live(tech.today) and tech.look_at(culture).steps) or entry.visit.strayed:
        return
    if "Already done" in tech.hands.screen().words:  # only some of its steps would have been: see do_only_some_steps
        return
    with tech.action("void, to type it again", culture.name, entry.week):
        tech.hands.void(entry.week)
        entry.status, entry.status_before_void, entry.just_done = "void", entry.status, None
    tech.count(culture, entry.visit, is_retyped=True)


def take_back_a_void(tech, culture):
    if voided := [each for each in culture.entries.values() if each.status == "void" and each.visit]:
        entry = voided[-1]
        tech.look_at(culture)
        with tech.action("take back a Void", culture.name, entry.week):
            tech.hands.take_back(entry.week)
            entry.status = entry.status_before_void
            culture.disturb()


def weigh_other_flour(tech, culture):
    if entry := _order_to_carry_out(tech, culture):
        tech.carry_out(culture)
        tech.tally["(other flour weighed)"] += 1
        entry.visit.flour = tech.random.choice([10, 17.5, 25])
        tech.own_up(culture)


def do_only_some_steps(tech, culture):
    if entry := _order_to_carry_out(tech, culture):
        entry.visit.moves += [move for move in read_steps(tech.hands.screen().steps).moves if tech.chance(0.5)]
        tech.own_up(culture)


def count_in_the_outcome(tech, culture):
    """Instead of removing 95, count in the 5 that are to go back. After a slip, that is not the same."""
    if entry := _order_to_carry_out(tech, culture):
        screen = tech.hands.screen()
        steps, visit = read_steps(screen.steps), entry.visit
        visit.moves += steps.moves
        visit.moves += [Move("count in", move.stage, entry.believed[move.stage]) for move in steps.moves]
        visit.flour, visit.strayed = steps.flour or visit.flour, True
        tech.press_done(culture)


def order_a_move(tech, culture):
    """Before or after the other steps are carried out."""
    entry = culture.waiting
    if not (entry and tech.look_at(culture).steps) or entry.visit.strayed:
        return
    stage = tech.random.choice("LA")
    if (due := entry.sums[-1].returned[stage]) is not None:
        change = tech.random.choice([7, -min(due, 5) or 3])
        with tech.action("order a one-off move", culture.name, stage, change):
            tech.hands.plan_move(stage, change)
            entry.planned += ((stage, change),)
            entry.disturbed = True


def drop(tech, culture):
    """At any moment: before, amid or after the steps, while a question waits, or between censuses."""
    entry, screen = culture.waiting or next(reversed(culture.counted), None), tech.look_at(culture)
    is_on_the_bench = entry and entry.visit is culture.bottle.last_visit and screen.week == entry.week
    if is_on_the_bench and entry.date == tech.today and screen.asks is not Asks.WENT_BACK:
        _recount(tech, culture, entry, screen)
    elif screen.asks in (Asks.NOTHING, Asks.WENT_BACK) and screen.week and not is_on_the_bench:
        with tech.action("drop a bottle between censuses", culture.name):
            tech.hands.note_a_drop()
    elif screen.asks is Asks.WENT_BACK:
        with tech.action("drop a bottle whose day has passed", culture.name):
            tech.hands.note_a_drop()


def _recount(tech, culture, entry, screen):
    visit = entry.visit
    is_adjusted = entry.status == "done" or (screen.asks is Asks.DONE and screen.steps == entry.just_done)
    if not is_adjusted:
        visit.moves += [move for move in read_steps(screen.steps).moves if tech.chance(0.3)]
    visit.spill(tech.random.choice(STAGES))
    left = visit.holds
    if not any(left.values()):
        left["P"] = 1  # a culture that has died out is another matter
    counted_in = [Move("count in", stage, left[stage]) for stage in STAGES]
    moment = "when finished" if entry.status == "done" else f"{'after' if is_adjusted else 'before or amid'} its steps"
    with tech.action(f"drop a bottle {moment}", culture.name, left):
        tech.hands.recount(left, visit.flour, is_adjusted)
        entry.recounted = left
        if is_adjusted:
            visit.moves += counted_in
            entry.finish(entry.settled_by if entry.status == "done" else entry.sums[-1:])
        else:  # the recount makes up for any step that the app was not told of
            visit.moves = screen.past_steps("Already done").moves + counted_in
            visit.flour, visit.strayed, entry.just_done, entry.disturbed = None, False, None, False


def lose_for_good(tech, culture):
    if not culture.waiting and sum(not each.has_ended for each in tech.cultures) > 2:
        tech.look_at(culture)
        with tech.action("end a dropped culture", culture.name):
            tech.hands.dropped_and_ends()
            culture.has_ended = True


def enter_a_sheet(tech, culture):
    if culture.on_paper and not culture.waiting:
        tech.enter_paper(culture)
        if tech.chance(0.8):
            tech.finish(culture)


def change_windows(tech, culture):
    with tech.action("go to the other window"):
        tech.hands.other_window()


def finish_in_the_other_window(tech, culture):
    """Or correct it there. Back at the first, Enter is pressed before that window has noticed."""
    if not (entry := _order_to_carry_out(tech, culture)):
        return
    change_windows(tech, culture)
    if tech.chance(0.5):
        tech.finish(culture)
    elif (typed := tech.mistype(entry.visit.counted)) != entry.typed:
        tech.correct(culture, entry, typed, _kind_of_correction(tech, culture, entry))
    else:
        return
    with tech.action("Enter in a window that is out of date", culture.name):
        tech.hands.other_window(enter_first=True)


def close_and_reopen(tech, culture):
    with tech.action("close and reopen"):
        tech.hands.reopen()
    screen = tech.look_at(culture)
    assert not (screen.steps and screen.week) or "must not be adjusted twice" in screen.words, screen


def mark_missed(tech, culture, week):
    tech.finish(culture)
    tech.open_week(culture, week, from_paper=False)
    with tech.action("mark as missed", culture.name, week):
        tech.hands.mark_missed()
        culture.entries[week] = Entry(week, "missed")
    if tech.chance(0.2):
        tech.look_at(culture)
        with tech.action("take back a Missed", culture.name, week):
            tech.hands.take_back(week)
            culture.entries[week].status = "void"


def misfile(tech, culture, other, week, both):
    """This bottle is counted under the other's name and, with `both`, the other under this one's."""
    tech.finish(culture)
    tech.finish(other)
    for real, named in [(culture, other), (other, culture)][: 1 + both]:
        tech.count(named, real.bottle.open(week, tech.today, tech.random))
        for _ in range(tech.random.randint(0, 2)):
            tech.take_next_step(named)
    tech.look_at(other)
    with tech.action("swap two cultures' counts" if both else "move counts", other.name, "to", culture.name):
        tech.hands.move(week, culture.name, swap=both)
        mine, theirs = other.entries[week], culture.entries.get(week)
        culture.adopt(mine)
        other.adopt(theirs if both else Entry(week, "void"))


def _recent(tech, culture):
    """Mostly one of the last two censuses, but often any."""
    among = culture.counted if tech.chance(0.4) else culture.counted[-2:]
    return tech.random.choice(among) if among else None


def _order_waits(tech, culture):
    return any(each.is_live(tech.today) for each in culture.counted)


def _order_to_carry_out(tech, culture):
    entry = culture.waiting
    return entry if entry and entry.just_done is None and tech.look_at(culture).steps else None


_HOW_OFTEN = {
    correct_a_slip: 30,
    spoil_a_right_count: 6,
    press_done_too_early: 10,
    take_back_a_right_done: 10,
    void: 10,
    take_back_a_void: 4,
    void_and_type_again: 5,
    weigh_other_flour: 12,
    do_only_some_steps: 5,
    count_in_the_outcome: 6,
    order_a_move: 5,
    drop: 12,
    lose_for_good: 0.3,
    enter_a_sheet: 10,
    change_windows: 2,
    finish_in_the_other_window: 5,
    close_and_reopen: 2,
}
