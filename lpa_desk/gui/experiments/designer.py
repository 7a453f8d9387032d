"""The dialog in which a new experiment is designed, starting from a template, a design file or nothing."""

from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QLineEdit, QListWidget, QStackedWidget, QWidget

from lpa_desk.analysis.planning.design_changes import size_in_words
from lpa_desk.gui.background.jobs import Job
from lpa_desk.gui.experiments.diagram_tab import DiagramTab
from lpa_desk.gui.experiments.fields_tab import FieldsTab
from lpa_desk.gui.experiments.planning_tabs import PowerTab, RehearsalTab, ScheduleTable, errors_shown_by
from lpa_desk.gui.experiments.treatment_form import USUAL_START, AttractorPredictor, TreatmentForm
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
from lpa_desk.lab.records import bottle_numbers, experiments, saved
from lpa_desk.lab.storage.lab import Lab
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
from lpa_desk.support.errors import LpaError
from lpa_desk.support.files import write_whole
from lpa_desk.support.text.decoding import UnsureEncoding

_DESIGN_FILES = "Design files (*.toml)"
_DISCARD = "This design is not saved. To discard it, cancel again."
_CONTROL = TreatmentDesign("Control", ("1", "2", "3"), USUAL_START, Protocol())
_BLANK = Design("", "sensitive-cls", 40, (_CONTROL,), numbered=_CONTROL.cultures)


def save_design(parent: QWidget, design: Design) -> None:
    """Ask for a file name, and write the design there as TOML."""

    def write(path: Path) -> None:
        write_whole(path, design.to_toml().encode())

    choose_file(parent, "Save the design", _DESIGN_FILES, write, f"{design.name}.toml")


