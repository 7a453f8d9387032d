import math
import sqlite3
import sys
from contextlib import closing
from fractions import Fraction

import numpy as np
import pytest
from PySide6.QtCore import QPointF

from lpa_desk.lab.records import censuses, check, corrections, experiments, queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.protocol.design import template, template_names
from lpa_desk.protocol.states import Counts
from tests.gui.driver import layers
from tests.support import SENSITIVE_CLS, START, count, lpa_step, set_up, week


def test_the_real_cultures_typed_in_found_again_and_plotted(tmp_path, start, desharnais_rows):
    user = start(None, START)
    user.push("New experiment")
    user.give_file(tmp_path / "controls.lpa")
    user.pick("Start from", "Unmanipulated")
    user.push("Set it up")
    assert user.page.set_up.texts()[0][:6] == ["A", "0", "70", "35", "64", "20"]
    user.press("Ctrl+1")
    user.type("\n" * 4)
    later = sorted((row for row in desharnais_rows if row[1]), key=lambda row: (row[1], row[0]))
    for name, number, *counts in later:
        if name == "A":
            user.next_day(week(number))
        assert user.page.bottle.title.text() == f"Culture {name} · week {number}"
        user.count(*counts, "/")
        user.type("\n")
    user.window.close()

    user = start(None, week(36))
    assert len(later) == 72
    for name, number, *counts in later:
        found = user.stored(name, number)
        assert found.counted == (*counts, None)
        assert found.returned == tuple(counts)
        assert found.date == week(number)
        assert found.technician == "Ana"
    user.press("PgDown")
    user.settle()
    states = [row[2:] for row in desharnais_rows if row[0] == "B"]
    plots = user.page.plots
    for stage in range(3):
        drawn = layers(plots.time_series, stage)
        assert list(drawn["Observed"].y) == [state[stage] for state in states]
        np.testing.assert_allclose(
            drawn["Predicted"].y, [lpa_step(state, **SENSITIVE_CLS)[stage] for state in states[:-1]]
        )
    assert list(layers(plots.time_series)["Switched"].x) == [6, 26]
    zone = layers(plots.state_space)["Risk"]
    assert [key.name for key in zone.keys] == ["2-cycle, phase 1", "2-cycle, phase 2", "Warning zone (risk ≥ 10%)"]
    assert np.nanmax(zone.values) == pytest.approx(0.5, abs=0.05)
    assert "Risk of a phase switch" in user.words
    under_week_4 = plots.time_series.canvas.panels[0].vb.mapViewToScene(QPointF(4, 75))
    assert "Counted: 75" in plots.time_series.tip_at(under_week_4)


def by_the_book(rules, number, before, flour, counts):
    """The published arithmetic, written apart from the code under test. It gives what goes back."""
    (L, P, A), V, (larvae, pupae, adults, dead) = before, flour / 20, counts
    live = {rule.kind: rule.settings for rule in rules if (rule.from_week or 0) <= number <= (rule.to_week or 999)}
    survivors, recruits = A - dead, adults - (A - dead)
    if "larval-adjustment" in live:
        larvae = math.floor(larvae * math.exp(-((0.1 - 0.01199) * L + (0.01 - 0.01211) * A) / V) + 0.5)
    if "adult-mortality" in live:
        survivors = math.floor((1 - Fraction(str(live["adult-mortality"]["mu_a"]))) * A + Fraction(1, 2))
    if "recruitment" in live:
        recruits = math.floor(P * math.exp(-live["recruitment"]["c_pa"] * A / V) + 0.5)
    adults = max(0, survivors + recruits)
    return larvae, pupae, adults + 3 * (("in-box" if larvae <= 150 and adults <= 3 else "out-box") in live)


