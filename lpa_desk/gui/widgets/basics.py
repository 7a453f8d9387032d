"""Labels, buttons and layouts. Text given to any of these but `formula` is shown as typed, never as markup."""

import html
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent, QPainter, QPaintEvent, QWheelEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QCheckBox,
    QComboBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QSlider,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from lpa_desk.gui.keyboard.keys import ENTER_KEYS

STRETCH = None
Part = QWidget | QLayout | tuple[QWidget | QLayout, int] | None
Named = TypeVar("Named", bound=QWidget)


def named(widget: Named, name: str) -> Named:
    """Give a widget the name that a screen reader uses, and return it."""
    widget.setAccessibleName(name)
    return widget


def label(text: str = "", kind: str = "") -> QLabel:
    """Return a label of plain text. `kind` selects its look in the style sheet."""
    made = QLabel(text, textFormat=Qt.TextFormat.PlainText)
    made.setProperty("kind", kind)
    return made


def paragraph(text: str = "", kind: str = "") -> QLabel:
    """Return a label that wraps, and never widens its window however long a word in it is."""
    made = label(text, kind)
    made.setWordWrap(True)
    policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    policy.setHeightForWidth(True)
    made.setSizePolicy(policy)
    return made


def formula(markup: str = "") -> QLabel:
    """Return a wrapping label for the HTML that `model.notation` makes. Never give it a user's text."""
    made = paragraph(markup)
    made.setTextFormat(Qt.TextFormat.RichText)
    return made


def say(target: QLabel, text: str) -> None:
    """Set a label's text, and hide it while it has none."""
    target.setText(text)
    target.setVisible(bool(text))


def tooltip(text: str) -> str:
    return f"<qt>{html.escape(text[:2000]).replace(chr(10), '<br>')}</qt>" if text else ""


class Line(QLabel):
    """A label of one line, cut short with an ellipsis where it does not fit. Its tooltip has the whole text."""

    def __init__(self, text: str = "", kind: str = "") -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText)
        self.setProperty("kind", kind)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setText(text)

    def setText(self, text: str) -> None:
        super().setText(text)
        self.setToolTip(tooltip(text))

    def paintEvent(self, event: QPaintEvent) -> None:
        shown = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideMiddle, self.width())
        with QPainter(self) as painter:
            painter.drawText(self.rect(), self.alignment(), shown)


class Button(QPushButton):
    """A button that Enter presses when it has the focus."""

    def __init__(self, text: str, action: Callable[[], object] | None = None, kind: str = "") -> None:
        super().__init__(text)
        self.setProperty("kind", kind)
        self.setAutoDefault(False)
        if action:
            self.clicked.connect(lambda: action())

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in ENTER_KEYS:
            self.click()
        else:
            super().keyPressEvent(event)


class Choice(QComboBox):
    """A drop-down of values, each shown by its label."""

    def __init__(self, name: str, options: Mapping[Any, str] | Iterable[str] = (), letters: int = 14) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(letters)
        self.setMaxVisibleItems(20)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)  # the wheel must not give it the focus
        self.values: list[Any] = []
        self.offer(options)

    def offer(self, options: Mapping[Any, str] | Iterable[str]) -> None:
        """Replace the options without a signal, keeping the chosen value if it is still among them."""
        labelled = options if isinstance(options, Mapping) else {text: text for text in options}
        chosen, had_options = self.value, self.count() > 0
        blocked = self.blockSignals(True)
        self.clear()
        self.values = list(labelled)
        self.addItems(list(labelled.values()))
        if had_options:
            self.choose(chosen)
        self.blockSignals(blocked)

    @property
    def value(self) -> Any:
        return self.values[self.currentIndex()] if self.currentIndex() >= 0 else None

    def choose(self, value: Any) -> None:
        if value in self.values:
            self.setCurrentIndex(self.values.index(value))

    def choose_quietly(self, value: Any) -> None:
        blocked = self.blockSignals(True)
        self.choose(value)
        self.blockSignals(blocked)

    def on_change(self, action: Callable[[], object]) -> "Choice":
        self.currentIndexChanged.connect(lambda: action())
        return self

    def wheelEvent(self, event: QWheelEvent) -> None:
        """Leave the wheel to the form around it, so that scrolling past a choice does not change it."""
        event.ignore()

    def showPopup(self) -> None:
        self.view().setMinimumWidth(min(self.view().sizeHintForColumn(0) + 30, 700))
        super().showPopup()


