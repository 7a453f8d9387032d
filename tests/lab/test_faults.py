import datetime as dt
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing, nullcontext, suppress
from pathlib import Path

import pytest

from lpa_desk.lab.records import check, queries, saved
from lpa_desk.lab.storage import backups, sqlite_file
from lpa_desk.lab.storage.backups import Backup
from lpa_desk.lab.storage.faults import DamagedFile, StorageError
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.support import files
from lpa_desk.support.errors import LpaError
from tests.support import count, set_up

ROOT = Path(__file__).parents[2]
DAMAGE = {
    "empty": lambda data: b"",
    "cut at a page": lambda data: data[:8192],
    "cut by a byte": lambda data: data[:-1],
    "zeroed": lambda data: bytes(len(data)),
    "zeroed within": lambda data: data[:-40_960] + bytes(20_480) + data[-20_480:],
    "text": lambda data: b"week,L,P,A\n" * 100,
}
posix_only = pytest.mark.skipif(os.name != "posix", reason="Windows has another form of this test")
windows_only = pytest.mark.skipif(os.name != "nt", reason="the other systems have another form of this test")


@pytest.fixture
def closed(lab):
    count(lab, set_up(lab)[0], 2, 90, 70, 45, 20)
    lab.close()
    return lab.path


def refusal_leaving_it_alone(path):
    before, beside = path.read_bytes(), sorted(path.parent.iterdir())
    with pytest.raises(LpaError) as caught:
        Lab(path)
    assert path.read_bytes() == before
    assert sorted(path.parent.iterdir()) == beside
    return caught.value


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_is_noticed_and_the_backup_restores_it(closed, damage):
    good = backups.make(closed, "census-day")
    backups.make(closed, "census-day").path.write_bytes(b"a newer backup, itself damaged")
    closed.write_bytes(damaged := DAMAGE[damage](closed.read_bytes()))
    assert isinstance(refusal_leaving_it_alone(closed), DamagedFile)
    assert backups.newest_good(closed).path == good.path
    assert backups.restore(closed, good.path).read_bytes() == damaged
    with Lab(closed) as lab:
        assert queries.census(lab, 1, 14).counted == (90, 70, 45, 20)


def test_damage_deep_in_a_large_file_is_noticed_by_the_backup(closed, monkeypatch):
    monkeypatch.setattr(sqlite_file, "_CHECK_ON_OPENING_BYTES", 0)
    closed.write_bytes(DAMAGE["zeroed within"](closed.read_bytes()))
    with pytest.raises(DamagedFile):
        backups.keep_current(closed)
    assert backups.listed(backups.folder(closed)) == []


def test_a_newer_file_is_refused(closed):
    with closing(sqlite3.connect(closed)) as connection:
        connection.execute("PRAGMA user_version = 99")
    assert "newer LPA Desk" in str(refusal_leaving_it_alone(closed))


def test_another_programs_database_is_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / "other.lpa")) as connection:
        connection.executescript("PRAGMA journal_mode = WAL; CREATE TABLE notes (text)")
    assert "not a lab file" in str(refusal_leaving_it_alone(tmp_path / "other.lpa"))


def test_tables_are_strict_and_writes_durable(lab):
    assert lab.value("PRAGMA fullfsync") == 1
    loose = lab.rows(
        "SELECT name FROM pragma_table_list WHERE type = 'table' AND NOT strict AND name NOT LIKE '%sqlite_%'"
    )
    assert loose == []
    assert [lab.value(f"PRAGMA {name}") for name in ("journal_mode", "synchronous", "foreign_keys")] == ["delete", 3, 1]


def test_a_lock_stores_nothing_and_a_retry_works(lab):
    one = set_up(lab)[0]
    lab.rows("PRAGMA busy_timeout = 10")
    for hold in ("BEGIN EXCLUSIVE", "BEGIN; SELECT * FROM census"):
        with (
            closing(sqlite3.connect(lab.path, isolation_level=None)) as other,
            pytest.raises(StorageError, match="locked"),
        ):
            other.executescript(hold)
            count(lab, one, 2, 90, 70, 45, 20)
    assert queries.census(lab, one, 14) is None
    assert count(lab, one, 2, 90, 70, 45, 20).status == "done"


def test_a_full_disk_stores_nothing_and_a_retry_works(lab):
    one = set_up(lab)[0]
    lab.rows("PRAGMA max_page_count = 1")
    with pytest.raises(StorageError, match="full"):
        for week in range(2, 40, 2):
            count(lab, one, week, 90, 70, 45, 20)
    assert check.problems(lab) == []
    lab.rows("PRAGMA max_page_count = 1000000")
    assert count(lab, 2, 2, 90, 70, 45, 20).status == "done"