@pytest.mark.parametrize(
    ("name", "first"), [(name, {"transitions": 10, "outbreak-control": 132}.get(name, 2)) for name in template_names()]
)
def test_each_template_through_three_census_days(lab, start, name, first):
    design = template(name)
    experiments.create(lab, design, START)
    bottles = {culture: plan for plan in design.treatments for culture in plan.cultures}
    if first > 2:
        for culture, plan in bottles.items():
            count(lab, queries.find_culture(lab, culture).id, first - 2, *plan.start, 0)
    before = {culture: queries.censuses(lab, queries.find_culture(lab, culture).id)[-1].returned for culture in bottles}
    user, random = start(lab.path, week(first)), np.random.default_rng(0)
    for number in range(first, first + 6, 2):
        user.next_day(week(number))
        for culture, plan in bottles.items():
            counts, flour = random.integers(1, (200, 200, 200, 4)).tolist(), plan.protocol.flour_g
            user.count(*counts)
            assert user.page.bottle.card.steps[-1] == f"{flour[number // 2 % len(flour)]:g} g fresh flour"
            user.type("\n")
            expected = by_the_book(
                plan.protocol.rules, number, before[culture], flour[(number // 2 - 1) % len(flour)], counts
            )
            before[culture] = user.stored(culture, number).returned
            assert before[culture] == expected
        assert user.page.heading.text() == f"Today: {len(bottles)} of {len(bottles)}"
    assert check.problems(lab) == []


def test_four_numbers_and_five_enters_finish_a_bottle(bench):
    bench.type("100+16+4\n50\n45\n20\n")
    assert bench.stored("1", 2).status == "counted"
    assert bench.page.bottle.card.steps == ["REMOVE 5 adults", "20 g fresh flour"]
    bench.type("\n")
    assert bench.stored("1", 2).returned == (120, 50, 40)
    assert bench.page.bottle.title.text() == "Culture 2 · week 2"
    assert bench.page.bottle.counting.counts.texts == [""] * 4


def test_the_prediction_stays_hidden_until_the_counts_are_in(bench):
    bench.settle()
    assert "Predicted" not in layers(bench.page.plots.time_series)
    assert "expect" not in bench.words
    bench.type("120\n50\n45\n20\n")
    bench.until(lambda: "Predicted" in layers(bench.page.plots.time_series))
    assert list(layers(bench.page.plots.time_series)["Predicted"].x) == [2]


@pytest.mark.parametrize(
    ("typed", "words"),
    [("", "Blank is not zero"), ("-3", "negative"), ("3.7", "whole"), ("x", "not a count"), ("1/2", "not a count")],
)
def test_the_impossible_is_refused_beside_the_field(bench, typed, words):
    bench.type(f"{typed}\n\n\n\n\n")
    assert words in bench.words
    assert bench.page.bottle.counting.counts.fields[0].hasFocus()
    assert bench.stored("1", 2) is None


def test_the_improbable_is_questioned_once(bench):
    bench.type("1200\n50\n45\n20\n")
    assert "far more" in bench.words
    assert bench.stored("1", 2) is None
    bench.press("Esc")
    bench.type("1300\n\n\n\n\n")
    assert bench.stored("1", 2).counted.L == 1300
    assert bench.stored("1", 2).status == "counted"


def test_not_counted_has_its_own_key_and_the_rule_says_so(bench):
    bench.type("120\n50\n45\n/\n")
    assert bench.stored("1", 2).counted.dead is None
    assert "needs the dead adults" in bench.words


def test_a_half_typed_count_stays_with_its_culture_and_survives_a_crash(bench, start):
    bench.press("PgDown")
    bench.type("120\n16+")
    bench.press("PgDown")
    assert bench.page.bottle.counting.counts.texts == [""] * 4
    bench.press("PgUp")
    after_crash = start(bench.lab.path, week(2))  # the first window is never closed
    after_crash.type("34\n45\n20\n")
    assert after_crash.stored("2", 2).counted == (120, 50, 45, 20)


def test_an_unfinished_bottle_cannot_be_overlooked(bench, start):
    bench.press("PgDown")
    bench.type("120\n50\n45\n20\n")
    bench.press("PgDown")
    assert "Culture 2 is counted but not finished" in bench.words
    bench.window.close()
    assert bench.window.isVisible()
    bench.push("Close anyway")
    again = start(None, week(2))
    again.type("\n")
    assert "must not be adjusted twice" in again.words
    assert again.stored("2", 2).status == "counted"
    again.push("Done")
    assert again.stored("2", 2).status == "done"


def test_something_else_was_done(bench):
    bench.type("120\n50\n45\n20\n")
    bench.push("I did something else")
    bench.type("\n\n44\n\n\n")
    assert "Say what was done" in bench.words
    bench.type("one short\n")
    found = bench.stored("1", 2)
    assert found.returned == (120, 50, 44)
    assert found.deviated
    assert found.note == "one short"
    assert bench.page.bottle.title.text().startswith("Culture 2")


def test_a_slip_before_and_after_done(bench):
    bench.type("120\n50\n54\n20\n")
    bench.press("F2")
    bench.type("\n\n45\n\nswapped digits\n")
    assert bench.page.bottle.card.steps[0] == "REMOVE 5 adults"
    bench.type("\n")
    bench.press("PgUp", "F2")
    bench.type("\n\n\n10\nmisread\n")
    assert "30 adults instead of 40" in bench.words
    assert bench.stored("1", 2).counted.dead == 10
    assert bench.stored("1", 2).returned.A == 40


def test_voiding_opens_the_week_again(bench):
    bench.type("120\n50\n45\n20\n")
    bench.push("Void")
    bench.type("wrong bottle\n")
    bench.count(99, 50, 45, 20)
    assert bench.stored("1", 2).counted.L == 99


def test_a_few_days_late_is_ordinary(lab, start):
    set_up(lab)
    user = start(lab.path, week(2, days=3))
    assert user.page.bottles.status(user.page.bottles.items[0]) == "3 days late"
    user.count(120, 50, 45, 20)
    assert user.stored("1", 2).date == week(2, days=3)


def test_a_whole_interval_late_asks_which_census_this_is(lab, start):
    set_up(lab)
    user = start(lab.path, week(4))
    user.type("120\n50\n45\n20\n")
    assert user.stored("1", 2) is None
    assert user.stored("1", 4) is None
    user.push("Week 2 was missed")
    user.count(120, 50, 45, 20)
    assert user.stored("1", 2).status == "missed"
    assert user.stored("1", 4).counted.L == 120
    assert user.stored("2", 2) is None
    assert "previous census was missed" in user.words
    user.type("\n")
    user.push("I am entering week 2 from paper")
    user.count(110, 50, 45, 20)
    user.type("\n\n40\n\n")
    assert user.stored("2", 2).date == week(2)
    assert user.page.bottle.title.text() == "Culture 2 · week 4"


def test_a_culture_that_dies_out_leaves_the_worklist(lab, start):
    set_up(lab, rules=[])
    user = start(lab.path, week(2))
    user.count(0, 0, 0, 50)
    assert "died out" in user.words
    user.type("\n")
    assert queries.culture(lab, 1).end_reason == "died out"
    assert [item.name for item in user.page.bottles.items] == ["2"]


def test_the_name_is_asked_once(bench):
    bench.lab.who = ""
    bench.type("120\n50\n45\n20\nBo\n\n110\n40\n45\n20\n")
    assert [bench.stored(name, 2).technician for name in "12"] == ["Bo", "Bo"]


def test_no_instruction_is_shown_for_counts_that_were_not_stored(bench):
    bench.lab.rows("PRAGMA busy_timeout = 1")
    with closing(sqlite3.connect(bench.lab.path, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        bench.window.open_lab._timer.stop()
        bench.type("120\n50\n45\n20\n")
        assert "locked by another program" in bench.words
        assert not bench.page.bottle.card.isVisible()
        assert bench.page.bottle.counting.counts.texts == ["120", "50", "45", "20"]
    bench.type("\n")
    assert bench.page.bottle.card.isVisible()


def test_counts_follow_the_lab_when_it_is_saved_elsewhere(bench, tmp_path):
    if sys.platform == "win32":  # an open file cannot be deleted there, but it can stop taking writes
        bench.lab.rows("PRAGMA query_only = ON")
    else:
        bench.lab.path.unlink()
    bench.type("120\n50\n45\n20\n")
    bench.push("Save elsewhere")
    bench.give_file(tmp_path / "rescued.lpa")
    bench.type("\n")
    assert bench.lab.path.name == "rescued.lpa"
    assert bench.stored("1", 2).counted.L == 120


def test_another_windows_census_is_shown_and_not_finished_by_a_stray_enter(bench):
    bench.type("120\n50\n45\n2")
    with Lab(bench.lab.path, "Bo") as other:
        theirs = count(other, 1, 2, 121, 50, 45, 20, done=False)
        bench.type("0\n\n")
        assert "Counted by Bo" in bench.words
        assert bench.stored("1", 2) == theirs
        censuses.finish(other, theirs)
    bench.until(lambda: bench.page.heading.text() == "Today: 1 of 3")


def test_a_scan_opens_its_bottle_and_is_never_a_count(bench):
    bench.type("12")
    bench.type(f"LPA{bench.lab.token}C3X\n")
    assert bench.page.bottle.title.text() == "Culture 3 · week 2"
    assert bench.page.bottle.counting.counts.texts == [""] * 4
    assert "Blank" not in bench.words
    bench.press("Ctrl+6")
    bench.type(f"lpa{bench.lab.token.lower()}c1x\n")
    assert bench.page.bottle.counting.counts.texts == ["12", "", "", ""]
    bench.fill("Note", "LPA lap l")
    bench.until(lambda: bench.page.bottle.counting.note.text() == "LPA lap l")


def test_the_next_bottles_count_typed_too_soon_finishes_nothing(bench):
    bench.type("120\n50\n45\n20\n25\n190\n97\n4\n")
    assert bench.stored("1", 2).status == "counted"
    assert bench.stored("2", 2) is None
    bench.press("Tab", "Return")
    assert bench.stored("1", 2).status == "done"
    assert bench.page.bottle.counting.counts.texts == [""] * 4


def test_a_bottle_counted_very_late_is_done_for_today(lab, start):
    set_up(lab, cultures="1")
    user = start(lab.path, week(6))
    user.press("Tab", "Tab", "Return")
    user.type("120\n50\n45\n20\n\n")
    assert user.stored("1", 2).date == week(6)
    assert user.page.heading.text() == "Today: 1 of 1"


def test_a_correction_is_questioned_too(bench):
    bench.type("102\n50\n45\n20\n\n")
    bench.press("PgUp", "F2")
    bench.type("1200\n\n\n\nslip\n")
    assert "far more" in bench.words
    assert bench.stored("1", 2).counted.L == 102
    bench.fill("Larvae", "120\n\n\n\n\n\n")
    assert bench.stored("1", 2).returned == (120, 50, 40)


def test_an_instruction_changed_in_another_window_is_not_finished_unseen(bench):
    bench.type("120\n50\n45\n20\n")
    with Lab(bench.lab.path, "Bo") as other:
        corrections.correct(other, bench.stored("1", 2), Counts(120, 50, 45, 10), "recounted")
    bench.until(lambda: "corrected, by Bo" in bench.words)
    bench.type("\n")
    assert bench.stored("1", 2).status == "counted"


def test_a_dead_culture_that_the_rules_would_restock_can_be_ended(bench):
    bench.count(0, 0, 0, 50)
    bench.type("\n")
    assert bench.stored("1", 2).status == "counted"
    bench.push("It died out")
    assert bench.stored("1", 2).returned == (0, 0, 0)
    assert queries.culture(bench.lab, 1).end_reason == "died out"
