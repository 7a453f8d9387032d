"""Typing a protocol's rules, in the designer and in the dialogs that add a treatment or amend one."""

import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QApplication

from lpa_desk.lab.records import experiments, queries
from lpa_desk.protocol.design import read_design, template, template_names
from lpa_desk.protocol.kinds.base import RuleKind
from lpa_desk.protocol.rules import RULE_KINDS, Protocol
from tests.larval_harvest import HARVEST
from tests.support import START, count, design, set_up, week

PULSE = {"kind": "add", "stage": "A", "number": 100, "from_week": 2, "to_week": 2}


@pytest.fixture
def user(lab, start):
    user = start(lab.path, START)
    user.press("Ctrl+N")
    user.fill("Experiment name", "Mine")
    return user


def add_rule(user, title, how_often=None):
    user.pick("Kind of rule", title)
    user.push("Add this rule")
    if how_often:
        user.pick("How often", how_often)


def stored_rules(user):
    return queries.treatment(user.lab, 1).versions[-1].protocol.to_table()["rules"]


def test_a_harvest_reads_as_a_sentence_with_an_example_that_follows_the_typing(user):
    add_rule(user, "Removing", "Repeatedly")
    user.fill("Weeks between", "4")
    user.fill("From week", "10")
    user.fill("Percentage", "30")
    user.pick("Stage", "larvae")
    assert "Every 4 weeks from week 10, remove 30% of the larvae." in user.words
    assert "8 censuses, in weeks 10, 14, 18, …, 38." in user.words
    assert "Result: 36 larvae taken out. The bottle then holds 84 larvae" in user.words
    user.fill("Percentage", "1,1 %")
    assert "Result: 1 larva taken out. The bottle then holds 119 larvae" in user.words
    user.push("Set it up")
    assert stored_rules(user) == [{"kind": "remove", "stage": "L", "share": 0.011, "every_weeks": 4, "from_week": 10}]


def test_a_rescue_has_a_condition_and_an_example_in_which_it_holds(user):
    add_rule(user, "Adding", "At every census")
    user.fill("Number of animals", "20")
    user.push("Add a condition")
    user.type("5")
    assert "At every census, add 20 adults if there are at most 5 adults." in user.words
    assert "5 + 20 = 25" in user.words
    user.push("Add a condition")
    user.type("9")
    assert "Two conditions say" in user.words
    user.push("Delete this condition")
    user.push("Set it up")
    assert stored_rules(user) == [{"kind": "add", "stage": "A", "number": 20, "when": {"max_A": 5}}]
    assert user.page.schedule.texts()[1][2] == "20 g, add 20 adults if adults ≤ 5"
    assert "At every census, add 20 adults if there are at most 5 adults." in user.page._protocol.text()


def test_the_order_of_two_rules_in_one_week_can_be_changed(user):
    add_rule(user, "Adding")
    user.fill("Week of the census", "10")
    user.fill("Number of animals", "100")
    add_rule(user, "Limiting")
    user.fill("Week of the census", "10")
    user.fill("Most to go back", "60")
    assert "Result: 10 adults taken out" in user.dialog.forms[0].protocol.together.text.text()
    user.push("Move up")
    assert "Result: 90 adults added from stock" in user.dialog.forms[0].protocol.together.text.text()
    user.push("Set it up")
    assert [rule["kind"] for rule in stored_rules(user)] == ["limit", "add"]


def test_mistakes_are_named_beside_the_rule_and_nothing_is_stored(user):
    add_rule(user, "Removing")
    card = user.dialog.forms[0].protocol.rules[0]
    assert card.sentence.text() == "Type the week in which it is done."
    user.fill("Week of the census", "11")
    user.fill("Percentage", "130")
    assert "from 0 to 100, not 130" in card.sentence.text()
    user.fill("Percentage", "30")
    assert "would never be applied" in card.sentence.text()
    user.push("Set it up")
    assert queries.experiments(user.lab) == []
    user.fill("Days between censuses", "7")
    assert card.sentence.text() == "In week 11, remove 30% of the adults."


