"""The designer's form for one treatment: its name, cultures, starting numbers, protocol and predicted attractor."""

import csv
from collections.abc import Callable, Iterator
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal
from PySide6.QtWidgets import QWidget

from lpa_desk.gui.background.jobs import Job
from lpa_desk.gui.experiments.planning_tabs import parameter_sets_of
from lpa_desk.gui.experiments.protocol_form import ProtocolForm
from lpa_desk.gui.widgets.basics import STRETCH, Choice, column, label, paragraph, row
from lpa_desk.gui.widgets.forms import NumberField, text_field
from lpa_desk.gui.widgets.forms import form as form_layout
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.protocol.design import REPLICATES, Design, TreatmentDesign
from lpa_desk.protocol.states import COUNTS, STAGES, State
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress

USUAL_START = State(250, 5, 100)
_TYPING_PAUSE_MS = 150  # a longer pause wastes less work on half-typed numbers, and answers later


class StartFields(QWidget):
    """The numbers of larvae, pupae and adults that a culture is set up with."""

    def __init__(self, start: State) -> None:
        super().__init__()
        self.fields = [NumberField(COUNTS[stage], n, width=70) for stage, n in zip(STAGES, start, strict=True)]
        parts = [part for field in self.fields for part in (field, label(field.quantity.words.lower()))]
        self.setLayout(row(*parts, STRETCH))

    def state(self) -> State:
        return State(*(int(field.number()) for field in self.fields))


class TreatmentForm(QWidget):
    """The fields of one treatment, and the attractor that the model predicts for it."""

    changed = Signal()
    """Emitted when something that the attractor depends on has changed."""
    retitled = Signal()

    def __init__(self, plan: TreatmentDesign, numbered: bool, parameter_sets: list[str]) -> None:
        super().__init__()
        self.name = text_field("Treatment name", plan.name)
        self.start = StartFields(plan.start)
        self.protocol = ProtocolForm(plan.protocol)
        self.naming = Choice("How cultures are named", {True: "This many, numbered", False: "With these names"}, 18)
        self.replicates = NumberField(REPLICATES, len(plan.cultures))
        self.names = text_field("Culture names", ", ".join(map(_csv_quoted, plan.cultures)), "5, 8, 13")
        known = {name: name for name in [*parameter_sets, plan.parameters] if name}
        self.parameters = Choice("Its parameter set", {None: "The experiment's set"} | known, 18)
        self.parameters.choose(plan.parameters)
        self.attractor: str | None = None
        """The attractor's short name. It is None while it is being computed, and "" if the form has an error."""
        self.prediction = paragraph()
        fields = form_layout()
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
        attractor = "…" if self.attractor is None else self.attractor
        return f"{self.name.text()}\n   {attractor or 'incomplete'}"

    def show_prediction(self, attractor: str | None, sentence: str) -> None:
        self.attractor = attractor
        self.prediction.setText(sentence)
        self.retitled.emit()

    def model_table(self) -> dict[str, Any]:
        """Return the part of `table` that the attractor depends on."""
        own_set = {"parameters": self.parameters.value} if self.parameters.value else {}
        return {**own_set, "start": self.start.state()._asdict(), **self.protocol.table()}

    def table(self) -> dict[str, Any]:
        """Return the treatment as the table of a design file."""
        try:
            names = [name for name in next(csv.reader([self.names.text()], skipinitialspace=True), []) if name.strip()]
            cultures = {"replicates": self.replicates.number()} if self.naming.value else {"cultures": names}
            return {"name": self.name.text(), **cultures, **self.model_table()}
        except (LpaError, csv.Error) as refusal:
            raise LpaError(f'Treatment "{self.name.text()}": {refusal}') from refusal

    def _follow_naming(self) -> None:
        self.replicates.setVisible(self.naming.value)
        self.names.setVisible(not self.naming.value)


def _csv_quoted(name: str) -> str:
    return '"{}"'.format(name.replace('"', '""')) if "," in name or '"' in name else name


class AttractorPredictor(QObject):
    """Fills in each form's attractor in the background, as the design is typed.

    `design_of` makes a design of one form alone, so that a half-typed form does not hold up the others.
    """

    def __init__(
        self, owner: QObject, lab: Lab, forms: list[TreatmentForm], design_of: Callable[[TreatmentForm], Design]
    ) -> None:
        super().__init__(owner)
        self._lab, self._forms, self._design_of = lab, forms, design_of
        self._job = Job(self)
        self._job.failed.connect(self._failed)
        self._pause = QTimer(self, singleShot=True, interval=_TYPING_PAUSE_MS)
        self._pause.timeout.connect(self._predict)

    def refresh(self, changed: TreatmentForm | None = None) -> None:
        """Predict one form's attractor again, or every form's. The old one goes at once, since it may be wrong."""
        for form in [changed] if changed else self._forms:
            form.show_prediction(None, "Working it out…")
        self.stop()
        self._pause.start()

    def stop(self) -> None:
        self._pause.stop()
        self._job.cancel()

    def _predict(self) -> None:
        forms, inputs = [], []
        for form in self._unnamed():
            try:
                design = self._design_of(form)
                inputs.append((design, *parameter_sets_of(self._lab, design)))
                forms.append(form)
            except LpaError as refusal:
                form.show_prediction("", str(refusal))

        def work(progress: Progress) -> Iterator[tuple[int, str, str]]:
            from lpa_desk.analysis.planning.long_run import predicted_attractors  # imports numba

            for index, (design, parameters, sets) in enumerate(inputs):
                (found,) = predicted_attractors(design, parameters, progress, sets)
                name = f"{found.attractor}\n   (others coexist)" if found.coexisting else found.attractor
                yield index, name or "no prediction", found.sentence

        def show(result: tuple[int, str, str]) -> None:
            index, name, sentence = result
            if forms[index] in self._forms:  # it may have been removed meanwhile
                forms[index].show_prediction(name, sentence)

        if forms:
            self._job.start(work, show, kernels=True)

    def _unnamed(self) -> list[TreatmentForm]:
        return [form for form in self._forms if form.attractor is None]

    def _failed(self, error: LpaError) -> None:
        for form in self._unnamed():
            form.show_prediction("", str(error))
