"""Pulses, repeating rules and long flour lists in outlooks, track records, summaries and figures."""

import numpy as np
import pytest

from lpa_desk import api
from lpa_desk.analysis.dynamics import attractors, exponents
from lpa_desk.analysis.dynamics.lattice import lattice_cycles
from lpa_desk.analysis.prediction.culture_models import last_model, schedule_of, settled
from lpa_desk.analysis.prediction.one_step import predict
from lpa_desk.analysis.prediction.steps import steps_of
from lpa_desk.analysis.prediction.treatment_summary import summarise
from lpa_desk.analysis.warning.early_warning import outlook
from lpa_desk.analysis.warning.tracking import track
from lpa_desk.analysis.warning.visits import visits_of
from lpa_desk.figures.catalogue import LAB_FIGURES
from lpa_desk.lab.bench.scripted import ScriptedBench
from lpa_desk.lab.records import censuses, queries
from lpa_desk.model.variants import simulate
from lpa_desk.protocol.design import Design
from lpa_desk.protocol.rule_text import parse_rule, rule_line
from tests.simulated_labs import simulate_into
from tests.support import count, lpa_step, set_up

BEETLES = api.parameter_set(None, "sensitive-cls")
HIGH, LOW = (282, 17, 114), (35, 136, 104)  # the published 2-cycle
HARVEST = {"kind": "remove", "stage": "L", "share": 0.3, "every_weeks": 4}
RANDOM = {"random_flour": {"mean_g": 20, "sd_g": 6, "autocorrelation": 0.5, "seed": 1}}
LONG_LIST = [10 + 7 * n % 21 + n / 10 for n in range(21)]


def once(week, **rule):
    return {**rule, "from_week": week, "to_week": week}


# From the low point the next state is the high one, which this pulse moves onto the saddle (128, 62, 99).
ONTO_THE_SADDLE = [
    once(4, kind="remove", stage="L", number=154),
    once(4, kind="add", stage="P", number=45),
    once(4, kind="remove", stage="A", number=15),
]


def ruled(name, *lines, **values):
    return api.model(name, values, adjustments=schedule_of([parse_rule(line) for line in lines], 14))


def culture(lab, rules, states, start=HIGH, **options):
    one, _ = set_up(lab, rules=rules, start=start, **options)
    for step, state in enumerate(states, 1):
        count(lab, one, 2 * step, *state, 10)
    return queries.series(lab, one)


def simulated(lab, weeks=40, **protocol):
    treatment = {"name": "Ours", "cultures": ["1", "2", "3"], "start": {"L": 70, "P": 35, "A": 64}, **protocol}
    plan = Design.from_table({"name": "Trial", "parameters": "sensitive-cls", "weeks": weeks, "treatment": [treatment]})
    return queries.experiment_series(lab, simulate_into(lab, plan, [BEETLES], min(weeks, 40)).id)


@pytest.mark.parametrize(
    "rule",
    [{"kind": "remove", "stage": "A", "share": 1}, {"kind": "adult-mortality", "mu_a": 0.5}, {"kind": "out-box"}],
    ids=lambda rule: rule["kind"],
)
def test_a_pulse_is_no_part_of_the_long_run(lab, rule):
    series = culture(lab, [once(4, **rule)], [LOW])
    assert outlook(series, BEETLES).model == api.model("sensitive-cls")


def test_the_risk_across_a_pulse_includes_it(lab):
    assert outlook(culture(lab, ONTO_THE_SADDLE, [LOW]), BEETLES).risk.probability > 0.4


def test_the_forecast_across_a_pulse_includes_it(lab):
    series = culture(lab, [once(4, kind="remove", stage="A", share=1)], [LOW])
    _, larvae_after_the_pulse, *_ = outlook(series, BEETLES).forecast.fan[-1, :, 0]
    assert larvae_after_the_pulse == 0


@pytest.fixture
def turned_by_a_pulse(lab):
    rules = [once(4, kind="remove", stage="L", number=247), once(4, kind="add", stage="P", number=119)]
    return culture(lab, rules, [LOW, HIGH, HIGH, LOW])


