"""The Explore page. It shows one figure of a model at a time, and computes it again whenever the model changes."""

import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from PySide6.QtGui import QHideEvent, QShowEvent

from lpa_desk.figures.catalogue import MODEL_FIGURES, FigureType
from lpa_desk.figures.explore.context import Context, answered
from lpa_desk.figures.figure import Figure
from lpa_desk.figures.layers import Range
from lpa_desk.gui.explore import gallery
from lpa_desk.gui.explore.model_panel import ModelPanel
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.overrides import called_by_qt
from lpa_desk.gui.page import Page
from lpa_desk.gui.plots.option_bar import OptionBar
from lpa_desk.gui.plots.view import FigureView
from lpa_desk.gui.widgets.basics import (
    STRETCH,
    Banner,
    Button,
    Choice,
    column,
    formula,
    label,
    named,
    panel,
    row,
    scrolling,
)
from lpa_desk.gui.widgets.forms import FormDialog, text_field
from lpa_desk.lab.records import queries, saved
from lpa_desk.lab.storage.transaction import Change
from lpa_desk.lab.values import Series
from lpa_desk.model.notation import SYMBOLS_EXPLAINED, typeset_in_line
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress

_MOST_CULTURES = 60  # A larger experiment is sampled evenly, since more would only slow the sliders.


