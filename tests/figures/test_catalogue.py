"""What each of an experiment's figures shows, on simulated counts."""

import numpy as np
import pytest
from pytest import approx

from lpa_desk import api
from lpa_desk.analysis.dynamics import manifolds
from lpa_desk.analysis.planning import demo
from lpa_desk.analysis.prediction.culture_models import settled
from lpa_desk.figures.catalogue import LAB_FIGURES, MODEL_FIGURES
from lpa_desk.figures.explore.context import Context, answered
from lpa_desk.lab.records import queries
from lpa_desk.support.progress import silent
from tests.support import START, count, lpa_step, set_up

PERIODIC = {"b": 6.598, "c_el": 0.1, "c_ea": 0.01, "c_pa": 0.0047, "mu_l": 0.2055, "mu_a": 0.1}
SENSITIVE = {"b": 8.913, "c_el": 0.008446, "c_ea": 0.008572, "c_pa": 0.01795, "mu_l": 0.5171, "mu_a": 0.1064}


def layer(chart, name):
    return next(each for each in chart.layers if each.name.startswith(name))


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    with api.Lab.create(tmp_path_factory.mktemp("figures") / "demo.lpa", who="tester") as lab:
        demo.fill(lab, START)
        yield lab


def inputs_of(lab, experiment, **choices):
    name = next(each.name for each in api.experiments(lab) if each.name.startswith(experiment))
    return api.subject_of(lab, experiment=name, choices=api.Choices(**choices))


@pytest.mark.parametrize("name", [name for name in LAB_FIGURES if name not in ("plane", "compare", "field")])
def test_every_figure_of_simulated_counts_says_so_and_names_its_set(simulated, tmp_path, name):
    figure = api.figure(inputs_of(simulated, "Unmanipulated"), name)
    api.save_figure(figure, tmp_path / "figure.svg", api.Style(85, title=False, caption=False))
    assert ">Simulated<" in (tmp_path / "figure.svg").read_text("utf-8")
    assert ("seed 0" if name == "attractors" else "sensitive-cls") in figure.printed_caption
    assert figure.table().columns[-1] == "simulated"


@pytest.mark.parametrize(
    "name", [name for name in LAB_FIGURES if name not in ("plane", "attractors", "compare", "field")]
)
@pytest.mark.parametrize("counts", [None, (None, None, 40), (0, 0, 0)], ids=["set-up", "adults only", "died out"])
def test_every_figure_copes_with_hardly_any_counts(lab, tmp_path, name, counts):
    one, _ = set_up(lab, rules=[])
    if counts:
        for week in (2, 4, 8):
            count(lab, one, week, *counts, 0)
    api.save_figure(api.figure(api.subject_of(lab), name), tmp_path / "figure.svg")
    assert "sensitive-cls" in (tmp_path / "figure.svg").read_text("utf-8")


def test_predictions_are_one_step_from_what_went_back_and_say_which_were_held_out(desharnais, desharnais_rows, cli):
    assert cli("fit", desharnais.path, "--hold-out", "B", "--save", "ours").status == 0
    titles = [chart.title for chart in api.figure(api.subject_of(desharnais, parameters="ours"), "predictions").charts]
    assert titles[::3] == [f"Culture {name} ({'held out' if name == 'B' else 'fitted'})" for name in "ABCD"]
    charts = api.figure(api.subject_of(desharnais, ["B"]), "predictions").charts
    expected = [lpa_step(state, **SENSITIVE) for name, _, *state in desharnais_rows if name == "B"][:-1]
    assert np.transpose([layer(chart, "Predicted").y for chart in charts]) == approx(np.array(expected))


