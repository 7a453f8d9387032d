"""The Cultures page, which shows either an overview of one experiment or one culture in full."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QStackedLayout

from lpa_desk.analysis.warning.track_record import TrackRecord
from lpa_desk.gui.cultures.comparison import ComparisonTab
from lpa_desk.gui.cultures.detail import CultureDetail
from lpa_desk.gui.cultures.figures_tab import FiguresTab
from lpa_desk.gui.cultures.track_record import TrackSummary, TrackTable, TrialFitDialog
from lpa_desk.gui.cultures.wall import Wall
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.page import Page
from lpa_desk.gui.widgets.basics import STRETCH, Choice, column, label, panel, row
from lpa_desk.lab.records import factors, queries
from lpa_desk.lab.storage.transaction import Change
from lpa_desk.protocol.states import COUNTS, STAGES

_ARRANGEMENTS = {
    "treatment": "In groups",
    "risk": "Highest risk first",
    "compare": "Side by side",
    "track": "Track record",
    "figures": "Figures for a paper",
}
_THRESHOLDS = (0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5)


class CulturesPage(Page):
    """The overview is a wall of small plots, a comparison, the track records or figures, as `arrangement` says."""

    def __init__(self, open_lab: OpenLab) -> None:
        super().__init__(open_lab)
        outlooks = open_lab.outlooks
        self._treatment_ids: list[int] = []
        self.experiment = Choice("Experiment", letters=12).on_change(self._fill)
        self.arrangement = Choice("Arrangement", _ARRANGEMENTS, letters=13).on_change(self._fill)
        self.grouping = Choice("Group by", letters=11).on_change(self._fill)
        self.stage = Choice("Stage", letters=7).on_change(self._fill)
        self.threshold = Choice("Warning threshold", {each: f"{each:.0%}" for each in _THRESHOLDS}, letters=4)
        self.threshold.choose(outlooks.threshold)
        self.threshold.on_change(self._set_threshold)
        self.wall = Wall(open_lab)
        self.comparison = ComparisonTab()
        self.detail = CultureDetail(open_lab, self.show_all, self._step)
        self.summary = TrackSummary(self._fit_missed_treatments, self._find_better_model, self._show_track)
        self.track = TrackTable(self._try_fit)
        self.figures = FiguresTab(open_lab)
        self._legend = label("― observed    ○ predicted", "muted")
        choices = (self.experiment, 4), self.arrangement, self.grouping, self.stage
        tools = row(*choices, STRETCH, label("Warn from a risk of"), self.threshold)
        views = ((each, 1) for each in (self.comparison, self.track, self.figures))
        self._overview = panel(column(tools, self.summary, (self.wall, 1), self._legend, *views, margin=12))
        self._one_culture = panel(column(self.detail, margin=12))
        self._empty = self.nothing_yet("No cultures yet", "Set up an experiment, or import the counts that you have.")
        self._stack = QStackedLayout(self)
        for each in (self._overview, self._one_culture, self._empty):
            self._stack.addWidget(each)
        # Risks arrive one culture at a time, so the wall is sorted again only now and then.
        self._rearranging = QTimer(self, singleShot=True, interval=150)
        self._rearranging.timeout.connect(self.wall.arrange)
        outlooks.ready.connect(self._risks_changed)
        outlooks.advice_changed.connect(self._risks_changed)
        outlooks.records.ready.connect(self._show_records)
        self.wall.opened.connect(self.open_culture)
        shortcuts = {"Esc": self.show_all, "PgDown": lambda: self._step(1), "PgUp": lambda: self._step(-1)}
        context = Qt.ShortcutContext.WidgetWithChildrenShortcut
        for key, action in shortcuts.items():
            QShortcut(QKeySequence(key), self._one_culture, action, context=context)

    def refresh(self, change: Change) -> None:
        self.experiment.offer({each.id: each.title for each in queries.experiments(self.lab)})
        self._fill()
        still_exists = any(each.id == self.detail.culture_id for each in self.wall.cultures)
        if self._stack.currentWidget() is self._one_culture and still_exists:
            self.detail.fill_tab()
        else:
            self._stack.setCurrentWidget(self._empty if self.experiment.value is None else self._overview)

    def take_focus(self) -> None:
        current = self._stack.currentWidget()
        if current is self._one_culture:
            self.detail.tabs.setFocus()
        elif current is self._overview:
            (self.arrangement if self.wall.isHidden() else self.wall).setFocus()
        else:
            self._empty.take_focus()

    def open_culture(self, culture_id: int, day: int | None = None) -> None:
        """Show one culture in full. With `day`, open its table of censuses at that day."""
        self.experiment.choose(queries.treatment_of(self.lab, culture_id).experiment.id)
        self._stack.setCurrentWidget(self._one_culture)
        self.take_focus()
        self.detail.open(culture_id, day)

    def show_all(self) -> None:
        self._stack.setCurrentWidget(self._overview)
        self.take_focus()

    def _fill(self) -> None:
        experiment_id, arrangement = self.experiment.value, self.arrangement.value
        self.track.setVisible(arrangement == "track")
        for part in (self.wall, self._legend):
            part.setVisible(arrangement in ("treatment", "risk"))
        self.comparison.setVisible(arrangement == "compare")
        self.figures.setVisible(arrangement == "figures")
        self.figures.view.job.cancel()
        self.stage.setVisible(arrangement not in ("track", "figures"))
        self.summary.details.setVisible(arrangement != "track")
        counted = STAGES if experiment_id is None else queries.counted_stages(self.lab, experiment_id)
        self.stage.offer({STAGES.index(key): COUNTS[key].words for key in counted})
        self.wall.stage = self.stage.value
        self.wall.by_risk = arrangement == "risk"
        if experiment_id is None:
            self._treatment_ids = []
            self.wall.fill([], {})
            return
        self._treatment_ids = [each.id for each in queries.treatments(self.lab, experiment_id)]
        groupings = [factors.TREATMENT, *factors.of_experiment(self.lab, experiment_id)]
        self.grouping.offer({each: f"by {each}" for each in groupings})
        self.grouping.setVisible(len(groupings) > 1 and arrangement in ("treatment", "compare"))
        groups = factors.groups(self.lab, experiment_id, self.grouping.value)
        self.wall.fill(queries.cultures(self.lab, experiment_id), groups)
        self._show_records()
        if arrangement == "figures":
            self.figures.fill(experiment_id)
        elif arrangement == "compare":
            experiment = queries.experiment(self.lab, experiment_id)
            self.comparison.fill(self.lab.path, experiment, self.stage.value, groups)

    def _set_threshold(self) -> None:
        self.open_lab.outlooks.set_threshold(self.threshold.value)
        if not self.figures.isHidden():
            self._fill()

    def _show_track(self) -> None:
        self.arrangement.choose("track")
        self.track.table.setFocus()

    def _records(self) -> list[TrackRecord]:
        """Return the track records that are known so far, and request the others."""
        return [record for each in self._treatment_ids if (record := self.open_lab.outlooks.records.get(each))]

    def _show_records(self) -> None:
        records = self._records()
        self.summary.show_records(records, len(self._treatment_ids))
        self.summary.setVisible(bool(self._treatment_ids) and self.comparison.isHidden() and self.figures.isHidden())
        self.track.show_records(records)

    def _fit_missed_treatments(self) -> None:
        """Fit the treatments of the first parameter set that misses. Those of another set may be another strain."""
        missed = [each for each in self._records() if each.trusted is False]
        self._try_fit([each.treatment_id for each in missed if each.parameters == missed[0].parameters])

    def _find_better_model(self) -> None:
        self.open_lab.better_model_wanted.emit(self.experiment.value)

    def _try_fit(self, treatment_ids: list[int]) -> None:
        treatments = [queries.treatment(self.lab, each) for each in treatment_ids]
        self.open_lab.signed(self, lambda: TrialFitDialog(self, self.open_lab, treatments))

    def _step(self, offset: int) -> None:
        """Open the next (+1) or the previous (-1) culture, in the order of the wall."""
        ids = [culture.id for cards in self.wall.cards.rows for culture in cards]
        self.detail.open(ids[(ids.index(self.detail.culture_id) + offset) % len(ids)])

    def _risks_changed(self) -> None:
        if self.wall.isVisible() and not self._rearranging.isActive():
            self._rearranging.start()
