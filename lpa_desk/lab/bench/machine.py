"""The `Bench`: it says what each bottle is waiting for, and has a method for every way of moving one on."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from lpa_desk.lab.bench import notices
from lpa_desk.lab.bench.drafts import Draft, Drafts
from lpa_desk.lab.bench.states import Awaits, Occasion, OnBench, awaited_if, may_come_to_bench, occasion_for
from lpa_desk.lab.bench.worklist import TO_DO, Task, WorklistItem, worklist
from lpa_desk.lab.merging import copies
from lpa_desk.lab.records import censuses, corrections, experiments, history, notes, queries
from lpa_desk.lab.records.days import values as day_values
from lpa_desk.lab.records.fields import Values
from lpa_desk.lab.storage.faults import StaleView
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Census
from lpa_desk.protocol.fields import Field
from lpa_desk.protocol.instruction import Instruction, Step
from lpa_desk.protocol.rules import PlannedMove
from lpa_desk.protocol.schedule import date_name
from lpa_desk.protocol.states import UNKNOWN, Bottle, Counts, State, parse_tally
from lpa_desk.support.errors import LpaError


class _ChosenWeek(NamedTuple):
    day: int
    from_paper: bool


@dataclass
class _DaysAnswers:
    """What the technician has said today that is not stored in the file. It is forgotten at midnight."""

    on: dt.date
    weeks: dict[int, _ChosenWeek] = field(default_factory=dict)
    """The week that was picked by hand, by culture id."""
    paper_until: dt.date | None = None
    """Every census that was due by this date is being typed from paper."""
    early: set[tuple[int, int]] = field(default_factory=set)
    """The experiments and days whose census is being counted today, before it is due."""
    set_aside: set[int] = field(default_factory=set)
    """The last changes to censuses whose order was on show when the technician turned to another bottle."""
    has_finished_one: bool = False
    """Whether an order has been carried out. Until then, a copy stops the technician to say that it is one."""


class Bench:
    """One technician's view of a lab on census day, and the only place that decides whether an order may be shown.

    `look_at` returns a bottle as an `OnBench`, and each action takes that back. The technician's answers about weeks
    and paper last for the day; everything else is read from the file.
    """

    def __init__(self, lab: Lab, clock: Callable[[], dt.date] = dt.date.today, drafts: Drafts | None = None) -> None:
        self.lab, self._clock = lab, clock
        self.drafts = drafts or Drafts(None if lab.read_only else lab.token)  # a backup has the live lab's token
        self._latest_answers = _DaysAnswers(clock())

    @property
    def today(self) -> dt.date:
        return self._clock()

    @property
    def _answers(self) -> _DaysAnswers:
        if self._latest_answers.on != self.today:
            self._latest_answers = _DaysAnswers(self.today)
        return self._latest_answers

    def worklist(self, only_culture: int | None = None) -> list[WorklistItem]:
        items = worklist(self.lab, self.today, only_culture, set_ups=True)
        if not self._answers.early:
            return items
        return [item._replace(task=self._as_planned_for_today(item.task)) for item in items]

    def is_todays(self, census: Census) -> bool:
        """Whether its animals were counted today. Only then can it be given an order."""
        return census.date == self.today

    def look_at(self, item: WorklistItem) -> OnBench:
        """Return a bottle of the worklist with the census that it is at, and what that awaits."""
        culture_id, task, day = item.culture_id, item.task, item.task.day or 0
        if self.lab.read_only:
            return self._as_stored(culture_id, queries.latest_day(self.lab, culture_id))
        chosen = self._chosen_week(item)
        is_on_paper = self._is_on_the_sheet(culture_id, task.schedule.date(day), day)
        occasion = occasion_for(task, chosen is not None, is_on_paper)
        if occasion is Occasion.CHOSEN_WEEK and chosen:
            is_on_paper = self._is_on_the_sheet(culture_id, task.schedule.date(chosen.day), chosen.day)
            return self.look_at_week(culture_id, chosen.day, chosen.from_paper or is_on_paper)
        if occasion is Occasion.SET_UP:
            bottle = self._as_stored(culture_id, day)
            return self._with_other_files(replace(bottle, awaits=Awaits.SET_UP, cautions=(*notices.late_set_up(task),)))
        if occasion is Occasion.TOO_LATE_TO_TELL:
            return self._with_other_files(replace(self._as_stored(culture_id, day), awaits=Awaits.WHICH_WEEK))
        if occasion is Occasion.NOT_DUE:
            bottle = self._as_stored(culture_id, queries.latest_day(self.lab, culture_id))
            assert bottle.census is not None
            return replace(bottle, remarks=(notices.what_next(task, bottle.census, bottle.treatment, self.today),))
        return replace(self.look_at_week(culture_id, day, is_on_paper), is_early=occasion is Occasion.EARLY)

    def look_at_week(self, culture_id: int, day: int, from_paper: bool = False) -> OnBench:
        """Return a bottle at the census of one particular day, and what that awaits."""
        bottle = self._as_stored(culture_id, day)
        if bottle.census is None or not bottle.census.has_counts:
            from_paper = from_paper or queries.counted_since(self.lab, culture_id, day)
            return self._with_other_files(self._counting(bottle, from_paper))
        if bottle.census.status == "counted" and bottle.instruction:
            return self._with_other_files(self._waiting(bottle, bottle.census, bottle.instruction))
        return bottle

    # Which week, and whether from paper

    def choose_week(self, culture_ids: Iterable[int], day: int, from_paper: bool) -> None:
        """Say which census these bottles are at. That holds until each is counted."""
        self._answers.weeks |= dict.fromkeys(culture_ids, _ChosenWeek(day, from_paper))

    def count_early(self, bottle: OnBench) -> None:
        """Make this census of the bottle's experiment part of today's work, though it is not due yet."""
        self._answers.early.add((bottle.treatment.experiment.id, bottle.day))

    def were_missed(self, culture_ids: list[int], task: Task) -> None:
        """Mark every census before the one nearest today as missed, and take that one as being counted."""
        days = missed_days(task, self.today)
        censuses.mark_missed(self.lab, culture_ids, days)
        if task.schedule.includes(now := task.schedule.after(days[-1])):
            self.choose_week(culture_ids, now, from_paper=False)

    def use_paper(self, bottle: OnBench, from_paper: bool) -> None:
        """Say that a whole sheet is being typed in, which covers every census due by this one, or that it is not."""
        culture_id, day, schedule = bottle.culture.id, bottle.day, bottle.treatment.experiment.schedule
        if from_paper:
            is_open = bottle.awaits in (Awaits.COUNTS, Awaits.WHICH_WEEK, Awaits.WENT_BACK)
            due = schedule.date(day) if is_open else None
            self._answers.paper_until = due or self.today
            return
        self._answers.paper_until = None
        self.drafts.put(culture_id, day, self.drafts.get(culture_id, day)._replace(from_paper=False))
        was_chosen = self._answers.weeks.pop(culture_id, None) is not None
        if was_chosen and schedule.nearest(self.today) <= day:
            self.choose_week([culture_id], day, from_paper=False)

    # Counting

    def fields_to_ask(self, bottle: OnBench, date: dt.date) -> list[Field]:
        """Return the lab's own fields to type after the counts. Daily ones come only with a date's first bottle."""
        experiment = bottle.treatment.experiment
        daily = [each for each in experiment.asked_fields("day") if each.name not in day_values(self.lab, date)]
        taken = queries.censuses_on(self.lab, experiment, date) if daily else []
        is_first = not any(census.has_counts and not census.is_set_up for census in taken)
        return experiment.asked_fields() + (daily if is_first else [])

    def keep_draft(
        self, bottle: OnBench, texts: Sequence[str], note: str, place: int, own: Mapping[str, str] | None = None
    ) -> None:
        before = self.drafts.get(bottle.culture.id, bottle.day)
        typed_on = before.typed_on if any(before.texts) else bottle.today.isoformat()
        draft = Draft(texts, note, place, bottle.from_paper, typed_on, tuple((own or {}).items()))
        self.drafts.put(bottle.culture.id, bottle.day, draft)

    def discard_unstored(self, bottle: OnBench) -> None:
        if bottle.unstored:
            self.drafts.put(bottle.culture.id, bottle.unstored[0], Draft())

    def record(
        self,
        bottle: OnBench,
        counts: Counts,
        note: str = "",
        date: dt.date | None = None,
        doubts: Sequence[str] = (),
        counted_by: str = "",
        values: Values | None = None,
    ) -> Census:
        """Store the counts, and `values` of the lab's own fields. Only paper takes a `date` and a counter's name."""
        self._check(bottle, Awaits.COUNTS)
        date = self.date_of_count(bottle, date)
        earlier = self._voided_steps(bottle, date)
        culture_id, from_paper = bottle.culture.id, bottle.from_paper
        stored = censuses.record(
            self.lab, culture_id, bottle.day, counts, date, note, from_paper, doubts, earlier, counted_by, values
        )
        self._forget_typing(bottle)
        return stored

    def date_of_count(self, bottle: OnBench, given: dt.date | None) -> dt.date | None:
        """Return the date to store with new counts. Those at the bench are always today's."""
        date = (given or paper_date(bottle)) if bottle.from_paper else self.today
        if date > self.today:
            raise LpaError(f"{date_name(date)} is in the future. Give the day on which the bottle was counted.")
        return date

    def mark_missed(self, bottle: OnBench, note: str = "") -> None:
        self._check(bottle, Awaits.COUNTS)
        censuses.mark_missed(self.lab, [bottle.culture.id], [bottle.day], note)
        self._forget_typing(bottle)

    # Finishing

    def turn_away_from(self, bottle: OnBench) -> None:
        """Note that an order has left the screen, so that it comes with a caution when it is seen again."""
        if bottle.awaits is Awaits.DONE and bottle.census and bottle.today == self.today:
            self._answers.set_aside.add(history.last_change(self.lab, bottle.census).id)

    def reopen(self, seen: Census, reason: str) -> Census:
        """Take back a Done, a Void or a Missed."""
        return corrections.reopen(self.lab, seen, reason, is_on_the_bench=seen.at_the_bench and self.is_todays(seen))

    def can_recount(self, bottle: OnBench) -> bool:
        """Whether what is left after a mishap is what this census returns. On a later day, the stages have moved on."""
        census = bottle.census
        if census is None or not census.has_counts or bottle.awaits is Awaits.WENT_BACK:
            return False
        is_latest = not queries.counted_since(self.lab, census.culture_id, census.day)
        return bottle.awaits is Awaits.SET_UP or (is_latest and self.is_todays(census))

    def recount(self, bottle: OnBench, left: Bottle, what_happened: str, was_adjusted: bool) -> Census:
        """Record what is `left` in a bottle that was dropped on the day of its count.

        If it was adjusted already, it is finished as it is. If not, it gets an order for what is left.
        """
        if not self.can_recount(bottle):
            raise LpaError("A bottle can be recounted only on the day of its latest census, and not from paper.")
        census = self._stored(bottle, *Awaits)
        if bottle.awaits is Awaits.SET_UP:
            return censuses.confirm_set_up(self.lab, census, left, what_happened)
        if was_adjusted or census.status == "done":
            return censuses.recount_adjusted(self.lab, census, left, what_happened)
        return censuses.recount(self.lab, census, left.returned, what_happened)

    def check_can_plan(self, bottle: OnBench) -> None:
        self.lab.check_writable()
        if bottle.awaits not in (Awaits.DONE, Awaits.EARLIER_STEPS):
            raise LpaError(
                f"A move can be ordered only while the bottle is on the bench, and culture {bottle.name} is not. "
                "Order it after the bottle is counted and before it is finished, or take today's Done back first."
            )

    def plan_move(self, bottle: OnBench, changes: Mapping[str, int], reason: str) -> Census:
        """Add a one-off move to a bottle's order: animals to add by stage, negative to remove. Empty withdraws all.

        The move is then a planned step, not a departure. The bottle must be counted today and not finished.
        """
        self.check_can_plan(bottle)
        assert bottle.instruction is not None
        reason = censuses.check_reason(reason)
        added = [PlannedMove(stage, change, reason) for stage, change in changes.items()]
        moves = [*bottle.instruction.moves, *added] if added else []
        return censuses.plan_moves(self.lab, self._stored(bottle, bottle.awaits), moves, reason)

    def settle_earlier_steps(self, bottle: OnBench, carried_out: bool) -> Census:
        return censuses.settle_earlier_steps(self.lab, self._stored(bottle, Awaits.EARLIER_STEPS), carried_out)

    def take_as_paper(self, bottle: OnBench) -> Census:
        """Withdraw the order of counts that turn out to be from paper."""
        return censuses.take_as_paper(
            self.lab, self._stored(bottle, Awaits.DONE, Awaits.EARLIER_STEPS, Awaits.WENT_BACK)
        )

    def take_to_bench(self, bottle: OnBench) -> Census:
        census = self._stored(bottle, Awaits.WENT_BACK)
        if not may_come_to_bench(self.lab, bottle):
            raise LpaError("These counts are too old to act on. Say what went back then.")
        self._answers.paper_until = None
        return censuses.take_to_bench(self.lab, census, self.today)

    def finish(self, bottle: OnBench, end_reason: str | None = None) -> Census:
        """Record that the order was carried out as shown."""
        census = self._stored(bottle, Awaits.DONE, Awaits.SET_UP)
        self._answers.has_finished_one = True
        if bottle.awaits is Awaits.SET_UP:
            return censuses.confirm_set_up(self.lab, census)
        return censuses.finish(self.lab, census, end_reason)

    def did_otherwise(self, bottle: OnBench, went_back: Bottle, note: str, end_reason: str | None = None) -> Census:
        """Record that something other than the order was done, and what the bottle holds."""
        census = self._stored(bottle, Awaits.DONE, Awaits.EARLIER_STEPS, Awaits.WENT_BACK, Awaits.SET_UP)
        if bottle.awaits is Awaits.SET_UP:
            return censuses.confirm_set_up(self.lab, census, went_back, note)
        return censuses.deviate(self.lab, census, *went_back, note, end_reason)

    def say_what_went_back(self, bottle: OnBench, went_back: Bottle, note: str = "") -> Census:
        """Finish a bottle with what is said to have gone back, which may or may not be what the protocol gave."""
        census = self._stored(bottle, Awaits.WENT_BACK, Awaits.EARLIER_STEPS, Awaits.DONE)
        return finish_with(self.lab, census, went_back, note or None)

    def end_culture(self, bottle: OnBench, reason: str) -> None:
        """End a culture whose bottle is lost. Waiting counts are kept, with nothing known to have gone back."""
        self._check(bottle, *Awaits)
        reason = censuses.check_reason(reason)
        if bottle.census and bottle.instruction and bottle.census.status == "counted":
            left = State(0, 0, 0) if bottle.census.counted.living.is_empty else UNKNOWN
            self.did_otherwise(bottle, Bottle(left, bottle.instruction.flour_g), reason, end_reason=reason)
        else:
            experiments.end_culture(self.lab, bottle.culture, reason)
        self._forget_typing(bottle)

    def _as_planned_for_today(self, task: Task) -> Task:
        if task.standing == "soon" and (task.experiment.id, task.day) in self._answers.early:
            return task._replace(standing="due")
        return task

    def _as_stored(self, culture_id: int, day: int) -> OnBench:
        """Return the bottle with its record of that day, awaiting nothing."""
        lab = self.lab
        culture, census = queries.culture(lab, culture_id), queries.census(lab, culture_id, day)
        name, treatment = queries.distinct_name(lab, culture_id), queries.treatment_of(lab, culture_id)
        told = queries.instruction(lab, census) if census and census.has_counts else None
        unstored = self._unstored(culture_id)
        bottle = OnBench(Awaits.NOTHING, self.today, culture, name, treatment, day, census, told, unstored=unstored)
        return replace(bottle, earlier_notes=tuple(notes.before(lab, culture_id, day)))

    def _with_other_files(self, bottle: OnBench) -> OnBench:
        """Add what must be said because this file is a copy, or because a copy has work that is not in it."""
        cautions = [*notices.in_another_file(self.lab, bottle.culture.id, bottle.treatment, bottle.day, self.today)]
        remarks = []
        if bottle.awaits in (Awaits.DONE, Awaits.SET_UP) and (notice := copies.notice(self.lab, self.today)):
            if self._answers.has_finished_one:
                remarks.append(notice)
            else:
                cautions.insert(0, notice)
        return replace(bottle, cautions=(*cautions, *bottle.cautions), remarks=(*bottle.remarks, *remarks))

    def _waiting(self, bottle: OnBench, census: Census, told: Instruction) -> OnBench:
        lab = self.lab
        awaits = awaited_if(lab, census, told, self.is_todays(census))
        cautions: list[str] = []
        if awaits is Awaits.DONE:
            cautions += notices.counted_elsewhere(lab, census)
            if not cautions and history.last_change(lab, census).id in self._answers.set_aside:
                cautions.append(notices.SET_ASIDE)
        remarks = [*notices.odd_interval(lab, census.culture_id, bottle.treatment, census.day, census.date)]
        remarks += notices.planned_moves(told)
        if told.is_past:
            remarks += notices.before_reopening(lab, census)
        return replace(
            bottle,
            awaits=awaits,
            census=census,
            instruction=told,
            from_paper=census.entered == "paper",
            cautions=tuple(cautions),
            remarks=tuple(remarks),
        )

    def _voided_steps(self, bottle: OnBench, date: dt.date | None) -> tuple[Step, ...]:
        """Return the steps of this week's voided counts, unless those are too old to be about the same opening."""
        voided = bottle.census
        if voided is None:
            return ()
        if voided.date and date and not self.is_todays(voided):
            days_apart = abs((date - voided.date).days)
            if 2 * days_apart > bottle.treatment.experiment.schedule.interval_days:
                return ()
        return history.voided_steps(self.lab, bottle.culture.id, bottle.day)

    def _counting(self, bottle: OnBench, from_paper: bool) -> OnBench:
        lab, culture_id, treatment, day, today = self.lab, bottle.culture.id, bottle.treatment, bottle.day, bottle.today
        remarks: list[str] = []
        cautions = [*notices.too_early(treatment, day, None, today)]
        cautions += notices.overtaken(lab, culture_id, treatment, day, today)
        if not from_paper:
            cautions += notices.before_counting(lab, culture_id, treatment, day, today)
            cautions += notices.typed_earlier(self.drafts.get(culture_id, day), today)
            remarks += notices.odd_interval(lab, culture_id, treatment, day, today)
        return replace(bottle, awaits=Awaits.COUNTS, from_paper=from_paper, cautions=(*cautions,), remarks=(*remarks,))

    def _is_on_the_sheet(self, culture_id: int, due: dt.date | None, day: int) -> bool:
        on_the_sheet = due is not None and self._answers.paper_until is not None and due <= self._answers.paper_until
        return on_the_sheet or self.drafts.get(culture_id, day).from_paper

    def _chosen_week(self, item: WorklistItem) -> _ChosenWeek | None:
        """Return a week that was picked by hand or half typed out of turn, if it still has no counts."""
        task, nearest = item.task, item.task.schedule.nearest(self.today)
        drafted = [
            _ChosenWeek(day, from_paper=day < nearest)
            for day in self.drafts.days(item.culture_id)
            if day != task.day or task.standing not in TO_DO
        ]
        for week in filter(None, [self._answers.weeks.get(item.culture_id), *drafted]):
            census = queries.census(self.lab, item.culture_id, week.day)
            if census is None or not census.has_counts:
                return week
        return None

    def _unstored(self, culture_id: int) -> tuple[int, Draft] | None:
        """Return a draft for a week that another window has since recorded differently, with its day."""
        for day in self.drafts.days(culture_id):
            census, draft = queries.census(self.lab, culture_id, day), self.drafts.get(culture_id, day)
            if census and census.has_counts:
                if typed_counts(draft) != census.counted or self._has_other_values(draft, census):
                    return day, draft
                self.drafts.put(culture_id, day, Draft())
        return None

    def _has_other_values(self, draft: Draft, census: Census) -> bool:
        """Whether something was typed for one of the lab's own fields that is not what the census holds."""
        try:
            return censuses.changes_values(self.lab, census, dict(draft.fields))
        except LpaError:
            return True

    def _forget_typing(self, bottle: OnBench) -> None:
        self._answers.weeks.pop(bottle.culture.id, None)
        self.drafts.put(bottle.culture.id, bottle.day, Draft())

    def _check(self, bottle: OnBench, *allowed: Awaits) -> None:
        self.lab.check_writable()
        if bottle.today != self.today:
            raise StaleView("A new day has begun since this was shown, so nothing was stored. Look at it again.")
        if bottle.awaits not in allowed:
            raise StaleView(f"{bottle.title}, is not waiting for that, so nothing was stored. Look at it again.")

    def _stored(self, bottle: OnBench, *allowed: Awaits) -> Census:
        self._check(bottle, *allowed)
        assert bottle.census is not None
        return bottle.census


