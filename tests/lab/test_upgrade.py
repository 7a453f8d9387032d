import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from lpa_desk.lab import backups, check, queries
from lpa_desk.lab.lab import Lab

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
        assert (u1[1].applied, f1[0].entered, f1[1].entered, x[0].entered) == ((), "set-up", None, "import")
        with pytest.raises(sqlite3.IntegrityError):
            lab.rows("UPDATE census_history SET applied = NULL")
        assert check.problems(lab) == []
