import datetime as dt
import sqlite3
import time
from dataclasses import replace

import numpy as np
import pytest

from lpa_desk.lab.bench.worklist import worklist
from lpa_desk.lab.records import censuses, check, corrections, experiments, history, queries
from lpa_desk.lab.storage.faults import StaleView
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.protocol.rules import Protocol
from lpa_desk.protocol.states import Bottle, Counts, State
from lpa_desk.support.errors import LpaError
from tests.support import AWKWARD, START, count, set_up

# Throughout: 50 adults go in, half are to die, so 25 survive and the recruits are counted - (50 - dead).


@pytest.fixture
def one(lab):
    return set_up(lab)[0]


def test_nothing_has_gone_back_until_the_bottle_is_finished(lab, one):
    counted = count(lab, one, 2, 90, 70, 45, 20, done=False)
    assert counted.regulated == (90, 70, 40)
    assert counted.returned == (None, None, None)
    censuses.finish(lab, counted)
    assert queries.census(lab, one, 14).returned == (90, 70, 40)


def test_each_write_gives_one_notice(lab, one):
    notices = []
    lab.subscribe(notices.append)
    count(lab, one, 2, 90, 70, 45, 20)
    assert [(notice.cultures, notice.everything) for notice in notices] == [({one}, False)] * 2


def test_the_next_step_starts_from_what_really_went_back(lab, one):
    censuses.deviate(lab, count(lab, one, 2, 90, 70, 45, 20, done=False), State(90, 70, 44), 20, "forgot four")
    assert count(lab, one, 4, 1, 1, 44, 0).returned.A == 22


def test_an_unfinished_bottle_blocks_its_next_census(lab, one):
    count(lab, one, 2, 90, 70, 45, 20, done=False)
    with pytest.raises(LpaError, match="not finished"):
        count(lab, one, 4, 1, 1, 1, 1)


@pytest.mark.parametrize("week", [0, 3, 42])
def test_a_week_without_a_census_is_refused(lab, one, week):
    with pytest.raises(LpaError):
        count(lab, one, week, 1, 1, 1, 1)
    assert len(queries.censuses(lab, one)) == 1


def test_numpy_integers_are_stored_as_integers_and_fractions_are_refused(lab, one):
    count(lab, one, 2, *np.array([90, 70, 45, 20]))
    assert lab.value("SELECT typeof(L) FROM census WHERE day = 14") == "integer"
    with pytest.raises(LpaError, match="whole number"):
        count(lab, one, 4, 3.7, 1, 1, 1)


def test_counts_from_paper_leave_a_later_instruction_alone(lab, one):
    later = count(lab, one, 4, 10, 10, 60, 5)
    assert later.returned.A == 60
    count(lab, one, 2, 90, 70, 45, 20)
    assert queries.census(lab, one, 28) == later


def test_correcting_an_unfinished_bottle_gives_a_new_instruction(lab, one):
    fixed, *_ = corrections.correct(lab, count(lab, one, 2, 90, 70, 54, 20, done=False), Counts(90, 70, 45, 20), "slip")
    assert censuses.finish(lab, fixed).returned.A == 40


def test_correcting_a_finished_bottle_keeps_what_went_back(lab, one):
    done = count(lab, one, 2, 90, 70, 54, 20)
    fixed, effect, implied = corrections.correct(lab, done, Counts(90, 70, 45, 20), "slip")
    assert fixed.counted.A == 45
    assert fixed.regulated.A == 40
    assert fixed.returned.A == 49
    assert queries.instruction(lab, fixed) == queries.instruction(lab, done)
    assert "40 adults instead of 49" in effect
    assert implied == (90, 70, 45 - 5)
    last = history.of_culture(lab, one)[-1]
    assert last.event.who == "tester"
    assert last.event.reason == "slip"
    assert "54 adults" in last.details


def test_correcting_what_went_back_updates_a_waiting_instruction(lab, one):
    done = count(lab, one, 2, 90, 70, 45, 20)
    waiting = count(lab, one, 4, 1, 1, 40, 0, done=False)
    corrections.correct(lab, done, done.counted, "misread", went_back=Bottle(State(90, 70, 30), 20))
    with pytest.raises(StaleView):
        censuses.finish(lab, waiting)
    assert censuses.finish(lab, queries.census(lab, one, 28)).returned.A == 15 + 10


def test_a_voided_week_is_open_again_and_stays_in_the_history(lab, one):
    corrections.void(lab, count(lab, one, 2, 1, 2, 3, 4), "wrong bottle")
    count(lab, one, 2, 90, 70, 45, 20)
    assert [census.counted.L for _, census in history.versions(lab, one) if census.day == 14] == [1, 1, 1, 90, 90]
    assert check.problems(lab) == []


def test_a_correction_needs_a_reason(lab, one):
    with pytest.raises(LpaError, match="why"):
        corrections.correct(lab, count(lab, one, 2, 90, 70, 45, 20), Counts(1, 1, 1, 1), " ")


