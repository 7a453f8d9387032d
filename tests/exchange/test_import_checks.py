"""The importer's checks of a whole file, on simulated files whose headings differ from those of the import cases."""

import datetime as dt
import random

import pytest

from lpa_desk.exchange.importing.propose.proposal import propose, store
from lpa_desk.lab.imports import storing
from lpa_desk.lab.records import check, experiments, factors, queries
from lpa_desk.protocol.design import Design
from lpa_desk.support.errors import LpaError
from tests.exchange.test_import import CLEAN, COUNTS, HEADER, ROWS, STAGES, censuses, counts, read, text, workbook
from tests.support import BOTH_RATES, MORTALITY, SENSITIVE_CLS, count, lpa_step, set_up


def grown(weeks, seed):
    """Yield the week, L, P and A of each census of one simulated culture."""
    chance, state = random.Random(seed), (250, 5, 100)
    for week in range(0, weeks + 1, 2):
        yield week, *state
        state = [round(each * chance.uniform(0.9, 1.1)) for each in lpa_step(state, **SENSITIVE_CLS)]


def table(head, bottles, weeks=6):
    return [(*head, "Week", *STAGES), *((*bottle, *row) for n, bottle in enumerate(bottles) for row in grown(weeks, n))]


def answered(proposal, place=0, lab=None):
    (question,) = proposal.findings.questions
    return propose(proposal.book, proposal.choices | list(question.answers.values())[place], lab)


def members(proposal):
    proposal.check_ready()
    return {each.name: (each.treatment, len(each.censuses)) for home in proposal.experiments for each in home.cultures}


def notes(proposal):
    return " ".join(each.text for each in proposal.findings.problems)


def test_a_sheet_a_week(tmp_path):
    for names in (["Week 0", "Week 2", "Week 4"], ["d0", "d14", "d28"], ["2024-02-20", "2024-03-05", "2024-03-19"]):
        sheets = {
            name: [("Jar", *STAGES), *((c, *r) for c, w, *r in ROWS if w == 2 * n)] for n, name in enumerate(names)
        }
        assert counts(read(workbook(tmp_path / "a.xlsx", **sheets))) == COUNTS


def test_sheets_that_go_on_in_time_or_are_stages(tmp_path):
    months = {"Feb": [HEADER, *(r for r in ROWS if r[1] < 4)], "Mar": [HEADER, *(r for r in ROWS if r[1] == 4)]}
    assert counts(read(workbook(tmp_path / "a.xlsx", **months))) == COUNTS
    stages = {
        s: [("Jar", "wk 0", "wk 2", "wk 4"), *((c, *(COUNTS[c, w][n] for w in (0, 2, 4))) for c in ("a1", "b2"))]
        for n, s in enumerate(STAGES)
    }
    assert counts(read(workbook(tmp_path / "b.xlsx", **stages))) == COUNTS


def test_sheets_with_columns_of_their_own_are_experiments(tmp_path):
    sheets = {"Spring": table(("Strain", "Rep"), [("x", 1), ("y", 1)]), "Autumn": table(("Jar",), [(1,), (2,), (3,)])}
    found = read(workbook(tmp_path / "a.xlsx", **sheets), sheet="*")
    assert [(each.name, len(each.cultures)) for each in found.experiments] == [("Spring", 2), ("Autumn", 3)]


@pytest.mark.parametrize("head", [("Adults A", "Adults B"), ("Adults 1", "Adults 2"), ("A", "B"), ("Jar 1", "Jar 2")])
def test_columns_that_are_cultures_are_never_added(head):
    found = read(text([("Week", *head), (0, 30, 40), (2, 35, 51), (4, 60, 58)]))
    found = answered(found) if found.findings.questions else found
    assert sorted(each.A for each in counts(found).values()) == [30, 35, 40, 51, 58, 60]


@pytest.mark.parametrize("heading", ["Treatment", "Diet", "Group"])
@pytest.mark.parametrize("letters", ["AD", "LP", "LPA", ("Larvae", "Adults")])
def test_a_column_that_is_fixed_for_each_bottle_holds_no_stages(heading, letters):
    rows = [(f"j{n}", letter, week, 50 + 7 * n + week) for n, letter in enumerate(letters) for week in (0, 2, 4)]
    found = counts(answered(read(text([("Jar", heading, "Week", "Count"), *rows]))))
    assert found == {(jar, week): (None, None, number) for jar, _, week, number in rows}


@pytest.mark.parametrize("stagger", [3, 7, 45])
@pytest.mark.parametrize("names", [("red", "blue"), (11, 12)])
def test_staggered_cultures_under_an_unknown_heading_are_not_merged(stagger, names):
    start = dt.date(2024, 1, 1)
    rows = [
        (start + dt.timedelta(stagger * n + 7 * w), name, *r) for n, name in enumerate(names) for w, *r in grown(10, n)
    ]
    found = answered(read(text([("Date", "Kiste", *STAGES), *sorted(rows)])))
    assert members(found) == {str(name): ("Imported", 6) for name in names}


