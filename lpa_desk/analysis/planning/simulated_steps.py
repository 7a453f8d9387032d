"""Many simulated bottles of one treatment at once, as the steps that a fit takes. All of it is simulated."""

from dataclasses import replace

import numpy as np

from lpa_desk.analysis.planning.conditions import census_orders
from lpa_desk.analysis.planning.simulated_bench import as_series, grow, run_treatment
from lpa_desk.analysis.prediction.forecast import box_of
from lpa_desk.analysis.prediction.steps import Steps, steps_of
from lpa_desk.model.arrays import Floats
from lpa_desk.model.lpa import STANDARD_FLOUR_G
from lpa_desk.model.parameters import LPA_KEYS, ParameterSet
from lpa_desk.model.whole_animals import rounded
from lpa_desk.protocol.design import Design, TreatmentDesign
from lpa_desk.protocol.rules import Orders
from lpa_desk.protocol.schedule import Schedule
from lpa_desk.protocol.states import MAX_COUNT
from lpa_desk.support.progress import Progress, silent


def simulated_steps(
    design: Design,
    plan: TreatmentDesign,
    beetles: ParameterSet,
    bottles: int,
    random: np.random.Generator,
    progress: Progress = silent,
) -> Steps:
    """Bottle after bottle, with the counts that `run_treatment` would give from the same generator."""
    by_day = census_orders(design, plan)
    if not all(map(_is_array_work, by_day.values())):
        plan = replace(plan, cultures=tuple(map(str, range(bottles))))
        run = run_treatment(
            plan, Schedule(None, design.weeks, design.interval_days), beetles, random, progress=progress
        )
        return steps_of(as_series(replace(design, treatments=(plan,)), [run]))
    states, flour_g = np.tile(np.array(plan.start, dtype=float), (bottles, 1)), plan.protocol.flour_g[0]
    censuses = []
    for day, orders in by_day.items():
        progress(day / (design.weeks * 7))
        counted = grow(states, flour_g, orders, beetles, random)
        regulated = _regulated(states, flour_g, counted, orders)
        set_rates = np.tile([orders.rates.get(key, np.nan) for key in LPA_KEYS], (bottles, 1))
        censuses.append((np.full(bottles, day), states, np.full(bottles, flour_g), regulated, counted, set_rates))
        box = box_of(orders)
        states, flour_g = box.apply(regulated) if box else regulated, orders.flour_g
    days, starts, flour, regulated, counted, set_rates = (
        np.stack(column, axis=1).reshape(-1, *column[0].shape[1:]) for column in zip(*censuses, strict=True)
    )
    ids = np.arange(1, bottles + 1).repeat(len(by_day))
    return Steps(ids, days, starts, flour, regulated, counted, np.full(starts.shape, np.nan), set_rates)


def _is_array_work(orders: Orders) -> bool:
    """Whether the rules' effects say all that they do. Any other rule is worked on the bench's own worksheet."""
    return not orders.unmodelled and orders.rates.keys() <= {"mu_a", "c_pa"} | (
        {"c_el", "c_ea"} & orders.natural_rates.keys()
    )


def _regulated(before: Floats, flour_g: float, counted: Floats, orders: Orders) -> Floats:
    (L, P, A), (larvae, pupae, adults, dead) = before.T, counted.T
    rates, volume = orders.rates, flour_g / STANDARD_FLOUR_G
    extra = {key: rates[key] - natural for key, natural in orders.natural_rates.items() if key in rates}
    scaled = larvae * np.exp(np.minimum(-(extra.get("c_el", 0) * L + extra.get("c_ea", 0) * A) / volume, 100))
    survivors = rounded((1 - rates["mu_a"]) * A) if "mu_a" in rates else A - dead
    recruits = rounded(P * np.exp(-rates["c_pa"] * A / volume)) if "c_pa" in rates else adults - (A - dead)
    larvae = np.where(scaled > MAX_COUNT, larvae, rounded(scaled))
    return np.column_stack([larvae, pupae, np.maximum(survivors + recruits, 0)])