def finish_with(lab: Lab, census: Census, went_back: Bottle, note: str | None) -> Census:
    """Finish a census with what is said to have gone back, under whichever of its instructions gives that."""
    told = censuses.pending_instruction(lab, census)
    if went_back == (told.returned, told.flour_g):
        return censuses.finish(lab, censuses.annotate(lab, census, note or ""))
    why = notices.UNEXPLAINED_DEPARTURE if note is None else note
    # The census before may have been back-filled or mended since this bottle was closed.
    if went_back.returned != told.returned and (then := censuses.replaced_instruction(lab, census, went_back.returned)):
        is_departure = went_back.flour_g != then.flour_g
        return censuses.finish_as_obeyed(lab, census, then, went_back.flour_g, why if is_departure else note or "")
    return censuses.deviate(lab, census, *went_back, why)


def missed_days(task: Task, today: dt.date) -> list[int]:
    """Return the days of the censuses that a late task has passed, up to the one nearest today."""
    schedule = task.schedule
    days = range(task.day or 0, schedule.nearest(today), schedule.interval_days)
    return [day for day in days if schedule.includes(day)]


def paper_date(bottle: OnBench) -> dt.date:
    """Return the likeliest date for counts from paper."""
    return min(bottle.treatment.experiment.schedule.date(bottle.day) or bottle.today, bottle.today)


def typed_counts(draft: Draft) -> tuple[int | None, ...]:
    """Return a draft's numbers, with None for whatever is not a count."""

    def number(text: str) -> int | None:
        try:
            return parse_tally(text)
        except LpaError:
            return None

    return tuple(map(number, draft.texts))
