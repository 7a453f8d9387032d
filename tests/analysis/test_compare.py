"""Comparing treatments without a model. All counts are made up, but for the Nagy lab's."""

import subprocess
import sys

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from lpa_desk import api
from lpa_desk.analysis.comparing.additive_model import AdditiveModel
from lpa_desk.figures.layers import Trace
from lpa_desk.lab.records import factors
from tests.support import count, set_up


def made(lab, adults, name="Trial", rules=(), **levels):
    """Make a culture for each list of adult counts, from week 2 on. None is a missed count, and "-" is no level."""
    ids = set_up(lab, rules=rules, cultures=[str(n + 1) for n in range(len(adults))], name=name)
    for culture_id, own in zip(ids, adults, strict=True):
        for step, number in enumerate(own, 1):
            if number is not None:
                count(lab, culture_id, 2 * step, None, None, number, 0)
    for factor, given in levels.items():
        factors.assign(lab, factor, {key: level.strip("-") for key, level in zip(ids, given, strict=True)})


def singles(*numbers):
    return [[number] for number in numbers]


@pytest.fixture
def compare(lab, cli):
    return lambda *flags: cli("compare", lab.path, *flags, "--json").json


def means(effect):
    return {name: level["mean"] for name, level in effect["levels"].items()}


def regression(values, *columns):
    """Least squares with the first level of each factor as its baseline, written apart from the code under test."""
    dummies = [np.equal(column, level) for column in columns for level in np.unique(column)[1:]]
    design = np.column_stack([np.ones(len(values)), *dummies])
    inverse = np.linalg.inv(design.T @ design)
    coefficients = inverse @ design.T @ values
    freedom = len(values) - design.shape[1]
    squares = np.sum((values - design @ coefficients) ** 2)
    return coefficients, np.sqrt(inverse.diagonal() * squares / freedom), squares, freedom


def test_the_nagy_cultures_give_the_checked_numbers(lab, cli, compare, shared_data):
    cli("import", lab.path, shared_data / "nagy-lab-pilot.xlsx", "--map", "census=Time")
    alone = compare("--by", "P")["effects"][0]
    assert means(alone) == approx({"0": 120.0, "0.5": 153.7, "1": 145.9}, abs=0.05)
    assert alone["p_value"] == approx(0.034, abs=0.0005)
    blocked = compare("--by", "P", "--by", "Trial number")["effects"]
    assert [each["p_value"] for each in blocked[:4]] == approx([0.0060, 0.0012, 0.26, 0.0025], rel=0.04)
    assert blocked[0]["answer"].startswith(
        "The cultures with P 0.5 held 28% more larvae than those with P 0 (p = 0.006"
    )
    assert "another factor: Trial number, Flour, N, P" in cli("compare", lab.path).refusal


@pytest.mark.parametrize(
    ("measure", "reduce"), [("mean", np.mean), ("peak", max), ("cv", stats.variation), ("last", lambda own: own[-1])]
)
def test_one_factor_gets_the_analysis_of_variance_and_students_intervals(lab, compare, measure, reduce):
    adults = np.random.default_rng(0).integers(20, 90, (7, 4)).tolist()
    made(lab, adults, flour="aabbbcc")
    groups = [list(map(reduce, part)) for part in (adults[:2], adults[2:5], adults[5:])]
    (effect,) = compare("--by", "flour", "--measure", measure)["effects"]
    assert (effect["stage"], effect["factor"]) == ("A", "flour")
    assert effect["p_value"] == approx(stats.f_oneway(*groups).pvalue)
    low, high = stats.t.interval(0.95, 2, np.mean(groups[1]), stats.sem(groups[1]))
    expected = {"mean": np.mean(groups[1]), "low": max(low, 0), "high": high, "cultures": 3}
    assert {key: effect["levels"]["b"][key] for key in expected} == approx(expected)


def test_an_unbalanced_design_tests_each_factor_beside_the_other(lab, compare):
    values, flour, block = np.array([30, 34, 31, 62, 37, 66, 71, 69, 50]), list("aaaabbbbb"), list("xxxyxyyyz")
    made(lab, singles(*values.tolist()), flour=flour, block=block)
    found = compare("--by", "flour", "block")
    coefficients, errors, full, freedom = regression(values, flour, block)
    for effect, other, lost in zip(found["effects"], (block, flour), (1, 2), strict=True):
        ratio = (regression(values, other)[2] - full) / lost / (full / freedom)
        assert effect["p_value"] == approx(stats.f.sf(ratio, lost, freedom))
    low, high = stats.t.interval(0.95, freedom, coefficients[1], errors[1])
    assert found["effects"][0]["levels"]["b"]["difference"] == approx(
        {"value": coefficients[1], "low": low, "high": high}
    )
    assert f"held {coefficients[1] / values[:4].mean():.0%} more adults" in found["effects"][0]["answer"]
    assert compare("--by", "FLOUR", "--by", "block", "--by", "flour") == found


