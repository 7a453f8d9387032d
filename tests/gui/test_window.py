import datetime as dt
import sys

import pytest
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QApplication, QLabel, QTabWidget, QWidget

from lpa_desk.analysis.planning.demo import fill
from lpa_desk.figures.colours import DARK, LIGHT
from lpa_desk.gui.app import CalmErrors
from lpa_desk.gui.lab_file.auto_backup import AutoBackup
from lpa_desk.gui.preferences.theme import theme
from lpa_desk.gui.shell.pages import PAGES
from lpa_desk.lab.records import queries
from lpa_desk.lab.storage import backups
from tests.gui.driver import name_of
from tests.support import AWKWARD, START, count, set_up

TODAY = dt.date.today()
DUE = START + dt.timedelta(weeks=2)


def test_the_first_window_offers_the_demo(start):
    user = start(None, TODAY)
    assert [button.text() for button in user.window.centralWidget().buttons][:3] == [
        "New experiment",
        "Open a lab file",
        "Try the demo",
    ]
    user.push("Try the demo")
    assert "(simulated)" in user.words
    assert user.page.heading.text() == "Today: 0 of 16"


def each_view(user):
    for number in range(1, len(PAGES) + 1):
        user.press(f"Ctrl+{number}")
        yield
        if user.window.pages.page_name == "Cultures":
            user.page.open_culture(1)
        elif user.window.pages.page_name == "Fit":
            user.page.fit()
            user.until(lambda: not user.page.job.busy)
        for tabs in user.page.findChildren(QTabWidget):
            for place in range(tabs.count() if tabs.isVisible() else 0):
                tabs.setCurrentIndex(place)
                yield


def test_every_control_has_a_name_and_tab_reaches_it_and_the_window_fits(lab, start):
    fill(lab, TODAY)
    user = start(lab.path, TODAY)
    for _ in each_view(user):
        user.settle()
        controls = {
            each
            for each in user.window.findChildren(QWidget)
            if each.isVisible()
            and each.isEnabled()
            and each.focusPolicy() & Qt.FocusPolicy.TabFocus
            and not each.focusProxy()
        }
        reached = set()
        for _ in range(2 * len(controls)):
            user.press("Tab")
            reached.add(QApplication.focusWidget())
        assert [each for each in controls if not name_of(each)] == []
        assert [name_of(each) for each in controls - reached] == []
        assert user.window.minimumSizeHint().width() <= 1366
        assert user.window.minimumSizeHint().height() <= 700


def test_every_page_has_help_and_an_empty_one_says_what_to_do(lab, start):
    user = start(lab.path, TODAY)
    for number, name in enumerate(PAGES, 1):
        user.press(f"Ctrl+{number}")
        assert name == "Explore" or QApplication.focusWidget().text() == "Set up an experiment"
        user.press("F1")
        assert f"Help: {name}" in user.words
        user.press("Esc")


def test_awkward_text_is_shown_as_typed_and_widens_nothing(lab, start):
    name = AWKWARD + "W" * 900
    count(lab, set_up(lab, name=name, cultures=[name, "2"])[0], 2, 90, 70, 45, 20, done=False)
    user = start(lab.path, DUE)
    assert name in user.page.bottle.title.text()
    for _ in each_view(user):
        assert user.window.minimumSizeHint().width() <= 1366
        assert {each.textFormat() for each in user.window.findChildren(QLabel) if "Neil" in each.text()} == {
            Qt.TextFormat.PlainText
        }


@pytest.mark.parametrize("colours", [LIGHT, DARK])
def test_text_has_enough_contrast(colours):
    def luminance(key):
        channels = [value / 255 for value in bytes.fromhex(colours[key][1:])]
        linear = [c / 12.92 if c <= 0.04045 else ((c + 0.055) / 1.055) ** 2.4 for c in channels]
        return 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2] + 0.05

    for ink in ("text", "muted", "accent", "danger"):
        for paper in ("card", "window"):
            assert max(luminance(ink) / luminance(paper), luminance(paper) / luminance(ink)) >= 4.5


