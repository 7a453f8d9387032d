"""The tabs that look ahead at a design. Both the designer and the Experiments page show them."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from typing import NamedTuple

from PySide6.QtWidgets import QWidget

from lpa_desk.analysis.fitting.summary import LABELS
from lpa_desk.analysis.planning.design_changes import resized, size_in_words
from lpa_desk.analysis.planning.distinction import DEFINITION, Distinction, Distinctions
from lpa_desk.analysis.planning.effects import (
    EFFECT_DEFINITION,
    MEASURES,
    Difference,
    Effects,
    TreatmentEffect,
    measure_name,
    predicted_effects,
)
from lpa_desk.analysis.planning.rehearsal import RUNS, Precision, Rehearsal, TreatmentRehearsal, rehearse
from lpa_desk.analysis.warning.outlook import percent
from lpa_desk.figures.experiment.design_effects import effects_figure, on_one_scale, recovery_figure
from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.parts.time_series import WEEK_AXIS, fan_layers, side_by_side, stage_axis
from lpa_desk.gui.background.jobs import Job
from lpa_desk.gui.plots.view import FigureView
from lpa_desk.gui.widgets.basics import STRETCH, Button, Choice, column, label, named, paragraph, row
from lpa_desk.gui.widgets.busy import BusyBar
from lpa_desk.gui.widgets.forms import NumberField, tell
from lpa_desk.gui.widgets.tables import Table
from lpa_desk.lab.records import saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.design import REPLICATES, Design
from lpa_desk.protocol.rules import Orders
from lpa_desk.protocol.schedule import WEEKS, Schedule, date_name, week_of
from lpa_desk.protocol.states import COUNTS, STAGES
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress, portion
from lpa_desk.support.quantity import Quantity, plain

_NEEDS, _PRECISION = "needs", "precision"
_REHEARSAL_VIEWS: dict[int | str, str] = {
    **{index: f"Likely paths: {COUNTS[stage].words.lower()}" for index, stage in enumerate(STAGES)},
    _NEEDS: "Extinction, stock and effort",
    _PRECISION: "How well it pins down the parameters",
}
_NEEDS_COLUMNS = ("Treatment", "A culture dies out", "Stock larvae", "Stock pupae", "Stock adults", "Animals to count")
_NEEDS_NOTE = "Simulated. Totals for the whole treatment: the middle run, and the most in 19 runs of 20."
_PRECISION_COLUMNS = ("Parameter", "True value", "95% of the estimates", "Half-width")
_REHEARSAL_HINT = "Rehearse runs this design many times with simulated beetles, through the bench's own instructions."
_MOST_PANELS = 12  # more would be too small to read
_SEED = Quantity("seed", "Seed of the simulation", 0, 999_999_999, whole=True)
_SIZES_KEPT = 3  # each takes a column of the table
_POWER_HINT = (
    "Simulate the experiment many times, to see how often each treatment's effect is found.\n"
    "Then try other replicates and weeks, side by side."
)
_EFFECTS, _ONE_SCALE, _PULSES, _ATTRACTORS = "effects", "one scale", "pulses", "attractors"
_QUESTIONS = {
    _EFFECTS: "Will my effect show?",
    _ONE_SCALE: "How far apart are the treatments?",
    _PULSES: "What happens after a pulse?",
    _ATTRACTORS: "Can a fit tell the attractors apart?",
}
_MEASURE_CHOICES = {
    f"{stage} {measure}": measure_name(stage, measure).capitalize() for stage, measure in product(STAGES, MEASURES)
}


@contextmanager
def errors_shown_by(show: Callable[[str], object]) -> Iterator[None]:
    """Leave the block at an `LpaError`, such as that of a half-typed design, and show its message."""
    try:
        yield
    except LpaError as refusal:
        show(str(refusal))


def parameter_sets_of(lab: Lab, design: Design) -> tuple[ParameterSet, dict[str, ParameterSet]]:
    """Return the design's parameter set, and its treatments' own sets by name, so that a job needs no lab."""
    own = {name: saved.parameter_set(lab, name) for name in design.own_sets}
    return saved.parameter_set(lab, design.parameters), own


class ScheduleTable(Table):
    """A table of the flour and the rules that each treatment gets at each census."""

    def __init__(self) -> None:
        super().__init__("Schedule")

    def show_schedule(
        self, schedule: Schedule, orders: Mapping[str, Callable[[int], Orders]], open_end_day: int = 0
    ) -> None:
        """List each treatment's `orders` for each census day. A schedule without an end stops at `open_end_day`."""

        def cells(day: int) -> list[object]:
            date = schedule.date(day)
            prefix = "" if day else "set up, "
            return [week_of(day), date and date_name(date), *(prefix + _brief(on(day)) for on in orders.values())]

        self.fill(("Week", "Date", *orders), schedule.days(open_end_day), cells)


