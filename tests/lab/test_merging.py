"""Two laptops: what a merge brings in, what it holds back, and what a copy says."""

import datetime as dt
import shutil
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import pytest

from lpa_desk.analysis.planning.day_summary import from_records
from lpa_desk.lab.bench.drafts import Drafts
from lpa_desk.lab.bench.machine import Bench
from lpa_desk.lab.bench.states import Awaits, gives_work, may_come_to_bench
from lpa_desk.lab.merging import copies, storing
from lpa_desk.lab.merging.storing import bring_in
from lpa_desk.lab.records import (
    censuses,
    check,
    corrections,
    day_work,
    days,
    experiments,
    fields,
    history,
    misfiled,
    queries,
)
from lpa_desk.lab.storage import backups
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.protocol.fields import Field
from lpa_desk.protocol.states import Bottle, Counts, State
from lpa_desk.support.errors import LpaError
from tests.support import count, set_up, week

FIXTURES = Path(__file__).parents[1] / "fixtures"
USUAL = (120, 50, 45, 20)  # of 50 adults, 25 survive and 15 are recruited, so 40 go back
COUNTS = ["--larvae=120", "--pupae=50", "--adults=45", "--dead=20"]


@pytest.fixture
def main(lab):
    lab.who = "AB"
    count(lab, set_up(lab, cultures=("1", "2", "3"))[0], 2, *USUAL)
    return lab


@pytest.fixture
def laptop(main, tmp_path):
    """Takes a copy for someone. Every file has to be sound at the end."""
    with ExitStack() as stack:
        opened = [main]

        def take(who):
            copies.take(main, path := tmp_path / f"{who}.lpa")
            opened.append(stack.enter_context(Lab(path, who)))
            return opened[-1]

        yield take
        assert [problem for each in opened for problem in check.problems(each)] == []


@pytest.fixture
def copy(laptop):
    return laptop("CD")


def at(lab, culture, number):
    return queries.census(lab, culture, number * 7)


def correct(lab, culture, number, *counts, adults=None):
    census = at(lab, culture, number)
    went_back = adults and Bottle(State(*counts[:2], adults), 20)
    corrections.correct(lab, census, Counts(*counts), "mistyped", went_back=went_back)


def records(lab):
    return lab.rows(
        "SELECT culture, day, status, date, L, P, A, dead, A_returned, deviated, note, fields FROM tidy_census "
        "ORDER BY culture, day"
    )


def events(lab):
    return lab.value("SELECT count(*) FROM event")


def look(lab, culture, number):
    return Bench(lab, lambda: week(number), Drafts(None)).look_at_week(culture, number * 7)


def test_a_census_comes_in_with_its_instruction_and_who_did_what_when(main, copy):
    count(main, 3, 2, 1, 2, 3, 4)  # so that the row ids differ
    count(copy, 2, 2, *USUAL)
    correct(copy, 2, 2, 121, 50, 45, 20)
    merge = bring_in(main, copy)
    assert (merge.new, merge.already_stored, merge.conflicts) == (1, 4, [])
    assert at(main, 2, 2).returned == (121, 50, 40)
    assert queries.instruction(main, at(main, 2, 2)).worded[0] == "REMOVE 5 adults"
    here, there = ([each for each in history.of_culture(lab, 2) if each.day] for lab in (main, copy))
    assert [each.event[1:] for each in here] == [each.event[1:] for each in there]
    assert all("brought in from CD.lpa" in each.details for each in here)


def test_every_kind_of_work_comes_in(main, copy):
    fields.declare(copy, queries.experiment(copy, 1), [Field("eggs", "count"), Field("heat", "number", per="day")])
    censuses.confirm_set_up(copy, at(copy, 3, 0))
    censuses.measure(copy, censuses.annotate(copy, at(copy, 1, 2), "mites"), {"eggs": 7, "heat": 29.5})
    misfiled.move(copy, count(copy, 3, 2, *USUAL), 2, "wrong label")
    censuses.mark_missed(copy, [3], [14])
    corrections.void(copy, count(copy, 1, 4, *USUAL), "practice")
    experiments.end_culture(copy, queries.culture(copy, 3), "dropped")
    days.add_note(copy, week(2), "power cut")
    bring_in(main, copy)
    assert records(main) == records(copy)
    assert main.value("SELECT field_eggs FROM tidy_census WHERE week = 2 AND culture = '1'") == 7
    assert [(each.value, each.event.who) for each in days.entries(main)] == [(29.5, "CD"), ("power cut", "CD")]
    assert queries.culture(main, 3).end_reason == "dropped"


