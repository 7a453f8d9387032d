"""The papers' results from their own counts. Expected values are science.md's, or read from the file itself."""

import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from lpa_desk import api
from tests.support import lpa_step

SCRIPT = Path(__file__).parents[2] / "examples" / "hunt_for_chaos.py"
EPISODES_OF_13 = {
    "11-cycle through 241, 2, 2": [(2, 52), (108, 136), (328, 356)],
    "Lattice 8-cycle": [(20, 48), (102, 134)],
    "Lattice 3-cycle": [(150, 172)],
    "Lattice 6-cycle through 285, 0, 4": [(42, 90), (202, 324)],
    "Saddle through": [(358, 372)],
}
HUNT = {"b": 10.45, "c_el": 0.01731, "c_ea": 0.0131, "mu_l": 0.2, "mu_a": 0.96}


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def layer(chart, name):
    return next(each for each in chart.layers if each.name.startswith(name))


@pytest.fixture(scope="module")
def reviewed(shared_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("review")
    script = "import runpy, sys; sys.argv = sys.argv[1:]; runpy.run_path(sys.argv[0], run_name='__main__')"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LPA_DESK_HOME", str(folder / "home"))
        arguments = [sys.executable, "-c", script, SCRIPT, shared_data / "hunt-for-chaos.csv", folder]
        subprocess.run(arguments, check=True, cwd=SCRIPT.parents[1], capture_output=True)
    return folder


def test_the_script_draws_the_reviews_figures(reviewed, shared_data):
    assert all((reviewed / f"fig-{n}.pdf").read_bytes().startswith(b"%PDF") for n in (4, 5, 15))
    source = [row for row in rows_of(shared_data / "hunt-for-chaos.csv") if int(row["time"]) >= 20]

    diagram = rows_of(reviewed / "fig-4.csv")
    counts = sorted((float(row["c_pa"]), float(row["count"])) for row in diagram if row["count"])
    assert counts == sorted(
        (float(row["cpa"]), sum(float(row[f"{key}_obs"]) for key in "LPA")) for row in source if row["cpa"] != "NA"
    )
    model = np.array([[float(row[key]) for key in ("c_pa", *"LPA", "lyapunov")] for row in diagram if row["L"]])
    assert len(np.unique(model[np.abs(model[:, 0] - 0.965) < 5e-4, 1].round())) <= 3  # it doubles only at 0.974
    for c_pa, period, exponent in ((0.25, 8, -0.076), (0.5, 3, -0.089), (1, 6, -0.003)):
        near = model[model[:, 0] == model[np.abs(model[:, 0] - c_pa).argmin(), 0]]
        assert len(np.unique(near[:, 1].round())) <= period < 2 * len(np.unique(near[:, 1:4].round(), axis=0))
        assert near[0, 4] == approx(exponent, abs=0.004)
        assert near[1, 1:4] == approx(lpa_step(near[0, 1:4], c_pa=near[0, 0], **HUNT))

    panels = {}
    for row in rows_of(reviewed / "fig-5.csv"):
        panels[row["panel"]] = panels.get(row["panel"], 0) + (row["series"] == "Counts")
    drawn = [row for row in rows_of(reviewed / "fig-5.csv") if row["series"] == "Counts"]
    assert sorted([float(row[key]) for key in "LPA"] for row in drawn) == sorted(
        [float(row[f"{key}_obs"]) for key in "LPA"] for row in source
    )
    kinds = ["equilibrium", "loop", "chaos", "26-cycle", "8-cycle", "chaos", "3-cycle", "6-cycle"]
    assert [title.rpartition(": ")[2] for title in panels] == kinds
    assert list(panels.values()) == [63, 63, 63, 63, 63, 3 * 193, 63, 63]

    labels = {row["label"] for row in rows_of(reviewed / "fig-15.csv")}
    for name, spans in EPISODES_OF_13.items():
        assert {each.partition(": ")[2] for each in labels if name in each} == {f"weeks {a} to {b}" for a, b in spans}


def test_culture_13s_episodes(hunt, cli):
    found = cli("episodes", hunt, "13", "--json").json
    assert found["animals"] == 55
    assert found["censuses"] == 12
    for name, spans in EPISODES_OF_13.items():
        assert [(each["first_week"], each["last_week"]) for each in found["episodes"] if name in each["cycle"]] == spans
    assert len({each["family"] for each in found["episodes"] if each["period"] == 6}) == 2
    assert (
        "  Saddle 11-cycle through 241, 2, 2: weeks 2 to 52, 108 to 136, 328 to 356\n"
        in cli("episodes", hunt, "13").out
    )
    longer = cli("episodes", hunt, "13", "--censuses", "40", "--animals", "55", "--json").json["episodes"]
    assert {(each["first_week"], each["last_week"]) for each in longer} == {(202, 324), (358, 372)}


def test_desharnais_c_flies_by_the_saddle_only_at_a_distance_that_suits_its_counts(desharnais, cli):
    """Its distances from the saddle at steps 8 to 16 are 27, 98, 17, 51, 85, 64, 90, 83 and 105."""
    (fly_by,) = (
        each for each in cli("episodes", desharnais.path, "C", "--json").json["episodes"] if each["period"] == 1
    )
    assert fly_by["first_week"] <= 16
    assert fly_by["last_week"] == 32
    assert cli("episodes", desharnais.path, "C", "--animals", "55", "--json").json["episodes"] == []


def test_the_time_series_marks_the_published_switches(desharnais):
    figure = api.figure(api.subject_of(desharnais, ["A", "B", "D"]), "time-series")
    assert [list(layer(chart, "Just switched").x) for chart in figure.charts] == [[6], [6, 26], [8, 32]]
    assert 4 in layer(figure.charts[0], "In the warning zone").x
    everyone = api.figure(api.subject_of(desharnais), "time-series").caption
    assert "Of 72 steps" in everyone
    assert float(everyone.rpartition("expects ")[2].split()[0]) == approx(6.5, abs=0.2)


def test_the_latest_census_is_marked_in_the_warning_zone_though_nothing_follows_it(desharnais):
    """Every culture was set up at 70, 35, 64, where the risk is 0.101."""
    inputs = api.subject_of(desharnais, ["A"], choices=api.Choices(last_day=1, threshold=0.05))
    figure = api.figure(inputs, "time-series")
    assert list(layer(figure.charts[0], "In the warning zone").x) == [0]
    assert "steps with a phase" not in figure.caption
    assert "No zone" not in figure.caption


def test_controls_are_not_given_a_mortality_that_their_dead_rule_out(hunt):
    """`lattice-2001` has mu_a 0.96, and `sensitive-cls` 0.1064. The controls' own is 0.0076."""
    with api.Lab(hunt) as lab:
        lattice = api.subject_of(lab, parameters="lattice-2001")
        controls = api.subject_of(lab, treatments=["Control"], parameters="sensitive-cls")
    assert "Left out, as kept under other rates or flour: Control." in api.figure(lattice, "bifurcation").caption
    assert layer(api.figure(controls, "bifurcation").charts[0], "Our counts").x[0] == approx(0.007629, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "weeks", "words"),
    [
        ("bifurcation", (0, 10), "Counts are of weeks 0 to 10."),
        ("composite", (10, 30), "within weeks 10 to 30."),
        ("phase-space", (None, 1), "in these weeks: week 0."),
        ("episodes", (None, 10), "With only 6 censuses, no cycle can have one"),
        ("attractors", (None, 38), "a new fit to these counts, not sensitive-cls."),
    ],
)
def test_a_caption_says_what_was_drawn(desharnais, name, weeks, words):
    first, last = (week and 7 * week for week in weeks)
    inputs = api.subject_of(desharnais, choices=api.Choices(first_day=first, last_day=last))
    assert words in api.figure(inputs, name).caption