def test_replicates_that_restart_in_each_treatment_with_staggered_dates():
    start = dt.date(2024, 1, 1)
    rows = [
        (t, 1, start + dt.timedelta(3 * n + 7 * w), *r) for n, t in enumerate(("hot", "cold")) for w, *r in grown(6, n)
    ]
    assert members(read(text([("Treatment", "Rep", "Date", *STAGES), *rows]))) == {
        "hot 1": ("hot", 4),
        "cold 1": ("cold", 4),
    }


@pytest.mark.parametrize("heading", ["Medium (g)", "Condition", "V", "Regime"])
def test_flour_under_any_heading_splits_no_culture(heading):
    rows = [(jar, (30, 10)[week // 2 % 2], week, *r) for jar in (1, 2) for week, *r in grown(6, jar)]
    found = censuses(answered(read(text([("Jar", heading, "Week", *STAGES), *rows]))))
    assert {key: each.flour_g for key, each in found.items()} == {
        (str(jar), week): grams for jar, grams, week, *_ in rows
    }


def test_four_columns_name_a_culture():
    bottles = [(a, b, c, d) for a in "xy" for b in (24, 33) for c in ("wet", "dry") for d in (1, 2)]
    found = members(read(text(table(("origin", "temp", "air", "rep"), bottles))))
    assert len(found) == 16
    assert found["x 24 wet 2"] == ("x 24 wet", 4)


@pytest.mark.parametrize("odd", ["north", "North.", "North,", " NORTH", "'North"])
@pytest.mark.parametrize("place", [1, 3])
def test_stray_case_and_punctuation_make_no_culture(odd, place):
    rows = table(("Jar",), [("North",), ("South",)])
    rows[place] = (odd, *rows[place][1:])
    assert members(read(text(rows, "\t"))) == {"North": ("Imported", 4), "South": ("Imported", 4)}


@pytest.mark.parametrize("odd", ["Nrth", "No.rth", "N"])
def test_a_likely_slip_for_another_name_is_asked_about(odd):
    rows = table(("Jar",), [("North",), ("South",)])
    rows[3] = (odd, *rows[3][1:])
    assert [len(members(answered(read(text(rows)), place))) for place in (0, 1)] == [2, 3]


def test_the_labs_spelling_of_a_culture_is_taken(lab):
    set_up(lab, rules=[], cultures=["7", "Oak"])
    store(lab, read("Jar,Week,L,P,A\n07,2,1,2,3\noak.,2,4,5,6\n", lab))
    assert [len(queries.censuses(lab, n)) for n in (1, 2, 3)] == [2, 2, 0]


def test_a_column_says_which_row_is_before_and_which_after():
    rows = [("Jar", "Week", "When", *STAGES)]
    rows += [(c, w, when, L, P, A // share) for c, w, L, P, A in ROWS for when, share in (("post", 2), ("pre", 1))]
    found = censuses(answered(read(text(rows))))
    assert {key: (each.counted.A, each.returned.A) for key, each in found.items()} == {
        key: (A, A // 2) for key, (_, _, A) in COUNTS.items()
    }


@pytest.mark.parametrize(("how", "adults"), [("first", (78, 78)), ("second", (39, 39)), ("went-back", (78, 39))])
def test_what_each_answer_about_a_repeated_week_stores(how, adults):
    found = censuses(read(CLEAN.replace("a1,4", "a1,2,,,39\na1,4"), repeated_week=how))["a1", 2]
    assert adults == (found.counted.A, found.returned.A)


def test_stages_under_each_others_headings_are_noticed():
    rows = table(("Jar",), [(1,), (2,)], weeks=20)
    found = read(text([("Jar", "Week", "Pupae", "Larvae", "Adults"), *rows[1:]]))
    assert counts(answered(found)) == counts(read(text(rows)))


def test_a_letter_that_never_changes_is_doubted_as_a_stage():
    rows = [(jar, week, L, 5 * jar, A) for jar in (1, 2) for week, L, _, A in grown(20, jar)]
    assert {each.P for each in counts(answered(read(text([("Jar", "Week", "L", "P", "A"), *rows])))).values()} == {None}


def test_adults_that_say_they_include_callows_are_asked_about():
    found = read("Jar,Week,Larvae,Pupae,Adults (incl. callows),Callows\nx,0,9,8,70,6\n")
    assert [counts(answered(found, place))["x", 0] for place in (0, 1)] == [(9, 14, 64), (9, 14, 70)]


def test_repeated_notes_are_one_with_a_count():
    rows = [
        ("Jar", "Week", "Small larvae", "Large larvae", "Pupae", "Adults"),
        *(("x", 2 * n, n, "", n, n) for n in range(40)),
    ]
    (note,) = read(text(rows)).findings.problems
    assert "(39 more like it: rows 3, 4, 5, 6, 7, ….)" in note.text


def test_a_file_that_only_fills_blanks_is_no_conflict_and_can_be_undone(lab):
    (one,) = set_up(lab, rules=[], cultures="1")
    count(lab, one, 2, 120, None, 45, None)
    found = store(lab, read("Jar,Week,L,P,A,Dead\n1,2,120,50,,4\n1,4,1,2,3,0\n", lab))
    filled = queries.census(lab, one, 14)
    assert found.new == 1
    assert found.conflicts == []
    assert filled.counted == (120, 50, 45, 4)
    assert filled.returned == (120, 50, 45)
    storing.undo(lab, 1, "wrong file")
    assert queries.census(lab, one, 14).counted == (120, None, 45, None)
    assert check.problems(lab) == []


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("mua", 0.9, 0.5),
        ("Adult mortality", "90%", "50%"),
        ("Treatment", "mu_a=0.9", "mu_a=.5"),
        ("Treatment", 0.9, 0.5),
        ("Group", "HIGH", "low."),
    ],
)
def test_rates_and_names_are_matched_to_a_design_and_checked_against_the_lab(lab, tmp_path, heading, first, second):
    plans = [
        {"name": name, "cultures": [jar], "start": {"L": 250, "P": 5, "A": 100}, "rules": [MORTALITY | {"mu_a": rate}]}
        for name, jar, rate in (("Low", "1", 0.5), ("High", "2", 0.9))
    ]
    plan = Design.from_table({"name": "Two", "parameters": "ss-1997", "weeks": 8, "treatment": plans})
    (tmp_path / "d.toml").write_text(plan.to_toml())
    source = text(table(("Jar", heading), [(1, first), (2, second)]))
    found = read(source, protocol=str(tmp_path / "d.toml"), went_back="as-counted")
    assert members(found) == {"1": ("High", 4), "2": ("Low", 4)}
    assert found.experiments[0].parameters == "ss-1997"
    experiments.create(lab, plan, dt.date(2026, 1, 5))
    with pytest.raises(LpaError, match=r"2 cultures \(1, 2\) in other treatments"):
        store(lab, read(source, lab, went_back="as-counted"))


def test_a_treatment_that_the_design_lacks_is_refused_by_name():
    with pytest.raises(LpaError, match=r'matches "c_pa 0.7".*c_pa 0.35'):
        read(text(table(("Jar", "cpa"), [(1, 0.35), (2, 0.7)])), protocol="hunt-for-chaos").check_ready()
    with pytest.raises(LpaError, match="names no treatment for 2 cultures"):
        read(text(table(("Jar",), [(1,), (2,)])).replace("250", "251"), protocol="hunt-for-chaos").check_ready()


def test_a_new_culture_of_a_treatment_with_rules_is_asked_about_too(lab):
    set_up(lab, rules=BOTH_RATES)
    found = read(text(table(("Jar", "Treatment"), [("9", "half")])), lab, experiment="Trial")
    assert "change the adults in 3 rows" in found.findings.questions[0].with_flags()


def test_an_answer_that_would_fail_is_not_offered(lab):
    set_up(lab)
    (question,) = read("Jar,Week,L,P,A\n1,2,9,8,7\n", lab).findings.questions
    assert list(question.answers) == ["They were returned to the bottle"]


def test_a_title_is_a_treatment_where_its_table_names_cultures(lab):
    source = "".join(f"{name}\n" + text(table(("Rep",), [(1,), (2,)])) for name in ("hot", "cold"))
    assert members(read(source)) == {f"{name} {n}": (name, 4) for name in ("hot", "cold") for n in (1, 2)}


def test_what_is_fixed_for_a_culture_beside_times_across_is_a_factor(lab):
    store(lab, read("Jar,Shelf,Start date,Adults wk0,Adults wk2\na,top,2024-01-01,3,4\nb,low,2024-01-03,5,6\n", lab))
    assert factors.of_experiment(lab, 1)["Shelf"] == {1: "top", 2: "low"}
    assert [each.counted.A for each in queries.censuses(lab, 2)] == [5, 6]


@pytest.mark.parametrize("labels", [("A", "D"), ("alive", "dead")])
def test_the_live_and_the_dead_are_not_taken_for_two_cultures(labels):
    rows = [
        (1, week, label, n)
        for week, pair in ((0, (30, 0)), (2, (44, 3)))
        for label, n in zip(labels, pair, strict=True)
    ]
    found = censuses(answered(read(text([("Jar", "Week", "Status", "Count"), *rows]))))
    assert [each.counted for each in found.values()] == [(None, None, 30, 0), (None, None, 44, 3)]


def test_headings_in_no_known_language_are_settled_by_the_likeliest_answers():
    found = read(text([("Fl", "Vk", "aa", "bb", "cc"), *ROWS]))
    while found.findings.questions:
        found = propose(found.book, found.choices | next(iter(found.findings.questions[0].answers.values())))
    assert counts(found) == COUNTS
