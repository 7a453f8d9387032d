from collections import Counter

from lpa_desk import api
from lpa_desk.analysis.planning.day_plan import plan
from lpa_desk.lab.bench.worklist import worklist
from lpa_desk.lab.records import check, history, queries
from tests.support import START, week

# By the shell: for n in 1 2 3 4 5 6 7 8; do echo $(printf 7:$n | sha256sum) $n; done | sort
SEED_7 = {"20 g": ["3", "4", "7", "8"], "32-8 g": ["1", "2", "5", "6"]}


def stored(lab):
    return {each.name: list(each.cultures) for each in queries.design(lab, 1).treatments}


def test_an_allotment_is_stored_with_its_seed_and_counted_in_the_order_of_the_names(lab, cli):
    found = cli("new", lab.path, "--template", "jillson", "--start", START, "--allot", "--seed", 7, "--json").json
    assert found["seed"] == 7
    assert found["treatments"] == SEED_7
    assert stored(lab) == SEED_7
    assert {entry.event.reason for entry in history.of_experiment(lab, 1)} == {"Allotted at random, seed 7"}
    flour = {series.culture.name: series.censuses[0].flour_g for series in api.experiment_series(lab, 1)}
    assert sorted(name for name in flour if flour[name] == 32) == SEED_7["32-8 g"]
    assert [item.name for item in worklist(lab, week(2))] == list("12345678")
    assert [bottle.culture.name for bottle in plan(lab, queries.experiments(lab), week(2))] == list("12345678")
    assert check.problems(lab) == []


def test_a_fresh_seed_is_reported_and_repeats_the_allotment(lab, cli):
    seed = cli("new", lab.path, "--template", "transitions", "--allot", "--json").json["seed"]
    again = api.allot(api.template("transitions"), seed)
    assert stored(lab) == {each.name: list(each.cultures) for each in again.treatments}
    assert [item.name for item in worklist(lab, START)] == [str(n) for n in range(1, 25)]


def test_every_allotment_is_as_likely():
    design = api.template("jillson")
    seen = Counter(api.allot(design, seed).treatments[0].cultures for seed in range(3500))
    assert len(seen) == 70  # 8 choose 4
    assert sum((times - 50) ** 2 / 50 for times in seen.values()) < 111  # chi-squared, 69 d.f., p = 0.001


def test_a_bad_seed_makes_no_lab(cli, tmp_path):
    new = "new", tmp_path / "new.lpa", "--template", "jillson"
    assert "Add --allot" in cli(*new, "--seed", 7).refusal
    assert "whole number from 0" in cli(*new, "--allot", "--seed", -1).refusal
    assert not (tmp_path / "new.lpa").exists()
