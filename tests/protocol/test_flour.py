"""Kept and random flour, apart from any lab file."""

import hashlib

import numpy as np
import pytest
from scipy.stats import norm

from lpa_desk.protocol.apply import instruct
from lpa_desk.protocol.instruction import Instruction, recount_steps
from lpa_desk.protocol.rules import Protocol
from lpa_desk.protocol.states import Bottle, Counts, State
from lpa_desk.support.errors import LpaError

HALF = {"share": 0.5, "every_weeks": 8}
RANDOM = {"mean_g": 20, "sd_g": 6, "autocorrelation": 0.5, "seed": 1}
ANIMALS = State(10, 10, 10)
KEEP = ["KEEP all the old flour (20 g)"]
REPLACE = ["KEEP 10 g old flour, discard the rest", "MIX IN 10 g fresh flour"]
RESTORE = ["KEEP the flour; top up to 20 g if spilt"]


def told(week, had=20, flour_g=20, **fresh):
    protocol = Protocol.from_table({"flour_g": flour_g, "fresh_flour": HALF | fresh})
    return instruct(protocol.orders(week * 7, 14), Bottle(ANIMALS, had), Counts(*ANIMALS, 0))


@pytest.mark.parametrize(("every", "weeks"), [(8, [8, 16, 24]), (5, [6, 10, 16, 20]), (1, list(range(2, 25, 2)))])
def test_replacements_are_counted_from_set_up(every, weeks):
    assert [week for week in range(2, 25, 2) if told(week, every_weeks=every).fresh_g] == weeks


@pytest.mark.parametrize(
    ("case", "steps"),
    [
        ({"week": 6}, KEEP),
        ({"week": 8}, REPLACE),
        ({"week": 8, "share": 1}, ["20 g fresh flour"]),
        ({"week": 8, "share": 0.33}, ["KEEP 13.4 g old flour, discard the rest", "MIX IN 6.6 g fresh flour"]),
        ({"week": 2, "flour_g": [28, 12], "had": 28}, ["KEEP 12 g old flour, discard the rest"]),
        ({"week": 4, "flour_g": [28, 12], "had": 12}, ["KEEP all the old flour (12 g)", "MIX IN 16 g fresh flour"]),
        ({"week": 8, "flour_g": [28, 12], "had": 12}, ["KEEP all the old flour (12 g)", "MIX IN 16 g fresh flour"]),
        ({"week": 6, "had": 17.3}, ["KEEP all the old flour (17.3 g)", "MIX IN 2.7 g fresh flour"]),
    ],
)
def test_the_steps_bring_the_bottle_to_its_weight(case, steps):
    assert told(**case).worded == steps


def test_the_steps_survive_being_stored():
    assert Instruction.from_json(told(8).to_json()) == told(8)


@pytest.mark.parametrize(
    ("week", "done", "left"),
    [
        (6, told(6).steps, []),
        (8, told(8).steps, []),
        (8, told(6).steps, REPLACE),
        (6, told(8).steps, []),
        (6, told(6, had=25, flour_g=25).steps, ["KEEP 20 g old flour, discard the rest"]),
        (6, recount_steps(ANIMALS), RESTORE),
        (8, recount_steps(ANIMALS), REPLACE),
        (8, told(8).steps + recount_steps(ANIMALS), RESTORE),
    ],
)
def test_flour_is_replaced_once_whatever_was_done_before(week, done, left):
    assert told(week).after(done).worded == left


def test_a_random_list_follows_the_documented_recipe():
    digests = (hashlib.sha256(f"flour:1:3:{step}".encode()).hexdigest() for step in range(40))
    first, *noise = (norm.ppf((int(digest[:12], 16) + 0.5) / 16**12) for digest in digests)
    series = [first]
    for each in noise:
        series.append(0.5 * series[-1] + 0.75**0.5 * each)
    protocol = Protocol.from_table({"random_flour": RANDOM}).for_culture(3, 10)
    assert [protocol.orders(14 * step, 14).flour_g for step in range(40)] == [round(20 + 6 * z, 1) for z in series]


@pytest.mark.parametrize("correlation", [-0.8, 0, 0.9])
def test_random_lists_are_stationary_from_their_first_weight(correlation):
    protocol = Protocol.from_table({"random_flour": RANDOM | {"autocorrelation": correlation}})
    lists = np.array([protocol.for_culture(number, 6).flour_g for number in range(1, 4001)])
    assert lists.mean(axis=0) == pytest.approx([20] * 6, abs=0.35)
    assert lists.std(axis=0) == pytest.approx([6] * 6, abs=0.25)
    assert np.corrcoef(lists[:, :-1].ravel(), lists[:, 1:].ravel())[0, 1] == pytest.approx(correlation, abs=0.03)


def test_no_random_weight_is_below_a_tenth_of_the_mean():
    assert min(Protocol.from_table({"random_flour": RANDOM | {"sd_g": 10}}).for_culture(1, 2000).flour_g) == 2


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"random_flour": RANDOM, "flour_g": 20}, "not both"),
        ({"random_flour": RANDOM | {"sd_g": 11}}, "to 10 or less"),
        ({"random_flour": RANDOM | {"autocorrelation": 1}}, "from -0.99 to 0.99"),
        ({"random_flour": {"mean_g": 20, "sd_g": 6}}, "lacks seed"),
        ({"fresh_flour": 0.5}, "must look like"),
        ({"fresh_flour": HALF | {"share": 50}}, "from 0 to 1"),
        ({"fresh_flour": HALF | {"weeks": 8}}, "Unknown fresh_flour key"),
    ],
)
def test_bad_flour_is_refused(table, words):
    with pytest.raises(LpaError, match=words):
        Protocol.from_table(table)
