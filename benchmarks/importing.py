"""Time the import of a large CSV file against pandas.

python -m benchmarks.importing
"""

import sqlite3
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import ROUNDS, peak_megabytes, side_by_side, timed, within
from lpa_desk.exchange.importing.propose.proposal import propose, store
from lpa_desk.exchange.importing.read.sheets import read_file
from lpa_desk.lab.storage.lab import Lab


def write_counts(path: Path, rows: int) -> None:
    """Write a CSV file of simulated counts, with 100 censuses for each culture."""
    number, random = np.arange(rows), np.random.default_rng(0)
    table = {"Culture": [f"jar {n}" for n in number // 100], "Week": number % 100 * 2}
    table |= {name: random.integers(400, size=rows) for name in ("Larvae", "Pupae", "Adults", "Dead adults")}
    pd.DataFrame(table).to_csv(path, index=False)


def ours(source: Path) -> int:
    with tempfile.TemporaryDirectory() as folder, Lab.create(Path(folder, "a.lpa")) as lab:
        return store(lab, propose(read_file(source), lab=lab)).new


def by_pandas(source: Path) -> None:
    with tempfile.TemporaryDirectory() as folder, closing(sqlite3.connect(Path(folder, "a.db"))) as connection:
        pd.read_csv(source).to_sql("census", connection)


def alone(source: Path) -> tuple[float, float]:
    return timed(lambda: ours(source))[0], peak_megabytes()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        small, large = Path(scratch, "small.csv"), Path(scratch, "large.csv")
        write_counts(small, 100_000)
        write_counts(large, 1_000_000)
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
            rounds = [[fresh.submit(alone, each).result() for each in (small, large)] for _ in range(ROUNDS)]
        (first, second), (first_memory, second_memory) = np.transpose(rounds)[0], np.max(rounds, axis=0)[:, 1]
        (our_time, added), (their_time, _) = side_by_side(lambda: ours(small), lambda: by_pandas(small))
        within(f"Import {added:,} rows, against read_csv + to_sql", our_time, their_time, f"{first_memory:.0f} MB")
        within("Import 1,000,000 rows, against 100,000", second, first, f"{second_memory:.0f} MB")
