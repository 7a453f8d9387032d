"""A lab's own fields: measurements beyond the four counts, such as eggs, mass or mould."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lpa_desk.protocol.states import half_width, parse_tally
from lpa_desk.support.errors import LpaError, unknown
from lpa_desk.support.quantity import in_series, plain

FieldValue = int | float | str
FIELD_KINDS = {"count": "A count", "number": "A number", "choice": "One of some choices", "text": "Text"}
FIELD_SCOPES = {"census": "For each bottle", "day": "Once for the day"}
COLUMN_PREFIX = "field_"
MOST_FIELDS = 50
_LONGEST_NAME, _LONGEST_TEXT = 60, 1000
_KEYS = ("name", "kind", "unit", "choices", "per", "retired")


@dataclass(frozen=True)
class Field:
    """The declaration of one field. Its value may always be left blank.

    Attributes:
        name: What the lab calls it. Names that differ only in case are the same field.
        kind: One of `FIELD_KINDS`.
        unit: The unit of a number, such as "mg".
        choices: The values that a choice can take.
        per: "census" if each bottle has a value, or "day" if the whole census day has one.
        retired: Whether it is no longer asked for. Its stored values stay.
    """

    name: str
    kind: str = "number"
    unit: str = ""
    choices: tuple[str, ...] = ()
    per: str = "census"
    retired: bool = False

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> "Field":
        """Check and return the field in a `[[field]]` table of a design file."""
        name = _short_text(table.get("name"), "A field's name")
        if "=" in name:
            raise LpaError(f'A field\'s name cannot hold "=", as "{name}" does. Rename it.')
        try:
            return cls._checked(name, table)
        except LpaError as error:
            raise LpaError(f'Field "{name}": {error}') from error

    @classmethod
    def _checked(cls, name: str, table: Mapping[str, Any]) -> "Field":
        for key in table:
            if key not in _KEYS:
                raise unknown("key", key, _KEYS)
        if "kind" not in table:
            raise LpaError(f"It needs a kind. Give one of: {', '.join(FIELD_KINDS)}.")
        kind, per = str(table["kind"]), str(table.get("per", "census"))
        if kind not in FIELD_KINDS:
            raise unknown("kind", kind, FIELD_KINDS)
        if per not in FIELD_SCOPES:
            raise unknown('value of "per"', per, FIELD_SCOPES)
        unit = _short_text(table["unit"], "The unit") if table.get("unit") else ""
        return cls(name, kind, unit, _choices(kind, table.get("choices", [])), per, bool(table.get("retired")))

    def to_table(self) -> dict[str, Any]:
        optional = {"unit": self.unit, "choices": list(self.choices), "retired": self.retired}
        optional["per"] = self.per if self.per != "census" else ""
        return {"name": self.name, "kind": self.kind} | {key: value for key, value in optional.items() if value}

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    @property
    def column(self) -> str:
        """Its heading in exports and in the `tidy_census` view."""
        return COLUMN_PREFIX + self.name

    @property
    def is_numeric(self) -> bool:
        return self.kind in ("count", "number")

    @property
    def options(self) -> list[str]:
        """Its choices, each after the number that may be typed for it, such as "2 some"."""
        return [f"{number} {choice}" for number, choice in self._by_number.items()] or list(self.choices)

    @property
    def description(self) -> str:
        """What it holds and how often, such as "a number in mg, for each bottle"."""
        what = FIELD_KINDS[self.kind].lower()
        if self.choices:
            what = f"one of {in_series(self.choices)}"
        unit = f" in {self.unit}" if self.unit else ""
        return f"{what}{unit}, {FIELD_SCOPES[self.per].lower()}"

    @property
    def _by_number(self) -> dict[str, str]:
        # Where the choices are themselves numbers, a typed number could mean two of them.
        if any(choice.isdecimal() for choice in self.choices):
            return {}
        return {str(number): choice for number, choice in enumerate(self.choices, 1)}

    def parse(self, text: str) -> FieldValue | None:
        """Return the value that was typed, or None for a blank. A count may be a tally, and a choice its number."""
        text = text.strip()
        if not text:
            return None
        try:
            if self.kind == "count":
                return parse_tally(text)
            if self.kind == "number":
                return _number(text)
            if self.kind == "choice":
                return self._choice(text)
            return _short_text(" ".join(text.split()), "The text", _LONGEST_TEXT)
        except LpaError as error:
            raise LpaError(f"{self.name}: {error}") from error

    def in_words(self, value: FieldValue) -> str:
        """Return a value with the field's name and unit, such as "mass 2.5 mg"."""
        return f"{self.name} {as_typed(value)} {self.unit}".strip()

    def _choice(self, text: str) -> str:
        by_name = {choice.casefold(): choice for choice in self.choices}
        by_number = self._by_number
        if found := by_name.get(text.casefold()) or by_number.get(half_width(text)):
            return found
        offered = [f"{number} for {choice}" for number, choice in by_number.items()] or self.choices
        raise LpaError(f'"{text}" is not one of its choices, which are {in_series(offered)}. Type one of those.')


