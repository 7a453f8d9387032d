"""Splits CSV and other delimited text into rows of cells. Equal cells share one string, to save memory."""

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
"""The number of characters at the start of a file from which its delimiter is detected."""
_DELIMITERS = "\t;,| "
_CHUNK = 30_000  # characters split at once: more saves calls, but the cells no longer fit in the processor's cache
_MOST_SHARED = 200_000  # distinct cells remembered: more shares more strings, but the dictionary itself takes memory
_NO_TABLE = "It is not a table that can be read. Save it from a spreadsheet as xlsx or CSV."
_COMMENT = re.compile(r" *(?:#|%|//)")
_QUOTE_IN_A_COMMENT = re.compile(r'\n *(?:#|%|//)[^\n"]*"')

csv.field_size_limit(MAX_FILE_BYTES)


class Delimited(NamedTuple):
    rows: list[list[str]]
    delimiter: str
    widths: Sequence[int]
    """The number of cells in each row before all were padded to the widest. Empty if all were equally wide."""


def count_rows(data: bytes) -> int:
    """Count the line ends outside quotes. It parses nothing, so that an oversized file is refused at once."""
    end = b"\n" if data.count(b"\n", 0, HEAD) * 4 >= data.count(b"\r", 0, HEAD) else b"\r"
    return _count_outside_quotes(data, end)


def check_head(head: str, rows: int) -> None:
    """Refuse a file whose first lines show it to be no table, or too large."""
    start = head.rstrip("\x1a\x00")[:10_000]
    has_control_characters = len(re.findall(r"[\x00-\x08\x0e-\x1f]", start)) > max(len(start) / 200, 1)
    if head.startswith("%PDF") or (has_control_characters and not _starts_as_a_table(start)):
        raise LpaError(_NO_TABLE)
    if rows > 5_000:  # fewer cannot pass the limit of cells
        check_shape(rows, max(map(len, _first_rows(_without_comments(head), _delimiter(head))), default=0))


def split(text: str, expected_rows: int, progress: Progress) -> Delimited:
    """Detect the delimiter and split the text into equally wide rows, checking the size limits as they grow."""
    text = _with_line_feeds(text.rstrip("\x1a\x00"))
    if not text or text.isspace():
        raise LpaError("It is empty. Choose a file with a header row and counts.")
    delimiter, has_quotes = _delimiter(text[:HEAD]), '"' in text
    rows: list[list[str]] = []
    strings, all_widths = _SharedStrings(), set[int]()
    for cells, widths in (_quoted_batches if has_quotes else _plain_batches)(text, delimiter):
        all_widths |= (distinct := set(widths))
        check_shape(max(len(rows) + len(widths), expected_rows), max(all_widths, default=0))
        shared = map(strings.__getitem__, cells)
        if len(distinct) == 1 and cells:
            rows += map(list, zip(*[shared] * widths[0], strict=True))
        else:  # a list that is made from a tuple reserves no spare room
            rows += (list(tuple(islice(shared, width))) for width in widths)  # noqa: C414
        progress(min(len(rows) / (expected_rows + 1), 1))
    widest = max(all_widths, default=0)
    if has_quotes and len(rows) < text.count("\n") + (not text.endswith("\n")):
        _check_quotes(rows, delimiter, widest)
    if len(all_widths) < 2:
        return Delimited(rows, delimiter, ())
    widths = list(map(len, rows))
    for number, width in enumerate(widths):
        if width < widest:
            rows[number] = rows[number] + [""] * (widest - width)
    return Delimited(rows, delimiter, widths)


class _SharedStrings(dict[str, str]):
    def __missing__(self, cell: str) -> str:
        if len(self) > _MOST_SHARED:
            self.clear()
        self[cell] = cell
        return cell


_Batch = tuple[list[str], list[int]]
"""The cells of some rows as one flat list, and each row's width."""


def _plain_batches(text: str, delimiter: str) -> Iterator[_Batch]:
    """Split text that has no quotation marks. A chunk of equally wide lines needs only one fast `str.split`."""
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
    """Return whether the chunk has no blank line, no carriage return, and no space at the start of a cell."""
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
    """Parse rows without letting a quote in a comment run on. A row for culture "#1" may still span lines."""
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
    """Cut the text into chunks of whole lines, each line ending in a line feed."""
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
    """Replace the file's own line ending by line feeds. Any other carriage return may belong to a note."""
    end = re.search(r"\r{0,2}\n|\r", text) if "\r" in text else None
    if end is None or end[0] == "\n":
        return text
    return text.replace(end[0], "\n") if end[0] != "\r" else text.replace("\r\n", "\n").replace("\r", "\n")


def _starts_as_a_table(start: str) -> bool:
    """Return whether the first lines look like a table, as they do if only a note holds control characters."""
    first, _, rest = start.partition("\n")
    heading = first.rstrip("\r").replace("\t", ",")
    return heading.isprintable() and heading.count(",") > 3 and rest.count(",") > 3


def _check_quotes(rows: list[list[str]], delimiter: str, width: int) -> None:
    """Refuse a stray quotation mark, which swallows the following rows into one cell and would lose them."""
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
    """Score a delimiter: high if many rows split into the same number of cells, and a row of words does too."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0
    width, frequency = widths.most_common(1)[0]
    headed = any(len(row) >= width - 1 and sum(cell[:1].isalpha() for cell in row) > 1 for row in rows)
    return frequency * min(width, 4) * (1 if headed else 0.5) * (0.1 if delimiter == " " else 1)
