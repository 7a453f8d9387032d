"""The treatments on Explore's bifurcation diagram and plane.

As in Dennis et al. 1997, Figs 2 and 3; Cushing et al. 2001, Figs 3 and 10; and the review, Fig. 4.
"""

from collections import Counter, deque
from dataclasses import replace
from typing import Any

from lpa_desk.analysis.prediction.culture_models import last_model
from lpa_desk.figures.explore.asking import answered
from lpa_desk.figures.explore.ours import by_amplitude
from lpa_desk.figures.explore.question import Context, Pick, usual_range
from lpa_desk.figures.explore.questions import QUESTIONS
from lpa_desk.figures.figure import TOTAL, Figure
from lpa_desk.figures.inputs import FigureInputs
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.model.system import Model
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress


def bifurcation(subject: FigureInputs, progress: Progress) -> Figure:
    """Along the rate in which the treatments differ most."""
    parameters, models = _models(subject)
    is_set = any("c_pa" in series.orders(series.censuses[-1]).rates for series in subject.cultures)
    keys = ("c_pa", "mu_a") if is_set else ("mu_a",)
    usual = max((*keys, "alpha", "c_el", "c_ea"), key=lambda key: len({each.values[key] for each in models}))
    along = models[0].quantity(subject.choices.along or usual).key
    stage = TOTAL if subject.choices.stage is None else subject.choices.stage
    options = {"along": along, "variable": stage, "to": _far_enough(models, along)}
    return _asked(subject, "bifurcations", parameters, _commonest(models, along), options, progress)


def plane(subject: FigureInputs, progress: Progress) -> Figure:
    """Over mu_a and, unless another is chosen, c_pa."""
    parameters, models = _models(subject)
    along = models[0].quantity(subject.choices.along or "c_pa").key
    options = {"x": "mu_a", "y": along, "y_to": _far_enough(models, along)}
    return _asked(subject, "plane", parameters, _commonest(models, "mu_a", along), options, progress)


def _far_enough(models: list[Model], key: str) -> float | None:
    """The end of an axis, where the usual one would leave a treatment out."""
    furthest = max(each.values[key] for each in models)
    return furthest if furthest > usual_range(_commonest(models, key), key)[1] else None


def _models(subject: FigureInputs) -> tuple[ParameterSet, list[Model]]:
    sets = {arm.parameters.name: arm.parameters for arm in subject.arms}
    if len(sets) > 1:
        raise LpaError(
            f"One diagram shows one parameter set, and these treatments have several: {', '.join(sets)}. "
            "Choose the treatments of one, or choose a set for them all."
        )
    return subject.arms[0].parameters, [by_amplitude(last_model(arm.longest, arm.parameters)) for arm in subject.arms]


def _commonest(models: list[Model], *varied: str) -> Model:
    """A model whose other rates most of the treatments share. In a tie the controls, which come first, give way."""
    models = models[::-1]
    kinds = [replace(each.with_values(**{key: models[0].values[key] for key in varied}), noise=None) for each in models]
    return models[kinds.index(Counter(kinds).most_common(1)[0][0])]


def _asked(
    subject: FigureInputs,
    name: str,
    parameters: ParameterSet,
    model: Model,
    options: dict[str, Any],
    progress: Progress,
) -> Figure:
    question = QUESTIONS[name]
    usual = {each.key: next(iter(each.choices(model))) if isinstance(each, Pick) else None for each in question.options}
    context = Context(
        model,
        model,
        usual | options,
        subject.choices.zoom,
        cultures=subject.cultures,
        lab_path=subject.lab_path,
        fit_name=parameters.name if subject.roles else None,
        parameters=parameters,
        first_day=subject.choices.first_day,
        previews=False,
    )
    (figure,) = deque(answered(question, context, progress), maxlen=1)
    title = f"{subject.title}: {figure.title[0].lower()}{figure.title[1:]}"
    return replace(figure, title=title, hint="")
