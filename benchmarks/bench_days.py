"""Run 100,000 actions at the bench, and check each against bottles that are simulated apart from the app.

Of every four experiments, one is run through the commands, one on two laptops, and two through `Bench` as the window
uses it. With `--two-laptops` after the number of actions, all are run on two laptops.
"""

import os
import sys
import tempfile
from collections import Counter
from multiprocessing import Pool
from pathlib import Path

from tests.bench_days.bench_hands import BenchHands
from tests.bench_days.command_hands import CommandHands
from tests.bench_days.days import live_through
from tests.bench_days.two_laptops import TwoLaptops

_FIRST_SEED = 1000
_HANDS = (CommandHands, BenchHands, TwoLaptops, BenchHands)


def one_experiment(seed: int) -> Counter[str]:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["LPA_DESK_HOME"] = folder
        hands = TwoLaptops if "--two-laptops" in sys.argv else _HANDS[seed % len(_HANDS)]
        tally = live_through(seed, Path(folder) / "days.lpa", hands)
    if hands is CommandHands:
        tally["(actions in experiments that were run by commands)"] = actions(tally)
    return tally


def actions(tally: Counter[str]) -> int:
    """Return the number of actions. Entries in brackets count occasions, and are left out."""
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
