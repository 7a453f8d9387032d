"""Figures and analyses of cultures that lack a stage or were counted in odd weeks. All counts are simulated."""

import numpy as np
import pytest

from lpa_desk import api
from lpa_desk.analysis.prediction.culture_models import model_under
from lpa_desk.analysis.prediction.treatment_summary import summarise
from lpa_desk.figures.experiment import patterns
from lpa_desk.figures.parts.state_space import Viewpoint, attractor_layers
from lpa_desk.figures.parts.time_series import residual_figure
from lpa_desk.protocol.rules import Protocol, Rule
from tests.replay import bring_in

TWO_CYCLE = (35, 136, 104), (282, 17, 114)  # of sensitive-cls
EVEN, ODD = range(0, 32, 2), range(1, 33, 2)
BEETLES = api.parameter_set(None, "sensitive-cls")


def on_the_cycle(lab, weeks=EVEN, stages="LPA"):
    """Import one culture that follows the 2-cycle exactly, and return it."""
    lines = ["culture,week,L,P,A"]
    for place, week in enumerate(weeks):
        counts = zip("LPA", TWO_CYCLE[place % 2], strict=True)
        lines.append(f"1,{week}," + ",".join(str(number) if stage in stages else "NA" for stage, number in counts))
    bring_in(lab, "\n".join(lines))
    return api.experiment_series(lab, 1)[0]


def drawn(lab, name):
    return api.figure(api.subject_of(lab), name)


def points_of(figure, name):
    layers = [layer for layer in figure.charts[0].layers if layer.name == name]
    return sum(int(np.isfinite(layer.x + layer.y).sum()) for layer in layers)


@pytest.mark.parametrize(
    ("weeks", "stretches"),
    [(ODD, [(1, 31)]), ([0, *ODD], [(1, 31)]), ([*EVEN, *range(33, 61, 2)], [(0, 30), (33, 59)])],
    ids=["odd", "set up in week 0", "even and then odd"],
)
def test_episodes_are_found_in_odd_weeks(lab, weeks, stretches):
    found = api.episodes(on_the_cycle(lab, weeks), BEETLES).found
    stable = [(each.first_day / 7, each.last_day / 7) for each in found if each.cycle.kind == "Stable 2-cycle"]
    assert stable == stretches


def test_a_repeating_rule_keeps_step_with_odd_weeks():
    protocol = Protocol(rules=(Rule("add", {"stage": "A", "number": 5, "every_weeks": 4}, from_week=11),))
    at_even_steps, at_odd_steps = model_under(protocol, 7 * 11, 14, BEETLES).adjustments
    assert at_odd_steps  # week 11 is step 5
    assert not at_even_steps


def test_the_composite_map_draws_every_second_census_of_odd_weeks(lab):
    on_the_cycle(lab, ODD)
    assert points_of(drawn(lab, "composite"), "Culture 1") == 8


def test_the_model_is_set_beside_counts_of_odd_weeks(lab):
    (summary,) = summarise([on_the_cycle(lab, ODD)], BEETLES)
    assert summary.model[0] == pytest.approx(summary.data[0], rel=0.15)


@pytest.mark.parametrize("name", ["time-series", "predictions"])
@pytest.mark.parametrize(("stages", "axes"), [("A", ["Adults"]), ("PA", ["Pupae", "Adults"])])
def test_a_stage_that_was_not_counted_has_no_panel(lab, name, stages, axes):
    on_the_cycle(lab, stages=stages)
    assert [chart.y_label.split()[0] for chart in drawn(lab, name).charts] == axes


@pytest.mark.parametrize("name", ["phase-space", "phase-space-3d", "composite", "zones"])
def test_a_phase_space_of_adults_alone_says_that_it_shows_only_the_model(lab, name):
    on_the_cycle(lab, stages="A")
    assert drawn(lab, name).caption.startswith("Larvae and pupae were not counted. No census has the stages")


@pytest.mark.parametrize(("stages", "held"), [("LA", "pupae"), ("PA", "larvae")])
def test_zones_show_the_two_counted_stages_and_take_the_third_from_the_model(lab, stages, held):
    on_the_cycle(lab, stages=stages)
    figure = drawn(lab, "zones")
    assert f"{held} (the model's median)" in figure.caption
    assert points_of(figure, "Census") == 16


def test_nothing_is_said_of_patterns_that_the_counts_cannot_show(lab, cli):
    series = on_the_cycle(lab, stages="A")
    assert "need all three stages, and larvae and pupae were not counted" in cli("episodes", lab.path, "1").out
    assert "cannot be looked for" in drawn(lab, "episodes").caption
    assert "cannot be looked for" in patterns.lag_figure(series, BEETLES, "any").caption
    assert "jumped" not in patterns.attractor_figure(series, BEETLES).caption
    assert "because larvae and pupae were not counted" in residual_figure(series, BEETLES).caption


@pytest.mark.parametrize("c_pa", [0.05, 0.35])
def test_the_hot_region_starts_at_a_local_exponent_of_3_on_every_attractor(c_pa):
    model = api.model("hunt-2001").with_values(mu_a=0.96, c_pa=c_pa)
    attractor = api.attractor(model)
    *_, hot = attractor_layers(model, attractor, "chaos", Viewpoint())
    assert hot.name == "Hot region (≥ 3)"
    assert len(hot.x) == (api.local_exponents(model, attractor.points[:2000]) >= 3).sum()
