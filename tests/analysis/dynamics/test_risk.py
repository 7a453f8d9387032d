import numpy as np
import pytest
from pytest import approx

from lpa_desk.analysis.dynamics.basin_cache import BasinCache
from lpa_desk.analysis.dynamics.risk import basin_shares
from lpa_desk.analysis.dynamics.risk_map import sharpening
from lpa_desk.api import Box, Slice, basins_of, model, risk, risk_map
from lpa_desk.figures.colours import LIGHT
from lpa_desk.figures.parts.images import basin_image
from lpa_desk.model import iterate
from tests.support import CHAOS

SENSITIVE = model("sensitive-cls")


@pytest.mark.parametrize(
    ("state", "expected"),
    [
        ((35.26, 136.29, 104.14), 0.003),
        ((282.24, 17.03, 114.08), 0.003),
        ((128.03, 61.83, 98.74), 0.50),
        ((70, 35, 64), 0.101),
        ((60, 30, 100), 0.027),
        ((100, 30, 100), 0.225),
        ((160, 30, 100), 0.243),
        ((200, 30, 100), 0.069),
    ],
)
def test_the_published_risks(state, expected):
    assert risk(SENSITIVE, state).probability == approx(expected, abs=0.01)


def test_the_warning_zone_of_the_ricker_map():
    where = Slice((0, 0), (4, 4), (0,))
    x, risks = where.states(1024)[:, 0, 0], risk_map(model("ricker"), where, 1024).risk[:, 0]
    zone = x[(risks >= 0.1) & (x > 1.1) & (x < 3.3)]
    assert (zone.min(), zone.max()) == approx((1.69, 2.67), abs=0.01)


@pytest.mark.parametrize(
    ("chosen", "where", "phase"),
    [
        (SENSITIVE, Slice((0, 2), (450, 200), (0, 30, 0)), 0),
        (model("periodic-1999", flour_g=(28, 12)), Slice((0, 2), (300, 400), (0, 0, 0)), 0),
        (model("periodic-1999", flour_g=(28, 12)), Slice((1, 2), (200, 400), (1, 0, 0)), 1),
        (model("hunt-2001", CHAOS | {"c_pa": 0.5}), Slice((0, 1), (300, 250), (0, 0, 4)), 0),
    ],
)
def test_a_map_agrees_with_each_cell_worked_out_alone(chosen, where, phase):
    found, states = risk_map(chosen, where, 128, phase), where.states(128)
    np.testing.assert_array_equal(found.labels, basins_of(chosen).label(states, phase))
    for i, j in np.random.default_rng(0).integers(128, size=(150, 2)):
        assert found.risk[i, j] == approx(risk(chosen, states[i, j], phase).probability, abs=0.02)


@pytest.mark.parametrize(
    "chosen",
    [
        SENSITIVE,
        model("bartlett"),
        model("rr-1997", {"mu_a": 0.96, "c_pa": 0.6}),
        model("hunt-2001", CHAOS | {"c_pa": 0.1}),
    ],
)
def test_a_label_is_the_cycle_point_that_a_long_orbit_reaches(chosen):
    basins, states = basins_of(chosen), np.random.default_rng(0).uniform(1, 150, (3000, chosen.size))
    points = np.array([basin.attractor.points[basin.point] for basin in basins.basins])
    ends = iterate.advance(chosen, states, 24 * 26 * 10)
    assert (np.abs(ends[:, None] - points).sum(axis=2).argmin(axis=1) == basins.label(states)).mean() > 0.998


@pytest.mark.parametrize(
    ("name", "values", "word"),
    [("hunt-2001", {}, "equilibrium"), ("ss-1997", {"mu_a": 0.96}, "loop"), ("hunt-2001", CHAOS, "chaotic")],
)
def test_without_phases_there_is_no_number(name, values, word):
    found = risk(model(name, values), (100, 30, 100))
    assert found.probability is None
    assert word in found.explanation


@pytest.mark.parametrize(
    ("chosen", "is_outlined"), [(SENSITIVE, True), (model("hunt-2001", CHAOS | {"c_pa": 0.5}), False)]
)
def test_fractal_basins_are_not_blacked_out_by_their_outlines(chosen, is_outlined):
    coarse = next(sharpening(chosen, Slice((0, 2), (400, 300), (0, 8, 0)), 96, 0))
    pixels = basin_image(coarse, 0.1).paint(LIGHT | {"muted": "#010203"})
    assert (pixels[..., :3] == (1, 2, 3)).all(axis=2).any() == is_outlined


def test_a_map_comes_coarse_first_and_is_then_cached():
    where = Slice((0, 2), (123, 45), (0, 6, 0))
    coarse, fine = sharpening(SENSITIVE, where, 96, 0)
    assert len(coarse.risk) < len(fine.risk) == 96
    assert list(sharpening(SENSITIVE, where, 96, 0)) == [fine]


@pytest.mark.parametrize(
    ("chosen", "state", "phase"),
    [
        (model("leaf-herbivore"), (150, 20), 0),
        (model("bartlett"), (20, 140), 0),
        (model("hunt-2001", CHAOS | {"c_pa": 0.25}, box=Box()), (30, 30, 5), 0),
        (model("hunt-2001", CHAOS | {"c_pa": 1}), (200, 10, 8), 0),
        (model("periodic-1999", flour_g=(28, 12)), (60, 3, 120), 1),
    ],
)
def test_noisy_states_that_share_cells_agree_with_those_followed_singly(chosen, state, phase):
    basins, centres = basins_of(chosen), np.outer(np.linspace(0, 1, 6), state)
    found = BasinCache(basins, phase, len(centres)).shares(centres, 8192)
    assert found == approx(basin_shares(basins, centres, phase, 8192), abs=0.025)
