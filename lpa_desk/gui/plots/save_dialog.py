"""The dialog that saves a figure for print. It previews the page as the width, title and layers are chosen."""

from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QGuiApplication, QPixmap
from PySide6.QtWidgets import QWidget

from lpa_desk.figures.figure import Figure
from lpa_desk.figures.paper.saving import picture, save_figure
from lpa_desk.figures.paper.style import ONE_COLUMN_MM, TWO_COLUMNS_MM, WIDTH, Style
from lpa_desk.gui.background.jobs import Job
from lpa_desk.gui.preferences import settings
from lpa_desk.gui.widgets.basics import STRETCH, Button, Choice, check_box, column, label, panel, row, scrolling
from lpa_desk.gui.widgets.files import choose_file
from lpa_desk.gui.widgets.forms import STAY_OPEN, FormDialog, NumberField, tell
from lpa_desk.support.errors import LpaError

_KINDS = {".pdf": "PDF", ".svg": "SVG drawing", ".png": "PNG image", ".csv": "The numbers, as CSV"}
_WIDTHS = {
    TWO_COLUMNS_MM: f"Two columns, {TWO_COLUMNS_MM} mm",
    ONE_COLUMN_MM: f"One column, {ONE_COLUMN_MM} mm",
    None: "Another width",
}
_PREVIEW_PIXELS = 560
_MOST_LAYERS = 24  # the length of the list of check boxes


class SaveFigureDialog(FormDialog):
    def __init__(self, parent: QWidget, figure: Figure) -> None:
        super().__init__(parent, "Save the figure", verb="Save…")
        self._figure = figure
        self._previewing = Job(self)
        self._saving = Job(self)
        self.kind = Choice("Kind of file", _KINDS)
        self.kind.choose(settings.recall("figure kind", ".pdf"))
        self.width_choice = Choice("Width", _WIDTHS).on_change(self._preview)
        self.other_width = NumberField(WIDTH, 120)
        self.other_width.editingFinished.connect(self._preview)
        self.title = check_box("Title", checked=True, action=self._preview)
        self.caption = check_box("Caption", checked=True, action=self._preview)
        self.layers = {
            name: check_box(name[:34].replace("&", "&&"), True, self._preview)
            for name in figure.layer_names[:_MOST_LAYERS]
        }
        self.page = label("Drawing…", "muted")
        self.page.setAlignment(Qt.AlignmentFlag.AlignHCenter | Qt.AlignmentFlag.AlignTop)
        copy = Button("Copy the caption", lambda: QGuiApplication.clipboard().setText(figure.printed_caption), "link")
        shown = column(self.title, self.caption, *self.layers.values(), STRETCH, spacing=3)
        choices = column(self.kind, self.width_choice, self.other_width, (scrolling(shown), 1), row(copy, STRETCH))
        self.body.addLayout(row(panel(choices, width=250), (scrolling(column(self.page)), 1)))
        for job in (self._previewing, self._saving):
            job.failed.connect(self._failed)
        self.resize(_PREVIEW_PIXELS + 330, 640)
        self._preview()
        self.ask(self._ask_where)

    def _chosen(self) -> tuple[Figure, Style]:
        width_mm = self.width_choice.value or self.other_width.number()
        style = Style(width_mm, self.title.isChecked(), self.caption.isChecked())
        return self._figure.without([name for name, box in self.layers.items() if not box.isChecked()]), style

    def _preview(self) -> None:
        self.other_width.setVisible(self.width_choice.value is None)
        try:
            figure, style = self._chosen()
        except LpaError as refusal:
            self._failed(refusal)
            return
        ratio = self.devicePixelRatio()
        room = min(_PREVIEW_PIXELS, self.screen().availableSize().width() - 350)
        dpi = round(2 * ratio * room * 25.4 / max(style.width_mm, 120))

        def show(png: bytes) -> None:
            page = QPixmap()
            page.loadFromData(png)
            # Drawn at twice the size, since small type is distorted by its hinting.
            page = page.scaledToWidth(page.width() // 2, Qt.TransformationMode.SmoothTransformation)
            page.setDevicePixelRatio(ratio)
            self.page.setPixmap(page)

        self.error.say("")
        self._previewing.start(lambda progress: picture(figure, style, dpi), show)

    def _ask_where(self) -> object:
        figure, style = self._chosen()
        suffix = self.kind.value

        def save(path: Path) -> None:
            settings.remember("figure kind", suffix)
            self.confirm.setEnabled(False)
            self._saving.start(lambda progress: save_figure(figure, path, style), self._saved)

        choose_file(self, "Save the figure", f"{_KINDS[suffix]} (*{suffix})", save, f"{figure.title}{suffix}")
        return STAY_OPEN

    def _saved(self, notes: list[str]) -> None:
        window = self.parentWidget()
        self.accept()
        if notes and window:
            tell(window, "The figure is saved", " ".join(notes))

    def _failed(self, error: Exception) -> None:
        self.confirm.setEnabled(True)
        self.error.say(str(error))
