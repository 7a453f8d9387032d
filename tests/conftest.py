import csv
import os
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
if sys.platform == "win32":  # there the offscreen platform finds no fonts by itself
    os.environ.setdefault("QT_QPA_FONTDIR", str(Path(find_spec("matplotlib").origin).parent / "mpl-data/fonts/ttf"))

from lpa_desk.cli.main import run
from lpa_desk.lab.storage.lab import Lab
from tests.support import Outcome

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(autouse=True)
def private_home(tmp_path, monkeypatch):
    monkeypatch.setenv("LPA_DESK_HOME", str(tmp_path / "home"))


@pytest.fixture
def lab(tmp_path):
    with Lab.create(tmp_path / "test.lpa", who="tester") as made:
        yield made


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("the real census files carry no licence, so they are read from ../shared/data, which is absent")
    return SHARED_DATA


@pytest.fixture(scope="session")
def desharnais_rows(shared_data):
    """(culture, week, L, P, A)"""
    with (shared_data / "desharnais-controls.csv").open() as stream:
        return [
            (row["Replicate"], *(int(row[key]) for key in ("Week", "L", "P", "A"))) for row in csv.DictReader(stream)
        ]


@pytest.fixture
def desharnais(lab, shared_data, cli):
    """A lab with the four real control cultures."""
    assert cli("import", lab.path, shared_data / "desharnais-controls.csv").status == 0
    return lab


@pytest.fixture
def cli(capsys):
    def call(*arguments):
        capsys.readouterr()
        status = run([str(argument) for argument in arguments])
        outcome = Outcome(status, *capsys.readouterr())
        assert "unexpected" not in outcome.err, outcome.err
        return outcome

    return call
