"""LPA Desk: census day for flour beetle labs. Researchers' scripts start from `lpa_desk.api`."""

from lpa_desk._released.loader import install as _serve_old_names

__version__ = "1.1.0"

_serve_old_names()
