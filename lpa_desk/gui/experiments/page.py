"""The Experiments page, which shows and changes one experiment's treatments, cultures and schedule."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from PySide6.QtWidgets import QAbstractItemView, QLayout, QStackedLayout, QWidget

from lpa_desk.gui.census.day_values import DayValuesDialog
from lpa_desk.gui.experiments import census_day, changes
from lpa_desk.gui.experiments.designer import Designer, save_design
from lpa_desk.gui.experiments.fields_tab import FieldsTab
from lpa_desk.gui.experiments.planning_tabs import PowerTab, RehearsalTab, ScheduleTable
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.page import Page
from lpa_desk.gui.widgets.basics import STRETCH, Button, Choice, column, panel, paragraph, row, tabs
from lpa_desk.gui.widgets.history_table import HistoryTable
from lpa_desk.gui.widgets.tables import Table
from lpa_desk.lab.records import factors, fields, history, queries
from lpa_desk.lab.storage.transaction import Change
from lpa_desk.lab.values import Culture, Experiment, Treatment
from lpa_desk.model.parameters import published_sets
from lpa_desk.protocol.design import Design
from lpa_desk.protocol.fields import Field
from lpa_desk.protocol.schedule import date_name, week_name, week_of
from lpa_desk.support.quantity import plain, several

_SET_UP_TAB = 2
_OPEN_ENDED_DAYS = 364  # how far ahead the schedule of an experiment without an end is listed


class ExperimentsPage(Page):
    def __init__(self, open_lab: OpenLab) -> None:
        super().__init__(open_lab)
        self.experiment = Choice("Experiment", letters=34).on_change(self._fill)
        self.summary, self._protocol = paragraph("", "lead"), paragraph()
        self.treatments, self.cultures = Table("Treatments"), Table("Cultures")
        self.cultures.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.set_up = Table("Set-up instructions")
        self.schedule, self.history = ScheduleTable(), HistoryTable()
        self.rehearsal, self.power = RehearsalTab(self.lab, self._design), PowerTab(self.lab, self._design)
        button, treatments, cultures = self._dialog_button, self.treatments, self.cultures
        amend = button("Amend the protocol…", changes.amend, lambda: [treatments.item])
        self._for_a_treatment = [
            amend,
            button("Add a culture…", changes.add_culture, lambda: [treatments.item, open_lab.today]),
            button("Rename…", changes.rename, lambda: [treatments.item]),
            button("Its parameter set…", changes.choose_parameter_set, lambda: [treatments.item]),
        ]
        self._end = button("End…", changes.end_or_resume, lambda: [cultures.item])
        self._for_one_culture = [button("Rename…", changes.rename, lambda: [cultures.item]), self._end]
        self._for_cultures = [
            button("Move to a treatment…", changes.move_cultures, lambda: [cultures.chosen, treatments.items]),
            button("Set a factor…", changes.set_factor, lambda: [cultures.chosen, self._chosen]),
        ]
        add_treatment = button("Add a treatment…", changes.add_treatment, lambda: [self._chosen])
        shift = button("Move the due dates…", changes.shift_dates, lambda: [self._chosen])
        move_day = Button("Move a census day…", lambda: census_day.ask_move(self, open_lab))
        edit = button("Edit…", changes.edit_experiment, lambda: [self._chosen, open_lab.today])
        self._day_values = button("A day's values…", DayValuesDialog, lambda: [self._chosen, open_lab.today])
        self.own_fields = FieldsTab(self._declare, lambda action: open_lab.signed(self, action), self._day_values)
        self._set_up_note = paragraph()
        pages: dict[str, QWidget | QLayout] = {
            "Treatments": column((treatments, 1), self._protocol, row(*self._for_a_treatment, add_treatment, STRETCH)),
            "Cultures": column((cultures, 1), row(*self._for_one_culture, *self._for_cultures, STRETCH)),
            "Set-up": column(self._set_up_note, (self.set_up, 1)),
            "Schedule": column((self.schedule, 1), row(move_day, shift, STRETCH)),
            "Rehearse": self.rehearsal,
            "Will it show?": self.power,
            "Your own fields": self.own_fields,
            "History": self.history,
        }
        self.tabs = tabs("Parts of this experiment", pages)
        save = Button("Save as a design file…", lambda: save_design(self, self._design()))
        head = row(self.experiment, edit, save, STRETCH, Button("New experiment…", self.new_experiment, "primary"))
        self._empty = self.nothing_yet("No experiments yet", "Start from a published design or from nothing.")
        self._stack = QStackedLayout(self)
        self._stack.addWidget(panel(column(head, self.summary, (self.tabs, 1), margin=12)))
        self._stack.addWidget(self._empty)
        self.treatments.selected.connect(self._follow_selection)
        self.cultures.selected.connect(self._follow_selection)
        self.treatments.opened.connect(amend.click)

    @property
    def _chosen(self) -> Experiment:
        return queries.experiment(self.lab, self.experiment.value)

    def _design(self) -> Design:
        return queries.design(self.lab, self.experiment.value)

    def refresh(self, change: Change) -> None:
        if change.everything:
            self.experiment.offer({each.id: each.title for each in queries.experiments(self.lab)})
            self._fill()

    def take_focus(self) -> None:
        if self.experiment.value is None:
            self._empty.take_focus()
        else:
            self.experiment.setFocus()

    def new_experiment(self) -> None:
        def show_set_up(experiment: Experiment) -> None:
            self.experiment.choose(experiment.id)
            self.tabs.setCurrentIndex(_SET_UP_TAB)

        self.open_lab.signed(self, lambda: Designer(self, self.open_lab, show_set_up))

    def _dialog_button(self, text: str, ask: Callable[..., object], arguments: Callable[[], list[object]]) -> Button:
        """Return a button that opens one of the dialogs in `changes`, with the `arguments` of that moment."""
        return Button(text, lambda: self.open_lab.signed(self, lambda: ask(self, self.lab, *arguments())))

    def _declare(self, wanted: list[Field]) -> None:
        fields.declare(self.lab, replace(self._chosen, fields=tuple(self.own_fields.fields)), wanted)

    def _fill(self) -> None:
        self._stack.setCurrentIndex(int(self.experiment.value is None))
        if self.experiment.value is None:
            return
        experiment = self._chosen
        treatments, cultures = queries.treatments(self.lab, experiment.id), queries.cultures(self.lab, experiment.id)
        names = {each.id: each.name for each in treatments}
        sizes = Counter(each.treatment_id for each in cultures)
        self.summary.setText(_summary(experiment, len(cultures)))
        self.treatments.fill(
            ("Treatment", "Cultures", "Predicted with", "Protocol"),
            treatments,
            lambda each: (each.name, sizes[each.id], each.parameters, each.versions[-1].protocol),
        )
        by_factor = factors.of_experiment(self.lab, experiment.id)

        def culture_cells(culture: Culture) -> list[object]:
            levels = (level_of.get(culture.id) for level_of in by_factor.values())
            status = "running" if culture.end_reason is None else f"ended: {culture.end_reason}"
            return [culture.name, names[culture.treatment_id], *levels, status]

        self.cultures.fill(("Culture", "Treatment", *by_factor, "Standing"), cultures, culture_cells)
        self.set_up.fill(
            ("Culture", "Week", "Larvae", "Pupae", "Adults", "Flour (g)", "Treatment"),
            queries.in_counting_order(self.lab, experiment.id),
            lambda each: (each.name, *self._set_up_cells(each), names[each.treatment_id]),
        )
        start = experiment.schedule.start
        self._set_up_note.setText(
            f"{f'On {date_name(start)}, put' if start else 'Put'} these animals into fresh flour. "
            "Print bottle labels from the Print menu. "
            "On that day the Census page lists the bottles, and takes what really went in."
        )
        if self.lab.read_only:
            self._set_up_note.setText("These are the starting numbers on record.")
        open_end = queries.last_day(self.lab, experiment.id) + _OPEN_ENDED_DAYS
        self.schedule.show_schedule(experiment.schedule, {each.name: each.orders for each in treatments}, open_end)
        self.history.show_entries(history.of_experiment(self.lab, experiment.id))
        self.own_fields.show_fields(experiment.fields)
        self._day_values.setVisible(any(field.per == "day" for field in experiment.fields))
        self.rehearsal.clear()
        self.power.follow_design()
        for table in (self.treatments, self.cultures):
            if table.item is None:
                table.selectRow(0)

    def _set_up_cells(self, culture: Culture) -> list[object]:
        """Return the week, larvae, pupae, adults and flour that a culture starts with."""
        if first := queries.first_census(self.lab, culture.id):
            return [week_of(first.day), *first.returned, first.flour_g and plain(first.flour_g)]
        return [""] * 5

    def _follow_selection(self) -> None:
        treatment: Treatment | None = self.treatments.item
        culture: Culture | None = self.cultures.item
        for button in self._for_a_treatment:
            button.setEnabled(treatment is not None)
        for button in self._for_one_culture:
            button.setEnabled(len(self.cultures.chosen) == 1)
        for button in self._for_cultures:
            button.setEnabled(culture is not None)
        self._end.setText("Resume…" if culture and culture.end_reason is not None else "End…")
        self._protocol.setText(_protocol_in_words(treatment) if treatment else "")


def _protocol_in_words(treatment: Treatment) -> str:
    """Return the latest protocol with a sentence for each rule, after a line for each of the two before it."""
    *earlier, latest = treatment.versions[-3:]
    lines = [f"From {week_name(each.from_day)}: {each.protocol}." for each in earlier]
    sentences = " ".join(rule.sentence for rule in latest.protocol.rules) or "It has no rules."
    lines.append(f"From {week_name(latest.from_day)}: {latest.protocol.flour_sentence} {sentences}")
    return "\n".join(lines)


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
