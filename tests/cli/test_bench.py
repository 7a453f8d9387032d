"""Unless said, 50 adults went in and half are to die: 45 live and 20 dead leave 40."""

import datetime as dt

import numpy as np
import pytest
import time_machine

from lpa_desk import api
from lpa_desk.lab.records import queries
from tests.replay import bring_in
from tests.support import BOTH_RATES, LARVAL, MORTALITY, count, set_up

USUAL = (120, 50, 45, 20)


def stored(lab, culture, week):
    return queries.census(lab, culture, week * 7)


def test_a_dry_run_asks_its_questions_and_stores_nothing(do, lab, two):
    before = lab.path.read_bytes()
    told = do("record", 1, 2, "--dry-run", "--done", "--json", counts=(900, 50, 45, 20)).json
    assert told["returned"]["A"] == 40
    assert len(told["questions"]) == 1
    assert told["stored"] is False
    assert do("record", 1, 2, "--dry-run", counts=["NA"] * 4).status == 0
    assert lab.path.read_bytes() == before


def test_what_really_went_back_starts_the_next_step(do, lab, two):
    assert "--note" in do("record", 1, 2, "--returned", "120,50,44", counts=USUAL).refusal
    assert stored(lab, 1, 2) is None
    told = do("record", 1, 2, "--returned", "120,50,44", "--note", "short", "--json", counts=USUAL).json
    assert told["returned"]["A"] == 44
    assert told["status"] == "done"
    assert told["deviated"]
    assert do("record", 1, 4, "--json", counts=(1, 1, 44, 0)).json["returned"]["A"] == 22
    assert not do("record", 2, 2, "--returned", "120,50,40", "--json", counts=USUAL).json["deviated"]


def test_the_next_order_uses_the_flour_really_given(do, lab):
    set_up(lab, rules=[MORTALITY | {"mu_a": 0.96}, {"kind": "recruitment", "c_pa": 0.05}])
    do("record", 1, 2, "--returned", "40,100,10", "--flour", 8, "--note", "ran out", counts=(40, 100, 10, 0))
    assert do("record", 1, 4, "--json", counts=(70, 30, 104, 2)).json["returned"]["A"] == 29


@pytest.mark.parametrize("text", ["1,2", "1,2,x", "1,-2,3", "1.5,2,3"])
def test_bad_returned_numbers_store_nothing(do, lab, two, text):
    assert "--returned" in do("record", 1, 2, "--returned", text, "--note", "x", counts=USUAL).refusal
    assert stored(lab, 1, 2) is None


def test_paper_gives_no_order(do, lab, two):
    said = do("record", 1, 2, "--paper", counts=USUAL).out
    assert "REMOVE" not in said
    assert "Do not touch" in said
    assert do("record", 1, 2, "--done", "--json", counts=USUAL).json["steps"] == []
    assert stored(lab, 1, 2).entered == "paper"
    assert stored(lab, 1, 2).returned.A == 40


def test_a_bottle_that_has_waited_since_an_earlier_day_gives_no_order(do, lab, two):
    with time_machine.travel(dt.datetime.now() - dt.timedelta(days=20)):
        count(lab, 1, 2, *USUAL, done=False)
    told = do("record", 1, 2, "--json", counts=USUAL).json
    assert told["steps"] == []
    assert told["awaits"] == "what went back"


@pytest.mark.parametrize("finish", [["--done"], ["--returned", "120,50,40"], ["--returned", "120,50,41"], []])
def test_a_repeated_record_keeps_its_note_and_date(do, lab, two, finish):
    do("record", 1, 2, "--note", "damp", counts=USUAL)
    do("record", 1, 2, "--note", "damp", counts=USUAL)
    do("record", 1, 2, "--note", "mites", "--date", "2026-01-20", *finish, counts=USUAL)
    assert stored(lab, 1, 2).note == "damp; mites"
    assert stored(lab, 1, 2).date == dt.date(2026, 1, 20)


@pytest.mark.parametrize(
    ("week", "counts", "days", "words"),
    [(22, USUAL, None, "not due until"), (22, ["NA"] * 4, None, "not due until"), (2, USUAL, 2, "in the future")],
)
def test_the_future_is_not_stored_without_a_word(do, lab, week, counts, days, words):
    set_up(lab, dt.date.today() - dt.timedelta(weeks=2))
    dated = ["--date", dt.date.today() + dt.timedelta(days=days)] if days else []
    assert words in do("record", 1, week, *dated, counts=counts).out


