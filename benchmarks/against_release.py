"""Time this checkout side by side with a checkout of an earlier release. Needs Linux and a display.

python -m benchmarks.against_release FOLDER
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import ROUNDS, timed, within

_HERE = Path(__file__).parents[1]
_MAKE_LAB = """
import sys
from pathlib import Path
from benchmarks.window import make_lab
print(make_lab(Path(sys.argv[1]), 24))
"""
_KERNELS = """
import time
from lpa_desk import api
model = api.model("hunt-2001", {"mu_a": 0.96})
axis = api.Axis("c_pa", 0, 1, 20_000)
def work():
    api.bifurcation(model, axis, 2000, 10)
    api.lyapunov_sweep(model, axis, 200, 200)
work()
start = time.perf_counter()
work()
print(time.perf_counter() - start)
"""


def run(checkout: Path, *arguments: str | Path, **variables: str) -> bytes:
    environment = os.environ | {"PYTHONPATH": str(checkout), **variables}
    return subprocess.check_output([sys.executable, *arguments], cwd=checkout, env=environment)


def window(what: str, labs: dict[Path, Path], checkout: Path) -> float:
    """Run the checkout's own probe on a copy of the lab, and return the time of a start or of an Enter."""
    with tempfile.TemporaryDirectory() as home:
        Path(home, "settings.ini").write_text("[General]\ntechnician=benchmark\n")
        copy, launched = shutil.copy(labs[checkout], home), time.time()
        found = json.loads(run(checkout, "-m", "benchmarks.window_probes", what, copy, LPA_DESK_HOME=home))
    return found["usable_at"] - launched if what == "start" else found["ours"]


def command(labs: dict[Path, Path], checkout: Path) -> float:
    return timed(lambda: run(checkout, "-m", "lpa_desk", "show", labs[checkout], "0", "--week", "2"))[0]


def kernels(checkout: Path) -> float:
    return float(run(checkout, "-c", _KERNELS))


def compare(what: str, measure: Callable[[Path], float], release: Path) -> None:
    """The two take turns. The first round is dropped, since it fills the caches."""
    rounds = np.array([[measure(_HERE), measure(release)] for _ in range(ROUNDS + 1)])
    within(what, *rounds[1:].T)


def main(release: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        # Each makes the same lab in its own format, since a release cannot read a later one.
        made = {each: run(each, "-c", _MAKE_LAB, tempfile.mkdtemp(dir=folder)) for each in (_HERE, release)}
        labs = {checkout: Path(printed.decode().strip()) for checkout, printed in made.items()}
        compare("A bifurcation diagram and its Lyapunov exponents", kernels, release)
        compare("The whole `show` command", partial(command, labs), release)
        compare("Start-up, to a usable Census page", partial(window, "start", labs), release)
        compare("Enter to instruction", partial(window, "enter", labs), release)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
