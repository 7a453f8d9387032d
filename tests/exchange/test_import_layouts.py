"""Layouts that can be read in several ways, and how the importer asks about them. All numbers are invented."""

import shlex

import pytest

from lpa_desk.exchange.importing.findings import in_plain_words
from lpa_desk.exchange.importing.propose.proposal import propose, store
from lpa_desk.support.errors import LpaError
from tests.exchange.test_import import COUNTS, HEADER, ROWS, STAGES, censuses, counts, read, text, workbook
from tests.exchange.test_import_cases import case
from tests.exchange.test_import_checks import notes
from tests.exchange.test_import_first_use import ADULTS, at

RECOUNTED = [(*row, *(n + 3 for n in row[2:])) for row in ROWS]


def answering(proposal, words="", lab=None):
    """Take the first answer with these words to the open question, and then the first answer to every other."""
    assert proposal.findings.questions
    for _ in range(4):
        if proposal.findings.questions:
            answer = next(each for label, each in proposal.findings.questions[0].answers.items() if words in label)
            proposal, words = propose(proposal.book, proposal.choices | answer, lab), ""
    proposal.check_ready()
    return proposal


@pytest.mark.parametrize(
    ("name", "totals"),
    [
        ("numbered-larvae", (3, 9, 1084, 0, 0, 0)),
        ("headings-twice", (2, 6, 760, 656, 791, 0)),
        ("time-inside-heading", (3, 12, 0, 0, 759, 0)),
    ],
)
def test_the_first_answers_read_the_case_rightly(name, totals):
    assert tuple(answering(read(case(name))).totals.values()) == totals


@pytest.mark.parametrize(
    "pair",
    [
        ("Larvae 1", "Larvae 2"),
        ("Larvae AB", "Larvae CD"),
        ("JK_larvae", "MT_larvae"),
        ("Larvae (count)", "Larvae (recount)"),
        ("larvae", "larvae.1"),
        ("Larvae", "Larvae"),
        ("Larvae 1st count", "Larvae 2nd count"),
        ("Larvae per jar MR", "Larvae per jar TS"),
        ("Larvae counter A", "Larvae counter B"),
    ],
)
@pytest.mark.parametrize("culture", ["Jar", "Rep"])
def test_two_counts_of_one_stage_are_never_added_unasked(culture, pair):
    rows = [(c, w, larvae, larvae + 3, *rest) for c, w, larvae, *rest in ROWS]
    found = read(text([(culture, "Week", *pair, *STAGES[1:]), *rows]))
    assert counts(answering(found)) == COUNTS
    assert counts(answering(found, "mean"))["a1", 0] == (72, 35, 64)  # 70 and 73, with the half rounded up
    assert counts(answering(found, "add them up"))["a1", 0] == (143, 35, 64)


@pytest.mark.parametrize(
    "head",
    [
        "Jar,Week,L,P,A,L,P,A",
        "Rep,Week,Larvae,Pupae,Adults,Larvae,Pupae,Adults",
        "Jar,Week,L1,P1,A1,L2,P2,A2",
        "Line,Week,Larvae AB,Pupae AB,Adults AB,Larvae CD,Pupae CD,Adults CD",
        ",,Count,,,Recount,,\nRep,Week,Larvae,Pupae,Adults,Larvae,Pupae,Adults",
        ",,AB,,,CD,,\nJar,Week,Larvae,Pupae,Adults,Larvae,Pupae,Adults",
    ],
)
def test_one_question_settles_a_second_block_of_counts(head):
    found = read(f"{head}\n{text(RECOUNTED)}")
    assert len(found.findings.questions) == 1
    assert counts(answering(found)) == COUNTS
    assert counts(answering(found, "mean"))["b2", 4] == (14, 79, 86)


def test_close_counts_under_initials_are_not_taken_for_two_cultures():
    found = answering(read("Week,Adults JS,Adults MK\n0,50,50\n2,81,84\n4,120,114\n"))
    assert [each.A for each in counts(found).values()] == [50, 81, 120]


