"""Fonts, and measuring text in millimetres."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font, LoadFlags

MM_PER_POINT = 25.4 / 72
# Journals ask for Arial or Helvetica. DejaVu Sans comes with matplotlib, and has the signs that those lack.
_PREFERRED, _ALWAYS_THERE = ("Arial", "Helvetica", "Liberation Sans"), "DejaVu Sans"
_MEASURED_AT = 100
_LAYOUT_TABLES = ("GDEF", "GPOS", "GSUB", "MATH", "kern")


class Lettering:
    """The fonts that some texts need, the preferred one first."""

    def __init__(self, texts: Iterable[str]) -> None:
        installed = sorted({font.name for font in font_manager.fontManager.ttflist})
        self.families = [*[name for name in _PREFERRED if name in installed][:1], _ALWAYS_THERE]
        lacking = {sign for text in texts for sign in text if not any(_has(name, sign) for name in self.families)}
        lacking.discard("\n")
        for name in installed:
            if not name.startswith("Last Resort") and (found := {sign for sign in lacking if _has(name, sign)}):
                self.families.append(name)
                lacking -= found
        self.lacking = sorted(lacking)

    def width(self, text: str, points: float, bold: bool = False) -> float:
        advances = (next((_advance(name, sign) for name in self.families if _has(name, sign)), 1.2) for sign in text)
        return sum(advances) * points * MM_PER_POINT * (1.14 if bold else 1.01)

    def shortened(self, text: str, points: float, room: float, bold: bool = False) -> str:
        if self.width(text, points, bold) <= room:
            return text
        text = text[:400]
        while text and self.width(f"{text}…", points, bold) > room:
            text = text[:-1]
        return f"{text}…"

    def wrapped(self, text: str, points: float, room: float, bold: bool = False) -> list[str]:
        lines: list[str] = []
        for word in text.split():
            if lines and self.width(f"{lines[-1]} {word}", points, bold) <= room:
                lines[-1] += f" {word}"
            else:
                lines.append(self.shortened(word, points, room, bold))
        return lines


@contextmanager
def embedding(kind: str) -> Iterator[None]:
    """Keep the fonts' layout tables out of a PDF, which places each glyph itself.

    Cutting those down to the glyphs in use would take longer than drawing the figure.
    """
    if kind != "pdf":
        yield
        return
    from fontTools.subset import Options  # slow to import

    dropped: list[str] = getattr(Options, "_drop_tables_default", [])  # matplotlib passes no options on
    dropped += _LAYOUT_TABLES
    try:
        yield
    finally:
        del dropped[-len(_LAYOUT_TABLES) :]


def one_line(text: str) -> str:
    """Without the control characters, which an SVG may not hold."""
    return " ".join("".join(sign if sign.isprintable() else " " for sign in text).split())


@cache
def _font(family: str) -> FT2Font | None:
    with suppress(OSError, RuntimeError, ValueError):  # a font that FreeType cannot read or scale
        font = FT2Font(font_manager.findfont(font_manager.FontProperties(family=[family]), fallback_to_default=False))
        font.set_size(_MEASURED_AT, 72)
        return font
    return None


@cache
def _has(family: str, sign: str) -> bool:
    font = _font(family)
    return bool(font and font.get_char_index(ord(sign)))


@cache
def _advance(family: str, sign: str) -> float:
    """As a share of the type size."""
    font = _font(family)
    assert font is not None
    return font.load_char(ord(sign), LoadFlags.NO_HINTING).linearHoriAdvance / 65536 / _MEASURED_AT
