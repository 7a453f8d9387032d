"""Importing counts under the add, remove and limit rules. The culture starts with 100, 20 and 50."""

import pytest

from lpa_desk.lab.records import queries
from tests.support import MORTALITY, design

HARVEST = {"kind": "remove", "stage": "L", "share": 0.3}
ADD = {"kind": "add", "stage": "A", "number": 100}
RESCUE = {"kind": "limit", "stage": "A", "at_least": 20}
NO_ADULTS = {"kind": "remove", "stage": "A", "share": 1}
BOTH_RATES = [MORTALITY, {"kind": "recruitment", "c_pa": 0}]  # which give 25 + 20 adults


@pytest.fixture
def bring(cli, lab, tmp_path):
    """Imports week 2 as counts and perhaps the numbers returned, and gives that census and what was printed."""

    def run(rules, numbers, *flags):
        (tmp_path / "design.toml").write_text(design(rules, cultures="1").to_toml())
        head = "L P A dead L_returned P_returned A_returned".split()[: len(numbers)]
        rows = [["culture", "week", *head], [1, 0, *(100, 20, 50, 0, 100, 20, 50)[: len(numbers)]], [1, 2, *numbers]]
        (tmp_path / "in.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
        outcome = cli("import", lab.path, tmp_path / "in.csv", "--protocol", tmp_path / "design.toml", *flags)
        assert outcome.status == 0, outcome.err
        return queries.census(lab, 1, 14), outcome.out

    return run


def test_what_came_out_is_put_through_the_rules(bring):
    rules = [MORTALITY, HARVEST, ADD | {"when": {"min_L": 115}}, RESCUE | {"at_most": 130}]
    census, _ = bring(rules, (115, 50, 45, 20), "--went-back", "as-instructed")
    assert census.regulated == (115, 50, 40)
    assert census.returned == (80, 50, 130)


@pytest.mark.parametrize(
    ("rules", "returned", "regulated", "deviated"),
    [
        ([ADD], (80, 50, 145), (80, 50, 45), False),
        ([ADD], (80, 50, 45), (80, 50, None), False),
        ([ADD | {"when": {"min_P": 51}}], (80, 50, 145), (80, 50, 145), False),
        ([ADD | {"when": {"max_A": 50}}], (80, 50, 145), (80, 50, None), False),
        ([RESCUE], (80, 50, 45), (80, 50, 45), False),
        ([RESCUE], (80, 50, 20), (80, 50, None), False),
        ([HARVEST], (80, 50, 45), (None, 50, 45), False),
        ([NO_ADULTS], (80, 50, 0), (80, 50, None), False),
        ([NO_ADULTS], (80, 50, 3), (80, 50, None), True),
        ([*BOTH_RATES, ADD], (80, 50, 145), (80, 50, 45), False),
        ([*BOTH_RATES, ADD], (80, 50, 45), (80, 50, 45), True),
        # There were 115 larvae before the harvest, so the condition held, though the file shows only 80.
        ([*BOTH_RATES, HARVEST, ADD | {"when": {"min_L": 100}}], (80, 50, 145), (None, 50, 45), False),
        ([*BOTH_RATES, ADD | {"stage": "L"}, ADD | {"when": {"max_L": 100}}], (180, 50, 145), (80, 50, 45), False),
    ],
)
def test_what_went_back_is_not_taken_for_the_count(bring, rules, returned, regulated, deviated):
    census, printed = bring(rules, (*returned, 20), "--went-back", "as-counted")
    assert census.returned == returned
    assert census.regulated == regulated
    assert census.deviated == deviated
    assert ("not compared with the model" in printed) == (None in regulated)


@pytest.mark.parametrize(("returned", "deviated"), [((80, 50, 0), False), ((81, 50, 0), True), ((80, 50, 45), True)])
def test_a_file_with_both_is_checked_against_the_rules(bring, returned, deviated):
    census, _ = bring([MORTALITY, HARVEST, NO_ADULTS], (115, 50, 45, 20, *returned))
    assert census.regulated == (115, 50, 40)
    assert census.deviated == deviated
