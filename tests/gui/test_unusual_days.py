"""Days that are not ordinary. Unless said, 50 adults went in and half are to die: 45 live and 20 dead leave 40."""

import datetime as dt

import pytest
from PySide6.QtWidgets import QAbstractButton

from lpa_desk.lab.records import censuses, corrections, experiments, queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.protocol.states import Bottle, Counts, State
from tests.support import BOTH_RATES, LARVAL, MORTALITY, START, count, set_up, week

ORDER = ["REMOVE 5 adults", "20 g fresh flour"]
HANDS_OFF = "Do not touch the bottle now"


def order(user):
    return user.page.bottle.card.steps


def gives_no_order(user):
    return order(user) == [] and not any(word in user.words for word in ("REMOVE", "ADD ", "PUT BACK"))


def test_a_window_left_open_overnight_counts_a_live_bottle(lab, start):
    set_up(lab)
    user = start(lab.path, week(2))
    user.type("120\n")
    user.next_day(week(2, days=1))
    assert "were typed on Mon 19 Jan" in user.words
    user.type("50\n45\n20\n")
    assert order(user) == ORDER
    assert HANDS_OFF not in user.words
    assert user.stored("1", 2).date == week(2, days=1)
    assert user.stored("1", 2).entered == "bench"


def test_a_count_just_after_midnight_is_dated_rightly_before_any_timer_notices(bench):
    bench.window.open_lab._timer.stop()
    bench.type("120\n50\n45\n20")
    bench.today = week(2, days=1)
    bench.type("\nBo\n")
    assert order(bench) == ORDER
    assert bench.stored("1", 2).date == bench.today
    assert bench.stored("1", 2).technician == "Bo"


def test_yesterdays_name_is_offered_but_not_taken_by_a_doubled_enter(bench):
    bench.next_day(week(2, days=1), name=None)
    bench.type("120\n50\n45\n20\n")
    with bench.hurried():
        bench.type("\n")
    assert "Who is counting today?" in bench.words
    assert bench.stored("1", 2) is None
    bench.type("\n")
    assert bench.stored("1", 2).technician == "Ana"


def test_paper_on_the_due_day_asks_what_went_back_and_gives_no_order(bench):
    bench.push("Entering from paper")
    assert HANDS_OFF in bench.words
    bench.type("120\n50\n45\n20\n")
    assert gives_no_order(bench)
    assert HANDS_OFF in bench.words
    bench.type("\n" * 6)
    assert bench.stored("1", 2).status == "counted", "Enter alone must not say that the protocol was obeyed"
    bench.type("40\n\n")
    found = bench.stored("1", 2)
    assert found.returned == (120, 50, 40)
    assert found.entered == "paper"
    assert found.deviated is False
    bench.type("110\n40\n45\n20\n\n\n41\n18\n\n")
    assert bench.stored("2", 2).status == "counted"
    bench.pad("*\n")
    assert bench.stored("2", 2).returned.A == 41
    assert bench.stored("2", 2).flour_g == 18
    assert bench.stored("2", 2).deviated


@pytest.mark.parametrize("how", ["I am entering week 2 from paper", "Entering from paper"])
def test_paper_does_not_stick_to_the_next_live_bottle(lab, start, how):
    count(lab, set_up(lab)[1], 2, 120, 50, 45, 20)
    user = start(lab.path, week(4))
    user.push(how)
    user.count(110, 50, 45, 20)
    user.type("\n\n40\n\n")
    assert user.page.bottle.title.text() == "Culture 2 · week 4"
    user.count(60, 55, 45, 2)
    assert order(user)[0] == "REMOVE 18 adults"
    assert user.stored("2", 4).entered == "bench"


def test_paper_ends_with_the_day_and_survives_a_crash(bench, start):
    bench.push("Entering from paper")
    bench.type("120\n")
    after_crash = start(bench.lab.path, week(2))
    assert HANDS_OFF in after_crash.words
    after_crash.window.close_anyway()
    bench.press("PgDown")
    bench.next_day(week(2, days=1))
    assert HANDS_OFF not in bench.words


