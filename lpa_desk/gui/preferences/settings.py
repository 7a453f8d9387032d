"""Settings that this computer remembers between runs. None of them belongs to a lab file."""

from PySide6.QtCore import QSettings

from lpa_desk.support.folders import user_folder


def _store() -> QSettings:
    return QSettings(str(user_folder() / "settings.ini"), QSettings.Format.IniFormat)


def recall(key: str, default: str = "") -> str:
    return str(_store().value(key, default))


def remember(key: str, value: object) -> None:
    _store().setValue(key, str(value))