class Designer(FormDialog):
    """Sets the experiment up in the lab when it is confirmed, and then calls `then` with it."""

    def __init__(self, parent: QWidget, open_lab: OpenLab, then: Callable[[Experiment], None]) -> None:
        super().__init__(parent, "New experiment", verb="Set it up")
        self.heading.hide()  # the title bar says as much, and a small screen needs the room
        self.forms: list[TreatmentForm] = []  # one for each treatment, in the order of `self.list`
        designs = {name: template(name) for name in template_names()}
        self.template = Choice("Start from", {"": "Nothing"} | {name: each.name for name, each in designs.items()}, 20)
        self.template.on_change(lambda: self.load(designs.get(self.template.value, _BLANK)))
        self.name = text_field("Experiment name")
        self.start = DateField("Set-up date", open_lab.today)
        self.weeks, self.interval = NumberField(WEEKS, width=56), NumberField(INTERVAL, width=48)
        self.parameters = Choice("Parameter set", saved.parameter_set_names(open_lab.lab))
        self.list = named(QListWidget(), "Treatments")
        self._stack = QStackedWidget()
        self.list.currentRowChanged.connect(self._stack.setCurrentIndex)
        self._remove_button = Button("Remove", lambda: self._remove_at(self.list.currentRow()))
        listing = panel(column((self.list, 1), row(Button("Add", self._add_copy), self._remove_button)), width=190)
        self.schedule = ScheduleTable()
        self.rehearsal = RehearsalTab(open_lab.lab, self._draft)
        self.diagram = DiagramTab(open_lab.lab, self._draft, self._add_placed, self._remove_placed)
        self.power = PowerTab(open_lab.lab, self._draft, self._adopt_size)
        self._attractors = AttractorPredictor(self, open_lab.lab, self.forms, self._design_of_one)
        self.own_fields = FieldsTab(lambda fields: self._note_change())
        self.tabs = tabs(
            "Design",
            {
                "Treatments": row(listing, (self._stack, 1)),
                "Schedule": self.schedule,
                "Place on the diagram": self.diagram,
                "Rehearse": self.rehearsal,
                "Will it show?": self.power,
                "Your own fields": self.own_fields,
            },
        )
        self.tabs.currentChanged.connect(self._refresh_tabs)
        from_file = Button("A design file…", lambda: choose_file(self, "Open a design", _DESIGN_FILES, self.load_file))
        self.body.addLayout(row(label("Start from"), self.template, from_file, label("Name"), (self.name, 1)))
        dates = label("Set up on"), self.start, label("for"), self.weeks, label("weeks, counted every"), self.interval
        self.body.addLayout(row(*dates, label("days"), STRETCH, label("Predict with"), self.parameters))
        self.body.addWidget(self.tabs, 1)
        self.buttons.insertWidget(0, Button("Save as a design file…", self._save))
        self.allot = check_box("Allot cultures at random", action=self._follow_allotment)
        self.seed = NumberField(ALLOTMENT_SEED, fresh_seed())
        self._seed_part = panel(row(label("with seed"), self.seed))
        self.buttons.insertLayout(1, row(self.allot, self._seed_part))
        self._follow_allotment()
        for signal in (self.weeks.textEdited, self.interval.textEdited, self.parameters.currentIndexChanged):
            signal.connect(lambda: self._attractors.refresh())
            signal.connect(lambda: self._refresh_tabs())
        for field in (self.weeks, self.interval):
            field.textChanged.connect(lambda: self._share_schedule(self.forms))
        self.finished.connect(self._stop_work)
        self.load(_BLANK)
        self.resize(1240, 720)
        self.ask(lambda: then(self._set_up(open_lab.lab)))
        self.confirm.setDefault(False)  # Enter in one of so many fields must not set the experiment up

    def load(self, design: Design) -> None:
        self._is_changed = False  # by a tab or a button, which the text fields' own `isModified` would not show
        self.diagram.start_afresh()
        self.name.setText(design.name)
        self.weeks.show_number(design.weeks)
        self.interval.show_number(design.interval_days)
        self.parameters.choose_quietly(design.parameters)
        self.own_fields.show_fields(design.fields)
        while self.forms:
            self._remove_at(0)
        for plan in design.treatments:
            self._append(plan, numbered=set(plan.cultures) <= set(design.numbered))
        self.list.setCurrentRow(0)
        self._refresh_tabs()
        if self.parameters.value != design.parameters:
            self.error.say(f'This lab has no parameter set "{design.parameters}". Choose one under "Predict with".')

    def load_file(self, path: Path) -> None:
        """Load a design file. If its text encoding is unclear, ask which reading is right."""
        try:
            self.load(read_design(path))
        except UnsureEncoding as doubt:
            intro = f"{path.name} does not say how its text is saved."
            dialog = FormDialog(self, "Which reads rightly?", intro, "Open")
            readings = {codec: f"{sample}  ({codec})" for codec, sample in doubt.readings.items()}
            reading = dialog.add("Its words", Choice("Reading", readings, 30))
            dialog.ask(lambda: self.load(read_design(path, reading.value)))

    def design(self) -> Design:
        return self._design_of(self.name.text(), [each.table() for each in self.forms])

    def _draft(self) -> Design:
        """Return the design as typed so far, with a stand-in name if it has none yet."""
        return self._design_of(self.name.text().strip() or "this design", [each.table() for each in self.forms])

    def _design_of_one(self, form: TreatmentForm) -> Design:
        treatment = {"name": form.name.text().strip() or "?", "replicates": 1, **form.model_table()}
        return self._design_of("one", [treatment])

    def _design_of(self, name: str, treatments: list[dict[str, Any]]) -> Design:
        head = {"name": name, "parameters": self.parameters.value, "weeks": self.weeks.number()}
        head["field"] = [field.to_table() for field in self.own_fields.fields]
        return Design.from_table(head | {"interval_days": self.interval.number(), "treatment": treatments})

    def reject(self) -> None:
        """Close the dialog. If that would lose typed work, warn at the first try and close at the second."""
        fields: list[QLineEdit] = list(self.findChildren(QLineEdit))
        typed_in = self._is_changed or any(field.isModified() for field in fields)
        if typed_in and self.error.text.text() != _DISCARD:
            self.error.say(_DISCARD)
        else:
            super().reject()

    def _append(self, plan: TreatmentDesign, numbered: bool) -> TreatmentForm:
        self.forms.append(form := TreatmentForm(plan, numbered, self.parameters.values))
        self._stack.addWidget(scrolling(column(form)))
        self.list.addItem(form.title)
        form.retitled.connect(partial(self._retitle, form))
        form.changed.connect(partial(self._attractors.refresh, form))
        form.changed.connect(self._note_change)
        self._attractors.refresh(form)
        self._share_schedule([form])
        self._remove_button.setEnabled(len(self.forms) > 1)
        return form

    def _note_change(self) -> None:
        self._is_changed = True

    def _share_schedule(self, forms: list[TreatmentForm]) -> None:
        """Tell these forms when the censuses fall, unless the length or the interval is half typed."""
        with suppress(LpaError):
            schedule = Schedule(None, int(self.weeks.number()), int(self.interval.number()))
            for form in forms:
                form.protocol.follow_schedule(schedule)

    def _retitle(self, form: TreatmentForm) -> None:
        if form in self.forms:
            self.list.item(self.forms.index(form)).setText(form.title)

    def _remove_at(self, place: int) -> None:
        self.diagram.forget(self.forms.pop(place))
        self.list.takeItem(place)
        page, layout = self._stack.widget(place), self._stack.layout()
        if page and layout:
            # The stack's own `removeWidget` leaves PySide with a wrapper of the freed layout item, which it would
            # later hand out for any new object at that address.
            layout.removeWidget(page)
            page.deleteLater()
        self._stack.setCurrentIndex(self.list.currentRow())
        self._remove_button.setEnabled(len(self.forms) > 1)

    def _add_copy(self) -> None:
        """Add a copy of the selected treatment, since treatments mostly differ in only one number."""
        with self._showing_errors():
            source = self.forms[self.list.currentRow()]
            name, start = f"Treatment {len(self.forms) + 1}", source.start.state()
            copy = replace(_CONTROL, name=name, start=start, protocol=source.protocol.protocol())
            form = self._append(replace(copy, parameters=source.parameters.value), numbered=True)
            form.replicates.setText(source.replicates.text())
            self.list.setCurrentRow(len(self.forms) - 1)
            form.name.setFocus()
            form.name.selectAll()

    def _add_placed(self, plan: TreatmentDesign) -> TreatmentForm:
        """Add a treatment that was placed on the diagram."""
        self._is_changed = True
        form = self._append(plan, numbered=True)
        form.names.clear()
        self.list.setCurrentRow(len(self.forms) - 1)
        return form

    def _remove_placed(self, form: TreatmentForm) -> None:
        self._remove_at(self.forms.index(form))

    def _adopt_size(self, tried: Design) -> None:
        """Give the design the numbers of replicates and weeks that were tried in the "Will it show?" tab."""
        with self._showing_errors():
            sizes = [len(plan.cultures) for plan in tried.treatments]
            for form, plan, replicates in zip(self.forms, self._draft().treatments, sizes, strict=True):
                if not form.naming.value and len(plan.cultures) != replicates:
                    raise LpaError(
                        f'The cultures of "{plan.name}" have names of their own. '
                        f"Under Treatments, give it {replicates} names, or have them numbered."
                    )
            for form, replicates in zip(self.forms, sizes, strict=True):
                form.replicates.show_number(replicates)
            self.weeks.show_number(tried.weeks)
            self._is_changed = True
            self._attractors.refresh()
            self.power.say(f"The design now has {size_in_words(tried)}.")

    def _follow_allotment(self) -> None:
        self._seed_part.setVisible(self.allot.isChecked())

    def _set_up(self, lab: Lab) -> Experiment:
        design, start = self.design(), self.start.value
        seed = int(self.seed.number()) if self.allot.isChecked() else None
        listed = [name for plan in design.treatments for name in plan.cultures if name not in design.numbered]
        self.question_once(listed, bottle_numbers.clashes(lab, listed))
        return experiments.create(lab, design, start, allot_seed=seed, new_names=bottle_numbers.unused(lab, design))

    def _save(self) -> None:
        with self._showing_errors():
            save_design(self, self.design())

    def _stop_work(self) -> None:
        self._attractors.stop()
        job: Job
        for job in self.findChildren(Job):
            job.cancel()

    def _refresh_tabs(self) -> None:
        self.rehearsal.clear()
        self.power.follow_design()
        if self.diagram.isVisibleTo(self):
            self.diagram.refresh()
        self.schedule.fill((), [])
        with self._showing_errors():
            if self.schedule.isVisibleTo(self):
                design = self._draft()
                days = design.interval_days
                orders = {plan.name: partial(plan.protocol.orders, interval_days=days) for plan in design.treatments}
                self.schedule.show_schedule(Schedule(self.start.value, design.weeks, days), orders)

    def _showing_errors(self) -> AbstractContextManager[None]:
        self.error.say("")
        return errors_shown_by(self.error.say)