def test_paper_ticked_by_mistake_can_be_taken_to_the_bench(bench):
    bench.push("Entering from paper")
    bench.type("120\n50\n45\n20\n")
    bench.push("It is on the bench now")
    assert order(bench) == ORDER
    assert bench.stored("1", 2).entered == "bench"


@pytest.mark.parametrize(("days", "reopened"), [(1, False), (21, False), (21, True)])
def test_an_order_does_not_outlive_its_day(bench, start, days, reopened):
    bench.type("120\n50\n45\n20\n")
    if reopened:
        bench.window.close_anyway()
        bench = start(None, week(2, days))
    bench.next_day(week(2, days))
    bench.type("\n\n\n\n\n")
    assert gives_no_order(bench)
    assert HANDS_OFF in bench.words
    assert bench.stored("1", 2).status == "counted"
    assert bench.page.bottle.went_back.to_bench.isVisible() == (days == 1)
    bench.fill("Adults that went back", "45\n\n")
    bench.pad("*\n")
    assert bench.stored("1", 2).returned == (120, 50, 45)


@pytest.mark.parametrize("size", [(911, 440), (1093, 540), (683, 400), (1366, 680), (1366, 740)])
def test_every_step_is_whole_and_in_view_whenever_done_is(lab, start, size):
    stock = {"kind": "stock-replacement", "every_weeks": 2}
    count(lab, set_up(lab, rules=[LARVAL, MORTALITY, stock], start=(10, 20, 1500))[1], 2, 1, 1, 1, 1, done=False)
    user = start(lab.path, week(2), size)
    user.page.last_bottle.say("Long enough for two lines. " * 4)
    user.press("PgUp")
    user.count(1200, 900, 1310, 9)
    user.type("7")  # one more banner
    user.qtbot.wait(50)
    panel = user.page.bottle
    assert (user.window.width(), user.window.height()) == size
    assert len(order(user)) == 4
    for part in (*panel.card.lines[:4], panel.done):
        assert part.visibleRegion().boundingRect() == part.rect()
        assert part.height() >= part.fontMetrics().height()
        assert part.width() >= part.fontMetrics().horizontalAdvance(part.text())


@pytest.mark.parametrize("size", [(911, 440), (683, 400), (1366, 680)])
def test_six_steps_with_a_flour_replacement_are_whole_and_in_view(lab, start, size):
    rules = [LARVAL, {"kind": "add", "stage": "P", "number": 5}, {"kind": "stock-replacement", "every_weeks": 2}]
    set_up(lab, rules=rules, fresh_flour={"share": 0.33, "every_weeks": 2})
    user = start(lab.path, week(2), size)
    user.count(120, 50, 45, 9)
    user.qtbot.wait(50)
    panel = user.page.bottle
    assert panel.card.steps[4:] == ["KEEP 13.4 g old flour, discard the rest", "MIX IN 6.6 g fresh flour"]
    for part in (*panel.card.lines, panel.done):
        assert part.visibleRegion().boundingRect() == part.rect()
        assert part.height() >= part.fontMetrics().height()
        assert part.width() >= part.fontMetrics().horizontalAdvance(part.text())


def test_every_page_fits_a_small_screen(bench):
    for number in range(1, 7):
        bench.press(f"Ctrl+{number}")
        least = bench.window.minimumSizeHint()
        assert least.width() <= 911
        assert least.height() <= 440


@pytest.mark.parametrize("how", ["counts", "button", "mishap"])
def test_ending_a_culture_moves_on_to_the_next(lab, start, how):
    set_up(lab, cultures="123", rules=[MORTALITY] if how == "button" else [])
    user = start(lab.path, week(2))
    user.press("PgDown")
    if how == "mishap":
        user.push("Dropped")
        user.pad("+*+\n")
    else:
        user.count(0, 0, 0, 50)
        if how == "counts":
            user.type("\n")
        else:
            user.push("It died out")
    assert queries.culture(lab, 2).end_reason == ("dropped" if how == "mishap" else "died out")
    user.count(120, 50, 45, 20)
    assert user.stored("3", 2).counted.L == 120


