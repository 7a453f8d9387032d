"""The one set of parameters that every question shares: where it comes from, and a slider for each."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from PySide6.QtWidgets import QWidget

from lpa_desk.analysis.prediction.culture_models import model_under
from lpa_desk.figures.explore.ours import amplitude, by_amplitude
from lpa_desk.figures.explore.question import usual_range
from lpa_desk.figures.layers import Range
from lpa_desk.gui.widgets.basics import STRETCH, Button, Choice, column, label, panel, row, slider
from lpa_desk.gui.widgets.forms import NumberField, parse_flour, tell, text_field
from lpa_desk.lab.records import queries, saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.model import catalogue
from lpa_desk.model.box import Box
from lpa_desk.model.maps import LPA, SMALL_MAPS
from lpa_desk.model.parameters import ParameterSet, published_sets
from lpa_desk.model.system import Model
from lpa_desk.protocol.rules import CannotFollow
from lpa_desk.support.errors import LpaError
from lpa_desk.support.quantity import Quantity, plain

_TICKS = 1000
_BOXES = {"": "No box rule", "in-box": "In-box rule", "out-box": "Out-box rule"}


class ParameterSlider(QWidget):
    def __init__(self, quantity: Quantity, value: float, span: Range, changed: Callable[[], None]) -> None:
        super().__init__()
        self._span, self._changed = span, changed
        self.field, self.slider = (
            NumberField(quantity, width=78),
            slider(f"{quantity.label} slider", 0, _TICKS, 0, self._dragged),
        )
        self.slider.setSingleStep(5)
        self.slider.setPageStep(50)
        self.field.editingFinished.connect(self._typed)
        self.setLayout(column(label(quantity.label), row((self.slider, 1), self.field), spacing=0))
        self.show_value(value)

    def show_value(self, value: float) -> None:
        self.field.show_number(value)
        self.slider.blockSignals(True)
        self.slider.setValue(round(min(1, (value - self._span[0]) / (self._span[1] - self._span[0])) * _TICKS))
        self.slider.blockSignals(False)

    def _dragged(self) -> None:
        low, high = self._span
        self.field.show_number(float(f"{low + (high - low) * self.slider.value() / _TICKS:.4g}"))
        self._changed()

    def _typed(self) -> None:
        if self.field.isModified():
            with suppress(LpaError):  # the page reports it, when it reads the model
                self.show_value(self.field.number())
            self._changed()


class ModelPanel(QWidget):
    """A source is a set's or small map's name, or a treatment's id."""

    def __init__(self, lab: Lab, changed: Callable[[], None], source_changed: Callable[[], None]) -> None:
        super().__init__()
        self._lab, self._changed, self._source_changed = lab, changed, source_changed
        self.sliders: dict[str, ParameterSlider] = {}
        self.source = Choice("Parameters from").on_change(self.reset)
        self.flour, self.box = text_field("Flour in grams"), Choice("Box rule", _BOXES, letters=10).on_change(changed)
        self.flour.editingFinished.connect(self._flour_typed)
        self._list, self._habitat = column(spacing=5), panel(column(row(label("Flour (g)"), self.flour), self.box))
        self.setLayout(
            column(
                self.source,
                self._list,
                self._habitat,
                row(Button("Back to its own values", self.reset, "link"), STRETCH),
            )
        )
        self._set: ParameterSet | None = None
        self._set_rates: list[str] = []
        self.home: Model = catalogue.model("sensitive-cls")

    def offer_sources(self) -> None:
        sources: dict[Any, str] = {name: f"{name} ({each.source})" for name, each in published_sets().items()}
        sources |= {name: f"Our fit: {name}" for name in saved.names(self._lab, "parameter set")}
        for experiment in queries.experiments(self._lab):
            sources |= {
                each.id: f"{each.name} · {experiment.title}" for each in queries.treatments(self._lab, experiment.id)
            }
        first_time, chosen = self.source.value is None, self.source.value
        self.source.offer(sources | {name: f"{each.title} map" for name, each in SMALL_MAPS.items()})
        if first_time:
            self.source.choose_quietly("sensitive-cls")
        if self.source.value != chosen:
            self.reset()

    @property
    def fit_name(self) -> str | None:
        return self._set.name if self._set and self._set.name not in published_sets() else None

    @property
    def parameters(self) -> ParameterSet | None:
        return self._set

    def reset(self) -> None:
        source, self._set_rates = self.source.value, []
        if isinstance(source, int):
            treatment = queries.treatment(self._lab, source)
            schedule, self._set = (
                treatment.experiment.schedule,
                saved.parameter_set(self._lab, treatment.parameters),
            )
            day = schedule.after(queries.last_day(self._lab, treatment.experiment.id))
            try:
                protocol = treatment.version(day).protocol
                self.home = by_amplitude(model_under(protocol, day, schedule.interval_days, self._set))
            except CannotFollow as refusal:
                tell(self, f"Showing {self._set.name} without any rule", str(refusal))
                self.source.choose_quietly(self._set.name)
                self.reset()
                return
            self._set_rates = list(treatment.orders(day).rates)
        else:
            self._set = None if source in SMALL_MAPS else saved.parameter_set(self._lab, source)
            self.home = catalogue.model(self._set or source)
        for old in self.sliders.values():
            self._list.removeWidget(old)
            old.hide()
            old.deleteLater()
        self.sliders = {
            each.key: ParameterSlider(
                each,
                self.home.values[each.key],
                usual_range(self.home, each.key),
                self._alpha_moved if each.key == "alpha" else self._changed,
            )
            for each in self.home.map.parameters
        }
        for each in self.sliders.values():
            self._list.addWidget(each)
        self._show_flour([self.home.flour_at(t) for t in range(self.home.period)])
        self.box.choose_quietly("" if self.home.box is None else "in-box" if self.home.box.inside else "out-box")
        self._habitat.setVisible(self.home.map is LPA)
        self._source_changed()

    def model(self) -> Model:
        """Moving the adult rates picks the set's Sigma for that."""
        values = {key: each.field.number() for key, each in self.sliders.items()}
        if self._set is None:
            return self.home.with_values(**values)
        flour = parse_flour(self.flour.text())
        box = replace(self.home.box or Box(), inside=self.box.value == "in-box") if self.box.value else None
        moved = [key for key, value in values.items() if value != self.home.values[key]]
        noise = self._set.bench_noise(self._set_rates) if self._set_rates else self._set.published_noise(moved)
        return by_amplitude(Model.of(LPA, values | {"alpha": 0}, flour, box, noise))

    def show_values(self, values: Mapping[str, float]) -> None:
        for key, value in values.items():
            if key in self.sliders:
                self.sliders[key].show_value(value)
        if "alpha" in values:
            self._flour_from_alpha()

    def _show_flour(self, flour_g: Sequence[float]) -> None:
        """The flour list and the amplitude are two views of one thing, and each follows the other."""
        self.flour.setText(", ".join(plain(round(weight, 6)) for weight in flour_g))
        if self._set:
            self.sliders["alpha"].show_value(round(amplitude(flour_g), 4))

    def _flour_from_alpha(self) -> None:
        with suppress(LpaError):  # the page reports it, when it reads the model
            flour, alpha = parse_flour(self.flour.text()), self.sliders["alpha"].field.number()
            weights = dict.fromkeys(sum(flour) / len(flour) * (1 + sign * alpha) for sign in (1, -1))
            self.flour.setText(", ".join(plain(round(weight, 6)) for weight in weights))

    def _alpha_moved(self) -> None:
        self._flour_from_alpha()
        self._changed()

    def _flour_typed(self) -> None:
        with suppress(LpaError):
            self._show_flour(parse_flour(self.flour.text()))
        self._changed()

    def state(self) -> dict[str, Any]:
        model = self.model()
        return {
            "source": self.source.value,
            "values": model.values,
            "flour_g": list(model.flour_g),
            "box": self.box.value,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        if state["source"] not in self.source.values:
            raise LpaError("The treatment or fit of this view is no longer in the lab. Choose another view.")
        self.source.choose_quietly(state["source"])
        self.reset()
        if "flour_g" in state:
            self._show_flour(state["flour_g"])
        # A view with a flour list has an amplitude of 0 beside it.
        is_listed = len(state.get("flour_g", ())) > 1
        self.show_values({key: at for key, at in state.get("values", {}).items() if key != "alpha" or not is_listed})
        self.box.choose_quietly(state.get("box", ""))
