"""The catalogue's entries, and the flags that are built from their options."""

import subprocess
import sys
from importlib import import_module

import pytest

from lpa_desk.figures.catalogue import LAB_FIGURES, MODEL_FIGURES
from lpa_desk.figures.options import LAB_OPTIONS
from lpa_desk.figures.paper import render_process
from tests.support import count, set_up


@pytest.mark.parametrize("entry", [*LAB_FIGURES.values(), *MODEL_FIGURES.values()], ids=lambda each: each.answer.name)
def test_every_entry_names_a_function_that_exists(entry):
    assert callable(getattr(import_module(f"lpa_desk.figures.{entry.answer.module}"), entry.answer.name))


def test_the_options_that_get_flags_and_controls_are_those_that_a_labs_figures_take():
    assert {option for entry in LAB_FIGURES.values() for option in entry.options} == set(LAB_OPTIONS)


def test_the_catalogue_and_the_command_line_load_no_numerical_library():
    script = (
        "import sys, lpa_desk.cli.main, lpa_desk.figures.catalogue\n"
        "print(*{'numpy', 'numba', 'matplotlib'} & sys.modules.keys())"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.split() == []


@pytest.mark.parametrize(
    ("name", "file", "status", "processes"),
    [
        ("predictions", "figure.svg", 0, 1),
        ("predictions", "figure.csv", 0, 0),
        ("predictions", "figure.jpg", 1, 0),
        ("forecasts", "figure.svg", 1, 0),
    ],
)
def test_the_drawing_process_starts_only_for_a_picture(lab, cli, tmp_path, monkeypatch, name, file, status, processes):
    count(lab, set_up(lab)[0], 2, 90, 70, 45, 20)
    started = []
    apart = render_process.subprocess_renderer

    def noting_apart():
        started.append(name)
        return apart()

    monkeypatch.setattr(render_process, "subprocess_renderer", noting_apart)
    assert cli("figure", lab.path, name, "-o", tmp_path / file).status == status
    assert len(started) == processes