def test_the_copy_is_only_read_and_a_backup_is_made_first(main, copy):
    count(copy, 2, 2, *USUAL)
    before = copy.path.read_bytes()
    bring_in(main, copy)
    assert copy.path.read_bytes() == before
    assert backups.contents(backups.of_lab(main.path)[0].path).censuses == 4


def test_nothing_is_added_twice_whichever_way_it_travels(main, copy, laptop):
    third = laptop("EF")
    for lab, culture in ((main, 1), (copy, 2), (third, 3)):
        count(lab, culture, 4 if lab is main else 2, *USUAL, done=lab is not third)
        censuses.annotate(lab, at(lab, 1, 2), f"seen by {lab.who}")
    for into, source in ((copy, third), (main, copy), (third, main), (copy, main)):
        assert bring_in(into, source).conflicts == []
    assert records(main) == records(copy) == records(third)
    before = events(main)
    assert [bring_in(main, source).new for source in (copy, third, copy)] == [0, 0, 0]
    assert events(main) == before
    censuses.finish(third, at(third, 3, 2))
    assert bring_in(main, third).new == 1


def test_corrections_that_look_alike_within_a_second_are_not_confused(main, copy, monkeypatch):
    monkeypatch.setattr("lpa_desk.lab.storage.transaction.now", lambda: "2026-01-19T10:00:00+00:00")
    for larvae in (1, 2, 1):
        correct(copy, 1, 2, larvae, 50, 45, 20)
        bring_in(main, copy)
        assert larvae == at(main, 1, 2).counted.L


@pytest.mark.parametrize("version", [1, 2])
def test_an_old_file_that_was_simply_copied_merges(tmp_path, version):
    paths = [shutil.copy(FIXTURES / f"format-{version}.lpa", tmp_path / name) for name in ("a.lpa", "b.lpa")]
    with Lab(paths[0], "AB") as one, Lab(paths[1], "CD") as other:
        censuses.annotate(one, at(one, 1, 2), "mites")
        assert bring_in(one, other).new == 0  # `other` is still in its old format
        assert bring_in(other, one).new == 1
        assert records(one) == records(other)
        assert check.problems(other) == []


def test_different_counts_are_a_conflict_and_the_rest_comes_in(main, copy):
    count(main, 2, 2, *USUAL)
    count(copy, 2, 2, 99, 50, 45, 20)
    count(copy, 3, 2, *USUAL)
    merge = bring_in(main, copy)
    [conflict] = merge.conflicts
    assert "120" in conflict.here
    assert "by AB" in conflict.here
    assert "99" in conflict.in_copy
    assert "by CD" in conflict.in_copy
    assert (merge.new, at(main, 2, 2).counted.L, at(main, 3, 2).status) == (1, 120, "done")


@pytest.mark.parametrize(("choice", "larvae"), [("this", 120), ("copy", 99)])
def test_a_settled_conflict_stays_settled_in_both_files(main, copy, choice, larvae):
    count(main, 2, 2, *USUAL)
    count(copy, 2, 2, 99, 50, 45, 20)
    bring_in(main, copy, {"2:2": choice})
    assert bring_in(main, copy).conflicts == bring_in(copy, main).conflicts == []
    assert at(main, 2, 2).counted.L == at(copy, 2, 2).counted.L == larvae
    assert {each.counted.L for each in history.versions_of(main, at(main, 2, 2))} == {99, 120}


@pytest.mark.parametrize("change", ["corrected", "voided", "counted"])
@pytest.mark.parametrize("changed_here", [True, False])
def test_an_order_from_a_census_that_the_other_side_changed_is_a_conflict(main, copy, change, changed_here):
    changing, ordering = (main, copy) if changed_here else (copy, main)
    culture = 2 if change == "counted" else 1
    count(ordering, culture, 4, *USUAL)
    if change == "corrected":
        correct(changing, 1, 2, 120, 50, 54, 20)
    elif change == "voided":
        corrections.void(changing, at(changing, 1, 2), "wrong bottle")
    else:
        count(changing, 2, 2, *USUAL)
    before = records(main)
    assert [each.name for each in bring_in(main, copy).conflicts] == [f"{culture}:2"]
    assert records(main) == before


