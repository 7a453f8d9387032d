"""Importing this module loads sqlite-utils without pandas, which would slow every start.

sqlite-utils wants pandas only to learn a type that we never store. If it comes to need pandas, it is loaded in the
ordinary way when it is first used.
"""

import sys
from contextlib import suppress
from importlib import import_module

if "pandas" not in sys.modules:
    sys.modules["pandas"] = None  # type: ignore[assignment]  # this makes its import fail
    try:
        with suppress(ImportError):
            import_module("sqlite_utils")
    finally:
        del sys.modules["pandas"]
