"""The Explore page's left panel, where the user chooses a model and moves its parameters."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from PySide6.QtWidgets import QWidget

from lpa_desk.analysis.prediction.culture_models import lasting_orders, lasting_rules, model_under, schedule_of
from lpa_desk.figures.explore.context import amplitude, by_amplitude, usual_range
from lpa_desk.figures.layers import Range
from lpa_desk.gui.widgets.basics import STRETCH, Button, Choice, column, label, panel, paragraph, row, slider
from lpa_desk.gui.widgets.forms import NumberField, parse_flour, tell, text_field
from lpa_desk.lab.records import queries, saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.model import system
from lpa_desk.model.box import Box
from lpa_desk.model.lpa import check_larval_shares
from lpa_desk.model.maps import SMALL_MAPS
from lpa_desk.model.parameters import ParameterSet, published_sets
from lpa_desk.model.system import Model
from lpa_desk.protocol.rule_text import EXAMPLE, STEP_DAYS, parse_rule, rule_line
from lpa_desk.protocol.rules import CannotFollow
from lpa_desk.support.errors import LpaError
from lpa_desk.support.quantity import Quantity, plain

_TICKS = 1000  # the positions of a slider
_FIRST_SOURCE = "sensitive-cls"
_BOXES = {"": "No box rule", "in-box": "In-box rule", "out-box": "Out-box rule"}


class ParameterSlider(QWidget):
    """A slider over a parameter's usual range, beside a field that takes any value within its bounds."""

    def __init__(self, quantity: Quantity, value: float, span: Range, changed: Callable[[], None]) -> None:
        super().__init__()
        self._low, self._high = span
        self._changed = changed
        self.field = NumberField(quantity, width=78)
        self.slider = slider(f"{quantity.label} slider", 0, _TICKS, 0, self._dragged)
        self.slider.setSingleStep(5)
        self.slider.setPageStep(50)
        self.field.editingFinished.connect(self._typed)
        self.setLayout(column(paragraph(quantity.label), row((self.slider, 1), self.field), spacing=0))
        self.show_value(value)

    def show_value(self, value: float) -> None:
        self.field.show_number(value)
        self.slider.blockSignals(True)
        self.slider.setValue(round(min(1, (value - self._low) / (self._high - self._low)) * _TICKS))
        self.slider.blockSignals(False)

    def _dragged(self) -> None:
        self.field.show_number(float(f"{self._low + (self._high - self._low) * self.slider.value() / _TICKS:.4g}"))
        self._changed()

    def _typed(self) -> None:
        if self.field.isModified():
            with suppress(LpaError):  # the page reports it, when it reads the model
                self.show_value(self.field.number())
            self._changed()


