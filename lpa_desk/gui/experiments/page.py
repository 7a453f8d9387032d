"""The lab's experiments: treatments, cultures, schedule, set-up and history."""

from collections import Counter
from collections.abc import Callable

from PySide6.QtWidgets import QAbstractItemView, QStackedLayout

from lpa_desk.gui.experiments import changes
from lpa_desk.gui.experiments.designer import Designer, save_design
from lpa_desk.gui.experiments.rehearsal_tab import RehearsalTab
from lpa_desk.gui.experiments.schedule_table import ScheduleTable
from lpa_desk.gui.experiments.telling_tab import TellingTab
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.widgets.basics import STRETCH, Button, Choice, column, panel, paragraph, row, tabs
from lpa_desk.gui.widgets.history_table import HistoryTable
from lpa_desk.gui.widgets.page import Page
from lpa_desk.gui.widgets.tables import Table
from lpa_desk.lab.records import factors, history, queries
from lpa_desk.lab.storage.transaction import Change
from lpa_desk.lab.values import Culture, Experiment, Treatment
from lpa_desk.model.parameters import published_sets
from lpa_desk.protocol.schedule import date_name, week_name, week_of
from lpa_desk.support.quantity import plain, several

_SET_UP_TAB = 2
_OPEN_ENDED_DAYS = 364


