"""Pairs of censuses one step apart, as arrays: what predictions, fits and diagnostics start from."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields

import numpy as np

from lpa_desk.lab.records import Census, Series
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.parameters import LPA_KEYS
from lpa_desk.protocol.rules import Orders
from lpa_desk.protocol.states import UNKNOWN

_ADULT_RATES = [LPA_KEYS.index("c_pa"), LPA_KEYS.index("mu_a")]


@dataclass(frozen=True, eq=False)
class Steps:
    """A row a step, named by the culture and day of its later census. NaN is "not counted"."""

    culture_id: Ints
    day: Ints
    start: Floats
    """What was returned at the earlier census."""
    flour_g: Floats
    regulated: Floats
    counted: Floats
    """Larvae, pupae, adults and dead adults."""
    two_ago: Floats
    """The regulated state one step before `start`."""
    set_rates: Floats
    """In the order of `LPA_KEYS`; NaN where no rule sets the rate."""

    def __len__(self) -> int:
        return len(self.day)

    def __getitem__(self, rows: Bools | Ints) -> "Steps":
        return Steps(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def sigma_group(self) -> Ints:
        """Indices into `SIGMA_GROUPS`."""
        return np.isfinite(self.set_rates[:, _ADULT_RATES]).sum(axis=1)

    def rates(self, values: Mapping[str, float]) -> dict[str, Floats]:
        """The parameters in force at each step: a set's values, overridden by the rules."""
        return {
            key: np.where(np.isnan(rule), values[key], rule)
            for key, rule in zip(LPA_KEYS, self.set_rates.T, strict=True)
        }

    def fingerprint(self) -> str:
        digest = hashlib.sha256()
        for field in fields(self):
            digest.update(np.nan_to_num(getattr(self, field.name), nan=-1).astype("<f8").tobytes())
        return digest.hexdigest()


def steps_of(cultures: Iterable[Series]) -> Steps:
    """Censuses with no finished census exactly one step before them give no step."""
    rows = []
    for series in cultures:
        by_day = {census.day: census for census in series.censuses}
        for census in series.censuses:
            before = by_day.get(census.day - series.interval_days)
            if census.has_counts and before and before.status == "done":
                earlier = by_day.get(before.day - series.interval_days)
                rates = rates_applied(series.orders(census), census)
                flour_g = before.flour_g or series.orders(before).flour_g
                states = (*census.regulated, *census.counted, *(earlier.regulated if earlier else UNKNOWN))
                rows.append(
                    (census.culture_id, census.day, *before.returned, flour_g, *states, *map(rates.get, LPA_KEYS))
                )
    table = np.array(rows, dtype=float).reshape(-1, 16 + len(LPA_KEYS))
    keys, start, flour, *rest = np.split(table, [2, 5, 6, 9, 13, 16], axis=1)
    return Steps(keys[:, 0].astype(int), keys[:, 1].astype(int), start, flour[:, 0], *rest)


def rates_applied(orders: Orders, census: Census) -> dict[str, float]:
    """At the bench a lone adult rule cannot be worked out without the dead, so it set nothing."""
    rates = orders.rates
    if census.protocol_id is not None and census.counted.dead is None and not {"mu_a", "c_pa"} <= rates.keys():
        return {key: rate for key, rate in rates.items() if key not in ("mu_a", "c_pa")}
    return rates
