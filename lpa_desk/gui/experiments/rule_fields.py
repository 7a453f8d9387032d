"""The fields in which a rule is typed. Each set of them gives the rule back as the table of a design file."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QGridLayout, QLabel, QWidget

from lpa_desk.gui.widgets.basics import STRETCH, Button, Choice, column, label, named, restyle, row
from lpa_desk.gui.widgets.forms import NumberField
from lpa_desk.protocol.kinds.adjustments import AT_LEAST, AT_MOST, EVERY_WEEKS, NUMBER, SHARE, Add, Limit, Remove
from lpa_desk.protocol.rules import FROM_WEEK, RULE_KINDS, TO_WEEK, Rule
from lpa_desk.protocol.states import COUNTS, MAX_COUNT, STAGES, half_width
from lpa_desk.protocol.worksheet import Settings
from lpa_desk.support.errors import LpaError
from lpa_desk.support.quantity import Quantity, plain

_STAGE_NAMES = {stage: COUNTS[stage].words.lower() for stage in STAGES}
_PERCENTAGE = Quantity("percentage", "Percentage to remove", 0, 100)
_WEEK = Quantity("week", "Week of the census", 1, FROM_WEEK.high, whole=True)
_BOUND = Quantity("number", "Number in the condition", 0, MAX_COUNT, whole=True)
_ONCE, _ALWAYS, _REPEATING = "Once", "At every census", "Repeatedly"


class Unfinished(LpaError):
    """A field that is needed is still blank. While the user types, this is a prompt and not a mistake."""


def show_sentence(target: QLabel, sentence: str | LpaError) -> None:
    """Show what some fields say or, in its place, what is missing or wrong in them."""
    target.setText(str(sentence))
    if isinstance(sentence, LpaError):
        restyle(target, "kind", "muted" if isinstance(sentence, Unfinished) else "error")
    else:
        restyle(target, "kind", "lead")


def in_full(number: float) -> str:
    """Return a number as a person would type it, but with every digit that is needed to read it back unchanged."""
    return plain(number) if float(plain(number)) == number else repr(number)


class SettingField(NumberField):
    """A field for a number from a design file, which it gives back unchanged unless it is edited."""

    def __init__(self, quantity: Quantity, value: float | None = None, hint: str = "", width: int = 60) -> None:
        super().__init__(quantity, value, hint, width)

    def show_number(self, value: float | None) -> None:
        self.setText("" if value is None else in_full(value))
        self.setCursorPosition(0)

    def number(self) -> float:
        try:
            return super().number()
        except LpaError as refusal:  # the key is for design files, and is not shown beside the field
            raise LpaError(str(refusal).replace(self.quantity.label, self.quantity.words)) from refusal

    def needed(self, what: str) -> float:
        """Return the number. If the field is blank, ask for `what`."""
        if not self.text().strip():
            raise Unfinished(f"Type {what}.")
        return self.number()


class PercentField(SettingField):
    """A field that is typed as a percentage, and holds a share from 0 to 1. Its `quantity` is the percentage.

    The decimal point is moved in decimal arithmetic, because halves are rounded on the share as it was typed.
    """

    def show_number(self, value: float | None) -> None:
        self.setText("" if value is None else f"{Decimal(repr(value)).scaleb(2):f}")
        self.setCursorPosition(0)

    def number(self) -> float:
        typed = half_width(self.text()).strip().removesuffix("%")
        self.quantity.parse(typed)
        return float(Decimal(typed.replace(",", ".")).scaleb(-2))


class RuleFields(QWidget):
    """What every set of fields shares: the weeks in which the rule holds."""

    changed = Signal()

    def __init__(self, kind: str, rule: Rule | None) -> None:
        super().__init__()
        self.kind = kind
        self.first = SettingField(FROM_WEEK, rule.from_week if rule else None, "first", 52)
        self.last = SettingField(TO_WEEK, rule.to_week if rule else None, "last", 52)

    def table(self) -> dict[str, Any]:
        raise NotImplementedError

    def _weeks(self) -> dict[str, float]:
        first, last = self.first.optional(), self.last.optional()
        if first is not None and last is not None and last < first:
            raise LpaError(f"The rule ends in week {last}, before it starts in week {first}. Swap the weeks.")
        return _given({FROM_WEEK.key: first, TO_WEEK.key: last})

    def _watch(self, part: QWidget) -> None:
        """Emit `changed` whenever a field inside `part` changes."""
        for field in part.findChildren(SettingField):
            field.textChanged.connect(self.changed)
        for choice in part.findChildren(Choice):
            choice.currentIndexChanged.connect(self.changed)


class DeclaredFields(RuleFields):
    """A field for each setting that a kind declares. This serves any kind, even one from outside the package."""

    def __init__(self, kind: str, rule: Rule | None) -> None:
        super().__init__(kind, rule)
        values = rule.settings if rule else {}
        declared = RULE_KINDS[kind].settings
        self.settings = [SettingField(each, values.get(each.key, each.default), width=84) for each in declared]
        keys = {each.key for each in declared}
        self._without_fields = {key: value for key, value in values.items() if key not in keys}
        grid = QGridLayout()
        for line, field in enumerate(self.settings):
            is_model_parameter = "_" in field.quantity.key[:3]  # such as mu_a, whose label includes its symbol
            grid.addWidget(label(field.quantity.label if is_model_parameter else field.quantity.words), line, 0)
            grid.addWidget(field, line, 1)
        grid.setColumnStretch(2, 1)
        weeks = row(label("From week"), self.first, label("to week"), self.last, STRETCH)
        self.setLayout(column(grid, weeks, spacing=6))
        self._watch(self)

    def table(self) -> dict[str, Any]:
        numbers = {}
        for field in self.settings:
            quantity = field.quantity
            if field.text().strip() or quantity.default is None:
                bounds = f"from {plain(quantity.low)} to {plain(quantity.high)}"
                numbers[quantity.key] = field.needed(f"a number {bounds} for “{quantity.words}”")
        return {"kind": self.kind, **self._without_fields, **numbers, **self._weeks()}


class _Condition(QWidget):
    """One bound of a rule's condition, such as "only if there are at most 5 adults"."""

    def __init__(self, key: str, bound: int | None, remove: Callable[["_Condition"], None]) -> None:
        super().__init__()
        end, stage = key.split("_")
        self.end = Choice("At least or at most", {"min": "at least", "max": "at most"}, 6)
        self.end.choose(end)
        self.bound = SettingField(_BOUND, bound)
        self.stage = Choice("Stage in the condition", _STAGE_NAMES, 5)
        self.stage.choose(stage)
        self.opening = label()
        drop = named(Button("Delete", lambda: remove(self), "link"), "Delete this condition")
        self.setLayout(row(self.opening, self.end, self.bound, self.stage, drop, STRETCH, spacing=6))


