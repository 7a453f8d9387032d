"""What a release promises: programs written against it keep working, and its lab files open whole.

The fixtures only ever grow. To add to the pinned interface: python -m tests.test_promises
"""

import csv
import functools
import importlib
import inspect
import json
import shutil
from pathlib import Path

import pytest

from lpa_desk import api
from lpa_desk.analysis.fitting import study
from lpa_desk.cli.main import cli as commands
from lpa_desk.lab import check, saved, schema
from lpa_desk.lab.lab import Lab
from tests import released_names

FIXTURES, DOCS = Path(__file__).parent / "fixtures", Path(__file__).parents[1] / "docs"
PINNED = FIXTURES / "public-interface.json"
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


def interface():
    flags = {
        name: [flag for each in command.params for flag in each.opts] for name, command in commands.commands.items()
    }
    callables = {name: getattr(api, name) for name in api.__all__ if name != "LpaError"}
    signatures = {
        name: [[each.name, each.default is each.empty] for each in inspect.signature(item).parameters.values()]
        for name, item in callables.items()
    }
    return {"commands": flags, "python": signatures}


def test_released_commands_flags_and_arguments_remain():
    pinned, now = json.loads(PINNED.read_text()), interface()
    for name, flags in pinned["commands"].items():
        assert set(flags) <= set(now["commands"][name])
    for name, arguments in pinned["python"].items():
        kept, added = now["python"][name][: len(arguments)], now["python"][name][len(arguments) :]
        assert [each[0] for each in kept] == [each[0] for each in arguments]
        assert all(was or not is_now for (_, was), (_, is_now) in zip(arguments, kept, strict=True))
        assert not any(required for _, required in added)


def test_every_released_name_outside_the_window_is_importable_where_it_was():
    for module, names in json.loads(released_names.PINNED.read_text()).items():
        for name, pinned in names.items():
            item = functools.reduce(getattr, name.split("."), importlib.import_module(module))
            was, now = pinned.split(), released_names.arguments(item)
            kept, added = now[: len(was)], now[len(was) :]
            assert all(new in (old, old.rstrip("!")) for old, new in zip(was, kept, strict=True)), (module, name)
            assert not any(each.endswith("!") for each in added), (module, name)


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
    for name, flags in interface()["commands"].items():
        assert f"lpa-desk {name}" in manual
        assert [flag for flag in flags if flag.startswith("--") and flag not in manual] == []
    assert [name for name in api.__all__ if f"`{name}" not in python] == []
    names = lab.rows("SELECT name FROM sqlite_schema WHERE type IN ('table', 'view') AND name NOT LIKE '%sqlite_%'")
    assert [name for (name,) in names if f"`{name}`" not in tables] == []


if __name__ == "__main__":
    sections = (
        f'"{section}": {{\n' + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in entries.items()) + "\n}"
        for section, entries in interface().items()
    )
    PINNED.write_text("{\n" + ",\n".join(sections) + "\n}\n")