class ExplorePage(Page):
    """The figures are listed by the question that each answers, such as "Where does an orbit go?"."""

    def __init__(self, open_lab: OpenLab) -> None:
        super().__init__(open_lab)
        self.context: Context | None = None
        self._zoom: tuple[Range, Range] | None = None
        self._cultures: list[Series] = []
        self._awaiting_first_frame = False
        self._changed_meanwhile = False
        self.model_panel = ModelPanel(self.lab, self.redraw, self._source_changed)
        titles = {key: entry.title for key, entry in MODEL_FIGURES.items()}
        self.question = Choice("Question", titles, letters=42).on_change(self._redraw_unzoomed)
        self.ours = Choice("Our cultures").on_change(self._read_cultures)
        # Each figure has a bar of its own, so that it keeps its settings while another is shown.
        self.bars = {
            key: OptionBar(each.options, self._options_changed, compact=True) for key, each in MODEL_FIGURES.items()
        }
        self.view = FigureView("Answer")
        self.guidance = Banner("info")
        self.equations = named(formula(), "Equations")
        self.gallery = Button("Gallery…", lambda: gallery.ask_view(self, self.lab, self.open_view), "primary")
        self.save = Button("Save view…", lambda: open_lab.signed(self, self._ask_to_save))
        left = panel(column(scrolling(column(self.model_panel, label("Draw on top"), self.ours, STRETCH))), width=268)
        top = row(self.question, STRETCH, self.save, self.gallery)
        right = column(top, *self.bars.values(), self.guidance, (self.view, 1), self.equations)
        self.setLayout(row(left, (right, 1), margin=12, spacing=12))
        self.view.zoomed.connect(self._zoomed)
        self.view.reset.connect(self._redraw_unzoomed)
        self.view.clicked.connect(self._open_point)
        self.view.job.busy_changed.connect(self._job_changed)

    @property
    def _figure_type(self) -> FigureType:
        return MODEL_FIGURES[self.question.value]

    def refresh(self, change: Change) -> None:
        options: dict[tuple[int, int | None] | None, str] = {None: "None of our cultures"}
        for experiment in queries.experiments(self.lab):
            options[experiment.id, None] = experiment.title
            for treatment in queries.treatments(self.lab, experiment.id):
                options[experiment.id, treatment.id] = f"    {treatment.name}"
        self.ours.offer(options)
        self.model_panel.offer_sources()
        self._read_cultures()

    def take_focus(self) -> None:
        self.question.setFocus()

    def redraw(self) -> None:
        """Start computing the chosen figure from what the controls now show."""
        # While a slider is dragged, each coarse diagram is finished first, or none would ever appear.
        if self._awaiting_first_frame and self.question.value == "bifurcations":
            self._changed_meanwhile = True
            return
        for key, bar in self.bars.items():
            bar.setVisible(key == self.question.value)
        try:
            self.context = self._read_controls()
        except LpaError as refusal:
            self.context = None
            self.view.say(str(refusal))
            return
        self.view.compute(partial(_frames, self._figure_type, self.context), self._frame_arrived)
        self._awaiting_first_frame = True

    def _read_controls(self) -> Context:
        source = self.model_panel
        model = source.model()
        bar = self.bars[self.question.value]
        bar.suit(model)
        cultures = self._cultures if model.map.is_lpa else []
        return Context(
            model, source.home, bar.values(), self._zoom, cultures, self.lab.path, source.fit_name, source.parameters
        )

    def open_view(self, view: gallery.View) -> None:
        self.model_panel.restore(view)
        self.question.choose_quietly(view["question"])
        bar = self.bars[view["question"]]
        bar.suit(self.model_panel.model())
        bar.show_values(view.get("options", {}))
        self.ours.choose(tuple(view["ours"]) if view.get("ours") else self.ours.value)
        self._zoom = (tuple(zoom[0]), tuple(zoom[1])) if (zoom := view.get("zoom")) else None
        self.guidance.say(gallery.guidance(view))
        self.redraw()

    @called_by_qt
    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        if not self.view.job.busy:
            self.redraw()

    def hideEvent(self, event: QHideEvent) -> None:
        self.view.job.cancel()

    def _frame_arrived(self, figure: Figure) -> None:
        self._awaiting_first_frame = False
        if self._changed_meanwhile:
            self._changed_meanwhile = False
            self.redraw()

    def _job_changed(self, busy: bool) -> None:
        if not busy and self._awaiting_first_frame:
            self._frame_arrived(self.view.figure)

    def _redraw_unzoomed(self) -> None:
        self._zoom = None
        self.guidance.say("")
        self.redraw()

    def _options_changed(self) -> None:
        with suppress(LpaError):  # bad text is reported by redraw; unchanged options need no redrawing
            if self.context and self.context.options == self.bars[self.question.value].values():
                return
        self._zoom = None
        self.redraw()

    def _source_changed(self) -> None:
        source = self.model_panel.source.value
        home = self.model_panel.home
        if self.context is None or self.context.model.map is not home.map:
            for bar in self.bars.values():
                bar.suit(home)
                bar.show_values({})
        self.ours.setEnabled(home.map.is_lpa)
        self.equations.setText(typeset_in_line(home.map.equations))
        self.equations.setToolTip(SYMBOLS_EXPLAINED if home.map.is_lpa else "")
        if isinstance(source, int):
            self.ours.choose((queries.treatment(self.lab, source).experiment.id, source))
        self._redraw_unzoomed()

    def _read_cultures(self) -> None:
        experiment_id, treatment_id = self.ours.value or (None, None)
        members = [] if experiment_id is None else queries.cultures(self.lab, experiment_id)
        chosen = [each for each in members if treatment_id in (None, each.treatment_id)]
        self._cultures = [queries.series(self.lab, each.id) for each in chosen[:: 1 + len(chosen) // _MOST_CULTURES]]
        self.redraw()

    def _zoomed(self, x: Range, y: Range) -> None:
        if self._figure_type.zoomable:
            self._zoom = x, y
            self.redraw()

    def _open_point(self, x: float, y: float) -> None:
        """Move the sliders to the parameter values that were clicked, and show the orbit there."""
        if self._figure_type.pick_point and self.context:
            values = {}
            for key, at in self._figure_type.pick_point(self.context, x, y).items():
                bounds = self.context.model.quantity(key)
                values[key] = float(f"{min(max(at, bounds.low), bounds.high):.4g}")
            self.model_panel.show_values(values)
            self.question.choose("orbit")

    def _ask_to_save(self) -> None:
        dialog = FormDialog(self, "Save this view", "It is kept in the lab file, and opens from the gallery.")
        name = dialog.add("Name", text_field("Name of the view"))

        def store() -> None:
            key = self.question.value
            shown = {"question": key, "options": self.bars[key].values(), "zoom": self._zoom, "ours": self.ours.value}
            saved.save(self.lab, "view", name.text(), self.model_panel.state() | shown)

        dialog.ask(store)


def _frames(figure_type: FigureType, context: Context, progress: Progress) -> Iterator[Figure]:
    """Yield a figure's versions, pausing after the first: if a slider is being dragged, the rest are not wanted."""
    frames = answered(figure_type, context, progress)
    yield next(frames)
    for _ in range(16):  # 80 ms in all, in short sleeps so that cancelling is noticed at once
        progress(0)
        time.sleep(0.005)
    yield from frames
