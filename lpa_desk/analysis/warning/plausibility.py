"""Questions about improbable counts, such as a doubled digit. Each is asked once, and the technician has the last word.

A count is compared with the day's forecast ensemble, with the adults that went into the bottle, and with the last
counts typed. The argument `lesson` is always that ensemble.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lpa_desk.analysis.warning.expectation.cases import Cases
from lpa_desk.analysis.warning.expectation.ensemble import Expected, ForecastEnsemble
from lpa_desk.analysis.warning.expectation.training import ensemble_for
from lpa_desk.analysis.warning.expectation.wider import OWN_CENSUSES, expect_widely
from lpa_desk.lab.records import queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Census, Series, Treatment
from lpa_desk.model.arrays import Floats
from lpa_desk.protocol.instruction import Instruction
from lpa_desk.protocol.states import COUNTS, STAGES, Bottle, Counts, animals

# A count is questioned if it is off by more than all three of these. That is well beyond the 95% band: lower limits
# would catch more slips, but a question that comes up often stops being read.
_FAR_DEVIATIONS, _FAR_ANIMALS, _FAR_SHARE = 3.4, 15, 0.25
_SLACK_ADULTS, _SLACK_SHARE = 3, 0.1  # so many adults may always go missing unquestioned, since the dead get eaten
_FEWEST_CASES = 8  # recent ones, to know what is usual in this lab
_TODAYS_LATEST, _FEWEST_KEPT = 12, 3  # a question is dropped once most of so many bottles, and at least 3, raised it


class Review(NamedTuple):
    """What to ask, and what to say, about the counts typed for one bottle."""

    questions: list[str]
    said_once: list[str]
    """Each replaces a question that most of today's bottles have raised, and whose counts were kept."""
    stages: tuple[str, ...] = ()
    """The counts that the questions are about, as keys of `COUNTS`."""


class Doubt(NamedTuple):
    """One reason to question a count."""

    kind: str
    """What several bottles may have in common, as the end of a sentence."""
    text: str
    size: float
    """How far the count is from what is expected, on the square-root scale."""
    leeway: float
    """The largest size that would not have been questioned."""
    stage: str
    """The count to look at first."""


def review(lab: Lab, culture_id: int, day: int, counts: Counts, lesson: ForecastEnsemble | None = None) -> Review:
    """Check typed counts. If the day's ensemble is not given, training it takes up to a few tenths of a second."""
    treatment = queries.treatment_of(lab, culture_id)
    asked, said = doubts_about(lab, culture_id, treatment, day, counts, lesson or ensemble_for(lab, treatment, day))
    questions = [*_repeats(lab, culture_id, day, counts), *(each.text for each in asked)]
    return Review(questions, said, tuple(each.stage for each in asked))


def doubts(lab: Lab, culture_id: int, day: int, counts: Counts) -> list[str]:
    return review(lab, culture_id, day, counts).questions


def far_from_instruction(went_back: Bottle, told: Instruction) -> list[str]:
    """Question a record of what was returned to a bottle, if it is far from both the count and the instruction."""
    found = []
    for stage, real, *known in zip(STAGES, went_back.returned, told.counted, told.returned, strict=False):
        usual = [number for number in known if number is not None]
        if real is not None and usual and not min(usual) / 2 - _FAR_ANIMALS <= real <= 1.5 * max(usual) + _FAR_ANIMALS:
            found.append(f"{animals(real, stage)} is far from both the count and the instruction.")
    if not 0.2 < went_back.flour_g / told.flour_g < 5:
        found.append(f"The schedule gives {told.flour_g:g} g of flour.")
    return found


def doubts_about(
    lab: Lab, culture_id: int, treatment: Treatment, day: int, counts: Counts, lesson: ForecastEnsemble
) -> tuple[list[Doubt], list[str]]:
    """Return the questions to ask, and what to say once in place of any that most of today's bottles have raised."""
    (raised,) = _doubts_by_census(lab, [Census(culture_id, day, "counted", counted=counts)], treatment, lesson)
    if not raised:
        return [], []
    latest_first = queries.typed_lately(lab, treatment, day, culture_id, _TODAYS_LATEST)
    others = _doubts_by_census(lab, latest_first, treatment, lesson)
    asked, said = [], []
    for doubt in raised:
        if not _is_usual_today(doubt, others):
            asked.append(doubt)
        elif not _is_usual_today(doubt._replace(size=0), others[1:]):  # it was not yet usual at the previous bottle
            said.append(f"Most of today's bottles have {doubt.kind}. That will not be asked again today.")
    return asked, said


def _repeats(lab: Lab, culture_id: int, day: int, counts: Counts) -> Iterator[str]:
    present = [number for number in counts.living if number]
    if sum(present) < _FAR_ANIMALS or len(present) < 2:
        return  # so few numbers repeat by chance
    last_time = queries.census_before(lab, culture_id, day)
    if last_time and last_time.counted.living == counts.living:
        yield "These are the same numbers as this culture had last time."
    last_bottle = queries.last_counted(lab)
    if last_bottle and last_bottle.culture_id != culture_id and last_bottle.counted.living == counts.living:
        name = queries.distinct_name(lab, last_bottle.culture_id)
        yield f"These are the same numbers as the previous bottle, culture {name}."


def _is_usual_today(doubt: Doubt, others: Sequence[list[Doubt]]) -> bool:
    """Say whether most of the other bottles raised this doubt, and this count is not far beyond even theirs."""
    kept = [each.size for raised in others for each in raised if each.kind == doubt.kind]
    return len(kept) >= _FEWEST_KEPT and 2 * len(kept) > len(others) and doubt.size <= max(kept) + doubt.leeway / 2