def test_a_change_of_phase_by_a_pulse_is_not_a_switch(turned_by_a_pulse):
    assert outlook(turned_by_a_pulse, BEETLES).switches == ()


def test_a_change_of_phase_by_a_pulse_is_not_tallied(turned_by_a_pulse):
    assert not visits_of([turned_by_a_pulse], BEETLES)[0].switched.any()


def test_a_pulse_starts_a_new_transient(turned_by_a_pulse):
    assert settled(turned_by_a_pulse, BEETLES)[0].tolist() == [56]


def test_a_summary_sets_the_censuses_before_a_pulse_against_those_after(turned_by_a_pulse):
    rows = summarise([turned_by_a_pulse], BEETLES)
    assert [(row.period, row.censuses) for row in rows] == [("before the pulse", 2), ("after the pulse", 2)]


def test_a_step_is_predicted_from_what_the_pulse_left(turned_by_a_pulse):
    expected = predict(steps_of([turned_by_a_pulse]), BEETLES).expected[2]
    assert expected == pytest.approx(lpa_step((35, 136, 114), **BEETLES.values))


def test_the_step_that_ends_in_a_pulse_is_judged_by_its_counts(turned_by_a_pulse):
    assert steps_of([turned_by_a_pulse]).regulated[1].tolist() == list(HIGH)


@pytest.mark.parametrize(
    ("rule", "dies"),
    [({"kind": "in-box"}, True), (once(8, kind="add", stage="A", number=50), False)],
    ids=["box", "immigration"],
)
def test_only_an_adjustment_restocks_an_empty_bottle(lab, rule, dies):
    found = outlook(culture(lab, [rule | {"from_week": 8}], [(0, 0, 0)], start=(0, 0, 10)), BEETLES)
    assert found.forecast.extinction == pytest.approx(float(dies), abs=0.01)
    assert (found.regime == "empty") == dies


def test_a_harvest_keeps_one_model_between_its_repeats(lab):
    series = culture(lab, [HARVEST], [LOW, HIGH])
    assert last_model(series, BEETLES) == outlook(series, BEETLES).model


def test_an_equilibrium_under_a_harvest_is_called_that():
    model = ruled("ss-1997", "kind=remove,stage=L,share=0.3,every_weeks=6")
    assert attractors.names(model, attractors.coexisting(model)) == ["equilibrium that follows the rules' schedule"]


def test_a_harvested_cycle_is_not_resonant():
    model = ruled("sensitive-cls", "kind=remove,stage=L,share=0.3,every_weeks=4")
    assert all(name.startswith("2-cycle in step") for name in attractors.names(model, attractors.coexisting(model)))


def test_lattice_cycles_include_the_one_that_an_orbit_reaches():
    lines = "kind=add,stage=P,number=300,every_weeks=4", "kind=limit,stage=L,at_least=40"
    model = ruled("lattice-2001", *lines)
    reached = simulate(model, 2000, variant="lattice")[0, -1].tolist()
    assert any(reached in cycle.tolist() for cycle in lattice_cycles(model))


def test_a_long_list_is_not_a_resonant_cycle():
    model = api.model("sensitive-cls", flour_g=LONG_LIST)
    assert attractors.names(model, attractors.coexisting(model)) == ["no fixed pattern"]


def test_a_long_list_has_no_risk_and_says_why():
    assert "long or random list" in api.risk(api.model("sensitive-cls", flour_g=LONG_LIST), HIGH).explanation


def test_a_very_long_list_has_a_stochastic_exponent():
    assert np.isfinite(exponents.stochastic_exponent(api.model("sensitive-cls", flour_g=np.linspace(10, 30, 261))))


@pytest.mark.parametrize("weeks", [8, 400])
def test_random_flour_of_any_length_has_no_fixed_pattern(lab, weeks):
    first, *_ = simulated(lab, weeks, **RANDOM)
    assert "no fixed pattern" in outlook(first, BEETLES).expectation
    assert track(lab, queries.treatment(lab, first.treatment.id)).long_run == "no fixed pattern"


