"""Starting the application: Qt, the theme, the main window and the handling of unexpected errors."""

import gc
import sys
from pathlib import Path
from types import TracebackType

# Before Qt: PySide inspects every module that is imported after it, which slows their import.
import lpa_desk.lab.storage.lab  # noqa: F401

# isort: split
from PySide6.QtCore import QEvent, QObject
from PySide6.QtGui import QFileOpenEvent, QIcon
from PySide6.QtWidgets import QApplication, QWidget

from lpa_desk.gui.background import jobs
from lpa_desk.gui.keyboard.held_enter import HeldEnterFilter
from lpa_desk.gui.overrides import called_by_qt
from lpa_desk.gui.preferences.theme import theme
from lpa_desk.gui.shell.main_window import MainWindow
from lpa_desk.gui.widgets.forms import tell
from lpa_desk.support import error_log
from lpa_desk.support.errors import LpaError
from lpa_desk.support.folders import resource

# How long a background thread may keep the interpreter from a key press. Python's own 5 ms adds up in a repaint.
_SWITCH_INTERVAL_S = 0.0002


class CalmErrors:
    """An exception hook that shows one dialog at a time in place of a traceback, and logs the details."""

    def __init__(self, window: QWidget) -> None:
        self._window, self._showing = window, False

    def __call__(self, kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if isinstance(error, KeyboardInterrupt):
            QApplication.exit(130)
            return
        if isinstance(error, LpaError):
            title, text = "That did not work", str(error)
        else:
            title = "Something unexpected went wrong"
            logged = error_log.log_unexpected(error)
            text = f"Your stored censuses and half-typed counts are safe, and you can go on. {logged}"
        if not self._showing:
            self._showing = True
            tell(self._window, title, text).finished.connect(lambda: setattr(self, "_showing", False))


class FileOpener(QObject):
    """Opens a file that was double-clicked on macOS, which names it in an event and not on the command line."""

    def __init__(self, app: QApplication, window: MainWindow) -> None:
        super().__init__(window)
        self._window = window
        app.installEventFilter(self)

    @called_by_qt
    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not isinstance(event, QFileOpenEvent) or not event.file():
            return False
        path, window = Path(event.file()), self._window
        if window.pages and window.open_lab.lab.path.resolve() == path.resolve():
            return True
        if QApplication.activeModalWidget():
            QApplication.beep()  # the dialog is about the lab that is open
        else:
            window.open_file(path)
        return True


def prepare(app: QApplication) -> None:
    app.setApplicationName("LPA Desk")
    app.setDesktopFileName("lpa-desk")
    app.setWindowIcon(QIcon(str(resource("icons", "lpa-desk.svg"))))
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    jobs.collect_garbage_here(app)
    HeldEnterFilter(app)
    theme.install()


def open_window(path: Path | None, demo: bool = False, read_only: bool = False) -> MainWindow:
    window = MainWindow()
    sys.excepthook = CalmErrors(window)
    window.start(path, demo, read_only)
    window.show()
    gc.freeze()  # what has been imported lasts, so no later collection need look through it
    return window


def run(path: Path | None, demo: bool, read_only: bool = False) -> int:
    app = QApplication(sys.argv[:1])
    prepare(app)
    window = open_window(path, demo, read_only)
    if sys.platform == "darwin":  # elsewhere the filter would only slow every event
        FileOpener(app, window)
    status = app.exec()
    window.close_lab()
    return status
