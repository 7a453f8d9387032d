"""What a finished bottle holds once its counts are corrected."""

from lpa_desk.lab import censuses, slips
from lpa_desk.protocol.states import Counts
from tests.support import LARVAL, set_up, week


def test_a_stage_on_paper_that_may_not_have_been_touched_is_asked_about(lab):
    """The factor is exp(-0.08801 * 100 + 0.00211 * 50) = 0.00017, so the rule keeps none of 0 larvae, or of 3."""
    culture, _ = set_up(lab, rules=[LARVAL])
    done = censuses.finish(lab, censuses.record(lab, culture, 14, Counts(0, 80, 45, 5), week(2), paper=True))
    (larvae,) = slips.aftermath(lab, done, Counts(3, 80, 45, 5)).open_stages
    assert (larvae.stage, list(larvae.answers)) == ("L", [0, 3])
    assert slips.aftermath(lab, done, Counts(0, 88, 45, 5)) == ((0, 88, 45), [])
