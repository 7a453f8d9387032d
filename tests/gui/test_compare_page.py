"""The Compare page, by keyboard."""

import pytest

from lpa_desk.lab.records import factors
from tests.support import count, set_up, week


@pytest.fixture
def user(lab, start):
    ids = set_up(lab, rules=[], cultures="1234")
    for culture_id, larvae in zip(ids, (99, 101, 149, 151), strict=True):
        count(lab, culture_id, 2, larvae, 10, 50, 0)
        count(lab, culture_id, 4, 100, 10, 50, 0)
    factors.assign(lab, "flour", dict(zip(ids, "aabb", strict=True)))
    factors.assign(lab, "shelf", dict(zip(ids, "xyxy", strict=True)))
    driver = start(lab.path, week(6))
    driver.press("Ctrl+3")
    return driver


def answer(user):
    user.until(lambda: not user.page.job.busy)
    return user.page.answer.toPlainText()


def test_it_answers_at_once_and_follows_the_choices(user):
    assert "flour b held 25% more larvae than those with flour a" in answer(user)
    assert len(user.page.view.figure.charts) == 3
    user.pick("Measure", "Peak count")
    assert "peaked at 49% more larvae" in answer(user)
    user.fill("First week", "4")
    user.press("Return")
    assert "it is the same in every culture" in answer(user)
    user.pick("Factor 2", "shelf")
    assert "by shelf" in answer(user)
    assert user.page.table.texts()[-1][:3] == ["Adults", "shelf y", "2"]


def test_a_new_count_takes_the_old_answer_away_at_once(user):
    answer(user)
    count(user.lab, 3, 6, 700, 10, 50, 0)
    assert "25%" not in user.page.answer.toPlainText()
    assert not user.page.table.items
    assert not user.page.view.figure.charts
    assert "stop before week 6" in answer(user)


def test_bad_weeks_leave_only_a_message(user):
    answer(user)
    user.fill("First week", "soon")
    user.press("Return")
    assert "First week must be a number" in answer(user)
    assert not user.page.table.items
