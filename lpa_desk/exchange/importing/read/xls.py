"""Scans an old xls file for what calamine does not report: hidden rows and columns, and the date system.

The file is a small file system (Microsoft's Compound File format). Its stream "Workbook" is a series of BIFF records:
first those of the whole workbook, and then those of each sheet.
"""

import struct
from collections.abc import Iterator, Sequence
from itertools import chain

from lpa_desk.exchange.importing.read.formatting import EPOCH_1904, SheetFormatting

_BEGIN, _END, _DATE_SYSTEM, _SHEET, _ROW, _COLUMNS = 0x809, 0x0A, 0x22, 0x85, 0x208, 0x7D  # types of record
_ROW_IS_HIDDEN, _COLUMN_IS_HIDDEN = 0x20, 0x01
_ENTRY_BYTES, _MINI_SECTOR_BYTES = 128, 64


def formatting_of(data: bytes) -> list[SheetFormatting]:
    """Return the formatting of each sheet, in the workbook's order, without its merges."""
    stream = _workbook_stream(data)
    starts, is_from_1904 = [], False
    for kind, at in _records(stream, 0):
        if kind == _SHEET:
            starts.append(int.from_bytes(stream[at : at + 4], "little"))
        elif kind == _DATE_SYSTEM:
            is_from_1904 = stream[at] == 1
    sheets = [_sheet_formatting(stream, start) for start in starts]
    if is_from_1904:
        for sheet in sheets:
            sheet.epoch_ordinal = EPOCH_1904.toordinal()
    return sheets


def _sheet_formatting(stream: bytes, start: int) -> SheetFormatting:
    found = SheetFormatting()
    for kind, at in _records(stream, start):
        if kind == _ROW:
            row, flags = struct.unpack_from("<H10xH", stream, at)
            if flags & _ROW_IS_HIDDEN:
                found.hidden_rows.append((row, row + 1))
        elif kind == _COLUMNS:
            first, last, width, flags = struct.unpack_from("<3H2xH", stream, at)
            if flags & _COLUMN_IS_HIDDEN or not width:
                found.hidden_columns.append((first, last + 1))
    return found


def _records(stream: bytes, at: int) -> Iterator[tuple[int, int]]:
    """Yield each record's type and the offset of its data, to the end of the workbook's or the sheet's records."""
    depth = 0  # a chart within a sheet has a beginning and an end of its own
    while at + 4 <= len(stream):
        kind, length = struct.unpack_from("<2H", stream, at)
        depth += (kind == _BEGIN) - (kind == _END)
        if depth < 1:
            return
        yield kind, at + 4
        at += 4 + length


def _workbook_stream(data: bytes) -> bytes:
    """Return the stream that holds the workbook. A stream is a chain of sectors, which an allocation table links."""
    shift, directory_start, least_size, mini_table_start, more_start = struct.unpack_from("<30xH16xI4xII4xI", data)
    size = 1 << shift
    body = data[size:]
    # The header lists the table's first sectors. Each further list ends with the sector of the next.
    table_sectors = list(_numbers(data[76:512]))
    for _ in range(len(body) // size):
        if not (more := _numbers(body[more_start * size : (more_start + 1) * size])):
            break
        table_sectors += more[:-1]
        more_start = more[-1]
    table = list(chain.from_iterable(_numbers(body[n * size : (n + 1) * size]) for n in table_sectors))
    directory = _chain(body, size, table, directory_start)
    entries: dict[str, tuple[int, int]] = {}
    for at in range(0, len(directory) - _ENTRY_BYTES + 1, _ENTRY_BYTES):
        name = directory[at : at + 64].decode("utf-16-le", "replace").partition("\0")[0]
        entries.setdefault(name.lower() if at else "root", struct.unpack_from("<2I", directory, at + 116))
    start, length = entries.get("workbook") or entries["book"]
    if length >= least_size:
        return _chain(body, size, table, start)
    # A short stream lies in smaller sectors, which are kept within the root entry's stream.
    mini_table = _numbers(_chain(body, size, table, mini_table_start))
    return _chain(_chain(body, size, table, entries["root"][0]), _MINI_SECTOR_BYTES, mini_table, start)


def _chain(body: bytes, size: int, table: Sequence[int], sector: int) -> bytes:
    pieces: list[bytes] = []
    while sector < len(table) and len(pieces) < len(table):  # the second test ends a chain that is a loop
        pieces.append(body[sector * size : (sector + 1) * size])
        sector = table[sector]
    return b"".join(pieces)


def _numbers(data: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(data) // 4}I", data)
