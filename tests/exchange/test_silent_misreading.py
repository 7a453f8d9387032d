"""Files that would be stored wrongly without a word: shifted rows, codes, merged and hidden cells, and date systems."""

import datetime as dt
import io
from pathlib import Path

import pandas as pd
import pytest
import xlsxwriter

from lpa_desk.exchange.importing.findings import ImportChoices
from lpa_desk.exchange.importing.propose.proposal import propose
from lpa_desk.exchange.importing.read.data_frame import read_frame
from lpa_desk.exchange.importing.read.sheets import read_file, read_pasted
from tests.spreadsheets import ods, ods_cell, ods_number, ods_row, ods_text

FIXTURES = Path(__file__).parents[1] / "fixtures"
HEAD = "Jar,Week,Larvae,Pupae,Adults"
ROWS = ["a,0,250,5,100", "a,2,210,160,95", "a,4,80,140,190", "b,0,240,7,101", "b,2,190,150,90", "b,4,60,130,170"]


def case(name):
    (path,) = (FIXTURES / "import-cases").glob(f"{name}.*")
    return read_file(path)


def lines(head=HEAD, end="", **changed):
    """Return the table as text, with `end` after each row, except the rows that are changed, such as r3."""
    return "\n".join([head, *(changed.get(f"r{n}", row + end) for n, row in enumerate(ROWS, 2))])


def pasted(text, **choices):
    return propose(read_pasted(text), ImportChoices(**choices))


def answered(proposal, place=0):
    (question,) = proposal.findings.questions
    return propose(proposal.book, proposal.choices | list(question.answers.values())[place])


def cultures(proposal):
    proposal.check_ready()
    return {each.name: each for experiment in proposal.experiments for each in experiment.cultures}


def stage(proposal, key):
    return [getattr(census.counted, key) for each in cultures(proposal).values() for census in each.censuses]


def notes(proposal):
    return " ".join(each.text for each in proposal.findings.problems)


def refused_rows(proposal):
    return [each.place.row + 1 for each in proposal.findings.blocking]


def grid(text):
    return [line.split(",") for line in text.split("\n")]


def as_xlsx(path, rows, merges=(), hidden_rows=(), hidden_columns=(), from_1904=False):
    """Write the rows. A merge is its top, left, bottom and right, and the cells under it keep their values."""
    with xlsxwriter.Workbook(path, {"strings_to_numbers": True, "date_1904": from_1904}) as book:
        sheet = book.add_worksheet("Counts")
        for merge in merges:
            sheet.merge_range(*merge, "")
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
        for number in hidden_rows:
            sheet.set_row(number, options={"hidden": True, "level": 1})
        for number in hidden_columns:
            sheet.set_column(number, number, options={"hidden": True})
    return read_file(path)


def as_ods(path, rows, merges=(), hidden_rows=(), hidden_columns=(), from_1904=False):
    cells = [[ods_number(cell) if cell[:1].isdecimal() else ods_text(cell) for cell in row] for row in rows]
    for top, left, bottom, right in merges:
        for r, c in ((r, c) for r in range(top, bottom + 1) for c in range(left, right + 1) if (r, c) != (top, left)):
            cells[r][c] = cells[r][c].replace("table:table-cell", "table:covered-table-cell")
        spans = f'table:number-rows-spanned="{bottom - top + 1}" table:number-columns-spanned="{right - left + 1}"'
        cells[top][left] = cells[top][left].replace(" ", f" {spans} ", 1)
    markup = [ods_row("".join(row)) for row in cells]
    for number in hidden_rows:
        markup[number] = markup[number].replace(" ", ' table:visibility="filter" ', 1)
    shown = ("collapse" if number in hidden_columns else "visible" for number in range(len(rows[0])))
    columns = [f'<table:table-column table:visibility="{each}"/>' for each in shown]
    settings = (
        '<table:calculation-settings><table:null-date table:date-value="1904-01-01"/></table:calculation-settings>'
    )
    return read_file(ods(path, [*columns, *markup], settings=settings * from_1904))


@pytest.fixture(params=[as_xlsx, as_ods])
def saved(request, tmp_path):
    return lambda text, **formatting: propose(request.param(tmp_path / "book", grid(text), **formatting))


