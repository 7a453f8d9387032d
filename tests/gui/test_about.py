from PySide6.QtWidgets import QTextBrowser

from tests.support import START


def test_about_shows_qts_licence_first_and_the_others_by_keyboard(start):
    user = start(None, START)
    user.menu("About")
    licence = user.dialog.findChild(QTextBrowser)
    assert "GNU LESSER GENERAL PUBLIC LICENSE" in licence.toPlainText()
    user.type("nump")
    assert "NumPy Developers" in licence.toPlainText()
    user.press("Return")
    assert user.dialog is None
