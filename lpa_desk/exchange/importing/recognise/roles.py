"""Presents a mapping column by column, for the import window: the role of each column, and how to change it."""

from lpa_desk.exchange.importing.findings import Columns, ImportChoices
from lpa_desk.exchange.importing.recognise.vocabulary import COUNT_FIELDS, FIELDS, TIME_FIELDS

Role = tuple[str, ...]
"""The fields that a column serves: none, one, or both culture and treatment."""
_SHORT_TITLES = {
    "stage": "Stage",
    "count": "Count",
    "P_in_A": "Callows among adults",
    "P_in_L": "Prepupae among larvae",
    "dead_in_A": "Dead among adults",
}
ROLES: dict[Role, str] = {
    ("culture",): FIELDS["culture"],
    ("culture", "treatment"): "Culture, treatment",
    **{(field,): _SHORT_TITLES.get(field, words) for field, words in FIELDS.items()},
}
_FIELDS_OF_SEVERAL_COLUMNS = (*COUNT_FIELDS, "culture", "treatment", "note", "count", "split")


def role_in(mapping: Columns, name: str, is_a_label: bool = False) -> Role:
    """Return the role of a column or, with `is_a_label`, of a value in the stage column."""
    of_labels = COUNT_FIELDS if "stage" in mapping else ()  # with a row for each stage, these map to stage labels
    return tuple(field for field in FIELDS if name in mapping.get(field, ()) and (field in of_labels) == is_a_label)


def with_role(mapping: Columns, name: str, role: Role, is_a_label: bool = False) -> ImportChoices:
    """Return the choices that give a column this role. A field that takes only one column loses its old one."""
    changed = {
        field: tuple(each for each in mapping[field] if each != name) for field in role_in(mapping, name, is_a_label)
    }
    if set(role) & set(TIME_FIELDS):
        changed |= dict.fromkeys(TIME_FIELDS, ())
    for field in role:
        had = mapping.get(field, ()) if field in _FIELDS_OF_SEVERAL_COLUMNS else ()
        changed[field] = had if name in had else (*had, name)
    return ImportChoices(mapping=changed)
