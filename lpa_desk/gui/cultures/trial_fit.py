"""One click fits the beetles that a set misses. This shows what adopting the fit would change, and asks."""

from typing import TYPE_CHECKING

from PySide6.QtWidgets import QWidget

from lpa_desk.analysis.fitting import natural_rates
from lpa_desk.analysis.fitting.study import Study, reread
from lpa_desk.gui.background.jobs import Job, in_lab
from lpa_desk.gui.cultures.track_record import COLUMNS, cells
from lpa_desk.gui.fit.amend_rates import ask_to_amend_rates
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.widgets.basics import STRETCH, Banner, Button, column, label, panel, paragraph, row
from lpa_desk.gui.widgets.busy import BusyBar
from lpa_desk.gui.widgets.forms import FormDialog, text_field
from lpa_desk.gui.widgets.tables import Table
from lpa_desk.lab.records import saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Treatment
from lpa_desk.model.parameters import LPA_KEYS
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress

if TYPE_CHECKING:
    from lpa_desk.analysis.warning.trial_fit import Trial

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
        self._job.failed.connect(self._refused)
        self.finished.connect(self._job.cancel)
        naming = row(label("Save it as"), (self.name, 1))
        self.missed_targets = Banner("caution", Button("Amend its natural rates…", self._ask_to_amend))
        self._findings = panel(column(self.missed_targets, self.rates, (self.records, 1), naming))
        self.body.addLayout(column(self.outcome, BusyBar(self._job), (self._findings, 100), STRETCH))
        self.confirm.setEnabled(False)

        def work(lab: Lab, progress: Progress) -> "Trial":
            from lpa_desk.analysis.warning.trial_fit import try_fit  # imports numba

            return try_fit(lab, treatments, progress)

        self._job.start(in_lab(self._lab.path, work), self._show, kernels=True)
        self.resize(1060, 560)
        self.ask(self._adopt)
        self.confirm.setDefault(False)  # the hypothesis changes only when a person says so

    def _show(self, trial: "Trial") -> None:
        self.trial = trial
        in_the_banner = set(map(str, natural_rates.mismatches(trial.study)))
        notes = [each for each in trial.study.notes if each not in in_the_banner]
        self.outcome.setText(
            f"{trial.assessment.verdict} That is judged on the {trial.study.fit.steps:,} steps that it was fitted to, "
            f"which flatters it. If you adopt it, its risks {trial.outcome}. {' '.join(notes)}"
        )
        self._offer_to_amend()
        self.rates.fill(
            ("Set", *LPA_KEYS),
            [trial.in_use, trial.fitted],
            lambda each: [each.name, *(f"{each.values[key]:.4g}" for key in LPA_KEYS)],
        )
        both = [record for pair in trial.records for record in pair]
        self.records.fill((*COLUMNS, "Long run"), both, lambda each: [*cells(each), each.long_run])
        self.confirm.setEnabled(True)

    def _refused(self, error: LpaError) -> None:
        self.outcome.setText(str(error).removesuffix(" Choose more cultures or weeks."))
        self._findings.hide()

    def _offer_to_amend(self) -> None:
        study = self._study_now()
        missed = natural_rates.mismatches(study) if study and natural_rates.amendments(self._lab, study) else []
        self.missed_targets.say("\n".join(f"⚠ {each}" for each in missed))

    def _ask_to_amend(self) -> None:
        if study := self._study_now():
            ask_to_amend_rates(self, self._lab, study).accepted.connect(self._offer_to_amend)

    def _study_now(self) -> Study | None:
        """With the counts and protocols as they are now."""
        return reread(self._lab, self.trial.study) if self.trial else None

    def _adopt(self) -> None:
        from lpa_desk.analysis.warning.trial_fit import adopt

        if self.trial:
            adopt(self._lab, self.trial, self.name.text())
