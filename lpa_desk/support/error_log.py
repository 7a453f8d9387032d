"""The log of unexpected errors, so that no traceback has to reach a user."""

import datetime as dt
import traceback
from contextlib import suppress

from lpa_desk import __version__
from lpa_desk.support.files import retry_while_locked
from lpa_desk.support.folders import user_folder

_LARGEST_BYTES = 1_000_000


def log_unexpected(error: BaseException) -> str:
    """Append the traceback to the log, and return a sentence that tells the user where to find it."""
    path = user_folder() / "errors.log"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() and path.stat().st_size > _LARGEST_BYTES:
            with suppress(OSError):  # a long log is better than a lost entry
                retry_while_locked(lambda: path.replace(path.with_suffix(".old.log")))
        with path.open("a", encoding="utf-8", errors="replace") as log:
            log.write(f"{dt.datetime.now():%Y-%m-%d %H:%M:%S} LPA Desk {__version__}\n")
            log.writelines(traceback.format_exception(error))
    except OSError:
        return "It could not be written to the log."
    return f"The details are in {path}; please send that file with a report."
