"""Pairs of censuses one step apart, as the arrays that predictions, fits and diagnostics start from."""

# ruff: noqa: RUF009 (`_column` returns a dataclass field)

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from lpa_desk.lab.values import Census, Series
from lpa_desk.model.arrays import Bools, Floats, Ints
from lpa_desk.model.lpa import C_PA, MU_A, under_rules
from lpa_desk.model.parameters import LPA_KEYS, ParameterSet
from lpa_desk.protocol.rules import Orders
from lpa_desk.protocol.states import STAGES, UNKNOWN, Counts

_DEAD = Counts._fields.index("dead")


def _column(kind: type, *width: int, optional: bool = False) -> Any:
    """Declare a field of `Steps`. An optional one is blank by default, and is no part of the fingerprint."""
    metadata = {"kind": kind, "width": width, "optional": optional}
    return field(default_factory=lambda: np.empty(0), metadata=metadata) if optional else field(metadata=metadata)


@dataclass(frozen=True, eq=False)
class Steps:
    """A table with a row for each step, named by the culture and day of its later census. NaN is "not counted"."""

    culture_id: Ints = _column(int)
    day: Ints = _column(int)
    start: Floats = _column(float, 3)  # what was returned to the bottle at the earlier census
    flour_g: Floats = _column(float)  # the flour that it was given then
    regulated: Floats = _column(float, 3)  # the counts after the rules that set rates
    counted: Floats = _column(float, 4)  # larvae, pupae, adults and dead adults
    two_ago: Floats = _column(float, 3)  # the regulated state one step before `start`
    set_rates: Floats = _column(float, len(LPA_KEYS))  # the parameters that rules set; NaN for the others
    unmodelled: Bools = _column(bool, 3, optional=True)  # stages regulated by a rule that the model has no terms for
    assumed_rates: Floats = _column(float, len(LPA_KEYS), optional=True)  # natural rates that rules assumed, or NaN
    counted_last: Floats = _column(float, 3, optional=True)  # what came out of the bottle one step before
    counted_two_ago: Floats = _column(float, 3, optional=True)

    def __post_init__(self) -> None:
        for name, column in _COLUMNS.items():
            if column["optional"] and getattr(self, name).shape != (shape := (len(self), *column["width"])):
                object.__setattr__(self, name, np.full(shape, np.nan if column["kind"] is float else False))

    def __len__(self) -> int:
        return len(self.day)

    def __getitem__(self, rows: Bools | Ints) -> "Steps":
        return Steps(*(getattr(self, name)[rows] for name in _COLUMNS))

    @property
    def counted_living(self) -> Floats:
        return self.counted[:, :_DEAD]

    @property
    def dead(self) -> Floats:
        return self.counted[:, _DEAD]

    @property
    def sigma_group(self) -> Ints:
        """Indices into `SIGMA_GROUPS`."""
        return np.isfinite(self.set_rates[:, [C_PA, MU_A]]).sum(axis=1)

    def rates(self, values: Mapping[str, float]) -> dict[str, Floats]:
        """Return the parameters in force at each step: those that rules set, and `values` for the others."""
        return _filled_in(self.set_rates, values)

    def natural_rates(self, parameters: ParameterSet) -> dict[str, Floats]:
        """Return the beetles' own rates at each step, as `one_step.natural_rates` does for one census."""
        assumed = np.full_like(self.assumed_rates, np.nan) if parameters.is_fitted else self.assumed_rates
        return _filled_in(assumed, parameters.values)

    def achieved_rates(self, parameters: ParameterSet) -> dict[str, Floats]:
        """Return the rates that the rules achieve at each step, as `one_step.achieved_rates` does for one census."""
        natural, targets = self.natural_rates(parameters), self.rates(parameters.values)
        named = zip(LPA_KEYS, self.assumed_rates.T, strict=True)
        achieved = {key: targets[key] + np.nan_to_num(natural[key] - assumed) for key, assumed in named}
        # Here every rate counts as set, so fast development is put back where no rule set the recruits.
        rates = under_rules(natural, achieved)
        if "fast" in natural:
            rates["fast"] = natural["fast"] * np.isnan(self.set_rates[:, C_PA])
        return rates

    def fingerprint(self) -> str:
        """Return a hash of the data that a fit uses, by which a saved fit can tell that they have changed."""
        arrays = [getattr(self, name) for name, column in _COLUMNS.items() if not column["optional"]]
        data = b"".join(np.nan_to_num(array, nan=-1).astype("<f8").tobytes() for array in arrays)
        return hashlib.sha256(data).hexdigest()


