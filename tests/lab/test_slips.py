"""What a finished bottle holds once its counts are corrected."""

import pytest

from lpa_desk.lab.records import censuses, correction_outcomes, corrections
from lpa_desk.lab.records.correction_outcomes import Case, StageRecord
from lpa_desk.protocol.instruction import Step
from lpa_desk.protocol.states import Bottle, Counts, State
from tests.support import LARVAL, count, set_up, week

REMOVE_5 = {"moves": (Step("remove", "A", 5),), "had_step": True}
FROM_STOCK = {"moves": (Step("remove-all", "A", 45), Step("add", "A", 45)), "had_step": True}


def adults(old, new, first, now=None, **more):
    return StageRecord("A", old, new, first, first if now is None else now, **more)


def on_paper(rules_give, *moves):
    return {"obeyed_unseen": True, "by_rules": rules_give, "moves": moves}


# Each row is the record, its case, what the bottle holds if nobody says more, and the numbers that the answers give.
CASES = {
    "left alone": (adults(45, 54, 45), Case.UNTOUCHED, 54, []),
    "left alone, corrected again": (adults(54, 50, 45, now=54), Case.UNTOUCHED, 50, []),
    "left alone, not counted after all": (adults(45, None, 45), Case.UNTOUCHED, None, []),
    "left alone, but said to hold other numbers": (adults(45, 54, 45, now=30), Case.MOVED, 30, [54, 30]),
    "another stage was corrected": (adults(45, 45, 40, **REMOVE_5), Case.UNAFFECTED, 40, []),
    "moved": (adults(45, 52, 40, **REMOVE_5), Case.MOVED, 40, [47, 40]),
    "moved, with too few to remove": (adults(45, 4, 40, **REMOVE_5), Case.MOVED, 40, [0, 40]),
    "moved, not counted after all": (adults(45, None, 40, **REMOVE_5), Case.MOVED, 40, []),
    "moved, and said to be counted in": (adults(52, 60, 40, **REMOVE_5), Case.MOVED, 40, [55, 40]),
    "moved, and said to be by the steps": (adults(52, 60, 40, 47, **REMOVE_5), Case.MOVED_AS_ANSWERED, 55, [55, 40]),
    "by the steps, back to the first count": (adults(52, 45, 40, 47, **REMOVE_5), Case.MOVED_AS_ANSWERED, 40, []),
    "replaced from stock": (adults(45, 54, 45, **FROM_STOCK), Case.MOVED, 45, []),
    "a replacement that may have been skipped": (adults(45, 54, 45, had_step=True), Case.MOVED, 45, [54, 45]),
    "by a sheet": (adults(45, 52, 40, **on_paper(47, *REMOVE_5["moves"])), Case.ADJUSTED_UNSEEN, 40, [47, 40]),
    "by a sheet that ignores the count": (
        adults(45, 52, 40, **on_paper(40, *REMOVE_5["moves"])),
        Case.ADJUSTED_UNSEEN,
        40,
        [],
    ),
    "by a sheet, and the dead were corrected": (adults(45, 45, 45, **on_paper(38)), Case.ADJUSTED_UNSEEN, 45, [38, 45]),
    "by a sheet, or perhaps left alone": (adults(45, 52, 45, **on_paper(47)), Case.ADJUSTED_UNSEEN, 45, [47, 45, 52]),
    "on paper, with no rule for it": (adults(45, 52, 45, **on_paper(52)), Case.UNTOUCHED, 52, []),
}


@pytest.mark.parametrize(("record", "case", "holds", "answers"), CASES.values(), ids=CASES)
def test_each_case_of_a_corrected_stage(record, case, holds, answers):
    number, question = correction_outcomes.settle_stage(record)
    assert correction_outcomes.case_of(record) is case
    assert number == holds
    assert (list(question.answers) if question else []) == answers


def test_a_second_correction_offers_the_number_that_was_first_ordered(lab):
    """45 adults were typed and 5 taken out. They were corrected to 52, leaving 47, and are now corrected to 60."""
    done = count(lab, set_up(lab)[0], 2, 120, 50, 45, 20)
    once = corrections.correct(lab, done, Counts(120, 50, 52, 20), "slip", went_back=Bottle(State(120, 50, 47), 20))
    left = correction_outcomes.outcome_of(lab, once.census, Counts(120, 50, 60, 20))
    assert left.returned == (120, 50, 55)
    assert [list(each.answers) for each in left.open_stages] == [[55, 40]]


def test_a_stage_on_paper_that_may_not_have_been_touched_is_asked_about(lab):
    """The factor is exp(-0.08801 * 100 + 0.00211 * 50) = 0.00017, so the rule keeps none of 0 larvae, or of 3."""
    culture, _ = set_up(lab, rules=[LARVAL])
    done = censuses.finish(lab, censuses.record(lab, culture, 14, Counts(0, 80, 45, 5), week(2), paper=True))
    (larvae,) = correction_outcomes.outcome_of(lab, done, Counts(3, 80, 45, 5)).open_stages
    assert larvae.stage == "L"
    assert list(larvae.answers) == [0, 3]
    assert correction_outcomes.outcome_of(lab, done, Counts(0, 88, 45, 5)) == ((0, 88, 45), [])