def test_a_bottle_dropped_before_its_steps_gets_an_order_for_what_is_left(bench):
    bench.type("120\n50\n45\n20\n")
    bench.push("Dropped")
    bench.pad("+*++\n")
    bench.pad("100\n45\n43\n")
    assert order(bench) == ["REMOVE 3 adults", ORDER[1]]
    bench.type("\n")
    found = bench.stored("1", 2)
    assert found.returned == (100, 45, 40)
    assert found.note == "dropped"
    assert found.deviated


def test_a_bottle_dropped_after_its_steps_goes_on_with_what_is_left(bench):
    bench.type("120\n50\n45\n20\n")
    bench.push("Dropped")
    bench.pad("+*+++\n")
    bench.pad("100\n45\n38\n\n")
    assert bench.stored("1", 2).returned == (100, 45, 38)
    assert bench.page.bottle.title.text() == "Culture 2 · week 2"


def test_bottles_that_a_holiday_has_put_off_are_not_todays_work(lab, start):
    set_up(lab, name="Put off", cultures="12")
    set_up(lab, name="On time", cultures="3")
    experiments.shift(lab, queries.find_experiment(lab, "Put off"), 14, 2, "holiday")
    user = start(lab.path, week(2))
    assert user.page.heading.text() == "Today: 0 of 1"
    user.type("120\n50\n45\n20\n\n")
    assert "That was the last bottle for today" in user.words
    user.press("PgDown")
    user.type("\n110\n50\n45\n20\n\n")
    assert "not due until Wed 21 Jan" in user.words
    assert user.stored("1", 2) is None
    user.pad("*\n")
    assert user.page.heading.text() == "Today: 1 of 3"
    user.type("110\n50\n45\n20\n")
    assert order(user) == ORDER


def test_a_sheet_is_credited_to_the_name_on_it(bench):
    bench.push("Entering from paper")
    bench.fill("Counted by", "Bo\n")
    bench.type("120\n50\n45\n20\n\n\n40\n\n")
    bench.type("110\n40\n45\n20\n")
    assert [bench.stored(name, 2).technician for name in "12"] == ["Bo", "Bo"]


def test_cultures_of_one_name_are_told_apart(lab, start):
    for name in ("First", "Second"):
        set_up(lab, name=name, cultures="78")
    user = start(lab.path, week(2))
    user.type("120\n50\n45\n20\n\n")
    assert "Culture 7 (First), week 2, is done" in user.words
    user.press("PgDown")
    user.type("110\n50\n45\n20\n")
    user.press("PgDown")
    assert "Culture 7 (Second) is counted but not finished" in user.words
    user.window.close()
    assert "7 (Second)" in user.words


def test_an_untouched_stage_follows_its_correction(lab, start):
    set_up(lab, cultures="1", rules=BOTH_RATES, start=(150, 0, 10))
    user = start(lab.path, week(2))
    user.count(40, 120, 10, 0)
    user.type("\n")
    user.press("F2")
    user.type("\n210\n\n\nslip\n")
    user.type("\n" if "Is this right" in user.words else "")
    user.press("Esc")
    user.next_day(week(4))
    user.count(0, 20, 215, 0)
    assert order(user)[0] == "REMOVE 5 adults"


@pytest.mark.parametrize(("tabs", "adults"), [(1, 47), (2, 40)])
def test_a_touched_stage_is_asked_about_with_both_answers_in_view(bench, tabs, adults):
    bench.type("120\n50\n45\n20\n\n")
    bench.press("PgUp", "F2")
    bench.type("\n\n52\n\nslip\n\n\n")
    answers = [each.text() for each in bench.dialog.findChildren(QAbstractButton) if each.isVisible()][:2]
    assert answers == ["5 adults taken out, so the bottle holds 47", "Exactly 40 adults were counted into the bottle"]
    assert bench.stored("1", 2).counted.A == 45, "nothing is stored until that is answered"
    bench.pad("*" * tabs + "\n")
    assert bench.stored("1", 2).counted.A == 52
    assert adults == bench.stored("1", 2).returned.A


