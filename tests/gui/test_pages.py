"""A tour of the Cultures, Fit, Explore and Experiments pages and of importing, by keyboard."""

import datetime as dt

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QGuiApplication

from lpa_desk.analysis.planning.demo import fill
from lpa_desk.figures.catalogue import MODEL_FIGURES
from lpa_desk.gui.explore.gallery import published_views
from lpa_desk.lab.records import corrections, queries, saved
from lpa_desk.protocol.states import Counts
from tests.gui.driver import layers
from tests.support import START, count, set_up

TODAY = dt.date.today()


@pytest.fixture
def demo(lab, start):
    fill(lab, TODAY)
    return start(lab.path, TODAY)


def test_an_experiment_from_nothing(lab, start):
    user = start(lab.path, START)
    user.press("Ctrl+N")
    user.fill("Experiment name", "Mine")
    user.fill("Flour in grams", "28, 12")
    user.pick("Kind of rule", "Adult mortality")
    user.push("Add this rule")
    user.type("1.5")
    user.push("Set it up")
    assert "from 0 to 1" in user.words
    user.fill("Adult mortality (mu_a)", "0.5")
    user.fill("From week", "4")
    user.tab_to("Design")
    user.press("Right")
    assert [row[2] for row in user.dialog.schedule.texts()[:3]] == ["set up, 28 g", "12 g", "28 g, mu_a 0.5"]
    user.push("Set it up")
    (plan,) = queries.design(lab, 1).treatments
    assert plan.cultures == ("1", "2", "3")
    assert str(plan.protocol) == "28, 12 g flour; adult mortality 0.5 from week 4"


def test_amend_add_rename_and_end(lab, start):
    old = count(lab, set_up(lab)[0], 2, 90, 70, 45, 20)
    user = start(lab.path, START + dt.timedelta(weeks=4))
    user.press("Ctrl+6")
    user.push("Amend")
    user.fill("Adult mortality (mu_a)", "0.9")
    user.fill("Why", "steeper\n")
    user.push("Add a culture")
    user.type("new\n")
    assert "put 100 larvae · 20 pupae · 50 adults into 20 g" in user.words
    user.type("\n")
    user.tab_to("Parts of this experiment")
    user.press("Right")
    user.push("Rename")
    user.type("first\n")
    user.push("End")
    user.type("mites\n")
    series = queries.series(lab, 1)
    assert series.culture.name == "first"
    assert series.culture.end_reason == "mites"
    assert series.censuses[1] == old
    assert [series.treatment.orders(day).rates["mu_a"] for day in (14, 28)] == [0.5, 0.9]
    assert queries.first_census(lab, 3).day == 28


def test_a_rehearsal(demo):
    demo.press("Ctrl+6")
    demo.tab_to("Parts of this experiment")
    demo.press(*["Right"] * 4)
    demo.fill("Number of runs", "6")
    demo.push("Rehearse")
    demo.until(lambda: demo.page.rehearsal.result)
    assert len(demo.page.rehearsal.view.figure.charts) == 2
    assert demo.page.rehearsal.view.figure.simulated
    demo.pick("Result shown", "How well")
    assert demo.page.rehearsal.table.texts()[1][:2] == ["Egg eating by larvae (c_el)", "0.01199"]


def test_one_culture_in_full(demo):
    demo.press("Ctrl+2")
    demo.pick("Experiment", "Unmanipulated")
    demo.tab_to("Cultures")
    demo.press("Right", "Return")
    detail = demo.page.detail
    demo.push("Overlay")
    demo.settle()
    assert "In the long run larvae should swing between about 35 and 282" in demo.words
    assert {"Forecast, 95%", "Culture U1", "Culture U3"} <= layers(detail.time_series).keys()
    demo.tab_to("Views of this culture")
    demo.press("Right")
    demo.tab_to("Time")
    demo.press("Home")
    demo.settle()
    assert "slice is at 35 pupae, as in week 0" in demo.words
    demo.pick("Stages shown", "All three")
    demo.settle()
    assert any(name.startswith("Pupae axis") for name in layers(detail.state_space.view))
    demo.tab_to("Views of this culture")
    demo.press("Right", "Right")
    demo.settle()
    assert detail.patterns.view.figure.charts[-1].lanes
    demo.pick("Look for", "How near")
    demo.fill("Distance in animals", "42\n")
    demo.settle()
    assert {"Lag 0", "Lag 1", "42 animals"} <= layers(detail.patterns.view, 1).keys()
    demo.pick("Look for", "Which attractor")
    demo.settle()
    assert "Larvae" in layers(detail.patterns.view)
    demo.press("Esc")
    demo.pick("Arrangement", "Side by side")
    demo.settle()
    assert demo.page.comparison.table.texts()[0][:3] == ["Control", "throughout", str(4 * 14)]


def test_fit_save_adopt_and_go_stale(desharnais, start):
    user = start(desharnais.path, TODAY)
    user.press("Ctrl+4")
    user.pick("Method", "Maximum")
    user.pick("Noise", "Environmental")
    user.page.setup.start.setFocus()
    user.press("Return")
    user.until(lambda: user.page.fit_report and user.page.fit_report.complete)
    results = user.page.results
    assert results.estimates.texts()[0][1:3] == ["10.373", "5.62 to 19.2 (profile)"]
    assert results.conclusions.texts()[0][4].startswith("2-cycle")
    for place in range(results.tabs.count()):
        results.tabs.setCurrentIndex(place)
    user.push("Test")
    user.until(lambda: "6 d.f." in user.words)
    user.push("Use for predictions")
    user.type("ours\n\n\n")
    assert queries.experiments(desharnais)[0].parameters == "ours"
    results.tabs.setCurrentIndex(3)
    worst = results.outliers.items[0]
    user.tab_to("Outlying")
    user.press("Home", "Down", "Up", "Return")
    record = user.page.detail.records.table.item
    assert record.culture_id == worst.series.culture.id
    assert record.day == worst.day
    corrections.correct(user.lab, record, Counts(1, 2, 3, None), "slip")
    user.press("Ctrl+4")
    user.until(lambda: "stale" in user.words)


