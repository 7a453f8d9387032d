"""Intervals widen where cultures differ, and a rate that changes over time reaches the verdict."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from lpa_desk import api
from lpa_desk.analysis.fitting.culture_spread import culture_margins
from lpa_desk.analysis.fitting.fit import FitProblem
from lpa_desk.analysis.fitting.result import Fit
from lpa_desk.analysis.fitting.summary import Intervals
from lpa_desk.analysis.planning.simulated_bench import as_series, run_design
from tests.uneven_cultures import uneven_steps


def intervals_of(steps, method="cls", **settings):
    problem = FitProblem(steps, api.FitSettings(method, **settings))
    fit = problem.solve()
    return Intervals.of(fit, api.profiles(problem, fit) if method == "ml" else {}, api.bootstrap(problem, fit, 400))


def t_interval_width(values):
    return np.ptp(stats.ttest_1samp(values, 0).confidence_interval())


def drifts_of(steps, **settings):
    return api.find_drifts(steps, api.fit(steps, api.FitSettings(**settings)).parameter_set("fit"))


@pytest.fixture(scope="module")
def uneven():
    return uneven_steps(0, [18] * 24, between=0.2)


@pytest.mark.parametrize(("method", "kind"), [("cls", "bootstrap"), ("ml", "profile")])
@pytest.mark.parametrize("mechanisms", [(), ("slow", "fast")])
def test_an_interval_is_as_wide_as_the_cultures_own_estimates_ask(uneven, method, kind, mechanisms):
    cultures = [uneven[uneven.culture_id == n] for n in range(24)]
    own = [1 - each.regulated[:, 1].sum() / each.start[:, 0].sum() for each in cultures]
    found = intervals_of(uneven, method, mechanisms=mechanisms)
    assert np.ptp(getattr(found, kind)["mu_l"]) == approx(t_interval_width(own), rel=0.25)
    assert any(f"{kind} intervals were widened" in note and "mu_l" in note for note in found.notes)


@pytest.mark.parametrize("kind", ["binomial", "bootstrap"])
def test_mortality_from_the_dead_allows_for_cultures_that_differ(uneven, kind):
    own = np.bincount(uneven.culture_id, uneven.dead) / np.bincount(uneven.culture_id, uneven.start[:, 2])
    assert np.ptp(getattr(intervals_of(uneven), kind)["mu_a"]) == approx(t_interval_width(own), rel=0.2)


def test_a_saved_fit_keeps_its_margin_between_cultures(uneven):
    fit = api.fit(uneven)
    assert Fit.from_table(fit.to_table()).death_margin == fit.death_margin > 0


def test_one_culture_has_nothing_to_differ_from():
    assert not any("wide" in note for note in intervals_of(uneven_steps(1, [18]), "ml").notes)


def test_intervals_are_seldom_widened_where_cultures_are_alike():
    problems = [FitProblem(uneven_steps(seed, [18] * 12), api.FitSettings()) for seed in range(20)]
    assert sum(len(culture_margins(problem, problem.solve())) for problem in problems) <= 0.1 * 5 * 20


def test_a_difference_between_rules_widens_nothing():
    first, second = uneven_steps(0, [18] * 8), uneven_steps(1, [18] * 8, change=lambda t: {"mu_l": 0.6})
    second = replace(second, culture_id=second.culture_id + 8)
    both = type(first)(*(np.concatenate([vars(first)[name], vars(second)[name]]) for name in vars(first)))
    unexplained = np.ptp(intervals_of(both).bootstrap["mu_l"])
    both.set_rates[both.culture_id >= 8, 5] = 0.11
    assert np.ptp(intervals_of(both).bootstrap["mu_l"]) < 0.6 * unexplained


@pytest.mark.parametrize("settings", [{}, {"mechanisms": ["refuge", "slow"]}, {"method": "ml"}])
def test_a_jump_is_named_with_its_week_and_its_values(settings):
    (drift,) = drifts_of(uneven_steps(0, [30] * 12, change=lambda t: {"mu_l": 1 - 0.25 * (t > 10)}), **settings)
    assert (drift.key, drift.week) == ("mu_l", 20)
    assert (drift.before, drift.after) == approx((0.52, 0.39), abs=0.02)


def test_long_cultures_with_rates_of_their_own_are_no_change():
    lengths = [20] * 9 + [80] * 3
    assert sum(bool(drifts_of(uneven_steps(seed, lengths, between=0.25))) for seed in range(20)) <= 2


@pytest.mark.parametrize("censuses", [1, 5])
def test_too_few_censuses_show_no_change(censuses):
    steps = uneven_steps(0, [censuses] * 4, change=lambda t: {"mu_l": 1 - 0.5 * (t > 2)})
    assert api.find_drifts(steps, api.parameter_set(None, "sensitive-cls")) == []


def test_a_fit_over_a_change_holds_only_in_part():
    plan = api.template("transitions")
    cultures = as_series(plan, run_design(plan, api.parameter_set(None, "sensitive-cls"), np.random.default_rng(1)))
    steps = api.steps_of(cultures)
    steps.regulated[steps.day > 140, 1] *= 1.3
    judged = api.assess(api.fit(steps), cultures, steps, [])
    assert judged.verdict == "The model holds only in part: mu_l changed over time."
    assert any("weeks up to 20 and weeks 20 to 36 apart" in finding for finding in judged.findings)


def test_a_track_record_says_that_a_rate_changed():
    plan, beetles = api.template("unmanipulated"), api.parameter_set(None, "sensitive-cls")
    cultures = as_series(plan, run_design(plan, beetles, np.random.default_rng(1)))

    def with_fewer_pupae(census):
        return census._replace(regulated=census.regulated._replace(P=census.regulated.P // 3))

    for place, series in enumerate(cultures):
        later = tuple(with_fewer_pupae(each) if each.day > 140 else each for each in series.censuses)
        cultures[place] = replace(series, censuses=later)
    evidence = api.track_record(cultures[0].treatment, cultures, beetles).evidence
    assert any(sentence.startswith("Larval mortality (mu_l) rose") for sentence in evidence)


def test_the_nagy_mortality_has_the_interval_between_cultures(shared_data, tmp_path, cli):
    cli("import", tmp_path / "nagy.lpa", shared_data / "nagy-lab-pilot.xlsx", "--map", "census=Time")
    found = cli("fit", tmp_path / "nagy.lpa", "--bootstrap", 1000, "--json").json["intervals"]
    assert found["binomial"]["mu_a"] == approx([0.050, 0.085], abs=0.001)
    assert found["bootstrap"]["mu_a"] == approx([0.050, 0.085], abs=0.002)


def test_the_hunt_changes_after_week_80_and_keeps_its_published_interval_before(shared_data, tmp_path, cli):
    cli("import", tmp_path / "hunt.lpa", shared_data / "hunt-for-chaos.csv", "--protocol", "hunt-for-chaos")
    drifts = {each["key"]: each for each in cli("fit", tmp_path / "hunt.lpa", "--json").json["drift"]}
    assert drifts["mu_l"]["week"] == approx(80, abs=10)
    assert (drifts["mu_l"]["before"], drifts["mu_l"]["after"]) == approx((0.163, 0.125), abs=0.01)
    early = cli("fit", tmp_path / "hunt.lpa", "--weeks", "0:80", "--bootstrap", 400, "--json").json
    assert early["drift"] == []
    assert early["intervals"]["bootstrap"]["mu_l"] == approx([0.1931, 0.2068], abs=0.002)
