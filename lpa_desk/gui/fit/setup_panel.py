"""The Fit page's left panel, which chooses the cultures, weeks, method, noise model and fixed parameters."""

import secrets
from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QAbstractItemView, QGridLayout, QWidget

from lpa_desk.analysis.fitting.result import METHODS, NOISES, FitSettings
from lpa_desk.analysis.fitting.study import Selection, hold_out_at_random
from lpa_desk.gui.widgets.basics import STRETCH, Button, Choice, check_box, column, label, named, panel, row
from lpa_desk.gui.widgets.forms import NumberField
from lpa_desk.gui.widgets.tables import Table
from lpa_desk.lab.records import queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Culture
from lpa_desk.model.parameters import LPA_PARAMETERS
from lpa_desk.protocol.schedule import WEEK, day_of

_FIT, _HOLD_OUT, _LEAVE_OUT = "fit", "hold out", "leave out"
_ROLES = (_FIT, _HOLD_OUT, _LEAVE_OUT)


class SetupPanel(QWidget):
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
        self.fixed = [NumberField(quantity, None, "free", 72) for quantity in LPA_PARAMETERS]
        grid = QGridLayout()
        for place, field in enumerate(self.fixed):
            field.setToolTip(field.quantity.label)
            line, side = divmod(place, 2)
            grid.addWidget(label(field.quantity.key), line, 2 * side)
            grid.addWidget(field, line, 2 * side + 1)
        fixing = panel(grid)
        self.fix = check_box("Fix some parameters", action=lambda: fixing.setVisible(self.fix.isChecked()))
        self.start = Button("Fit", fit, "primary")
        weeks = row(label("Weeks"), self.first, label("to"), self.last, STRETCH)
        roles = row(label("Selected:", "muted"), *role_buttons, STRETCH, spacing=2)
        data = self.experiment, (self.cultures, 1), roles, row(at_random, STRETCH), weeks
        settings = self.method, self.noise, self.use_dead, self.fix, fixing
        self.setLayout(column(*data, *settings, row((self.start, 1), (busy, 1)), spacing=6))
        fixing.hide()

    def refresh(self) -> None:
        experiments = {each.id: each.title for each in queries.experiments(self._lab)}
        self.experiment.offer(experiments | ({None: "All experiments"} if len(experiments) > 1 else {}))
        self._list_cultures()

    def selection(self) -> Selection:
        roles = {each.id: self._role(each) for each in self.cultures.items}
        last = self.last.optional()
        return Selection(
            [culture_id for culture_id, role in roles.items() if role != _LEAVE_OUT],
            [culture_id for culture_id, role in roles.items() if role == _HOLD_OUT],
            day_of(self.first.optional() or 0),
            None if last is None else day_of(last),
            self._seed,
        )

    def settings(self) -> FitSettings:
        typed = {field.quantity.key: field.optional() for field in self.fixed if self.fix.isChecked()}
        fixed = {key: value for key, value in typed.items() if value is not None}
        return FitSettings(self.method.value, self.noise.value, fixed, self.use_dead.isChecked())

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

    def _assign(self, role: str) -> None:
        self._roles |= {each.id: role for each in self.cultures.chosen}
        self.cultures.viewport().update()

    def _hold_out_at_random(self) -> None:
        self._seed = secrets.randbelow(100_000)
        treatments = {each.id: each.treatment_id for each in self.cultures.items if self._role(each) != _LEAVE_OUT}
        self._roles |= dict.fromkeys(treatments, _FIT)
        self._roles |= dict.fromkeys(hold_out_at_random(treatments, self._seed), _HOLD_OUT)
        self.cultures.viewport().update()

    def _follow_noise(self) -> None:
        needs_likelihood = self.noise.value == "poisson-binomial"
        if needs_likelihood:
            self.method.choose("ml")
        self.method.setEnabled(not needs_likelihood)
