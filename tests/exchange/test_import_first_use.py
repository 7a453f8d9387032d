"""Ordinary files that were once misread, each with other headings of its kind. All numbers are invented."""

import datetime as dt

import pytest

from lpa_desk.exchange.importing.propose.proposal import propose, store
from lpa_desk.lab.records import queries
from lpa_desk.support.errors import LpaError
from tests.exchange.test_import import COUNTS, HEADER, ROWS, STAGES, censuses, counts, read, text, workbook
from tests.exchange.test_import_checks import answered, members, notes

ADULTS = {key: (None, None, each[2]) for key, each in COUNTS.items()}
SEXES = [("M", "F"), ("male", "female"), ("♂", "♀"), ("m", "w"), ("mâles", "femelles"), ("machos", "hembras")]
LIVES = [
    ("live", "dead"),
    ("Alive", "Dead"),
    ("lebend", "tot"),
    ("vivos", "muertos"),
    ("生存", "死亡"),
    ("L", "D"),
    ("ok", "dead"),
]


def halves(adults):
    return adults // 3, adults - adults // 3


def dead_of(proposal):
    return [each.counted.dead for each in censuses(proposal).values()]


def otherwise(proposal):
    (question,) = proposal.findings.otherwise.values()
    return propose(proposal.book, proposal.choices | next(iter(question.answers.values())))


def at(week):
    return [("Jar", *STAGES), *((c, *r) for c, w, *r in ROWS if w == week)]


@pytest.mark.parametrize(("live", "dead"), LIVES)
def test_a_status_beside_the_stage_sets_the_dead_apart(live, dead):
    rows = [("pop", "week", "stage", "status", "count")]
    for c, w, *stages in ROWS:
        rows += [(c, w, stage, live, n) for stage, n in zip(STAGES, stages, strict=True)]
        rows += [(c, w, "Adults", dead, w), (c, w, "Larvae", dead, 9)]
    found = read(text(rows))
    assert counts(found) == COUNTS
    assert dead_of(found) == [0, 2, 4] * 2
    assert "12 dead adults" in found.summary
    assert "dead rows of stages other than" in notes(found)


def test_a_status_beside_a_column_a_stage_sets_the_dead_apart():
    rows = [row for c, w, *n in ROWS for row in ((c, w, "live", *n), (c, w, "dead", "", "", w))]
    found = read(text([("Jar", "Week", "Condition", *STAGES), *rows]))
    assert counts(found) == COUNTS
    assert dead_of(found) == [0, 2, 4] * 2


@pytest.mark.parametrize("sexes", SEXES)
def test_the_sexes_are_added_up(sexes):
    rows = [(c, w, sex, n) for c, w, _, _, adults in ROWS for sex, n in zip(sexes, halves(adults), strict=True)]
    found = read(text([("Jar", "Week", "Kind", "Adults"), *rows]))
    assert counts(found) == ADULTS
    assert len(members(otherwise(found))) == 4
    long = [(c, w, "adult", sex, n) for c, w, sex, n in rows]
    long += [(c, w, stage, "", n) for c, w, *young, _ in ROWS for stage, n in zip(STAGES, young, strict=False)]
    assert counts(read(text([("pop", "week", "stage", "sex", "count"), *long]))) == COUNTS
    wide = [("Jar", "Week", "Larvae", "Pupae", *sexes), *((*row, *halves(adults)) for *row, adults in ROWS)]
    assert counts(read(text(wide))) == COUNTS


@pytest.mark.parametrize("is_repeated", [True, False])
def test_larvae_beside_each_sex_are_taken_once(is_repeated):
    rows = [("Jar", "Week", "Sex", *STAGES)]
    for c, w, *young, adults in ROWS:
        rows += [
            (c, w, "M", *young, halves(adults)[0]),
            (c, w, "F", *(young if is_repeated else "--"), halves(adults)[1]),
        ]
    assert counts(read(text(rows))) == COUNTS


def test_a_missing_sex_leaves_the_sum_missing_and_unsexed_beetles_may_come_and_go():
    found = read("Jar,Week,Sex,Adults\na,0,,50\na,2,M,20\na,2,F,21\na,2,unknown,2\na,4,M,9\na,6,M,1\na,6,F,2\n")
    assert [each[2] for each in counts(found).values()] == [50, 43, None, 3]
    assert 'no count for "female"' in notes(found)


def test_sex_and_status_may_both_divide_a_count():
    rows = [(1, w, sex, life, n) for w in (0, 2) for sex in "MF" for life, n in (("live", 20 + w), ("dead", w))]
    found = read(text([("Jar", "Week", "Sex", "Status", "Adults"), *rows]))
    assert [each.counted[2:] for each in censuses(found).values()] == [(40, 0), (44, 4)]


