"""A typed value as the text of a cell."""

import datetime as dt


def cell_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.12g}" if not value.is_integer() or abs(value) > 1e15 else str(int(value))
    if isinstance(value, dt.date):
        return f"{value.year:04}-{value.month:02}-{value.day:02}"
    return str(value)
