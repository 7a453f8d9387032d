"""CSV and its kin as rows of text. Equal cells share one string, which is most of the memory saved."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from lpa_desk.exchange.importing.read.limits import MAX_COLUMNS, MAX_FILE_BYTES, check_limit, check_shape
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress

HEAD = 100_000
"""How many characters show the delimiter."""
_DELIMITERS = "\t;,| "
_CHUNK = 30_000  # its cells stay in the processor's cache
_MOST_SHARED = 200_000
_NO_TABLE = "It is not a table that can be read. Save it from a spreadsheet as xlsx or CSV."
_COMMENT = re.compile(r" *(?:#|%|//)")
_QUOTE_IN_A_COMMENT = re.compile(r'\n *(?:#|%|//)[^\n"]*"')

csv.field_size_limit(MAX_FILE_BYTES)


class Delimited(NamedTuple):
    rows: list[list[str]]
    delimiter: str
    widths: Sequence[int]
    """How many cells each row had, if they were not all alike. The rows are padded to the widest."""


def count_rows(data: bytes) -> int:
    """Without parsing, so that a file past the limits is refused at once. Lines inside quotes are no rows."""
    end = b"\n" if data.count(b"\n", 0, HEAD) * 4 >= data.count(b"\r", 0, HEAD) else b"\r"
    return _count_outside_quotes(data, end)


def check_head(head: str, rows: int) -> None:
    """Refuse a file whose first lines show it to be no table, or too large."""
    start = head.rstrip("\x1a\x00")[:10_000]
    if len(re.findall(r"[\x00-\x08\x0e-\x1f]", start)) > max(len(start) / 200, 1) and not _starts_as_a_table(start):
        raise LpaError(_NO_TABLE)
    if head.startswith("%PDF"):
        raise LpaError(_NO_TABLE)
    if rows > 5_000:  # fewer cannot pass the limit of cells
        check_shape(rows, max(map(len, _first_rows(_without_comments(head), _delimiter(head))), default=0))


def split(text: str, expected_rows: int, progress: Progress) -> Delimited:
    text = _with_line_feeds(text.rstrip("\x1a\x00"))
    if not text or text.isspace():
        raise LpaError("It is empty. Choose a file with a header row and counts.")
    delimiter = _delimiter(text[:HEAD])
    grid = _Grid(expected_rows)
    for batch in (_quoted_batches if '"' in text else _plain_batches)(text, delimiter):
        grid.add(*batch)
        progress(min(len(grid.rows) / (expected_rows + 1), 1))
    if '"' in text and len(grid.rows) < text.count("\n") + (not text.endswith("\n")):
        _check_quotes(grid.rows, delimiter, grid.width)
    return Delimited(grid.rows, delimiter, grid.pad())


class _Shared(dict[str, str]):
    def __missing__(self, cell: str) -> str:
        if len(self) > _MOST_SHARED:
            self.clear()
        self[cell] = cell
        return cell


class _Grid:
    def __init__(self, expected_rows: int) -> None:
        self.rows: list[list[str]] = []
        self._widths: set[int] = set()
        self._expected_rows, self._shared = expected_rows, _Shared()

    @property
    def width(self) -> int:
        return max(self._widths, default=0)

    def add(self, cells: list[str], widths: list[int]) -> None:
        self._widths |= (distinct := set(widths))
        check_shape(max(len(self.rows) + len(widths), self._expected_rows), self.width)
        shared = map(self._shared.__getitem__, cells)
        if len(distinct) == 1 and cells:
            self.rows += map(list, zip(*[shared] * widths[0], strict=True))
        else:
            self.rows += (list(tuple(islice(shared, width))) for width in widths)  # noqa: C414 (no spare room)

    def pad(self) -> Sequence[int]:
        if len(self._widths) < 2:
            return ()
        widths, widest = list(map(len, self.rows)), self.width
        for number, width in enumerate(widths):
            if width < widest:
                self.rows[number] = self.rows[number] + [""] * (widest - width)
        return widths


_Batch = tuple[list[str], list[int]]
"""The cells of some rows, end to end, and each row's width."""


def _plain_batches(text: str, delimiter: str) -> Iterator[_Batch]:
    """Without quotation marks, a chunk of equally wide lines is split in one go."""
    for chunk in _chunks(text, delimiter):
        if _is_simple(chunk, delimiter):
            cells = chunk.replace("\n", f"{delimiter}\n{delimiter}").split(delimiter)[:-1]
            lines, width = chunk.count("\n"), cells.index("\n")
            if len(cells) == lines * (width + 1) and cells[width :: width + 1].count("\n") == lines:
                del cells[width :: width + 1]
                yield cells, [width] * lines
                continue
        yield _batch(list(_reader(_lines(chunk), delimiter)))


def _is_simple(chunk: str, delimiter: str) -> bool:
    """It has no blank line, no other line end, and no space to skip at the start of a cell."""
    if delimiter == " " or "\r" in chunk or "\n\n" in chunk or chunk[0] in " \n":
        return False
    return " " not in chunk or not ("\n " in chunk or f"{delimiter} " in chunk)


