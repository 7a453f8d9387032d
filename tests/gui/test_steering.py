"""Trying, suggesting and ordering a move in the window, by keyboard. All counts are simulated."""

import pytest
from PySide6.QtCore import QPointF
from pytest import approx

from tests.gui.driver import layers
from tests.gui.test_warnings import CYCLE, open_first_culture, with_states
from tests.simulated_labs import beetles
from tests.support import count, set_up, week

AT_RISK = (100, 30, 100)  # Its risk is 0.225. With 19 fewer larvae it stays in phase, and with 90 more it switches.


@pytest.fixture
def user(lab, start):
    """Four trusted cultures are due. Each was last at the low point of its cycle, so a peak comes next."""
    with_states(lab, beetles("sensitive-cls"), [CYCLE] * 4)
    return start(lab.path, week(34))


def open_state_space(user):
    user.press("Ctrl+2")
    open_first_culture(user)
    user.tab_to("Views of this culture")
    user.press("Right")
    tab = user.page.detail.state_space
    user.settle()
    return tab


def order_it(user):
    user.push("Make it an order")
    user.fill("Why", "Keep it in phase\n")


def test_an_open_bottle_shows_its_switch_its_risk_and_a_suggestion_that_can_be_ordered(user):
    user.count(*AT_RISK, 5)
    user.until(lambda: "Suggestion, not an order. With 19 fewer larvae" in user.words)
    assert "It has just switched phase, in week 34." in user.words
    assert "stay in its new phase" in user.words
    assert "REMOVE" not in user.words
    order_it(user)
    user.until(lambda: "by the next census: 10%, just outside the warning zone" in user.words)
    user.settle()
    assert "Suggestion" not in user.words
    assert user.page.bottle.on_bench.instruction.returned == (81, 30, 100)


def test_a_suggested_move_needs_only_its_reason_and_leaves_the_keyboard_on_the_bottle(user):
    user.count(*AT_RISK, 5)
    user.until(lambda: "Suggestion" in user.words)
    user.push("Make it an order")
    user.type("avoid a switch\n")
    user.settle()
    user.type("\n")
    assert user.stored("1", 34).returned == (81, 30, 100)


def test_a_suggestion_that_is_ignored_changes_nothing_and_leaves_with_its_bottle(user):
    user.count(*AT_RISK, 5)
    user.until(lambda: "Suggestion" in user.words)
    user.type("\n")
    assert "Suggestion" not in user.words
    assert user.stored("1", 34).returned == AT_RISK
    user.press("PgUp")
    user.settle()
    assert "Suggestion" not in user.words


def test_a_move_is_tried_suggested_and_ordered_on_the_state_space(user):
    user.count(*AT_RISK, 5)
    tab = open_state_space(user)
    user.fill("Animals to try", "40")
    user.settle()
    assert "With 40 fewer larvae, the risk of a phase switch would go from 23% to 3%." in user.words
    assert layers(tab.view)["Tried move"].states.tolist() == [[60, 30, 100]]
    assert layers(tab.view)["Week 36 with the move"].x[0] == approx(228, abs=12)
    user.fill("Animals to try", "400")
    user.until(lambda: "holds only 100 larvae" in user.words)
    user.push("Suggest: switch")
    user.until(lambda: "Suggestion, not an order. With 90 more larvae" in user.words)
    order_it(user)
    user.settle()
    assert layers(tab.view)["Week 34"].states.tolist() == [[190, 30, 100]]
    assert "Tried move" not in layers(tab.view)


def test_a_click_tries_a_move_that_a_closed_bottle_cannot_be_given(user):
    tab = open_state_space(user)
    tab.view.clicked.emit(135, 106)
    user.until(lambda: "With 100 more larvae" in user.words)
    assert "only while the bottle is on the bench" in user.words


def test_hovering_gives_the_risk_even_over_the_cultures_own_point(user):
    user.count(*AT_RISK, 5)
    view = open_state_space(user).view
    tip = view.tip_at(view.canvas.panels[0].vb.mapViewToScene(QPointF(100, 100)))
    assert tip.startswith("Week 34")
    assert int(tip.rpartition(": ")[2].rstrip("%")) == approx(22.5, abs=3)
    view.canvas.panels[0].vb.scaleBy((2, 2))
    assert "Risk" not in view.tip_at(view.canvas.panels[0].vb.mapViewToScene(QPointF(-100, 100)))


def test_no_move_is_offered_from_a_model_that_does_not_fit(lab, start):
    for culture_id in set_up(lab, rules=()):
        for number in range(2, 16, 2):
            count(lab, culture_id, number, 900, 5, 400, 10)
    user = start(lab.path, week(16))
    user.count(*AT_RISK, 5)
    user.until(lambda: "UNTRUSTED" in user.words)
    user.settle()
    assert "Suggestion" not in user.words
    assert not open_state_space(user).trial.number.isEnabled()
    assert "does not fit these beetles" in user.words
