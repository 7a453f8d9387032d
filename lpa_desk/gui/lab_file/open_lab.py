"""The state that all pages share while a lab file is open."""

import datetime as dt
from collections.abc import Callable

from PySide6.QtCore import QObject, QTimer, Signal
from PySide6.QtWidgets import QWidget

from lpa_desk.gui.background.caches import ForecastEnsembles, Outlooks
from lpa_desk.gui.keyboard.timing import Pause
from lpa_desk.gui.preferences import settings
from lpa_desk.gui.widgets.forms import STAY_OPEN, FormDialog, tell, text_field
from lpa_desk.lab.records import saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.storage.transaction import Change
from lpa_desk.lab.values import Treatment
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.design import check_name
from lpa_desk.support.errors import LpaError

_POLL_MS = 1000  # a shorter wait shows other windows' work sooner, and reads the file more often
_NAMED_ON = "technician_named_on"


class OpenLab(QObject):
    """The open lab file, today's date, the technician's name, and the caches of background analyses.

    Pages do not know each other. They ask the main window for things through the `*_wanted` signals.
    """

    changed = Signal(object)
    """Emitted with a `Change` after each write to the lab, by this window or another, and at midnight."""
    technician_changed = Signal()
    culture_wanted = Signal(int, object)
    """Emitted with a culture's id, and the day of the census to select or None."""
    experiment_wanted = Signal(int)
    better_model_wanted = Signal(int)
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
        # The caches subscribe to the lab first, so that no page refreshes from an outdated value.
        self.outlooks = Outlooks(lab, self)
        self.ensembles = ForecastEnsembles(lab, self)
        lab.subscribe(self.changed.emit)
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self.poll)
        self._timer.start()

    def poll(self) -> None:
        """Emit `changed` if another program has written to the lab file, or if the date has changed."""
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
        """The name that was given today, or "". The window may stay open for years, so a name lasts one day."""
        return self.lab.who if self._named_on == self.today.isoformat() else ""

    def signed(self, parent: QWidget, then: Callable[[], object]) -> None:
        """Run `then`, which writes to the lab. If no technician has given a name today, ask for one first."""
        self.notice_midnight()
        if self.lab.read_only:
            mend = "To make changes, use the buttons in the banner at the top of the window."
            tell(parent, "This lab is read-only", f"It is open only to be looked at, so nothing can be stored. {mend}")
        elif self.technician:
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
            self.lab.who = check_name(name.text(), "technician")
            self._named_on = self.today.isoformat()
            settings.remember(_NAMED_ON, self._named_on)
            settings.remember("technician", self.lab.who)
            self.technician_changed.emit()
            return None

        return dialog.ask(store)

    def close(self) -> None:
        self._timer.stop()
        self.outlooks.stop()
        self.ensembles.stop()
        self.lab.close()
