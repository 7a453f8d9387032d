"""Choose the fonts for a figure, and measure and fit its text in millimetres."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font, LoadFlags

MM_PER_POINT = 25.4 / 72
# Journals ask for Arial or Helvetica. DejaVu Sans comes with matplotlib, and has the characters that those lack.
_PREFERRED = ("Arial", "Helvetica", "Liberation Sans")
_ALWAYS_THERE = "DejaVu Sans"
_MEASURING_POINTS = 100
_MISSING_WIDTH = 1.2  # of the box that stands for a missing character, as a share of the type size


class Lettering:
    """The font `families` that some texts need, the preferred one first, and the characters that all are `lacking`."""

    def __init__(self, texts: Iterable[str]) -> None:
        installed = sorted({font.name for font in font_manager.fontManager.ttflist})
        self.families = [*[name for name in _PREFERRED if name in installed][:1], _ALWAYS_THERE]
        needed = set("".join(texts)) - {"\n"}
        lacking = {char for char in needed if not any(_has_glyph(name, char) for name in self.families)}
        for name in installed:
            if not name.startswith("Last Resort") and (found := {char for char in lacking if _has_glyph(name, char)}):
                self.families.append(name)
                lacking -= found
        self.lacking = sorted(lacking)

    def width(self, text: str, points: float, bold: bool = False) -> float:
        """Return the width of a text in millimetres, erring on the wide side."""
        return sum(map(self._advance, text)) * points * MM_PER_POINT * (1.14 if bold else 1.01)

    def _advance(self, char: str) -> float:
        return next((_glyph_width(name, char) for name in self.families if _has_glyph(name, char)), _MISSING_WIDTH)

    def shortened(self, text: str, points: float, room: float, bold: bool = False) -> str:
        """Return the text, cut short with an ellipsis if it is wider than `room` millimetres."""
        if self.width(text, points, bold) <= room:
            return text
        text = text[:400]
        while text and self.width(f"{text}…", points, bold) > room:
            text = text[:-1]
        return f"{text}…"

    def wrapped(self, text: str, points: float, room: float, bold: bool = False) -> list[str]:
        """Return the text as lines that are no wider than `room` millimetres."""
        lines: list[str] = []
        for word in text.split():
            if lines and self.width(f"{lines[-1]} {word}", points, bold) <= room:
                lines[-1] += f" {word}"
            else:
                lines.append(self.shortened(word, points, room, bold))
        return lines


def one_line(text: str) -> str:
    """Return the text on one line and without control characters, which an SVG may not hold."""
    return " ".join("".join(char if char.isprintable() else " " for char in text).split())


@cache
def _font(family: str) -> FT2Font | None:
    with suppress(OSError, RuntimeError, ValueError):  # a font that FreeType cannot read or scale
        font = FT2Font(font_manager.findfont(font_manager.FontProperties(family=[family]), fallback_to_default=False))
        font.set_size(_MEASURING_POINTS, 72)
        return font
    return None


@cache
def _has_glyph(family: str, char: str) -> bool:
    font = _font(family)
    return bool(font and font.get_char_index(ord(char)))


@cache
def _glyph_width(family: str, char: str) -> float:
    """Return a character's width as a share of the type size."""
    font = _font(family)
    assert font is not None
    return font.load_char(ord(char), LoadFlags.NO_HINTING).linearHoriAdvance / 65536 / _MEASURING_POINTS
