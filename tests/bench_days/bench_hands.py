"""The technician's hands without Qt: each does with `Bench` and the lab functions what the Census page does."""

from contextlib import suppress

from lpa_desk.gui.printing.sheets import bench_sheet
from lpa_desk.lab.bench import notices
from lpa_desk.lab.bench.machine import Bench, missed_days
from lpa_desk.lab.bench.states import Awaits, may_come_to_bench
from lpa_desk.lab.records import correction_outcomes, corrections, experiments, misfiled, queries
from lpa_desk.lab.records.censuses import annotate
from lpa_desk.lab.storage.faults import StaleView
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.protocol.states import Bottle, Counts, State
from lpa_desk.support.progress import silent
from tests.bench_days.reading import Asks, Screen
from tests.bench_days.technician import AT_THE_BENCH, ON_THE_SHEET

_WHY = "mistyped"


class _Window:
    """A connection of its own, and the bottle as it was last drawn."""

    def __init__(self, path, clock):
        self.lab = Lab(path, AT_THE_BENCH)
        self.lab.rows("PRAGMA synchronous = OFF")
        self.bench, self.bottle = Bench(self.lab, clock), None
        self.draw(None)

    def draw(self, name):
        items = self.bench.worklist()
        self.item = next((each for each in items if each.name == name), items[0])
        if self.bottle and self.bottle.culture.id != self.item.culture_id:
            self.bench.turn_away_from(self.bottle)
        self.bottle = self.bench.look_at(self.item)


