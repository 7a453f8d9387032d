"""Parses the text of a cell as a number or a name. The message of each ValueError is shown to the user."""

import re
from collections.abc import Collection
from typing import NamedTuple

from lpa_desk.exchange.exporting.writing import as_written
from lpa_desk.exchange.importing.recognise.vocabulary import tidy
from lpa_desk.protocol.states import MAX_COUNT

MISSING = {"", *"na n/a n.a. #n/a <na> nan null nd n.d. - -- – — . ? missing".split()}
USUAL_CODE = re.compile(r"-1|-9+|-88+|-77+|9{2,}|-?9{3,}8|8{4,}|7{4,}")
"""The numbers that labs often write for "not counted"."""
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:([,.'’ ])\d{3})(?:\1\d{3})*(?:(?!\1)[.,](\d+))?")  # such as 1,204.5


class NumberStyle(NamedTuple):
    """A file's decimal mark, and whether its numbers prove it or it is only the likelier one."""

    decimal_mark: str
    certain: bool


def number_style(cells: Collection[str], delimiter: str) -> NumberStyle:
    """Infer the decimal mark from unambiguous numbers such as 0,5, or else from the file's delimiter."""
    plain_decimals = (re.fullmatch(r"\d+([.,])(?:\d{1,2}|\d{4,})|0([.,])\d+", cell.strip()) for cell in cells)
    marks = {match[1] or match[2] for match in plain_decimals if match}
    padded = [cell[-4] for cell in cells if re.fullmatch(r"\d+[.,]000", cell)]
    if len(padded) > 3 and len(padded) > sum(map(str.isdecimal, cells)) / 2:  # counts written as 12.000
        marks |= set(padded)
    return NumberStyle(marks.pop(), True) if len(marks) == 1 else NumberStyle("," if delimiter == ";" else ".", False)


def is_missing(text: str) -> bool:
    return tidy(text).lower() in MISSING


def is_error(text: str) -> bool:
    """Return whether the cell shows a spreadsheet's error in any language, such as #VALUE! or #WERT!."""
    return bool(re.fullmatch(r"#[¡¿]?[^\W\d].*|[^\W\d]+\.? ?: ?[5-7]\d\d", tidy(text))) and not is_missing(text)


def number(text: str, style: NumberStyle, whole: bool = False) -> float | None:
    """Parse a number, or return None if it is missing. `whole` says that a whole number is expected."""
    text = tidy(text).removeprefix("'")
    if text.lower() in MISSING:
        return None
    if grouped := _GROUPED.fullmatch(text):
        mark = grouped[1]
        could_be_decimal = mark == style.decimal_mark and text.count(mark) == 1 and not grouped[2]
        if could_be_decimal and whole and not style.certain:
            if text.endswith("000"):
                raise ValueError(f'"{text}" could be {text[:-4]} or {text[:-4]}000. Write it as a plain whole number.')
            could_be_decimal = mark == "."
        if not could_be_decimal:
            text = text.replace(mark, "")
    if not re.fullmatch(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d{1,2})?", text.replace("−", "-")):
        if text.startswith("="):
            raise ValueError(f'The formula "{text}" has no saved result. Open the file in a spreadsheet and save it.')
        raise ValueError(f'"{text[:60]}" is not a number. Type the number, or leave it blank or NA if it is missing.')
    return float(text.replace(",", ".").replace("−", "-"))


def is_number(text: str, style: NumberStyle) -> bool:
    try:
        return number(text, style) is not None
    except ValueError:
        return False


def is_unclear(text: str, style: NumberStyle) -> bool:
    """Return whether a mark could be for decimals or for thousands, as in 1,204. A point is trusted if it is usual."""
    found = re.fullmatch(r"[1-9]\d{0,2}([.,])\d{3}", text)
    return found is not None and not style.certain and not found[1] == style.decimal_mark == "."


def time(text: str, style: NumberStyle) -> float | None:
    """Parse a week, day or census number, with or without its unit: 4, "Week 4", "wk4" or "14 d"."""
    unit = r"(?i)^(week|wk|w|day|d|census|t)\W*(?=\d)|(?<=\d)\s*(weeks?|wks?|w|days?|d|hours?|hrs?|h|g)$"
    return number(re.sub(unit, "", tidy(text)), style)


def count(text: str, style: NumberStyle) -> int | None:
    """Parse a count of animals, which may be a sum such as 12+30. Return None if it is missing."""
    if re.fullmatch(r"=?\d{1,9}(\+\d{1,9})*", tally := text.replace(" ", "")) and not tally.isdecimal():
        value: float | None = sum(map(int, tally.removeprefix("=").split("+")))
    else:
        value = number(text, style, whole=True)
    if value is not None and not (0 <= value <= MAX_COUNT and value == int(value)):
        raise ValueError(
            f'"{tidy(text)[:60]}" is not a count: it must be a whole number from 0 to {MAX_COUNT:,}. Correct it.'
        )
    return None if value is None else int(value)


def label(text: str, from_text_file: bool) -> str:
    """Return a name or note as it was typed, without the apostrophe that a CSV export puts before =, +, - or @."""
    text = text.strip().strip("\u200b\ufeff")
    return as_written(text) if from_text_file else text


def fill_forward(cells: list[str]) -> list[str]:
    """Return the cells with each blank replaced by the value before it, as a merged cell would show."""
    filled = [""]
    for cell in cells:
        filled.append(cell or filled[-1])
    return filled[1:]
