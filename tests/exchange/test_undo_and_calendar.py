"""What undoing an import brings back, and how the calendar marks moved dates."""

import datetime as dt
import re
from dataclasses import replace

import pytest

from lpa_desk.exchange.exporting.calendar import calendar_text
from lpa_desk.lab.records import censuses, check, corrections, experiments, history, queries
from tests.support import START, count, set_up


def record_of_week_2(lab):
    return next(each for each in queries.censuses(lab, 1, voided_too=True) if each.day == 14)._replace(revision=0)


@pytest.fixture
def bring_in(lab, cli, tmp_path):
    set_up(lab, rules=())

    def importing(counts="90,70,45"):
        (source := tmp_path / "counts.csv").write_text(f"culture,week,L,P,A\n1,2,{counts}\n1,4,80,60,50\n")
        return cli("import", lab.path, source, "--experiment", "Trial", "--json").json["new"]

    return importing


@pytest.mark.parametrize("status", ["missed", "void"])
def test_undoing_an_import_brings_back_the_record_that_it_replaced(lab, cli, bring_in, status):
    if status == "missed":
        censuses.mark_missed(lab, [1], [14], "Snowed in")
    else:
        corrections.void(lab, count(lab, 1, 2, 5, 6, 7, 8), "Wrong bottle")
    before = record_of_week_2(lab)
    for number in (1, 2):
        assert bring_in() == 2
        assert queries.census(lab, 1, 14).counted.L == 90
        assert cli("undo-import", lab.path, number).status == 0
        assert record_of_week_2(lab) == before
        assert queries.census(lab, 1, 28).status == "void"
        assert check.problems(lab) == []


def test_a_missed_census_comes_back_even_if_the_imported_one_was_corrected_and_voided(lab, cli, bring_in):
    censuses.mark_missed(lab, [1], [14], "Snowed in")
    bring_in()
    imported = queries.census(lab, 1, 14)
    corrections.correct(lab, imported, imported.counted._replace(L=91), "Misread")
    corrections.void(lab, queries.census(lab, 1, 14), "Wrong bottle")
    cli("undo-import", lab.path, 1)
    assert queries.census(lab, 1, 14).note == "Snowed in"


def test_each_move_of_a_date_raises_its_sequence(lab):
    set_up(lab, weeks=6)

    def sequences():
        return [int(each) for each in re.findall(r"SEQUENCE:(\d+)", calendar_text(lab, queries.experiments(lab)))]

    assert sequences() == [0, 0, 0, 0]
    experiments.shift(lab, queries.experiment(lab, 1), 28, 2, "Holiday")
    assert sequences() == [0, 0, 1, 1]
    experiments.shift(lab, queries.experiment(lab, 1), 28, -2, "No holiday after all")
    assert sequences() == [0, 0, 2, 2]
    seen = queries.experiment(lab, 1)
    experiments.edit(lab, seen, replace(seen, schedule=replace(seen.schedule, start=START + dt.timedelta(days=1))))
    assert sequences() == [1, 1, 3, 3]
    seen = queries.experiment(lab, 1)
    experiments.edit(lab, seen, replace(seen, name="Renamed"))
    assert sequences() == [1, 1, 3, 3]


def test_steps_shown_for_voided_counts_are_still_known_after_an_import_is_undone(lab, cli, tmp_path):
    set_up(lab)
    corrections.void(lab, count(lab, 1, 2, 90, 70, 45, 20), "Miscounted")
    shown = history.voided_steps(lab, 1, 14)
    assert shown
    (source := tmp_path / "counts.csv").write_text("culture,week,L,P,A\n1,2,80,60,50\n")
    assert cli("import", lab.path, source, "--experiment", "Trial", "--went-back", "as-counted").status == 0
    assert cli("undo-import", lab.path, 1).status == 0
    assert history.voided_steps(lab, 1, 14) == shown
