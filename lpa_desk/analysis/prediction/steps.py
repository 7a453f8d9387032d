"""Pairs of censuses one step apart, as arrays: what predictions, fits and diagnostics start from."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from lpa_desk.lab.values import Census, Series
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.parameters import LPA_KEYS, ParameterSet
from lpa_desk.protocol.rules import Orders
from lpa_desk.protocol.states import STAGES, UNKNOWN

_ADULT_RATES = [LPA_KEYS.index("c_pa"), LPA_KEYS.index("mu_a")]
_ALL_MODELLED = [False] * len(STAGES)
# Each field's type and width. Those after `set_rates` may be left out, and are no part of a fingerprint.
_FITTED: dict[str, tuple[Any, ...]] = {
    "culture_id": (int,),
    "day": (int,),
    "start": (float, 3),
    "flour_g": (float,),
    "regulated": (float, 3),
    "counted": (float, 4),
    "two_ago": (float, 3),
    "set_rates": (float, len(LPA_KEYS)),
}
_FURTHER: dict[str, tuple[Any, ...]] = {
    "unmodelled": (bool, 3),
    "assumed_rates": (float, len(LPA_KEYS)),
    "counted_last": (float, 3),
    "counted_two_ago": (float, 3),
}
_WIDTHS = _FITTED | _FURTHER


def _left_out() -> Any:
    return np.empty(0)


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
    unmodelled: Bools = field(default_factory=_left_out)
    """The stages that were regulated by a rule which the model has no terms for."""
    assumed_rates: Floats = field(default_factory=_left_out)
    """The natural rates that a rule's arithmetic assumed, in the order of `LPA_KEYS`; NaN where none did."""
    counted_last: Floats = field(default_factory=_left_out)
    counted_two_ago: Floats = field(default_factory=_left_out)
    """What came out of the bottle one and two steps before."""

    def __post_init__(self) -> None:
        for name, (kind, width) in _FURTHER.items():
            if getattr(self, name).shape != (len(self), width):
                object.__setattr__(self, name, np.full((len(self), width), np.nan if kind is float else False))

    def __len__(self) -> int:
        return len(self.day)

    def __getitem__(self, rows: Bools | Ints) -> "Steps":
        return Steps(*(getattr(self, each.name)[rows] for each in fields(self)))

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

    def natural_rates(self, parameters: ParameterSet) -> dict[str, Floats]:
        """As `predictions.natural_rates`, at each step."""
        assumed = self.assumed_rates + (np.nan if parameters.is_fitted else 0)
        named = zip(LPA_KEYS, assumed.T, strict=True)
        return {key: np.where(np.isnan(rate), parameters.values[key], rate) for key, rate in named}

    def achieved_rates(self, parameters: ParameterSet) -> dict[str, Floats]:
        """As `predictions.achieved_rates`, at each step."""
        natural, targets = self.natural_rates(parameters), self.rates(parameters.values)
        named = zip(LPA_KEYS, self.assumed_rates.T, strict=True)
        return {key: targets[key] + np.nan_to_num(natural[key] - assumed) for key, assumed in named}

    def fingerprint(self) -> str:
        digest = hashlib.sha256()
        for name in _FITTED:
            digest.update(np.nan_to_num(getattr(self, name), nan=-1).astype("<f8").tobytes())
        return digest.hexdigest()


def steps_of(cultures: Iterable[Series]) -> Steps:
    """Censuses with no finished census exactly one step before them give no step."""
    columns: dict[str, list[Any]] = {name: [] for name in _WIDTHS}
    for series in cultures:
        by_day = {census.day: census for census in series.censuses}
        for census in series.censuses:
            before = by_day.get(census.day - series.interval_days)
            if census.has_counts and before and before.status == "done":
                earlier, orders = by_day.get(before.day - series.interval_days), series.orders(census)
                rates = rates_applied(orders, census)
                columns["culture_id"].append(census.culture_id)
                columns["day"].append(census.day)
                columns["start"].append(before.returned)
                columns["flour_g"].append(before.flour_g or series.orders(before).flour_g)
                columns["regulated"].append(census.regulated)
                columns["counted"].append(census.counted)
                columns["two_ago"].append(earlier.regulated if earlier else UNKNOWN)
                columns["set_rates"].append([rates.get(key) for key in LPA_KEYS])
                applied = orders.only(census.applied)
                assumed = applied.natural_rates
                columns["unmodelled"].append(_unmodelled_stages(applied))
                columns["assumed_rates"].append([assumed.get(key) for key in LPA_KEYS])
                columns["counted_last"].append(before.counted.living)
                columns["counted_two_ago"].append(earlier.counted.living if earlier else UNKNOWN)
    return Steps(
        **{name: np.array(columns[name], kind).reshape(-1, *width) for name, (kind, *width) in _WIDTHS.items()}
    )


def rates_applied(orders: Orders, census: Census) -> dict[str, float]:
    """The rates that rules really set at this census."""
    rates = orders.only(census.applied).rates
    # Where format 1 does not say: a lone adult rule cannot be worked out without the dead, so it set nothing.
    lacked_dead = census.applied is None and census.protocol_id is not None and census.counted.dead is None
    if lacked_dead and not {"mu_a", "c_pa"} <= rates.keys():
        return {key: rate for key, rate in rates.items() if key not in ("mu_a", "c_pa")}
    return rates


def _unmodelled_stages(orders: Orders) -> list[bool]:
    kinds = [rule.definition for rule in orders.unmodelled if rule.definition.regulates]
    return [any(stage in kind.stages for kind in kinds) for stage in STAGES] if kinds else _ALL_MODELLED
