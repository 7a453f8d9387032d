"""Time the whole command that saves each figure, for 24 simulated cultures.

python -m benchmarks.figures [NAME]...
"""

import datetime as dt
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import side_by_side, spread
from lpa_desk import api
from lpa_desk.analysis.planning.demo import add_simulated
from lpa_desk.figures.catalogue import LAB_FIGURES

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


# The command, which then tells its own peak memory plus that of the process that drew.
OURS = """
import resource
from lpa_desk.cli.main import main
try:
    main()
finally:
    print(sum(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)) / 1e3)
"""
# An installed program has its bytecode.
_AS_INSTALLED = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}


def run(script: str, *arguments: object) -> str:
    """Run a command, and return what it printed."""
    return subprocess.check_output([sys.executable, "-c", script, *map(str, arguments)], env=_AS_INSTALLED, text=True)


def simulated_lab(folder: Path) -> Path:
    with api.Lab.create(folder / "hunt.lpa", who="benchmark") as lab:
        add_simulated(lab, api.template("hunt-for-chaos"), dt.date(2024, 1, 1), 80, np.random.default_rng(0))
        return lab.path


def main(names: list[str]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        lab, file = simulated_lab(Path(scratch)), Path(scratch) / "figure.pdf"
        for name in names or [each for each in LAB_FIGURES if each != "field"]:  # this lab has no fields
            (ours, said), (plain, _) = side_by_side(
                lambda name=name: run(OURS, "figure", lab, name, "-o", file),
                lambda: run(PLAIN, file),
            )
            peak = float(said.split()[-1])
            print(f"| `{name}` | {spread(ours)} | {spread(ours / plain)} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