def slider(name: str, low: int, high: int, value: int, action: Callable[[], object]) -> QSlider:
    made = named(QSlider(Qt.Orientation.Horizontal), name)
    made.setRange(low, high)
    made.setValue(value)
    made.valueChanged.connect(lambda: action())
    return made


def check_box(text: str, checked: bool = False, action: Callable[[], object] | None = None) -> QCheckBox:
    made = QCheckBox(text)
    made.setChecked(checked)
    if action:
        made.toggled.connect(lambda: action())
    return made


def _filled(layout: QBoxLayout, parts: Iterable[Part], margin: int, spacing: int) -> QBoxLayout:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(spacing)
    for part in parts:
        item, stretch = part if isinstance(part, tuple) else (part, 0)
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, QLayout):
            layout.addLayout(item, stretch)
        else:
            layout.addWidget(item, stretch)
    return layout


def row(*parts: Part, margin: int = 0, spacing: int = 8) -> QBoxLayout:
    """Lay widgets and layouts side by side. A part may be (part, stretch), or STRETCH for empty space."""
    return _filled(QHBoxLayout(), parts, margin, spacing)


def column(*parts: Part, margin: int = 0, spacing: int = 8) -> QBoxLayout:
    return _filled(QVBoxLayout(), parts, margin, spacing)


def panel(layout: QLayout, kind: str = "", width: int = 0) -> QFrame:
    made = QFrame()
    made.setProperty("kind", kind)
    made.setLayout(layout)
    if width:
        made.setFixedWidth(width)
    return made


def scrolling(layout: QLayout) -> QScrollArea:
    area = QScrollArea(widgetResizable=True)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(panel(layout, "content"))
    return area


def tabs(name: str, pages: Mapping[str, QWidget | QLayout]) -> QTabWidget:
    made = named(QTabWidget(), name)
    made.tabBar().setAccessibleName(name)
    for title, page in pages.items():
        holder = column(page)
        holder.setContentsMargins(0, 8, 0, 0)
        made.addTab(panel(holder), title)
    return made


def restyle(widget: QWidget, name: str, value: object) -> None:
    """Set a property that the style sheet selects on."""
    if widget.property(name) != value:
        widget.setProperty(name, value)
        widget.style().polish(widget)


class Banner(QFrame):
    """A coloured message with optional buttons, hidden while it has no text."""

    def __init__(self, kind: str, *buttons: QWidget) -> None:
        super().__init__()
        self.hide()
        self.setProperty("kind", kind)
        self.text = paragraph()
        self.setLayout(row((self.text, 1), *buttons, margin=8))
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)

    def say(self, text: str | None) -> None:
        self.text.setText(text or "")
        self.setVisible(bool(text))


class EmptyState(QWidget):
    """What a page shows while it has no content: why, and what to do next."""

    def __init__(self, title: str, text: str, *buttons: QWidget) -> None:
        super().__init__()
        self._buttons = buttons
        self.title, self.text = paragraph(title, "title"), paragraph(text, "lead")
        for each in (self.title, self.text):
            each.setAlignment(Qt.AlignmentFlag.AlignHCenter)
        self.setLayout(
            column(STRETCH, self.title, self.text, row(STRETCH, *buttons, STRETCH), STRETCH, margin=40, spacing=14)
        )

    def take_focus(self) -> None:
        self._buttons[0].setFocus()
