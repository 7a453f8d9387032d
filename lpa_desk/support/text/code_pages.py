"""Which code pages a file may be in.

A file of counts has few words, too few for charset-normalizer alone. So each reading is scored by its spelling,
and the library's verdict is added to that. Scores are surprises: minus the logarithm of a rough probability.
"""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from lpa_desk.support.text import spelling

_MOST_READINGS, _MOST_WORDS, _SAMPLE_LETTERS = 4, 200, 30
_DOUBT = 3.75
"""A reading within this surprise of the best is plausible too."""
_NONSENSE = 7.5
"""Surprise a byte beyond which even the best reading is doubted."""
_COMMONEST = ("cp1252", "cp1250")
_CHUNK = 1_000_000
# No code page has these in the second byte of a character.
_TO_SPACES = bytes(32 if byte < 0x30 or 0x3A <= byte < 0x40 else byte for byte in range(256))
_ASCII = bytes(range(128))


class _Page(NamedTuple):
    rarity: float
    surprise: Callable[[list[str]], float]


_PAGES = {
    "cp1252": _Page(0, partial(spelling.latin, spelling.WESTERN)),
    "cp1250": _Page(1.5, partial(spelling.latin, spelling.CENTRAL)),
    "iso8859-2": _Page(2.5, partial(spelling.latin, spelling.CENTRAL)),
    "mac-roman": _Page(3, partial(spelling.latin, spelling.WESTERN)),
    "cp1251": _Page(0.5, partial(spelling.alphabetic, spelling.CYRILLIC)),
    "cp932": _Page(1, partial(spelling.east_asian, spelling.JAPANESE)),
    "gb18030": _Page(1, partial(spelling.east_asian, spelling.SIMPLIFIED)),
    "cp950": _Page(1.5, partial(spelling.east_asian, spelling.TRADITIONAL)),
    "cp949": _Page(1.5, partial(spelling.east_asian, spelling.KOREAN)),
    "euc_jp": _Page(2.5, partial(spelling.east_asian, spelling.JAPANESE)),
    "cp1254": _Page(4, partial(spelling.latin, spelling.TURKISH)),
    "cp1257": _Page(5.5, partial(spelling.latin, spelling.BALTIC)),
    "cp850": _Page(9, partial(spelling.latin, spelling.WESTERN)),
    "cp1253": _Page(5.5, partial(spelling.alphabetic, spelling.GREEK)),
    "koi8-r": _Page(7, partial(spelling.alphabetic, spelling.CYRILLIC)),
    "cp866": _Page(7, partial(spelling.alphabetic, spelling.CYRILLIC)),
}


def plausible_readings(data: bytes) -> dict[str, str]:
    """By codec, likeliest first, some words as it reads them. No two read the file alike; one alone is sure."""
    is_utf8 = _decodes(data, "utf-8")
    words = _telling_words(data[:_CHUNK] if is_utf8 else data)
    if is_utf8 and not spelling.may_be_utf8_by_chance(b" ".join(words).decode(errors="ignore")):
        return {"utf-8": ""}
    ranked = sorted(_scores(words, is_mostly_utf8(data)).items(), key=lambda pair: pair[1])
    high_bytes = len(b"".join(words).translate(None, _ASCII))
    best, texts = None, {"utf-8": _read(words, "utf-8")} if is_utf8 else {}
    for codec, score in ranked:
        doubt = _DOUBT + 0.25 * min(high_bytes, 24)  # each byte's score is rough, and the errors add up
        if best is not None and best > 5 + _NONSENSE * high_bytes:
            doubt *= 3
        if len(texts) == _MOST_READINGS or (best is not None and score > best + doubt):
            break
        if codec == "utf-8" or _decodes(data, codec):
            best = score if best is None else best
            if not any(_alike(data, codec, other) for other in texts):
                texts[codec] = _read(words, codec)
    # Once there is a question, the commonest pages cost nothing to offer, and a lone letter says little against them.
    for codec in _COMMONEST if len(texts) > 1 else ():
        if (
            len(texts) < _MOST_READINGS
            and _decodes(data, codec)
            and not any(_alike(data, codec, each) for each in texts)
        ):
            texts[codec] = _read(words, codec)
    return _samples(texts)


