"""What the bifurcation diagram claims beyond its attractor."""

import numpy as np
import pytest

from lpa_desk import api
from lpa_desk.figures.catalogue import MODEL_FIGURES
from lpa_desk.figures.explore.context import Context, answered
from lpa_desk.support.progress import silent


def layers_along(key, model, to=None):
    options = {"along": key, "from": None, "to": to, "variable": 0}
    *_, figure = answered(MODEL_FIGURES["bifurcations"], Context(model, model, options, previews=False), silent)
    return {layer.name: layer for chart in figure.charts for layer in chart.layers}


@pytest.mark.parametrize("name", ["sensitive-cls", "ss-1997"])
def test_no_slow_transient_or_slow_loop_passes_for_a_second_attractor(name):
    assert "Coexisting attractor" not in layers_along("mu_a", api.model(name))


def test_the_published_coexisting_attractors_are_drawn():
    at, _ = layers_along("c_pa", api.model("rr-1997", {"mu_a": 0.96}))["Coexisting attractor"].dots
    assert np.abs(at - 0.6).min() < 0.002
    assert np.abs(at - 0.5).min() > 0.02
    at, _ = layers_along("alpha", api.model("periodic-1999"))["Coexisting attractor"].dots
    assert 0.4 < at.max() < 0.427


def test_a_cycle_stranded_at_mu_a_1_shows_no_exponent_of_chaos():
    assert api.attractor(api.model("sensitive-cls", {"mu_a": 1})).period == 3
    exponent = layers_along("mu_a", api.model("sensitive-cls"))["Lyapunov exponent"].y
    assert np.isnan(exponent[-1])
    assert np.isfinite(exponent[:-1]).mean() > 0.98
    assert np.nanmax(exponent) < 0.01
