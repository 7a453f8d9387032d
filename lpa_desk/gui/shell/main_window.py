"""The main window. It shows the welcome screen or an open lab, and opens, closes and restores lab files."""

import datetime as dt
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QApplication, QMainWindow

from lpa_desk.gui.background import jobs
from lpa_desk.gui.keyboard.number_pad import NumberPad
from lpa_desk.gui.keyboard.scanner import Scanner
from lpa_desk.gui.lab_file.auto_backup import AutoBackup
from lpa_desk.gui.lab_file.copy_banner import CopyBanner
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.overrides import called_by_qt
from lpa_desk.gui.preferences import settings
from lpa_desk.gui.shell.menus import FileCommands, Menus
from lpa_desk.gui.shell.pages import Pages
from lpa_desk.gui.shell.welcome import Welcome
from lpa_desk.gui.widgets.files import LAB_FILES, choose_file
from lpa_desk.gui.widgets.focus import step_focus
from lpa_desk.gui.widgets.forms import FormDialog, attempt, tell
from lpa_desk.lab.bench import worklist
from lpa_desk.lab.merging import copies
from lpa_desk.lab.storage import backups, places
from lpa_desk.lab.storage.faults import DamagedFile, OldSQLite
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.support.errors import LpaError

_USUAL_SIZE = QSize(1366, 768)
_ROOMY_SCREEN_HEIGHT = 860
_NEW_LAB_NAME = "Beetle lab.lpa"


