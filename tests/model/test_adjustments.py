"""The kernels under add, remove and limit rules drawn at random, against plain stepping from the protocol's words."""

import math
import random

import numpy as np
import pytest

from lpa_desk import api
from lpa_desk.analysis.prediction.culture_models import model_under
from lpa_desk.model import iterate
from lpa_desk.model.kernels import orbits, state_cells
from lpa_desk.model.kernels.jit import block_function
from lpa_desk.model.parameters import published_sets
from lpa_desk.protocol.rules import Protocol

BEETLES = published_sets()["sensitive-cls"]
SEEDS = range(25)
FIRST = 20  # a census by which every rule has begun


def drawn_rule(draw):
    rule = {"stage": draw.choice("LPA")} | draw.choice(
        [
            {"kind": "add", "number": draw.randint(1, 60)},
            {"kind": "remove", "number": draw.randint(1, 60)},
            {"kind": "remove", "share": draw.choice([0.1, 0.3, 0.5, 1])},
            {"kind": "limit", "at_least": draw.randint(5, 50), "at_most": draw.randint(50, 150)},
            {"kind": "limit", "at_most": draw.randint(30, 150)},
        ]
    )
    if draw.random() < 0.6:
        rule["every_weeks"] = draw.choice([3, 4, 6, 8])
    if draw.random() < 0.5:
        rule["from_week"] = draw.randint(1, 20)
    if draw.random() < 0.5:
        rule["when"] = {
            f"{draw.choice(['min', 'max'])}_{stage}": draw.randint(20, 150) for stage in draw.sample("LPA", 2)
        }
    return rule


def drawn(seed):
    """Return a protocol's table, its model, a census and some states."""
    draw = random.Random(seed)
    rules = [drawn_rule(draw) for _ in range(draw.randint(1, 4))]
    if seed % 3 == 0:
        rules.append({"kind": draw.choice(["in-box", "out-box"]), "max_L": 150, "max_A": 100, "add": 7})
    table = {"flour_g": draw.choice([[20], [28, 12], [10, 20, 30]]), "rules": rules}
    model = model_under(Protocol.from_table(table), 14 * FIRST, 14, BEETLES)
    return table, model, FIRST + draw.randint(0, 11), np.random.default_rng(seed).uniform(1, 250, (37, 3))


def is_due(rule, census):
    if "every_weeks" not in rule:
        return True
    repeats = range(rule.get("from_week", 2), 2 * census + 1, rule["every_weeks"])
    return 2 * census - repeats[-1] < 2


def by_the_rules(table, regulated, census):
    counted = dict(zip("LPA", regulated, strict=True))
    state = dict(counted)
    for rule in table["rules"]:
        if "box" in rule["kind"] and (counted["L"] <= 150 and counted["A"] <= 100) == (rule["kind"] == "in-box"):
            state["A"] += 7
    for rule in table["rules"]:
        when = rule.get("when", {}).items()
        holds = all(counted[key[-1]] >= n if "min" in key else counted[key[-1]] <= n for key, n in when)
        if "box" in rule["kind"] or not holds or not is_due(rule, census):
            continue
        x = state[rule["stage"]]
        if rule["kind"] == "add":
            x += rule["number"]
        elif rule["kind"] == "remove":
            x = max(0, x - rule["number"]) if "number" in rule else x * (1 - rule["share"])
        else:
            x = min(max(x, rule.get("at_least", 0)), rule["at_most"])
        state[rule["stage"]] = x
    return list(state.values())


def stepped(table, state, census, steps):
    rates = BEETLES.values
    for t in range(census, census + steps):
        L, P, A = state
        V = table["flour_g"][t % len(table["flour_g"])] / 20
        larvae = rates["b"] * A * math.exp(-(rates["c_el"] * L + rates["c_ea"] * A) / V)
        adults = P * math.exp(-rates["c_pa"] * A / V) + (1 - rates["mu_a"]) * A
        state = by_the_rules(table, (larvae, (1 - rates["mu_l"]) * L, adults), t + 1)
    return np.array(state)


def differences(table, state, census, steps):
    nudges = 1e-6 * np.eye(3)
    columns = [stepped(table, state + h, census, steps) - stepped(table, state - h, census, steps) for h in nudges]
    return np.array(columns).T / 2e-6


@pytest.mark.parametrize("seed", SEEDS)
def test_orbits_agree_with_plain_stepping(seed):
    table, model, census, states = drawn(seed)
    expected = np.array([[stepped(table, state, census, steps) for steps in (13, 14, 15)] for state in states])
    assert iterate.orbits(model, states, 3, discard=12, phase=census) == pytest.approx(expected, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("seed", SEEDS)
def test_noisy_orbits_without_noise_agree_with_plain_stepping(seed):
    table, model, census, states = drawn(seed)
    quiet = api.model(BEETLES, flour_g=model.flour_g, box=model.box, adjustments=model.adjustments, sigma=[0] * 6)
    expected = np.array([stepped(table, state, census, 14) for state in states])
    assert iterate.noisy_orbits(quiet, states, 14, 0, phase=census)[:, -1] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_jacobians_agree_with_differences_of_plain_stepping(seed):
    table, model, census, states = drawn(seed)
    expected = np.array([differences(table, state, census, 5) for state in states])
    assert iterate.linearised(model, states, 5, phase=census)[1] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_rules_on_arrays_agree_with_plain_arithmetic(seed):
    table, model, census, states = drawn(seed)
    assert model.returned(states, census) == pytest.approx(np.array([by_the_rules(table, x, census) for x in states]))


@pytest.mark.parametrize("seed", SEEDS)
def test_noise_clouds_meet_the_rules_of_their_own_census(seed):
    table, model, census, states = drawn(seed)
    keys = iterate.landing_cells(model, states, np.zeros((3, 1)), 3, census)
    expected = np.array([stepped(table, by_the_rules(table, state, census), census, 3) for state in states])
    assert state_cells.cell_centres(keys[:, 0], 3) == pytest.approx(expected, abs=1)


HARVEST = {
    "flour_g": [20],
    "rules": [
        {"kind": "remove", "stage": "L", "share": 0.3, "every_weeks": 4},
        {"kind": "limit", "stage": "A", "at_most": 100},
    ],
}


def harvested():
    return model_under(Protocol.from_table(HARVEST), 14, 14, BEETLES), stepped(HARVEST, (250, 5, 100), 0, 600)


def test_newtons_method_finds_the_cycle_that_plain_stepping_settles_on():
    model, point = harvested()
    assert iterate.periodic_points(model, point * 1.02, 2, 8)[0][0] == pytest.approx(point)


def test_the_exponent_is_that_of_the_cycles_multiplier():
    model, point = harvested()
    multiplier = np.abs(np.linalg.eigvals(differences(HARVEST, point, 600, 2))).max()
    assert iterate.lyapunov(model, point, 4000, settle=100)[0, 0] == pytest.approx(math.log(multiplier) / 2, abs=2e-3)


def test_a_kernel_still_takes_a_box_as_its_array():
    model, states, kept = api.model("sensitive-cls"), np.zeros((3, 1)), np.empty((1, 3, 1))
    orbits.iterate(block_function(model.map.step), states, model.tables(0, {}), api.Box().as_array(), 0, kept, 0, 1)
    assert kept.ravel().tolist() == [0, 0, 3]


def test_a_small_map_refuses_adjustments():
    with pytest.raises(api.LpaError, match="no stages"):
        api.model("ricker", adjustments=harvested()[0].adjustments)
