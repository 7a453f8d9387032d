"""Importing this loads sqlite-utils without pandas, which it would load only to learn a type that we never store."""

import importlib
import sys
from typing import Any

if "pandas" not in sys.modules:
    _modules: dict[str, Any] = sys.modules
    _modules["pandas"] = None  # makes its import fail
    try:
        importlib.import_module("sqlite_utils")
    finally:
        del _modules["pandas"]
