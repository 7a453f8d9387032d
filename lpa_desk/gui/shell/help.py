"""The dialog that F1 opens, with the help for the page on show."""

from PySide6.QtWidgets import QTextBrowser, QWidget

from lpa_desk.gui.widgets.basics import named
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
