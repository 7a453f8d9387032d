"""Columns are judged by the words anywhere in their headings and by their values. All counts are simulated."""

import random
from itertools import permutations

import pytest

from lpa_desk.exchange.importing.propose.proposal import propose, store
from lpa_desk.lab.records import factors, queries
from tests.exchange.test_import import COUNTS, HEADER, ROWS, STAGES, censuses, counts, read, text
from tests.exchange.test_import_cases import case
from tests.exchange.test_import_checks import grown, members, notes, table
from tests.exchange.test_import_layouts import answering

ADULTS = {key: (None, None, each[2]) for key, each in COUNTS.items()}


def first_offers(source):
    found = read(source)
    for _ in range(4):
        if found.findings.questions:
            found = propose(found.book, found.choices | next(iter(found.findings.questions[0].answers.values())))
    found.check_ready()
    return found


def treatments(found):
    return sorted({treatment for treatment, _ in members(found).values()})


@pytest.mark.parametrize(
    ("name", "totals", "expected"),
    [
        ("species-before-stage", (2, 6, 776, 611, 830, 0), ["Imported"]),
        ("replicate-taken-as-treatment", (6, 18, 2433, 1176, 2431, 0), ["ebony", "wild"]),
        ("head-count-named-census", (2, 6, 0, 0, 919, 0), ["Imported"]),
        ("unequal-series", (2, 10, 0, 0, 1766, 0), ["Imported"]),
        ("label-column-named-week", (4, 8, 1089, 662, 1093, 0), ["0", "5"]),
        ("time-in-hours", (2, 6, 843, 350, 662, 0), ["Imported"]),
        ("cultures-headed-number", (3, 9, 0, 0, 586, 0), ["Imported"]),
        ("dead-with-species-name", (2, 6, 635, 449, 868, 27), ["Imported"]),
        ("a-treatment-a-culture", (12, 36, 0, 0, 1815, 0), ["far", "near"]),
    ],
)
def test_the_import_cases(name, totals, expected):
    found = first_offers(case(name))
    assert tuple(found.totals.values()) == totals
    assert treatments(found) == expected


@pytest.mark.parametrize("form", ["Gnatocerus {}", "{} in sieve", "OSUR_{}_found", "n{}", "Flour beetle {}"])
def test_other_words_hide_no_stage(form):
    heads = [form.format(stage) for stage in ("adults", "larvae", "pupae", "dead")]
    found = read(text([("Jar", "Week", *heads), *((c, w, A, L, P, w) for c, w, L, P, A in ROWS)]))
    assert counts(found) == COUNTS
    assert found.totals["dead"] == 12


def test_a_column_is_offered_only_as_the_stage_in_its_heading():
    found = read(text([("Jar", "Week", "Larvae", "Adults flying", "Adults walking"), *ROWS]))
    answers = [answer for question in found.findings.questions for answer in question.answers.values()]
    assert {field for answer in answers for field, names in answer.mapping.items() if names} == {"A"}


@pytest.mark.parametrize("heading", ["Adult mass (mg)", "Initial adults", "Dead larvae", "Adults predicted"])
def test_another_quantity_is_no_stage(heading):
    found = read(text([(*HEADER[:4], heading), *ROWS]))
    assert {each.counted[2:] for each in censuses(found).values()} == {(None, None)}


@pytest.mark.parametrize("heading", ["Census", "Population", "Total", "Population size", "census_n"])
@pytest.mark.parametrize(("time", "scale"), [("Week", 1), ("Day", 7), ("Visit", 1)])
def test_a_head_count_under_a_heading_that_suggests_another_role(heading, time, scale):
    rows = [(adults, c, scale * w) for c, w, _, _, adults in ROWS]
    assert counts(first_offers(text([(heading, "Tub", time), *rows]))) == ADULTS


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_unnamed_stages_are_ranked_by_the_life_cycle(order):
    rows = table(("Jar",), [(1,), (2,), (3,)], weeks=14)
    mixed = [(*row[:2], *(row[2 + n] for n in order)) for row in rows[1:]]
    source = text([("Jar", "Week", "xx", "yy", "zz"), *mixed])
    assert read(source).findings.questions
    assert counts(first_offers(source)) == counts(read(text(rows)))


def test_an_unnamed_column_is_offered_as_the_dead_only_if_it_is_a_share_of_the_adults():
    rows, chance = [], random.Random(1)
    for jar in range(3):
        before = 0
        for week, *living in grown(20, jar):
            rows.append((jar, week, *living, round(before * 0.2), chance.randint(0, 20)))
            before = living[2]
    found = first_offers(text([(*HEADER, "Losses", "Moths"), *rows]))
    assert found.mapping["dead"] == ("Losses",)
    assert not read(text([(*HEADER, "Moths"), *((*row[:5], row[6]) for row in rows)])).findings.questions


