"""Tries a fit to treatments that their parameter set predicts badly. Nothing is stored until it is adopted."""

from dataclasses import dataclass

from lpa_desk.analysis.fitting import study as studies
from lpa_desk.analysis.fitting.assessment import Assessment, assess
from lpa_desk.analysis.fitting.result import FitSettings
from lpa_desk.analysis.fitting.study import Selection, Study
from lpa_desk.analysis.warning.track_record import TrackRecord
from lpa_desk.analysis.warning.tracking import recent_cultures, track_record
from lpa_desk.lab.records import experiments, queries, saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Treatment
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.support.progress import Progress, portion, silent


@dataclass(frozen=True, eq=False)
class Trial:
    """A fit that has not been saved, and how the treatments' track records would change if it were adopted."""

    treatments: list[Treatment]
    study: Study
    in_use: ParameterSet
    fitted: ParameterSet
    records: list[tuple[TrackRecord, TrackRecord]]
    """Each treatment's record under the parameters in use, and under the fitted ones."""
    assessment: Assessment
    """The Fit page's verdict, which pools the treatments and tries more baselines than the mean."""

    @property
    def misses(self) -> list[TrackRecord]:
        """The records of the treatments that the fit misses too."""
        return [after for _, after in self.records if after.trusted is False]

    @property
    def outcome(self) -> str:
        """What would become of the treatments' risks, as the end of a sentence."""
        verdicts = [after.trusted for _, after in self.records]
        words = {True: "would be shown", False: "would be withheld", None: "would be marked as unchecked"}
        if len(set(verdicts)) == 1:
            return words[verdicts[0]]
        shares = (f"{text} in {verdicts.count(key)}" for key, text in words.items() if key in verdicts)
        return f"{' and '.join(shares)} of these {len(verdicts)} treatments"


def try_fit(lab: Lab, treatments: list[Treatment], progress: Progress = silent) -> Trial:
    """Make one fit to all the cultures of these treatments, with the model of the parameter set that they share."""
    chosen = {each.id for each in treatments}
    ids = [each.id for each in queries.cultures(lab, treatments[0].experiment.id) if each.treatment_id in chosen]
    in_use = saved.parameter_set(lab, treatments[0].parameters)
    study = studies.study(lab, Selection(ids), FitSettings(mechanisms=in_use.mechanisms), portion(progress, 0, 0.2))
    fitted = study.parameter_set(lab, "The fit")
    records = []
    for place, treatment in enumerate(treatments):
        progress(0.2 + 0.8 * place / len(treatments))
        cultures = recent_cultures(lab, treatment)
        records.append((track_record(treatment, cultures, in_use), track_record(treatment, cultures, fitted)))
    return Trial(treatments, study, in_use, fitted, records, assess(study.fit, study.cultures, study.steps, []))


def adopt(lab: Lab, trial: Trial, name: str) -> None:
    """Save the trial's fit under this name, and predict its treatments with it from now on."""
    with lab.all_or_nothing():
        studies.save(lab, name, trial.study)
        experiments.predict_with(lab, trial.treatments, name.strip())
