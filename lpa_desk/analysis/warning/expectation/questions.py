"""Typed counts set against the day's lesson, and against what today's other bottles have shown."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lpa_desk.analysis.warning.expectation.cases import Cases
from lpa_desk.analysis.warning.expectation.ensemble import Expected, ForecastEnsemble
from lpa_desk.analysis.warning.expectation.wider import OWN_CENSUSES, expect_widely
from lpa_desk.lab.records import queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Census, Series, Treatment
from lpa_desk.model.arrays import Floats
from lpa_desk.protocol.states import COUNTS, STAGES, Counts, animals

# Well beyond the 95% band: a question that comes up often stops being read.
_FAR_SPREADS = 3.4
_FAR_ANIMALS, _FAR_SHARE = 15, 0.25
_SLACK_ADULTS, _SLACK_SHARE = 3, 0.1
_FEWEST_TAUGHT = 8
_TODAYS_LATEST, _FEWEST_KEPT = 12, 3


class Doubt(NamedTuple):
    kind: str
    """What several bottles may have in common, as the end of a sentence."""
    text: str
    size: float
    """How far beyond what is expected, on the square-root scale."""
    leeway: float
    """How far beyond is still not questioned."""
    stage: str
    """The count to look at first."""


def doubts_about(
    lab: Lab, culture_id: int, treatment: Treatment, day: int, counts: Counts, lesson: ForecastEnsemble
) -> tuple[list[Doubt], list[str]]:
    """The questions to ask, and what to say once in place of a question that most of today's bottles have raised."""
    (raised,) = _doubts(lab, [Census(culture_id, day, "counted", counted=counts)], treatment, lesson)
    if not raised:
        return [], []
    others = _doubts(lab, queries.typed_lately(lab, treatment, day, culture_id, _TODAYS_LATEST), treatment, lesson)
    asked, said = [], []
    for doubt in raised:
        if not _is_usual_today(doubt, others):
            asked.append(doubt)
        elif not _is_usual_today(doubt._replace(size=0), others[1:]):
            said.append(f"Most of today's bottles have {doubt.kind}. That will not be asked again today.")
    return asked, said


def _is_usual_today(doubt: Doubt, others: Sequence[list[Doubt]]) -> bool:
    """A count far beyond even those that were kept is still asked about."""
    kept = [each.size for raised in others for each in raised if each.kind == doubt.kind]
    return len(kept) >= _FEWEST_KEPT and 2 * len(kept) > len(others) and doubt.size <= max(kept) + doubt.leeway / 2


def _doubts(lab: Lab, censuses: list[Census], treatment: Treatment, lesson: ForecastEnsemble) -> list[list[Doubt]]:
    """For each of these censuses of one day."""
    if not censuses:
        return []
    cultures = [_leading_to(lab, census, treatment) for census in censuses]
    cases = Cases.of(cultures)
    cases = cases[cases.steps.day == censuses[0].day]
    rows = {culture_id: row for row, culture_id in enumerate(cases.steps.culture_id.tolist())}
    by_step = lesson.expect(cases) if rows else Expected(*np.empty((2, 0, 3)))
    slack, is_taught = _usual_imbalance(lesson.recent), len(lesson.recent) >= _FEWEST_TAUGHT
    found = []
    for census, series in zip(censuses, cultures, strict=True):
        counted, raised = np.array(census.counted, dtype=float), list[Doubt]()
        expected = Expected(*np.full((2, 3), np.nan))
        if (row := rows.get(census.culture_id)) is not None:
            expected = Expected(by_step.centre[row], by_step.spread[row])
            fewest_usual = expected.band[0][2] if is_taught else np.inf
            raised += _out_of_balance(cases.steps.start[row], counted, slack, fewest_usual)
        if (unforeseen := np.isnan(expected.centre) & np.isfinite(counted[:3])).any():
            wider = expect_widely(_before(lab, series, census.day), census.day, lesson)
            expected = Expected(*np.where(unforeseen, wider, expected))
        found.append([*raised, *_far_off(counted, expected)])
    return found


