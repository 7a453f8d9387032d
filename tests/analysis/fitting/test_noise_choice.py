"""Comparing noise models. All counts are simulated, but for the Nagy lab's."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

from benchmarks.fitting import simulated
from lpa_desk import api
from lpa_desk.analysis.fitting.fit import FitProblem
from lpa_desk.analysis.fitting.sample import sample_of
from lpa_desk.analysis.fitting.whole_counts import WholeCountLikelihood
from lpa_desk.analysis.planning import demo
from lpa_desk.api import FitSettings


def steps_in(lab):
    return api.steps_of(api.experiment_series(lab, api.experiments(lab)[0].id))


def by_density(steps, noise):
    problem = FitProblem(steps, FitSettings("ml", noise))
    return problem.normal.log_jacobian() - problem.solve().objective


def test_on_the_nagy_counts_no_model_shrinks_the_data(lab, cli, shared_data):
    cli("import", lab.path, shared_data / "nagy-lab-pilot.xlsx", "--map", "census=Time")
    found = cli("fit", lab.path, "--compare-noises", "--json").json["noises"]
    assert found["best"] == "demographic"
    assert {score["steps"] for score in found["scores"]} == {214}
    assert [score["aic"] is None for score in found["scores"]] == [False, True, True]
    no_zeros = sample_of(steps_in(lab), "environmental", True).steps
    assert len(no_zeros) == 192
    assert 2 * (by_density(no_zeros, "demographic") - by_density(no_zeros, "environmental")) == approx(48, abs=0.5)
    assert api.choose_noise(no_zeros, FitSettings()).best == "demographic"


def test_the_demos_periodic_habitat_is_judged_on_all_its_steps(lab):
    demo.fill(lab, dt.date(2026, 1, 5))
    found = api.choose_noise(steps_in(lab), FitSettings())
    assert found.best == "environmental"
    assert found.scores[0].steps == 60


def test_one_impossible_step_rules_a_model_out():
    steps = simulated("unmanipulated", "sensitive-cls", 0, poisson_binomial=True)
    assert api.choose_noise(steps, FitSettings()).best == "poisson-binomial"
    steps.regulated[3, 1] = steps.start[3, 0] + 1
    last = api.compare_noises(steps, FitSettings())[-1]
    assert last.noise == "poisson-binomial"
    assert last.steps == 76
    assert last.impossible_steps == 1
    assert last.aic == np.inf


def test_a_few_steps_cannot_tell():
    found = api.choose_noise(simulated("unmanipulated", "sensitive-ml", 0)[np.arange(10)], FitSettings())
    assert found.best is None
    assert "cannot tell" in found.findings[0]
    assert "12 parameters need 24 steps" in found.findings[0]
    assert found.rows()[1][-1].endswith("on too few steps")


def test_large_counts_have_about_their_density():
    steps = simulated("unmanipulated", "sensitive-ml", 0)
    steps = steps[steps.regulated.min(axis=1) > 9]
    for score in api.compare_noises(steps, FitSettings())[:2]:
        assert score.log_likelihood == approx(by_density(steps, score.noise), abs=0.5)


@pytest.mark.parametrize(("noise", "scale"), [("environmental", np.log), ("demographic", np.sqrt)])
def test_a_zero_is_everything_below_a_half(noise, scale):
    steps = simulated("periodic-habitat", "periodic-1999", 0)
    sample = sample_of(steps[steps.start[:, 2] > 0], "demographic", True)
    larvae_alone = replace(sample, informative=sample.informative & [True, False, False])
    fit = api.fit(steps)
    (L, _, A), V, counts = sample.steps.start.T, sample.steps.flour_g / 20, sample.observed[:, 0]
    centre = scale(fit.point["b"] * A * np.exp(-(fit.point["c_el"] * L + fit.point["c_ea"] * A) / V))

    def minus_log_likelihood(deviation):
        above = np.where(counts > 0, stats.norm.sf(scale(np.abs(counts - 0.5)), centre, deviation), 1)
        return -np.log(above - stats.norm.sf(scale(counts + 0.5), centre, deviation)).sum()

    best = optimize.minimize_scalar(minus_log_likelihood, bounds=(0.5, 5))
    assert (counts == 0).sum() > 10
    assert WholeCountLikelihood(larvae_alone, noise).greatest(fit.theta, np.zeros(6, bool)) == approx(-best.fun)
