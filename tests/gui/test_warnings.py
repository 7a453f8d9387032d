"""Which risks the window shows, withholds or qualifies, by keyboard. All counts are simulated."""

from threading import current_thread

import pytest
from PySide6.QtCore import Qt
from pytest import approx

from lpa_desk import api
from lpa_desk.gui.background import caches
from lpa_desk.gui.widgets.busy import BusyBar
from lpa_desk.lab.records import corrections, queries, saved
from lpa_desk.protocol.states import Counts
from tests.other_labs import OtherLab
from tests.replay import bring_in
from tests.simulated_labs import adjusted_larvae, beetles, simulate_into, two_strains
from tests.support import count, design, set_up, week

# Under sensitive-cls their risks are 0.50, 0.243 and 0.003.
SADDLE, EDGE, CYCLE = (128, 62, 99), (160, 30, 100), (35, 136, 104)
NEAR_THE_SADDLE = (136, 62, 99)


def wall_of(user):
    """By culture: its headline, what that rests on, and whether it is flagged."""
    user.press("Ctrl+2")
    wall, outlooks = user.page.wall, user.window.open_lab.outlooks
    user.until(lambda: None not in [outlooks.advice(each.id) for each in wall.cultures])
    user.settle()
    return {each.name: wall.verdict(each) for cards in wall.cards.rows for each in cards}


def at_risk_on_the_worklist(user):
    bottles = user.window.pages.page("Census").bottles
    texts = (bottles.data(bottles.index(n, 0), Qt.ItemDataRole.AccessibleTextRole) for n in range(bottles.rowCount()))
    return [item.name for item, text in zip(bottles.items, texts, strict=True) if "At risk" in text]


def open_first_culture(user):
    user.tab_to("Cultures")
    user.press("Ctrl+Home", "Return")
    user.settle()


def with_states(lab, truth, states):
    """Thirty weeks of these beetles, and then a census with a chosen state in each bottle."""
    simulate_into(lab, design([], tuple("1234")), [truth])
    for culture_id, state in enumerate(states, 1):
        count(lab, culture_id, 32, *state, 5)


@pytest.fixture
def trusted(lab, start):
    with_states(lab, beetles("sensitive-cls"), [CYCLE, EDGE, NEAR_THE_SADDLE, CYCLE])
    return start(lab.path, week(34))


def test_the_wall_sorts_by_risk_and_the_worklist_flags_the_same_cultures(trusted):
    """Culture 2 is over the threshold, but so are too many of this treatment's states for it to stand out."""
    trusted.press("Ctrl+2")
    trusted.pick("Arrangement", "Highest risk")
    wall = wall_of(trusted)
    assert list(wall) == ["3", "2", "1", "4"]
    assert wall["1"] == ("Phase switch: under 1%", "sensitive-cls, from week 32", False)
    assert "sensitive-cls holds for these beetles." in trusted.words
    for threshold, flagged in (("10%", ["3"]), ("50%", [])):
        trusted.pick("Warning threshold", threshold)
        assert sorted(name for name, (_, _, is_flagged) in wall_of(trusted).items() if is_flagged) == flagged
        assert at_risk_on_the_worklist(trusted) == flagged


def test_a_new_count_gives_a_new_risk(trusted):
    assert wall_of(trusted)["1"][2] is False
    trusted.press("Ctrl+1")
    trusted.count(*SADDLE, 5)
    trusted.type("\n")
    assert wall_of(trusted)["1"][1:] == ("sensitive-cls, from week 34", True)


