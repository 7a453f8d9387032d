"""One-off moves. 50 adults went in and half are to die, so the protocol returns 40 of the 45 that are counted."""

import pytest

from lpa_desk.lab.records import queries

USUAL = (120, 50, 45, 20)


def test_a_planned_move_is_a_step_and_no_departure(do, lab, two):
    do("record", 1, 2, counts=USUAL)
    assert "1. REMOVE 19 larvae" in do("plan", 1, 2, "--move", "L=-19").out
    do("record", 1, 2, "--earlier-steps", "done", "--done", counts=USUAL)
    do("correct", 1, 2, "--returned", "111,50,40", counts=(130, 50, 45, 20))
    census = queries.census(lab, 1, 14)
    assert census.regulated == (130, 50, 40)
    assert not census.deviated
    assert "remove 19 larvae (why)" in do("show", 1, 2).out
    assert do("record", 1, 4, "--json", counts=(60, 55, 45, 2)).json["returned"]["L"] == 60


def test_a_planned_move_outlasts_a_correction_and_can_be_withdrawn(do, two):
    do("record", 1, 2, counts=USUAL)
    do("plan", 1, 2, "--move", "A=+10")
    assert do("correct", 1, 2, "--json", counts=(120, 50, 47, 20)).json["returned"]["A"] == 52
    assert do("plan", 1, 2, "--withdraw", "--json").json["returned"]["A"] == 42


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--move", "A=-41"], "Only 40 adults"),
        (["--move", "P=5"], "not counted"),
        (["--move", "A=0"], "from 1 to"),
        (["--move", "A=1.5"], "whole number"),
        (["--move", "eggs=5"], "Unknown stage"),
        ([], "either --move"),
    ],
)
def test_a_move_that_cannot_be_made_is_refused(do, two, flags, words):
    do("record", 1, 2, counts=(120, "NA", 45, 20))
    assert words in do("plan", 1, 2, *flags).refusal


def test_a_bottle_is_counted_before_a_move_is_ordered(do, two):
    assert "Record its counts first" in do("plan", 1, 2, "--move", "A=5").refusal


def test_a_finished_bottle_takes_no_move(do, two):
    do("record", 1, 2, "--done", counts=USUAL)
    assert "only while the bottle is on the bench" in do("plan", 1, 2, "--move", "A=5").refusal


def test_leaving_a_planned_move_out_is_a_departure(do, two):
    do("record", 1, 2, counts=USUAL)
    do("plan", 1, 2, "--move", "L=7")
    assert do("record", 1, 2, "--returned", "120,50,40", "--note", "forgot", "--json", counts=USUAL).json["deviated"]
