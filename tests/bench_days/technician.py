"""The technician's ordinary work. They do to a bottle what the screen or the sheet says, and answer truthfully."""

from collections import Counter
from contextlib import contextmanager

from tests.bench_days.arithmetic import STAGES, work_out
from tests.bench_days.audit import same
from tests.bench_days.bottles import Move
from tests.bench_days.ledger import Entry
from tests.bench_days.reading import (
    Asks,
    number_left_by,
    read_set_up,
    read_sheet,
    read_steps,
    stage_asked_about,
    work_by_hand,
)

AT_THE_BENCH, ON_THE_SHEET = "Ana", "Bo"


class Technician:
    def __init__(self, hands, cultures, calendar, audits, random):
        self.hands, self.cultures, self.calendar, self.random = hands, cultures, calendar, random
        self._audits = audits
        self._ticked_paper_on = None
        self.diary = []
        self.tally = Counter()

    @property
    def today(self):
        return self.calendar.today

    def chance(self, share):
        return self.random.random() < share

    @contextmanager
    def action(self, kind, *details):
        """The block acts, and notes in the ledger what the app was told. Then everything is checked."""
        self.diary.append(" ".join(map(str, (self.today, kind, *details))))
        self.tally[kind] += 1
        yield
        for culture in self.cultures:
            culture.follow_changes()
        for audit in self._audits:
            audit.everything(self.hands.screen())

    def look_at(self, culture):
        if self.hands.screen().culture != culture.name:
            with self.action("turn to a bottle", culture.name):
                self.hands.turn_to(culture.name)
        return self.hands.screen()

    # Setting up

    def set_up(self, culture):
        steps, visit = read_steps(self.look_at(culture).steps), culture.bottle.set_up(self.today)
        visit.moves, visit.flour = steps
        if self.chance(0.15):
            visit.spill("A")
            visit.flour += 1
        self.confirm_set_up(culture)

    def set_up_by_sheet(self, culture):
        with self.action("set up by the sheet", culture.name):
            row, visit = read_sheet(self.hands.print_sheet(self.today))[culture.name], culture.bottle.set_up(self.today)
            visit.moves, visit.flour = read_set_up(row), row.flour
            same("the set-up on the sheet", visit.holds | {"F": visit.flour}, culture.on_record_before(2))

    def confirm_set_up(self, culture):
        visit = culture.bottle.visits[0]
        self.look_at(culture)
        with self.action("confirm a set-up", culture.name, visit.holds):
            if visit.strayed:
                self.hands.did_otherwise(visit.holds, visit.flour)
            else:
                self.hands.done()
            culture.entries[0] = Entry(0, "done", visit, visit.counted, "set-up")

    # Counting

    def count(self, culture, visit, from_paper=False, is_retyped=False):
        self.open_week(culture, visit.week, from_paper)
        typed = self.mistype(visit.counted, may_skip=True) if self.chance(0.3) else visit.counted
        doubled = self.chance(0.25)
        kind = "copy counts from paper" if from_paper else "type counts"
        with self.action(f"{kind}, Enter doubled" if doubled else kind, culture.name, visit, typed):
            self.hands.type_counts(typed, visit.date if from_paper else None, doubled)
            entered = "paper" if from_paper else "bench"
            voided = culture.entries.get(visit.week)
            culture.entries[visit.week] = entry = Entry(visit.week, "counted", visit, typed, entered, visit.date)
            entry.disturbed = is_retyped
            entry.counted_by = ON_THE_SHEET if from_paper else AT_THE_BENCH
            if from_paper and voided and voided.entered == entered:  # the sheet may have been worked by an old sum
                entry.sums = [each for each in voided.sums if each.counted == typed]
        return entry

    def mistype(self, counts, may_skip=False):
        """One number goes wrong: a digit too many or too few, a near miss, or / for a stage that was counted."""
        key = self.random.choice([key for key, number in counts.items() if number is not None])
        number = counts[key]
        slips = [
            number * 10 if number < 100 else number + 100,
            number // 10,
            number + self.random.randint(1, 9),
            int(str(number)[::-1]),
        ]
        if may_skip and None not in counts.values():
            slips.append(None)
        slip = self.random.choice(slips)
        typed = counts | {key: slip}
        return counts if slip == 0 and key == "P" else typed  # no pupae could make it a culture that has died out

    def open_week(self, culture, week, from_paper):
        screen = self.look_at(culture)
        if screen.asks is Asks.EARLY:
            assert self.calendar.days_late(screen.week) < 0, screen
            with self.action("answer: count it early", culture.name):
                self.hands.choose(screen.button("Count"))
            screen = self.hands.screen()
        is_next = culture.status(week - 2) in ("done", "missed") and max(culture.entries) < week
        if is_next and -3 <= self.calendar.days_late(week) <= 4:
            same("the census on offer", (screen.asks, screen.week), (Asks.COUNTS, week))
        if screen.asks is Asks.WHICH_WEEK and self.chance(0.8):
            self._say_which_week(culture, screen, week, from_paper)
            screen = self.hands.screen()
        if (screen.asks, screen.week) != (Asks.COUNTS, week):
            with self.action("choose another week", culture.name, week, from_paper):
                self.hands.another_week(week, from_paper)
        if self.hands.screen().is_from_paper != from_paper:
            assert from_paper or self._ticked_paper_on == self.today, "Paper sticks to a bottle on the bench"
            with self.action("tick paper" if from_paper else "untick paper", culture.name):
                self.hands.tick_paper(from_paper)
                self._ticked_paper_on = self.today
        screen = self.hands.screen()
        same("the open census", (screen.asks, screen.week, screen.is_from_paper), (Asks.COUNTS, week, from_paper))

    def _say_which_week(self, culture, screen, week, from_paper):
        if answer := screen.button(f"I am entering week {week} " if from_paper else f"I am counting week {week} now"):
            with self.action("answer: from paper" if from_paper else "answer: counted late", culture.name, answer):
                self.hands.choose(answer)
        elif not from_paper and (answer := screen.button(f".* missed; I am counting week {week}$")):
            with self.action("answer: weeks were missed", culture.name, answer):
                self.hands.choose(answer)
                culture.entries |= {gone: Entry(gone, "missed") for gone in range(screen.week, week, 2)}

    # Finishing

    def take_next_step(self, culture):
        """Whatever the waiting bottle's screen asks for."""
        screen, entry = self.look_at(culture), culture.waiting
        if screen.asks is Asks.WENT_BACK:
            self._say_what_went_back(culture, screen, entry)
        elif entry.visit.strayed:
            self.own_up(culture)
        elif screen.asks is Asks.EARLIER_STEPS:
            self._answer_about_earlier_steps(screen, entry)
        elif screen.steps != entry.just_done:
            self.carry_out(culture)
        else:
            self.press_done(culture)

    def finish(self, culture):
        while culture.waiting:
            self.take_next_step(culture)

    def carry_out(self, culture):
        screen, entry = self.look_at(culture), culture.waiting
        steps = read_steps(screen.steps)
        with self.action("carry out the steps", culture.name, screen.steps):
            entry.visit.moves += steps.moves
            entry.visit.flour = steps.flour or entry.visit.flour
            entry.just_done = screen.steps

    def press_done(self, culture):
        entry, doubled = culture.waiting, self.chance(0.25)
        with self.action("Done, Enter doubled" if doubled else "Done", culture.name):
            self.hands.done(doubled)
            entry.finish(entry.sums[-1:])

    def own_up(self, culture):
        entry = culture.waiting
        self.look_at(culture)
        contents = self.contents(culture, entry)
        with self.action("say what was done instead", culture.name, *contents):
            self.hands.did_otherwise(*contents)
            entry.finish(entry.sums_obeyed + entry.sums[-1:])

    def contents(self, culture, entry):
        """A stage that was handled is counted into the bottle. Any other is given as it was typed."""
        visit = entry.visit
        visit.moves += [Move("count in", stage, visit.holds[stage]) for stage in STAGES if visit.touched(stage)]
        visit.flour = visit.flour or culture.bottle.plan.flour_at(entry.week)
        visit.strayed = True
        return entry.believed, visit.flour

    def _say_what_went_back(self, culture, screen, entry):
        visit, still_there = entry.visit, screen.button("It is on the bench now")
        if still_there and not visit.moves and visit.flour is None:
            with self.action("go on after midnight", culture.name):
                self.hands.choose(still_there)
                entry.date = visit.date = self.today
                entry.is_past = False
            return
        contents = self.contents(culture, entry)
        with self.action("say what went back", culture.name, entry.week, *contents):
            self.hands.say_what_went_back(*contents)
            entry.finish((entry.sums_obeyed or entry.sums[:]) + (entry.settled_by if entry.is_past else []))
            culture.disturb()

    def _answer_about_earlier_steps(self, screen, entry):
        before, earlier = screen.past_steps("Already done"), screen.past_steps("The earlier steps were")
        visit = entry.visit
        were_done = (before.moves + earlier.moves, earlier.flour or before.flour) == (visit.moves, visit.flour)
        assert were_done or before.moves == visit.moves, f"Neither answer is true of {visit}: {screen}"
        with self.action(f"answer: earlier steps {'' if were_done else 'not '}carried out", screen.culture, earlier):
            self.hands.choose(screen.button("Yes" if were_done else "No"))
            entry.just_done, entry.disturbed = None, False

    # Correcting

    def correct(self, culture, entry, typed, kind):
        self.look_at(culture)
        is_done = entry.status == "done"
        must_restate = is_done and entry.hides_what_was_done
        entry.typed = typed

        def answer(question, answers):
            holds = entry.believed[stage_asked_about(question)]
            true = [each for each in answers if number_left_by(each) == holds]
            assert true, f"The bottle holds {holds}, but the answers to '{question}' are {answers}"
            self.tally["(questions on what a finished bottle holds)"] += 1
            return true[0]

        restated = (entry.believed, entry.visit.flour) if must_restate or (is_done and self.chance(0.1)) else None
        with self.action(kind, culture.name, entry.week, typed, restated):
            self.hands.correct(entry.week, typed, answer, restated)
            culture.disturb()

    # Paper

    def print_sheet(self, week):
        """Each row, with what the record then said of the step before; None where that was still to come."""
        with self.action("print a sheet", week):
            rows, sheet = read_sheet(self.hands.print_sheet(self.calendar.due(week))), {}
            same("the sheet's cultures", [*rows], [each.name for each in self.cultures if not each.has_ended])
            for culture in (each for each in self.cultures if not each.has_ended):
                row, is_counted = rows[culture.name], any(each.week >= week for each in culture.counted)
                same(f"no work in {row}", row.flour is None and "ALREADY COUNTED" in row.lines[0], is_counted)
                is_settled = culture.status(week - 2) in ("done", "missed")
                sheet[culture.name] = row, culture.on_record_before(week) if is_settled else None
        return sheet

    def work_on_paper(self, culture, week, sheet):
        bottle, (row, on_record) = culture.bottle, sheet[culture.name]
        visit, before = bottle.open(week, self.today, self.random), bottle.visits.get(week - 2)
        last_time = before.noted | {"F": before.flour} if before else {}
        with self.action("work a sheet with blanks" if row.has_blanks else "work a sheet", culture.name, visit, row):
            state, from_stock = work_by_hand(row, visit.counted, last_time)
            due = work_out(bottle.plan, week, last_time if on_record is None else on_record, visit.counted)
            same(
                f"{row}", (state, row.flour, from_stock), (due.returned, due.flour, "stock-replacement" in due.applied)
            )
            visit.moves = [
                Move("count in", key, number) for key, number in state.items() if number != visit.counted[key]
            ]
            visit.flour = row.flour

    def enter_paper(self, culture):
        """The oldest sheet first."""
        self.finish(culture)
        visit = culture.on_paper[0]
        visit.flour = visit.flour or culture.bottle.plan.flour_at(visit.week)
        if any(each.week > visit.week for each in culture.counted):
            self.tally["(sheets entered after a later census)"] += 1
        self.count(culture, visit, from_paper=True)
