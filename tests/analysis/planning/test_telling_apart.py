from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest
from pytest import approx

from lpa_desk import api
from lpa_desk.analysis.planning.simulated_bench import as_series, run_design
from lpa_desk.analysis.planning.simulated_steps import simulated_steps
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.design import Design, template_names
from lpa_desk.protocol.rules import RULE_KINDS
from lpa_desk.support.progress import Cancelled
from tests.larval_harvest import HARVEST
from tests.support import BOTH_RATES, LARVAL, MORTALITY, design

# Only the pupae are noisy, so only larval mortality is in doubt.
B, SURVIVAL, DEVIATION = 1.15, 0.5, 3.0
FRAIL = ParameterSet(
    "frail",
    {"b": B, "c_el": 0.001, "c_ea": 0.0001, "c_pa": 0.001, "mu_l": 1 - SURVIVAL, "mu_a": 0.1},
    "demographic",
    {"natural": [0, 0, 0, DEVIATION**2, 0, 0]},
)
STARTS = {0.5: (100, 0, 2000), 0.7: (200, 0, 6000), 1.0: (400, 0, 2000)}


def of_treatments(*treatments, parameters="sensitive-cls", weeks=40):
    usual = {"replicates": 3, "start": {"L": 250, "P": 5, "A": 100}}
    entries = [usual | {"name": str(n)} | each for n, each in enumerate(treatments)]
    return Design.from_table({"name": "Trial", "parameters": parameters, "weeks": weeks, "treatment": entries})


def rates(mu_a, c_pa=None, **window):
    recruitment = [] if c_pa is None else [{"kind": "recruitment", "c_pa": c_pa}]
    return {"rules": [{"kind": "adult-mortality", "mu_a": mu_a, **window}, *recruitment]}


def predicted(plan):
    return api.predicted_attractors(plan, api.parameter_set(None, plan.parameters))


def tell_apart(plan, runs=20, **options):
    return api.tell_apart(plan, api.parameter_set(None, plan.parameters), runs, **options)


@pytest.mark.parametrize("replicates", [3, 12])
def test_the_chance_is_that_of_a_normal_estimate_falling_between_two_thresholds(replicates):
    """Over one step, the root of larval survival is a regression through the origin. Life needs b x survival > mu_a."""
    plans = (rates(mu_a, 0) | {"start": dict(zip("LPA", start, strict=True))} for mu_a, start in STARTS.items())
    found = api.tell_apart(of_treatments(*plans), FRAIL, 500, seed=1, replicates=replicates, weeks=2)
    root = NormalDist(SURVIVAL**0.5, DEVIATION / (replicates * sum(L for L, _, _ in STARTS.values())) ** 0.5)
    first_dies, second_dies = (root.cdf((mu_a / B) ** 0.5) for mu_a in (0.5, 0.7))
    living, dying, doomed = found.treatments
    assert [each.attractor for each in found.treatments] == ["equilibrium", "extinction", "extinction"]
    assert living.named_rightly.share == approx(1 - first_dies, abs=0.05)
    assert living.told_apart.share == approx(second_dies - first_dies, abs=0.05)
    assert living.confused_with == {"1": approx(1 - second_dies, abs=0.05)}
    assert dying.told_apart.share == approx(second_dies - first_dies, abs=0.05)
    chance = living.told_apart
    assert chance.standard_error == approx((chance.share * (1 - chance.share) / 500) ** 0.5)
    assert chance.high - chance.low == approx(2 * 1.96 * chance.standard_error, rel=0.03)
    assert doomed.told_apart is None
    assert doomed.alike == ["1"]
    assert "Same kind of attractor as 1" in doomed.note


def test_more_replicates_or_more_weeks_raise_the_chance():
    plan = of_treatments(rates(0.96, 0.10), rates(0.96, 0.25), parameters="hunt-2001")
    sizes = (1, 20), (50, 20), (1, 1000)
    least, wider, longer = (
        tell_apart(plan, 60, replicates=n, weeks=weeks).treatments[1].told_apart for n, weeks in sizes
    )
    assert least.high < min(wider.low, longer.low)


def test_a_seed_gives_one_result_and_the_work_can_be_cancelled():
    plan = api.template("periodic-basins")
    first, again, other = (tell_apart(plan, 30, seed=seed, weeks=20).treatments for seed in (4, 4, 5))
    assert first == again
    assert first != other

    def stop_halfway(fraction):
        if fraction > 0.5:
            raise Cancelled

    with pytest.raises(Cancelled):
        tell_apart(plan, progress=stop_halfway)


def test_fits_are_followed_from_each_treatments_own_start():
    found = tell_apart(api.template("periodic-basins")).treatments
    assert [next(iter(each.fitted_as)) for each in found] == ["attenuant 2-cycle"] * 2 + ["resonant 2-cycle"]
    starts = {"L": 165, "P": 7, "A": 1}, {"L": 214, "P": 2, "A": 6}  # on the two cycles that coexist here
    plan = of_treatments(*(rates(0.96, 0.6) | {"start": each} for each in starts), parameters="rr-1997")
    eight, three = tell_apart(plan).treatments
    assert eight.attractor == "8-cycle"
    assert three.attractor == "3-cycle"
    assert three.fitted_as["3-cycle"] > eight.fitted_as.get("3-cycle", 0)


