import datetime as dt
import random
import re
import zipfile
from itertools import cycle, islice

import openpyxl
import pytest

from lpa_desk.analysis.prediction.steps import steps_of
from lpa_desk.exchange.importing.findings import ImportChoices
from lpa_desk.exchange.importing.propose.proposal import propose, store
from lpa_desk.exchange.importing.read import limits
from lpa_desk.exchange.importing.read.sheets import read_file, read_pasted
from lpa_desk.lab.imports import storing
from lpa_desk.lab.records import check, queries
from lpa_desk.lab.storage import backups
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Cancelled
from tests.support import count, set_up

# Simulated counts, by culture and week.
COUNTS = {
    ("a1", 0): (70, 35, 64),
    ("a1", 2): (1204, 4, 78),
    ("a1", 4): (75, 109, 0),
    ("b2", 0): (71, 36, 65),
    ("b2", 2): (198, 5, 88),
    ("b2", 4): (12, 77, 84),
}
ROWS = [(culture, week, *counts) for (culture, week), counts in COUNTS.items()]
HEADER = ("Culture", "Week", "Larvae", "Pupae", "Adults")
STAGES = HEADER[2:]
SIDE_BY_SIDE = [(week, *COUNTS["a1", week], *COUNTS["b2", week]) for week in (0, 2, 4)]
ACROSS = {name: [n for week in (0, 2, 4) for n in COUNTS[name, week]] for name in ("a1", "b2")}


