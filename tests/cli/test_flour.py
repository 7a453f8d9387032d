"""Kept and random flour in a lab file, through the commands and on paper."""

import re
from dataclasses import replace

import pytest

from lpa_desk.gui.printing import sheets
from lpa_desk.lab.records import experiments, queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.protocol.flour import RandomFlour
from lpa_desk.protocol.rules import Protocol
from lpa_desk.protocol.states import State
from lpa_desk.support.progress import silent
from tests.support import SENSITIVE_CLS, START, lpa_step, week

KEPT = "fresh_flour = { share = 0.25, every_weeks = 4 }"
RANDOM = "random_flour = { mean_g = 20, sd_g = 6, autocorrelation = 0.5, seed = 1 }"
FLOUR = RandomFlour(20, 6, 0.5, 1)
LISTS = {number: FLOUR.weights(number, 30) for number in range(1, 6)}  # tests/protocol checks these
USUAL = (120, 50, 45, 5)
MISSED = ("NA",) * 4


@pytest.fixture
def new(cli, lab, tmp_path):
    def set_up(flour, *flags):
        treatments = (
            f'[[treatment]]\nname = "{name}"\nreplicates = 2\nstart = {{ L = 100, P = 20, A = 50 }}\n{flour}\n'
            for name in ("First", "Second")
        )
        head = 'name = "Trial"\nparameters = "sensitive-cls"\nweeks = 20\n'
        (tmp_path / "design.toml").write_text(head + "".join(treatments))
        outcome = cli("new", lab.path, "--design", tmp_path / "design.toml", "--start", START, *flags)
        assert outcome.status == 0, outcome.err
        return outcome.out

    return set_up


def on_paper(sheet, lab, number):
    return " ".join(re.sub("<[^>]*>", " ", sheet(lab, queries.experiments(lab), week(number), silent)).split())


def calendar(cli, lab):
    cli("export", lab.path, "-o", lab.path.with_suffix(".ics"))
    return re.findall("DESCRIPTION:(.*)", lab.path.with_suffix(".ics").read_text().replace("\n ", ""))


def lists_in(lab):
    cultures = queries.cultures(lab, queries.experiments(lab)[0].id)
    return {each.name: queries.series(lab, each.id).treatment.versions[-1].protocol.flour_g for each in cultures}


def test_nothing_speaks_of_fresh_flour_on_a_day_without_any(new, do, cli, lab):
    new(KEPT)
    said = [on_paper(sheets.bench_sheet, lab, 2), on_paper(sheets.preparation_list, lab, 2), calendar(cli, lab)[1]]
    said += [do("record", 1, 2, "--date", week(2), *flags, counts=USUAL).out for flags in ([], ["--done"])]
    said += [do("show", 1, 2).out, on_paper(sheets.day_record, lab, 2)]
    assert [text for text in said if "fresh" in text or "old" not in text.lower()] == []


def test_a_replacement_is_given_in_grams_everywhere(new, do, cli, lab):
    new(KEPT)
    do("record", 1, 2, "--done", counts=USUAL)
    assert on_paper(sheets.bench_sheet, lab, 4).count("15 OLD + 5 fresh") == 4
    assert "5 g 4 20 g All 4 20 g" in on_paper(sheets.preparation_list, lab, 4)
    assert "20 g flour\\, 5 g of it fresh" in calendar(cli, lab)[2]
    told = do("record", 1, 4, "--date", week(4), "--json", counts=USUAL).json
    assert told["steps"] == ["KEEP 15 g old flour, discard the rest", "MIX IN 5 g fresh flour"]
    do("record", 1, 4, "--done", counts=USUAL)
    assert "15 g old flour kept 5 g fresh flour mixed in" in on_paper(sheets.day_record, lab, 4)
    assert queries.census(lab, 1, 28).flour_g == 20
    assert not queries.census(lab, 1, 28).deviated


def test_a_missed_replacement_is_pointed_out_and_the_bottle_holds_its_last_flour(new, do):
    new(KEPT)
    do("record", 1, 2, "--done", "--flour", 18, "--note", "spilt", counts=USUAL)
    do("record", 1, 4, counts=MISSED)
    told = do("record", 1, 6, "--json", counts=USUAL).json
    assert told["steps"] == ["KEEP all the old flour (18 g)", "MIX IN 2 g fresh flour"]
    assert any("replacement of week 4 was missed" in each for each in told["warnings"])


def test_a_correction_does_not_replace_the_flour_again(new, do):
    new(f'{KEPT}\nrules = [{{ kind = "limit", stage = "A", at_most = 40 }}]')
    do("record", 1, 2, "--done", counts=USUAL)
    do("record", 1, 4, counts=USUAL)
    do("correct", 1, 4, counts=(120, 50, 47, 5))
    left = do("record", 1, 4, "--earlier-steps", "done", "--json", counts=(120, 50, 47, 5)).json
    assert left["steps"] == ["REMOVE 2 adults"]


