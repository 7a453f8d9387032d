"""Replays a lab's counts as if the census before each had been missed."""

from typing import NamedTuple

import numpy as np

from lpa_desk import api
from lpa_desk.analysis.warning.expectation.training import ensemble_for
from lpa_desk.analysis.warning.plausibility import review
from lpa_desk.lab.records import corrections, queries


class GapScores(NamedTuple):
    questioned: float
    wild_caught: float
    """The share caught of the doubled last digits that give over three times the stage's highest count."""


def score_after_gaps(lab):
    """Score the bench's questions after a gap. This voids the lab's censuses, the latest first."""
    cultures = api.experiment_series(lab, 1)
    everything = [each for series in cultures for each in series.censuses if each.has_counts]
    most = np.nan_to_num(np.array([each.counted.living for each in everything], dtype=float)).max(axis=0)
    days = sorted({each.day for each in everything})
    asked, caught = [], []
    for day, missed in zip(days[:1:-1], days[-2:0:-1], strict=True):
        for series in cultures:
            if census := queries.census(lab, series.culture.id, missed):
                corrections.void(lab, census, "as if missed")
        ensemble = ensemble_for(lab, cultures[0].treatment, day)
        for census in (each for each in everything if each.day == day):
            asked.append(bool(review(lab, census.culture_id, day, census.counted, ensemble).stages))
            for (stage, count), highest in zip(census.counted.living._asdict().items(), most, strict=True):
                if count and (slip := int(f"{count}{count % 10}")) > max(3 * highest, 50):
                    typed = census.counted._replace(**{stage: slip})
                    caught.append(stage in review(lab, census.culture_id, day, typed, ensemble).stages)
    return GapScores(float(np.mean(asked)), float(np.mean(caught)))
