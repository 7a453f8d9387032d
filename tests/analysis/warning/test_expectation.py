"""What the bench expects of a count. Counts are simulated, except where a test takes `shared_data`."""

import re

import numpy as np
import pytest
from pytest import approx

from lpa_desk import api
from lpa_desk.analysis.warning.plausibility import doubts, review
from lpa_desk.lab.records import censuses, queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.protocol.states import Counts
from tests.gap_replay import score_after_gaps
from tests.other_labs import OTHER_LABS, OtherLab
from tests.replay import bring_in, bring_in_nagy, score
from tests.simulated_labs import beetles, simulate_into
from tests.support import BOTH_RATES, LARVAL, SENSITIVE_CLS, count, design, lpa_step, set_up

COLUMNS = [f"{stage}_{end}" for stage in "LPA" for end in ("forecast", "low", "high")]


def forecasts(lab):
    return api.forecasts(lab, queries.experiment(lab, 1))


def test_the_targets_on_the_desharnais_counts(desharnais):
    found = score(desharnais)
    assert found.censuses == 4 * 15
    assert found.targets_missed == []


def test_the_targets_on_the_nagy_counts(lab, shared_data):
    bring_in_nagy(lab, shared_data)
    found = score(lab)
    assert found.censuses == 24 * 6
    assert found.targets_missed == []


@pytest.mark.parametrize("name", OTHER_LABS)
def test_the_targets_on_other_labs(lab, name):
    bring_in(lab, OTHER_LABS[name].csv(seed=0))
    assert score(lab).targets_missed == []


def test_before_any_count_it_expects_what_the_set_does(lab):
    count(lab, set_up(lab, rules=[])[0], 2, 90, 70, 45, 20)
    assert forecasts(lab)[1, 14][::3] == approx(lpa_step((100, 20, 50), **SENSITIVE_CLS), abs=0.01)


def test_it_draws_on_no_count_of_that_day_or_later(lab, tmp_path):
    head, *rows = (line.split(",") for line in OtherLab(censuses=9).csv(seed=0).splitlines())
    tripled = [row if int(row[1]) < 12 else [*row[:2], *(str(3 * int(n) + 7) for n in row[2:])] for row in rows]
    with Lab.create(tmp_path / "other.lpa") as other:
        for each, table in ((lab, rows), (other, tripled)):
            bring_in(each, "\n".join(map(",".join, [head, *table])))
        true, changed = forecasts(lab), forecasts(other)
    days = {day for (culture, day), numbers in true.items() if numbers != changed[culture, day]}
    assert days == {14 * 7, 16 * 7}


def test_the_export_has_the_range_that_the_bench_asks_with(lab, cli):
    """The bench has seen up to week 20, and the export all of it. Only some of so many cultures are trained on."""
    head, *rows = OtherLab(cultures=60, censuses=13).csv(seed=1).splitlines()
    bring_in(lab, "\n".join([head, *rows[: 11 * 60]]))
    slip = ("--larvae", 9000, "--pupae", 8000, "--adults", 7000, "--dead", 0)
    asked = cli("record", lab.path, "simulated 5", "--week", 22, *slip, "--dry-run", "--json").json["questions"]
    bring_in(lab, "\n".join([head, *rows[11 * 60 :]]))
    exported = {row["week"]: row for row in cli("export", lab.path).rows if row["culture"] == "simulated 5"}
    assert asked[-3:] == [
        f"{typed} is far more than the {exported['22'][f'{stage}_low']} to {exported['22'][f'{stage}_high']} expected."
        for stage, typed in zip("LPA", ("9000 larvae", "8000 pupae", "7000 adults"), strict=True)
    ]
    assert [exported["0"][column] for column in COLUMNS] == [""] * 9


@pytest.mark.parametrize(
    ("rules", "name", "rates", "stage"),
    [
        (BOTH_RATES, "hunt-2001", {}, 2),
        ([LARVAL | {"c_ea": 0.025}], "periodic-1999", {"c_el": 0.01199, "c_ea": 0.01211}, 0),
    ],
)
def test_under_rules_it_expects_what_is_counted(lab, rules, name, rates, stage):
    simulate_into(lab, design(rules, tuple("123456"), (250, 5, 100)), [beetles(name, **rates)])
    steps, found = api.steps_of(api.experiment_series(lab, 1)), forecasts(lab)
    steps = steps[steps.day >= 56]
    expected, low, high = np.array([found[key] for key in zip(steps.culture_id, steps.day, strict=True)]).T[
        3 * stage : 3 * stage + 3
    ]
    counted, regulated = steps.counted[:, stage], steps.regulated[:, stage]
    assert np.mean((low <= counted) & (counted <= high)) >= 0.88
    counted_bias, regulated_bias = (np.mean(np.sqrt(each) - np.sqrt(expected)) for each in (counted, regulated))
    assert abs(counted_bias) < 0.25 * abs(regulated_bias)


