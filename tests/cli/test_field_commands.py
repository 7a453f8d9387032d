"""The lab's own fields in the commands. The protocol returns 40 of the 45 adults that are counted."""

import pytest

from lpa_desk.lab.records import censuses, corrections, days, history, queries
from tests.lab.test_fields import EGGS, MASS, MOULD, WARMTH, experiment_with
from tests.support import week

USUAL = (120, 50, 45, 20)


@pytest.fixture(autouse=True)
def declared(lab):
    return experiment_with(lab, EGGS, MASS, MOULD, WARMTH)


def test_fields_are_recorded_and_shown(do, lab):
    own = "--field=Eggs=2*10+3", "--field=mass=2,5", "--field=mould=2", "--field=incubator=29"
    do("record", 1, 2, *own, "--date", week(2), counts=USUAL)
    assert queries.census(lab, 1, 14).field_values == {"eggs": 23, "mass": 2.5, "mould": "some"}
    assert days.values(lab, week(2)) == {"incubator": 29}
    assert "Fields: eggs 23 · mass 2.5 mg · mould some\nThat day: incubator 29 °C" in do("show", 1, 2).out


def test_a_field_can_come_with_done_and_the_others_are_kept(do):
    do("record", 1, 2, "--field=eggs=3", counts=USUAL)
    done = do("record", 1, 2, "--done", "--field=mass=1", "--json", counts=USUAL).json
    assert done["fields"] == {"eggs": 3, "mass": 1}


@pytest.mark.parametrize(
    ("own", "words"),
    [
        ("egs=3", 'Did you mean "eggs"'),
        ("eggs=2.5", "eggs: "),
        ("mould=4", "1 for none"),
        ("eggs", "a name, = and a value"),
        ("Incubator=30", "twice"),
    ],
)
def test_a_bad_field_stores_nothing(do, lab, own, words):
    assert words in do("record", 1, 2, "--field=incubator=29", "--field", own, counts=USUAL).refusal
    assert queries.census(lab, 1, 14) is None
    assert days.history(lab) == []


@pytest.mark.parametrize("finishing", [[], ["--done"]])
def test_correcting_a_field_changes_nothing_else_and_gives_no_order(do, lab, finishing):
    do("record", 1, 2, "--field=eggs=3", "--field=mass=1", *finishing, counts=USUAL)
    before = queries.census(lab, 1, 14)
    assert "REMOVE" not in do("correct", 1, 2, "--field=eggs=30", "--field=mass=").out
    after = queries.census(lab, 1, 14)
    assert after == before._replace(fields=(("eggs", 30),), revision=after.revision)
    assert history.of_culture(lab, 1)[-1].details == "eggs 3 → 30; mass (mg) 1 → blank"


def test_a_count_and_a_field_are_corrected_together(do, lab):
    do("record", 1, 2, "--done", counts=USUAL)
    do("correct", 1, 2, "--larvae=130", "--field=eggs=4")
    assert queries.census(lab, 1, 14).counted == (130, 50, 45, 20)
    assert queries.census(lab, 1, 14).field_values == {"eggs": 4}


def test_the_same_values_with_a_reason_become_a_note(do, lab):
    do("record", 1, 2, counts=USUAL)
    assert "REMOVE" not in do("correct", 1, 2, "--reason=recounted, same", counts=USUAL).out
    assert queries.census(lab, 1, 14).note == "recounted, same"
    assert history.of_culture(lab, 1)[-1].event.reason == "recounted, same"


def test_a_set_up_keeps_its_fields_when_its_done_is_taken_back(do, lab):
    censuses.confirm_set_up(lab, queries.census(lab, 1, 0))
    do("correct", 1, 0, "--field=mass=2")
    assert corrections.reopen(lab, queries.census(lab, 1, 0), "slip").field_values == {"mass": 2}


def test_fields_are_added_retired_and_set_for_a_day(cli, lab):
    cli("fields", lab.path, "--add=lid", "--choices=whole, cracked", "--retire=EGGS")
    assert [each.name for each in queries.experiment(lab, 1).asked_fields()] == ["mass", "mould", "lid"]
    added = "field eggs retired; field lid added: one of whole and cracked, for each bottle"
    assert history.of_experiment(lab, 1)[-1].details == added
    cli("fields", lab.path, "--set=incubator=31.5", "--date", week(2))
    assert days.values(lab, week(2)) == {"incubator": 31.5}