@pytest.mark.parametrize(
    ("answer", "steps"), [("No", ["ADD 5 adults from stock", ORDER[1]]), ("Yes", ["ADD 10 adults from stock"])]
)
def test_a_waiting_order_that_changes_asks_what_was_done(lab, start, answer, steps):
    before = count(lab, set_up(lab, cultures="1")[0], 2, 120, 50, 45, 20)
    user = start(lab.path, week(4))
    user.count(60, 55, 45, 15)
    assert order(user) == ORDER
    with Lab(lab.path, "Bo") as other:
        corrections.correct(other, before, before.counted, "misread", went_back=Bottle(State(120, 50, 20), 20))
    user.window.open_lab.poll()
    user.type("\n")
    assert gives_no_order(user)
    assert "steps have changed" in user.words
    user.push(answer)
    assert order(user) == steps
    user.type("\n")
    assert user.stored("1", 4).returned.A == 10 + 45 - (20 - 15)


def test_doubts_stay_with_the_bottle(bench, start):
    bench.type("1200\n50\n45\n20\n\n")
    bench.window.close_anyway()
    assert "1200 larvae is far more" in start(None, week(2)).words


@pytest.mark.parametrize("on_show", [True, False])
def test_half_typed_counts_outlast_another_windows_census(bench, on_show):
    bench.type("121\n50\n4")
    bench.press(*([] if on_show else ["PgDown"]))
    with Lab(bench.lab.path, "Bo") as other:
        count(other, 1, 2, 120, 50, 45, 20)
    bench.window.open_lab.poll()
    bench.press(*(["PgDown", "PgUp"] if on_show else ["PgUp"]))
    assert "(121, 50, 4, blank) was not stored" in bench.words
    bench.push("Use it")
    bench.type("\n\n45\n\nrecounted\n\n")
    assert bench.stored("1", 2).counted == (121, 50, 45, 20)
    assert "not stored" not in bench.words


def test_typing_does_not_run_on_into_another_bottle_when_this_one_is_ended_elsewhere(bench):
    bench.type("12")
    with Lab(bench.lab.path, "Bo") as other:
        experiments.end_culture(other, queries.culture(other, 1), "mites")
    bench.window.open_lab.poll()
    bench.type("0\n50\n45\n20\n")
    assert bench.stored("2", 2) is None
    assert "(12, blank" in bench.words


def test_a_finished_bottles_steps_can_be_seen_and_its_done_taken_back(bench):
    bench.type("120\n50\n45\n20\n\n")
    bench.press("PgUp")
    assert gives_no_order(bench)
    assert "5 adults taken out" in bench.words
    bench.push("Steps and sums")
    assert "Adults = 25 survivors + 15 recruits = 40" in bench.words
    bench.press("Esc")
    bench.push("Take back Done")
    bench.pad("+\n")
    assert bench.stored("1", 2).returned == (None,) * 3
    assert gives_no_order(bench)
    bench.push("No")
    assert order(bench) == ORDER


def test_a_void_can_be_taken_back(bench):
    bench.type("120\n50\n45\n20\n\n")
    bench.press("PgUp")
    for link in ("Void", "Take back the Void"):
        bench.push(link)
        bench.pad("+\n")
    assert bench.stored("1", 2).status == "done"
    assert bench.stored("1", 2).returned == (120, 50, 40)


def test_counts_are_moved_to_the_right_culture(bench):
    bench.type("120\n50\n45\n20\n\n")
    bench.press("PgUp")
    bench.push("Wrong culture")
    bench.pad("+++\n\n")
    assert bench.stored("1", 2).status == "void"
    assert bench.stored("3", 2).returned == (120, 50, 40)
    assert bench.page.heading.text() == "Today: 1 of 3"
    assert "do not adjust" not in bench.words