def test_headings_without_a_letter_are_asked_about():
    found = read("0,2,4\n100,89,197\n100,85,195\n")
    assert found.findings.questions or found.findings.blocking


def test_jars_of_one_sex_stay_cultures():
    rows = [(c, w, "MF"[c == "a1"], adults) for c, w, _, _, adults in ROWS]
    for name in ("Jar", "Tub"):
        found = read(text([(name, "Week", "Sex", "Adults"), *rows]))
        assert "split" not in found.mapping
        assert sorted(each[2] for each in counts(found).values()) == sorted(row[4] for row in ROWS)


@pytest.mark.parametrize(
    ("heading", "labels", "answer"), [("Size", ("small", "large"), 0), ("Layer", ("top", "low"), 1)]
)
def test_other_parts_of_a_count_are_asked_about(heading, labels, answer):
    rows = [(c, w, label, n) for c, w, _, _, adults in ROWS for label, n in zip(labels, halves(adults), strict=True)]
    assert counts(answered(read(text([("Jar", "Week", heading, "Adults"), *rows])), answer)) == ADULTS


@pytest.mark.parametrize("heading", ["Count no", "Recount", "Zählung"])
def test_a_second_count_is_a_repeated_week(heading):
    rows = [(c, w, n + 1, larvae + n, *rest) for n in (0, 1) for c, w, larvae, *rest in ROWS]
    found = read(text([("Jar", "Week", heading, *STAGES), *rows]))
    assert "twice in 2 cultures" in found.findings.questions[0].text
    assert counts(answered(found, 2)) == COUNTS


@pytest.mark.parametrize("sheet", [None, "*"])
@pytest.mark.parametrize("odd", ["Summary", "Template", "Start", "Copy"])
def test_a_sheet_that_names_no_week_is_left_out(tmp_path, odd, sheet):
    sheets = {f"Week {week}": at(week) for week in (0, 2, 4)} | {odd: at(4)}
    found = read(workbook(tmp_path / "a.xlsx", **sheets), sheet=sheet)
    assert counts(found) == COUNTS
    assert f'"{odd}" is not imported' in found.findings.warnings[0]


def test_other_mixtures_of_sheets_are_never_misread(tmp_path):
    stages = {s: [("Jar", "Week", "Count"), *((c, w, r[n]) for c, w, *r in ROWS)] for n, s in enumerate(STAGES)}
    weeks = {f"Week {week}": at(week) for week in (0, 2, 4)}
    for sheets in (
        stages | {"Old": stages["Pupae"]},
        weeks | {"Data": [HEADER, *ROWS]},
        {"Week 0": at(0), "End": at(2)},
    ):
        for choices in ({}, {"sheet": "*"}):
            found = read(workbook(tmp_path / "a.xlsx", **sheets), **choices)
            assert found.findings.questions or found.findings.blocking or counts(found) == COUNTS
    apart = read(workbook(tmp_path / "a.xlsx", **weeks), mapping={"experiment": ("(sheet name)",)})
    assert [each.name for each in apart.experiments] == list(weeks)


@pytest.mark.parametrize("start", ["Setup", "Initial count", "Anfang"])
def test_the_set_up_is_week_0(tmp_path, start):
    titles = {start: 0, "Week 2": 2, "Week 4": 4}
    stacked = "".join(f"{title}\n{text(at(week))}\n" for title, week in titles.items())
    across = text([("Jar", *titles), *((c, *(COUNTS[c, w][2] for w in (0, 2, 4))) for c in ("a1", "b2"))])
    for found, right in (
        (read(workbook(tmp_path / "a.xlsx", **{title: at(week) for title, week in titles.items()})), COUNTS),
        (read(stacked), COUNTS),
        (answered(read(across)), ADULTS),
    ):
        assert counts(found) == right
        assert f'"{start}" is read as week 0' in notes(found)


def test_a_start_over_the_stages_is_week_0_and_a_start_date_is_not():
    rows = [(c, *(n for w in (0, 2, 4) for n in COUNTS[c, w])) for c in ("a1", "b2")]
    assert counts(read(",Start,,,Week 2,,,Week 4,,\n" + text([("Jar", *STAGES * 3), *rows]))) == COUNTS
    dated = read("Jar,Start,Adults wk2,Adults wk4\na,2024-01-01,3,4\nb,2024-01-03,5,6\n")
    assert {week for _, week in counts(dated)} == {2, 4}


@pytest.mark.parametrize("odd", ["Check", "Totals"])
def test_a_stacked_table_that_names_no_week_is_left_out(tmp_path, odd):
    titles = {"Week 0": 0, "Week 2": 2, "Week 4": 4, odd: 4}
    (tmp_path / "79.csv").write_text("".join(f"{title}\n{text(at(week))}\n" for title, week in titles.items()))
    found = read(tmp_path / "79.csv")
    assert counts(found) == COUNTS
    assert "is not imported" in found.findings.warnings[0]


