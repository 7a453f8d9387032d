"""Carries a fit's uncertainty through to each treatment's dynamics, by finding each bootstrap refit's attractor."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from lpa_desk.analysis.dynamics import sweeps
from lpa_desk.analysis.dynamics.attractors import attractor
from lpa_desk.analysis.fitting.bootstrap import Bootstrap
from lpa_desk.analysis.prediction.culture_models import lasting_orders, model_under
from lpa_desk.lab.values import Series
from lpa_desk.model import iterate
from lpa_desk.model.arrays import Floats
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.model.system import Model
from lpa_desk.model.threads import each_of
from lpa_desk.support.progress import Progress, silent

_DISCARD, _STEPS = 6000, 4000  # longer orbits would leave fewer refits unresolved, and take longer
_NOISY_FITS, _NOISY_STEPS, _SETTLE = 512, 4000, 100  # noisy orbits are held in memory, so only some refits get one


class Conclusion(NamedTuple):
    """One treatment's long run over the bootstrap refits, with 95% intervals for its largest Lyapunov exponent."""

    treatment: str
    shares: dict[str, float]
    """The share of the refits that give each attractor, commonest first."""
    exponent: tuple[float, float]
    stochastic_exponent: tuple[float, float]
    """The exponent along noisy orbits, with the noise held at its estimate."""


def conclusions(
    cultures: list[Series],
    parameters: ParameterSet,
    refits: Bootstrap,
    estimated: list[str],
    progress: Progress = silent,
) -> list[Conclusion]:
    """Return each treatment's conclusion under its latest rules. Only the `estimated` parameters vary by refit."""

    def conclude(latest: tuple[str, Model, dict[str, float]], report: Progress) -> Conclusion:
        treatment, model, set_by_rule = latest
        varied: dict[str, Floats] = {
            key: column if key in estimated and key not in set_by_rule else np.full(len(column), model.values[key])
            for key, column in zip(refits.keys, refits.values.T, strict=True)
        }
        codes, exponents = sweeps.classify(model, varied, _DISCARD, _STEPS, report)
        names = Counter(sweeps.code_name(code, model) for code in codes.tolist())
        shares = {name: n / len(codes) for name, n in names.most_common()}
        first_refits = {key: column[:_NOISY_FITS] for key, column in varied.items()}
        guide = iterate.noisy_orbits(model, model.map.start, _SETTLE + _NOISY_STEPS, refits.seed, varied=first_refits)
        noisy = iterate.lyapunov(
            model, model.map.start, _NOISY_STEPS, settle=_SETTLE, count=1, guide=guide, varied=first_refits
        )
        return Conclusion(treatment, shares, _central_95(exponents), _central_95(noisy))

    return each_of(_latest_rules(cultures, parameters), conclude, progress)


def at_the_estimate(cultures: list[Series], parameters: ParameterSet) -> list[tuple[str, float]]:
    """Return the attractor and its largest exponent under the fit itself, for each treatment of `conclusions`."""
    found = (attractor(model) for _, model, _ in _latest_rules(cultures, parameters))
    return [(each.name, float(each.lyapunov[0]) if len(each.lyapunov) else np.nan) for each in found]


def _latest_rules(cultures: list[Series], parameters: ParameterSet) -> list[tuple[str, Model, dict[str, float]]]:
    """Return each treatment's name, its model at its latest census, and the rates that rules set there."""
    latest = {}
    for series in sorted(cultures, key=lambda each: each.censuses[-1].day if each.censuses else 0):
        day = max(series.censuses[-1].day if series.censuses else 0, series.interval_days)
        latest[series.treatment.id] = series.treatment, day, series.interval_days
    found = []
    for _, (treatment, day, interval) in sorted(latest.items()):
        protocol = treatment.version(day).protocol
        model = model_under(protocol, day, interval, parameters)
        found.append((treatment.name, model, lasting_orders(protocol, day, interval).rates))
    return found


def _central_95(values: Floats) -> tuple[float, float]:
    low, high = np.nanquantile(values, (0.025, 0.975)).tolist()
    return low, high