def test_a_holiday_moves_the_due_dates_with_a_warning(bench):
    bench.press("Ctrl+6")
    bench.page.tabs.setCurrentIndex(3)
    bench.push("Move the due dates")
    bench.type("7\t\tholiday\n")
    assert "21 days after week 0" in bench.words
    bench.type("\n")
    bench.press("Ctrl+1")
    assert bench.page.heading.text() == "Nothing due today"
    bench.next_day(week(3))
    assert bench.page.heading.text() == "Today: 0 of 3"
    assert "21 days after the last one" in bench.words


def test_set_up_day_is_on_the_worklist(lab, start):
    set_up(lab)
    user = start(lab.path, START - dt.timedelta(days=1))
    assert gives_no_order(user)
    assert "to be set up on Mon 5 Jan" in user.words
    user.next_day(START)
    assert order(user) == [f"ADD {n} from stock" for n in ("100 larvae", "20 pupae", "50 adults")] + ORDER[1:]
    user.type("\n")
    user.push("I did something else")
    user.type("\n\n48\n\nshort\n")
    assert [(user.stored(name, 0).entered, user.stored(name, 0).returned.A) for name in "12"] == [
        ("set-up", 50),
        ("set-up", 48),
    ]
    assert user.page.heading.text() == "Today: 2 of 2"
    assert censuses.record(lab, 2, 14, Counts(1, 1, 48, 0), week(2)).regulated.A == 24


def test_an_earlier_week_is_always_from_paper(lab, start):
    count(lab, set_up(lab, cultures="1")[0], 4, 60, 55, 45, 2)
    user = start(lab.path, week(4))
    user.push("Another week")
    user.pick("Week", "Week 2")
    user.type("\n")
    user.fill("Counted on", "20 Jan 2026\n")
    user.count(120, 50, 45, 20)
    assert gives_no_order(user)
    assert user.stored("1", 2).date == week(2, days=1)


def test_coming_back_to_an_order_warns_against_doing_it_twice(bench):
    bench.type("120\n50\n45\n20\n")
    assert "adjusted twice" not in bench.words
    bench.press("PgDown", "PgUp")
    bench.type("\n")
    assert order(bench) == ORDER
    assert "adjusted twice" in bench.words
    assert bench.stored("1", 2).status == "counted"


@pytest.mark.parametrize(("answer", "steps"), [("No", ORDER), ("Yes", [])])
def test_counts_typed_again_after_a_void_ask_about_the_first_steps(bench, answer, steps):
    bench.type("120\n50\n45\n20\n")
    bench.push("Void")
    bench.pad("+\n")
    bench.tab_to("Larvae")
    bench.count(121, 50, 45, 20)
    assert gives_no_order(bench)
    assert "5 adults taken out" in bench.words
    bench.push(answer)
    assert order(bench) == steps


def test_the_window_follows_a_waiting_bottle_that_is_moved(bench):
    bench.type("120\n50\n45\n20\n")
    bench.push("Wrong culture")
    bench.pad("+++\n\n")
    assert bench.page.bottle.title.text() == "Culture 3 · week 2"
    assert order(bench) == ORDER


def test_what_went_back_is_reached_from_the_pad_and_kept_on_paging(bench):
    bench.type("120\n50\n45\n20\n")
    bench.press("PgDown")
    bench.type("110\n50\n45\n20\n")
    bench.next_day(week(2, days=3))
    bench.pad("*111\n\n44")
    bench.press("PgUp", "PgDown")
    bench.pad("*\n\n\n\n*\n")
    assert bench.stored("2", 2).returned == (111, 50, 44)


def test_the_last_bottles_banner_leads_back_to_it_and_goes_once_it_is_corrected(bench):
    bench.type("120\n50\n45\n20\n\n")
    bench.push("Go back to it")
    assert "week 2, is done, with 120 larvae" in bench.words
    bench.press("F2")
    bench.type("121\n\n\n\nslip\n\n")
    assert bench.stored("1", 2).returned.L == 121
    assert "120 larvae" not in bench.words
