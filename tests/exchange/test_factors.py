"""Spare columns as factors, in and out. All counts are simulated, but for the Nagy lab's."""

import pytest

from lpa_desk.lab.imports import storing
from lpa_desk.lab.records import check, factors, history, queries
from lpa_desk.lab.storage.lab import Lab
from tests.support import AWKWARD, set_up

COUNTS = ["a,0,70,35,64", "a,2,90,4,78", "a,4,75,109,60", "b,0,71,36,65", "b,2,198,5,88", "b,4,12,77,84"]


@pytest.fixture
def bring(lab, cli, tmp_path):
    """Import the counts with further columns, each given as its six cells, and return the notes."""

    def run(columns):
        rows = zip(COUNTS, *(cells.split("|") for cells in columns.values()), strict=True)
        lines = [",".join(["Culture,Week,Larvae,Pupae,Adults", *columns]), *map(",".join, rows)]
        (path := tmp_path / "counts.csv").write_text("\n".join(lines))
        outcome = cli("import", lab.path, path)
        assert outcome.status == 0, outcome.err
        return outcome.out

    return run


def levels(lab):
    names = {each.id: each.name for each in queries.cultures(lab, 1)}
    found = factors.of_experiment(lab, 1)
    return {factor: {names[key]: level for key, level in given.items()} for factor, given in found.items()}


@pytest.mark.parametrize(
    ("name", "cells", "expected"),
    [
        ("Flour ", "white |white|White|brown| brown|brown", ("white", "brown")),
        ("Flour", "white|||brown||", ("white", "brown")),
        ("Allele", "Aa|Aa|Aa|aa|aa|aa", ("Aa", "aa")),
        ("Dose", "1|1.0|1|0.5|0.5|NA", ("1", "0.5")),
        ("Initial adults", "64|64|64|65|65|65", ("64", "65")),
        ("Shelf", "1|1|1|2|2|3", None),
        ("Room", "7|7|7|7|7|7", None),
        ("Seen", "|mould||||mites", None),
        ("Lab notes", "x|x|x|y|y|y", None),
        ("L_predicted", "1|1|1|2|2|2", None),
    ],
)
def test_only_a_column_that_describes_cultures_is_a_factor(lab, bring, name, cells, expected):
    notes = bring({name: cells})
    assert levels(lab) == ({name.strip(): dict(zip("ab", expected, strict=True))} if expected else {})
    assert ("kept as a factor" in notes) == bool(expected)
    assert not (expected and "not imported" in notes)


def test_a_later_file_adds_levels_but_changes_none_and_can_be_undone(lab, bring):
    bring({"Flour": "white|white|white|brown|brown|brown"})
    notes = bring({"flour": "rye|rye|rye|brown|brown|brown", "Shelf": "1|1|1|2|2|2"})
    assert 'has flour "white" in the lab, but "rye" here' in notes
    assert levels(lab) == {"Flour": {"a": "white", "b": "brown"}, "Shelf": {"a": "1", "b": "2"}}
    storing.undo(lab, 2, "wrong file")
    assert list(levels(lab)) == ["Flour"]
    assert check.problems(lab) == []
    changes = [entry.details for entry in history.of_culture(lab, 1) if entry.day is None]
    assert changes == ["Flour: none → white", "Shelf: none → 1", "Shelf: 1 → none"]


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_factors_survive_an_export(lab, cli, tmp_path, ending):
    one, two = set_up(lab)
    for name in ("L", "P", "A", "dead", "larvae", "date", "note", "week", "diet_predicted", AWKWARD):
        factors.assign(lab, name, {one: "=1+1", two: "NA"})
    factors.assign(lab, "Only one", {two: "007"})
    cli("export", lab.path, "-o", tmp_path / f"out.{ending}")
    outcome = cli("import", tmp_path / "again.lpa", tmp_path / f"out.{ending}")
    assert outcome.status == 0, outcome.err
    assert "not imported" not in outcome.out, outcome.err
    with Lab(tmp_path / "again.lpa") as again:
        assert levels(again) == levels(lab)


def test_the_nagy_flours(lab, cli, shared_data):
    cli("import", lab.path, shared_data / "nagy-lab-pilot.xlsx", "--map", "census=Time")
    found = {factor: given["0.5% Pub T2"] for factor, given in levels(lab).items()}
    assert found == {"Trial number": "2", "Flour": "unbleached", "N": "0", "P": "0.5"}


def test_a_column_that_is_inferred_to_be_the_treatment_is_still_a_factor_of_its_own_name(lab, cli, tmp_path):
    rows = (f"{jar},{'low' if jar < 3 else 'high'},{week},{40 + jar + week}" for jar in range(1, 5) for week in (0, 2))
    (source := tmp_path / "lines.csv").write_text("\n".join(["Jar,Selection regime,Week,Adults", *rows]))
    assert cli("import", lab.path, source).status == 0
    exported = {(row["treatment"], row["factor_Selection regime"]) for row in cli("export", lab.path).rows}
    assert exported == {("low", "low"), ("high", "high")}
