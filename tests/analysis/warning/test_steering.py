"""Steering, against published moves and against simulations that share no code with it."""

import numpy as np
import pytest
from pytest import approx

from lpa_desk import api
from lpa_desk.analysis.warning import steering
from lpa_desk.analysis.warning.advice import Advice
from lpa_desk.lab.records import check, queries
from tests.support import CHAOS, SENSITIVE_CLS, count, set_up

SENSITIVE = api.model("sensitive-cls")
SIGMA = [[3.848, 0.3665, 0.1440], [0.3665, 2.962, -0.5895], [0.1440, -0.5895, 0.2401]]
PERIODIC = {"b": 6.598, "c_el": 0.1, "c_ea": 0.01, "c_pa": 0.0047, "mu_l": 0.2055, "mu_a": 0.1}
PERIODIC_SIGMA = [[0.3411, 0.0731, -0.0017], [0.0731, 0.2488, 0.0003], [-0.0017, 0.0003, 0.0002]]
HUNT = {"b": 10.45, "c_el": 0.01731, "c_ea": 0.01310, "mu_l": 0.2} | CHAOS
RUNS = 20_000
SAMPLING = 0.012  # about four standard errors of a 10% share, over these runs and steering's own


def step(states, b, c_el, c_ea, c_pa, mu_l, mu_a, volume=1.0):
    L, P, A = np.asarray(states, dtype=float).T
    larvae = b * A * np.exp(-(c_el * L + c_ea * A) / volume)
    return np.array([larvae, (1 - mu_l) * L, P * np.exp(-c_pa * A / volume) + (1 - mu_a) * A]).T


def shocks(sigma):
    return np.random.default_rng(1).multivariate_normal([0, 0, 0], sigma, RUNS)


def moved(state, found):
    return np.add(state, [found.moves[stage] for stage in "LPA"])


def ends_high(states):
    """Whether the 2-cycle of sensitive-cls is at its peak of larvae, an even number of steps later."""
    for _ in range(300):
        states = step(states, **SENSITIVE_CLS)
    return states[..., 0] > 150


def share_that_switch(state, start):
    noisy = np.maximum(np.sqrt(step(start, **SENSITIVE_CLS)) + shocks(SIGMA), 0) ** 2
    return (ends_high(noisy) != ends_high(step(state, **SENSITIVE_CLS))).mean()


@pytest.mark.parametrize(
    ("state", "to", "larvae"),
    [
        ((100, 30, 100), "stay", -19),
        ((100, 30, 100), "switch", 90),
        ((160, 30, 100), "stay", 30),
        ((160, 30, 100), "switch", -79),
    ],
)
def test_the_reference_moves_miss_as_often_as_predicted(state, to, larvae):
    found = api.steer(SENSITIVE, state, to)
    assert found.moves == {"L": approx(larvae, abs=3), "P": 0, "A": 0}
    assert found.risk_after <= 0.1
    for start, predicted in ((state, found.risk_before), (moved(state, found), found.risk_after)):
        switched = share_that_switch(state, start)
        assert (switched if to == "stay" else 1 - switched) == approx(predicted, abs=SAMPLING)


def test_removing_adults_is_nearly_as_good():
    change, _ = api.steer(SENSITIVE, (100, 30, 100), "switch").by_stage["A"]
    assert change == approx(-91, abs=3)


def test_a_forced_culture_reaches_the_other_attractor_as_often_as_predicted():
    model = api.model("periodic-1999", flour_g=(28, 12))
    found = api.steer(model, (92, 0, 142), "switch")
    states = step(moved((92, 0, 142), found), **PERIODIC, volume=1.4) * np.exp(shocks(PERIODIC_SIGMA))
    for t in range(1, 300):
        states = step(states, **PERIODIC, volume=1 + 0.4 * (-1) ** t)
    still_attenuant = states[:, 2] < 200  # the two cycles have 142 and 306 adults
    assert found.risk_before > 0.5
    assert still_attenuant.mean() == approx(found.risk_after, abs=SAMPLING)


def test_steered_chaos_has_outbreaks_as_often_as_predicted():
    found = api.steer(api.model("hunt-2001", CHAOS), (20, 100, 1))
    limit = int(found.explanation.split("over ")[1].split()[0])
    random = np.random.default_rng(1)
    states, outbreak = np.tile(moved((20, 100, 1), found), (RUNS, 1)), False
    for _ in range(3):
        expected = step(states, **HUNT)
        noise = random.multivariate_normal([0, 0], [[2.332, 0.007097], [0.007097, 0.2374]], RUNS)
        young = np.where(expected[:, :2] > 0, np.maximum(np.sqrt(expected[:, :2]) + noise, 0) ** 2, 0)
        _, P, A = states.T
        adults = np.floor(P * np.exp(-0.35 * A) + 0.5) + np.floor(0.04 * A + 0.5)
        states = np.column_stack([np.floor(young + 0.5), adults])
        outbreak |= states[:, 0] > limit
    assert found.risk_before > 0.3
    assert found.risk_after <= 0.1
    assert outbreak.mean() == approx(found.risk_after, abs=SAMPLING)


def test_a_narrow_window_of_safe_moves_is_found_before_a_wide_one():
    def miss_chances(states, draws):
        return np.where(np.isin(states[:, 0], [37, 38]) | (states[:, 0] > 700), 0.05, 0.9)

    target = steering._Target("", miss_chances)
    assert steering._smallest_change(target, np.array([100.0, 5, 5]), 0, 1000, 0.1, lambda _: None) == (-62, 0.05)
    assert steering._smallest_change(target, np.array([400.0, 5, 5]), 0, 1000, 0.1, lambda _: None) == (301, 0.05)