@pytest.mark.parametrize("heading", ["T. confusum {} Dish {}", "n{} Flask {}"])
def test_stages_beside_the_name_of_a_vessel_are_cultures(heading):
    head = [heading.format(stage, jar) for jar in "AD" for stage in STAGES]
    found = read(text([("Week", *head), *((week, *COUNTS["a1", week], *COUNTS["b2", week]) for week in (0, 2, 4))]))
    assert list(counts(answering(found) if found.findings.questions else found).values()) == list(COUNTS.values())


@pytest.mark.parametrize("time", ["Week", "Tijd"])
def test_lettered_jars_are_not_taken_for_stages(time):
    head = (time, *(f"Jar {letter}" for letter in "ABCDEFGHIJKLMNOP"))
    found = answering(read(text([head, (0, *[50] * 16), (2, *[80] * 16)])))
    assert tuple(found.totals.values()) == (16, 32, 0, 0, 16 * 130, 0)


def test_a_second_block_may_be_what_was_returned():
    found = answering(read(text([(*HEADER, *STAGES), *RECOUNTED])), "returned")
    assert counts(found) == COUNTS
    assert censuses(found)["b2", 4].returned == (15, 80, 87)


def test_unnamed_blocks_that_differ_are_first_offered_as_cultures():
    rows = [(week, *COUNTS["a1", week], *COUNTS["b2", week]) for week in (0, 2, 4)]
    assert counts(answering(read(text([("Week", *STAGES * 2), *rows]))))["2", 4] == COUNTS["b2", 4]


