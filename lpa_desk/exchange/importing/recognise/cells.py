"""Reading one cell as a number or a name. A ValueError's message is shown to the user."""

import re
from collections.abc import Collection
from typing import NamedTuple

from lpa_desk.exchange.importing.recognise.vocabulary import tidy
from lpa_desk.protocol.states import MAX_COUNT

MISSING = {
    "",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "<na>",
    "nan",
    "null",
    "nd",
    "n.d.",
    "-",
    "--",
    "–",
    "—",
    ".",
    "?",
    "missing",
}
_GUARDED = re.compile(r"'(?='*[=+\-@]|[\t\r])")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:([,.'’ ])\d{3})(?:\1\d{3})*(?:(?!\1)[.,](\d+))?")


class NumberStyle(NamedTuple):
    """The decimal mark, and whether the file shows it or it is only the likelier one."""

    decimal_mark: str
    certain: bool


def number_style(cells: Collection[str], delimiter: str) -> NumberStyle:
    """From numbers that can be read in only one way, such as 0,5; else from the delimiter."""
    plain_decimals = (re.fullmatch(r"\d+([.,])(?:\d{1,2}|\d{4,})|0([.,])\d+", cell.strip()) for cell in cells)
    marks = {match[1] or match[2] for match in plain_decimals if match}
    padded = [cell[-4] for cell in cells if re.fullmatch(r"\d+[.,]000", cell)]
    marks |= set(padded) if len(padded) > 3 and len(padded) > sum(map(str.isdecimal, cells)) / 2 else set()
    return NumberStyle(marks.pop(), True) if len(marks) == 1 else NumberStyle("," if delimiter == ";" else ".", False)


def is_missing(text: str) -> bool:
    return tidy(text).lower() in MISSING


def number(text: str, style: NumberStyle, whole: bool = False) -> float | None:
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


def time(text: str, style: NumberStyle) -> float | None:
    """A week, day or census number, with or without a word for it: 4, "Week 4", "wk4", "14 d"."""
    return number(
        re.sub(r"(?i)^(week|wk|w|day|d|census|t)\W*(?=\d)|(?<=\d)\s*(weeks?|wks?|w|days?|d|g)$", "", tidy(text)), style
    )


def count(text: str, style: NumberStyle) -> int | None:
    if re.fullmatch(r"=?\d{1,9}(\+\d{1,9})*", tally := text.replace(" ", "")) and not tally.isdecimal():
        value: float | None = sum(map(int, tally.removeprefix("=").split("+")))
    else:
        value = number(text, style, whole=True)
    if value is not None and not (0 <= value <= MAX_COUNT and value == int(value)):
        raise ValueError(
            f'"{tidy(text)[:60]}" is not a count: it must be a whole number from 0 to {MAX_COUNT:,}. Mend it.'
        )
    return None if value is None else int(value)


def label(text: str, from_text_file: bool) -> str:
    """A name or note as typed. In a text file, our own guard against formulas comes off again."""
    text = text.strip().strip("\u200b\ufeff")
    return text[1:] if from_text_file and _GUARDED.match(text) else text
