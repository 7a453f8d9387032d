"""Fitting the optional mechanisms, and choosing among them."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

from benchmarks.mechanisms import (
    ALL_PRESENT,
    CASES,
    LIKE_NAGY,
    NAGY_MECHANISMS,
    SHORT_HUNT,
    Case,
    coverage,
    share_chosen,
)
from lpa_desk import api
from lpa_desk.analysis.fitting.fit import FitProblem
from lpa_desk.analysis.fitting.result import Fit
from lpa_desk.analysis.planning.simulated_bench import as_series, run_design
from lpa_desk.api import FitSettings, LpaError
from lpa_desk.model.lpa import MECHANISM_KEYS
from lpa_desk.support.progress import Cancelled
from tests.replay import bring_in_nagy
from tests.support import count, set_up

ALL_FOUR = FitSettings(use_dead=False, mechanisms=MECHANISM_KEYS)
FOUR_CULTURES, HUNT = CASES[1], CASES[-1]


def expected(steps, b, c_el, c_ea, c_pa, mu_l, mu_a, refuge=0, slow=0, fast=0, c_la=0):
    """The equations in 20 g of flour, written apart from the code under test."""
    L, P, A = steps.start.T
    larvae = b * A * ((1 - refuge) * np.exp(-c_el * L - c_ea * A) + refuge) + slow * L
    adults = (P + fast * L) * np.exp(-c_pa * A) + (1 - mu_a) * A
    return np.column_stack([larvae, (1 - mu_l) * L * np.exp(-c_la * A), adults])


def squares(steps, point):
    return (np.sqrt(steps.regulated) - np.sqrt(expected(steps, **point))) ** 2


@pytest.fixture(scope="module")
def steps():
    return api.steps_of(LIKE_NAGY.simulate(NAGY_MECHANISMS, 1))


@pytest.fixture(scope="module")
def choice(steps):
    return api.compare_models(steps)


@pytest.fixture
def nagy(lab, shared_data):
    bring_in_nagy(lab, shared_data)
    return lab


@pytest.fixture
def counted(lab):
    """A lab with four cultures whose larvae are often slow."""
    ids = set_up(lab, rules=[], cultures="ABCD", start=(70, 35, 64))
    for culture_id, series in zip(ids, replace(FOUR_CULTURES, weeks=20).simulate({"slow": 0.4}, 0), strict=True):
        for census in series.censuses[1:]:
            count(lab, culture_id, census.day // 7, *census.counted.living, None)
    return lab


def test_the_nagy_counts_give_the_independent_estimates_and_errors(nagy, cli):
    found = json.loads(cli("fit", nagy.path, "--compare-models", "--ignore-dead", "--json").out)
    errors = {tuple(each["with"]): each["held_out_error"] for each in found["models"]}
    assert len(errors) == 16
    assert errors[()] == approx({"L": 5.54, "P": 1.55, "A": 2.36}, abs=0.01)
    assert errors[MECHANISM_KEYS] == approx({"L": 4.04, "P": 1.41, "A": 2.02}, abs=0.01)
    assert found["error_of_the_mean"] == approx({"L": 4.31, "P": 4.19, "A": 7.24}, rel=0.005)
    assert found["best"] == list(MECHANISM_KEYS)
    estimates = {"b": 72, "c_ea": 0.11, "c_pa": 0.00021, "mu_l": 0.493, "mu_a": 0.119}
    estimates |= {"refuge": 0.0028, "slow": 0.24, "fast": 0.154, "c_la": 0.00091}
    assert {key: found["best_parameters"][key] for key in estimates} == approx(estimates, rel=0.025)
    assert "About 15% of larvae become adults within two weeks." in found["model_findings"]
    assert "explains little of the larvae" in found["model_findings"][-1]


def test_the_mechanisms_vanish_on_the_desharnais_counts(desharnais):
    study = api.study(desharnais, api.Selection([1, 2, 3, 4]), ALL_FOUR)
    assert [study.fit.values[key] for key in MECHANISM_KEYS] == [0, 0, 0, 0]
    assert api.compare_models(study.steps).best == ()


@pytest.mark.parametrize("method", ["cls", "ml"])
def test_the_intervals_hold_the_true_mechanisms(method):
    assert np.mean(list(coverage(SHORT_HUNT, ALL_PRESENT, method, 8).values())) > 0.8


@pytest.mark.parametrize("mechanisms", [("refuge",), ("slow",), ("slow", "fast", "c_la"), MECHANISM_KEYS], ids="+".join)
def test_another_optimiser_finds_no_better_fit_within_the_limits(steps, mechanisms):
    fit = api.fit(steps, replace(ALL_FOUR, mechanisms=mechanisms))
    unit = np.maximum(list(fit.point.values()), 1e-3)

    def point(scaled):
        return dict(zip(fit.keys, scaled * unit, strict=True))

    def room(rates):
        return rates["mu_l"] - rates.get("slow", 0) - rates.get("fast", 0)

    other = optimize.minimize(
        lambda scaled: squares(steps, point(scaled)).mean(),
        np.full(len(unit), 0.9),
        bounds=[(1e-9, 1.5)] * len(unit),
        constraints={"type": "ineq", "fun": lambda scaled: room(point(scaled))},
    )
    assert room(fit.point) > -1e-12
    assert squares(steps, fit.point).mean() < other.fun + 1e-4


@pytest.mark.parametrize("method", ["cls", "ml"])
def test_slow_and_fast_stay_within_a_fixed_larval_mortality(steps, method):
    problem = FitProblem(steps, replace(ALL_FOUR, method=method, fixed={"mu_l": 0.2}))
    fit = problem.solve()
    assert fit.point["slow"] + fit.point["fast"] == approx(0.2)
    assert "held to mu_l" in " ".join(fit.notes)
    assert api.bootstrap(problem, fit, 20).pair(("slow", "fast")).sum(axis=1).max() < 0.2 + 1e-9


def test_a_profile_stops_where_slow_reaches_a_fixed_larval_mortality(steps):
    problem = FitProblem(steps, FitSettings("ml", fixed={"mu_l": 0.2}, mechanisms=["slow"]))
    assert api.profiles(problem, problem.solve())["slow"].high == approx(0.2)


def test_fast_development_is_not_estimated_under_a_recruitment_rule():
    steps = api.steps_of(replace(HUNT, weeks=20).simulate({}, 0))
    fit = api.fit(steps[steps.sigma_group == 2], ALL_FOUR)
    assert fit.values["fast"] is None
    assert "no effect under a recruitment rule" in " ".join(fit.notes)
    assert fit.parameter_set("ours", api.parameter_set(None, "hunt-2001")).values["fast"] == 0


def test_the_poisson_binomial_likelihood_takes_a_refuge_and_larva_eating():
    design, beetles = api.template("unmanipulated"), api.parameter_set(None, "sensitive-cls")
    truth = {**beetles.values, "refuge": 0.05, "c_la": 0.003}
    runs = run_design(design, replace(beetles, values=truth), np.random.default_rng(0), poisson_binomial=True)
    steps = api.steps_of(as_series(design, runs))
    fit = api.fit(steps, FitSettings("ml", "poisson-binomial", use_dead=False, mechanisms=["refuge", "c_la"]))
    (L, P, A), (larvae, pupae, adults), rates = steps.start.T, steps.regulated.T, fit.point
    recruits = np.arange(P.max() + 1)[:, None]
    splits = stats.binom.pmf(recruits, P, np.exp(-rates["c_pa"] * A)) * stats.binom.pmf(
        adults - recruits, A, 1 - rates["mu_a"]
    )
    means = expected(steps, **rates)
    young = stats.poisson.logpmf(larvae, means[:, 0]) + stats.binom.logpmf(pupae, L, means[:, 1] / np.maximum(L, 1))
    assert fit.log_likelihood == approx((young + np.log(splits.sum(axis=0))).sum())
    for key in ("refuge", "c_la"):
        assert abs(rates[key] - truth[key]) < 3 * fit.standard_errors[key], key


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--with slow --noise poisson-binomial", "cannot take slow larvae"),
        ("--with sloth", "sloth"),
        ("--fix slow=0.1", "the model does not have it"),
        ("--with slow --fix slow=0.6 --fix mu_l=0.5", "cannot exceed mu_l"),
        ("--by treatment --by flour", "--by takes one value, but was given treatment and flour"),
        ("--weeks 0:10 --weeks=12:", "--weeks takes one value"),
        ("--fix b=7 --fix b=8", "two values for b"),
    ],
)
def test_flags_that_cannot_be_followed_are_refused(lab, cli, flags, words):
    assert words in cli("fit", lab.path, *flags.split()).err


@pytest.mark.parametrize(("weeks", "steps"), [("12:", 16), (":8", 16), ("4:10", 12)])
def test_either_end_of_the_weeks_may_be_left_out(counted, cli, weeks, steps):
    assert json.loads(cli("fit", counted.path, "--weeks", weeks, "--json").out)["steps"] == steps


def test_a_saved_fit_keeps_and_names_its_model(counted, cli):
    assert cli("fit", counted.path, "--with", "slow", "--save", "ours").out.startswith("LPA with slow larvae")
    assert api.parameter_set(counted, "ours").mechanisms == ("slow",)
    assert "LPA with slow larvae" in cli("adopt", counted.path, "ours").out


def test_a_fit_comes_back_from_json_with_its_mechanisms(choice):
    assert Fit.from_table(json.loads(json.dumps(choice.fit.to_table()))) == choice.fit


def test_cultures_that_die_suddenly_are_fitted_and_explained(lab, cli):
    for culture_id in set_up(lab, rules=[], start=(0, 0, 50)):
        for week, counts in enumerate([(300, 0, 50), (0, 150, 51), (0, 0, 52), (0, 0, 52), (0, 0, 0)], 1):
            count(lab, culture_id, 2 * week, *counts, None)
    printed = cli("fit", lab.path, "--save", "ours").out
    assert "(b) cannot be estimated from these data: it ran to its upper limit" in printed
    assert api.parameter_set(lab, "ours").values["b"] == 10_000  # the other rates were fitted beside this value
    assert "The model holds." not in printed
    assert "ran to the upper limit" in cli("adopt", lab.path, "ours").out


@pytest.mark.parametrize("mechanisms", [(), ("slow", "fast"), ("refuge", "c_la"), MECHANISM_KEYS], ids="+".join)
def test_the_held_out_errors_are_those_of_fitting_without_each_culture_in_turn(mechanisms):
    steps = api.steps_of(replace(LIKE_NAGY, cultures=5).simulate(NAGY_MECHANISMS, 1))
    held_out = []
    for culture_id in np.unique(steps.culture_id):
        fit = api.fit(steps[steps.culture_id != culture_id], replace(ALL_FOUR, mechanisms=mechanisms))
        held_out.append(squares(steps[steps.culture_id == culture_id], fit.point))
    errors = api.compare_models(steps).error_of(mechanisms)
    assert list(errors.values()) == approx(np.sqrt(np.vstack(held_out).mean(axis=0)), rel=0.001)


def test_a_mechanism_is_chosen_when_it_is_there_and_seldom_otherwise():
    chosen = share_chosen(Case("Six treatments", "transitions", 1, 36), {"fast": 0.15}, 3)
    assert chosen == {"refuge": 0, "slow": 0, "fast": 1, "c_la": 0}
    assert max(share_chosen(FOUR_CULTURES, {}, 20).values()) <= 0.1


@pytest.mark.parametrize(
    ("cultures", "weeks", "words"),
    [(1, 40, "one culture cut into 6 stretches"), (2, 20, "two cultures cut into 6"), (31, 4, "dealt into 10 groups")],
)
def test_the_comparison_says_what_it_left_out(cultures, weeks, words):
    steps = api.steps_of(replace(FOUR_CULTURES, cultures=cultures, weeks=weeks).simulate({}, 0))
    assert words in api.compare_models(steps).notes[0]


def test_too_few_steps_to_leave_any_out_are_refused(steps):
    with pytest.raises(LpaError, match="Too few steps to compare models"):
        api.compare_models(steps[np.arange(8)])


def test_noise_that_is_cut_off_at_zero_is_not_taken_for_a_refuge():
    found = api.compare_models(api.steps_of(LIKE_NAGY.simulate({}, 100)))
    assert found.error_of(("refuge",))["L"] < 0.97 * found.error_of(())["L"]
    assert found.best == ()
    assert "cannot fall below zero" in " ".join(found.notes)


def test_counts_that_never_vary_are_refused(steps):
    level = np.full_like(steps.counted, 50)
    with pytest.raises(LpaError, match="do not vary"):
        api.compare_models(replace(steps, counted=level, regulated=level[:, :3]), FitSettings(use_dead=False))


def test_a_mechanism_that_differs_between_levels_is_found():
    cultures = LIKE_NAGY.simulate(NAGY_MECHANISMS, 0)[:12] + LIKE_NAGY.simulate(NAGY_MECHANISMS | {"fast": 0}, 1)[12:]
    level_of = {series.culture.id: "fast" if series.culture.id <= 12 else "usual" for series in cultures}
    found = api.compare_levels(api.steps_of(cultures), level_of, ["fast"], ALL_FOUR, validate=False)
    assert [fit.point["fast"] for fit in found.fits.values()] == approx([0.15, 0], abs=0.05)
    assert found.p_value < 0.01


def test_the_comparison_can_be_cancelled_halfway(steps):
    def cancel(fraction):
        if 0.5 < fraction < 1:
            raise Cancelled

    with pytest.raises(Cancelled):
        api.compare_models(steps, progress=cancel)
