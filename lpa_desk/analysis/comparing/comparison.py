"""Compares treatments, or the levels of other factors, by reducing each culture to one number.

The culture is the replicate: its censuses are not independent of each other, so they never count as more evidence.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import inf, isnan

import numpy as np

from lpa_desk.analysis.comparing.additive_model import AdditiveModel
from lpa_desk.analysis.comparing.result import Comparison, Contrast, CultureValue, Estimate, FactorEffect, LevelSummary
from lpa_desk.analysis.comparing.variables import Variable, variables_of
from lpa_desk.analysis.prediction.measures import MEASURES, Measure
from lpa_desk.lab.records import factors, queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Series
from lpa_desk.model.arrays import Floats
from lpa_desk.protocol.schedule import week_name
from lpa_desk.support.errors import LpaError, unknown
from lpa_desk.support.grouping import grouped
from lpa_desk.support.progress import Progress, portion, silent
from lpa_desk.support.quantity import in_series, several

_MOST_NAMED = 5  # cultures or treatments that a note lists by name
_Counts = dict[int, dict[int, float]]  # one variable's values, by culture id and day


def compare_treatments(
    lab: Lab,
    by: str | Sequence[str] = (),
    measure: str = "mean",
    first_day: int | None = None,
    last_day: int | None = None,
    experiment: str | Sequence[str] | None = None,
    progress: Progress = silent,
) -> Comparison:
    """Test whether the counts differ between treatments, or between the levels of other factors. No model is needed.

    Args:
        lab: The open lab file.
        by: A factor or several, in any case and spacing. Each is tested allowing for the rest. By default, "treatment".
        measure: What each culture is reduced to: "mean", "peak", "cv" or "last".
        first_day: The first day to use, counted from set-up. The set-up itself is never used.
        last_day: The last day to use.
        experiment: The experiment's name, if the lab has several. Given several names, "experiment" is a factor too.
        progress: Called with the share of the cultures that have been read.

    Returns:
        The `effects`, one for each factor and each counted stage or numeric field, with `notes` on what limits them.
    """
    names = [experiment] if isinstance(experiment, str) else dict.fromkeys(experiment or ())
    ids = [queries.find_experiment(lab, name).id for name in names] or [queries.find_experiment(lab, None).id]
    cultures = []
    for place, each in enumerate(ids):
        cultures += queries.experiment_series(lab, each, portion(progress, place / len(ids), (place + 1) / len(ids)))
    known = factors.with_treatments(lab, ids)
    found = compare_cultures(cultures, known, [by] if isinstance(by, str) else by, measure, first_day, last_day)
    varying = factors.varying(known)
    if not set(found.factors) & set(varying):
        remedy = f"Compare by another factor: {', '.join(varying)}."
        if not varying:
            remedy = "Give them a factor, such as their flour, on the Experiments page."
        raise LpaError(f"These cultures do not differ in {in_series(found.factors)}, so nothing is compared. {remedy}")
    return found


def compare_cultures(
    cultures: Sequence[Series],
    known: Mapping[str, Mapping[int, str]],
    by: Sequence[str],
    measure: str,
    first_day: int | None,
    last_day: int | None,
) -> Comparison:
    """Do as `compare_treatments`, for cultures already read. `known` has their levels, by factor and culture id."""
    if measure not in MEASURES:
        raise unknown("measure", measure, MEASURES)
    days = first_day or 0, inf if last_day is None else last_day
    if days[1] < days[0]:
        raise LpaError("The last week is before the first. Give the earlier one first.")
    chosen = _chosen_factors(by, known)
    cultures, notes = _with_every_level(cultures, chosen)
    counts = {variable: found for variable in variables_of(cultures) if (found := _counts(cultures, variable, *days))}
    if not counts:
        when = (
            "in those weeks. Choose other weeks" if first_day or last_day is not None else "yet. Count or import some"
        )
        raise LpaError(f"These cultures have no counts after their set-up {when}.")
    notes += _notes_on_missing_counts(cultures, counts)
    values = {}
    for variable, own in counts.items():
        if MEASURES[measure].is_relative and any(min(by_day.values()) < 0 for by_day in own.values()):
            notes.append(f"Variability is relative to the mean, which leaves out {variable.noun}: it can be negative.")
            continue
        numbers = _reduced(own, MEASURES[measure])
        if lacking := [each for each in cultures if each.culture.id in own and each.culture.id not in numbers]:
            notes.append(f"Variability needs two counts and some {variable.noun}, which leaves out {_named(lacking)}.")
        if numbers:
            values[variable] = [_value(each, chosen, numbers) for each in cultures if each.culture.id in numbers]
    if not values:
        raise LpaError("Variability needs two counts of a culture, and some animals. Choose more weeks or the mean.")
    effects = [each for variable, own in values.items() for each in _effects(variable, measure, own, chosen)]
    effects.sort(key=lambda effect: list(chosen).index(effect.factor))
    notes += [*_notes_on_the_design(effects), *_notes_on_rules(cultures, counts)]
    experiments = list(dict.fromkeys(series.treatment.experiment for series in cultures))
    if len(experiments) > 1 and factors.EXPERIMENT not in map(factors.plain_name, chosen):
        notes.append("Several experiments are pooled. Add the factor experiment, to allow for their differences.")
    used = {day for own in counts.values() for by_day in own.values() for day in by_day}
    return Comparison(
        title="; ".join(each.title for each in experiments),
        simulated=any(each.simulated for each in experiments),
        factors=list(chosen),
        measure=measure,
        days=(min(used), max(used)),
        cultures=len({culture_id for own in counts.values() for culture_id in own}),
        values=values,
        effects=effects,
        notes=notes,
    )


def _chosen_factors(by: Sequence[str], known: Mapping[str, Mapping[int, str]]) -> dict[str, Mapping[int, str]]:
    chosen = {}
    for typed in by or [factors.TREATMENT]:
        if (name := factors.spelling(typed, known)) is None:
            raise unknown("factor", typed, known)
        chosen[name] = known[name]
    return chosen


def _with_every_level(
    cultures: Sequence[Series], chosen: Mapping[str, Mapping[int, str]]
) -> tuple[Sequence[Series], list[str]]:
    """Return the cultures that have a level of every factor, and notes on those that do not."""
    notes = []
    for name, levels in chosen.items():
        if lacking := [each for each in cultures if each.culture.id not in levels]:
            notes.append(f"Left out, with no level of {name}: {_named(lacking)}.")
            cultures = [each for each in cultures if each.culture.id in levels]
    if notes and not cultures:
        raise LpaError(f"No culture has a level of {in_series(chosen)}. Compare by fewer factors, or give them levels.")
    return cultures, notes


def _counts(cultures: Iterable[Series], variable: Variable, first_day: float, last_day: float) -> _Counts:
    """Return a variable's values on the chosen days. Set-up is left out, since its numbers were chosen."""
    found: _Counts = {}
    for series in cultures:
        for census in series.censuses:
            is_wanted = not census.is_set_up and first_day <= census.day <= last_day
            if is_wanted and (value := variable.read(census)) is not None:
                found.setdefault(series.culture.id, {})[census.day] = value
    return found


