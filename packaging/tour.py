"""A program that opens every page of the demo. It is in the bundle so that check_install.py can run it there."""

import pkgutil
import sys
import time
from importlib import import_module
from pathlib import Path

from PySide6.QtWidgets import QApplication, QDialog, QListWidget, QTabWidget, QTextBrowser

import lpa_desk
from lpa_desk.gui import app
from lpa_desk.gui.background import jobs
from lpa_desk.gui.explore.gallery import published_views
from lpa_desk.gui.printing import pages, sheets
from lpa_desk.gui.shell.main_window import MainWindow
from lpa_desk.gui.shell.pages import PAGES
from lpa_desk.lab.records import queries
from lpa_desk.support import error_log
from lpa_desk.support.folders import user_folder
from lpa_desk.support.progress import silent

_QUIET_S = 0.3


def settle(window: MainWindow) -> None:
    """Wait for background work, and for any that it sets off, then paint."""
    busy_at = time.monotonic()
    while time.monotonic() < busy_at + _QUIET_S:
        QApplication.processEvents()
        time.sleep(0.01)
        busy_at = busy_at if jobs.idle() else time.monotonic()
    window.grab()


def tour(window: MainWindow) -> None:
    assert window.pages
    while window.open_lab.outlooks.get(1) is None and not (user_folder() / "errors.log").exists():
        settle(window)
    assert not window.windowIcon().pixmap(32).isNull(), "Qt cannot read SVG"
    for name in PAGES:
        page = window.pages.go_to(name)
        settle(window)
        if name == "Cultures":
            page.open_culture(1)
        elif name == "Fit":
            page.fit()
        settle(window)
        for tabs in page.findChildren(QTabWidget):
            for place in range(tabs.count()):
                tabs.setCurrentIndex(place)
                settle(window)
    explore = window.pages.go_to("Explore")
    for view in {view["question"]: view for view in published_views()}.values():
        explore.open_view(view)
        settle(window)
    lab, today = window.open_lab.lab, window.open_lab.today
    sheet = pages.document(sheets.bench_sheet(lab, queries.experiments(lab), today, silent), "")
    pages.save_pdf(sheet, Path("bench-sheet.pdf"), "A4")
    print(window.pages.page("Census").heading.text())


def read_about(window: MainWindow) -> None:
    window.menus.actions["About"].trigger()
    about = window.findChildren(QDialog)[-1]
    assert about.findChildren(QListWidget)[0].count() > 20, "About lists too few packages"
    assert "GNU LESSER GENERAL PUBLIC LICENSE" in about.findChildren(QTextBrowser)[0].toPlainText()
    about.close()


def main() -> None:
    application = QApplication([])
    app.prepare(application)
    window = app.open_window(None, demo=True)
    sys.excepthook = lambda kind, error, trace: print(f"{error!r} {error_log.log_unexpected(error)}", file=sys.stderr)
    tour(window)
    read_about(window)
    window.close_lab()
    for module in pkgutil.walk_packages(lpa_desk.__path__, "lpa_desk."):
        if not module.name.endswith("__main__"):
            import_module(module.name)
    import_module("openpyxl.formula.translate")  # only a rare workbook asks for it


if __name__ == "__main__":
    main()