def test_every_template_comes_back_unchanged(user):
    for name in template_names():
        user.dialog.load(template(name))
        assert user.dialog.design() == template(name)


def test_an_unusual_file_comes_back_unchanged(user, tmp_path):
    rules = [
        {"kind": "remove", "stage": "P", "share": 1 / 3, "from_week": 4, "to_week": 4, "every_weeks": 6},
        {"kind": "adult-mortality", "mu_a": 2 / 3},
        {"kind": "remove", "stage": "L", "share": 0.07, "when": {"min_L": 0, "max_L": 9, "min_A": 2}},
        {"kind": "limit", "stage": "A", "at_least": 0, "from_week": 0, "to_week": 8},
        {"kind": "remove", "stage": "A", "number": 3, "to_week": 6},
    ]
    path = tmp_path / "d.toml"
    path.write_text(design(rules, flour_g=(100 / 3, 12)).to_toml())
    user.push("A design file…")
    user.give_file(path)
    user.push("Set it up")
    assert queries.design(user.lab, 1) == read_design(path)


@pytest.mark.parametrize(
    ("title", "typed", "sentence", "outcome"),
    [
        ("Adult mortality", ["0.5"], "as if 50% of last time's adults had died.", "Result: 20 adults taken out"),
        ("Recruitment", ["0"], "as if pupae had been eaten at a rate of 0.", "Result: 15 adults added"),
        ("Larval adjustment", ["0.02", "0", "0.01", "0"], "0.02 by larvae and 0 by adults.", "22 larvae taken"),
        ("In-box", [], "add 3 adults if larvae ≤ 150", "3 + 3 = 6"),
        ("Out-box", [], "add 3 adults if larvae > 150", "70 + 3 = 73"),
        ("Stock replacement", ["4"], "Every 4 weeks, replace all the adults", "70 adults added from stock"),
    ],
)
def test_each_published_kind_says_what_it_does(user, title, typed, sentence, outcome):
    add_rule(user, title)
    for number in typed:
        user.type(number)
        user.press("Tab")
    card = user.dialog.forms[0].protocol.rules[0]
    assert card.definition.explanation.count(".") >= 2
    assert sentence in card.sentence.text()
    assert outcome in card.example.text()


def test_kinds_from_outside_the_package_can_be_typed(lab, start, monkeypatch):
    monkeypatch.setitem(RULE_KINDS, "larval-harvest", HARVEST)
    monkeypatch.setitem(RULE_KINDS, "bare", RuleKind("Bare", "nothing", ()))
    user = start(lab.path, START)
    user.press("Ctrl+N")
    user.fill("Experiment name", "Mine")
    add_rule(user, "Larval harvest")
    user.type("0.25")
    assert "Result: 30 larvae taken out" in user.words
    add_rule(user, "Bare")
    assert "Bare cannot be applied" in user.words
    user.push("Set it up")
    assert stored_rules(user) == [{"kind": "larval-harvest", "share": 0.25}, {"kind": "bare"}]


def test_an_amendment_keeps_a_past_pulse_and_refuses_a_new_one_that_cannot_happen(lab, start):
    count(lab, set_up(lab, rules=[PULSE])[0], 2, 90, 70, 45, 20)
    user = start(lab.path, week(4))
    user.press("Ctrl+6")
    user.push("Amend")
    assert "It falls on none of the censuses to come." in user.words
    user.fill("Why", "a second pulse")
    add_rule(user, "Adding")
    user.fill("Week of the census", "2")
    user.fill("Number of animals", "7\n")
    assert "would never be applied" in user.dialog.error.text.text()
    user.press("Shift+Tab", "Ctrl+A")
    user.type("6\n")
    assert stored_rules(user) == [PULSE, PULSE | {"number": 7, "from_week": 6, "to_week": 6}]


