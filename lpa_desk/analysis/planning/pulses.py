"""Tell a treatment's passing rules from its lasting ones, and predict the return to the attractor after a pulse.

A pulse is any rule that is not lasting (`Rule.is_lasting`). Nothing here loads numba.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lpa_desk.analysis.prediction.forecast import returned_under
from lpa_desk.analysis.prediction.one_step import achieved_rates
from lpa_desk.model import lpa
from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.design import Design, TreatmentDesign
from lpa_desk.protocol.rules import Protocol, Rule
from lpa_desk.protocol.schedule import week_name, week_of
from lpa_desk.protocol.states import MAX_COUNT, State
from lpa_desk.support.quantity import plain

NEAR = 0.1  # A state is near an attractor within this share of its mean total, summed over the stages.
_STAYS = 12  # The censuses in a row that a culture must be near the attractor to count as back on it.
_FOLLOWED = 1000  # Censuses after a pulse. The later half of them stands for the attractor.
_LONGEST_CYCLE = 64
_REPEAT = 0.002  # A path repeats when it comes back within this share of its mean total.
_EMPTY = 0.5  # animals

Outcome = Literal["returns", "other attractor", "dies out"]


@dataclass(frozen=True, eq=False)
class Recovery:
    """What a culture does without noise after its treatment's last pulse, beside a culture that had no pulse."""

    last_pulse_day: int
    outcome: Outcome
    back_day: int | None
    """The first census at which it is back on the attractor, if it returns."""
    usual_day: int | None
    """The same for the culture without a pulse, which may still be on its way there from its start."""
    period: int | None
    """The length of the attractor's cycle, which is 1 for an equilibrium and None if it does not repeat."""
    shift: int | None
    """The censuses by which it then lags the culture without a pulse, if it returns to a cycle."""
    days: Ints
    path: Floats
    """The regulated states on `days`, which run from set-up to beyond the return."""
    undisturbed: Floats

    @property
    def weeks(self) -> float | None:
        """The time from the last pulse to the return."""
        return None if self.back_day is None else week_of(self.back_day - self.last_pulse_day)

    @property
    def phase(self) -> str | None:
        """One of "same", "opposite" and "shifted", or None unless it returns to a cycle."""
        if self.shift is None:
            return None
        if self.shift == 0:
            return "same"
        return "opposite" if 2 * self.shift == self.period else "shifted"

    def sentence(self, last_day: int) -> str:
        """Return the prediction in words, for an experiment that ends on `last_day`."""
        lead = f"After the pulse ends in {week_name(self.last_pulse_day)}, a culture without noise"
        if self.outcome == "dies out":
            return f"{lead} dies out."
        if self.back_day is None:
            return f"{lead} does not return to the attractor that it would have had without the pulse."
        phases = {
            None: "",
            "same": ", in the same phase as if there had been no pulse",
            "opposite": ", in the opposite phase: it is high when it would have been low",
            "shifted": f", with its {self.period}-cycle {self.shift} of {self.period} steps behind",
        }
        late = " That is after the last census." if self.back_day > last_day else ""
        usual = ""
        if self.usual_day is not None and self.usual_day > self.days[self.days > self.last_pulse_day][0]:
            usual = f" Even without the pulse, it would not reach the attractor until {week_name(self.usual_day)}."
        when = f"{plain(self.weeks or 0)} weeks later, in {week_name(self.back_day)}"
        return f"{lead} is back on its attractor {when}{phases[self.phase]}.{late}{usual}"


def census_days(design: Design) -> range:
    """Return the days of the censuses after set-up."""
    return range(design.interval_days, design.weeks * 7 + 1, design.interval_days)


def comes_too_late(design: Design, rule: Rule) -> bool:
    """Return whether a rule is timed to act first at the last census, when nothing more will be counted."""
    due = (day for day in census_days(design) if rule.applies(day, design.interval_days))
    return rule.from_week is not None and next(due, None) == census_days(design)[-1]


def pulse_notes(design: Design, plan: TreatmentDesign, found: Recovery | None) -> list[str]:
    """Return what there is to say about a treatment's pulses, given its `recovery`."""
    notes = [
        f'The rule "{rule}" acts only at the last census, after the counting, so it can change nothing.'
        for rule in plan.protocol.rules
        if comes_too_late(design, rule)
    ]
    if found:
        notes.append(found.sentence(census_days(design)[-1]))
    elif pulse_days(design, plan):
        notes.append("Its return after the pulse cannot be predicted, since the model gives it no attractor.")
    return notes


def lasting_protocol(design: Design, plan: TreatmentDesign) -> Protocol:
    """Return a treatment's protocol with only the rules that decide its long run."""
    lasting = (rule for rule in plan.protocol.rules if rule.is_lasting(design.interval_days))
    return replace(plan.protocol, rules=tuple(rule for rule in lasting if not comes_too_late(design, rule)))


