"""Shows a model of the LPA family: its name, its typeset equations, and what its mechanisms mean."""

from collections.abc import Collection

from PySide6.QtWidgets import QWidget

from lpa_desk.gui.widgets.basics import column, formula, named, paragraph
from lpa_desk.model.notation import SYMBOLS_EXPLAINED, equations_html
from lpa_desk.model.parameters import name_of_model

MEANINGS = {
    "refuge": "The egg refuge is the share of eggs that no cannibal reaches.",
    "slow": "Slow larvae are the share of larvae that are still larvae at the next census.",
    "fast": "Fast development is the share of larvae that pupate and emerge as adults between two censuses.",
    "c_la": "Adults eat larvae at the rate c_la.",
}
_MU_L = "Here mu_l counts every larva that is not a pupa at the next census, not only those that die."


def symbols_explained(mechanisms: Collection[str]) -> str:
    """Return the key to the symbols in the equations of the model that has these mechanisms."""
    sentences = [SYMBOLS_EXPLAINED, *(MEANINGS[key] for key in mechanisms)]
    if {"slow", "fast"} & set(mechanisms):
        sentences.append(_MU_L)
    return " ".join(sentences)


class ModelView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.name, self.symbols = paragraph("", "heading"), paragraph("", "muted")
        self.equations = named(formula(), "Equations")
        self.setLayout(column(self.name, self.equations, self.symbols, spacing=4))

    def show_model(self, mechanisms: Collection[str]) -> None:
        self.name.setText(name_of_model(mechanisms))
        self.equations.setText(equations_html(mechanisms))
        self.symbols.setText(symbols_explained(mechanisms))
