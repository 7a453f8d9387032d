"""The record stays true to the bottle through voids, reopenings, mishaps and corrections.

Unless said, 50 adults went in and half are to die: 45 live and 20 dead leave 25 survivors and 15 recruits.
"""

import datetime as dt

import pytest
import time_machine

from lpa_desk.gui.printing.sheets import day_record
from lpa_desk.lab.records import censuses, history, queries
from lpa_desk.protocol.states import Bottle, State
from lpa_desk.support.progress import silent
from tests.support import BOTH_RATES, MORTALITY, set_up, week

USUAL = (120, 50, 45, 20)
WEEK_4 = (60, 55, 90, 7)  # from 40 adults: 20 survivors and 90 - 33 = 57 recruits


def stored(lab, culture, number):
    return queries.census(lab, culture, number * 7)


def tomorrow():
    return time_machine.travel(dt.datetime.now() + dt.timedelta(days=1))


@pytest.mark.parametrize("finished", [["--done"], []])
@pytest.mark.parametrize("dated", [[], ["--date", "2026-01-20"]])
def test_counts_typed_again_after_a_void_give_no_order_until_asked(do, two, finished, dated):
    do("record", 1, 2, *finished, *dated, counts=USUAL)
    do("void", 1, 2)
    for flags in (["--dry-run"], [], []):
        assert "REMOVE" not in do("record", 1, 2, *flags, counts=USUAL).out
    assert do("show", 1, 2, "--json").json["steps"] == []
    assert do("record", 1, 2, "--earlier-steps", "done", "--json", counts=USUAL).json["steps"] == []


def test_steps_that_were_never_carried_out_are_given_again(do, two):
    do("record", 1, 2, "--done", counts=USUAL)
    assert do("reopen", 1, 2, "--json").json["steps"] == []
    assert "REMOVE" not in do("record", 1, 2, counts=USUAL).out
    assert "1. REMOVE 5 adults" in do("record", 1, 2, "--earlier-steps", "not-done", counts=USUAL).out


@pytest.mark.parametrize("mend", ["unvoid", "move"])
def test_yesterdays_counts_do_not_become_todays_by_being_mended(do, two, mend):
    do("record", 1, 2, counts=USUAL)
    with tomorrow():
        if mend == "unvoid":
            do("void", 1, 2)
            told = do("reopen", 1, 2, "--json").json
        else:
            told = do("move", 1, 2, "--to", 2, "--json").json
    assert told["awaits"] == "what went back"


@pytest.mark.parametrize("mend", ["void", "correct"])
@pytest.mark.parametrize("is_latest", [False, True])
def test_a_reopened_week_keeps_the_instruction_of_its_day(do, lab, two, mend, is_latest):
    for number, counts in ((2, USUAL), (4, WEEK_4), (6, USUAL))[: 2 if is_latest else 3]:
        do("record", 1, number, "--done", counts=counts)
    with tomorrow():
        do(mend, 1, 2, *(["--returned", "120,50,30"] if mend == "correct" else []), counts=USUAL * (mend == "correct"))
        assert do("reopen", 1, 4, "--json").json["returned"]["A"] == 77
        do("correct", 1, 0, counts=(100, 20, 51, "NA"))
        do("record", 1, 4, "--done", counts=WEEK_4)
    assert stored(lab, 1, 4).returned.A == 77
    assert stored(lab, 1, 4).applied == ("adult-mortality",)


def test_done_cannot_claim_an_order_that_was_never_shown(do, lab, two):
    do("record", 1, 2, "--done", counts=USUAL)
    do("record", 1, 4, counts=WEEK_4)
    with tomorrow():
        do("void", 1, 2)
        assert "--returned" in do("record", 1, 4, "--done", counts=WEEK_4).refusal
        assert not do("record", 1, 4, "--returned", "60,55,77", "--note", "as told", "--json", counts=WEEK_4).json[
            "deviated"
        ]


def test_a_dropped_bottle_gets_the_order_for_what_is_left(do, lab):
    """From 100 adults and 20 pupae: 4 survive, and 20 exp(-35) rounds to no recruit."""
    set_up(lab, rules=BOTH_RATES, start=(100, 20, 100))
    do("record", 1, 2, counts=(80, 70, 115, 2))
    told = do("recount", 1, 2, "--left", "60,70,110", "--adjusted", "no", "--json").json
    assert told["steps"] == ["REMOVE 106 adults", "20 g fresh flour"]
    do("record", 1, 2, "--done", counts=(80, 70, 115, 2))
    census = stored(lab, 1, 2)
    assert census.counted == (80, 70, 115, 2)
    assert census.returned == (60, 70, 4)
    assert census.deviated
    printed = day_record(lab, queries.experiments(lab), week(2), silent)
    assert "106 adults taken out" in printed
    assert "111 adults taken out" not in printed


@pytest.mark.parametrize("finished", [["--done"], []])
def test_a_bottle_dropped_after_its_steps_keeps_what_is_left(do, lab, two, finished):
    do("record", 1, 2, *finished, counts=USUAL)
    assert "5 adults taken out" in do("recount", 1, 2, "--left", "100,50,38", "--adjusted", "yes").out
    do("correct", 1, 2, counts=(210, 50, 54, 20))
    assert stored(lab, 1, 2).returned == (100, 50, 38)


