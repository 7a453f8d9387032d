"""The folders that hold the app's own files: shipped resources, and the user's settings and caches."""

import os
from pathlib import Path

import platformdirs

_PACKAGE = Path(__file__).parents[1]


def resource(*parts: str) -> Path:
    """Return the path of a shipped file or folder. It is inside an installed package, or beside it in a checkout."""
    installed = _PACKAGE / "resources"
    return (installed if installed.is_dir() else _PACKAGE.parent / "resources").joinpath(*parts)


def user_folder() -> Path:
    """Return the folder for settings, drafts, the error log and the demo. `LPA_DESK_HOME` overrides it."""
    return Path(os.environ.get("LPA_DESK_HOME") or platformdirs.user_data_dir("lpa-desk", appauthor=False))


def cache_folder() -> Path:
    """Return the folder for caches such as compiled kernels, which is safe to delete. `LPA_DESK_CACHE` overrides it."""
    return Path(os.environ.get("LPA_DESK_CACHE") or platformdirs.user_cache_dir("lpa-desk", appauthor=False))