def test_the_case_of_a_cell_too_many():
    (problem,) = propose(case("row-with-a-cell-too-many")).findings.blocking
    assert problem.place.row == 2
    assert "write it as 1138" in problem.text


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        (lines(f"{HEAD},Comment", ",", r3="a,2,1,104,160,95,damp"), [3]),
        (lines(f"{HEAD},Comment", ",", r3="a,2,1,104,160,95,", r6="b,2,12,090,150,90,"), [3, 6]),
        (lines(f"{HEAD},Comment", "", r3="a,2,1,104,160,95"), [3]),
        (lines(f"{HEAD},Comment", ",", r3="a,2,210,160,1,095"), [3]),
        (lines(f"{HEAD},Dead", ",", r3="a,2,1,104,160,95,"), [3]),
        (lines(f"{HEAD},Initials,Comment", ",AB,", r3="a,2,1,104,160,95,AB,"), [3]),
        (lines(f"{HEAD},Observer", ",", r3="a,2,1,104,160,95"), [3]),
        (lines(f"{HEAD},Bemerkung", "", r3="a,2,1,104,160,95"), [3]),
        ("Jar,Week,Eggs,Larvae,Adults,Notes\na,0,20,250,100\na,2,1,205,210,95\na,4,20,80,190", [3]),
        (lines(f"{HEAD},", ",", r3="a,2,1,104,160,95"), [3]),
        (f"{HEAD},Notes\na,0,1,250,5,100,\na,2,2,210,160,95,\na,4,1,080,140,190,", [2, 3, 4]),
        ("Jar,Week,Stage,Count,Notes\na,0,larvae,1,250,\na,0,adults,50,\na,2,larvae,900,\na,2,adults,60,", [2]),
        ("Jar,Week 0,Week 2,Week 4,Notes,Stage\na,50,1,104,70,,adults\nb,50,60,80,,adults", [2]),
    ],
)
def test_a_shifted_row_is_refused(text, rows):
    assert refused_rows(pasted(text)) == rows


def test_a_shifted_row_that_was_saved_again(saved):
    text = lines(f"{HEAD},Notes", ",", r3="a,2,1,104,160,95")
    assert refused_rows(saved(text)) == [3]
    assert refused_rows(propose(read_frame(pd.read_csv(io.StringIO(text)), "frame"))) == [3]


@pytest.mark.parametrize(
    "text",
    [
        lines(end=","),
        lines(r2="a,0,250,5,100,", r4="a,4,80,140,190,"),
        lines(f"{HEAD},Notes", ",", r2="a,0,250,5,100,damp, so sieved twice"),
        lines(f"{HEAD},Notes", ",", r3="a,2,210,160,95,12"),
        lines(f"{HEAD},Notes", ",", r4="a,4,80,140,190,3"),
        lines(f"{HEAD},Temp", ",29"),
        lines(f"{HEAD},Mass", ",", r2="a,0,250,5,100,3", r5="b,0,240,7,101,4"),
    ],
)
def test_a_harmless_comma_or_number_is_let_pass(text):
    assert stage(pasted(text), "A") == [100, 95, 190, 101, 90, 170]


def test_the_case_of_a_code_by_command(cli, lab):
    path = FIXTURES / "import-cases" / "missing-value-code.csv"
    assert "--missing 9999" in cli("import", lab.path, path, "--json")._replace(status=0).json["questions"][0]
    totals = cli("import", lab.path, path, "--missing", "9999", "--json").json["totals"]
    assert [totals[key] for key in "LPA"] == [660, 376, 660]


@pytest.mark.parametrize("code", ["999", "9999", "99999", "999.0", "-1", "-9", "-99", "-999"])
def test_a_code_is_asked_about_and_stored_as_missing(code):
    proposal = pasted(lines(r3=f"a,2,210,{code},95"))
    assert "row 3, column D" in proposal.findings.questions[0].text
    assert stage(answered(proposal), "P") == [5, None, 140, 7, 150, 130]


def test_codes_in_most_of_a_column():
    proposal = pasted(lines(r2="a,0,250,-9,100", r3="a,2,210,-9,95", r5="b,0,240,-9,101", r6="b,2,190,999,90"))
    assert stage(answered(proposal), "P") == [None, None, 140, None, None, 130]
    assert stage(answered(proposal, 1), "P") == [None, None, 140, None, 999, 130]


def test_a_code_is_judged_against_its_own_stage():
    text = "Jar,Week,Stage,Count\na,0,larvae,1200\na,0,adults,50\na,2,larvae,900\na,2,adults,999\na,4,adults,70"
    assert stage(answered(pasted(text)), "A") == [50, None, 70]


def test_a_code_for_every_stage_is_asked_about_among_large_counts():
    text = f"{HEAD}\na,0,1200,900,1000\na,2,999,999,999\na,4,800,1100,950"
    assert stage(answered(pasted(text)), "L") == [1200, None, 800]


