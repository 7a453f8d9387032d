from lpa_desk.analysis.planning.day_plan import Margin
from tests.stock_days import ADD_AND_LIMIT, enough


def test_stock_to_have_ready_is_enough_for_beetles_that_differ_from_their_set():
    margins = [Margin(), Margin(draws=200, quantile=0.95, rate_error=0)]
    (ours, noise_alone), ready, used, _ = enough(ADD_AND_LIMIT, 4, margins, errors=[0.15], outcomes=100)
    assert ours[0] >= 0.95
    assert noise_alone[0] < 0.95
    assert ready[0] < 3 * used
