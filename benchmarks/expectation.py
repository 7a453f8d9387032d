"""Replay real and simulated labs, and score the counts that the bench expects.

python -m benchmarks.expectation [DATA_FOLDER]
"""

import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from lpa_desk.lab.storage.lab import Lab
from tests.other_labs import OTHER_LABS, drawn_at_random
from tests.replay import Scores, bring_in, bring_in_hunt, bring_in_nagy, score

# Not the seeds that the method's constants were chosen on.
SEEDS, RANDOM_SEEDS = range(100, 105), range(100, 130)


def scored(fill: Callable[[Lab], None]) -> Scores:
    with tempfile.TemporaryDirectory() as folder, Lab.create(Path(folder, "replay.lpa")) as lab:
        fill(lab)
        return score(lab)


def show(name: str, runs: list[Scores]) -> None:
    def cell(values: list[float], style: str) -> str:
        low, middle, high = (format(each, style) for each in np.quantile(values, (0, 0.5, 1)))
        return middle if len(values) == 1 else f"{middle} ({low} to {high})"

    inside = ", ".join(f"{each:.0%}" for each in runs[0].inside)
    cells = (
        cell([each.questioned for each in runs], ".1%"),
        inside if len(runs) == 1 else cell([min(each.inside) for each in runs], ".0%"),
        cell([each.slips_caught for each in runs], ".0%"),
        cell([each.error_ratio for each in runs], ".2f"),
    )
    censuses, met = round(np.median([each.censuses for each in runs])), sum(not each.targets_missed for each in runs)
    print(f"| {name} | {censuses} | {' | '.join(cells)} | {met} of {len(runs)} |", flush=True)


if __name__ == "__main__":
    data = Path(sys.argv[1] if sys.argv[1:] else "../shared/data")
    print("| Counts | Censuses | Questioned | Inside the band | Slips caught | Error ratio | Meet all four |")
    if data.is_dir():
        show("Desharnais", [scored(partial(bring_in, source=data / "desharnais-controls.csv"))])
        show("Nagy", [scored(partial(bring_in_nagy, shared_data=data))])
        show("Hunt for chaos", [scored(partial(bring_in_hunt, shared_data=data))])
    for name, other in OTHER_LABS.items():
        show(f"Simulated: {name}", [scored(partial(bring_in, source=other.csv(seed))) for seed in SEEDS])
    drawn = (drawn_at_random(seed).csv(seed) for seed in RANDOM_SEEDS)
    show("Simulated: labs drawn at random", [scored(partial(bring_in, source=each)) for each in drawn])