def test_a_treatment_that_the_fits_miss_on_average_is_pointed_out():
    """The attenuant cycle vanishes at amplitude 0.427, just beyond this treatment's 0.4."""
    resonant, attenuant = tell_apart(api.template("periodic-habitat"), replicates=24).treatments[2:4]
    assert "even the middle fit gives resonant 2-cycle" in attenuant.note
    assert "middle fit" not in resonant.note


def test_too_few_counts_to_fit_tell_nothing():
    found = tell_apart(of_treatments(rates(0.04), rates(0.27), parameters="ss-1997"), replicates=1, weeks=4)
    assert found.failed_fits == 20
    assert found.treatments[0].told_apart.share == 0
    assert found.treatments[0].fitted_as == {"no fit": 1}


def test_neighbours_are_next_along_one_setting_whatever_their_order():
    plans = rates(0.96, 0.5), {}, rates(0.96, 0), rates(0.96, 0.25), rates(0.96, 0.25) | {"parameters": "rr-1997"}
    found = tell_apart(of_treatments(*plans, parameters="hunt-2001"), 2).treatments
    assert [each.neighbours for each in found] == [["3"], ["2"], ["1", "3"], ["0", "2", "4"], ["3"]]


def test_a_rule_without_terms_in_the_model_is_said_not_to_be_followed(monkeypatch):
    monkeypatch.setitem(RULE_KINDS, "larval-harvest", HARVEST)
    control, harvested = tell_apart(
        of_treatments({}, {"rules": [{"kind": "larval-harvest", "share": 0.25}]}), 3
    ).treatments
    assert harvested.attractor is None
    assert harvested.told_apart is None
    assert control.told_apart is None
    assert 'no terms for the rule "Larval harvest"' in harvested.note
    assert "Not compared with 1" in control.note


def test_the_published_attractors_are_named():
    hunt = [each.attractor for each in predicted(api.template("hunt-for-chaos"))[1:]]
    assert hunt == ["loop", "chaos", "26-cycle", "8-cycle", "chaos", "3-cycle", "6-cycle"]
    habitat = predicted(api.template("periodic-habitat"))[2:4]
    cycles = ["resonant 2-cycle", "attenuant 2-cycle"]
    assert [[each.attractor, *each.coexisting] for each in habitat] == [cycles, cycles[::-1]]
    assert "Other starts lead to an attenuant 2-cycle" in habitat[0].sentence


def test_an_own_set_and_rules_that_begin_later():
    plans = rates(0.96, from_week=12), rates(0.96) | {"parameters": "rr-1997"}, rates(0.5, from_week=60)
    later, other_strain, never = predicted(of_treatments(*plans, parameters="ss-1997"))
    assert [each.attractor for each in (later, other_strain, never)] == ["loop", "equilibrium", "equilibrium"]
    assert "from week 12 on. Up to week 10 the rules differ, and it heads for an equilibrium." in later.sentence
    assert "from week 60 would begin after the last census" in never.sentence


PUBLISHED = [(name, place) for name in template_names() for place in range(len(api.template(name).treatments))[-2:]]
LONE_RULES = [[{"kind": "recruitment", "c_pa": 0.02}], [MORTALITY | {"mu_a": 0.9}], [LARVAL]]
ADJUSTED = [
    *BOTH_RATES,
    {"kind": "in-box"},
    {"kind": "remove", "stage": "L", "share": 0.3, "every_weeks": 4},
    {"kind": "add", "stage": "P", "number": 7, "when": {"max_L": 50}},
    {"kind": "limit", "stage": "A", "at_least": 2, "at_most": 40},
]
RANDOM = {"rules": [LARVAL], "random_flour": {"mean_g": 20, "sd_g": 6, "seed": 1}}


@pytest.mark.parametrize(
    "plan",
    [replace(api.template(name), treatments=api.template(name).treatments[n : n + 1]) for name, n in PUBLISHED]
    + [design(rules, flour_g=(28, 12, 20)) for rules in LONE_RULES]
    + [design(ADJUSTED), of_treatments(RANDOM)],
    ids=lambda plan: plan.treatments[0].name,
)
def test_bottles_simulated_together_are_those_of_the_bench(plan):
    (treatment,), beetles = plan.treatments, api.parameter_set(None, plan.parameters)
    at_the_bench = api.steps_of(as_series(plan, run_design(plan, beetles, np.random.default_rng(3))))
    together = simulated_steps(plan, treatment, beetles, len(treatment.cultures), np.random.default_rng(3))
    for name in ("culture_id", "day", "start", "flour_g", "regulated", "counted", "set_rates"):
        np.testing.assert_array_equal(getattr(together, name), getattr(at_the_bench, name), name)


def test_the_command(cli):
    asked = "rehearse", "--template", "jillson", "--runs", 4, "--replicates", 2, "--weeks", 30
    text, found = cli(*asked, "--attractors").out, cli(*asked, "--json").json
    assert "Simulated: 4 experiments of 2 replicates, 30 weeks, with seed 0" in text
    assert found["definition"] in text
    assert found["weeks"][-1] == 30
    assert found["attractors"] == cli(*asked, "--attractors", "--json").json["attractors"]
    assert f"20 g: {found['attractors'][0]['told_apart']['share']:.0%} (" in text
    assert "Replicates must be a whole number from 1" in cli(*asked, "--replicates", 0).refusal