def test_99_is_a_code_only_where_it_recurs():
    assert stage(pasted(lines(f"{HEAD},Dead", ",3", r3="a,2,210,160,95,99")), "dead")[1] == 99
    assert stage(answered(pasted(lines(r3="a,2,99,99,99"))), "L")[1] is None


def test_a_row_of_codes_is_not_taken_for_headings():
    text = "Jar,Stage,0,2,4\na,larvae,250,999,80\na,adults,100,-999,190\nb,larvae,240,190,60\nb,adults,100,90,170"
    assert stage(answered(pasted(text)), "A") == [100, None, 190, 100, 90, 170]


def test_a_code_is_missing_in_the_flour_and_in_a_field_too():
    text = lines(f"{HEAD},Flour,Eggs", ",20,7", r3="a,2,999,160,95,999,999")
    census = cultures(answered(pasted(text, mapping={"field": ("Eggs",)})))["a"].censuses[1]
    assert census.flour_g is None
    assert census.field_values == {}


def test_a_real_count_of_999_is_not_questioned():
    proposal = pasted(lines(r2="a,0,870,5,100", r3="a,2,999,160,95"))
    assert stage(proposal, "L")[1] == 999
    assert "999" not in notes(proposal)


def test_a_999_that_is_rather_large_is_noted_with_a_way_out():
    proposal = pasted(lines(r2="a,0,600,5,100", r3="a,2,999,160,95"))
    assert stage(proposal, "L")[1] == 999
    assert "--missing 999" in proposal.findings.with_flags(notes(proposal))


def test_any_text_can_be_named_as_a_code():
    assert stage(pasted(lines(r3="a,2,X,160,95", r4="a,4,lost,140,190"), missing="x,lost"), "L")[:3] == [
        250,
        None,
        None,
    ]


def test_the_case_of_hidden_rows():
    proposal = propose(case("hidden-rows"))
    assert proposal.findings.warnings[0].startswith("Rows 5, 6, 7 are hidden")
    assert proposal.totals["L"] == 1573


def test_hidden_rows_and_columns_are_named(saved):
    proposal = saved(lines() + "\n,,,,", hidden_rows=[1, 2, 3, 4, 6, 7], hidden_columns=[3])
    assert "Rows 2 to 5, 7 are hidden" in notes(proposal)
    assert "Column D is hidden" in notes(proposal)


def test_the_case_of_merged_rates():
    found = cultures(propose(case("merged-rates")))
    assert [each.treatment == found[min(found)].treatment for each in found.values()] == [True, True, False, False]
    assert "Control" not in {each.treatment for each in found.values()}


def four_jars(heading, first, second, covered=""):
    values = [first, covered, covered, covered, second, covered, covered, covered]
    rows = (f"{value},j{n // 2},{n % 2 * 2},{200 + n},{50 + n},{100 + n}" for n, value in enumerate(values))
    return "\n".join([f"{heading},{HEAD}", *rows])


@pytest.mark.parametrize("covered", ["", "7"])
def test_a_merged_cell_holds_for_every_row(saved, covered):
    def found(*column):
        return cultures(saved(four_jars(*column, covered), merges=[(1, 0, 4, 0), (5, 0, 8, 0)])).values()

    assert [each.censuses[1].flour_g for each in found("Flour (g)", "20", "10")] == [20, 20, 10, 10]
    assert [each.factors["Shelf"] for each in found("Shelf", "top", "low")] == ["top", "top", "low", "low"]
    assert [each.treatment for each in found("Treatment", "wet", "dry")] == ["wet", "wet", "dry", "dry"]


def test_headings_that_are_merged_both_ways_above_merged_treatments(saved):
    head = "Treatment,Jar,Week 0,Week 0,Week 2,Week 2\nTreatment,Jar,Larvae,Adults,Larvae,Adults"
    text = f"{head}\nwet,a,250,100,90,80\n,b,240,90,70,60\ndry,c,100,80,50,40"
    proposal = saved(text, merges=[(0, 0, 1, 0), (0, 1, 1, 1), (0, 2, 0, 3), (0, 4, 0, 5), (2, 0, 3, 0)])
    assert stage(proposal, "A") == [100, 80, 90, 60, 80, 40]
    assert [each.treatment for each in cultures(proposal).values()] == ["wet", "wet", "dry"]


