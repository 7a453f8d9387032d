"""Drawing one of a lab's figures by its name, with the cautions that its caption must start with."""

from dataclasses import replace

from lpa_desk.analysis.prediction.counted_stages import counted_stages, not_counted
from lpa_desk.analysis.prediction.steps import steps_of
from lpa_desk.analysis.warning.track_record import band_record, failure_of
from lpa_desk.figures.catalogue import lab_figure
from lpa_desk.figures.figure import Figure
from lpa_desk.figures.inputs import FigureInputs, listed, sentences
from lpa_desk.support.progress import Progress, silent


def figure(subject: FigureInputs, name: str, progress: Progress = silent) -> Figure:
    """Compute one of the catalogue's figures of a lab's counts.

    Args:
        subject: The cultures, parameter sets and options, from `subject_of`.
        name: The figure's name as the `figure` command takes it, such as "time-series".
        progress: Called with the fraction done.

    Returns:
        The figure as plain data, which `save_figure` writes to a file.
    """
    made: Figure = lab_figure(name).answer(_on_counted_stages(subject), progress)
    if not lab_figure(name).uses_model:
        return made
    title = made.title
    if len(subject.cultures) == 1 and (culture := f"culture {subject.cultures[0].culture.name}") not in title:
        title += f" ({culture})"
    caption = sentences(*cautions(subject, draws_the_set=name != "attractors"), made.caption)
    if (lacking := not_counted(subject.cultures)) and lacking not in caption:
        caption = f"{lacking.capitalize()}. {caption}"
    return replace(made, title=title, caption=caption, simulated=subject.simulated, basis=made.basis or subject.basis)


def _on_counted_stages(subject: FigureInputs) -> FigureInputs:
    """Return the inputs with the axes of a phase space on the two stages that were counted, if only two were."""
    counted = counted_stages(subject.cultures)
    if len(counted) != 2 or subject.has_counts_on_axes:
        return subject
    return replace(subject, choices=replace(subject.choices, axes=(counted[0], counted[1])))


def cautions(subject: FigureInputs, draws_the_set: bool = True) -> list[str]:
    """Return what a reader must know before trusting the model. A figure that makes its own fit draws no set."""
    arms = subject.arms
    found = []
    protocols = [arm.longest.treatment.versions[-1].protocol for arm in arms]
    is_one_model = len({(each.flour_g, arm.parameters.name) for each, arm in zip(protocols, arms, strict=True)}) == 1
    if len(arms) > 1 and is_one_model and not any(each.rules for each in protocols):
        found.append("No treatment has a rule in this lab file, so the model is the same for them all.")
    records = (band_record(arm.longest.treatment, steps_of(arm.cultures), arm.parameters) for arm in arms)
    if draws_the_set and (missed := [each for each in records if each.misses]):
        whose = "these counts" if len(missed) == len(arms) else f"the counts of {listed(m.treatment for m in missed)}"
        how = f" ({'; '.join(missed[0].misses) if len(missed) == 1 else failure_of(missed)})"
        found.append(f"The parameter set misses {whose}{how}, so do not trust what it predicts for them.")
    return found