def test_a_culture_that_is_added_later_starts_in_fresh_flour(new, lab):
    new(KEPT)
    experiments.add_culture(lab, 1, "late", 14, State(1, 2, 3))
    assert "20 g 1 20 g All 1 20 g Only the old flour goes back into 4" in on_paper(sheets.preparation_list, lab, 2)


def test_each_culture_is_given_its_own_random_flour(new, do, cli, lab):
    printed = new(RANDOM)
    for number in range(1, 5):
        first, second = LISTS[number][:2]
        assert re.search(rf"  {number} \(.* in {first:g} g flour", printed)
        assert f"All as counted {second:g} " in on_paper(sheets.bench_sheet, lab, 2)
        assert f"{second:g} g 1 {second:g} g {number}" in on_paper(sheets.preparation_list, lab, 2)
        assert f"culture {number}: {second:g} g flour" in calendar(cli, lab)[1]
        assert do("record", number, 2, "--json", counts=USUAL).json["steps"] == [f"{second:g} g fresh flour"]
        do("record", number, 2, "--done", counts=USUAL)
        do("correct", number, 2, counts=(121, 50, 45, 5))
        assert [each.flour_g for each in queries.censuses(lab, number)] == [first, second]
        assert not queries.census(lab, number, 14).deviated
    predicted = [float(row["L_predicted"]) for row in cli("export", lab.path).rows if row["week"] == "2"]
    expected = [lpa_step((100, 20, 50), **SENSITIVE_CLS, flour_g=LISTS[number][0])[0] for number in range(1, 5)]
    assert predicted == pytest.approx(expected, abs=0.01)


def test_a_list_outlasts_every_change_to_its_experiment(new, lab):
    new(RANDOM)
    experiments.rename_culture(lab, queries.culture(lab, 1), "one")
    experiments.add_culture(lab, 1, "late", 28, State(1, 2, 3))
    experiments.move_cultures(lab, [queries.culture(lab, 2)], 2, "why")
    experiments.amend(lab, queries.treatment_of(lab, 1), 42, Protocol((20,), random_flour=FLOUR), "why")
    seen = queries.experiment(lab, 1)
    experiments.edit(lab, seen, replace(seen, schedule=replace(seen.schedule, weeks=58)))
    assert lists_in(lab) == dict(zip(["one", "2", "3", "4", "late"], LISTS.values(), strict=True))
    assert queries.census(lab, 5, 28).flour_g == LISTS[5][2]


def test_a_list_is_read_from_the_file_and_not_drawn_again(new, lab, monkeypatch):
    new(RANDOM)
    monkeypatch.setattr(RandomFlour, "weights", lambda *_: pytest.fail("It was drawn again."))
    assert queries.treatment_of(lab, 3).orders(140).flour_g == LISTS[3][10]


def test_an_amendment_to_random_flour_gives_each_culture_a_list(new, lab):
    new("")
    experiments.amend(lab, queries.treatment(lab, 2), 28, Protocol((20,), random_flour=FLOUR), "why")
    assert [queries.treatment_of(lab, each).orders(28).flour_g for each in (2, 3, 4)] == [20, LISTS[1][2], LISTS[2][2]]


def test_an_export_brings_its_flour_and_rules_to_another_lab(new, do, cli, lab, tmp_path):
    rules = (
        '{ kind = "remove", stage = "L", share = 0.3, when = { min_A = 5 } }, { kind = "add", stage = "P", number = 4 }'
    )
    printed = new(f"{RANDOM}\n{KEPT}\nrules = [{rules}]", "--allot", "--seed", 5)
    assert all(re.search(rf"  {name} \(.* in {each[0]:g} g", printed) for name, each in lists_in(lab).items())
    experiments.add_culture(lab, 1, "late", 0, State(1, 2, 3))
    do("record", 1, 2, "--done", counts=USUAL)
    waiting = do("record", 2, 2, "--json", counts=USUAL).json
    cli("export", lab.path, "-o", tmp_path / "out.csv")
    assert cli("import", tmp_path / "other.lpa", tmp_path / "out.csv").status == 0
    with Lab(tmp_path / "other.lpa") as other:
        assert lists_in(other) == lists_in(lab)
        assert queries.design(other, 1).treatments[0].protocol == queries.design(lab, 1).treatments[0].protocol
        assert queries.instruction(other, queries.waiting(other)[0]).worded == waiting["steps"]
        assert queries.census(other, queries.find_culture(other, "1").id, 14).returned == (84, 54, 45)


def test_an_import_with_a_design_gets_the_lists_that_setting_it_up_gives(new, cli, lab, tmp_path):
    new(RANDOM)
    (tmp_path / "in.csv").write_text("culture,week,L,P,A\n4,0,1,2,3\n4,2,4,5,6\n2,0,1,2,3\n2,2,4,5,6\n")
    cli("import", tmp_path / "other.lpa", tmp_path / "in.csv", "--protocol", tmp_path / "design.toml")
    with Lab(tmp_path / "other.lpa") as other:
        assert {name: each[:30] for name, each in lists_in(other).items()} == {"2": LISTS[2], "4": LISTS[4]}
