"""One treatment of a design: its name, cultures, starting numbers and protocol."""

import csv
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from lpa_desk.gui.experiments.protocol_form import ProtocolForm
from lpa_desk.gui.widgets.basics import STRETCH, Choice, column, label, paragraph, row
from lpa_desk.gui.widgets.forms import NumberField, form, text_field
from lpa_desk.protocol.design import REPLICATES, TreatmentDesign
from lpa_desk.protocol.states import COUNTS, STAGES, State
from lpa_desk.support.errors import LpaError


class StartFields(QWidget):
    def __init__(self, start: State) -> None:
        super().__init__()
        self.fields = [
            NumberField(COUNTS[stage], number, width=70) for stage, number in zip(STAGES, start, strict=True)
        ]
        self.setLayout(
            row(*(part for field in self.fields for part in (field, label(field.quantity.words.lower()))), STRETCH)
        )

    def state(self) -> State:
        return State(*(int(field.number()) for field in self.fields))


class TreatmentForm(QWidget):
    changed = Signal()
    """Something that its attractor depends on."""
    retitled = Signal()

    def __init__(self, plan: TreatmentDesign, numbered: bool, sets: list[str]) -> None:
        super().__init__()
        self.name, self.start, self.protocol = (
            text_field("Treatment name", plan.name),
            StartFields(plan.start),
            ProtocolForm(plan.protocol),
        )
        self.naming = Choice(
            "How cultures are named", {True: "This many, numbered", False: "With these names"}, letters=18
        )
        self.replicates = NumberField(REPLICATES, len(plan.cultures))
        quoted = (
            '"{}"'.format(name.replace('"', '""')) if "," in name or '"' in name else name for name in plan.cultures
        )
        self.names = text_field("Culture names", ", ".join(quoted), "5, 8, 13")
        known = dict.fromkeys([*sets, *filter(None, [plan.parameters])])
        self.parameters = Choice(
            "Its parameter set", {None: "The experiment's set"} | {name: name for name in known}, 18
        )
        self.parameters.choose(plan.parameters)
        self.attractor: str | None = None
        """In a word or two. None while it is being worked out, and empty where the form is not yet right."""
        self.prediction = paragraph()
        fields = form()
        fields.addRow(label("Name"), self.name)
        fields.addRow(label("Cultures"), row(self.naming, self.replicates, (self.names, 100), STRETCH))
        fields.addRow(label("Each starts with"), self.start)
        fields.addRow(label("Predict with"), row(self.parameters, STRETCH))
        fields.addRow(label("In the long run"), self.prediction)
        self.setLayout(column(fields, self.protocol, STRETCH))
        self.naming.choose(numbered)
        self.naming.on_change(self._follow_naming)
        self._follow_naming()
        for field in self.start.fields:
            field.textChanged.connect(self.changed)
        self.protocol.changed.connect(self.changed)
        self.parameters.on_change(self.changed.emit)
        self.name.textChanged.connect(self.retitled)

    @property
    def title(self) -> str:
        return f"{self.name.text()}\n   {'…' if self.attractor is None else self.attractor or 'incomplete'}"

    def show_prediction(self, attractor: str | None, sentence: str) -> None:
        self.attractor = attractor
        self.prediction.setText(sentence)
        self.retitled.emit()

    def model_table(self) -> dict[str, Any]:
        """The part of `table` that its attractor depends on."""
        own_set = {"parameters": self.parameters.value} if self.parameters.value else {}
        return {**own_set, "start": self.start.state()._asdict(), **self.protocol.table()}

    def table(self) -> dict[str, Any]:
        try:
            names = [name for name in next(csv.reader([self.names.text()], skipinitialspace=True), []) if name.strip()]
            cultures = {"replicates": self.replicates.number()} if self.naming.value else {"cultures": names}
            return {"name": self.name.text(), **cultures, **self.model_table()}
        except (LpaError, csv.Error) as refusal:
            raise LpaError(f'Treatment "{self.name.text()}": {refusal}') from refusal

    def _follow_naming(self) -> None:
        self.replicates.setVisible(self.naming.value)
        self.names.setVisible(not self.naming.value)
