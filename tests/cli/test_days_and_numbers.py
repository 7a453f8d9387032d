"""Moving a single census day, and numbering the bottles of a second experiment."""

import re

import pytest

from lpa_desk.exchange.exporting.calendar import calendar_text
from lpa_desk.lab.bench.worklist import worklist
from lpa_desk.lab.records import check, history, queries
from tests.support import count, design, set_up, week

COUNTS = ("--larvae", 120, "--pupae", 50, "--adults", 45, "--dead", 20)


@pytest.fixture
def three(lab):
    """Two experiments are due in week 4 of the first, and a third two days later."""
    set_up(lab, weeks=8)
    set_up(lab, week(2), name="Later", cultures=["3"], weeks=8)
    set_up(lab, week(0, 2), name="Wednesdays", cultures=["4"], weeks=8)


def dates(lab):
    return [[each.schedule.date(day) for day in each.schedule.days()] for each in queries.experiments(lab)]


def move(cli, lab, days, *more):
    return cli("shift", lab.path, "--date", week(4), "--to", week(4, days), "--reason", "Holiday", "--json", *more)


@pytest.mark.usefixtures("three")
class TestMovingADay:
    def test_only_that_day_moves_in_every_experiment_that_is_due(self, lab, cli):
        expected = dates(lab)
        expected[0][2] = expected[1][1] = week(4, -3)
        move(cli, lab, -3)
        assert dates(lab) == expected

    def test_a_preview_gives_weeks_gaps_and_warnings_and_stores_nothing(self, lab, cli):
        before = dates(lab)
        preview = move(cli, lab, 5, "--dry-run").json
        assert preview["moved"] == [
            {"experiment": "Trial", "week": 4, "gaps": [19, 9]},
            {"experiment": "Later", "week": 2, "gaps": [19, 9]},
        ]
        assert "Trial: Week 6 then falls 9 days after week 4" in preview["warnings"][1]
        assert dates(lab) == before

    def test_taking_it_back_leaves_alone_what_was_always_due_on_the_new_date(self, lab, cli):
        before = dates(lab)
        move(cli, lab, 2)
        assert cli("shift", lab.path, "--undo", "--reason", "No holiday").status == 0
        assert dates(lab) == before

    @pytest.mark.parametrize("days", [14, -14])
    def test_it_cannot_reach_a_neighbouring_census(self, lab, cli, days):
        before = dates(lab)
        assert "on or before" in move(cli, lab, days).refusal
        assert dates(lab) == before

    def test_a_date_with_no_census_is_refused_with_the_nearest(self, lab, cli):
        outcome = cli("shift", lab.path, "--date", week(4, -1), "--to", week(4), "--dry-run")
        assert "The nearest is on Mon 2 Feb 2026" in outcome.refusal

    def test_the_worklist_calendar_and_history_follow(self, lab, cli):
        move(cli, lab, 1)
        assert worklist(lab, week(4), 3)[0].task.days_late == -1
        starts = re.findall(r"DTSTART;VALUE=DATE:(\d+)", calendar_text(lab, queries.experiments(lab)[:1]))
        assert starts == ["20260105", "20260119", "20260203", "20260216", "20260302"]
        assert history.of_experiment(lab, 1)[-1].details == "due 1 day later in week 4 only"

    def test_bottles_that_are_counted_already_are_pointed_out(self, lab, cli):
        count(lab, 1, 4, 120, 50, 45, 20)
        assert "counts already for 1 bottle" in move(cli, lab, 1).json["warnings"][0]


def new(cli, lab, name, *more):
    return cli("new", lab.path, "--template", "jillson", "--name", name, "--start", week(0), "--json", *more).json


def test_each_experiment_gets_numbers_of_its_own(lab, cli):
    firsts = [new(cli, lab, name)["cultures"][0] for name in "ABC"]
    assert firsts == ["1", "101", "201"]
    assert check.problems(lab) == []


def test_a_script_still_reaches_a_bottle_by_its_designs_number(lab, cli, tmp_path):
    new(cli, lab, "A")
    new(cli, lab, "B")
    cli("record", lab.path, "3", "--experiment", "B", "--week", 2, *COUNTS, "--done")
    (source := tmp_path / "in.csv").write_text("culture,week,L,P,A\n4,2,80,60,50\n")
    cli("import", lab.path, source, "--experiment", "B", "--went-back", "as-counted")
    counted = lab.rows("SELECT culture FROM tidy_census WHERE week = 2 ORDER BY culture")
    assert counted == [("103",), ("104",)]


def test_an_import_cannot_name_one_bottle_by_both_its_numbers(lab, cli, tmp_path):
    new(cli, lab, "A")
    new(cli, lab, "B")
    (source := tmp_path / "in.csv").write_text("culture,week,L,P,A\n4,2,80,60,50\n104,2,70,60,50\n")
    assert "as one bottle" in cli("import", lab.path, source, "--experiment", "B", "--went-back", "as-counted").refusal


def test_a_seed_gives_the_same_allotment_under_the_new_numbers(lab, cli):
    first, second = (new(cli, lab, name, "--allot", "--seed", 7)["treatments"] for name in "AB")
    assert second == {key: [str(int(name) + 100) for name in names] for key, names in first.items()}
    stored = queries.design(lab, 2).treatments
    assert {plan.name: list(plan.cultures) for plan in stored} == second


def test_listed_names_are_kept_with_a_warning(lab, cli, tmp_path):
    new(cli, lab, "A")
    (path := tmp_path / "design.toml").write_text(design(cultures=["2", "X"]).to_toml())
    made = cli("new", lab.path, "--design", path, "--json").json
    assert made["cultures"] == ["2", "X"]
    assert "these names: 2." in made["warnings"][0]


def test_the_numbers_can_be_kept_on_request(lab, cli):
    assert new(cli, lab, "A")["cultures"] == new(cli, lab, "B", "--keep-numbers")["cultures"]
