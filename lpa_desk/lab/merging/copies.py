"""Taking a copy to count on, making a copy the main file, and what a file knows about its standing."""

import datetime as dt
import json
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from lpa_desk.lab.merging.versions import Reader
from lpa_desk.lab.storage import home, sqlite_file
from lpa_desk.lab.storage.home import Origin
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.storage.transaction import now
from lpa_desk.protocol.schedule import date_name
from lpa_desk.support.errors import LpaError
from lpa_desk.support.quantity import in_series, several


class Held(NamedTuple):
    """A census that a conflict has kept out of this file, with the mark of the copy's latest version of it."""

    culture_id: int
    day: int
    mark: str
    finished_by: str | None = None
    """Who finished the bottle in the copy, or None if it is not finished there."""


def take(lab: Lab, target: Path) -> None:
    """Write a new file that holds all that this one does, and is marked as a copy. It appears only when it is whole."""
    source = origin(lab) or Origin(lab.path.name, now())
    with sqlite_file.staging(target) as staged:
        lab.save_copy(staged)
        with Lab(staged, lab.who, read_only=False) as copy, copy.write("copy taken", lab.path.name) as change:
            # The second backup folder is the main file's, and a copy's backups must not mix with those.
            change.update("lab", 1, {"copy_of": source.name, "copied_at": source.at, "second_backup_folder": None})


def make_main(lab: Lab) -> None:
    """Declare that this file is the main one, as when the main laptop is lost or the file was moved."""
    if origin(lab):
        with lab.write("made the main file") as change:
            change.update("lab", 1, {"copy_of": None, "copied_at": None, "home": home.address(lab.path)})


def move_to(lab: Lab, target: Path) -> None:
    """Write a new file in which the work goes on. It is the main file if this one is."""
    lab.save_copy(target)
    with suppress(LpaError):  # it then only says that it is a copy, and offers to become the main file
        if not (lab.read_only or origin(lab)):
            with Lab(target, lab.who) as moved:
                make_main(moved)


def origin(lab: Lab) -> Origin | None:
    """Return what this file is a copy of, or None if it is the main file."""
    return home.origin(lab.path, lab.rows)


def notice(lab: Lab, today: dt.date) -> str:
    """Say that this file is a copy and how old it is, or return an empty string if it is the main file."""
    found = origin(lab)
    if found is None:
        return ""
    date = found.date
    age = f"{several((today - date).days, 'day')} old" if date < today else "from today"
    as_of = f"as of {date_name(date)}, {found.at[11:16]} ({age})"
    if found.is_certain:
        return f"This file is a copy of {found.name}, {as_of}. It does not know what was counted there since."
    return (
        f"This file may be a copy of {found.name} on another computer, {as_of}. It does not know what was counted "
        "there since. If it was moved here, make it the main file."
    )


def age_after(lab: Lab, source: Lab, has_news: bool) -> dict[str, str]:
    """Return the new `copied_at` of a copy that a merge from `source` has refreshed, or nothing if that stays."""
    own, other = origin(lab), origin(source)
    if own is None:
        return {}
    other = other or Origin(source.path.name, now())
    return {"copied_at": other.at} if other.date > own.date or (has_news and other.at > own.at) else {}


def held_back(lab: Lab, culture_id: int | None = None) -> dict[Held, str]:
    """Return the censuses, of one culture or of all, that still wait in a copy, each with that copy's name."""
    found: dict[Held, str] = {}
    for source, held in lab.rows("SELECT source, held FROM merge WHERE held IS NOT NULL AND NOT undone"):
        found |= {each: source for each in map(Held._make, json.loads(held)) if culture_id in (None, each.culture_id)}
    stored = {
        (key.culture_id, key.day, mark)
        for own_id in {each.culture_id for each in found}
        for key, history in Reader(lab).censuses(own_id).items()
        for mark in history.marks
    }
    return {each: source for each, source in found.items() if (each.culture_id, each.day, each.mark) not in stored}


def is_finished_elsewhere(lab: Lab, culture_id: int, day: int) -> bool:
    """Whether a copy that was brought in has this bottle finished, in a census that a conflict is holding back."""
    return any(each.day == day and each.finished_by is not None for each in held_back(lab, culture_id))


def conflicts_notice(lab: Lab) -> str:
    """Say that some of a copy's work waits for conflicts to be settled, or return an empty string."""
    held = held_back(lab)
    if not held:
        return ""
    censuses = several(len({(each.culture_id, each.day) for each in held}), "census", "censuses")
    return f"Conflicts have kept {censuses} of {in_series(sorted(set(held.values())))} out of this file."
