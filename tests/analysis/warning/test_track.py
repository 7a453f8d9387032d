"""Track records and flags. Counts are simulated, except where a test takes `shared_data`."""

import datetime as dt
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest
from pytest import approx

from lpa_desk import api
from lpa_desk.analysis.fitting import study as studies
from lpa_desk.analysis.fitting.result import FitSettings
from lpa_desk.analysis.planning import demo
from lpa_desk.analysis.warning import trial_fit, visits
from lpa_desk.analysis.warning.advice import Advice
from lpa_desk.analysis.warning.outlook import Usual
from lpa_desk.analysis.warning.track_record import Skill, TrackRecord, band_record
from lpa_desk.lab.records import censuses, experiments, queries
from tests.flag_replay import by_treatment, flagged_when_new, replay_flags, trouble_after
from tests.other_labs import OtherLab
from tests.replay import bring_in, bring_in_hunt, bring_in_nagy
from tests.simulated_labs import beetles, simulate_into, two_strains
from tests.support import SENSITIVE_CLS, START, count, design, lpa_step, set_up

HOLDS = TrackRecord(1, "Half", "sensitive-cls", 100, 25, dict.fromkeys("LPA", (95, 100)), 10.0, 8.0, 10)
OWN_SET = """
name = "Two strains"
parameters = "sensitive-cls"
weeks = 20
[[treatment]]
name = "usual"
cultures = ["1"]
start = { L = 100, P = 20, A = 50 }
[[treatment]]
name = "other"
parameters = "rr-1997"
cultures = ["2"]
start = { L = 100, P = 20, A = 50 }
"""


def tracked(cli, lab, *flags):
    return cli("track", lab.path, *flags, "--json").json["treatments"]


def test_the_set_holds_for_the_desharnais_counts(desharnais, cli):
    (found,) = tracked(cli, desharnais)
    assert found["parameters"] == "sensitive-cls"
    assert found["trusted"]
    assert found["switches_seen"] == 9
    assert found["switches_expected"] == approx(6.5, rel=0.03)
    assert found["inside"] == approx({"L": 0.96, "P": 0.93, "A": 0.92}, abs=0.015)


def test_the_set_misses_the_nagy_counts(lab, shared_data, cli):
    bring_in_nagy(lab, shared_data)
    (found,) = tracked(cli, lab)
    assert found["trusted"] is False
    assert found["switches_seen"] == 132
    assert found["said_once"] == []
    assert found["switches_expected"] == approx(42, rel=0.03)
    assert found["inside"] == approx({"L": 0.42, "P": 0.97, "A": 0.37}, abs=0.01)
    assert "sensitive-cls misses these beetles" in cli("track", lab.path).out


def test_the_real_hunt_holds_and_says_once_what_all_its_bottles_risk(lab, shared_data, cli):
    bring_in_hunt(lab, shared_data)
    found = {each["treatment"]: each for each in tracked(cli, lab)}
    assert {each["trusted"] for each in found.values()} == {True}
    assert sum(each["switches_seen"] for each in found.values()) == 212
    assert sum(each["switches_expected"] for each in found.values()) == approx(203, rel=0.03)
    assert "Noise alone knocks a culture out of step" in found["c_pa 0.10"]["said_once"][0]
    assert found["Control"]["said_once"] == []


def test_flags_on_the_real_hunt_are_few_and_trouble_follows_them(lab, shared_data):
    bring_in_hunt(lab, shared_data)
    found = replay_flags(lab, every=5)
    assert 0 < sum(each.flagged for each in found) <= len(found) / 4
    assert trouble_after(found, True) > trouble_after(found, False)
    assert sum(each.flagged for each in by_treatment(found)["c_pa 0.10"]) <= len(by_treatment(found)["c_pa 0.10"]) / 2


def test_a_fit_to_the_nagy_counts_misses_their_larvae_though_its_bands_hold_them(lab, shared_data, cli):
    bring_in_nagy(lab, shared_data)
    cli("fit", lab.path, "--save", "ours")
    (found,) = tracked(cli, lab, "--set", "ours")
    assert found["inside"]["L"] > 0.9
    assert found["trusted"] is False
    assert found["failed_stages"] == ["L"]
    assert found["error_ratio"]["L"] == approx(5.54 / 4.31, abs=0.04)


