"""The Figures tab, which draws any of the catalogue's figures for an experiment, a treatment or a culture."""

from PySide6.QtWidgets import QWidget

from lpa_desk.figures.catalogue import LAB_FIGURES
from lpa_desk.figures.experiment.draw import figure
from lpa_desk.figures.figure import Figure
from lpa_desk.figures.inputs import choices_from, subject_from
from lpa_desk.figures.layers import Range
from lpa_desk.figures.options import FIELD, LAB_OPTIONS, WARNING_RISK
from lpa_desk.gui.background.jobs import in_lab
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.plots.option_bar import OptionBar
from lpa_desk.gui.plots.view import FigureView
from lpa_desk.gui.widgets.basics import Choice, column, row
from lpa_desk.lab.records import factors, queries, saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress


class FiguresTab(QWidget):
    def __init__(self, open_lab: OpenLab) -> None:
        super().__init__()
        self.open_lab = open_lab
        self._culture_ids: dict[tuple[str, int], list[int]] = {}  # for each entry in the list of cultures
        titles = {name: entry.title for name, entry in LAB_FIGURES.items()}
        self.name = Choice("Which figure", titles, letters=26).on_change(self._draw)
        self.cultures = Choice("Cultures drawn", letters=12).on_change(self._draw)
        self.parameters = Choice("Parameter set drawn", letters=12).on_change(self._draw)
        # The warning threshold has no control here: the window uses one value for it everywhere.
        self.options = OptionBar([each for each in LAB_OPTIONS if each is not WARNING_RISK], self._draw)
        self.options.suit()
        self.view = FigureView("Figure")
        self.view.zoomed.connect(lambda x, y: self._zoom_to((x, y)))
        self.view.reset.connect(lambda: self._zoom_to(None))
        lists = row((self.name, 2), (self.cultures, 1), (self.parameters, 1))
        self.setLayout(column(lists, self.options, (self.view, 1)))

    def fill(self, experiment_id: int) -> None:
        """Offer an experiment's treatments and cultures, and draw the chosen figure."""
        lab = self.open_lab.lab
        members = queries.cultures(lab, experiment_id)
        entries = [(("all", experiment_id), "All cultures", members)]
        for treatment in queries.treatments(lab, experiment_id):
            own = [each for each in members if each.treatment_id == treatment.id]
            entries.append((("treatment", treatment.id), treatment.name, own))
            entries += [(("culture", each.id), f"    Culture {each.name}", [each]) for each in own]
        self._culture_ids = {key: [each.id for each in cultures] for key, _, cultures in entries}
        self.cultures.offer({key: title for key, title, _ in entries})
        sets = {name: saved.parameter_set(lab, name).title for name in saved.parameter_set_names(lab)}
        self.parameters.offer({None: "The set in use"} | sets)
        self.options.offer_factors(factors.with_treatments(lab, [experiment_id]))
        self.options.offer_further(FIELD, [each.name for each in queries.experiment(lab, experiment_id).fields])
        self._draw()

    def _zoom_to(self, zoom: tuple[Range, Range] | None) -> None:
        if LAB_FIGURES[self.name.value].zoomable:
            self._draw(zoom)

    def _draw(self, zoom: tuple[Range, Range] | None = None) -> None:
        name = self.name.value
        keys = [option.key for option in LAB_FIGURES[name].options]
        self.options.show_only(keys)
        try:
            choices = choices_from(**self.options.values(keys), threshold=self.open_lab.outlooks.threshold, zoom=zoom)
        except LpaError as refusal:
            self.view.say(str(refusal))
            return
        ids = self._culture_ids[self.cultures.value]
        set_name = self.parameters.value

        def work(lab: Lab, progress: Progress) -> Figure:
            return figure(subject_from(lab, ids, set_name, choices), name, progress)

        self.view.compute(in_lab(self.open_lab.lab.path, work))