def _leading_to(lab: Lab, census: Census, like: Treatment) -> Series:
    culture = queries.culture(lab, census.culture_id)
    under = like if culture.treatment_id == like.id else queries.treatment(lab, culture.treatment_id)
    first_day = census.day - 2 * like.experiment.schedule.interval_days
    before = queries.series_between(lab, culture, under, first_day, census.day - 1)
    return replace(before, censuses=(*before.censuses, census._replace(protocol_id=None)))


def _before(lab: Lab, series: Series, day: int) -> Series:
    """The culture's latest counts before that day, however long ago they were."""
    latest = queries.census_before(lab, series.culture.id, day)
    first_day = (latest.day if latest else day) - (OWN_CENSUSES - 1) * series.interval_days
    return queries.series_between(lab, series.culture, series.treatment, first_day, day - 1)


def _far_off(counted: Floats, one: Expected) -> Iterator[Doubt]:
    (centre, spread), (low, high) = one, one.band
    for n, stage in enumerate(STAGES):
        size, expected = abs(np.sqrt(counted[n]) - centre[n]), centre[n] ** 2
        if size > _FAR_SPREADS * spread[n] and abs(counted[n] - expected) > max(_FAR_ANIMALS, _FAR_SHARE * expected):
            side = "more" if counted[n] > expected else "fewer"
            text = f"{animals(int(counted[n]), stage)} is far {side} than the {low[n]:.0f} to {high[n]:.0f} expected."
            kind = f"far {side} {COUNTS[stage].words.lower()} than expected"
            yield Doubt(kind, text, size, _FAR_SPREADS * spread[n], stage)


def _imbalance(start: Floats, counted: Floats) -> Floats:
    """The adults that went missing, and those that came from nowhere, as shares of what could have been found."""
    adults, possible, found = start[..., 2], start[..., 1] + start[..., 2], counted[..., 2] + counted[..., 3]
    return np.stack([(adults - found) / np.maximum(adults, 1), (found - possible) / np.maximum(possible, 1)], axis=-1)


def _usual_imbalance(recent: Cases) -> Floats:
    """Some beetles go from larva to adult within a step, and some labs lose the dead. Neither is a slip."""
    shares = _imbalance(recent.steps.start, recent.steps.counted)
    usual = [
        np.quantile(known, 0.97) if len(known := each[np.isfinite(each)]) >= _FEWEST_TAUGHT else 0 for each in shares.T
    ]
    return np.maximum(_SLACK_SHARE, 1.5 * np.array(usual))


def _out_of_balance(start: Floats, counted: Floats, slack: Floats, fewest_usual: float) -> Iterator[Doubt]:
    (_, pupae, adults), found = start, counted[2] + counted[3]
    if counted[3] > adults:
        text = f"{animals(int(counted[3]), 'dead')}, but only {animals(int(adults), 'A')} went in last time."
        yield Doubt("more dead adults than went in", text, np.sqrt(counted[3] - adults), np.sqrt(_FAR_ANIMALS), "dead")
    elif found < adults - (room := max(_SLACK_ADULTS, slack[0] * adults)) and not counted[2] >= fewest_usual:
        text = f"{adults - found:.0f} adults are unaccounted for: {adults:.0f} went in, and {found:.0f} came out"
        yield Doubt("adults unaccounted for", f"{text} live or dead.", np.sqrt(adults - found), np.sqrt(room), "A")
    elif found > adults + pupae + (room := slack[1] * (adults + pupae) + _FAR_ANIMALS):
        text = f"{found:.0f} adults came out live or dead, but only {adults:.0f} adults and {pupae:.0f} pupae went in."
        kind = "more adults than the adults and pupae that went in"
        yield Doubt(kind, text, np.sqrt(found - adults - pupae), np.sqrt(room), "A")