def test_intervals_beside_a_block_hold_the_true_mean():
    random = np.random.default_rng(0)
    flour, block = np.repeat([0, 1, 2], 4), np.tile([0, 1], 6)
    held = []
    for _ in range(1000):
        values = 50 * block + random.normal(0, np.array([1, 1, 3])[flour])
        held.append(abs(values[flour == 2].mean() - 25) < AdditiveModel(values, [flour, block]).mean_margin(0, 2))
    assert 0.92 < np.mean(held) < 0.98


def test_a_large_p_says_what_is_still_possible(lab, compare):
    made(lab, singles(90, 100, 110, 95, 105, 115), flour="aaabbb")
    assert compare("--by", "flour")["effects"][0]["answer"] == (
        "The mean number of adults shows no clear difference by flour (p = 0.573). "
        "There may still be one: flour b could be from 18% below to 28% above flour a."
    )


def test_the_set_up_is_left_out_and_weeks_may_be_open(lab, compare):
    made(lab, [[10, 20, 60], [10, 20, 30]], flour="ab")
    for weeks, expected in {":": 30, "0:4": 15, "4:": 40, ":2": 10, "4:4": 20}.items():
        assert means(compare("--by", "flour", "--weeks", weeks)["effects"][0])["a"] == expected


def test_doses_are_in_order_of_size_after_the_control(lab, compare):
    made(lab, singles(*range(7)), dose=["10 g", "2 g", "N 10", "nan", "0,5 g", "N 9", "Control"])
    (effect,) = compare("--by", "dose")["effects"]
    assert list(effect["levels"]) == ["Control", "0,5 g", "2 g", "10 g", "N 9", "N 10", "nan"]


@pytest.mark.parametrize(
    ("adults", "levels", "words"),
    [
        ((10, 20), {"flour": "ab"}, "without replicate cultures"),
        ((7, 7, 7, 7), {"flour": "aabb"}, "the same in every culture"),
        ((0, 0, 0, 0), {"flour": "aabb"}, "the same in every culture"),
        ((0, 0, 9, 9), {"flour": "aabb"}, "agree exactly, so nothing shows how much they vary by chance. The mean"),
        ((1, 2, 7, 9), {"flour": "aabb", "shelf": "xxyy"}, "go together with those of shelf"),
        ((1, 2, 7, 9, 4, 5), {"flour": "aaaabb", "shelf": "xxyyzz"}, "go together with those of shelf"),
        ((1, 2, 7, 9), {"flour": "aaaa", "shelf": "xxyy"}, "only one level"),
        ((1, 2, None), {"flour": "aab"}, "only one level"),
    ],
)
def test_what_cannot_be_tested_says_why(lab, compare, adults, levels, words):
    made(lab, singles(*adults), **levels)
    effect = compare("--by", *levels)["effects"][0]
    assert effect["p_value"] is None
    assert words in effect["answer"]
    assert api.figure(api.subject_of(lab, choices=api.Choices(by=list(levels))), "compare").charts


def test_a_nested_factor_is_tested_within_the_other(lab, compare):
    made(lab, singles(10, 12, 20, 22, 90, 92), shelf="xxyyzz", room="aaaabb")
    found = compare("--by", "shelf", "room")
    assert found["effects"][0]["p_value"] == approx(stats.f.sf(100 / 2, 1, 3))
    assert "shelf y held 91% more adults than those with shelf x" in found["effects"][0]["answer"]
    assert found["effects"][0]["levels"]["z"]["difference"] is None
    assert found["effects"][0]["answer"].startswith("shelf changes together with another chosen factor")


def test_every_level_that_differs_from_the_first_is_named(lab, compare):
    made(lab, singles(10, 12, 20, 22, 90, 92), flour="aabbcc")
    assert "Also different from flour a: flour b (+10.0)." in compare("--by", "flour")["effects"][0]["answer"]


def test_a_level_with_one_culture_is_tested_but_has_no_interval(lab, compare):
    made(lab, singles(10, 12, 15, 30), flour="aaab")
    (effect,) = compare("--by", "flour")["effects"]
    assert effect["p_value"] == approx(stats.f_oneway([10, 12, 15], [30]).pvalue)
    assert effect["levels"]["b"]["low"] is None


