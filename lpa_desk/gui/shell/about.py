"""Help > About: the version, and the licences of the software that LPA Desk uses."""

from PySide6.QtGui import QFontDatabase
from PySide6.QtWidgets import QListWidget, QTextBrowser, QWidget

from lpa_desk import __version__
from lpa_desk.gui.widgets.basics import named, row
from lpa_desk.gui.widgets.forms import FormDialog
from lpa_desk.support.licences import all_notices

_INTRODUCTION = (
    "Census day for flour beetle labs. LPA Desk is built on the software below, including Qt and PySide6 under the "
    "GNU Lesser General Public License, version 3. Choose a name to read its copyright notice and licence."
)
_NO_TEXT = "This was installed without its licence text."


def show_about(parent: QWidget) -> None:
    notices = all_notices()
    dialog = FormDialog(parent, f"LPA Desk {__version__}", _INTRODUCTION, verb="Close", leave="")
    titles = named(QListWidget(), "Software")
    titles.setFixedWidth(250)
    titles.addItems([notice.title for notice in notices])
    licence = named(QTextBrowser(), "Licence")
    licence.setTabChangesFocus(True)
    licence.document().setDocumentMargin(14)
    # Licences are laid out with spaces. The app's style sheet would override a font given with setFont.
    family = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont).family()
    licence.setStyleSheet(f'QTextBrowser {{ font-family: "{family}"; font-size: 12px; }}')
    titles.currentRowChanged.connect(lambda place: licence.setPlainText(notices[place].text or _NO_TEXT))
    titles.setCurrentRow(0)
    dialog.body.addLayout(row(titles, (licence, 1)))
    dialog.resize(960, 620)
    dialog.ask()
