"""Coming back to a count or an order. 50 adults went in and half are to die: 45 live and 20 dead leave 40."""

import pytest

from lpa_desk.gui.widgets.basics import Line
from lpa_desk.lab.records import experiments, misfiled, queries
from tests.gui.driver import Driver
from tests.support import START, count, design, set_up, week

TWICE = "must not be adjusted twice"


@pytest.mark.parametrize(
    ("typed", "question", "keys"),
    [
        ("120\n555\n45\n20\n", "555 pupae is far more", "-50\n\n\n"),
        ("1200\n555\n45\n20\n", "1200 larvae is far more", "-120\n50\n\n\n"),
        ("120\n50\n455\n20\n", "455 adults is far more", "-45\n\n"),
        ("120\n50\n45\n200\n", "200 dead adults, but only", "-20\n"),
    ],
)
def test_changing_a_questioned_count_starts_at_it_with_the_question_in_view(bench, typed, question, keys):
    bench.pad(typed)
    for key in keys:
        assert question in bench.words
        bench.pad(key)
    stored = bench.stored("1", 2)
    assert stored.counted == (120, 50, 45, 20)
    assert queries.instruction(bench.lab, stored).doubts == ()
    bench.pad("\n")
    assert question not in bench.words


def test_an_order_seen_again_after_another_page_warns_and_waits(bench):
    bench.count(120, 50, 45, 20)
    bench.press("Ctrl+2", "Ctrl+1", "Return")
    assert TWICE in bench.words
    assert bench.stored("1", 2).status == "counted"
    bench.pad("*\n")
    assert bench.stored("1", 2).returned == (120, 50, 40)


@pytest.mark.parametrize(("seconds", "status"), [(5, "done"), (120, "counted")])
def test_an_order_that_was_long_under_a_dialog_warns_and_waits(bench, seconds, status):
    bench.count(120, 50, 45, 20)
    bench.press("F2")
    Driver.seconds += seconds
    bench.press("Esc", "Return")
    assert bench.stored("1", 2).status == status
    assert (TWICE in bench.words) == (status == "counted")


def test_what_is_left_to_do_reads_whole(lab, start):
    set_up(lab, rules=[])
    user = start(lab.path, week(2))
    user.count(120, 50, 45, 20)
    user.type("\n")
    user.press("PgUp")
    user.push("Void")
    user.type("slip\n")
    user.page.take_focus()
    user.count(120, 50, 46, 20)
    user.push("Yes")
    lines = [each for each in user.page.bottle.card.findChildren(Line) if each.isVisible()]
    assert "Discard the 20 dead adults, if that is not done yet." in [each.text() for each in lines]
    assert all(each.fontMetrics().horizontalAdvance(each.text()) <= each.width() for each in lines)


def test_other_flour_replaces_what_was_given(lab, start, cli):
    set_up(lab, cultures="1")
    experiments.create(lab, design(cultures="4", flour_g=(12,), name="Less flour"), START)
    misfiled.move(lab, count(lab, 1, 2, 120, 50, 45, 20, done=False), 2, "wrong culture")
    user = start(lab.path, week(2))
    user.push("Yes")
    assert user.page.bottle.card.steps == ["REPLACE the 20 g with 12 g fresh flour"]
    assert cli("show", lab.path, "4", "--week", 2, "--json").json["steps"] == user.page.bottle.card.steps
    user.push("Done")
    assert user.stored("4", 2).flour_g == 12
    assert user.stored("4", 2).returned == (120, 50, 40)


def test_counts_that_were_moved_away_offer_no_void_to_take_back(lab, start):
    set_up(lab)
    misfiled.move(lab, count(lab, 1, 2, 120, 50, 45, 20), 2, "wrong culture")
    user = start(lab.path, week(2))
    assert user.page.culture_id == 1
    assert not user.page.bottle.links.buttons["reopen"].isVisible()
