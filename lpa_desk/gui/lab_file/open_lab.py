"""An open lab as the pages see it: the file, who is at the bench, today's date, and one change notice."""

import datetime as dt
from collections.abc import Callable

from PySide6.QtCore import QObject, QTimer, Signal
from PySide6.QtWidgets import QWidget

from lpa_desk.gui.background.lessons import Lessons
from lpa_desk.gui.background.outlooks import Outlooks
from lpa_desk.gui.keyboard.pace import Pause
from lpa_desk.gui.preferences import settings
from lpa_desk.gui.widgets.forms import STAY_OPEN, FormDialog, text_field
from lpa_desk.lab.records import saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.storage.transaction import Change
from lpa_desk.lab.values import Treatment
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.design import check_name
from lpa_desk.support.errors import LpaError

_POLL_MS = 1000
_NAMED_ON = "technician_named_on"


class OpenLab(QObject):
    changed = Signal(object)
    technician_changed = Signal()
    culture_wanted = Signal(int, object)
    """A culture's id, and the day of the record to show, or None."""
    experiment_wanted = Signal(int)
    page_wanted = Signal(str)
    save_elsewhere_wanted = Signal()
    backup_wanted = Signal()

    def __init__(self, lab: Lab, clock: Callable[[], dt.date], parent: QObject) -> None:
        super().__init__(parent)
        self.lab, self.clock = lab, clock
        self.today = clock()
        lab.who = settings.recall("technician")
        if lab.who and not settings.recall(_NAMED_ON):
            settings.remember(_NAMED_ON, self.today)
        self._named_on = settings.recall(_NAMED_ON)
        self.outlooks = Outlooks(lab, self)
        lab.subscribe(self.outlooks.forget)
        self.lessons = Lessons(lab, self)
        lab.subscribe(self.lessons.forget)
        lab.subscribe(self.changed.emit)
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self.poll)
        self._timer.start()

    def poll(self) -> None:
        """Notice other windows' work, and midnight."""
        self.lab.poll()
        self.notice_midnight()

    def notice_midnight(self) -> None:
        if self.today != self.clock():
            self.today = self.clock()
            self.technician_changed.emit()
            self.changed.emit(Change(everything=True))

    def parameters(self, treatment: Treatment) -> ParameterSet:
        return saved.parameter_set(self.lab, treatment.parameters)

    @property
    def technician(self) -> str:
        """Who has said today that they are at the bench. The window may stay open for years."""
        return self.lab.who if self._named_on == self.today.isoformat() else ""

    def signed(self, parent: QWidget, then: Callable[[], object]) -> None:
        """Do something that writes, asking first for the name to store with it if none was given today."""
        self.notice_midnight()
        if self.technician:
            then()
        else:
            self.ask_technician(parent).accepted.connect(then)

    def ask_technician(self, parent: QWidget) -> FormDialog:
        dialog = FormDialog(
            parent, "Who is counting today?", "Your name is stored with everything that you record.", "Go on"
        )
        name = dialog.add("Your name", text_field("Your name", self.lab.who))

        since_asked = Pause()

        def store() -> object:
            if not (name.isModified() or since_asked.is_over):  # a doubled Enter would sign yesterday's name
                return STAY_OPEN
            if not name.text().strip():
                raise LpaError("Type your name or initials.")
            self.lab.who, self._named_on = check_name(name.text(), "technician"), self.today.isoformat()
            settings.remember(_NAMED_ON, self._named_on)
            settings.remember("technician", self.lab.who)
            self.technician_changed.emit()
            return None

        return dialog.ask(store)

    def close(self) -> None:
        self._timer.stop()
        self.outlooks.stop()
        self.lessons.stop()
        self.lab.close()
