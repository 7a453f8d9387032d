"""Guesses what kind of field a spare column would make, from its heading and its cells."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from lpa_desk.exchange.importing.recognise import cells, dates
from lpa_desk.exchange.importing.recognise.vocabulary import TIME_ROLES, role, stage_name, tidy, words
from lpa_desk.protocol.fields import COLUMN_PREFIX, Field
from lpa_desk.protocol.states import MAX_COUNT
from lpa_desk.support.quantity import in_series

_UNIT = re.compile(
    r"(.+?)[\s_,.]*(?:\((?!column )(.{1,20})\)|\[(.{1,20})\]|(%|°[CF]?)|[\s_,.](?:in )?([mkuµμ]?g|[mcuµμ]m|m[lL]|ppm))"
)
_BRACKETS = str.maketrans("（）［］", "()[]")
_WITH_UNIT = re.compile(r"[-−+]?[\d.,]+ ?(%|°[CF]?|[mkuµμ]?g|[mcuµμ]m|m[lL]|ppm)")
_NO_UNITS = {"n", "no", "no.", "nr", "number", "count", "#"}
_MEASURES = set("mass weight wt temp temperature humidity rh length width size percent ratio mean ph".split())
_CALCULATED = set("lag prev previous next predicted pred expected fitted residual log sqrt".split())
_BOOKKEEPING = set("total sum all grand population row index year month unnamed no".split())
_MOST_CHOICES = 9  # as many as one key of the number pad can choose among
_LONGEST_NAME, _LONGEST_CHOICE = 60, 30


def is_field_column(heading: str) -> bool:
    """Return whether a heading is one that an export gives a field."""
    return heading.startswith(COLUMN_PREFIX) and heading != COLUMN_PREFIX


def name_and_unit(heading: str) -> tuple[str, str]:
    """Split a heading such as "Mass (mg)" or "mass_mg". An export's heading holds the name alone."""
    if is_field_column(heading):
        return heading.removeprefix(COLUMN_PREFIX).strip(), ""
    if found := _UNIT.fullmatch(heading.translate(_BRACKETS)):
        name, unit = filter(None, found.groups())
        return name, "" if unit.lower() in _NO_UNITS else unit.strip()
    return heading, ""


def without_unit(text: str, unit: str) -> str:
    """Return "2.5" for "2.5 mg", if that is the field's unit."""
    return text.removesuffix(unit).strip() or text


def could_be_measured(heading: str, sample: Sequence[str]) -> bool:
    """Return False for a column of times, row numbers, or numbers that were calculated from the counts."""
    found = {word for word in words(heading) if not word.isdecimal()}
    if heading.startswith("(") or stage_name(heading) or role(heading) in TIME_ROLES:
        return False
    if found & _CALCULATED or (found and found <= _BOOKKEEPING):
        return False
    first = [text for text in sample[:50] if text]
    is_dated = bool(first) and all(not text.isdecimal() and dates.readings(text) for text in first)
    numbers_rows = len(first) > 5 and first in ([str(n + start) for n in range(len(first))] for start in (0, 1))
    return not (is_dated or numbers_rows)


def guess(
    heading: str, texts: Sequence[str], style: cells.NumberStyle, is_own: bool = False, taken: Collection[str] = ()
) -> Field | None:
    """Return the field that suits a column's cells, under a name that is not `taken`, or None if they are all blank.

    A few cells that are no numbers are taken for slips in a column of numbers, except under an export's heading:
    that column is imported unasked, so its kind must hold every cell.
    """
    filled = Counter(text for text in texts if text and (is_own or not cells.is_missing(text)))
    if not filled:
        return None
    given = Counter({text: times for text, times in filled.items() if not cells.is_missing(text)})
    name, unit = name_and_unit(heading)
    if not is_field_column(heading):
        units = Counter(found[1] for found in map(_WITH_UNIT.fullmatch, filled.elements()) if found)
        unit = unit or max(units, key=units.__getitem__, default="")
        given = Counter(without_unit(text, unit) for text in given.elements())
    numbers = [text for text in given if cells.is_number(text, style) and not re.match(r"0\d", text)]
    is_numeric = 2 * sum(map(given.__getitem__, numbers)) > given.total()
    table: dict[str, object] = {"kind": "text"}
    if is_numeric and (len(numbers) == len(given) or not is_field_column(heading)):
        values = (cells.number(text, style) or 0.0 for text in numbers)
        are_whole = all(value.is_integer() and 0 <= value <= MAX_COUNT for value in values)
        is_count = are_whole and not unit and not _MEASURES.intersection(words(name))
        table = {"kind": "count" if is_count else "number", "unit": unit}
    elif not is_numeric and _are_choices(filled):
        table = {"kind": "choice", "choices": list(dict.fromkeys(map(tidy, filled)))}
    is_taken = name.casefold() in map(str.casefold, taken)
    if (is_taken or (unit and not table.get("unit"))) and not is_field_column(heading):
        name = heading
    printable = "".join(letter for letter in name.replace("=", " ") if letter.isprintable())
    return Field.from_table(table | {"name": tidy(printable)[:_LONGEST_NAME] or "unnamed"})


def in_words(field: Field) -> str:
    if field.kind == "choice":
        return f"a choice of {in_series(field.choices)}"
    if field.kind == "text":
        return "text"
    return f"a {field.kind}" + (f" in {field.unit}" if field.unit else "")


def _are_choices(filled: Counter[str]) -> bool:
    """Return whether a few short values recur. Those that differ only in case, such as Aa and aa, stay text."""
    values = set(map(tidy, filled))
    is_short = all(len(value) <= _LONGEST_CHOICE and value.isprintable() for value in values)
    are_distinct = len({value.casefold() for value in values}) == len(values)
    return 2 <= len(values) <= min(_MOST_CHOICES, filled.total() / 2) and is_short and are_distinct
