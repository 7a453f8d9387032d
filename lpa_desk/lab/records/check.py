"""Checking that a lab file is undamaged, and that its current records agree with their history."""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from lpa_desk.lab.records import queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import CENSUS_COLUMNS
from lpa_desk.protocol.schedule import week_name
from lpa_desk.support.errors import LpaError

_EDITED_TABLES = ("experiment", "treatment", "culture", "import", "merge")
_COLUMNS = ", ".join(CENSUS_COLUMNS)
_LATEST_HISTORY = (
    f"SELECT {_COLUMNS} FROM census_history AS this WHERE event_id = (SELECT max(event_id) "
    "FROM census_history WHERE culture_id = this.culture_id AND day = this.day)"
)


def problems(lab: Lab) -> list[str]:
    """Return a sentence for each problem in the file, or an empty list if it is sound."""
    with lab.snapshot():
        damage = [text for (text,) in lab.rows("PRAGMA integrity_check(20)") if text != "ok"]
        if damage:
            return [f"The file's structure is damaged: {' '.join(text.split())}" for text in damage]
        orphans = {(table, parent) for table, _, parent, _ in lab.rows("PRAGMA foreign_key_check")}
        if orphans:
            return [f"Rows of {table} refer to a missing {parent}." for table, parent in sorted(orphans)]
        return [*_census_problems(lab), *_row_problems(lab), *_protocol_problems(lab)]


def _census_problems(lab: Lab) -> Iterator[str]:
    current = f"SELECT {_COLUMNS} FROM census"
    differing: set[tuple[int, int]] = set()
    for one, other in ((current, _LATEST_HISTORY), (_LATEST_HISTORY, current)):
        differing.update(lab.rows(f"SELECT culture_id, day FROM ({one} EXCEPT {other})"))
    for culture_id, day in sorted(differing):
        name = lab.value("SELECT name FROM culture WHERE id = ?", culture_id)
        yield f'Culture "{name}", {week_name(day)}: the record does not agree with its history.'


def _row_problems(lab: Lab) -> Iterator[str]:
    """Replay the `edit` table, and yield a problem for each row that does not come out as it is stored."""
    replayed: dict[tuple[str, int], dict[str, Any]] = defaultdict(dict)
    for table, row_id, new in lab.rows("SELECT table_name, row_id, new FROM edit ORDER BY id"):
        try:
            replayed[table, row_id] |= json.loads(new)
        except (ValueError, TypeError):
            yield f"The history of {table} {row_id} cannot be read."
    for table in _EDITED_TABLES:
        defaults = dict(lab.rows("SELECT name, CAST(dflt_value AS INTEGER) FROM pragma_table_info(?)", table))
        for values in lab.rows(f"SELECT * FROM {table}"):
            row = dict(zip(defaults, values, strict=True))
            if row != defaults | {"id": row["id"]} | replayed.pop((table, row["id"]), {}):
                yield f"The record of {table} {row['id']} does not agree with its history."
    for table, row_id in replayed:
        if table in _EDITED_TABLES:
            yield f"The history has a {table} {row_id} that is missing from the file."


def _protocol_problems(lab: Lab) -> Iterator[str]:
    for (protocol_id,) in lab.rows("SELECT id FROM protocol"):
        try:
            queries.protocol(lab, protocol_id)
        except (LpaError, ValueError, AttributeError):
            yield f"Protocol {protocol_id} cannot be read."
