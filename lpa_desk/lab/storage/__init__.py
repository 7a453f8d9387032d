"""The SQLite file itself: opening it, the one way to write to it, its tables and its backups."""

# This must run before any module here imports sqlite-utils, or that would load pandas too.
import lpa_desk.support.patches.sqlite_utils  # noqa: F401
