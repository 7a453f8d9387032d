"""Decides how a workbook's sheets relate: as weeks, as stages, as pages of one table, or as experiments."""

import re
from collections.abc import Mapping

from lpa_desk.exchange.importing.recognise.layout import TablePart
from lpa_desk.exchange.importing.recognise.vocabulary import TIME_ROLES, role, stage_fields, stage_name, tidy, words
from lpa_desk.protocol.states import STAGES

BY_TIME, BY_STAGE = "a sheet a week", "a sheet a stage"
_EXPERIMENT_WORDS = {"experiment", "exp", "expt", "study", "dataset", "set"}
_NAMING_ROLES = ("culture", "replicate", "treatment")
_MOST_ROWS = 5000  # the rows of each sheet that are compared: more are surer, but slower
Sheets = Mapping[str, list[TablePart]]


def are_named_experiments(sheets: Sheets) -> bool:
    return all(set(words(name)) & _EXPERIMENT_WORDS for name in sheets)


def are_experiments(sheets: Sheets, has_cultures: bool) -> bool:
    """Return whether each sheet is an experiment: by its name, or by having its own columns or treatments."""
    if are_named_experiments(sheets):
        return True
    if not _can_be_one_table(sheets):
        return True
    if not has_cultures or continue_each_other(sheets):
        return False
    namings = {frozenset(filter(_names_cultures, parts[0].names)) for parts in sheets.values()}
    stages = {frozenset(stage_fields(parts[0].names) & set(STAGES)) for parts in sheets.values()}
    if len(namings) > 1 or len(stages) > 1:
        return True
    return any(len(_values(parts, ("treatment",))) > 1 for parts in sheets.values())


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


def holds_several_cultures(parts: list[TablePart]) -> bool:
    """Return whether a sheet has about two rows or more for each time and stage, whatever its columns are called."""
    part = parts[0]
    keys = [name for name in part.names if role(name) in (*TIME_ROLES, "stage")]
    rows = [row for row in zip(*(part.cells(name, part.body[:_MOST_ROWS]) for name in keys), strict=True) if any(row)]
    return bool(rows) and 3 * len(set(rows)) <= 2 * len(rows)


def _can_be_one_table(sheets: Sheets) -> bool:
    """Return False if the sheets give the time or the stages in different ways, or name cultures by other columns."""
    units = [set(map(role, parts[0].names)) & set(TIME_ROLES) for parts in sheets.values()]
    if all(units) and not set.intersection(*units):
        return False
    if len({"stage" in map(role, parts[0].columns) for parts in sheets.values()}) > 1:
        return False
    everywhere = set.intersection(*(set(parts[0].names) for parts in sheets.values()))
    for parts in filter(holds_several_cultures, sheets.values()):
        part, rows = parts[0], parts[0].body[:_MOST_ROWS]
        # The columns that every sheet has must tell the rows apart as well as the sheet's own labels do.
        labels = [name for name in part.columns if _names_cultures(name) and role(name) != "count"]
        labels = [name for name in labels if role(name) or 2 * len(set(part.cells(name, rows))) <= len(rows)]
        times = [name for name in part.columns if role(name) in TIME_ROLES]
        own, shared = (
            set(zip(*(part.cells(name, rows) for name in (*times, *names)), strict=True))
            for names in (labels, everywhere.intersection(labels))
        )
        if len(shared) < len(own):
            return False
    return True


def _names_cultures(name: str) -> bool:
    return role(name) not in (*TIME_ROLES, "note", "technician", "flour_g") and not stage_name(name)


def _values(parts: list[TablePart], roles: tuple[str, ...], most: int | None = None) -> set[tuple[str, ...]]:
    """Return the distinct combinations of cells in the first `most` columns that have these roles."""
    found: set[tuple[str, ...]] = set()
    for part in parts:
        names = [name for wanted in roles for name in part.names if role(name) == wanted][:most]
        found |= set(zip(*(map(tidy, part.cells(name, part.body[:_MOST_ROWS])) for name in names), strict=True))
    return set(filter(any, found))
