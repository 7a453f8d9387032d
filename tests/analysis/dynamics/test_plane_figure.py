"""What Explore draws over the two-parameter map, and the numbers that it saves."""

import numpy as np
import pytest

from lpa_desk import api
from lpa_desk.analysis.fitting import study as studies
from lpa_desk.analysis.fitting.summary import Intervals
from lpa_desk.figures.catalogue import MODEL_FIGURES
from lpa_desk.figures.explore import plane
from lpa_desk.figures.explore.context import Context, answered
from lpa_desk.figures.layers import Label
from lpa_desk.support.progress import silent
from tests.simulated_labs import beetles, simulate_into

HUNT = api.model("hunt-2001")


@pytest.fixture(autouse=True)
def small_grids(monkeypatch):
    passes = zip((8, 12, 41), plane._PASSES, strict=True)
    monkeypatch.setattr(plane, "_PASSES", [(cells, *rest) for cells, (_, *rest) in passes])


def drawn(model, y, **context):
    options = dict.fromkeys(("x_from", "x_to", "y_from", "y_to")) | {"x": "mu_a", "y": y, "colour": "period"}
    *_, figure = answered(MODEL_FIGURES["plane"], Context(model, model, options, **context), silent)
    return figure, {layer.name: layer for layer in figure.charts[0].layers}


def cultures_of(lab, template, name):
    plan = api.template(template)
    simulate_into(lab, plan, [beetles(name)] * len(plan.treatments))
    return api.experiment_series(lab, api.experiments(lab)[0].id)


def test_tongues_are_named_on_the_map_on_hover_and_in_the_numbers():
    figure, _ = drawn(HUNT, "c_pa")
    image, *layers = figure.charts[0].layers
    labels = {layer.text: layer for layer in layers if isinstance(layer, Label)}
    assert {"1/2", "1/3", "2/5", "3/8"} <= labels.keys()
    assert api.attractor(HUNT.with_values(mu_a=labels["2/5"].x, c_pa=labels["2/5"].y)).period % 5 == 0
    i, j = round(40 * labels["1/3"].x), round(40 * labels["1/3"].y)
    assert "rotation number 1/3" in image.describe(i, j)
    table = figure.table()
    row = dict(zip(table.columns, list(table.rows)[41 * i + j], strict=True))
    assert (row["x"], row["y"]) == pytest.approx((i / 40, j / 40))
    assert row["attractor"] == f"{row['value']}-cycle"
    assert row["rotation_number"] == "1 in 3"


def test_leaves_that_outgrow_their_herbivores_are_not_called_unresolved():
    """From 110, 60 at f 1.05 and r 3.9 the herbivores overshoot and die out, and the leaves then grow by f."""
    model = api.model("leaf-herbivore")
    options = {"x": "f", "x_from": 1.05, "x_to": 1.7, "y": "r", "y_from": 2, "y_to": 3.9, "colour": "period"}
    *_, figure = answered(MODEL_FIGURES["plane"], Context(model, model, options), silent)
    image = figure.charts[0].layers[0]
    assert image.describe(0, 40).startswith("Unbounded growth")
    assert image.describe(28, 0).startswith("Equilibrium")
    assert "Unbounded growth" in [key.name for key in image.keys]
    names = [row[-2] for row in figure.table().rows][: 41 * 41]
    assert names[40] == "unbounded growth"
    assert names.count("unresolved") < 0.03 * len(names)


def test_in_a_forced_habitat_a_flip_leads_to_a_4_cycle():
    figure, layers = drawn(api.model("periodic-1999", {"alpha": 0.4}), "c_pa")
    assert len(layers["Boundary to 4-cycle"].x)
    assert "Boundary to 2-cycle" not in layers
    assert "flour 28, 12 g" in figure.basis


def test_a_fits_region_of_natural_rates_is_not_drawn_among_set_ones(lab):
    cultures = cultures_of(lab, "transitions", "ss-1997")
    studies.save(
        lab, "ours", api.study(lab, api.Selection([c.culture.id for c in cultures]), api.FitSettings()), Intervals()
    )
    ours = api.parameter_set(lab, "ours")
    fit = {"lab_path": lab.path, "fit_name": "ours", "parameters": ours}
    assert "The fit's 95% region" in drawn(api.model(ours), "b", cultures=cultures, **fit)[1]
    assert "The fit's 95% region" not in drawn(api.model(ours), "b", cultures=cultures[4:], **fit)[1]


def test_treatments_stand_at_their_own_rates(lab):
    ours = {"cultures": cultures_of(lab, "hunt-for-chaos", "hunt-2001"), "parameters": beetles("hunt-2001")}
    _, layers = drawn(HUNT.with_values(mu_a=0.96, c_pa=0.35), "c_pa", **ours)
    assert layers["Our treatments"].x.tolist() == [0.007629, *[0.96] * 7]
    assert layers["Our treatments"].y.tolist() == [HUNT.values["c_pa"], 0, 0.05, 0.1, 0.25, 0.35, 0.5, 1]
    assert "95% confidence interval" not in layers
    figure, layers = drawn(HUNT, "b", **ours)  # only the control has this plane's c_pa
    assert len(layers["Our treatments"].x) == 1
    assert "Left out" in figure.caption


def test_a_fit_gives_bars_where_no_rule_sets_the_rate(lab):
    cultures = cultures_of(lab, "transitions", "ss-1997")
    found = api.study(lab, api.Selection([each.culture.id for each in cultures]), api.FitSettings())
    studies.save(lab, "ours", found, Intervals(profile={"b": [6, 9]}, binomial={"mu_a": [0.002, 0.005]}))
    ours = api.parameter_set(lab, "ours")
    fitted = api.model(ours)
    _, layers = drawn(fitted, "b", cultures=cultures, lab_path=lab.path, fit_name="ours", parameters=ours)
    bars = layers["95% confidence interval"]
    b, mu_a = fitted.values["b"], fitted.values["mu_a"]
    assert np.column_stack([bars.x, bars.y]).reshape(-1, 3, 2)[:, :2].tolist() == [
        [[0.002, b], [0.005, b]],
        *([[each, 6], [each, 9]] for each in (mu_a, 0.04, 0.27, 0.5, 0.73, 0.96)),
    ]
