"""The form for a treatment's protocol: its flour weights and its rules."""

from collections.abc import Callable
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFrame, QGridLayout, QWidget

from lpa_desk.gui.widgets.basics import STRETCH, Button, Choice, column, label, named, row
from lpa_desk.gui.widgets.forms import NumberField, parse_flour, text_field
from lpa_desk.protocol.rules import FROM_WEEK, RULE_KINDS, TO_WEEK, Protocol, Rule
from lpa_desk.support.quantity import plain


class RuleForm(QFrame):
    """The fields of one rule: one for each setting that its kind declares, and the weeks in which it applies."""

    def __init__(self, kind: str, rule: Rule | None, remove: Callable[["RuleForm"], None]) -> None:
        super().__init__()
        self.setProperty("kind", "card")
        self.kind = kind
        title = RULE_KINDS[kind].title
        values = rule.settings if rule else {}
        self.settings = [NumberField(each, values.get(each.key, each.default)) for each in RULE_KINDS[kind].settings]
        first = NumberField(FROM_WEEK, rule.from_week if rule else None, "first", 56)
        last = NumberField(TO_WEEK, rule.to_week if rule else None, "last", 56)
        self.fields = [*self.settings, first, last]
        grid = QGridLayout()
        grid.setHorizontalSpacing(12)
        for place, field in enumerate(self.settings):
            is_model_parameter = "_" in field.quantity.key[:3]  # such as mu_a, whose label includes its symbol
            line, side = divmod(place, 2)
            grid.addWidget(label(field.quantity.label if is_model_parameter else field.quantity.words), line, 2 * side)
            grid.addWidget(field, line, 2 * side + 1)
        grid.setColumnStretch(4, 1)
        remove_button = named(Button("Remove", lambda: remove(self), "link"), f"Remove {title}")
        head = row(label(title, "heading"), STRETCH, label("From week"), first, label("to"), last, remove_button)
        self.setLayout(column(head, grid, margin=8, spacing=4))

    def table(self) -> dict[str, Any]:
        """Return the rule as the table of a design file."""
        numbers = {field.quantity.key: field.optional() for field in self.fields}
        return {"kind": self.kind} | {key: number for key, number in numbers.items() if number is not None}


class ProtocolForm(QWidget):
    changed = Signal()

    def __init__(self, protocol: Protocol) -> None:
        super().__init__()
        self.rules: list[RuleForm] = []
        self.flour = text_field("Flour in grams", ", ".join(map(plain, protocol.flour_g)))
        self.flour.textChanged.connect(self.changed)
        self.flour.setMaximumWidth(200)
        self.kind = Choice("Kind of rule", {key: kind.title for key, kind in RULE_KINDS.items()}, letters=18)
        self.add = Button("Add this rule", lambda: self._add(self.kind.value).settings[0].setFocus())
        self._list = column(spacing=6)
        hint = label("A list, such as 28, 12, is repeated in turn.", "muted")
        flour = row(label("Flour (g)"), self.flour, hint, STRETCH)
        self.setLayout(column(flour, self._list, row(self.kind, self.add, STRETCH)))
        for rule in protocol.rules:
            self._add(rule.kind, rule)

    def table(self) -> dict[str, Any]:
        return {"flour_g": parse_flour(self.flour.text()), "rules": [rule.table() for rule in self.rules]}

    def protocol(self) -> Protocol:
        return Protocol.from_table(self.table())

    def _add(self, kind: str, rule: Rule | None = None) -> RuleForm:
        self.rules.append(form := RuleForm(kind, rule, self._remove))
        self._list.addWidget(form)
        form.show()
        for field in form.fields:
            field.textChanged.connect(self.changed)
        self.changed.emit()
        return form

    def _remove(self, form: RuleForm) -> None:
        self.rules.remove(form)
        self.add.setFocus()
        self._list.removeWidget(form)
        form.deleteLater()
        self.changed.emit()
