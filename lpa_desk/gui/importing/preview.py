"""What an import would store: totals, a small plot, the rows as read, and every problem."""

import numpy as np
from PySide6.QtWidgets import QWidget

from lpa_desk.exchange.importing.formulas import column_letters
from lpa_desk.exchange.importing.proposal import Proposal
from lpa_desk.gui.plots.figure import Chart, Figure, Trace
from lpa_desk.gui.plots.time_series import WEEK_AXIS, stage_axis
from lpa_desk.gui.plots.view import FigureView
from lpa_desk.gui.widgets.basics import column, paragraph, tabs
from lpa_desk.gui.widgets.forms import tell
from lpa_desk.gui.widgets.tables import Table
from lpa_desk.protocol.schedule import week_of
from lpa_desk.protocol.states import STAGES

_PLOTTED_CULTURES, _LISTED_ROWS = 8, 500


class Preview(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.summary, self.plot = paragraph("", "lead"), FigureView("Preview", caption=False)
        self.problems, self.rows, self.sheet = (
            Table("Notes and problems", "Nothing to point out."),
            Table("As read"),
            Table("The sheet"),
        )
        self.tabs = tabs("Preview", {"Notes": self.problems, "As read": self.rows, "The sheet": self.sheet})
        self.problems.opened.connect(lambda cells: tell(self, f"{cells[0]}: {cells[1]}", cells[2]))
        self.setLayout(column(self.summary, (self.plot, 4), (self.tabs, 5)))
        self.plot.say("Reading…")

    def clear(self) -> None:
        self.summary.setText("")
        self.plot.say("Nothing can be read this way.")
        for table in (self.problems, self.rows):
            table.fill((), [])

    def show_proposal(self, proposal: Proposal) -> None:
        findings, comparison = proposal.findings, proposal.comparison
        cultures = [culture for experiment in proposal.experiments for culture in experiment.cultures]
        listed = [("✗ Problem", str(each.place), each.text) for each in findings.blocking]
        listed += [("≠ Conflict", each.experiment, str(each)) for each in comparison.conflicts]
        listed += [("Note", str(each.place), each.text) for each in findings.problems if not each.blocking]
        self.problems.fill(("", "Where", "What"), listed)
        self.tabs.setTabText(0, f"Notes and problems ({len(listed):,})")
        rows = [(culture, census) for culture in cultures[:_LISTED_ROWS] for census in culture.censuses[:_LISTED_ROWS]]
        self.rows.fill(
            ("Culture", "Treatment", "Week", "Date", "Larvae", "Pupae", "Adults", "Dead", "Note"),
            rows,
            lambda pair: (
                pair[0].name,
                pair[0].treatment,
                week_of(pair[1].day),
                pair[1].date,
                *pair[1].counted,
                pair[1].note,
            ),
        )
        grid = proposal.table.parts[0].sheet.rows
        self.sheet.fill(("", *map(column_letters, range(len(grid[0])))), range(len(grid)), lambda n: (n + 1, *grid[n]))
        if findings.questions:
            self.summary.setText("Answer the question above to see the preview.")
            self.tabs.setCurrentIndex(2)
        elif findings.blocking:
            self.summary.setText(
                f"{len(findings.blocking):,} cells or rows must be mended in the file before it can be imported."
            )
            self.tabs.setCurrentIndex(0)
        else:
            known = f" {comparison.same:,} are in the lab already." if comparison.same else ""
            self.summary.setText(f"Read as {proposal.layout}: {proposal.summary}{known}")
            self.tabs.setCurrentIndex(0 if listed else 1)
        tables = [
            np.array([(each.day / 7, *each.counted.living) for each in culture.censuses], dtype=float)
            for culture in cultures[:_PLOTTED_CULTURES]
        ]
        charts = [
            Chart(
                WEEK_AXIS,
                stage_axis(n),
                [
                    Trace("Culture", each[:, 0], each[:, n + 1], stage, symbol="o", size=3, width=1, in_legend=False)
                    for each in tables
                ],
                from_zero=True,
            )
            for n, stage in enumerate(STAGES)
        ]
        self.plot.setVisible(bool(cultures))
        self.plot.show_figure(Figure("Import preview", charts if cultures else [], columns=3))
