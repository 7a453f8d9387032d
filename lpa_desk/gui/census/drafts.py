"""Half-typed counts. They are kept outside the lab file, so that they survive its faults as well as a crash."""

import json
from contextlib import suppress
from pathlib import Path

from lpa_desk.folders import user_folder


class Drafts:
    """A small file for each culture and day, so that two windows never overwrite each other's."""

    def __init__(self, lab_token: str) -> None:
        self._folder = user_folder() / "drafts" / lab_token
        self._texts: dict[tuple[int, int], list[str]] = {}
        for path in self._folder.glob("*-*.json"):
            with suppress(OSError, ValueError, TypeError):
                culture_id, day = map(int, path.stem.split("-"))
                self._texts[culture_id, day] = [str(text) for text in json.loads(path.read_text("utf-8"))]

    def get(self, culture_id: int, day: int) -> list[str]:
        return self._texts.get((culture_id, day), [])

    def days(self, culture_id: int) -> list[int]:
        return sorted(day for owner, day in self._texts if owner == culture_id)

    def put(self, culture_id: int, day: int, texts: list[str]) -> None:
        """Blank texts remove the draft. If the disk refuses, it still lasts for this sitting."""
        path = self._path(culture_id, day)
        with suppress(OSError):
            if any(texts):
                self._texts[culture_id, day] = texts
                self._folder.mkdir(parents=True, exist_ok=True)
                scratch = path.with_suffix(".part")
                scratch.write_text(json.dumps(texts), "utf-8")
                scratch.replace(path)
            elif self._texts.pop((culture_id, day), None):
                path.unlink()

    def _path(self, culture_id: int, day: int) -> Path:
        return self._folder / f"{culture_id}-{day}.json"
