"""On the Fit page, by keyboard: results that follow the choices, and the family of models. All counts are simulated."""

import threading
import time
from dataclasses import replace

import pypdfium2
import pytest
from PySide6.QtWidgets import QProgressBar
from pytest import approx

from lpa_desk.analysis.fitting import study as studies
from lpa_desk.lab.records import corrections, queries, saved
from lpa_desk.protocol.states import Counts
from tests.simulated_labs import beetles, simulate_into
from tests.support import count, design, week

PUBLISHED = "sensitive-cls"


@pytest.fixture
def user(lab, start):
    """The Fit page on "Plain", whose beetles follow plain LPA. Those of "Quick" have fast development."""
    for name, cultures, rates in (("Plain", "1234", {}), ("Quick", "5678", {"fast": 0.4})):
        plan = design([])
        plan = replace(plan, name=name, treatments=(replace(plan.treatments[0], cultures=tuple(cultures)),))
        simulate_into(lab, plan, [beetles(PUBLISHED, **rates)], weeks=24)
    driver = start(lab.path, week(26))
    driver.press("Ctrl+4")
    driver.pick("Experiment", "Plain")
    return driver


def fit(user):
    user.page.setup.start.setFocus()
    user.press("Return")
    user.until(lambda: user.page.fit_report)


def sets_in_use(user):
    return {each.name: each.parameters for each in queries.experiments(user.lab)}


def correct_a_count(user):
    corrections.correct(user.lab, user.stored("1", 10), Counts(1, 2, 3, None), "slip")


def pdf_text(user, path):
    user.until(lambda: user.page.report.isEnabled())
    user.push("PDF report")
    user.give_file(path)
    user.until(lambda: user.dialog and user.dialog.windowTitle() == "Saved")
    user.press("Return")
    return " ".join(" ".join(page.get_textpage().get_text_range().split()) for page in pypdfium2.PdfDocument(path))


CHANGES = {
    "experiment": lambda user: user.pick("Experiment", "Quick"),
    "held out": lambda user: user.push("Hold out half"),
    "weeks": lambda user: user.fill("Last week", "20"),
    "unreadable weeks": lambda user: user.fill("Last week", "x"),
    "mechanism": lambda user: user.push("Slow larvae"),
    "method": lambda user: user.pick("Method", "Maximum"),
    "noise": lambda user: user.pick("Noise", "Environmental"),
    "dead adults": lambda user: user.push("Adult mortality from dead"),
    "fixed value": lambda user: (user.push("Fix some"), user.fill("Larvae per adult", "9")),
}


def test_changing_any_choice_takes_the_result_away(user):
    for name, change in CHANGES.items():
        user.fill("Last week", "")
        fit(user)
        verdict = user.page.results.verdict.text()
        change(user)
        assert verdict not in user.words, name
        assert not user.page.adopt.isEnabled(), name


def test_a_fit_that_ends_after_the_experiment_has_changed_is_not_shown(user, monkeypatch):
    may_end, fit_at_once = threading.Event(), studies.study
    monkeypatch.setattr(studies, "study", lambda *given: may_end.wait(60) and fit_at_once(*given[:3]))
    user.page.setup.start.setFocus()
    user.press("Return")
    user.pick("Experiment", "Quick")
    may_end.set()
    user.settle()
    assert user.page.fit_report is None


def test_a_fit_whose_counts_were_corrected_cannot_be_adopted(user):
    fit(user)
    user.push("Use for predictions")
    user.type("ours\n")
    correct_a_count(user)  # as if from another window, while the dialog is open
    user.press("Return")
    assert "This fit is stale" in user.words
    assert sets_in_use(user)["Plain"] == PUBLISHED
    user.press("Esc")
    user.until(lambda: not user.page.adopt.isEnabled())


def test_adopting_a_fit_for_another_experiment_is_questioned(user):
    fit(user)
    user.push("Use for predictions")
    user.type("ours\n")
    user.pick("Experiment or treatment", "Quick")
    user.press("Return")
    assert "No culture of Quick (simulated) was in this fit" in user.words
    assert sets_in_use(user)["Quick"] == PUBLISHED


