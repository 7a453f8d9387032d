"""Designing a new experiment, from a template, a design file or nothing."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QLabel, QLineEdit, QListWidget, QStackedWidget, QWidget

from lpa_desk.analysis.planning.sizes import size_in_words
from lpa_desk.gui.background.jobs import Job
from lpa_desk.gui.experiments.attractor_names import AttractorNames
from lpa_desk.gui.experiments.diagram_tab import DiagramTab
from lpa_desk.gui.experiments.rehearsal_tab import RehearsalTab
from lpa_desk.gui.experiments.schedule_table import ScheduleTable
from lpa_desk.gui.experiments.telling_tab import TellingTab
from lpa_desk.gui.experiments.treatment_form import TreatmentForm
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.widgets.basics import (
    STRETCH,
    Button,
    Choice,
    check_box,
    column,
    label,
    named,
    panel,
    row,
    scrolling,
    tabs,
)
from lpa_desk.gui.widgets.dates import DateField
from lpa_desk.gui.widgets.files import choose_file
from lpa_desk.gui.widgets.forms import FormDialog, NumberField, text_field
from lpa_desk.lab.records import experiments, saved
from lpa_desk.lab.values import Experiment
from lpa_desk.protocol.design import (
    ALLOTMENT_SEED,
    Design,
    TreatmentDesign,
    fresh_seed,
    read_design,
    template,
    template_names,
)
from lpa_desk.protocol.rules import Protocol
from lpa_desk.protocol.schedule import INTERVAL, WEEKS, Schedule
from lpa_desk.protocol.states import State
from lpa_desk.support.errors import LpaError
from lpa_desk.support.files import write_whole
from lpa_desk.support.text.decoding import UnsureEncoding

DESIGN_FILES = "Design files (*.toml)"
_DISCARD = "This design is not saved. To discard it, cancel again."
_BLANK = Design("", "sensitive-cls", 40, (TreatmentDesign("Control", ("1", "2", "3"), State(250, 5, 100), Protocol()),))


def save_design(parent: QWidget, design: Design) -> None:
    def write(path: Path) -> None:
        write_whole(path, design.to_toml().encode())

    choose_file(parent, "Save the design", DESIGN_FILES, write, f"{design.name}.toml")


class Designer(FormDialog):
    def __init__(self, parent: QWidget, open_lab: OpenLab, then: Callable[[Experiment], None]) -> None:
        super().__init__(parent, "New experiment", verb="Set it up")
        heading: QLabel
        for heading in self.findChildren(QLabel):  # the title bar says as much, and a small screen needs the room
            heading.setVisible(heading.text() != self.windowTitle())
        self.forms: list[TreatmentForm] = []
        designs = {name: template(name) for name in template_names()}
        self.template = Choice("Start from", {"": "Nothing"} | {name: each.name for name, each in designs.items()}, 20)
        self.template.on_change(lambda: self.load(designs.get(self.template.value, _BLANK)))
        self.name, self.start = text_field("Experiment name"), DateField("Set-up date", open_lab.today)
        self.weeks, self.interval = NumberField(WEEKS, width=56), NumberField(INTERVAL, width=48)
        self.parameters = Choice("Parameter set", saved.parameter_set_names(open_lab.lab))
        self.list, self._stack = named(QListWidget(), "Treatments"), QStackedWidget()
        self.list.currentRowChanged.connect(self._stack.setCurrentIndex)
        self.add_treatment, self._remove = Button("Add", self._add_like_this), Button("Remove", self._remove_this)
        listing = panel(column((self.list, 1), row(self.add_treatment, self._remove)), width=190)
        self.schedule, self.rehearsal = ScheduleTable(), RehearsalTab(open_lab.lab, self._draft)
        self.diagram = DiagramTab(open_lab.lab, self._draft, self._add_placed, self._remove_placed)
        self.telling = TellingTab(open_lab.lab, self._draft, self._adopt_size)
        self._attractors = AttractorNames(self, open_lab.lab, self.forms, self._alone)
        self.tabs = tabs(
            "Design",
            {
                "Treatments": row(listing, (self._stack, 1)),
                "Schedule": self.schedule,
                "Place on the diagram": self.diagram,
                "Rehearse": self.rehearsal,
                "Will it show?": self.telling,
            },
        )
        self.tabs.currentChanged.connect(self._preview)
        from_file = Button(
            "A design file…",
            lambda: choose_file(self, "Open a design", DESIGN_FILES, self.load_file),
        )
        self.body.addLayout(row(label("Start from"), self.template, from_file, label("Name"), (self.name, 1)))
        timing = (
            label("Set up on"),
            self.start,
            label("for"),
            self.weeks,
            label("weeks, counted every"),
            self.interval,
            label("days"),
        )
        self.body.addLayout(row(*timing, STRETCH, label("Predict with"), self.parameters))
        self.body.addWidget(self.tabs, 1)
        self.buttons.insertWidget(
            0, Button("Save as a design file…", lambda: self._trying(lambda: save_design(self, self.design())))
        )
        self.allot, self.seed = (
            check_box("Allot cultures at random", action=self._follow_allotment),
            NumberField(ALLOTMENT_SEED, fresh_seed()),
        )
        self._seed_part = panel(row(label("with seed"), self.seed))
        self.buttons.insertLayout(1, row(self.allot, self._seed_part))
        self._follow_allotment()
        for signal in (self.weeks.textEdited, self.interval.textEdited, self.parameters.currentIndexChanged):
            signal.connect(lambda: self._attractors.renew())
            signal.connect(lambda: self._preview())
        self.finished.connect(self._stop_work)
        self.load(_BLANK)
        self.resize(1060, 660)
        self.ask(
            lambda: then(
                experiments.create(open_lab.lab, self.design(), self.start.value, allot_seed=self._allot_seed())
            )
        )
        self.confirm.setDefault(False)  # Enter in one of so many fields must not set the experiment up

    def load(self, design: Design) -> None:
        self._is_changed = False
        self.diagram.start_afresh()
        self.name.setText(design.name)
        self.weeks.show_number(design.weeks)
        self.interval.show_number(design.interval_days)
        self.parameters.choose_quietly(design.parameters)
        while self.forms:
            self._drop(0)
        names = [name for plan in design.treatments for name in plan.cultures]
        for plan in design.treatments:
            self._append(plan, numbered=names == [str(n + 1) for n in range(len(names))])
        self.list.setCurrentRow(0)
        self._preview()
        if self.parameters.value != design.parameters:
            self.error.say(f'This lab has no parameter set "{design.parameters}". Choose one under "Predict with".')

    def load_file(self, path: Path) -> None:
        try:
            self.load(read_design(path))
        except UnsureEncoding as doubt:
            dialog = FormDialog(
                self, "Which reads rightly?", f"{path.name} does not say how its text is saved.", "Open"
            )
            readings = {codec: f"{sample}  ({codec})" for codec, sample in doubt.readings.items()}
            reading = dialog.add("Its words", Choice("Reading", readings, 30))
            dialog.ask(lambda: self.load(read_design(path, reading.value)))

    def design(self) -> Design:
        return self._design_of(self.name.text(), [each.table() for each in self.forms])

    def _draft(self) -> Design:
        """The design so far, which needs no name to be tried out."""
        return self._design_of(self.name.text().strip() or "this design", [each.table() for each in self.forms])

    def _alone(self, form: TreatmentForm) -> Design:
        return self._design_of(
            "one", [{"name": form.name.text().strip() or "?", "replicates": 1, **form.model_table()}]
        )

    def _design_of(self, name: str, treatments: list[dict[str, Any]]) -> Design:
        head = {"name": name, "parameters": self.parameters.value, "weeks": self.weeks.number()}
        return Design.from_table(head | {"interval_days": self.interval.number(), "treatment": treatments})

    def reject(self) -> None:
        fields: list[QLineEdit] = list(self.findChildren(QLineEdit))
        typed_in = self._is_changed or any(field.isModified() for field in fields)
        if typed_in and self.error.text.text() != _DISCARD:
            self.error.say(_DISCARD)
        else:
            super().reject()

    def _append(self, plan: TreatmentDesign, numbered: bool) -> None:
        self.forms.append(form := TreatmentForm(plan, numbered, self.parameters.values))
        self._stack.addWidget(scrolling(column(form)))
        self.list.addItem(form.title)
        form.retitled.connect(partial(self._retitle, form))
        form.changed.connect(partial(self._attractors.renew, form))
        self._attractors.renew(form)
        self._remove.setEnabled(len(self.forms) > 1)

    def _retitle(self, form: TreatmentForm) -> None:
        if form in self.forms:
            self.list.item(self.forms.index(form)).setText(form.title)

    def _drop(self, place: int) -> None:
        self.diagram.forget(self.forms.pop(place))
        self.list.takeItem(place)
        if page := self._stack.widget(place):
            self._stack.removeWidget(page)
            page.deleteLater()
        self._stack.setCurrentIndex(self.list.currentRow())
        self._remove.setEnabled(len(self.forms) > 1)

    def _remove_this(self) -> None:
        self._drop(self.list.currentRow())

    def _add_like_this(self) -> None:
        """Treatments mostly differ in one number, so a new one starts as a copy."""

        def add() -> None:
            model = self.forms[self.list.currentRow()]
            copy = replace(
                _BLANK.treatments[0],
                start=model.start.state(),
                protocol=model.protocol.protocol(),
                parameters=model.parameters.value,
            )
            self._append(replace(copy, name=f"Treatment {len(self.forms) + 1}"), numbered=True)
            self.forms[-1].replicates.setText(model.replicates.text())
            self.list.setCurrentRow(len(self.forms) - 1)
            self.forms[-1].name.setFocus()
            self.forms[-1].name.selectAll()

        self._trying(add)

    def _add_placed(self, plan: TreatmentDesign) -> TreatmentForm:
        self._is_changed = True
        self._append(plan, numbered=True)
        self.forms[-1].names.clear()
        self.list.setCurrentRow(len(self.forms) - 1)
        return self.forms[-1]

    def _remove_placed(self, form: TreatmentForm) -> None:
        self._drop(self.forms.index(form))

    def _adopt_size(self, tried: Design) -> None:
        def adopt() -> None:
            sized = list(zip(self.forms, (len(plan.cultures) for plan in tried.treatments), strict=True))
            for (form, replicates), plan in zip(sized, self._draft().treatments, strict=True):
                if not form.naming.value and len(plan.cultures) != replicates:
                    raise LpaError(
                        f'The cultures of "{plan.name}" have names of their own. '
                        f"Under Treatments, give it {replicates} names, or have them numbered."
                    )
            for form, replicates in sized:
                form.replicates.show_number(replicates)
            self.weeks.show_number(tried.weeks)
            self._is_changed = True
            self._attractors.renew()
            self.telling.say(f"The design now has {size_in_words(tried)}.")

        self._trying(adopt)

    def _follow_allotment(self) -> None:
        self._seed_part.setVisible(self.allot.isChecked())

    def _allot_seed(self) -> int | None:
        return int(self.seed.number()) if self.allot.isChecked() else None

    def _stop_work(self) -> None:
        self._attractors.stop()
        job: Job
        for job in self.findChildren(Job):
            job.cancel()

    def _preview(self) -> None:
        def show() -> None:
            design = self._draft()
            orders = {
                plan.name: partial(plan.protocol.orders, interval_days=design.interval_days)
                for plan in design.treatments
            }
            self.schedule.show_schedule(Schedule(self.start.value, design.weeks, design.interval_days), orders)

        self.rehearsal.forget()
        self.telling.follow_design()
        if self.diagram.isVisibleTo(self):
            self.diagram.refresh()
        self.schedule.fill((), [])
        self._trying(show if self.schedule.isVisibleTo(self) else lambda: None)

    def _trying(self, action: Callable[[], object]) -> None:
        try:
            self.error.say("")
            action()
        except LpaError as refusal:
            self.error.say(str(refusal))