def test_a_held_back_census_is_warned_of_and_comes_in_judged_again_once_settled(main, copy):
    correct(main, 1, 2, 120, 50, 65, 20, adults=60)
    count(copy, 1, 4, *USUAL)
    assert bring_in(main, copy).held_back == 1
    assert "has finished this bottle for week 4 in CD.lpa" in look(main, 1, 4).cautions[0]
    bring_in(main, copy, {"all": "this"})
    assert (at(main, 1, 2).returned.A, at(main, 1, 4).deviated) == (60, True)
    assert look(main, 1, 6).cautions == ()


@pytest.mark.parametrize("counted_before_the_merge", [True, False])
def test_a_bottle_that_is_finished_in_the_copy_gets_no_order_while_it_is_held_back(
    main, copy, counted_before_the_merge
):
    count(copy, 1, 4, 99, 50, 45, 20)
    if counted_before_the_merge:
        count(main, 1, 4, *USUAL, done=False)
    else:
        correct(main, 1, 2, 120, 50, 65, 20, adults=60)
    bring_in(main, copy)
    if not counted_before_the_merge:
        assert not gives_work(main, 1, 28, None)
        count(main, 1, 4, *USUAL, done=False)
    bottle = look(main, 1, 4)
    assert (bottle.awaits, bottle.order) == (Awaits.WENT_BACK, ())
    assert not may_come_to_bench(main, bottle)
    bring_in(main, copy, {"all": "this"})
    assert look(main, 1, 4).awaits is Awaits.EARLIER_STEPS


@pytest.mark.parametrize(("choice", "eggs"), [("this", 4), ("copy", 5)])
def test_settling_keeps_the_fields_that_only_one_version_has(main, laptop, choice, eggs):
    fields.declare(main, queries.experiment(main, 1), [Field(name, "count") for name in ("eggs", "mites", "pupae")])
    copy = laptop("CD")
    censuses.measure(main, count(main, 2, 2, *USUAL), {"eggs": 4, "mites": 1})
    censuses.measure(copy, count(copy, 2, 2, 99, 50, 45, 20), {"eggs": 5, "pupae": 2})
    [conflict] = bring_in(main, copy).conflicts
    assert "larvae (120 here, 99 there)" in conflict.why
    bring_in(main, copy, {"all": choice})
    assert at(main, 2, 2).field_values == {"eggs": eggs, "mites": 1, "pupae": 2}


def test_a_refused_merge_names_the_moved_date_and_the_bottles_that_it_leaves_out(main, copy):
    count(copy, 3, 2, *USUAL)
    experiments.shift(main, queries.experiment(main, 1), 42, 1, "holiday")
    with pytest.raises(LpaError, match=r"week 6 is due on Tue 17 Feb 2026 here.*counted on the copy: 3\."):
        bring_in(main, copy)


def test_the_summary_tells_of_open_conflicts_and_of_corrections_that_were_not_kept(main, copy):
    def summary():
        return from_records(main, week(2), list(day_work.standings(main, week(2))))

    correct(main, 1, 2, 121, 50, 45, 20)
    correct(copy, 1, 2, 100, 50, 45, 20)
    bring_in(main, copy, {"all": "copy"})
    storing.undo(main, storing.latest(main))
    assert [each.who for each in summary().corrections] == ["AB"]
    bring_in(main, copy)
    assert [(each.culture, each.day) for each in summary().held_back] == [("1", 14)]
    assert "1 census of CD.lpa" in copies.conflicts_notice(main)
    bring_in(main, copy, {"all": "this"})
    assert {each.who: "not kept" in each.text for each in summary().corrections} == {"AB": False, "CD": True}


def test_half_a_move_does_not_come_in(main, laptop):
    copy = laptop("CD")
    misfiled.move(copy, at(copy, 1, 2), 2, "wrong label")
    count(main, 2, 2, 99, 50, 45, 20)
    assert len(bring_in(main, copy).conflicts) == 1
    assert at(main, 1, 2).status == "done"


