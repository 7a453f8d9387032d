"""Restoring and backing up a lab that several people use, and where it is kept."""

import os
import shutil
import sqlite3
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path, PurePosixPath

import pytest

from lpa_desk.lab.records import check, queries
from lpa_desk.lab.storage import backups, places, sqlite_file
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.support.errors import LpaError
from tests.support import count, set_up

posix_only = pytest.mark.skipif(os.name != "posix", reason="Windows has other permissions and links")
needs_users = pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="only root can act as two users")
LAB_GROUP = 4000


@pytest.fixture
def backup(lab):
    """Of a lab, now closed, that has had a census since."""
    one = set_up(lab)[0]
    made = backups.make(lab.path, "census-day")
    count(lab, one, 2, 90, 70, 45, 20)
    lab.close()
    return made.path


def is_restored(path):
    with Lab(path) as lab:
        return queries.census(lab, 1, 14) is None and check.problems(lab) == []


@posix_only
@pytest.mark.parametrize("damaged", [False, True])
def test_a_restored_lab_is_the_same_file_to_everyone_who_uses_it(lab, backup, tmp_path, damaged):
    lab.path.chmod(0o664)
    (link := tmp_path / "desktop.lpa").symlink_to(lab.path)
    os.link(lab.path, tmp_path / "twin.lpa")
    if damaged:
        lab.path.write_bytes(b"rubbish" * 100_000)
    before = lab.path.read_bytes()
    assert backups.restore(link, backup).read_bytes() == before
    assert backups.folder(link) == backups.folder(lab.path.resolve())
    assert link.is_symlink()
    assert lab.path.stat().st_mode & 0o777 == 0o664
    assert is_restored(lab.path)
    assert is_restored(tmp_path / "twin.lpa")


def test_a_lab_that_is_gone_comes_back_without_its_old_journal(lab, backup):
    lab.path.unlink()
    Path(f"{lab.path}-journal").write_bytes(b"of another time")
    assert backups.restore(lab.path, backup) is None
    assert not Path(f"{lab.path}-journal").exists()
    assert is_restored(lab.path)


def test_a_backup_in_the_first_format_is_restored_and_upgraded(lab, backup):
    backups.restore(lab.path, Path(__file__).parents[1] / "fixtures" / "format-1.lpa")
    with Lab(lab.path) as restored:
        assert queries.census(restored, 1, 14).returned.A == 134


@pytest.mark.parametrize("trouble", ["damaged backup", "locked lab"])
def test_a_restore_that_cannot_be_done_changes_nothing(lab, backup, monkeypatch, trouble):
    monkeypatch.setattr(sqlite_file, "LOCK_WAIT_S", 0.05)
    before = lab.path.read_bytes()
    with closing(sqlite3.connect(lab.path, isolation_level=None)) as other:
        if trouble == "locked lab":
            other.execute("BEGIN IMMEDIATE")
        else:
            backup.write_bytes(b"rubbish")
        with pytest.raises(LpaError, match=trouble.split()[0]):
            backups.restore(lab.path, backup)
    assert lab.path.read_bytes() == before
    assert not list(lab.path.parent.glob("*replaced*"))


def test_a_restored_backup_is_never_thinned_away(lab, backup):
    backups.restore(lab.path, backup)
    for _ in range(12):
        backups.make(lab.path, "census-day")
    assert backup.exists()
    assert len(backups.listed(backup.parent)) == 11


@contextmanager
def as_user(number):
    os.setegid(LAB_GROUP)
    os.seteuid(number)
    try:
        yield
    finally:
        os.seteuid(0)
        os.setegid(0)


@needs_users
@pytest.mark.parametrize("made_by_the_first_release", [False, True])
def test_two_users_back_up_and_restore_one_lab(lab, backup, made_by_the_first_release):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(shutil.copy(lab.path, folder))
        for each, mode in ((path.parent, 0o770), (path, 0o660)):
            os.chown(each, 4001, LAB_GROUP)
            each.chmod(mode)
        with as_user(4001):
            first = backups.make(path, "census-day")
            if made_by_the_first_release:
                first.path.parent.chmod(0o755)
        with as_user(4002):
            second = backups.make(path, "census-day")
            assert [each.path for each in backups.listed(backups.folder(path))] == [second.path, first.path]
            backups.restore(path, first.path)
        with as_user(4001), Lab(path) as shared:
            assert backups.contents(second.path).censuses == 3
            assert count(shared, 2, 2, 90, 70, 45, 20).status == "done"


@pytest.mark.parametrize(
    ("folder", "synced"),
    [
        *(("Dropbox/lab", True), ("OneDrive - University", True), ("Shared drives/Beetles", True)),
        *(("Meine Ablage", True), ("Drive partage\u0301s", True), ("University/Beetle Lab - Documents/2026", True)),
        *(("Uni/Labor - Dokumente", True), ("boxes/lab", False), ("Documents/lab", False), ("Hunt - old", False)),
    ],
)
def test_a_synced_folder_is_warned_of(tmp_path, folder, synced):
    assert bool(places.sync_warning(tmp_path / folder / "a.lpa")) == synced


def test_the_drive_under_a_path_is_read_from_either_systems_list():
    linux = "/dev/sda1 on / type ext4 (rw)\n//nas/lab on /mnt/lab share type cifs (rw)\n"
    linux += "x on /mnt/lab share/own type xfs (rw)"
    mac = "/dev/disk3s1 on / (apfs, sealed)\n//ana@nas/lab on /Volumes/lab (smbfs, nodev)"
    paths = "/mnt/lab share/a.lpa", "/mnt/lab share/own/a.lpa", "/mnt/lab/a.lpa"
    assert [places.system_under(PurePosixPath(each), linux) for each in paths] == ["cifs", "xfs", "ext4"]
    assert places.system_under(PurePosixPath("/Volumes/lab/a.lpa"), mac) == "smbfs"


@posix_only
def test_a_lab_on_a_network_drive_is_warned_of(lab, cli, monkeypatch):
    assert cli("check", lab.path, "--json").json["warnings"] == []
    monkeypatch.setattr(places, "_mounts", lambda: f"nas:/lab on {lab.path.resolve().parent} type nfs4 (rw)")
    assert "network drive" in cli("check", lab.path).out
