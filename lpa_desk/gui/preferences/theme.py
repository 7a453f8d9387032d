"""The window's style, light and dark."""

from string import Template

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QColor, QGuiApplication, QPalette
from PySide6.QtWidgets import QApplication

from lpa_desk.figures.colours import DARK, LIGHT
from lpa_desk.gui.preferences import settings
from lpa_desk.support.folders import resource

SCHEMES = ("system", "light", "dark")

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
