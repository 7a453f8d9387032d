"""Backups, and labs that are opened only to be looked at, take no write and give no order."""

import re
import shutil
from pathlib import Path

import pytest

from lpa_desk.exchange.exporting.calendar import calendar_text
from lpa_desk.lab.records import experiments, queries, saved
from lpa_desk.lab.storage import backups
from lpa_desk.lab.storage.faults import ReadOnlyLab
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.storage.lineage import LabCopy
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


RECORD = ("1", "--week", 2, "--larvae", 120, "--pupae", 50, "--adults", 45, "--dead", 20)


@pytest.mark.parametrize(
    "command",
    [
        ("record", *RECORD),
        ("record", *RECORD, "--dry-run"),
        ("void", "2", "--week", 2, "--reason", "slip"),
        ("new", "--template", "jillson"),
        ("shift", "--from-week", 4, "--days", 1, "--reason", "holiday"),
        ("backup",),
    ],
)
def test_a_command_that_writes_refuses_a_backup_and_names_the_live_lab(lab, cli, command):
    count(lab, set_up(lab)[1], 2, *COUNTS)
    backup = backups.make(lab.path, "census-day").path
    before = files_in(backup.parent)
    assert f"Work in {lab.path}." in cli(command[0], backup, *command[1:]).refusal
    assert files_in(backup.parent) == before


def test_a_waiting_bottle_has_no_steps_in_a_backup(lab, cli):
    set_up(lab)
    assert cli("record", lab.path, *RECORD, "--json").json["steps"]
    backup = backups.keep_current(lab.path).path
    assert cli("show", backup, "1", "--week", 2, "--json").json["steps"] == []


@pytest.fixture
def second(lab, tmp_path):
    (folder := tmp_path / "second").mkdir()
    saved.set_second_backup_folder(lab, folder)
    return folder


def latest_copy(second, lab):
    return second / f"{lab.path.stem}.latest-backup.lpa"


def test_the_latest_copy_follows_the_lab_even_while_it_is_looked_at(lab, second):
    one, _ = set_up(lab)
    backups.keep_current(lab.path)
    with Lab(latest_copy(second, lab)) as looking:
        count(lab, one, 2, *COUNTS)
        backups.keep_current(lab.path)
        looking.poll()
        assert looking.read_only
        assert queries.census(looking, one, 14).counted == COUNTS


def test_an_older_state_never_replaces_the_latest_copy_but_new_work_does(lab, second):
    one, two = set_up(lab)
    early = backups.keep_current(lab.path).path
    count(lab, one, 2, *COUNTS)
    backups.keep_current(lab.path)
    backups.restore(lab.path, early)
    outcome = backups.make_all(lab.path)
    with Lab(latest_copy(second, lab)) as looking:
        assert queries.census(looking, one, 14)
    assert latest_copy(second, lab) not in outcome.copies
    with Lab(lab.path, "CD") as restored:
        count(restored, two, 2, *COUNTS, done=False)
    backups.keep_current(lab.path)
    with Lab(latest_copy(second, lab)) as looking:
        assert queries.census(looking, two, 14)


def test_two_labs_of_one_name_each_keep_their_own_latest_copy(lab, second, tmp_path):
    (tmp_path / "next door").mkdir()
    with Lab.create(tmp_path / "next door" / lab.path.name) as other:
        saved.set_second_backup_folder(other, second)
        for each in (lab, other, lab, other):
            backups.keep_current(each.path)
    assert sorted(LabCopy(path).token for path in second.glob("*.lpa")) == sorted([lab.token, other.token])


def test_a_damaged_latest_copy_is_made_again(lab, second):
    backups.keep_current(lab.path)
    latest_copy(second, lab).write_bytes(b"half synced")
    backups.keep_current(lab.path)
    assert LabCopy(latest_copy(second, lab)).token == lab.token


def test_the_second_folder_gets_its_copies_when_the_first_fails(lab, second, cli):
    backups.folder(lab.path).write_text("a file is in the way")
    outcome = cli("backup", lab.path)
    assert f"No backup could be made in {backups.folder(lab.path)}" in outcome.refusal
    assert str(latest_copy(second, lab)) in outcome.out


def test_backup_lists_every_copy(lab, cli, tmp_path):
    copies = cli("backup", lab.path, "--second-folder", tmp_path, "--json").json["copies"]
    assert [LabCopy(Path(path)).token for path in copies] == [lab.token] * 3


def test_a_restore_does_not_rewind_the_calendar(lab):
    def last_sequence(opened):
        return int(re.findall(r"SEQUENCE:(\d+)", calendar_text(opened, queries.experiments(opened)))[-1])

    set_up(lab, weeks=6)
    early = backups.keep_current(lab.path).path
    experiments.shift(lab, queries.experiment(lab, 1), 28, 2, "Holiday")
    sent = last_sequence(lab)
    backups.restore(lab.path, early)
    with Lab(lab.path) as restored:
        assert sent < last_sequence(restored) < 2**31


def test_a_backup_that_was_carried_off_still_names_its_lab(lab, tmp_path):
    set_up(lab)
    backup = backups.keep_current(lab.path).path
    (tmp_path / "stick").mkdir()
    with Lab(shutil.copy(backup, tmp_path / "stick")) as carried:
        assert carried.live_path() == lab.path.resolve()


def test_a_copy_of_the_lab_does_not_put_its_own_side_in_the_latest_copy(lab, second, tmp_path):
    one, two = set_up(lab)
    (tmp_path / "stick").mkdir()
    with Lab(shutil.copy(lab.path, tmp_path / "stick"), "CD") as copy:
        count(lab, one, 2, *COUNTS)
        count(copy, two, 2, *COUNTS)
    for each in (lab, copy):
        backups.keep_current(each.path)
    with Lab(latest_copy(second, lab)) as looking:
        assert queries.census(looking, one, 14)
