"""Shows the user's sheet, with a drop-down above each column that says what the column is read as."""

from collections.abc import Callable
from typing import NamedTuple

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QAbstractItemView, QScrollArea, QSizePolicy, QWidget

from lpa_desk.exchange.importing.findings import Columns, in_plain_words
from lpa_desk.exchange.importing.propose.proposal import Proposal
from lpa_desk.exchange.importing.read.formulas import column_letters
from lpa_desk.exchange.importing.read.sheets import Sheet
from lpa_desk.exchange.importing.recognise.mapping import ROLES, Role, role_in, stage_labels
from lpa_desk.exchange.importing.recognise.vocabulary import COUNT_FIELDS
from lpa_desk.gui.widgets.basics import STRETCH, Choice, Line, column, label, panel, restyle, row
from lpa_desk.gui.widgets.tables import Table

_ROW_NUMBER_WIDTH, _NARROWEST_COLUMN, _WIDEST_HEADING, _ARROW_WIDTH = 56, 88, 170, 46  # in pixels
_BAR_HEIGHT = 34
_MOST_COLUMNS, _MOST_OTHERS = 80, 5  # that get a drop-down; more would make a wide sheet slow to show
_STAGE_ROLES = {role: words for role, words in ROLES.items() if role[0] in COUNT_FIELDS}


class RoleHolder(NamedTuple):
    """Something that can have a role: a column, a value that a whole table shares, or a label in a column of stages."""

    mapping: Columns
    name: str
    is_a_label: bool = False


class _RoleChoice(Choice):
    def __init__(self, changed: Callable[[RoleHolder, Role], None]) -> None:
        super().__init__("Role", letters=6)
        self.holder: RoleHolder | None = None
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.on_change(lambda: changed(self.holder, self.value) if self.holder else None)

    def show_role_of(self, holder: RoleHolder | None, unused_as: Callable[[str], str]) -> None:
        """Offer the roles that `holder` can have. `unused_as` gives the words for having none, from its name."""
        self.holder = holder
        self.setEnabled(holder is not None)
        role = role_in(holder.mapping, holder.name, holder.is_a_label) if holder else ()
        offered = _STAGE_ROLES if holder and holder.is_a_label else ROLES
        self.offer({(): unused_as(holder.name) if holder else "", **offered})
        self.choose_quietly(role if role in self.values else role[:1])
        self.setAccessibleName(f"Role of {holder.name}" if holder else "No role")
        self.setToolTip(self.currentText())
        restyle(self, "kind", "role" if role else "")

    @property
    def width_needed(self) -> int:
        return max(_NARROWEST_COLUMN, self.fontMetrics().horizontalAdvance(self.currentText()) + _ARROW_WIDTH)


