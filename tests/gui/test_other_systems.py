"""What the window does with Windows' "Print to file", with an old SQLite, and with stray files among the backups."""

import shutil
import sqlite3
from unittest.mock import Mock

import pytest
from PySide6.QtPrintSupport import QPrinter

from lpa_desk.gui.printing import pages
from lpa_desk.lab.storage import backups
from lpa_desk.lab.storage.lab import Lab
from tests.support import START, set_up


def test_print_to_file_leaves_the_choice_of_a_name_to_windows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printer = Mock(spec=QPrinter, **{"outputFileName.return_value": "FILE:"})
    pages.send(paper := Mock(), printer)
    paper.assert_called_once_with(printer)
    printer.setOutputFileName.assert_not_called()


@pytest.mark.parametrize("is_there", [True, False])
def test_an_old_sqlite_is_explained_and_no_restore_is_offered(lab, start, monkeypatch, is_there):
    lab.close()
    backups.make(lab.path, "census-day")
    if not is_there:
        lab.path.unlink()
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    words = start(lab.path, START).words
    assert "needs SQLite 3.37" in words
    assert "Restor" not in words


def test_another_labs_file_among_the_backups_is_not_the_one_offered(lab, start, tmp_path):
    set_up(lab)
    lab.close()
    own = backups.make(lab.path, "census-day")
    Lab.create(tmp_path / "other.lpa").close()
    shutil.copy(tmp_path / "other.lpa", own.path.with_name("2099-01-01_000000.000_census-day.lpa"))
    lab.path.write_bytes(b"")
    assert "This backup: 2 censuses of 2 cultures" in start(lab.path, START).words
