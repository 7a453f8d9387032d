"""Checks that the counts are plausible: that the stages follow the life cycle, and the censuses follow the schedule.

Pupae come from the previous step's larvae, and adults and the dead from its pupae and adults. Counts that often
break this suggest that the columns are mapped wrongly.
"""

from collections import Counter
from itertools import pairwise, permutations
from operator import attrgetter, sub

import numpy as np

from lpa_desk.exchange.importing.convert.experiments import Repeat
from lpa_desk.exchange.importing.findings import Columns, Findings, ImportChoices, Place, listed, mapped
from lpa_desk.exchange.importing.recognise.table import SourceTable
from lpa_desk.exchange.importing.recognise.vocabulary import FIELDS, stage_role
from lpa_desk.lab.imports.incoming import IncomingExperiment
from lpa_desk.model.arrays import Bools, Floats
from lpa_desk.protocol.schedule import week_name, week_of
from lpa_desk.protocol.states import STAGES
from lpa_desk.support.quantity import in_series, several

_COLUMNS = (*STAGES, "dead")
_FEWEST_STEPS, _MOST_STEPS = 12, 3000  # fewer steps prove nothing, and more only take longer
_OFTEN, _HARDLY_EVER = 0.35, 0.02  # shares of impossible steps; real counts have a few, from counting error
_SLACK_SHARE, _SLACK_ANIMALS = 1.1, 10  # the allowance for counting error: more would hide swapped columns


def check_life_cycle(
    experiment: IncomingExperiment, table: SourceTable, mapping: Columns, choices: ImportChoices, findings: Findings
) -> None:
    """Ask about columns whose counts cannot be those of their stage. If the user mapped them, only note it."""
    before, after = _steps(experiment)
    if len(before) < _FEWEST_STEPS:
        return
    is_given = bool(choices.mapping.keys() & set(STAGES))
    shares = {order: _impossible(before[:, order], after[:, order]) for order in permutations(range(3))}
    as_read, likeliest = shares[0, 1, 2], min(shares, key=shares.__getitem__)
    if as_read >= _OFTEN and all(stage in mapping for stage in STAGES):
        text = f"{as_read:.0%} of the censuses have more pupae or adults than the one before could produce."
        if shares[likeliest] <= _HARDLY_EVER and not is_given:
            swapped = {stage: mapping[STAGES[n]] for stage, n in zip(STAGES, likeliest, strict=True)}
            moved = (stage for stage in STAGES if swapped[stage] != mapping[stage])
            reading = in_series(f'"{swapped[stage][0]}" as {FIELDS[stage].lower()}' for stage in moved)
            answers = {
                f"Yes, read {reading}": mapped(**swapped),
                "No, keep them as headed": mapped(**{stage: mapping[stage] for stage in STAGES}),
            }
            findings.ask(f"{text} Are the stages' headings in the wrong order?", answers)
        else:
            findings.note(table.place(mapping["P"][0]), f"{text} Check the stages' columns, and the cultures' names.")
    for field in _COLUMNS:
        if doubt := field in mapping and _doubt(field, before, after):
            name, words = mapping[field][0], FIELDS[field].lower()
            if stage_role(name) == "letter" and field not in choices.mapping:
                answers = {"No, leave it out": mapped(**{field: ()}), "Yes": mapped(**{field: mapping[field]})}
                findings.ask(f'"{name}" {doubt}. Does it count the {words}?', answers)
            else:
                findings.note(table.place(name), f'"{name}" {doubt}. Check that it counts the {words} at each census.')


def _steps(experiment: IncomingExperiment) -> tuple[Floats, Floats]:
    """Return the numbers returned and the counts one step later, with a row for each step and `_COLUMNS` across."""
    pairs: list[tuple[int | None, ...]] = []
    for culture in experiment.cultures:
        pairs += [
            (*before.returned, before.counted.dead, *after.counted)
            for before, after in pairwise(culture.censuses)
            if after.day - before.day == experiment.schedule.interval_days
        ]
        if len(pairs) > _MOST_STEPS:
            break
    table = np.array(pairs, dtype=float).reshape(-1, 2, 4)
    return table[:, 0], table[:, 1]