@pytest.mark.parametrize(
    ("adults", "level", "measure", "mean", "words"),
    [
        ([9, 9, 9], "-", "mean", 30, "no level of flour: 1 culture (4)"),
        ([], "b", "mean", 30, "no counts in these weeks: 1 culture (4)"),
        ([10, None, 30], "b", "mean", 25, "counts of adults are missing in 1 culture (4)"),
        ([10, 20], "b", "last", 30, "(4) stop before week 6. To compare like with like, end at week 4"),
        ([10, 0], "b", "mean", 17.5, "after dying out"),
        ([None, 10, 10], "b", "mean", 20, "(4) start after week 2"),
        ([0, 0, 0], "b", "cv", stats.variation([20, 30, 40]), "leaves out 1 culture (4)"),
    ],
)
def test_a_culture_that_lacks_something_is_named(lab, compare, adults, level, measure, mean, words):
    made(lab, [[5, 6, 7], [6, 8, 9], [20, 30, 40], adults], flour=["a", "a", "b", level])
    found = compare("--by", "flour", "--measure", measure)
    assert means(found["effects"][0])["b"] == approx(mean)
    assert words in " ".join(found["notes"])


def test_a_stage_that_a_rule_sets_is_compared_as_regulated_and_says_so(lab, compare):
    made(lab, singles(60, 70), rules=[{"kind": "adult-mortality", "mu_a": 0.5}], flour="ab")
    found = compare("--by", "flour")
    assert means(found["effects"][0]) == {"a": 35, "b": 45}  # half of the 50 old adults are taken out
    assert found["notes"] == ['Rules set the number of adults in "Half", so the protocol alone can make that differ.']


def test_several_experiments_are_chosen_or_pooled_as_blocks(lab, cli, compare):
    made(lab, singles(10, 12, 20, 23), name="Spring", flour="aabb")
    made(lab, singles(50, 53, 61, 62), name="Autumn", flour="aabb")
    assert "--experiment (Spring, Autumn)" in cli("compare", lab.path, "--by", "flour").refusal
    assert means(compare("--by", "flour", "--experiment", "Autumn")["effects"][0]) == {"a": 51.5, "b": 61.5}
    both = "--experiment", "Spring", "--experiment", "Autumn"
    assert "Add the factor experiment" in compare("--by", "flour", *both)["notes"][0]
    assert compare("--by", "flour", "experiment", *both)["effects"][0]["p_value"] < 0.001


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ((), "do not differ in treatment, so nothing is compared. Compare by another factor: flour"),
        (("--by", "flower"), 'Did you mean "flour"?'),
        (("--by", "flour", "--weeks", "9:"), "no counts after their set-up in those weeks"),
        (("--by", "flour", "--weeks", "9:2"), "last week is before the first"),
        (("--by", "flour", "--weeks", "9"), "takes FROM:TO"),
        (("--by", "flour", "--measure", "cv"), "needs two counts"),
        (("--by", "left", "right"), "No culture has a level of left and right"),
    ],
)
def test_a_question_with_no_answer_is_refused(lab, cli, flags, words):
    made(lab, singles(1, 2), flour="ab", left="a-", right="-a")
    assert words in cli("compare", lab.path, *flags).refusal


def test_the_command_does_not_load_numba(lab):
    made(lab, singles(1, 2, 5, 7), flour="aabb")
    script = "import sys, lpa_desk.cli.main as cli; print(cli.run(sys.argv[1:]), 'numba' in sys.modules)"
    command = [sys.executable, "-c", script, "compare", lab.path, "--by", "flour", "--json"]
    assert subprocess.run(command, capture_output=True, check=True).stdout.split()[-2:] == [b"0", b"False"]


def test_the_frame_has_a_row_for_each_level(lab):
    made(lab, singles(1, 3, 8), flour="aab")
    frame = api.comparison_frame(api.compare_treatments(lab, "flour"))
    assert frame[["level", "cultures", "mean"]].to_numpy().tolist() == [["a", 2, 2], ["b", 1, 8]]
    assert frame.difference.isna().tolist() == [True, False]


def test_the_figure_has_every_culture_in_its_lane_with_the_shape_of_its_block(lab, cli, tmp_path):
    made(lab, singles(10, 14, 21, 27), flour="aabb", block="xyxy")
    (chart,) = api.figure(api.subject_of(lab, choices=api.Choices(by=["flour", "block"])), "compare").charts
    x, y = (each for each in chart.layers if isinstance(each, Trace) and each.name.startswith("block"))
    lanes = {value: chart.lanes[round(height)] for value, height in zip(y.x, y.y, strict=True)}
    assert lanes == {14: "flour a", 27: "flour b"}
    assert x.symbol != y.symbol
    assert cli("figure", lab.path, "compare", "--by", "flour", "--by", "block", "-o", tmp_path / "a.csv").status == 0
    assert "A,4,b,y,27" in (tmp_path / "a.csv").read_text("utf-8")
