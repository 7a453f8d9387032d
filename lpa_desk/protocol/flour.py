"""Flour that is kept from one census to the next, and flour whose weight varies at random."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist
from typing import Any

from lpa_desk.protocol.schedule import WEEK
from lpa_desk.protocol.states import FLOUR
from lpa_desk.support.errors import LpaError, unknown
from lpa_desk.support.quantity import Quantity, plain, several

FRESH_SHARE = Quantity("share", "Share of the flour to replace", 0, 1)
FRESH_EVERY_WEEKS = Quantity("every_weeks", "Weeks between replacements", 1, WEEK.high, whole=True)
MEAN_G = Quantity("mean_g", "Mean weight in grams", 1, FLOUR.high / 4)
SD_G = Quantity("sd_g", "Standard deviation in grams", 0, FLOUR.high)
AUTOCORRELATION = Quantity("autocorrelation", "Autocorrelation", -0.99, 0.99, default=0)
FLOUR_SEED = Quantity("seed", "Seed of the flour lists", 0, 999_999_999, whole=True)
LIST_NUMBER = Quantity("flour_list", "Number of the flour list", 1, 999_999_999, whole=True)
_LIGHTEST_SHARE = 0.1  # no random weight is less than this share of the mean


@dataclass(frozen=True)
class FreshFlour:
    """A bottle keeps its flour, except that `share` of it is replaced every so many weeks after week 0."""

    share: float
    every_weeks: int

    @classmethod
    def from_table(cls, table: object) -> "FreshFlour":
        example = "{ share = 0.5, every_weeks = 8 }"
        return cls(**_read(table, "fresh_flour", (FRESH_SHARE, FRESH_EVERY_WEEKS), example))

    def share_due(self, day: int, interval_days: int) -> float:
        """Return the share that is fresh at a census. A repeat between two censuses is done at the later."""
        if day == 0:
            return 1.0
        period = self.every_weeks * 7
        return self.share if day >= period and day % period < interval_days else 0.0

    @property
    def sentence(self) -> str:
        if not self.share:
            return "The old flour always goes back."
        amount = "all" if self.share == 1 else f"{plain(100 * self.share)}%"
        return f"The old flour goes back, but {amount} of it is replaced every {several(self.every_weeks, 'week')}."

    def __str__(self) -> str:
        if not self.share:
            return "never replaced"
        amount = "all" if self.share == 1 else f"{plain(100 * self.share)}%"
        return f"{amount} replaced every {several(self.every_weeks, 'week')}"


@dataclass(frozen=True)
class RandomFlour:
    """Weights that follow a stationary, normal AR(1) series. Each culture has a list of its own, known by a number."""

    mean_g: float
    sd_g: float
    autocorrelation: float
    seed: int

    @classmethod
    def from_table(cls, table: object) -> "RandomFlour":
        example = "{ mean_g = 20, sd_g = 6, autocorrelation = 0.5, seed = 1 }"
        flour = cls(**_read(table, "random_flour", (MEAN_G, SD_G, AUTOCORRELATION, FLOUR_SEED), example))
        if flour.sd_g > flour.mean_g / 2:
            raise LpaError(
                f"A standard deviation of {plain(flour.sd_g)} g around {plain(flour.mean_g)} g would often leave a "
                f"bottle with no flour. Lower it to {plain(flour.mean_g / 2)} or less."
            )
        return flour

    def weights(self, list_number: int, length: int) -> tuple[float, ...]:
        """Return the start of a list, from week 0 on, to 0.1 g. A longer list begins with the same weights."""
        return _weights(self, list_number, length)

    @property
    def sentence(self) -> str:
        return (
            f"Each culture gets its own random amounts of flour, with a mean of {plain(self.mean_g)} g, a standard "
            f"deviation of {plain(self.sd_g)} g and an autocorrelation of {plain(self.autocorrelation)} "
            f"(seed {self.seed})."
        )

    def __str__(self) -> str:
        return (
            f"random flour (mean {plain(self.mean_g)} g, standard deviation {plain(self.sd_g)} g, "
            f"autocorrelation {plain(self.autocorrelation)}, seed {self.seed})"
        )


def fresh_grams(flour_g: float, share: float, old_g: float) -> float:
    """Return the fresh flour for a bottle that holds `old_g` and is to hold `flour_g`, at least `share` of it fresh."""
    if share == 1:
        return flour_g
    return min(flour_g, grams(max(round(share * flour_g, 2), flour_g - old_g)))


def grams(weight: float) -> float:
    """Return a sum or difference of weights without the noise of binary fractions."""
    return round(weight, 9)


@lru_cache(maxsize=256)
def _weights(flour: RandomFlour, list_number: int, length: int) -> tuple[float, ...]:
    # Exports name a list by its number, so this arithmetic must never change.
    kept = flour.autocorrelation
    deviation = _standard_normal(flour.seed, list_number, 0)
    weights = []
    for step in range(1, length + 1):
        weight = max(flour.mean_g + flour.sd_g * deviation, flour.mean_g * _LIGHTEST_SHARE)
        weights.append(round(min(weight, FLOUR.high), 1))
        deviation = kept * deviation + math.sqrt(1 - kept**2) * _standard_normal(flour.seed, list_number, step)
    return tuple(weights)


def _standard_normal(seed: int, list_number: int, step: int) -> float:
    """Return a normal deviate that is made from a hash. No library promises that its generator will stay the same."""
    digest = hashlib.sha256(f"flour:{seed}:{list_number}:{step}".encode()).digest()
    return NormalDist().inv_cdf((int.from_bytes(digest[:6]) + 0.5) / 2**48)


def _read(table: object, name: str, quantities: tuple[Quantity, ...], example: str) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        raise LpaError(f'"{name}" must look like {example}.')
    keys = [each.key for each in quantities]
    if strays := table.keys() - set(keys):
        raise unknown(f"{name} key", min(strays), keys)
    for each in quantities:
        if each.key not in table and each.default is None:
            raise LpaError(f'"{name}" lacks {each.key}. It must look like {example}.')
    return {each.key: each.check(table.get(each.key, each.default)) for each in quantities}
