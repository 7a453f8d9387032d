import csv
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lpa_desk.protocol.apply import instruct, known_ahead
from lpa_desk.protocol.instruction import Instruction
from lpa_desk.protocol.rules import Protocol
from lpa_desk.protocol.states import Bottle, Counts, State, parse_tally
from lpa_desk.support.errors import LpaError

CASES = list(csv.DictReader((Path(__file__).parent / "cases.csv").read_text().splitlines()))
LARVAL = {"kind": "larval-adjustment", "c_el": 0.1, "c_ea": 0.01, "natural_c_el": 0.01199, "natural_c_ea": 0.01211}
MORTALITY, RECRUITMENT = {"kind": "adult-mortality", "mu_a": 0.96}, {"kind": "recruitment", "c_pa": 0.35}
STOCK = {"kind": "stock-replacement", "every_weeks": 2}
BOTTLE = Bottle(State(10, 9, 3), 20)


def orders(*rules, week=2, flour_g=(20,)):
    return Protocol.from_table({"rules": list(rules), "flour_g": list(flour_g)}).orders(week * 7, 14)


@pytest.mark.parametrize("case", CASES, ids=[case["case"] for case in CASES])
def test_worked_cases(case):
    rules = [
        {"kind": kind, key: float(case[key])}
        for kind, key in (("adult-mortality", "mu_a"), ("recruitment", "c_pa"))
        if case[key]
    ]
    rules += [LARVAL] * bool(case["larval_adjustment"]) + [{"kind": case["box"]}] * bool(case["box"])
    previous = Bottle(State(*(int(case[f"prev_{stage}"]) for stage in "LPA")), float(case["prev_flour_g"]))
    instruction = instruct(orders(*rules), previous, Counts(*(int(case[key]) for key in Counts._fields)))
    assert instruction.returned == tuple(int(case[f"{stage}_returned"]) for stage in "LPA")


def test_the_instruction_of_the_design_sketch():
    instruction = instruct(
        orders(LARVAL, MORTALITY | {"mu_a": 0.1}, flour_g=(28, 12)),
        Bottle(State(65, 2, 139), 28),
        Counts(49, 52, 131, 9),
    )
    assert list(map(str, instruction.steps)) == ["REMOVE 48 larvae", "REMOVE 5 adults", "12 g fresh flour"]
    assert "Survivors = (1 − 0.1) × 139 adults last time = 125.1, rounded to 125" in instruction.working
    assert "Recruits = 131 counted − (139 last time − 9 dead) = 1" in instruction.working


def test_the_three_states_are_kept_apart():
    instruction = instruct(orders(MORTALITY, RECRUITMENT, {"kind": "in-box"}), BOTTLE, Counts(150, 8, 12, 0))
    assert instruction.counted.A == 12
    assert instruction.regulated.A == 3
    assert instruction.returned.A == 6


def test_after_a_missed_census_only_box_stock_and_flour_apply():
    instruction = instruct(
        orders(LARVAL, MORTALITY, {"kind": "out-box"}, STOCK, week=6, flour_g=(28, 12)), None, Counts(40, 5, 30, 2)
    )
    assert instruction.regulated == (40, 5, 30)
    assert instruction.returned == (40, 5, 33)
    assert instruction.flour_g == 12
    assert instruction.from_stock == {"L": 0, "P": 0, "A": 33}
    assert len(instruction.warnings) == 2
    assert all("previous census was missed" in warning for warning in instruction.warnings)


def test_a_rule_names_the_number_that_was_not_counted():
    instruction = instruct(orders(MORTALITY), BOTTLE, Counts(5, 5, 30, None))
    assert instruction.returned.A == 30
    assert "needs the dead adults" in instruction.warnings[0]


def test_both_rates_need_no_count_of_adults():
    instruction = instruct(orders(MORTALITY, RECRUITMENT), BOTTLE, Counts(5, 5, None, None))
    assert str(instruction.steps[0]) == "PUT BACK exactly 3 adults"
    assert instruction.warnings == ()
    assert known_ahead(orders(MORTALITY, RECRUITMENT), BOTTLE).adults == 3


