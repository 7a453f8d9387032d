"""Named documents that are kept with the lab (such as fits, parameter sets and views), and its settings.

Saving under a name that is in use adds a newer version, and the older one stays in the file.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.storage.transaction import Transaction
from lpa_desk.model.parameters import ParameterSet, published_sets
from lpa_desk.protocol.design import check_name
from lpa_desk.support.errors import unknown

DocumentKind = Literal["fit", "parameter set", "view", "mapping", "flour list"]


def save(lab: Lab, kind: DocumentKind, name: str, body: Mapping[str, Any]) -> None:
    with lab.write(f"{kind} saved", name) as change:
        put(change, kind, name, body)


def put(change: Transaction, kind: DocumentKind, name: str, body: Mapping[str, Any]) -> None:
    """Save a document as part of a write that is under way."""
    row = {"kind": kind, "name": check_name(name, kind), "body": json.dumps(body), "event_id": change.event_id}
    change.append("saved", row)


def names(lab: Lab, kind: DocumentKind) -> list[str]:
    return [name for (name,) in lab.rows("SELECT name FROM saved WHERE kind = ? GROUP BY name ORDER BY min(id)", kind)]


def load(lab: Lab, kind: DocumentKind, name: str) -> dict[str, Any] | None:
    """Return the latest version of a document, or None if there is none of that name."""
    body = lab.value("SELECT body FROM saved WHERE kind = ? AND name = ? ORDER BY id DESC LIMIT 1", kind, name)
    return None if body is None else json.loads(body)


def parameter_set_names(lab: Lab | None) -> list[str]:
    return [*published_sets(), *(names(lab, "parameter set") if lab else [])]


def parameter_set(lab: Lab | None, name: str) -> ParameterSet:
    """Look up a parameter set by its name.

    Args:
        lab: The lab whose saved parameter sets are searched after the published ones, or None for those alone.
        name: The parameter set's name, such as "sensitive-cls".

    Returns:
        The parameter set. An unknown name raises `LpaError`.
    """
    if name in published_sets():
        return published_sets()[name]
    body = load(lab, "parameter set", name) if lab else None
    if body is None:
        raise unknown("parameter set", name, parameter_set_names(lab))
    return ParameterSet(name, **body)


def second_backup_folder(lab: Lab) -> Path | None:
    folder = lab.value("SELECT second_backup_folder FROM lab")
    return Path(folder) if folder else None


def set_second_backup_folder(lab: Lab, folder: Path | None) -> None:
    with lab.write("second backup folder set") as change:
        change.update("lab", 1, {"second_backup_folder": str(folder) if folder else None})
