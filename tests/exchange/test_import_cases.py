"""Imports each kind of file that a real lab brought, by command. All counts but the hunt for chaos are simulated."""

import re
import shlex
from pathlib import Path

import pytest
from pytest import approx

from lpa_desk.analysis.prediction.steps import steps_of
from lpa_desk.lab.records import check, factors, queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.protocol.states import COUNTS, STAGES
from tests.exchange.archive import SHEETS, write_archive

CASES = Path(__file__).parents[1] / "fixtures" / "import-cases"


def case(name):
    (path,) = CASES.glob(f"{name}.*")
    return path


def first_answer(question):
    return shlex.split(re.search(r"Settle it with (.*?) \([^()]*\)( or |\.)", question)[1])


@pytest.fixture
def bring(cli, lab):
    """Import a file, taking the first answer to each question, and return the report and the questions."""

    def run(path, *flags):
        asked = []
        while (outcome := cli("import", lab.path, path, *flags, "--json")).status:
            (question, *_) = outcome._replace(status=0).json["questions"] or pytest.fail(outcome.err)
            assert len(question) < 330
            assert question not in asked
            asked, flags = [*asked, question], (*flags, *first_answer(question))
        assert check.problems(lab) == []
        return outcome.json, asked

    return run


def everything(lab):
    return [series for each in queries.experiments(lab) for series in queries.experiment_series(lab, each.id)]


def total(lab, what, stage):
    return sum(getattr(getattr(each, what), stage) or 0 for series in everything(lab) for each in series.censuses)


# By case: the flags, the number of questions, censuses, cultures and treatments, and the totals of L, P, A and dead.
EXPECTED = {
    "habitat-splits-cultures": ("", 1, 12, 3, 2, (1700, 895, 1644, 0)),
    "habitat-refused": ("", 1, 8, 2, 2, (1350, 942, 1014, 0)),
    "week-twice": ("", 1, 8, 2, 1, (1319, 446, 844, 0)),
    "stage-headings": ("", 0, 6, 2, 1, (1143, 624, 820, 0)),
    "dead-and-rate-columns": ("", 0, 12, 3, 3, (1425, 1238, 1546, 12)),
    "three-column-culture": ("", 0, 12, 6, 3, (1527, 946, 2006, 0)),
    "lettered-treatments": ("", 1, 12, 4, 2, (0, 0, 1859, 0)),
    "time-across": ("", 1, 20, 5, 2, (0, 0, 2729, 0)),
    "adults-only": ("", 1, 8, 2, 1, (0, 0, 1957, 40)),
    "step-beside-date": ("", 0, 12, 3, 1, (2090, 1141, 1740, 0)),
    "culture-spelling": ("", 0, 8, 2, 1, (1289, 649, 971, 0)),
    "map-loses-treatment": ("--map culture=treatment+replicate", 0, 12, 4, 2, (2017, 974, 1909, 0)),
    "comment-lines": ("", 1, 6, 1, 1, (0, 0, 2823, 0)),
    "sheet-an-experiment": ("--sheet *", 0, 12, 4, 3, (892 + 891, 490 + 600, 1025 + 621, 0)),
    "callows-within-adults": ("--map P_in_A=Callows", 0, 6, 2, 1, (949, 678 + 51, 603 - 51, 0)),
}


@pytest.mark.parametrize("name", EXPECTED)
def test_the_right_result(bring, lab, name):
    flags, questions, censuses, cultures, treatments, sums = EXPECTED[name]
    _, asked = bring(case(name), *flags.split())
    found = everything(lab)
    assert len(asked) == questions
    assert sum(len(each.censuses) for each in found) == censuses
    assert len(found) == cultures
    assert len({each.treatment.id for each in found}) == treatments
    assert tuple(total(lab, "counted", stage) for stage in COUNTS) == sums
    assert bring(case(name), *flags.split())[0]["new"] == 0


def test_habitat_becomes_the_flour_and_the_treatments_flour_list(bring, lab):
    assert "culture=" not in bring(case("habitat-splits-cultures"))[1][0]
    assert sum(each.flour_g for series in everything(lab) for each in series.censuses) == 240
    assert [each.orders(42 + 14).flour_g for each in queries.treatments(lab, 1)] == [20, 26]


def test_the_second_row_of_a_week_is_what_went_back(bring, lab):
    bring(case("week-twice"))
    fourth = [queries.census(lab, culture, 28) for culture in (1, 2)]
    assert [sum(column) for column in zip(*(each.returned for each in fourth), strict=True)] == [419, 44, 178]
    assert [each.regulated.A for each in fourth] == [192, 164]


def test_staggered_cultures_keep_their_steps(bring, lab):
    bring(case("step-beside-date"))
    assert len(steps_of(everything(lab))) == 9


def test_stages_that_were_never_counted_are_not_called_zero(cli, lab):
    outcome = cli("import", lab.path, case("adults-only"), "--map", "A=live")
    assert "Totals: 1,957 adults, 40 dead adults." in outcome.out


def test_callows_are_not_added_in_silence(cli, lab):
    outcome = cli("import", lab.path, case("callows-within-adults"))
    assert "added to the pupae, and not taken from the adults" in outcome.out


