"""The dialogs that move a single census day, with a preview, and that take back the last move of any due dates."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.widgets.basics import STRETCH, Button, Choice, column, paragraph, scrolling
from lpa_desk.gui.widgets.dates import DateField
from lpa_desk.gui.widgets.forms import FormDialog, reason_field
from lpa_desk.lab.bench.worklist import worklist
from lpa_desk.lab.records import due_dates, experiments, queries
from lpa_desk.lab.records.due_dates import DateMove
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.support.errors import LpaError


def ask_move(parent: QWidget, open_lab: OpenLab) -> None:
    open_lab.signed(parent, lambda: _MoveDialog(parent, open_lab))


class _MoveDialog(FormDialog):
    def __init__(self, parent: QWidget, open_lab: OpenLab) -> None:
        intro = "Every census that is due on that day moves, and later dates stay. Print its bench sheets afresh."
        super().__init__(parent, "Move a census day", intro, "Move")
        self._lab = lab = open_lab.lab
        items = worklist(lab, open_lab.today, set_ups=True)
        dates = (item.task.schedule.date(item.task.day) for item in items if item.task.day is not None)
        next_due = min(filter(None, dates), key=lambda date: abs(date - open_lab.today), default=open_lab.today)
        self._date = self.add("Due on", DateField("Due on", next_due))
        self._to = self.add("Move to", DateField("Move to", next_due))
        running = {each.id: each.title for each in queries.experiments(lab) if each.running}
        self._which = self.add("For", Choice("Experiment", {None: "All that are due then"} | running))
        reason = self.add("Why", reason_field(["Holiday"]))
        self.preview = paragraph()
        self.preview.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.body.addWidget(scrolling(column(self.preview, STRETCH)))
        take_back = Button("Take back the last move…", self._take_back)
        take_back.setEnabled(bool(lab.value("SELECT count(*) FROM shift")))
        self.buttons.insertWidget(0, take_back)
        for field in (self._date, self._to):
            field.textChanged.connect(lambda: self._show_preview())
        self._which.on_change(self._show_preview)
        self._moves: list[DateMove] = []
        self._show_preview()
        self.resize(680, 520)
        self.ask(lambda: experiments.move_dates(lab, self._moves or self._planned(), reason.currentText()))

    def _planned(self) -> list[DateMove]:
        only = self._which.value and queries.experiment(self._lab, self._which.value)
        return due_dates.of_one_day(self._lab, self._date.value, self._to.value, only)

    def _show_preview(self) -> None:
        """Show what would move. Just that is stored, or nothing if an experiment has changed meanwhile."""
        self._moves = []
        self.error.say("")
        try:
            self._moves = self._planned()
            self.preview.setText(_described(self._lab, self._moves))
        except LpaError as refusal:
            self.preview.setText(str(refusal))

    def _take_back(self) -> None:
        lab, moves = self._lab, due_dates.taking_back_the_last(self._lab)
        dialog = FormDialog(self.parentWidget() or self, "Take back the last move", _described(lab, moves), "Take back")
        self.reject()
        dialog.ask(lambda: experiments.move_dates(lab, moves, "the last move was taken back"))


def _described(lab: Lab, moves: list[DateMove]) -> str:
    return "\n\n".join([*map(str, moves), *(f"⚠ {warning}" for warning in due_dates.warnings(lab, moves))])