def _brief(orders: Orders) -> str:
    rules = (rule.definition.brief(rule.settings) for rule in orders.in_turn)
    flour = f"{plain(orders.flour_g)} g" if orders.old_flour_g is None else orders.flour_words
    return ", ".join([f"on average {flour}" if orders.flour_is_mean else flour, *rules])


class RehearsalTab(QWidget):
    """Simulates a design, and shows its likely paths, the stock and effort it needs, and how well it can be fitted."""

    def __init__(self, lab: Lab, design: Callable[[], Design]) -> None:
        super().__init__()
        self._lab, self._design = lab, design
        self.result: Rehearsal | None = None
        self.runs = NumberField(RUNS, RUNS.default, width=60)
        self.shown = Choice("Result shown", _REHEARSAL_VIEWS, letters=30).on_change(self._show)
        self.view = FigureView("Likely paths")
        self.table = Table("Rehearsal results")
        self._note = label("", "muted")
        tools = row(Button("Rehearse", self._rehearse, "primary"), self.runs, label("runs"), STRETCH, self.shown)
        self.setLayout(column(tools, (self.view, 1), (self.table, 1), self._note))
        self.clear()

    def clear(self) -> None:
        self.result = None
        self.view.say(_REHEARSAL_HINT)
        self._show()

    def _rehearse(self) -> None:
        self.clear()
        with errors_shown_by(self.view.say):
            design, runs = self._design(), int(self.runs.number())
            parameters, sets = parameter_sets_of(self._lab, design)
            self.view.mark_stale()
            self.view.job.start(
                lambda progress: rehearse(design, parameters, runs, progress=progress, sets=sets), self._arrived
            )

    def _arrived(self, result: Rehearsal) -> None:
        self.result = result
        self._show()

    def _show(self) -> None:
        result, shown = self.result, self.shown.value
        in_table = result is not None and shown in (_NEEDS, _PRECISION)
        self.shown.setEnabled(result is not None)
        self.view.setVisible(not in_table)
        self.table.setVisible(in_table)
        self._note.setVisible(in_table)
        if result is None:
            return
        if shown == _NEEDS:
            self.table.fill(_NEEDS_COLUMNS, result.treatments, _needs_cells)
            self._note.setText(_NEEDS_NOTE)
        elif shown == _PRECISION:
            self.table.fill(_PRECISION_COLUMNS, result.precision, _precision_cells)
            self._note.setText(
                f"Simulated. Each run was fitted by least squares; {result.failed_fits} of {result.runs} fits failed."
            )
        else:
            self.view.show_figure(_paths_figure(result, shown))


def _paths_figure(result: Rehearsal, stage: int) -> Figure:
    charts = []
    for treatment in result.treatments[:_MOST_PANELS]:
        layers = fan_layers(result.days / 7, treatment.fan[..., stage], STAGES[stage], "Runs")
        charts.append(Chart(WEEK_AXIS, stage_axis(stage, short=True), layers, treatment.name, from_zero=True))
    used = dict.fromkeys(plan.parameters or result.design.parameters for plan in result.design.treatments)
    caption = (
        f"{result.runs} simulated runs with {' and '.join(used)}. "
        "Cultures that drift out of step blur a cycle into a band."
    )
    title = f"Rehearsal of {result.design.name}"
    return Figure(title, on_one_scale(charts), caption, side_by_side(len(charts)), shared_x=True, simulated=True)


def _needs_cells(treatment: TreatmentRehearsal) -> list[str]:
    needs = treatment.stock_larvae, treatment.stock_pupae, treatment.stock_adults, treatment.animals_counted
    amounts = (f"{usual:,.0f} (up to {most:,.0f})" for usual, most in needs)
    return [treatment.name, percent(treatment.extinction), *amounts]


