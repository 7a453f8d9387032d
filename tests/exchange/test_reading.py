"""The importer's first stage: from a file to grids of text."""

import csv
import io
import random
import re

import pytest

from lpa_desk.exchange.importing.read import sheets
from lpa_desk.exchange.importing.read.sheets import read_file, read_pasted
from lpa_desk.support.errors import LpaError
from tests.spreadsheets import ODS_TABLE, TABLE, ods, ods_cell, ods_number, ods_row, ods_text, xlsx

TEXT = "".join(",".join(row) + "\n" for row in TABLE)
BLANK = "<table:table-cell/>"


def rows_of(path):
    return read_file(path).sheets[0].rows


def fourth_row(*cells):
    return f'<row r="4">{"".join(cells)}</row>'


def far_cell(name, inner="><v>1</v></c>"):
    return f'<row r="{name.lstrip("ABCDEFX")}"><c r="{name}"{inner}</row>'


@pytest.mark.parametrize(
    ("cell", "recalculates", "shown"),
    [
        ("><f>Raw!A1</f><v>0</v>", False, "0"),
        ("><f>C2+1</f><v>0</v>", False, "0"),
        (' t="str"><f>IF(H3="","",H3)</f><v></v>', False, ""),
        (' t="str"><f>H3</f><v/>', True, ""),
        ("><f>C2+1</f><v>0</v>", True, "71"),
        ("><f>C2+1</f><v/>", False, "71"),
        (' t="str"><f>C2+1</f>', False, "71"),
        ("><f>Raw!A1</f><v>0</v>", True, "=Raw!A1"),
        ("><f>IF(C2&gt;1,1,0)</f>", False, "=IF(C2>1,1,0)"),
        (' t="e"><f>1/0</f><v>#DIV/0!</v>', False, "#DIV/0!"),
        (' s="2"><v>7</v>', False, "007"),
    ],
)
def test_an_xlsx_formula_gives_its_saved_result_or_is_worked_out_or_shown(tmp_path, cell, recalculates, shown):
    row = fourth_row('<c r="A4"><v>1</v></c>', f'<c r="B4"{cell}</c>')
    assert rows_of(xlsx(tmp_path / "a.xlsx", row, recalculates))[3] == ["1", shown, "", "", ""]


def test_a_zero_among_real_results_is_taken_with_a_note(tmp_path):
    row = fourth_row('<c r="A4"><f>Raw!A1</f><v>9</v></c>', '<c r="B4"><f>Raw!B1</f><v>0</v></c>')
    book = read_file(xlsx(tmp_path / "a.xlsx", row, recalculates=True))
    assert book.sheets[0].rows[3][:2] == ["9", "0"]
    assert "B4" in book.notes[0][1]


def test_an_unsaved_formula_that_was_filled_across(tmp_path):
    row = fourth_row('<c r="C4"><f t="shared" ref="C4:D4" si="0">C2+C3</f></c>', '<c r="D4"><f t="shared" si="0"/></c>')
    assert rows_of(xlsx(tmp_path / "a.xlsx", row))[3] == ["", "", "268", "39", ""]


@pytest.mark.parametrize(
    ("attributes", "inner", "shown"),
    [
        ('office:value-type="float" office:value="0"', "<text:p>0</text:p>", "0"),
        ('office:value-type="float" office:value="0"', "", "0"),
        ('office:value-type="string" office:string-value=""', "", ""),
        ("", "<text:p/>", ""),
        ("", "", "71"),
        ('office:value-type="string" office:string-value=""', "<text:p>#N/A</text:p>", "#N/A"),
    ],
)
def test_an_ods_formula_gives_its_saved_result_or_is_worked_out(tmp_path, attributes, inner, shown):
    row = ods_row(ods_number(1) + ods_cell(f'table:formula="of:=[.C2]+1" {attributes}', inner))
    assert rows_of(ods(tmp_path / "a.ods", [*ODS_TABLE, row]))[3][:2] == ["1", shown]


def test_ods_cells_of_every_kind(tmp_path):
    cells = [
        ods_text('a<text:s text:c="2"/><text:span>b</text:span></text:p><text:p>c'),
        "<table:covered-table-cell/>",
        ods_cell('office:value-type="date" office:date-value="2024-03-25T10:00:00"', "<text:p>25/3</text:p>"),
        ods_cell('office:value-type="percentage" office:value="0.35"', "<text:p>35%</text:p>"),
        ods_cell("", "<office:annotation><text:p>a remark</text:p></office:annotation>"),
        ods_number(12.0),
    ]
    book = read_file(ods(tmp_path / "a.ods", [ods_row("".join(cells), 2)], hidden=True))
    assert book.sheets[0].rows == [["a  b\nc", "", "2024-03-25", "0.35", "", "12"]] * 2
    assert book.hidden == ["Counts"]


@pytest.mark.parametrize("name", ["AE1048576", "A1048576", "XFD4", "XFD1048576"])
def test_a_stray_cell_is_listed_and_the_table_read(tmp_path, name):
    book = read_file(xlsx(tmp_path / "a.xlsx", far_cell(name)))
    assert book.sheets[0].rows == TABLE
    assert book.notes == [("Counts", f"Cells far from the table are not read: the cell {name}.")]


def test_a_stray_cell_in_markup_with_prefixes_and_no_cell_names(tmp_path):
    def terse(xml):
        return re.sub(r"<(/?)(?=\w)", r"<\1x:", re.sub(r' r="[A-Z]+\d+"', "", xml)).replace("xmlns=", "xmlns:x=")

    book = read_file(xlsx(tmp_path / "a.xlsx", far_cell("A900000"), edit=terse))
    assert book.sheets[0].rows == TABLE
    assert "A900000" in book.notes[0][1]


