"""The papers' figures for an experiment, a treatment or a culture."""

from dataclasses import replace
from typing import Any

from PySide6.QtWidgets import QWidget

from lpa_desk.figures import catalogue
from lpa_desk.figures.figure import TOTAL, Figure
from lpa_desk.figures.inputs import Choices, subject_from
from lpa_desk.figures.layers import Range
from lpa_desk.gui.background.jobs import in_lab
from lpa_desk.gui.cultures.episode_fields import EpisodeFields
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.plots.view import FigureView
from lpa_desk.gui.widgets.basics import STRETCH, Choice, column, label, panel, row, slider
from lpa_desk.gui.widgets.forms import NumberField
from lpa_desk.lab.records import queries, saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.model.parameters import LPA_PARAMETERS
from lpa_desk.protocol.schedule import WEEK, day_of
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress
from lpa_desk.support.quantity import Quantity

_STAGES = {None: "Usual stages", 0: "Larvae", 1: "Pupae", 2: "Adults", TOTAL: "Total"}
_AXES = {(0, 2): "Larvae and adults", (0, 1): "Larvae and pupae", (1, 2): "Pupae and adults"}
_ALONG: dict[str | None, str] = {
    None: "Along what differs",
    **{each.key: each.label for each in LPA_PARAMETERS},
    "alpha": "Flour amplitude",
}
_WEEKS = [Quantity("week", f"{end} week", WEEK.low, WEEK.high) for end in ("First", "Last")]


class FiguresTab(QWidget):
    def __init__(self, open_lab: OpenLab) -> None:
        super().__init__()
        self.open_lab = open_lab
        self._groups: dict[tuple[str, int], list[int]] = {}
        titles = {name: each.title for name, each in catalogue.FIGURES.items()}
        self.name = Choice("Which figure", titles, letters=26).on_change(self._draw)
        self.cultures = Choice("Cultures drawn", letters=12).on_change(self._draw)
        self.parameters = Choice("Parameter set drawn", letters=12).on_change(self._draw)
        self.weeks = [
            NumberField(each, hint=hint, width=56) for each, hint in zip(_WEEKS, ("first", "last"), strict=True)
        ]
        self.stage, self.axes, self.along = (
            Choice(name, options, letters=15).on_change(self._draw)
            for name, options in (("Stage drawn", _STAGES), ("Stages on the axes", _AXES), ("Along", _ALONG))
        )
        self.turn, self.tilt = slider("Turn", -180, 180, -140, self._draw), slider("Tilt", -90, 90, 25, self._draw)
        self.episodes, self.view = EpisodeFields(self._draw), FigureView("Figure")
        self.view.zoomed.connect(lambda x, y: self._look_at((x, y)))
        self.view.reset.connect(lambda: self._look_at(None))
        for field in self.weeks:
            field.on_edit(self._draw)
        self._parts: dict[str, QWidget] = {
            "stage": self.stage,
            "axes": self.axes,
            "along": self.along,
            "angles": panel(row(label("Turn"), self.turn, label("Tilt"), self.tilt)),
            "animals": self.episodes,
        }
        weeks = label("Weeks"), self.weeks[0], label("to"), self.weeks[1]
        self.setLayout(
            column(
                row((self.name, 2), (self.cultures, 1), (self.parameters, 1)),
                row(*weeks, *self._parts.values(), STRETCH),
                (self.view, 1),
            )
        )

    def fill(self, experiment_id: int) -> None:
        lab = self.open_lab.lab
        members = queries.cultures(lab, experiment_id)
        self._groups = {("all", experiment_id): [each.id for each in members]}
        titles = {("all", experiment_id): "All cultures"}
        for treatment in queries.treatments(lab, experiment_id):
            own = [each for each in members if each.treatment_id == treatment.id]
            self._groups["treatment", treatment.id], titles["treatment", treatment.id] = (
                [c.id for c in own],
                treatment.name,
            )
            for each in own:
                self._groups["culture", each.id], titles["culture", each.id] = [each.id], f"    Culture {each.name}"
        self.cultures.offer(titles)
        self.parameters.offer({None: "The set in use"} | {name: name for name in saved.parameter_set_names(lab)})
        self._draw()

    def _choices(self) -> Choices:
        first, last = (None if (week := field.optional()) is None else day_of(week) for field in self.weeks)
        takes = catalogue.FIGURES[self.name.value].choices
        own: dict[str, Any] = self.episodes.values() if "animals" in takes else {}
        angles, threshold = (self.turn.value(), self.tilt.value()), self.open_lab.outlooks.threshold
        return Choices(self.stage.value, self.axes.value, angles, self.along.value, first, last, threshold, **own)

    def _look_at(self, zoom: tuple[Range, Range] | None) -> None:
        """A picture of cells is worked out again, or it would only be enlarged."""
        if "zoom" in catalogue.FIGURES[self.name.value].choices:
            self._show(zoom)

    def _draw(self) -> None:
        self._show(None)

    def _show(self, zoom: tuple[Range, Range] | None) -> None:
        name, parameters, path = self.name.value, self.parameters.value, self.open_lab.lab.path
        for key, part in self._parts.items():
            part.setVisible(key in catalogue.FIGURES[name].choices)
        try:
            choices, ids = replace(self._choices(), zoom=zoom), self._groups[self.cultures.value]
        except LpaError as refusal:
            self.view.say(str(refusal))
            return

        def work(lab: Lab, progress: Progress) -> Figure:
            return catalogue.figure(subject_from(lab, ids, parameters, choices), name, progress)

        self.view.compute(in_lab(path, work))
