"""The form that asks what went back into a bottle: for counts from paper, and for an order whose day has passed."""

from collections.abc import Callable

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QWidget

from lpa_desk.gui.census.count_fields import NOT_COUNTED, CountRow
from lpa_desk.gui.keyboard.keys import ENTER_KEYS
from lpa_desk.gui.widgets.basics import STRETCH, Banner, Button, Part, column, label, paragraph, row
from lpa_desk.gui.widgets.focus import reveal
from lpa_desk.gui.widgets.forms import NumberField, text_field
from lpa_desk.lab.bench.states import OnBench
from lpa_desk.lab.values import Census
from lpa_desk.protocol.instruction import Instruction
from lpa_desk.protocol.states import FLOUR, STAGES, Bottle, State
from lpa_desk.support.quantity import plain


class _FlourField(NumberField):
    """A field for grams of flour. It keeps its Enter, which would otherwise also press a dialog's button."""

    entered = Signal()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in ENTER_KEYS:
            self.entered.emit()
        else:
            super().keyPressEvent(event)


class WentBackFields(QWidget):
    """Fields for the three stages and the flour. Enter moves through them, and then emits `completed`."""

    def __init__(self, *beside_flour: QWidget) -> None:
        super().__init__()
        self.animals, self.flour = CountRow(STAGES, "that went back"), _FlourField(FLOUR)
        self.completed = self.flour.entered
        self.animals.completed.connect(lambda: self.flour.setFocus(Qt.FocusReason.TabFocusReason))
        rest: list[Part] = [(each, 1) for each in beside_flour] or [STRETCH]
        self.setLayout(column(self.animals, row(label("Flour (g)"), self.flour, *rest), spacing=2))

    def show_bottle(self, bottle: Bottle) -> None:
        self.animals.show_counts(bottle.returned)
        self.flour.show_number(bottle.flour_g)

    def bottle(self) -> Bottle:
        return Bottle(State(*self.animals.counts()), self.flour.number())


class WentBackQuestion(QWidget):
    """The whole form. A stage that the protocol changes starts blank, so Enter alone cannot say that it was obeyed."""

    def __init__(self, answer: Callable[[], None], to_bench: Callable[[], None]) -> None:
        super().__init__()
        self.questioned: Bottle | None = None
        self._asked_about: Census | None = None
        self._half_typed: dict[Census | None, tuple[list[str], str, str]] = {}
        self.note = text_field("Note on what went back", hint="Note (optional)")
        self.fields, self._hint, self._doubt = WentBackFields(self.note), paragraph("", "muted"), Banner("caution")
        self.store = Button("Store what went back", answer, "primary")
        self.to_bench = Button("It is on the bench now, not adjusted", to_bench)
        buttons = row(self.store, self.to_bench, STRETCH)
        heading = label("What went back into the bottle that day?", "heading")
        self.setLayout(column(heading, self._hint, self.fields, self._doubt, buttons, spacing=4))
        self.fields.completed.connect(answer)
        self.fields.animals.edited.connect(lambda: self._doubt.say(""))
        self.note.returnPressed.connect(self.store.setFocus)

    def ask(self, bottle: OnBench, told: Instruction, may_come_to_bench: bool) -> None:
        """Show the form for a bottle, with whatever was typed for it before."""
        self._half_typed[self._asked_about] = self.fields.animals.texts, self.fields.flour.text(), self.note.text()
        self._asked_about = bottle.census
        texts, flour, note = self._half_typed.pop(bottle.census, (_untouched(told), plain(told.flour_g), ""))
        self.fields.animals.show_texts(texts)
        self.fields.flour.setText(flour)
        self.note.setText(note)
        source = "Copy it from the sheet." if bottle.from_paper else "Press * or Tab to begin; / is for not known."
        self._hint.setText(f"{source} The protocol's sum came to {told.returned}, in {plain(told.flour_g)} g.")
        self.to_bench.setVisible(may_come_to_bench)
        self.questioned = None
        self._doubt.say("")

    def question(self, went_back: Bottle, doubts: list[str]) -> None:
        self.questioned = went_back
        said = f"{went_back.returned}, in {plain(went_back.flour_g)} g, is not what the protocol gave."
        self._doubt.say(" ".join([f"⚠ {said}", *doubts, "If it is what went back, press * or Tab, then Enter."]))
        QTimer.singleShot(0, self, lambda: reveal(self.store))

    def take_focus(self) -> None:
        first = self.fields.animals.fields[0]
        first.setFocus()
        first.selectAll()


def _untouched(told: Instruction) -> list[str]:
    """Return the fields' first texts: the number for each stage that has no step, and a blank for the others."""
    moved = {step.stage for step in told.all_steps + told.earlier}
    texts = (NOT_COUNTED if number is None else str(number) for number in told.returned)
    return ["" if stage in moved else text for stage, text in zip(STAGES, texts, strict=True)]
