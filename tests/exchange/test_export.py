import codecs
import csv
import io
import json
import tomllib
import zipfile

import openpyxl
import pytest
from python_calamine import CalamineWorkbook

from lpa_desk.exchange.exporting.writing import OutputTable, save_csv, save_xlsx
from lpa_desk.lab.records import censuses, corrections, experiments, queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.protocol.design import Design
from lpa_desk.protocol.rules import Protocol
from lpa_desk.protocol.states import State
from lpa_desk.support.errors import LpaError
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
    experiments.amend(lab, queries.treatment_of(lab, 1), 28, Protocol((10,)), "less flour")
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
    assert row["who"] == "tester"
    assert row["reason"] == "wrong bottle"
    assert row["week"] == "2"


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
    with pytest.raises(LpaError, match="the disk is full"):
        save_csv(path, OutputTable(["a"], rows()))
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("out.csv", "old")]


def test_an_export_never_overwrites_a_lab_file(busy, cli):
    assert "would destroy it" in cli("export", busy.path, "-o", busy.path).refusal


NOTES = [
    *("one\rtwo", "one\r\ntwo\nthree", "_x0041_", "_x0041_x0042_", "_x0041\x01z", "bell\x07\x00" * 40 + "z"),
    *("<r>rich</r>", "{=1}", "a\uffffb", "12 · 3", "🪲" * 17_000, "long note " * 15_000 + "end"),
]


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_notes_come_back_whole(lab, cli, tmp_path, name):
    for culture, note in zip(set_up(lab, cultures=[f"#{n}" for n in range(len(NOTES))], name="#1"), NOTES, strict=True):
        censuses.annotate(lab, count(lab, culture, 2, 1, 2, 3, 4), note)
    cli("export", lab.path, "-o", tmp_path / name)
    assert cli("import", tmp_path / "copy.lpa", tmp_path / name).status == 0
    with Lab(tmp_path / "copy.lpa") as copy:
        assert {each.culture.name: each.censuses[1].note for each in queries.experiment_series(copy, 1)} == {
            f"#{n}": note for n, note in enumerate(NOTES)
        }


def test_a_csv_file_is_marked_for_excel_and_standard_output_is_not(busy, cli, tmp_path):
    cli("export", busy.path, "-o", tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes() == codecs.BOM_UTF8 + cli("export", busy.path).out.encode()


def sheets_of(path):
    book = CalamineWorkbook.from_path(path)
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def test_rows_past_excels_last_go_on_in_further_sheets(tmp_path, monkeypatch):
    monkeypatch.setattr("lpa_desk.exchange.exporting.xlsx_writing.SHEET_ROWS", 3)
    save_xlsx(
        tmp_path / "a.xlsx", {"a": OutputTable(["n"], [[n] for n in range(5)]), "b": OutputTable(["m"], [[7], [8]])}
    )
    assert list(sheets_of(tmp_path / "a.xlsx").items()) == [
        ("a", [["n"], [0], [1]]),
        ("a 2", [["n"], [2], [3]]),
        ("a 3", [["n"], [4]]),
        ("b", [["m"], [7], [8]]),
    ]


def test_a_text_too_long_for_a_cell_says_where_it_goes_on(tmp_path):
    save_xlsx(tmp_path / "a.xlsx", {"a": OutputTable(["note"], [["x" * 32_767], ["y" * 32_768]])})
    found = sheets_of(tmp_path / "a.xlsx")
    (fits,), (start,) = found["a"][1:]
    assert fits == "x" * 32_767
    assert 'goes on in the sheet "long texts"' in start
    assert start.count("y") + sum(len(piece) for _, piece in found["long texts"][1:]) == 32_768


def test_factors_are_in_the_schema_and_the_dictionary(cli, tmp_path):
    rows = (f"{jar},{flour},{week},1,2,3\n" for jar, flour in ("aw", "bw", "cr", "dr") for week in (0, 2))
    (tmp_path / "in.csv").write_text("Culture,Flour type,Week,L,P,A\n" + "".join(rows))
    cli("import", path := tmp_path / "a.lpa", tmp_path / "in.csv")
    columns = list(cli("export", path).rows[0])
    assert columns[-1].startswith("factor_")
    for name in ("out.zip", "out.xlsx"):
        cli("export", path, "-o", tmp_path / name)
    with zipfile.ZipFile(tmp_path / "out.zip") as archive:
        schema = json.loads(archive.read("datapackage.json"))["resources"][0]["schema"]
    assert [field["name"] for field in schema["fields"]] == columns
    assert [row[1] for row in sheets_of(tmp_path / "out.xlsx")["dictionary"] if row[0] == "censuses"] == columns