@pytest.mark.parametrize("pair", [("L1", "L2"), ("Larvae instar 1", "Larvae instar 2"), ("Small L", "Large L")])
def test_named_instars_are_added_unasked(pair):
    rows = [(c, w, larvae // 2, larvae - larvae // 2, *rest) for c, w, larvae, *rest in ROWS]
    assert counts(read(text([("Jar", "Week", *pair, *STAGES[1:]), *rows]))) == COUNTS


def test_instars_beside_lettered_stages_need_no_question():
    assert counts(read("Jar,Week,L1,L2,L3,L4,P,A\na,0,1,2,3,4,5,6\n")) == {("a", 0): (10, 5, 6)}


def test_several_numbered_larvae_beside_one_column_of_adults_are_instars_unless_they_agree():
    header = "Jar,Week,Larvae 1,Larvae 2,Larvae 3,Pupae,Adults\n"
    assert counts(read(f"{header}a,0,40,9,21,5,6\n")) == {("a", 0): (70, 5, 6)}
    assert read(f"{header}a,0,70,71,69,5,6\n").findings.questions


def test_numbered_larvae_that_differ_are_first_offered_as_instars_unless_their_total_shows_it():
    rows = [(c, w, 9, larvae - 9, *rest, larvae) for c, w, larvae, *rest in ROWS]
    rows.insert(0, ("Jar", "Week", "Larvae 1", "Larvae 2", *STAGES[1:], "Total larvae"))
    assert counts(answering(read(text(row[:-1] for row in rows)))) == COUNTS
    assert counts(read(text(rows))) == COUNTS


def test_a_mean_passes_over_a_blank_and_is_not_remembered_as_a_sum(lab):
    source = "Jar,Week,Adults 1,Adults 2\na,0,50,54\na,2,60,\n"
    found = read(source, lab, mapping={"A": ("Adults 1+Adults 2",)}, columns={"A": "mean"})
    assert [each.A for each in counts(found).values()] == [52, 60]
    store(lab, found)
    assert read(source.replace("a,", "b,"), lab).findings.questions


@pytest.mark.parametrize("choices", [{"columns": {"L": "median"}}, {"columns": {"X": "mean"}}, {"times": {"End": "2"}}])
def test_an_answer_that_fits_nothing_is_refused(choices):
    with pytest.raises(LpaError, match="Unknown"):
        read(text([HEADER, *ROWS]), **choices)


@pytest.mark.parametrize(
    "heading",
    ["N{}end", "pop_{}_alive", "Adults after {} weeks", "Adults at week {} (live)", "Exp7 count {} at 30C", "A{}obs"],
)
def test_a_time_with_words_around_it(heading):
    rows = [(c, *(COUNTS[c, w][2] for w in (0, 2, 4))) for c in ("a1", "b2")]
    found = read(text([("Jar", *map(heading.format, (0, 2, 4))), *rows]))
    assert counts(answering(found) if found.findings.questions else found) == ADULTS


def test_sheets_with_other_columns_are_experiments(tmp_path):
    found = read(case("sheets-with-other-columns"), sheet="*")
    assert [each.name for each in found.experiments] == ["Pilot", "Main"]
    assert tuple(found.totals.values()) == (4, 12, 891 + 660, 279 + 280, 633 + 602, 0)
    for other in (
        [("Culture", "Day", *STAGES), *((c, 7 * w, *r) for c, w, *r in ROWS)],
        [("Kiste", *HEADER[1:]), *ROWS],
        [("Culture", "Week", "Adults"), *((c, w, adults) for c, w, _, _, adults in ROWS)],
        [("Culture", "Week", "Stage", "N"), *((c, w, s, r[n]) for c, w, *r in ROWS for n, s in enumerate(STAGES))],
    ):
        found = read(workbook(tmp_path / "a.xlsx", Spring=[HEADER, *ROWS], Autumn=other), sheet="*")
        found.check_ready()
        assert [(each.name, len(each.cultures)) for each in found.experiments] == [("Spring", 2), ("Autumn", 2)]
        assert found.totals["A"] == 2 * 379


@pytest.mark.parametrize("last", ["Final", "End count"])
@pytest.mark.parametrize("names", [("Week 0", "Week 2"), ("d0", "d14"), ("20.02.2024", "05.03.2024")])
def test_a_final_count_is_asked_about_and_first_offered_as_the_next_census(tmp_path, names, last):
    titles = dict(zip((*names, last), (0, 2, 4), strict=True))
    stacked = "".join(f"{title}\n{text(at(week))}\n" for title, week in titles.items())
    across = text([("Jar", *titles), *((c, *(COUNTS[c, w][2] for w in (0, 2, 4))) for c in ("a1", "b2"))])
    sheets = workbook(tmp_path / "a.xlsx", **{title: at(week) for title, week in titles.items()})
    for source, right in ((sheets, COUNTS), (stacked, COUNTS), (across, ADULTS)):
        assert counts(answering(read(source))) == right
        without = answering(read(source), "Leave it out")
        assert {week for _, week in counts(without)} == {0, 2}
        assert f'"{last}" is not imported' in notes(without)


def test_a_final_sheet_that_repeats_another_is_first_offered_to_be_left_out(tmp_path):
    sheets = {f"Week {week}": at(week) for week in (0, 2, 4)} | {"Final": at(4)}
    assert counts(answering(read(workbook(tmp_path / "a.xlsx", **sheets)))) == COUNTS


def test_a_stacked_table_of_totals_is_left_out_unasked():
    titles = {"Week 0": 0, "Week 2": 2, "Totals": 4}
    found = read("".join(f"{title}\n{text(at(week))}\n" for title, week in titles.items()))
    assert {week for _, week in counts(found)} == {0, 2}
    assert '"Totals" is not imported' in found.findings.warnings[0]


def test_a_sheet_of_several_cultures_is_not_left_out_for_its_name(tmp_path):
    sheets = {"All jars": [("Kiste", *HEADER[1:]), *ROWS], "Trial": [HEADER, *((c, w, 1, 2, 3) for c, w, *_ in ROWS)]}
    (question,) = read(workbook(tmp_path / "a.xlsx", **sheets)).findings.questions
    assert "All jars" in question.flags


def test_each_answer_has_a_line_whose_flags_can_be_pasted(cli, lab):
    asked = cli("import", lab.path, case("headings-twice"))
    lines = asked.out.partition("Question: ")[2].splitlines()[1:]
    assert len(lines) == 6
    for line in lines:
        flags = shlex.split(line[line.index(" --") :])
        assert cli("import", lab.path, case("headings-twice"), *flags, "--dry-run").status == 0


def test_implied_columns_are_explained_but_the_users_headings_stay():
    assert in_plain_words('"(week)" is odd.') == "The week that heads each set of counts is odd."
    assert in_plain_words("Told apart by Jar + (sheet name).") == "Told apart by Jar + the sheet's name."
    assert in_plain_words('"Time (week)" is odd.') == '"Time (week)" is odd.'
