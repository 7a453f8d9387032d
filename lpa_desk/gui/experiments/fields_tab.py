"""The tab on which a lab's own fields are declared, in the designer and on the Experiments page."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from PySide6.QtWidgets import QWidget

from lpa_desk.gui.widgets.basics import STRETCH, Button, Choice, column, paragraph, row
from lpa_desk.gui.widgets.forms import FormDialog, attempt, text_field
from lpa_desk.gui.widgets.tables import Table
from lpa_desk.protocol.fields import FIELD_KINDS, FIELD_SCOPES, Field, fields_from

_INTRO = (
    "Fields hold whatever else you write down, such as eggs, mass or mould. They are typed after the four counts, "
    "in this order, and may be left blank. They never change what is done to a bottle."
)
_FIXED = "Its name, kind and unit stay, so that stored values keep their meaning. To change those, add another field."


class FieldsTab(QWidget):
    """A list of fields with the buttons that change it. `store` takes the whole new list, and may refuse it.

    An experiment that is set up gives `signed`, which asks who is making a change before it is made. Its fields may
    have values, so they are retired and not removed.
    """

    def __init__(
        self,
        store: Callable[[list[Field]], None],
        signed: Callable[[Callable[[], object]], None] | None = None,
        *more_buttons: QWidget,
    ) -> None:
        super().__init__()
        self._store, self._is_set_up = store, signed is not None
        self.table = Table("Fields", "There are no fields yet, so only the four counts are asked for.")

        def button(text: str, action: Callable[[], object]) -> Button:
            return Button(text, (lambda: signed(action)) if signed else action)

        add = button("Add a field…", lambda: self._ask(None))
        self._change = button("Change its choices…" if signed else "Change…", lambda: self._ask(self.table.item))
        self._up = button("Move up", lambda: attempt(self, "Nothing was changed", self._move_up))
        self._drop = button("Remove this field", lambda: attempt(self, "Nothing was changed", self._drop_or_restore))
        buttons = row(add, self._change, self._up, self._drop, STRETCH, *more_buttons)
        self.setLayout(column(paragraph(_INTRO), (self.table, 1), buttons))
        self.table.selected.connect(self._follow_selection)
        self.table.opened.connect(self._change.click)
        self.show_fields([])

    @property
    def fields(self) -> list[Field]:
        return list(self.table.items)

    def show_fields(self, fields: Sequence[Field]) -> None:
        self.table.fill(("Field", "Holds", "Asked", "Choices"), fields, _cells)
        if self.table.item is None:
            self.table.selectRow(0)

    def _follow_selection(self) -> None:
        field: Field | None = self.table.item
        self._change.setEnabled(field is not None and (bool(field.choices) or not self._is_set_up))
        self._up.setEnabled(field is not None and field != self.fields[0])
        self._drop.setEnabled(field is not None)
        if self._is_set_up:
            self._drop.setText("Ask for it again" if field and field.retired else "Retire it")

    def _put(self, fields: list[Field], selected: int) -> None:
        self._store(list(fields_from([field.to_table() for field in fields])))
        self.show_fields(fields)
        self.table.selectRow(selected)

    def _move_up(self) -> None:
        fields, place = self.fields, self.fields.index(self.table.item)
        fields.insert(place - 1, fields.pop(place))
        self._put(fields, place - 1)

    def _drop_or_restore(self) -> None:
        fields, place = self.fields, self.fields.index(self.table.item)
        if self._is_set_up:
            fields[place] = replace(fields[place], retired=not fields[place].retired)
        else:
            del fields[place]
        self._put(fields, place)

    def _ask(self, old: Field | None) -> None:
        dialog = _FieldDialog(self, old, is_fixed=self._is_set_up and old is not None)

        def store() -> None:
            fields = self.fields
            place = fields.index(old) if old in fields else len(fields)
            fields[place : place + 1] = [dialog.field()]
            self._put(fields, place)

        dialog.ask(store)


class _FieldDialog(FormDialog):
    def __init__(self, parent: QWidget, old: Field | None, is_fixed: bool) -> None:
        title = f"Change {old.name}" if old else "Add a field"
        super().__init__(parent, title, _FIXED if is_fixed else "", "Change" if old else "Add")
        self._old = shown = old or Field("", "count")
        self.name = self.add("Name", text_field("Field name", shown.name, "such as eggs"))
        self.kind = self.add("It holds", Choice("It holds", FIELD_KINDS))
        self.unit = self.add("Unit", text_field("Unit", shown.unit, "such as mg; optional"))
        self.choices = self.add("Choices", text_field("Choices", ", ".join(shown.choices), "such as none, some, heavy"))
        self.per = self.add("It is asked", Choice("It is asked", FIELD_SCOPES))
        self.kind.choose(shown.kind)
        self.per.choose(shown.per)
        for control in (self.name, self.kind, self.unit, self.per):
            control.setEnabled(not is_fixed)
        self.kind.on_change(self._follow_kind)
        self._follow_kind()

    def field(self) -> Field:
        kind = self.kind.value
        table = self._old.to_table() | {"name": self.name.text(), "kind": kind, "per": self.per.value}
        table["unit"] = self.unit.text().strip() if kind == "number" else ""
        if kind != "choice":
            table["choices"] = []
        elif self.choices.text() != ", ".join(self._old.choices):  # one from a design file may hold a comma
            table["choices"] = [choice for choice in self.choices.text().split(",") if choice.strip()]
        return Field.from_table(table)

    def _follow_kind(self) -> None:
        self.form.setRowVisible(self.unit, self.kind.value == "number")
        self.form.setRowVisible(self.choices, self.kind.value == "choice")
        self.fit_content()


def _cells(field: Field) -> list[object]:
    asked = "Retired: its values are kept" if field.retired else FIELD_SCOPES[field.per]
    return [field.label, FIELD_KINDS[field.kind], asked, " · ".join(field.options)]