def pulse_days(design: Design, plan: TreatmentDesign) -> list[int]:
    """Return the censuses at which a passing rule can change the counts. The last census is never one of them."""
    interval = design.interval_days
    passing = [rule for rule in plan.protocol.rules if not rule.is_lasting(interval) and changes_counts(rule)]
    return [day for day in census_days(design)[:-1] if any(rule.applies(day, interval) for rule in passing)]


def changes_counts(rule: Rule) -> bool:
    """Return whether a rule can change the numbers in a bottle, as replacing adults from stock does not."""
    return rule.effect is None or bool(rule.effect.rates or rule.effect.box or rule.effect.adjustment)


def rules_around(protocol: Protocol, day: int) -> list[Rule]:
    """Return the rules whose weeks include this day, whether or not one of their repeats falls on it."""
    begun = (rule for rule in protocol.rules if (rule.from_week or 0) * 7 <= day)
    return [rule for rule in begun if rule.to_week is None or day <= rule.to_week * 7]


def has_noiseless_path(protocol: Protocol) -> bool:
    """Return whether the model has terms for all the rules, and the flour is not random."""
    return protocol.random_flour is None and all(rule.effect is not None for rule in protocol.rules)


def noiseless_path(
    protocol: Protocol, beetles: ParameterSet, start: State | Floats, days: range
) -> tuple[Floats, Floats]:
    """Return the regulated and the returned states on `days`, from what was returned one census before the first."""
    state = np.array(start, dtype=float)
    flour_g = protocol.orders(days.start - days.step, days.step).flour_g
    regulated, returned = np.empty((2, len(days), len(state)))
    for place, day in enumerate(days):
        orders = protocol.orders(day, days.step)
        rates = {key: max(rate, 0) for key, rate in achieved_rates(beetles, orders).items()}
        regulated[place] = np.minimum(lpa.expected(state, rates, flour_g), MAX_COUNT)
        state = returned[place] = returned_under(orders, regulated[place], whole_animals=False)
        flour_g = orders.flour_g
    return regulated, returned


def recovery(design: Design, plan: TreatmentDesign, beetles: ParameterSet) -> Recovery | None:
    """Predict the return after a treatment's last pulse. Return None without one, or without a noiseless path.

    The lasting rules that hold just after the pulse are taken to hold from then on.
    """
    pulses = pulse_days(design, plan)
    if not pulses or not has_noiseless_path(plan.protocol):
        return None
    interval, last = design.interval_days, pulses[-1]
    lasting = lasting_protocol(design, plan)
    afterwards = _kept_up(lasting, last + interval)
    before = range(interval, last + 1, interval)
    after = range(last + interval, last + interval * (_FOLLOWED + 1), interval)
    paths = []
    for protocol in (plan.protocol, lasting):
        early, returned = noiseless_path(protocol, beetles, plan.start, before)
        paths.append(
            np.vstack([np.array(plan.start), early, noiseless_path(afterwards, beetles, returned[-1], after)[0]])
        )
    pulsed, undisturbed = paths
    attractor = undisturbed[-_FOLLOWED // 2 :]
    back_day, usual_day = (_arrival(path[-_FOLLOWED:], after, attractor) for path in paths)
    period = _period(attractor)
    shift = None
    outcome: Outcome = "other attractor"
    if pulsed[-len(attractor) :].sum(axis=1).max() < _EMPTY:
        outcome, back_day = "dies out", None
    elif back_day is not None:
        outcome = "returns"
        if period is not None and period > 1:
            shift = int(np.abs(undisturbed[::-1][:period] - pulsed[-1]).sum(axis=1).argmin())
    days = np.arange(len(pulsed)) * interval
    shown = days <= max(design.weeks * 7, (back_day or last) + _STAYS // 2 * interval)
    return Recovery(last, outcome, back_day, usual_day, period, shift, days[shown], pulsed[shown], undisturbed[shown])


def _kept_up(protocol: Protocol, day: int) -> Protocol:
    """Return the protocol with only the `rules_around` this day, each without its end."""
    return replace(protocol, rules=tuple(replace(rule, to_week=None) for rule in rules_around(protocol, day)))


def _arrival(states: Floats, days: range, attractor: Floats) -> int | None:
    """Return the day from which a path stays near the attractor, or None if it ends up elsewhere."""
    gaps = np.abs(states[:, None] - attractor).sum(axis=2).min(axis=1)
    is_near = gaps <= NEAR * attractor.sum(axis=1).mean()
    settled = np.flatnonzero(sliding_window_view(is_near, _STAYS).all(axis=1))
    ends_there = is_near[-len(attractor) :].mean() > 0.9  # the points of chaos are only a sample, with gaps
    return days[settled[0]] if len(settled) and ends_there else None


def _period(attractor: Floats) -> int | None:
    tolerance = _REPEAT * attractor.sum(axis=1).mean()
    end = attractor[-2 * _LONGEST_CYCLE :]
    lags = range(1, _LONGEST_CYCLE + 1)
    return next((lag for lag in lags if np.abs(end[lag:] - end[:-lag]).sum(axis=1).max() <= tolerance), None)
