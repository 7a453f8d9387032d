"""Questions about improbable counts. They are asked once; the technician has the last word."""

from collections.abc import Iterator
from typing import NamedTuple

from lpa_desk.analysis.warning.expectation.ensemble import ForecastEnsemble
from lpa_desk.analysis.warning.expectation.questions import doubts_about
from lpa_desk.analysis.warning.expectation.training import ensemble_for
from lpa_desk.lab.records import queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.protocol.instruction import Instruction
from lpa_desk.protocol.states import STAGES, Bottle, Counts, animals

_FAR_ANIMALS = 15


class Review(NamedTuple):
    questions: list[str]
    said_once: list[str]
    """In place of a question that most of today's bottles have raised, and been told to keep."""
    stages: tuple[str, ...] = ()
    """The counts that the questions are about, as keys of `COUNTS`."""


def review(lab: Lab, culture_id: int, day: int, counts: Counts, lesson: ForecastEnsemble | None = None) -> Review:
    """Without the day's `lesson` it is learned first, which takes up to a few tenths of a second."""
    treatment = queries.treatment_of(lab, culture_id)
    asked, said = doubts_about(lab, culture_id, treatment, day, counts, lesson or ensemble_for(lab, treatment, day))
    questions = [*_repeats(lab, culture_id, day, counts), *(each.text for each in asked)]
    return Review(questions, said, tuple(each.stage for each in asked))


def doubts(lab: Lab, culture_id: int, day: int, counts: Counts) -> list[str]:
    return review(lab, culture_id, day, counts).questions


def far_from_instruction(went_back: Bottle, told: Instruction) -> list[str]:
    """For what really went back: a number far outside the counted and the instructed is likelier a slip."""
    found = []
    for stage, real, *known in zip(STAGES, went_back.returned, told.counted, told.returned, strict=False):
        usual = [number for number in known if number is not None]
        if real is not None and usual and not min(usual) / 2 - _FAR_ANIMALS <= real <= 1.5 * max(usual) + _FAR_ANIMALS:
            found.append(f"{animals(real, stage)} is far from both the count and the instruction.")
    if not 0.2 < went_back.flour_g / told.flour_g < 5:
        found.append(f"The schedule gives {told.flour_g:g} g of flour.")
    return found


def _repeats(lab: Lab, culture_id: int, day: int, counts: Counts) -> Iterator[str]:
    if sum(filter(None, counts.living)) < _FAR_ANIMALS or sum(map(bool, counts.living)) < 2:
        return  # so few numbers repeat by chance
    last_time = queries.census_before(lab, culture_id, day)
    if last_time and last_time.counted.living == counts.living:
        yield "These are the same numbers as this culture had last time."
    last_bottle = queries.last_counted(lab)
    if last_bottle and last_bottle.culture_id != culture_id and last_bottle.counted.living == counts.living:
        name = queries.distinct_name(lab, last_bottle.culture_id)
        yield f"These are the same numbers as the previous bottle, culture {name}."