def _quoted_batches(text: str, delimiter: str) -> Iterator[_Batch]:
    # A quotation mark that is still open at the end swallows this last, blank line.
    lines = chain(chain.from_iterable(map(_lines, _chunks(text, delimiter))), ["\n"])
    has_quoting_comment = _COMMENT.match(text) or _QUOTE_IN_A_COMMENT.search(text)
    rows = _rows_among_comments(lines, delimiter) if has_quoting_comment else _reader(lines, delimiter)
    last, number = next(rows), 1
    while more := list(islice(rows, max(_CHUNK // (len(last) + 20), 1))):
        yield _batch([last, *more[:-1]])
        last, number = more[-1], number + len(more)
    if last:
        if "\n" in last[-1].strip():
            raise _never_closes(number)
        yield _batch([[*last[:-1], last[-1].rstrip("\n")]])


def _rows_among_comments(lines: Iterator[str], delimiter: str) -> Iterator[list[str]]:
    """A comment ends with its line. But a row of counts for a culture "#1" may have a note of several lines."""
    width = 0
    for line in lines:
        if not _COMMENT.match(line):
            row = next(_reader(chain([line], lines), delimiter))
            width = len(row) or width
        else:
            row = next(_reader(iter([line]), delimiter))
            if row[-1].endswith(("\n", "\r")):
                is_counts = len(row) <= width and sum(cell.isdecimal() for cell in row) > 1
                row = next(_reader(chain([line], lines), delimiter)) if is_counts else [line.strip()]
        yield row


def _batch(rows: list[list[str]]) -> _Batch:
    return list(chain.from_iterable(rows)), list(map(len, rows))


def _reader(lines: Iterator[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _lines(text: str) -> Iterator[str]:
    return io.StringIO(text, newline="")


def _chunks(text: str, delimiter: str) -> Iterator[str]:
    """Whole lines, each with its end."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK) + 1 or len(text)
        if end - start > 100 * _CHUNK and text.find("\r", start, end) < 0:  # splitting such a line could fill memory
            line = text[start + _CHUNK : end].encode(errors="replace")
            check_limit(_count_outside_quotes(line, delimiter.encode()[:1]), MAX_COLUMNS, "columns or more")
        yield text[start:end] if text[end - 1] == "\n" else text[start:end] + "\n"
        start = end


def _count_outside_quotes(data: bytes, mark: bytes) -> int:
    if b'"' not in data:
        return data.count(mark)
    skeleton = data.translate(None, bytes(set(range(256)) - {*mark, *b'"'})).replace(b'""', b"")
    return sum(map(len, skeleton.split(b'"')[::2]))


def _with_line_feeds(text: str) -> str:
    """Only the file's own line end is changed: any other carriage return may belong to a note."""
    end = re.search(r"\r{0,2}\n|\r", text) if "\r" in text else None
    if end is None or end[0] == "\n":
        return text
    return text.replace(end[0], "\n") if end[0] != "\r" else text.replace("\r\n", "\n").replace("\r", "\n")


def _starts_as_a_table(start: str) -> bool:
    """Control characters in a note do not make a file binary: its first lines are still a table."""
    first, _, rest = start.partition("\n")
    heading = first.rstrip("\r").replace("\t", ",")
    return heading.isprintable() and heading.count(",") > 3 and rest.count(",") > 3


def _check_quotes(rows: list[list[str]], delimiter: str, width: int) -> None:
    """A stray quotation mark swallows the following rows into one cell, and so would drop them unseen."""
    for number, row in enumerate(rows, 1):
        if "\n" in "".join(row):
            swallowed = (line.split(delimiter) for cell in row for line in cell.split("\n")[1:])
            if any(len(cells) > max(2, width / 2) and sum(map(str.isdecimal, cells)) > 1 for cells in swallowed):
                raise _never_closes(number)


def _never_closes(row: int) -> LpaError:
    return LpaError(f"Row {row} opens a quotation mark that never closes in that row. Close or remove it.")


def _delimiter(head: str) -> str:
    if declared := re.match(r'"?sep=([^"\r\n])"?[\r\n]', head, re.IGNORECASE):
        return declared[1]
    sample = _without_comments(head).strip("\r\n") or head  # every row may start like a comment
    return max(_DELIMITERS, key=lambda each: _regularity(_first_rows(sample, each), each))


def _without_comments(head: str) -> str:
    return "".join(islice((line for line in _lines(head) if not _COMMENT.match(line)), 400))


def _first_rows(sample: str, delimiter: str) -> list[list[str]]:
    return list(islice(_reader(_lines(sample), delimiter), 200))


def _regularity(rows: list[list[str]], delimiter: str) -> float:
    """High when many rows split into the same number of cells, and a row of words does so too."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0
    width, times = widths.most_common(1)[0]
    headed = any(len(row) >= width - 1 and sum(cell[:1].isalpha() for cell in row) > 1 for row in rows)
    return times * min(width, 4) * (1 if headed else 0.5) * (0.1 if delimiter == " " else 1)