def _doubts_by_census(
    lab: Lab, censuses: list[Census], treatment: Treatment, ensemble: ForecastEnsemble
) -> list[list[Doubt]]:
    """Return the doubts about each of these censuses, which are all of one day."""
    if not censuses:
        return []
    cultures = [_series_ending_in(lab, census, treatment) for census in censuses]
    cases = Cases.of(cultures)
    cases = cases[cases.steps.day == censuses[0].day]
    rows = {culture_id: row for row, culture_id in enumerate(cases.steps.culture_id.tolist())}
    by_step = ensemble.expect(cases) if rows else Expected(*np.empty((2, 0, 3)))
    slack = _usual_imbalance(ensemble.recent)
    found = []
    for census, series in zip(censuses, cultures, strict=True):
        counted = np.array(census.counted, dtype=float)
        raised: list[Doubt] = []
        expected = Expected(*np.full((2, 3), np.nan))
        if (row := rows.get(census.culture_id)) is not None:
            expected = Expected(by_step.centre[row], by_step.spread[row])
            (_, _, fewest_adults), _ = expected.band
            are_adults_usual = len(ensemble.recent) >= _FEWEST_CASES and counted[STAGES.index("A")] >= fewest_adults
            raised += _out_of_balance(cases.steps.start[row], counted, slack, are_adults_usual)
        if (unforeseen := np.isnan(expected.centre) & np.isfinite(counted[:3])).any():
            wider = expect_widely(_latest_before(lab, series, census.day), census.day, ensemble)
            expected = Expected(*np.where(unforeseen, wider, expected))
        found.append([*raised, *_far_off(counted, expected)])
    return found


def _series_ending_in(lab: Lab, census: Census, likely: Treatment) -> Series:
    """Return the culture's two censuses before this one, and this one. `likely` saves reading its treatment."""
    culture = queries.culture(lab, census.culture_id)
    treatment = likely if culture.treatment_id == likely.id else queries.treatment(lab, culture.treatment_id)
    first_day = census.day - 2 * likely.experiment.schedule.interval_days
    before = queries.series_between(lab, culture, treatment, first_day, census.day - 1)
    return replace(before, censuses=(*before.censuses, census._replace(protocol_id=None)))


def _latest_before(lab: Lab, series: Series, day: int) -> Series:
    """Return the culture's latest censuses before that day, however long ago they were."""
    latest = queries.census_before(lab, series.culture.id, day)
    first_day = (latest.day if latest else day) - (OWN_CENSUSES - 1) * series.interval_days
    return queries.series_between(lab, series.culture, series.treatment, first_day, day - 1)


def _far_off(counted: Floats, forecast: Expected) -> Iterator[Doubt]:
    for stage, count, centre, spread, low, high in zip(STAGES, counted, *forecast, *forecast.band, strict=False):
        expected = centre**2
        size = abs(np.sqrt(count) - centre)
        leeway = _FAR_DEVIATIONS * spread
        if size > leeway and abs(count - expected) > max(_FAR_ANIMALS, _FAR_SHARE * expected):
            side = "more" if count > expected else "fewer"
            text = f"{animals(int(count), stage)} is far {side} than the {low:.0f} to {high:.0f} expected."
            yield Doubt(f"far {side} {COUNTS[stage].words.lower()} than expected", text, size, leeway, stage)


def _usual_imbalance(recent: Cases) -> list[float]:
    """Return the shares of adults that may go missing, and that may come from nowhere, without a question.

    Some labs lose the dead, and some beetles go from larva to adult within a step. Neither is a slip.
    """
    _, pupae, adults = recent.steps.start.T
    _, _, live, dead = recent.steps.counted.T
    missing = (adults - (live + dead)) / np.maximum(adults, 1)
    extra = (live + dead - (pupae + adults)) / np.maximum(pupae + adults, 1)
    slack = []
    for shares in (missing, extra):
        known = shares[np.isfinite(shares)]
        usual = float(np.quantile(known, 0.97)) if len(known) >= _FEWEST_CASES else 0
        slack.append(max(_SLACK_SHARE, 1.5 * usual))
    return slack


def _out_of_balance(start: Floats, counted: Floats, slack: list[float], are_adults_usual: bool) -> Iterator[Doubt]:
    """Yield a doubt if the live and dead adults do not square with the adults and pupae that went in."""
    _, pupae, adults = start
    _, _, live, dead = counted
    missing_share, extra_share = slack
    found = live + dead
    may_lack = max(_SLACK_ADULTS, missing_share * adults)
    may_gain = extra_share * (adults + pupae) + _FAR_ANIMALS
    if dead > adults:
        text = f"{animals(int(dead), 'dead')}, but only {animals(int(adults), 'A')} went in last time."
        yield Doubt("more dead adults than went in", text, np.sqrt(dead - adults), np.sqrt(_FAR_ANIMALS), "dead")
    elif found < adults - may_lack and not are_adults_usual:
        text = f"{adults - found:.0f} adults are unaccounted for: {adults:.0f} went in, and {found:.0f} came out"
        yield Doubt("adults unaccounted for", f"{text} live or dead.", np.sqrt(adults - found), np.sqrt(may_lack), "A")
    elif found > adults + pupae + may_gain:
        text = f"{found:.0f} adults came out live or dead, but only {adults:.0f} adults and {pupae:.0f} pupae went in."
        kind = "more adults than the adults and pupae that went in"
        yield Doubt(kind, text, np.sqrt(found - adults - pupae), np.sqrt(may_gain), "A")