def test_an_absurd_larval_factor_is_not_applied():
    instruction = instruct(orders(LARVAL | {"natural_c_ea": 10}), Bottle(State(0, 0, 900), 20), Counts(5, 5, 5, 0))
    assert instruction.returned.L == 5
    assert "rates need checking" in instruction.warnings[0]


def test_a_culture_that_died_out_is_named():
    assert "died out" in instruct(orders(), BOTTLE, Counts(0, 0, 0, 3)).warnings[0]


@pytest.mark.parametrize(
    ("rule", "weeks"),
    [
        (MORTALITY, [2, 4, 6, 8, 10, 12]),
        (MORTALITY | {"from_week": 4, "to_week": 8}, [4, 6, 8]),
        (STOCK | {"from_week": 4, "every_weeks": 4}, [4, 8, 12]),
        (STOCK | {"every_weeks": 4}, [2, 6, 10]),
        (STOCK | {"from_week": 3, "every_weeks": 4}, [4, 8, 12]),
    ],
)
def test_windows_of_weeks(rule, weeks):
    assert [week for week in range(0, 13, 2) if orders(rule, week=week).rules] == weeks


number = st.none() | st.integers(0, 2000)
rate = st.integers(0, 100).map(lambda n: n / 100)
some_rules = st.tuples(
    st.none() | rate.map(lambda value: MORTALITY | {"mu_a": value}),
    st.none() | rate.map(lambda value: RECRUITMENT | {"c_pa": value}),
    st.sampled_from([None, LARVAL]),
    st.sampled_from([None, {"kind": "in-box"}, {"kind": "out-box"}]),
    st.sampled_from([None, STOCK]),
)
bottles = st.none() | st.builds(Bottle, st.builds(State, number, number, number), st.sampled_from([8, 12.5, 20, 32]))


@given(some_rules, bottles, st.builds(Counts, number, number, number, number))
def test_following_the_steps_turns_counted_into_returned(rules, previous, counts):
    instruction = instruct(orders(*filter(None, rules)), previous, counts)
    bottle = counts.living._asdict()
    for action, stage, amount in instruction.steps[:-1]:
        if action in ("remove-all", "make-up-to"):
            bottle[stage] = amount if action == "make-up-to" else 0
        else:
            bottle[stage] += amount if action == "add" else -amount
        assert bottle[stage] >= 0
    assert State(**bottle) == instruction.returned
    assert all(
        each is None or (type(each) is int and each >= 0) for each in (*instruction.regulated, *instruction.returned)
    )
    assert Instruction.from_json(instruction.to_json()) == instruction


@pytest.mark.parametrize(
    ("text", "total"),
    [
        ("16+9+383", 408),
        (" 7 + 0 ", 7),
        ("0", 0),
        ("007", 7),
        ("50+50+50-3", 147),
        ("2*100+37", 237),
        ("37 + 2 × 100 − 3", 234),
        ("100-2*3*4", 76),
        ("3-5+10", 8),
        ("5-5", 0),
        ("２＊１００＋３７ー３－１", 233),
    ],
)
def test_tallies(text, total):
    assert parse_tally(text) == total


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "Blank"),
        ("-3", "negative"),
        ("3.7", "whole"),
        ("3,0", "whole"),
        ("12+", "tally"),
        ("12-", "a - with no number"),
        ("*12", r"a \* with no number"),
        ("2**3", "no number"),
        ("5+-3", "no number"),
        ("3-5", "negative"),
        ("2*1.5", "whole"),
        ("1001*1000", "more than"),
        ("10²", "not a count"),
        ("x", "not a count"),
        ("1e3", "not a count"),
        ("9" * 5000, "more than"),
    ],
)
def test_what_is_no_count_is_refused(text, cause):
    with pytest.raises(LpaError, match=cause):
        parse_tally(text)