@posix_only
@pytest.mark.parametrize(("file_mode", "folder_mode"), [(0o444, 0o777), (0o666, 0o555)])
def test_a_read_only_lab_can_be_read_and_says_why_it_cannot_be_written(closed, file_mode, folder_mode):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(shutil.copy(closed, folder))
        path.chmod(file_mode)
        path.parent.chmod(folder_mode)
        user = os.geteuid()
        os.seteuid(user or 65534)  # modes do not bind root
        try:
            with Lab(path) as lab, pytest.raises(StorageError, match=r"read-only|may read and write"):
                assert queries.census(lab, 1, 14).status == "done"
                count(lab, 1, 4, 1, 1, 1, 1)
        finally:
            os.seteuid(user)
            path.parent.chmod(0o700)


@posix_only
@pytest.mark.parametrize("replaced", [False, True])
def test_a_file_moved_or_replaced_while_open_can_be_saved_elsewhere(lab, tmp_path, replaced):
    one = set_up(lab)[0]
    moved = lab.path.rename(tmp_path / "moved.lpa")
    if replaced:
        shutil.copy(moved, lab.path)
    with pytest.raises(StorageError, match="moved, deleted or replaced"):
        count(lab, one, 2, 90, 70, 45, 20)
    moved.unlink()
    lab.save_copy(tmp_path / "rescued.lpa")
    with Lab(tmp_path / "rescued.lpa") as rescued:
        assert count(rescued, one, 2, 90, 70, 45, 20).returned.A == 40


@windows_only
def test_a_file_cannot_be_moved_or_replaced_while_open(lab, tmp_path):
    one = set_up(lab)[0]
    lab.save_copy(copy := tmp_path / "copy.lpa")
    for source, target in ((lab.path, tmp_path / "moved.lpa"), (copy, lab.path)):
        with pytest.raises(PermissionError):
            source.replace(target)
    assert count(lab, one, 2, 90, 70, 45, 20).returned.A == 40


@windows_only
def test_a_lab_marked_read_only_can_be_read_and_says_why_it_cannot_be_written(closed):
    closed.chmod(0o444)
    with suppress(PermissionError), closed.open("rb+"):
        pytest.skip("the mark does not bind root under Wine")
    with Lab(closed) as lab, pytest.raises(StorageError, match="read-only"):
        assert queries.census(lab, 1, 14).status == "done"
        count(lab, 1, 4, 1, 1, 1, 1)


def test_a_backup_is_made_only_when_there_is_something_new_and_goes_to_the_second_folder(lab, tmp_path):
    one = set_up(lab)[0]
    (second := tmp_path / "stick").mkdir()
    saved.set_second_backup_folder(lab, second)
    first = backups.keep_current(lab.path)
    assert backups.keep_current(lab.path).path == first.path
    count(lab, one, 2, 90, 70, 45, 20)
    backups.keep_current(lab.path)
    assert [backups.contents(each.path).censuses for each in backups.listed(second / "test.lpa.backups")] == [3, 2]


def test_backups_thin_with_age():
    now = dt.datetime(2030, 1, 1, 12)
    made = [Backup(now - dt.timedelta(hours=6 * n), "census-day", Path(str(n))) for n in range(4 * 365 * 5)]
    kept = sorted(set(made) - set(backups.thinned_out(made, now)), reverse=True)
    assert kept[:10] == made[:10]
    assert {each.made.date() for each in kept} >= {(now - dt.timedelta(days=n)).date() for n in range(60)}
    assert {each.made.year for each in kept} == set(range(2025, 2031))
    assert len(kept) < 100


def test_killing_the_process_loses_nothing_acknowledged(tmp_path):
    kills = "48" if sys.platform == "linux" else "15"  # without fork, each writer takes seconds to start
    command = [sys.executable, "-m", "tests.lab.crashes", kills, str(tmp_path)]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stderr
    assert result.stdout.startswith(f"{kills} kills")


@pytest.mark.parametrize("command", [("check",), ("export",), ("new", "--template", "unmanipulated")])
@pytest.mark.parametrize("name", ["test.lpa", "absent.lpa"])
def test_an_old_sqlite_is_named_as_the_cause(closed, cli, monkeypatch, command, name):
    backups.make(closed, "census-day")
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    refusal = cli(command[0], closed.with_name(name), *command[1:]).refusal
    assert "needs SQLite 3.37 or newer, but this Python has SQLite 3.34.1" in refusal
    assert "backup" not in refusal
    assert not closed.with_name("absent.lpa").exists()


@pytest.mark.parametrize("refusals", [3, 1000])
def test_a_rename_is_tried_again_while_a_virus_scanner_holds_the_file(tmp_path, monkeypatch, refusals):
    (path := tmp_path / "a.csv").write_bytes(b"old")
    left, replace = iter(range(refusals)), os.replace

    def scanned(source, target):
        if next(left, None) is not None:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", scanned)
    monkeypatch.setattr(files.time, "sleep", lambda seconds: None)
    with pytest.raises(LpaError, match="Close it in other programs") if refusals > 3 else nullcontext():
        files.write_whole(path, b"new")
    assert path.read_bytes() == (b"old" if refusals > 3 else b"new")
    assert list(tmp_path.iterdir()) == [path]
