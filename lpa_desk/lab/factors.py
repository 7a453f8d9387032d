"""What tells cultures apart besides their treatment: flour type, strain, temperature. The latest value holds."""

from collections.abc import Mapping

from lpa_desk.errors import LpaError
from lpa_desk.lab.lab import Lab, Transaction
from lpa_desk.protocol.design import check_name

TREATMENT = "treatment"


def of_experiment(lab: Lab, experiment_id: int) -> dict[str, dict[int, str]]:
    """By factor, each culture's level. A culture may have none."""
    rows = lab.rows(
        "SELECT factor.name, culture_id, value FROM factor JOIN culture ON culture.id = culture_id "
        "JOIN treatment ON treatment.id = treatment_id WHERE experiment_id = ? AND NOT culture.withdrawn "
        "ORDER BY factor.id",
        experiment_id,
    )
    latest: dict[str, dict[int, str]] = {}
    for name, culture_id, value in rows:
        latest.setdefault(name, {})[culture_id] = value
    known = {name: {key: value for key, value in levels.items() if value} for name, levels in latest.items()}
    return {name: levels for name, levels in known.items() if levels}


def assign(lab: Lab, name: str, levels: Mapping[int, str]) -> None:
    """Give cultures, by their ids, a level of a factor. A blank level takes it away."""
    with lab.write("factor set", name) as change:
        put(change, name, levels)


def put(change: Transaction, name: str, levels: Mapping[int, str]) -> None:
    name = check_name(name, "factor")
    if name.casefold() == TREATMENT:
        raise LpaError('Every culture has a treatment already. Give the factor another name, such as "flour".')
    for culture_id, value in levels.items():
        level = check_name(value, "level") if value.strip() else ""
        change.append("factor", {"culture_id": culture_id, "name": name, "value": level, "event_id": change.event_id})
