"""Questions about improbable counts. They are asked once; the technician has the last word."""

from collections.abc import Iterator

import numpy as np

from lpa_desk.analysis.predictions import natural_rates
from lpa_desk.lab import censuses, queries, saved
from lpa_desk.lab.lab import Lab
from lpa_desk.model import lpa
from lpa_desk.model.noise import to_scale
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.instruction import Instruction
from lpa_desk.protocol.rules import Orders
from lpa_desk.protocol.states import STAGES, Bottle, Counts, animals

# Twice the 95% band: a question that comes up often stops being read.
_FAR_DEVIATIONS = 4
_FAR_ANIMALS = 15
_SLACK_ADULTS, _SLACK_SHARE = 3, 0.1


def doubts(lab: Lab, culture_id: int, day: int, counts: Counts) -> list[str]:
    treatment = censuses.treatment_of(lab, culture_id)
    previous = censuses.previous_bottle(lab, culture_id, day, treatment)
    found = list(_repeats(lab, culture_id, day, counts))
    if previous:
        found += _adult_balance(previous, counts)
        parameters = saved.parameter_set(lab, treatment.parameters)
        found += _far_from_prediction(previous, counts, parameters, treatment.orders(day))
    return found


def far_from_instruction(went_back: Bottle, told: Instruction) -> list[str]:
    """For what really went back: a number far outside the counted and the instructed is likelier a slip."""
    found = []
    for stage, real, *known in zip(STAGES, went_back.returned, told.counted, told.returned, strict=False):
        usual = [number for number in known if number is not None]
        if real is not None and usual and not min(usual) / 2 - _FAR_ANIMALS <= real <= 1.5 * max(usual) + _FAR_ANIMALS:
            found.append(f"{animals(real, stage)} is far from both the count and the instruction.")
    return found + [f"The schedule gives {told.flour_g:g} g of flour."] * (
        not 0.2 < went_back.flour_g / told.flour_g < 5
    )


def _repeats(lab: Lab, culture_id: int, day: int, counts: Counts) -> Iterator[str]:
    if not any(counts.living):
        return
    last_time = queries.census_before(lab, culture_id, day)
    if last_time and last_time.counted.living == counts.living:
        yield "These are the same numbers as this culture had last time."
    last_bottle = queries.last_counted(lab)
    if last_bottle and last_bottle.culture_id != culture_id and last_bottle.counted.living == counts.living:
        name = queries.distinct_name(lab, last_bottle.culture_id)
        yield f"These are the same numbers as the previous bottle, culture {name}."


def _adult_balance(previous: Bottle, counts: Counts) -> Iterator[str]:
    _, pupae, adults = previous.returned
    if adults is None or counts.dead is None:
        return
    if counts.dead > adults:
        yield f"{animals(counts.dead, 'dead')}, but only {animals(adults, 'A')} went in last time."
    elif counts.A is not None:
        found, slack = counts.A + counts.dead, max(_SLACK_ADULTS, _SLACK_SHARE * adults)
        if found < adults - slack:
            yield f"{adults - found} adults are unaccounted for: {adults} went in, and {found} came out live or dead."
        elif pupae is not None and found > (adults + pupae) * (1 + _SLACK_SHARE) + _FAR_ANIMALS:
            yield f"{found} adults came out live or dead, but only {adults} adults and {pupae} pupae went in."


def _far_from_prediction(previous: Bottle, counts: Counts, parameters: ParameterSet, orders: Orders) -> Iterator[str]:
    """Counts come before the rules, so they are set against the beetles' own rates."""
    start = np.array(previous.returned, dtype=float)
    expected = lpa.expected(start, natural_rates(parameters, orders), previous.flour_g)
    deviations = parameters.published_noise().deviations
    for stage, count, mean, deviation in zip(STAGES, counts, expected, deviations, strict=False):
        if count is None or np.isnan(mean) or not deviation or abs(count - mean) < max(_FAR_ANIMALS, 0.25 * mean):
            continue
        scaled = to_scale(parameters.noise, [count + 1, mean + 1])  # + 1 keeps a zero on the log scale
        if abs(scaled[0] - scaled[1]) > _FAR_DEVIATIONS * deviation:
            side = "more" if count > mean else "fewer"
            yield f"{animals(count, stage)} is far {side} than the model expects."