def _precision_cells(precision: Precision) -> list[str]:
    name, truth = LABELS[precision.key], precision.truth
    if precision.low is None or precision.high is None:
        return [name, f"{truth:.4g}", "this design cannot estimate it", ""]
    half_width = f"± {(precision.high - precision.low) / 2 / truth:.0%}" if truth else ""
    return [name, f"{truth:.4g}", f"{precision.low:.3g} to {precision.high:.3g}", half_width]


class _Trial(NamedTuple):
    """The answers for one size of experiment."""

    design: Design
    effects: Effects
    attractors: Distinctions


class PowerTab(QWidget):
    """The "Will it show?" tab: the chances of detecting each treatment's effect, and of telling attractors apart.

    Other numbers of replicates and weeks can be tried. If `adopt` is given, a button passes it the last size tried.
    """

    def __init__(self, lab: Lab, design: Callable[[], Design], adopt: Callable[[Design], None] | None = None) -> None:
        super().__init__()
        self._lab, self._design = lab, design
        self._simulated_design: object = None
        self.results: list[_Trial] = []  # one for each size tried, the latest first
        self.replicates = named(NumberField(REPLICATES, hint="as set", width=60), "Replicates to try")
        self.weeks = named(NumberField(WEEKS, hint="as set", width=60), "Weeks to try")
        self.runs, self.seed = NumberField(RUNS, RUNS.default, width=56), NumberField(_SEED, 0, width=48)
        for field in (self.replicates, self.weeks, self.runs, self.seed):
            field.returnPressed.connect(self._simulate)
        self.job = Job(self)
        self.job.failed.connect(lambda error: self.say(str(error)))
        busy = BusyBar(self.job)
        busy.stop.clicked.connect(lambda: self.say("Stopped."))
        self.adopt = Button("Use this size", lambda: adopt and adopt(self.results[0].design))
        self._can_adopt = adopt is not None
        self.table = Table("Chances", _POWER_HINT)
        self.view = FigureView("Predicted effects")
        self.question = Choice("Question", _QUESTIONS, letters=28).on_change(self.say)
        self.measure = Choice("Measure", _MEASURE_CHOICES, letters=22).on_change(self.say)
        self._answer = paragraph()
        self._note = paragraph("", "muted")
        self.table.selected.connect(self._answer_for_row)
        self.table.opened.connect(self._explain)
        size = self.replicates, label("replicates,"), self.weeks, label("weeks,")
        runs = self.runs, label("runs, seed"), self.seed
        tools = row(*size, *runs, Button("Simulate", self._simulate, "primary"), busy, STRETCH, self.adopt)
        asked = row(self.question, self.measure, STRETCH)
        self.setLayout(column(tools, asked, (self.table, 1), (self.view, 1), self._answer, self._note, spacing=4))
        self.say()

    def follow_design(self) -> None:
        """Clear the results if the design has changed in more than its numbers of replicates and weeks."""
        try:
            design = self._design()
            treatments = [(each.name, each.start, each.protocol, each.parameters) for each in design.treatments]
            now: object = treatments, design.interval_days, parameter_sets_of(self._lab, design)
        except LpaError:
            now = None
        if now != self._simulated_design:
            self._simulated_design = now
            self.results = []
            self.job.cancel()
            self.say()

    def _simulate(self) -> None:
        self.follow_design()
        with errors_shown_by(self.say):
            replicates, weeks = _optional_int(self.replicates), _optional_int(self.weeks)
            design = resized(self._design(), replicates, weeks)
            runs, seed = int(self.runs.number()), int(self.seed.number())
            parameters, sets = parameter_sets_of(self._lab, design)

            def work(progress: Progress) -> _Trial:
                from lpa_desk.analysis.planning.telling_apart import tell_apart  # imports numba

                effects = predicted_effects(design, parameters, runs, seed, portion(progress, 0, 0.2), sets)
                return _Trial(
                    design, effects, tell_apart(design, parameters, runs, seed, portion(progress, 0.2, 1), sets)
                )

            self.say(f"Simulating {size_in_words(design)}…")
            self.job.start(work, self._arrived, kernels=True)

    def _arrived(self, result: _Trial) -> None:
        others = [each for each in self.results if size_in_words(each.design) != size_in_words(result.design)]
        self.results = [result, *others][:_SIZES_KEPT]
        self.say()

    def say(self, news: str = "") -> None:
        """Show the results so far. `news` takes the place of the note on how they were simulated."""
        results, question = self.results, self.question.value
        is_drawn = bool(results) and question in (_ONE_SCALE, _PULSES)
        self.table.setVisible(not is_drawn)
        self.view.setVisible(is_drawn)
        self.measure.setEnabled(question != _ATTRACTORS)
        self.adopt.setVisible(self._can_adopt and bool(results))
        self.table.empty = news or _POWER_HINT
        definition = DEFINITION if question == _ATTRACTORS else EFFECT_DEFINITION
        if not results:
            self.table.fill((), ())
            self._note.setText(definition)
        elif is_drawn:
            self._draw(results[0].effects)
            self._note.setText(news)
        elif question == _ATTRACTORS:
            self._list_attractors()
            self._note.setText(f"{definition} {news or results[0].attractors.basis}")
        else:
            self._list_effects()
            self._note.setText(f"{definition} {news or results[0].effects.basis}")
        self._answer_for_row()
        self.table.viewport().update()

    def _draw(self, effects: Effects) -> None:
        stage, measure = self.measure.value.split()
        is_pulse = self.question.value == _PULSES
        self.view.show_figure(recovery_figure(effects, stage) if is_pulse else effects_figure(effects, stage, measure))

    def _list_effects(self) -> None:
        tried = [each.effects for each in self.results]

        def cells(place: int) -> list[str]:
            own = tried[0].treatments[place]
            difference = self._chosen_difference(own)
            chances = [self._effect_chance(effects.treatments[place]) for effects in tried]
            if own.is_alike or difference is None:
                return [own.treatment, "", "none", *chances, ""]
            clearest = f"{own.clearest.name}: {own.clearest.chance_in_words}"
            return [own.treatment, own.weeks_in_words, difference.change, *chances, clearest]

        sizes = (f"Chance with\n{size_in_words(each.design)}" for each in tried)
        columns = ("Treatment", "Weeks\ncompared", f"Change from\n{tried[0].control}", *sizes, "Easiest\nto detect")
        self.table.empty = " ".join(tried[0].notes)
        self.table.fill(columns, range(len(tried[0].treatments)), cells)
        if self.table.item is None:
            self.table.selectRow(0)

    def _chosen_difference(self, effect: TreatmentEffect) -> Difference | None:
        return effect.difference(*self.measure.value.split())

    def _effect_chance(self, effect: TreatmentEffect) -> str:
        if effect.is_alike:
            return "the model predicts none"
        difference = self._chosen_difference(effect)
        return difference.chance_in_words if difference else "too few censuses"

    def _list_attractors(self) -> None:
        tried = [each.attractors for each in self.results]

        def cells(place: int) -> list[str]:
            own = tried[0].treatments[place]
            chances = (_chance_cell(result.treatments[place], own) for result in tried)
            return [own.treatment, own.attractor or "no prediction", *chances, own.note]

        sizes = [size_in_words(each.design) for each in tried]
        columns = ("Treatment", "Attractor", *sizes, "Its neighbours (Enter on a row says more)")
        self.table.fill(columns, range(len(tried[0].treatments)), cells)

    def _answer_for_row(self) -> None:
        """Put the selected treatment's effect into sentences under the table."""
        effects = self.results[0].effects.treatments if self.results else []
        place = self.table.item
        is_shown = self.question.value == _EFFECTS and place is not None and place < len(effects)
        self._answer.setVisible(is_shown)
        if is_shown:
            own = effects[place]
            self._answer.setText(" ".join([f"{own.treatment}:", *own.explanation(self._chosen_difference(own))]))

    def _explain(self, place: int | None) -> None:
        if place is None:
            return
        _, effects, attractors = self.results[0]
        if self.question.value == _ATTRACTORS:
            own = attractors.treatments[place]
            tell(self, f"{own.treatment}: {own.chance_in_words}", "\n\n".join([*own.explanation, attractors.basis]))
            return
        effect = effects.treatments[place]
        listed = [
            f"{each.name.capitalize()}: {each.change}; chance {each.chance_in_words}" for each in effect.differences
        ]
        tell(self, effect.treatment, "\n\n".join([" ".join(effect.explanation()), "\n".join(listed), effects.basis]))


def _chance_cell(each: Distinction, latest: Distinction) -> str:
    """Return the chance, and the attractor if it is not the latest size's. A longer run may end under other rules."""
    return each.chance_in_words + ("" if each.attractor == latest.attractor else f", as {each.attractor}")


def _optional_int(field: NumberField) -> int | None:
    return None if field.optional() is None else int(field.number())
