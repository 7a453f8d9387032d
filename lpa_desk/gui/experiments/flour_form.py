"""The form for a protocol's flour: how much a bottle holds, and whether the old flour goes back."""

from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFrame, QLineEdit

from lpa_desk.gui.experiments.rule_fields import PercentField, SettingField, Unfinished, in_full, show_sentence
from lpa_desk.gui.widgets.basics import STRETCH, Choice, column, label, panel, paragraph, row, say
from lpa_desk.gui.widgets.forms import parse_flour, text_field
from lpa_desk.protocol.design import fresh_seed
from lpa_desk.protocol.flour import AUTOCORRELATION, FLOUR_SEED, FRESH_EVERY_WEEKS, MEAN_G, SD_G
from lpa_desk.protocol.rules import Protocol
from lpa_desk.protocol.worked_example import example_of_flour
from lpa_desk.support.errors import LpaError
from lpa_desk.support.quantity import Quantity

FIELDS_WIDTH = 520
"""The width of a card's fields. Its sentence and example stand beside them."""
_PERCENTAGE = Quantity("percentage", "Percentage of the flour to replace", 0, 100)
_ABOUT_WEIGHTS = "A list of weights, such as 28, 12, is repeated in turn."
_ABOUT_RANDOM = (
    "With an autocorrelation of 0, each amount is independent of the last. Near 1, rich and poor spells are long. "
    "The same seed always gives the same amounts."
)


class FlourForm(QFrame):
    """Two choices, with a sentence and an example beside them: set or random amounts, and fresh or kept flour."""

    changed = Signal()

    def __init__(self, protocol: Protocol) -> None:
        super().__init__()
        self.setProperty("kind", "card")
        random, fresh = protocol.random_flour, protocol.fresh_flour
        self.is_random = Choice("Amount of flour", {False: "Set amounts", True: "Random amounts"}, 12)
        self.is_random.choose(random is not None)
        self.is_kept = Choice("Old flour", {False: "Fresh at each census", True: "Keep the old flour"}, 15)
        self.is_kept.choose(fresh is not None)
        self.weights = text_field("Flour in grams", ", ".join(map(in_full, protocol.flour_g)))
        self.mean = SettingField(MEAN_G, random.mean_g if random else protocol.flour_g[0], width=48)
        self.sd = SettingField(SD_G, random.sd_g if random else None, width=48)
        self.autocorrelation = SettingField(AUTOCORRELATION, random.autocorrelation if random else 0, width=48)
        self.seed = SettingField(FLOUR_SEED, random.seed if random else fresh_seed(), width=84)
        self.share = PercentField(_PERCENTAGE, fresh.share if fresh else None, width=48)
        self.every = SettingField(FRESH_EVERY_WEEKS, fresh.every_weeks if fresh else None, width=44)
        self.sentence, self.example, self._about = paragraph(), paragraph(), paragraph("", "muted")
        self._set_part = panel(row((self.weights, 1), label("g")))
        spread = row(label("mean"), self.mean, label("g, standard deviation"), self.sd, label("g"), STRETCH, spacing=6)
        draws = row(label("autocorrelation"), self.autocorrelation, label("seed"), self.seed, STRETCH, spacing=6)
        self._random_part = panel(column(spread, draws, spacing=6))
        renewal = label("replace"), self.share, label("% every"), self.every, label("weeks")
        self._kept_part = panel(row(*renewal, spacing=6))
        amounts = row(label("Flour", "heading"), self.is_random, (self._set_part, 100), STRETCH)
        lines = amounts, self._random_part, self._about, row(self.is_kept, self._kept_part, STRETCH)
        typed = panel(column(*lines, STRETCH, spacing=6), width=FIELDS_WIDTH)
        self.setLayout(row(typed, (column(self.sentence, self.example, STRETCH, spacing=4), 1), margin=10, spacing=16))
        for field in self.findChildren(QLineEdit):
            field.textChanged.connect(self.changed)
        for choice in (self.is_random, self.is_kept):
            choice.currentIndexChanged.connect(self.changed)

    def table(self) -> dict[str, Any]:
        """Return the keys of a design file that concern the flour."""
        table: dict[str, Any] = {}
        if self.is_random.value:
            table["random_flour"] = {
                "mean_g": self.mean.needed("the mean weight of flour"),
                "sd_g": self.sd.needed("the standard deviation of the flour's weight"),
                "autocorrelation": self.autocorrelation.optional() or 0,
                "seed": self.seed.needed("any whole number as the seed of the flour"),
            }
        elif self.weights.text().strip():
            table["flour_g"] = parse_flour(self.weights.text())
        else:
            raise Unfinished("Type the grams of flour in a bottle, such as 20.")
        if self.is_kept.value:
            table["fresh_flour"] = {
                "share": self.share.needed("the percentage of the flour to replace, such as 50"),
                "every_weeks": self.every.needed("the number of weeks between replacements of flour"),
            }
        return table

    def describe(self, interval_days: int) -> None:
        """Show the fields that the two choices call for, and bring the sentence and the example up to date."""
        self._set_part.setVisible(not self.is_random.value)
        self._random_part.setVisible(self.is_random.value)
        self._kept_part.setVisible(self.is_kept.value)
        self._about.setText(_ABOUT_RANDOM if self.is_random.value else _ABOUT_WEIGHTS)
        try:
            protocol = Protocol.from_table(self.table())
        except LpaError as refusal:
            show_sentence(self.sentence, refusal)
            say(self.example, "")
        else:
            show_sentence(self.sentence, protocol.flour_sentence)
            say(self.example, example_of_flour(protocol, interval_days))