def test_corrections_work_from_the_steps_that_were_shown(do, lab, two):
    do("record", 1, 2, "--done", counts=(900, 50, 45, 20))
    backs = [do("correct", 1, 2, "--json", counts=(n, 50, 45, 20)).json["returned"]["L"] for n in (9, "NA", 90)]
    assert backs == [9, None, 90]
    assert "--returned 90,50,0" in do("correct", 1, 2, counts=(90, 50, 4, 20)).out
    do("correct", 1, 2, "--returned", "90,50,0", counts=(90, 50, 4, 20))
    do("correct", 1, 2, counts=(90, 50, 54, 20))
    assert stored(lab, 1, 2).returned == (90, 50, 49)
    assert stored(lab, 1, 2).deviated is False


def test_adults_from_stock_do_not_follow_a_correction(do, lab):
    set_up(lab, rules=[{"kind": "stock-replacement", "every_weeks": 2}])
    do("record", 1, 2, "--done", counts=USUAL)
    assert do("correct", 1, 2, "--json", counts=(120, 50, 54, 20)).json["returned"]["A"] == 45


def test_a_set_up_and_an_import_follow_their_corrections(do, bring, lab, two):
    do("correct", 1, 0, counts=(100, 20, 60, "NA"))
    bring("2,2,120,50,45,20", "as-counted")
    do("correct", 2, 2, counts=(120, 50, 54, 20))
    assert stored(lab, 1, 0).returned.A == 60
    assert stored(lab, 2, 2).returned.A == 54
    assert stored(lab, 2, 2).regulated.A == 54


@pytest.mark.parametrize(
    ("rules", "head", "row", "words"),
    [
        ([MORTALITY | {"mu_a": 0.96}], "culture,week,L,P,A", "1,2,10,20,101", "dead adults"),
        ([LARVAL], "culture,week,P,A,L", "1,2,20,101,", "larvae"),
        (BOTH_RATES, "culture,week,L,A,P", "1,2,10,101,\n1,4,10,101,", "pupae"),
    ],
)
def test_as_instructed_refuses_a_file_that_lacks_what_a_rule_needs(bring, lab, rules, head, row, words):
    set_up(lab, rules=rules)
    assert f"cannot be applied: it needs the {words}" in bring(row, head=head).refusal
    assert stored(lab, 1, 2) is None


def test_as_instructed_names_a_rule_that_it_could_not_apply(do, bring, lab, two):
    said = bring("1,2,120,50,45,20\n1,4,60,55,45,NA\n1,8,60,50,45,2").out
    assert "week 4: Adult mortality cannot" in said
    assert "week 8: Adult mortality cannot" in said
    assert [stored(lab, 1, week).applied for week in (2, 4, 8)] == [("adult-mortality",), (), ()]
    do("correct", 1, 2, counts=(120, 50, 45, 10))
    assert stored(lab, 1, 2).regulated.A == 30


def test_importing_and_undoing_refresh_a_waiting_order_and_say_so(cli, do, bring, lab, two):
    do("record", 1, 4, counts=(60, 55, 45, 2))
    assert "week 4, has changed" in bring("1,2,120,50,45,20\n1,6,1,1,1,1", "as-counted").out
    assert stored(lab, 1, 4).regulated.A == 23 + 2
    assert "week 4, has changed" in cli("undo-import", lab.path, 1).out
    assert stored(lab, 1, 4).regulated.A == 45
    assert stored(lab, 1, 4).applied == ()


def test_void_refreshes_a_waiting_order_and_reopen_restores_it(do, lab, two):
    do("record", 1, 2, "--done", counts=USUAL)
    assert do("record", 1, 4, "--json", counts=(60, 55, 45, 2)).json["returned"]["A"] == 27
    assert "has changed" in do("void", 1, 2).out
    assert queries.instruction(lab, stored(lab, 1, 4)).returned.A == 45
    do("reopen", 1, 2)
    assert do("record", 1, 4, "--done", "--json", counts=(60, 55, 45, 2)).json["returned"]["A"] == 27


