"""The Fit page's left panel, which chooses the cultures, the weeks, the model, and how it is fitted."""

import secrets
from collections.abc import Callable, Collection
from functools import partial
from typing import NamedTuple

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QAbstractItemView, QGridLayout, QWidget

from lpa_desk.analysis.fitting.equations import space_of
from lpa_desk.analysis.fitting.result import METHODS, NOISES, FitSettings
from lpa_desk.analysis.fitting.study import NONE_TO_HOLD_OUT, Selection, Study, hold_out_at_random
from lpa_desk.gui.fit.model_view import MEANINGS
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
    tooltip,
)
from lpa_desk.gui.widgets.forms import NumberField, tell
from lpa_desk.gui.widgets.tables import Table
from lpa_desk.lab.records import queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Culture
from lpa_desk.model.lpa import MECHANISMS
from lpa_desk.model.parameters import LPA_PARAMETERS
from lpa_desk.protocol.schedule import WEEK, day_of, week_of

_FIT, _HOLD_OUT, _LEAVE_OUT = "fit", "hold out", "leave out"
_ROLES = (_FIT, _HOLD_OUT, _LEAVE_OUT)
_MECHANISM_CAPTIONS = {
    "refuge": "Egg refuge: some eggs are safe",
    "slow": "Slow larvae: some stay larvae",
    "fast": "Fast development: larva to adult",
    "c_la": "Larva eating by adults",
}


class FitChoices(NamedTuple):
    """Everything that is chosen on the panel. A result stays on show only while its choices do."""

    selection: Selection
    settings: FitSettings