def test_plots_follow_the_theme(lab, start):
    set_up(lab)
    user = start(lab.path, DUE)
    user.settle()
    for scheme, colours in (("Dark", DARK), ("System", LIGHT)):
        user.menu(f"{scheme} theme")
        assert theme.colours is colours
        assert user.page.plots.time_series.canvas.backgroundBrush().color().name() == colours["card"]


def test_a_damaged_file_is_left_alone_and_its_backup_offered(lab, start):
    count(lab, set_up(lab)[0], 2, 90, 70, 45, 20)
    lab.close()
    backups.make(lab.path, "census-day")
    lab.path.write_bytes(b"")
    user = start(lab.path, DUE)
    assert "it is empty" in user.words
    assert "This backup: 3 censuses of 2 cultures" in user.words
    user.push("Restore this backup")
    assert user.stored("1", 2).counted.L == 90
    assert [path.read_bytes() for path in lab.path.parent.glob("* replaced *")] == [b""]


def test_a_census_day_is_backed_up_and_can_be_restored_from_the_menu(lab, start):
    set_up(lab, cultures="1")
    lab.close()
    user = start(lab.path, DUE)
    user.type("120\n50\n45\n20\n\n")
    user.settle()
    user.press("Ctrl+N")
    user.pick("Start from", "Unmanipulated")
    user.push("Set it up")
    user.menu("Backups and restore")
    user.push("Restore this backup")
    assert len(queries.experiments(user.lab)) == 1
    assert user.stored("1", 2).status == "done"


def test_an_unexpected_error_is_calm_and_logged_and_the_draft_survives(lab, start, tmp_path, monkeypatch):
    set_up(lab)
    user = start(lab.path, DUE)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "excepthook", CalmErrors(user.window))
        patch.setattr("lpa_desk.gui.census.bottle_panel.review", lambda *arguments: 1 / 0)
        user.type("120\n50\n45\n20\n")
        user.until(lambda: user.dialog)
    log = tmp_path / "home" / "errors.log"
    assert "ZeroDivisionError" in log.read_text()
    assert str(log) in user.words
    assert "Traceback" not in user.words
    log.unlink()
    user.type("\n\n")
    assert user.stored("1", 2).counted == (120, 50, 45, 20)


def test_the_oldest_backup_that_is_always_kept_can_be_restored_and_stays(lab, start):
    one = set_up(lab, weeks=60)[0]
    for n in range(1, 11):
        count(lab, one, 2 * n, n, 70, 45, 20)
        backups.make(lab.path, "census-day")
    tenth = backups.listed(backups.folder(lab.path))[-1].path
    count(lab, one, 22, 11, 70, 45, 20)
    lab.close()
    user = start(lab.path, DUE)
    user.window.findChild(AutoBackup).findChild(QTimer).stop()
    user.menu("Backups and restore")
    user.tab_to("Backups")
    user.press(*["Down"] * 9)
    user.push("Restore this backup")
    assert user.stored("1", 2).counted.L == 1
    assert user.stored("1", 4) is None
    user.window.close_lab()
    assert tenth.exists()


def test_another_window_is_told_of_a_restore_and_stores_nothing_more(lab, start):
    one = set_up(lab)[0]
    before = backups.make(lab.path, "census-day")
    count(lab, one, 2, 90, 70, 45, 20)
    user = start(lab.path, DUE)
    backups.restore(lab.path, before.path)
    user.window.open_lab.poll()
    assert "Do not adjust them again" in user.words
    user.count(120, 50, 45, 20)
    assert user.stored("1", 2) is user.stored("2", 2) is None
    assert "Nothing was stored" in user.words


def test_a_question_about_the_counts_fits_the_narrowest_card(lab, start):
    set_up(lab)
    user = start(lab.path, DUE)
    card = user.page.bottle
    card.setFixedWidth(card.minimumWidth())
    user.type("90000\n5\n30\n2\n")
    user.qtbot.wait(50)
    answers = card.counting.keep.parentWidget()
    assert answers.isVisible()
    assert answers.mapTo(card, answers.rect().topRight()).x() < card.width() - 14
