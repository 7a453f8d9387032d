"""The two thresholds of an episode."""

from collections.abc import Callable
from typing import Any

from PySide6.QtWidgets import QWidget

from lpa_desk.analysis.dynamics.episode_thresholds import ANIMALS, CENSUSES, PUBLISHED_CENSUSES
from lpa_desk.gui.widgets.basics import label, row
from lpa_desk.gui.widgets.forms import NumberField


class EpisodeFields(QWidget):
    """Left blank, each takes its usual value."""

    def __init__(self, changed: Callable[[], None]) -> None:
        super().__init__()
        self.animals = NumberField(ANIMALS, hint="usual", width=60).on_edit(changed)
        self.censuses = NumberField(CENSUSES, hint=str(PUBLISHED_CENSUSES), width=48).on_edit(changed)
        self.setLayout(row(label("Within"), self.animals, label("animals for"), self.censuses, label("censuses")))

    def values(self) -> dict[str, Any]:
        return {"animals": self.animals.optional(), "censuses": self.censuses.optional()}
