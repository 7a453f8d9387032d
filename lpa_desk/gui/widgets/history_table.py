"""A table of who changed what, when and why. Enter shows a row in full."""

from lpa_desk.gui.widgets.forms import tell
from lpa_desk.gui.widgets.tables import Table
from lpa_desk.lab.records.history import Entry
from lpa_desk.protocol.schedule import week_of


class HistoryTable(Table):
    def __init__(self) -> None:
        super().__init__("History", "Nothing has been changed yet.")
        self.opened.connect(self._show_in_full)

    def show_entries(self, entries: list[Entry]) -> None:
        self.fill(("When", "Who", "What", "Week", "Why", "Details"), entries[::-1], _cells)

    def _show_in_full(self, entry: Entry) -> None:
        event = entry.event
        lines = [f"{event.when}, by {event.who or 'someone'}", event.reason, entry.details.replace("; ", "\n")]
        tell(self, event.action.capitalize(), "\n\n".join(filter(None, lines)))


def _cells(entry: Entry) -> list[object]:
    event = entry.event
    week = None if entry.day is None else week_of(entry.day)
    return [event.when, event.who, event.action, week, event.reason, entry.details]
