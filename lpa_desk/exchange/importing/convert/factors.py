"""Keeps the unmapped columns that describe a culture, such as its flour or strain, as factors."""

from collections.abc import Callable, Mapping
from contextlib import suppress

from lpa_desk.exchange.exporting.tidy import FACTOR_PREFIX
from lpa_desk.exchange.importing.convert.records import Records
from lpa_desk.exchange.importing.findings import listed
from lpa_desk.exchange.importing.recognise import cells, vocabulary
from lpa_desk.exchange.importing.recognise.field_columns import is_field_column
from lpa_desk.exchange.importing.recognise.mapping import is_own_export, unused_columns
from lpa_desk.exchange.importing.recognise.table import SourceTable
from lpa_desk.exchange.importing.recognise.vocabulary import FIELDS, OWN_FIELDS, RATE_FIELDS, role, tidy, words
from lpa_desk.lab.records import factors
from lpa_desk.protocol.design import check_name
from lpa_desk.protocol.states import STAGES
from lpa_desk.support.errors import LpaError

CultureKey = tuple[str, str]
"""The experiment and the culture, as the file names them."""
Levels = dict[CultureKey, str]
_CALCULATED = {f"{stage}_{kind}" for stage in STAGES for kind in ("predicted", "forecast", "low", "high")}


def read_factors(
    table: SourceTable, records: Records, cultures: Mapping[CultureKey, list[int]], known: list[str]
) -> tuple[dict[str, Levels], list[str]]:
    """Return each culture's level, by factor, and the columns that are still spare. Note which are kept, and which not.

    `cultures` has each culture's indices in `records`. A factor must differ between cultures, unless the lab already
    has it, in which case it is among the `known`.
    """
    is_own = is_own_export(table)
    unused = (name for name in unused_columns(table, records.mapping) if not _is_calculated(name, is_own))
    spare = [name for name in unused if any(name in part.columns for part in table.parts)]
    # Where several columns name the treatment together, each of them is a factor too.
    naming = [name for field in ("treatment", *RATE_FIELDS) for name in records.mapping.get(field, ())]
    treatment_parts = [name for name in naming if len(naming) > 1 and name in table.parts[0].columns]
    # So is one that is only inferred to be the treatment, so that it can still be asked for by its own name.
    inferred = [name for name in records.mapping.get("treatment", ()) if not role(name) and len(naming) == 1]
    treatment_parts += [name for name in inferred if name in table.parts[0].columns]
    is_repeated = any(len(indices) > 1 for indices in cultures.values())
    found: dict[str, Levels] = {}
    for column in [*spare, *treatment_parts]:
        is_exported = is_own and column.startswith(FACTOR_PREFIX)
        name = column.removeprefix(FACTOR_PREFIX) if is_exported else column
        is_taken = factors.spelling(name, [factors.TREATMENT, *found]) is not None  # in any spelling
        if is_taken or (is_own and is_field_column(column)) or not (is_exported or _could_describe(name)):
            continue
        with suppress(LpaError):  # text that cannot be a name is no level
            levels = _levels(records, cultures, column, is_exported)
            differs = is_repeated and len(set(levels.values())) > 1
            if levels and (differs or is_exported or factors.spelling(name, known)):
                found[check_name(name, "factor")] = levels
                spare = [other for other in spare if other != column]
                records.findings.note(table.place(column), _kept_message(name, levels, len(cultures)), ("factor", name))
    if spare:
        records.findings.note(table.place(spare[0]), f"These columns are not imported: {listed(spare, 12)}.")
    return found, spare


def _is_calculated(name: str, is_own: bool) -> bool:
    return name in (*_CALCULATED, *FIELDS, *OWN_FIELDS) if is_own else name.endswith("_predicted")


def _could_describe(name: str) -> bool:
    """Return False for a count, date or note. A bare P that was not taken for pupae may be phosphorus."""
    if vocabulary.stage_role(name) not in (None, "letter") or vocabulary.is_summary(name):
        return False
    return not (
        name.startswith("(column ") or role(name) == "date" or any(role(word) == "note" for word in words(name))
    )


def _levels(records: Records, cultures: Mapping[CultureKey, list[int]], column: str, as_written: bool) -> Levels:
    """Return each culture's level, or nothing if the column varies within one. Blanks may follow a value."""
    read = _level_reader(records, column, as_written)
    (rows,) = records.origins
    levels = {}
    for culture, indices in cultures.items():
        texts = rows.texts(indices, column)
        given = {text: level for text in dict.fromkeys(texts) if (level := read(text))}
        # A value that the first row and most of the others lack is a remark on one census, not a level.
        is_a_remark = given and texts[0] not in given and 2 * sum(map(given.__contains__, texts)) < len(texts)
        if len(set(given.values())) > 1 or is_a_remark:
            return {}
        if given:
            levels[culture] = check_name(next(iter(given.values())), "level")
    return levels


def _level_reader(records: Records, column: str, as_written: bool) -> Callable[[str], str]:
    """Return a function that gives a cell's level in that level's first spelling, or "" if it has none."""
    from_text_file = bool(records.origins[0].part.sheet.delimiter)
    spelled: dict[object, str] = {}

    def read(text: str) -> str:
        level = cells.label(text, from_text_file)
        if as_written:
            return level
        return "" if cells.is_missing(level) else spelled.setdefault(_meaning(tidy(level), column), tidy(level))

    return read


def _meaning(level: str, column: str) -> object:
    """Return a key under which 1 equals 1.0, and a word equals its other spellings."""
    with suppress(ValueError):
        return float(level)
    return vocabulary.level_key(level, column)


def _kept_message(name: str, levels: Levels, cultures: int) -> str:
    distinct = listed(dict.fromkeys(levels.values()), 6)
    lacking = f" It has no level for {cultures - len(levels):,} of them." if len(levels) < cultures else ""
    return f'"{name}" is kept as a factor by which to compare the cultures: {distinct}.{lacking}'
