"""The numbered steps of a bottle's order, large enough to read with a sieve in one hand. They never scroll or wrap."""

from PySide6.QtGui import QFont, QFontMetrics, QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from lpa_desk.gui.overrides import called_by_qt
from lpa_desk.gui.widgets.basics import Line, column, label, restyle, row, say
from lpa_desk.lab.bench.states import OnBench
from lpa_desk.protocol.states import animals

_MOST_STEPS = 6  # larvae, pupae, adults out, adults in, old flour, fresh flour
_SIZES: tuple[int, ...] = (24, 20, 17, 14)  # each has its line in the style sheet
_NUMBER_WIDTH, _GAP = 20, 10


class InstructionCard(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self._numbers = [label(str(number), "step") for number in range(1, _MOST_STEPS + 1)]
        self.lines = [Line("", "step") for _ in self._numbers]
        self._reminder, self._dead, self.outcome = Line("", "lead"), Line("", "lead"), Line("", "heading")
        self._is_compact = False
        for number in self._numbers:
            number.setEnabled(False)
            number.setFixedWidth(_NUMBER_WIDTH)
        rows = (row(number, (line, 1), spacing=_GAP) for number, line in zip(self._numbers, self.lines, strict=True))
        self._layout = column(*rows, self._reminder, self._dead, self.outcome, spacing=6)
        self.setLayout(self._layout)

    @property
    def steps(self) -> list[str]:
        return [line.text() for line in self.lines if line.isVisibleTo(self.window())]

    def show_order(self, bottle: OnBench) -> None:
        order, told = bottle.order_in_words, bottle.instruction
        for place, (number, line) in enumerate(zip(self._numbers, self.lines, strict=True)):
            say(line, order[place] if place < len(order) else "")
            number.setVisible(place < len(order))
        reminder = "" if told else "Set up a new bottle with these."
        if told and not any(step.stage for step in bottle.order):
            reminder = "No more animals to move." if told.carried_out else "No animals to add or remove."
        say(self._reminder, reminder)
        again = ", if that is not done yet" if told and told.carried_out else ""
        dead = told.counted.dead if told else None
        say(self._dead, f"Discard the {animals(dead, 'dead')}{again}." if dead else "")
        say(self.outcome, f"Back in the bottle: {told.returned}" if told else "")
        self._fit()

    def make_compact(self, is_compact: bool) -> None:
        self._is_compact = is_compact
        self._layout.setSpacing(1 if is_compact else 6)
        self._fit()

    @called_by_qt
    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit()

    def _fit(self) -> None:
        """Give each step the largest letters in which it fits on its line."""
        font, room = QFont(self.font()), self.width() - _NUMBER_WIDTH - _GAP - 4
        font.setBold(True)
        sizes = _SIZES[1:] if self._is_compact else _SIZES
        if self._is_compact and self.lines[-2].text():  # five or six steps
            sizes = _SIZES[2:]
        for number, line in zip(self._numbers, self.lines, strict=True):
            for size in sizes:
                font.setPixelSize(size)
                if QFontMetrics(font).horizontalAdvance(line.text()) <= room:
                    break
            if line.property("letters") != size:
                for each in (number, line):
                    restyle(each, "letters", size)
                    each.updateGeometry()
