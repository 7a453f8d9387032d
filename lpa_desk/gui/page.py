"""The base class of the pages."""

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.overrides import called_by_qt
from lpa_desk.gui.widgets.basics import Button, EmptyState
from lpa_desk.lab.storage.transaction import Change


class Page(QWidget):
    """A page that is refreshed at each change while on show. A hidden one catches up later, to keep saving quick."""

    def __init__(self, open_lab: OpenLab) -> None:
        super().__init__()
        self.open_lab, self.lab = open_lab, open_lab.lab
        self._behind = True
        open_lab.changed.connect(self._note)

    def refresh(self, change: Change) -> None:
        raise NotImplementedError

    def take_focus(self) -> None:
        raise NotImplementedError

    def catch_up(self) -> None:
        if self._behind:
            self._behind = False
            self.refresh(Change(everything=True))

    @called_by_qt
    def showEvent(self, event: QShowEvent) -> None:
        self.catch_up()

    def heightForWidth(self, width: int) -> int:
        """Let a page be squeezed as far as it can be before it scrolls."""
        return self.minimumSizeHint().height()

    def nothing_yet(self, title: str, text: str) -> EmptyState:
        wanted = self.open_lab.page_wanted
        return EmptyState(
            title,
            text,
            Button("Set up an experiment", lambda: wanted.emit("new experiment"), "primary"),
            Button("Import a spreadsheet", lambda: wanted.emit("import")),
        )

    def _note(self, change: Change) -> None:
        if self.isVisible():
            self.refresh(change)
        else:
            self._behind = True
