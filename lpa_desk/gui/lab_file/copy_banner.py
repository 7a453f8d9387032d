"""The banner that stands above every page of a copy."""

from contextlib import suppress

from lpa_desk.gui.lab_file import merging
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.widgets.basics import Banner, Button
from lpa_desk.lab.merging import copies
from lpa_desk.support.errors import LpaError


class CopyBanner(Banner):
    """Says that the open file is a copy and how old it is. It goes only when the file is made the main one."""

    def __init__(self, open_lab: OpenLab) -> None:
        refresh = Button("Refresh it…", lambda: merging.ask_bring_in(self, open_lab, "Bring in the main file"))
        make_main = Button("Make this the main file…", lambda: merging.ask_make_main(self, open_lab))
        super().__init__("caution", refresh, make_main)
        self._open_lab = open_lab
        open_lab.changed.connect(self.refresh)

    def refresh(self) -> None:
        with suppress(LpaError):  # the page says so if the file cannot be read
            self.say(copies.notice(self._open_lab.lab, self._open_lab.today))
