"""Months at the bench, without the window. tests/bench_days says what is done and checked."""

import pytest

from tests.bench_days.bench_hands import BenchHands
from tests.bench_days.command_hands import CommandHands
from tests.bench_days.days import live_through
from tests.bench_days.two_laptops import TwoLaptops


@pytest.mark.parametrize("seed", range(100, 112))
def test_the_record_matches_the_bottles_after_every_action(tmp_path, seed):
    assert live_through(seed, tmp_path / "days.lpa", BenchHands).total() > 100


@pytest.mark.parametrize("seed", range(200, 204))
def test_the_commands_give_the_same_orders_and_keep_the_same_record(tmp_path, seed):
    assert live_through(seed, tmp_path / "days.lpa", CommandHands).total() > 100


@pytest.mark.parametrize("seed", range(300, 302))
def test_two_laptops_that_are_merged_now_and_then_keep_the_same_record(tmp_path, seed):
    assert live_through(seed, tmp_path / "days.lpa", TwoLaptops, weeks=12).total() > 100
