"""Colours and style, light and dark. The hues are Okabe and Ito's, which colour-blind eyes tell apart."""

from string import Template

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QColor, QGuiApplication, QPalette
from PySide6.QtWidgets import QApplication

from lpa_desk.folders import resource
from lpa_desk.gui.preferences import settings

Colours = dict[str, str]
SCHEMES = ("system", "light", "dark")

# Each colour's light and dark form. A stage has its one colour everywhere.
_PAIRS = {
    "window": ("#f4f5f7", "#1b1d21"),
    "card": ("#ffffff", "#25282e"),
    "sidebar": ("#e9ebef", "#15171a"),
    "control": ("#ffffff", "#30343b"),
    "line": ("#d3d7de", "#41464f"),
    "text": ("#1a1d22", "#eceef1"),
    "muted": ("#5c6470", "#a3abb8"),
    "faint": ("#a9b0bb", "#6b7380"),
    "accent": ("#2556c7", "#7ea4ff"),
    "on_accent": ("#ffffff", "#0e1526"),
    "selected": ("#dde6fb", "#2f3d5e"),
    "danger": ("#b8430a", "#ff9459"),
    "danger_wash": ("#fdebe1", "#47291b"),
    "caution_wash": ("#fdf4d5", "#423a1a"),
    "L": ("#0072b2", "#56b4e9"),
    "P": ("#b87800", "#e69f00"),
    "A": ("#00835f", "#2fc49b"),
    "dead": ("#5c6470", "#a3abb8"),
    "violet": ("#a84f86", "#dc95bd"),
}
LIGHT: Colours = {key: pair[0] for key, pair in _PAIRS.items()}
DARK: Colours = {key: pair[1] for key, pair in _PAIRS.items()}
_ROLES = {
    "window": ["Window"],
    "card": ["Base", "ToolTipBase"],
    "control": ["Button"],
    "sidebar": ["AlternateBase"],
    "text": ["WindowText", "Text", "ButtonText", "ToolTipText"],
    "muted": ["PlaceholderText"],
    "accent": ["Highlight", "Link", "Accent"],
    "on_accent": ["HighlightedText"],
}


class _Theme(QObject):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.colours = LIGHT

    def colour(self, key: str) -> QColor:
        return QColor(self.colours[key])

    def install(self) -> None:
        QApplication.setStyle("Fusion")
        QGuiApplication.styleHints().colorSchemeChanged.connect(self.apply)
        self.apply()

    def choose(self, scheme: str) -> None:
        settings.remember("theme", scheme)
        self.apply()

    def apply(self) -> None:
        scheme = settings.recall("theme", "system")
        system_is_dark = QGuiApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
        self.colours = DARK if scheme == "dark" or (scheme == "system" and system_is_dark) else LIGHT
        palette = QPalette(self.colour("control"), self.colour("window"))
        for key, roles in _ROLES.items():
            for role in map(QPalette.ColorRole.__getitem__, roles):
                palette.setColor(role, self.colour(key))
                if key == "text":
                    palette.setColor(QPalette.ColorGroup.Disabled, role, self.colour("faint"))
        app = QApplication.instance()
        assert isinstance(app, QApplication)
        app.setPalette(palette)
        style = Template(resource("style.qss").read_text("utf-8"))
        app.setStyleSheet(style.substitute(self.colours, icons=resource("icons").as_posix()))
        self.changed.emit()


theme = _Theme()
