"""Carrying a fit's uncertainty through to what it says about each treatment's dynamics."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from lpa_desk.analysis.dynamics import sweeps
from lpa_desk.analysis.dynamics.attractors import attractor
from lpa_desk.analysis.fitting.bootstrap import Bootstrap
from lpa_desk.analysis.prediction.culture_models import model_under
from lpa_desk.lab.values import Series
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Floats
from lpa_desk.model.parameters import LPA_KEYS, ParameterSet
from lpa_desk.model.system import Model
from lpa_desk.model.threads import each_of
from lpa_desk.support.progress import Progress, silent

_DISCARD, _STEPS = 6000, 4000
_NOISY_FITS, _NOISY_STEPS, _SETTLE = 512, 4000, 100


class Conclusion(NamedTuple):
    treatment: str
    shares: dict[str, float]
    """Of the bootstrap fits, by the attractor that they give; commonest first."""
    exponent: tuple[float, float]
    stochastic_exponent: tuple[float, float]
    """95% intervals. The stochastic one holds Sigma at its estimate."""


def conclusions(
    cultures: list[Series],
    parameters: ParameterSet,
    refits: Bootstrap,
    estimated: list[str],
    progress: Progress = silent,
) -> list[Conclusion]:
    """For each treatment, under the rules of its latest census."""

    def conclude(latest: tuple[str, Model, dict[str, float]], report: Progress) -> Conclusion:
        treatment, model, set_by_rule = latest
        varied: dict[str, Floats] = {
            key: column if key in estimated and key not in set_by_rule else np.full(len(column), model.values[key])
            for key, column in zip(LPA_KEYS, refits.values.T, strict=True)
        }
        codes, exponents = sweeps.classify(model, varied, _DISCARD, _STEPS, report)
        shares = {sweeps.code_name(code): n / len(codes) for code, n in Counter(codes.tolist()).most_common()}
        some = {key: column[:_NOISY_FITS] for key, column in varied.items()}
        guide = iterate.noisy_orbits(model, model.map.start, _SETTLE + _NOISY_STEPS, refits.seed, varied=some)
        noisy = iterate.lyapunov(
            model, model.map.start, _NOISY_STEPS, settle=_SETTLE, count=1, guide=guide, varied=some
        )
        return Conclusion(treatment, shares, _central(exponents), _central(noisy))

    return each_of(_latest_rules(cultures, parameters), conclude, progress)


def at_the_estimate(cultures: list[Series], parameters: ParameterSet) -> list[tuple[str, float]]:
    """The attractor and its largest exponent under the fit itself, for the treatments of `conclusions`."""
    found = (attractor(model) for _, model, _ in _latest_rules(cultures, parameters))
    return [(each.name, float(each.lyapunov[0]) if len(each.lyapunov) else np.nan) for each in found]


def _latest_rules(cultures: list[Series], parameters: ParameterSet) -> list[tuple[str, Model, dict[str, float]]]:
    """Each treatment's name, its model, and the rates that rules set."""
    latest = {}
    for series in sorted(cultures, key=lambda each: each.censuses[-1].day if each.censuses else 0):
        day = max(series.censuses[-1].day if series.censuses else 0, series.interval_days)
        latest[series.treatment.id] = series, day, series.treatment.version(day).protocol
    return [
        (
            series.treatment.name,
            model_under(protocol, day, series.interval_days, parameters),
            protocol.orders(day, series.interval_days).rates,
        )
        for _, (series, day, protocol) in sorted(latest.items())
    ]


def _central(values: Floats) -> tuple[float, float]:
    low, high = np.nanquantile(values, (0.025, 0.975)).tolist()
    return low, high