class AdjustmentFields(RuleFields):
    """The fields of an add, remove or limit rule, laid out as its sentence: when, what, and under which condition."""

    def __init__(self, kind: str, rule: Rule | None) -> None:
        super().__init__(kind, rule)
        values = rule.settings if rule else {}
        self.how_often = Choice("How often", [_ONCE, _ALWAYS, _REPEATING], 12)
        self.how_often.choose(_how_often(rule))
        self.week = SettingField(_WEEK, rule.from_week if rule else None, width=52)
        self.every = SettingField(EVERY_WEEKS, values.get("every_weeks"), width=44)
        if self.how_often.value == _ONCE:  # so that choosing to repeat it does not leave it confined to one week
            self.first.show_number(None)
            self.last.show_number(None)
        self._once = [label("in week"), self.week]
        self._repeat = [label("every"), self.every, label("weeks")]
        self._span = [label("from week"), self.first, label("to"), self.last]
        self.stage = Choice("Stage", _STAGE_NAMES, 5)
        self.stage.choose(values.get("stage", "A"))
        self.conditions: list[_Condition] = []
        self._condition_rows = column(spacing=6)
        self._add_button = named(Button("", self._add_blank_condition, "link"), "Add a condition")
        when = row(self.how_often, *self._once, *self._repeat, *self._span, STRETCH, spacing=6)
        what = row(*self._action_fields(values), STRETCH, spacing=6)
        self.setLayout(column(when, what, self._condition_rows, row(self._add_button, STRETCH), spacing=6))
        self.changed.connect(self._show_what_applies)
        self._watch(self)
        for key, bound in values.get("when", {}).items():
            self._add_condition(key, bound)
        self._show_what_applies()

    def table(self) -> dict[str, Any]:
        return {"kind": self.kind, "stage": self.stage.value, **self._timing(), **self._amounts(), "when": self._when()}

    def _action_fields(self, values: Settings) -> list[QWidget]:
        """Make the fields that say what is done, and return them in reading order."""
        raise NotImplementedError

    def _amounts(self) -> dict[str, float]:
        raise NotImplementedError

    def _timing(self) -> dict[str, float]:
        if self.how_often.value == _ONCE:
            return dict.fromkeys((FROM_WEEK.key, TO_WEEK.key), self.week.needed("the week in which it is done"))
        if self.how_often.value == _ALWAYS:
            return self._weeks()
        return {EVERY_WEEKS.key: self.every.needed("the number of weeks between repeats"), **self._weeks()}

    def _when(self) -> dict[str, float]:
        bounds: dict[str, float] = {}
        for each in self.conditions:
            key = f"{each.end.value}_{each.stage.value}"
            bound = each.bound.needed("the number in the condition")
            if key in bounds:
                twice = f"{each.end.currentText()} … {each.stage.currentText()}"
                raise LpaError(f"Two conditions say “{twice}”. Change or delete one.")
            bounds[key] = bound
        for stage, name in _STAGE_NAMES.items():
            low, high = bounds.get(f"min_{stage}", 0), bounds.get(f"max_{stage}", MAX_COUNT)
            if low > high:
                raise LpaError(f"There can never be at least {low} and at most {high} {name}. Swap the numbers.")
        return bounds

    def _show_what_applies(self) -> None:
        how_often = self.how_often.value
        for part in self._once:
            part.setVisible(how_often == _ONCE)
        for part in self._repeat:
            part.setVisible(how_often == _REPEATING)
        for part in self._span:
            part.setVisible(how_often != _ONCE)
        for place, each in enumerate(self.conditions):
            each.opening.setText("and there are" if place else "only if there are")
        self._add_button.setText("Add another condition" if self.conditions else "Add a condition (only if…)")

    def _add_condition(self, key: str, bound: int | None) -> _Condition:
        self.conditions.append(condition := _Condition(key, bound, self._remove_condition))
        self._condition_rows.addWidget(condition)
        condition.show()
        self._watch(condition)
        return condition

    def _add_blank_condition(self) -> None:
        end = "max" if isinstance(self, AddFields) else "min"  # a rescue acts on low numbers, and a harvest on high
        self._add_condition(f"{end}_{self.stage.value}", None).bound.setFocus()
        self.changed.emit()

    def _remove_condition(self, condition: _Condition) -> None:
        self.conditions.remove(condition)
        self._add_button.setFocus()
        self._condition_rows.removeWidget(condition)
        condition.deleteLater()
        self.changed.emit()


