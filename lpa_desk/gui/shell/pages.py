"""What the window shows of an open lab: the sidebar and its pages. A page is made when it is first shown."""

from contextlib import suppress
from importlib import import_module
from typing import Any

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QIcon, QResizeEvent
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QScrollArea, QStackedWidget, QWidget

from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.overrides import called_by_qt
from lpa_desk.gui.page import Page
from lpa_desk.gui.widgets.basics import Banner, Button, Line, column, label, named, panel, row, tooltip
from lpa_desk.gui.widgets.forms import tell
from lpa_desk.lab.bench import worklist
from lpa_desk.lab.records import history
from lpa_desk.lab.storage import places
from lpa_desk.lab.storage.lab import RESTORED
from lpa_desk.lab.storage.transaction import Change
from lpa_desk.support.errors import LpaError
from lpa_desk.support.folders import resource

PAGES = ("Census", "Cultures", "Compare", "Fit", "Explore", "Experiments")
_SIDEBAR_WIDTH, _ICONS_WIDTH = 166, 58
_ROOM_FOR_SIDEBAR, _ROOM_FOR_NOTICES = 1240, 560


class Pages(QWidget):
    def __init__(self, open_lab: OpenLab) -> None:
        super().__init__()
        self.open_lab = open_lab
        self._pages: dict[str, Page] = {}
        self._holders: dict[str, QWidget] = {}
        self._stack = QStackedWidget()
        self._experiment_due: dict[str, int] = {}  # the experiment that a page is to show next, by its name
        self.sidebar = named(QListWidget(), "Pages")
        self.sidebar.setIconSize(QSize(20, 20))
        self.sidebar.setProperty("kind", "pages")
        self.sidebar.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        for number, name in enumerate(PAGES, 1):
            item = QListWidgetItem(QIcon(str(resource("icons", f"{name.lower()}.svg"))), name, self.sidebar)
            item.setToolTip(f"{name} (Ctrl+{number})")
            item.setData(Qt.ItemDataRole.AccessibleTextRole, name)
        self.technician = Button("", lambda: open_lab.ask_technician(self), "link")
        self.technician.setAccessibleName("Change who is at the bench")
        self._unfinished = Button("", lambda: self.go_to("Census"), "link")
        file_name = Line(open_lab.lab.path.name, "muted")
        file_name.setToolTip(tooltip(str(open_lab.lab.path)))
        self._captions = label("LPA Desk", "heading"), file_name
        side = column(*self._captions, (self.sidebar, 1), self._unfinished, self.technician, margin=8)
        self._side = panel(side, "sidebar", _SIDEBAR_WIDTH)
        self._read_notice = Button("Read all…", lambda: tell(self, "Please note", self.notice.text.text()), "link")
        self.notice = Banner("caution", self._read_notice, Button("Dismiss", lambda: self.notice.say("")))
        self.notice.text.setAlignment(Qt.AlignmentFlag.AlignTop)
        self._main = column(self.notice, (self._stack, 1), spacing=0)
        self.setLayout(row(self._side, (self._main, 1), spacing=0))
        self.sidebar.currentRowChanged.connect(self._show_page)
        self.sidebar.itemActivated.connect(lambda: self.page(self.page_name).take_focus())
        self.sidebar.itemClicked.connect(lambda: self.page(self.page_name).take_focus())
        open_lab.technician_changed.connect(self._show_technician)
        open_lab.changed.connect(self._show_unfinished)
        open_lab.changed.connect(self._notice_a_restore)
        open_lab.culture_wanted.connect(lambda culture_id, day: self.go_to("Cultures").open_culture(culture_id, day))
        open_lab.experiment_wanted.connect(self._show_experiment)
        open_lab.better_model_wanted.connect(lambda wanted: self.go_to("Fit").find_better_model(wanted))
        self._show_technician()
        self._show_unfinished()
        if open_lab.lab.read_only:
            self.technician.hide()
        else:
            self.warn(history.clock_doubt(open_lab.lab, open_lab.today))
            self.warn(places.warning(open_lab.lab.path))
        self.sidebar.setCurrentRow(0)

    @property
    def page_name(self) -> str:
        return PAGES[self.sidebar.currentRow()]

    def page(self, name: str) -> Any:
        """Return a page by name. Each is the class `NamePage` in `gui/name/page.py`, imported when first needed."""
        if name not in self._pages:
            module = import_module(f"lpa_desk.gui.{name.lower()}.page")
            self._pages[name] = page = getattr(module, f"{name}Page")(self.open_lab)
            # The Census page makes room for its steps itself; the others scroll on a small screen.
            self._holders[name] = page if name == "Census" else _scrolling(page)
            self._stack.addWidget(self._holders[name])
        return self._pages[name]

    def go_to(self, name: str) -> Any:
        self.sidebar.setCurrentRow(PAGES.index(name))
        page = self.page(name)
        page.catch_up()
        page.take_focus()
        return page

    def take_focus(self) -> None:
        self.go_to(self.page_name)

    def put_on_top(self, banner: Banner) -> None:
        self._main.insertWidget(0, banner)

    def warn(self, text: str | None) -> None:
        if text and text not in self.notice.text.text():
            self.notice.say(f"{self.notice.text.text()}\n⚠ {text}".strip())
            self.notice.setToolTip(tooltip(self.notice.text.text()))

    def minimumSizeHint(self) -> QSize:
        return super().minimumSizeHint() - QSize(self._side.maximumWidth() - _ICONS_WIDTH, 0)

    @called_by_qt
    def resizeEvent(self, event: QResizeEvent) -> None:
        """Shrink the sidebar to its icons on a small screen."""
        width = _SIDEBAR_WIDTH if self.width() >= _ROOM_FOR_SIDEBAR else _ICONS_WIDTH
        is_low = self.height() < _ROOM_FOR_NOTICES  # the bench's steps come first, and a notice gets two lines
        self.notice.setMaximumHeight(2 * self.fontMetrics().lineSpacing() + 16 if is_low else self.height())
        self._read_notice.setVisible(is_low)
        if width != self._side.maximumWidth():
            self._side.setFixedWidth(width)
            for caption in self._captions:
                caption.setVisible(self._is_roomy)
            for place, name in enumerate(PAGES):
                self.sidebar.item(place).setText(name if self._is_roomy else "")
            self._show_technician()
            self._show_unfinished()

    @property
    def _is_roomy(self) -> bool:
        return self._side.maximumWidth() == _SIDEBAR_WIDTH

    def _show_page(self, place: int) -> None:
        page = self.page(PAGES[place])
        self._stack.setCurrentWidget(self._holders[PAGES[place]])
        if PAGES[place] in self._experiment_due:
            page.catch_up()
            choice = page.setup.experiment if PAGES[place] == "Fit" else page.experiment
            choice.choose(self._experiment_due.pop(PAGES[place]))

    def _show_experiment(self, experiment_id: int) -> None:
        for name in ("Experiments", "Cultures"):
            self.go_to(name).experiment.choose(experiment_id)
        self._experiment_due = dict.fromkeys(("Compare", "Fit"), experiment_id)  # these are slow to make

    def _notice_a_restore(self, change: Change) -> None:
        with suppress(LpaError):
            if change.everything and self.open_lab.lab.was_restored():
                self.warn(RESTORED.format(self.open_lab.lab.path.name))

    def _show_technician(self) -> None:
        name = self.open_lab.technician or "Who is counting?"
        short = self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideRight, 120) if self._is_roomy else name[:3]
        self.technician.setText(short.replace("&", "&&"))
        self.technician.setToolTip(tooltip(name))

    def _show_unfinished(self) -> None:
        count = len(worklist.unfinished(self.open_lab.lab))
        self._unfinished.setText(f"⚠ {count} unfinished" if self._is_roomy else f"⚠{count}")
        self._unfinished.setVisible(count > 0)


def _scrolling(page: Page) -> QScrollArea:
    area = QScrollArea(widgetResizable=True)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setWidget(page)
    return area
