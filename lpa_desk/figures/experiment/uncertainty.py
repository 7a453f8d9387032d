"""What the bootstrap fits say of each treatment's dynamics (Cushing et al. 2001, Fig. 5)."""

from dataclasses import replace

from lpa_desk.analysis.fitting import study as studies
from lpa_desk.analysis.fitting.conclusions import Conclusion, at_the_estimate, conclusions
from lpa_desk.analysis.fitting.fit_report import refits_of
from lpa_desk.analysis.fitting.result import FitSettings
from lpa_desk.figures.figure import Figure
from lpa_desk.figures.inputs import Arm, FigureInputs, listed, sentences, weeks_text
from lpa_desk.figures.parts.attractor_shares import attractor_figure
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.model.threads import each_of
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress, portion


def attractors(subject: FigureInputs, progress: Progress) -> Figure:
    """From the saved fit that is in use or, without one, a fit to these cultures by least squares."""
    if subject.lab_path is None:
        raise LpaError("This figure fits the counts, so it needs their lab file.")
    choices, names = subject.choices, {arm.parameters.name for arm in subject.arms}
    with Lab(subject.lab_path) as lab:
        if subject.roles and len(names) == 1:
            name = names.pop()
            study, basis = studies.load(lab, name)[0], f'The saved fit "{name}"'
            caution = ""
        else:
            ids = [series.culture.id for series in subject.cultures]
            selection = studies.Selection(ids, [], choices.first_day or 0, choices.last_day)
            study, basis = studies.study(lab, selection, FitSettings()), "A new fit to these cultures"
            caution = f"Only a fit has a bootstrap, so this is a new fit to these counts, not {listed(sorted(names))}."
        parameters = study.parameter_set(lab, "this fit")
    fit = study.fit
    refits = refits_of(study, portion(progress, 0, 0.3), choices.seed)

    def of_arm(arm: Arm, report: Progress) -> tuple[Conclusion, tuple[str, float]]:
        (found,) = conclusions(arm.cultures, parameters, refits, [*fit.estimates], report)
        return found, at_the_estimate(arm.cultures, parameters)[0]

    pairs = each_of(subject.arms, of_arm, portion(progress, 0.3, 1))
    figure = attractor_figure([found for found, _ in pairs], [estimate for _, estimate in pairs])
    days = study.fitted_steps.day
    weeks = weeks_text(days.min() - study.cultures[0].interval_days, days.max())
    values = ", ".join(f"{key} {value:.4g}" for key, value in fit.estimates.items())
    basis += f", {weeks} ({fit.settings}; {fit.steps:,} steps): {values}. {refits}"
    title = f"{subject.title}: attractors over the bootstrap"
    return replace(figure, title=title, caption=sentences(caution, figure.caption), basis=basis)