def test_an_order_that_someone_else_changed_is_not_finished_unseen(do, lab, two):
    do("record", 1, 2, "--done", counts=USUAL)
    do("record", 1, 4, counts=(60, 55, 45, 2))
    assert "has changed" in do("correct", 1, 2, "--returned", "120,50,30", "--who", "Bo", counts=USUAL).out
    assert "18 adults taken out" in do("record", 1, 4, "--done", counts=(60, 55, 45, 2)).refusal
    assert "REMOVE 13 adults" in do("record", 1, 4, counts=(60, 55, 45, 2)).out
    assert do("record", 1, 4, "--done", "--json", counts=(60, 55, 45, 2)).json["returned"]["A"] == 32


@pytest.mark.parametrize("mend", ["back-fill", "supply the dead"])
def test_a_rule_that_was_not_applied_is_not_fitted_as_applied(do, lab, two, mend):
    if mend == "back-fill":
        do("record", 1, 4, "--done", counts=(60, 55, 45, 2))
        assert do("record", 1, 2, "--done", "--json", counts=USUAL).json["entered"] == "paper"
    else:
        do("record", 1, 2, "--done", counts=USUAL)
        do("record", 1, 4, "--done", counts=(60, 55, 45, "NA"))
        do("correct", 1, 4, counts=(60, 55, 45, 2))
    steps = api.steps_of([queries.series(lab, 1)])
    np.testing.assert_equal((steps.set_rates[:, -1], steps.regulated[:, 2]), ([0.5, np.nan], [40, 45]))


def test_reopen_takes_back_a_done(do, lab, two):
    assert "no census" in do("reopen", 1, 2).refusal
    do("record", 1, 2, "--returned", "1,2,3", "--note", "oops", counts=USUAL)
    assert "REMOVE" not in do("reopen", 1, 2).out
    assert stored(lab, 1, 2).status == "counted"
    assert stored(lab, 1, 2).returned == (None,) * 3
    assert "nothing to take back" in do("reopen", 1, 2).refusal
    assert "set-up" in do("reopen", 1, 0).refusal
    do("record", 1, 2, "--done", counts=USUAL)
    assert stored(lab, 1, 2).returned.A == 40
    assert stored(lab, 1, 2).deviated is False
    assert "5 adults taken out" in do("show", 1, 2).out


def test_moved_counts_take_what_was_done_with_them(do, lab, two):
    (control,) = set_up(lab, name="Controls", rules=[], cultures="C")
    do("record", 1, 2, "--done", "--experiment", "Trial", counts=USUAL)
    assert "departure" in do("move", 1, 2, "--to", "C", "--to-experiment", "Controls").out
    moved = stored(lab, control, 2)
    assert moved.regulated.A == 45
    assert moved.returned.A == 40
    assert moved.applied == ()
    assert moved.deviated
    assert stored(lab, 1, 2).status == "void"
    assert "differ from what its protocol gives: 5 adults taken out" in do("show", "C", 2).out


def test_a_waiting_bottle_that_is_moved_gets_its_own_order(do, lab, two):
    do("correct", 2, 0, counts=(100, 20, 60, "NA"))
    do("record", 1, 2, counts=USUAL)
    do("move", 1, 2, "--to", 2)
    told = do("record", 2, 2, "--json", counts=USUAL).json
    assert told["steps"][0] == "REMOVE 10 adults"
    assert "5 adults taken out" in " ".join(told["warnings"])


def test_counts_are_never_moved_over_others_but_can_be_swapped(do, lab, two):
    for culture, larvae in ((1, 111), (2, 222)):
        do("record", culture, 2, "--done", counts=(larvae, *USUAL[1:]))
    for target, words in ((2, "already"), (1, "already"), (9, "Unknown culture")):
        assert words in do("move", 1, 2, "--to", target).refusal
    do("move", 1, 2, "--to", 2, "--swap")
    assert [(stored(lab, n, 2).returned.L, stored(lab, n, 2).deviated) for n in two] == [(222, False), (111, False)]


def test_a_shift_moves_due_dates_and_nothing_else(cli, do, bring, lab, two, tmp_path):
    def shift(week, days):
        return cli("shift", lab.path, "--from-week", week, "--days", days, "--reason", "holiday", "--json")

    assert shift(2, 2).json == {"due": "2026-01-21", "warnings": []}
    assert "23 days after week 2" in shift(3, 9).json["warnings"][0]
    assert "before week 4" in shift(6, -14).refusal
    assert "ends in week 40" in shift(42, 1).refusal
    do("record", 1, 2, "--done", counts=USUAL)
    told = do("record", 1, 4, "--json", counts=(60, 55, 45, 2)).json
    assert stored(lab, 1, 4).date == dt.date(2026, 2, 13)
    assert told["returned"]["A"] == 27
    assert "23 days after the last" in told["warnings"][0]
    bring("2,2026-01-21,1,2,3,4\n2,2026-02-13,5,6,7,0", "as-counted", "culture,date,L,P,A,dead")
    assert [each.day for each in queries.censuses(lab, 2)] == [0, 14, 28]
    cli("export", lab.path, "-o", tmp_path / "plan.ics")
    assert "DTSTART;VALUE=DATE:20260227" in (tmp_path / "plan.ics").read_text()
    assert shift(4, -11).json["due"] == "2026-02-02"