def test_a_question_that_most_bottles_kept_is_said_once(lab):
    ids, heard = set_up(lab, cultures="123456", rules=[]), []
    for n, culture_id in enumerate(ids[:5]):
        counts = Counts(700 + n, 48, 52, 5)
        heard.append(review(lab, culture_id, 14, counts))
        count(lab, culture_id, 2, *counts)
    assert [(len(each.questions), len(each.said_once)) for each in heard] == [(1, 0)] * 3 + [(0, 1), (0, 0)]
    assert "Most of today's bottles have far more larvae than expected" in heard[3].said_once[0]
    assert "7055 larvae is far more" in doubts(lab, ids[5], 14, Counts(7055, 48, 52, 5))[0]
    (question,) = doubts(lab, ids[5], 14, Counts(705, 488, 52, 5))
    assert "488 pupae" in question


def test_a_question_that_few_bottles_raised_is_still_asked(lab):
    *others, last = set_up(lab, cultures="12345678", rules=[])
    for n, culture_id in enumerate(others):
        count(lab, culture_id, 2, n + (700 if n < 3 else 120), 48, 52, 5)
    assert "705 larvae is far more" in doubts(lab, last, 14, Counts(705, 48, 52, 5))[0]


@pytest.mark.parametrize("name", ["three small cultures", "thousands, in a 2-cycle", "adults only", "Nagy"])
def test_after_a_gap_wild_counts_are_questioned_and_correct_ones_seldom(lab, name, request):
    if name == "Nagy":
        bring_in_nagy(lab, request.getfixturevalue("shared_data"))
    else:
        bring_in(lab, OTHER_LABS[name].csv(seed=1))
    found = score_after_gaps(lab)
    assert found.questioned <= 0.05, found
    assert found.wild_caught >= 0.9, found


@pytest.mark.parametrize("gap", ["missed", "skipped", "not counted"])
def test_a_question_after_a_gap_gives_the_range(lab, gap):
    bring_in(lab, OTHER_LABS["three small cultures"].csv(seed=0))
    if gap == "missed":
        censuses.mark_missed(lab, [1], [50 * 7])
    if gap == "not counted":
        for week in (50, 52):
            count(lab, 1, week, None, None, 20, 1)
    day = 7 * (54 if gap == "not counted" else 52)
    found = [
        re.fullmatch(r"(.*) is far more than the \d+ to \d\d expected.", each)
        for each in doubts(lab, 1, day, Counts(6666, 555, 888, 1))
    ]
    assert [each[1] for each in found] == ["6666 larvae", "555 pupae", "888 adults"]
    assert doubts(lab, 1, day, Counts(19, 13, 24, 6)) == []


def test_adults_that_no_rule_held_back_in_a_missed_week_are_not_questioned(lab):
    truth = beetles("hunt-2001")
    simulate_into(lab, design(BOTH_RATES, tuple("123456"), (250, 5, 100)), [truth])
    for series in api.experiment_series(lab, 1):
        state = lpa_step(lpa_step(series.censuses[-1].returned, **truth.values), **truth.values)
        assert doubts(lab, series.culture.id, 34 * 7, Counts(*map(round, state), 1)) == []


def test_after_a_gap_too_a_common_question_is_said_once(lab):
    ids, heard = set_up(lab, cultures="12345", rules=[]), []
    censuses.mark_missed(lab, ids, [14])
    for n, culture_id in enumerate(ids):
        heard.append(review(lab, culture_id, 28, Counts(4000 + n, 48, 52, 5)))
        count(lab, culture_id, 4, 4000 + n, 48, 52, 5)
    assert [(len(each.questions), len(each.said_once)) for each in heard] == [(1, 0)] * 3 + [(0, 1), (0, 0)]
