"""Import files at and past the importer's limits, through the real command, in 2 GB of memory.

python -m benchmarks.limits
"""

import resource
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.measure import ROUNDS, seconds, timed
from lpa_desk.exchange.importing.read.sheets import read_file
from tests.spreadsheets import HEADER, ODS_TABLE, ods, ods_number, ods_row, xlsx

_ADDRESS_SPACE = 2_000_000 * 1024  # ulimit -v 2000000


def wide_csv(path: Path, cell: str = "12", columns: int = 50, last_line: str = "") -> None:
    with path.open("w", encoding="utf-8") as stream:
        stream.write(",".join([*HEADER, *(f"x{n}" for n in range(columns - len(HEADER)))]) + "\n")
        stream.writelines([",".join([cell] * columns) + "\n"] * 1_000_000)
        stream.write(last_line)


CASES: dict[str, tuple[str, Callable[[Path], object]]] = {
    "CSV of 50 million cells": (".csv", wide_csv),
    "The same, all quoted": (".csv", partial(wide_csv, cell='"12"')),
    "CSV whose last row alone is wide": (".csv", partial(wide_csv, columns=5, last_line="1," * 100)),
    "CSV of one line, 50 million cells": (".csv", lambda path: path.write_text("1," * 50_000_000)),
    "ods with a row repeated 3 million times": (".ods", partial(ods, rows=[ods_row(ods_number(1, 5), 3_000_000)])),
    "ods with a million rows of 1,000 columns": (".ods", partial(ods, rows=[ods_row(ods_number(1, 1000), 10**6)])),
    "ods with a cell repeated 16,384 times": (".ods", partial(ods, rows=[*ODS_TABLE, ods_row(ods_number(1, 16_384))])),
    "ods with a stray cell a million rows down": (
        ".ods",
        partial(ods, rows=[*ODS_TABLE, ods_row("<table:table-cell/>", 10**6), ods_row(ods_number(1))]),
    ),
    "xlsx with a stray cell at AE1048576": (
        ".xlsx",
        partial(xlsx, more='<row r="1048576"><c r="AE1048576"><v>1</v></c></row>'),
    ),
    "xlsx with a styled, empty cell at XFD1048576": (
        ".xlsx",
        partial(xlsx, more='<row r="1048576"><c r="XFD1048576" s="1"></c></row>'),
    ),
}


def answer(source: Path) -> str:
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(
            [sys.executable, "-m", "lpa_desk", "import", Path(folder, "a.lpa"), source],
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (_ADDRESS_SPACE, _ADDRESS_SPACE)),
            capture_output=True,
            encoding="utf-8",
        )
    return (done.stderr or done.stdout).splitlines()[-1]


def reading(source: Path, rows: int) -> None:
    from benchmarks.importing import write_counts

    write_counts(source, rows)
    times = [timed(lambda: read_file(source))[0] for _ in range(ROUNDS)]
    tracemalloc.start()
    book = read_file(source)
    held, peak = (size / 1e6 for size in tracemalloc.get_traced_memory())
    tracemalloc.stop()
    print(f"| Reading {len(book.sheets[0].rows) - 1:,} rows | {seconds(times)} | {held:.0f} MB, {peak:.0f} at most |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for title, (suffix, write) in CASES.items():
            write(path := Path(scratch, f"a{suffix}"))
            times, answers = zip(*(timed(partial(answer, path)) for _ in range(3)), strict=True)
            print(f"| {title} | {seconds(times)} | {answers[0]} |", flush=True)
        for size in (100_000, 1_000_000):
            reading(Path(scratch, "counts.csv"), size)
