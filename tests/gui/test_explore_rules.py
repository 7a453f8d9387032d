"""Add, remove and limit rules on the Explore page, by keyboard."""

from lpa_desk.figures.catalogue import MODEL_FIGURES
from lpa_desk.lab.records import saved
from tests.simulated_labs import beetles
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


def test_a_saved_fit_brings_its_mechanisms_and_their_equations(lab, start):
    saved.save(lab, "parameter set", "ours", beetles("sensitive-cls", slow=0.2, c_el=6.188e-05).to_table())
    user = start(lab.path, START)
    user.press("Ctrl+5")
    user.pick("Parameters from", "Our fit: ours (LPA with slow larvae)")
    assert user.page.model_panel.sliders["c_el"].field.text() == "0.00006188"
    user.tab_to("Slow larvae slider")
    user.press("Tab", "Ctrl+A")
    user.type("0.3\n")
    user.settle()
    assert user.page.context.model.values["slow"] == 0.3
    assert "<i>slow</i>&nbsp;<i>L</i>" in user.page.equations.text()
    user.press("Ctrl+A")
    user.type("0.9\n")
    user.until(lambda: "cannot exceed mu_l" in user.words)