class ExperimentsPage(Page):
    def __init__(self, open_lab: OpenLab) -> None:
        super().__init__(open_lab)
        self.experiment = Choice("Experiment", letters=34).on_change(self._fill)
        self.summary, self._protocol = paragraph("", "lead"), paragraph()
        self.treatments, self.cultures, self.set_up = (
            Table("Treatments"),
            Table("Cultures"),
            Table("Set-up instructions"),
        )
        self.cultures.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.schedule, self.history = ScheduleTable(), HistoryTable()
        self.rehearsal = RehearsalTab(self.lab, lambda: queries.design(self.lab, self.experiment.value))
        self.telling = TellingTab(self.lab, lambda: queries.design(self.lab, self.experiment.value))
        self.buttons = {
            "Edit": self._button("Edit…", changes.edit_experiment, lambda: (self._chosen, open_lab.today)),
            "Amend": self._button("Amend the protocol…", changes.amend, lambda: (self.treatments.item,)),
            "Add culture": self._button(
                "Add a culture…", changes.add_culture, lambda: (self.treatments.item, open_lab.today)
            ),
            "Rename treatment": self._button("Rename…", changes.rename, lambda: (self.treatments.item,)),
            "Set": self._button("Its parameter set…", changes.choose_set, lambda: (self.treatments.item,)),
            "Add treatment": self._button("Add a treatment…", changes.add_treatment, lambda: (self._chosen,)),
            "Rename": self._button("Rename…", changes.rename, lambda: (self.cultures.item,)),
            "End": self._button("End…", changes.end_or_resume, lambda: (self.cultures.item,)),
            "Move": self._button(
                "Move to a treatment…", changes.move, lambda: (self.cultures.chosen, self.treatments.items)
            ),
            "Factor": self._button("Set a factor…", changes.set_factor, lambda: (self.cultures.chosen, self._chosen)),
        }
        self.shift = self._button("Move the due dates…", changes.shift, lambda: (self._chosen,))
        edit, *rest = self.buttons.values()
        self._set_up_note = paragraph()
        self.tabs = tabs(
            "Parts of this experiment",
            {
                "Treatments": column((self.treatments, 1), self._protocol, row(*rest[:5], STRETCH)),
                "Cultures": column((self.cultures, 1), row(*rest[5:], STRETCH)),
                "Set-up": column(self._set_up_note, (self.set_up, 1)),
                "Schedule": column((self.schedule, 1), row(self.shift, STRETCH)),
                "Rehearse": self.rehearsal,
                "Will it show?": self.telling,
                "History": self.history,
            },
        )
        save = Button(
            "Save as a design file…", lambda: save_design(self, queries.design(self.lab, self.experiment.value))
        )
        head = row(self.experiment, edit, save, STRETCH, Button("New experiment…", self.new_experiment, "primary"))
        self._empty = self.nothing_yet("No experiments yet", "Start from a published design or from nothing.")
        self._stack = QStackedLayout(self)
        self._stack.addWidget(panel(column(head, self.summary, (self.tabs, 1), margin=12)))
        self._stack.addWidget(self._empty)
        self.treatments.selected.connect(self._follow_selection)
        self.cultures.selected.connect(self._follow_selection)
        self.treatments.opened.connect(self.buttons["Amend"].click)

    @property
    def _chosen(self) -> Experiment:
        return queries.experiment(self.lab, self.experiment.value)

    def refresh(self, change: Change) -> None:
        if change.everything:
            self.experiment.offer({each.id: each.title for each in queries.experiments(self.lab)})
            self._fill()

    def take_focus(self) -> None:
        self._empty.take_focus() if self.experiment.value is None else self.experiment.setFocus()

    def new_experiment(self) -> None:
        def show_set_up(experiment: Experiment) -> None:
            self.experiment.choose(experiment.id)
            self.tabs.setCurrentIndex(_SET_UP_TAB)

        self.open_lab.signed(self, lambda: Designer(self, self.open_lab, show_set_up))

    def _button(self, text: str, ask: Callable[..., None], subjects: Callable[[], tuple[object, ...]]) -> Button:
        return Button(text, lambda: self.open_lab.signed(self, lambda: ask(self, self.lab, *subjects())))

    def _fill(self) -> None:
        self._stack.setCurrentIndex(int(self.experiment.value is None))
        if self.experiment.value is None:
            return
        experiment = self._chosen
        treatments, cultures = queries.treatments(self.lab, experiment.id), queries.cultures(self.lab, experiment.id)
        by_id, sizes = {each.id: each for each in treatments}, Counter(each.treatment_id for each in cultures)
        self.summary.setText(_summary(experiment, len(cultures)))
        self.treatments.fill(
            ("Treatment", "Cultures", "Protocol", "Predicted with"),
            treatments,
            lambda each: (each.name, sizes[each.id], each.versions[-1].protocol, each.parameters),
        )
        by_factor = factors.of_experiment(self.lab, experiment.id)
        self.cultures.fill(
            ("Culture", "Treatment", *by_factor, "Standing"),
            cultures,
            lambda each: (
                each.name,
                by_id[each.treatment_id].name,
                *(levels.get(each.id) for levels in by_factor.values()),
                "running" if each.end_reason is None else f"ended: {each.end_reason}",
            ),
        )
        self.set_up.fill(
            ("Culture", "Week", "Larvae", "Pupae", "Adults", "Flour (g)", "Treatment"),
            queries.in_counting_order(self.lab, experiment.id),
            lambda each: self._set_up_cells(each, by_id[each.treatment_id]),
        )
        start = experiment.schedule.start
        self._set_up_note.setText(
            f"{f'On {date_name(start)}, put' if start else 'Put'} these animals into fresh flour. "
            "Print bottle labels from the Print menu. "
            "On that day the Census page lists the bottles, and takes what really went in."
        )
        open_end = queries.last_day(self.lab, experiment.id) + _OPEN_ENDED_DAYS
        self.schedule.show_schedule(experiment.schedule, {each.name: each.orders for each in treatments}, open_end)
        self.history.show_entries(history.of_experiment(self.lab, experiment.id))
        self.rehearsal.forget()
        self.telling.follow_design()
        for table in (self.treatments, self.cultures):
            if table.item is None:
                table.selectRow(0)

    def _set_up_cells(self, culture: Culture, treatment: Treatment) -> list[object]:
        first = queries.first_census(self.lab, culture.id)
        if first is None:
            return [culture.name, *[""] * 5, treatment.name]
        return [
            culture.name,
            week_of(first.day),
            *first.returned,
            first.flour_g and plain(first.flour_g),
            treatment.name,
        ]

    def _follow_selection(self) -> None:
        treatment: Treatment | None = self.treatments.item
        culture: Culture | None = self.cultures.item
        for key in ("Amend", "Add culture", "Rename treatment", "Set"):
            self.buttons[key].setEnabled(treatment is not None)
        for key in ("Rename", "End"):
            self.buttons[key].setEnabled(len(self.cultures.chosen) == 1)
        for key in ("Move", "Factor"):
            self.buttons[key].setEnabled(culture is not None)
        self.buttons["End"].setText("Resume…" if culture and culture.end_reason is not None else "End…")
        versions = treatment.versions[-3:] if treatment else ()
        self._protocol.setText("\n".join(f"From {week_name(each.from_day)}: {each.protocol}." for each in versions))


def _summary(experiment: Experiment, cultures: int) -> str:
    schedule = experiment.schedule
    start = f" from {date_name(schedule.start)}" if schedule.start else ""
    length = f" for {schedule.weeks} weeks" if schedule.weeks else ""
    text = (
        f"{several(cultures, 'culture')}, counted every {schedule.interval_days} days{start}{length}. "
        f"Its parameter set is {experiment.parameters}."
    )
    if schedule.interval_days != 14 and experiment.parameters in published_sets():
        text += " That set was fitted to 14-day steps; fit your own for this interval."
    return text + ("" if experiment.running else " It is not on the Census worklist: choose Edit to go on counting it.")