def test_a_safe_state_needs_no_move(cli):
    found = cli("steer", "--set", "sensitive-cls", "--state", "282,17,114", "--json").json
    assert found["moves"] == {"L": 0, "P": 0, "A": 0}
    assert found["risk_after"] == found["risk_before"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--set", "sensitive-cls", "--sigma", "400,0,0,400,0,100"], "No move will do"),
        (["--set", "hunt-2001"], "equilibrium"),
        (["--set", "hunt-2001", "--param", "mu_a=0.96", "--param", "c_pa=0.35", "--to", "switch"], "chaotic"),
    ],
)
def test_it_says_why_there_is_no_move(cli, options, words):
    found = cli("steer", *options, "--state", "100,30,100", "--json").json
    assert found["moves"] is None
    assert words in found["explanation"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "either LAB and CULTURE"),
        ("--set sensitive-cls", "either LAB and CULTURE"),
        ("--set sensitive-cls --state 1,2", "3 numbers"),
        ("--set sensitive-cls --state 1,2,3 --risk 10", "from 0.001 to 0.999"),
        ("--set sensitive-cls --state 1,2,3 --order --reason why", "--order does not apply"),
        ("--set ricker --state 2", "whole animals"),
        ("a.lpa 1 --state 1,2,3", "--state does not apply"),
        ("a.lpa 1 --order", "go together"),
    ],
)
def test_bad_requests_are_refused(cli, arguments, words):
    assert words in cli("steer", *arguments.split()).refusal


@pytest.fixture
def open_bottle(lab):
    """A culture whose bottle is on the bench, with 100 larvae, 30 pupae and 100 adults."""
    one = set_up(lab, rules=(), start=(150, 70, 100))[0]
    count(lab, one, 2, 100, 30, 100, 10, done=False)
    return one


def test_a_suggestion_stores_nothing_and_is_not_worded_as_an_order(cli, lab, open_bottle):
    before = queries.series(lab, open_bottle)
    assert cli("steer", lab.path, "1").out.startswith("Suggestion, not an order. With 19 fewer larvae")
    assert queries.series(lab, open_bottle) == before


def test_an_ordered_move_is_a_planned_step_and_no_departure(cli, lab, open_bottle):
    ordered = cli("steer", lab.path, "1", "--order", "--reason", "Keep it in phase", "--json").json
    assert ordered["instruction"]["returned"] == {"L": 100 + ordered["moves"]["L"], "P": 30, "A": 100}
    assert cli("steer", lab.path, "1", "--json").json["moves"] == {"L": 0, "P": 0, "A": 0}
    counts = ["--larvae=100", "--pupae=30", "--adults=100", "--dead=10"]
    done = cli("record", lab.path, "1", "--week=2", *counts, "--earlier-steps=not-done", "--done", "--json").json
    assert done["returned"]["L"] == approx(81, abs=3)
    assert not done["deviated"]
    assert check.problems(lab) == []


def test_a_closed_bottle_gets_no_order(cli, lab):
    count(lab, set_up(lab, rules=())[0], 2, 100, 30, 100, 10)
    assert "on the bench" in cli("steer", lab.path, "1", "--order", "--reason", "why").refusal


def test_a_model_that_does_not_fit_suggests_nothing(cli, lab):
    for culture_id in set_up(lab, rules=()):
        for week in range(2, 16, 2):
            count(lab, culture_id, week, 900, 5, 400, 10)
        count(lab, culture_id, 16, 100, 30, 100, 10, done=False)
    found = cli("steer", lab.path, "1", "--json").json
    assert found["moves"] is None
    assert found["risk_before"] is None
    assert "does not fit these beetles" in cli("steer", lab.path, "1", "--order", "--reason", "why").refusal


@pytest.mark.parametrize("done", [False, True])
def test_a_tried_move_changes_the_risk_and_the_forecast(lab, done):
    one = set_up(lab, rules=())[0]
    count(lab, one, 2, 100, 30, 100, 10, done=done)
    series, parameters = queries.series(lab, one), api.parameter_set(None, "sensitive-cls")
    advice = Advice(api.outlook(series, parameters), api.track(lab, series.treatment), 0.1)
    tried = steering.try_move(series, parameters, advice, "L", -40)
    assert tried.risks == approx((0.225, 0.027), abs=0.02)
    assert tried.moved_forecast.fan[2, 0] == approx(step((60, 30, 100), **SENSITIVE_CLS), abs=12)


def test_hovering_over_the_composite_basins_gives_even_odds_at_the_saddle(lab, open_bottle):
    (chart,) = api.figure(api.subject_of(lab), "composite").charts
    image = next(layer for layer in chart.layers if layer.name == "Basins")
    cell = (np.abs(centres - at).argmin() for centres, at in zip(image.centres(), (128, 99), strict=True))
    assert int(image.describe(*cell).rpartition(": ")[2].rstrip("%")) == approx(50, abs=5)


def test_a_switch_is_known_while_the_bottle_is_open(lab):
    one = set_up(lab, rules=(), start=(282, 17, 114))[0]
    count(lab, one, 2, 280, 20, 110, 10, done=False)  # a second peak in a row
    assert api.outlook(queries.series(lab, one), api.parameter_set(None, "sensitive-cls")).switches == (14,)


def test_a_switch_that_a_planned_move_undoes_is_no_longer_shown(cli, lab):
    one = set_up(lab, rules=(), start=(35, 136, 104))[0]
    count(lab, one, 2, 100, 30, 100, 10, done=False)  # far too few larvae for the peak that was due
    assert cli("steer", lab.path, "1", "--to=switch", "--order", "--reason=Back in phase", "--json").json["ordered"]
    assert api.outlook(queries.series(lab, one), api.parameter_set(None, "sensitive-cls")).switches == ()
