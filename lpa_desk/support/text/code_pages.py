"""Find the code pages (legacy text encodings) that a file may be in.

A file of counts has too few words for charset-normalizer alone. So the words are decoded with each code page, each
such reading is scored by its spelling, and the library's verdict is added. A score is a surprise: minus the
logarithm of a rough probability, so lower is likelier.
"""

import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from lpa_desk.support.text import spelling

_MOST_READINGS, _MOST_WORDS, _SAMPLE_LETTERS = 4, 200, 30
# A reading within this surprise of the best is offered too. More means fewer silent mistakes, but more questions.
_DOUBT = 3.75
# If even the best reading has more surprise than this for each byte, a wider range of readings is offered.
_NONSENSE = 7.5
_COMMONEST = ("cp1252", "cp1250")
_CHUNK = 1_000_000
# Words are split at ASCII punctuation that no code page uses as the second byte of a character.
# A full stop stays, since it marks an initial or an abbreviation.
_TO_SPACES = bytes(32 if byte < 0x40 and chr(byte) not in ".0123456789" else byte for byte in range(256))
_ASCII = bytes(range(128))


class _CodePage(NamedTuple):
    rarity: float  # the surprise of meeting this code page at all
    surprise: Callable[[list[str]], float]


_CODE_PAGES = {
    "cp1252": _CodePage(0, partial(spelling.latin, spelling.WESTERN)),
    "cp1250": _CodePage(1.5, partial(spelling.latin, spelling.CENTRAL)),
    "iso8859-2": _CodePage(2.5, partial(spelling.latin, spelling.CENTRAL)),
    "mac-roman": _CodePage(3, partial(spelling.latin, spelling.WESTERN)),
    "cp1251": _CodePage(0.5, partial(spelling.alphabetic, spelling.CYRILLIC)),
    "cp932": _CodePage(1, partial(spelling.east_asian, spelling.JAPANESE)),
    "gb18030": _CodePage(1, partial(spelling.east_asian, spelling.SIMPLIFIED)),
    "cp950": _CodePage(1.5, partial(spelling.east_asian, spelling.TRADITIONAL)),
    "cp949": _CodePage(1.5, partial(spelling.east_asian, spelling.KOREAN)),
    "euc_jp": _CodePage(2.5, partial(spelling.east_asian, spelling.JAPANESE)),
    "cp1254": _CodePage(4, partial(spelling.latin, spelling.TURKISH)),
    "cp1257": _CodePage(5.5, partial(spelling.latin, spelling.BALTIC)),
    "cp850": _CodePage(9, partial(spelling.latin, spelling.WESTERN)),
    "cp1253": _CodePage(5.5, partial(spelling.alphabetic, spelling.GREEK)),
    "koi8-r": _CodePage(7, partial(spelling.alphabetic, spelling.CYRILLIC)),
    "cp866": _CodePage(7, partial(spelling.alphabetic, spelling.CYRILLIC)),
}


def plausible_readings(data: bytes) -> dict[str, str]:
    """Return each plausible encoding, likeliest first, with some words as it reads them.

    No two of them give the same text, so a single entry means that there is no doubt.
    """
    is_utf8 = _decodes(data, "utf-8")
    words = _sample_words(data[:_CHUNK] if is_utf8 else data)
    if is_utf8 and not spelling.may_be_utf8_by_chance(b" ".join(words).decode(errors="ignore")):
        return {"utf-8": ""}
    ranked = sorted(_scores(words, is_mostly_utf8(data)).items(), key=lambda pair: pair[1])
    high_bytes = len(b"".join(words).translate(None, _ASCII))
    texts = {"utf-8": _read(words, "utf-8")} if is_utf8 else {}

    def offer(codec: str) -> None:
        if not any(data.decode(codec, "replace") == data.decode(other, "replace") for other in texts):
            texts[codec] = _read(words, codec)

    limit = math.inf
    for codec, score in ranked:
        if len(texts) == _MOST_READINGS or score > limit:
            break
        if codec == "utf-8" or _decodes(data, codec):
            if limit == math.inf:  # this is the best reading
                doubt = _DOUBT + 0.25 * min(high_bytes, 24)  # each byte's score is rough, and the errors add up
                limit = score + (3 * doubt if score > 5 + _NONSENSE * high_bytes else doubt)
            offer(codec)
    # Once there is a question, the commonest pages cost nothing to offer, and a lone letter says little against them.
    for codec in _COMMONEST:
        if 1 < len(texts) < _MOST_READINGS and _decodes(data, codec):
            offer(codec)
    return _samples(texts)


def is_mostly_utf8(data: bytes) -> bool:
    """Return whether the data is UTF-8 apart from stray bytes, which are at most half of what is not ASCII."""
    if _decodes(data, "utf-8"):
        return True
    text = b" ".join(_non_ascii_words(data)).decode(errors="replace")
    return 2 * text.count("\ufffd") <= len(text) - len(text.encode("ascii", "ignore"))


def _scores(words: list[bytes], mostly_utf8: bool) -> dict[str, float]:
    """Return the surprise of the words under each encoding that can decode them."""
    from charset_normalizer import from_bytes  # slow to import

    sample = b" ".join(words)
    scores = {
        codec: page.rarity + page.surprise(_read(words, codec))
        for codec, page in _CODE_PAGES.items()
        if _decodes(sample, codec)
    }
    weight = min(len(sample) / 20, 10)  # the more text the library has, the more its verdict counts
    for codec in scores:
        match = from_bytes(sample, cp_isolation=[codec], threshold=1, preemptive_behaviour=False).best()
        scores[codec] += weight * (match.chaos - match.coherence if match else 1)
    if mostly_utf8:
        scores["utf-8"] = spelling.damaged_utf8(_read(words, "utf-8"))
    return scores


def _non_ascii_words(data: bytes) -> Iterator[bytes]:
    """Yield the distinct words that are not ASCII, from anywhere in the file."""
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


def _sample_words(data: bytes) -> list[bytes]:
    """Return a sample of the words, without those that repeat another with different digits or ASCII letters."""
    kinds: dict[bytes, bytes] = {}
    for word in _non_ascii_words(data):
        high = word.translate(None, _ASCII)
        kinds.setdefault(high if len(high) > 1 else word.translate(None, b".0123456789"), word)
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


def _samples(texts: dict[str, list[str]]) -> dict[str, str]:
    """Return a few of the same words under each encoding, choosing those that tell the most readings apart."""
    rows = sorted(zip(*texts.values(), strict=True), key=lambda row: -len(set(row)))
    chosen = rows[:1]
    for row in rows[1:]:
        tells_more = len(set(zip(*chosen, row, strict=True))) > len(set(zip(*chosen, strict=True)))
        if tells_more or (len(chosen) < 3 and sum(len(each[0]) for each in [*chosen, row]) <= _SAMPLE_LETTERS):
            chosen.append(row)
    return {codec: ", ".join(_shown(row[place]) for row in chosen) for place, codec in enumerate(texts)}


def _shown(word: str) -> str:
    """Return up to 20 printable characters of a word, around its first that is not ASCII."""
    start = max(next((place for place, char in enumerate(word) if not char.isascii()), 0) - 12, 0)
    return "".join(char if char.isprintable() else "\ufffd" for char in word[start : start + 20])
