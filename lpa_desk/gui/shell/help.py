"""The dialogs of the Help menu: the help for the page on show, and About with the licences of the software used."""

from PySide6.QtGui import QFontDatabase
from PySide6.QtWidgets import QListWidget, QTextBrowser, QWidget

from lpa_desk import __version__
from lpa_desk.gui.widgets.basics import named, row
from lpa_desk.gui.widgets.forms import FormDialog
from lpa_desk.support.folders import resource


def show_help(parent: QWidget, topic: str) -> None:
    title, _, body = resource("help", f"{topic.lower()}.md").read_text("utf-8").partition("\n")
    dialog = FormDialog(parent, f"Help: {title.lstrip('# ')}", verb="Close", leave="")
    text = named(QTextBrowser(), "Help")
    text.setTabChangesFocus(True)
    text.document().setDocumentMargin(14)
    text.setMarkdown(body)
    dialog.body.addWidget(text)
    dialog.resize(760, 620)
    dialog.ask()


_INTRODUCTION = (
    "Census day for flour beetle labs. LPA Desk is built on the software below, including Qt and PySide6 under the "
    "GNU Lesser General Public License, version 3. Choose a name to read its copyright notice and licence."
)
_NO_TEXT = "This was installed without its licence text."


def show_about(parent: QWidget) -> None:
    from lpa_desk.support.licences import all_notices  # it would add 15 ms to every start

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
