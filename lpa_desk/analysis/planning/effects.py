"""A power analysis by simulation: how each treatment's counts will differ from the control's, and whether it shows.

The culture is the replicate. Each one is reduced to a single number over the weeks in which the two treatments differ,
and the two groups are compared by an F-test, which for two groups is Student's t-test.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from lpa_desk.analysis.planning.conditions import census_orders
from lpa_desk.analysis.planning.design_changes import resized, size_in_words
from lpa_desk.analysis.planning.distinction import Chance, chance_of
from lpa_desk.analysis.planning.pulses import (
    Recovery,
    census_days,
    changes_counts,
    has_noiseless_path,
    noiseless_path,
    pulse_days,
    pulse_notes,
    recovery,
)
from lpa_desk.analysis.planning.rehearsal import check_effort
from lpa_desk.analysis.planning.simulated_bench import beetles_of
from lpa_desk.analysis.planning.simulated_steps import STEPS_AT_ONCE, simulated_steps
from lpa_desk.analysis.prediction import measures
from lpa_desk.analysis.prediction.forecast import FAN_QUANTILES
from lpa_desk.model.arrays import Bools, Floats
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.design import Design, TreatmentDesign
from lpa_desk.protocol.rules import Orders
from lpa_desk.protocol.schedule import week_of
from lpa_desk.protocol.states import COUNTS, STAGES
from lpa_desk.support.progress import Progress, portion, silent
from lpa_desk.support.quantity import plain

LEVEL = 0.05
ENOUGH = 0.8  # The chance of detection that experiments are usually planned for.
_EVEN_ODDS = 0.5
MEASURES = ("mean", "peak", "cv")
EFFECT_DEFINITION = (
    "The chance is the share of simulated experiments in which a t-test finds the difference (p < 0.05), with one "
    "number from each culture. Aim for 80% or more; 5% is luck alone. Choose your measure before you begin. "
    "Variability is a culture's standard deviation over time, divided by its mean."
)


def measure_name(stage: str, measure: str) -> str:
    """Return a phrase such as "mean number of larvae"."""
    return measures.MEASURES[measure].name(COUNTS[stage].words.lower())


@dataclass(frozen=True)
class Difference:
    """One measure of one stage, in the control and in a treatment. Each is the average over simulated cultures."""

    stage: str
    measure: str
    control: float
    treatment: float
    difference: float
    detected: Chance | None
    """None where there are too few cultures for a test."""
    control_quantiles: list[float]
    """The spread of single cultures, at `FAN_QUANTILES`."""
    treatment_quantiles: list[float]
    without_noise: tuple[float, float] | None
    """The control's and the treatment's values on their noiseless paths. None if either has no such path."""

    @property
    def name(self) -> str:
        return measure_name(self.stage, self.measure)

    @property
    def power(self) -> float:
        return self.detected.share if self.detected else 0.0

    @property
    def change(self) -> str:
        """The two values, such as "from 72 to 34 (−53%)"."""
        decimals = 1 if max(self.control, self.treatment) < 20 else 0
        if self.measure == "cv":
            decimals = 2
        values = f"from {self.control:,.{decimals}f} to {self.treatment:,.{decimals}f}"
        share = round(100 * self.difference / self.control) if self.control else 0
        return f"{values} ({share:+,}%)".replace("-", "−") if share else values

    @property
    def chance_in_words(self) -> str:
        return str(self.detected) if self.detected else "too few cultures"

    @property
    def sentence(self) -> str:
        change = f"The {self.name} goes {self.change}."
        if self.detected is None:
            return f"{change} One culture of each cannot show that this is more than chance: add replicates."
        verdict = "will probably show"
        if self.power < ENOUGH:
            verdict = "could easily be missed" if self.power >= _EVEN_ODDS else "will probably not show"
        return f"{change} This {verdict}: the chance of detecting it is {self.detected}."


@dataclass(frozen=True, eq=False)
class TreatmentEffect:
    """How one treatment differs from the control."""

    treatment: str
    control: str
    weeks: tuple[float, float]
    """The first and last weeks that are compared."""
    is_alike: bool
    """Whether nothing in the model sets the two apart, so that any detection is a false alarm."""
    differences: list[Difference]
    recovery: Recovery | None
    notes: list[str]

    @property
    def weeks_in_words(self) -> str:
        return " to ".join(dict.fromkeys(map(plain, self.weeks)))

    @property
    def clearest(self) -> Difference:
        """The difference that is most often detected. Among equals it is the first, so mean larvae come first."""
        return max(self.differences, key=lambda each: each.power)

    def difference(self, stage: str, measure: str) -> Difference | None:
        """Return one of the differences. A single census has no variability, and gives None for it."""
        return next((each for each in self.differences if (each.stage, each.measure) == (stage, measure)), None)

    def explanation(self, difference: Difference | None = None) -> list[str]:
        """Return the answer in sentences, for one difference or else for the mean number of larvae."""
        if self.is_alike:
            return [*self.notes, f"The model gives it the same counts as {self.control}, so it predicts no effect."]
        span = "week" if self.weeks[0] == self.weeks[1] else "weeks"
        compared = f"It is compared with {self.control} in {span} {self.weeks_in_words}."
        difference = difference or self.differences[0]
        sentences = [compared, difference.sentence]
        if difference.power < ENOUGH and self.clearest.power >= max(_EVEN_ODDS, difference.power + 0.1):
            sentences.append(f"Another measure does better. {self.clearest.sentence}")
        return [*sentences, *self.notes]


@dataclass(frozen=True, eq=False)
class Effects:
    design: Design
    runs: int
    seed: int
    control: str
    treatments: list[TreatmentEffect]
    """Every treatment but the control."""
    recoveries: dict[str, Recovery]
    """The return after a pulse, for each treatment that has one. The control may be among them."""
    notes: list[str]
    """What there is to say about the control itself."""

    @property
    def basis(self) -> str:
        return (
            f"Simulated: {self.runs:,} experiments of {size_in_words(self.design)}, with seed {self.seed}, "
            "on beetles that follow the model. In brackets after a chance, the 95% range of the simulation's own error."
        )


def predicted_effects(
    design: Design,
    parameters: ParameterSet,
    runs: int = 100,
    seed: int = 0,
    progress: Progress = silent,
    sets: Mapping[str, ParameterSet] | None = None,
    replicates: int | None = None,
    weeks: int | None = None,
) -> Effects:
    """Predict how each treatment's mean, peak and variability differ from the control's, and how often that shows.

    Args:
        design: The experiment's design. Its control is the treatment whose name begins with "Control", or the first.
        parameters: The parameter set of the treatments that name none of their own.
        runs: How many times to simulate the whole experiment.
        seed: The seed of the random numbers.
        progress: Called with the fraction done.
        sets: Any unpublished parameter sets that treatments name, by name.
        replicates: The cultures in each treatment, in place of the design's.
        weeks: The experiment's length, in place of the design's.

    Returns:
        Each treatment's differences with their chances of detection, and its return to the attractor after a pulse.
    """
    design = resized(design, replicates, weeks)
    runs = check_effort(design, runs)
    simulated = []
    for done, random in enumerate(np.random.default_rng(seed).spawn(len(design.treatments))):
        plan = design.treatments[done]
        part = portion(progress, done / len(design.treatments), (done + 1) / len(design.treatments))
        simulated.append(_simulate(design, plan, beetles_of(plan, parameters, sets), runs, random, part))
    control = next((each for each in simulated if each.plan.name.casefold().startswith("control")), simulated[0])
    treatments = [_effect(design, control, each) for each in simulated if each is not control]
    recoveries = {each.plan.name: each.recovery for each in simulated if each.recovery}
    notes = pulse_notes(design, control.plan, control.recovery)
    if not treatments:
        notes.insert(0, "It is the only treatment, so there is nothing to compare it with. Add a control.")
    return Effects(design, runs, seed, control.plan.name, treatments, recoveries, notes)


@dataclass(frozen=True, eq=False)
class _Simulated:
    plan: TreatmentDesign
    beetles: ParameterSet
    counts: Floats  # the regulated states: (runs, cultures, censuses, stages)
    noiseless: Floats | None  # (censuses, stages)
    recovery: Recovery | None


def _simulate(
    design: Design,
    plan: TreatmentDesign,
    beetles: ParameterSet,
    runs: int,
    random: np.random.Generator,
    progress: Progress,
) -> _Simulated:
    days, cultures = census_days(design), len(plan.cultures)
    counts = np.empty((runs, cultures, len(days), len(STAGES)))
    at_once = max(1, STEPS_AT_ONCE // (cultures * len(days)))
    for first in range(0, runs, at_once):
        batch = counts[first : first + at_once]
        part = portion(progress, first / runs, (first + len(batch)) / runs)
        steps = simulated_steps(design, plan, beetles, len(batch) * cultures, random, part)
        batch[:] = steps.regulated.reshape(batch.shape)
    noiseless = (
        noiseless_path(plan.protocol, beetles, plan.start, days)[0] if has_noiseless_path(plan.protocol) else None
    )
    return _Simulated(plan, beetles, counts, noiseless, recovery(design, plan, beetles))


def _effect(design: Design, control: _Simulated, treated: _Simulated) -> TreatmentEffect:
    days = census_days(design)
    differing = _differing_days(design, control, treated)
    first, last = differing or (days[0], days[-1])
    window = slice(days.index(first), days.index(last) + 1)
    possible = [measure for measure in MEASURES if measure != "cv" or first < last]
    differences = [_difference(control, treated, window, *choice) for choice in product(STAGES, possible)]
    names = treated.plan.name, control.plan.name
    weeks = week_of(first), week_of(last)
    notes = pulse_notes(design, treated.plan, treated.recovery)
    if treated.plan.protocol.fresh_flour != control.plan.protocol.fresh_flour:
        notes.append("The model knows nothing of old flour, so it leaves out any effect of keeping the flour.")
    return TreatmentEffect(*names, weeks, differing is None, differences, treated.recovery, notes)


def _differing_days(design: Design, control: _Simulated, treated: _Simulated) -> tuple[int, int] | None:
    """Return the first and last censuses to compare, or None if nothing sets the two treatments apart.

    What is done at one census shows at the next. A pulse goes on showing until the culture is back on its attractor.
    """
    days, interval = census_days(design), design.interval_days
    pair = control, treated
    if _constants(control) != _constants(treated):
        return days[0], days[-1]
    one, other = ({0: each.plan.protocol.orders(0, interval)} | census_orders(design, each.plan) for each in pair)
    unlike = [day for day in (0, *days[:-1]) if _handling(one[day]) != _handling(other[day])]
    if not unlike:
        return None
    last = unlike[-1] + interval
    for each in pair:
        if set(pulse_days(design, each.plan)) & set(unlike):
            back_day = each.recovery.back_day if each.recovery else None
            last = max(last, back_day or days[-1])
    return unlike[0] + interval, min(last, days[-1])


def _constants(treated: _Simulated) -> object:
    """Return what holds for a treatment from set-up on. Another seed does not make random flour another habitat."""
    random_flour = treated.plan.protocol.random_flour
    return treated.plan.start, treated.beetles.name, random_flour and replace(random_flour, seed=0)


def _handling(orders: Orders) -> object:
    """Return what is done to a bottle at a census, as far as that changes its counts."""
    return orders.flour_g, [rule.effect or rule.action for rule in orders.in_turn if changes_counts(rule)]


def _difference(control: _Simulated, treated: _Simulated, window: slice, stage: str, measure: str) -> Difference:
    def reduced(states: Floats) -> Floats:
        return measures.MEASURES[measure].of(states[..., window, STAGES.index(stage)])

    before, after = reduced(control.counts), reduced(treated.counts)
    without_noise = None
    if control.noiseless is not None and treated.noiseless is not None:
        without_noise = float(reduced(control.noiseless)), float(reduced(treated.noiseless))
    can_test = before.shape[1] + after.shape[1] > 2
    return Difference(
        stage,
        measure,
        control=float(before.mean()),
        treatment=float(after.mean()),
        difference=float(after.mean() - before.mean()),
        detected=chance_of(is_significant(before, after)) if can_test else None,
        control_quantiles=np.quantile(before, FAN_QUANTILES).tolist(),
        treatment_quantiles=np.quantile(after, FAN_QUANTILES).tolist(),
        without_noise=without_noise,
    )


def is_significant(one: Floats, other: Floats) -> Bools:
    """Return, for two groups (runs, cultures), the runs in which a two-sided t-test finds that their means differ."""
    from scipy.special import stdtrit  # slow to import

    sizes = one.shape[1], other.shape[1]
    freedom = sum(sizes) - 2
    pooled = (sizes[0] * one.var(axis=1) + sizes[1] * other.var(axis=1)) / freedom
    error = np.sqrt(pooled) * math.sqrt(1 / sizes[0] + 1 / sizes[1])
    gap = np.abs(one.mean(axis=1) - other.mean(axis=1))
    return gap > np.maximum(stdtrit(freedom, 1 - LEVEL / 2) * error, 1e-9)  # equal groups can differ by rounding