def test_the_transient_starts_again_when_the_rules_change(lab):
    one, _ = set_up(lab, rules=[{"kind": "adult-mortality", "mu_a": 0.5, "from_week": 10}])
    for week in range(2, 26, 2):
        count(lab, one, week, 100 + week, 50, 60, 5)
    series, parameters = queries.series(lab, one), api.parameter_set(None, "sensitive-cls")
    assert list(settled(series, parameters)[0] // 7) == [18, 20, 22, 24]
    assert list(settled(series, parameters, first_day=0)[1][:, 0]) == list(range(110, 126, 2))


def test_the_composite_map_has_hensons_table_3_and_its_manifold_joins_the_cycles():
    model = api.model("periodic-1999", flour_g=(28, 12))
    points = {round(each.state[0]): each for each in manifolds.fixed_points(model)}
    saddle = points[64]
    assert points.keys() == {0, 64, 92}
    assert saddle.state == approx([63.60, 2.84, 120.79], abs=0.01)
    assert saddle.multipliers[:2].real == approx([2.66, 0.70], abs=0.01)
    assert saddle.directions.real == approx(np.array([[1, -0.08, 0.15], [0.23, -0.06, 1], [-0.01, 1, -0.74]]), abs=0.01)
    assert "0.57 ± 0.44i" in str(points[92])
    assert "0.31 ± 0.36i" in str(points[0])
    curve = manifolds.unstable_manifold(model, saddle)
    ends = curve[np.flatnonzero(np.isnan(curve[:, 0])) - 1]
    assert ends == approx(np.array([[92.29, 0.37, 142.33], [0, 180.36, 305.91]]), abs=0.5)
    images = [lpa_step(lpa_step(state, **PERIODIC, flour_g=28), **PERIODIC, flour_g=12) for state in curve[:400:20]]
    assert max(np.nanmin(np.linalg.norm(curve - image, axis=1)) for image in images) < 1e-6


def test_composite_phase_space_takes_every_second_census_and_names_its_basins(simulated):
    chosen = inputs_of(simulated, "Periodic")
    figure = api.figure(chosen, "composite")
    series = chosen.arms[1].cultures[0]
    larvae = [census.regulated.L for census in series.censuses if census.day % 28 == 0 and census.has_counts]
    assert list(layer(figure.charts[1], "Replicate 1").x) == larvae
    assert {"resonant 2-cycle", "attenuant 2-cycle"} <= {row[8] for row in figure.table().rows}


def test_a_diagram_leaves_out_cultures_that_were_kept_under_other_rates(simulated):
    figure = api.figure(inputs_of(simulated, "Hunt"), "bifurcation")
    assert set(layer(figure.charts[0], "Our counts").x) == {0.35}
    assert "Left out, as kept under other rates or flour: Control." in figure.caption
    along_mortality = api.figure(inputs_of(simulated, "Hunt", along="mu_a"), "bifurcation")
    assert len(set(layer(along_mortality.charts[0], "Our counts").x)) == 1


def explored(name, model, **options):
    *_, figure = answered(MODEL_FIGURES[name], Context(model, model, options), silent)
    return figure


def settled_larvae(state):
    """An even number of steps on, without noise: high or low, by the state's phase."""
    for _ in range(400):
        state = lpa_step(state, **SENSITIVE)
    return state[0]


def test_a_simulated_orbit_shows_its_visits_and_switches():
    options = {"variant": "demographic", "start": (70, 35, 64), "steps": 300, "seed": 1, "axes": "02"}
    figure = explored("orbit", api.model("sensitive-cls"), **options)
    larvae, visits, switches = (layer(figure.charts[0], name) for name in ("Larvae", "In the warning", "Just switched"))
    assert 5 < len(switches.x) < len(visits.x)
    assert np.isin(np.array(switches.x) - 1, visits.x).mean() > 0.5
    ahead = [layer(figure.charts[0], name).y for name in ("Larvae", "Pupae", "Adults")]
    is_high = [settled_larvae(state) > 128 for state in zip(*ahead, strict=True)]
    assert list(switches.x) == [t for t in range(1, len(is_high)) if is_high[t] == is_high[t - 1]]
    # The zone is the middle of the swing, between the cycle's 35 and 282 larvae.
    assert 60 < np.median(visits.y) < 200
    assert list(visits.y) == list(larvae.y[np.array(visits.x, dtype=int)])
    assert "Seed 1." in figure.printed_caption


def test_noisy_means_are_set_against_a_noisy_constant_habitat():
    (chart,) = explored("resonance", api.model("periodic-1999")).charts
    noisy, quiet = (layer(chart, f"Constant habitat, {each} noise").y[0] for each in ("with", "without"))
    assert quiet == approx((162 + 243 + 129 + 219) / 2, abs=1)
    assert layer(chart, "With noise").y[0] == noisy != approx(quiet, abs=1)


def test_a_positive_stochastic_exponent_is_not_called_chaos():
    caption = explored("exponents", api.model("hunt-2001", {"mu_a": 0.96, "c_pa": 0.25}), start=None, axes="02").caption
    assert caption.startswith("8-cycle")
    assert "stochastic exponent is 0.0" in caption
    assert "does not show chaos" in caption
