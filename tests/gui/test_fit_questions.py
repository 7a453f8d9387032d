"""Fit's answers to a lab's own questions, by keyboard. All counts are simulated."""

import pypdfium2
from pytest import approx

from lpa_desk.lab.records import factors, queries
from tests.simulated_labs import adjusted_larvae, erratic_larvae, simulate_into, two_strains
from tests.support import week


def fitted(lab, start, simulation):
    simulate_into(lab, *simulation)
    user = start(lab.path, week(31))
    user.press("Ctrl+4", "Return")
    user.until(lambda: user.page.fit_report and user.page.fit_report.complete)
    return user


def open_tab(user, tabs, title):
    user.tab_to(tabs.accessibleName())
    while tabs.tabText(tabs.currentIndex()) != title:
        user.press("Right")


def sets_in_use(lab):
    return [treatment.parameters for treatment in queries.treatments(lab, 1)]


def test_comparing_treatments_adopting_their_sets_and_reporting(lab, start, tmp_path):
    user = fitted(lab, start, two_strains())
    open_tab(user, user.page.results.tabs, "Differences")
    user.push("Larval mortality")
    user.tab_to("Adult mortality (mu_a)")
    user.press("Tab", "Return")
    user.until(lambda: "What differs by treatment (p < 0.001): larval mortality" in user.words)
    usual, hardy = user.page.results.differences.table.texts()[:2]
    assert usual[1] == "usual"
    assert hardy[1] == "hardy"
    assert float(hardy[2]) == approx(0.2, abs=0.05)
    user.push("Save as sets")
    user.type("ours")
    user.push("Predict each treatment")
    user.press("Return", "Return")
    assert sets_in_use(lab) == ["ours-usual", "ours-hardy"]
    user.push("PDF report")
    user.give_file(tmp_path / "fit.pdf")
    user.until(lambda: "fit.pdf" in user.words and user.dialog.windowTitle() == "Saved")
    user.press("Return")
    text = " ".join(page.get_textpage().get_text_range() for page in pypdfium2.PdfDocument(tmp_path / "fit.pdf"))
    assert "Differences by treatment" in text
    assert "demographic noise does best" in text
    open_tab(user, user.page.results.tabs, "Alternatives")
    assert "demographic noise does best" in user.words


def test_differences_in_a_poor_model_lead_to_the_compare_page(lab, start):
    erratic_larvae(lab)
    user = start(lab.path, week(21))
    user.press("Ctrl+4", "Return")
    user.until(lambda: user.page.fit_report)
    open_tab(user, user.page.results.tabs, "Differences")
    user.push("Test rates")
    user.until(lambda: "too poor to lean on" in user.words)
    user.push("Compare the counts")
    assert user.window.pages.page_name == "Compare"


def test_one_treatment_adopts_a_fit(lab, start):
    user = fitted(lab, start, two_strains())
    user.push("Use for predictions")
    user.type("ours\n")
    user.pick("Experiment or treatment", "Trial (simulated), only hardy")
    user.press("Return")
    assert sets_in_use(lab) == ["sensitive-cls", "ours"]


def test_amending_the_natural_rates_after_seeing_old_and_new(lab, start):
    user = fitted(lab, start, adjusted_larvae(0.007))
    assert "So it achieves" in user.page.missed_targets.text.text()
    user.tab_to("Amend its natural rates")
    with user.hurried():
        user.press("Return", "Return")
    _, old, new, *_ = user.tab_to("Old and new").texts()[1]
    assert old == "0.01211"
    assert float(new) == approx(user.page.fit_report.study.fit.values["c_ea"], rel=0.001)
    user.push("second, from week 32")
    user.press("Return")
    assumed = [each.orders(32 * 7).natural_rates["c_ea"] for each in queries.treatments(lab, 1)]
    assert assumed == [float(new), 0.01211]
    user.until(lambda: 'adjustment in "second" assumes' in user.page.missed_targets.text.text())
    user.push("Amend its natural rates")
    user.press("Return")
    user.until(lambda: not user.page.missed_targets.isVisible())


def test_setting_a_factor_for_selected_cultures(lab, start):
    simulate_into(lab, *two_strains(), weeks=2)
    user = start(lab.path, week(3))
    user.press("Ctrl+6")
    open_tab(user, user.page.tabs, "Cultures")
    for keys, name, level in ((("Shift+Down",), "Dose", "10"), (("Down",), "dose ", "1")):
        user.tab_to("Cultures")
        user.press(*keys)
        user.push("Set a factor")
        user.type(f"{name}\n")
        assert "Type the level" in user.words
        user.fill("Level", f"{level}\n")
    assert factors.of_experiment(lab, 1) == {"Dose": {1: "10", 2: "10", 3: "1"}}
    assert [row[2] for row in user.page.cultures.texts()[:4]] == ["10", "10", "1", ""]


def test_the_fit_page_needs_no_sideways_scrolling_on_a_small_screen(lab, start):
    """1366 x 768 at 150%."""
    simulate_into(lab, *two_strains())
    user = start(lab.path, week(31), size=(910, 490))
    user.press("Ctrl+4", "Return")
    user.until(lambda: user.page.fit_report)
    results = user.page.results
    for title, control in (
        ("Verdict", results.findings),
        ("Verdict", user.page.report),
        ("Differences", results.differences.start),
        ("Alternatives", results.group_test.start),
    ):
        open_tab(user, results.tabs, title)
        assert control.mapTo(user.window, control.rect().topRight()).x() < 910
    assert results.tabs.tabBar().sizeHint().width() <= results.tabs.width()
