"""Functions that build the HTML of printed sheets. Everything given to them is escaped."""

import html
from collections.abc import Iterable, Sequence

STYLE = """
body { font-size: 9pt; color: black; }
h1 { font-size: 16pt; margin-bottom: 2px; }
h2 { font-size: 12pt; margin-top: 14px; margin-bottom: 4px; }
td.title { font-size: 12pt; font-weight: bold; }
th { background-color: #e8e8e8; font-size: 8pt; }
table { border-collapse: collapse; }
"""
LANDSCAPE = "<!-- landscape -->"
"""A document that starts with this is printed on its side."""
# On each cell, since Qt 6.8 draws no lines for a table's own border.
_RULED = "border: 1px solid #777777"


def text(value: object) -> str:
    return html.escape("" if value is None else str(value)).replace("\n", "<br>")


def heading(words: str, level: int = 2) -> str:
    return f"<h{level}>{text(words)}</h{level}>"


def paragraph(words: str) -> str:
    return f"<p>{text(words)}</p>"


def bullets(lines: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{text(line)}</li>' for line in lines)}</ul>"


def section(title: str, lines: Iterable[str]) -> str:
    """Return a bold line with indented lines close under it."""
    under = "".join(f'<p style="margin: 1px 0 0 16px">{text(line)}</p>' for line in lines)
    return f'<p style="margin: 6px 0 0 0"><b>{text(title)}</b></p>{under}'


def table(
    columns: Sequence[str],
    rows: Iterable[Sequence[object]],
    widths: Sequence[float] = (),
    padding: int = 3,
    title: str = "",
) -> str:
    """Return a ruled table whose title and column names repeat on every page. `widths` are percentages.

    A row of one cell is a remark on the row above, and spans the table.
    """
    sizes = [f' width="{width}%"' for width in widths] or [""] * len(columns)
    named = zip(columns, sizes, strict=True)
    head = "".join(f'<th align="left" style="{_RULED}"{size}>{text(name)}</th>' for name, size in named)
    style = f'style="{_RULED}; padding-top: {padding}px; padding-bottom: {padding}px" valign="middle"'

    def cells_of(row: Sequence[object]) -> str:
        if len(row) == 1 < len(columns):
            return f'<td colspan="{len(columns)}" style="{_RULED}; font-size: 8pt"><i>{text(row[0])}</i></td>'
        return "".join(f"<td {style}>{text(cell)}</td>" for cell in row)

    body = "".join(f"<tr>{cells_of(row)}</tr>" for row in rows)
    top = f'<tr><td colspan="{len(columns)}" class="title">{text(title)}</td></tr>' if title else ""
    frame = f'width="100%" cellspacing="0" cellpadding="3" style="margin-top: {12 if title else 4}px"'
    return f"<table {frame}><thead>{top}<tr>{head}</tr></thead>{body}</table>"