def _reduced(counts: _Counts, measure: Measure) -> dict[int, float]:
    """Return the number of each culture that has one, by its id."""
    numbers = {}
    for culture_id, by_day in counts.items():
        own = np.array(list(by_day.values()), dtype=float)
        if not measure.is_relative or (len(own) > 1 and own.any()):
            numbers[culture_id] = float(measure.of(own))
    return numbers


def _value(series: Series, chosen: Mapping[str, Mapping[int, str]], numbers: Mapping[int, float]) -> CultureValue:
    culture = series.culture
    return CultureValue(culture.name, tuple(levels[culture.id] for levels in chosen.values()), numbers[culture.id])


def _effects(
    variable: Variable, measure: str, cultures: Sequence[CultureValue], chosen: Mapping[str, object]
) -> Iterator[FactorEffect]:
    """Fit one variable, and yield the effect of each factor on it."""
    values = np.array([each.value for each in cultures])
    columns = list(zip(*(each.levels for each in cultures), strict=True))
    orders = list(map(factors.in_order, columns))
    codes = [np.array(list(map(order.index, column))) for order, column in zip(orders, columns, strict=True)]
    model = AdditiveModel(values, codes)
    least = 0 if variable.is_count and values.min() >= 0 else -inf
    worded = variable.worded(MEASURES[measure])
    rounding = 1e-9 * np.abs(values).max()
    for place, (factor, names) in enumerate(zip(chosen, orders, strict=True)):
        freedom, p_value = model.test(place)
        differences, margins = model.differences(place)
        levels = {}
        for level, name in enumerate(names):
            own = values[codes[place] == level]
            mean = _estimate(own.mean(), model.mean_margin(place, level), least)
            from_first = None if isnan(gap := differences[level, 0]) else _estimate(gap, margins[level, 0])
            levels[name] = LevelSummary(len(own), mean, from_first)
        clearest = _clearest(names, differences, margins)
        why = ""
        if p_value is None:
            others = [each for each in chosen if each != factor]
            why = _why_untested(model, len(names), freedom, np.ptp(values) <= rounding, others)
            if clearest and abs(clearest.difference.value) <= rounding:
                clearest = None
        freedoms = freedom, model.residual_freedom
        yield FactorEffect(variable, worded, factor, levels, p_value, why, freedoms, clearest)