class AddFields(AdjustmentFields):
    def _action_fields(self, values: Settings) -> list[QWidget]:
        self.number = SettingField(NUMBER, values.get("number"))
        return [label("add"), self.number, self.stage, label("from stock")]

    def _amounts(self) -> dict[str, float]:
        return {NUMBER.key: self.number.needed("the number of animals to add")}


class RemoveFields(AdjustmentFields):
    def _action_fields(self, values: Settings) -> list[QWidget]:
        self.by = Choice("Amount given as", {SHARE.key: "a percentage", NUMBER.key: "a number"}, 10)
        self.by.choose(NUMBER.key if NUMBER.key in values else SHARE.key)
        self.share = PercentField(_PERCENTAGE, values.get("share"))
        self.number = SettingField(NUMBER, values.get("number"))
        self._percent_sign = label("% of the")
        return [label("remove"), self.by, self.share, self._percent_sign, self.number, self.stage]

    def _show_what_applies(self) -> None:
        super()._show_what_applies()
        is_share = self.by.value == SHARE.key
        self.share.setVisible(is_share)
        self._percent_sign.setVisible(is_share)
        self.number.setVisible(not is_share)

    def _amounts(self) -> dict[str, float]:
        if self.by.value == SHARE.key:
            return {SHARE.key: self.share.needed("the percentage to remove, such as 30")}
        return {NUMBER.key: self.number.needed("the number of animals to remove")}


class LimitFields(AdjustmentFields):
    def _action_fields(self, values: Settings) -> list[QWidget]:
        self.low = SettingField(AT_LEAST, values.get("at_least"), "any")
        self.high = SettingField(AT_MOST, values.get("at_most"), "any")
        return [label("keep at least"), self.low, label("and at most"), self.high, self.stage]

    def _amounts(self) -> dict[str, float]:
        low, high = self.low.optional(), self.high.optional()
        if low is None and high is None:
            raise Unfinished("Type a lower limit, an upper limit or both.")
        if low is not None and high is not None and low > high:
            raise LpaError(f"The lower limit, {low}, is above the upper limit, {high}. Swap them.")
        return _given({AT_LEAST.key: low, AT_MOST.key: high})


_OWN_FIELDS: dict[type, type[RuleFields]] = {Add: AddFields, Remove: RemoveFields, Limit: LimitFields}


def fields_for(kind: str, rule: Rule | None) -> RuleFields:
    """Return the fields for a rule of this kind, blank unless a rule is given."""
    return _OWN_FIELDS.get(type(RULE_KINDS[kind]), DeclaredFields)(kind, rule)


def _how_often(rule: Rule | None) -> str:
    if rule is None:
        return _ONCE
    if EVERY_WEEKS.key in rule.settings:
        return _REPEATING
    return _ONCE if rule.from_week and rule.from_week == rule.to_week else _ALWAYS


def _given(numbers: dict[str, float | None]) -> dict[str, float]:
    return {key: number for key, number in numbers.items() if number is not None}
