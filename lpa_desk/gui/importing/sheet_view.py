"""The user's own sheet, with each column's role above it."""

from collections.abc import Callable
from typing import NamedTuple

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QAbstractItemView, QScrollArea, QSizePolicy, QWidget

from lpa_desk.exchange.importing.findings import Columns
from lpa_desk.exchange.importing.propose.proposal import Proposal
from lpa_desk.exchange.importing.read.formulas import column_letters
from lpa_desk.exchange.importing.read.sheets import Sheet
from lpa_desk.exchange.importing.recognise.mapping import stage_labels
from lpa_desk.exchange.importing.recognise.roles import ROLES, Role, role_in
from lpa_desk.exchange.importing.recognise.vocabulary import COUNT_FIELDS
from lpa_desk.gui.widgets.basics import STRETCH, Choice, Line, column, label, panel, restyle, row
from lpa_desk.gui.widgets.tables import Table

_ROW_NUMBERS, _BAR_HEIGHT = 56, 34
_NARROWEST, _WIDEST_CELL, _ARROW = 88, 170, 46
_MOST_COLUMNS, _MOST_IMPLIED = 80, 5


class Subject(NamedTuple):
    """What has a role: a column, or a label in the column of stages."""

    mapping: Columns
    name: str
    is_a_label: bool = False


class _RoleChoice(Choice):
    def __init__(self, changed: Callable[[Subject, Role], None]) -> None:
        super().__init__("Role", letters=6)
        self.subject: Subject | None = None
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.on_change(lambda: changed(self.subject, self.value) if self.subject else None)

    def show_subject(self, subject: Subject | None, unused_as: Callable[[str], str]) -> None:
        self.subject = subject
        self.setEnabled(subject is not None)
        role = role_in(subject.mapping, subject.name, subject.is_a_label) if subject else ()
        offered = {
            key: words for key, words in ROLES.items() if not (subject and subject.is_a_label) or key[0] in COUNT_FIELDS
        }
        self.offer({(): unused_as(subject.name) if subject else "", **offered})
        self.choose_quietly(role if role in self.values else role[:1])
        self.setAccessibleName(f"Role of {subject.name}" if subject else "No role")
        self.setToolTip(self.currentText())
        restyle(self, "kind", "role" if role else "")

    @property
    def width_needed(self) -> int:
        return max(_NARROWEST, self.fontMetrics().horizontalAdvance(self.currentText()) + _ARROW)


