"""Working out what a barcode scanner meant to type.

A scanner presses the keys of an American keyboard, and the computer's own layout then turns them into other letters.
"""

import sys
from collections.abc import Sequence

from PySide6.QtGui import QKeyEvent

from lpa_desk.protocol.states import half_width

_SENT = "LPABCDEFX1234567890"
# What those keys give on each layout. For events that carry no key position, such as a remote desktop's.
_LAYOUTS = {
    "French": "lpqbcdefx&é\"'(-è_çà",
    "Belgian": "lpqbcdefx&é\"'(§è!çà",
    "Czech": "lpabcdefx+ěščřžýáíé",
    "Slovak": "lpabcdefx+ľščťžýáíé",
    "Lithuanian": "lpabcdefxąčęėįšųū90",
    "Russian": "дзфисвуач1234567890",
    "Greek": "λπαβψδεφχ1234567890",
    "American, from a scanner set to French": "lpqbcdefx!@#$%^&*()",
    "American, from a scanner set to Czech": "lpabcdefx!@#$%^&*()",
}
_TABLES = [dict(zip(typed, _SENT, strict=True)) for typed in _LAYOUTS.values()]
_PC_POSITIONS = (38, 25, 30, 48, 46, 32, 18, 33, 45, *range(2, 12))
_MAC_POSITIONS = (37, 35, 0, 11, 8, 2, 14, 3, 7, 18, 19, 20, 21, 23, 22, 26, 28, 25, 29)
_X11_OFFSET = 8


def readings(keys: Sequence[QKeyEvent]) -> list[str]:
    """Return the texts that these keys may stand for: as typed, by their positions, and under each known layout."""
    typed = [half_width(key.text()).lower() for key in keys]
    by_layout = ("".join(table.get(text, text.upper()) for text in typed) for table in _TABLES)
    return ["".join(typed).upper(), "".join(map(_at_its_position, keys)), *by_layout]


def _at_its_position(key: QKeyEvent) -> str:
    if sys.platform == "darwin":
        position, positions = key.nativeVirtualKey(), _MAC_POSITIONS
    else:
        position, positions = key.nativeScanCode() - (0 if sys.platform == "win32" else _X11_OFFSET), _PC_POSITIONS
    return _SENT[positions.index(position)] if position in positions else half_width(key.text()).upper()