def test_wide_bands_do_not_excuse_predictions_that_are_worse_than_the_mean(lab):
    simulate_into(lab, design([], tuple("1234")), [beetles("sensitive-cls")])
    cultures = api.experiment_series(lab, 1)
    wrong = replace(beetles("sensitive-cls", c_el=0, b=14), sigma={"natural": (100, 0, 0, 3, 0, 0.25)})
    record = band_record(cultures[0].treatment, api.steps_of(cultures), wrong)
    assert record.inside["L"] > 0.9
    assert record.failed_stages == ["L"]
    assert record.standing == "UNTRUSTED: it misses these beetles' larvae"


@pytest.mark.parametrize("rates", [{"c_ea": 0.01, "mu_a": 0.5}, {"c_ea": 0.1, "mu_a": 0.005}], ids=["many", "few"])
def test_a_true_model_holds_at_an_equilibrium_where_nothing_beats_the_mean(lab, rates):
    truth = replace(beetles("sensitive-cls", b=5, c_el=0, c_pa=0.01, **rates), sigma={"natural": (2, 0, 0, 0.3, 0, 0)})
    simulate_into(lab, design([], tuple("12345678")), [truth])
    cultures = api.experiment_series(lab, 1)
    steps = api.steps_of(cultures)
    record = band_record(cultures[0].treatment, steps[steps.day > 70], truth)
    assert record.skill["L"].error_ratio > 0.9
    assert record.trusted
    assert "predicts the larvae hardly better than their mean" in record.verdict.replace(" and adults", "")


def test_a_set_with_optional_mechanisms_is_named_with_its_model(lab, cli):
    simulate_into(lab, *two_strains())
    studies.save(lab, "ours", studies.study(lab, studies.Selection([1, 2, 3, 4]), FitSettings(mechanisms=("slow",))))
    found = tracked(cli, lab, "--set", "ours")[0]
    assert found["parameters"] == "ours"
    assert found["model"] == "LPA with slow larvae"
    assert found["verdict"].startswith("ours (LPA with slow larvae) holds")
    assert api.subject_of(lab, parameters="ours").basis.count("LPA with slow larvae") == 1
    cli("adopt", lab.path, "ours")
    assert trial_fit.try_fit(lab, queries.treatments(lab, 1)[:1]).fitted.mechanisms == ("slow",)


@pytest.mark.parametrize(
    ("chances", "chance", "is_flagged"),
    [
        ([0.35, 0.79], 0.83, True),
        ([0.35, 0.79], 0.81, False),
        ([0.05, 0.97] * 2, 0.9, True),
        ([0, 0.1], 0.15, True),
        ([0, 0.1], 0.14, False),
    ],
)
def test_a_chance_stands_out_at_25_points_above_the_usual_one_or_three_times_it(chances, chance, is_flagged):
    assert Usual.of(np.array(chances)).stands_out(chance) is is_flagged


def test_the_track_record_gives_the_chance_from_which_a_bottle_is_flagged():
    assert "flagged from 82%" in Usual.of(np.array([0.57])).flag_rule


def test_a_higher_risk_is_ranked_first_even_if_only_the_lower_is_flagged(lab):
    one = set_up(lab, rules=[], start=(128, 62, 99))[0]
    censuses.confirm_set_up(lab, queries.census(lab, one, 0))
    outlook = api.outlook(queries.series(lab, one), api.parameter_set(lab, "sensitive-cls"))
    flagged = Advice(outlook, HOLDS, 0.1)
    higher = replace(outlook, risk=replace(outlook.risk, probability=0.7), usual={"switch": Usual(0.6, 0.85)})
    unflagged = Advice(higher, HOLDS, 0.1)
    assert flagged.flag
    assert not unflagged.flag
    assert unflagged.rank > flagged.rank


def test_a_switch_that_a_move_undoes_is_not_in_the_track_record(lab, cli):
    one = set_up(lab, rules=(), start=(35, 136, 104))[0]
    count(lab, one, 2, 100, 30, 100, 10, done=False)  # far too few larvae for the peak that was due
    assert tracked(cli, lab)[0]["switches_seen"] == 1
    cli("steer", lab.path, "1", "--to=switch", "--order", "--reason=Back in phase")
    assert tracked(cli, lab)[0]["switches_seen"] == 0


def test_a_new_hunt_is_unchecked_and_has_no_flag(lab, cli):
    experiments.create(lab, api.template("hunt-for-chaos"), START)
    for series in api.experiment_series(lab, 1):
        censuses.confirm_set_up(lab, series.censuses[0])
    assert flagged_when_new(lab) == [False] * 24
    assert {each["trusted"] for each in tracked(cli, lab)} == {None}
    assert cli("track", lab.path).out.count("hunt-2001 is not yet checked on your beetles") == 8