class SheetView(QWidget):
    def __init__(self, changed: Callable[[Subject, Role], None]) -> None:
        super().__init__()
        self._changed = changed
        self._proposal: Proposal | None = None
        self._sheet: Sheet | None = None
        self.table, self.roles = Table("The sheet"), list[_RoleChoice]()
        self.table.horizontalHeader().setStretchLastSection(False)
        self.table.horizontalHeader().setSectionResizeMode(self.table.horizontalHeader().ResizeMode.Fixed)
        self.table.setVerticalScrollMode(QAbstractItemView.ScrollMode.ScrollPerItem)
        self.showing = Choice("Sheet on show").on_change(self._draw)
        self._implied = [(Line("", "muted"), _RoleChoice(changed)) for _ in range(_MOST_IMPLIED)]
        self._strip, self._bar = row(spacing=0), QScrollArea()
        self._strip_holder = panel(self._strip, "content")
        self._bar.setWidget(self._strip_holder)
        self._bar.setFixedHeight(_BAR_HEIGHT)
        self._bar.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._bar.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._bar.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        corner = label("Role", "muted")
        corner.setFixedWidth(_ROW_NUMBERS)
        self._strip.addWidget(corner)
        for one, other in ((self.table, self._bar), (self._bar, self.table)):
            one.horizontalScrollBar().valueChanged.connect(other.horizontalScrollBar().setValue)
        for caption, _ in self._implied:
            caption.setSizePolicy(QSizePolicy.Policy.Maximum, QSizePolicy.Policy.Fixed)
        self.besides = panel(row(self.showing, *(part for pair in self._implied for part in pair), STRETCH))
        """The roles of what is no column. Its owner places it, as it may need more width than the sheet has."""
        self.setLayout(column(self._bar, (self.table, 1), spacing=2))
        self.show_sheet(None)

    def show_proposal(self, proposal: Proposal) -> None:
        self._proposal = proposal
        self.showing.offer(
            list(dict.fromkeys(part.sheet.name for table, _ in proposal.readings for part in table.parts))
        )
        self._draw()

    def show_sheet(self, sheet: Sheet | None) -> None:
        """One in which no table was found."""
        self._proposal = None
        self.showing.hide()
        self._show(sheet, {}, [], str, 0)

    def _draw(self) -> None:
        if not (proposal := self._proposal):
            return
        self.showing.setVisible(self.showing.count() > 1)
        table, mapping = next(
            each
            for each in proposal.readings
            if any(part.sheet.name == self.showing.value for part in each.table.parts)
        )
        parts = [part for part in table.parts if part.sheet.name == self.showing.value]
        columns = {place: Subject(mapping, name) for part in reversed(parts) for name, place in part.columns.items()}
        implied = [Subject(mapping, name) for name in dict.fromkeys(name for part in parts for name in part.constants)]
        labels = [Subject(mapping, name, True) for name in stage_labels(table, mapping)] if "stage" in mapping else []
        factors = {name for each in proposal.experiments for culture in each.cultures for name in culture.factors}
        otherwise = "Not imported" if proposal.experiments else "No role yet"
        self._show(
            parts[0].sheet,
            columns,
            implied + labels,
            lambda name: "Factor" if name in factors else otherwise,
            parts[0].header,
        )

    def _show(
        self,
        sheet: Sheet | None,
        columns: dict[int, Subject],
        besides: list[Subject],
        unused_as: Callable[[str], str],
        header: int,
    ) -> None:
        grid = sheet.rows if sheet else []
        width = len(grid[0]) if grid else 0
        while len(self.roles) < min(width, _MOST_COLUMNS):
            self.roles.append(choice := _RoleChoice(self._changed))
            self._strip.addWidget(choice)
        for place, choice in enumerate(self.roles):
            choice.setVisible(place < width)
            choice.show_subject(columns.get(place), unused_as)
        for place, (caption, choice) in enumerate(self._implied):
            subject = besides[place] if place < len(besides) else None
            caption.setText(subject.name if subject else "")
            choice.show_subject(subject, unused_as)
            choice.setFixedWidth(choice.width_needed)
            for part in (caption, choice):
                part.setVisible(subject is not None)
        if sheet is not self._sheet:
            self._sheet = sheet
            self._fill(grid, width, header)
        self._fit_columns(grid[header] if grid else [])

    def _fill(self, grid: list[list[str]], width: int, header: int) -> None:
        self.table.fill(("", *map(column_letters, range(width))), range(len(grid)), lambda n: (n + 1, *grid[n]))
        self.table.scrollTo(self.table.model().index(max(header - 2, 0), 0), QAbstractItemView.ScrollHint.PositionAtTop)

    def _fit_columns(self, headings: list[str]) -> None:
        """Each is wide enough for its role, and for a heading of ordinary length."""
        advance = self.table.fontMetrics().horizontalAdvance
        widths = [max(_NARROWEST, min(advance(each[:40]) + 24, _WIDEST_CELL)) for each in headings]
        for place, choice in enumerate(self.roles[: len(widths)]):
            widths[place] = max(widths[place], choice.width_needed)
            choice.setFixedWidth(widths[place])
        for place, width in enumerate([_ROW_NUMBERS, *widths]):
            self.table.setColumnWidth(place, width)
        self._strip.setAlignment(Qt.AlignmentFlag.AlignLeft)
        # Wider than the table by its scroll bar, so that the two can scroll equally far.
        self._strip_holder.setFixedSize(_ROW_NUMBERS + sum(widths) + 40, _BAR_HEIGHT)