class SheetView(QWidget):
    def __init__(self, changed: Callable[[RoleHolder, Role], None]) -> None:
        super().__init__()
        self._changed = changed
        self._proposal: Proposal | None = None
        self._sheet: Sheet | None = None
        self.table = Table("The sheet")
        self.roles: list[_RoleChoice] = []
        self.table.horizontalHeader().setStretchLastSection(False)
        self.table.horizontalHeader().setSectionResizeMode(self.table.horizontalHeader().ResizeMode.Fixed)
        self.table.setVerticalScrollMode(QAbstractItemView.ScrollMode.ScrollPerItem)
        self.showing = Choice("Sheet on show").on_change(self._draw)
        self._others = [(Line("", "muted"), _RoleChoice(changed)) for _ in range(_MOST_OTHERS)]
        # The drop-downs are in a strip of their own, which scrolls sideways in step with the table.
        self._strip = row(spacing=0)
        self._bar = QScrollArea()
        self._strip_holder = panel(self._strip, "content")
        self._bar.setWidget(self._strip_holder)
        self._bar.setFixedHeight(_BAR_HEIGHT)
        self._bar.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._bar.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._bar.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        corner = label("Role", "muted")
        corner.setFixedWidth(_ROW_NUMBER_WIDTH)
        self._strip.addWidget(corner)
        for one, other in ((self.table, self._bar), (self._bar, self.table)):
            one.horizontalScrollBar().valueChanged.connect(other.horizontalScrollBar().setValue)
        for caption, _ in self._others:
            caption.setSizePolicy(QSizePolicy.Policy.Maximum, QSizePolicy.Policy.Fixed)
        self.other_roles = panel(row(self.showing, *(part for pair in self._others for part in pair), STRETCH))
        """The roles of things other than columns. The dialog places this row, which may be wider than the sheet."""
        self.setLayout(column(self._bar, (self.table, 1), spacing=2))
        self.show_sheet(None)

    def show_proposal(self, proposal: Proposal) -> None:
        self._proposal = proposal
        self.showing.offer([part.sheet.name for table, _ in proposal.readings for part in table.parts])
        self._draw()

    def show_sheet(self, sheet: Sheet | None) -> None:
        """Show a sheet without roles, because no table was found in it."""
        self._proposal = None
        self.showing.hide()
        self._show(sheet, {}, [], str, 0)

    def _draw(self) -> None:
        if not (proposal := self._proposal):
            return
        self.showing.setVisible(self.showing.count() > 1)
        shown = self.showing.value
        table, mapping = next(
            each for each in proposal.readings if any(part.sheet.name == shown for part in each.table.parts)
        )
        parts = [part for part in table.parts if part.sheet.name == shown]
        columns = {place: RoleHolder(mapping, name) for part in reversed(parts) for name, place in part.columns.items()}
        constants = dict.fromkeys(name for part in parts for name in part.constants)
        others = [RoleHolder(mapping, name) for name in constants]
        if "stage" in mapping:
            others += [RoleHolder(mapping, name, is_a_label=True) for name in stage_labels(table, mapping)]
        factors = {name for each in proposal.experiments for culture in each.cultures for name in culture.factors}
        unused = "Not imported" if proposal.experiments else "No role yet"
        first = parts[0]
        self._show(first.sheet, columns, others, lambda name: "Factor" if name in factors else unused, first.header)

    def _show(
        self,
        sheet: Sheet | None,
        columns: dict[int, RoleHolder],
        others: list[RoleHolder],
        unused_as: Callable[[str], str],
        header: int,
    ) -> None:
        """Show a sheet, the roles of its `columns` by position, and the `others`. `header` is the row of headings."""
        grid = sheet.rows if sheet else []
        width = len(grid[0]) if grid else 0
        while len(self.roles) < min(width, _MOST_COLUMNS):
            self.roles.append(choice := _RoleChoice(self._changed))
            self._strip.addWidget(choice)
        for place, choice in enumerate(self.roles):
            choice.setVisible(place < width)
            choice.show_role_of(columns.get(place), unused_as)
        for place, (caption, choice) in enumerate(self._others):
            holder = others[place] if place < len(others) else None
            caption.setText(in_plain_words(holder.name) if holder else "")
            choice.show_role_of(holder, unused_as)
            choice.setFixedWidth(choice.width_needed)
            for part in (caption, choice):
                part.setVisible(holder is not None)
        if sheet is not self._sheet:
            self._sheet = sheet
            self._fill(grid, width, header)
        self._fit_columns(grid[header] if grid else [])

    def _fill(self, grid: list[list[str]], width: int, header: int) -> None:
        self.table.fill(("", *map(column_letters, range(width))), range(len(grid)), lambda n: (n + 1, *grid[n]))
        self.table.scrollTo(self.table.model().index(max(header - 2, 0), 0), QAbstractItemView.ScrollHint.PositionAtTop)

    def _fit_columns(self, headings: list[str]) -> None:
        """Make each column wide enough for its role, and for a heading of ordinary length."""
        advance = self.table.fontMetrics().horizontalAdvance
        widths = [max(_NARROWEST_COLUMN, min(advance(each[:40]) + 24, _WIDEST_HEADING)) for each in headings]
        for place, choice in enumerate(self.roles[: len(widths)]):
            widths[place] = max(widths[place], choice.width_needed)
            choice.setFixedWidth(widths[place])
        for place, width in enumerate([_ROW_NUMBER_WIDTH, *widths]):
            self.table.setColumnWidth(place, width)
        self._strip.setAlignment(Qt.AlignmentFlag.AlignLeft)
        # Wider than the table by its scroll bar, so that the two can scroll equally far.
        self._strip_holder.setFixedSize(_ROW_NUMBER_WIDTH + sum(widths) + 40, _BAR_HEIGHT)
