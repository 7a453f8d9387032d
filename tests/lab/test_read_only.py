"""Backups, and labs that are opened only to be looked at, take no write and give no order."""

import shutil

import pytest

from lpa_desk.lab.records import queries
from lpa_desk.lab.storage import backups
from lpa_desk.lab.storage.faults import ReadOnlyLab
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.support.errors import LpaError
from tests.support import count, set_up

COUNTS = (120, 50, 45, 20)


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_read_only_lab_refuses_a_write_but_takes_a_trial(lab):
    one, _ = set_up(lab)
    with Lab(lab.path, read_only=True) as looking:
        with pytest.raises(ReadOnlyLab):
            count(looking, one, 2, *COUNTS)
        with looking.trial():
            assert count(looking, one, 2, *COUNTS).status == "done"
    assert queries.census(lab, one, 14) is None


def test_an_older_format_is_neither_upgraded_nor_backed_up(tmp_path):
    old = shutil.copy("tests/fixtures/format-1.lpa", tmp_path / "old.lpa")
    before = files_in(tmp_path)
    with Lab(old, read_only=True) as looking, pytest.raises(ReadOnlyLab):
        set_up(looking, name="Another")
    assert files_in(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "is_read_only"),
    [("{}.lpa", True), ("{} (1).lpa", True), ("x.lpa.backups/good one.lpa", True), ("rescued.lpa", False)],
)
def test_a_backup_is_known_wherever_it_is_carried_until_it_is_given_an_ordinary_name(lab, tmp_path, name, is_read_only):
    backup = backups.make(lab.path, "census-day").path
    carried = tmp_path / "stick" / name.format(backup.stem)
    carried.parent.mkdir(parents=True)
    with Lab(shutil.copy(backup, carried)) as opened:
        assert opened.read_only == is_read_only


def test_a_lab_cannot_be_saved_where_it_would_be_taken_for_a_backup(lab):
    with pytest.raises(LpaError, match="taken for a backup"):
        lab.save_copy(backups.make(lab.path, "census-day").path.with_name("live.lpa"))
