"""A culture's outlook, and the predictions, patterns and rehearsals around it."""

import datetime as dt
import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from lpa_desk import api
from lpa_desk.analysis.dynamics import patterns
from lpa_desk.analysis.planning import demo
from lpa_desk.analysis.planning.simulated_bench import as_series, run_design
from lpa_desk.analysis.prediction.treatment_summary import summarise
from lpa_desk.analysis.warning.plausibility import doubts
from lpa_desk.lab.bench.worklist import worklist
from lpa_desk.lab.records import check, experiments, queries
from lpa_desk.protocol.states import Counts, State
from tests.support import BOTH_RATES, CHAOS, SENSITIVE_CLS, START, count, design, lpa_step, set_up

SENSITIVE = api.parameter_set(None, "sensitive-cls")


def outlook_at_set_up(lab, template, treatment, start=None):
    plan = api.template(template)
    only = plan.treatments[treatment]
    experiments.create(lab, replace(plan, treatments=(replace(only, start=State(*start or only.start)),)), START)
    return api.outlook(queries.series(lab, 1), api.parameter_set(None, plan.parameters))


def test_the_phase_switches_of_the_real_cultures(desharnais):
    found = {
        each.culture.name: [day // 14 for day in api.outlook(each, SENSITIVE).switches]
        for each in api.experiment_series(desharnais, 1)
    }
    assert found["A"] == [3]
    assert found["B"] == [3, 13]
    assert found["D"] == [4, 16]


def test_a_prediction_starts_from_what_went_back_in_that_flour_under_the_rules(lab):
    one = set_up(lab, flour_g=(28, 12))[0]
    count(lab, one, 2, 90, 70, 45, 20)
    count(lab, one, 4, 80, 40, 50, 5)
    count(lab, one, 8, 80, 40, 50, 5)
    found = api.predict(api.steps_of([queries.series(lab, one)]), SENSITIVE)
    rates = SENSITIVE_CLS | {"mu_a": 0.5}
    np.testing.assert_allclose(
        found.expected, [lpa_step((100, 20, 50), **rates, flour_g=28), lpa_step((90, 70, 40), **rates, flour_g=12)]
    )
    assert found.observed.tolist() == [[90, 70, 40], [80, 40, 35]]
    assert found.band[1][0, 0] == approx((math.sqrt(found.expected[0, 0]) + 1.96 * math.sqrt(3.848)) ** 2, rel=1e-4)


@pytest.mark.parametrize(
    ("template", "treatment", "regime", "words"),
    [
        ("unmanipulated", 0, "cycle", "phase switch by the next census: 10%"),
        ("hunt-for-chaos", 0, "equilibrium", "no phases"),
        ("hunt-for-chaos", 1, "loop", "no phases"),
        ("hunt-for-chaos", 4, "cycle", "phase switch"),
        ("hunt-for-chaos", 5, "chaos", "outbreak"),
        ("periodic-basins", 0, "forced", "jump to the other cycle"),
    ],
)
def test_each_regime_gets_its_own_answer(lab, template, treatment, regime, words):
    found = outlook_at_set_up(lab, template, treatment)
    text = " ".join(found.warnings(0.1))
    assert found.regime == regime
    assert words in text
    assert "dying out" in text


@pytest.mark.parametrize(("treatment", "name"), [(0, "attenuant"), (2, "resonant")])
def test_the_outlook_of_a_forced_culture_names_its_basin(lab, treatment, name):
    assert name in outlook_at_set_up(lab, "periodic-basins", treatment).expectation


def quiet_forecast(lab, **options):
    """Median states under sensitive-cls, with almost no noise."""
    quiet = replace(SENSITIVE, sigma={"natural": [1e-9, 0, 0, 1e-9, 0, 1e-9]})
    return api.outlook(queries.series(lab, set_up(lab, **options)[0]), quiet).forecast.fan[2].tolist()


def whole_step(state, flour_g=20):
    return [round(each) for each in lpa_step(state, **SENSITIVE_CLS, flour_g=flour_g)]


def test_a_forecast_follows_the_flour_list(lab):
    path = [(100, 20, 50)]
    for flour_g in (28, 12, 28, 12):
        path.append(whole_step(path[-1], flour_g))
    assert quiet_forecast(lab, rules=[], flour_g=(28, 12))[:4] == path[1:]


def test_a_forecast_adds_the_adults_of_a_box_rule(lab):
    L, P, A = first = whole_step((100, 20, 50))
    box = {"kind": "in-box", "max_L": 500, "max_A": 500, "add": 40}
    assert quiet_forecast(lab, rules=[box])[:2] == [first, whole_step((L, P, A + 40))]


@pytest.mark.parametrize(("week", "name"), [(2, "attenuant"), (4, "resonant")])
def test_one_state_lies_in_another_basin_in_the_other_flour(lab, week, name):
    """In 12 g it is the step after the attenuant cycle's (92, 0, 142). In 28 g it is in step with the resonant one."""
    one = set_up(lab, rules=[], flour_g=(28, 12))[0]
    count(lab, one, week, 0, 73, 128, 0)
    assert name in api.outlook(queries.series(lab, one), api.parameter_set(None, "periodic-1999")).expectation


def test_a_lone_pupa_that_will_be_eaten_is_doomed_and_a_large_culture_is_not(lab):
    doomed = [{"kind": "adult-mortality", "mu_a": 1}, {"kind": "recruitment", "c_pa": 10}]
    barren = replace(SENSITIVE, values=SENSITIVE_CLS | {"b": 0})
    series = queries.series(lab, set_up(lab, rules=doomed, start=(0, 1, 1))[0])
    healthy = queries.series(lab, set_up(lab, rules=[], name="Healthy")[0])
    assert api.outlook(series, barren).forecast.extinction == 1
    assert api.outlook(healthy, SENSITIVE).forecast.extinction == 0


@pytest.mark.parametrize(
    ("counts", "words"),
    [
        ((120, 50, 52, 5), None),
        ((120, 110, 52, 5), None),
        ((900, 50, 52, 5), "900 larvae is far more"),
        ((120, 50, 52, 51), "only 50 adults went in"),
        ((120, 50, 36, 1), "13 adults are unaccounted for"),
        ((100, 20, 50, 1), "same numbers as this culture had last time"),
        ((130, 45, 55, 4), "previous bottle, culture 2"),
    ],
)
def test_the_improbable_is_questioned(lab, counts, words):
    one, two = set_up(lab)
    count(lab, two, 2, 130, 45, 55, 4)
    questions = doubts(lab, one, 14, Counts(*counts))
    assert len(questions) == (1 if words else 0)
    assert all(words in question for question in questions)


def test_the_lag_metric_follows_its_definition():
    random = np.random.default_rng(0)
    data, cycle = random.uniform(0, 99, (20, 3)), random.uniform(0, 99, (3, 3))
    expected = [
        [sum(np.abs(data[t - q] - cycle[(t + s - q) % 3]).sum() for q in range(3)) / 3 for t in range(2, 20)]
        for s in range(3)
    ]
    np.testing.assert_allclose(patterns.lag_distances(data, cycle)[:, 2:], expected)


@pytest.mark.parametrize(("censuses", "episodes"), [(11, 0), (12, 1)])
def test_an_episode_is_twelve_censuses_close_to_a_cycle(lab, censuses, episodes):
    cycle = api.lattice_cycles(api.model("hunt-2001", CHAOS))[0]
    one = set_up(lab, rules=[], start=(900, 900, 900))[0]
    for t in range(1, censuses + 1):
        count(lab, one, 2 * t, *(cycle[(t + 1) % 3] + 18), 0)
    assert api.lag_metric(queries.series(lab, one), cycle, 55).episodes == [(14, 168, "lag 1")] * episodes


def test_a_jump_is_found(lab):
    forced = set_up(lab, rules=[], start=(92, 0, 142), flour_g=(28, 12), name="Forced")[0]
    count(lab, forced, 2, 227, 0, 344, 0)
    spans = patterns.attractor_spans(queries.series(lab, forced), api.parameter_set(None, "periodic-1999"))
    assert spans == [(0, 0, "attenuant 2-cycle"), (14, 14, "resonant 2-cycle")]


def test_treatments_are_summarised_around_a_box_rule():
    plan, hunt = api.template("outbreak-control"), api.parameter_set(None, "hunt-2001")
    rows = summarise(as_series(plan, run_design(plan, hunt, np.random.default_rng(0))), hunt)
    before, during, after = (row for row in rows if row.treatment == "In-box")
    assert [row.censuses for row in (before, during, after)] == [3 * 66, 3 * 39, 3 * 27]
    assert during.data.mean < min(before.data.mean, after.data.mean)
    assert during.model.mean == approx(during.data.mean, rel=0.2)


def test_a_rehearsal_counts_the_stock_that_the_rules_need():
    """With both rates at zero and no pupae at first, the first census returns exactly the 50 adults, all from stock."""
    rules = [
        {"kind": "adult-mortality", "mu_a": 0},
        {"kind": "recruitment", "c_pa": 0},
        {"kind": "stock-replacement", "every_weeks": 2},
    ]
    found = api.rehearse(design(rules, start=(100, 0, 50), weeks=2), SENSITIVE, runs=20)
    assert found.treatments[0].stock_adults == (100, 100)
    assert found.treatments[0].extinction == 0
    assert found.failed_fits == 20


def test_more_replicates_pin_the_parameters_down_better():
    def width(cultures):
        found = api.rehearse(design(BOTH_RATES, [str(n) for n in range(cultures)]), SENSITIVE, runs=40).precision
        assert found[3].low is None, "the protocol sets c_pa throughout"
        return found[4].high - found[4].low

    assert width(16) < 0.6 * width(1)


def test_the_demo_is_labelled_and_has_bottles_due_today(lab):
    today = dt.date(2027, 3, 1)
    demo.fill(lab, today)
    assert {item.task.standing for item in worklist(lab, today)} == {"due"}
    assert all(each.simulated for each in queries.experiments(lab))
    assert all("simulated" in each.title for each in queries.experiments(lab))
    assert check.problems(lab) == []


def test_the_model_matches_its_own_simulations_transient_and_all():
    """From 250, 5, 100 the controls peak at 200 larvae in week 4, and settle near 25."""
    plan, hunt = api.template("hunt-for-chaos"), api.parameter_set(None, "hunt-2001")
    plan = replace(
        plan,
        treatments=[replace(plan.treatments[0], cultures=tuple(map(str, range(40))))],
        weeks=20,
    )
    (row,) = summarise(as_series(plan, run_design(plan, hunt, np.random.default_rng(0))), hunt)
    assert row.data.peak > 150
    assert tuple(row.model) == approx(tuple(row.data), rel=0.08)


def test_a_next_count_outside_the_long_run_swing_is_explained(lab):
    one, two = set_up(lab, rules=[], start=(100, 20, 50))
    count(lab, one, 2, 0, 100, 115, 0)
    count(lab, two, 2, 282, 17, 114, 0)
    astray, on_the_cycle = (api.outlook(queries.series(lab, each), SENSITIVE).expectation for each in (one, two))
    assert "between about 35 and 282" in astray
    assert "It is not there yet: expect about" in astray
    assert int(astray.split()[-4]) == approx(8.913 * 115 * np.exp(-0.008572 * 115), abs=15)
    assert "Expect about 3" in on_the_cycle
