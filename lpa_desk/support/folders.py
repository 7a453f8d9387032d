"""Where the app's own files are: shipped resources, and the user's settings and caches."""

import os
from pathlib import Path

import platformdirs

_PACKAGE = Path(__file__).parents[1]


def resource(*parts: str) -> Path:
    """A shipped file or folder: inside the package when installed, beside it in a checkout."""
    installed = _PACKAGE / "resources"
    return (installed if installed.is_dir() else _PACKAGE.parent / "resources").joinpath(*parts)


def user_folder() -> Path:
    """Settings, drafts, the log and the demo. `LPA_DESK_HOME` moves it."""
    return Path(os.environ.get("LPA_DESK_HOME") or platformdirs.user_data_dir("lpa-desk", appauthor=False))


def cache_folder() -> Path:
    """Compiled kernels; safe to delete. `LPA_DESK_CACHE` moves it."""
    return Path(os.environ.get("LPA_DESK_CACHE") or platformdirs.user_cache_dir("lpa-desk", appauthor=False))
