"""What the `record` command does with a census. Like the window, it leaves every order to the `Bench`."""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

from lpa_desk.analysis.warning.plausibility import Review, far_from_instruction, review
from lpa_desk.cli.census_report import Report, bottle_report, changes
from lpa_desk.lab.bench import notices
from lpa_desk.lab.bench.scripted import ScriptedBench
from lpa_desk.lab.bench.states import Awaits, OnBench
from lpa_desk.lab.records import censuses, history
from lpa_desk.lab.records.fields import Values, checked
from lpa_desk.lab.storage import backups
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.protocol.instruction import Instruction, carry_out
from lpa_desk.protocol.schedule import date_name, week_name
from lpa_desk.protocol.states import Bottle, Counts, State
from lpa_desk.support.errors import LpaError
from lpa_desk.support.quantity import plain


class Request(NamedTuple):
    """The arguments of one `record` command."""

    counts: Counts
    date: dt.date | None
    note: str
    paper: bool
    done: bool
    returned: State | None
    flour_g: float | None
    dry_run: bool
    counted_by: str = ""
    earlier_steps_done: bool | None = None
    """The answer to whether the steps that were shown before were carried out, if the command gives one."""
    values: Values | None = None
    """What was typed for the lab's own fields."""

    @property
    def finishes(self) -> bool:
        return self.done or self.returned is not None


def record(lab: Lab, culture_id: int, day: int, request: Request) -> Report:
    """Store the counts, or go on with the waiting bottle that has them. A refusal stores nothing."""
    lab.check_writable()  # even a dry run would print an order
    if why := notices.between_censuses(lab, culture_id, day):
        raise LpaError(why)
    if request.flour_g is not None and not request.finishes:
        raise LpaError("--flour says what the bottle was finished with. Add --done, or --returned.")
    run = _Recording(lab, culture_id, day, request)
    if request.counts == (None,) * 4:
        return run.mark_missed()
    run.review_counts()
    if request.dry_run:
        with lab.trial():
            run.store()
            outcome = run.report()
            run.finish()  # for its refusals
        return outcome
    with lab.all_or_nothing():
        run.store()
        run.finish()
    run.warnings += [*changes(lab, but=run.bottle.census), *_back_up(lab)]
    return run.report()


