"""A fit's diagnostic figures draw only the counts that test the model, and show what it misses."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from lpa_desk import api
from lpa_desk.analysis.fitting.diagnostics import fitted_predictions, smooth_trend
from lpa_desk.analysis.fitting.fit_report import build_report
from lpa_desk.analysis.fitting.study import Selection, Study
from lpa_desk.analysis.planning.simulated_bench import as_series, run_design
from lpa_desk.figures.experiment.fit import diagnostic_figure
from lpa_desk.support.progress import silent


def report_on(cultures, steps):
    fit = api.fit(steps)
    study = Study(Selection([series.culture.id for series in cultures]), cultures, steps, fit, steps.fingerprint())
    return next(build_report(study, fit.parameter_set("fit"), silent))


def layer(chart, name):
    return next(each for each in chart.layers if each.name == name)


@pytest.fixture(scope="module")
def simulated_hunt():
    plan = api.template("hunt-for-chaos")
    cultures = as_series(plan, run_design(plan, api.parameter_set(None, "hunt-2001"), np.random.default_rng(0)))
    return cultures, api.steps_of(cultures)


@pytest.mark.parametrize("kind", ["observed", "time", "qq", "counts"])
def test_only_the_controls_adults_are_drawn(simulated_hunt, kind):
    figure = diagnostic_figure(report_on(*simulated_hunt), kind)
    assert len(layer(figure.charts[0], "Fitted").x) == 24 * 40
    assert len(layer(figure.charts[-1], "Fitted").x) == 3 * 40
    assert "left out at the 840 steps" in figure.caption


def test_adults_that_an_unknown_rule_set_are_not_judged(simulated_hunt):
    _, steps = simulated_hunt
    unmodelled = np.outer(steps.day == 14, [False, False, True])
    judged = fitted_predictions(replace(steps, unmodelled=unmodelled), api.fit(steps)).is_judged
    assert judged[:, 2].sum() == 3 * 39


def test_larvae_eaten_by_adults_show_as_pupae_that_fall_with_the_adults(simulated_hunt):
    cultures, steps = simulated_hunt
    regulated = steps.regulated.copy()
    regulated[:, 1] *= np.exp(-0.004 * steps.start[:, 2])
    figure = diagnostic_figure(report_on(cultures, replace(steps, regulated=regulated)), "counts")
    pupae_by_adults = layer(figure.charts[5], "Smooth trend")
    assert pupae_by_adults.y[0] - pupae_by_adults.y[-1] > 0.5


def test_the_trend_of_a_straight_line_is_that_line():
    x = np.r_[np.zeros(50), np.arange(30.0)]
    along, trend = smooth_trend(x, 2 - 0.1 * x)
    assert trend[along > 1] == approx(2 - 0.1 * along[along > 1])
