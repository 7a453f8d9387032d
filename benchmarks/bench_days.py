"""100,000 actions at the bench, without the window, each checked against bottles that are simulated apart from it."""

import os
import sys
import tempfile
from collections import Counter
from multiprocessing import Pool
from pathlib import Path

from tests.bench_days.bench_hands import BenchHands
from tests.bench_days.days import live_through

_FIRST_SEED = 1000


def one_experiment(seed: int) -> Counter[str]:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["LPA_DESK_HOME"] = folder
        return live_through(seed, Path(folder) / "days.lpa", BenchHands)


def actions(tally: Counter[str]) -> int:
    """Entries in brackets count occasions, not actions."""
    return sum(times for kind, times in tally.items() if not kind.startswith("("))


def main(wanted: int) -> None:
    tally, experiments = Counter[str](), 0
    with Pool() as pool:
        for done in pool.imap(one_experiment, range(_FIRST_SEED, _FIRST_SEED + wanted // 50 + 1)):
            tally, experiments = tally + done, experiments + 1
            if actions(tally) >= wanted:
                break
    print(f"{actions(tally):,} actions in {experiments} experiments; the record matched the bottles after each.")
    for kind, times in tally.most_common():
        print(f"{times:7,} {kind}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100_000)
