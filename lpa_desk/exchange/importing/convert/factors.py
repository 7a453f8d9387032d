"""Keeping the spare columns that describe a culture, such as its flour or strain, as factors."""

from collections.abc import Callable, Mapping
from contextlib import suppress

from lpa_desk.exchange.exporting.tidy import FACTOR_PREFIX
from lpa_desk.exchange.importing.convert.records import Records
from lpa_desk.exchange.importing.findings import listed
from lpa_desk.exchange.importing.recognise import cells
from lpa_desk.exchange.importing.recognise.mapping import is_own_export, unused_columns
from lpa_desk.exchange.importing.recognise.table import SourceTable
from lpa_desk.exchange.importing.recognise.vocabulary import (
    FIELDS,
    OWN_FIELDS,
    RATE_FIELDS,
    is_summary,
    role,
    stage_name,
    tidy,
    words,
)
from lpa_desk.lab.records import factors
from lpa_desk.protocol.design import check_name
from lpa_desk.protocol.states import STAGES
from lpa_desk.support.errors import LpaError

CultureKey = tuple[str, str]
"""The experiment and the culture, as the file names them."""
Levels = dict[CultureKey, str]
_MOST_LISTED = 6
_WORKED_OUT = {f"{stage}_{kind}" for stage in STAGES for kind in ("predicted", "forecast", "low", "high")}


def read_factors(
    table: SourceTable, records: Records, cultures: Mapping[CultureKey, list[int]], known: list[str]
) -> dict[str, Levels]:
    """By factor, each culture's level. It notes what it keeps, and which columns are left over.

    `cultures` has each one's indices in `records`. A factor that is `known` to the lab need not differ in this file.
    """
    is_own = is_own_export(table)
    spare = [
        name
        for name in unused_columns(table, records.mapping)
        if any(name in part.columns for part in table.parts) and not _is_worked_out(name, is_own)
    ]
    # Columns that name a treatment together can each be asked about too.
    joined = records.mapping.get("treatment", ())
    is_repeated = any(len(indices) > 1 for indices in cultures.values())
    found: dict[str, Levels] = {}
    rates = [name for field in RATE_FIELDS for name in records.mapping.get(field, ())]
    telling = [name for name in (*joined, *rates) if len(joined) + len(rates) > 1 and name in table.parts[0].columns]
    for column in [*spare, *telling]:
        is_exported = is_own and column.startswith(FACTOR_PREFIX)
        name = column.removeprefix(FACTOR_PREFIX) if is_exported else column
        if factors.spelling(name, [factors.TREATMENT, *found]) or not (is_exported or _could_describe(name)):
            continue
        with suppress(LpaError):  # text that cannot be a name is no level
            levels = _levels(records, cultures, column, is_exported)
            is_telling = is_repeated and len(set(levels.values())) > 1
            if levels and (is_telling or is_exported or factors.spelling(name, known)):
                found[check_name(name, "factor")] = levels
                spare = [other for other in spare if other != column]
                records.findings.note(table.place(column), _kept(name, levels, len(cultures)), ("factor", name))
    if spare:
        records.findings.note(table.place(spare[0]), f"These columns are not imported: {listed(spare, 12)}.")
    return found


def _is_worked_out(name: str, is_own: bool) -> bool:
    return name in (*_WORKED_OUT, *FIELDS, *OWN_FIELDS) if is_own else name.endswith("_predicted")


def _could_describe(name: str) -> bool:
    """A bare P that was not taken for pupae is something else, such as phosphorus."""
    is_count = (stage := stage_name(name)) is not None and stage.role != "letter"
    is_count = is_count or is_summary(name) or name.startswith("(column ")
    return not (is_count or role(name) == "date" or any(role(word) == "note" for word in words(name)))


def _levels(records: Records, cultures: Mapping[CultureKey, list[int]], column: str, as_written: bool) -> Levels:
    """Nothing unless the column is constant within every culture. Blanks may follow a value, as in a merged cell."""
    read, levels, (rows,) = _level_reader(records, as_written), {}, records.origins
    for culture, indices in cultures.items():
        parts = map(rows.part_of, indices)
        texts = [
            part.sheet.rows[rows.numbers[index]][part.columns[column]]
            if column in part.columns
            else part.constants.get(column, "")
            for index, part in zip(indices, parts, strict=True)
        ]
        given = {text: level for text in dict.fromkeys(texts) if (level := read(text))}
        is_a_remark = given and texts[0] not in given and 2 * sum(map(given.__contains__, texts)) < len(texts)
        if len(set(given.values())) > 1 or is_a_remark:
            return {}
        if given:
            levels[culture] = check_name(next(iter(given.values())), "level")
    return levels


def _level_reader(records: Records, as_written: bool) -> Callable[[str], str]:
    """From a cell to its level, in that level's first spelling; blank for none."""
    from_text_file = bool(records.origins[0].part.sheet.delimiter)
    spelled: dict[object, str] = {}

    def read(text: str) -> str:
        level = cells.label(text, from_text_file)
        if as_written:
            return level
        return "" if cells.is_missing(level) else spelled.setdefault(_meaning(tidy(level)), tidy(level))

    return read


def _meaning(level: str) -> object:
    """1 is 1.0, and Bleached is bleached. But case tells genotypes such as Aa and aa apart."""
    with suppress(ValueError):
        return float(level)
    is_a_word = len(level) > 2 and level in (level.lower(), level.upper(), level.capitalize(), level.title())
    return level.casefold() if is_a_word else level


def _kept(name: str, levels: Levels, cultures: int) -> str:
    distinct = list(dict.fromkeys(levels.values()))
    lacking = f" It has no level for {cultures - len(levels):,} of them." if len(levels) < cultures else ""
    return (
        f'"{name}" is kept as a factor of the cultures, to compare in fits: {listed(distinct, _MOST_LISTED)}.{lacking}'
    )
