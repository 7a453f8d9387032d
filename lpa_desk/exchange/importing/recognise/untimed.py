"""The odd table or sheet, such as "Final count", among others that are each named for their time."""

from lpa_desk.exchange.importing.findings import Findings, Place
from lpa_desk.exchange.importing.recognise.across import TIMES_ACROSS
from lpa_desk.exchange.importing.recognise.implied import DATE, TABLE_NUMBER, TIME_ROLES, is_start
from lpa_desk.exchange.importing.recognise.layout import TablePart
from lpa_desk.exchange.importing.recognise.vocabulary import beside_start, meaning, role, tidy


def without_untimed(tables: dict[str, list[TablePart]], findings: Findings) -> dict[str, list[TablePart]]:
    """One that is named for the set-up is time 0, if no other is. Any other cannot be placed, and is left out."""
    parts = [part for own in tables.values() for part in own]
    timed = [(part, name) for part in parts for name in part.constants if role(name) in TIME_ROLES]
    for part, _ in timed:
        _note_start_column(part, findings)
    timed = [(part, name) for part, name in timed if part.layout != TIMES_ACROSS]
    if len(timed) < 2:
        return tables
    like, column = timed[0]
    has_zero = column == DATE or any(not part.constants[name].strip("0.") for part, name in timed)
    left_out = set()
    for part in (part for part in parts if not part.is_timed and _is_alike(part, like)):
        is_stacked = TABLE_NUMBER in part.constants
        kind, name = ("table", part.title) if is_stacked else ("sheet", part.sheet.name)
        place = Place(part.sheet.name, part.header if is_stacked else None)
        if (
            is_start(name)
            and not has_zero
            and part.constants.keys() - {TABLE_NUMBER} == like.constants.keys() - {column}
        ):
            part.constants.pop(TABLE_NUMBER, None)
            part.constants[column], part.layout = "0", like.layout
            findings.note(place, f'The {kind} "{name}" is read as week 0.')
        else:
            left_out.add(part)
            which = f'The {kind} "{name}"' if name else f"The table in row {part.header + 1}"
            mend = f'To import it, name it like "{like.title if is_stacked else like.sheet.name}".'
            if (text := f"{which} is not imported, as it is not named for a time. {mend}") not in findings.warnings:
                findings.warn(place, text)
    kept = {name: [part for part in own if part not in left_out] for name, own in tables.items()}
    return {name: own for name, own in kept.items() if own}


def _is_alike(part: TablePart, like: TablePart) -> bool:
    own, theirs = (set(map(meaning, each.columns)) for each in (part, like))
    return 2 * len(own & theirs) > len(own)


def _note_start_column(part: TablePart, findings: Findings) -> None:
    if part.layout == TIMES_ACROSS and "0" in part.constants.values():
        place = list(part.columns.values())[-1]
        if beside_start(heading := tidy(part.sheet.rows[part.header][place])) is not None:
            findings.note(Place(part.sheet.name, part.header, place), f'"{heading}" is read as week 0.')