def test_an_order_that_is_printed_again_warns_against_doing_it_twice(do, two):
    assert "twice" not in do("record", 1, 2, counts=USUAL).out
    assert "twice" in do("record", 1, 2, counts=USUAL).out
    assert "twice" in do("show", 1, 2).out


def test_correcting_a_waiting_bottle_gives_the_steps_for_either_case(do, two):
    do("record", 1, 2, counts=USUAL)
    untouched, adjusted = do("correct", 1, 2, counts=(120, 50, 45, 27)).out.split("If they WERE")
    assert "1. ADD 2 adults" in untouched
    assert "1. ADD 7 adults" in adjusted


def test_a_correction_that_leaves_a_question_open_is_not_called_right(do, two):
    do("record", 1, 2, "--done", counts=USUAL)
    assert "is right" not in do("correct", 1, 2, counts=(120, 50, 50, 15)).out


def test_a_waiting_bottle_can_turn_out_to_be_from_paper(do, lab, two):
    do("record", 1, 2, counts=USUAL)
    assert do("record", 1, 2, "--paper", "--json", counts=USUAL).json["steps"] == []
    assert stored(lab, 1, 2).entered == "paper"


def test_todays_census_says_why_a_later_one_leaves_it_without_steps(do, lab):
    set_up(lab, dt.date.today() - dt.timedelta(weeks=2))
    do("record", 1, 22, "--done", counts=USUAL)
    assert "week 22 of this culture has counts" in do("record", 1, 2, counts=USUAL).out


def test_counts_that_were_moved_away_are_not_doubled_by_a_reopen(do, lab, two):
    do("record", 1, 2, "--done", counts=USUAL)
    do("move", 1, 2, "--to", 2)
    assert "move them back" in do("reopen", 1, 2).refusal
    do("move", 2, 2, "--to", 1)
    assert stored(lab, 1, 2).returned.A == 40
    assert stored(lab, 2, 2).status == "void"


def test_an_import_can_be_undone_under_a_waiting_order(cli, do, bring, lab, two):
    bring("1,2,120,50,45,20")
    do("record", 1, 4, counts=(60, 55, 45, 2))
    assert "week 4, has changed" in cli("undo-import", lab.path, 1).out
    assert stored(lab, 1, 4).applied == ()


def test_a_week_between_censuses_is_refused_for_the_interval_and_its_mend_works(do, lab, cli, tmp_path):
    bring_in(lab, "\n".join(["culture,week,L,P,A", *(f"B0,{number},{100 + number},50,45" for number in range(5))]))
    refusal = do("record", "B0", 5, counts=USUAL).refusal
    assert [words in refusal for words in ("is 14 days", "interval_days to 7", "lengthen")] == [True, True, False]
    sheet, weekly = tmp_path / "weekly.csv", tmp_path / "weekly.lpa"
    sheet.write_text(cli("export", lab.path).out.replace(",14,", ",7,"), encoding="utf-8")
    cli("import", weekly, sheet)
    counts = ("--larvae", 120, "--pupae", 50, "--adults", 45, "--dead", 20)
    assert cli("record", weekly, "B0", "--week", 5, *counts, "--json").json["stored"]


def test_a_finished_bottle_does_not_pass_off_its_steps_or_sums_as_what_happened(lab, cli):
    set_up(lab)
    census = lab.path, "1", "--week", "2", "--larvae", "90", "--pupae", "70", "--adults", "45"
    assert cli("record", *census, "--dead", "13", "--returned", "90,70,45", "--note", "forgot").status == 0
    shown = cli("show", *census[:4]).out
    assert "Had that day's steps been followed" in shown
    assert "corrected" not in shown
    assert cli("correct", *census, "--dead", "3", "--reason", "slip").status == 0
    assert "before the counts were corrected. They were: 90 larvae" in cli("show", *census[:4]).out
