"""Each culture's own list of random flour weights, which is drawn once and kept among the saved documents.

A culture's document is named by its id. It holds the number of the culture's list, which never changes, and the
weights for each `random_flour` that the culture has been under.
"""

from dataclasses import astuple, replace
from typing import Any

from lpa_desk.lab.records import saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.storage.transaction import Transaction
from lpa_desk.lab.values import Treatment
from lpa_desk.protocol.flour import RandomFlour
from lpa_desk.protocol.rules import Protocol

_KIND: saved.DocumentKind = "flour list"
_OPEN_ENDED_WEEKS = 520  # how much is stored for an experiment with no planned end; the list goes on after that


def draw(lab: Lab, change: Transaction, culture_id: int, treatment: Treatment, list_number: int | None = None) -> None:
    """Store whatever weights a culture of this treatment still lacks. Those that it has are never changed.

    A culture that has no list yet gets `list_number`, or else the next one that is free in its experiment.
    """
    flours = [version.protocol.random_flour for version in treatment.versions if version.protocol.random_flour]
    if not flours:
        return
    schedule = treatment.experiment.schedule
    length = (schedule.weeks or _OPEN_ENDED_WEEKS) * 7 // schedule.interval_days + 1
    stored = _stored(lab, culture_id) or {"number": list_number or _free_number(lab, treatment), "weights": {}}
    weights = dict(stored["weights"])
    for flour in flours:
        known = weights.get(_key(flour), [])
        weights[_key(flour)] = [*known, *flour.weights(stored["number"], length)[len(known) :]]
    if weights != stored["weights"]:
        saved.put(change, _KIND, str(culture_id), stored | {"weights": weights})


def own_protocol(lab: Lab, culture_id: int, protocol: Protocol) -> Protocol:
    """Return a protocol as it holds for one culture: under random flour, with that culture's list as `flour_g`."""
    if protocol.random_flour is None or (stored := _stored(lab, culture_id)) is None:
        return protocol
    if weights := stored["weights"].get(_key(protocol.random_flour)):
        return replace(protocol, flour_g=tuple(weights), list_number=stored["number"])
    return protocol.for_culture(stored["number"], 1)


def own_treatment(lab: Lab, culture_id: int, treatment: Treatment) -> Treatment:
    """Return a treatment with each version of its protocol as it holds for one culture."""
    if not treatment.has_random_flour:
        return treatment
    versions = (each._replace(protocol=own_protocol(lab, culture_id, each.protocol)) for each in treatment.versions)
    return replace(treatment, versions=tuple(versions))


def _stored(lab: Lab, culture_id: int) -> dict[str, Any] | None:
    return saved.load(lab, _KIND, str(culture_id))


def _key(flour: RandomFlour) -> str:
    return " ".join(repr(float(number)) for number in astuple(flour))


def _free_number(lab: Lab, treatment: Treatment) -> int:
    highest = lab.value(
        "SELECT max(json_extract(body, '$.number')) FROM saved JOIN culture ON culture.id = saved.name "
        "JOIN treatment ON treatment.id = treatment_id WHERE kind = ? AND experiment_id = ? AND NOT culture.withdrawn",
        _KIND,
        treatment.experiment.id,
    )
    return (highest or 0) + 1
