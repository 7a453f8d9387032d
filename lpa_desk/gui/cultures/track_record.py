"""Shows how well each treatment's parameter set has predicted its counts, and offers a fit where it has not."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QWidget

from lpa_desk.analysis.fitting import rate_amendments
from lpa_desk.analysis.fitting.study import Study, reread
from lpa_desk.analysis.warning.track_record import MAY_BE_FITTED, TrackRecord, failure_of
from lpa_desk.gui.background.jobs import Job, in_lab
from lpa_desk.gui.fit.adoption import ask_to_amend_rates, missed_targets, unused_name
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.widgets.basics import (
    STRETCH,
    Banner,
    Button,
    column,
    label,
    panel,
    paragraph,
    restyle,
    row,
    scrolling,
)
from lpa_desk.gui.widgets.busy import BusyBar
from lpa_desk.gui.widgets.forms import FormDialog, text_field
from lpa_desk.gui.widgets.tables import Table
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Treatment
from lpa_desk.model.parameters import LPA_KEYS
from lpa_desk.support.errors import LpaError
from lpa_desk.support.grouping import grouped
from lpa_desk.support.progress import Progress
from lpa_desk.support.quantity import several

if TYPE_CHECKING:
    from lpa_desk.analysis.warning.trial_fit import Trial

_COLUMNS = ("Treatment", "Set", "Steps", "Larvae", "Pupae", "Adults", "Switches expected", "Seen", "Verdict")
_EXPLANATION = (
    "Larvae, pupae and adults: the share of recent counts inside the set's 95% bands. "
    "A set must also predict no stage worse than its mean does. Bottles are flagged only where the set holds."
)
_CHECKING = "Checking the model against these beetles…"
_FIND_BETTER = "Look for a better model"
_TRIAL_INTRO = (
    "Adopting it changes predictions and warnings, never instructions. The Fit page has intervals and other methods."
)


def _cells(record: TrackRecord) -> list[object]:
    shares = (record.share(stage) or "–" for stage in record.inside)
    expected = "–" if record.switches_expected is None else f"{record.switches_expected:.1f}"
    seen = "–" if record.switches_seen is None else record.switches_seen
    return [record.treatment, record.title, record.steps, *shares, expected, seen, record.brief_verdict]


def _finding(record: TrackRecord) -> tuple[str, str]:
    """Return a record's verdict in two parts, between which "in 2 of 3 treatments" may be put."""
    if record.trusted is None:
        return record.unchecked, ""
    if record.is_flattered and record.unseen:
        later = "later steps have yet to test it"
        if record.unseen.misses:
            later = f"in later steps it misses the {record.unseen.failure}"
        return "holds on the counts that it was fitted to", f": {later}"
    if record.trusted:
        return "holds for these beetles", f", though it {MAY_BE_FITTED}" if record.is_flattered else ""
    no_fit = "" if record.can_be_fitted else ", and too few steps have all three stages for a fit"
    return "misses these beetles", f": its risks are withheld{no_fit}"


class TrackSummary(Banner):
    """The line above the wall that sums up the track records, and offers a fit where a parameter set misses."""

    def __init__(self, fit: Callable[[], None], find_better: Callable[[], None], show_all: Callable[[], None]) -> None:
        self.fit = Button("Fit these beetles…", fit, "primary")
        self.find_better = Button(_FIND_BETTER, find_better, "primary")
        self.details = Button("Track record", show_all)
        super().__init__("info", self.fit, self.find_better, self.details)

    def show_records(self, records: list[TrackRecord], treatments: int) -> None:
        """Show the verdicts, once there is a record for each of the experiment's `treatments`."""
        sentences = []
        worst_first = sorted(records, key=lambda each: (False, True, None).index(each.trusted))
        for (name, words, rest), alike in grouped(worst_first, lambda each: (each.title, *_finding(each))).items():
            where = "" if len(alike) == treatments else f" in {len(alike)} of {several(treatments, 'treatment')}"
            sentences.append(f"{name} {words}{where}{rest}.")
            if alike[0].trusted is False:
                sentences.append(f"It fails to predict their {failure_of(alike)}.")
        if any(each.said_once for each in records):
            sentences.append("Risks that a whole treatment shares are in its track record.")
        misses = any(each.trusted is False for each in records)
        self.say(" ".join(sentences) if len(records) == treatments else _CHECKING)
        missed = [each for each in records if each.trusted is False and each.can_be_fitted]
        # Another lab's rates are first replaced by a fit. Only if a fit misses too is the model itself at fault.
        next_step = self.find_better if any(each.is_own_fit for each in missed) else self.fit
        for button in (self.fit, self.find_better):
            button.setVisible(bool(missed) and len(records) == treatments)
            restyle(button, "kind", "primary" if button is next_step else "")
        restyle(self, "kind", "caution" if misses else "info")


