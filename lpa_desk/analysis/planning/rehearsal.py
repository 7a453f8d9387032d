"""Rehearse a design: simulate it many times, to see its likely counts, its needs, and how precise a fit will be."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lpa_desk.analysis.fitting.fit import fit
from lpa_desk.analysis.fitting.result import FitSettings
from lpa_desk.analysis.planning.simulated_bench import Run, as_series, beetles_of, run_design
from lpa_desk.analysis.prediction.forecast import FAN_QUANTILES
from lpa_desk.analysis.prediction.one_step import natural_rates
from lpa_desk.analysis.prediction.steps import steps_of
from lpa_desk.model.arrays import Floats, Ints
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.design import Design
from lpa_desk.protocol.instruction import Instruction
from lpa_desk.protocol.schedule import Schedule
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress, silent
from lpa_desk.support.quantity import Quantity

RUNS = Quantity("runs", "Number of runs", 2, 10_000, whole=True, default=100)
MAX_CENSUSES = 2_000_000  # Over all runs and cultures. It bounds the time and memory that a rehearsal takes.
_FEWEST_FITS = 5  # A range from fewer estimates than this would mislead.


@dataclass(frozen=True, eq=False)
class TreatmentRehearsal:
    """One treatment's results. Each pair is a total over its cultures and weeks: (median, 95th percentile) of runs."""

    name: str
    fan: Floats
    """Quantiles of the regulated states from set-up on, as (FAN_QUANTILES, censuses, stages)."""
    extinction: float
    """The chance that one culture dies out."""
    stock_larvae: tuple[float, float]
    stock_adults: tuple[float, float]
    animals_counted: tuple[float, float]
    stock_pupae: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True)
class Precision:
    """The range that holds 95% of the runs' estimates of one parameter. It is None if few runs could estimate it."""

    key: str
    truth: float
    low: float | None
    high: float | None
    fits: int


@dataclass(frozen=True, eq=False)
class Rehearsal:
    design: Design
    runs: int
    seed: int
    days: Ints
    treatments: list[TreatmentRehearsal]
    precision: list[Precision]
    failed_fits: int


def rehearse(
    design: Design,
    parameters: ParameterSet,
    runs: int = 100,
    seed: int = 0,
    progress: Progress = silent,
    sets: Mapping[str, ParameterSet] | None = None,
) -> Rehearsal:
    """Simulate a design many times through the bench's own instructions, and fit each run by least squares.

    Args:
        design: The experiment's design. Only the treatments with the first one's parameter set are fitted.
        parameters: The parameter set of the treatments that name none of their own.
        runs: How many times to simulate the whole experiment.
        seed: The seed of the random numbers.
        progress: Called with the fraction done.
        sets: Any unpublished parameter sets that treatments name, by name.

    Returns:
        Each treatment's likely counts and needs, and the range of each parameter's estimates.
    """
    days = np.array(Schedule(None, design.weeks, design.interval_days).days())
    check_effort(design, runs)
    tallies: list[list[Floats]] = [[] for _ in design.treatments]
    estimates = []
    first_strain = beetles_of(design.treatments[0], parameters, sets)
    for number, random in enumerate(np.random.default_rng(seed).spawn(runs)):
        progress(number / runs)
        results = run_design(design, parameters, random, sets=sets)
        for tally, run in zip(tallies, results, strict=True):
            tally.append(_tally(run))
        estimates.append(_estimate(design, results, first_strain))
    treatments = [
        _summary(plan.name, np.array(plan.start, dtype=float), np.array(tally))
        for plan, tally in zip(design.treatments, tallies, strict=True)
    ]
    truth = natural_rates(first_strain, design.treatments[0].protocol.orders(int(days[-1]), design.interval_days))
    fitted = [each for each in estimates if each is not None]
    precision = [
        _precision(key, truth[key], [each[key] for each in fitted if key in each], runs) for key in first_strain.keys
    ]
    return Rehearsal(design, runs, seed, days, treatments, precision, runs - len(fitted))


def check_effort(design: Design, runs: int) -> int:
    """Return the number of runs as an int, or refuse it if they would take too long."""
    runs = int(RUNS.check(runs))
    censuses = runs * (design.weeks * 7 // design.interval_days) * sum(len(plan.cultures) for plan in design.treatments)
    if censuses > MAX_CENSUSES:
        raise LpaError(f"That is {censuses:,} simulated censuses; the limit is {MAX_CENSUSES:,}. Use fewer runs.")
    return runs


def _tally(run: Run) -> Floats:
    """Return a run as (cultures, censuses, numbers), which takes far less memory than its instructions.

    The numbers are the regulated state, the stock needed of each stage, and the animals counted.
    """

    def numbers(instruction: Instruction) -> tuple[int | None, ...]:
        return *instruction.regulated, *instruction.from_stock.values(), sum(filter(None, instruction.counted))

    return np.array([[numbers(each) for each in history] for history in run], dtype=np.float32)


def _estimate(design: Design, results: list[Run], parameters: ParameterSet) -> dict[str, float] | None:
    cultures = as_series(design, results)
    alike = (each for each in cultures if each.treatment.parameters == cultures[0].treatment.parameters)
    try:
        return fit(steps_of(alike), FitSettings("cls", parameters.noise, mechanisms=parameters.mechanisms)).estimates
    except LpaError:
        return None


def _summary(name: str, start: Floats, tally: Floats) -> TreatmentRehearsal:
    states, needs = np.split(tally, [len(start)], axis=-1)  # each is (runs, cultures, censuses, numbers)
    paths = np.concatenate(states)
    extinction = float((paths.sum(axis=2).min(axis=1) == 0).mean())
    fan = np.concatenate([np.tile(start, (len(FAN_QUANTILES), 1, 1)), np.quantile(paths, FAN_QUANTILES, axis=0)], 1)
    larvae, pupae, adults, counted = np.quantile(needs.sum(axis=(1, 2), dtype=float), (0.5, 0.95), axis=0).T.tolist()
    return TreatmentRehearsal(name, fan, extinction, tuple(larvae), tuple(adults), tuple(counted), tuple(pupae))


def _precision(key: str, truth: float, estimates: list[float], runs: int) -> Precision:
    if len(estimates) < min(max(_FEWEST_FITS, runs / 2), runs):
        return Precision(key, truth, None, None, len(estimates))
    low, high = np.quantile(estimates, (0.025, 0.975)).tolist()
    return Precision(key, truth, low, high, len(estimates))
