"""One click fits the beetles that a set misses. This shows what adopting the fit would change, and asks."""

from typing import TYPE_CHECKING

from PySide6.QtWidgets import QWidget

from lpa_desk.gui.background.jobs import Job
from lpa_desk.gui.cultures.track_record import COLUMNS, cells
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.widgets.basics import column, label, paragraph, row
from lpa_desk.gui.widgets.busy import BusyBar
from lpa_desk.gui.widgets.forms import FormDialog, text_field
from lpa_desk.gui.widgets.tables import Table
from lpa_desk.lab import saved
from lpa_desk.lab.lab import Lab
from lpa_desk.lab.records import Treatment
from lpa_desk.model.parameters import LPA_KEYS
from lpa_desk.progress import Progress

if TYPE_CHECKING:
    from lpa_desk.analysis.track.trial import Trial

_INTRO = (
    "Adopting it changes predictions and warnings, never instructions. The Fit page has intervals and other methods."
)


class TrialFitDialog(FormDialog):
    def __init__(self, parent: QWidget, open_lab: OpenLab, treatments: list[Treatment]) -> None:
        names = ", ".join(each.name for each in treatments)
        super().__init__(
            parent, f"Fit the beetles of {names}", _INTRO, "Adopt this fit", f"Keep {treatments[0].parameters}"[:40]
        )
        self._lab = open_lab.lab
        self.trial: Trial | None = None
        taken, today = saved.parameter_set_names(self._lab), f"fit-{open_lab.today}"
        free = next(name for name in (today, *(f"{today}-{n}" for n in range(2, len(taken) + 3))) if name not in taken)
        self.name, self.outcome = text_field("Name of the fit", free), paragraph("Fitting…", "lead")
        self.rates, self.records = Table("Rates"), Table("What adopting the fit would change")
        self.rates.fit_rows(2)
        self._job = Job(self)
        self._job.failed.connect(lambda error: self.outcome.setText(str(error)))
        self.finished.connect(self._job.cancel)
        naming = row(label("Save it as"), (self.name, 1))
        self.body.addLayout(column(self.outcome, BusyBar(self._job), self.rates, (self.records, 1), naming))
        self.confirm.setEnabled(False)

        def work(lab: Lab, progress: Progress) -> "Trial":
            from lpa_desk.analysis.track.trial import try_fit  # imports numba

            return try_fit(lab, treatments, progress)

        self._job.start_in_lab(self._lab.path, work, self._show, kernels=True)
        self.resize(1060, 560)
        self.ask(self._adopt)
        self.confirm.setDefault(False)  # the hypothesis changes only when a person says so

    def _show(self, trial: "Trial") -> None:
        self.trial = trial
        holding = sum(bool(after.trusted) for _, after in trial.records)
        verdict = {0: "in none of these treatments", len(trial.records): "in each of these treatments"}
        self.outcome.setText(
            f"Fitted to {trial.study.fit.steps:,} steps. On those same counts, which flatters it, the fit would hold "
            f"{verdict.get(holding, f'in {holding} of these treatments')}. {' '.join(trial.study.notes)}"
        )
        self.rates.fill(
            ("Set", *LPA_KEYS),
            [trial.in_use, trial.fitted],
            lambda each: [each.name, *(f"{each.values[key]:.4g}" for key in LPA_KEYS)],
        )
        both = [record for pair in trial.records for record in pair]
        self.records.fill((*COLUMNS, "Long run"), both, lambda each: [*cells(each), each.long_run])
        self.confirm.setEnabled(True)

    def _adopt(self) -> None:
        from lpa_desk.analysis.track.trial import adopt

        if self.trial:
            adopt(self._lab, self.trial, self.name.text())