@pytest.mark.parametrize("choice", ["this", "copy"])
def test_counts_that_are_rejected_do_not_end_their_culture(main, copy, choice):
    right, wrong = (main, copy) if choice == "this" else (copy, main)
    count(right, 2, 2, *USUAL)
    censuses.finish(wrong, count(wrong, 2, 2, 0, 0, 0, 50, done=False), censuses.DIED_OUT)
    for choices in ({}, {"2:2": choice}, {}):
        bring_in(main, copy, choices)
    bring_in(copy, main)
    assert [queries.culture(each, 2).end_reason for each in (main, copy)] == [None, None]


def test_the_same_counts_on_both_sides_are_no_conflict_but_a_second_adjustment_is_said(main, copy):
    for lab in (main, copy):
        count(lab, 2, 2, *USUAL)
    merge = bring_in(main, copy)
    assert (merge.new, merge.conflicts) == (0, [])
    assert "Culture 2, week 2, was marked as adjusted on both laptops" in merge.warnings[0]


def test_notes_and_different_fields_from_both_sides_are_all_kept(main, copy):
    for lab, name, value in ((main, "eggs", 7), (copy, "callows", 3)):
        fields.declare(lab, queries.experiment(lab, 1), [Field(name, "count")])
        censuses.measure(lab, censuses.annotate(lab, at(lab, 1, 2), f"{name} counted"), {name: value})
    assert bring_in(main, copy).conflicts == []
    assert at(main, 1, 2).note == "eggs counted; callows counted"
    assert at(main, 1, 2).field_values == {"callows": 3, "eggs": 7}


def test_a_waiting_bottle_that_comes_in_asks_before_it_orders(main, copy):
    waiting = count(copy, 2, 2, *USUAL, done=False)
    bring_in(main, copy)
    assert (look(main, 2, 2).awaits, look(main, 2, 2).order) == (Awaits.EARLIER_STEPS, ())
    censuses.finish(copy, waiting)
    assert bring_in(main, copy).conflicts == []
    assert look(main, 2, 2).awaits is Awaits.NOTHING


@pytest.mark.parametrize("choice", ["this", "copy"])
def test_a_waiting_bottle_that_is_kept_asks_about_the_steps_that_the_other_side_carried_out(main, copy, choice):
    waiting, finished = (main, copy) if choice == "this" else (copy, main)
    count(waiting, 2, 2, 120, 50, 45, 22, done=False)
    count(finished, 2, 2, *USUAL)
    bring_in(main, copy, {"2:2": choice})
    assert str(look(main, 2, 2).instruction.earlier[0]) == "REMOVE 5 adults"


def test_taking_back_a_void_that_was_kept_restores_its_own_counts(main, copy):
    corrections.void(main, count(main, 2, 2, *USUAL), "slip")
    count(copy, 2, 2, 99, 50, 45, 20)
    bring_in(main, copy, {"2:2": "this"})
    assert corrections.reopen(main, at(main, 2, 2), "no slip").counted == USUAL


def test_an_import_on_the_copy_comes_in_and_can_be_undone_here(main, copy, cli, tmp_path):
    (sheet := tmp_path / "sheet.csv").write_text("culture,week,L,P,A,dead\n2,2,120,50,45,20\n")
    assert cli("import", copy.path, sheet, "--experiment=Trial", "--went-back=as-instructed", "--json").json["new"] == 1
    assert bring_in(main, copy).new == 1
    cli("undo-import", main.path, 1, "--reason=slip")
    assert at(main, 2, 2).status == "void"


def test_repeating_record_does_not_give_the_order_of_a_bottle_that_came_in(main, copy, cli):
    cli("record", copy.path, "2", "--week=2", *COUNTS)
    cli("merge", main.path, copy.path)
    assert cli("record", main.path, "2", "--week=2", *COUNTS, "--json").json["steps"] == []


def test_a_merge_can_be_undone_and_made_again(main, copy):
    count(copy, 2, 2, *USUAL)
    correct(copy, 1, 2, 121, 50, 45, 20)
    days.add_note(copy, week(2), "power cut")
    experiments.end_culture(copy, queries.culture(copy, 3), "dropped")
    before = records(main)
    bring_in(main, copy)
    storing.undo(main, storing.latest(main))
    assert (records(main), days.entries(main), queries.culture(main, 3).end_reason) == (before, [], None)
    assert "do not adjust it again" in look(main, 2, 2).cautions[0]
    assert bring_in(copy, main).new == 0
    assert bring_in(main, copy).new == 3
    assert records(main) == records(copy)