_COLUMNS = {each.name: each.metadata for each in fields(Steps)}


def _filled_in(rates: Floats, values: Mapping[str, float]) -> dict[str, Floats]:
    """Return `values` at each step, except where `rates` (steps, LPA_KEYS) has a number."""
    filled = {key: np.full(len(rates), value, float) for key, value in values.items()}
    for key, given in zip(LPA_KEYS, rates.T, strict=True):
        np.copyto(filled[key], given, where=np.isfinite(given))
    return filled


def steps_of(cultures: Iterable[Series]) -> Steps:
    """Pair each counted census with the one before it.

    Args:
        cultures: The cultures' records, such as `experiment_series` gives.

    Returns:
        A step for each census that has a finished census exactly one interval before it.
    """
    columns: dict[str, list[Any]] = {name: [] for name in _COLUMNS}
    for series in cultures:
        by_day = {census.day: census for census in series.censuses}
        for census in series.censuses:
            before = by_day.get(census.day - series.interval_days)
            if not (census.has_counts and before and before.status == "done"):
                continue
            earlier = by_day.get(before.day - series.interval_days)
            orders = series.orders(census)
            applied = orders.only(census.applied)
            columns["culture_id"].append(census.culture_id)
            columns["day"].append(census.day)
            columns["start"].append(before.returned)
            columns["flour_g"].append(before.flour_g or series.orders(before).flour_g)
            columns["regulated"].append(census.regulated)
            columns["counted"].append(census.counted)
            columns["two_ago"].append(earlier.regulated if earlier else UNKNOWN)
            columns["set_rates"].append(list(map(rates_applied(orders, census).get, LPA_KEYS)))
            columns["unmodelled"].append(_unmodelled_stages(applied))
            columns["assumed_rates"].append(list(map(applied.natural_rates.get, LPA_KEYS)))
            columns["counted_last"].append(before.counted.living)
            columns["counted_two_ago"].append(earlier.counted.living if earlier else UNKNOWN)
    return Steps(*(np.array(columns[name], col["kind"]).reshape(-1, *col["width"]) for name, col in _COLUMNS.items()))


def death_totals(dead: Floats, adults: Floats) -> tuple[int, int]:
    """Return the totals of dead adults and of adults at risk, over the steps that have both. mu_a is their ratio."""
    known = np.isfinite(dead) & np.isfinite(adults)
    return int(dead[known].sum()), int(adults[known].sum())


def rates_applied(orders: Orders, census: Census) -> dict[str, float]:
    """Return the rates that rules really set at this census."""
    rates = orders.only(census.applied).rates
    # Format 1 did not store which rules were applied. One adult rule alone needs the dead, so without them it was not.
    lacked_dead = census.applied is None and census.protocol_id is not None and census.counted.dead is None
    if lacked_dead and not {"mu_a", "c_pa"} <= rates.keys():
        return {key: rate for key, rate in rates.items() if key not in ("mu_a", "c_pa")}
    return rates


def _unmodelled_stages(orders: Orders) -> list[bool]:
    kinds = [rule.definition for rule in orders.unmodelled if rule.definition.regulates]
    return [any(stage in kind.stages for kind in kinds) for stage in STAGES] if kinds else [False] * len(STAGES)
