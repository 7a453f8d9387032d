"""Asking for a file or a folder."""

import re
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QWidget

from lpa_desk.gui.preferences import settings
from lpa_desk.gui.widgets.forms import attempt

LAB_FILES = "Lab files (*.lpa)"


def choose_file(parent: QWidget, title: str, kinds: str, then: Callable[[Path], object], save_as: str = "") -> None:
    """Ask for a file to open or, given a name to suggest, one to save. With no `kinds`, a folder."""
    dialog = QFileDialog(parent.window(), title, settings.recall("folder", str(Path.home())), kinds)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    if save_as:
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setOption(QFileDialog.Option.DontConfirmOverwrite, kinds == LAB_FILES)  # none is ever replaced
        dialog.selectFile(re.sub(r'[\\/:*?"<>|]', "-", save_as)[-120:])
        dialog.setDefaultSuffix(Path(save_as).suffix)
        dialog.filterSelected.connect(lambda kind: dialog.setDefaultSuffix(kind.rpartition(".")[2].rstrip(")")))
    else:
        dialog.setFileMode(QFileDialog.FileMode.ExistingFile if kinds else QFileDialog.FileMode.Directory)

    def chosen() -> None:
        path = Path(dialog.selectedFiles()[0])
        settings.remember("folder", path.parent)
        attempt(parent, title, lambda: then(path))

    dialog.accepted.connect(chosen)
    dialog.open()