def test_an_added_treatment_is_refused_a_rule_that_falls_on_no_census(lab, start):
    set_up(lab)
    user = start(lab.path, START)
    user.press("Ctrl+6")
    user.push("Add a treatment")
    user.type("Pulse")
    add_rule(user, "Adding")
    user.fill("Week of the census", "11")
    user.fill("Number of animals", "7\n")
    assert "would never be applied" in user.dialog.error.text.text()
    assert len(queries.treatments(lab, 1)) == 1


def test_the_flour_can_be_kept(user):
    assert "At every census, give 20 g of fresh flour." in user.words
    user.pick("Old flour", "Keep")
    user.fill("Percentage of the flour", "50")
    user.fill("Weeks between replacements", "8")
    assert "The old flour goes back, but 50% of it is replaced every 8 weeks." in user.words
    assert "Week 4: 20 g old flour\nWeek 8: 20 g flour, 10 g of it fresh" in user.words
    user.push("Set it up")
    stored = queries.treatment(user.lab, 1).versions[-1].protocol.to_table()
    assert stored == {"flour_g": [20], "fresh_flour": {"share": 0.5, "every_weeks": 8}, "rules": []}
    assert [row[2] for row in user.page.schedule.texts()[3:5]] == ["20 g old flour", "20 g flour, 10 g of it fresh"]


def test_the_flour_can_be_random(user):
    user.pick("Amount of flour", "Random")
    user.fill("Standard deviation", "16")
    assert "would often leave a bottle with no flour" in user.words
    user.fill("Standard deviation", "6")
    user.fill("Autocorrelation", "0.5")
    user.fill("Seed of the flour", "1")
    assert "with a mean of 20 g, a standard deviation of 6 g" in user.words
    example = user.dialog.forms[0].protocol.flour.example.text()
    user.push("Set it up")
    stored = queries.treatment(user.lab, 1).versions[-1].protocol.to_table()
    assert stored == {"random_flour": {"mean_g": 20, "sd_g": 6, "autocorrelation": 0.5, "seed": 1}, "rules": []}
    assert f"Week 0: {queries.first_census(user.lab, 1).flour_g:g} g flour" in example
    assert user.page.schedule.texts()[1][2] == "on average 20 g"


def test_an_amendment_leaves_kept_and_random_flour_as_it_was(lab, start):
    flour = {
        "random_flour": {"mean_g": 20, "sd_g": 6, "autocorrelation": -0.25, "seed": 7},
        "fresh_flour": {"share": 1 / 3, "every_weeks": 8},
    }
    set_up(lab)
    experiments.amend(lab, queries.treatment(lab, 1), 0, Protocol.from_table(flour), "another habitat")
    user = start(lab.path, START)
    user.press("Ctrl+6")
    user.push("Amend")
    user.fill("Why", "no change\n")
    assert [each.protocol for each in queries.treatment(lab, 1).versions[1:]] == [Protocol.from_table(flour)] * 2


def test_scrolling_past_a_rule_does_not_change_it(user):
    add_rule(user, "Adding")
    user.fill("Week of the census", "10")
    user.fill("Number of animals", "100")
    nothing_held = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
    turn = QWheelEvent(
        QPointF(), QPointF(), QPoint(), QPoint(0, 120), *nothing_held, Qt.ScrollPhase.NoScrollPhase, False
    )
    QApplication.sendEvent(user.dialog.forms[0].protocol.rules[0].fields.stage, turn)
    user.push("Set it up")
    assert stored_rules(user)[0]["stage"] == "A"


def test_a_deleted_rule_counts_as_unsaved_work(lab, start):
    user = start(lab.path, START)
    user.press("Ctrl+N")
    user.pick("Start from", "Perturbation")
    user.tab_to("Treatments")
    user.press("Down")
    user.push("Delete the rule")
    user.press("Esc")
    assert "This design is not saved" in user.words


def test_an_untouched_template_is_not_unsaved_work(lab, start):
    user = start(lab.path, START)
    user.press("Ctrl+N")
    user.pick("Start from", "Perturbation")
    user.press("Esc")
    assert user.dialog is None
