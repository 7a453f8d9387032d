"""Compares a study's cultures by treatment or by another factor, and saves each level's parameters in the lab."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from lpa_desk.analysis.fitting.levels.comparison import compare_levels
from lpa_desk.analysis.fitting.levels.result import LevelFit
from lpa_desk.analysis.fitting.study import Study, check_name_is_free
from lpa_desk.lab.records import factors, saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.design import check_name
from lpa_desk.support.errors import unknown
from lpa_desk.support.progress import Progress, silent
from lpa_desk.support.quantity import several

_MOST_NAMED = 10  # cultures that a note lists by name


def factors_of(lab: Lab, study: Study) -> dict[str, dict[int, str]]:
    """Return the level of each of the study's cultures, by factor and culture id. The first factor is the treatment."""
    experiments = {series.treatment.experiment.id for series in study.cultures}
    treatments = {}
    for series in study.cultures:
        prefix = f"{series.treatment.experiment.name}: " if len(experiments) > 1 else ""
        treatments[series.culture.id] = prefix + series.treatment.name
    found = {factors.TREATMENT: treatments}
    for name, levels in factors.of_experiments(lab, experiments).items():
        given = {culture_id: levels[culture_id] for culture_id in treatments if culture_id in levels}
        order = factors.in_order(given.values())
        found[name] = dict(sorted(given.items(), key=lambda pair: order.index(pair[1])))
    return found


def fit_by(lab: Lab, study: Study, factor: str, vary: Collection[str] = (), progress: Progress = silent) -> LevelFit:
    """Fit a study again, letting parameters differ between the levels of a factor.

    Args:
        lab: The lab that holds the study's cultures.
        study: The fit whose cultures, weeks and settings to use.
        factor: "treatment", or a factor of the cultures, in any case and spacing.
        vary: The parameters that may differ. By default, all that can be estimated.
        progress: Called with the share of the work that is done.

    Returns:
        Each level's estimates and intervals, and the tests of their differences.
    """
    study.check_fresh()
    known = factors_of(lab, study)
    if (name := factors.spelling(factor, known)) is None:
        raise unknown("factor", factor, known)
    found = compare_levels(
        study.steps, known[name], vary, study.fit.settings, study.selection.held_out, name, progress=progress
    )
    lacking = [series.culture.name for series in study.cultures if series.culture.id not in known[name]]
    if not lacking:
        return found
    listed = ", ".join(lacking[:_MOST_NAMED]) + (", …" if len(lacking) > _MOST_NAMED else "")
    note = f"Left out of the comparison, with no level of {name}: {several(len(lacking), 'culture')} ({listed})."
    return replace(found, notes=[note, *found.notes])


def level_of_treatments(study: Study, found: LevelFit) -> dict[int, str]:
    """Return the level of each treatment whose compared cultures all have the same one, by treatment id."""
    treatment_of = {series.culture.id: series.treatment.id for series in study.cultures}
    levels: dict[int, set[str]] = {}
    for level, cultures in found.cultures.items():
        for culture_id in cultures:
            levels.setdefault(treatment_of[culture_id], set()).add(level)
    return {treatment_id: own.pop() for treatment_id, own in levels.items() if len(own) == 1}


def save_levels(lab: Lab, stem: str, study: Study, found: LevelFit) -> dict[str, str]:
    """Save each level's parameters as a parameter set named STEM-LEVEL. Either all are saved, or none.

    Args:
        lab: The lab to save them in.
        stem: The first part of each name.
        study: The study that was given to `fit_by`.
        found: What `fit_by` returned.

    Returns:
        The names of the new parameter sets, by level.
    """
    names = {level: f"{check_name(stem, 'parameter set')}-{level}" for level in found.fits}
    with lab.write("parameter sets saved", stem) as change:
        for level, name in names.items():
            check_name_is_free(lab, name)
            saved.put(change, "parameter set", name, _level_parameters(lab, name, study, found, level).to_table())
    return names


def _level_parameters(lab: Lab, name: str, study: Study, found: LevelFit, level: str) -> ParameterSet:
    cultures = [series for series in study.cultures if series.culture.id in found.cultures[level]]
    steps = study.steps[np.isin(study.steps.culture_id, [series.culture.id for series in cultures])]
    made = replace(study, cultures=cultures, steps=steps, fit=found.fits[level]).parameter_set(lab, name)
    return replace(made, source=f"{made.source}; {', '.join(found.varied)} for {found.factor} {level}")