def test_a_dropped_bottle_that_is_reopened_asks_before_it_orders(do, two):
    do("record", 1, 2, counts=USUAL)
    do("recount", 1, 2, "--left", "100,50,30", "--adjusted", "yes")
    assert do("reopen", 1, 2, "--json").json["awaits"] == "earlier steps"


def test_a_recount_far_above_the_count_is_questioned(do, two):
    do("record", 1, 2, counts=USUAL)
    assert "450 adults is far from" in do("recount", 1, 2, "--left", "100,50,450", "--adjusted", "no").out


def test_a_recount_is_only_for_the_day_of_the_count(do, two):
    do("record", 1, 2, counts=USUAL)
    with tomorrow():
        assert "only on the day" in do("recount", 1, 2, "--left", "1,2,3", "--adjusted", "no").refusal


@pytest.mark.parametrize("flags", [[], ["--returned", "120,50,45", "--note", "forgot"]])
def test_the_days_record_lists_no_step_that_was_not_carried_out(do, lab, two, flags):
    do("record", 1, 2, *flags, counts=USUAL)
    assert "taken out" not in day_record(lab, queries.experiments(lab), week(2), silent)


@pytest.mark.parametrize(
    ("true_counts", "holds", "departs"),
    [
        ((120, 50, 45, 17), "120,50,40", True),  # 37 were due
        ((120, 50, 52, 20), "120,50,47", False),
        ((120, 50, 52, 20), "120,50,40", True),
        ((210, 50, 45, 20), "210,50,40", False),
        ((120, 50, "NA", 20), "120,50,40", False),  # nothing is known to be due
    ],
)
def test_a_departure_is_judged_by_the_true_counts(do, lab, two, true_counts, holds, departs):
    do("record", 1, 2, "--done", counts=USUAL)
    do("correct", 1, 2, "--returned", holds, counts=true_counts)
    assert stored(lab, 1, 2).deviated == departs
    do("correct", 1, 2, "--returned", "120,50,40", counts=USUAL)
    assert not stored(lab, 1, 2).deviated


def test_a_correction_can_make_the_next_week_a_departure(do, lab, two):
    do("record", 1, 2, "--done", counts=USUAL)
    do("record", 1, 4, "--done", counts=WEEK_4)
    assert "week 4" in do("correct", 1, 2, "--returned", "120,50,30", counts=USUAL).out
    assert stored(lab, 1, 4).deviated
    assert stored(lab, 1, 4).returned.A == 77
    do("correct", 1, 2, "--returned", "120,50,40", counts=USUAL)
    assert not stored(lab, 1, 4).deviated


def test_a_set_up_with_other_numbers_is_a_departure(do, lab, two):
    assert censuses.confirm_set_up(lab, stored(lab, 1, 0), Bottle(State(100, 20, 48), 20)).deviated
    do("reopen", 1, 0)
    assert stored(lab, 1, 0).returned.A == 50
    assert not censuses.confirm_set_up(lab, stored(lab, 1, 0)).deviated
    do("correct", 2, 0, counts=(100, 20, 60, "NA"))
    assert stored(lab, 2, 0).deviated


def test_an_imported_census_is_judged_again_when_it_is_corrected(do, bring, lab):
    set_up(lab, rules=BOTH_RATES, start=(100, 20, 100))
    bring("1,2,80,70,4,2", "as-counted")
    do("correct", 1, 2, counts=(80, 70, 7, 2))
    assert stored(lab, 1, 2).deviated


@pytest.mark.parametrize("other_rate", [0.5, 0.9])
def test_swapped_bottles_keep_the_rules_that_were_applied(do, lab, other_rate):
    set_up(lab, cultures="1")
    set_up(lab, cultures="2", name="Other", start=(100, 20, 60), rules=[MORTALITY | {"mu_a": other_rate}])
    for culture in (1, 2):
        do("record", culture, 2, "--done", counts=(100 + culture, 50, 70, 2))
    do("move", 1, 2, "--to", 2, "--to-experiment", "Other", "--swap")
    for culture in (1, 2):
        assert stored(lab, culture, 2).applied == ("adult-mortality",)
        assert stored(lab, culture, 2).deviated
    assert stored(lab, 1, 2).regulated.A == 25 + 70 - 48


def test_counts_from_paper_are_credited_to_whoever_counted(do, lab, two):
    do("record", 1, 2, "--paper", "--done", "--who", "Typist", "--counted-by", "Counter", counts=USUAL)
    do("record", 2, 2, "--paper", "--done", "--who", "Typist", counts=USUAL)
    assert [stored(lab, culture, 2).technician for culture in two] == ["Counter", ""]
    assert history.event(lab, stored(lab, 1, 2).revision).who == "Typist"
    do("correct", 2, 2, "--counted-by", "Counter", counts=USUAL)
    assert stored(lab, 2, 2).technician == "Counter"


def test_a_census_that_was_moved_for_a_holiday_says_that_it_is_not_due(cli, do, lab):
    set_up(lab, dt.date.today() - dt.timedelta(weeks=2))
    cli("shift", lab.path, "--from-week", 2, "--days", 2, "--reason", "holiday")
    assert "not due until" in do("record", 1, 2, counts=USUAL).out
