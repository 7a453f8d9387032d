"""Shows what an import would store: totals, a plot of each culture, the notes and problems, and the rows as read."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QAbstractListModel, QRectF, QSize, Qt
from PySide6.QtGui import QPainter, QPen
from PySide6.QtWidgets import QLabel, QListView, QStyle, QStyledItemDelegate, QStyleOptionViewItem, QWidget

from lpa_desk.exchange.importing.findings import Place
from lpa_desk.exchange.importing.propose.proposal import Proposal
from lpa_desk.gui.overrides import called_by_qt
from lpa_desk.gui.preferences.theme import theme
from lpa_desk.gui.widgets.basics import column, label, panel, paragraph, restyle, row, tabs, tooltip
from lpa_desk.gui.widgets.forms import tell
from lpa_desk.gui.widgets.tables import ROOT, Index, Table, write
from lpa_desk.lab.imports.incoming import IncomingCulture, IncomingExperiment
from lpa_desk.lab.records.fields import distinct
from lpa_desk.lab.values import Census
from lpa_desk.protocol.fields import Field, as_typed
from lpa_desk.protocol.schedule import week_of
from lpa_desk.protocol.states import COUNTS, STAGES
from lpa_desk.support.quantity import several

_MOST_LISTED = 500  # cultures, and censuses of each, in the "As read" table; more would slow a large import
_NARROW_WIDTH = 380
_COUNT_COLUMNS = ("Larvae", "Pupae", "Adults", "Dead", "Flour (g)", "Went back")
_AS_READ_COLUMNS = ("Culture", "Treatment", "Week", "Date", *_COUNT_COLUMNS, "Note")
_CULTURES_TAB, _NOTES_TAB = 0, 1
_CARD = QSize(180, 104)
_FEW_CENSUSES = 15  # with fewer than these, each count also gets a dot
_RIGHT = Qt.AlignmentFlag.AlignRight
_STAGE_LINES = (Qt.PenStyle.SolidLine, Qt.PenStyle.DotLine, Qt.PenStyle.DashLine)


class Preview(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.summary = paragraph("Reading…", "lead")
        self.cultures = _Thumbnails()
        self.problems, self.rows = Table("Notes and problems", "Nothing to point out."), Table("As read")
        self.tabs = tabs("Preview", {"Cultures": self.cultures, "Notes": self.problems, "As read": self.rows})
        self._legend = panel(row(*map(_legend_entry, STAGES, ("──", "···", "╌╌"))))
        self.tabs.setCornerWidget(self._legend)
        self.problems.opened.connect(lambda cells: self._explain(*cells))
        self._layout = column(self.summary, (self.tabs, 1), spacing=4)
        self.setLayout(self._layout)

    def make_narrow(self) -> None:
        """Fit the preview beside the sheet. The legend moves below the plots, as there is no room beside the tabs."""
        self.setFixedWidth(_NARROW_WIDTH)
        self.tabs.setCornerWidget(QWidget())
        self._layout.addWidget(self._legend)
        self._legend.show()
        restyle(self.summary, "kind", "")

    def _explain(self, kind: str, where: str, text: str) -> None:
        tell(self, f"{kind}: {where}", text)

    def clear(self) -> None:
        self.summary.setText("The file cannot be read with these choices.")
        self.cultures.show_experiments([])
        for table in (self.problems, self.rows):
            table.fill((), [])

    def show_proposal(self, proposal: Proposal) -> None:
        findings, comparison = proposal.findings, proposal.comparison
        has_sheets = len(proposal.book.sheets) > 1
        listed = [("✗ Problem", _where(each.place, has_sheets), each.text) for each in findings.blocking]
        listed += [("≠ Conflict", each.experiment, str(each)) for each in comparison.conflicts]
        notes = [each for each in findings.problems if not each.blocking]
        listed += [("Note", _where(each.place, has_sheets), each.text) for each in notes]
        listed += [("Departure", each.experiment, str(each)) for each in proposal.departures]
        self.problems.fill(("", "Where", "What"), listed)
        self.tabs.setTabText(_NOTES_TAB, f"Notes and problems ({len(listed):,})")
        cultures = [culture for experiment in proposal.experiments for culture in experiment.cultures]
        rows = [(culture, census) for culture in cultures[:_MOST_LISTED] for census in culture.censuses[:_MOST_LISTED]]
        own = distinct(field for each in proposal.experiments for field in each.fields if field.per == "census")
        columns = (*_AS_READ_COLUMNS[:-1], *(field.label for field in own), _AS_READ_COLUMNS[-1])
        self.rows.fill(columns, rows, lambda pair: _as_read_cells(own, *pair))
        self.cultures.show_experiments(proposal.experiments)
        self.summary.setText(_summary(proposal))
        self.tabs.setCurrentIndex(_NOTES_TAB if findings.blocking or comparison.conflicts else _CULTURES_TAB)


def _where(place: Place, has_sheets: bool) -> str:
    """Return a place in words, with its sheet only if the file has several."""
    return str(place) if has_sheets and place.sheet else str(place._replace(sheet="")).partition(", ")[2]


def _legend_entry(stage: str, line: str) -> QLabel:
    made = label(f"{line} {COUNTS[stage].words}")
    made.setProperty("stage", stage)
    return made


def _as_read_cells(fields: list[Field], culture: IncomingCulture, census: Census) -> tuple[object, ...]:
    went_back = census.returned if census.has_counts and census.returned != census.counted.living else ""
    when = week_of(census.day), census.date
    own = (as_typed(census.field_values.get(field.name)) for field in fields)
    return culture.name, culture.treatment, *when, *census.counted, census.flour_g, went_back, *own, census.note


def _summary(proposal: Proposal) -> str:
    findings, comparison = proposal.findings, proposal.comparison
    if findings.questions:
        return "Answer the question above, or change a column's role."
    if findings.blocking:
        return f"{several(len(findings.blocking), 'problem')} must be corrected before this can be imported."
    text = f"Read as {proposal.layout_in_words}: {proposal.summary}"
    if declared := distinct(field for own in comparison.fresh_fields.values() for field in own):
        text += f" New fields: {', '.join(field.label for field in declared)}."
    if comparison.same:
        text += f" The lab already has {several(comparison.same, 'census', 'censuses')} of these."
    if comparison.filling:
        text += f" Blanks will be filled in {several(len(comparison.filling), 'census', 'censuses')}."
    if proposal.departures:
        text += f" {several(len(proposal.departures), 'departure')} from the rules."
    return text


def _weeks(culture: IncomingCulture) -> str:
    return f"weeks {week_of(culture.censuses[0].day)} to {week_of(culture.censuses[-1].day)}"


class _ThumbnailModel(QAbstractListModel):
    shown: Sequence[tuple[str, IncomingCulture]] = ()  # each with the name of its experiment

    def rowCount(self, parent: Index = ROOT) -> int:
        return len(self.shown)

    @called_by_qt
    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> str | None:
        experiment, culture = self.shown[index.row()]
        censuses = several(len(culture.censuses), "census", "censuses")
        text = f"Culture {culture.name}, in {culture.treatment} of {experiment}: {censuses}, {_weeks(culture)}"
        if role == Qt.ItemDataRole.ToolTipRole:
            return tooltip(text)
        return text if role == Qt.ItemDataRole.AccessibleTextRole else None


class _ThumbnailPainter(QStyledItemDelegate):
    def __init__(self, cultures: _ThumbnailModel) -> None:
        super().__init__(cultures)
        self._cultures = cultures

    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        return _CARD

    @called_by_qt
    def paint(self, painter: QPainter, option: Any, index: Index) -> None:
        shown = self._cultures.shown
        experiment, culture = shown[index.row()]
        is_one_experiment = shown[0][0] == shown[-1][0]
        days = np.array([each.day for each in culture.censuses], dtype=float)
        counts = np.array([each.counted.living for each in culture.censuses], dtype=float)
        top = np.nanmax(np.append(counts, 1))
        card = QRectF(option.rect).adjusted(2.5, 2.5, -2.5, -2.5)
        area = card.adjusted(8, 24, -8, -19)
        head = QRectF(area.left(), card.top() + 3, area.width(), 16)
        foot = QRectF(area.left(), card.bottom() - 17, area.width(), 16)
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(theme.colour("accent" if option.state & QStyle.StateFlag.State_Selected else "line"))
        painter.drawRoundedRect(card, 5, 5)
        group = culture.treatment if is_one_experiment else experiment
        write(painter, culture.name, head.adjusted(0, 0, -head.width() * 0.45, 0), "text", 12, bold=True)
        write(painter, group, head.adjusted(head.width() * 0.55, 0, 0, 0), "muted", 10, align=_RIGHT)
        write(painter, _weeks(culture), foot, "muted", 10)
        write(painter, f"up to {top:,.0f}", foot, "muted", 10, align=_RIGHT)
        xs = area.left() + (days - days[0]) / max(days[-1] - days[0], 1) * area.width()
        for stage, style, of_stage in zip(STAGES, _STAGE_LINES, counts.T, strict=True):
            ys = area.bottom() - of_stage / top * area.height()
            painter.setPen(QPen(theme.colour(stage), 1.3, style))
            painter.drawPath(pg.arrayToQPath(xs, ys, connect="finite"))
            if len(days) < _FEW_CENSUSES:
                for x, y in np.column_stack([xs, ys])[np.isfinite(ys)].tolist():
                    painter.drawEllipse(QRectF(x - 1, y - 1, 2, 2))
        painter.restore()


class _Thumbnails(QListView):
    """A small plot of each culture as it would be stored, in which a misread column shows at a glance."""

    def __init__(self) -> None:
        super().__init__(wordWrap=False, uniformItemSizes=True, resizeMode=QListView.ResizeMode.Adjust)
        self.setAccessibleName("Each culture as it would be stored")
        self.setFlow(QListView.Flow.LeftToRight)
        self.setWrapping(True)
        self._cultures = _ThumbnailModel(self)
        self.setModel(self._cultures)
        self.setItemDelegate(_ThumbnailPainter(self._cultures))

    def show_experiments(self, experiments: list[IncomingExperiment]) -> None:
        self._cultures.beginResetModel()
        self._cultures.shown = [(each.name, culture) for each in experiments for culture in each.cultures]
        self._cultures.endResetModel()
