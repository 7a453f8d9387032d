"""Naming each treatment's attractor in the background, as the design is typed."""

from collections.abc import Callable, Iterator

from PySide6.QtCore import QObject, QTimer

from lpa_desk.gui.background.jobs import Job
from lpa_desk.gui.experiments.beetles import sets_of
from lpa_desk.gui.experiments.treatment_form import TreatmentForm
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.design import Design
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress

_TYPING_PAUSE_MS = 150
_Question = tuple[Design, ParameterSet, dict[str, ParameterSet]]


class AttractorNames(QObject):
    """Each form is asked about alone, so that a half-typed one does not hold up the others."""

    def __init__(
        self, owner: QObject, lab: Lab, forms: list[TreatmentForm], alone: Callable[[TreatmentForm], Design]
    ) -> None:
        super().__init__(owner)
        self._lab, self._forms, self._alone = lab, forms, alone
        self._job = Job(self)
        self._job.failed.connect(self._failed)
        self._pause = QTimer(self, singleShot=True, interval=_TYPING_PAUSE_MS)
        self._pause.timeout.connect(self._ask)

    def renew(self, changed: TreatmentForm | None = None) -> None:
        """The old name goes at once, so that none is ever read beside numbers that it is not for."""
        for form in [changed] if changed else self._forms:
            form.show_prediction(None, "Working it out…")
        self.stop()
        self._pause.start()

    def stop(self) -> None:
        self._pause.stop()
        self._job.cancel()

    def _ask(self) -> None:
        asked: list[TreatmentForm] = []
        questions: list[_Question] = []
        for form in self._unnamed():
            try:
                design = self._alone(form)
                questions.append((design, *sets_of(self._lab, design)))
                asked.append(form)
            except LpaError as refusal:
                form.show_prediction("", str(refusal))

        def arrived(answer: tuple[int, str, str]) -> None:
            if asked[answer[0]] in self._forms:
                asked[answer[0]].show_prediction(*answer[1:])

        if questions:
            self._job.start(lambda progress: _answers(questions, progress), arrived, kernels=True)

    def _unnamed(self) -> list[TreatmentForm]:
        return [form for form in self._forms if form.attractor is None]

    def _failed(self, error: LpaError) -> None:
        for form in self._unnamed():
            form.show_prediction("", str(error))


def _answers(questions: list[_Question], progress: Progress) -> Iterator[tuple[int, str, str]]:
    from lpa_desk.analysis.planning.long_run import predicted_attractors

    for place, (design, parameters, sets) in enumerate(questions):
        (found,) = predicted_attractors(design, parameters, progress, sets)
        brief = f"{found.attractor}\n   (others coexist)" if found.coexisting else found.attractor
        yield place, brief or "cannot be followed", found.sentence
