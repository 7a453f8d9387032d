"""Whether two files hold the same lab with the same design, and which of their rows correspond.

Row ids differ once the files have parted, so rows are matched by name. A change that was made alike in both files is
therefore no difference.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from lpa_desk.lab.records import fields, queries, saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Experiment
from lpa_desk.protocol.fields import Field, named
from lpa_desk.protocol.schedule import Schedule, date_name, week_name
from lpa_desk.support.errors import LpaError
from lpa_desk.support.quantity import in_series

_MOST_DIFFERENCES_NAMED, _MOST_CULTURES_NAMED = 5, 30
_FIRST_NAME = "SELECT json_extract(new, '$.name') FROM edit WHERE table_name = 'culture' AND row_id = ? ORDER BY id"


@dataclass
class Match:
    """This file's ids by the copy's, and the declarations of fields that each experiment gains from the copy."""

    cultures: dict[int, int] = field(default_factory=dict)
    protocols: dict[int, int] = field(default_factory=dict)
    imports: dict[int, int] = field(default_factory=dict)
    fields: dict[int, list[Field]] = field(default_factory=dict)


class _Part(NamedTuple):
    """A treatment or a culture: its id, and what must be the same in both files, under the words for it."""

    id: int
    aspects: dict[str, Any]


def match(lab: Lab, copy: Lab) -> Match:
    """Return how the copy's rows correspond to this file's. Raises if it is of another lab or another design."""
    if lab.path.samefile(copy.path):
        raise LpaError(f"{copy.path.name} is this lab file itself. Choose the copy that was counted on.")
    if lab.token != copy.token:
        raise LpaError(
            f"{copy.path.name} is from another lab: it is not a copy of {lab.path.name}, so nothing was brought in. "
            "Check the name. To add another lab's counts, export them and import that."
        )
    found = Match(imports=_paired(_imports(lab), _imports(copy)))
    own, others = ({each.name: each for each in queries.experiments(side)} for side in (lab, copy))
    # An experiment that is off the worklist, such as imported data, may be missing from the copy.
    running = {name: each for name, each in own.items() if each.running or name in others}
    differences = [*_unpaired("experiment", running, others)]
    for name in own.keys() & others.keys():
        differences += [
            f'{text} (in "{name}")' for text in _match_experiment(lab, own[name], copy, others[name], found)
        ]
    if differences:
        more = len(differences) - _MOST_DIFFERENCES_NAMED
        listed = "; ".join(sorted(differences)[:_MOST_DIFFERENCES_NAMED]) + (f"; and {more} more" if more > 0 else "")
        raise LpaError(
            f"The design has changed since {lab.path.name} and {copy.path.name} parted, so nothing was brought in: "
            f"{listed}. Make the same change in the other file, or take it back, and then try again."
            f"{_not_brought_in(lab, copy, found)}"
        )
    return found


def _not_brought_in(lab: Lab, copy: Lab, found: Match) -> str:
    """Warn of the bottles that are counted only in the copy, since this file will go on offering them as due."""
    latest = "SELECT coalesce(max(day), 0) FROM census WHERE culture_id = ? AND status IN ('counted', 'done')"
    ahead = sorted(own for other, own in found.cultures.items() if copy.value(latest, other) > lab.value(latest, own))
    if not ahead:
        return ""
    names = in_series([queries.distinct_name(lab, each) for each in ahead], _MOST_CULTURES_NAMED)
    return f" Until then, do not count or adjust the cultures that were counted on the copy: {names}."


def left_behind(lab: Lab, copy: Lab) -> list[str]:
    """Name what has been saved on the copy alone, and is no part of a merge."""
    kinds: tuple[saved.DocumentKind, ...] = ("fit", "parameter set", "view")
    sql = "SELECT 1 FROM saved WHERE kind = ? AND name = ? AND body = ?"
    latest = "SELECT name, body, max(id) FROM saved WHERE kind = ? GROUP BY name"
    return [
        f'The {kind} "{name}" stays in the copy: saved analyses are not brought in.'
        for kind in kinds
        for name, body, _ in copy.rows(latest, kind)
        if not lab.value(sql, kind, name, body)
    ]


def _match_experiment(lab: Lab, own: Experiment, copy: Lab, other: Experiment, found: Match) -> Iterator[str]:
    """Add an experiment's rows to `found`, and yield each difference in its design."""
    yield from _differing("the schedule", _schedule(own), _schedule(other))
    yield from _first_shifted_date(own.schedule, other.schedule)
    for what, read in (("treatment", _treatments), ("culture", _cultures)):
        here, there = read(lab, own), read(copy, other)
        yield from _unpaired(what, here, there)
        for name in here.keys() & there.keys():
            yield from _differing(f'{what} "{name}"', here[name].aspects, there[name].aspects)
            if what == "culture":
                found.cultures[there[name].id] = here[name].id
    found.protocols |= _paired(_protocols(lab, own), _protocols(copy, other))
    known, wanted = fields.of_lab(lab), {each.name: each for each in own.fields}
    for theirs in other.fields:
        ours = named(known, theirs.name) or theirs
        if fields.meaning(ours) != fields.meaning(theirs):
            yield f'the field "{theirs.name}" has another spelling, kind or unit'
        ours = wanted.get(theirs.name, theirs)
        wanted[theirs.name] = replace(ours, choices=tuple(dict.fromkeys([*ours.choices, *theirs.choices])))
    if tuple(wanted.values()) != own.fields:
        found.fields[own.id] = list(wanted.values())