class SetupPanel(QWidget):
    changed = Signal()
    """Emitted whenever one of the choices may have changed."""

    def __init__(self, lab: Lab, fit: Callable[[], None], busy: QWidget) -> None:
        super().__init__()
        self._lab = lab
        self._seed = 0  # of the last random choice of cultures to hold out
        self._roles: dict[int, str] = {}  # by culture id; a culture that is not listed is fitted
        self.experiment = Choice("Experiment").on_change(self._list_cultures)
        self.cultures = Table("Cultures to fit")
        self.cultures.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.cultures.setMinimumHeight(90)
        role_buttons = [Button(role.capitalize(), partial(self._assign, role), "link") for role in _ROLES]
        at_random = Button("Hold out half, at random", self._hold_out_at_random, "link")
        self.method, self.noise = Choice("Method", METHODS), Choice("Noise", NOISES).on_change(self._follow_noise)
        self.first = named(NumberField(WEEK, None, "first", 56), "First week")
        self.last = named(NumberField(WEEK, None, "last", 56), "Last week")
        self.use_dead = check_box("Adult mortality from dead adults", checked=True)
        self.mechanisms = {
            key: check_box(caption, action=self._follow_mechanisms) for key, caption in _MECHANISM_CAPTIONS.items()
        }
        for key, box in self.mechanisms.items():
            box.setToolTip(tooltip(MEANINGS[key]))
        self.fixed = [NumberField(quantity, None, "free", 64) for quantity in (*LPA_PARAMETERS, *MECHANISMS)]
        self._fixed_rows = {
            field.quantity.key: panel(row(STRETCH, label(field.quantity.key), field)) for field in self.fixed
        }
        grid = QGridLayout()
        grid.setContentsMargins(0, 0, 0, 0)
        for place, field in enumerate(self.fixed):
            field.setToolTip(field.quantity.label)
            grid.addWidget(self._fixed_rows[field.quantity.key], *divmod(place, 2))
        fixing = panel(grid)
        self.fix = check_box("Fix some parameters", action=lambda: fixing.setVisible(self.fix.isChecked()))
        self.start = Button("Fit", fit, "primary")
        weeks = row(label("Weeks"), self.first, label("to"), self.last, STRETCH)
        roles = row(label("Selected:", "muted"), *role_buttons, STRETCH, spacing=2)
        data = self.experiment, (self.cultures, 1), roles, row(at_random, STRETCH), weeks
        settings = self.method, self.noise, self.use_dead, self.fix, fixing
        model = column(label("Add to the LPA model:", "muted"), *self.mechanisms.values(), spacing=2)
        choices = scrolling(column(*data, model, *settings, spacing=6))  # so that Fit stays in view on a low screen
        self.setLayout(column((choices, 1), row((self.start, 1), (busy, 1)), spacing=6))
        fixing.hide()
        self._follow_mechanisms()
        for choice in (self.method, self.noise):
            choice.on_change(self.changed.emit)
        for box in (self.use_dead, self.fix):
            box.toggled.connect(self.changed)
        for field in (self.first, self.last, *self.fixed):
            field.textChanged.connect(self.changed)

    def refresh(self) -> None:
        experiments = {each.id: each.title for each in queries.experiments(self._lab)}
        self.experiment.offer(experiments | ({None: "All experiments"} if len(experiments) > 1 else {}))
        self._list_cultures()

    def choices(self) -> FitChoices:
        """Return what is chosen, or raise `LpaError` if it cannot be fitted as typed."""
        return FitChoices(self._selection(), self._settings())

    @property
    def chosen_mechanisms(self) -> list[str]:
        return [key for key, box in self.mechanisms.items() if box.isChecked()]

    def _tick_mechanisms(self, keys: Collection[str]) -> None:
        for key, box in self.mechanisms.items():
            box.setChecked(key in keys)

    def choose_model(self, mechanisms: Collection[str]) -> None:
        """Choose a model with every mechanism free to be estimated, and a noise that can take it."""
        self._tick_mechanisms(mechanisms)
        for field in self.fixed[len(LPA_PARAMETERS) :]:
            field.clear()
        if self.noise.value == "poisson-binomial" and space_of(tuple(mechanisms)).limits_development:
            self.noise.choose("demographic")

    def choose_whole_experiment(self, experiment_id: int) -> None:
        """Choose every culture and week of an experiment, with the usual settings."""
        self.experiment.choose(experiment_id)
        self._show(FitChoices(Selection([each.id for each in self.cultures.items]), FitSettings()))
        self.changed.emit()

    def show_choices_of(self, study: Study) -> None:
        """Set the panel to the choices that a saved fit was made with, without emitting `changed`."""
        experiment_ids = {series.treatment.experiment.id for series in study.cultures}
        with QSignalBlocker(self):
            self.experiment.choose(experiment_ids.pop() if len(experiment_ids) == 1 else None)
        self._show(FitChoices(study.selection, study.fit.settings))

    def _show(self, choices: FitChoices) -> None:
        selection, settings = choices
        self._seed = selection.seed
        self._roles |= {each.id: _LEAVE_OUT for each in self.cultures.items}
        self._roles |= dict.fromkeys(selection.cultures, _FIT) | dict.fromkeys(selection.held_out, _HOLD_OUT)
        self.cultures.viewport().update()
        with QSignalBlocker(self):
            self.first.show_number(week_of(selection.first_day) or None)
            self.last.show_number(None if selection.last_day is None else week_of(selection.last_day))
            self._tick_mechanisms(settings.mechanisms)
            self.noise.choose(settings.noise)
            self.method.choose(settings.method)
            self.use_dead.setChecked(settings.use_dead)
            self.fix.setChecked(bool(settings.fixed))
            for field in self.fixed:
                field.show_number(settings.fixed.get(field.quantity.key))

    def _selection(self) -> Selection:
        roles = {each.id: self._role(each) for each in self.cultures.items}
        last = self.last.optional()
        return Selection(
            [culture_id for culture_id, role in roles.items() if role != _LEAVE_OUT],
            [culture_id for culture_id, role in roles.items() if role == _HOLD_OUT],
            day_of(self.first.optional() or 0),
            None if last is None else day_of(last),
            self._seed,
        )

    def _settings(self) -> FitSettings:
        typed = {field.quantity.key: field.optional() for field in self.fixed if field.isVisibleTo(self)}
        fixed = {key: value for key, value in typed.items() if value is not None}
        return FitSettings(
            self.method.value, self.noise.value, fixed, self.use_dead.isChecked(), self.chosen_mechanisms
        )

    def _role(self, culture: Culture) -> str:
        return self._roles.get(culture.id, _FIT)

    def _list_cultures(self) -> None:
        chosen = [each.id for each in queries.experiments(self._lab) if self.experiment.value in (each.id, None)]
        treatments = [each for experiment_id in chosen for each in queries.treatments(self._lab, experiment_id)]
        names = {each.id: each.name for each in treatments}
        cultures = [each for experiment_id in chosen for each in queries.cultures(self._lab, experiment_id)]
        self.cultures.fill(
            ("Culture", "Use it to", "Treatment"),
            cultures,
            lambda each: (each.name, self._role(each), names[each.treatment_id]),
        )
        self.changed.emit()

    def _assign(self, role: str) -> None:
        self._roles |= {each.id: role for each in self.cultures.chosen}
        self.cultures.viewport().update()
        self.changed.emit()

    def _hold_out_at_random(self) -> None:
        self._seed = secrets.randbelow(100_000)
        treatments = {each.id: each.treatment_id for each in self.cultures.items if self._role(each) != _LEAVE_OUT}
        self._roles |= dict.fromkeys(treatments, _FIT)
        held_out = hold_out_at_random(treatments, self._seed)
        self._roles |= dict.fromkeys(held_out, _HOLD_OUT)
        if not held_out:
            tell(self, "Nothing to hold out", NONE_TO_HOLD_OUT)
        self.cultures.viewport().update()
        self.changed.emit()

    def _follow_mechanisms(self) -> None:
        for key, box in self.mechanisms.items():
            self._fixed_rows[key].setVisible(box.isChecked())
        self.changed.emit()

    def _follow_noise(self) -> None:
        needs_likelihood = self.noise.value == "poisson-binomial"
        if needs_likelihood:
            self.method.choose("ml")
        self.method.setEnabled(not needs_likelihood)
