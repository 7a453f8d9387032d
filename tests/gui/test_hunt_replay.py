"""The real hunt for chaos, put through the bench with its adults typed as the count."""

import csv

import pytest

from lpa_desk.lab.bench.machine import Bench
from lpa_desk.lab.bench.states import Awaits
from lpa_desk.lab.records import check, experiments, queries
from lpa_desk.protocol.states import Bottle, Counts
from tests.support import START, hunt_design, week

WEEKS_BY_KEYBOARD = (2, 4, 6)


@pytest.fixture
def hunt(shared_data):
    """The design, with the bottles under their real numbers, and the counts by week and culture."""
    with (shared_data / "hunt-for-chaos.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    counts = {}
    for row in rows:
        numbers = (None if row[key] == "NA" else int(row[key]) for key in ("L_obs", "P_obs", "A_obs", "DA"))
        counts.setdefault(int(row["weeks"]), {})[row["rep"]] = Counts(*numbers)
    return hunt_design(rows), counts


def by_keyboard(user, number, counts):
    user.next_day(week(number))
    for _ in counts:
        typed = counts[user.page.bottle.title.text().split()[1]]
        user.count(*("/" if each is None else each for each in typed))
        if len(user.page.bottle.card.steps) != 1:
            user.push("I did something else")
            user.type(f"\n\n{typed.A}\n\nas in the lab's file\n")
        elif user.page.bottle.done.hasFocus():
            user.type("\n")
        else:
            user.press("Tab", "Return")


def without_the_window(lab, number, counts):
    bench = Bench(lab, lambda: week(number))
    for item in bench.worklist():
        if item.name in counts:
            bench.record(bench.look_at(item), counts[item.name])
            bottle = bench.look_at(bench.worklist(item.culture_id)[0])
            assert bottle.awaits is Awaits.DONE
            if len(bottle.order) == 1:
                bench.finish(bottle)
            else:
                bench.did_otherwise(bottle, Bottle(counts[item.name].living, 20), "as in the lab's file")


def test_the_bench_gives_what_the_original_lab_put_back(lab, start, hunt):
    design, counts = hunt
    experiments.create(lab, design, START)
    user = start(lab.path, START)
    user.type("\n" * 24)
    for number in WEEKS_BY_KEYBOARD:
        by_keyboard(user, number, counts[number])
        assert user.page.heading.text() == "Today: 24 of 24"
    user.window.close()
    lab.rows("PRAGMA synchronous = OFF")
    for number in sorted(counts.keys() - {0, *WEEKS_BY_KEYBOARD}):
        without_the_window(lab, number, counts[number])

    stored = {
        (each.culture.name, census.day // 7): census
        for each in queries.experiment_series(lab, 1)
        for census in each.censuses
    }
    assert {key: census.returned for key, census in stored.items()} == {
        (name, number): each.living for number in counts for name, each in counts[number].items()
    }
    manipulated = [census for census in stored.values() if census.applied]
    too_few = {key: each.regulated.A - each.returned.A for key, each in stored.items() if each.deviated}
    assert len(manipulated) == 1356
    assert sum(each.regulated == each.returned for each in manipulated) == 1327
    assert len(too_few) == 29
    assert max(too_few.items(), key=lambda item: abs(item[1])) == (("21", 30), 96)
    assert check.problems(lab) == []