def test_values_under_a_merge_are_pointed_out(saved):
    proposal = saved(lines(r3="z,2,210,160,95"), merges=[(1, 0, 3, 0)])
    assert list(cultures(proposal)) == ["a", "b"]
    assert "hidden under the merged cell A2:A4" in notes(proposal)


def test_a_merged_count_is_asked_about(saved):
    proposal = saved(lines(r3="a,2,210,160,"), merges=[(1, 4, 2, 4)])
    assert "E2:E3" in proposal.findings.questions[0].text
    assert [stage(answered(proposal, n), "A")[:2] for n in range(3)] == [[100, 100], [100, None], [None, None]]


def test_a_count_merged_over_two_stages_is_first_offered_as_their_total(saved):
    proposal = answered(saved(lines(r3="a,2,370,,95"), merges=[(2, 2, 2, 3)]))
    assert cultures(proposal)["a"].censuses[1].counted.living == (None, None, 95)


def test_larvae_merged_over_the_sexes_are_one_count(saved):
    text = "Jar,Week,Sex,Larvae,Adults\na,0,male,200,40\na,0,female,,45\na,2,male,150,50\na,2,female,,52"
    assert stage(saved(text, merges=[(1, 3, 2, 3), (3, 3, 4, 3)]), "L") == [200, 150]


def test_rates_that_were_merged_before_they_were_pasted():
    proposal = pasted(four_jars("mua", "0.27", "0.5"))
    assert len({each.treatment for each in cultures(answered(proposal)).values()}) == 2
    assert cultures(answered(proposal, 1))["j1"].treatment == "Control"


def test_a_blank_rate_beside_written_ones_is_the_control():
    proposal = pasted(lines(f"{HEAD},mua", ",0.5", r5="b,0,240,7,101,", r6="b,2,190,150,90,", r7="b,4,60,130,170,"))
    assert cultures(proposal)["b"].treatment == "Control"
    assert "blank" not in notes(proposal)


def test_an_xls_file_with_merges_hidden_cells_and_dates_from_1904():
    proposal = propose(read_file(FIXTURES / "merged-hidden-1904.xls"))
    found = cultures(proposal)
    assert found["j1"].censuses[0].date == dt.date(2024, 1, 1)
    assert found["j1"].treatment == found["j2"].treatment != found["j3"].treatment == found["j4"].treatment
    assert "Rows 4, 5 are hidden" in notes(proposal)
    assert "Column G is hidden" in notes(proposal)


def test_the_case_of_dates_from_1904():
    assert next(iter(cultures(propose(case("dates-from-1904"))).values())).censuses[0].date == dt.date(2024, 1, 1)


@pytest.mark.parametrize(("from_1904", "first"), [(True, dt.date(2024, 1, 1)), (False, dt.date(2019, 12, 31))])
def test_bare_dates_count_from_the_workbooks_own_day(saved, from_1904, first):
    proposal = saved("Jar,Date,Larvae,Adults\na,43830,250,100\na,43844,210,95", from_1904=from_1904)
    assert cultures(proposal)["a"].censuses[0].date == first


@pytest.mark.parametrize("error", ["#WERT!", "Err:502", "Fehler:502", "#¡VALOR!", "#ЗНАЧ!", "#NV", "#DIV/0!"])
@pytest.mark.parametrize("column", [2, 5])
def test_an_ods_error_is_never_zero_or_no_rate(tmp_path, error, column):
    cells = [list(map(ods_text, row)) for row in grid(lines(f"{HEAD},mua", ",0.5"))]
    cells[2][column] = ods_cell('office:value-type="float" office:value="0"', f"<text:p>{error}</text:p>")
    book = read_file(ods(tmp_path / "a.ods", [ods_row("".join(row)) for row in cells]))
    assert refused_rows(propose(book)) == [3]


def test_week_53_is_only_in_a_year_that_has_one():
    text = "Jar,Year,Week,Larvae,Adults\na,{0},51,250,100\na,{0},53,210,95\na,{1},2,80,190"
    assert cultures(pasted(text.format(2020, 2021)))["a"].censuses[1].date == dt.date(2020, 12, 28)
    assert "has only 52 weeks" in pasted(text.format(2023, 2024)).findings.blocking[0].text


def test_the_case_of_a_western_code_page():
    assert list(cultures(propose(case("western-code-page")))) == ["Pot nº 1", "Pot nº 2"]


def test_a_row_of_totals_does_not_make_the_rates_percentages():
    plain = lines(f"{HEAD},mua", ",0.27")
    assert cultures(pasted(f"{plain}\nTotal,,1030,592,746,1.62"))["a"].treatment == "mu_a 0.27"