def test_a_bottle_is_not_at_risk_until_it_is_set_up(lab):
    """It starts on the saddle, where the risk is a half."""
    one = set_up(lab, rules=[], start=(128, 62, 99))[0]

    def advice():
        return Advice(api.outlook(queries.series(lab, one), api.parameter_set(lab, "sensitive-cls")), HOLDS, 0.1)

    assert advice().flag is None
    assert advice().sentences[-1][:23] == "From week 0 as planned,"
    censuses.confirm_set_up(lab, queries.census(lab, one, 0))
    assert advice().flag == ("Phase switch", approx(0.5, abs=0.04))


@pytest.mark.parametrize(
    ("change", "trusted", "words"),
    [
        ({}, True, "holds for these beetles"),
        ({"judged": HOLDS.judged | {"P": (70, 100)}}, False, "only 70% of the pupae"),
        ({"judged": dict.fromkeys("LPA", (850, 1000))}, True, "holds"),
        ({"switches_seen": 30}, False, "expected 10 switches, and 30 came"),
        ({"switches_seen": 58, "judged": {"L": (40, 100)}}, False, "these beetles do not follow its cycle"),
        ({"switches_seen": 0}, False, "and 0 came"),
        ({"switches_seen": 16}, True, "holds"),
        (
            {"skill": {"L": Skill(1.3, True, True)}},
            False,
            "larvae worse than their mean does (its error is 30% larger)",
        ),
        ({"skill": {"P": Skill(1.3, True, False)}}, None, "pupae worse than their mean, though over 100 steps"),
        ({"skill": {"L": Skill(1.02, False, True)}}, True, "holds"),
        ({"census_days": 2}, None, "not yet checked on your beetles: only 2 census days"),
        ({"steps": 4, "judged": dict.fromkeys("LPA", (1, 4))}, None, "only 4 steps so far"),
    ],
)
def test_a_miss_is_both_large_and_beyond_chance(change, trusted, words):
    record = replace(HOLDS, **change)
    assert record.trusted is trusted
    assert words in record.verdict


def test_a_step_that_has_not_ended_gets_a_model_only_when_it_is_asked_for(lab, monkeypatch):
    one = set_up(lab, rules=[])[0]
    count(lab, one, 2, 90, 70, 45, 5)
    cultures, parameters = [queries.series(lab, one)], api.parameter_set(lab, "sensitive-cls")
    model_after = Mock(wraps=visits.model_after)
    monkeypatch.setattr(visits, "model_after", model_after)
    assert visits.visits_of(cultures, parameters)[0].start.tolist() == [0]
    model_after.assert_not_called()
    assert visits.visits_of(cultures, parameters, unended=True)[0].ended.tolist() == [True, False]


def test_the_sets_of_the_demo_hold_for_the_beetles_that_they_made(lab, cli):
    demo.fill(lab, dt.date(2027, 3, 1))
    assert [each["trusted"] for each in tracked(cli, lab)] == [True] * 5


def test_one_treatment_adopts_a_set_and_no_census_changes(lab, cli):
    simulate_into(lab, *two_strains())
    before = [series.censuses for series in api.experiment_series(lab, 1)]
    assert [each["trusted"] for each in tracked(cli, lab)] == [True, False]
    cli("fit", lab.path, *(word for name in "5678" for word in ("--culture", name)), "--save", "ours")
    assert tracked(cli, lab, "--set", "ours")[1]["trusted"] is True
    assert [each["parameters"] for each in tracked(cli, lab)] == ["sensitive-cls"] * 2
    assert "hardy" in cli("adopt", lab.path, "ours", "--treatment", "hardly").refusal
    assert "theirs" in cli("adopt", lab.path, "theirs").refusal
    assert cli("adopt", lab.path, "ours", "--treatment", "hardy").out == "Now predicted with ours: hardy.\n"
    found = [(each["parameters"], each["trusted"]) for each in tracked(cli, lab)]
    assert found == [("sensitive-cls", True), ("ours", True)]
    cli("adopt", lab.path, "rr-1997")
    assert [each.parameters for each in queries.treatments(lab, 1)] == ["rr-1997"] * 2
    assert [series.censuses for series in api.experiment_series(lab, 1)] == before