def test_a_fit_with_a_mechanism_is_adopted_and_reopened_with_its_choices(user):
    user.pick("Experiment", "Quick")
    user.push("Fast development")
    user.push("Slow larvae")
    user.push("Fix some")
    user.tab_to("Adult mortality (mu_a)")
    user.press("Tab")
    user.type("0.05")
    fit(user)
    assert "<i>fast</i> <i>L</i>" in user.page.results.model.equations.text()
    user.push("Use for predictions")
    user.type("ours\n\n\n")
    assert sets_in_use(user) == {"Plain": PUBLISHED, "Quick": "ours"}
    values = saved.parameter_set(user.lab, "ours").values
    assert values["fast"] == approx(0.4, abs=0.1)
    assert values["slow"] == 0.05
    asked = user.page.setup.choices()
    user.pick("Experiment", "Plain")
    user.push("Fast development")
    user.pick("Saved fits", "Saved: ours (LPA with slow larvae and fast development)")
    user.until(lambda: user.page.fit_report)
    assert user.page.setup.choices() == asked


def rank(user):
    user.push("Look for a better model")
    user.until(lambda: user.page.ranking)


def test_from_a_fit_to_a_better_model_that_is_adopted_and_reported(user, tmp_path):
    user.pick("Experiment", "Quick")
    fit(user)
    rank(user)
    assert "of larvae become adults within two weeks" in user.words
    assert not user.page.adopt.isEnabled()
    user.press("Return")  # on the chosen model's row
    user.until(lambda: user.page.fit_report)
    user.press("Return")
    user.type("ours\n\n\n")
    assert sets_in_use(user) == {"Plain": PUBLISHED, "Quick": "ours"}
    assert saved.parameter_set(user.lab, "ours").mechanisms == ("fast",)
    text = pdf_text(user, tmp_path / "fit.pdf")
    assert "Model: LPA with fast development" in text
    assert "(P + fast L)" in text
    assert "(No model: guessing the mean)" in text


def test_any_row_can_be_fitted_and_the_ranking_goes_when_its_counts_change(user):
    rank(user)
    assert "Plain LPA is the model to use" in user.words
    while user.page.ranking_view.table.item[0] != "Egg refuge":
        user.press("Down")
    user.push("Fit the selected model")
    user.until(lambda: user.page.fit_report)
    assert user.page.fit_report.study.fit.settings.mechanisms == ("refuge",)
    user.push("Back to the ranking")
    correct_a_count(user)
    user.until(lambda: "ranking of the models no longer applies" in user.words)


def test_a_ranking_does_not_follow_to_another_experiment(user):
    user.fill("Last week", "2")
    user.page.find_better_model(queries.experiments(user.lab)[0].id)
    user.until(lambda: user.page.ranking)
    assert len(user.page.ranking.study.steps) == 4 * 12
    user.page.setup.experiment.choose(None)
    assert user.page.ranking is None
    assert "is the model to use" not in user.words


def test_stopping_the_search_leaves_no_ranking(user, monkeypatch):
    def never_ends(steps, settings, progress, interval_days):
        while True:
            progress(0.5)
            time.sleep(0.01)

    monkeypatch.setattr("lpa_desk.gui.fit.ranking.compare_models", never_ends)
    user.push("Look for a better model")
    user.until(lambda: any(bar.isVisible() and bar.value() == 50 for bar in user.page.findChildren(QProgressBar)))
    user.press("Tab", "Return")
    user.settle()
    assert "Stopped." in user.words


def test_a_fit_says_that_it_leaves_out_later_censuses(user):
    fit(user)
    count(user.lab, queries.find_culture(user.lab, "1").id, 26, 100, 50, 90, None)
    user.until(lambda: "This fit leaves out 1 later census." in user.words)
    assert user.page.adopt.isEnabled()


def test_a_small_screen_has_room_for_the_largest_model(user):
    user.window.resize(910, 490)
    for mechanism in ("Egg refuge", "Slow larvae", "Fast development", "Larva eating"):
        user.push(mechanism)
    fit(user)
    user.qtbot.wait(50)
    assert user.page.width() < 910
    assert user.page.setup.start.visibleRegion().boundingRect() == user.page.setup.start.rect()
