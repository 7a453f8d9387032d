"""Decode a file that may not say which encoding it is in, and tell the caller if that is uncertain."""

import codecs
import re
from typing import NamedTuple

from lpa_desk.support.errors import LpaError

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_FOR_FILES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined")


class Decoded(NamedTuple):
    """A file's text, and the encoding in which it was read."""

    text: str
    encoding: str
    readings: dict[str, str]
    """Each plausible encoding, likeliest first, with some words as it reads them. It is empty if there is no doubt."""


class UnsureEncoding(LpaError):
    """Several encodings are plausible, so the user must choose one by how some words read in each."""

    def __init__(self, name: str, readings: dict[str, str]) -> None:
        choices = " or ".join(f"--encoding {codec} ({sample})" for codec, sample in readings.items())
        super().__init__(f"{name}: its encoding is unclear. Save it as UTF-8, or say which reads rightly: {choices}.")
        self.readings = readings


def decode(data: bytes, encoding: str | None = None) -> Decoded:
    """Decode bytes, keeping their line ends. A byte-order mark overrides `encoding`; with neither, it is detected."""
    encoding = None if encoding is None else codec_named(encoding)
    marked = data.startswith(tuple(mark for mark, _ in _BYTE_ORDER_MARKS))
    if (marked or encoding is None) and (form := unicode_form(data)):
        try:
            text = data.decode(form, "replace" if form == "utf-8-sig" else "strict")
        except UnicodeDecodeError:
            raise LpaError("The text is damaged or cut short. Save it again, as UTF-8.") from None
        return Decoded(text.lstrip("\ufeff"), form, {})
    if encoding is None and data.isascii():
        return Decoded(data.decode("ascii"), "utf-8", {})
    from lpa_desk.support.text import code_pages  # few files need it

    readings = code_pages.plausible_readings(data) if encoding is None else {encoding: ""}
    codec = next(iter(readings))
    try:
        text = data.decode(codec, "replace" if codec == "utf-8" and code_pages.is_mostly_utf8(data) else "strict")
    except UnicodeError as error:
        line = len(re.findall(rb"\r\n?|\n", data[: getattr(error, "start", 0)])) + 1
        raise LpaError(f"Line {line} is not {codec} text. Name another encoding, or none.") from None
    return Decoded(text, codec, readings if len(readings) > 1 else {})


def damage(data: bytes, decoded: Decoded) -> str:
    """Return a sentence that says where `decode` replaced bytes that are not UTF-8, or "" if it replaced none."""
    if not decoded.encoding.startswith("utf-8") or "\ufffd" not in decoded.text:
        return ""
    lines = data.splitlines()
    damaged = [number for number, line in enumerate(lines, 1) if line.decode(errors="ignore").encode() != line]
    if not damaged:
        return ""
    which = f"Line {damaged[0]} has" if len(damaged) == 1 else f"Line {damaged[0]} and {len(damaged) - 1:,} more have"
    return f'{which} a letter that is not stored as UTF-8 like the rest of the file, and so reads as "\ufffd".'


def unicode_form(data: bytes) -> str | None:
    """Return the Unicode encoding that is shown by a byte-order mark or by UTF-16's many zero bytes, or None."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def codec_named(name: str) -> str:
    """Return Python's standard name for a text encoding, or raise LpaError if there is none."""
    try:
        b"a".decode(name, "ignore")  # this refuses codecs that do not give text, such as hex
        if (found := codecs.lookup(name).name) not in _NOT_FOR_FILES:
            return found
    except (LookupError, ValueError):
        pass
    raise LpaError(
        f'Unknown encoding "{name}". Give one such as utf-8, cp1252 (Western), cp1250 (Central European), '
        "cp1251 (Cyrillic), cp932 (Japanese), gb18030 or big5 (Chinese), or cp949 (Korean)."
    )
