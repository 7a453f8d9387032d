"""A fit against the natural rates that larval adjustment assumes. All counts are simulated."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from lpa_desk import api
from lpa_desk.analysis.fitting import rate_amendments
from lpa_desk.analysis.fitting.study import reread
from lpa_desk.lab.records import check, corrections, experiments, queries
from lpa_desk.protocol.states import Counts
from tests.simulated_labs import adjusted_larvae, simulate_into
from tests.support import LARVAL, count


def studied(lab, c_ea=0.007, weeks=30, **rule):
    plan, truths = adjusted_larvae(c_ea, **rule)
    simulate_into(lab, replace(plan, weeks=max(plan.weeks, weeks)), truths, weeks=weeks)
    return api.study(lab, api.Selection(list(range(1, 9))), api.FitSettings("ml", "environmental"))


def rule_at(lab, week):
    return queries.treatment(lab, 1).orders(week * 7).rules["larval-adjustment"].settings


def test_a_rule_with_the_right_rates_is_left_alone(lab):
    study = studied(lab, c_ea=0.01211)
    assert rate_amendments.mismatches(study) == []
    assert rate_amendments.amendments(lab, study) == []


def test_what_the_rule_achieves_is_what_was_left_in_the_bottles(lab):
    study = studied(lab, weeks=200)  # a few large counts rule the sum, so a short run strays by more than a fifth
    (found,), steps = rate_amendments.mismatches(study), study.steps
    assert found.rates[1].achieved == approx(0.01 + study.fit.values["c_ea"] - 0.01211, abs=1e-6)
    (L, _, A), V = steps.start.T, steps.flour_g / 20
    intended = study.fit.values["b"] * A * np.exp(-(0.1 * L + 0.01 * A) / V)
    b, c_el, c_ea = (study.fit.values[key] for key in ("b", "c_el", "c_ea"))
    counted = b * A * np.exp(-(c_el * L + c_ea * A) / V)
    left = counted * np.exp(-((0.1 - 0.01199) * L + (0.01 - 0.01211) * A) / V)
    assert found.larvae_ratio == approx(left.sum() / intended.sum(), rel=0.001)
    noise_raises_the_mean = np.exp(0.3411 / 2)
    assert found.larvae_ratio == approx(steps.regulated[:, 0].sum() / intended.sum() / noise_raises_the_mean, rel=0.2)
    assert str(found) in study.notes


def test_the_command_says_so_and_amends_from_the_next_census(lab, cli):
    studied(lab)
    before = queries.censuses(lab, 1)
    found = cli("fit", lab.path, "--json").json
    notes = " ".join(found["notes"])
    assert all(words in notes for words in ("assumes the natural rates", "achieves", "--amend-natural-rates"))
    assert rule_at(lab, 32)["natural_c_ea"] == LARVAL["natural_c_ea"]
    assert "Amended first, from week 32" in cli("fit", lab.path, "--amend-natural-rates").out
    assert rule_at(lab, 30)["natural_c_ea"] == 0.01211
    assert rule_at(lab, 32)["c_ea"] == 0.01
    assert rule_at(lab, 32)["natural_c_ea"] == approx(found["parameters"]["c_ea"], rel=0.001)
    assert queries.censuses(lab, 1) == before
    assert check.problems(lab) == []
    again = cli("fit", lab.path, "--amend-natural-rates").out
    assert "Nothing was amended" in again
    assert "assumes" not in again


def test_a_change_planned_for_later_is_kept(lab):
    study, first = studied(lab), queries.treatment(lab, 1)
    experiments.amend(lab, first, 36 * 7, replace(first.versions[0].protocol, flour_g=(32.0,)), "more flour")
    rate_amendments.amend(lab, rate_amendments.amendments(lab, study))
    assert [queries.treatment(lab, 1).orders(week * 7).flour_g for week in (32, 36)] == [28, 32]
    assert rule_at(lab, 32) == rule_at(lab, 36) != rule_at(lab, 30)


@pytest.mark.parametrize("over", [{"to_week": 30}, {"weeks": 40}])
def test_a_rule_that_is_over_is_pointed_out_but_not_amended(lab, over):
    study = studied(lab, **over)
    assert len(rate_amendments.mismatches(study)) == 1
    assert rate_amendments.amendments(lab, study) == []


def test_nothing_is_amended_from_an_old_view(lab):
    study = studied(lab)
    offered = rate_amendments.amendments(lab, study)
    count(lab, 1, 32, 10, 10, 100, 5)
    with pytest.raises(api.LpaError, match="meanwhile"):
        rate_amendments.amend(lab, offered)
    corrections.correct(lab, queries.census(lab, 2, 28), Counts(1, 2, 3, 4), "slip")
    assert rate_amendments.amendments(lab, reread(lab, study)) == []
