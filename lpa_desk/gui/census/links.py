"""The links under a bottle, for the rarer things to do with it."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from lpa_desk.gui.census.record_dialogs import REOPENS
from lpa_desk.gui.widgets.basics import STRETCH, Button, column, row
from lpa_desk.lab.bench.states import Awaits, OnBench
from lpa_desk.lab.records.corrections import why_not_reopen
from lpa_desk.lab.storage.lab import Lab

_ROWS = (
    {
        "correct": "Correct (F2)…",
        "reopen": "",
        "move": "Wrong culture…",
        "void": "Void…",
        "plan": "Extra step…",
        "history": "History",
    },
    {
        "instruction": "Steps and sums…",
        "missed": "Missed…",
        "other_week": "Another week…",
        "mishap": "Dropped or spoilt…",
        "note": "Note (F3)…",
    },
)


class Links(QWidget):
    def __init__(self, **actions: Callable[[], None]) -> None:
        super().__init__()
        self.buttons = {key: Button(text, actions[key], "link") for texts in _ROWS for key, text in texts.items()}
        self.setLayout(column(*(row(*map(self.buttons.get, keys), STRETCH, spacing=2) for keys in _ROWS), spacing=0))

    def suit(self, lab: Lab, bottle: OnBench) -> None:
        """Show only the links that make sense for this bottle."""
        census, awaits = bottle.census, bottle.awaits
        is_census = census is not None and census.has_counts and not census.is_set_up
        may_reopen = census is not None and not why_not_reopen(lab, census)
        offered = {
            "correct": census is not None and census.has_counts,
            "reopen": may_reopen,
            "move": is_census,
            "void": is_census,
            "plan": awaits in (Awaits.DONE, Awaits.EARLIER_STEPS),
            "instruction": bottle.instruction is not None,
            "missed": awaits is Awaits.COUNTS and not (census and census.status == "missed"),
            "other_week": awaits in (Awaits.COUNTS, Awaits.WHICH_WEEK, Awaits.NOTHING),
            "mishap": True,
            "history": True,
            "note": True,
        }
        if lab.read_only:
            offered = {key: offered[key] and key in ("instruction", "history") for key in offered}
        self.buttons["reopen"].setText(f"Take back {REOPENS[census.status]}…" if census and may_reopen else "")
        for key, button in self.buttons.items():
            button.setVisible(offered[key])
            button.setEnabled(offered[key])