def text(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


CLEAN = text([HEADER, *ROWS])


def read(source, lab=None, **choices):
    return propose(read_pasted(source) if isinstance(source, str) else read_file(source), ImportChoices(**choices), lab)


def censuses(proposal):
    proposal.check_ready()
    return {
        (culture.name, each.day / 7): each
        for home in proposal.experiments
        for culture in home.cultures
        for each in culture.censuses
    }


def counts(proposal):
    return {key: each.counted.living for key, each in censuses(proposal).items()}


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


LAYOUTS = {
    "clean": CLEAN,
    "letters": text([("rep", "wk", "L", "P", "A"), *ROWS]),
    "shouting, with spaces": text(
        [[f" {name.upper()} " for name in HEADER], *([f" {cell} " for cell in row] for row in ROWS)]
    ),
    "semicolons and decimal commas": text([HEADER, *((c, *(f"{n},0" for n in rest)) for c, *rest in ROWS)], ";"),
    "tabs, with thousands": text([HEADER, *((c, *(f"{n:,}" for n in rest)) for c, *rest in ROWS)], "\t"),
    "decimal points": text([HEADER, *((c, *(f"{n}.0" for n in rest)) for c, *rest in ROWS)]),
    "titles, blanks, totals and notes": "Beetles, spring\n\n"
    + text([HEADER, *ROWS[:3], (), *ROWS[3:], ("Total", "", 1630, 266, 379), ("Counted by the lab",)]),
    "an unlabelled total": CLEAN + ",,1630,266,379\n",
    "a repeated header": text([HEADER, *ROWS[:3], HEADER, *ROWS[3:]]),
    "a mean after each week": text(
        [HEADER, *(row for w in (0, 2, 4) for row in [*(r for r in ROWS if r[1] == w), ("Mean", w, 7, 7, 7)])]
    ),
    "footers": CLEAN + "Max,,1204,109,88\nn,,6,6,6\n",
    "with next census beside": text(
        [("Culture", "Week", "L(t)", "P(t)", "A(t)", "L(t+1)", "P(t+1)", "A(t+1)"), *((*row, 1, 2, 3) for row in ROWS)]
    ),
    "live and dead": text(
        [("", "", "Live", "", "", "Dead", "", ""), (*HEADER, *STAGES), *((*row, 1, 2, 3) for row in ROWS)]
    ),
    "written by R": text([HEADER, *((n, *row) for n, row in enumerate(ROWS, 1))], " "),
    "blocks with a total": text(
        [
            ("", "a1", "", "", "b2", "", "", "Total", "", ""),
            ("Week", *"LPA" * 3),
            *((*row, 1, 2, 3) for row in SIDE_BY_SIDE),
        ]
    ),
    "filled down": text([HEADER, *((c if week == 0 else "", week, *rest) for c, week, *rest in ROWS)]),
    "census numbers": text([("Bottle", "Census no.", *STAGES), *((c, week // 2, *rest) for c, week, *rest in ROWS)]),
    "days": text([("Bottle", "Time (days)", *STAGES), *((c, week * 7, *rest) for c, week, *rest in ROWS)]),
    "dates, a day or two off": text(
        [
            ("Bottle", "Date", *STAGES),
            *((c, f"{dt.date(2024, 2, 20) + dt.timedelta(7 * w + w // 2):%d %b %Y}", *rest) for c, w, *rest in ROWS),
        ]
    ),
    "split stages": text(
        [
            ("Culture", "Week", "Small larvae", "Large larvae", "Pupae", "Callows", "Adults"),
            *((c, w, L - 9, 9, P - 2, 2, A) for c, w, L, P, A in ROWS),
        ]
    ),
    "a row a stage": text(
        [
            ("Culture", "Week", "Stage", "Count"),
            *((c, w, stage, n) for c, w, *rest in ROWS for stage, n in zip(STAGES, rest, strict=True)),
        ]
    ),
    "blocks under names": text([("", "a1", "", "", "b2", "", ""), ("Week", *STAGES * 2), *SIDE_BY_SIDE]),
    "blocks by prefix": text([("Week", *(f"{c}_{stage}" for c in ("a1", "b2") for stage in "LPA")), *SIDE_BY_SIDE]),
    "a second table in another order": text(
        [
            HEADER,
            *ROWS[:3],
            ("Culture", "Week", "Adults", "Pupae", "Larvae"),
            *((c, w, A, P, L) for c, w, L, P, A in ROWS[3:]),
        ]
    ),
    "comments": '# simulated, in 2 jars\n# a "quote, 7\n' + text([HEADER, *ROWS[:2], ("# a1", 3, 1, 2, 3), *ROWS[2:]]),
    "comments that name columns": "% week, larvae, pupae, adults, dead, bottle: see the book\n"
    + text([HEADER, *ROWS], " "),
    "written by numpy": "# made up\n# " + CLEAN,
    "weeks across, a row a stage": text(
        [("Culture", "Stage", 0, 2, 4), *((c, s, *ACROSS[c][n::3]) for c in ACROSS for n, s in enumerate(STAGES))]
    ),
    "weeks across, in the headings": text(
        [("Jar", *(f"{s}_wk{w}" for w in (0, 2, 4) for s in "LPA")), *((c, *row) for c, row in ACROSS.items())]
    ),
    "weeks across, as bare numbers": text(
        [("Jar", *(f"{s} {w}" for w in (0, 2, 4) for s in STAGES)), *((c, *row) for c, row in ACROSS.items())]
    ),
    "weeks across, over the stages": text(
        [
            ("", "Week 0", "", "", "Week 2", "", "", "Week 4", "", ""),
            ("Bottle", *STAGES * 3),
            *((c, *row) for c, row in ACROSS.items()),
        ]
    ),
    "days across, under the stages": text(
        [
            ("Bottle", "Larvae", "", "", "Pupae", "", "", "Adults", "", ""),
            ("", *("Day 0", "Day 14", "Day 28") * 3),
            *((c, *row[::3], *row[1::3], *row[2::3]) for c, row in ACROSS.items()),
        ]
    ),
    "dates across": text(
        [
            ("Bottle", "Stage", "2024-02-20", "2024-03-05", "2024-03-19"),
            *((c if not n else "", s, *ACROSS[c][n::3]) for c in ACROSS for n, s in enumerate(STAGES)),
        ]
    ),
    "stacked by culture": "Spring counts\n\n"
    + "\n".join(
        f"Culture {name}\n" + text([HEADER[1:], *(row[1:] for row in ROWS if row[0] == name)]) for name in ACROSS
    ),
    "stacked under bare names": "".join(
        f"{name}\n" + text([HEADER[1:], *(row[1:] for row in ROWS if row[0] == name)]) for name in ACROSS
    ),
    "stacked by week": "\n".join(
        f"Week,{week}\n" + text([("Jar", *STAGES), *((c, *rest) for c, w, *rest in ROWS if w == week)])
        for week in (0, 2, 4)
    ),
    "stacked by stage": "\n".join(
        f"{stage}\n" + text([("Week", "a1", "b2"), *((row[0], row[1 + n], row[4 + n]) for row in SIDE_BY_SIDE)])
        for n, stage in enumerate(STAGES)
    ),
    "stacked, each turned on its side": "\n".join(
        f"Bottle: {c}\n" + text([("Week", 0, 2, 4), *((s, *row[n::3]) for n, s in enumerate(STAGES))])
        for c, row in ACROSS.items()
    ),
    "stacked, each named in its corner": "\n".join(
        text([(f"Jar {name}", *STAGES), *(row[1:] for row in ROWS if row[0] == name)]) for name in ACROSS
    ),
    "weeks across, under the word": text(
        [
            ("Jar", "Stage", "Week", "", ""),
            ("", "", 0, 2, 4),
            *((c, s, *ACROSS[c][n::3]) for c in ACROSS for n, s in enumerate(STAGES)),
        ]
    ),
    "titles under one header": text(
        [HEADER[1:], ("a1",), *(r[1:] for r in ROWS[:3]), ("b2",), *(r[1:] for r in ROWS[3:])]
    ),
    "blocks by stage": text(
        [
            ("Week", "Larvae", "", "Pupae", "", "Adults", ""),
            ("", *("a1", "b2") * 3),
            *((w, a, d, b, e, c, f) for w, a, b, c, d, e, f in SIDE_BY_SIDE),
        ]
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_counts(layout):
    assert counts(read(LAYOUTS[layout])) == COUNTS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252", "mac_roman"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    (tmp_path / "a.csv").write_bytes(CLEAN.replace("a1", "Käfer é").replace("\n", line_end).encode(encoding))
    assert counts(read(tmp_path / "a.csv"))["Käfer é", 2] == (1204, 4, 78)


@pytest.mark.parametrize("name", ["counts.xls", "counts.ods"])
def test_older_and_open_workbooks(name, request):
    assert counts(read(request.config.rootpath / "tests" / "fixtures" / f"simulated-{name}")) == COUNTS


def open_document(path, fixtures, last_row):
    """The ods fixture with other rows: a header, two blank ones saved as one, and the one given."""
    header = "".join(ods_cell(name, 'office:value-type="string"') for name in HEADER)
    blank = '<table:table-row table:number-rows-repeated="2"><table:table-cell/></table:table-row>'
    rows = f"<table:table-row>{header}</table:table-row>{blank}<table:table-row>{''.join(last_row)}</table:table-row>"
    with zipfile.ZipFile(fixtures / "simulated-counts.ods") as source, zipfile.ZipFile(path, "w") as copy:
        for name in source.namelist():
            copy.writestr(name, re.sub(b"<table:table-row.*</table:table-row>", rows.encode(), source.read(name)))
    return path


def ods_cell(shown, attributes):
    return f"<table:table-cell {attributes}>{shown and f'<text:p>{shown}</text:p>'}</table:table-cell>"


def test_ods_keeps_shown_names_works_out_sums_and_reports_errors(tmp_path, request):
    fixtures, number = request.config.rootpath / "tests" / "fixtures", 'office:value-type="float" office:value='
    known = [ods_cell("007", f'{number}"7"'), ods_cell("4", f'{number}"4" table:number-columns-repeated="3"')]
    unsaved = ods_cell("", 'table:formula="of:=SUM([.C4:.D4];1)+[.B4]"')
    assert counts(read(open_document(tmp_path / "a.ods", fixtures, [*known, unsaved]))) == {("007", 4): (4, 4, 13)}
    error = ods_cell("#DIV/0!", 'table:formula="of:=1/0" office:value-type="string" office:string-value=""')
    with pytest.raises(LpaError, match='row 4, column E: "#DIV/0!" is not a number'):
        counts(read(open_document(tmp_path / "b.ods", fixtures, [*known, error])))


def test_gaps_in_a_stage_are_pointed_out():
    proposal = read(CLEAN.replace(",109,", ",,").replace(",77,", ",NA,"))
    (problem,) = map(str, proposal.findings.problems)
    assert 'row 4, column D: "Pupae" has no count in 2 rows' in problem
    assert counts(proposal)["a1", 4] == (75, None, 0)


def test_a_sheet_a_culture(tmp_path):
    sheets = {name: [HEADER[1:], *(row[1:] for row in ROWS if row[0] == name)] for name in ("a1", "b2")}
    assert counts(read(workbook(tmp_path / "a.xlsx", About=[("Simulated counts",)], **sheets))) == COUNTS


def test_sheets_may_spell_their_columns_differently(tmp_path):
    headers = {"a1": HEADER[1:], "b2": ("Wk", "L", "P", "A")}
    sheets = {name: [header, *(row[1:] for row in ROWS if row[0] == name)] for name, header in headers.items()}
    assert counts(read(workbook(tmp_path / "a.xlsx", **sheets, Model=sheets["a1"]))) == COUNTS


def test_blocks_may_be_named_like_a_stage():
    assert counts(read(",A,,,SD,,\nWeek,L,P,A,L,P,A\n0,1,2,3,4,5,6\n")) == {("A", 0): (1, 2, 3), ("SD", 0): (4, 5, 6)}


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (CLEAN.replace("1204", "1,204"), "more cells"),
        (CLEAN.replace("1204", "1.000"), "could be 1 or 1000"),
        ("Week,Small larvae,Large larvae,Pupae,Adults\n0,40,,2,3\n", '"Large larvae" is missing'),
        ("Week,Date,L,P,A\n1,2024-01-01,1,2,3\n3,2024-01-08,4,5,6\n", "dates are 7 days apart"),
    ],
)
def test_what_would_shift_or_lose_a_count_is_pointed_out(source, words):
    assert any(words in each.text for each in read(source).findings.problems)


def test_dates_that_drift_keep_their_weeks_in_a_later_import(lab):
    for dates in (("01-01", "01-17", "02-02"), ("02-02", "02-16")):
        store(lab, read("Jar,Date,L,P,A\n" + "".join(f"x,2024-{date},1,2,3\n" for date in dates), lab))
    assert [each.day for each in queries.censuses(lab, 1)] == [0, 14, 28, 42]


def test_a_culture_off_the_grid_goes_on_one_step_at_a_time(lab):
    store(lab, read("Jar,Week,L,P,A\nx,1,1,2,3\nx,3,4,5,6\n"))
    assert queries.instruction(lab, count(lab, 1, 5, 7, 8, 9, 0)).previous.returned == (4, 5, 6)


def test_sheets_with_different_counts_are_asked_about(tmp_path):
    path = workbook(tmp_path / "a.xlsx", raw=[HEADER, *ROWS], other=[HEADER, *((c + "x", *rest) for c, *rest in ROWS)])
    with pytest.raises(LpaError, match="--sheet raw"):
        read(path).check_ready()
    assert counts(read(path, sheet="raw")) == COUNTS


def test_formulas_without_a_saved_result_are_worked_out_or_reported(tmp_path):
    rows = [HEADER, ("a1", 0, "=60+10", "=SUM(C2:C2)-35", 64), ("a1", "=B2+2", 1, 2, 3)]
    assert counts(read(workbook(tmp_path / "a.xlsx", s=rows))) == {("a1", 0): (70, 35, 64), ("a1", 2): (1, 2, 3)}
    with pytest.raises(LpaError, match=r"row 4, column C.*no saved result"):
        read(workbook(tmp_path / "a.xlsx", s=[*rows, ("a1", 4, "=ROUND(C2/3,0)", 1, 1)])).check_ready()


def test_names_stay_as_typed_and_missing_is_not_zero():
    found = counts(read(text([HEADER, ("007", 0, "NA", 1, 2), ("1-2", 0, 3, "-", 4), ("NA", 0, 5, 6, "")])))
    assert found == {("007", 0): (None, 1, 2), ("1-2", 0): (3, None, 4), ("NA", 0): (5, 6, None)}


def test_cultures_named_by_treatment_and_replicate():
    proposal = read(
        text(
            [
                ("Treatment", "Replicate", "Week", *STAGES),
                *((t, r, w, 1, 2, w) for t in ("hot", "cold") for r in (1, 2) for w in (0, 2)),
            ]
        )
    )
    assert [(each.name, each.treatment) for each in proposal.experiments[0].cultures] == [
        ("hot 1", "hot"),
        ("hot 2", "hot"),
        ("cold 1", "cold"),
        ("cold 2", "cold"),
    ]


def test_dead_returned_and_notes():
    (found,) = censuses(read("Culture,Week,L,P,A,Dead adults,Adults returned,Notes\nx,2,9,8,7,6,5,mites?\n")).values()
    assert found.counted == (9, 8, 7, 6)
    assert found.returned == (9, 8, 5)
    assert found.note == "mites?"


def test_weekly_counts_are_all_kept_and_paired_one_step_apart(lab):
    proposal = read(text([HEADER, *(("x", week, 10 + week, 2, 3) for week in range(6))]))
    store(lab, proposal)
    steps = steps_of([queries.series(lab, 1)])
    assert len(queries.censuses(lab, 1)) == 6
    assert (steps.regulated[:, 0] - steps.start[:, 0]).tolist() == [2] * 4
    assert "one step apart" in proposal.findings.problems[-1].text


@pytest.mark.parametrize(
    ("source", "flag"),
    [
        (text([("Culture", "Week", "Larvae", "P", "Adults"), *ROWS]), "--map P=P"),
        (text([("Culture", "Week", "L", "P", "A"), *((c, w, L, 0.5, A) for c, w, L, _, A in ROWS)]), "with --map P= "),
        (text([("Culture", "Time", *STAGES), *((c, w // 2, *rest) for c, w, *rest in ROWS)]), "--map census=Time"),
        (text([(*HEADER, "Live adults"), *((*row, 1) for row in ROWS)]), "--map A=Adults"),
        (
            text([("Culture", "Date", *STAGES), ("x", "01/02/2024", 1, 2, 3), ("x", "01/03/2024", 4, 5, 6)]),
            "--dates dmy",
        ),
    ],
)
def test_two_plausible_readings_are_asked_about(source, flag):
    with pytest.raises(LpaError, match=flag):
        read(source).check_ready()


@pytest.mark.parametrize(
    "spelling",
    [
        "2024-03-25",
        "25/03/2024",
        "3/25/2024",
        "25.3.2024",
        "25-Mar-24",
        "March 25th, 2024",
        "Mon 25 March 2024",
        "20240325",
        "2024-03-25T23:30:00-08:00",
        "45376",
    ],
)
def test_dates_that_can_be_read_in_one_way(spelling):
    (found,) = censuses(read(text([("Week", "Date", *STAGES), (2, spelling, 1, 2, 3)], "\t"))).values()
    assert found.date == dt.date(2024, 3, 25)


def test_an_unclear_date_beside_a_week_is_kept_as_a_note():
    (found,) = censuses(read("Week,Date,L,P,A\n2,01/02/24,1,2,3\n")).values()
    assert found.date is None
    assert found.note == "date as written: 01/02/24"


def test_every_problem_is_listed_with_its_place_and_nothing_is_stored(lab):
    proposal = read(CLEAN.replace("1204", "12O4").replace(",77,", ",-7,") + "a1,0,1,2,3\n")
    assert [str(each.place)[-15:] for each in proposal.findings.blocking] == [
        "row 3, column C",
        "row 7, column D",
        "row 8, column B",
    ]
    with pytest.raises(LpaError, match="Nothing was imported"):
        store(lab, proposal)
    assert queries.experiments(lab) == []


def test_again_adds_nothing_and_a_conflict_is_shown_not_overwritten(lab):
    store(lab, read(CLEAN, lab))
    assert store(lab, read(LAYOUTS["a row a stage"], lab)).new == 0
    changed = read(CLEAN.replace("1204", "1205") + "a1,6,1,2,3\n", lab)
    with pytest.raises(LpaError, match=r"1204 larvae.*1205 larvae"):
        store(lab, changed)
    assert store(lab, changed, keep_existing=True).new == 1
    assert [each.counted.L for each in queries.censuses(lab, 1)] == [70, 1204, 75, 1]
    assert [each.occasion for each in backups.listed(backups.folder(lab.path))] == ["before-import"]


def test_undo_withdraws_an_import_unless_the_bench_has_built_on_it(lab):
    store(lab, read(CLEAN, lab))
    assert storing.undo(lab, 1, "wrong file") == 6
    assert queries.experiments(lab) == []
    assert check.problems(lab) == []
    assert store(lab, read(CLEAN, lab)).new == 6
    count(lab, queries.find_culture(lab, "a1").id, 6, 1, 2, 3, 0)
    with pytest.raises(LpaError, match="builds on this import"):
        storing.undo(lab, 2, "too late")


def test_counts_join_the_cultures_of_a_running_experiment(lab):
    one, _ = set_up(lab)
    paper = "Culture,Week,L,P,A,Dead\n1,2,90,70,45,20\n1,4,9,8,40,0\n"
    with pytest.raises(LpaError, match="--went-back as-instructed"):
        store(lab, read(paper, lab))
    store(lab, read(paper, lab, went_back="as-instructed"))
    assert [each.returned.A for each in queries.censuses(lab, one)] == [50, 40, 20]
    assert store(lab, read(paper, lab)).new == 0


def test_a_mapping_is_remembered_for_the_next_file_like_it(lab):
    first, second = (f"Jar,Time,L,P,A\n{name},1,1,2,3\n{name},2,4,5,6\n" for name in "xy")
    store(lab, read(first, lab, mapping={"census": ("Time",)}))
    assert list(counts(read(second, lab))) == [("y", 2), ("y", 4)]


def test_a_cancelled_import_stores_nothing(lab):
    def cancel(fraction):
        if fraction > 0.5:
            raise Cancelled

    with pytest.raises(Cancelled):
        store(lab, read(CLEAN), progress=cancel)
    assert lab.value("SELECT count(*) FROM event") == 0


def test_the_desharnais_file(shared_data, desharnais_rows):
    proposal = read(shared_data / "desharnais-controls.csv")
    assert counts(proposal) == {row[:2]: row[2:] for row in desharnais_rows}
    assert any('"C", week 6, repeats week 4' in each.text for each in proposal.findings.problems)


def test_the_nagy_workbook(shared_data):
    proposal = read(shared_data / "nagy-lab-pilot.xlsx", mapping={"census": ("Time",)})
    assert proposal.totals == {"cultures": 24, "censuses": 240, "L": 32_379, "P": 12_550, "A": 65_639, "dead": 3_686}
    assert sum(state.P is None for state in counts(proposal).values()) == 1


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "empty"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)) * 9, "not a table"),
        (b"Dear colleague\nhello\n", "no table"),
        (b"PK\x03\x04 not really", "damaged"),
        (b"a,b\n" + b"1," * 6000, "columns; the limit"),
        (b"\n" * (limits.MAX_ROWS + 1), "rows; the limit"),
        (CLEAN.replace("a1,2", '"a1,2').encode(), "never closes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_or_too_large_is_refused(tmp_path, data, words):
    (tmp_path / "a.csv").write_bytes(data)
    with pytest.raises(LpaError, match=words):
        read(tmp_path / "a.csv")


def test_a_workbook_with_one_far_cell_is_refused_before_it_is_unpacked(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(LpaError, match="the limit is"):
        read(tmp_path / "a.xlsx")


def imported_whole_or_not_at_all(lab, source):
    before = lab.value("SELECT count(*) FROM census")
    try:
        added = store(lab, read(source, lab, experiment=f"fuzz {before}")).new
    except LpaError:
        added = 0
    assert lab.value("SELECT count(*) FROM census") == before + added
    return added


def test_fuzzed_text_gives_no_traceback_and_no_half_import(lab, monkeypatch):
    monkeypatch.setattr(backups, "make", lambda *arguments: None)
    lab.rows("PRAGMA synchronous = OFF")
    chance, stored = random.Random(0), 0
    pieces = [
        *',;\t\n"=+-. 0é\0²',
        "",
        "1e99",
        "NA",
        "Total",
        "Week",
        "Larvae",
        "2024-13-01",
        "9" * 30,
        "Date",
        "Stage",
    ]
    for source in islice(cycle(LAYOUTS.values()), 700):
        for _ in range(chance.randint(1, 5)):
            at = chance.randrange(len(source))
            source = source[:at] + chance.choice(pieces) + source[at + chance.choice([0, 1, 4, 12]) :]
        stored += bool(imported_whole_or_not_at_all(lab, source))
    assert 35 < stored < 665
    assert check.problems(lab) == []


def test_fuzzed_workbooks_give_no_traceback(lab, tmp_path, request):
    chance, xls = random.Random(0), (request.config.rootpath / "tests/fixtures/simulated-counts.xls").read_bytes()
    with zipfile.ZipFile(workbook(tmp_path / "a.xlsx", s=[HEADER, *ROWS])) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}

    def spoilt(data):
        at = chance.randrange(8, len(data))
        return data[:at] + chance.randbytes(4) + data[at + 4 :]

    for _ in range(8):
        with zipfile.ZipFile(tmp_path / "b.xlsx", "w") as archive:
            for name, data in members.items():
                archive.writestr(name, spoilt(data) if "sheet1" in name else data)
        (tmp_path / "b.xls").write_bytes(spoilt(xls))
        assert all(imported_whole_or_not_at_all(lab, tmp_path / name) <= 6 for name in ("b.xlsx", "b.xls"))