def as_typed(value: FieldValue | None) -> str:
    """Return the text that `Field.parse` reads as this value."""
    if value is None:
        return ""
    return value if isinstance(value, str) else plain(value)


def values_in_words(fields: Sequence[Field], values: Mapping[str, FieldValue]) -> str:
    """Return values as "eggs 12 · mass 2.5 mg", in the order of `fields`. Any of other fields come last."""
    declared = {field.name: field for field in fields}
    names = [name for name in {**declared, **values} if name in values]
    return " · ".join(declared.get(name, Field(name)).in_words(values[name]) for name in names)


def fields_from(tables: object) -> tuple[Field, ...]:
    """Check and return the fields in a design file's list of `[[field]]` tables."""
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise LpaError("Each field needs a table of its own. Put [[field]] above its name and kind.")
    if len(tables) > MOST_FIELDS:
        raise LpaError(f"An experiment can have {MOST_FIELDS} fields at most. Leave some out.")
    fields = tuple(map(Field.from_table, tables))
    for place, field in enumerate(fields):
        if named(fields[:place], field.name):
            raise LpaError(f'Two fields are named "{field.name}". Rename one.')
    return fields


def named(fields: Iterable[Field], name: str) -> Field | None:
    return next((field for field in fields if field.name.casefold() == name.strip().casefold()), None)


def _choices(kind: str, given: object) -> tuple[str, ...]:
    if not isinstance(given, list):
        raise LpaError('Its choices must be a list, such as ["none", "some", "heavy"].')
    choices = tuple(_short_text(str(each) if type(each) is int else each, "A choice") for each in given)
    if kind != "choice" and choices:
        raise LpaError('Only the kind "choice" has choices. Change its kind, or leave them out.')
    if kind == "choice" and not 2 <= len({each.casefold() for each in choices}) == len(choices):
        raise LpaError("It needs two or more choices, all different, such as none, some and heavy.")
    return choices


def _short_text(text: object, what: str, longest: int = _LONGEST_NAME) -> str:
    if not isinstance(text, str) or not text.strip():
        raise LpaError(f"{what} is missing. Give it as text.")
    if len(text.strip()) > longest:
        raise LpaError(f"{what} is over {longest} characters long. Shorten it.")
    if not text.strip().replace("\u200c", "").replace("\u200d", "").isprintable():  # scripts and emoji need joiners
        raise LpaError(f"{what} holds a line break or control character. Remove it.")
    return text.strip()


def _number(text: str) -> float:
    try:
        number = float(half_width(text).replace(",", ".").replace("−", "-"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number) or "_" in text:
        raise LpaError(f'"{text}" is not a number. Type digits with at most one decimal mark, and no unit.')
    return number
