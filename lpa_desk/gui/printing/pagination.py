"""Choosing where pages break. Qt's own breaks cut table rows in two, and leave headings at the foot of a page."""

from bisect import bisect_right
from collections.abc import Iterator

from PySide6.QtGui import QTextDocument, QTextTable

Strip = tuple[float, float]
"""The top and bottom of a part of the document."""

_IMAGE = "\ufffc"


def paginate(text: QTextDocument, height: float) -> list[list[Strip]]:
    """Return each page's strips: the column names of any table that runs on from the page before, then its body."""
    end = text.size().height()
    breaks = dict(sorted(_breaks(text), key=lambda found: found[0]))
    places = [*breaks, end]
    pages, top = [], 0.0
    while top < end - 1:
        header = breaks.get(top)
        room = height - (header[1] - header[0] if header else 0)
        last_fitting = places[max(bisect_right(places, top + room) - 1, 0)]
        bottom = last_fitting if top < last_fitting <= top + room else top + room  # a row taller than a page is cut
        pages.append([*filter(None, [header]), (top, bottom)])
        top = bottom
    return pages


def is_at_table(text: QTextDocument, height: float) -> bool:
    """Return whether a break at this height lies in a table, or on its edge."""
    frames = map(text.documentLayout().frameBoundingRect, text.rootFrame().childFrames())
    return any(box.top() - 1 <= height <= box.bottom() + 1 for box in frames)


def _breaks(text: QTextDocument) -> Iterator[tuple[float, Strip | None]]:
    """Yield each height at which a page may begin, with the strip of column names to repeat there."""
    layout = text.documentLayout()
    tables = [frame for frame in text.rootFrame().childFrames() if isinstance(frame, QTextTable)]
    starts = {table.firstPosition(): table for table in tables}
    block, holds_next = text.begin(), True  # a heading or a picture stays with what follows it
    while block.isValid():
        if table := starts.get(block.position()):
            tops = [_row_top(text, table, row) for row in range(table.rows())]
            if not holds_next:
                yield tops[0] - 2, None
            heads = table.format().headerRowCount()
            yield from ((top, (tops[0], tops[heads])) for top in tops[heads + 1 :])
            block, holds_next = text.findBlock(table.lastPosition()), False
        elif block.text():
            if not holds_next:
                yield layout.blockBoundingRect(block).top(), None
            holds_next = block.blockFormat().headingLevel() > 0 or _IMAGE in block.text()
        block = block.next()


def _row_top(text: QTextDocument, table: QTextTable, row: int) -> float:
    cells = [table.cellAt(row, column) for column in range(table.columns())]
    tops = (text.documentLayout().blockBoundingRect(cell.firstCursorPosition().block()).top() for cell in cells)
    return min(tops) - (cells[0].format().toTableCellFormat().topPadding() or table.format().cellPadding()) - 0.5
