import itertools
import json
import os
import subprocess
import sys

from lpa_desk.model import compilation
from lpa_desk.support.progress import silent

ONE_STEP = "from lpa_desk import api; print(api.simulate(api.model('ricker'), 1, [1])[0, 1].tolist())"


def test_an_emptied_or_cut_kernel_cache_heals(tmp_path):
    def step():
        environment = os.environ | {"LPA_DESK_CACHE": str(tmp_path)}
        return json.loads(subprocess.check_output([sys.executable, "-c", ONE_STEP], env=environment))

    assert round(step()[0], 4) == 3.3109  # 9 / e
    cached = {path: path.stat().st_size for path in sorted(tmp_path.rglob("*.nb[ci]"))}
    for path, size in zip(cached, itertools.cycle([0, 40, 40, None])):
        path.write_bytes(path.read_bytes()[:size])
    assert round(step()[0], 4) == 3.3109
    assert len(cached) >= 4
    assert all(path.stat().st_size > 0.9 * size for path, size in cached.items())


def test_a_cache_that_has_shrunk_is_filled_again_in_the_background(tmp_path, monkeypatch):
    fillings = []

    def fill(*arguments):
        fillings.append((tmp_path / "kernel.nbc").write_bytes(b"compiled"))

    monkeypatch.setattr(compilation, "kernel_folder", lambda: tmp_path)
    monkeypatch.setattr(compilation, "run_apart", fill)
    for emptied, expected in ((False, 1), (False, 1), (True, 2)):
        if emptied:
            (tmp_path / "kernel.nbc").write_bytes(b"")
        compilation.compile_apart(silent)
        assert len(fillings) == expected
