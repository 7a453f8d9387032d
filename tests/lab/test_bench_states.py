"""When stored counts may still be given an order."""

from lpa_desk.lab import censuses, queries
from lpa_desk.lab.bench.machine import Bench
from lpa_desk.lab.bench.states import Awaits, awaited, may_come_to_bench
from lpa_desk.lab.lab import Lab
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
