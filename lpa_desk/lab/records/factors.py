"""Factors, such as flour type or strain, which tell cultures apart besides their treatment.

Levels are only ever appended. A culture's latest level of a factor holds, and a blank one means that it has none.
"""

import re
from collections.abc import Collection, Iterable, Mapping

from lpa_desk.lab.records import queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.storage.transaction import Transaction
from lpa_desk.protocol.design import check_name
from lpa_desk.support.errors import LpaError, unknown
from lpa_desk.support.grouping import grouped

TREATMENT, EXPERIMENT = "treatment", "experiment"


def of_experiment(lab: Lab, experiment_id: int) -> dict[str, dict[int, str]]:
    """Return the levels of one experiment's cultures, by factor and then by culture id."""
    return of_experiments(lab, [experiment_id])


def of_experiments(lab: Lab, experiment_ids: Collection[int]) -> dict[str, dict[int, str]]:
    """Return the levels by factor and culture id. Names that differ only in case or spaces are one factor."""
    rows = lab.rows(
        "SELECT factor.name, culture_id, value FROM factor JOIN culture ON culture.id = culture_id "
        "JOIN treatment ON treatment.id = treatment_id "
        f"WHERE experiment_id IN ({', '.join('?' * len(experiment_ids))}) AND NOT culture.withdrawn ORDER BY factor.id",
        *experiment_ids,
    )
    latest: dict[str, dict[int, str]] = {}
    first_spellings: dict[str, str] = {}
    for name, culture_id, value in rows:
        first_spelling = first_spellings.setdefault(plain_name(name), name)
        latest.setdefault(first_spelling, {})[culture_id] = value
    known = {name: {key: value for key, value in levels.items() if value} for name, levels in latest.items()}
    return {name: levels for name, levels in known.items() if levels}


def with_treatments(lab: Lab, experiment_ids: Collection[int]) -> dict[str, dict[int, str]]:
    """Do as `of_experiments`, with the treatment as the first factor. Several experiments are a factor too."""
    rows = lab.rows(
        "SELECT culture.id, treatment.name, experiment.name FROM culture JOIN treatment ON treatment.id = treatment_id "
        "JOIN experiment ON experiment.id = experiment_id "
        f"WHERE experiment_id IN ({', '.join('?' * len(experiment_ids))}) AND NOT culture.withdrawn",
        *experiment_ids,
    )
    found = {TREATMENT: {culture_id: name for culture_id, name, _ in rows}} | of_experiments(lab, experiment_ids)
    if len(experiment_ids) > 1 and spelling(EXPERIMENT, found) is None:
        found[EXPERIMENT] = {culture_id: name for culture_id, _, name in rows}
    return found


def varying(known: Mapping[str, Mapping[int, str]]) -> list[str]:
    """Return the names of the factors that have more than one level."""
    return [name for name, levels in known.items() if len(set(levels.values())) > 1]


def in_order(levels: Iterable[str]) -> list[str]:
    """Return the distinct levels in the order given, but with any control first, and doses of one thing by size."""
    doses = {}
    for level in levels:
        if number := re.search(r"(?:(?<!\S)-)?\d*[.,]?\d+(?:[eE][-+]?\d+)?", level):
            doses[level] = level[: number.start()], float(number[0].replace(",", "."))
        else:
            doses[level] = level, 0.0
    families = grouped(doses, lambda level: doses[level][0]).values()
    ordered = [level for family in families for level in sorted(family, key=doses.__getitem__)]
    return sorted(ordered, key=lambda level: not level.casefold().startswith("control"))


def groups(lab: Lab, experiment_id: int, factor: str = TREATMENT) -> dict[int, str]:
    """Return a label for each culture id: the name of its treatment, or its level of this factor."""
    cultures = queries.cultures(lab, experiment_id)
    if plain_name(factor) == TREATMENT:
        names = {each.id: each.name for each in queries.treatments(lab, experiment_id)}
        return {each.id: names[each.treatment_id] for each in cultures}
    known = of_experiment(lab, experiment_id)
    if (name := spelling(factor, known)) is None:
        raise unknown("factor", factor, [TREATMENT, *known])
    return {each.id: f"{name}: {known[name].get(each.id, 'none')}" for each in cultures}


def is_block(name: str) -> bool:
    """Return whether a factor's name suggests a block, such as a trial or a shelf, and not something being tested."""
    return plain_name(name).startswith(("trial", "block", "batch", "replicate", "shelf", "cohort", "experiment"))


def plain_name(name: str) -> str:
    """Return the name without case or spaces, so that two spellings of one factor are equal."""
    return "".join(name.casefold().split())


def spelling(name: str, known: Iterable[str]) -> str | None:
    """Return the name in `known` that is a spelling of `name`, or None."""
    return next((each for each in known if plain_name(each) == plain_name(name)), None)


def assign(lab: Lab, name: str, levels: Mapping[int, str]) -> None:
    """Give cultures, by their ids, a level of a factor. A blank level takes it away."""
    with lab.write("factor set", name) as change:
        put(change, name, levels)


def put(change: Transaction, name: str, levels: Mapping[int, str]) -> None:
    """Do as `assign`, as part of a write that is under way."""
    name = check_name(name, "factor")
    if plain_name(name) == TREATMENT:
        raise LpaError('Every culture has a treatment already. Give the factor another name, such as "flour".')
    for culture_id, value in levels.items():
        level = check_name(value, "level") if value.strip() else ""
        change.append("factor", {"culture_id": culture_id, "name": name, "value": level, "event_id": change.event_id})


def take_back(lab: Lab, change: Transaction, event_id: int) -> None:
    """Remove the levels that one event gave, but none that has been changed since."""
    rows = lab.rows("SELECT culture_id, name, event_id FROM factor WHERE event_id >= ? ORDER BY id", event_id)
    latest = {(culture_id, plain_name(name)): (name, given_by) for culture_id, name, given_by in rows}
    for (culture_id, _), (name, given_by) in latest.items():
        if given_by == event_id:
            put(change, name, {culture_id: ""})