def test_the_ensemble_is_trained_in_the_background_and_a_common_question_is_said_once(lab, start, monkeypatch):
    threads, train = [], caches.ensemble_for

    def train_and_note_the_thread(*arguments):
        threads.append(current_thread().name)
        return train(*arguments)

    monkeypatch.setattr(caches, "ensemble_for", train_and_note_the_thread)
    set_up(lab, cultures="12345", rules=[])
    user, heard = start(lab.path, week(2)), []
    user.until(lambda: threads)
    user.settle()
    for n in range(5):
        user.type(f"{700 + n}\n48\n52\n5\n")
        heard.append(("larvae is far more than the" in user.words, "will not be asked again today" in user.words))
        user.type("\n\n" if "Are these counts right?" in user.words else "\n")
    assert heard == [(True, False)] * 3 + [(False, True), (False, False)]
    assert threads == ["lpa-job"]


def test_only_a_change_to_an_earlier_day_trains_the_ensemble_again(lab, start, monkeypatch):
    days, train = [], caches.ensemble_for

    def train_and_note_the_day(lab, treatment, day):
        days.append(day)
        return train(lab, treatment, day)

    monkeypatch.setattr(caches, "ensemble_for", train_and_note_the_day)
    earlier = [count(lab, culture_id, 2, 120, 50, 45, 5) for culture_id in set_up(lab, rules=[])]
    user = start(lab.path, week(4))
    user.until(lambda: days)
    user.settle()
    user.count(100, 90, 80, 5)
    user.type("\n")
    user.settle()
    assert days == [28]
    corrections.correct(user.lab, earlier[1], Counts(130, 50, 45, 5), "slip")
    user.settle()
    assert days == [28, 28]


def test_an_old_risk_is_not_shown_as_current(lab, start):
    with_states(lab, beetles("sensitive-cls"), [SADDLE])
    count(lab, 1, 34, 130, None, 100, 5)
    user = start(lab.path, week(36))
    assert wall_of(user)["1"] == ("No current risk", "Last full census: week 32", False)
    assert "1" not in at_risk_on_the_worklist(user)
    open_first_culture(user)
    assert "it needs all three stages, which week 34 lacks" in user.words
    assert "Risk of" not in user.words


def test_the_risks_of_a_set_that_misses_are_withheld_or_marked(lab, start):
    with_states(lab, beetles("sensitive-cls", mu_l=0.1), [SADDLE] * 4)
    user = start(lab.path, week(34))
    user.until(lambda: "From week 32, with sensitive-cls, UNTRUSTED" in user.words)
    assert set(wall_of(user).values()) == {("Risk withheld", "sensitive-cls misses the pupae", False)}
    assert at_risk_on_the_worklist(user) == []
    open_first_culture(user)
    assert "From week 32, with sensitive-cls, UNTRUSTED" in user.words
    user.tab_to("Views of this culture")
    user.press("Right")
    user.settle()
    assert "in week 32, under sensitive-cls, UNTRUSTED" in user.page.detail.state_space.view.figure.title


def test_before_there_is_a_record_nothing_is_flagged(lab, start):
    count(lab, set_up(lab, rules=[], start=SADDLE)[0], 2, *SADDLE, 5)
    user = start(lab.path, week(2))
    wall = wall_of(user)
    assert wall["1"][1:] == ("Unchecked: sensitive-cls, from week 2", False)
    assert wall["2"][0] == "Set-up not yet confirmed"
    assert at_risk_on_the_worklist(user) == []
    assert "sensitive-cls is not yet checked on your beetles" in user.words
    user.push("Track record")
    user.push("Fit the selected treatment")
    user.until(lambda: "Too few steps to fit" in user.words)
    assert not user.dialog.confirm.isEnabled()


def try_a_fit(user):
    user.push("Fit these beetles")
    user.until(lambda: user.dialog.trial)


