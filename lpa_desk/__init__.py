"""LPA Desk: census day for flour beetle labs. Researchers' scripts start from `lpa_desk.api`."""

__version__ = "1.1.0"
