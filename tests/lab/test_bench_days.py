"""Months at the bench, without the window. tests/bench_days says what is done and checked."""

import pytest

from tests.bench_days.bench_hands import BenchHands
from tests.bench_days.command_hands import CommandHands
from tests.bench_days.days import live_through


@pytest.mark.parametrize("seed", range(100, 112))
def test_the_record_matches_the_bottles_after_every_action(tmp_path, seed):
    assert live_through(seed, tmp_path / "days.lpa", BenchHands).total() > 100


@pytest.mark.parametrize("seed", range(200, 204))
def test_the_commands_give_the_same_orders_and_keep_the_same_record(tmp_path, seed):
    assert live_through(seed, tmp_path / "days.lpa", CommandHands).total() > 100
