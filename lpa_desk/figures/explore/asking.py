"""Answering a question: with only the cultures that belong on it, and saying what the answer rests on."""

from collections.abc import Iterator
from dataclasses import replace

from lpa_desk.figures.explore.ours import is_kept_under
from lpa_desk.figures.explore.question import Context, Question
from lpa_desk.figures.figure import Figure
from lpa_desk.figures.inputs import listed, sentences
from lpa_desk.model.maps import LPA
from lpa_desk.support.progress import Progress
from lpa_desk.support.quantity import plain


def answered(question: Question, context: Context, progress: Progress) -> Iterator[Figure]:
    varied, note = question.varies(context), ""
    counted = [series for series in context.cultures if series.censuses]
    alike = [series for series in counted if is_kept_under(series, context.model, context.natural_of(series), varied)]
    if counted and not alike and not varied:
        alike, note = counted, "The cultures drawn were kept under other rates or flour than this model's."
    elif len(alike) < len(counted):
        drawn = {series.culture.id for series in alike}
        others = listed(series.treatment.name for series in counted if series.culture.id not in drawn)
        note = f"Left out, as kept under other rates or flour: {others}."
    for figure in question.answer(replace(context, cultures=alike), progress):
        yield replace(figure, caption=sentences(note, figure.caption), basis=_basis(context, varied))


def _basis(context: Context, varied: tuple[str, ...]) -> str:
    model = context.model
    values = [
        f"{key} {value:.5g}" for key, value in model.values.items() if key not in varied and (value or key != "alpha")
    ]
    if model.map is LPA:
        weights = model.flour_g if "alpha" in varied else [round(model.flour_at(t), 3) for t in range(model.period)]
        values.append(f"flour {', '.join(map(plain, weights))} g")
        values += [f"the {'in' if model.box.inside else 'out'}-box rule"] if model.box else []
    source = f"Parameter set {context.set_name}" if context.set_name else f"The {model.map.title} map"
    is_random = context.options.get("variant", "deterministic") not in ("deterministic", "lattice")
    seed = f" Seed {context.options['seed']}." if is_random and "seed" in context.options else ""
    return f"{source}, drawn with {', '.join(values)}.{seed}"
