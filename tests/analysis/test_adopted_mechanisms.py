"""A saved fit with optional mechanisms is the model that every analysis uses."""

import math
from dataclasses import replace

import numpy as np
import pytest

from lpa_desk import api
from lpa_desk.analysis.prediction.culture_models import last_model
from lpa_desk.analysis.prediction.forecast import forecast
from lpa_desk.analysis.prediction.one_step import expected_by_day
from lpa_desk.analysis.warning.expectation.cases import Cases
from lpa_desk.analysis.warning.expectation.members import EnsembleMembers
from lpa_desk.figures.catalogue import LAB_FIGURES
from lpa_desk.lab.records import queries, saved
from lpa_desk.model import iterate
from tests.model.test_mechanisms import ALL_FOUR, by_hand
from tests.simulated_labs import beetles, simulate_into
from tests.support import BOTH_RATES, LARVAL, SENSITIVE_CLS, count, design, set_up

BEETLES = replace(beetles("sensitive-cls", **ALL_FOUR), name="ours")
START = L, P, A = 100, 20, 50
NATURAL = by_hand(START, 20, **SENSITIVE_CLS, **ALL_FOUR)
FACTOR = math.exp(-((0.1 - 0.01199) * L + (0.01 - 0.01211) * A) / 1)
EXPECTED = {
    "no rules": ([], NATURAL),
    "recruits set from the pupae alone": (BOTH_RATES, [*NATURAL[:2], P * math.exp(-0.35 * A) + 0.04 * A]),
    "all larvae adjusted": ([LARVAL], [NATURAL[0] * FACTOR, *NATURAL[1:]]),
}


@pytest.mark.parametrize(("rules", "expected"), EXPECTED.values(), ids=EXPECTED)
def test_predictions_and_the_long_run_model_follow_the_rules(lab, rules, expected):
    one, _ = set_up(lab, rules=rules)
    count(lab, one, 2, 120, 50, 45, 5)
    series = queries.series(lab, one)
    np.testing.assert_allclose(expected_by_day(series, BEETLES)[14], expected, rtol=1e-9)
    np.testing.assert_allclose(iterate.advance(last_model(series, BEETLES), START)[0], expected, rtol=1e-9)


def test_the_forecast_is_centred_on_the_extended_step(lab):
    one, _ = set_up(lab, rules=[])
    medians = [forecast(queries.series(lab, one), BEETLES, seed).fan[2, 0] for seed in range(10)]
    np.testing.assert_allclose(np.mean(medians, axis=0), NATURAL, rtol=0.015)


@pytest.fixture
def adopted(lab):
    saved.save(lab, "parameter set", "ours", BEETLES.to_table())
    simulate_into(lab, replace(design([], cultures="1234"), parameters="ours"), [BEETLES])
    return lab


def test_the_commands_run_the_saved_model(adopted, cli):
    state = np.array(START, float)
    for _ in range(2000):
        state = by_hand(state, 20, **SENSITIVE_CLS, **ALL_FOUR)
    points = cli("attractor", "--set", "ours", "--lab", adopted.path, "--json").json["points"]
    assert min(np.abs(np.subtract(points, state)).max(axis=1)) < 1e-3


def test_steering_agrees_with_a_simulation_of_the_extended_model():
    model = api.model(beetles("sensitive-cls", slow=0.02, fast=0.05, c_la=0.0005))
    suggestion = api.steer(model, (100, 30, 100))
    moved = np.add((100, 30, 100), list(suggestion.moves.values()))
    random = np.random.default_rng(0)
    step = np.array(by_hand(moved, 20, **SENSITIVE_CLS, slow=0.02, fast=0.05, c_la=0.0005))
    noisy = np.maximum(np.sqrt(step) + random.multivariate_normal([0, 0, 0], model.noise.sigma, 3000), 0) ** 2
    phases = iterate.advance(model, np.vstack([step, noisy]), 400)[:, 0] > 130
    assert suggestion.risk_before > 0.1
    assert np.mean(phases[1:] != phases[0]) == pytest.approx(suggestion.risk_after, abs=0.025)


@pytest.mark.parametrize(
    "name", [name for name in LAB_FIGURES if name not in ("plane", "attractors", "compare", "field")]
)
def test_every_figure_is_drawn_and_names_the_model(adopted, name):
    assert "egg refuge" in api.figure(api.subject_of(adopted), name).printed_caption


def test_a_rehearsal_simulates_and_fits_the_mechanisms():
    plan = design([], cultures="123456")
    rehearsal = api.rehearse(plan, BEETLES, runs=10)
    _, _, median, _, _ = rehearsal.treatments[0].fan
    np.testing.assert_allclose(median[1], NATURAL, rtol=0.12)
    for each in rehearsal.precision:
        assert 0.9 * each.low <= each.truth <= 1.1 * each.high, each
    assert {each.key for each in rehearsal.precision} >= ALL_FOUR.keys()


@pytest.mark.parametrize("rules", [BOTH_RATES, [LARVAL]], ids=["adult rules", "larval adjustment"])
def test_a_large_experiment_recovers_the_attractor_of_the_extended_model(rules):
    control, ruled = design([], cultures="12345678").treatments[0], design(rules, cultures="abcdefgh").treatments[0]
    plan = replace(design([]), treatments=(replace(control, name="Control"), ruled))
    _, found = api.tell_apart(plan, BEETLES, runs=6).treatments
    assert found.named_rightly.share > 0.5


def test_the_ensemble_refits_the_mechanisms_too(adopted):
    cases = Cases.of(queries.experiment_series(adopted, 1))
    rates = EnsembleMembers(cases, 15, BEETLES).rates_of(1)
    assert rates["fast"] == pytest.approx(0.15, abs=0.05)