def _impossible(before: Floats, after: Floats) -> float:
    """Return the share of steps with more pupae or adults than could have grown up."""
    (larvae, pupae, adults), (_, new_pupae, new_adults) = before.T, after.T
    return float((_exceeds(new_pupae, larvae) | _exceeds(new_adults, pupae + adults)).mean())


def _exceeds(found: Floats, possible: Floats) -> Bools:
    return found > _SLACK_SHARE * possible + _SLACK_ANIMALS


def _doubt(field: str, before: Floats, after: Floats) -> str:
    """Return a phrase that says how a field does not behave like a count, or "" if it does."""
    column = _COLUMNS.index(field)
    old, new = before[:, column], after[:, column]
    if np.isfinite(old + new).sum() < _FEWEST_STEPS:
        return ""
    is_steady = (before == after) | np.isnan(before + after)
    if is_steady[:, column].all() and np.nansum(new) and not is_steady.all():
        return "never changes within a culture"
    _, pupae, adults, _ = before.T
    if field == "dead" and _exceeds(new, pupae + adults).mean() >= _OFTEN:
        return "is often more than the adults and pupae that went in"
    if field == "dead" and not (new < old).any() and (new > old).mean() > 0.75:
        return "only ever rises, like a running total"
    return ""


def settle_repeats(repeats: list[Repeat], findings: Findings) -> None:
    """Ask about repeated weeks that look like a planned manipulation, and refuse those that look like slips."""
    sharing = Counter((each.later.sheet, each.day) for each in repeats)
    if any(each.looks_adjusted or sharing[each.later.sheet, each.day] > 1 for each in repeats):
        weeks = sorted({week_of(each.day) for each in repeats})
        which = f"Week {weeks[0]} appears" if len(weeks) == 1 else f"Weeks {listed(weeks)} appear"
        cultures = several(len({(each.later.sheet, each.culture) for each in repeats}), "culture")
        before, after = next((each.labels for each in repeats if each.labels[1]), ("", ""))
        unlabelled = "the other" if after else "the first"
        first = f'the "{before}" row' if before else unlabelled
        second = f'the "{after}" row' if after else "the second row"
        answers = {
            "Yes, it was returned": ImportChoices(repeated_week="went-back"),
            f"No, it is a recount, so drop {first}": ImportChoices(repeated_week="second"),
            "No, drop it": ImportChoices(repeated_week="first"),
        }
        findings.ask(f"{which} twice in {cultures}. Is {second} what was returned to the bottle?", answers)
        return
    for each in repeats:
        text = f'Culture "{each.culture}" has {week_name(each.day)} twice, here and at {each.earlier}'
        advice = "If they are two cultures, say which columns name them. If a name or a time is mistyped, correct it."
        findings.refuse(each.later, f"{text}, with other counts. {advice}")


def point_out_odd_steps(experiment: IncomingExperiment, place: Place, findings: Findings) -> None:
    """Note if few censuses are one step apart, which suggests a wrong unit of time, or if some are off the grid."""
    interval = experiment.schedule.interval_days
    gaps: Counter[int] = Counter()
    pairs = off = 0
    for culture in experiment.cultures:
        days = list(map(attrgetter("day"), culture.censuses))
        own = Counter(map(sub, days[1:], days))
        gaps += own
        if own.keys() - {interval} or days[0] % interval:
            off += sum(day % interval != 0 for day in days)
            pairs += len({day + interval for day in days} & set(days))
        else:
            pairs += len(days) - 1
    if gaps.total() >= 3 and 3 * pairs < gaps.total():
        usual = several(gaps.most_common(1)[0][0], "day")
        text = f"Most censuses are {usual} apart, and only {pairs:,} lie one {interval}-day step after another."
        findings.note(place, f"{text} Analyses use only those. Check the unit of time.")
    elif off:
        text = f"{several(off, 'census is', 'censuses are')} off the regular schedule of one every {interval} days."
        findings.note(place, f"{text} All are kept; analyses use the pairs that are one step apart.")
