"""When stored counts may still be given an order."""

import pytest

from lpa_desk.lab.bench.machine import Bench
from lpa_desk.lab.bench.states import Awaits, awaited, may_come_to_bench
from lpa_desk.lab.records import censuses, queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.protocol.states import Counts
from tests.support import count, set_up, week


def may_come(lab, culture_id, today):
    bench = Bench(lab, lambda: today)
    return may_come_to_bench(lab, bench.look_at(bench.worklist(culture_id)[0]))


def test_counts_may_come_back_to_the_bench_just_past_midnight_but_no_later(lab):
    one = set_up(lab)[0]
    count(lab, one, 2, 90, 70, 45, 20, done=False)
    assert [may_come(lab, one, week(2, days)) for days in (0, 1, 2)] == [False, True, False]


def test_counts_from_paper_may_come_only_in_their_own_week_and_window(lab):
    one = set_up(lab)[0]
    censuses.record(lab, one, 14, Counts(90, 70, 45, 20), week(2), paper=True)
    assert [may_come(lab, one, today) for today in (week(2, 3), week(4))] == [True, False]
    with Lab(lab.path) as other:
        assert not may_come(other, one, week(2, 3))


def test_there_is_no_order_once_a_later_census_of_that_culture_is_in(lab):
    one, two = set_up(lab)
    count(lab, two, 4, 90, 70, 45, 20)
    waiting = [count(lab, each, 2, 90, 70, 45, 20, done=False)._replace(entered="bench") for each in (one, two)]
    found = [awaited(lab, each, queries.instruction(lab, each), week(2)) for each in waiting]
    assert found == [Awaits.DONE, Awaits.WENT_BACK]


def nothing(lab, bench):
    pass


def counted(lab, bench):
    count(lab, 1, 2, 90, 70, 45, 20, done=False)


def finished(lab, bench):
    count(lab, 1, 2, 90, 70, 45, 20)


def reopened(lab, bench):
    bench.reopen(count(lab, 1, 2, 90, 70, 45, 20), "too soon")


def missed(lab, bench):
    censuses.mark_missed(lab, [1], [14])


def week_4_chosen(lab, bench):
    bench.choose_week([1], 28, from_paper=False)


def week_2_chosen_behind_week_4(lab, bench):
    count(lab, 1, 4, 90, 70, 45, 20)
    bench.choose_week([1], 14, from_paper=False)


def counted_and_week_4_chosen(lab, bench):
    counted(lab, bench)
    week_4_chosen(lab, bench)


def paper_ticked(lab, bench):
    bench.use_paper(look(bench), from_paper=True)


def half_typed(lab, bench):
    bench.keep_draft(look(bench), ["90"], "", 1)


def counting_early(lab, bench):
    bench.count_early(look(bench))


def look(bench):
    return bench.look_at(bench.worklist(1)[0])


# Each row is the days since set-up, what has happened, and then the week shown, what it awaits, and its marks.
LOOKS = {
    "before set-up": (-1, nothing, 0, Awaits.NOTHING, ""),
    "set-up day": (0, nothing, 0, Awaits.SET_UP, ""),
    "between censuses": (7, nothing, 0, Awaits.NOTHING, ""),
    "two days early": (12, nothing, 2, Awaits.COUNTS, "early"),
    "early, by choice": (12, counting_early, 2, Awaits.COUNTS, ""),
    "early, and half typed": (12, half_typed, 2, Awaits.COUNTS, ""),
    "due": (14, nothing, 2, Awaits.COUNTS, ""),
    "due, from paper": (14, paper_ticked, 2, Awaits.COUNTS, "paper"),
    "a week late": (21, nothing, 2, Awaits.COUNTS, ""),
    "too late to tell": (22, nothing, 2, Awaits.WHICH_WEEK, ""),
    "too late to tell, from paper": (22, paper_ticked, 2, Awaits.COUNTS, "paper"),
    "too late to tell, with a week chosen": (27, week_4_chosen, 4, Awaits.COUNTS, ""),
    "behind a later census": (28, week_2_chosen_behind_week_4, 2, Awaits.COUNTS, "paper"),
    "counted": (14, counted, 2, Awaits.DONE, ""),
    "counted yesterday": (15, counted, 2, Awaits.WENT_BACK, ""),
    "counted, whatever week is chosen": (28, counted_and_week_4_chosen, 2, Awaits.WENT_BACK, ""),
    "finished": (14, finished, 2, Awaits.NOTHING, ""),
    "reopened that day": (14, reopened, 2, Awaits.EARLIER_STEPS, ""),
    "reopened later": (16, reopened, 2, Awaits.WENT_BACK, ""),
    "missed": (14, missed, 2, Awaits.NOTHING, ""),
}


@pytest.mark.parametrize(("days", "history", "shown_week", "awaits", "marks"), LOOKS.values(), ids=LOOKS)
def test_each_occasion_for_looking_at_a_bottle(lab, days, history, shown_week, awaits, marks):
    set_up(lab)
    bench = Bench(lab, lambda: week(0, days))
    history(lab, bench)
    bottle = look(bench)
    assert bottle.day == shown_week * 7
    assert bottle.awaits is awaits
    assert bottle.from_paper == (marks == "paper")
    assert bottle.is_early == (marks == "early")
    assert bool(bottle.order) == (awaits in (Awaits.SET_UP, Awaits.DONE))
