"""Declaring an experiment's own fields. Their values are stored with each census, or in `days` for a whole day."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from lpa_desk.lab.records import queries
from lpa_desk.lab.storage.faults import StaleView
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.storage.transaction import Transaction
from lpa_desk.lab.values import Census, Experiment
from lpa_desk.protocol.fields import FIELD_KINDS, FIELD_SCOPES, Field, FieldValue, as_typed, fields_from, named
from lpa_desk.support.errors import LpaError, unknown

Values = Mapping[str, FieldValue | None]
"""Values of fields by name. None is a blank."""


def of_lab(lab: Lab) -> list[Field]:
    """Return the fields of all the experiments, each once."""
    return distinct(field for experiment in queries.experiments(lab) for field in experiment.fields)


def of_census(lab: Lab, experiment: Experiment, census: Census) -> list[Field]:
    """Return an experiment's fields, and any others that the census brought along when it was moved from another."""
    brought = census.field_values.keys() - {field.name for field in experiment.fields}
    others = [field for field in of_lab(lab) if field.name in brought] if brought else []
    return [*experiment.fields, *others]


def with_brought(lab: Lab, experiment: Experiment) -> list[Field]:
    """Return an experiment's fields, and any others that a census brought along when it was moved into it."""
    others = [field for field in of_lab(lab) if not named(experiment.fields, field.name)]
    used = names_with_values(lab, experiment.id) if others else set()
    return [*experiment.fields, *(field for field in others if field.name in used)]


def names_with_values(lab: Lab, experiment_id: int) -> set[str]:
    """Return the names of the fields that have a value in any of an experiment's censuses that is not void."""
    rows = lab.rows(
        "SELECT DISTINCT key FROM census JOIN culture ON culture.id = culture_id "
        "JOIN treatment ON treatment.id = treatment_id, json_each(census.fields) "
        "WHERE experiment_id = ? AND status != 'void'",
        experiment_id,
    )
    return {name for (name,) in rows}


def distinct(fields: Iterable[Field]) -> list[Field]:
    """Return the first field of each name, with the choices of them all. They are alike in everything else."""
    by_name: dict[str, Field] = {}
    for field in fields:
        first = by_name.setdefault(field.name, field)
        by_name[field.name] = replace(first, choices=tuple(dict.fromkeys(first.choices + field.choices)))
    return list(by_name.values())


def declare(lab: Lab, seen: Experiment, fields: Sequence[Field]) -> None:
    """Give an experiment these fields. One that it has and that is left out is retired, and keeps its values."""
    with lab.write("fields changed") as change:
        if queries.experiment(lab, seen.id).fields != seen.fields:
            raise StaleView("Someone else has just changed these fields, so nothing was stored. Look at them again.")
        for field in fields:
            _check_choices_kept(lab, seen, field)
        put(lab, change, seen.id, fields)


def put(lab: Lab, change: Transaction, experiment_id: int, fields: Sequence[Field]) -> None:
    """Do as `declare`, as part of a write that is under way."""
    left_out = [old for old in queries.experiment(lab, experiment_id).fields if not named(fields, old.name)]
    tables = [field.to_table() for field in fields] + [old.to_table() | {"retired": True} for old in left_out]
    known = of_lab(lab)
    for field in fields_from(tables):
        check_alike(field, named(known, field.name))
    change.update("experiment", experiment_id, {"fields": json.dumps(tables) if tables else None})
    change.show_fields_in_view(of_lab(lab))


def checked(fields: Sequence[Field], given: Mapping[str, FieldValue | None]) -> dict[str, FieldValue | None]:
    """Return typed or computed values under their fields' own names. A blank gives None, and a bad value raises."""
    values = {}
    for name, value in given.items():
        field = named(fields, name)
        if field is None:
            raise unknown("field", name, [each.name for each in fields])
        values[field.name] = field.parse(as_typed(value))
    return values


def by_scope(fields: Sequence[Field], given: Mapping[str, FieldValue | None]) -> tuple[Values, Values]:
    """Check values as `checked` does, and return those that belong to a census and those that belong to its day."""
    values, daily = checked(fields, given), {field.name for field in fields if field.per == "day"}
    of_census = {name: value for name, value in values.items() if name not in daily}
    return of_census, {name: value for name, value in values.items() if name in daily}


def _check_choices_kept(lab: Lab, experiment: Experiment, field: Field) -> None:
    """Refuse to drop a choice that is stored as a value, which could then be neither typed again nor imported."""
    old = named(experiment.fields, field.name)
    if old is None or set(old.choices) <= set(field.choices):
        return
    stored = lab.rows(
        "SELECT each.value FROM census JOIN culture ON culture.id = culture_id "
        "JOIN treatment ON treatment.id = treatment_id, json_each(census.fields) AS each "
        "WHERE experiment_id = ?1 AND each.key = ?2 UNION SELECT value FROM day_entry WHERE field = ?2",
        experiment.id,
        old.name,
    )
    for choice in old.choices:
        if choice not in field.choices and (choice,) in stored:
            raise LpaError(f'"{choice}" is on record for {old.name}, so it must stay among its choices. Put it back.')


def check_alike(field: Field, known: Field | None) -> None:
    """Refuse a second meaning for a name, since values that are already stored would then be misread."""
    if known is None or meaning(field) == meaning(known):
        return
    what = f"{FIELD_KINDS[known.kind]}, {FIELD_SCOPES[known.per]}".lower()
    raise LpaError(
        f'This lab already has the field "{known.label}" ({what}), and exports have one column for it. '
        "Use the same spelling, kind and unit, or choose another name."
    )


def meaning(field: Field) -> tuple[str, ...]:
    return field.name, field.kind, field.unit, field.per