def test_a_fit_that_cannot_be_made_is_explained(lab, start):
    set_up(lab)
    user = start(lab.path, START)
    user.press("Ctrl+4", "Return")
    user.until(lambda: "Too few steps" in user.words)
    assert not user.page.save.isEnabled()


def test_every_gallery_view_draws(lab, start):
    user = start(lab.path, START)
    user.press("Ctrl+5")
    for view in published_views():
        user.page.open_view(view)
        user.until(lambda: user.page.view.is_current)
        assert user.page.view.figure.charts, (view["name"], user.page.view.figure.caption)
        assert view.get("options", {}).items() <= user.page.context.options.items()
        assert view["paper"] in user.words


@pytest.mark.parametrize("source", ["28-12 g", "c_pa 0.35", "Forced Ricker", "Leaf"])
def test_every_question_has_an_answer_or_a_reason(demo, source):
    demo.press("Ctrl+5")
    choice = demo.page.model_panel.source
    choice.setCurrentIndex(choice.findText(source, Qt.MatchFlag.MatchStartsWith))
    for question in MODEL_FIGURES:
        demo.page.question.choose(question)
        demo.until(lambda: not demo.page.view.job.busy if question != "plane" else demo.page.view.is_current)  # noqa: B023
        assert demo.page.view.figure.caption
        assert demo.page.view.figure.charts or question in ("cycles", "resonance", "jumps")


def test_a_slider_a_zoom_a_click_and_a_saved_view(lab, start):
    user = start(lab.path, START)
    user.press("Ctrl+5")
    page = user.page
    user.pick("Question", "What changes along")
    user.settle()
    user.tab_to("Larvae per adult (b) slider")
    page.model_panel.sliders["b"].slider.triggerAction(
        page.model_panel.sliders["b"].slider.SliderAction.SliderToMaximum
    )
    assert not page.view.is_current
    user.settle()
    assert page.view.is_current
    assert page.context.model.values["b"] == 30
    user.tab_to("Answer")
    user.press("+")
    user.until(lambda: page.view.is_current and page.view.figure.charts[0].x_range == pytest.approx((0.25, 0.75)))
    user.push("Save view")
    user.type("mine\n")
    user.tab_to("Answer")
    user.press("Return")
    assert page.question.value == "orbit"
    assert page.context.model.values["mu_a"] == 0.5
    user.push("Gallery")
    user.press("Return")
    assert page.question.value == "bifurcations"
    assert page.context.zoom[0] == pytest.approx((0.25, 0.75))
    assert saved.names(lab, "view") == ["mine"]


def test_axes_are_never_rescaled_when_a_plot_is_reused(lab, start):
    user = start(lab.path, START)
    user.press("Ctrl+5")
    for view in (each for each in published_views() if each["question"] in ("spectrum", "resonance")):
        user.page.open_view(view)
        user.settle()
        axis = user.page.view.canvas.panels[0].getAxis("bottom")
        assert axis.autoSIPrefixScale * axis.scale == 1


def test_import_with_a_question_then_go_on_counting(lab, start, shared_data):
    user = start(lab.path, TODAY)
    user.press("Ctrl+I")
    user.give_file(shared_data / "nagy-lab-pilot.xlsx")
    user.until(lambda: "count censuses, weeks or days" in user.words)
    assert not user.dialog.confirm.isEnabled()
    assert queries.experiments(lab) == []
    user.push("Use this answer")
    user.until(lambda: user.dialog.confirm.isEnabled())
    assert "32,379 larvae, 12,550 pupae, 65,639 adults, 3,686 dead adults" in user.words
    user.push("Import")
    user.until(lambda: "240 censuses were imported" in user.words)
    user.press("Return", "Ctrl+6")
    user.push("Amend")
    user.pick("Kind of rule", "Adult mortality")
    user.push("Add this rule")
    user.type("1")
    user.fill("Why", "new protocol\n")
    user.push("Edit")
    user.push("On the Census worklist")
    user.press("Return", "Ctrl+1")
    before = user.stored("0.5% Nb T1", 20).returned.A
    user.count(50, 50, before + 7, 0)
    user.type("\n")
    assert user.stored("0.5% Nb T1", 22).returned.A == 7


def test_pasted_cells_can_be_mapped_by_hand_and_undone(lab, start):
    user = start(lab.path, TODAY)
    QGuiApplication.clipboard().setText("jar\tweek\tL\tP\tA\textra\nx\t0\t1\t2\t3\t40\nx\t2\t4\t5\t6\t50\n")
    user.menu("Import pasted cells")
    user.until(lambda: user.dialog.confirm.isEnabled())
    user.pick("Role of extra", "Larvae")
    user.until(lambda: "95 larvae" in user.words and user.dialog.confirm.isEnabled())
    user.push("Import")
    user.until(lambda: "were imported" in user.words)
    assert user.stored("x", 2).counted.L == 54
    user.press("Return")
    user.menu("Undo an import")
    user.fill("Why", "wrong cells\n")
    assert queries.experiments(lab) == []
