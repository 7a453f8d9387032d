"""Which rate did a treatment, or a factor of the cultures, change?"""

from PySide6.QtWidgets import QWidget

from lpa_desk.analysis.fitting.levels.by_factor import factors_of, fit_by
from lpa_desk.analysis.fitting.levels.result import LEVEL_COLUMNS, LevelFit
from lpa_desk.analysis.fitting.study import Study
from lpa_desk.analysis.fitting.summary import LABELS
from lpa_desk.gui.background.jobs import Job, in_lab
from lpa_desk.gui.fit.adoption import ask_to_save_levels
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.widgets.basics import STRETCH, Button, Choice, check_box, column, label, named, paragraph, row, say
from lpa_desk.gui.widgets.busy import BusyBar
from lpa_desk.gui.widgets.tables import Table

_INVITATION = "Which rate did a treatment change?"
_HOW = (
    "Choose what to compare by, and press Compare. Tick the rates that you expect to differ, or none to try them all. "
    "Give cultures a factor, such as their flour, on the Experiments page."
)


class Differences(QWidget):
    def __init__(self, open_lab: OpenLab) -> None:
        super().__init__()
        self._open_lab = open_lab
        self._study: Study | None = None
        self.found: LevelFit | None = None
        self._job = Job(self)
        self._job.failed.connect(lambda refusal: self._clear("These cannot be compared.", str(refusal)))
        self.factor = Choice("Compare by", letters=16).on_change(self._start_afresh)
        self.rates = {key: named(check_box(key, action=self._start_afresh), words) for key, words in LABELS.items()}
        for key, box in self.rates.items():
            box.setToolTip(LABELS[key])
        self.start = Button("Compare", self._compare, "primary")
        self.save = Button("Save as sets…", lambda: open_lab.signed(self, self._ask_to_save))
        self.answer, self.findings, self.notes = paragraph("", "heading"), paragraph(), paragraph("", "muted")
        self.table = Table("Estimates by level")
        by = row(label("By"), self.factor, label("let these rates differ:"), STRETCH)
        choices = column(by, row(*self.rates.values(), self.start, STRETCH), spacing=4)
        foot = row((self.notes, 1), BusyBar(self._job), self.save)
        self.setLayout(column(choices, self.answer, self.findings, (self.table, 1), foot))

    def offer(self, study: Study) -> None:
        self._study = study
        for key, box in self.rates.items():
            box.setEnabled(key not in study.fit.settings.fixed)
        self.list_factors()
        self._start_afresh()

    def list_factors(self) -> None:
        """Only those with something to compare, if any has."""
        if self._study:
            known = factors_of(self._open_lab.lab, self._study)
            self.factor.offer([name for name, levels in known.items() if len(set(levels.values())) > 1] or known.keys())

    def _compare(self) -> None:
        if (study := self._study) is None:
            return
        path, factor = self._open_lab.lab.path, self.factor.value
        vary = [key for key, box in self.rates.items() if box.isChecked() and box.isEnabled()]
        self._clear("Comparing…")
        self._job.start(in_lab(path, lambda lab, progress: fit_by(lab, study, factor, vary, progress)), self._show)

    def _show(self, found: LevelFit) -> None:
        self.found = found
        self.answer.setText(found.answer)
        say(self.findings, "\n".join(f"• {line}" for line in found.findings))
        self.notes.setText("\n".join(found.notes))
        self.table.fill(LEVEL_COLUMNS, found.rows())
        self.save.setEnabled(True)

    def _start_afresh(self) -> None:
        self._job.cancel()
        self._clear(_INVITATION, _HOW)

    def _clear(self, title: str, text: str = "") -> None:
        self.found = None
        self.answer.setText(title)
        say(self.findings, text)
        self.notes.setText("")
        self.table.fill(LEVEL_COLUMNS, [])
        self.save.setEnabled(False)

    def _ask_to_save(self) -> None:
        if self._study and self.found:
            ask_to_save_levels(self, self._open_lab.lab, self._study, self.found, self._open_lab.today)