class _Recording:
    """One run of the command, as the steps that a technician would take in the window."""

    def __init__(self, lab: Lab, culture_id: int, day: int, request: Request) -> None:
        self._lab, self._request, self._bench = lab, request, ScriptedBench(lab)
        self._culture_id, self._day = culture_id, day
        self._look_again()
        stored = self.bottle.census
        self._is_repeat = stored is not None and stored.status == "counted" and stored.counted == request.counts
        self._review = Review([], [])
        self.warnings: list[str] = []

    def mark_missed(self) -> Report:
        request, bottle = self._request, self.bottle
        if request.returned or request.flour_g:
            raise LpaError("A missed census has nothing that went back. Give the counts, or leave out --returned.")
        if request.values:
            raise LpaError("A missed census has no fields. Give the counts, or leave out --field.")
        censuses.check_open(self._lab, self._culture_id, self._day, may_replace=("void",))
        if not request.dry_run:
            self._bench.mark_missed(bottle, request.note)
        warnings = [*notices.too_early(bottle.treatment, bottle.day, None, bottle.today)]
        said = f"{bottle.title}, {'would be' if request.dry_run else 'is'} marked as missed."
        data = {"status": "missed", "warnings": warnings, "questions": [], "stored": not request.dry_run}
        return data, [said, *(f"Warning: {each}" for each in warnings)]

    def review_counts(self) -> None:
        """Look for improbable counts. This can take a moment, so it is done before the file is locked."""
        checked(self.bottle.treatment.experiment.fields, self._request.values or {})
        if self._is_repeat:
            self._review = Review(list(self._instruction.doubts), [])
            return
        censuses.check_open(self._lab, self._culture_id, self._day, may_replace=("void", "missed"))
        self._review = review(self._lab, self._culture_id, self._day, self._request.counts)

    def store(self) -> None:
        request, bench = self._request, self._bench
        if not self._is_repeat:
            doubts, counted_by = self._review.questions, request.counted_by
            bench.record(self.bottle, request.counts, request.note, request.date, doubts, counted_by, request.values)
        elif request.paper and not self.bottle.from_paper:
            bench.take_as_paper(self.bottle)
        elif not request.finishes:
            self.warnings += self.bottle.cautions
        self._look_again(expecting_a_change=not self._is_repeat or request.paper)
        self.warnings += [*self._oddities(), *self._review.questions, *self._review.said_once]
        self._check_done_is_clear()
        if (carried_out := self._answer_about_earlier_steps()) is not None:
            if request.earlier_steps_done is None:
                self.warnings.append(f"{self._why_earlier_steps()} {_IF_CARRIED_OUT}")
            bench.settle_earlier_steps(self.bottle, carried_out)
            self._look_again()
        assert self.bottle.census is not None
        note = "" if request.finishes else request.note  # that of a finished bottle is its reason
        noted = censuses.annotate(self._lab, self.bottle.census, note, request.date, request.counted_by)
        censuses.measure(self._lab, noted, request.values or {})
        self._look_again()

    def finish(self) -> None:
        request, told = self._request, self._instruction
        if not request.finishes:
            return
        went_back = Bottle(request.returned or told.returned, request.flour_g or told.flour_g)
        if went_back != (told.returned, told.flour_g) and not (request.note or self.bottle.from_paper):
            raise LpaError(
                f"The instruction gives {told.returned}, in {plain(told.flour_g)} g. Nothing was stored. "
                "Say with --note what was done instead, and why."
            )
        self.warnings += far_from_instruction(went_back, told)
        self._bench.say_what_went_back(self.bottle, went_back, request.note)
        self._look_again()

    def report(self) -> Report:
        request = self._request
        as_instructed = request.done and request.returned is None and request.flour_g is None
        list_steps = as_instructed and not history.was_withdrawn(self._lab, *self._key)
        return bottle_report(
            self._lab, self.bottle, self.warnings, self._review.questions, not request.dry_run, list_steps
        )

    @property
    def _key(self) -> tuple[int, int]:
        return self._culture_id, self._day

    @property
    def _instruction(self) -> Instruction:
        assert self.bottle.instruction is not None
        return self.bottle.instruction

    def _look_again(self, expecting_a_change: bool = True) -> None:
        """Read the bottle afresh. If this command has not changed it, nobody else may have either."""
        if not expecting_a_change and self.bottle.census:
            censuses.check_current(self._lab, self.bottle.census)
        self.bottle: OnBench = self._bench.look_at_week(*self._key, self._request.paper)

    def _why_earlier_steps(self) -> str:
        assert self.bottle.census is not None
        return notices.why_earlier_steps(self._lab, self.bottle.census, self._instruction)

    def _check_done_is_clear(self) -> None:
        """Refuse a bare --done where it could mean either the steps that were shown before or the present ones."""
        request, census, told = self._request, self.bottle.census, self._instruction
        if census is None or not (request.done and told.earlier):
            return
        if request.returned is not None or request.earlier_steps_done is not None:
            return
        if self.bottle.awaits is Awaits.WENT_BACK:
            if carry_out(told.carried_out + told.earlier, census.counted.living) != told.returned:
                raise LpaError(f"{self._why_earlier_steps()} Nothing was stored. Say what went back with --returned.")
        elif history.last_change(self._lab, census).who != self._lab.who:
            raise LpaError(
                f"{self._why_earlier_steps()} Nothing was stored. Say whether those were carried out, with "
                "--earlier-steps done or --earlier-steps not-done, or say what went back with --returned."
            )

    def _answer_about_earlier_steps(self) -> bool | None:
        """Return whether the command says that the earlier steps were carried out, or None if it does not say."""
        request, told = self._request, self._instruction
        if self.bottle.awaits is not Awaits.EARLIER_STEPS or request.returned is not None:
            return None
        if request.earlier_steps_done is not None:
            return request.earlier_steps_done
        if request.done:
            return carry_out(told.carried_out + told.earlier, told.counted.living) == told.returned
        # Released scripts answer "no" by repeating the command. That is not enough once a Done or a count was taken
        # back, or the bottle was worked on in another file, because it has then most likely been adjusted.
        if self.bottle.census and history.was_merged(self._lab, self.bottle.census):
            return None
        if self._is_repeat and not history.was_withdrawn(self._lab, *self._key):
            return False
        return None

    def _oddities(self) -> Iterator[str]:
        lab, bottle, given = self._lab, self.bottle, self._request.date
        treatment, today = bottle.treatment, bottle.today
        date = given or (bottle.census.date if bottle.census else None)
        schedule = treatment.experiment.schedule.through(bottle.day)
        yield from filter(None, [history.clock_doubt(lab, today)])
        too_early = [*notices.too_early(treatment, bottle.day, date, today)]
        yield from too_early
        if not (too_early or self._is_repeat) and (due := schedule.date(bottle.day)) and due > today:
            yield notices.not_due(bottle.day, due, today)
        if given and schedule.start and schedule.nearest(given) != bottle.day:
            yield f"{date_name(given)} is nearer to another census than to {week_name(bottle.day)}."
        yield from notices.odd_interval(lab, self._culture_id, treatment, bottle.day, date)
        yield from notices.overtaken(lab, self._culture_id, treatment, bottle.day, today)
        if bottle.awaits is Awaits.DONE and not self._is_repeat:
            yield from notices.finished_before(lab, *self._key)


_IF_CARRIED_OUT = (
    "If those were carried out, do not adjust the bottle again: say what it holds with --returned "
    "(to `correct`, once it is finished)."
)


def _back_up(lab: Lab) -> list[str]:
    """Make the day's backup. The counts are stored by now, so a failure here is only a warning."""
    try:
        if not backups.made_today(lab.path):
            backups.keep_current(lab.path)
    except LpaError as error:
        return [f"The census is stored, but the day's backup failed. {error}"]
    return []
