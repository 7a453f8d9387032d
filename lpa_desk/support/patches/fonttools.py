"""A patch to fontTools, with which matplotlib cuts a PDF's fonts down to the glyphs that it uses."""

from collections.abc import Iterator
from contextlib import contextmanager

_LAYOUT_TABLES = ("GDEF", "GPOS", "GSUB", "MATH", "kern")


@contextmanager
def without_layout_tables(kind: str) -> Iterator[None]:
    """Leave the fonts' layout tables out of a file that is saved in this block, if its `kind` is "pdf".

    A PDF places each glyph itself, and cutting these tables down takes longer than drawing the figure. matplotlib
    passes no options to fontTools, so its default is changed. If that default is gone, the tables stay in.
    """
    dropped = None
    if kind == "pdf":
        from fontTools.subset import Options  # slow to import

        dropped = getattr(Options, "_drop_tables_default", None)
    if not isinstance(dropped, list):
        yield
        return
    dropped.extend(_LAYOUT_TABLES)
    try:
        yield
    finally:
        del dropped[-len(_LAYOUT_TABLES) :]
