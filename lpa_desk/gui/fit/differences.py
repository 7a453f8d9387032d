"""The Fit page's two ways of asking whether groups of cultures have different parameters."""

from PySide6.QtWidgets import QWidget

from lpa_desk.analysis.fitting.levels.by_factor import factors_of, fit_by
from lpa_desk.analysis.fitting.levels.result import LEVEL_COLUMNS, LevelFit
from lpa_desk.analysis.fitting.likelihood_ratio import compare_groups
from lpa_desk.analysis.fitting.study import Study
from lpa_desk.analysis.fitting.summary import LABELS
from lpa_desk.gui.background.jobs import Job, in_lab
from lpa_desk.gui.fit.adoption import ask_to_save_levels
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.widgets.basics import STRETCH, Button, Choice, check_box, column, label, named, paragraph, row, say
from lpa_desk.gui.widgets.busy import BusyBar
from lpa_desk.gui.widgets.tables import Table
from lpa_desk.lab.records import factors
from lpa_desk.model.lpa import MECHANISM_KEYS
from lpa_desk.model.parameters import LPA_KEYS

_QUESTION = "Which rate did a treatment change?"
_HINT = (
    "Choose what to compare by, and press Test rates. Tick those that you expect to differ, or none to try them all. "
    "Give cultures a factor, such as their flour, on the Experiments page. "
    "To ask whether a treatment changed the counts at all, use the Compare page, which needs no model."
)
_MOST_SINGLE_CULTURES = 50
_CAUTION = (
    "The papers' likelihood-ratio test. It takes a group's cultures to be alike, and finds too many differences "
    "where they are not. The Differences tab allows for that."
)


class DifferencesTab(QWidget):
    """Refits with some rates free to differ between treatments, or between the levels of a factor."""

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
        self.start = Button("Test rates", self._compare, "primary")
        self.compare_counts = Button("Compare the counts", lambda: open_lab.page_wanted.emit("Compare"))
        self.save = Button("Save as sets…", lambda: open_lab.signed(self, self._ask_to_save))
        self.answer, self.findings, self.notes = paragraph("", "heading"), paragraph(), paragraph("", "muted")
        self.table = Table("Estimates by level")
        by = row(label("By"), self.factor, label("let these rates differ:"), STRETCH)
        plain, added = ([self.rates[key] for key in keys] for keys in (LPA_KEYS, MECHANISM_KEYS))
        choices = column(by, row(*plain, self.start, STRETCH), row(*added, STRETCH), spacing=4)
        foot = row((self.notes, 1), BusyBar(self._job), self.compare_counts, self.save)
        self.setLayout(column(choices, self.answer, self.findings, (self.table, 1), foot))

    def set_study(self, study: Study) -> None:
        self._study = study
        for key, box in self.rates.items():
            box.setVisible(key in study.fit.keys)
            box.setEnabled(key in study.fit.keys and key not in study.fit.settings.fixed)
        self.list_factors()
        self._start_afresh()

    def list_factors(self) -> None:
        """Offer the factors that have several levels among the fitted cultures, or every factor if none has."""
        if self._study:
            known = factors_of(self._open_lab.lab, self._study)
            self.factor.offer(factors.varying(known) or known.keys())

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
        self.compare_counts.setVisible(bool(found.caution))
        self.save.setEnabled(True)

    def _start_afresh(self) -> None:
        self._job.cancel()
        self._clear(_QUESTION, _HINT)

    def _clear(self, title: str, text: str = "") -> None:
        self.found = None
        self.answer.setText(title)
        say(self.findings, text)
        self.notes.setText("")
        self.table.fill(LEVEL_COLUMNS, [])
        self.compare_counts.hide()
        self.save.setEnabled(False)

    def _ask_to_save(self) -> None:
        if self._study and self.found:
            ask_to_save_levels(self, self._open_lab.lab, self._study, self.found, self._open_lab.today)


class GroupTest(QWidget):
    """Runs a likelihood-ratio test of whether two groups of cultures share all their parameters."""

    def __init__(self) -> None:
        super().__init__()
        self._study: Study | None = None
        self.groups = [Choice(name, letters=22) for name in ("First group", "Second group")]
        self.start = Button("Test", self._test)
        self.result = paragraph()
        self._job = Job(self)
        self._job.failed.connect(self._say)
        tools = row(self.groups[0], label("against"), self.groups[1], self.start, BusyBar(self._job), STRETCH)
        self.setLayout(column(label("Do two groups share their parameters?", "heading"), tools, self.result))

    def set_study(self, study: Study) -> None:
        """Offer as groups the experiments, the treatments, the fitted and the held-out cultures, and single ones."""
        self._study = study
        self._job.cancel()
        groups: dict[str, set[int]] = {}
        spans_experiments = len({series.treatment.experiment.id for series in study.cultures}) > 1
        if spans_experiments:
            for series in study.cultures:
                groups.setdefault(series.treatment.experiment.title, set()).add(series.culture.id)
        for series in study.cultures:
            prefix = f"{series.treatment.experiment.name}: " if spans_experiments else ""
            groups.setdefault(f"Treatment {prefix}{series.treatment.name}", set()).add(series.culture.id)
        if held := set(study.selection.held_out):
            groups |= {"Fitted cultures": set(study.selection.cultures) - held, "Held-out cultures": held}
        options = {frozenset(ids): name for name, ids in groups.items() if len(ids) < len(study.cultures)}
        for series in study.cultures[:_MOST_SINGLE_CULTURES]:
            options.setdefault(frozenset([series.culture.id]), f"Culture {series.culture.name}")
        self.groups[0].offer(options)
        self.groups[1].offer({None: "All the others"} | options)
        self._say(_CAUTION)

    def _test(self) -> None:
        if study := self._study:
            first = set(self.groups[0].value or ())
            second = set(self.groups[1].value or set(study.selection.cultures) - first)
            self._say("Testing…")
            self._job.start(
                lambda progress: compare_groups(study.steps, first, second, study.fit.settings),
                lambda found: self._say(f"{found}\n{_CAUTION}"),
            )

    def _say(self, what: object) -> None:
        self.result.setText(str(what))