@pytest.mark.parametrize(
    "protocol",
    [RANDOM, {"rules": [HARVEST]}, {"rules": [once(10, kind="remove", stage="A", share=1)]}],
    ids=["random flour", "harvest", "pulse"],
)
def test_no_figure_speaks_of_a_resonant_cycle_without_a_short_flour_list(lab, protocol):
    cultures = simulated(lab, 120, **protocol)
    assert np.isfinite(summarise(cultures, BEETLES)[0].model.mean)
    for name in LAB_FIGURES.keys() - {"field"} - ({"attractors"} if protocol is RANDOM else {"plane", "attractors"}):
        figure = api.figure(api.subject_of(lab), name)
        words = " ".join([figure.caption, *(chart.title for chart in figure.charts)])
        assert "resonant" not in words, name
        assert "attenuant" not in words, name


def test_a_fit_to_harvested_cultures_finds_the_larval_mortality(lab):
    found = api.fit(steps_of(simulated(lab, rules=[HARVEST])))
    assert found.point["mu_l"] == pytest.approx(BEETLES.values["mu_l"], abs=0.07)


def test_a_rule_reads_back_from_its_line():
    line = "kind=limit,stage=A,at_least=20,at_most=100,every_weeks=4,from_week=2,min_L=50"
    assert rule_line(parse_rule(line)) == line


def test_the_model_commands_take_a_rule(cli):
    rule = "kind=limit,stage=A,at_most=40"
    result = cli("simulate", "--set", "sensitive-cls", "--rule", rule, "--steps", "1", "--json")
    assert result.json["runs"][0][1][2] == 40


@pytest.mark.parametrize(
    "rule",
    [
        "remove",
        "kind=in-box",
        "kind=add,stage=A,number=x",
        "kind=add,stage=A,number=1,to_week=4",
        "kind=add,stage=A,number=1,from_week=40",
    ],
)
def test_the_model_commands_refuse_a_rule_that_they_cannot_follow(cli, rule):
    assert cli("attractor", "--set", "sensitive-cls", "--rule", rule).status == 1


def test_steering_sees_the_pulse_that_is_due_next(lab):
    series = culture(lab, ONTO_THE_SADDLE, [LOW])
    assert api.steer_culture(lab, series, risk=0.99).risk_before > 0.4


def test_a_change_of_phase_by_an_ordered_move_is_not_a_switch(lab):
    one, _ = set_up(lab, rules=[], start=LOW)
    count(lab, one, 2, *HIGH, 10, done=False)
    bench = ScriptedBench(lab)
    bench.plan_move(bench.look_at_week(one, 14), {"L": -247, "P": 119}, "to switch it")
    censuses.finish(lab, queries.series(lab, one).censuses[-1])
    series = queries.series(lab, one)
    assert series.censuses[-1].returned == (35, 136, 114)
    assert outlook(series, BEETLES).switches == ()


@pytest.mark.parametrize("before", [LOW, HIGH])
def test_a_restart_from_stock_is_not_a_switch(lab, before):
    series = culture(lab, [{"kind": "limit", "stage": "A", "at_least": 20}], [before, (0, 0, 0)])
    assert series.censuses[-1].returned == (0, 0, 20)
    assert 28 not in outlook(series, BEETLES).switches
    (visits,) = visits_of([series], BEETLES)
    assert 14 not in visits.start[visits.switched]


def test_a_long_list_is_set_beside_its_constant_mean():
    assert api.attractor(api.model("sensitive-cls", flour_g=LONG_LIST)).note.endswith(
        "18 g the long run would be: 2-cycle."
    )


def test_a_cycle_under_a_yearly_harvest_keeps_its_own_name():
    model = ruled("sensitive-cls", "kind=remove,stage=L,share=0.3,every_weeks=52")
    assert api.attractor(model).name.startswith("2-cycle that the rules disturb")