def test_the_zone_and_the_basins_are_left_out_apart(desharnais):
    figure = api.figure(api.subject_of(desharnais), "zones")
    zone = "Warning zone (risk ≥ 10%)"
    assert figure.layer_names[:2] == ["Basins", zone]
    only_basins, only_zone = (figure.without([name]).charts[0].layers[0] for name in (zone, "Basins"))
    assert [key.name for key in only_basins.keys] == ["2-cycle, phase 1", "2-cycle, phase 2"]
    assert only_basins.regions()
    assert not any(each.hatched for each in only_basins.regions())
    assert [each.hatched for each in only_zone.regions()] == [True]


def test_the_bootstrap_finds_chaos_as_cushing_did(hunt):
    with api.Lab(hunt) as lab:
        inputs = api.subject_of(lab, choices=api.Choices(last_day=80 * 7))
    rows = [row for row in api.figure(inputs, "attractors").table().rows if row[0] == "c_pa 0.35"]
    _, commonest, share, estimated, exponent, low, high = rows[0]
    assert commonest == "chaos"
    assert estimated == "chaos"
    assert 0.7 < share < 0.95
    assert exponent == approx(0.096, abs=0.008)
    assert high == approx(0.100, abs=0.008)
    assert low < 0


def test_a_caption_says_when_the_set_misses_or_the_rules_are_lacking(hunt, lab, shared_data, cli):
    assert cli("import", lab.path, shared_data / "hunt-for-chaos.csv").status == 0
    caption = api.figure(api.subject_of(lab), "predictions").caption
    assert "No treatment has a rule" in caption
    assert "The parameter set misses" in caption
    with api.Lab(hunt) as ruled:
        caption = api.figure(api.subject_of(ruled), "predictions").caption
    assert "No treatment has a rule" not in caption
    assert "misses" not in caption


def test_bootstrap_rows_follow_the_arms_and_keep_their_own_estimates(hunt):
    """The arms are in the order of their rates, which is not that of the treatments' ids."""
    with api.Lab(hunt) as lab:
        inputs = api.subject_of(lab, choices=api.Choices(last_day=80 * 7))
    rows = list(api.figure(inputs, "attractors").table().rows)
    estimated = {treatment: attractor for treatment, _, _, attractor, *_ in rows}
    assert list(estimated) == [arm.name for arm in inputs.arms]
    assert estimated["Control"] == "equilibrium"
    assert estimated["c_pa 0.35"] == "chaos"
