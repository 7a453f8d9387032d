"""The screen that is shown while no lab file is open."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QWidget

from lpa_desk.gui.widgets.basics import STRETCH, Button, column, label, panel, paragraph, row
from lpa_desk.support.folders import resource

ButtonAction = Callable[[], object]


class Welcome(QWidget):
    def __init__(
        self, new: ButtonAction, open_file: ButtonAction, demo: ButtonAction, import_file: ButtonAction
    ) -> None:
        super().__init__()
        logo = label()
        logo.setPixmap(QIcon(str(resource("icons", "lpa-desk.svg"))).pixmap(72, 72))
        first = Button("New experiment", new, "primary")
        offers = {
            first: "Start from a published design or from nothing, in a new lab file.",
            Button("Open a lab file", open_file): "Go on with a .lpa file.",
            Button("Try the demo", demo): "A simulated lab in mid-experiment, with bottles due today.",
            Button("Import a spreadsheet", import_file): "Bring in the counts that you already have.",
        }
        self.buttons = list(offers)
        for button in offers:
            button.setFixedSize(190, 40)
        tagline = label("Count a bottle, get the instruction, see it against the model.", "lead")
        head = row(logo, (column(label("LPA Desk", "title"), tagline, spacing=2), 1), spacing=16)
        head.setAlignment(Qt.AlignmentFlag.AlignVCenter)
        lines = (row(button, (paragraph(text, "muted"), 1), spacing=16) for button, text in offers.items())
        card = panel(column(head, *lines, margin=32, spacing=18), "card", width=660)
        self.setLayout(column(STRETCH, row(STRETCH, card, STRETCH), STRETCH))

    def take_focus(self) -> None:
        self.buttons[0].setFocus()
