"""What a reader must know before trusting the model in a figure."""

from lpa_desk.analysis.prediction.steps import steps_of
from lpa_desk.analysis.warning.band_coverage import band_record
from lpa_desk.figures.inputs import FigureInputs, listed


def cautions(subject: FigureInputs, draws_the_set: bool = True) -> list[str]:
    arms, found = subject.arms, []
    protocols = [arm.longest.treatment.versions[-1].protocol for arm in arms]
    is_one_model = len({(each.flour_g, arm.parameters.name) for each, arm in zip(protocols, arms, strict=True)}) == 1
    if len(arms) > 1 and is_one_model and not any(each.rules for each in protocols):
        found.append("No treatment has a rule in this lab file, so the model is the same for them all.")
    records = (band_record(arm.longest.treatment, steps_of(arm.cultures), arm.parameters) for arm in arms)
    if missed := [each for each in records if draws_the_set and each.misses]:
        whose = "these counts" if len(missed) == len(arms) else f"the counts of {listed(m.treatment for m in missed)}"
        how = f" ({missed[0].misses[0]})" if len(missed) == 1 else ""
        found.append(f"The parameter set misses {whose}{how}, so do not trust what it predicts for them.")
    return found
