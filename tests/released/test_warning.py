"""Released functions of the fitting and warning packages that the app no longer calls."""

from lpa_desk.analysis.fitting import study
from lpa_desk.lab.records import queries
from tests.support import set_up


def test_adopt_gives_an_experiment_another_parameter_set(lab):
    set_up(lab)
    study.adopt(lab, "rr-1997", queries.experiment(lab, 1))
    assert queries.experiment(lab, 1).parameters == "rr-1997"
