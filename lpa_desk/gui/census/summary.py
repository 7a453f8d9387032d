"""The day's summary in the window: under the last bottle of the day, or in a dialog for any date."""

import datetime as dt
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from PySide6.QtWidgets import QApplication, QTextBrowser, QWidget

from lpa_desk.analysis.planning.day_summary import DaySummary, from_records, with_forecasts
from lpa_desk.gui.background.jobs import Job, in_lab
from lpa_desk.gui.census.note_dialog import ask_note
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.printing import markup, pages
from lpa_desk.gui.widgets.basics import STRETCH, Button, column, named, row
from lpa_desk.gui.widgets.dates import DateField
from lpa_desk.gui.widgets.files import choose_file
from lpa_desk.gui.widgets.forms import STAY_OPEN, FormDialog
from lpa_desk.lab.records import day_work
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.model.compilation import compile_apart
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress


class SummaryView(QWidget):
    """Shows the summary of one date, and follows changes to the lab. It never takes the focus by itself."""

    def __init__(self, open_lab: OpenLab) -> None:
        super().__init__()
        self.open_lab, self.date = open_lab, open_lab.today
        self.summary: DaySummary | None = None
        self.text = named(QTextBrowser(), "The day's summary")
        self.text.setTabChangesFocus(True)
        self._copy, self._pdf = Button("Copy as text", self._copy_text), Button("Save as PDF…", self._save_pdf)
        note = Button("Note on this day…", lambda: ask_note(self, open_lab, date=self.date), "link")
        self.setLayout(column((self.text, 1), row(self._copy, self._pdf, STRETCH, note), spacing=4))
        self.job = Job(self)
        self.job.failed.connect(self._failed)
        open_lab.changed.connect(self._follow_change)

    def show_date(self, date: dt.date) -> None:
        threshold = self.open_lab.outlooks.threshold

        def work(lab: Lab, progress: Progress) -> Iterator[DaySummary]:
            found = list(day_work.standings(lab, date))
            yield (summary := from_records(lab, date, found))
            if summary.counted:
                compile_apart(progress)
            yield with_forecasts(lab, summary, found, threshold, progress)

        self.date = date
        self._present(None)
        self.job.start(in_lab(self.open_lab.lab.path, work), self._present)

    def _follow_change(self) -> None:
        if not self.isHidden():
            self.show_date(self.date)

    def _present(self, summary: DaySummary | None) -> None:
        self.summary, bar = summary, self.text.verticalScrollBar()
        place = bar.value()
        self.text.setHtml(as_html(summary, 3) if summary else markup.paragraph("Reading the day's records…"))
        bar.setValue(place)
        self._allow_saving(summary is not None and summary.at_risk is not None)
        self._copy.setText("Copy as text")

    def _failed(self, error: object) -> None:
        self.text.append(markup.paragraph(str(error)))
        self._allow_saving(self.summary is not None)

    def _allow_saving(self, is_allowed: bool) -> None:
        for button in (self._copy, self._pdf):
            button.setEnabled(is_allowed)

    def _copy_text(self) -> None:
        if self.summary:
            QApplication.clipboard().setText(self.summary.text)
            self._copy.setText("Copied")

    def _save_pdf(self) -> None:
        if (summary := self.summary) is None:
            return

        def save(path: Path) -> None:
            paper = pages.document(as_html(summary, 1), f"{summary.title} · {self.open_lab.lab.path.name}")
            pages.save_pdf_and_tell(self, paper, path, pages.usual_size())

        choose_file(self, "Save as PDF", "PDF (*.pdf)", save, f"Summary {self.date}.pdf")


def as_html(summary: DaySummary, title_level: int) -> str:
    return markup.heading(summary.title, title_level) + "".join(markup.section(*each) for each in summary.sections)


class SummaryDialog(FormDialog):
    def __init__(self, parent: QWidget, open_lab: OpenLab, date: dt.date | None = None) -> None:
        super().__init__(parent, "The day's summary", verb="Show", leave="Close")
        self.date, self.view = self.add("Day", DateField("Day", date or open_lab.today)), SummaryView(open_lab)
        self.body.addWidget(self.view)
        self.date.textChanged.connect(self._follow_typing)
        self.finished.connect(self.view.job.cancel)
        self.view.show_date(self.date.value)
        self.resize(720, 640)
        self.ask(self._show_date)

    def _follow_typing(self) -> None:
        with suppress(LpaError):  # a date that is half typed
            self._show_date()

    def _show_date(self) -> object:
        if self.date.value != self.view.date:
            self.view.show_date(self.date.value)
        return STAY_OPEN
