"""The instruction, large enough to read with a sieve in one hand."""

from PySide6.QtWidgets import QWidget

from lpa_desk.gui.widgets.basics import STRETCH, Banner, Button, column, label, paragraph, row, say
from lpa_desk.protocol.instruction import Instruction
from lpa_desk.protocol.states import animals

_MOST_STEPS = 5  # larvae, pupae, adults out, adults in, flour


class InstructionCard(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.warnings = Banner("caution")
        self._past = paragraph("Do not touch the bottle now. On that day the protocol said:", "heading")
        self._numbers = [label(str(number), "step") for number in range(1, _MOST_STEPS + 1)]
        self._steps = [paragraph("", "step") for _ in self._numbers]
        self._untouched, self.outcome, self.working = (
            paragraph("", "lead"),
            paragraph("", "heading"),
            paragraph("", "muted"),
        )
        self.explain = Button("", self._toggle, "link")
        self.explain.setCheckable(True)
        for number in self._numbers:
            number.setEnabled(False)
        lines = (row(number, (step, 1), spacing=14) for number, step in zip(self._numbers, self._steps, strict=True))
        self.setLayout(
            column(
                self.warnings,
                self._past,
                *lines,
                self._untouched,
                self.outcome,
                row(self.explain, STRETCH),
                self.working,
                spacing=6,
            )
        )
        self._toggle()

    @property
    def steps(self) -> list[str]:
        return [step.text() for step in self._steps if not step.isHidden()]

    def show_instruction(self, instruction: Instruction, doubts: list[str], in_the_past: bool) -> None:
        self._past.setVisible(in_the_past)
        for place, (number, text) in enumerate(zip(self._numbers, self._steps, strict=True)):
            step = instruction.steps[place] if place < len(instruction.steps) else None
            say(text, str(step or ""))
            number.setVisible(step is not None)
        dead = instruction.counted.dead
        reminders = ["No animals to add or remove."] * (len(instruction.steps) == 1)
        say(self._untouched, " ".join(reminders + [f"Discard the {animals(dead, 'dead')}."] * bool(dead)))
        self.outcome.setText(f"Back in the bottle: {instruction.returned}")
        no_rule = ["No rule changes this bottle at this census."] * (
            len(instruction.working) == 1 and not instruction.warnings
        )
        self.working.setText("\n".join([*no_rule, *instruction.working]))
        self.warnings.say("\n".join(f"⚠ {text}" for text in [*instruction.warnings, *doubts]))

    def _toggle(self) -> None:
        self.working.setVisible(self.explain.isChecked())
        self.explain.setText(f"{'▾' if self.explain.isChecked() else '▸'} How this was worked out")
