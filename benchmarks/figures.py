"""Saving each figure of 24 simulated cultures, as a whole command: python -m benchmarks.figures [NAME]..."""

import datetime as dt
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import seconds, side_by_side, spread
from lpa_desk import api
from lpa_desk.analysis.demo import add_simulated
from lpa_desk.figures.experiment.catalogue import FIGURES

# What any script would spend on the plainest such figure.
PLAIN = """
import sys, numpy, matplotlib
matplotlib.use("pdf")
from matplotlib import pyplot
matplotlib.rcParams["pdf.fonttype"] = 42
figure, panels = pyplot.subplots(8, 3, figsize=(6.85, 8))
for panel in panels.flat:
    panel.plot(numpy.random.default_rng(0).uniform(0, 300, 41), "o-")
figure.savefig(sys.argv[1])
"""


def peak_of(*arguments: object) -> float:
    """Run Python, and give its peak memory in MB."""
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage.ru_maxrss / 1e3


def simulated_lab(folder: Path) -> Path:
    with api.Lab.create(folder / "hunt.lpa", who="benchmark") as lab:
        add_simulated(lab, api.template("hunt-for-chaos"), dt.date(2024, 1, 1), 80, np.random.default_rng(0))
        return lab.path


def main(names: list[str]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        lab, file = simulated_lab(Path(scratch)), Path(scratch) / "figure.pdf"
        for name in names or FIGURES:
            (ours, peak), (plain, _) = side_by_side(
                lambda name=name: peak_of("-m", "lpa_desk", "figure", lab, name, "-o", file),
                lambda: peak_of("-c", PLAIN, file),
            )
            print(f"| `{name}` | {seconds(ours)} | {spread(ours / plain)} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
