import datetime as dt

import pytest

from lpa_desk.analysis.planning import demo
from lpa_desk.analysis.planning.day_summary import summarise
from lpa_desk.lab.bench.machine import Bench
from lpa_desk.lab.bench.states import Awaits
from lpa_desk.lab.records import censuses, check, corrections, days, experiments, history, notes, queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.protocol.states import Counts, State
from tests.support import AWKWARD, MORTALITY, START, count, set_up, week

COUNTS = (120, 50, 10, 40)  # of 50 adults, 25 are to survive and 10 did, so 15 come from stock


@pytest.fixture
def note(cli, lab):
    def run(text, culture="1", number=2, *more):
        outcome = cli("note", lab.path, text, "--culture", culture, "--week", number, "--who", "CD", "--json", *more)
        assert check.problems(lab) == []
        return outcome

    return run


@pytest.fixture
def summary(cli, lab, monkeypatch):
    monkeypatch.setattr("lpa_desk.analysis.planning.day_summary._at_risk", lambda *_: [])  # it would compile kernels
    return lambda date: cli("summary", lab.path, "--date", date, "--json").json


@pytest.mark.parametrize("kind", ["waiting", "finished", "missed", "set-up"])
def test_a_note_changes_nothing_else_and_can_be_taken_back(lab, two, note, kind):
    number = 0 if kind == "set-up" else 2
    if kind == "missed":
        censuses.mark_missed(lab, two[:1], [14])
    elif number:
        count(lab, two[0], 2, *COUNTS, done=kind == "finished")
    before = queries.census(lab, two[0], 7 * number)
    note(AWKWARD, "1", number)
    assert note("mites", "1", number).json["notes"] == [AWKWARD, "mites"]
    assert note(AWKWARD, "1", number, "--withdraw").json["notes"] == ["mites"]
    assert queries.census(lab, two[0], 7 * number)._replace(revision=before.revision) == before._replace(note="mites")
    assert f"note: {AWKWARD}" in [entry.details for entry in history.of_culture(lab, two[0])]


def test_notes_that_cannot_be_stored_are_refused(cli, lab, two, note):
    assert "latest census, which is week 0" in note("mites").refusal
    assert "empty" in note(" ", "1", 0).refusal
    assert "no note" in note("mites", "1", 0, "--withdraw").refusal
    assert "--date DATE alone" in note("mites", "1", 0, "--date", START).refusal


def test_a_note_neither_loses_a_caution_nor_makes_one(lab, two, note):
    mine = count(lab, two[0], 2, *COUNTS, done=False)
    with Lab(lab.path, "EF") as other:
        count(other, two[1], 2, *COUNTS, done=False)
    bench = Bench(lab, lambda: week(2))
    theirs = bench.look_at_week(two[1], 14).cautions
    notes.add(lab, two[1], 14, "mites")
    assert bench.look_at_week(two[1], 14).cautions == theirs != ()
    note("mould")
    assert bench.look_at_week(mine.culture_id, 14).cautions == ()
    bench.turn_away_from(bench.look_at_week(two[0], 14))
    notes.add(lab, two[0], 14, "mites")
    assert "You left this bottle" in bench.look_at_week(two[0], 14).cautions[0]
    assert bench.look_at_week(two[0], 14).awaits is Awaits.DONE


def test_a_note_on_a_missed_week_outlasts_its_counts_from_paper(lab, two, note):
    censuses.mark_missed(lab, two[:1], [14], "holiday")
    note("mites")
    assert count(lab, two[0], 2, *COUNTS).note == "mites"


def test_a_note_does_not_stop_an_import_being_undone(cli, lab, two, note, bring):
    count(lab, two[0], 2, 120, None, 10, 40)
    bring("1,2,120,50,10,40")
    assert queries.census(lab, two[0], 14).counted.P == 50
    note("mites")
    cli("undo-import", lab.path, 1, "--reason", "slip")
    assert queries.census(lab, two[0], 14).counted.P is None
    assert queries.census(lab, two[0], 14).note == "mites"


