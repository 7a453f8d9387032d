"""Reads a pandas DataFrame as a book of one sheet."""

import datetime as dt
import hashlib
from typing import Any

import numpy as np
import pandas as pd

from lpa_desk.exchange.exporting.own_fields import SIDE_TABLES
from lpa_desk.exchange.importing.read.extent import cell_text
from lpa_desk.exchange.importing.read.limits import check_shape, collector_paused
from lpa_desk.exchange.importing.read.sheets import Book, Sheet
from lpa_desk.support.errors import LpaError


@collector_paused()
def read_frame(frame: pd.DataFrame, name: str) -> Book:
    """Return the frame as a book. Named index levels become columns, and column labels become header rows."""
    if not isinstance(frame, pd.DataFrame):
        raise LpaError(f"A {type(frame).__name__} cannot be imported. Give a pandas DataFrame.")
    if frame.empty:
        raise LpaError("The DataFrame is empty. Give one with a column for the time, and columns of counts.")
    beside = {"fields": _declared_fields(frame)}
    frame = _unpivoted(frame)
    depth = frame.columns.nlevels
    columns = [
        ([""] * (depth - 1) + [level], frame.index.get_level_values(place))
        for place, level in enumerate(frame.index.names)
        if level is not None and not _is_also_a_column(frame, place)
    ]
    columns += [(list(label) if depth > 1 else [label], values) for label, values in frame.items()]
    check_shape(len(frame) + depth, len(columns))
    texts = [[*map(_text, labels), *_texts(values)] for labels, values in columns]
    digest = hashlib.sha256()
    for column in texts:
        digest.update("\0".join([*column, "\n"]).encode(errors="replace"))
    return Book(name, digest.hexdigest(), [Sheet(name, list(map(list, zip(*texts, strict=True))))], side_tables=beside)


def _declared_fields(frame: pd.DataFrame) -> list[dict[str, str]]:
    """Return the declarations that `census_frame` left with the frame, for the columns that it still has."""
    declared, keys = frame.attrs.get("fields"), {column.name for column in SIDE_TABLES["fields"]}
    rows = (
        [row for row in declared if isinstance(row, dict) and row.keys() == keys] if isinstance(declared, list) else []
    )
    return [{key: str(value) for key, value in row.items()} for row in rows if f"field_{row['name']}" in frame.columns]


def _unpivoted(frame: pd.DataFrame) -> pd.DataFrame:
    """Undo a pivot, by moving the named levels of the column labels into the index."""
    named = [place for place, name in enumerate(frame.columns.names) if name is not None]
    if frame.columns.nlevels == 1 or not named or not frame.columns.is_unique:
        return frame
    stacked = frame.stack(named, future_stack=True)
    return (stacked.to_frame("Count") if isinstance(stacked, pd.Series) else stacked).dropna(how="all")


def _is_also_a_column(frame: pd.DataFrame, place: int) -> bool:
    """Return whether this index level repeats a column, as it does after `set_index(..., drop=False)`."""
    level = frame.index.get_level_values(place)
    return any(label == level.name and level.equals(pd.Index(values)) for label, values in frame.items())


def _texts(values: pd.Series | pd.Index) -> list[str]:
    """Return the values as text. Each distinct value is converted once, and its string is shared."""
    try:
        codes, distinct = pd.factorize(values.array)
    except TypeError:
        raise LpaError(f'Column "{values.name}" holds lists or the like. Give each cell one value.') from None
    return np.array([*map(_text, np.asarray(distinct)), ""], dtype=object)[codes].tolist()


def _text(value: Any) -> str:
    if pd.isna(value) is True:
        return ""
    if isinstance(value, dt.timedelta | np.timedelta64):
        raise LpaError("A duration does not say whether it is days or weeks. Make it a column `day`, by `.dt.days`.")
    if isinstance(value, np.floating):
        value = float(str(value))  # or a 32-bit 0.35 would be 0.34999999404
    elif isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    elif isinstance(value, pd.Period):
        value = value.start_time
    return cell_text(value)
