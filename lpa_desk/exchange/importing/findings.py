"""What the user tells the importer, and what it tells or asks them."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from lpa_desk.exchange.importing.formulas import column_letters

ALL_SHEETS = "*"
Columns = dict[str, tuple[str, ...]]
"""By field, the columns that make it up. An empty tuple says that the file does not have it."""


@dataclass(frozen=True)
class Choices:
    sheet: str | None = None
    mapping: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    date_order: str | None = None
    experiment: str | None = None
    went_back: str | None = None
    """as-counted or as-instructed, for cultures whose protocol has rules, where the file does not say."""

    def __or__(self, other: "Choices") -> "Choices":
        given: dict[str, Any] = {key: value for key, value in vars(other).items() if value is not None}
        return replace(replace(self, **given), mapping={**self.mapping, **other.mapping})

    def as_flags(self) -> str:
        flags = [("--map", f"{key}={'+'.join(columns)}") for key, columns in self.mapping.items()]
        flags += [
            ("--sheet", self.sheet or ""),
            ("--dates", self.date_order or ""),
            ("--experiment", self.experiment or ""),
            ("--went-back", self.went_back or ""),
        ]
        return " ".join(f"{flag} {shlex.quote(value)}" for flag, value in flags if value)


class Question(NamedTuple):
    text: str
    answers: dict[str, Choices]

    def with_flags(self) -> str:
        answers = [f"{choices.as_flags()} ({label})" for label, choices in list(self.answers.items())[:12]]
        return f"{self.text} Settle it with {' or '.join(answers)}."


class Place(NamedTuple):
    """Row and column count from 0."""

    sheet: str
    row: int | None = None
    column: int | None = None

    def __str__(self) -> str:
        row = "" if self.row is None else f", row {self.row + 1}"
        return f'Sheet "{self.sheet}"{row}' + ("" if self.column is None else f", column {column_letters(self.column)}")


class Problem(NamedTuple):
    """One that is `blocking` stops the import; any other is only pointed out."""

    place: Place
    text: str
    blocking: bool = False

    def __str__(self) -> str:
        return f"{self.place}: {self.text}"


@dataclass
class Findings:
    questions: list[Question] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    def note(self, place: Place, text: str) -> None:
        self.problems.append(Problem(place, text))

    def refuse(self, place: Place, text: str) -> None:
        self.problems.append(Problem(place, text, blocking=True))

    def ask(self, text: str, answers: dict[str, Choices]) -> None:
        self.questions.append(Question(text, answers))

    @property
    def blocking(self) -> list[Problem]:
        return [problem for problem in self.problems if problem.blocking]