def test_a_merge_that_was_built_on_is_not_undone(main, copy):
    count(copy, 2, 2, *USUAL)
    bring_in(main, copy)
    count(main, 2, 4, *USUAL)
    with pytest.raises(LpaError, match="Culture 2, week 4, has been worked on since"):
        storing.undo(main, storing.latest(main))


DESIGN_CHANGES = {
    "shifted dates": lambda lab: experiments.shift(lab, queries.experiment(lab, 1), 28, 1, "holiday"),
    'culture "4"': lambda lab: experiments.add_culture(lab, 1, "4", 14, State(1, 2, 3)),
    'experiment "Second"': lambda lab: set_up(lab, name="Second", cultures=("8",)),
    "protocol": lambda lab: experiments.amend(
        lab, (old := queries.treatment(lab, 1)), 28, replace(old.versions[0].protocol, rules=()), "enough"
    ),
}


@pytest.mark.parametrize("named", DESIGN_CHANGES)
def test_a_changed_design_is_named_and_refused_until_both_files_have_it(main, copy, named):
    DESIGN_CHANGES[named](copy)
    count(copy, 1, 4, *USUAL)
    for into, source in ((main, copy), (copy, main)):
        with pytest.raises(LpaError, match=named):
            bring_in(into, source)
    DESIGN_CHANGES[named](main)
    assert bring_in(main, copy).new == 1


def test_another_lab_and_the_file_itself_are_refused(main, tmp_path, cli):
    Lab.create(tmp_path / "other.lpa").close()
    assert "other.lpa is from another lab" in cli("merge", main.path, tmp_path / "other.lpa").refusal
    assert "this lab file itself" in cli("merge", main.path, main.path).refusal


def test_a_dry_run_reports_and_stores_nothing(main, copy, cli):
    count(copy, 2, 2, *USUAL)
    before = main.path.read_bytes()
    said = cli("merge", main.path, copy.path, "--dry-run", "--json").json
    assert (said["new"], said["already_stored"], said["conflicts"]) == (1, 4, [])
    assert main.path.read_bytes() == before


def test_record_says_that_it_is_a_copy_before_the_steps_until_it_is_made_the_main_file(copy, cli):
    lines = cli("record", copy.path, "2", "--week=2", *COUNTS).out.splitlines()
    assert "is a copy of" in lines[0]
    assert "from today" in lines[0]
    cli("make-main", copy.path)
    assert "copy" not in cli("record", copy.path, "3", "--week=2", *COUNTS).out


def test_an_old_copy_warns_before_counting_until_it_is_refreshed(main, copy):
    def cautions():
        return " ".join(Bench(copy, dt.date.today, Drafts(None)).look_at_week(2, 14).cautions)

    with copy.write("aged") as change:
        change.update("lab", 1, {"copied_at": f"{dt.date.today() - dt.timedelta(days=20)}T09:00:00+00:00"})
    assert "20 days old" in copies.notice(copy, dt.date.today())
    assert "may have been finished in" in cautions()
    bring_in(copy, main)
    assert "may have been finished in" not in cautions()


def test_a_file_that_was_simply_copied_says_so_but_one_that_was_moved_does_not(tmp_path, cli):
    first, second = tmp_path / "first.lpa", tmp_path / "second.lpa"
    cli("new", first, "--template=unmanipulated")
    shutil.copy(first, second)
    with Lab(second) as lab:
        days.add_note(lab, week(2), "written to, and still a copy")
        assert "is a copy of first.lpa" in copies.notice(lab, dt.date.today())
        first.unlink()
        assert copies.origin(lab) is None


def test_a_file_from_another_computer_may_be_a_copy(main, tmp_path, monkeypatch):
    monkeypatch.setattr("platform.node", lambda: "another laptop")
    assert copies.origin(main) is None  # the computer was only renamed
    with Lab(shutil.copy(main.path, tmp_path / "carried.lpa")) as lab:
        assert "may be a copy" in copies.notice(lab, dt.date.today())
        copies.make_main(lab)
        assert copies.origin(lab) is None
