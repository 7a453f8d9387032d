"""Counts that are half typed. They are kept outside the lab file, so that they outlast a crash or a faulty file."""

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from lpa_desk.support.errors import LpaError
from lpa_desk.support.files import replacing
from lpa_desk.support.folders import user_folder


class Draft(NamedTuple):
    """What has been typed for one bottle: the text of each count and of the lab's own fields, and the note."""

    texts: Sequence[str] = ()
    note: str = ""
    place: int = 0
    """The index of the field that the cursor was in. The lab's own fields follow the counts."""
    from_paper: bool = False
    typed_on: str = ""
    """The ISO date on which its first number was typed."""
    fields: Sequence[tuple[str, str]] = ()
    """The name and text of each of the lab's own fields that is not blank."""


class Drafts:
    """The drafts of one lab, in a small file for each culture and day, so that two windows never overwrite each other.

    Without a lab's token there are no files: it starts empty, and keeps drafts only in memory.
    """

    def __init__(self, lab_token: str | None) -> None:
        self._folder = None if lab_token is None else user_folder() / "drafts" / lab_token
        self._drafts: dict[tuple[int, int], Draft] = {}
        if self._folder is None:
            return
        for path in self._folder.glob("*-*.json"):
            with suppress(OSError, ValueError, TypeError):
                culture_id, day = map(int, path.stem.split("-"))
                self._drafts[culture_id, day] = Draft(*json.loads(path.read_text("utf-8")))

    def get(self, culture_id: int, day: int) -> Draft:
        return self._drafts.get((culture_id, day), Draft())

    def days(self, culture_id: int) -> list[int]:
        return sorted(day for owner, day in self._drafts if owner == culture_id)

    def put(self, culture_id: int, day: int, draft: Draft) -> None:
        """Keep a draft, or remove it if it is blank. If the disk refuses it, it still lasts until the window closes."""
        is_blank = not (any(draft.texts) or draft.note or draft.fields)
        was_kept = self._drafts.pop((culture_id, day), None) is not None
        if not is_blank:
            self._drafts[culture_id, day] = draft
        if self._folder is None:
            return
        path = self._folder / f"{culture_id}-{day}.json"
        with suppress(OSError, LpaError):
            if not is_blank:
                self._folder.mkdir(parents=True, exist_ok=True)
                with replacing(path, durable=False) as scratch:
                    scratch.write_text(json.dumps(draft), "utf-8")
            elif was_kept:
                path.unlink()
