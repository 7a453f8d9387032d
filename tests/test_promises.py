"""What a release promises: programs written against it keep working, and its lab files open whole.

The fixtures only ever grow. To add to the pinned interface: python -m tests.released_names
"""

import ast
import csv
import enum
import functools
import importlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from lpa_desk import api
from lpa_desk._released.table import MOVED_MODULES, MOVED_NAMES
from lpa_desk.analysis.fitting import study
from lpa_desk.lab.records import check, saved
from lpa_desk.lab.storage import schema
from lpa_desk.lab.storage.lab import Lab
from tests import released_names

ROOT = Path(__file__).parents[1]
FIXTURES, DOCS = ROOT / "tests" / "fixtures", ROOT / "docs"
MAY_USE_OLD_NAMES = {ROOT / "lpa_desk" / "__init__.py", Path(__file__), *(ROOT / "tests" / "released").glob("*.py")}
MODEL, COUNTS = ("--set", "sensitive-cls"), ("--larvae", 1, "--pupae", 1, "--adults", 1, "--dead", 1)
JSON_KEYS = {
    ("new", "LAB", "--template", "transitions"): "experiment start cultures",
    (
        "record",
        "LAB",
        "U1",
        "--week",
        32,
        *COUNTS,
    ): "returned flour_g steps warnings counted regulated actions working status",
    ("check", "LAB"): "sound problems",
    (
        "fit",
        "LAB",
        "--experiment",
        "Unmanipulated cultures (simulated)",
    ): "parameters steps left_out standing standard_errors sigma log_likelihood intervals notes verdict findings",
    (
        "import",
        "LAB",
        FIXTURES / "simulated-counts.ods",
    ): "stored sheet layout mapping totals new already_stored conflicts questions problems",
    ("attractor", *MODEL): "kind period points lyapunov name multipliers note",
    ("risk", *MODEL, "--state", "1,2,3"): "probability explanation jump unresolved",
    ("cycles", *MODEL, "--period", 2): "cycles exhaustive note multipliers",
    ("simulate", *MODEL): "simulated variant seed variables runs",
    (
        "rehearse",
        "--template",
        "unmanipulated",
        "--runs",
        2,
    ): "simulated runs seed weeks quantiles treatments precision failed_fits",
}


def test_released_commands_and_flags_remain():
    now = released_names.command_flags()
    for name, flags in json.loads(released_names.PINNED_FLAGS.read_text()).items():
        assert set(flags) <= set(now[name])


def test_every_released_name_outside_the_window_is_importable_where_it_was():
    for module, names in json.loads(released_names.PINNED_NAMES.read_text()).items():
        for name, pinned in names.items():
            item = functools.reduce(getattr, name.split("."), importlib.import_module(module))
            if isinstance(item, enum.EnumType):  # its signature is Python's own, and differs between versions
                continue
            was, now = pinned.split(), released_names.arguments(item)
            kept, added = now[: len(was)], now[len(was) :]
            assert len(kept) == len(was), (module, name)
            assert all(new in (old, old.rstrip("!")) for old, new in zip(was, kept, strict=True)), (module, name)
            assert not any(each.endswith("!") for each in added), (module, name)


def test_pinning_keeps_the_names_that_have_moved():
    pins = released_names.with_pins({"old": {"f": "x!"}, "kept": {"g": ""}}, {"kept": {"h": ""}})
    assert pins == {"kept": {"g": "", "h": ""}, "old": {"f": "x!"}}


@pytest.mark.parametrize(
    "program",
    [
        "import lpa_desk.analysis.longrun.risk; lpa_desk.analysis.longrun.risk.risk",
        "from lpa_desk.lab import queries, records, storage; queries.census, records.Census, storage.connect",
        "from lpa_desk.lab.records import *; Census",
        "from lpa_desk.lab.slips import *; aftermath, due",
        "import pickle; assert pickle.loads(b'clpa_desk.lab.records\\nCensus\\n.').__name__ == 'Census'",
        "import sys, lpa_desk.analysis.longrun.risk; assert 'numba' not in sys.modules",
        "import lpa_desk.quantity as old, lpa_desk.support.quantity as new; old.plain = 1; assert new.plain == 1",
        "import importlib.util; assert importlib.util.find_spec('lpa_desk.never_was') is None",
    ],
)
def test_old_names_are_served_however_a_program_asks_for_them(program):
    ran = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr


def test_nothing_in_the_project_uses_an_old_name():
    def is_real(module):
        place = ROOT.joinpath(*module.split("."))
        return place.with_suffix(".py").exists() or (place / "__init__.py").exists()

    def is_old(module, name):
        if not is_real(module) or module.startswith("lpa_desk._released"):
            return True
        short = module.removeprefix("lpa_desk").lstrip(".")
        was_a_module = f"{short}.{name}".lstrip(".") in MOVED_MODULES and not is_real(f"{module}.{name}")
        return was_a_module or f"{short}:{name}" in MOVED_NAMES

    found = [
        (path.name, statement.module, each.name)
        for folder in ("lpa_desk", "tests", "benchmarks", "examples", "packaging")
        for path in (ROOT / folder).rglob("*.py")
        if "_released" not in path.parts and path not in MAY_USE_OLD_NAMES
        for statement in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(statement, ast.ImportFrom) and statement.module.startswith("lpa_desk")
        for each in statement.names
        if is_old(statement.module, each.name)
    ]
    assert found == []


@pytest.mark.parametrize("arguments", JSON_KEYS, ids=lambda arguments: arguments[0])
def test_released_json_keys_remain(cli, tmp_path, arguments):
    path = shutil.copy(FIXTURES / "format-1.lpa", tmp_path)
    found = cli(*(path if each == "LAB" else each for each in arguments), "--json").json
    assert set(JSON_KEYS[arguments].split()) <= found.keys()


@pytest.mark.parametrize("version", range(1, schema.FORMAT_VERSION + 1))
def test_a_lab_file_of_each_format_opens_whole(cli, tmp_path, version):
    path = shutil.copy(FIXTURES / f"format-{version}.lpa", tmp_path)
    for suffix, flags in (("censuses", ()), ("history", ("--history",))):
        with (FIXTURES / f"format-{version}-{suffix}.csv").open(encoding="utf-8", newline="") as stream:
            expected = [{key: cell for key, cell in row.items() if key != "details"} for row in csv.DictReader(stream)]
        assert [{key: row[key] for key in expected[0]} for row in cli("export", path, *flags).rows] == expected
    with Lab(path) as lab:
        assert check.problems(lab) == []
        assert not study.load(lab, "first fit")[0].is_stale
        assert saved.load(lab, "view", "a view")["question"] == "orbit"


def test_every_command_flag_name_and_table_is_documented(lab):
    manual, python, tables = (
        (DOCS / f"{name}.md").read_text("utf-8") for name in ("commands", "python", "file-format")
    )
    manual += (DOCS / "figures.md").read_text("utf-8")
    for name, flags in released_names.command_flags().items():
        assert f"lpa-desk {name}" in manual
        assert [flag for flag in flags if flag.startswith("--") and flag not in manual] == []
    assert [name for name in api.__all__ if f"`{name}" not in python] == []
    names = lab.rows("SELECT name FROM sqlite_schema WHERE type IN ('table', 'view') AND name NOT LIKE '%sqlite_%'")
    assert [name for (name,) in names if f"`{name}`" not in tables] == []