def test_show_gives_the_last_notes_and_mishaps_with_their_weeks(lab, two, note, do):
    censuses.deviate(lab, count(lab, two[0], 2, *COUNTS, done=False), State(120, 50, 20), 20, "too few in stock")
    censuses.mark_missed(lab, two[:1], [28])
    count(lab, two[0], 6, *COUNTS)
    assert "Week 4: missed\nWeek 2: a departure from the protocol, “too few in stock”" in do("show", "1", 6).out


def test_the_summary_of_an_earlier_day_describes_that_day(lab, summary):
    ids = set_up(lab, cultures="1234567")
    first = count(lab, ids[0], 2, *COUNTS)
    censuses.deviate(lab, count(lab, ids[1], 2, *COUNTS, done=False), State(120, 50, 14), 20, "too few in stock")
    count(lab, ids[2], 2, *COUNTS, done=False)
    censuses.mark_missed(lab, [ids[3]], [14])
    censuses.finish(lab, censuses.record(lab, ids[4], 14, Counts(*COUNTS), week(2, days=1)))
    experiments.end_culture(lab, queries.culture(lab, ids[6]), "dropped long afterwards")
    corrections.correct(lab, first, Counts(121, 50, 10, 40), "slip")
    days.add_note(lab, week(2), "incubator at 29 °C")
    count(lab, ids[0], 4, *COUNTS)
    found = summary(week(2))
    assert found["counted_by"] == {"tester": ["1", "2", "3"]}
    assert found["not_counted"] == ["4", "5", "6", "7"]
    assert found["unfinished"] == ["3"]
    assert [each["culture"] for each in found["departures"]] == ["2"]
    assert [each["text"] for each in found["notes"]] == ["incubator at 29 °C", "too few in stock"]
    assert "corrected later" in found["corrections"][0]["text"]
    assert found["stock_used"] == {"L": 0, "P": 0, "A": 15 + 4}
    assert found["next"]["date"] == week(4).isoformat()
    assert found["next"]["left_out"] == 5
    assert summary(week(2, days=1))["counted"] == ["5"]


def test_replaced_adults_all_come_from_stock(lab, summary):
    ids = set_up(lab, rules=[MORTALITY, {"kind": "stock-replacement", "every_weeks": 2}])
    count(lab, ids[0], 2, *COUNTS)
    censuses.deviate(lab, count(lab, ids[1], 2, *COUNTS, done=False), State(120, 50, 21), 20, "too few in stock")
    assert summary(week(2))["stock_used"]["A"] == 25 + 21


def test_days_with_no_work_have_a_summary_too(lab, summary):
    assert summary(START)["next"] is None
    set_up(lab, weeks=4)
    assert summary(START - dt.timedelta(days=30))["next"]["have_ready"] == {"L": 200, "P": 40, "A": 100}
    assert summary(week(1))["not_counted"] == []
    assert summary(week(60))["next"] is None


def test_the_risks_of_an_earlier_day_ignore_what_came_later(lab):
    demo.fill(lab, week(60))
    culture_id = queries.find_culture(lab, "F3").id
    waiting = censuses.record(lab, culture_id, 154, queries.census(lab, culture_id, 126).counted, week(60))
    censuses.deviate(lab, waiting, State(10, 10, 10), 20, "dropped")
    then = summarise(lab, week(60))
    assert [each.culture for each in then.at_risk] == ["F3"]
    censuses.finish(lab, censuses.record(lab, culture_id, 168, Counts(900, 900, 900, 0), week(62)))
    assert summarise(lab, week(60)).text == then.text


def test_a_merge_does_not_bring_back_a_withdrawn_note(cli, lab, two, note, tmp_path):
    count(lab, two[0], 2, *COUNTS)
    note("wrong bottle")
    cli("copy", lab.path, tmp_path / "copy.lpa")
    note("wrong bottle", "1", 2, "--withdraw")
    cli("note", tmp_path / "copy.lpa", "mites", "--culture", "1", "--week", 2)
    cli("merge", lab.path, tmp_path / "copy.lpa")
    assert queries.census(lab, two[0], 14).note == "mites"
