"""Reading text however it was saved, and replacing a file whole or not at all."""

import codecs
import os
import re
import secrets
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lpa_desk.errors import LpaError

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SIGNS_LABS_USE = "µ°±×–—‘’“”…€£²³½\xa0"


def decode_text(data: bytes) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or a Western or Cyrillic Windows or a Mac code page, with `\\n` line ends."""
    try:
        encoding = _encoding(data)
        text = data.decode(encoding, errors="strict" if encoding.startswith(("utf-16", "utf-32")) else "replace")
    except UnicodeDecodeError:
        raise LpaError("The text is damaged or cut short. Save it again, as UTF-8.") from None
    return text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    with suppress(UnicodeDecodeError):
        data.decode("utf-8")
        return "utf-8"
    sample = data[:1_000_000]
    readable = sample.decode("utf-8", errors="replace")
    if 2 * readable.count("\ufffd") <= sum(not char.isascii() for char in readable):
        return "utf-8"  # with a stray byte, which is shown as such
    if len(re.findall(rb"[\xc0-\xff]{3}", sample)) * 5 > len(re.findall(rb"[\xc0-\xff]", sample)):
        return "cp1251"  # whole words of such bytes are Cyrillic
    return min(("cp1252", "mac_roman"), key=lambda page: _oddness(sample.decode(page, errors="replace")))


def _oddness(text: str) -> int:
    """How unlike writing the non-ASCII characters are: the wrong code page puts signs inside words."""
    score = 0
    for before, char, after in zip(" " + text, text, text[1:] + " ", strict=False):
        if char.isascii():
            continue
        if char == "\ufffd":
            score += 1_000_000
        elif unicodedata.category(char) in ("Ll", "Lu"):
            score += 2 * (char.isupper() and before.islower()) + (char in "ŠšŽžŸÿƒÐðÞþ")
            score += not (before.isalpha() or after.isalpha())
        else:
            inside_word = before.isalpha() and after.isalpha() and char != "’"
            score += 2 * (inside_word or char not in _SIGNS_LABS_USE)
    return score


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of `path` only if the block succeeds."""
    scratch = path.with_name(f".{secrets.token_hex(6)}.part{path.suffix}")
    try:
        scratch.touch()
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    except OSError as error:
        raise LpaError(
            f"Could not write {path}: {error.strerror or error}. Close it in other programs, or choose another folder."
        ) from error
    finally:
        with suppress(OSError):
            scratch.unlink()