@pytest.mark.parametrize("heading", ["Hours", "hrs since set-up", "Incubation time [h]", "t_h", "Time", "zz"])
def test_hours_are_converted(heading):
    assert counts(first_offers(text([("Jar", heading, *STAGES), *((c, 168 * w, *r) for c, w, *r in ROWS)]))) == COUNTS


@pytest.mark.parametrize(
    ("heading", "words"), [("Hours", "less than a day apart"), ("Time (months)", "cannot be read")]
)
def test_a_time_that_cannot_be_converted_is_refused(heading, words):
    (refusal,) = read(text([("Jar", heading, *STAGES), *ROWS])).findings.blocking
    assert words in refusal.text


def test_the_hour_of_the_day_beside_a_date_is_not_the_time():
    found = read("Jar,Date,Hour,L,P,A\n1,2024-01-01,9,9,8,7\n1,2024-01-15,14,6,5,4\n")
    assert counts(found) == {("1", 0): (9, 8, 7), ("1", 2): (6, 5, 4)}


@pytest.mark.parametrize("labels", [(1, 2), ("w1", "w2"), ("early", "late")])
def test_a_batch_headed_week_is_not_the_time(labels):
    rows = [(7 * w, labels[c == "b2"], *r) for c, w, *r in ROWS]
    found = first_offers(text([("Day", "Week", *STAGES), *rows]))
    assert counts(found) == {(str(labels[c == "b2"]), w): each for (c, w), each in COUNTS.items()}


