"""Patches to XlsxWriter, for awkward text and for exports that are cancelled."""

import re
from contextlib import suppress

from xlsxwriter.worksheet import Worksheet

_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}[_\x00-\x08\x0b-\x1f\ufffe\uffff])")


class PatchedWorksheet(Worksheet):
    @staticmethod
    def _escape_control_characters(text: str) -> str:
        """Write control characters as Excel's _xHHHH_, and protect text that only looks like such an escape.

        XlsxWriter's own method, which is the fallback, misses two that share an underscore, as in _x0041_x0042_.
        """
        return _NEEDS_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)

    def close_temporary_file(self) -> None:
        """Close the file that holds the rows, so that Windows can delete it. Failing that, Python closes it later."""
        with suppress(OSError, AttributeError):
            self.row_data_fh.close()
