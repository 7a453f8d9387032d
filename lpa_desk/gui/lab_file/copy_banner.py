"""The banner that stands above every page of a copy, or of a file that has conflicts to settle."""

from contextlib import suppress
from importlib import import_module
from types import ModuleType

from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.widgets.basics import Banner, Button
from lpa_desk.lab.merging import copies
from lpa_desk.support.errors import LpaError


class CopyBanner(Banner):
    """Says that the open file is a copy and how old it is. Failing that, it says that conflicts are unsettled."""

    def __init__(self, open_lab: OpenLab) -> None:
        refresh = Button("Refresh it…", lambda: _dialogs().ask_bring_in(self, open_lab, "Bring in the main file"))
        make_main = Button("Make this the main file…", lambda: _dialogs().ask_make_main(self, open_lab))
        settle = Button("Settle them…", lambda: _dialogs().ask_bring_in(self, open_lab))
        super().__init__("caution", refresh, make_main, settle)
        self._for_a_copy, self._settle = (refresh, make_main), settle
        self._open_lab = open_lab
        open_lab.changed.connect(self.refresh)

    def refresh(self) -> None:
        with suppress(LpaError):  # the page says so if the file cannot be read
            lab = self._open_lab.lab
            as_copy = copies.notice(lab, self._open_lab.today)
            self.say(as_copy or copies.conflicts_notice(lab))
            for button in self._for_a_copy:
                button.setVisible(bool(as_copy))
            self._settle.setVisible(not as_copy)


def _dialogs() -> ModuleType:
    """Import the dialogs only when one is wanted, since every window has this banner and few show it."""
    return import_module("lpa_desk.gui.lab_file.merging")
