"""Imports generated labs as a user who always takes the first offer, and checks the judge that scores them."""

import pytest

from tests.lab_sheets.first_offers import RIGHT, SILENT, judge
from tests.lab_sheets.generator import generate

SEEDS = range(100)


@pytest.fixture(scope="module")
def verdicts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("labs")
    return {seed: judge(generate(seed), folder) for seed in SEEDS}


def test_nineteen_labs_in_twenty_come_in_rightly(verdicts):
    failures = {seed: verdict for seed, verdict in verdicts.items() if verdict.outcome != RIGHT}
    assert len(failures) <= 0.05 * len(SEEDS), failures


def test_no_lab_is_wrong_in_silence(verdicts):
    assert {seed: verdict for seed, verdict in verdicts.items() if verdict.outcome == SILENT} == {}


def one_more_adult(first, last):
    next(iter(first.counts.values()))["A"] += 1


def two_weeks_later(first, last):
    first.counts = {day + 14: counts for day, counts in first.counts.items()}


def another_treatment(first, last):
    first.treatment = last.treatment


def a_census_exchanged(first, last):
    day = min(first.counts)
    first.counts[day], last.counts[day] = last.counts[day], first.counts[day]


@pytest.mark.parametrize(
    "change, fault",
    [
        (one_more_adult, "A"),
        (two_weeks_later, "times"),
        (another_treatment, "treatments"),
        (a_census_exchanged, "cultures"),
    ],
)
def test_the_judge_finds_a_difference_between_the_file_and_the_truth(tmp_path, change, fault):
    lab = next(lab for lab in map(generate, range(1000)) if is_plain(lab))
    assert judge(lab, tmp_path).outcome == RIGHT
    change(lab.study.cultures[0], lab.study.cultures[-1])
    verdict = judge(lab, tmp_path)
    assert verdict.outcome == SILENT
    assert verdict.reason.startswith(f"Wrong: {fault}.")


def is_plain(lab):
    """Return whether the lab needs no question or note, and has adults and several treatments."""
    study = lab.study
    has_plain_words = study.headings["A"].lower() == "adults" and study.unit == "week"
    has_enough = "A" in study.stages and "treatment" in study.naming
    return lab.layout == "a row a census" and not lab.hazard.name and has_plain_words and has_enough
