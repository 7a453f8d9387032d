"""A mapping seen from the sheet's side: each column's role, and changing one."""

from lpa_desk.exchange.importing.findings import Columns, ImportChoices
from lpa_desk.exchange.importing.recognise.vocabulary import COUNT_FIELDS, FIELDS, TIME_FIELDS

Role = tuple[str, ...]
"""The fields that a column serves: none, one, or both culture and treatment."""
_SHORTER = {
    "stage": "Stage",
    "count": "Count",
    "P_in_A": "Callows among adults",
    "P_in_L": "Prepupae among larvae",
    "dead_in_A": "Dead among adults",
}
ROLES: dict[Role, str] = {
    ("culture",): FIELDS["culture"],
    ("culture", "treatment"): "Culture, treatment",
    **{(field,): _SHORTER.get(field, words) for field, words in FIELDS.items()},
}
_COMBINED = (*COUNT_FIELDS, "culture", "treatment", "note", "count", "split")


def role_in(mapping: Columns, name: str, is_a_label: bool = False) -> Role:
    """With a row a stage, the stages' fields name labels of the stage column, and not columns."""
    of_labels = COUNT_FIELDS if "stage" in mapping else ()
    return tuple(field for field in FIELDS if name in mapping.get(field, ()) and (field in of_labels) == is_a_label)


def with_role(mapping: Columns, name: str, role: Role, is_a_label: bool = False) -> ImportChoices:
    """Columns of one stage are added, and of one name joined. Any other role is taken from the column that had it."""
    changed = {
        field: tuple(each for each in mapping[field] if each != name) for field in role_in(mapping, name, is_a_label)
    }
    if set(role) & set(TIME_FIELDS):
        changed |= dict.fromkeys(TIME_FIELDS, ())
    for field in role:
        had = mapping.get(field, ()) if field in _COMBINED else ()
        changed[field] = had if name in had else (*had, name)
    return ImportChoices(mapping=changed)
