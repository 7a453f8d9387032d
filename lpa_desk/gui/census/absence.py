"""Noticing that an order was out of sight, so that it is not carried out twice when it is seen again."""

from collections.abc import Callable

from PySide6.QtCore import QEvent, QObject
from PySide6.QtWidgets import QWidget

from lpa_desk.gui.keyboard import timing
from lpa_desk.gui.overrides import called_by_qt
from lpa_desk.lab.bench.states import OnBench

_LONG_S = 30  # a glance at a dialog does not make anyone forget what they have done


class AbsenceWatcher(QObject):
    """Calls `returned` with the bottle on show when its page comes back, after being hidden or long under a dialog."""

    def __init__(
        self, page: QWidget, on_show: Callable[[], OnBench | None], returned: Callable[[OnBench], None]
    ) -> None:
        super().__init__(page)
        self._on_show, self._returned = on_show, returned
        self._left: OnBench | None = None
        self._covered: OnBench | None = None
        self._covered_at = 0.0
        page.installEventFilter(self)

    @called_by_qt
    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        kind = event.type()
        if kind == QEvent.Type.Hide:
            self._left = self._on_show()
        elif kind == QEvent.Type.WindowBlocked:
            self._covered, self._covered_at = self._on_show(), timing.now()
        elif kind == QEvent.Type.Show and (bottle := self._left):
            self._left = None
            self._returned(bottle)
        elif kind == QEvent.Type.WindowUnblocked and (bottle := self._covered):
            self._covered = None
            if timing.now() - self._covered_at > _LONG_S:
                self._returned(bottle)
        return False