def _clearest(names: list[str], differences: Floats, margins: Floats) -> Contrast | None:
    """Return the difference that is largest against its margin of error, or simply largest if there are no margins."""
    if np.isnan(differences).all():
        return None
    sizes = np.abs(differences) / np.where(margins > 0, margins, 1)
    earlier, later = sorted(divmod(int(np.nanargmax(sizes)), len(names)))
    return Contrast(names[later], names[earlier], _estimate(differences[later, earlier], margins[later, earlier]))


def _estimate(value: float, margin: float | None, least: float = -inf) -> Estimate:
    if margin is None or isnan(margin):
        return Estimate(float(value), None, None)
    return Estimate(float(value), float(max(value - margin, least)), float(value + margin))


def _why_untested(model: AdditiveModel, levels: int, freedom: int, is_constant: bool, others: list[str]) -> str:
    if levels == 1:
        return "only one level has counts"
    if is_constant:
        return "it is the same in every culture"
    if freedom and not model.residual_freedom:
        return "without replicate cultures, nothing shows how much they vary by chance"
    if freedom and not model.has_scatter:
        return "replicate cultures agree exactly, so nothing shows how much they vary by chance"
    return f"its levels go together with those of {in_series(others)}, so compare by one of them at a time"


def _notes_on_missing_counts(cultures: Sequence[Series], counts: Mapping[Variable, _Counts]) -> Iterator[str]:
    """Say which cultures are measured over other weeks than the rest, since that alone can make a difference."""
    by_id = {series.culture.id: series for series in cultures}
    days = {key: {day for own in counts.values() for day in own.get(key, ())} for key in by_id}
    if uncounted := [by_id[key] for key, own in days.items() if not own]:
        yield f"Left out, with no counts in these weeks: {_named(uncounted)}."
    spans = {key: (min(own), max(own)) for key, own in days.items() if own}
    starts, ends = zip(*spans.values(), strict=True)
    interval = min(series.interval_days for series in cultures)  # batches may be counted in alternate weeks
    early = [by_id[key] for key, (_, end) in spans.items() if end + interval <= max(ends)]
    late = [by_id[key] for key, (start, _) in spans.items() if start - interval >= min(starts)]
    if early:
        remedy = f"To compare like with like, end at {week_name(min(ends))}."
        yield f"The counts of {_named(early)} stop before {week_name(max(ends))}. {remedy}"
    if dead := [each for each in early if _died_out(each.culture.id, spans[each.culture.id][1], counts)]:
        yield f"The weeks after dying out are not taken as zeros, so the numbers may be too high for {_named(dead)}."
    if late:
        remedy = f"To compare like with like, start at {week_name(max(starts))}."
        yield f"The counts of {_named(late)} start after {week_name(min(starts))}. {remedy}"
    for variable, own in counts.items():
        one, many = ("count of them", "counts") if variable.is_count else ("value of it", "values")
        if absent := [by_id[key] for key in spans if key not in own]:
            yield f"Left out of the {variable.noun}, with no {one}: {_named(absent)}."
        due = {key: (spans[key][1] - spans[key][0]) // by_id[key].interval_days + 1 for key in own}
        if gapped := [by_id[key] for key, by_day in own.items() if len(by_day) < due[key]]:
            yield f"Some {many} of {variable.noun} are missing in {_named(gapped)}. The other {many} are used."


def _died_out(culture_id: int, last_day: int, counts: Mapping[Variable, _Counts]) -> bool:
    return not any(own.get(culture_id, {}).get(last_day) for each, own in counts.items() if not each.field)


def _notes_on_the_design(effects: Sequence[FactorEffect]) -> Iterator[str]:
    for own in grouped(effects, lambda effect: effect.factor).values():
        tested = [effect for effect in own if effect.p_value is not None]
        lone = [each.level_name(name) for each in tested for name, level in each.levels.items() if level.cultures == 1]
        if lone:
            yield f"With one culture, there is no interval for {_listed(lone)}. The test takes it to vary as others do."


def _notes_on_rules(cultures: Sequence[Series], counts: Mapping[Variable, _Counts]) -> Iterator[str]:
    """Say where the protocol sets a stage, since a difference in it is then no finding about the beetles."""
    by_treatment = grouped(cultures, lambda series: series.treatment.id).values()
    for variable, own in counts.items():
        ruled = []
        for members in by_treatment:
            days = {day for series in members for day in own.get(series.culture.id, ())}
            kinds = (rule.definition for day in days for rule in members[0].treatment.orders(day).in_turn)
            if any(kind.regulates and variable.key in kind.stages for kind in kinds):
                ruled.append(members[0].treatment.name)
        if ruled:
            where = _listed(f'"{name}"' for name in ruled)
            yield f"Rules set the number of {variable.noun} in {where}, so the protocol alone can make that differ."


def _named(cultures: Sequence[Series]) -> str:
    return f"{several(len(cultures), 'culture')} ({_listed(series.culture.name for series in cultures)})"


def _listed(names: Iterable[str]) -> str:
    return in_series(dict.fromkeys(names), _MOST_NAMED)