def test_a_sum_over_a_stray_cell_is_not_worked_out_without_it(tmp_path):
    more = fourth_row('<c r="A4"><f>SUM(C2:C999999)</f></c>') + far_cell("C900000")
    assert rows_of(xlsx(tmp_path / "a.xlsx", more))[3][0] == "=SUM(C2:C999999)"


@pytest.mark.parametrize("inner", [' s="1"/>', ' s="2"></c>', ' t="str"><f>""</f><v></v></c>'])
def test_far_cells_that_show_nothing_do_not_count(tmp_path, inner):
    book = read_file(xlsx(tmp_path / "a.xlsx", far_cell("XFD1048576", inner)))
    assert book.sheets[0].rows == TABLE
    assert book.notes == []


def test_a_second_table_far_away_is_not_dropped_as_stray(tmp_path):
    more = "".join(far_cell(f"AE{1_000_000 + n}") for n in range(60))
    with pytest.raises(LpaError, match="reaches to AE1000059"):
        read_file(xlsx(tmp_path / "a.xlsx", more))


def test_a_stray_cell_in_an_ods(tmp_path):
    styled = ods_cell('table:style-name="ce1" table:number-columns-repeated="16384"')
    book = read_file(ods(tmp_path / "a.ods", [*ODS_TABLE, ods_row(styled, 10**6), ods_row(BLANK + ods_number(1))]))
    assert book.sheets[0].rows == TABLE
    assert "B1000004" in book.notes[0][1]


@pytest.mark.parametrize(
    ("down", "across", "words"),
    [(3_000_000, 5, "3,000,003 rows"), (1, 16_384, "16,384 columns"), (10**6, 1000, "1,000,003,000 cells")],
)
def test_an_oversized_ods_is_called_so(tmp_path, down, across, words):
    with pytest.raises(LpaError, match=f"{words}; the limit"):
        read_file(ods(tmp_path / "a.ods", [*ODS_TABLE, ods_row(ods_number(1, across), down)]))


def test_a_csv_past_the_cell_limit_is_refused_before_a_row_is_made(tmp_path):
    (path := tmp_path / "a.csv").write_text(("1," * 99 + "1\n") * 300 + "1\n" * 500_000)
    with pytest.raises(LpaError, match="50,030,000 cells; the limit"):
        read_file(path, progress=pytest.fail)


def test_running_out_of_memory_is_said_plainly(tmp_path, monkeypatch, cli):
    def exhausted(*arguments):
        raise MemoryError

    (path := tmp_path / "a.csv").write_text(TEXT)
    monkeypatch.setattr("lpa_desk.lab.storage.lab.Lab.open_or_create", exhausted)
    assert "not enough memory" in cli("import", tmp_path / "a.lpa", path).refusal
    monkeypatch.setattr(sheets, "decode", exhausted)
    with pytest.raises(LpaError, match=r"a\.csv: There is not enough memory"):
        read_file(path)


@pytest.mark.parametrize("mark", ["#", "%", "//"])
@pytest.mark.parametrize("delimiter", ["\t", ";", " "])
def test_comments_do_not_choose_the_delimiter(mark, delimiter):
    comments = f"{mark} beetles, flour, jars, weeks\n" * 8
    (sheet,) = read_pasted(comments + f"week{delimiter}adults\n0{delimiter}50\n2{delimiter}61\n").sheets
    assert [row[:2] for row in sheet.rows[8:]] == [["week", "adults"], ["0", "50"], ["2", "61"]]


def test_a_lone_quotation_mark_in_a_comment_ends_with_its_line():
    rows = read_pasted(f'# jars,"wide\n{TEXT}% sieve,"fine\n// 5" deep\n').sheets[0].rows
    assert rows[1:4] == TABLE
    assert [row[0] for row in rows[4:]] == ['% sieve,"fine', '// 5" deep']


def test_what_only_looks_like_a_comment_is_read_as_cells():
    rows = read_pasted('Jar,Week,A,Note\n#1,0,5,"one\n# two"\n#1,2,6,"x, y"\n').sheets[0].rows
    assert rows[1:] == [["#1", "0", "5", "one\n# two"], ["#1", "2", "6", "x, y"]]


def test_a_quotation_mark_that_swallows_a_narrow_file_is_refused():
    with pytest.raises(LpaError, match="Row 3 opens a quotation mark"):
        read_pasted('week,adults\n0,50\n2,"61\n4,70\n6,75\n')


@pytest.mark.parametrize("seed", range(12))
def test_text_is_split_as_the_csv_module_does(seed):
    chance = random.Random(seed)
    odd = ["", " x", "a b", "é", *(['"a,b"', '"c\nd"', '"e\rf"', '"g""h"'] if seed % 2 else [])]

    def line():
        cells = chance.choices([0, 4, 5, 6], [1, 1, 20_000 if seed % 3 else 20, 1])[0]
        return ",".join(chance.choice(odd) if chance.random() < 1e-4 * seed else "12" for _ in range(cells))

    text = chance.choice(["\n", "\r\n"]).join([TEXT.partition("\n")[0], *(line() for _ in range(6000))])
    expected = list(csv.reader(io.StringIO(text, newline=""), skipinitialspace=True))
    (sheet,) = read_pasted(text).sheets
    widths = sheet.widths or [5] * len(sheet.rows)
    assert [row[:width] for row, width in zip(sheet.rows, widths, strict=True)] == expected
    assert len({id(cell) for row in sheet.rows for cell in row}) < 20
