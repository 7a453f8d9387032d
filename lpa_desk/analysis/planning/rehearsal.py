"""Running a design many times before it is run for real. All results are simulated."""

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
from lpa_desk.model.parameters import LPA_KEYS, ParameterSet
from lpa_desk.protocol.design import Design
from lpa_desk.protocol.schedule import Schedule
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress, silent
from lpa_desk.support.quantity import Quantity

RUNS = Quantity("runs", "Number of runs", 2, 10_000, whole=True, default=100)
MAX_CENSUSES = 2_000_000
_FEWEST_FITS = 5


@dataclass(frozen=True, eq=False)
class TreatmentRehearsal:
    """Needs are totals over the treatment's cultures and weeks: the median run, then the 95th percentile."""

    name: str
    fan: Floats
    """Regulated states: (FAN_QUANTILES, censuses with set-up, stages)."""
    extinction: float
    """The chance that one culture dies out."""
    stock_larvae: tuple[float, float]
    stock_adults: tuple[float, float]
    animals_counted: tuple[float, float]


@dataclass(frozen=True)
class Precision:
    """The range that holds 95% of the runs' estimates. None where the design hardly ever identifies it."""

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
    """Each run goes through the bench's own instructions, and is then fitted by least squares.

    `sets` holds any unpublished sets that treatments have as their own. Only the first treatment's strain is fitted.
    """
    days = np.array(Schedule(None, design.weeks, design.interval_days).days())
    check_effort(design, runs)
    tallies: list[list[Floats]] = [[] for _ in design.treatments]
    estimates, first_strain = [], beetles_of(design.treatments[0], parameters, sets)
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
    precision = [_precision(key, truth[key], [each[key] for each in fitted if key in each], runs) for key in LPA_KEYS]
    return Rehearsal(design, runs, seed, days, treatments, precision, runs - len(fitted))


def check_effort(design: Design, runs: int) -> int:
    """The number of runs, unless they would take too long."""
    runs, steps = int(RUNS.check(runs)), design.weeks * 7 // design.interval_days
    censuses = runs * steps * sum(len(plan.cultures) for plan in design.treatments)
    if censuses > MAX_CENSUSES:
        raise LpaError(f"That is {censuses:,} simulated censuses; the limit is {MAX_CENSUSES:,}. Use fewer runs.")
    return runs


def _tally(run: Run) -> Floats:
    """(cultures, censuses, [L, P, A regulated, larvae from stock, adults from stock, animals counted])"""
    rows = [
        [
            (*told.regulated, told.from_stock["L"], told.from_stock["A"], sum(filter(None, told.counted)))
            for told in history
        ]
        for history in run
    ]
    return np.array(rows, dtype=np.float32)


def _estimate(design: Design, results: list[Run], parameters: ParameterSet) -> dict[str, float] | None:
    cultures = as_series(design, results)
    alike = (each for each in cultures if each.treatment.parameters == cultures[0].treatment.parameters)
    try:
        return fit(steps_of(alike), FitSettings("cls", parameters.noise)).estimates
    except LpaError:
        return None


def _summary(name: str, start: Floats, tally: Floats) -> TreatmentRehearsal:
    states = tally[..., :3].reshape(-1, tally.shape[2], 3)
    fan = np.quantile(states, FAN_QUANTILES, axis=0)
    needs = np.quantile(tally[..., 3:].sum(axis=(1, 2), dtype=float), (0.5, 0.95), axis=0).T.tolist()
    extinction = float((states.sum(axis=2).min(axis=1) == 0).mean())
    fan = np.concatenate([np.tile(start, (len(FAN_QUANTILES), 1, 1)), fan], axis=1)
    return TreatmentRehearsal(name, fan, extinction, *(tuple(need) for need in needs))


def _precision(key: str, truth: float, estimates: list[float], runs: int) -> Precision:
    if len(estimates) < min(max(_FEWEST_FITS, runs / 2), runs):
        return Precision(key, truth, None, None, len(estimates))
    low, high = np.quantile(estimates, (0.025, 0.975)).tolist()
    return Precision(key, truth, low, high, len(estimates))
