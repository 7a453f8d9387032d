"""Each flaw, planted alone in simulated counts, must reach the verdict."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from lpa_desk import api
from lpa_desk.analysis.fitting.bootstrap import Bootstrap
from lpa_desk.analysis.planning.simulated_bench import as_series, run_design
from lpa_desk.model.parameters import LPA_KEYS


def simulated(template, beetles):
    plan = api.template(template)
    cultures = as_series(plan, run_design(plan, api.parameter_set(None, beetles), np.random.default_rng(1)))
    return cultures, api.steps_of(cultures)


@pytest.fixture(scope="module")
def sound():
    cultures, steps = simulated("transitions", "sensitive-cls")
    return cultures, steps, api.fit(steps)


def with_larval_variance(fit, factor):
    return replace(fit, sigma={group: [each[0] * factor, 0, 0, *each[3:]] for group, each in fit.sigma.items()})


def with_larval_errors(sound, errors):
    """Assess the same steps with these errors in the larvae, given in standard deviations."""
    cultures, steps, fit = sound
    predictions = api.assess(fit, cultures, steps, []).predictions
    counted = steps.counted.copy()
    counted[:, 0] = (np.sqrt(predictions.expected[:, 0]) + errors * predictions.deviation[:, 0]) ** 2
    return api.assess(fit, cultures, replace(steps, counted=counted), [])


def test_a_model_that_made_the_counts_holds(sound):
    cultures, steps, fit = sound
    assert api.assess(fit, cultures, steps, []).verdict == "The model holds."


@pytest.mark.parametrize(
    ("errors", "words"),
    [
        (lambda normal: 0.5 + 0.7 * normal, "run too low"),
        (lambda normal: 0.6 * (normal + np.roll(normal, 1)), "carry over"),
        (lambda normal: 1.55 * normal, "bands hold only"),
        (lambda normal: np.where(np.arange(len(normal)) < 48, 2.5 * np.sign(normal), 0.3 * normal), "in Control"),
    ],
)
def test_one_flaw_leaves_it_holding_in_part(sound, errors, words):
    judged = with_larval_errors(sound, errors(np.random.default_rng(0).normal(size=len(sound[1]))))
    assert judged.verdict == "The model holds only in part."
    assert words in judged.findings[0]
    assert "smaller than" in judged.findings[0]


def test_bands_that_hold_a_sixth_of_the_larvae_do_not_hold_in_part(sound):
    cultures, steps, fit = sound
    verdict = api.assess(with_larval_variance(fit, 0.01), cultures, steps, []).verdict
    assert verdict.startswith("The model does not hold: its 95% bands hold only 1")


def test_zeros_count_against_bands_on_the_log_scale():
    cultures, steps = simulated("unmanipulated", "sensitive-ml")
    steps.counted[::2, 0] = 0
    judged = api.assess(api.fit(steps, api.FitSettings("ml", "environmental")), cultures, steps, [])
    assert judged.rows[0].statistics.coverage <= 0.5
    assert "does not hold" in judged.verdict


def test_the_baselines_for_counted_larvae_use_counted_larvae():
    cultures, steps = simulated("periodic-habitat", "periodic-1999")
    judged = api.assess(api.fit(steps), cultures, steps, [])
    roots = np.sqrt([[census.counted.L for census in series.censuses] for series in cultures])
    errors = judged.predictions.residuals[:, 0].reshape(len(cultures), -1)
    last = ((roots[:, 1:] - roots[:, :-1]) ** 2).sum() / (errors**2).sum()
    two_ago = ((roots[:, 2:] - roots[:, :-2]) ** 2).sum() / (errors[:, 1:] ** 2).sum()
    assert judged.rows[0].statistics.rival_errors[:2] == approx((last, two_ago))


def test_a_bootstrap_interval_is_the_central_95_per_cent():
    refits = Bootstrap(np.tile(np.arange(1001.0)[:, None], len(LPA_KEYS)), failed=0, seed=0)
    assert refits.interval("c_el") == approx((25, 975))
