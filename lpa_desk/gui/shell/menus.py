"""The menu bar. What a command needs is imported when it is chosen, so that the window opens fast."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import NamedTuple

from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMainWindow, QMenu

from lpa_desk.gui.preferences import settings
from lpa_desk.gui.preferences.theme import SCHEMES, theme
from lpa_desk.gui.shell.help import show_help
from lpa_desk.gui.shell.pages import PAGES, Pages
from lpa_desk.gui.widgets.forms import attempt

# All that a read-only lab offers of the commands that need a lab, with the pages. The others would write, or print
# orders. A new command is therefore off there until it is listed.
_FOR_LOOKING = {
    *("Check this file", "Save elsewhere", "Export", "Bottle labels", "The day's record", "The day's summary"),
    *("Schedule for a calendar", *PAGES),
}


class FileCommands(NamedTuple):
    """The menu commands that the window itself must carry out, since each may change which lab is open."""

    new_experiment: Callable[[], object]
    new_lab: Callable[[], object]
    choose_lab: Callable[[], object]
    look_at_lab: Callable[[], object]
    open_demo: Callable[[], object]
    import_file: Callable[[], object]
    restore: Callable[[], object]
    save_elsewhere: Callable[[], object]


class Menus:
    """The window's menus. `follow` enables the commands that need an open lab."""

    def __init__(self, window: QMainWindow, commands: FileCommands) -> None:
        self._window = window
        self._pages: Pages | None = None
        self._need_a_lab: list[str] = []
        self.actions: dict[str, QAction] = {}
        file, data, paper, view, help_menu = map(
            window.menuBar().addMenu, ("&File", "&Data", "&Print", "&View", "&Help")
        )
        self._add(file, "&New experiment…", commands.new_experiment, "Ctrl+N", needs_lab=False)
        self._add(file, "New &lab file…", commands.new_lab, needs_lab=False)
        self._add(file, "&Open a lab file…", commands.choose_lab, "Ctrl+O", needs_lab=False)
        self._add(file, "Open &read-only…", commands.look_at_lab, "Ctrl+Shift+O", needs_lab=False)
        self._add(file, "Try the &demo", commands.open_demo, needs_lab=False)
        file.addSeparator()
        self._add(file, "Back &up now", self._later("lab_file.upkeep", "back_up_now"), "Ctrl+B")
        self._add(file, "&Backups and restore…", commands.restore)
        self._add(file, "Second backup &folder…", self._later("lab_file.upkeep", "ask_second_folder"))
        self._add(file, "Chec&k this file", self._later("lab_file.upkeep", "check_file"))
        self._add(file, "Save &elsewhere…", commands.save_elsewhere)
        file.addSeparator()
        self._add(file, "&Take a copy to count on…", self._later("lab_file.merging", "ask_take"))
        self._add(file, "Bring &in a copy…", self._later("lab_file.merging", "ask_bring_in"))
        self._add(file, "Undo bringing in a &copy…", self._later("lab_file.merging", "ask_undo"))
        file.addSeparator()
        self._add(file, "&Quit", window.close, "Ctrl+Q", needs_lab=False)
        self._add(data, "&Import a spreadsheet…", commands.import_file, "Ctrl+I", needs_lab=False)
        self._add(data, "Import &pasted cells…", self._later("importing.dialog", "import_pasted"), "Ctrl+Shift+V")
        self._add(data, "&Undo an import…", self._later("importing.undo", "ask_undo"))
        data.addSeparator()
        self._add(data, "Move a census &day…", self._later("experiments.census_day", "ask_move"))
        data.addSeparator()
        self._add(data, "&Export…", self._later("lab_file.exporting", "ask_export"), "Ctrl+E")
        data.addSeparator()
        self._add(data, "&Note on a day…", self._later("census.note_dialog", "ask_note"))
        self._add(data, "The day's &summary…", self._later("census.summary", "SummaryDialog"), "Ctrl+D")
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
        self._add(help_menu, "&About", self._about, needs_lab=False)

    def follow(self, pages: Pages | None) -> None:
        self._pages = pages
        is_read_only = pages is not None and pages.open_lab.lab.read_only
        for name in self._need_a_lab:
            self.actions[name].setEnabled(pages is not None and (name in _FOR_LOOKING or not is_read_only))
        for name in ("New experiment", "Import a spreadsheet"):  # with no lab open, these make one
            self.actions[name].setEnabled(not is_read_only)

    def _add(
        self, menu: QMenu, text: str, command: Callable[[], object], keys: str = "", needs_lab: bool = True
    ) -> QAction:
        name = text.replace("&", "").rstrip("…")
        action = self.actions[name] = menu.addAction(text)
        action.setShortcut(QKeySequence(keys))
        action.triggered.connect(lambda: attempt(self._window, name, command))
        if needs_lab:
            self._need_a_lab.append(name)
        return action

    def _later(self, module: str, function: str, *more: object) -> Callable[[], object]:
        """Return a command that imports a module of `gui`, and calls its `function(parent, open_lab, *more)`."""

        def call() -> None:
            if self._pages:
                getattr(import_module(f"lpa_desk.gui.{module}"), function)(self._pages, self._pages.open_lab, *more)

        return call

    def _help(self) -> None:
        show_help(self._window, self._pages.page_name if self._pages else "welcome")

    def _about(self) -> None:
        from lpa_desk.gui.shell.help import show_about

        show_about(self._window)

    def _go_to(self, page: str) -> None:
        if self._pages:
            self._pages.go_to(page)
