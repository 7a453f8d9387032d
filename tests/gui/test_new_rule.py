"""A rule that the package has never heard of is followed everywhere, or said not to be."""

import datetime as dt

import numpy as np
import pytest

from lpa_desk import api
from lpa_desk.analysis.planning.simulated_bench import as_series, run_design
from lpa_desk.analysis.prediction.forecast import forecast
from lpa_desk.lab.records import queries
from lpa_desk.protocol.kinds.base import RuleKind, Turn
from lpa_desk.protocol.rules import RULE_KINDS
from tests.gui.test_paper import pages_of, printed
from tests.larval_harvest import HARVEST, LarvalHarvest
from tests.support import MORTALITY, SENSITIVE_CLS, START, count, design, set_up

RULE = {"kind": "larval-harvest", "share": 0.25}
SENSITIVE = api.parameter_set(None, "sensitive-cls")
DUE = START + dt.timedelta(weeks=2)


class HarvestAsRate(LarvalHarvest):
    turn = Turn.YOUNG_RATES


class AdultCull(RuleKind):
    turn, stages = Turn.ADULT_RATES, ("A",)

    def apply(self, settings, sheet):
        sheet.put("A", sheet.so_far("A") / 2)


@pytest.fixture(autouse=True)
def added(monkeypatch):
    monkeypatch.setitem(RULE_KINDS, "larval-harvest", HARVEST)
    monkeypatch.setitem(RULE_KINDS, "as-rate", HarvestAsRate("Thinning", HARVEST.summary, HARVEST.settings))
    monkeypatch.setitem(RULE_KINDS, "cull", AdultCull("Cull", "halve the adults", ()))
    monkeypatch.setitem(RULE_KINDS, "bare", RuleKind("Bare", "nothing", ()))


def simulated(rule):
    plan = design([rule], [str(n) for n in range(30)])
    return as_series(plan, run_design(plan, SENSITIVE, np.random.default_rng(1)))


def test_the_bench_and_the_paper_follow_it_and_the_risk_says_that_it_cannot(lab, start, tmp_path):
    set_up(lab, rules=[RULE, MORTALITY])
    user = start(lab.path, DUE)
    assert "Adults: counted + dead − 25 Then larvae × 0.75" in pages_of(printed(user, tmp_path, "Bench sheet"))[0]
    user.type("120\n50\n45\n20\n")
    assert user.page.bottle.card.steps == ["REMOVE 30 larvae", "REMOVE 5 adults", "20 g fresh flour"]
    user.until(lambda: 'cannot follow the rule "Larval harvest"' in user.words)
    user.type("\n")
    found = user.stored("1", 2)
    assert found.regulated == (120, 50, 40)
    assert found.returned == (90, 50, 40)
    assert found.applied == ("adult-mortality", "larval-harvest")


def test_a_rehearsal_and_a_fit_follow_it():
    cultures = simulated(RULE)
    assert all(int(each.counted.L * 0.75 + 0.5) == each.returned.L for each in cultures[0].censuses[1:])
    assert api.fit(api.steps_of(cultures)).values["mu_l"] == pytest.approx(SENSITIVE_CLS["mu_l"], abs=0.03)
    pupae = [
        api.rehearse(design([RULE | {"share": share}], weeks=4), SENSITIVE, 200).treatments[0].fan[2, 2, 1]
        for share in (0, 0.5)
    ]
    assert pupae[1] == pytest.approx(pupae[0] / 2, rel=0.15)


def test_a_forecast_stops_short_of_it(lab):
    one = set_up(lab, rules=[RULE | {"from_week": 6}])[0]
    assert forecast(queries.series(lab, one), SENSITIVE).last_day == 28
    count(lab, one, 2, 120, 50, 45, 5)
    count(lab, one, 4, 60, 50, 45, 5)
    for analysis in (forecast, api.outlook):
        with pytest.raises(api.LpaError, match='cannot follow the rule "Larval harvest"'):
            analysis(queries.series(lab, one), SENSITIVE)


def test_a_rate_without_an_effect_has_no_prediction_and_spoils_no_fit():
    steps = api.steps_of(simulated({"kind": "as-rate", "share": 0.5}))
    assert np.isnan(api.predict(steps, SENSITIVE).expected).all(axis=0).tolist() == [True, False, False]
    assert api.fit(steps).values["b"] == pytest.approx(SENSITIVE_CLS["b"], rel=0.25), "half, were it fooled"
    with pytest.raises(api.LpaError, match="the fit cannot follow a rule"):
        api.fit(api.steps_of(simulated({"kind": "cull"})))


def test_a_kind_without_arithmetic_is_not_skipped_in_silence(lab, start, tmp_path):
    census = count(lab, set_up(lab, rules=[{"kind": "bare"}])[0], 2, 120, 50, 45, 5)
    assert census.applied == ()
    assert queries.instruction(lab, census).warnings[0][:22] == "Bare cannot be applied"
    assert "cannot be worked out on paper" in pages_of(printed(start(lab.path, DUE), tmp_path, "Bench sheet"))[0]