def test_stacked_tables_take_no_time_from_the_files_name(tmp_path):
    (tmp_path / "12.csv").write_text(f"First\n{text(at(0))}\nSecond\n{text(at(2))}")
    with pytest.raises(LpaError, match="needs a column for the time"):
        read(tmp_path / "12.csv").check_ready()


@pytest.mark.parametrize("heads", [("Year", "Week"), ("Jahr", "KW"), ("Année", "Semaine"), ("Year", "Calendar week")])
def test_calendar_weeks_run_on_into_the_next_year(heads):
    when = {0: (2019, 50), 2: (2019, 52), 4: (2020, 2)}
    found = read(text([("Cage", *heads, *STAGES), *((c, *when[w], *r) for c, w, *r in ROWS)]))
    assert counts(found) == COUNTS
    assert censuses(found)["a1", 4].date == dt.date(2020, 1, 6)


def test_calendar_weeks_without_a_year_are_refused_and_a_year_of_its_own_is_no_calendar():
    with pytest.raises(LpaError, match="from week 52 back to week 2"):
        read(text([HEADER, *((c, {0: 50, 2: 52, 4: 2}[w], *r) for c, w, *r in ROWS)])).check_ready()
    rows = [(c, 2019 + (c == "b2"), w + 2, *r) for c, w, *r in ROWS]
    assert {week for _, week in counts(read(text([("Jar", "Year", "Week", *STAGES), *rows])))} == {2, 4, 6}


@pytest.mark.parametrize(
    ("heads", "style"),
    [
        ("Day,Month,Year", "%d,%m,%Y"),
        ("Jahr,Monat,Tag", "%y,%m,%d"),
        ("Month,Day,Year", "%b,%d,%Y"),
        ("年,月,日", "%Y,%m,%d"),
    ],
)
def test_day_month_and_year_are_a_date(heads, style):
    rows = [(c, f"{dt.date(2023, 12, 11) + dt.timedelta(weeks=w):{style}}", *r) for c, w, *r in ROWS]
    found = read(text([("Jar", heads, *STAGES), *rows]))
    assert counts(found) == COUNTS
    assert censuses(found)["b2", 4].date == dt.date(2024, 1, 8)


@pytest.mark.parametrize(
    "head",
    [
        ",Control,,Heat,\nWeek,Rep 1,Rep 2,Rep 1,Rep 2",
        "Week,Control,Control,Heat,Heat\n,R1,R2,R1,R2",
        ",Control,,Heat,\nWeek,A,B,A,B",
        "Week,Control,,Heat,\n,1,2,1,2",
        ",Control,,Heat,\nWeek,Jar 1,Jar 2,Jar 3,Jar 4",
        ",Control,,Heat,\nWeek,1,2,1,2",
    ],
)
def test_treatments_above_their_replicates(head):
    found = answered(read(f"{head}\n0,100,100,100,100\n2,89,85,81,94\n4,197,195,200,206\n"))
    assert list(members(found).values()) == [("Control", 3)] * 2 + [("Heat", 3)] * 2
    assert found.totals["A"] == 1547


@pytest.mark.parametrize("total", ["Adults (live + dead)", "Adults incl. dead", "Käfer (lebend und tote)"])
def test_the_dead_are_taken_from_a_total_that_holds_them(total):
    rows = [(c, w, larvae, pupae, adults + w, w) for c, w, larvae, pupae, adults in ROWS]
    found = answered(read(text([(*HEADER[:4], total, "Dead"), *rows])))
    assert counts(found) == COUNTS
    assert dead_of(found) == [0, 2, 4] * 2
    assert read(text([(*HEADER[:4], total), *(row[:5] for row in rows)])).findings.questions


def test_total_adults_beside_the_dead():
    rows = [(c, w, larvae, pupae, adults + w, w, adults) for c, w, larvae, pupae, adults in ROWS]
    head = (*HEADER[:4], "Total adults", "Dead adults", "Live adults")
    assert counts(read(text([head, *rows]))) == COUNTS
    assert counts(otherwise(read(text(row[:6] for row in (head, *rows))))) == COUNTS


@pytest.mark.parametrize(
    ("heading", "rates"), [("Adult mortality (%)", (4, 96)), ("mu_a", (4, 96)), ("% adult mortality", (0.04, 0.96))]
)
def test_a_mortality_in_percent(heading, rates):
    source = text([(*HEADER, heading), *((*row, rates[row[0] == "b2"]) for row in ROWS)])
    assert [name for name, _ in members(read(source)).values()] == ["mu_a 0.04", "mu_a 0.96"]
    ruled = read(source, protocol="transitions", went_back="as-counted")
    ruled.check_ready()
    assert [each.protocol.orders(700, 14).rates for each in ruled.experiments[0].cultures] == [
        {"mu_a": 0.04},
        {"mu_a": 0.96},
    ]


