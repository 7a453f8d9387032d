"""Months at the bench through the real window, by keys. tests/bench_days says what is done and checked."""

from functools import partial

import pytest

from tests.bench_days.days import live_through
from tests.bench_days.window_hands import WindowHands


@pytest.mark.parametrize("seed", range(4))
def test_the_record_matches_the_bottles_after_every_action(tmp_path, start, seed):
    live_through(seed, tmp_path / "days.lpa", partial(WindowHands, partial(start, size=(1024, 700))))
