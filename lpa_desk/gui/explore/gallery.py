"""Starting points: the papers' main results, and the views saved in this lab."""

import tomllib
from collections.abc import Callable
from typing import Any

from PySide6.QtWidgets import QListWidget, QWidget

from lpa_desk.gui.widgets.basics import column, named, paragraph
from lpa_desk.gui.widgets.forms import FormDialog
from lpa_desk.lab.records import saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.support.folders import resource

View = dict[str, Any]


def published_views() -> list[View]:
    return list(tomllib.loads(resource("gallery.toml").read_text("utf-8"))["view"])


def guidance(view: View) -> str:
    return f"{view['look_for']} ({view['paper']})" if "look_for" in view else ""


def ask_view(parent: QWidget, lab: Lab, then: Callable[[View], None]) -> None:
    own = [{**(saved.load(lab, "view", name) or {}), "name": f"Saved: {name}"} for name in saved.names(lab, "view")]
    views = [*own, *published_views()]
    dialog = FormDialog(parent, "Gallery and saved views", verb="Open")
    names, about = named(QListWidget(), "Views"), paragraph()
    about.setMinimumHeight(70)
    names.addItems([view["name"] for view in views])
    names.currentRowChanged.connect(
        lambda place: about.setText(guidance(views[place]) or "A view saved in this lab file.")
    )
    names.setCurrentRow(0)
    names.doubleClicked.connect(dialog.confirm.click)
    dialog.body.addLayout(column((names, 1), about))
    dialog.resize(680, 620)
    dialog.ask(lambda: then(views[names.currentRow()]))
