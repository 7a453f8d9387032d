"""A lab's treatments on their model's bifurcation diagram and two-parameter plane, which `explore` draws.

They follow Dennis et al. 1997, Figs 2 and 3; Cushing et al. 2001, Figs 3 and 10; and the review, Fig. 4.
"""

from dataclasses import replace
from statistics import mode
from typing import Any

from lpa_desk.analysis.prediction.counted_stages import counted_stages
from lpa_desk.analysis.prediction.culture_models import last_model
from lpa_desk.figures.catalogue import MODEL_FIGURES
from lpa_desk.figures.explore.context import Context, answered, by_amplitude, usual_range
from lpa_desk.figures.figure import Figure
from lpa_desk.figures.inputs import FigureInputs
from lpa_desk.figures.options import TOTAL, Pick
from lpa_desk.model.system import Model
from lpa_desk.protocol.states import STAGES
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress


def bifurcation(subject: FigureInputs, progress: Progress) -> Figure:
    """Draw the bifurcation diagram along the chosen rate or, by default, the one in which treatments differ most."""
    models = _models(subject)
    is_ruled = any("c_pa" in series.orders(series.censuses[-1]).rates for series in subject.cultures)
    keys = ("c_pa", "mu_a") if is_ruled else ("mu_a",)
    usual = max((*keys, "alpha", "c_el", "c_ea"), key=lambda key: len({each.values[key] for each in models}))
    along = models[0].quantity(subject.choices.along or usual).key
    counted = counted_stages(subject.cultures)
    usual_stage = TOTAL if len(counted) == len(STAGES) else counted[0]
    stage = usual_stage if subject.choices.stage is None else subject.choices.stage
    options = {"along": along, "variable": stage, "to": _axis_end(models, along)}
    return _model_figure(subject, "bifurcations", _commonest(models, along), options, progress)


def plane(subject: FigureInputs, progress: Progress) -> Figure:
    """Draw the plane of mu_a against the chosen parameter or, by default, c_pa."""
    models = _models(subject)
    along = models[0].quantity(subject.choices.along or "c_pa").key
    options = {"x": "mu_a", "y": along, "y_to": _axis_end(models, along)}
    return _model_figure(subject, "plane", _commonest(models, "mu_a", along), options, progress)


def _axis_end(models: list[Model], key: str) -> float | None:
    """Return an end for the axis that takes in every treatment, or None if the usual end does."""
    furthest = max(each.values[key] for each in models)
    return furthest if furthest > usual_range(_commonest(models, key), key)[1] else None


def _models(inputs: FigureInputs) -> list[Model]:
    """Return each treatment's model under its last rules. They must all come from one parameter set."""
    sets = dict.fromkeys(arm.parameters.name for arm in inputs.arms)
    if len(sets) > 1:
        raise LpaError(
            f"One diagram shows one parameter set, and these treatments have several: {', '.join(sets)}. "
            "Choose the treatments of one, or choose a set for them all."
        )
    return [by_amplitude(last_model(arm.longest, arm.parameters)) for arm in inputs.arms]


def _commonest(models: list[Model], *varied: str) -> Model:
    """Return the model that most treatments share, `varied` aside. A tie goes to the last, not the control."""
    models = models[::-1]
    kinds = [replace(each.with_values(**{key: models[0].values[key] for key in varied}), noise=None) for each in models]
    return models[kinds.index(mode(kinds))]


def _model_figure(inputs: FigureInputs, name: str, model: Model, options: dict[str, Any], progress: Progress) -> Figure:
    """Compute one of the `MODEL_FIGURES` with the lab's cultures on it. Options not given take their defaults."""
    entry = MODEL_FIGURES[name]
    defaults = {each.key: next(iter(each.choices(model))) if isinstance(each, Pick) else None for each in entry.options}
    parameters = inputs.arms[0].parameters
    context = Context(
        model,
        model,
        defaults | options,
        inputs.choices.zoom,
        cultures=inputs.cultures,
        lab_path=inputs.lab_path,
        fit_name=parameters.name if inputs.roles else None,
        parameters=parameters,
        first_day=inputs.choices.first_day,
        previews=False,
    )
    *_, figure = answered(entry, context, progress)
    return replace(figure, title=f"{inputs.title}: {figure.title[0].lower()}{figure.title[1:]}", hint="")
