import itertools
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numba.extending import is_jitted

import lpa_desk
from lpa_desk.model import compilation, warm_up
from lpa_desk.support.progress import silent

ONE_STEP = "from lpa_desk import api; print(api.simulate(api.model('ricker'), 1, [1])[0, 1].tolist())"


def test_an_emptied_or_cut_kernel_cache_repairs_itself(tmp_path):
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


@pytest.mark.parametrize(
    ("edited", "is_renamed"),
    [
        ("model/kernels/blocks.py", True),
        ("model/maps/small.py", True),
        ("model/clouds.py", True),
        ("model/lpa.py", True),
        ("support/patches/numba.py", True),
        ("support/patches/llvmlite.py", True),
        ("support/patches/xlsxwriter.py", False),
    ],
)
def test_the_cache_is_named_after_the_sources_of_compiled_code(tmp_path, edited, is_renamed):
    def folder():
        script = "from lpa_desk.model.compilation import kernel_folder; print(kernel_folder())"
        environment = os.environ | {"LPA_DESK_CACHE": str(tmp_path), "PYTHONPATH": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", script], env=environment, cwd=tmp_path)

    copy = shutil.copytree(lpa_desk.__path__[0], tmp_path / "lpa_desk", ignore=shutil.ignore_patterns("__pycache__"))
    before = folder()
    with (copy / edited).open("a") as source:
        source.write("# edited\n")
    assert (folder() != before) == is_renamed


def test_every_compiled_function_is_in_those_sources():
    modules = [module for name, module in sys.modules.items() if name.startswith("lpa_desk.")]
    assert warm_up in modules  # it imports every kernel and map
    compiled = [item.py_func for module in modules for item in vars(module).values() if is_jitted(item)]
    files = {Path(function.__code__.co_filename) for function in compiled}
    assert len(files) > 5
    assert files <= set(compilation.kernel_sources())
