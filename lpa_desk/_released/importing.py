"""A function of the importer that only programs written for an earlier release call."""

import zipfile

from lpa_desk.exchange.importing.read import open_document


def restore_what_is_shown(archive: zipfile.ZipFile, sheets: dict[str, list[list[str]]]) -> None:
    """Replace the bare values of an ods file by what it shows: errors, unsaved formulas, and names such as 007."""
    sheets.update(open_document.read(archive).sheets)
