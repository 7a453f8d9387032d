"""The gallery, which lists views to open on the Explore page: those saved in this lab, and the papers' results."""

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
"""A model, a figure's key (under "question") and its options, as in resources/gallery.toml."""


def published_views() -> list[View]:
    return list(tomllib.loads(resource("gallery.toml").read_text("utf-8"))["view"])


def guidance(view: View) -> str:
    """Return what to look for in a published view, with its source. A saved view has none."""
    return f"{view['look_for']} ({view['paper']})" if "look_for" in view else ""


def ask_view(parent: QWidget, lab: Lab, then: Callable[[View], None]) -> None:
    """Show the gallery, and call `then` with the view that the user opens."""
    own = [{**(saved.load(lab, "view", name) or {}), "name": f"Saved: {name}"} for name in saved.names(lab, "view")]
    views = [*own, *published_views()]
    dialog = FormDialog(parent, "Gallery and saved views", verb="Open")
    names = named(QListWidget(), "Views")
    about = paragraph()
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
