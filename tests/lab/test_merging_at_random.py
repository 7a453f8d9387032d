"""Three laptops whose users agree on nothing, merged in any order, with conflicts settled or left and merges undone."""

from contextlib import ExitStack, suppress
from itertools import permutations
from random import Random

import pytest

from lpa_desk.lab.bench.states import Awaits, awaited_if
from lpa_desk.lab.merging import copies, storing
from lpa_desk.lab.records import censuses, check, corrections, days, experiments, fields, misfiled, queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.protocol.fields import Field
from lpa_desk.protocol.states import Counts
from lpa_desk.support.errors import LpaError
from tests.support import count, set_up, week

CULTURES = (1, 2, 3)


def work(lab, random):
    """Do one thing, unless it does not fit the moment."""
    culture, counts = random.choice(CULTURES), (random.choice([100, 120]), 50, random.choice([45, 46]), 20)
    recent = queries.censuses(lab, culture, voided_too=True)[-2:]
    census, next_week = random.choice(recent), recent[-1].day // 7 + 2 * (recent[-1].status != "void")
    actions = [
        *[lambda: count(lab, culture, next_week, *counts, done=random.random() < 0.7)] * 4,
        *[lambda: censuses.finish(lab, recent[-1])] * 2,
        lambda: corrections.correct(lab, census, Counts(*counts), "slip"),
        lambda: corrections.void(lab, census, "slip"),
        lambda: corrections.reopen(lab, census, "slip"),
        lambda: misfiled.move(lab, census, random.choice(CULTURES), "slip", swap=True),
        lambda: censuses.mark_missed(lab, [culture], [next_week * 7]),
        lambda: censuses.annotate(lab, census, random.choice(["mites", "mould", "damp"])),
        lambda: censuses.measure(lab, census, {random.choice(["eggs", "heat"]): random.choice([1, 2, None])}),
        lambda: days.add_note(lab, week(2), random.choice(["cold", "hot"])),
        lambda: experiments.end_culture(lab, queries.culture(lab, culture), "lost"),
        *[lambda: experiments.resume_culture(lab, queries.culture(lab, culture), "found")] * 2,
    ]
    with suppress(LpaError):
        random.choice(actions)()


def record(lab):
    found = {
        (each.culture_id, each.day): (each.status, each.counted, each.returned, {*each.note.split("; ")}, each.fields)
        for culture in CULTURES
        for each in queries.censuses(lab, culture)
    }
    ends = [queries.culture(lab, each).end_reason for each in CULTURES]
    return found, ends, {(each.key, each.value) for each in days.entries(lab)}


def typed(lab):
    return set(lab.rows("SELECT culture_id, day, L, P, A, dead FROM census_history"))


def merge(into, source, random):
    before, versions = record(into), storing.listed(into)
    done = storing.bring_in(into, source, random.choice([{}, {}, {"all": "this"}, {"all": "copy"}]))
    after = record(into)
    for item in done.items:
        if item.is_held and item.key.kind == "census":
            assert after[0].get(item.key[1:3]) == before[0].get(item.key[1:3])
    for census in queries.waiting(into):
        told = queries.instruction(into, census)
        if told.steps and any(each.key[1:3] == census[:2] and each.comes_in for each in done.items):
            assert awaited_if(into, census, told, is_todays=True) is not Awaits.DONE
    if storing.listed(into) != versions and random.random() < 0.3:
        storing.undo(into, storing.latest(into))
        assert record(into) == before
    elif not done.settled:
        again = storing.bring_in(into, source)
        assert (again.new, len(again.conflicts), record(into)) == (0, len(done.conflicts), after)
    assert check.problems(into) == []


@pytest.mark.parametrize("seed", range(4))
def test_the_files_end_up_alike_and_no_count_is_lost(lab, tmp_path, seed, monkeypatch):
    monkeypatch.setattr("lpa_desk.lab.storage.backups.make", lambda *_: None)
    random = Random(seed)
    set_up(lab, cultures=("1", "2", "3"))
    fields.declare(lab, queries.experiment(lab, 1), [Field("eggs", "count"), Field("heat", "number", per="day")])
    with ExitStack() as stack:
        files = [lab]
        for who in ("CD", "EF"):
            copies.take(lab, tmp_path / f"{who}.lpa")
            files.append(stack.enter_context(Lab(tmp_path / f"{who}.lpa", who)))
        for each in files:
            each.rows("PRAGMA synchronous = OFF")
        for _ in range(120):
            if random.random() < 0.15:
                merge(*random.sample(files, 2), random)
            else:
                work(random.choice(files), random)
        everything = set().union(*map(typed, files))
        for other in files[1:] * 2:
            storing.bring_in(lab, other, {"all": random.choice(["this", "copy"])})
        for other in files[1:]:
            assert storing.bring_in(other, lab).conflicts == []
        for into, source in permutations(files, 2):
            assert record(into) == record(source)
            assert typed(into) == everything
            assert storing.bring_in(into, source).new == 0
