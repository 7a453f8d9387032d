"""The figure of a lab's own fields through time. It uses no model, so the Cultures page can draw it at once."""

import datetime as dt
from bisect import bisect_right
from collections.abc import Mapping
from typing import Any

import numpy as np

from lpa_desk.exchange.exporting.writing import OutputTable
from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.inputs import FigureInputs, listed, sentences
from lpa_desk.figures.layers import Trace
from lpa_desk.figures.parts.time_series import WEEK_AXIS, with_gaps
from lpa_desk.lab.records.fields import distinct
from lpa_desk.lab.values import Series
from lpa_desk.protocol.fields import Field, FieldValue, named
from lpa_desk.protocol.schedule import week_name, week_of
from lpa_desk.support.errors import LpaError, unknown
from lpa_desk.support.progress import Progress, silent

_MOST_PANELS = 48
_MOST_STACKED = 4  # more panels than this are put side by side
_Values = dict[int, FieldValue]  # by day since set-up


def through_time(subject: FigureInputs, progress: Progress = silent) -> Figure:
    """Draw a panel for each field of one culture or, for several cultures, a panel of one field for each."""
    fields, caption = _chosen_fields(subject)
    values = {
        (field, place): found
        for field in fields
        for place, series in enumerate(subject.cultures)
        if (found := _values(series, field, subject.day_values))
    }
    filled = list(dict.fromkeys(field for field, _ in values))
    if not filled:
        raise LpaError(f"There are no values of {listed(each.name for each in fields)} here yet, so nothing is drawn.")
    if blank := [field.name for field in fields if field not in filled]:
        caption.append(f"There are no values of {listed(blank)} yet.")
    is_one = len(subject.cultures) == 1
    if not is_one:
        values, notes = _of_first_field(subject, values, filled)
        caption += notes
    values = dict(list(values.items())[:_MOST_PANELS])
    charts = []
    rows: list[list[Any]] = []
    for (field, place), own in values.items():
        series = subject.cultures[place]
        peers = [value for (other, _), each in values.items() if other == field for value in each.values()]
        charts.append(chart := _chart(field, own, peers, series.interval_days))
        if not (is_one or field.per == "day"):
            chart.title = f"{series.culture.name}, {series.treatment.name}"
        elif field.choices:
            chart.title = field.label  # its choices take the place of the axis's label
        rows += ([series.culture.name, week_of(day), field.name, value, field.unit] for day, value in own.items())
    drawn = list(dict.fromkeys(field for field, _ in values))
    if daily := [field.name for field in drawn if field.per == "day"]:
        caption.append(f"Measured once for the whole day, and not for each bottle: {listed(daily)}.")
    what = f"fields of culture {subject.cultures[0].culture.name}" if is_one else drawn[0].name
    columns = 1 if len(charts) <= _MOST_STACKED else min(4, -(-len(charts) // _MOST_STACKED))
    return Figure(
        f"{subject.title}: {what} through time",
        charts,
        sentences("Each point is a recorded value. A line breaks where one is blank.", *caption),
        columns,
        shared_x=True,
        simulated=subject.simulated,
        numbers=OutputTable(["culture", "week", "field", "value", "unit"], rows),
        shape=0.24 if columns == 1 and len(charts) > 1 else 0.0,
    )


def _chosen_fields(subject: FigureInputs) -> tuple[list[Field], list[str]]:
    """Return the fields that can be drawn, of the one that was chosen or of all, and a sentence on any that cannot."""
    fields = distinct(field for series in subject.cultures for field in series.treatment.experiment.fields)
    if not fields:
        raise LpaError("This experiment has no fields of its own, such as eggs or mass. Add some on Experiments.")
    if (name := subject.choices.field) is not None:
        chosen = named(fields, name) or next((each for each in fields if each.column == name), None)
        if chosen is None:
            raise unknown("field", name, [each.name for each in fields])
        fields = [chosen]
    texts = [each.name for each in fields if each.kind == "text"]
    why_not = f"Free text has no scale to be drawn on, so read {listed(texts)} among the censuses." if texts else ""
    if len(texts) == len(fields):
        raise LpaError(why_not)
    return [each for each in fields if each.kind != "text"], [why_not]


def _of_first_field(
    subject: FigureInputs, values: dict[tuple[Field, int], _Values], filled: list[Field]
) -> tuple[dict[tuple[Field, int], _Values], list[str]]:
    """Return the values of the first field alone, for several cultures, and sentences on what is left out."""
    first, *others = filled
    places = [place for field, place in values if field == first]
    notes = [f"Choose another field to see {listed(each.name for each in others)}."] if others else []
    if first.per == "day":
        places = [max(places, key=lambda place: len(values[first, place]))]
        notes.append(f"The weeks are those of culture {subject.cultures[places[0]].culture.name}.")
    elif lacking := [each.culture.name for place, each in enumerate(subject.cultures) if place not in places]:
        notes.append(f"These cultures have no value of it: {listed(lacking)}.")
    if len(places) > _MOST_PANELS:
        notes.append(f"The first {_MOST_PANELS} of {len(places)} cultures are drawn; choose others to see them.")
    return {(first, place): values[first, place] for place in places}, notes


def _values(series: Series, field: Field, day_values: Mapping[str, Mapping[dt.date, FieldValue]]) -> _Values:
    """Return a field's values for a culture. A day without a census is placed by the census before it."""
    if field.per == "census":
        return {each.day: value for each in series.censuses if (value := each.field_values.get(field.name)) is not None}
    dated = sorted((each.date, each.day) for each in series.censuses if each.date)
    found = {}
    for date, value in sorted(day_values.get(field.name, {}).items()):
        if place := bisect_right(dated, date, key=lambda pair: pair[0]):
            counted_on, day = dated[place - 1]
            if place < len(dated) or (date - counted_on).days < series.interval_days:
                found[day + (date - counted_on).days] = value
    return dict(sorted(found.items()))


def _chart(field: Field, own: _Values, peers: list[FieldValue], interval_days: int) -> Chart:
    """Return one culture's chart. Its scale holds all the `peers`, which are the field's values in every panel."""
    lanes = list(dict.fromkeys([*field.choices, *map(str, peers)])) if field.choices else []
    heights = [lanes.index(str(value)) if lanes else float(value) for value in own.values()]
    weeks, ys = with_gaps(np.array(list(own)), np.array(heights), interval_days)
    texts = (f"{week_name(day).capitalize()}\n{field.in_words(value)}" for day, value in own.items())
    tips = ["" if np.isnan(week) else next(texts) for week in weeks]
    line = "dotted" if lanes else "solid"
    trace = Trace(field.name, weeks, ys, "accent", line, "o", size=4.5, width=1, tips=tips, in_legend=False)
    if lanes:
        return Chart(WEEK_AXIS, field.label, [trace], y_range=(-0.5, len(lanes) - 0.5), lanes=lanes)
    numbers = [*map(float, peers), *([0, 1] if field.kind == "count" else [])]
    low, high = min(numbers), max(numbers)
    margin = 0.08 * ((high - low) or abs(high) or 1)
    return Chart(WEEK_AXIS, field.label, [trace], y_range=(low - margin, high + margin))