def test_one_click_fits_the_missed_treatment_and_only_a_person_adopts_it(lab, start):
    simulate_into(lab, *two_strains())
    user = start(lab.path, week(31))
    wall_of(user)
    try_a_fit(user)
    assert [(row[0], row[1], row[8]) for row in user.dialog.records.texts()] == [
        ("hardy", "sensitive-cls", "misses pupae"),
        ("hardy", "The fit", "holds, as fitted"),
    ]
    assert float(user.dialog.rates.texts()[1][5]) == approx(0.2, abs=0.05)
    assert not user.dialog.missed_targets.isVisible()
    user.press("Return", "Esc")
    assert saved.names(lab, "parameter set") == []
    try_a_fit(user)
    user.fill("Name of the fit", "ours")
    user.push("Adopt this fit")
    assert [each.parameters for each in queries.treatments(lab, 1)] == ["sensitive-cls", "ours"]
    assert wall_of(user)["5"][1] == "ours, from week 30"
    assert "misses" not in user.words
    assert "ours holds on the counts that it was fitted to in 1 of 2 treatments: later steps have yet" in user.words


def test_a_trial_fit_offers_to_amend_natural_rates_that_it_contradicts(lab, start):
    simulate_into(lab, *adjusted_larvae(0.004))
    user = start(lab.path, week(31))
    wall_of(user)
    try_a_fit(user)
    assert user.words.count("So it achieves") == 1
    user.push("Amend its natural rates")
    user.press("Return")
    assumed = [each.orders(32 * 7).natural_rates["c_ea"] for each in queries.treatments(lab, 1)]
    assert assumed == approx([0.004] * 2, abs=0.002)
    assert "So it achieves" not in user.words
    user.push("Adopt this fit")
    assert queries.experiment(lab, 1).parameters.startswith("fit-")


def test_the_cultures_page_fits_a_small_screen(lab, start):
    """1366 x 768 at 150%."""
    simulate_into(lab, *two_strains())
    user = start(lab.path, week(31), size=(910, 490))
    wall_of(user)
    for control in (user.page.summary.details, user.page.threshold):
        assert control.mapTo(user.window, control.rect().topRight()).x() < 910


def test_a_trial_fit_gives_the_verdict_of_the_fit_page(lab, start):
    bring_in(lab, OtherLab(start=(110, 70, 200), log_noise=0.05, miscount=0.5).csv(seed=0))
    user = start(lab.path, week(31))
    wall_of(user)
    try_a_fit(user)
    study = user.dialog.trial.study
    verdict = api.assess(study.fit, study.cultures, study.steps, []).verdict
    assert "does not hold" in verdict
    assert verdict in user.words
    assert "would hold" not in user.words


def test_where_a_fit_misses_too_one_click_looks_for_a_better_model(lab, start):
    bring_in(lab, OtherLab(start=(110, 70, 200), log_noise=0.05, miscount=0.5).csv(seed=0))
    user = start(lab.path, week(31))
    wall_of(user)
    try_a_fit(user)
    assert "The fit, too, fails to predict these beetles' " in user.words
    user.push("Adopt this fit")
    wall_of(user)
    assert "It fails to predict their " in user.words
    user.push("Look for a better model")
    assert user.window.pages.page_name == "Fit"
    user.until(lambda: user.page.ranking)


def test_the_wall_of_a_lab_that_counts_only_adults_shows_adults(lab, start):
    bring_in(lab, OtherLab(stages="A").csv(seed=0))
    user = start(lab.path, week(31))
    user.press("Ctrl+2")
    assert user.page.wall.stage == 2
    open_first_culture(user)
    assert [chart.y_label[:6] for chart in user.page.detail.time_series.figure.charts] == ["Adults"]


def test_no_fit_is_offered_where_a_stage_is_not_counted(lab, start):
    bring_in(lab, OtherLab(stages="LA").csv(seed=0))
    user = start(lab.path, week(31))
    user.press("Ctrl+2")
    user.until(lambda: "misses these beetles" in user.words)
    assert "its risks are withheld, and too few steps have all three stages for a fit" in user.words
    assert not user.page.summary.fit.isVisible()


def test_no_busy_bar_covers_a_plot_beside_the_bench(bench):
    view = bench.page.plots.state_space
    bench.until(lambda: view.figure.charts)
    view.mark_stale()
    assert view.findChild(BusyBar) is None
    assert "Updating…" in bench.words
