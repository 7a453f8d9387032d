"""The designer's tab in which treatments are added by clicking on a bifurcation diagram."""

from collections.abc import Callable
from dataclasses import replace

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QWidget

from lpa_desk.analysis.planning.conditions import Conditions, conditions_of
from lpa_desk.analysis.planning.design_changes import AXES, best_diagram, lies_along, placed, rounded_place, usual_span
from lpa_desk.analysis.planning.simulated_bench import beetles_of
from lpa_desk.figures.figure import Figure
from lpa_desk.figures.layers import Range, Stretch
from lpa_desk.gui.experiments.planning_tabs import errors_shown_by, parameter_sets_of
from lpa_desk.gui.experiments.treatment_form import TreatmentForm
from lpa_desk.gui.plots.view import FigureView
from lpa_desk.gui.widgets.basics import Button, Choice, Line, column, label, named, row
from lpa_desk.gui.widgets.forms import NumberField
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.protocol.design import Design, TreatmentDesign
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress
from lpa_desk.support.quantity import plain

_HINT = "Click to add a treatment. Keys on the plot: arrows move, + and − zoom, 0 resets, Enter adds one in the middle."


class DiagramTab(QWidget):
    """Varies one parameter (`along`) of one treatment (`like`), and marks the design's treatments on the diagram.

    `design` returns the design as typed so far. `add` and `remove` change the designer's list of treatments.
    """

    def __init__(
        self,
        lab: Lab,
        design: Callable[[], Design],
        add: Callable[[TreatmentDesign], TreatmentForm],
        remove: Callable[[TreatmentForm], None],
    ) -> None:
        super().__init__()
        self._lab, self._design, self._add, self._remove = lab, design, add, remove
        self._placed: list[TreatmentForm] = []
        self._zoom: Range | None = None
        self._span: Range = (0, 1)
        self._has_default_axis = False
        self.along = Choice("Along", {key: axis.label for key, axis in AXES.items()}, 22).on_change(self._set_zoom)
        self.like = Choice("Otherwise like", letters=12).on_change(self._set_zoom)
        self.value = named(NumberField(AXES[self.along.value], hint="value", width=64), "Value to add at")
        self.value.returnPressed.connect(self._place_typed)
        self.take_back = Button("Take back", self._take_back)
        undo = QShortcut(self)
        undo.setKeys(QKeySequence.StandardKey.Undo)
        undo.setContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
        undo.activated.connect(self.take_back.click)
        self.view = FigureView("Bifurcation diagram", caption=False)
        self._status = Line(_HINT)
        self.view.clicked.connect(self._place_clicked)
        self.view.zoomed.connect(lambda across, _: self._set_zoom(across))
        self.view.reset.connect(self._set_zoom)
        choices = label("Along"), self.along, label("otherwise like"), (self.like, 1)
        tools = row(*choices, self.value, Button("Add there", self._place_typed), self.take_back)
        self.setLayout(column(tools, (self.view, 1), self._status, spacing=4))

    def start_afresh(self) -> None:
        """Forget the zoom, the axis and the treatments added here, because another design has been loaded."""
        self._zoom = None
        self._has_default_axis = False
        self._placed.clear()

    def forget(self, form: TreatmentForm) -> None:
        """Note that a treatment has been removed, so that it can no longer be taken back."""
        self._placed = [each for each in self._placed if each is not form]

    def refresh(self, status: str = "") -> None:
        self._status.setText(status or _HINT)
        self.take_back.setEnabled(bool(self._placed))
        with errors_shown_by(self.view.say):
            self._draw(self._design())

    def _draw(self, design: Design) -> None:
        parameters, sets = parameter_sets_of(self._lab, design)
        conditions = self._conditions(design)
        self.like.offer([plan.name for plan in design.treatments])
        if not self._has_default_axis:
            place, key = best_diagram(conditions)
            self.like.choose_quietly(design.treatments[place].name)
            self.along.choose_quietly(key)
            self._has_default_axis = True
        key, like = self.along.value, design.treatments[self.like.currentIndex()]
        self.value.quantity = AXES[key]
        base = conditions[self.like.currentIndex()]
        marked = [each.places[key] for each in conditions if lies_along(each, base, key)]
        span = self._span = self._zoom or usual_span(key, marked)
        middle = rounded_place(key, sum(span) / 2, span)
        # Once the user has zoomed, a line shows where Enter would add a treatment.
        is_aiming = self._zoom and middle not in marked
        aim = [Stretch(f"Enter: {plain(middle)}", middle, middle, "danger")] if is_aiming else []

        def draw(progress: Progress) -> Figure:
            from lpa_desk.figures.experiment.design_diagram import design_diagram  # imports numba

            figure = design_diagram(design, like, key, span, parameters, sets, progress)
            return replace(figure, charts=[replace(each, layers=[*each.layers, *aim]) for each in figure.charts])

        self.view.compute(draw)

    def _conditions(self, design: Design) -> list[Conditions]:
        parameters, sets = parameter_sets_of(self._lab, design)
        return [conditions_of(design, plan, beetles_of(plan, parameters, sets)) for plan in design.treatments]

    def _set_zoom(self, span: Range | None = None) -> None:
        self._zoom = span
        self.refresh()

    def _place_clicked(self, value: float, _: float) -> None:
        # After a change of axis, the old diagram stays on screen until the new one is ready.
        if self.view.figure.charts[0].x_label == AXES[self.along.value].label:
            self._place(lambda: rounded_place(self.along.value, value, self._span))

    def _place_typed(self) -> None:
        self._place(self.value.number)
        self.value.selectAll()

    def _place(self, read_value: Callable[[], float]) -> None:
        """Add a treatment at a value along the axis, unless the design already has one with those conditions."""
        with errors_shown_by(self._status.setText):
            design, index = self._design(), self.like.currentIndex()
            like, conditions = design.treatments[index], self._conditions(design)
            beetles = beetles_of(like, *parameter_sets_of(self._lab, design))
            names = [plan.name for plan in design.treatments]
            new = placed(like, conditions[index], beetles, self.along.value, read_value(), names)
            for name, other in zip(names, conditions, strict=True):
                if not other.differences(conditions_of(design, new, beetles)):
                    raise LpaError(f'"{name}" is there already. Choose another place, or zoom in for a finer one.')
            self._placed.append(self._add(new))
            self.refresh(f'Added "{new.name}": {new.protocol}. Ctrl+Z takes it back.')

    def _take_back(self) -> None:
        if len(self.like.values) == 1:
            self._status.setText("That is the only treatment left, and a design needs one. Add another first.")
            return
        form = self._placed[-1]
        self._remove(form)
        if not self._placed and self.take_back.hasFocus():
            self.value.setFocus()
        self.refresh(f'Took back "{form.name.text()}".')
