"""A lab's own fields going out and coming in, plotted and compared. All values are made up."""

import csv
import io
import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from lpa_desk import api
from lpa_desk.lab.imports import incoming, storing
from lpa_desk.lab.records import check, corrections, days, fields, queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.protocol.fields import Field
from lpa_desk.support.errors import LpaError
from tests.support import count, set_up, week

FIELDS = (
    Field("eggs", "count"),
    Field("mass 1", "number", "mg"),
    Field("mass 2", "number", "mg"),
    Field("mould", "choice", choices=("none", "some", "heavy")),
    Field("seen", "text"),
    Field("pupae", "count", retired=True),
    Field("room", "number", "°C", per="day"),
)
VALUES = {
    ("1", 14): {"eggs": 0, "mass 1": -2.5, "mass 2": 3.0, "mould": "heavy", "seen": "=1+1"},
    ("1", 28): {"eggs": 31, "mass 1": 1 / 3, "seen": "NA"},
    ("2", 14): {"mould": "none", "seen": "007"},
}
COUNTS = ["a,0,70,35,64", "a,2,90,4,78", "a,4,75,109,60", "b,0,71,36,65", "b,2,198,5,88", "b,4,12,77,84"]


@pytest.fixture
def measured(lab):
    ids = dict(zip("12", set_up(lab, rules=[]), strict=True))
    fields.declare(lab, queries.experiment(lab, 1), FIELDS)
    for (name, day), values in VALUES.items():
        census = count(lab, ids[name], day // 7, 100 + day, 20, 50, 1)
        with lab.write("corrected") as change:
            change.put(census.with_fields(values))
    days.set_values(lab, week(2), {"room": 29.5})
    days.set_values(lab, week(3), {"room": 31})
    days.add_note(lab, week(3), "-door left open")
    return lab


@pytest.fixture
def other(tmp_path):
    with Lab.create(tmp_path / "other.lpa", who="tester") as made:
        yield made


@pytest.fixture
def bring(lab, cli, tmp_path):
    """Import the counts with further columns, each given as its six cells."""

    def run(columns, *flags):
        rows = zip(COUNTS, *(cells.split("|") for cells in columns.values()), strict=True)
        lines = [",".join(["Culture,Week,Larvae,Pupae,Adults", *columns]), *map(",".join, rows)]
        (path := tmp_path / "counts.csv").write_text("\n".join(lines), "utf-8")
        return cli("import", lab.path, path, *flags)

    return run


def stored(lab):
    found = (
        (series.culture.name, census)
        for experiment in queries.experiments(lab)
        for series in queries.experiment_series(lab, experiment.id)
        for census in series.censuses
    )
    return {(name, census.day): census.field_values for name, census in found if census.fields}


def of_days(lab):
    return {entry[:3] for entry in days.entries(lab)}


def test_fields_follow_the_other_columns_and_text_is_no_formula(measured, cli):
    rows = list(csv.reader(io.StringIO(cli("export", measured.path).out)))
    assert rows[0][-7:] == [f"field_{each.name}" for each in FIELDS]
    assert rows[2][-7:] == ["0", "-2.5", "3", "heavy", "'=1+1", "", "29.5"]


def test_the_history_has_days_without_a_census(measured, cli):
    details = [row["details"] for row in csv.DictReader(io.StringIO(cli("export", measured.path, "--history").out))]
    assert details[-2:] == [f"{week(3)}, room: 31", f"{week(3)}, note: -door left open"]


def test_the_data_package_gives_kinds_units_and_choices(measured, cli, tmp_path):
    cli("export", measured.path, "-o", tmp_path / "out.zip")
    package = json.loads(zipfile.ZipFile(tmp_path / "out.zip").read("datapackage.json"))
    columns = {each["name"]: each for each in package["resources"][0]["schema"]["fields"]}
    assert columns["field_eggs"]["type"] == "integer"
    assert columns["field_mass 1"]["unit"] == "mg"
    assert columns["field_mould"]["choices"] == ["none", "some", "heavy"]


@pytest.mark.parametrize("ending", ["xlsx", "zip"])
def test_a_workbook_or_archive_brings_everything_back_and_undoing_takes_it_away(measured, other, cli, tmp_path, ending):
    cli("export", measured.path, "-o", path := tmp_path / f"out.{ending}")
    assert cli("import", other.path, path).status == 0
    assert queries.experiment(other, 1).fields == FIELDS
    assert stored(other) == {key: pytest.approx(values) for key, values in VALUES.items()}
    assert of_days(other) == of_days(measured)
    again = json.loads(cli("import", measured.path, path, "--json").out)
    assert again["already_stored"] == 5
    assert storing.listed(measured) == []
    storing.undo(other, 1, "a trial")
    assert of_days(other) == set()
    assert other.rows("SELECT name FROM pragma_table_info('tidy_census') WHERE name GLOB 'field_*'") == []
    assert check.problems(other) == []
    cli("import", other.path, path)
    assert of_days(other) == of_days(measured)


def test_a_csv_file_brings_the_values_back(measured, other, cli, tmp_path):
    cli("export", measured.path, "-o", path := tmp_path / "out.csv")
    assert cli("import", other.path, path).status == 0
    assert stored(other)["1", 14] == VALUES["1", 14] | {"room": 29.5}
    assert [values["seen"] for values in stored(other).values()] == ["=1+1", "NA", "007"]
    assert cli("import", measured.path, path).status == 0
    assert storing.listed(measured) == []


def test_a_frame_has_fitting_dtypes_and_comes_back(measured, other):
    frame = api.census_frame(measured)
    assert [str(each) for each in frame.dtypes.iloc[-7:-2]] == ["Int64", "Float64", "Float64", "category", "string"]
    assert frame["field_mould"].max() == "heavy"
    assert list(api.day_frame(measured)["value"]) == ["29.5", "31", "-door left open"]
    api.import_frame(other, frame)
    assert queries.experiment(other, 1).fields == FIELDS
    assert stored(other) == {key: pytest.approx(values) for key, values in VALUES.items()}
    assert of_days(other) == {(week(2), "room", 29.5)}


@pytest.mark.parametrize(
    ("column", "said"),
    [("field_eggs", "the lab has eggs 0, but the file has eggs 7"), ("field_room", "room 29.5, but the file has 7")],
)
def test_a_differing_value_is_a_conflict(measured, column, said):
    frame = api.census_frame(measured)
    frame.loc[frame[column].notna(), column] = 7
    with pytest.raises(LpaError, match=said):
        api.import_frame(measured, frame)


def test_a_further_column_of_the_census_would_be_compared(measured, monkeypatch):
    monkeypatch.setattr(incoming, "_COMPARED", ["technician"])  # it stands in for a column that is added later
    frame = api.census_frame(measured).assign(technician="CD")
    with pytest.raises(LpaError, match="the lab has technician tester, but the file has technician CD"):
        api.import_frame(measured, frame)


def test_a_spare_column_is_offered_then_fills_the_blanks_and_is_undone(lab, bring):
    columns = {"Eggs": "|5|9|NA|0|2", "Mass (mg)": "2|2.5|3|2|2|1"}
    assert "--map field=Eggs --map 'field=Mass (mg)'" in bring(columns).out
    assert fields.of_lab(lab) == []
    assert bring(columns, "--map", "field=Eggs", "--map", "field=Mass (mg)").status == 0
    assert stored(lab)["a", 14] == {"Eggs": 5, "Mass": 2.5}
    storing.undo(lab, 2, "a trial")
    assert fields.of_lab(lab) == []
    assert stored(lab) == {}


def test_undoing_keeps_a_field_that_has_other_values_by_now(lab, bring):
    bring({})
    bring({"field_eggs": "|5||||"})
    with lab.write("corrected") as change:
        change.put(queries.census(lab, 2, 28).with_fields({"eggs": 3}))
    storing.undo(lab, 2, "a trial")
    assert fields.of_lab(lab) == [Field("eggs", "count")]


def test_a_field_does_not_bring_back_a_voided_census(lab, bring):
    bring({})
    corrections.void(lab, queries.census(lab, 1, 28), "the wrong bottle")
    bring({"field_eggs": "1|2|3|4|5|6"})
    assert ("a", 28) not in stored(lab)


@pytest.mark.parametrize(
    ("heading", "cells", "expected"),
    [
        ("Eggs (n)", "1|2.0|3|4||6", Field("Eggs", "count")),
        ("mass_mg", "1|2|3|4|5|9", Field("mass", "number", "mg")),
        ("Wet", "1 mg|2.5mg|3 mg|4||9 mg", Field("Wet", "number", "mg")),
        ("Temp °C", "-1|2|3|4|5|9", Field("Temp", "number", "°C")),
        ("Weight", "1|2|3|4|5|9", Field("Weight", "number")),
        ("Mould", "none|some|none|NA|none|some", Field("Mould", "choice", choices=("none", "some"))),
        ("Seen", "|mites||a moth||", Field("Seen", "text")),
        ("field_tag", "1|2|3|4|5|six", Field("tag", "text")),
    ],
)
def test_the_kind_is_guessed(lab, bring, heading, cells, expected):
    assert bring({heading: cells}, "--map", f"field={heading}").status == 0
    assert fields.of_lab(lab) == [expected]


@pytest.mark.parametrize(
    ("heading", "cells"), [("L_lag", "|70|90||71|198"), ("Total", "169|172|244|172|291|173"), ("Room", "7|7|7|7|7|7")]
)
def test_what_is_no_measurement_is_not_offered(bring, heading, cells):
    assert "field=" not in bring({heading: cells}).out


def test_callows_that_are_kept_as_a_field_stay_among_the_pupae(lab, bring):
    bring({"Callows": "0|3|1|0|2|2"}, "--map", "field=Callows")
    assert queries.census(lab, 1, 14).counted.P == 4 + 3
    assert stored(lab)["a", 14] == {"Callows": 3}


def test_a_repeated_row_with_another_value_is_pointed_out(lab, cli, tmp_path):
    (path := tmp_path / "twice.csv").write_text("Culture,Week,Adults,field_eggs\na,0,9,1\na,2,8,2\na,2,8,3\na,4,7,4")
    assert "other values in its fields" in cli("import", lab.path, path).out


def test_a_bad_cell_is_named_with_its_place(lab, bring):
    outcome = bring({"Eggs": "1|2|3o|4|5|6"}, "--map", "field=Eggs")
    assert 'row 4, column F: "3o" is not a number' in outcome.err
    assert queries.experiments(lab) == []


@pytest.mark.parametrize(
    ("heading", "cells", "said"),
    [("Mould", "none|1||||", '"1" is not one of the choices'), ("Mass 1 (g)", "1|2||||", "this column is in g")],
)
def test_a_column_must_mean_what_the_labs_field_does(measured, bring, heading, cells, said):
    assert said in bring({heading: cells}, "--map", f"field={heading}").err


@pytest.mark.parametrize(("second", "status"), [("", 0), ("5", 0), ("6", 1)])
def test_rows_for_each_stage_give_their_census_one_value(lab, cli, tmp_path, second, status):
    rows = ["Culture,Week,Stage,Count,Eggs", "a,0,Larvae,70,", "a,0,Adults,9,", "a,2,Larvae,60,5"]
    (path := tmp_path / "long.csv").write_text("\n".join([*rows, f"a,2,Adults,8,{second}"]))
    assert bool(cli("import", lab.path, path, "--map", "field=Eggs").status) == status
    assert stored(lab) == ({} if status else {("a", 14): {"Eggs": 5}})


def test_the_figure_has_choices_as_levels_and_days_between_censuses(measured):
    subject = api.subject_of(measured, ["1"])
    figure = api.figure(subject, "field")
    charts = {chart.y_label: chart for chart in figure.charts}
    assert charts["mould"].lanes == ["none", "some", "heavy"]
    assert list(charts["mould"].layers[0].y) == [2]
    assert list(charts["room (°C)"].layers[0].x) == [2, 3]
    assert charts["mass 1 (mg)"].y_range[0] < -2.5
    with pytest.raises(LpaError, match="Free text has no scale"):
        api.figure(replace(subject, choices=api.Choices(field="seen")), "field")


def test_the_figure_of_several_cultures_names_those_without_values(measured):
    assert "no value of it: 2." in api.figure(api.subject_of(measured), "field").caption


def test_compare_takes_a_number_that_is_negative_blank_or_absent(lab, cli, tmp_path):
    gains = {"a": (-0.011, ""), "b": (-0.02, -0.04), "c": ("", ""), "d": (0.01, 0.03), "e": (0.05, 0.02)}
    lines = ["Treatment,Culture,Week,Larvae,Pupae,Adults,field_gain"]
    for place, (name, own) in enumerate(gains.items()):
        treatment = "cold" if place < 3 else "warm"
        lines += [f"{treatment},{name},{2 * n},{place + 9 * n},5,7,{gain}" for n, gain in enumerate(("", *own))]
    (path := tmp_path / "gains.csv").write_text("\n".join(lines))
    cli("import", lab.path, path)
    effect = json.loads(cli("compare", lab.path, "--json").out)["effects"][-1]
    assert effect["stage"] == "field_gain"
    assert effect["p_value"] == pytest.approx(stats.ttest_ind([-0.011, -0.03], [0.02, 0.035]).pvalue)
    assert effect["levels"]["cold"]["mean"] == pytest.approx(np.mean([-0.011, -0.03]))
    assert "The mean gain" in effect["answer"]
    assert "%" not in effect["answer"]
    assert "it can be negative" in cli("compare", lab.path, "--measure", "cv").out