def _unpaired(what: str, here: dict[str, Any], there: dict[str, Any]) -> Iterator[str]:
    yield from (f'{what} "{name}" is only in this file' for name in here if name not in there)
    yield from (f'{what} "{name}" is only in the copy' for name in there if name not in here)


def _differing(what: str, here: dict[str, Any], there: dict[str, Any]) -> Iterator[str]:
    return (f"{what} differs in its {aspect}" for aspect in here if here[aspect] != there[aspect])


def _paired(here: dict[Any, int], there: dict[Any, int]) -> dict[int, int]:
    return {row_id: here[key] for key, row_id in there.items() if key in here}


def _schedule(experiment: Experiment) -> dict[str, Any]:
    schedule = experiment.schedule
    return {"start date": schedule.start, "length": schedule.weeks, "interval": schedule.interval_days}


def _first_shifted_date(here: Schedule, there: Schedule) -> Iterator[str]:
    for day in sorted({first for first, _ in (*here.shifts, *there.shifts)}):
        if here.elapsed(day) != there.elapsed(day):
            ours, theirs = (date_name(date) if (date := side.date(day)) else "no date" for side in (here, there))
            yield f"the shifted dates differ: {week_name(day)} is due on {ours} here, and on {theirs} in the copy"
            return


def _treatments(lab: Lab, experiment: Experiment) -> dict[str, _Part]:
    found = {}
    for each in queries.treatments(lab, experiment.id):
        versions = [(version.from_day, version.protocol) for version in each.versions]
        found[each.name] = _Part(each.id, {"starting numbers": each.start, "protocol": versions})
    return found


def _cultures(lab: Lab, experiment: Experiment) -> dict[str, _Part]:
    treatments = {each.id: each.name for each in queries.treatments(lab, experiment.id)}
    found = {}
    for each in queries.cultures(lab, experiment.id):
        aspects = {
            "treatment": treatments.get(each.treatment_id),
            "original name": lab.value(_FIRST_NAME, each.id),  # two cultures may have swapped names
            "flour list": (saved.load(lab, "flour list", str(each.id)) or {}).get("number"),
        }
        found[each.name] = _Part(each.id, aspects)
    return found


def _protocols(lab: Lab, experiment: Experiment) -> dict[tuple[str, int], int]:
    treatments = queries.treatments(lab, experiment.id)
    return {(each.name, place): version.id for each in treatments for place, version in enumerate(each.versions)}


def _imports(lab: Lab) -> dict[tuple[Any, ...], int]:
    """Return the id of each import by its source, and by how many imports of that source came before it."""
    rows = lab.rows("SELECT id, sha256, row_number() OVER (PARTITION BY sha256 ORDER BY id) FROM import")
    return {tuple(key): import_id for import_id, *key in rows}
