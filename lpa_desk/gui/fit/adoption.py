"""Putting fitted sets to use for predictions."""

import datetime as dt

from PySide6.QtWidgets import QWidget

from lpa_desk.analysis.fitting.levels.by_factor import level_of_treatments, save_levels
from lpa_desk.analysis.fitting.levels.result import LevelFit
from lpa_desk.analysis.fitting.study import Study
from lpa_desk.gui.widgets.basics import Choice, check_box
from lpa_desk.gui.widgets.forms import FormDialog, tell, text_field
from lpa_desk.lab.records import experiments, queries, saved
from lpa_desk.lab.storage.lab import Lab

_EFFECT = (
    "Predictions, warning zones and risks will use it. Instructions stay as they are: changing them takes an amendment."
)


def ask_to_adopt(parent: QWidget, lab: Lab, name: str, study: Study) -> None:
    """For a whole experiment or one treatment. What was fitted is offered first."""
    dialog = FormDialog(
        parent, f"Use {name} for predictions", f"{_EFFECT} {saved.parameter_set(lab, name).note}", "Use it"
    )
    options = _scopes(lab)
    which = dialog.add("For", Choice("Experiment or treatment", options, letters=40))
    fitted = {series.treatment.id for series in study.cultures}
    which.choose(min((ids for ids in options if fitted <= set(ids)), key=len, default=None))
    dialog.accepted.connect(lambda: tell(parent, "In use", f"{options[which.value]}: now predicted with {name}."))
    dialog.ask(lambda: experiments.predict_with(lab, [queries.treatment(lab, each) for each in which.value], name))


def ask_to_save_levels(parent: QWidget, lab: Lab, study: Study, found: LevelFit, today: dt.date) -> None:
    intro = "Each level becomes a parameter set, named with this and then the level. A treatment can adopt one."
    dialog = FormDialog(parent, f"Save the levels of {found.factor}", intro)
    stem = dialog.add("Name", text_field("Start of the sets' names", f"fit-{today}"))
    level_of = level_of_treatments(study, found)
    adopt = check_box("Predict each treatment with its level's set")
    if level_of:
        dialog.add("", adopt)

    def store() -> None:
        with lab.all_or_nothing():
            names = save_levels(lab, stem.text(), study, found)
            lines = [f"Saved: {', '.join(names.values())}."]
            for treatment_id, level in level_of.items() if adopt.isChecked() else ():
                treatment = queries.treatment(lab, treatment_id)
                experiments.predict_with(lab, [treatment], names[level])
                lines.append(f"{treatment.name} is now predicted with {names[level]}.")
        dialog.accepted.connect(lambda: tell(parent, "Sets saved", "\n".join(lines)))

    dialog.ask(store)


def _scopes(lab: Lab) -> dict[tuple[int, ...], str]:
    """By the ids of their treatments."""
    scopes: dict[tuple[int, ...], str] = {}
    for experiment in queries.experiments(lab):
        treatments = queries.treatments(lab, experiment.id)
        if len(treatments) == 1:
            scopes[(treatments[0].id,)] = experiment.title
        elif treatments:
            scopes[tuple(each.id for each in treatments)] = f"{experiment.title}, all treatments"
            scopes |= {(each.id,): f"{experiment.title}, only {each.name}" for each in treatments}
    return scopes
