"""Whether a treatment's effect will show, and what follows a pulse."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from lpa_desk import api
from lpa_desk.analysis.planning.effects import is_significant
from lpa_desk.analysis.planning.simulated_bench import as_series, run_design
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.rules import Rule
from tests.analysis.planning.test_telling_apart import of_treatments, predicted, rates, tell_apart
from tests.support import BOTH_RATES

RANDOM_FLOUR = {"random_flour": {"mean_g": 20, "sd_g": 6, "autocorrelation": 0.5, "seed": 1}}
HARVEST = {"kind": "remove", "stage": "L", "share": 0.6}


def effects(plan, runs=20, **options):
    return api.predicted_effects(plan, api.parameter_set(None, plan.parameters), runs, **options)


def only_in(week, **rule):
    return {"rules": [rule | {"from_week": week, "to_week": week}]}


def sensitive_step(L, P, A):
    larvae = 8.913 * A * math.exp(-0.008446 * L - 0.008572 * A)
    return np.array([larvae, (1 - 0.5171) * L, P * math.exp(-0.01795 * A) + (1 - 0.1064) * A])


def test_the_test_is_the_f_test_of_two_groups():
    random = np.random.default_rng(0)
    one, other = random.normal(0, 1, (500, 4)), random.normal(1.5, 1, (500, 3))
    np.testing.assert_array_equal(is_significant(one, other), stats.f_oneway(one, other, axis=1).pvalue < 0.05)


@pytest.mark.parametrize(("parameters", "rules"), [("sensitive-cls", []), ("hunt-2001", BOTH_RATES)])
def test_identical_treatments_give_a_false_alarm_one_time_in_twenty(parameters, rules):
    (twin,) = effects(of_treatments({"rules": rules}, {"rules": rules}, parameters=parameters), 4000).treatments
    assert twin.is_alike
    assert [each.detected.share for each in twin.differences] == [approx(0.05, abs=0.015)] * 9


def test_the_chance_is_the_power_of_a_t_test():
    """After one step only the pupae are noisy, and with so many they are normal, with a deviation of 2 sqrt(mean)."""
    values = {"b": 1, "c_el": 0, "c_ea": 0, "c_pa": 0, "mu_l": 0.5, "mu_a": 0.1}
    beetles = ParameterSet("plain", values, "demographic", {"natural": [0, 0, 0, 1, 0, 0]})
    plan = of_treatments(*({"start": {"L": L, "P": 0, "A": 10}} for L in (20_000, 20_800)), weeks=2)
    (found,) = api.predicted_effects(plan, beetles, 3000, replicates=4).treatments
    power = stats.nct.sf(stats.t.isf(0.025, 6), 6, 400 / (2 * math.sqrt(10_200) * math.sqrt(2 / 4)))
    assert found.difference("P", "mean").difference == approx(400, abs=10)
    assert found.difference("P", "mean").detected.share == approx(power, abs=0.03)
    assert found.difference("P", "cv") is None


def test_the_in_box_rule_shows_and_the_out_box_rule_does_not():
    in_box, out_box = effects(api.template("outbreak-control"), 100).treatments
    assert in_box.weeks == (136, 212)
    assert in_box.difference("L", "mean").detected.share > 0.8
    assert out_box.difference("L", "mean").detected.share < 0.15


def test_the_noiseless_means_under_the_box_rules_are_the_published_ones():
    plans = ({"rules": [*BOTH_RATES, *box]} for box in ([], [{"kind": "in-box"}], [{"kind": "out-box"}]))
    in_box, out_box = effects(of_treatments(*plans, parameters="hunt-2001", weeks=2000), 2).treatments
    assert in_box.difference("L", "mean").without_noise == approx((71.7, 33.9), rel=0.03)
    assert in_box.difference("L", "peak").without_noise[0] == approx(273, rel=0.03)
    assert out_box.difference("L", "mean").without_noise[1] == approx(73, rel=0.03)


def test_the_control_is_found_by_name_and_a_harvest_is_compared_from_the_census_after_it_begins():
    harvest = {"rules": [HARVEST | {"from_week": 10, "every_weeks": 4}]}
    (found,) = effects(of_treatments(harvest, {"name": "control"})).treatments
    assert found.control == "control"
    assert found.weeks == (12, 40)
    assert found.recovery is None


def test_one_culture_of_each_gives_no_chance():
    (found,) = effects(of_treatments({}, {"rules": [HARVEST]}), replicates=1).treatments
    assert found.clearest.detected is None
    assert "add replicates" in found.clearest.sentence


@pytest.mark.parametrize(
    ("place", "pulse"),
    [(0, lambda L, P, A: (L, P, A + 100)), (1, lambda L, P, A: (L, P, 0)), (2, lambda L, P, A: (0, 0, A))],
)
def test_the_return_after_each_perturbation_is_that_of_the_equations(place, pulse):
    cycle = np.array([(35.26, 136.29, 104.14), (282.24, 17.03, 114.08)])
    control = (70, 35, 64)
    for _ in range(5):
        control = sensitive_step(*control)
    pulsed, away, usually_away = pulse(*control), [0], [0]
    for step in range(1, 100):
        control, pulsed = sensitive_step(*control), sensitive_step(*pulsed)
        for state, steps in ((pulsed, away), (control, usually_away)):
            if np.abs(cycle - state).sum(axis=1).min() > 0.1 * cycle.sum() / 2:
                steps.append(step)
    found = effects(api.template("perturbation"), 2).treatments[place].recovery
    assert found.weeks == 2 * (away[-1] + 1)
    assert found.usual_day == 14 * (5 + usually_away[-1] + 1)
    assert found.phase == ("same" if abs(control[0] - pulsed[0]) < 1 else "opposite")


def test_a_pulse_can_end_a_culture_or_leave_it_on_the_other_attractor():
    def set_to(*numbers):
        sizes = zip("LPA", numbers, strict=True)
        week = {"from_week": 8, "to_week": 8}
        return tuple(
            Rule.from_table({"kind": "limit", "stage": s, "at_least": n, "at_most": n} | week) for s, n in sizes
        )

    basins = api.template("periodic-basins")
    attenuant = basins.treatments[0]
    plans = (
        replace(attenuant, name=name, protocol=replace(attenuant.protocol, rules=attenuant.protocol.rules + rules))
        for name, rules in (("Emptied", set_to(0, 0, 0)), ("Moved", set_to(150, 200, 150)))
    )
    plan = replace(basins, treatments=tuple(plans))
    assert [each.outcome for each in effects(plan, 2).recoveries.values()] == ["dies out", "other attractor"]
    assert [each.attractor for each in predicted(plan)] == ["extinction", "resonant 2-cycle"]


@pytest.mark.parametrize("rule", [{"kind": "adult-mortality", "mu_a": 0.04}, {"kind": "out-box", "add": 100}])
def test_a_pulse_is_not_taken_for_the_long_run(rule):
    _, pulsed = tell_apart(of_treatments({}, only_in(10, **rule)), 3).treatments
    assert pulsed.attractor == "2-cycle"
    assert pulsed.told_apart is None
    assert "is back on its attractor" in pulsed.prediction


@pytest.mark.parametrize("treatment", [only_in(40, kind="add", stage="A", number=100), rates(0.04, from_week=40)])
def test_a_rule_at_the_last_census_is_said_to_change_nothing(treatment):
    plan = of_treatments({}, treatment)
    (found,) = effects(plan).treatments
    assert found.is_alike
    assert "can change nothing" in found.explanation()[0]
    assert tell_apart(plan, 3).treatments[1].told_apart is None
    assert "can change nothing" in predicted(plan)[1].sentence


def test_kept_flour_is_said_to_be_outside_the_model():
    (found,) = effects(of_treatments({}, {"fresh_flour": {"share": 0.5, "every_weeks": 8}})).treatments
    words = " ".join(found.explanation())
    assert "knows nothing of old flour" in words
    assert "false alarm" not in words


def test_each_culture_is_rehearsed_in_its_own_random_flour():
    plan = of_treatments({}, RANDOM_FLOUR, weeks=10)
    runs = run_design(plan, api.parameter_set(None, plan.parameters), np.random.default_rng(0))
    lists = [list(each.flour_g[:-1]) for each in plan.protocols_by_culture().values()][3:]
    assert api.steps_of(as_series(plan, runs)).flour_g.reshape(6, -1)[3:].tolist() == lists
    assert [[each.previous.flour_g for each in history] for history in runs[1]] == lists


def test_random_flour_has_an_effect_but_no_attractor():
    plan = of_treatments({}, RANDOM_FLOUR)
    assert not effects(plan).treatments[0].is_alike
    assert tell_apart(plan, 2).treatments[1].attractor is None


def test_a_long_flour_list_is_not_called_a_cycle():
    assert predicted(of_treatments({"flour_g": list(range(10, 31))}))[0].attractor is None


def test_a_lasting_harvest_decides_the_long_run():
    state = (250, 5, 100)
    for _ in range(2000):
        state = sensitive_step(*state) * (0.4, 1, 1)
    assert sensitive_step(*state) * (0.4, 1, 1) == approx(state)
    _, harvested = tell_apart(of_treatments({}, {"rules": [HARVEST]})).treatments
    assert harvested.attractor == "equilibrium"
    assert harvested.told_apart.share > 0.8


@pytest.mark.parametrize("every_weeks", [4, 6])
def test_the_fits_name_a_scheduled_harvest_as_the_prediction_does(every_weeks):
    _, harvested = tell_apart(of_treatments({}, {"rules": [HARVEST | {"every_weeks": every_weeks}]}), 5).treatments
    assert harvested.attractor in harvested.fitted_as
    assert "attenuant" not in harvested.prediction


def test_a_slight_harvest_is_not_told_apart_by_its_schedule_alone():
    slight = {"rules": [HARVEST | {"share": 0.01, "every_weeks": 4}]}
    assert tell_apart(of_treatments({}, slight), 3).treatments[1].alike == ["0"]


def test_a_rehearsal_counts_the_stock_of_each_stage():
    added = [
        {"kind": "add", "stage": stage, "number": n, "every_weeks": 4}
        for stage, n in zip("LPA", (1, 20, 300), strict=True)
    ]
    (found,) = api.rehearse(
        of_treatments({"rules": added}, weeks=8), api.parameter_set(None, "sensitive-cls"), 2
    ).treatments
    assert (found.stock_larvae, found.stock_pupae, found.stock_adults) == ((6, 6), (120, 120), (1800, 1800))


def test_the_command(cli):
    asked = "rehearse", "--template", "perturbation", "--runs", 4
    text, found = cli(*asked, "--effects").out, cli(*asked, "--json").json
    assert "8 weeks later, in week 18, in the opposite phase" in text
    assert [each["phase"] for each in found["pulses"]] == ["same", "same", "opposite"]
    assert found["effects"] == cli(*asked, "--effects", "--json").json["effects"]
    assert f"to {found['effects'][0]['differences'][0]['treatment']:.0f}" in text
    assert "nothing to tell" not in cli(*asked, "--attractors").out
