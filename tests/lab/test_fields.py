"""Declaring a lab's own fields, and storing their values for a census and for a day."""

import tomllib
from dataclasses import replace

import pytest

from lpa_desk.lab.records import check, days, experiments, fields, queries
from lpa_desk.protocol.design import Design
from lpa_desk.protocol.fields import Field, fields_from
from lpa_desk.support.errors import LpaError
from tests.support import START, count, design, week

EGGS, MASS = Field("eggs", "count"), Field("mass", "number", "mg")
MOULD = Field("mould", "choice", choices=("none", "some", "heavy"))
WARMTH = Field("incubator", "number", "°C", per="day")


def experiment_with(lab, *own, **options):
    return experiments.create(lab, replace(design(**options), fields=own), START)


@pytest.mark.parametrize(
    ("field", "typed", "value"),
    [
        (EGGS, "2*10+3", 23),
        (EGGS, "0", 0),
        (EGGS, " ", None),
        (MASS, "2,5", 2.5),
        (MASS, "-0.5", -0.5),
        (MOULD, "HEAVY", "heavy"),
        (MOULD, "2", "some"),
        (Field("score", "choice", choices=("0", "1", "2")), "1", "1"),
        (Field("lid", "text"), " cracked\nlid ", "cracked lid"),
    ],
)
def test_typed_values_are_read(field, typed, value):
    assert field.parse(typed) == value


@pytest.mark.parametrize(("field", "typed"), [(EGGS, "2.5"), (MASS, "nan"), (MASS, "2 mg"), (MOULD, "4")])
def test_a_bad_value_names_its_field(field, typed):
    with pytest.raises(LpaError, match=f"^{field.name}: "):
        field.parse(typed)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ([{"name": "eggs"}], "needs a kind"),
        ([{"name": "a=b", "kind": "count"}], "cannot hold"),
        ([{"name": "mould", "kind": "choice", "choices": ["some"]}], "two or more"),
        ([{"name": "eggs", "kind": "count"}, {"name": "Eggs", "kind": "count"}], "Two fields"),
        ({"name": "eggs", "kind": "count"}, "table of its own"),
    ],
)
def test_a_bad_declaration_is_refused(tables, message):
    with pytest.raises(LpaError, match=message):
        fields_from(tables)


def test_fields_go_from_a_design_file_into_the_lab_and_out_again(lab):
    made = experiment_with(lab, EGGS, MOULD, WARMTH)
    assert Design.from_table(tomllib.loads(queries.design(lab, made.id).to_toml())).fields == (EGGS, MOULD, WARMTH)


def test_a_field_that_is_left_out_is_retired(lab):
    made = experiment_with(lab, EGGS, MASS)
    fields.declare(lab, made, [MASS])
    assert queries.experiment(lab, made.id).fields == (MASS, replace(EGGS, retired=True))
    assert check.problems(lab) == []


def test_one_name_has_one_meaning_in_a_lab(lab):
    experiment_with(lab, MASS)
    with pytest.raises(LpaError, match=r"already has the field \"mass \(mg\)\""):
        experiment_with(lab, replace(MASS, unit="g"), name="Second")


def test_the_view_has_a_column_for_each_field(lab):
    awkward = Field('O\'Neil "x"; DROP TABLE census;-- $.[0]', "text")
    experiment_with(lab, EGGS, awkward, WARMTH)
    census = count(lab, 1, 2, 120, 50, 45, 5)
    with lab.write("measured") as change:
        change.put(census.with_fields({"eggs": 12, awkward.name: "yes"}))
    days.set_values(lab, week(2), {"incubator": "31"})
    days.set_values(lab, week(2), {"Incubator": "29,5"})
    names = [name for (name,) in lab.rows("SELECT name FROM pragma_table_info('tidy_census')")]
    (row,) = lab.rows("SELECT * FROM tidy_census WHERE week = 2")
    assert names[-3:] == ["field_eggs", f"field_{awkward.name}", "field_incubator"]
    assert row[-3:] == (12, "yes", 29.5)


def test_a_withdrawn_note_or_value_stays_only_in_the_history(lab):
    experiment_with(lab, WARMTH)
    days.add_note(lab, START, "mites")
    days.add_note(lab, START, "power cut")
    days.set_values(lab, START, {"incubator": 29})
    days.withdraw(lab, days.notes(lab, START)[0])
    days.set_values(lab, START, {"incubator": ""})
    assert [entry.value for entry in days.entries(lab, START)] == ["power cut"]
    assert len(days.history(lab, START)) == 5
