"""The menu bar. What a command needs is imported when it is chosen, so that the window opens fast."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING

from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMenu

from lpa_desk import __version__
from lpa_desk.gui import settings
from lpa_desk.gui.desk import PAGES
from lpa_desk.gui.help import show_help
from lpa_desk.gui.theme import SCHEMES, theme
from lpa_desk.gui.widgets.forms import attempt, tell

if TYPE_CHECKING:
    from lpa_desk.gui.main_window import MainWindow


class Menus:
    def __init__(self, window: "MainWindow") -> None:
        self._window = window
        self._need_a_lab: list[QAction] = []
        self.actions: dict[str, QAction] = {}
        file, data, paper, view, help_menu = map(
            window.menuBar().addMenu, ("&File", "&Data", "&Print", "&View", "&Help")
        )
        self._add(file, "&New experiment…", window.new_experiment, "Ctrl+N", needs_lab=False)
        self._add(file, "New &lab file…", window.new_lab, needs_lab=False)
        self._add(file, "&Open a lab file…", window.choose_lab, "Ctrl+O", needs_lab=False)
        self._add(file, "Try the &demo", window.open_demo, needs_lab=False)
        file.addSeparator()
        self._add(file, "&Backups and restore…", lambda: window.restore(window.workspace.lab.path))
        self._add(file, "Second backup &folder…", self._later("lab_file.upkeep", "ask_second_folder"))
        self._add(file, "Chec&k this file", self._later("lab_file.upkeep", "check_file"))
        self._add(file, "Save &elsewhere…", window.save_elsewhere)
        file.addSeparator()
        self._add(file, "&Quit", window.close, "Ctrl+Q", needs_lab=False)
        self._add(data, "&Import a spreadsheet…", window.import_file, "Ctrl+I", needs_lab=False)
        self._add(data, "Import &pasted cells…", self._later("importing.dialog", "import_pasted"), "Ctrl+Shift+V")
        self._add(data, "&Undo an import…", self._later("importing.undo", "ask_undo"))
        data.addSeparator()
        self._add(data, "&Export…", self._later("lab_file.exporting", "ask_export"), "Ctrl+E")
        for text, keys in (
            ("&Bench sheet", "Ctrl+P"),
            ("&Preparation list", ""),
            ("Bottle &labels", ""),
            ("The day's &record", ""),
        ):
            self._add(paper, f"{text}…", self._later("printing.dialog", "ask_print", text.replace("&", "")), keys)
        self._add(paper, "Schedule for a &calendar…", self._later("lab_file.exporting", "ask_export", ".ics"))
        for number, name in enumerate(PAGES, 1):
            self._add(view, name, partial(self._go_to, name), f"Ctrl+{number}")
        view.addSeparator()
        schemes = QActionGroup(window)
        for scheme in SCHEMES:
            action = self._add(view, f"{scheme.capitalize()} theme", partial(theme.choose, scheme), needs_lab=False)
            action.setCheckable(True)
            action.setChecked(settings.recall("theme", "system") == scheme)
            schemes.addAction(action)
        self._add(help_menu, "&Help for this page", self._help, "F1", needs_lab=False)
        self._add(
            help_menu,
            "&About",
            lambda: tell(window, f"LPA Desk {__version__}", "Census day for flour beetle labs."),
            needs_lab=False,
        )

    def follow(self) -> None:
        for action in self._need_a_lab:
            action.setEnabled(self._window.desk is not None)

    def _add(
        self, menu: QMenu, text: str, command: Callable[[], object], keys: str = "", needs_lab: bool = True
    ) -> QAction:
        name = text.replace("&", "").rstrip("…")
        action = self.actions[name] = menu.addAction(text)
        action.setShortcut(QKeySequence(keys))
        action.triggered.connect(lambda: attempt(self._window, name, command))
        self._need_a_lab += [action] * needs_lab
        return action

    def _later(self, module: str, function: str, *more: object) -> Callable[[], object]:
        """A call of `function(parent, workspace, *more)` in a module of this package."""
        return lambda: getattr(import_module(f"lpa_desk.gui.{module}"), function)(
            self._window.desk, self._window.workspace, *more
        )

    def _help(self) -> None:
        show_help(self._window, self._window.desk.page_name if self._window.desk else "welcome")

    def _go_to(self, page: str) -> None:
        self._window.workspace.page_wanted.emit(page)
