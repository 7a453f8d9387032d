"""Which columns hold what. Each field takes one column, or several to add or join."""

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QWidget

from lpa_desk.exchange.importing.findings import Choices
from lpa_desk.exchange.importing.mapping import stage_labels
from lpa_desk.exchange.importing.proposal import Proposal
from lpa_desk.exchange.importing.vocabulary import COUNT_FIELDS, FIELDS, TIME_FIELDS
from lpa_desk.gui.widgets.basics import Choice, column, label, scrolling
from lpa_desk.gui.widgets.forms import form

_COMBINABLE = (*COUNT_FIELDS, "culture", "treatment", "note", "count")


class MappingForm(QWidget):
    def __init__(self, changed: Callable[[Choices], None]) -> None:
        super().__init__()
        self._changed = changed
        self.choices = {field: Choice(words, letters=12) for field, words in FIELDS.items()}
        self._mapping: dict[str, tuple[str, ...]] = {}
        fields = form()
        fields.setVerticalSpacing(4)
        for field, choice in self.choices.items():
            fields.addRow(label(FIELDS[field]), choice.on_change(partial(self._choose, field)))
        self.setLayout(column(scrolling(fields)))

    def show_mapping(self, proposal: Proposal) -> None:
        self._mapping = proposal.mapping
        by_stage = stage_labels(proposal.table, proposal.mapping) if "stage" in proposal.mapping else None
        for field, choice in self.choices.items():
            names, now = (
                by_stage if by_stage and field in COUNT_FIELDS else proposal.table.names,
                proposal.mapping.get(field, ()),
            )
            options = [(), *([now] if len(now) > 1 else []), *((name,) for name in names)]
            options += [(*now, name) for name in names if now and name not in now and field in _COMBINABLE]
            choice.offer({option: " + ".join(option) or "–" for option in options})
            choice.choose_quietly(now)

    def _choose(self, field: str) -> None:
        """A column serves one field, and one field gives the time, so a choice takes it from any other."""
        chosen: tuple[str, ...] = self.choices[field].value
        mapping = {
            other: tuple(name for name in names if name not in chosen)
            for other, names in self._mapping.items()
            if set(names) & set(chosen) and {field, other} != {"culture", "treatment"}
        }
        mapping |= dict.fromkeys(TIME_FIELDS, ()) if field in TIME_FIELDS and chosen else {}
        self._changed(Choices(mapping=mapping | {field: chosen}))