class TrackTable(QWidget):
    """A table of the treatments' track records, with each verdict in full below it."""

    def __init__(self, fit: Callable[[list[int]], None]) -> None:
        super().__init__()
        self.table = Table("Track record", _CHECKING)
        self.verdicts = paragraph()
        self.fit = Button("Fit the selected treatment…", lambda: fit([self.table.item.treatment_id]))
        parts = (self.table, 1), row((paragraph(_EXPLANATION, "muted"), 1), self.fit)
        self.setLayout(column(*parts, (scrolling(column(self.verdicts, STRETCH)), 1)))
        self.table.selected.connect(lambda: self.fit.setEnabled(self.table.item is not None))

    def show_records(self, records: list[TrackRecord]) -> None:
        self.table.fill(_COLUMNS, records, _cells)
        if records and self.table.item is None:
            self.table.selectRow(0)
        verdicts = (
            " ".join(filter(None, [f"{each.treatment}:", each.verdict, each.against_the_mean, *each.said_once]))
            for each in records
        )
        self.verdicts.setText("\n\n".join(verdicts))


class TrialFitDialog(FormDialog):
    """Fits the model to some treatments, shows what adopting the fit would change, and asks whether to adopt it."""

    def __init__(self, parent: QWidget, open_lab: OpenLab, treatments: list[Treatment]) -> None:
        names = ", ".join(each.name for each in treatments)
        keep = f"Keep {treatments[0].parameters}"[:40]
        super().__init__(parent, f"Fit the beetles of {names}", _TRIAL_INTRO, "Adopt this fit", keep)
        self._open_lab, self._lab = open_lab, open_lab.lab
        self._experiment_id = treatments[0].experiment.id
        self.trial: Trial | None = None
        self.name = text_field("Name of the fit", unused_name(self._lab, f"fit-{open_lab.today}"))
        self.outcome = paragraph("Fitting…", "lead")
        self.rates, self.records = Table("Rates"), Table("What adopting the fit would change")
        self.rates.fit_rows(2)
        self._job = Job(self)
        self._job.failed.connect(self._refused)
        self.finished.connect(self._job.cancel)
        naming = row(label("Save it as"), (self.name, 1))
        self.missed_targets = Banner("caution", Button("Amend its natural rates…", self._ask_to_amend))
        self.still_misses = Banner("caution", Button(_FIND_BETTER, self._find_better_model))
        self._findings = panel(column(self.still_misses, self.missed_targets, self.rates, (self.records, 1), naming))
        self.body.addLayout(column(self.outcome, BusyBar(self._job), (self._findings, 100), STRETCH))
        self.confirm.setEnabled(False)

        def work(lab: Lab, progress: Progress) -> "Trial":
            from lpa_desk.analysis.warning.trial_fit import try_fit  # imports numba

            return try_fit(lab, treatments, progress)

        self._job.start(in_lab(self._lab.path, work), self._show, kernels=True)
        self.resize(1060, 560)
        self.ask(self._adopt)
        self.confirm.setDefault(False)  # a stray Enter must not change the parameters in use

    def _show(self, trial: "Trial") -> None:
        self.trial = trial
        in_the_banner = set(map(str, rate_amendments.mismatches(trial.study)))
        notes = [each for each in trial.study.notes if each not in in_the_banner]
        self.outcome.setText(
            f"{trial.assessment.verdict} That is judged on the {trial.study.fit.steps:,} steps that it was fitted to, "
            f"which flatters it. If you adopt it, its risks {trial.outcome}. {' '.join(notes)}"
        )
        if trial.misses:
            self.still_misses.say(f"The fit, too, fails to predict these beetles' {failure_of(trial.misses)}.")
        self._offer_to_amend()
        keys = (*LPA_KEYS, *trial.in_use.mechanisms)
        self.rates.fill(
            ("Set", *keys),
            [trial.in_use, trial.fitted],
            lambda each: [each.title, *(f"{each.values[key]:.4g}" for key in keys)],
        )
        both = [record for pair in trial.records for record in pair]
        self.records.fill((*_COLUMNS, "Long run"), both, lambda each: [*_cells(each), each.long_run])
        self.confirm.setEnabled(True)

    def _find_better_model(self) -> None:
        self.reject()
        self._open_lab.better_model_wanted.emit(self._experiment_id)

    def _refused(self, error: LpaError) -> None:
        self.outcome.setText(str(error).removesuffix(" Choose more cultures or weeks."))
        self._findings.hide()

    def _offer_to_amend(self) -> None:
        self.missed_targets.say(missed_targets(self._lab, self._study_now()))

    def _ask_to_amend(self) -> None:
        if study := self._study_now():
            ask_to_amend_rates(self, self._lab, study).accepted.connect(self._offer_to_amend)

    def _study_now(self) -> Study | None:
        """Return the trial's study, with the counts and protocols as they are now."""
        return reread(self._lab, self.trial.study) if self.trial else None

    def _adopt(self) -> None:
        from lpa_desk.analysis.warning.trial_fit import adopt

        if self.trial:
            adopt(self._lab, self.trial, self.name.text())
