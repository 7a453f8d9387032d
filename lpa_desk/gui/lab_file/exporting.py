"""Choosing what to export, and writing it in the background."""

from pathlib import Path

from PySide6.QtWidgets import QWidget

from lpa_desk.analysis.prediction.one_step import expected_by_day
from lpa_desk.analysis.warning.expectation.training import forecasts
from lpa_desk.exchange.exporting.export import export
from lpa_desk.gui.background.jobs import in_lab
from lpa_desk.gui.lab_file.open_lab import OpenLab
from lpa_desk.gui.widgets.basics import Choice
from lpa_desk.gui.widgets.busy import in_background
from lpa_desk.gui.widgets.files import choose_file
from lpa_desk.gui.widgets.forms import FormDialog, tell
from lpa_desk.lab.records import queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.support.progress import Progress

# Each form of export, by the file's ending and whether it holds only the history.
_FORMS = {
    (".xlsx", False): "Workbook: censuses, history and a data dictionary",
    (".csv", False): "CSV: a row a census",
    (".csv", True): "CSV: the history of every change",
    (".zip", False): "Archive for a journal: data, dictionary, designs and parameters",
    (".ics", False): "Calendar: the census schedule",
}


def ask_export(parent: QWidget, open_lab: OpenLab, suffix: str = ".xlsx") -> None:
    lab_path, everything = open_lab.lab.path, queries.experiments(open_lab.lab)
    if not everything:
        tell(parent, "Nothing to export", "Set up an experiment or import some counts first.")
        return
    dialog = FormDialog(parent, "Export", verb="Choose where…")
    form = dialog.add("As", Choice("Form", _FORMS, letters=44))
    form.choose((suffix, False))
    which = dialog.add(
        "Experiment", Choice("Experiment", {None: "All experiments"} | {each: each.title for each in everything})
    )

    def choose_place() -> None:
        ending, history = form.value
        chosen = [which.value] if which.value else everything

        def write(path: Path) -> None:
            def work(lab: Lab, progress: Progress) -> None:
                export(lab, path, chosen, expected_by_day, history, progress, forecasts)

            in_background(parent, "Exporting", in_lab(lab_path, work), lambda _: tell(parent, "Exported", str(path)))

        name = f"{lab_path.stem} history{ending}" if history else f"{lab_path.stem}{ending}"
        choose_file(parent, "Export", f"{ending[1:].upper()} (*{ending})", write, name)

    dialog.accepted.connect(choose_place)
    dialog.ask()
