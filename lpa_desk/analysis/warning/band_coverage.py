"""Counts how often a parameter set's 95% bands held the counts. This part of a track record needs no numba."""

import numpy as np

from lpa_desk.analysis.fitting.sample import FEWEST_STEPS, mostly_uncounted, uncounted
from lpa_desk.analysis.prediction.one_step import predict
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.analysis.warning.track_record import TrackRecord
from lpa_desk.lab.values import Treatment
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.states import STAGES


def band_record(treatment: Treatment, steps: Steps, parameters: ParameterSet) -> TrackRecord:
    """Return a track record of these steps that has only the coverage of the bands, and no switches."""
    steps = steps[steps.start.sum(axis=1) != 0]  # an empty bottle proves nothing
    predictions = predict(steps, parameters)
    low, high = predictions.band
    # Counts are whole animals: a band of 0.2 to 0.4 holds a count of 0.
    inside = (predictions.observed >= np.floor(low + 0.5)) & (predictions.observed <= np.floor(high + 0.5))
    known = np.isfinite(predictions.observed + predictions.expected) & (predictions.deviation > 0)
    return TrackRecord(
        treatment.id,
        treatment.name,
        parameters.name,
        steps=len(steps),
        census_days=len(np.unique(steps.day)),
        judged={stage: (int((inside & known)[:, n].sum()), int(known[:, n].sum())) for n, stage in enumerate(STAGES)},
        uncounted=mostly_uncounted(steps),
        can_be_fitted=int((~uncounted(steps).any(axis=1)).sum()) >= FEWEST_STEPS,
    )
