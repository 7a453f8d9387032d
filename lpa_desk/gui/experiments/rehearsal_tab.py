"""Rehearsing a design: its likely paths, what it will take, and what it can tell."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from lpa_desk.analysis.planning.rehearsal import RUNS, Precision, Rehearsal, TreatmentRehearsal, rehearse
from lpa_desk.analysis.warning.outlook import percent
from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.parts.time_series import WEEK_AXIS, fan_layers, side_by_side, stage_axis
from lpa_desk.gui.experiments.beetles import sets_of
from lpa_desk.gui.plots.view import FigureView
from lpa_desk.gui.widgets.basics import STRETCH, Button, Choice, column, label, row
from lpa_desk.gui.widgets.forms import NumberField
from lpa_desk.gui.widgets.tables import Table
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.model.parameters import LPA_KEYS, LPA_PARAMETERS
from lpa_desk.protocol.design import Design
from lpa_desk.protocol.states import STAGES
from lpa_desk.support.errors import LpaError

_NEEDS, _PRECISION = "needs", "precision"
_ANSWERS: dict[int | str, str] = {
    0: "Likely paths: larvae",
    1: "Likely paths: pupae",
    2: "Likely paths: adults",
    _NEEDS: "Extinction, stock and effort",
    _PRECISION: "How well it pins down the parameters",
}
_INVITATION = "Rehearse runs this design many times with simulated beetles, through the bench's own instructions."


class RehearsalTab(QWidget):
    def __init__(self, lab: Lab, design: Callable[[], Design]) -> None:
        super().__init__()
        self._lab, self._design = lab, design
        self.result: Rehearsal | None = None
        self.runs, self.start = NumberField(RUNS, RUNS.default, width=60), Button("Rehearse", self._rehearse, "primary")
        self.answer = Choice("Result shown", _ANSWERS, letters=30).on_change(self._show)
        self.view, self.table, self._note = FigureView("Likely paths"), Table("Rehearsal results"), label("", "muted")
        tools = row(self.start, self.runs, label("runs"), STRETCH, self.answer)
        self.setLayout(column(tools, (self.view, 1), (self.table, 1), self._note))
        self.forget()

    def forget(self) -> None:
        self.result = None
        self.view.say(_INVITATION)
        self._show()

    def _rehearse(self) -> None:
        self.forget()
        try:
            design, runs = self._design(), int(self.runs.number())
            parameters, sets = sets_of(self._lab, design)
        except LpaError as refusal:
            self.view.say(str(refusal))
            return
        self.view.mark_stale()
        self.view.job.start(
            lambda progress: rehearse(design, parameters, runs, progress=progress, sets=sets), self._arrived
        )

    def _arrived(self, result: Rehearsal) -> None:
        self.result = result
        self._show()

    def _show(self) -> None:
        result, answer = self.result, self.answer.value
        in_table = result is not None and answer in (_NEEDS, _PRECISION)
        self.answer.setEnabled(result is not None)
        self.view.setVisible(not in_table)
        self.table.setVisible(in_table)
        self._note.setVisible(in_table)
        if result is None:
            return
        if answer == _NEEDS:
            self.table.fill(
                ("Treatment", "A culture dies out", "Stock larvae", "Stock adults", "Animals to count"),
                result.treatments,
                _needs,
            )
            self._note.setText(
                "Simulated. Totals for the whole treatment: the middle run, and the most in 19 runs of 20."
            )
        elif answer == _PRECISION:
            self.table.fill(
                ("Parameter", "True value", "95% of the estimates", "Half-width"), result.precision, _precision
            )
            self._note.setText(
                f"Simulated. Each run was fitted by least squares; {result.failed_fits} of {result.runs} fits failed."
            )
        else:
            self.view.show_figure(_paths(result, answer))


def _paths(result: Rehearsal, stage: int) -> Figure:
    charts = [
        Chart(
            WEEK_AXIS,
            stage_axis(stage, short=True),
            fan_layers(result.days / 7, each.fan[..., stage], STAGES[stage], "Runs"),
            each.name,
            from_zero=True,
        )
        for each in result.treatments[:12]
    ]
    used = dict.fromkeys(plan.parameters or result.design.parameters for plan in result.design.treatments)
    caption = (
        f"{result.runs} simulated runs with {' and '.join(used)}. "
        "Cultures that drift out of step blur a cycle into a band."
    )
    return Figure(
        f"Rehearsal of {result.design.name}", charts, caption, side_by_side(len(charts)), shared_x=True, simulated=True
    )


def _needs(treatment: TreatmentRehearsal) -> list[str]:
    needs = treatment.stock_larvae, treatment.stock_adults, treatment.animals_counted
    return [
        treatment.name,
        percent(treatment.extinction),
        *(f"{usual:,.0f} (up to {most:,.0f})" for usual, most in needs),
    ]


def _precision(precision: Precision) -> list[str]:
    name, truth = LPA_PARAMETERS[LPA_KEYS.index(precision.key)].label, precision.truth
    if precision.low is None or precision.high is None:
        return [name, f"{truth:.4g}", "this design cannot estimate it", ""]
    half = (precision.high - precision.low) / 2
    return [
        name,
        f"{truth:.4g}",
        f"{precision.low:.3g} to {precision.high:.3g}",
        f"± {half / truth:.0%}" if truth else "",
    ]
