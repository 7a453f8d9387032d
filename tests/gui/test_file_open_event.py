"""How macOS hands over a double-clicked lab file."""

import pytest
from PySide6.QtGui import QFileOpenEvent

from lpa_desk.gui.app import FileOpener
from tests.support import START, set_up


@pytest.fixture
def user(start, prepared):
    user = start(None, START)
    FileOpener(prepared, user.window)
    user.double_click = lambda path: prepared.sendEvent(prepared, QFileOpenEvent(str(path)))
    return user


def test_it_opens_the_lab_once(user, lab):
    set_up(lab)
    user.double_click(lab.path)
    opened = user.lab
    user.double_click(lab.path)
    assert user.lab is opened
    assert opened.path == lab.path


def test_a_file_that_is_no_lab_is_explained(user, tmp_path):
    (path := tmp_path / "notes.lpa").write_text("week,L,P,A\n" * 100)
    user.double_click(path)
    assert user.window.pages is None
    assert "notes.lpa" in user.words


def test_it_does_not_change_the_lab_under_a_dialog(user, lab):
    user.menu("About")
    user.double_click(lab.path)
    assert user.window.pages is None
