import os
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from lpa_desk.lab.records import check, queries, saved
from lpa_desk.lab.storage import backups
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.support.errors import LpaError

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format-1.lpa"


def tables(path):
    with closing(sqlite3.connect(path)) as file:
        names = [name for (name,) in file.execute("SELECT name FROM sqlite_schema WHERE type IN ('table', 'view')")]
        return {name: file.execute(f"SELECT * FROM {name}").fetchall() for name in names if name[0] != "_"}


@pytest.fixture
def old(tmp_path):
    return Path(shutil.copy(FORMAT_1, tmp_path))


def test_format_1_keeps_every_value_in_its_place_and_is_backed_up(old):
    with Lab(old) as lab, lab.write("first write"):
        pass
    before, after = tables(FORMAT_1), tables(old)
    assert after["event"].pop()[3] == "first write"
    for name, rows in before.items():
        assert [new[: len(row)] for row, new in zip(rows, after[name], strict=True)] == rows
    assert tables(backups.listed(backups.folder(old))[0].path) == before


def test_the_rules_applied_are_read_from_what_was_shown(old):
    with Lab(old) as lab:
        f1, u1, x = (queries.censuses(lab, queries.find_culture(lab, name).id) for name in ("F1", "U1", "x"))
        rates = ("larval-adjustment", "adult-mortality")
        assert [each.applied for each in f1] == [None, rates, (*rates, "stock-replacement")]
        assert u1[1].applied == ()
        assert f1[0].entered == "set-up"
        assert f1[1].entered is None
        assert x[0].entered == "import"
        with pytest.raises(sqlite3.IntegrityError):
            lab.rows("UPDATE census_history SET applied = NULL")
        assert check.problems(lab) == []


READERS = {
    "check": ["check", "LAB"],
    "export": ["export", "LAB"],
    "history": ["export", "LAB", "--history"],
    "show": ["show", "LAB", "F1", "--week", "2"],
    "fit": ["fit", "LAB", "--culture", "U1", "--culture", "U2"],
    "track": ["track", "LAB"],
    "figure": ["figure", "LAB", "time-series", "--culture", "U1", "-o", "FIGURE"],
    "imports": ["undo-import", "LAB"],
    "import dry run": ["import", "LAB", "SOURCE", "--dry-run"],
    "record dry run": [
        "record",
        "LAB",
        "U1",
        "--week",
        "30",
        "--larvae",
        "9",
        "--pupae",
        "7",
        "--adults",
        "5",
        "--dead",
        "1",
        "--dry-run",
    ],
}


@pytest.mark.parametrize("reader", READERS)
def test_reading_leaves_an_old_file_as_it_was(old, cli, tmp_path, reader):
    (source := tmp_path / "counts.csv").write_text("culture,week,L,P,A\nnew,0,1,2,3\n")
    outcome = cli(
        *({"LAB": old, "SOURCE": source, "FIGURE": tmp_path / "a.svg"}.get(each, each) for each in READERS[reader])
    )
    assert outcome.status == 0, outcome.err
    assert old.read_bytes() == FORMAT_1.read_bytes()
    assert not backups.folder(old).exists()


def test_a_refused_write_or_a_trial_leaves_an_old_file_as_it_was(old):
    with Lab(old) as lab:
        with pytest.raises(LpaError):
            saved.save(lab, "view", "", {})
        with lab.trial():
            saved.save(lab, "view", "tried", {})
        assert queries.census(lab, 1, 14).returned.A == 134
    assert old.read_bytes() == FORMAT_1.read_bytes()
    assert not backups.folder(old).exists()


def test_a_reader_of_an_old_file_sees_anothers_upgrade_and_can_write_after_it(old):
    with Lab(old) as reader, Lab(old) as writer:
        notices = []
        reader.subscribe(notices.append)
        saved.save(writer, "view", "theirs", {})
        assert "theirs" in saved.names(reader, "view")
        reader.poll()
        assert len(notices) == 1
        saved.save(reader, "view", "mine", {})
        assert "mine" in saved.names(writer, "view")


@pytest.mark.skipif(os.name != "posix", reason="Windows has other permissions")
def test_an_old_file_in_a_read_only_folder_can_be_read_and_tried():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(shutil.copy(FORMAT_1, folder))
        path.chmod(0o444)
        path.parent.chmod(0o555)
        user = os.geteuid()
        os.seteuid(user or 65534)  # modes do not bind root
        try:
            with Lab(path) as lab:
                assert queries.census(lab, 1, 14).entered is None
                with lab.trial():
                    saved.save(lab, "view", "tried", {})
                with pytest.raises(LpaError, match="read-only"):
                    saved.save(lab, "view", "stored", {})
        finally:
            os.seteuid(user)
            path.parent.chmod(0o700)
