"""Will it show? The chance that a fit tells each treatment's attractor from its neighbours', at any size."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from lpa_desk.analysis.planning.distinction import DEFINITION, Distinction, Distinctions
from lpa_desk.analysis.planning.rehearsal import RUNS
from lpa_desk.analysis.planning.sizes import resized, size_in_words
from lpa_desk.gui.background.jobs import Job
from lpa_desk.gui.experiments.beetles import sets_of
from lpa_desk.gui.widgets.basics import STRETCH, Button, column, label, paragraph, row
from lpa_desk.gui.widgets.busy import BusyBar
from lpa_desk.gui.widgets.forms import NumberField, tell
from lpa_desk.gui.widgets.tables import Table
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.protocol.design import REPLICATES, Design
from lpa_desk.protocol.schedule import WEEKS
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress
from lpa_desk.support.quantity import Quantity

_SEED = Quantity("seed", "Seed of the simulation", 0, 999_999_999, whole=True)
_SIZES_KEPT = 3
_INVITATION = (
    "Simulate the experiment many times, and fit each one.\nThen try other replicates and weeks, side by side."
)


class TellingTab(QWidget):
    def __init__(self, lab: Lab, design: Callable[[], Design], adopt: Callable[[Design], None] | None = None) -> None:
        """`adopt` gives the design the size of the latest result."""
        super().__init__()
        self._lab, self._design = lab, design
        self._about: object = None
        self.results: list[Distinctions] = []
        """One for each size tried, the latest first."""
        self.replicates, self.weeks = (
            NumberField(REPLICATES, hint="as set", width=60),
            NumberField(WEEKS, hint="as set", width=60),
        )
        self.replicates.setAccessibleName("Replicates to try")
        self.weeks.setAccessibleName("Weeks to try")
        self.runs, self.seed = NumberField(RUNS, RUNS.default, width=56), NumberField(_SEED, 0, width=48)
        for field in (self.replicates, self.weeks, self.runs, self.seed):
            field.returnPressed.connect(self._simulate)
        self.job = Job(self)
        self.job.failed.connect(lambda error: self.say(str(error)))
        busy = BusyBar(self.job)
        busy.stop.clicked.connect(lambda: self.say("Stopped."))
        self.adopt = Button("Use this size", lambda: adopt and adopt(self.results[0].design))
        self._can_adopt = adopt is not None
        self.table, self._note = Table("Chances", _INVITATION), paragraph("", "muted")
        self.table.opened.connect(self._explain)
        size = (
            self.replicates,
            label("replicates,"),
            self.weeks,
            label("weeks,"),
            self.runs,
            label("runs, seed"),
            self.seed,
        )
        tools = row(*size, Button("Simulate", self._simulate, "primary"), busy, STRETCH, self.adopt)
        self.setLayout(column(tools, (self.table, 1), self._note, spacing=4))
        self.say()

    def follow_design(self) -> None:
        """Results stay until the design changes in more than its size."""
        try:
            design = self._design()
            about = [(each.name, each.start, each.protocol, each.parameters) for each in design.treatments]
            now: object = about, design.interval_days, sets_of(self._lab, design)
        except LpaError:
            now = None
        if now != self._about:
            self._about, self.results = now, []
            self.job.cancel()
            self.say()

    def _simulate(self) -> None:
        self.follow_design()
        try:
            replicates, weeks = (
                None if each.optional() is None else int(each.number()) for each in (self.replicates, self.weeks)
            )
            design, runs, seed = (
                resized(self._design(), replicates, weeks),
                int(self.runs.number()),
                int(self.seed.number()),
            )
            parameters, sets = sets_of(self._lab, design)
        except LpaError as refusal:
            self.say(str(refusal))
            return

        def work(progress: Progress) -> Distinctions:
            from lpa_desk.analysis.planning.telling_apart import tell_apart

            return tell_apart(design, parameters, runs, seed, progress, sets)

        self.say(f"Simulating {size_in_words(design)}…")
        self.job.start(work, self._arrived, kernels=True)

    def _arrived(self, result: Distinctions) -> None:
        others = [each for each in self.results if size_in_words(each.design) != size_in_words(result.design)]
        self.results = [result, *others][:_SIZES_KEPT]
        self.say()

    def say(self, news: str = "") -> None:
        """Show the results so far, with this in place of what they rest on."""
        results = self.results
        latest = results[0].treatments if results else []

        def cells(place: int) -> list[str]:
            own = latest[place]
            chances = (_chance(result.treatments[place], own) for result in results)
            return [own.treatment, own.attractor or "cannot be followed", *chances, own.note]

        sizes = [size_in_words(each.design) for each in results]
        columns = ("Treatment", "Attractor", *sizes, "Its neighbours (Enter on a row says more)") if results else ()
        self.table.fill(columns, range(len(latest)), cells)
        self.table.empty = news or _INVITATION
        self.table.viewport().update()
        self.adopt.setVisible(self._can_adopt and bool(results))
        self._note.setText(f"{DEFINITION} {news or results[0].basis}" if results else DEFINITION)

    def _explain(self, place: int | None) -> None:
        if place is not None:
            result = self.results[0]
            own = result.treatments[place]
            tell(self, f"{own.treatment}: {own.chance_in_words}", "\n\n".join([*own.explanation, result.basis]))


def _chance(each: Distinction, latest: Distinction) -> str:
    """At another length other rules may hold, and with them another attractor."""
    return each.chance_in_words + ("" if each.attractor == latest.attractor else f", as {each.attractor}")