class MainWindow(QMainWindow):
    def __init__(self, clock: Callable[[], dt.date] = dt.date.today) -> None:
        super().__init__()
        self._clock, self._may_close = clock, False
        self.pages: Pages | None = None
        commands = FileCommands(
            self.new_experiment,
            self.new_lab,
            self.choose_lab,
            lambda: choose_file(self, "Look at a lab file", LAB_FILES, partial(self.open_file, read_only=True)),
            self.open_demo,
            self.import_file,
            lambda: self.restore(self.open_lab.lab.path),
            self.save_elsewhere,
        )
        self.menus = Menus(self, commands)
        self.scanner = Scanner(self)
        self.scanner.scanned.connect(self._open_scanned)
        self.number_pad = NumberPad(self, lambda: self.pages is not None and self.pages.page_name == "Census")
        room = self.screen().availableSize()
        self.resize(_USUAL_SIZE.boundedTo(room))
        if room.height() < _ROOMY_SCREEN_HEIGHT or room.width() < _USUAL_SIZE.width():
            self.setWindowState(Qt.WindowState.WindowMaximized)

    @property
    def open_lab(self) -> OpenLab:
        assert self.pages is not None
        return self.pages.open_lab

    def start(self, path: Path | None, demo: bool = False, read_only: bool = False) -> None:
        """Open the demo, the lab at `path`, or else the lab that was open last time."""
        last = settings.recall("last_lab")
        if demo:
            self.open_demo(read_only)
        elif path or last:
            self.open_file(path or Path(last), read_only=read_only)
        if self.pages is None:
            self.show_welcome()

    def show_welcome(self) -> None:
        self.close_lab()
        welcome = Welcome(self.new_experiment, self.choose_lab, self.open_demo, self.import_file)
        self.setCentralWidget(welcome)
        self.setWindowTitle("LPA Desk")
        self.menus.follow(self.pages)
        welcome.take_focus()

    def open_file(self, path: Path, remember: bool = True, read_only: bool = False) -> None:
        """Open a lab file. If it cannot be opened, say why, and leave open whatever was open."""
        try:
            lab = Lab(path, read_only=read_only or places.is_backup(path))
        except LpaError as refusal:
            self._explain(path, refusal)
            return
        self.close_lab()
        open_lab = OpenLab(lab, self._clock, self)
        self.pages = Pages(open_lab)
        self.setCentralWidget(self.pages)
        mark = "READ-ONLY: " if lab.read_only else ""
        self.setWindowTitle(f"{mark}{path.name} – LPA Desk".replace("[*]", "[*][*]"))
        self.menus.follow(self.pages)
        if lab.read_only:
            from lpa_desk.gui.lab_file.read_only import ReadOnlyBanner

            self.pages.put_on_top(ReadOnlyBanner(open_lab, self.open_file, partial(self.restore, proposed=lab.path)))
        else:
            AutoBackup(open_lab).failed.connect(self._backup_failed)
            self.pages.put_on_top(banner := CopyBanner(open_lab))
            banner.refresh()
        open_lab.page_wanted.connect(self._wanted)
        open_lab.save_elsewhere_wanted.connect(self.save_elsewhere)
        if remember and not lab.read_only:
            settings.remember("last_lab", lab.path)
        self.pages.take_focus()

    def close_lab(self) -> None:
        if self.pages:
            jobs.stop(self)
            pages, self.pages = self.pages, None
            pages.hide()
            pages.open_lab.close()
            pages.open_lab.deleteLater()
            if not pages.open_lab.lab.read_only:
                with suppress(LpaError):  # the next opening tries again, and says if it cannot
                    backups.keep_current(pages.open_lab.lab.path)

    def open_demo(self, read_only: bool = False) -> None:
        from lpa_desk.analysis.planning.demo import demo_lab

        def make_and_open() -> None:
            self.open_file(demo_lab(self._clock()), remember=False, read_only=read_only)

        attempt(self, "The demo could not be made", make_and_open)

    def choose_lab(self) -> None:
        choose_file(self, "Open a lab file", LAB_FILES, self.open_file)

    def new_lab(self, then: Callable[[], object] = lambda: None) -> None:
        def create(path: Path) -> None:
            Lab.create(path).close()
            self.open_file(path)
            then()

        choose_file(self, "Where should the new lab file be kept?", LAB_FILES, create, _NEW_LAB_NAME)

    def new_experiment(self) -> None:
        if self.pages:
            self.pages.go_to("Experiments").new_experiment()
        else:
            self.new_lab(self.new_experiment)

    def import_file(self) -> None:
        from lpa_desk.gui.importing.dialog import import_from_file

        if self.pages:
            import_from_file(self.pages, self.open_lab)
        else:
            self.new_lab(self.import_file)

    def save_elsewhere(self) -> None:
        """Copy the lab and go on in the copy. Half-typed counts follow, since they are kept by the lab's token."""

        def move(path: Path) -> None:
            copies.move_to(self.open_lab.lab, path)
            self.open_file(path)

        usual = self.open_lab.lab.path
        if places.is_backup(usual):
            usual = self.open_lab.lab.live_path() or Path(_NEW_LAB_NAME)
            if places.is_backup(Path(settings.recall("folder"), usual.name)):  # it was opened from a backup folder
                settings.remember("folder", Path.home())
        choose_file(self, "Save the lab elsewhere and go on there", LAB_FILES, move, usual.name)

    def restore(self, path: Path, why: str = "", proposed: Path | None = None) -> None:
        from lpa_desk.gui.lab_file.restore import RestoreDialog

        def replace_with(backup: Path, losses: str) -> None:
            was_open = self.pages is not None and self.open_lab.lab.path == path.absolute()
            backups.hold(backup)  # closing makes a new backup, and thins the old ones
            if was_open:
                self.show_welcome()
            try:
                kept = backups.restore(path, backup)
            except LpaError:
                if was_open:
                    self.open_file(path)
                raise
            self.open_file(path)
            if kept and self.pages:
                sentences = ["The backup is restored.", losses, f"The file that it replaced is kept as {kept.name}."]
                self.pages.warn(" ".join(filter(None, sentences)))

        RestoreDialog(self, path, why, replace_with, partial(self.open_file, read_only=True), proposed)

    @called_by_qt
    def closeEvent(self, event: QCloseEvent) -> None:
        names: list[str] = []
        with suppress(LpaError):
            if self.pages and not self._may_close and not self.open_lab.lab.read_only:
                names = worklist.unfinished(self.open_lab.lab)
        if not names:
            self.close_lab()
            return
        event.ignore()
        text = f"Counted but not finished: culture {', '.join(names[:12])}. It will be waiting when you come back."
        dialog = FormDialog(self, "A bottle is not finished", text, "Go to it", "Close anyway")
        dialog.leave.clicked.connect(self.close_anyway)
        dialog.ask(lambda: self.pages and self.pages.go_to("Census").go_to_unfinished())

    def focusNextPrevChild(self, forward: bool) -> bool:
        return step_focus(self.centralWidget() or self, forward)

    def close_anyway(self) -> None:
        self._may_close = True
        self.close()

    def _explain(self, path: Path, refusal: LpaError) -> None:
        lost = isinstance(refusal, DamagedFile) or not path.exists()
        if lost and not isinstance(refusal, OldSQLite) and backups.listed(backups.folder(path)):
            self.restore(path, str(refusal))
        else:
            tell(self, "This lab file cannot be opened", str(refusal))

    def _backup_failed(self, error: LpaError) -> None:
        if isinstance(error, DamagedFile):
            self._explain(self.open_lab.lab.path, error)
        elif self.pages:
            self.pages.warn(f"The automatic backup failed. {error}")

    def _wanted(self, what: str) -> None:
        actions = {"new experiment": self.new_experiment, "import": self.import_file}
        if what in actions:
            actions[what]()
        elif self.pages:
            self.pages.go_to(what)

    def _open_scanned(self, token: str, culture_id: int) -> None:
        if self.pages is None:
            return
        if QApplication.activeModalWidget():
            QApplication.beep()  # a dialog is about another bottle; the scan was kept out of it
            return
        page = self.pages.go_to("Census")
        is_ours = token == self.open_lab.lab.token
        if is_ours and page.bottles.item(culture_id):
            page.open_bottle(culture_id)
        else:
            why = "is not on the worklist: it has ended" if is_ours else "belongs to another lab file"
            tell(self, "This is not a bottle to count", f"The culture on that label {why}.")