@pytest.mark.parametrize("lengths", [(20, 2), (2, 20), (12, 4, 8), (6, 0, 6)])
@pytest.mark.parametrize("by_time", [False, True])
def test_series_of_unequal_length_under_an_unknown_heading(lengths, by_time):
    rows = [(week, adults, n + 1) for n, weeks in enumerate(lengths) for week, _, _, adults in grown(weeks, n)]
    found = first_offers(text([("Week", "Adults", "Pot"), *(sorted(rows) if by_time else rows)]))
    assert members(found) == {str(n + 1): ("Imported", weeks // 2 + 1) for n, weeks in enumerate(lengths)}


@pytest.mark.parametrize(
    ("heads", "replicates"),
    [
        (("Rep", "Line"), (1, 2, 3)),
        (("Copy", "Stock"), "abc"),
        (("Block", "Origin"), (4, 7, 9)),
        (("Jar", "Name"), "ABC"),
    ],
)
@pytest.mark.parametrize("step", [1, -1])
def test_the_replicate_is_never_the_treatment(heads, replicates, step):
    unbalanced = [(each, name) for each in replicates for name in ("wild", "sooty")][:-1]
    found = first_offers(text(table(heads[::step], [bottle[::step] for bottle in unbalanced])))
    assert len(members(found)) == 5
    assert treatments(found) == ["sooty", "wild"]


def test_a_column_that_names_each_culture_is_not_the_treatment():
    blocks = {"warm": [(18,), (42,)], "cool": [(7,), (31,)]}
    found = first_offers("".join(f"{title}\n{text(table(('Pot',), pots))}\n" for title, pots in blocks.items()))
    assert treatments(found) == ["cool", "warm"]


def test_numbers_alone_make_no_treatments():
    found = first_offers(text(table(("Shelf", "Rep"), [(shelf, rep) for shelf in (1, 2) for rep in (1, 2)])))
    assert treatments(found) == ["Imported"]


@pytest.mark.parametrize("heads", [("Tub", "Diet", "Rep"), ("Group", "Diet", "Rep")])
def test_no_culture_gets_a_treatment_of_its_own_at_the_first_offer(heads):
    found = first_offers(text(table(heads, [(f"{diet}{n}", diet, n) for diet in ("rye", "oat") for n in (1, 2)])))
    assert len(members(found)) == 4
    assert treatments(found) in (["oat", "rye"], ["Imported"])


@pytest.mark.parametrize("form", ["Total {}", "{}/20 g", "Gnatocerus {}"])
@pytest.mark.parametrize("heads", [("Stage", "N"), ("Class", "Tally")])
def test_a_row_for_each_stage_under_unfamiliar_words(form, heads):
    rows = [(c, w, form.format(stage), n) for c, w, *own in ROWS for stage, n in zip(STAGES, own, strict=True)]
    assert counts(first_offers(text([("Tub", "Week", *heads), *rows]))) == COUNTS


def test_a_column_with_one_stage_says_what_was_counted():
    found = first_offers(text([("Jar", "Week", "Class", "Tally"), *((c, w, "larvae", n) for c, w, n, *_ in ROWS)]))
    assert counts(found) == {key: (each[0], None, None) for key, each in COUNTS.items()}


def test_a_time_beside_the_dates_says_that_the_first_census_is_not_the_set_up():
    found = read("Jar,Date,Time,L,P,A\n1,2024-01-01,2,9,8,7\n1,2024-01-15,4,6,5,4\n")
    assert counts(found) == {("1", 2): (9, 8, 7), ("1", 4): (6, 5, 4)}


def test_rows_that_nothing_tells_apart_are_refused():
    found = read(text(row[1:] for row in table(("Jar",), [(1,), (2,), (3,)])))
    assert found.findings.blocking
    assert "Add a column that names the culture" in notes(found)


@pytest.mark.parametrize(("heading", "levels"), [("Cross", ("Aabb", "aabb", "AABB")), ("Allele", ("Mxp", "mxp"))])
def test_genotypes_that_differ_only_in_case_stay_apart(lab, heading, levels):
    store(lab, read(text(table(("Jar", "Genotype", heading), [(n, each, each) for n, each in enumerate(levels)])), lab))
    assert tuple(each.name for each in queries.treatments(lab, 1)) == levels
    assert tuple(factors.of_experiment(lab, 1)[heading].values()) == levels


def lab_of(header, labels, weeks=(0, 2, 4, 6)):
    """Return a table with these leading cells for each culture, then the week and a count of adults."""
    rows = (f"{cells},{week},{100 + 37 * (n * n + week * 5) % 300}" for n, cells in enumerate(labels) for week in weeks)
    return "\n".join([f"{header},Week,Adults", *rows])


@pytest.mark.parametrize(
    ("header", "labels", "treatment"),
    [
        ("Group,Diet", [f"{n},{diet}" for diet in ("rye", "oat") for n in (1, 2, 3)], "Diet"),
        (
            "Group,Cell,Climate",
            [f"{c[0]}{n},{x},{c}" for c in ("hot", "cold") for n in "12" for x in "xy"],
            "Climate",
        ),
        ("Series,Incubator C", [f"{name},{degrees}" for degrees in (25, 30, 34) for name in "ab"], "Incubator C"),
        ("Date,Dose", [f"{batch},{dose} ppm" for batch in ("Jan", "Feb", "Mar") for dose in (0, 10)], "Dose"),
    ],
)
def test_a_replicate_under_a_misleading_heading_is_not_the_treatment(header, labels, treatment):
    found = read(lab_of(header, labels))
    found = answering(found) if found.findings.questions else found
    assert found.mapping["treatment"] == (treatment,)
    assert found.totals["cultures"] == len(labels)


def test_bottles_named_like_a_stage_are_still_bottles():
    found = read(lab_of("Bin", ["p1", "p2", "p3"]).replace("Adults", "census"))
    assert answering(found).totals["cultures"] == 3


def test_two_instars_that_are_nearly_equal_are_pointed_out():
    found = read("Jar,Week,L1,L2,Adults\na,0,65,63,9\na,2,172,171,9\na,4,259,256,9\n")
    assert "nearly equal" in notes(found)


def test_two_hasty_counts_are_not_first_offered_as_a_sum():
    found = read("Jar,Week,Larvae 1,Larvae 2,Adults\na,0,281,309,9\na,2,294,258,9\na,4,83,73,9\n")
    assert answering(found).totals["L"] == 281 + 294 + 83


def test_a_shift_into_a_seldom_filled_count_is_pointed_out():
    found = read("Jar,Week,Larvae,Pupae,Adults,Dead\na,0,264,189,359,\na,2,1,104,149,312\na,4,217,103,580,\n")
    assert "If 1,104 in this row is one count" in notes(found)


def test_a_rising_head_count_named_census_is_not_the_time_beside_dates():
    dates = ("2023-03-06", "2023-03-20", "2023-04-03", "2023-04-17")
    bins = {"p1": (296, 354, 400, 403), "p2": (194, 233, 319, 448), "p3": (176, 234, 337, 365)}
    rows = (f"{date},{name},30,{n}" for name, own in bins.items() for date, n in zip(dates, own, strict=True))
    found = answering(read("\n".join(["Date,Bin,Introduced,census", *rows])))
    assert (found.totals["cultures"], found.totals["A"]) == (3, sum(map(sum, bins.values())))