def test_a_design_gives_a_treatment_its_own_set(lab, cli, tmp_path):
    (tmp_path / "strains.toml").write_text(OWN_SET)
    cli("new", lab.path, "--design", tmp_path / "strains.toml", "--start", START)
    for culture_id in (1, 2):
        count(lab, culture_id, 2, 90, 70, 45, 5)
    assert [each["parameters"] for each in tracked(cli, lab)] == ["sensitive-cls", "rr-1997"]
    assert [each.parameters for each in queries.design(lab, 1).treatments] == [None, "rr-1997"]
    rows = [row for row in cli("export", lab.path).rows if row["week"] == "2"]
    for row, rates in zip(rows, (SENSITIVE_CLS, api.parameter_set(None, "rr-1997").values), strict=True):
        for kind in ("predicted", "forecast"):
            found = [float(row[f"{stage}_{kind}"]) for stage in "LPA"]
            assert found == approx(lpa_step((100, 20, 50), **rates), abs=0.01)


def test_the_risk_command_names_its_set_and_its_start(cli):
    command = ("risk", "--set", "sensitive-cls", "--param", "b=9", "--state", "70,35,64")
    assert cli(*command).out.startswith("From (70, 35, 64), under sensitive-cls with b=9.")
    found = cli(*command, "--json").json
    assert found["parameters"] == "sensitive-cls"
    assert found["state"] == [70, 35, 64]


@pytest.mark.parametrize(
    ("last_week", "ending"),
    [
        (30, "but it was fitted to these very counts, and no later step has tested it."),
        (26, "but it was fitted to all but 8 of them, which is too little to test it."),
        (20, "holds for these beetles over 60 recent steps."),
    ],
)
def test_a_fit_is_said_to_be_untested_until_later_steps_bear_it_out(lab, last_week, ending):
    simulate_into(lab, *two_strains())
    studies.save(
        lab, "ours", studies.study(lab, studies.Selection([5, 6, 7, 8], last_day=7 * last_week), FitSettings())
    )
    hardy = queries.treatments(lab, 1)[1]
    experiments.predict_with(lab, [hardy], "ours")
    assert api.track(lab, queries.treatment(lab, hardy.id)).verdict.endswith(ending)


def test_later_steps_that_miss_are_not_hidden_among_the_fitted_ones():
    later = replace(HOLDS, steps=12, judged={"L": (5, 12)})
    assert "on the 12 others its 95% bands hold only 42%" in replace(HOLDS, is_own_fit=True, unseen=later).verdict


def test_adults_alone_cannot_be_checked_or_fitted_and_it_says_why(lab, cli):
    bring_in(lab, OtherLab(stages="A").csv(seed=0))
    assert "cannot be checked without counts of larvae and pupae" in tracked(cli, lab)[0]["verdict"]
    assert cli("fit", lab.path).refusal.endswith("here larvae and pupae are missing: count all three.\n")


def test_a_share_of_a_few_counts_says_how_few(lab, cli):
    for culture_id in set_up(lab, rules=[]):
        for number in range(2, 20, 2):
            count(lab, culture_id, number, 120, None, 53, 5)
    said = cli("track", lab.path).out
    assert "adults 100% of only 2 counts" in said
    assert "Most steps lack pupae" in said


def test_a_fit_that_explains_little_says_so_wherever_it_is_used(lab, cli):
    # The larvae hardly depend on the bottle, so even the true model explains little of them.
    truth = replace(beetles("sensitive-cls", b=5, c_el=0.002, c_pa=0.01), sigma={"natural": (4, 0, 0, 0.3, 0, 0.1)})
    simulate_into(lab, design([], tuple("12345678")), [truth])
    assert "it explains little of the larvae" in cli("fit", lab.path, "--save", "ours").out
    assert "it explains little of the larvae" in cli("adopt", lab.path, "ours").out
    (found,) = tracked(cli, lab)
    assert found["verdict"].startswith("ours holds only in part")
    assert "it explains little of the larvae" in found["verdict"]


def test_a_fit_across_a_drift_does_not_simply_hold_once_adopted(lab, cli):
    simulate_into(lab, design([], tuple("12345678")), [beetles("sensitive-cls")], weeks=38)
    with lab.write("more pupae from week 20") as change:
        for series in api.experiment_series(lab, 1):
            for census in series.censuses[10:]:
                change.put(census._replace(regulated=census.regulated._replace(P=round(1.4 * census.regulated.P))))
    assert cli("fit", lab.path, "--save", "ours").status == 0
    assert "mu_l changed over time" in tracked(cli, lab, "--set", "ours")[0]["verdict"]
