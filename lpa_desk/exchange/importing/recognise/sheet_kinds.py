"""What a workbook's sheets are to each other: weeks, stages, pages of one table, or experiments."""

import re
from collections.abc import Mapping

from lpa_desk.exchange.importing.recognise.implied import TIME_ROLES, UNKNOWN_TIME, Timed
from lpa_desk.exchange.importing.recognise.layout import TablePart
from lpa_desk.exchange.importing.recognise.vocabulary import role, stage_name, tidy, words

BY_TIME, BY_STAGE = "a sheet a week", "a sheet a stage"
_EXPERIMENT_WORDS = {"experiment", "exp", "expt", "study", "dataset", "set"}
_NAMING_ROLES = ("culture", "replicate", "treatment")
Sheets = Mapping[str, list[TablePart]]


def is_a_time(timed: Timed) -> bool:
    """ "Week 4" is, and so is "4", but not "Sheet 4"."""
    return timed.column != UNKNOWN_TIME or not timed.rest


def are_named_experiments(sheets: Sheets) -> bool:
    return all(set(words(name)) & _EXPERIMENT_WORDS for name in sheets)


def are_experiments(sheets: Sheets, has_cultures: bool) -> bool:
    """By their names, or because they hold several cultures each, which are named differently or have treatments."""
    if are_named_experiments(sheets):
        return True
    if not has_cultures or go_on_from_each_other(sheets):
        return False
    namings = {frozenset(filter(_names_cultures, parts[0].names)) for parts in sheets.values()}
    return len(namings) > 1 or any(len(_values(parts, ("treatment",))) > 1 for parts in sheets.values())


def go_on_from_each_other(sheets: Sheets) -> bool:
    """The same cultures at other times or of other stages, or the pages of one of our own exports."""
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
    """The combinations in the columns that have these roles, the first role first."""
    found: set[tuple[str, ...]] = set()
    for part in parts:
        names = [name for wanted in roles for name in part.names if role(name) == wanted][:most]
        found |= set(zip(*(map(tidy, part.cells(name, part.body[:5000])) for name in names), strict=True))
    return set(filter(any, found))
