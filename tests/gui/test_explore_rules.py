"""Add, remove and limit rules on the Explore page, by keyboard."""

from lpa_desk.figures.catalogue import MODEL_FIGURES
from tests.support import START, set_up

HARVEST = "kind=remove,stage=L,share=0.3,every_weeks=4"


def test_a_typed_rule_changes_the_model(lab, start):
    user = start(lab.path, START)
    user.press("Ctrl+5")
    user.fill("Add, remove and limit rules", f"{HARVEST}\n")
    user.settle()
    assert "2-cycle in step with the rules" in user.page.view.figure.caption


def test_a_mistyped_rule_is_explained(lab, start):
    user = start(lab.path, START)
    user.press("Ctrl+5")
    user.fill("Add, remove and limit rules", "harvest\n")
    user.until(lambda: "A rule gives each key once" in user.words)


def test_a_treatment_brings_its_lasting_rules_and_every_question_is_answered(lab, start):
    harvest = {"kind": "remove", "stage": "L", "share": 0.3, "every_weeks": 4}
    set_up(lab, rules=[harvest, {"kind": "add", "stage": "A", "number": 100, "from_week": 2, "to_week": 2}])
    user = start(lab.path, START)
    user.press("Ctrl+5")
    user.pick("Parameters from", "Half")
    assert user.page.model_panel.rules.text() == HARVEST
    for question in MODEL_FIGURES.keys() - {"plane"}:
        user.page.question.choose(question)
        user.settle()
        assert user.page.view.figure.caption, question
