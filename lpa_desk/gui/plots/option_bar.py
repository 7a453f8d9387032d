"""A row of controls for a figure's options, built from their declarations in `figures.options`."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, cast

from PySide6.QtWidgets import QLineEdit, QWidget

from lpa_desk.figures.options import Angles, Factors, Number, Option, Pick, Start, Weeks
from lpa_desk.gui.widgets.basics import STRETCH, Choice, label, panel, row, slider
from lpa_desk.gui.widgets.forms import NumberField, text_field
from lpa_desk.lab.records import factors
from lpa_desk.protocol.schedule import WEEK, day_of
from lpa_desk.support.quantity import Quantity, plain

_START_NUMBER = Quantity("start", "Each number of the start", 0, 1e9)
_MOST_FACTORS = 4  # more lists would not fit beside the other options


class _FactorLists(QWidget):
    """A list for the main factor, and lists for further ones. Each appears once the one before it has a factor."""

    def __init__(self, changed: Callable[[], None]) -> None:
        super().__init__()
        self._names: Sequence[str] = ()
        self._changed = changed
        names = ["Compare by", *(f"Factor {number}" for number in range(2, _MOST_FACTORS + 1))]
        self._lists = [Choice(name, letters=10).on_change(self._follow_choice) for name in names]
        self._holders = [panel(row(label("and"), each)) for each in self._lists[1:]]
        self.setLayout(row(self._lists[0], *self._holders))

    @property
    def chosen(self) -> list[str]:
        return [each.value for each in self._lists if each.value is not None]

    def offer(self, names: Sequence[str]) -> None:
        self._names = names
        self._lists[0].offer(names)
        taken = [self._lists[0].value]
        for further, holder in zip(self._lists[1:], self._holders, strict=True):
            left = [] if taken[-1] is None else [name for name in names if name not in taken]
            further.offer({None: "nothing else"} | {name: name for name in left})
            holder.setVisible(bool(left))
            taken.append(further.value)

    def _follow_choice(self) -> None:
        self.offer(self._names)
        self._changed()


class OptionBar(QWidget):
    """A control for each option, after its caption. `changed` is called when the user changes any of them."""

    def __init__(self, options: Iterable[Option], changed: Callable[[], None], compact: bool = False) -> None:
        super().__init__()
        self._options = {option.key: option for option in options}
        self._controls: dict[str, QWidget] = {}
        self._readers: dict[str, Callable[[], Any]] = {}
        self._holders: dict[str, QWidget] = {}
        for key, option in self._options.items():
            parts, self._readers[key] = _build(option, changed)
            self._controls[key] = parts[0]
            if option.caption:
                parts.insert(0, label(option.caption))
            self._holders[key] = panel(row(*parts, spacing=5 if compact else 8))
        self.setLayout(row(*self._holders.values(), STRETCH, spacing=6 if compact else 8))

    def suit(self, model: Any = None) -> None:
        """Fill the lists for a model, and hide the options that leave it no choice. A lab's options need no model."""
        for key, option in self._options.items():
            control = self._controls[key]
            if isinstance(option, Pick) and isinstance(control, Choice):
                control.offer(option.choices(model))
                self._holders[key].setVisible(control.count() > 1)
            elif isinstance(option, Number):
                self._holders[key].setVisible(option.suits(model))
            elif isinstance(option, Start) and isinstance(control, QLineEdit):
                control.setPlaceholderText(", ".join(map(plain, model.map.start)))

    def offer_factors(self, known: Mapping[str, Mapping[int, str]]) -> None:
        """Offer the factors that have several levels, or else the treatment, keeping those that were chosen."""
        for control in self._controls.values():
            if isinstance(control, _FactorLists):
                control.offer(sorted(factors.varying(known), key=factors.is_block) or [factors.TREATMENT])

    def offer_further(self, option: Pick, names: Iterable[str]) -> None:
        """Offer these names in an option's list, after the choices that it declares."""
        if isinstance(control := self._controls[option.key], Choice):
            control.offer({**option.choices(cast(Any, None)), **{name: name for name in names}})

    def show_only(self, keys: Collection[str]) -> None:
        for key, holder in self._holders.items():
            holder.setVisible(key in keys)

    def values(self, keys: Collection[str] | None = None) -> dict[str, Any]:
        """Return the values of these options, or of all. Bad text in one of their fields raises `LpaError`."""
        return {key: read() for key, read in self._readers.items() if keys is None or key in keys}

    def show_values(self, values: Mapping[str, Any]) -> None:
        """Show the values of a saved view of a model. Options that it does not give go back to their defaults."""
        for key, control in self._controls.items():
            value = values.get(key)
            if isinstance(control, Choice):
                control.choose_quietly(value if value in control.values else next(iter(control.values), None))
            elif isinstance(control, NumberField):
                control.show_number(control.quantity.default if value is None else value)
            elif isinstance(control, QLineEdit):
                control.setText(", ".join(map(plain, value or ())))


def _build(option: Option, changed: Callable[[], None]) -> tuple[list[QWidget], Callable[[], Any]]:
    """Return an option's widgets from left to right, and a function that reads its value from them."""
    match option:
        case Pick():
            choice = Choice(option.name or option.key.capitalize(), letters=option.letters).on_change(changed)
            return [choice], lambda: choice.value
        case Number(quantity=quantity):
            field = NumberField(quantity, quantity.default, option.hint, option.pixels).on_edit(changed)
            parts: list[QWidget] = [field, label(option.unit)] if option.unit else [field]
            return parts, lambda: field.number() if field.text().strip() else quantity.default
        case Start():
            text = text_field("Start")
            text.setMaximumWidth(110)
            text.editingFinished.connect(changed)
            return [text], lambda: [_START_NUMBER.parse(each) for each in text.text().replace(",", " ").split()] or None
        case Angles(default=(usual_turn, usual_tilt)):
            turn = slider("Turn", -180, 180, usual_turn, changed)
            tilt = slider("Tilt", -90, 90, usual_tilt, changed)
            return [label("Turn"), turn, label("Tilt"), tilt], lambda: (turn.value(), tilt.value())
        case Weeks():
            first = _week_field("First").on_edit(changed)
            last = _week_field("Last").on_edit(changed)
            return [first, label("to"), last], lambda: (_day_in(first), _day_in(last))
        case Factors():
            lists = _FactorLists(changed)
            return [lists], lambda: lists.chosen


def _week_field(end: str) -> NumberField:
    return NumberField(Quantity("week", f"{end} week", WEEK.low, WEEK.high), hint=end.lower(), width=56)


def _day_in(field: NumberField) -> int | None:
    week = field.optional()
    return None if week is None else day_of(week)
