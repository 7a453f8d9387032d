import csv
import io
import json
import tomllib
import zipfile

import openpyxl
import pytest

from lpa_desk.errors import LpaError
from lpa_desk.exchange.writing import Table, save_csv
from lpa_desk.lab import censuses, corrections, experiments, queries
from lpa_desk.protocol.design import Design
from lpa_desk.protocol.rules import Protocol
from lpa_desk.protocol.states import State
from tests.support import AWKWARD, MORTALITY, SENSITIVE_CLS, count, lpa_step, set_up

NAMES = ["=1+1", "-2", "@x", "+3", "'=quoted", "007", "NA", "Total", AWKWARD]


@pytest.fixture
def busy(lab):
    """A lab with one of everything."""
    ids = set_up(lab, cultures=NAMES, flour_g=(28, 12.5), rules=[MORTALITY, {"kind": "out-box"}])
    count(lab, ids[0], 2, 90, 70, 45, 20)
    censuses.deviate(lab, count(lab, ids[1], 2, 9, None, 45, 20, done=False), State(9, None, 7), 11, '=spilt,\n"twice"')
    censuses.mark_missed(lab, [ids[2]], [14], "holiday")
    corrections.void(lab, count(lab, ids[3], 2, 1, 1, 1, 1), "wrong bottle")
    experiments.amend(lab, censuses.treatment_of(lab, 1), 28, Protocol((10,)), "less flour")
    count(lab, ids[0], 4, 5, 6, 7, None, done=False)
    experiments.end_culture(lab, queries.culture(lab, ids[4]), "-mites")
    set_up(lab, name="Second", cultures=["007"])
    return lab


def test_the_export_has_all_three_states_and_the_prediction(busy, cli):
    row = cli("export", busy.path).rows[1]
    assert [row[key] for key in ("week", "date", "A", "A_regulated", "A_returned", "flour_g")] == [
        "2",
        "2026-01-19",
        "45",
        "40",
        "43",
        "12.5",
    ]
    assert float(row["L_predicted"]) == pytest.approx(lpa_step((100, 20, 50), **SENSITIVE_CLS, flour_g=28)[0], abs=0.01)


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_export_then_import_loses_nothing(busy, cli, tmp_path, name):
    cli("export", busy.path, "-o", tmp_path / name)
    assert cli("import", tmp_path / "copy.lpa", tmp_path / name).status == 0
    assert cli("export", tmp_path / "copy.lpa").rows == cli("export", busy.path).rows
    assert cli("import", busy.path, tmp_path / name, "--json").json["new"] == 0


def test_text_stays_text_in_a_spreadsheet(busy, cli, tmp_path):
    assert not any(cell.startswith(tuple("=+-@")) for row in cli("export", busy.path).rows for cell in row.values())
    cli("export", busy.path, "-o", tmp_path / "out.xlsx")
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert {cell.data_type for sheet in book for row in sheet.iter_rows() for cell in row} <= set("snd")
    assert {cell.value for cell in book["censuses"]["C"]} == {"culture", *NAMES}


def test_the_history_keeps_what_was_voided(busy, cli):
    (row,) = (row for row in cli("export", busy.path, "--history").rows if row["action"] == "voided")
    assert (row["who"], row["reason"], row["week"]) == ("tester", "wrong bottle", "2")


def test_the_archive_describes_everything_in_it(busy, cli, tmp_path):
    cli("export", busy.path, "-o", tmp_path / "out.zip")
    with zipfile.ZipFile(tmp_path / "out.zip") as archive:
        files = {name: archive.read(name).decode() for name in archive.namelist()}
    resources = json.loads(files.pop("datapackage.json"))["resources"]
    assert {each["path"] for each in resources} == files.keys()
    for each in resources[:2]:
        assert [field["name"] for field in each["schema"]["fields"]] == next(
            csv.reader(io.StringIO(files[each["path"]]))
        )
    assert Design.from_table(tomllib.loads(files["design-1-trial.toml"])).treatments[0].cultures == tuple(NAMES)
    assert tomllib.loads(files["parameters-1-sensitive-cls.toml"])["values"] == SENSITIVE_CLS


def test_the_calendar_has_an_all_day_event_for_each_census(lab, cli, tmp_path):
    set_up(lab, name=AWKWARD, weeks=4)
    cli("export", lab.path, "-o", tmp_path / "out.ics")
    lines = (tmp_path / "out.ics").read_bytes().split(b"\r\n")
    assert [line[-8:] for line in lines if line.startswith(b"DTSTART;VALUE=DATE")] == [
        b"20260105",
        b"20260119",
        b"20260202",
    ]
    assert max(map(len, lines)) <= 75
    assert r"=1+1\; DROP TABLE" in b"\n".join(lines).replace(b"\n ", b"").decode()


def test_a_file_is_replaced_whole_or_not_at_all(tmp_path):
    def rows():
        yield [1]
        raise OSError(28, "No space left on device")

    (path := tmp_path / "out.csv").write_text("old")
    with pytest.raises(LpaError, match="No space left"):
        save_csv(path, Table(["a"], rows()))
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("out.csv", "old")]


def test_an_export_never_overwrites_a_lab_file(busy, cli):
    assert "would destroy it" in cli("export", busy.path, "-o", busy.path).refusal