def is_mostly_utf8(data: bytes) -> bool:
    """UTF-8 but for stray bytes, which are shown as such."""
    text = b" ".join(_words(data)).decode(errors="replace") if not _decodes(data, "utf-8") else ""
    return 2 * text.count("\ufffd") <= len(text) - len(text.encode("ascii", "ignore"))


def _scores(words: list[bytes], mostly_utf8: bool) -> dict[str, float]:
    from charset_normalizer import from_bytes  # slow to import

    sample = b" ".join(words)
    scores = {
        codec: page.rarity + page.surprise(_read(words, codec))
        for codec, page in _PAGES.items()
        if _decodes(sample, codec)
    }
    weight = min(len(sample) / 20, 10)  # the library's word counts for more, the more text it has
    for codec in scores:
        match = from_bytes(sample, cp_isolation=[codec], threshold=1, preemptive_behaviour=False).best()
        scores[codec] += weight * (match.chaos - match.coherence if match else 1)
    return scores | ({"utf-8": spelling.damaged_utf8(_read(words, "utf-8"))} if mostly_utf8 else {})


def _words(data: bytes) -> Iterator[bytes]:
    """The distinct words that are not ASCII, from anywhere in the file."""
    seen: set[bytes] = set()
    start = 0
    while start < len(data) and len(seen) < 50 * _MOST_WORDS:
        boundary = re.compile(rb"[\x00-\x2f]|\Z").search(data, min(start + _CHUNK, len(data)))
        chunk = data[start : boundary.end() if boundary else None]
        start += len(chunk)
        if not chunk.isascii():
            for word in dict.fromkeys(chunk.translate(_TO_SPACES).split(b" ")):
                if not word.isascii() and word not in seen:
                    seen.add(word)
                    yield word


def _telling_words(data: bytes) -> list[bytes]:
    """One of each kind: a name that comes again with another number or letter is no further evidence."""
    kinds: dict[bytes, bytes] = {}
    for word in _words(data):
        high = word.translate(None, _ASCII)
        kinds.setdefault(high if len(high) > 1 else word.translate(None, b"0123456789"), word)
        if len(kinds) == _MOST_WORDS:
            break
    return [word for word in kinds.values() if len(word) < 2_000] or list(kinds.values())[:1]


def _read(words: list[bytes], codec: str) -> list[str]:
    return [word.decode(codec, "replace") for word in words]


def _decodes(data: bytes, codec: str) -> bool:
    try:
        data.decode(codec)
    except UnicodeDecodeError:
        return False
    return True


def _alike(data: bytes, codec: str, other: str) -> bool:
    return data.decode(codec, "replace") == data.decode(other, "replace")


def _samples(texts: dict[str, list[str]]) -> dict[str, str]:
    """The same words under each codec, those first that tell the most readings apart."""
    rows = sorted(zip(*texts.values(), strict=True), key=lambda row: -len(set(row)))
    chosen = rows[:1]
    for row in rows[1:]:
        tells_more = len(set(zip(*chosen, row, strict=True))) > len(set(zip(*chosen, strict=True)))
        if tells_more or (len(chosen) < 3 and sum(len(each[0]) for each in [*chosen, row]) <= _SAMPLE_LETTERS):
            chosen.append(row)
    return {codec: ", ".join(_shown(row[place]) for row in chosen) for place, codec in enumerate(texts)}


def _shown(word: str) -> str:
    start = max(next((place for place, char in enumerate(word) if not char.isascii()), 0) - 12, 0)
    return "".join(char if char.isprintable() else "\ufffd" for char in word[start : start + 20])
