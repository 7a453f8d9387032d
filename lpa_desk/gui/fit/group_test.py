"""Do two groups of cultures share their parameters?"""

from PySide6.QtWidgets import QWidget

from lpa_desk.analysis.fitting.comparison import compare_groups
from lpa_desk.analysis.fitting.study import Study
from lpa_desk.gui.background.jobs import Job
from lpa_desk.gui.widgets.basics import STRETCH, Button, Choice, column, label, paragraph, row
from lpa_desk.gui.widgets.busy import BusyBar

_MOST_SINGLE_CULTURES = 50
_CAUTION = (
    "The papers' likelihood-ratio test. It takes a group's cultures to be alike, and finds too many differences "
    "where they are not. The Differences tab allows for that."
)


class GroupTestTab(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._study: Study | None = None
        self.groups = [Choice(name, letters=22) for name in ("First group", "Second group")]
        self.start, self.result, self._job = Button("Test", self._test), paragraph(), Job(self)
        self._job.failed.connect(self._say)
        tools = row(self.groups[0], label("against"), self.groups[1], self.start, BusyBar(self._job), STRETCH)
        self.setLayout(column(label("Do two groups share their parameters?", "heading"), tools, self.result))

    def offer(self, study: Study) -> None:
        """Experiments (strains), treatments, the fitted against the held-out, or single cultures."""
        self._study = study
        self._job.cancel()
        groups: dict[str, set[int]] = {}
        several = len({series.treatment.experiment.id for series in study.cultures}) > 1
        for series in study.cultures if several else ():
            groups.setdefault(series.treatment.experiment.title, set()).add(series.culture.id)
        for series in study.cultures:
            home = f"{series.treatment.experiment.name}: " if several else ""
            groups.setdefault(f"Treatment {home}{series.treatment.name}", set()).add(series.culture.id)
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
