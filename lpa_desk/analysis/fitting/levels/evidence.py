"""The intervals and tests of a joint fit, from a linear regression that approximates it near its estimates."""

import numpy as np

from lpa_desk.analysis.fitting.between_cultures import BetweenCultures, CultureBlock
from lpa_desk.analysis.fitting.culture_spread import linearised
from lpa_desk.analysis.fitting.equations import to_values
from lpa_desk.analysis.fitting.levels.joint import JointProblem
from lpa_desk.analysis.fitting.profile import binomial_interval
from lpa_desk.analysis.fitting.result import FROM_DATA
from lpa_desk.model.arrays import Bools, Floats
from lpa_desk.support.grouping import grouped

FEWEST_CULTURES = 2


def culture_blocks(joint: JointProblem, thetas: Floats, estimated: Bools) -> list[CultureBlock]:
    """Linearise the joint fit at `thetas`. Coefficients that are not `estimated` get a column of zeros."""
    blocks = []
    for level, theta, places in zip(joint.levels.values(), thetas, joint.places, strict=True):
        for block in linearised(level.problem, theta).values():
            design = np.zeros((len(block.design), len(estimated)))
            design[:, places] = block.design
            blocks.append(CultureBlock(design * estimated, block.residuals))
    return blocks


class Evidence:
    """A joint fit's intervals and tests. An estimate that rests on one culture has no interval, and is not tested."""

    def __init__(self, joint: JointProblem, thetas: Floats) -> None:
        self._joint, self._keys = joint, joint.space.keys
        self._coefficients = joint.coefficients(thetas)
        sources = np.array(joint.standings(thetas))
        is_shared = np.isin(np.arange(len(sources)), joint.places[0][joint.places[0] == joint.places[-1]])
        # A shared parameter that the data push against its bound stays there whichever cultures are drawn.
        moves = (joint.free | (sources == "from dead adults")) & ~(is_shared & (sources == "on its bound"))
        blocks = culture_blocks(joint, thetas, moves)
        cultures = np.sum([block.design.any(axis=0) for block in blocks], axis=0)
        self._testable = np.isin(sources, FROM_DATA) & (cultures >= FEWEST_CULTURES)
        self._between = BetweenCultures(blocks)

    def intervals(self) -> dict[str, dict[str, list[float]]]:
        """Return the 95% intervals as [low, high], by level and parameter."""
        found = {place: self._interval(place) for place in np.flatnonzero(self._testable).tolist()}
        return {
            name: {key: found[place] for key, place in zip(self._keys, places, strict=True) if place in found}
            for name, places in zip(self._joint.levels, self._joint.places.tolist(), strict=True)
        }

    def p_value(self, keys: list[str]) -> float | None:
        """Test that none of these parameters differs between levels. Return None if no two levels can be compared."""
        unit = np.eye(len(self._coefficients))
        contrasts = []
        for key in keys:
            places = [
                place for place in np.unique(self._joint.places[:, self._keys.index(key)]) if self._testable[place]
            ]
            contrasts += [unit[place] - unit[places[0]] for place in places[1:]]
        return self._between.p_value(np.array(contrasts), self._coefficients) if contrasts else None

    def families(self, keys: list[str]) -> list[list[str]]:
        """Group the parameters by equation. Those of one equation trade off, so they are tested together."""

        def equation(key: str) -> int | str:
            return (
                "dead adults"
                if key == "mu_a" and self._joint.deaths
                else self._joint.space.stage_of[self._keys.index(key)]
            )

        return list(grouped(keys, equation).values())

    def _interval(self, place: int) -> list[float]:
        index = self._joint.parameter[place]
        margin = self._between.margin(np.eye(len(self._coefficients))[place])
        ends = np.zeros((2, len(self._keys)))
        ends[:, index] = self._coefficients[place] + np.array([-margin, margin])
        low, high = to_values(ends.clip(*self._joint.space.bounds))[:, index].tolist()
        if deaths := self._joint.deaths.get(place):
            # Cultures that agree exactly, as with no deaths at all, are still no surer than a binomial count.
            binomial_low, binomial_high = binomial_interval(*deaths)
            return [min(low, binomial_low), max(high, binomial_high)]
        return [low, high]