def staggered(*heads, rows=ROWS):
    starts = {"a1": dt.date(2023, 3, 6), "b2": dt.date(2023, 3, 15)}
    dated = [(c, *(starts[c], starts[c] + dt.timedelta(weeks=w))[-len(heads) :], *r) for c, w, *r in rows]
    return text([("Colony", *heads, *STAGES), *dated])


@pytest.mark.parametrize("heads", [("Set-up date", "Count date"), ("Founded", "Date"), ("Start date", "Counted")])
def test_each_culture_counts_from_its_own_set_up(heads):
    found = read(staggered(*heads))
    assert counts(found) == COUNTS
    assert censuses(found)["b2", 0].date == dt.date(2023, 3, 15)


def test_staggered_dates_alone_are_pointed_out_and_a_later_file_goes_on(lab):
    found = read(staggered("Date", rows=[row for row in ROWS if row[1] < 4]))
    assert '"b2" begins in week 1.29' in notes(found)
    store(lab, otherwise(found))
    store(lab, read(staggered("Date", rows=[row for row in ROWS if row[1] == 4]), lab))
    assert [each.day for each in queries.censuses(lab, 2)] == [0, 14, 28]


def test_the_rows_of_a_repeated_week_are_called_what_the_file_calls_them():
    source = (
        "Jar,Week,When,L,P,A\n1,0,pre-cull,9,8,70\n1,2,post-cull,5,6,40\n1,2,pre-cull,5,6,80\n1,4,pre-cull,3,2,50\n"
    )
    (question,) = read(source).findings.questions
    assert 'Is the "post-cull" row what was returned to the bottle?' in question.text
    assert 'second (No, it is a recount, so drop the "pre-cull" row)' in question.flags.replace("'", "")
    found = read(source, repeated_week="second")
    assert counts(found)["1", 2] == (5, 6, 40)
    assert 'row 3 ("post-cull") is kept, and row 4 ("pre-cull") is dropped' in notes(found)


def test_a_slip_in_the_likeliest_column_does_not_bring_in_another():
    rows = [(c, w, a if w else "1o0", a + w + 7) for c, w, _, _, a in ROWS]
    (question,) = read(text([("Jar", "Week", "Alive", "Score"), *rows])).findings.questions
    assert '"1o0" is not a number' in question.text


def test_the_only_answer_that_fits_is_taken_and_said():
    found = read("Jar,Date,Sample date,L,P,A\n1,2024-01-01,x,9,8,7\n1,2024-01-15,y,6,5,4\n")
    assert counts(found) == {("1", 0): (9, 8, 7), ("1", 2): (6, 5, 4)}
    assert "Only one answer fits, so it was taken: Date." in found.findings.warnings[0]


def test_undoing_says_which_blanks_are_taken_back(lab, cli):
    store(lab, read(text([HEADER, *ROWS]).replace(",109,", ",,"), lab))
    store(lab, read(text([HEADER, *ROWS]), lab))
    assert "Took back the blanks that it filled in 1 census." in cli("undo-import", lab.path, 2).out
    assert "Voided 6 censuses." in cli("undo-import", lab.path, 1).out


@pytest.mark.parametrize("callows", ["Callows", "Callow adults", "Tenerals"])
def test_callows_beside_adults_are_spoken_of_in_every_layout(callows):
    rows = [(*row, row[4] // 9) for row in ROWS]
    long = [(c, w, stage, n) for c, w, *r in rows for stage, n in zip((*STAGES, callows), r, strict=True)]
    for source in (text([(*HEADER, callows), *rows]), text([("Jar", "Week", "Stage", "Count"), *long])):
        found = read(source)
        assert "not taken from the adults" in notes(found)
        assert counts(found)["b2", 4] == (12, 86, 84)
        assert counts(otherwise(found))["b2", 4] == (12, 86, 75)


@pytest.mark.parametrize(("usual", "other"), [("\u00e91", "e\u03011"), ("a1", "a\uff11")])
def test_a_name_that_is_typed_with_other_code_points_is_one_culture(usual, other):
    found = read(text([HEADER, *ROWS]).replace("a1", other, 1).replace("a1", usual))
    assert list(members(found)) == [usual, "b2"]
    long = [(c, w, stage, n) for c, w, *r in ROWS for stage, n in zip(STAGES, r, strict=True)]
    found = read(text([("Jar", "Week", "Stage", "Count"), *long]).replace("a1", other, 1).replace("a1", usual))
    assert list(members(found)) == [usual, "b2"]
    assert counts(found)[usual, 0] == COUNTS["a1", 0]


def test_a_culture_called_na_is_pointed_out():
    assert '"n/a" is read as the name of a culture' in notes(read(text([HEADER, *ROWS]).replace("a1", "n/a")))
