"""The intervals and tests of a joint fit."""

import numpy as np

from lpa_desk.analysis.fitting.equations import LOWER, STAGE_OF, UPPER, to_values
from lpa_desk.analysis.fitting.levels.between_cultures import BetweenCultures
from lpa_desk.analysis.fitting.levels.joint import JointProblem
from lpa_desk.analysis.fitting.levels.linearised import culture_blocks
from lpa_desk.analysis.fitting.profile import binomial_interval
from lpa_desk.analysis.fitting.result import FROM_DATA
from lpa_desk.model.arrays import Floats
from lpa_desk.model.parameters import LPA_KEYS

FEWEST_CULTURES = 2


class Evidence:
    """An estimate that rests on one culture has no interval, and takes no part in a test."""

    def __init__(self, joint: JointProblem, thetas: Floats) -> None:
        self._joint, self._coefficients = joint, joint.coefficients(thetas)
        standings = np.array(joint.standings(thetas))
        is_shared = np.isin(np.arange(len(standings)), joint.places[0][joint.places[0] == joint.places[-1]])
        # A shared parameter that the data push against its bound stays there whichever cultures are drawn.
        moves = (joint.free | (standings == "from dead adults")) & ~(is_shared & (standings == "on its bound"))
        blocks = culture_blocks(joint, thetas, moves)
        cultures = np.sum([block.design.any(axis=0) for block in blocks], axis=0)
        self._judged = np.isin(standings, FROM_DATA) & (cultures >= FEWEST_CULTURES)
        self._between = BetweenCultures(blocks)

    def intervals(self) -> dict[str, dict[str, list[float]]]:
        """95%, by level and parameter."""
        found = {place: self._interval(place) for place in np.flatnonzero(self._judged).tolist()}
        return {
            name: {key: found[place] for key, place in zip(LPA_KEYS, places, strict=True) if place in found}
            for name, places in zip(self._joint.levels, self._joint.places.tolist(), strict=True)
        }

    def p_value(self, keys: list[str]) -> float | None:
        """That none of these parameters differs between levels. None if no two levels can be compared."""
        unit, contrasts = np.eye(len(self._coefficients)), []
        for key in keys:
            places = [place for place in np.unique(self._joint.places[:, LPA_KEYS.index(key)]) if self._judged[place]]
            contrasts += [unit[place] - unit[places[0]] for place in places[1:]]
        return self._between.p_value(np.array(contrasts), self._coefficients) if contrasts else None

    def families(self, keys: list[str]) -> list[list[str]]:
        """Parameters of one equation trade off, so they are tested together. Dead adults are counted apart."""
        found: dict[int, list[str]] = {}
        for key in keys:
            is_apart = key == "mu_a" and self._joint.deaths
            found.setdefault(-1 if is_apart else STAGE_OF[LPA_KEYS.index(key)], []).append(key)
        return list(found.values())

    def _interval(self, place: int) -> list[float]:
        index, margin = self._joint.parameter[place], self._between.margin(np.eye(len(self._coefficients))[place])
        ends = np.zeros((2, 6))
        ends[:, index] = self._coefficients[place] + np.array([-margin, margin])
        low, high = to_values(ends.clip(LOWER, UPPER))[:, index].tolist()
        if deaths := self._joint.deaths.get(place):
            # Cultures that agree exactly, as with no deaths at all, are still no surer than a binomial count.
            least_low, least_high = binomial_interval(*deaths)
            return [min(low, least_low), max(high, least_high)]
        return [low, high]