def test_a_bottle_cannot_be_manipulated_twice_from_two_windows(lab, one):
    seen = count(lab, one, 2, 90, 70, 45, 20, done=False)
    notices = []
    lab.subscribe(notices.append)
    with Lab(lab.path, "other") as other:
        censuses.finish(other, seen)
    for act in (
        lambda: censuses.finish(lab, seen),
        lambda: count(lab, one, 2, 1, 1, 1, 1),
        lambda: corrections.void(lab, seen, "x"),
    ):
        with pytest.raises(StaleView, match="done by other"):
            act()
    lab.poll()
    assert [notice.everything for notice in notices] == [True]


def test_amending_renaming_and_ending_change_no_old_record(lab, one):
    before = count(lab, one, 2, 90, 70, 45, 20)
    protocol = Protocol.from_table({"rules": [{"kind": "adult-mortality", "mu_a": 0.9}]})
    experiments.amend(lab, queries.treatment_of(lab, one), 14, protocol, "new plan")
    experiments.rename_culture(lab, queries.culture(lab, one), AWKWARD)
    assert count(lab, one, 4, 1, 1, 40, 0).returned.A == 4
    experiments.end_culture(lab, queries.culture(lab, one), "mites")
    series = queries.series(lab, one)
    assert series.censuses[1] == before
    assert series.culture.name == AWKWARD
    assert series.orders(before).rates == {"mu_a": 0.5}
    with pytest.raises(LpaError, match="ended"):
        count(lab, one, 6, 1, 1, 1, 1)


def test_a_stale_amendment_is_stopped(lab, one):
    seen = queries.treatment_of(lab, one)
    experiments.amend(lab, seen, 28, Protocol(), "first")
    with pytest.raises(StaleView):
        experiments.amend(lab, seen, 28, Protocol((10,)), "second")


def test_an_added_culture_joins_the_flour_list(lab):
    treatment = queries.treatment_of(lab, set_up(lab, flour_g=(28, 12))[0])
    added = experiments.add_culture(lab, treatment.id, "late", 14, State(1, 2, 3))
    assert queries.census(lab, added.id, 14).flour_g == 12
    assert count(lab, added.id, 4, 1, 1, 3, 0).flour_g == 28


def test_an_experiment_cannot_be_cut_shorter_than_its_records(lab, one):
    count(lab, one, 10, 1, 1, 1, 1)
    seen = queries.experiments(lab)[0]
    with pytest.raises(LpaError, match="week 10"):
        experiments.edit(lab, seen, replace(seen, schedule=replace(seen.schedule, weeks=8)))


@pytest.mark.parametrize(
    ("days", "standing", "ambiguous"),
    [(0, "ahead", False), (12, "soon", False), (14, "due", False), (21, "late", False), (22, "late", True)],
)
def test_the_worklist_follows_the_calendar(lab, one, days, standing, ambiguous):
    task = worklist(lab, START + dt.timedelta(days=days))[0].task
    assert task.standing == standing
    assert task.day == 14
    assert task.is_ambiguous == ambiguous


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="needs a way to change the time zone")
def test_a_change_of_time_zone_moves_no_census(lab, one, monkeypatch):
    seen = set()
    for week, zone in ((2, "XXX-14"), (4, "XXX+12"), (12, "CET-1CEST,M3.5.0,M10.5.0/3")):
        monkeypatch.setenv("TZ", zone)
        time.tzset()
        count(lab, one, week, 90, 70, 45, 20)
        seen.add(queries.census(lab, one, 14).date)
    monkeypatch.undo()
    time.tzset()
    assert seen == {dt.date(2026, 1, 19)}
    assert queries.census(lab, one, 84).date == queries.experiments(lab)[0].schedule.date(84) == dt.date(2026, 3, 30)


@pytest.mark.parametrize(("days", "doubted"), [(-1, False), (30, False), (-5, True), (800, True)])
def test_a_wrong_clock_is_questioned(lab, one, days, doubted):
    assert bool(history.clock_doubt(lab, dt.date.today() + dt.timedelta(days=days))) == doubted


@pytest.mark.parametrize(
    "sql", ["DELETE FROM census", "DELETE FROM culture", "UPDATE census_history SET L = 1", "UPDATE event SET who = ''"]
)
def test_the_file_itself_refuses_to_lose_history(lab, one, sql):
    with pytest.raises(sqlite3.IntegrityError):
        lab.rows(sql)


@pytest.mark.parametrize(
    "sql", ["UPDATE census SET L = 9", "UPDATE culture SET name = 'x' WHERE id = 1", "UPDATE experiment SET weeks = 2"]
)
def test_check_finds_an_edit_made_behind_the_history(lab, one, sql):
    assert check.problems(lab) == []
    lab.rows(sql)
    assert "does not agree with its history" in check.problems(lab)[0]


def test_a_census_that_one_event_writes_twice_is_in_the_history_as_it_was_stored(lab):
    census = count(lab, set_up(lab)[0], 2, 90, 70, 45, 20)
    with lab.write("annotated") as change:
        change.put(census._replace(note="first"))
        change.put(census._replace(note="second"))
    assert history.versions_of(lab, census)[-1].note == "second"
    assert check.problems(lab) == []
