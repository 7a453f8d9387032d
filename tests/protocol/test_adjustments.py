"""The add, remove and limit rules at the bench."""

from random import Random

import pytest

from lpa_desk.protocol.apply import by_hand, instruct
from lpa_desk.protocol.design import template
from lpa_desk.protocol.rules import Protocol, Rule
from lpa_desk.protocol.states import Bottle, Counts, State
from lpa_desk.support.errors import LpaError
from tests.bench_days.arithmetic import work_out
from tests.bench_days.bottles import draw_plan
from tests.support import MORTALITY, design

HARVEST = {"kind": "remove", "stage": "L", "share": 0.3}
PREVIOUS = Bottle(State(100, 20, 50), 20)


def order(rules, counts=(15, 50, 45, 20), week=2):
    return instruct(Protocol.from_table({"rules": rules}).orders(7 * week, 14), PREVIOUS, Counts(*counts))


def add(stage, number, **more):
    return {"kind": "add", "stage": stage, "number": number, **more}


@pytest.mark.parametrize(
    ("rules", "returned"),
    [
        ([HARVEST], (10, 50, 45)),  # 0.3 x 15 is 4.5, and 5 are removed
        ([HARVEST | {"share": 0.1}], (13, 50, 45)),
        ([{"kind": "remove", "stage": "P", "number": 80}], (15, 0, 45)),
        ([add("L", 5), HARVEST], (14, 50, 45)),
        ([HARVEST, add("L", 5)], (15, 50, 45)),
        ([add("A", 5), add("A", 5)], (15, 50, 55)),
        ([{"kind": "limit", "stage": "A", "at_least": 20, "at_most": 42}, MORTALITY], (15, 50, 40)),
        ([{"kind": "limit", "stage": "L", "at_least": 20}], (20, 50, 45)),
        ([add("A", 9, when={"max_A": 40}), MORTALITY], (15, 50, 49)),  # the regulated 40 adults, not the counted 45
        ([add("L", 100), add("A", 9, when={"min_L": 16})], (115, 50, 45)),
        ([{"kind": "limit", "stage": "A", "at_most": 46}, {"kind": "out-box"}], (15, 50, 46)),
    ],
)
def test_worked_cases(rules, returned):
    assert order(rules).returned == returned


def test_the_technician_gets_one_net_step_for_each_stage():
    instruction = order([MORTALITY, add("A", 100), add("L", 5), HARVEST])
    assert instruction.regulated == (15, 50, 40)
    assert instruction.worded == ["REMOVE 1 larva", "ADD 95 adults from stock", "20 g fresh flour"]


def test_a_repeat_between_censuses_is_done_at_the_later_one():
    rule = add("A", 1, from_week=10, to_week=22, every_weeks=3)
    assert [week for week in range(0, 30, 2) if order([rule], week=week).applied] == [10, 14, 16, 20, 22]


@pytest.mark.parametrize(
    ("rule", "larvae", "is_applied"),
    [
        (HARVEST, None, False),
        (HARVEST | {"share": 1}, 0, True),
        (add("A", 1, when={"min_L": 5}), None, False),
        (add("A", 1, when={"min_L": 5, "max_A": 3}), None, True),
    ],
)
def test_an_uncounted_stage_stops_only_the_rules_that_need_it(rule, larvae, is_applied):
    instruction = order([rule], (None, 50, 45, 20))
    assert instruction.returned == (larvae, 50, 45)
    assert bool(instruction.applied) == is_applied
    assert bool(instruction.warnings) != is_applied


@pytest.mark.parametrize("seed", range(5))
def test_protocols_drawn_at_random_agree_with_independent_arithmetic(seed):
    random = Random(seed)
    for _ in range(400):
        plan, week = draw_plan(random), random.randrange(2, 20, 2)
        last = {stage: random.randrange(200) for stage in "LPA"} | {"F": 20}
        counts = {key: random.choice([None, *range(0, 200, 5)]) for key in ("L", "P", "A", "dead")}
        orders = Protocol.from_table({"flour_g": plan.flour, "rules": plan.rules}).orders(7 * week, 14)
        ours = instruct(orders, Bottle(State(last["L"], last["P"], last["A"]), 20), Counts(**counts))
        due = work_out(plan, week, last, counts)
        assert ours.returned._asdict() == due.returned
        assert ours.regulated._asdict() == due.regulated


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ({"kind": "add", "number": 1}, "needs a stage"),
        (add("larvae", 1), "needs a stage"),
        ({"kind": "add", "stage": "A"}, "needs the number"),
        (add("A", 1.5), "whole number"),
        (add("A", 1, share=0.5), 'key "share"'),
        (HARVEST | {"number": 3}, "either a number"),
        (HARVEST | {"share": 30}, "from 0 to 1"),
        ({"kind": "limit", "stage": "A"}, "needs at_least"),
        ({"kind": "limit", "stage": "A", "at_least": 9, "at_most": 3}, "Swap them"),
        (add("A", 1, when={"max_larvae": 3}), "Unknown condition"),
        (add("A", 1, when={"min_L": 9, "max_L": 3}), "can never hold"),
        (add("A", 1, when=5), "must look like"),
        (add("A", 1, from_week=11, to_week=11), "would never be applied"),
        (add("A", 1, from_week=0, to_week=0), "would never be applied"),
    ],
)
def test_a_mistaken_rule_is_refused_with_its_cause(rule, words):
    with pytest.raises(LpaError, match=words):
        design(rules=[rule])


def test_a_rule_reads_as_a_sentence():
    assert Rule.from_table(HARVEST | {"from_week": 10, "every_weeks": 4}).sentence == (
        "Every 4 weeks from week 10, remove 30% of the larvae."
    )


def test_the_sheet_has_a_line_for_each_of_two_equal_rules():
    orders = Protocol.from_table({"rules": [add("A", 5), add("A", 5)]}).orders(14, 14)
    assert by_hand(orders, PREVIOUS) == ["Then add 5 adults"] * 2


def test_the_perturbation_template_acts_once_in_week_10():
    plans, counts = template("perturbation").treatments, Counts(200, 30, 90, 5)
    assert [len(plan.cultures) for plan in plans] == [4, 3, 3, 3]
    in_week_10 = [instruct(plan.protocol.orders(70, 14), PREVIOUS, counts).returned for plan in plans]
    assert in_week_10 == [(200, 30, 90), (200, 30, 190), (200, 30, 0), (0, 0, 90)]
    assert not any(plan.protocol.orders(day, 14).rules for plan in plans for day in (56, 84))


@pytest.mark.parametrize(
    ("timing", "is_lasting"),
    [
        ({}, True),
        ({"from_week": 10, "to_week": 10}, False),
        ({"from_week": 10, "to_week": 32}, True),
        ({"from_week": 10, "to_week": 30}, False),
        ({"from_week": 10, "to_week": 60, "every_weeks": 52}, False),
    ],
)
def test_a_rule_lasts_if_it_recurs_over_twelve_censuses(timing, is_lasting):
    assert Rule.from_table(HARVEST | timing).is_lasting(14) == is_lasting
