"""One culture in full, on the Cultures page."""

from collections.abc import Callable

from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QWidget

from lpa_desk.figures.parts.time_series import MOST_OVERLAID, culture_figure, residual_figure
from lpa_desk.gui.cultures.census_table import CensusTable
from lpa_desk.gui.cultures.patterns_tab import PatternsTab
from lpa_desk.gui.cultures.state_space_tab import StateSpaceTab
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.plots.view import FigureView
from lpa_desk.gui.widgets.basics import Button, Line, check_box, column, paragraph, restyle, row, say, tabs
from lpa_desk.lab.records import days, queries
from lpa_desk.lab.values import Series
from lpa_desk.support.errors import LpaError

_TIME, _STATE, _RESIDUALS, _PATTERNS, _RECORDS, _FIELDS = range(6)  # the tabs, in order
_HEIGHT_FOR_LONG_LABELS = 640


class CultureDetail(QWidget):
    """What the model expects of one culture, above the tabs with its plots and its records."""

    def __init__(self, open_lab: OpenLab, back: Callable[[], None], step: Callable[[int], None]) -> None:
        super().__init__()
        self.open_lab, self.outlooks = open_lab, open_lab.outlooks
        self.culture_id = 0
        self.title = Line("", "title")
        self.expectation, self.warnings = paragraph("", "lead"), paragraph("", "muted")
        self.overlay = check_box("Overlay replicates", action=self.fill_tab)
        self.time_series, self.residuals = FigureView("Counts through time"), FigureView("Residuals")
        self.state_space, self.patterns = StateSpaceTab(open_lab), PatternsTab()
        self.records = CensusTable(open_lab)
        self.fields = FigureView("Fields through time")
        pages = (self.time_series, self.state_space, self.residuals, self.patterns, self.records, self.fields)
        titles = ("Through time", "State space", "Residuals", "Patterns", "Censuses and history", "Fields")
        self.tabs = tabs("Views of this culture", dict(zip(titles, pages, strict=True)))
        self.tabs.currentChanged.connect(self.fill_tab)
        buttons = Button("‹ Previous", lambda: step(-1)), Button("Next ›", lambda: step(1))
        self.note = Button("Note (F3)…", self._ask_note)
        QShortcut(QKeySequence("F3"), self, self._ask_note)
        head = row(Button("‹ All cultures", back, "link"), (self.title, 1), self.overlay, self.note, *buttons)
        self.setLayout(column(head, self.expectation, self.warnings, (self.tabs, 1), spacing=4))
        self.outlooks.ready.connect(self._outlook_ready)
        self.outlooks.advice_changed.connect(self._advice_changed)

    def open(self, culture_id: int, day: int | None = None) -> None:
        self.culture_id = culture_id
        if day is not None:
            self.tabs.setCurrentIndex(_RECORDS)
        self.fill_tab()
        if day is not None:
            self.records.select_day(day)

    def fill_tab(self) -> None:
        """Refresh the heading and the tab on show. The other tabs are computed only when they are opened."""
        series = queries.series(self.open_lab.lab, self.culture_id)
        parameters = self.open_lab.parameters(series.treatment)
        self._describe(series)
        self.tabs.setTabVisible(_FIELDS, bool(series.treatment.experiment.fields))
        tab = self.tabs.currentIndex()
        self.overlay.setVisible(tab in (_TIME, _STATE))
        for view in (self.state_space.view, self.patterns.view):
            view.job.cancel()
        if tab == _TIME:
            outlook = self.outlooks.get(self.culture_id)
            switches = outlook.switches if outlook else ()
            forecast = outlook.forecast if outlook and outlook.is_current else None
            compact = self.window().height() < _HEIGHT_FOR_LONG_LABELS
            day_notes = days.note_texts(self.open_lab.lab)
            figure = culture_figure(
                series, parameters, switches, forecast, self._replicates(series), compact, day_notes
            )
            self.time_series.show_figure(figure)
        elif tab == _STATE:
            self.state_space.fill(series, self._replicates(series))
        elif tab == _RESIDUALS:
            self.residuals.show_figure(residual_figure(series, parameters))
        elif tab == _PATTERNS:
            self.patterns.fill(series, parameters)
        elif tab == _FIELDS:
            self._draw_fields()
        else:
            self.records.fill(self.culture_id)

    def _ask_note(self) -> None:
        """Ask for a note on any of the culture's censuses, starting from the selected one or else the latest."""
        from lpa_desk.gui.census.note_dialog import ask_note, census_subject

        lab, selected = self.open_lab.lab, self.records.table.item if self.tabs.currentIndex() == _RECORDS else None
        weeks = [each.day for each in reversed(queries.censuses(lab, self.culture_id))]
        weeks.sort(key=lambda day: selected is None or day != selected.day)
        ask_note(self, self.open_lab, [census_subject(lab, self.culture_id, day) for day in weeks])

    def _draw_fields(self) -> None:
        from lpa_desk.figures.experiment.own_fields import through_time
        from lpa_desk.figures.inputs import subject_from

        try:
            self.fields.show_figure(through_time(subject_from(self.open_lab.lab, [self.culture_id])))
        except LpaError as refusal:
            self.fields.say(str(refusal))

    def _describe(self, series: Series) -> None:
        culture, outlook = series.culture, self.outlooks.get(self.culture_id)
        self.title.setText(f"Culture {queries.distinct_name(self.open_lab.lab, culture.id)} · {series.treatment.name}")
        if culture.end_reason is not None:
            self.expectation.setText(f"This culture was ended: {culture.end_reason}")
        elif outlook is None:
            self.expectation.setText(self.outlooks.why_none(culture.id))
        else:
            self.expectation.setText(f"With {outlook.parameters}: {outlook.expectation}" if outlook.is_current else "")
        advice = self.outlooks.advice(culture.id) if culture.end_reason is None else None
        say(self.warnings, " ".join(advice.sentences) if advice else "")
        is_alarming = advice and (advice.flag or advice.record.trusted is False)
        restyle(self.warnings, "kind", "error" if is_alarming else "muted")

    def _replicates(self, series: Series) -> list[Series]:
        if not self.overlay.isChecked():
            return []
        members = queries.cultures(self.open_lab.lab, series.treatment.experiment.id)
        others = [each for each in members if each.treatment_id == series.treatment.id and each.id != self.culture_id]
        return [queries.series(self.open_lab.lab, each.id) for each in others[:MOST_OVERLAID]]

    def _advice_changed(self) -> None:
        if self.isVisible():
            self._describe(queries.series(self.open_lab.lab, self.culture_id))

    def _outlook_ready(self, culture_id: int) -> None:
        if culture_id == self.culture_id and self.isVisible():
            if self.tabs.currentIndex() == _TIME:  # the only tab that draws the outlook
                self.fill_tab()
            else:
                self._advice_changed()
