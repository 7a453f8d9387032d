"""One question on screen at a time, answered afresh whenever the model changes."""

import time
from collections.abc import Iterator
from contextlib import suppress

from PySide6.QtGui import QHideEvent, QShowEvent

from lpa_desk.figures.explore.asking import answered
from lpa_desk.figures.explore.question import Context, Question
from lpa_desk.figures.explore.questions import QUESTIONS
from lpa_desk.figures.figure import Figure
from lpa_desk.figures.layers import Range
from lpa_desk.gui.explore import gallery
from lpa_desk.gui.explore.model_panel import ModelPanel
from lpa_desk.gui.explore.option_bar import OptionBar
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.plots.view import FigureView
from lpa_desk.gui.widgets.basics import STRETCH, Banner, Button, Choice, column, label, panel, row, scrolling
from lpa_desk.gui.widgets.forms import FormDialog, text_field
from lpa_desk.gui.widgets.overrides import called_by_qt
from lpa_desk.gui.widgets.page import Page
from lpa_desk.lab.records import queries, saved
from lpa_desk.lab.storage.transaction import Change
from lpa_desk.lab.values import Series
from lpa_desk.model.maps import LPA
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress

_MOST_CULTURES = 60


class ExplorePage(Page):
    def __init__(self, open_lab: OpenLab) -> None:
        super().__init__(open_lab)
        self.context: Context | None = None
        self._zoom: tuple[Range, Range] | None = None
        self._cultures: list[Series] = []
        self._awaiting_first_frame = self._asked_meanwhile = False
        self.model_panel = ModelPanel(self.lab, self.ask, self._source_changed)
        self.question = Choice("Question", {key: each.title for key, each in QUESTIONS.items()}, letters=42).on_change(
            self._ask_afresh
        )
        self.ours = Choice("Our cultures").on_change(self._read_cultures)
        self.bars = {key: OptionBar(each.options, self._options_changed) for key, each in QUESTIONS.items()}
        self.view, self.guidance = FigureView("Answer"), Banner("info")
        self.gallery = Button("Gallery…", lambda: gallery.ask_view(self, self.lab, self.open_view), "primary")
        self.save = Button("Save view…", lambda: open_lab.signed(self, self._ask_to_save))
        left = panel(column(scrolling(column(self.model_panel, label("Draw on top"), self.ours, STRETCH))), width=268)
        right = column(
            row(self.question, STRETCH, self.save, self.gallery), *self.bars.values(), self.guidance, (self.view, 1)
        )
        self.setLayout(row(left, (right, 1), margin=12, spacing=12))
        self.view.zoomed.connect(self._zoomed)
        self.view.reset.connect(self._ask_afresh)
        self.view.clicked.connect(self._open_point)
        self.view.job.busy_changed.connect(self._job_changed)

    @property
    def _question(self) -> Question:
        return QUESTIONS[self.question.value]

    def refresh(self, change: Change) -> None:
        options: dict[tuple[int, int | None] | None, str] = {None: "None of our cultures"}
        for experiment in queries.experiments(self.lab):
            options[experiment.id, None] = experiment.title
            options |= {
                (experiment.id, each.id): f"    {each.name}" for each in queries.treatments(self.lab, experiment.id)
            }
        self.ours.offer(options)
        self.model_panel.offer_sources()
        self._read_cultures()

    def take_focus(self) -> None:
        self.question.setFocus()

    def ask(self) -> None:
        """While a slider is dragged, each coarse picture is finished before the latest values are taken up."""
        if self._awaiting_first_frame and self.question.value == "bifurcations":
            self._asked_meanwhile = True
            return
        for key, bar in self.bars.items():
            bar.setVisible(key == self.question.value)
        try:
            model, bar = self.model_panel.model(), self.bars[self.question.value]
            bar.suit(model)
            cultures = self._cultures if model.map is LPA else []
            context = Context(
                model,
                self.model_panel.home,
                bar.values(),
                self._zoom,
                cultures,
                self.lab.path,
                self.model_panel.fit_name,
                self.model_panel.parameters,
            )
        except LpaError as refusal:
            self.context = None
            self.view.say(str(refusal))
            return
        self.context, question = context, self._question
        self.view.compute(
            lambda progress: _unhurried(answered(question, context, progress), progress), self._frame_arrived
        )
        self._awaiting_first_frame = True

    def open_view(self, view: gallery.View) -> None:
        self.model_panel.restore(view)
        self.question.choose_quietly(view["question"])
        bar = self.bars[view["question"]]
        bar.suit(self.model_panel.model())
        bar.show_values(view.get("options", {}))
        self.ours.choose(tuple(view["ours"]) if view.get("ours") else self.ours.value)
        self._zoom = (tuple(zoom[0]), tuple(zoom[1])) if (zoom := view.get("zoom")) else None
        self.guidance.say(gallery.guidance(view))
        self.ask()

    @called_by_qt
    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        if not self.view.job.busy:
            self.ask()

    def hideEvent(self, event: QHideEvent) -> None:
        self.view.job.cancel()

    def _frame_arrived(self, figure: Figure) -> None:
        self._awaiting_first_frame = False
        if self._asked_meanwhile:
            self._asked_meanwhile = False
            self.ask()

    def _job_changed(self, busy: bool) -> None:
        if not busy and self._awaiting_first_frame:
            self._frame_arrived(self.view.figure)

    def _ask_afresh(self) -> None:
        self._zoom = None
        self.guidance.say("")
        self.ask()

    def _options_changed(self) -> None:
        with suppress(LpaError):  # leaving a field that was not changed asks nothing
            if self.context and self.context.options == self.bars[self.question.value].values():
                return
        self._zoom = None
        self.ask()

    def _source_changed(self) -> None:
        source, home = self.model_panel.source.value, self.model_panel.home
        for bar in self.bars.values():
            if self.context is None or self.context.model.map is not home.map:
                bar.suit(home)
                bar.show_values({})
        self.ours.setEnabled(home.map is LPA)
        if isinstance(source, int):
            self.ours.choose((queries.treatment(self.lab, source).experiment.id, source))
        self._ask_afresh()

    def _read_cultures(self) -> None:
        experiment_id, treatment_id = self.ours.value or (None, None)
        members = [] if experiment_id is None else queries.cultures(self.lab, experiment_id)
        chosen = [each for each in members if treatment_id in (None, each.treatment_id)]
        self._cultures = [queries.series(self.lab, each.id) for each in chosen[:: 1 + len(chosen) // _MOST_CULTURES]]
        self.ask()

    def _zoomed(self, x: Range, y: Range) -> None:
        if self._question.zoomable:
            self._zoom = x, y
            self.ask()

    def _open_point(self, x: float, y: float) -> None:
        if self._question.pick_point and self.context:
            picked = self._question.pick_point(self.context, x, y).items()
            bounds = self.context.model.quantity
            self.model_panel.show_values(
                {key: float(f"{min(max(at, bounds(key).low), bounds(key).high):.4g}") for key, at in picked}
            )
            self.question.choose("orbit")

    def _ask_to_save(self) -> None:
        dialog = FormDialog(self, "Save this view", "It is kept in the lab file, and opens from the gallery.")
        name = dialog.add("Name", text_field("Name of the view"))

        def store() -> None:
            asked = {"question": self.question.value, "options": self.bars[self.question.value].values()}
            saved.save(
                self.lab,
                "view",
                name.text(),
                self.model_panel.state() | asked | {"zoom": self._zoom, "ours": self.ours.value},
            )

        dialog.ask(store)


def _unhurried(frames: Iterator[Figure], progress: Progress) -> Iterator[Figure]:
    """Wait a moment after the first picture. Under a dragged slider, sharpening it would only hold up the next."""
    yield next(frames)
    for _ in range(16):
        progress(0)
        time.sleep(0.005)
    yield from frames
