"""The controls for a question's options, made from their declarations."""

from collections.abc import Callable, Mapping
from typing import Any

from PySide6.QtWidgets import QLineEdit, QWidget

from lpa_desk.figures.explore.question import Number, Option, Pick
from lpa_desk.gui.widgets.basics import STRETCH, Choice, label, panel, row
from lpa_desk.gui.widgets.forms import NumberField, text_field
from lpa_desk.model.system import Model
from lpa_desk.support.quantity import Quantity, plain

_STATE = Quantity("start", "Each number of the start", 0, 1e9)


class OptionBar(QWidget):
    """One for each question, so that each keeps its settings. An option with a single choice is hidden."""

    def __init__(self, options: tuple[Option, ...], changed: Callable[[], None]) -> None:
        super().__init__()
        self._options = options
        self.controls: dict[str, Choice | QLineEdit] = {}
        self._holders: dict[str, QWidget] = {}
        for option in options:
            control: Choice | QLineEdit
            if isinstance(option, Pick):
                control = Choice(
                    option.key.capitalize(), letters=8 if option.key in ("threshold", "colour", "variable") else 17
                ).on_change(changed)
            else:
                control = (
                    NumberField(option.quantity, option.quantity.default, "auto", 54)
                    if isinstance(option, Number)
                    else text_field("Start")
                )
                control.setMaximumWidth(min(control.maximumWidth(), 110))
                control.editingFinished.connect(changed)
            self.controls[option.key] = control
            self._holders[option.key] = panel(row(*[label(option.caption)] * bool(option.caption), control, spacing=5))
        self.setLayout(row(*self._holders.values(), STRETCH, spacing=6))

    def suit(self, model: Model) -> None:
        for option in self._options:
            control = self.controls[option.key]
            if isinstance(option, Pick) and isinstance(control, Choice):
                control.offer(option.choices(model))
                self._holders[option.key].setVisible(control.count() > 1)
            elif isinstance(option, Number):
                self._holders[option.key].setVisible(option.suits(model))
            else:
                control.setPlaceholderText(", ".join(map(plain, model.map.start)))

    def values(self) -> dict[str, Any]:
        return {key: _read(control) for key, control in self.controls.items()}

    def show_values(self, values: Mapping[str, Any]) -> None:
        """Options that are not given go back to their defaults."""
        for key, control in self.controls.items():
            value = values.get(key)
            if isinstance(control, Choice):
                control.choose_quietly(value if value in control.values else next(iter(control.values), None))
            elif isinstance(control, NumberField):
                control.show_number(control.quantity.default if value is None else value)
            else:
                control.setText(", ".join(map(plain, value or ())))


def _read(control: Choice | QLineEdit) -> Any:
    if isinstance(control, Choice):
        return control.value
    if isinstance(control, NumberField):
        return control.quantity.default if (number := control.optional()) is None else number
    return [_STATE.parse(piece) for piece in control.text().replace(",", " ").split()] or None
