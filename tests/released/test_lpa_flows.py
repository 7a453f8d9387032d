import math

from pytest import approx

from lpa_desk.model.lpa import flows


def test_flows_gives_larvae_pupae_recruits_and_survivors():
    rates = {"b": 2, "c_el": 0.01, "c_ea": 0.02, "c_pa": 0.04, "mu_l": 0.2, "mu_a": 0.1}
    assert flows((100, 30, 50), rates, 40) == approx((100 / math.e, 80, 30 / math.e, 45))