class ModelPanel(QWidget):
    """A list of sources for the model, and a slider for each parameter.

    A source is the name of a parameter set or of a small map, or the id of one of the lab's treatments.
    """

    def __init__(self, lab: Lab, changed: Callable[[], None], source_changed: Callable[[], None]) -> None:
        super().__init__()
        self._lab = lab
        self._changed = changed
        self._source_changed = source_changed
        self.home: Model = system.model(_FIRST_SOURCE)  # the source's own model, before any slider is moved
        self.parameters: ParameterSet | None = None  # None for a small map
        self._ruled_rates: list[str] = []  # the rates that the source treatment's rules set
        self._rule_lines: list[str] = []  # its lasting add, remove and limit rules
        self._interval_days = STEP_DAYS
        self.sliders: dict[str, ParameterSlider] = {}
        self.source = Choice("Parameters from").on_change(self.reset)
        self.flour = text_field("Flour in grams")
        self.flour.editingFinished.connect(self._flour_typed)
        self.box = Choice("Box rule", _BOXES, letters=10).on_change(changed)
        self.rules = text_field("Add, remove and limit rules", hint=EXAMPLE)
        self.rules.setToolTip(f"Rules such as {EXAMPLE}, separated by semicolons.")
        self.rules.editingFinished.connect(changed)
        self._list = column(spacing=5)
        self._habitat = panel(column(row(label("Flour (g)"), self.flour), self.box, row(label("Rules"), self.rules)))
        back = Button("Back to its own values", self.reset, "link")
        self.setLayout(column(self.source, self._list, self._habitat, row(back, STRETCH)))

    def offer_sources(self) -> None:
        sources: dict[Any, str] = {name: f"{name} ({each.source})" for name, each in published_sets().items()}
        for name in saved.names(self._lab, "parameter set"):
            sources[name] = f"Our fit: {saved.parameter_set(self._lab, name).title}"
        for experiment in queries.experiments(self._lab):
            for treatment in queries.treatments(self._lab, experiment.id):
                sources[treatment.id] = f"{treatment.name} · {experiment.title}"
        chosen = self.source.value
        self.source.offer(sources | {name: f"{each.title} map" for name, each in SMALL_MAPS.items()})
        if chosen is None:
            self.source.choose_quietly(_FIRST_SOURCE)
        if self.source.value != chosen:
            self.reset()

    @property
    def fit_name(self) -> str | None:
        """The name of the parameter set, if it was fitted in this lab."""
        return self.parameters.name if self.parameters and self.parameters.name not in published_sets() else None

    def reset(self) -> None:
        """Load the chosen source's model, and set every control to its values."""
        self._load_source()
        for old in self.sliders.values():
            self._list.removeWidget(old)
            old.hide()
            old.deleteLater()
        self.sliders = {}
        for quantity in self.home.map.parameters:
            key = quantity.key
            moved = self._alpha_moved if key == "alpha" else self._changed
            self.sliders[key] = ParameterSlider(quantity, self.home.values[key], usual_range(self.home, key), moved)
            self._list.addWidget(self.sliders[key])
        self._show_flour([self.home.flour_at(t) for t in range(self.home.habitat_period())])
        self.rules.setText("; ".join(self._rule_lines))
        if self.home.box is None:
            self.box.choose_quietly("")
        else:
            self.box.choose_quietly("in-box" if self.home.box.inside else "out-box")
        self._habitat.setVisible(self.home.map.is_lpa)
        self._source_changed()

    def _load_source(self) -> None:
        """Set `home` and `parameters`. A treatment gives its model under the lasting rules of its next census."""
        source = self.source.value
        self._ruled_rates, self._rule_lines, self._interval_days = [], [], STEP_DAYS
        if not isinstance(source, int):
            self.parameters = None if source in SMALL_MAPS else saved.parameter_set(self._lab, source)
            self.home = system.model(self.parameters or source)
            return
        treatment = queries.treatment(self._lab, source)
        schedule = treatment.experiment.schedule
        day = schedule.after(queries.last_day(self._lab, treatment.experiment.id))
        self.parameters = saved.parameter_set(self._lab, treatment.parameters)
        under = treatment.version(day).protocol, day, schedule.interval_days
        try:
            model = model_under(*under, self.parameters)
        except CannotFollow as refusal:
            tell(self, f"Showing {self.parameters.name} without any rule", str(refusal))
            self.source.choose_quietly(self.parameters.name)
            self._load_source()
        else:
            self.home = by_amplitude(model)
            self._ruled_rates = list(lasting_orders(*under).rates)
            self._rule_lines = [
                rule_line(each) for each in lasting_rules(*under) if each.effect and each.effect.adjustment
            ]
            self._interval_days = schedule.interval_days

    def model(self) -> Model:
        """Return the model that the controls show. Its noise is the Sigma that suits the rates set or moved."""
        values = {key: each.field.number() for key, each in self.sliders.items()}
        if self.parameters is None:
            return self.home.with_values(**values)
        check_larval_shares(values)
        flour = parse_flour(self.flour.text())
        box = replace(self.home.box or Box(), inside=self.box.value == "in-box") if self.box.value else None
        moved = [key for key, value in values.items() if value != self.home.values[key]]
        if self._ruled_rates:
            noise = self.parameters.bench_noise(self._ruled_rates)
        else:
            noise = self.parameters.published_noise(moved)
        rules = [parse_rule(line) for line in self.rules.text().split(";") if line.strip()]
        adjustments = schedule_of(rules, self._interval_days)
        return by_amplitude(Model.of(self.home.map, values | {"alpha": 0}, flour, box, noise, adjustments))

    def show_values(self, values: Mapping[str, float]) -> None:
        for key, value in values.items():
            if key in self.sliders:
                self.sliders[key].show_value(value)
        if "alpha" in values:
            self._flour_from_alpha()

    def _show_flour(self, flour_g: Sequence[float]) -> None:
        """Show a list of flour weights, and the amplitude alpha that it amounts to."""
        self.flour.setText(_flour_text(flour_g))
        if self.parameters:
            self.sliders["alpha"].show_value(round(amplitude(flour_g), 4))

    def _flour_from_alpha(self) -> None:
        with suppress(LpaError):  # the page reports it, when it reads the model
            flour = parse_flour(self.flour.text())
            mean = sum(flour) / len(flour)
            alpha = self.sliders["alpha"].field.number()
            self.flour.setText(_flour_text([mean * (1 + alpha), mean * (1 - alpha)] if alpha else [mean]))

    def _alpha_moved(self) -> None:
        self._flour_from_alpha()
        self._changed()

    def _flour_typed(self) -> None:
        with suppress(LpaError):
            self._show_flour(parse_flour(self.flour.text()))
        self._changed()

    def state(self) -> dict[str, Any]:
        """Return this panel's part of a saved view, which `restore` takes."""
        model = self.model()
        return {
            "source": self.source.value,
            "values": model.values,
            "flour_g": [*model.flour_g],
            "box": self.box.value,
            "rules": self.rules.text(),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        if state["source"] not in self.source.values:
            raise LpaError("The treatment or fit of this view is no longer in the lab. Choose another view.")
        self.source.choose_quietly(state["source"])
        self.reset()
        if "flour_g" in state:
            self._show_flour(state["flour_g"])
        # A view with a flour list stores an alpha of 0, which must not flatten that list.
        is_listed = len(state.get("flour_g", ())) > 1
        self.show_values({key: at for key, at in state.get("values", {}).items() if key != "alpha" or not is_listed})
        self.box.choose_quietly(state.get("box", ""))
        self.rules.setText(state.get("rules", self.rules.text()))


def _flour_text(flour_g: Sequence[float]) -> str:
    return ", ".join(plain(round(weight, 6)) for weight in flour_g)
