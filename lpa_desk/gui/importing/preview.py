"""What an import would store: totals, a small plot of each culture, every note and problem, and the rows as read."""

from PySide6.QtWidgets import QLabel, QWidget

from lpa_desk.exchange.importing.findings import Place
from lpa_desk.exchange.importing.propose.proposal import Proposal
from lpa_desk.gui.importing.thumbnails import Thumbnails
from lpa_desk.gui.widgets.basics import column, label, panel, paragraph, restyle, row, tabs
from lpa_desk.gui.widgets.forms import tell
from lpa_desk.gui.widgets.tables import Table
from lpa_desk.lab.imports.incoming import IncomingCulture
from lpa_desk.lab.values import Census
from lpa_desk.protocol.schedule import week_of
from lpa_desk.protocol.states import COUNTS, STAGES
from lpa_desk.support.quantity import several

_LISTED_ROWS, _NARROW = 500, 380
_AS_READ = (
    "Culture",
    "Treatment",
    "Week",
    "Date",
    "Larvae",
    "Pupae",
    "Adults",
    "Dead",
    "Flour (g)",
    "Went back",
    "Note",
)
_CULTURES, _NOTES = 0, 1


class Preview(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.summary, self.cultures = paragraph("Reading…", "lead"), Thumbnails()
        self.problems, self.rows = Table("Notes and problems", "Nothing to point out."), Table("As read")
        self.tabs = tabs("Preview", {"Cultures": self.cultures, "Notes": self.problems, "As read": self.rows})
        self._legend = panel(row(*map(_key, STAGES, ("──", "···", "╌╌"))))
        self.tabs.setCornerWidget(self._legend)
        self.problems.opened.connect(lambda cells: tell(self, f"{cells[0]}: {cells[1]}", cells[2]))
        self._layout = column(self.summary, (self.tabs, 1), spacing=4)
        self.setLayout(self._layout)

    def narrow(self) -> None:
        """For a place beside the sheet, where the key to the plots has no room beside the tabs."""
        self.setFixedWidth(_NARROW)
        self.tabs.setCornerWidget(QWidget())
        self._layout.addWidget(self._legend)
        self._legend.show()
        restyle(self.summary, "kind", "")

    def clear(self) -> None:
        self.summary.setText("Nothing can be read this way.")
        self.cultures.show_experiments([])
        for table in (self.problems, self.rows):
            table.fill((), [])

    def show_proposal(self, proposal: Proposal) -> None:
        findings, found = proposal.findings, proposal.comparison
        has_sheets = len(proposal.book.sheets) > 1
        listed = [("✗ Problem", _where(each.place, has_sheets), each.text) for each in findings.blocking]
        listed += [("≠ Conflict", each.experiment, str(each)) for each in found.conflicts]
        listed += [
            ("Note", _where(each.place, has_sheets), each.text) for each in findings.problems if not each.blocking
        ]
        listed += [("Departure", each.experiment, str(each)) for each in proposal.departures]
        self.problems.fill(("", "Where", "What"), listed)
        self.tabs.setTabText(_NOTES, f"Notes and problems ({len(listed):,})")
        cultures = [culture for experiment in proposal.experiments for culture in experiment.cultures]
        rows = [(culture, census) for culture in cultures[:_LISTED_ROWS] for census in culture.censuses[:_LISTED_ROWS]]
        self.rows.fill(_AS_READ, rows, lambda pair: _as_read(*pair))
        self.cultures.show_experiments(proposal.experiments)
        self.summary.setText(_summary(proposal))
        self.tabs.setCurrentIndex(_NOTES if findings.blocking or found.conflicts else _CULTURES)


def _where(place: Place, has_sheets: bool) -> str:
    return str(place) if has_sheets and place.sheet else str(place._replace(sheet="")).partition(", ")[2]


def _key(stage: str, line: str) -> QLabel:
    made = label(f"{line} {COUNTS[stage].words}")
    made.setProperty("stage", stage)
    return made


def _as_read(culture: IncomingCulture, census: Census) -> tuple[object, ...]:
    went_back = census.returned if census.has_counts and census.returned != census.counted.living else ""
    when = week_of(census.day), census.date
    return culture.name, culture.treatment, *when, *census.counted, census.flour_g, went_back, census.note


def _summary(proposal: Proposal) -> str:
    findings, found = proposal.findings, proposal.comparison
    if findings.questions:
        return "Answer the question above, or change a column's role."
    if findings.blocking:
        return f"{several(len(findings.blocking), 'problem')} must be mended before this can be imported."
    facts = [f"Read as {proposal.layout}: {proposal.summary}"]
    facts += [f"{found.same:,} are in the lab already."] if found.same else []
    facts += [f"Blanks are filled in {len(found.filling):,}."] if found.filling else []
    facts += [f"{several(len(proposal.departures), 'departure')} from the rules."] if proposal.departures else []
    return " ".join(facts)
