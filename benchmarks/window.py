"""Measure the real window's start-up, Enter to instruction, large labs and memory. It needs Linux and a display.

python -m benchmarks.window [start] [enter] [large] [explore]
"""

import datetime as dt
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import ROUNDS, seconds, within
from lpa_desk.lab.records import experiments, queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Census
from lpa_desk.protocol.design import template
from lpa_desk.protocol.states import Counts, State

BARE_IMPORT = "import PySide6.QtWidgets, pyqtgraph, sqlite_utils, time; print(time.time())"


def make_lab(folder: Path, cultures: int, censuses: int = 130) -> Path:
    """Make a simulated lab with the eight treatments of the hunt for chaos, and every bottle due today."""
    path, design = folder / f"{cultures}.lpa", template("hunt-for-chaos")
    plans = [replace(plan, cultures=tuple(map(str, range(n, cultures, 8)))) for n, plan in enumerate(design.treatments)]
    start, random = dt.date.today() - dt.timedelta(weeks=2 * censuses), np.random.default_rng(0)
    if not path.exists():
        with Lab.create(path, "simulation") as lab:
            experiments.create(lab, replace(design, weeks=400, treatments=tuple(plans)), start, simulated=True)
            with lab.write("simulated") as change:
                for culture in queries.cultures(lab, 1):
                    states = (State(*row) for row in random.integers(60, 140, (censuses - 1, 3)).tolist())
                    records = (
                        Census(culture.id, 14 * n, "done", start + dt.timedelta(14 * n), Counts(*s, 5), s, s, 20)
                        for n, s in enumerate(states, 1)
                    )
                    change.put_rows(each._replace(revision=change.event_id).to_row() for each in records)
    return path


def probe(what: str, lab: Path, cold: bool = False) -> dict[str, Any]:
    """Run a measurement in a fresh process, on a copy of the lab. `cold` empties the cache of compiled kernels."""
    with tempfile.TemporaryDirectory() as home:
        Path(home, "settings.ini").write_text("[General]\ntechnician=benchmark\n")
        copy = shutil.copy(lab, home)
        os.sync()
        environment = os.environ | {"LPA_DESK_HOME": home} | ({"LPA_DESK_CACHE": home} if cold else {})
        launched = time.time()
        found = json.loads(
            subprocess.check_output([sys.executable, "-m", "benchmarks.window_probes", what, copy], env=environment)
        )
    return found | {"launched": launched}


def start(folder: Path) -> None:
    lab, ours, bare = make_lab(folder, 24), [], []
    for _ in range(ROUNDS):
        launched = time.time()
        bare.append(float(subprocess.check_output([sys.executable, "-c", BARE_IMPORT])) - launched)
        found = probe("start", lab, cold=True)
        ours.append(found["usable_at"] - found["launched"])
    within("First start to a usable Census page, against the bare imports", ours, bare)
    found = probe("first_start", lab, cold=True)
    print(
        f"While compiling ({found['seconds']:.0f} s), a key waits {seconds(found['median'])}, "
        f"and at worst {seconds(found['worst'])}"
    )


def enter(folder: Path) -> None:
    labs = {count: make_lab(folder, count) for count in (24, 500, 5000)}
    rounds = [{count: probe("enter", lab) for count, lab in labs.items()} for _ in range(ROUNDS)]
    for count in labs:
        ours, baseline, megabytes = ([each[count][key] for each in rounds] for key in ("ours", "baseline", "megabytes"))
        what = f"Enter to instruction, {count:,} cultures x 130, against a commit and a repaint"
        within(what, ours, baseline, f"{np.median(megabytes):.0f} MB")
    print(f"48 cultures on the wall: {probe('wall', make_lab(folder, 48))['megabytes']:.0f} MB")


def large(folder: Path) -> None:
    labs = {count: make_lab(folder, count) for count in (24, 500, 5000)}
    openings = np.array([[probe("start", lab)["opening"] for lab in labs.values()] for _ in range(ROUNDS)]).T
    for count, times in list(zip(labs, openings, strict=True))[1:]:
        within(f"Open the Census page, {count:,} cultures x 130 against 24", times, openings[0])
    found = probe("sitting", labs[5000])
    print(
        f"Resident MB after 0, 500, ... 2,000 censuses in one sitting: {found['resident']}; "
        f"peak {found['megabytes']:.0f}"
    )


def explore(folder: Path) -> None:
    found = probe("slider", make_lab(folder, 24))
    print(
        f"Bifurcation diagram under a dragged slider: {found['frames_a_second']:.0f} a second; "
        f"{found['megabytes']:.0f} MB"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or ("start", "enter", "large", "explore"):
            globals()[name](Path(scratch))
