"""The marks on the two-parameter map: rotation numbers, the lab's treatments, and a fit's confidence region."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from lpa_desk.analysis.dynamics.sweeps import Plane
from lpa_desk.analysis.fitting import study as studies
from lpa_desk.analysis.fitting.fit_report import refits_of, region_of
from lpa_desk.figures.explore.context import Context
from lpa_desk.figures.explore.lab_cultures import value_in
from lpa_desk.figures.layers import Label, Layer, Trace, floats, points, xy
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.model.arrays import Bools
from lpa_desk.support.errors import LpaError

INK = "#1a1d22"
"""The colour of these marks. Like the map's colours, it is the same in both themes."""
_MOST_LABELS = 10
# As shares of the plot: the least area of a labelled tongue, and the room that a label takes.
_SMALLEST_TONGUE, _LABEL_WIDTH, _LABEL_HEIGHT = 4e-4, 0.1, 0.055
_TREATMENTS = "Our treatments"


class _Place(NamedTuple):
    """Where a treatment lies on the map."""

    treatment: str
    at: dict[str, float]
    ruled: frozenset[str]
    """The rates that do not come from the parameter set, and so have no interval."""


def tongue_labels(found: Plane, is_dark: Bools, marks: Sequence[Layer] = ()) -> list[Label]:
    """Label the largest Arnold tongues with their rotation numbers, clear of the treatments among `marks`.

    Each label goes where its tongue is widest, by a distance transform. `is_dark` holds the cells that need light text.
    """
    from scipy.ndimage import distance_transform_edt  # slow to import

    numbers, areas = np.unique(found.rotations[np.isfinite(found.rotations)], return_counts=True)
    largest = [n for n in np.argsort(-areas, kind="stable") if areas[n] >= _SMALLEST_TONGUE * found.codes.size]
    xs = np.linspace(found.x.low, found.x.high, found.x.count)
    ys = np.linspace(found.y.low, found.y.high, found.y.count)
    width, height = _LABEL_WIDTH * len(xs), _LABEL_HEIGHT * len(ys)
    columns, rows = np.meshgrid(np.arange(len(xs)), np.arange(len(ys)), indexing="ij")
    # A label may be centred on a free cell: one that is not too near an edge, a treatment or another label.
    free = (np.minimum(columns, columns[::-1]) >= width / 2) & (np.minimum(rows, rows[:, ::-1]) >= height / 2)
    for mark in marks:
        if isinstance(mark, Trace) and mark.name == _TREATMENTS:
            for x, y in zip(floats(mark.x), floats(mark.y), strict=True):
                i, j = int(np.abs(xs - x).argmin()), int(np.abs(ys - y).argmin())
                free &= (np.abs(columns - i) > 0.6 * width) | (np.abs(rows - j) > 0.6 * height)
    labels = []
    for n in largest[:_MOST_LABELS]:
        depth = distance_transform_edt(np.pad(found.rotations == numbers[n], 1))[1:-1, 1:-1] * free
        i, j = map(int, np.unravel_index(depth.argmax(), depth.shape))
        if depth[i, j]:
            free &= (np.abs(columns - i) > width) | (np.abs(rows - j) > height)
            is_light = is_dark[(np.abs(columns - i) <= width / 3) & (np.abs(rows - j) <= height / 4)].mean() > 0.4
            text = str(found.rotation(i, j))
            labels.append(Label("Rotation number", float(xs[i]), float(ys[j]), text, "#ffffff" if is_light else INK))
    return labels


def treatment_layers(context: Context, keys: tuple[str, str]) -> list[Layer]:
    """Draw each treatment at its own rates, with confidence bars on those that a fit estimated."""
    if not (places := _places(context, keys)):
        return []
    intervals = _intervals(context, keys)
    bars, tips = [], []
    for place in places:
        lines = [place.treatment]
        for key in keys:
            lines.append(f"{key} {place.at[key]:.4g}")
            if key not in place.ruled and (ends := intervals.get(key)):
                bars += [[end if each == key else place.at[each] for each in keys] for end in ends]
                bars.append([np.nan, np.nan])
                lines[-1] += f" ({ends[0]:.4g} to {ends[1]:.4g})"
        tips.append("\n".join(lines))
    where = np.array([[place.at[key] for key in keys] for place in places])
    layers: list[Layer] = [Trace("95% confidence interval", *xy(np.array(bars)), INK)] if bars else []
    return [*layers, points(_TREATMENTS, *xy(where), INK, "t1", size=11, tips=tips)]


def _places(context: Context, keys: tuple[str, str]) -> list[_Place]:
    """Return where each treatment lies under its latest rules."""
    by_age = sorted(context.cultures, key=lambda each: each.censuses[-1].day)
    return [
        _Place(
            series.treatment.name,
            {key: value_in(series, key, context.natural_of(series)) for key in keys},
            frozenset([*series.orders(series.censuses[-1]).rates, *context.own_rates[series.treatment.id]]),
        )
        for _, series in sorted({each.treatment.id: each for each in by_age}.items())
    ]


def _intervals(context: Context, keys: tuple[str, str]) -> dict[str, list[float]]:
    """Return the intervals saved with the fit that the model came from, and bootstrap any that it lacks."""
    found: dict[str, list[float]] = {}
    if context.fit_name is not None and context.lab_path is not None:
        with suppress(LpaError), Lab(context.lab_path) as lab:
            study, kept = studies.load(lab, context.fit_name)
            found = kept.bootstrap | kept.binomial | kept.profile
            if lacking := (set(keys) & study.fit.estimates.keys()) - found.keys():
                refits = refits_of(study)
                found |= {key: list(refits.interval(key)) for key in lacking}
    return found


def fit_layers(context: Context, keys: tuple[str, str]) -> list[Layer]:
    """Draw the joint confidence region, if the model came from a saved fit that estimated both parameters.

    The region is of natural rates, so it is left out if every treatment drawn sets one of them by a rule.
    """
    places = _places(context, keys)
    are_ruled = places and all(each.ruled & set(keys) for each in places)
    if context.fit_name is None or context.lab_path is None or are_ruled:
        return []
    with suppress(LpaError), Lab(context.lab_path) as lab:
        study, _ = studies.load(lab, context.fit_name)
        if set(keys) <= study.fit.estimates.keys():
            return [Trace("The fit's 95% region", *xy(region_of(study, keys)), INK, width=2)]
    return []