@pytest.mark.parametrize("name", ["rates-contradict-design", "treatments-contradict-design"])
def test_treatments_that_contradict_the_labs_stop_it(cli, lab, name):
    cli("new", lab.path, "--design", CASES / "contradicted-design.toml")
    command = "import", lab.path, case(name), "--went-back", "as-counted"

    def members():
        return [sorted(c.name for c in queries.cultures(lab, 1) if c.treatment_id == n) for n in (1, 2)]

    assert "2 cultures (2, 3) in other treatments" in cli(*command).refusal
    assert total(lab, "counted", "L") == 4 * 180
    assert cli(*command, "--treatments", "file").status == 0
    assert members() == [["1", "3"], ["2", "4"]]
    assert total(lab, "counted", "L") == 1745
    cli("undo-import", lab.path, 1)
    assert members() == [["1", "2"], ["3", "4"]]
    assert check.problems(lab) == []
    assert cli(*command, "--treatments", "lab").status == 0
    assert members() == [["1", "2"], ["3", "4"]]


def test_a_file_that_holds_what_went_back_has_its_one_slip_pointed_out(cli, bring, lab):
    cli("new", lab.path, "--design", CASES / "already-regulated-design.toml")
    rewritten = cli("import", lab.path, case("already-regulated"), "--went-back", "as-instructed", "--dry-run").out
    assert re.search(r"change the adults in 1 row.*may be those returned already", rewritten)
    report, (question,) = bring(case("already-regulated"))
    assert "--went-back as-counted (They were returned to the bottle) or" in question
    assert [total(lab, "returned", stage) for stage in STAGES] == [979, 678, 434]
    # Half of 42, and 117 exp(-0.02 × 42) = 50.5.
    assert [
        {key: each[key] for key in ("culture", "week", "stage", "returned", "due")} for each in report["departures"]
    ] == [{"culture": "fir", "week": 4, "stage": "A", "returned": 92, "due": 21 + 51}]
    assert [each.day for each in queries.censuses(lab, 1) if each.deviated] == [28]


def test_the_authors_archive_comes_in_at_one_go(bring, lab, tmp_path):
    truth = write_archive(tmp_path / "archive.xlsx")
    _, asked = bring(tmp_path / "archive.xlsx")
    assert ["Habitat" in each for each in asked] == [True, False]
    assert ["Weeks 10, 12 appear twice" in each for each in asked] == [False, True]
    for experiment, (_, bottles, _) in zip(queries.experiments(lab), SHEETS.values(), strict=True):
        cultures = queries.experiment_series(lab, experiment.id)
        stored = [[(c.day // 7, c.counted.living, c.returned, c.flour_g) for c in each.censuses] for each in cultures]
        assert sorted(stored) == sorted(truth[experiment.name].values())
        assert len({each.treatment.id for each in cultures}) == len({bottle[:-1] for bottle in bottles})
    assert list(factors.of_experiment(lab, 2)) == ["Strain"]


def test_the_hunt_for_chaos_unaided(bring, lab, shared_data):
    report, asked = bring(shared_data / "hunt-for-chaos.csv")
    assert report["totals"] == {"cultures": 24, "censuses": 1500, "L": 97_694, "P": 79_638, "A": 99_787, "dead": 300}
    assert asked == []
    assert len(queries.treatments(lab, 1)) == 8


def test_the_hunt_for_chaos_with_its_protocol(cli, tmp_path, shared_data):
    path = tmp_path / "new.lpa"
    departures = cli("import", path, shared_data / "hunt-for-chaos.csv", "--protocol", "hunt-for-chaos", "--json").json[
        "departures"
    ]
    largest = max(departures, key=lambda each: abs(each["due"] - each["returned"]))
    assert len(departures) == 29
    assert largest["culture"] == "21"
    assert largest["week"] == 30
    assert largest["due"] - largest["returned"] == 96
    with Lab(path) as lab:
        assert {each.culture.name for each in everything(lab) if each.treatment.name == "c_pa 0.35"} == {
            "2",
            "13",
            "22",
        }
        assert queries.experiment(lab, 1).parameters == "hunt-2001"
    fit = cli("fit", path, "--weeks", "0:80", "--json").json
    published = {"b": 10.465, "c_el": 0.017286, "c_ea": 0.013107, "c_pa": 0.004619, "mu_l": 0.2000, "mu_a": 0.007629}
    assert fit["steps"] == 960
    assert fit["parameters"] == approx(published, rel=0.001)


def test_the_hunt_for_chaos_is_not_poured_into_its_templates_bottles(cli, bring, lab, shared_data):
    cli("new", lab.path, "--template", "hunt-for-chaos")
    report, asked = bring(shared_data / "hunt-for-chaos.csv")
    assert "19 cultures" in asked[0]
    assert len(report["departures"]) == 29


@pytest.mark.parametrize("name", ["formula-gives-zero", "formula-gives-blank"])
def test_a_formulas_saved_zero_or_blank(bring, lab, name):
    bring(case(name))
    pupae = [each.counted.P for series in everything(lab) for each in series.censuses]
    assert [total(lab, "counted", stage) for stage in STAGES] == [406, 150, 120]
    assert (0 if name == "formula-gives-zero" else None) in pupae


def test_an_unsure_code_page_is_asked_about(cli, lab, tmp_path):
    (tmp_path / "a.csv").write_bytes("Jar,Week,L,P,A\nŘ1,0,1,2,3\n".encode("cp1250"))
    assert re.search(r"Ř.* --encoding cp1250\n", cli("import", lab.path, tmp_path / "a.csv").out)
    assert cli("import", lab.path, tmp_path / "a.csv", "--encoding", "cp1250").status == 0
    assert queries.culture(lab, 1).name == "Ř1"
