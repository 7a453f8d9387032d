from lpa_desk import api
from lpa_desk.analysis.patterns import saddle_fly_bys
from lpa_desk.lab.records import queries
from tests.support import count, set_up


def test_a_fly_by_of_the_saddle_is_found(lab):
    culture = set_up(lab, rules=[], start=(300, 5, 100))[0]
    for step, state in enumerate([(120, 70, 100), (140, 55, 95), (125, 60, 104), (20, 150, 100)], 1):
        count(lab, culture, 2 * step, *state, 0)
    assert saddle_fly_bys(queries.series(lab, culture), api.model("sensitive-cls")) == [(14, 42, "saddle fly-by")]
