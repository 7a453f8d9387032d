"""The application as a process of its own, for tests with real key events.

It takes a lab file and today's date. It answers the line "focus" or "window" with the name of what has the keyboard.
"""

import datetime as dt
import sys
from pathlib import Path

from PySide6.QtCore import QSocketNotifier, QTimer
from PySide6.QtWidgets import QAbstractButton, QApplication

from lpa_desk.gui import app
from lpa_desk.gui.shell.main_window import MainWindow


def describe(question):
    if question == "window":
        window = QApplication.activeWindow()
        return window.windowTitle() if window else "nothing"
    control = QApplication.focusWidget()
    if isinstance(control, QAbstractButton):
        return control.text()
    return (control and control.accessibleName()) or "nothing"


def answer():
    question = sys.stdin.readline().strip()
    if not question:  # the test has gone
        QApplication.exit()
        return
    QApplication.sync()  # fetches and handles the keys that the X server still holds
    QTimer.singleShot(50, lambda: print(describe(question), flush=True))


if __name__ == "__main__":
    application = QApplication([])
    app.prepare(application)
    main_window = MainWindow(lambda: dt.date.fromisoformat(sys.argv[2]))
    sys.excepthook = app.CalmErrors(main_window)
    main_window.start(Path(sys.argv[1]))
    main_window.show()
    questions = QSocketNotifier(sys.stdin.fileno(), QSocketNotifier.Type.Read)
    questions.activated.connect(answer)
    application.exec()
