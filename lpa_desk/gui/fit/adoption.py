"""The dialogs that put a fit to use: for predictions, or as the natural rates that a rule assumes."""

import datetime as dt
import itertools

from PySide6.QtWidgets import QWidget

from lpa_desk.analysis.fitting import rate_amendments
from lpa_desk.analysis.fitting.levels.by_factor import level_of_treatments, save_levels
from lpa_desk.analysis.fitting.levels.result import LevelFit
from lpa_desk.analysis.fitting.rate_amendments import Amendment
from lpa_desk.analysis.fitting.study import Study, reread
from lpa_desk.analysis.fitting.summary import LABELS
from lpa_desk.gui.fit.tables import experiment_titles
from lpa_desk.gui.keyboard.timing import Pause
from lpa_desk.gui.widgets.basics import Choice, check_box, column, paragraph
from lpa_desk.gui.widgets.forms import STAY_OPEN, FormDialog, tell, text_field
from lpa_desk.gui.widgets.tables import Table
from lpa_desk.lab.records import experiments, queries, saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.protocol.schedule import week_name
from lpa_desk.support.quantity import plain

_EFFECT = (
    "Predictions, warning zones and risks will use it. Instructions stay as they are: changing them takes an amendment."
)
_AMEND = "Amend the rule's natural rates"
_RATE_COLUMNS = ("Natural rate", "Old", "New", "Achieved now", "Target")
_AMEND_INTRO = (
    "The rule works out how many larvae to leave from the beetles' natural rates. With this fit's, it should reach its "
    "targets. That changes the instructions from the next census on; stored censuses keep theirs."
)


def ask_to_adopt(parent: QWidget, lab: Lab, name: str, study: Study) -> None:
    """Ask which experiment or treatment should be predicted with a saved fit, suggesting the one that was fitted."""
    parameters = saved.parameter_set(lab, name)
    origin = f"{parameters.model_name}, fitted to {experiment_titles(study)}."
    intro = " ".join(filter(None, [origin, parameters.warning, _EFFECT, parameters.note]))
    dialog = FormDialog(parent, f"Use {name} for predictions", intro, "Use it")
    options = _scopes(lab)
    which = dialog.add("For", Choice("Experiment or treatment", options, letters=40))
    fitted = {series.treatment.id for series in study.cultures}
    which.choose(max(options, key=lambda ids: (len(fitted & set(ids)), -len(ids))))
    fitted_experiments = {series.treatment.experiment.id for series in study.cultures}

    def store() -> None:
        reread(lab, study).check_fresh()
        treatments = [queries.treatment(lab, each) for each in which.value]
        if (experiment := treatments[0].experiment).id not in fitted_experiments:
            dialog.question_once(which.value, [f"No culture of {experiment.title} was in this fit."])
        experiments.predict_with(lab, treatments, name)

    dialog.accepted.connect(lambda: tell(parent, "In use", f"{options[which.value]}: now predicted with {name}."))
    dialog.ask(store)


def ask_to_save_levels(parent: QWidget, lab: Lab, study: Study, found: LevelFit, today: dt.date) -> None:
    """Offer to save a parameter set for each level of a factor, and to predict each treatment with its level's."""
    intro = "Each level becomes a parameter set, named with this and then the level. A treatment can adopt one."
    dialog = FormDialog(parent, f"Save the levels of {found.factor}", intro)
    stem = dialog.add("Name", text_field("Start of the sets' names", f"fit-{today}"))
    level_of = level_of_treatments(study, found)
    adopt = check_box("Predict each treatment with its level's set")
    if level_of:
        dialog.add("", adopt)

    def store() -> None:
        reread(lab, study).check_fresh()
        with lab.all_or_nothing():
            names = save_levels(lab, stem.text(), study, found)
            lines = [f"Saved: {', '.join(names.values())}."]
            if adopt.isChecked():
                for treatment_id, level in level_of.items():
                    treatment = queries.treatment(lab, treatment_id)
                    experiments.predict_with(lab, [treatment], names[level])
                    lines.append(f"{treatment.name} is now predicted with {names[level]}.")
        dialog.accepted.connect(lambda: tell(parent, "Sets saved", "\n".join(lines)))

    dialog.ask(store)


def unused_name(lab: Lab, stem: str) -> str:
    """Return `stem`, with a number after it if a parameter set already has that name."""
    taken = saved.parameter_set_names(lab)
    return next(f"{stem}-{n}" for n in itertools.count(2) if f"{stem}-{n}" not in taken) if stem in taken else stem


def _scopes(lab: Lab) -> dict[tuple[int, ...], str]:
    """Return a label for each whole experiment and each single treatment, keyed by the ids of the treatments."""
    scopes: dict[tuple[int, ...], str] = {}
    for experiment in queries.experiments(lab):
        treatments = queries.treatments(lab, experiment.id)
        if len(treatments) == 1:
            scopes[(treatments[0].id,)] = experiment.title
        elif treatments:
            scopes[tuple(each.id for each in treatments)] = f"{experiment.title}, all treatments"
            scopes |= {(each.id,): f"{experiment.title}, only {each.name}" for each in treatments}
    return scopes


def missed_targets(lab: Lab, study: Study | None) -> str:
    """Return a warning for each rule whose assumed natural rates the fit contradicts, or "" if none can be amended."""
    if study is None or not rate_amendments.amendments(lab, study):
        return ""
    return "\n".join(f"⚠ {each}" for each in rate_amendments.mismatches(study))


def ask_to_amend_rates(parent: QWidget, lab: Lab, study: Study) -> FormDialog:
    """Offer to replace the natural rates that rules assume with the fitted ones. Call it through `OpenLab.signed`."""
    if study.is_stale:
        return tell(parent, _AMEND, "This fit is stale: its counts have been corrected since. Fit again first.")
    offered = rate_amendments.amendments(lab, study)
    if not offered:
        return tell(parent, _AMEND, "No rule that is still to run has natural rates that differ from this fit's.")
    dialog = FormDialog(parent, _AMEND, _AMEND_INTRO, "Amend")
    dialog.setMinimumWidth(640)
    reason = dialog.add("Why", text_field("Why", rate_amendments.REASON))
    boxes = [check_box(_caption(each), checked=True) for each in offered]
    dialog.body.addLayout(column(_rates_table(offered), paragraph("Amend these treatments:"), *boxes))
    since_shown = Pause()

    def store() -> object:
        if not since_shown.is_over:  # a doubled Enter would amend before old and new were seen
            return STAY_OPEN
        chosen = [each for each, box in zip(offered, boxes, strict=True) if box.isChecked()]
        rate_amendments.amend(lab, chosen, reason.text())
        return None

    return dialog.ask(store)


def _caption(amendment: Amendment) -> str:
    name = amendment.treatment.name[:60].replace("&", "&&")  # a lone & would be a shortcut
    return f"{name}, from {week_name(amendment.from_day)}"


def _rates_table(offered: list[Amendment]) -> Table:
    rows = [
        (LABELS[rate.key], plain(rate.assumed), plain(rate.fitted), f"{rate.achieved:.4g}", plain(rate.target))
        for rate in dict.fromkeys(rate for each in offered for rate in each.rates)
    ]
    table = Table("Old and new natural rates")
    table.fill(_RATE_COLUMNS, rows)
    table.fit_rows(len(rows))
    return table
