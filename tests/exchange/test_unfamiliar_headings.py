"""Small files of the kinds that generated labs showed to be misread."""

import pytest

from lpa_desk.exchange.importing.propose.proposal import propose
from lpa_desk.exchange.importing.read.sheets import read_pasted
from tests.exchange.test_import import counts, read


def proposed(*lines):
    proposal = propose(read_pasted("\n".join(lines)))
    proposal.check_ready()
    return proposal


def series(proposal):
    """Return the day and the counts of each census, by culture."""
    cultures = proposal.experiments[0].cultures
    return {culture.name: [(each.day, *each.counted) for each in culture.censuses] for culture in cultures}


def test_three_counts_of_99_in_different_cultures_of_one_row_are_no_code():
    rows = ["Week,A_L,A_P,A_A,B_L,B_P,B_A", "0,99,40,99,120,99,70", "2,180,75,110,60,104,130"]
    assert series(proposed(*rows))["A"][0] == (0, 99, 40, 99, None)


@pytest.mark.parametrize("first, second", [("Día 0", "Día 28"), ("0 Wochen", "4 Wochen"), ("Jour 0", "Jour 28")])
def test_any_known_word_for_a_unit_gives_the_time_in_a_heading(first, second):
    rows = [f"Jar,Adults {first},Adults {second},Larvae {first},Larvae {second}", "a,50,61,20,140", "b,48,70,25,111"]
    assert series(proposed(*rows))["a"] == [(0, 20, None, 50, None), (28, 140, None, 61, None)]


@pytest.mark.parametrize("form", ["{stage} Pot {pot}", "Pot {pot}_{stage}"])
def test_cultures_across_the_columns_are_found_beside_unknown_words(form):
    stages = ["sieved adults", "sieved larvae", "sieved dead"]
    headings = [form.format(stage=stage, pot=pot) for pot in (7, 12) for stage in stages]
    rows = [",".join(["Week", *headings]), "0,50,20,0,48,90,0", "2,61,140,4,85,111,6"]
    assert list(series(proposed(*rows)).values())[1] == [(0, 90, None, 48, 0), (14, 111, None, 85, 6)]


def test_an_unknown_heading_before_lettered_cultures_is_asked_about_as_the_time():
    rows = [
        "Larvae/20 g",
        "Aika,Purkki A,Purkki B,Purkki C,Purkki D",
        "0,50,20,70,48",
        "2,61,140,85,111",
        "4,9,70,6,90",
    ]
    book = read_pasted("\n".join(rows))
    (question,) = propose(book).findings.questions
    found = series(propose(book, next(iter(question.answers.values()))))
    assert found["Purkki D"] == [(0, 48, None, None, None), (14, 111, None, None, None), (28, 90, None, None, None)]


def test_two_people_are_not_taken_for_cultures_beside_unknown_words():
    rows = ["Tub,Week,nLarv MR,nLarv TS,nAdult MR,nAdult TS", "a,0,110,109,69,69", "a,2,94,93,74,72", "a,4,51,52,90,91"]
    book = read_pasted("\n".join(rows))
    (question,) = propose(book).findings.questions
    assert next(iter(question.answers)).startswith("They count the same animals")


def test_a_missing_count_that_is_pushed_into_the_notes_still_shows_the_shift():
    rows = ["Jar,Week,Larvae,Pupae,Adults,Notes", "a,0,120,40,70,damp", "a,2,1,262,72,NA,", "a,4,90,85,101,"]
    (problem,) = propose(read_pasted("\n".join(rows))).findings.blocking
    assert problem.place.row == 2


def test_a_row_of_counts_under_dates_is_not_taken_for_the_header():
    rows = ["Pot,Stage,2021-10-03,2021-10-17,2021-10-31", "C,Larvae,125,61,135", "C,Adults,70,66,90"]
    rows += ["D,Adults,60,80,100", "D,Larvae,110,75,120"]
    assert [census[3] for census in series(proposed(*rows))["D"]] == [60, 80, 100]


def test_a_d_in_brackets_is_days_and_not_the_dead():
    book = read_pasted("Jar,Incubation (d),Adults\na,0,50\na,14,61\na,28,90\nb,0,48\nb,14,70\nb,28,66")
    choices = [next(iter(question.answers.values())) for question in propose(book).findings.questions]
    assert propose(book, *choices).mapping["day"] == ("Incubation (d)",)


def test_row_numbers_that_start_again_under_each_title_name_no_cultures():
    head = "Line no.,Vessel,Week,Adults"
    rows = ["Fed,,,", head, "1,11,0,50", "2,11,2,61", "3,12,0,48", "4,12,2,75", ",,,"]
    rows += ["Starved,,,", head, "1,13,0,52", "2,13,2,40", "3,14,0,47", "4,14,2,33"]
    assert [len(each) for each in series(proposed(*rows)).values()] == [2, 2, 2, 2]


def test_grams_of_flour_in_a_stage_s_heading_are_not_its_time():
    header = ",2021-04-23,,2021-05-07,\nJar,Adults/20 g,Larvae/20 g,Adults/20 g,Larvae/20 g\n"
    table = f"{header}a,70,95,76,77\nb,68,123,75,106\n"
    assert counts(read(table))["b", 2] == (106, None, 75)


def test_a_title_that_abbreviates_the_treatment_gives_it():
    block = "Tx {}\nWeek,Jar,Larvae,Adults\n0,a,70,30\n2,a,90,41\n0,b,66,30\n2,b,120,38\n"
    assert read(f"{block.format('hot')}\n{block.format('cold')}").mapping["treatment"] == ("(treatment)",)


def test_a_time_in_days_is_not_a_second_count_of_the_dead():
    found = read("Jar,Time (d),Adults,Dead adults/20 g\na,0,67,0\na,14,77,7\na,28,90,9\n")
    assert found.totals["dead"] == 16


def test_cultures_that_are_lettered_past_p_are_not_stages():
    letters = "ABCDEFGHIJKLMNOP"
    header = ",".join(f"{stage} per jar Deme {letter}" for letter in letters for stage in ("Pupae", "Adults"))
    rows = (",".join([str(week), *(str(40 + (week + 3) * n * 7 % 61) for n in range(32))]) for week in (0, 2, 4))
    assert read("\n".join([f"Week,{header}", *rows])).totals["cultures"] == 16


def test_a_first_row_with_a_cell_too_many_is_not_taken_for_headings():
    rows = "1,2019-06-28,53,1,108,74\n2,2019-06-28,33,108,78\n1,2019-07-12,60,90,80\n2,2019-07-12,41,95,83\n"
    found = read(f"Jar,Data,Pupae,Larvae,Adults\n{rows}")
    assert "more cells than there are column names" in " ".join(each.text for each in found.findings.problems)
