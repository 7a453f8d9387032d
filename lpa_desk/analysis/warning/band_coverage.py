"""The part of a track record that comes from a set's bands, and the steps that test a fit fairly."""

from collections.abc import Sequence

import numpy as np

from lpa_desk.analysis.fitting.sample import FEWEST_STEPS, mostly_uncounted, uncounted
from lpa_desk.analysis.fitting.study import Selection
from lpa_desk.analysis.prediction.one_step import predict
from lpa_desk.analysis.prediction.steps import Steps, steps_of
from lpa_desk.analysis.warning.track_record import TrackRecord
from lpa_desk.lab.records import saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Series, Treatment
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.states import STAGES


def band_record(treatment: Treatment, steps: Steps, parameters: ParameterSet) -> TrackRecord:
    steps = steps[steps.start.sum(axis=1) != 0]  # an empty bottle proves nothing
    predictions = predict(steps, parameters)
    low, high = predictions.band
    # Counts are whole animals: a band of 0.2 to 0.4 holds a count of 0.
    inside = (predictions.observed >= np.floor(low + 0.5)) & (predictions.observed <= np.floor(high + 0.5))
    known = np.isfinite(predictions.observed + predictions.expected) & (predictions.deviation > 0)
    held, of = (inside & known).sum(axis=0).tolist(), known.sum(axis=0).tolist()
    return TrackRecord(
        treatment.id,
        treatment.name,
        parameters.name,
        len(steps),
        len(np.unique(steps.day)),
        dict(zip(STAGES, zip(held, of, strict=True), strict=True)),
        uncounted=mostly_uncounted(steps),
        can_be_fitted=int((~uncounted(steps).any(axis=1)).sum()) >= FEWEST_STEPS,
    )


def unseen_steps(lab: Lab, fit_name: str, cultures: Sequence[Series]) -> Steps | None:
    """Those that the saved fit was not fitted to: later, held out, or of other cultures. None if it is no saved fit."""
    body = saved.load(lab, "fit", fit_name)
    if body is None:
        return None
    selection, steps = Selection(**body["selection"]), steps_of(cultures)
    reached = dict(zip(selection.cultures, body["reached"], strict=True)) | dict.fromkeys(selection.held_out, -1)
    last = np.array([reached.get(culture_id, -1) for culture_id in steps.culture_id.tolist()])
    last = last if selection.last_day is None else np.minimum(last, selection.last_day)
    interval = cultures[0].interval_days if cultures else 0
    return steps[(steps.day > last) | (steps.day - interval < selection.first_day)]