class BenchHands:
    def __init__(self, path, today):
        self._path, self._today = path, today
        self._front, self._behind = self._open(), None

    def close(self):
        for window in filter(None, (self._front, self._behind)):
            window.lab.close()

    def screen(self):
        bottle = self._bottle
        words = [(Asks.EARLY if bottle.is_early else _ASKS[bottle.awaits]).value, *bottle.cautions, *bottle.remarks]
        if bottle.from_paper:
            words += ["From paper", notices.HANDS_OFF]
        if bottle.awaits is Awaits.WENT_BACK:
            words.append(notices.why_no_order(bottle.census))
        if bottle.awaits is Awaits.EARLIER_STEPS:
            words.append(notices.why_earlier_steps(self._lab, bottle.census, bottle.instruction))
        if bottle.awaits is Awaits.NOTHING:
            words.append(notices.summary(bottle.census, bottle.instruction))
        elif bottle.instruction and bottle.instruction.carried_out:
            words.append(notices.already_done(bottle.instruction))
        return Screen(bottle.name, bottle.day // 7, "\n".join(words), (*bottle.order_in_words,), (*self._answers(),))

    def print_sheet(self, date):
        return bench_sheet(self._lab, queries.experiments(self._lab), date, silent)

    # Getting about

    def turn_to(self, name):
        self._front.draw(name)

    def new_day(self, today, enter_first):
        self._today = today
        if enter_first:
            self._finish_if_it_can()
        self._redraw()

    def other_window(self, enter_first=False):
        self._front, self._behind = self._behind or self._open(), self._front
        if enter_first:
            self._finish_if_it_can()
        self._redraw()

    def reopen(self):
        self._front.lab.close()
        self._front = self._open()

    # The bottle on show

    def choose(self, answer):
        self._answers()[answer]()
        self._redraw()

    def another_week(self, week, from_paper):
        self._bench.choose_week([self._bottle.culture.id], week * 7, from_paper)
        self._redraw()

    def tick_paper(self, ticked):
        self._bench.use_paper(self._bottle, ticked)
        self._redraw()

    def type_counts(self, counts, date, doubled):
        self._bench.record(self._bottle, Counts(**counts), date=date, counted_by=ON_THE_SHEET)
        if doubled:
            with suppress(StaleView):
                self._bench.record(self._bottle, Counts(**counts), date=date)
        self._redraw()

    def mark_missed(self):
        self._bench.mark_missed(self._bottle)
        self._redraw()

    def done(self, doubled=False):
        self._bench.finish(self._bottle)
        if doubled:
            self._finish_if_it_can()
        self._redraw()

    def did_otherwise(self, animals, flour):
        self._bench.did_otherwise(self._bottle, _bottle_of(animals, flour), _WHY)
        self._redraw()

    def say_what_went_back(self, animals, flour):
        self._bench.say_what_went_back(self._bottle, _bottle_of(animals, flour))
        self._redraw()

    def recount(self, animals, flour, was_adjusted):
        self._bench.recount(self._bottle, _bottle_of(animals, flour), "dropped", was_adjusted)
        self._redraw()

    def plan_move(self, stage, change):
        self._bench.plan_move(self._bottle, {stage: change}, "steering")
        self._redraw()

    def note_a_drop(self):
        assert not self._bench.can_recount(self._bottle)
        annotate(self._lab, self._bottle.census, "dropped")
        self._redraw()

    def dropped_and_ends(self):
        self._bench.end_culture(self._bottle, "dropped")
        self._redraw()

    # Any week of the culture on show

    def correct(self, week, counts, answer, restated):
        census, counts, went_back = self._census(week), Counts(**counts), restated and _bottle_of(*restated)
        if census.status == "done" and not restated:
            left, said = correction_outcomes.outcome_of(self._lab, census, counts), {}
            for stage, question, answers in left.open_stages:
                numbers = {words: number for number, words in answers.items()}
                said[stage] = numbers[answer(question, [*numbers])]
            went_back = Bottle(left.returned._replace(**said), census.flour_g) if said else None
        corrections.correct(self._lab, census, counts, _WHY, went_back=went_back)
        self._redraw()

    def void(self, week):
        corrections.void(self._lab, self._census(week), _WHY)
        self._redraw()

    def take_back(self, week):
        self._bench.reopen(self._census(week), _WHY)
        self._redraw()

    def move(self, week, name, swap):
        misfiled.move(self._lab, self._census(week), queries.find_culture(self._lab, name).id, _WHY, swap=swap)
        self._redraw()

    def shift(self, week, days):
        experiments.shift(self._lab, self._bottle.treatment.experiment, week * 7, days, "Holiday")
        self._redraw()

    @property
    def _lab(self):
        return self._front.lab

    @property
    def _bench(self):
        return self._front.bench

    @property
    def _bottle(self):
        return self._front.bottle

    def _open(self):
        return _Window(self._path, lambda: self._today)

    def _census(self, week):
        return queries.census(self._lab, self._bottle.culture.id, week * 7)

    def _redraw(self):
        self._front.draw(self._bottle.name)

    def _finish_if_it_can(self):
        with suppress(StaleView):
            self._bench.finish(self._bottle)

    def _answers(self):
        """The buttons on offer, with what each does."""
        bench, bottle, task = self._bench, self._bottle, self._front.item.task
        if bottle.awaits is Awaits.EARLIER_STEPS:
            return {
                "No": lambda: bench.settle_earlier_steps(bottle, carried_out=False),
                "Yes": lambda: bench.settle_earlier_steps(bottle, carried_out=True),
            }
        if bottle.is_early:
            return {"Count it today": lambda: bench.count_early(bottle)}
        if bottle.awaits is Awaits.WHICH_WEEK:
            ids, week, now = [bottle.culture.id], task.day // 7, missed_days(task, self._today)[-1] // 7 + 2
            return {
                f"They were missed; I am counting week {now}": lambda: bench.were_missed(ids, task),
                f"I am counting week {week} now": lambda: bench.choose_week(ids, task.day, from_paper=False),
                f"I am entering week {week} from paper": lambda: bench.choose_week(ids, task.day, from_paper=True),
            }
        if may_come_to_bench(self._lab, bottle):
            return {"It is on the bench now": lambda: bench.take_to_bench(bottle)}
        return {}


def _bottle_of(animals, flour):
    return Bottle(State(**animals), flour)


_ASKS = {each: Asks.DONE if each is Awaits.SET_UP else Asks[each.name] for each in Awaits}
