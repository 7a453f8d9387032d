"""How each treatment's set has done on these beetles: a line above the wall, and a table in full."""

from collections import Counter
from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from lpa_desk.analysis.warning.track_record import MAY_BE_FITTED, TrackRecord
from lpa_desk.gui.widgets.basics import STRETCH, Banner, Button, column, paragraph, restyle, row, scrolling
from lpa_desk.gui.widgets.tables import Table
from lpa_desk.support.quantity import several

COLUMNS = ("Treatment", "Set", "Steps", "Larvae", "Pupae", "Adults", "Switches expected", "Seen", "Verdict")
_KEY = (
    "Larvae, pupae and adults: the share of recent counts inside the set's 95% bands. "
    "Bottles are flagged only where the set holds."
)
_VERDICTS = {None: "not yet checked", True: "holds", False: "misses"}


def cells(record: TrackRecord) -> list[object]:
    shares = (record.share(stage) or "–" for stage in record.inside)
    expected = "–" if record.switches_expected is None else f"{record.switches_expected:.1f}"
    seen = "–" if record.switches_seen is None else record.switches_seen
    verdict = "bands hold, as fitted" if record.is_flattered else _VERDICTS[record.trusted]
    return [record.treatment, record.parameters, record.steps, *shares, expected, seen, verdict]


def _finding(record: TrackRecord) -> tuple[str, str]:
    """What goes before the treatments that it is true of, and what after."""
    if record.trusted is None:
        return record.unchecked, ""
    if record.is_flattered and record.unseen:
        later = "do not bear it out" if record.unseen.misses else "have yet to test it"
        return "holds on the counts that it was fitted to", f": later steps {later}"
    if record.trusted:
        return "holds for these beetles", f", though it {MAY_BE_FITTED}" if record.is_flattered else ""
    no_fit = "" if record.can_be_fitted else ", and too few steps have all three stages for a fit"
    return "misses these beetles", f": its risks are withheld{no_fit}"


class TrackSummary(Banner):
    def __init__(self, fit: Callable[[], None], show_all: Callable[[], None]) -> None:
        self.fit = Button("Fit these beetles…", fit, "primary")
        self.details = Button("Track record", show_all)
        super().__init__("info", self.fit, self.details)

    def show_records(self, records: list[TrackRecord], treatments: int) -> None:
        sentences = []
        worst_first = sorted(records, key=lambda each: (False, True, None).index(each.trusted))
        for (name, words, rest), count in Counter((each.parameters, *_finding(each)) for each in worst_first).items():
            where = "" if count == treatments else f" in {count} of {several(treatments, 'treatment')}"
            sentences.append(f"{name} {words}{where}{rest}.")
        if any(each.said_once for each in records):
            sentences.append("Risks that a whole treatment shares are in its track record.")
        misses = any(each.trusted is False for each in records)
        self.say(" ".join(sentences) if len(records) == treatments else "Checking the model against these beetles…")
        can_fit = any(each.trusted is False and each.can_be_fitted for each in records)
        self.fit.setVisible(can_fit and len(records) == treatments)
        restyle(self, "kind", "caution" if misses else "info")


class TrackTable(QWidget):
    def __init__(self, fit: Callable[[list[int]], None]) -> None:
        super().__init__()
        self.table, self.verdicts = Table("Track record", "Checking the model against these beetles…"), paragraph()
        self.fit = Button("Fit the selected treatment…", lambda: fit([self.table.item.treatment_id]))
        parts = (self.table, 1), row((paragraph(_KEY, "muted"), 1), self.fit)
        self.setLayout(column(*parts, (scrolling(column(self.verdicts, STRETCH)), 1)))
        self.table.selected.connect(lambda: self.fit.setEnabled(self.table.item is not None))

    def show_records(self, records: list[TrackRecord]) -> None:
        self.table.fill(COLUMNS, records, cells)
        if records and self.table.item is None:
            self.table.selectRow(0)
        self.verdicts.setText(
            "\n\n".join(" ".join([f"{each.treatment}:", each.verdict, *each.said_once]) for each in records)
        )
