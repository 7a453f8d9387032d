"""Decides how a workbook's sheets relate: as weeks, as stages, as pages of one table, or as experiments."""

import re
from collections.abc import Mapping

from lpa_desk.exchange.importing.findings import Findings, Place
from lpa_desk.exchange.importing.recognise import vocabulary
from lpa_desk.exchange.importing.recognise.across import TIMES_ACROSS
from lpa_desk.exchange.importing.recognise.implied import DATE, TABLE_NUMBER, is_start
from lpa_desk.exchange.importing.recognise.layout import TablePart
from lpa_desk.exchange.importing.recognise.vocabulary import TIME_ROLES, meaning, role, stage_name, tidy, words

BY_TIME, BY_STAGE = "a sheet a week", "a sheet a stage"
_EXPERIMENT_WORDS = {"experiment", "exp", "expt", "study", "dataset", "set"}
_NAMING_ROLES = ("culture", "replicate", "treatment")
Sheets = Mapping[str, list[TablePart]]


def are_named_experiments(sheets: Sheets) -> bool:
    return all(set(words(name)) & _EXPERIMENT_WORDS for name in sheets)


def are_experiments(sheets: Sheets, has_cultures: bool) -> bool:
    """Return whether each sheet is an experiment: by its name, or by having its own cultures or treatments."""
    if are_named_experiments(sheets):
        return True
    if not has_cultures or continue_each_other(sheets):
        return False
    namings = {frozenset(filter(_names_cultures, parts[0].names)) for parts in sheets.values()}
    return len(namings) > 1 or any(len(_values(parts, ("treatment",))) > 1 for parts in sheets.values())


def continue_each_other(sheets: Sheets) -> bool:
    """Return whether the sheets hold the same cultures at other times or stages, or are pages of an export."""
    if all(parts[0].layout == BY_STAGE for parts in sheets.values()):
        return True
    if all(re.fullmatch(r"censuses( \d+)?", name) for name in sheets):
        return True
    times = [_values(parts, TIME_ROLES, most=1) for parts in sheets.values()]
    cultures = [_values(parts, _NAMING_ROLES) for parts in sheets.values()]
    is_apart = all(times) and sum(map(len, times)) == len(set().union(*times))
    return is_apart and all(2 * len(each & cultures[0]) >= len(each) for each in cultures)


def _names_cultures(name: str) -> bool:
    return role(name) not in (*TIME_ROLES, "note", "technician", "flour_g") and not stage_name(name)


def _values(parts: list[TablePart], roles: tuple[str, ...], most: int | None = None) -> set[tuple[str, ...]]:
    """Return the distinct combinations of cells in the first `most` columns that have these roles."""
    found: set[tuple[str, ...]] = set()
    for part in parts:
        names = [name for wanted in roles for name in part.names if role(name) == wanted][:most]
        found |= set(zip(*(map(tidy, part.cells(name, part.body[:5000])) for name in names), strict=True))
    return set(filter(any, found))


def without_untimed(tables: dict[str, list[TablePart]], findings: Findings) -> dict[str, list[TablePart]]:
    """Drop, with a warning, a table such as "Final count" that has no time while its fellows are named for one.

    A table that is named for the set-up is kept as time 0, unless another table has that time.
    """
    parts = [part for own in tables.values() for part in own]
    timed = [(part, name) for part in parts for name in part.constants if role(name) in TIME_ROLES]
    for part, _ in timed:
        _note_start_column(part, findings)
    timed = [(part, name) for part, name in timed if part.layout != TIMES_ACROSS]
    if len(timed) < 2:
        return tables
    example, column = timed[0]
    has_zero = column == DATE or any(not part.constants[name].strip("0.") for part, name in timed)
    left_out = set()
    for part in (part for part in parts if not part.is_timed and _is_alike(part, example)):
        is_stacked = TABLE_NUMBER in part.constants
        kind, name = ("table", part.title) if is_stacked else ("sheet", part.sheet.name)
        place = Place(part.sheet.name, part.header if is_stacked else None)
        lacks_only_time = part.constants.keys() - {TABLE_NUMBER} == example.constants.keys() - {column}
        if is_start(name) and not has_zero and lacks_only_time:
            part.constants.pop(TABLE_NUMBER, None)
            part.constants[column], part.layout = "0", example.layout
            findings.note(place, f'The {kind} "{name}" is read as week 0.')
        else:
            left_out.add(part)
            which = f'The {kind} "{name}"' if name else f"The table in row {part.header + 1}"
            advice = f'To import it, name it like "{example.title if is_stacked else example.sheet.name}".'
            if (text := f"{which} is not imported, as it is not named for a time. {advice}") not in findings.warnings:
                findings.warn(place, text)
    kept = {name: [part for part in own if part not in left_out] for name, own in tables.items()}
    return {name: own for name, own in kept.items() if own}


def _is_alike(part: TablePart, other: TablePart) -> bool:
    own = set(map(meaning, part.columns))
    return 2 * len(own.intersection(map(meaning, other.columns))) > len(own)


def _note_start_column(part: TablePart, findings: Findings) -> None:
    if part.layout == TIMES_ACROSS and "0" in part.constants.values():
        place = list(part.columns.values())[-1]
        if vocabulary.without_set_up(heading := tidy(part.sheet.rows[part.header][place])) is not None:
            findings.note(Place(part.sheet.name, part.header, place), f'"{heading}" is read as week 0.')
