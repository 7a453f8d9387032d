"""The chances that any culture of a treatment runs, from noisy runs of its model."""

from functools import lru_cache

import numpy as np

from lpa_desk.analysis.forecast import OUTBREAK_CENSUSES
from lpa_desk.analysis.longrun.risk import risks
from lpa_desk.analysis.track.flags import DYING, OUTBREAK, SWITCH, Usual
from lpa_desk.model.arrays import Floats
from lpa_desk.model.system import Model
from lpa_desk.model.whole_animals import bottle_step

_CULTURES, _STEPS, _RUNS = 40, 40, 200
_KEPT_EVERY = 5  # odd, so that both steps of a two-step flour list are met


@lru_cache(maxsize=64)
def usual_chances(model: Model, outbreak_larvae: int | None) -> dict[str, Usual]:
    random = np.random.default_rng(0)
    states = np.tile(np.array(model.map.start, dtype=float), (_CULTURES, 1))
    found: dict[str, list[Floats]] = {SWITCH: [], OUTBREAK: [], DYING: []}
    for step in range(_STEPS):
        states = _step(model, states, step, random)[1]
        if (step + 1) % _KEPT_EVERY == 0 and len(alive := states[states.any(axis=1)]):
            ahead, peak = np.tile(alive, (_RUNS, 1, 1)), np.zeros((_RUNS, len(alive)))
            for later in range(step + 1, step + 1 + OUTBREAK_CENSUSES):
                regulated, ahead = _step(model, ahead, later, random)
                peak = np.maximum(peak, regulated[..., 0])
            found[SWITCH].append(risks(model, alive, step + 1))
            found[DYING].append((~ahead.any(axis=2)).mean(axis=0))
            found[OUTBREAK] += [] if outbreak_larvae is None else [(peak > outbreak_larvae).mean(axis=0)]
    chances = {kind: np.concatenate([[], *parts]) for kind, parts in found.items()}
    return {kind: Usual.of(each[np.isfinite(each)]) for kind, each in chances.items() if np.isfinite(each).any()}


def _step(model: Model, states: Floats, step: int, random: np.random.Generator) -> tuple[Floats, Floats]:
    """The regulated and the returned states. An empty bottle stays dead, though a box rule would restock it."""
    regulated = bottle_step(states, model.values, model.flour_at(step), model.required_noise(), random)
    boxed = model.box.apply(regulated) if model.box else regulated
    return regulated, np.where(regulated.any(axis=-1, keepdims=True), boxed, 0)
