"""The full report on a fit: its verdict, its intervals, the best noise model, and the attractors that it implies."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from lpa_desk.analysis.fitting.assessment import Assessment, assess
from lpa_desk.analysis.fitting.bootstrap import Bootstrap, bootstrap
from lpa_desk.analysis.fitting.noise_choice import NoiseChoice, NoiseScore, choose_noise
from lpa_desk.analysis.fitting.profile import Profile, joint_region, profiles
from lpa_desk.analysis.fitting.study import Study
from lpa_desk.analysis.fitting.summary import Intervals
from lpa_desk.model.arrays import Floats
from lpa_desk.model.compilation import compile_apart
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress, portion, silent

if TYPE_CHECKING:
    from lpa_desk.analysis.fitting.conclusions import Conclusion

_REFITS, _POISSON_BINOMIAL_REFITS = 2000, 200  # more give steadier intervals; a Poisson-binomial refit is far slower


@dataclass(frozen=True, eq=False)
class FitReport:
    """All that is known about a fit so far. A part that could not be worked out is empty, and `setbacks` says why."""

    study: Study
    parameters: ParameterSet
    assessment: Assessment
    intervals: Intervals
    profiles: dict[str, Profile] = field(default_factory=dict)
    refits: Bootstrap | None = None
    noises: list[NoiseScore] = field(default_factory=list)
    conclusions: list["Conclusion"] = field(default_factory=list)
    setbacks: dict[str, str] = field(default_factory=dict)
    complete: bool = False
    noise_choice: NoiseChoice | None = None
    """The scores in `noises`, with the choice that follows from them."""
    estimated_attractors: list[tuple[str, float]] = field(default_factory=list)
    """For each of `conclusions`, the attractor and its exponent under the fit itself."""

    @property
    def notes(self) -> list[str]:
        return notes_on(self.study, self.intervals)

    def region(self, keys: tuple[str, str]) -> Floats:
        return region_of(self.study, keys, self.refits)


def region_of(study: Study, keys: tuple[str, str], refits: Bootstrap | None = None) -> Floats:
    """Return two parameters' joint 95% region, by likelihood if that estimated both, or else from the bootstrap."""
    fit = study.fit
    if fit.settings.method == "ml" and set(keys) <= fit.standard_errors.keys():
        return joint_region(study.problem(), fit, keys)
    return (refits or refits_of(study)).region(keys)


def refits_of(study: Study, progress: Progress = silent, seed: int | None = None) -> Bootstrap:
    """Bootstrap the fit, by default from the study's own seed."""
    count = _POISSON_BINOMIAL_REFITS if study.fit.settings.noise == "poisson-binomial" else _REFITS
    return bootstrap(study.problem(), study.fit, count, study.selection.seed if seed is None else seed, progress)


def notes_on(study: Study, intervals: Intervals) -> list[str]:
    notes = [*study.notes, *intervals.notes]
    return ["These data are simulated.", *notes] if study.simulated else notes


def build_report(
    study: Study, parameters: ParameterSet, progress: Progress, saved: Intervals | None = None
) -> Iterator[FitReport]:
    """Yield fuller and fuller reports, the verdict first. That of a stale fit has only its `saved` intervals."""
    fit = study.fit
    assessment = assess(fit, study.cultures, study.steps, study.selection.held_out)
    report = FitReport(study, parameters, assessment, saved or Intervals.of(fit, {}, None))
    if study.is_stale:
        why = "This fit is stale: its counts have been corrected since. Fit again to see this."
        yield replace(report, setbacks=dict.fromkeys(("intervals", "noises", "conclusions"), why), complete=True)
        return
    yield report
    try:
        problem = study.problem()
        curves = profiles(problem, fit, portion(progress, 0, 0.2)) if fit.settings.method == "ml" else {}
        refits = refits_of(study, portion(progress, 0.2, 0.6))
        report = replace(report, profiles=curves, refits=refits, intervals=Intervals.of(fit, curves, refits))
    except LpaError as refusal:
        report = replace(report, setbacks=dict.fromkeys(("intervals", "conclusions"), str(refusal)))
    try:
        choice = choose_noise(study.fitted_steps, fit.settings, portion(progress, 0.6, 0.7))
        report = replace(report, noises=choice.scores, noise_choice=choice)
    except LpaError as refusal:
        report = replace(
            report, setbacks=report.setbacks | {"noises": f"The noise models cannot be compared. {refusal}"}
        )
    yield report
    if report.refits:
        compile_apart(progress)
        from lpa_desk.analysis.fitting.conclusions import at_the_estimate, conclusions  # imports numba

        try:
            rest = portion(progress, 0.7, 1)
            drawn = conclusions(study.cultures, parameters, report.refits, [*fit.estimates], rest)
            report = replace(
                report, conclusions=drawn, estimated_attractors=at_the_estimate(study.cultures, parameters)
            )
        except LpaError as refusal:
            report = replace(report, setbacks=report.setbacks | {"conclusions": str(refusal)})
    yield replace(report, complete=True)
