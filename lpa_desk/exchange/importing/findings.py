"""What the user tells the importer, and what it tells or asks them."""

import shlex
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from lpa_desk.exchange.importing.read.formulas import column_letters

ALL_SHEETS = "*"
Columns = dict[str, tuple[str, ...]]
"""By field, the columns that make it up. An empty tuple says that the file does not have it."""


_MOST_ANSWERS, _MOST_PLACES = 4, 5
_FLAGS = {
    "sheet": "--sheet",
    "date_order": "--dates",
    "experiment": "--experiment",
    "went_back": "--went-back",
    "protocol": "--protocol",
    "repeated_week": "--repeated-week",
    "treatments": "--treatments",
    "misspelt": "--misspelt",
    "encoding": "--encoding",
}


@dataclass(frozen=True)
class ImportChoices:
    sheet: str | None = None
    mapping: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    date_order: str | None = None
    experiment: str | None = None
    went_back: str | None = None
    """as-counted or as-instructed, for cultures whose protocol has rules, where the file does not say."""
    protocol: str | None = None
    """A template's name or a design file, whose rules and parameter set the file's cultures get."""
    repeated_week: str | None = None
    """Of a week that stands twice: the second row is what went-back, or only the first or the second is kept."""
    treatments: str | None = None
    """Where the two disagree, whose are right: the lab's or the file's."""
    misspelt: str | None = None
    """merge or keep, for a name that looks like a slip for another culture's."""
    encoding: str | None = None
    """The code page of a text file. The book must have been read in it."""

    def __or__(self, other: "ImportChoices") -> "ImportChoices":
        given: dict[str, Any] = {key: value for key, value in vars(other).items() if value is not None}
        return replace(replace(self, **given), mapping={**self.mapping, **other.mapping})

    def as_flags(self) -> str:
        flags = [("--map", f"{key}={'+'.join(columns)}") for key, columns in self.mapping.items()]
        flags += [(flag, getattr(self, key)) for key, flag in _FLAGS.items()]
        return " ".join(f"{flag} {shlex.quote(value)}" for flag, value in flags if value)


def mapped(**columns: Iterable[str]) -> ImportChoices:
    return ImportChoices(mapping={key: tuple(names) for key, names in columns.items()})


class ImportQuestion(NamedTuple):
    text: str
    answers: dict[str, ImportChoices]
    """By what each would mean, the likeliest first."""

    def with_flags(self) -> str:
        return f"{self.text} Settle it with {self.flags}." if self.answers else self.text

    @property
    def flags(self) -> str:
        return " or ".join(f"{each.as_flags()} ({label})" for label, each in list(self.answers.items())[:_MOST_ANSWERS])


class Place(NamedTuple):
    """Row and column count from 0."""

    sheet: str
    row: int | None = None
    column: int | None = None

    def __str__(self) -> str:
        row = "" if self.row is None else f", row {self.row + 1}"
        return f'Sheet "{self.sheet}"{row}' + ("" if self.column is None else f", column {column_letters(self.column)}")


class ImportProblem(NamedTuple):
    """One that is `blocking` stops the import; any other is only pointed out."""

    place: Place
    text: str
    blocking: bool = False

    def __str__(self) -> str:
        return f"{self.place}: {self.text}" if self.place.sheet else self.text


@dataclass
class Findings:
    questions: list[ImportQuestion] = field(default_factory=list)
    problems: list[ImportProblem] = field(default_factory=list)
    otherwise: dict[str, ImportQuestion] = field(default_factory=dict)
    """By the text of a note that says what was taken for granted: the answers that would change it."""
    warnings: list[str] = field(default_factory=list)
    """The texts of notes that must not be overlooked."""
    _alike: dict[Hashable, tuple[int, str, list[Place]]] = field(default_factory=dict, init=False, repr=False)

    def note(self, place: Place, text: str, kind: Hashable = None) -> None:
        """Notes of one `kind`, or of one text, are given as the first of them with a count."""
        index, first, places = self._alike.setdefault(kind or text, (len(self.problems), text, []))
        places.append(place)
        if len(places) == 1:
            self.problems.append(ImportProblem(place, text))
        elif first not in self.otherwise:
            self.problems[index] = ImportProblem(places[0], f"{first} ({_others(places)})")

    def assume(self, place: Place, text: str, answers: dict[str, ImportChoices]) -> None:
        """For a reading that is much the likeliest: it is taken, and said, and can be changed."""
        if answers:
            self.otherwise[text] = ImportQuestion(text, answers)
        self.note(place, text)

    def warn(self, place: Place, text: str) -> None:
        self.warnings.append(text)
        self.note(place, text)

    def with_flags(self, note: str) -> str:
        """The note as the command line gives it."""
        return f"{note} Otherwise give {self.otherwise[note].flags}." if note in self.otherwise else note

    def refuse(self, place: Place, text: str) -> None:
        self.problems.append(ImportProblem(place, text, blocking=True))

    def ask(self, text: str, answers: dict[str, ImportChoices]) -> None:
        """Several sheets may raise a question that one answer settles."""
        if all(list(answers.values()) != list(each.answers.values()) for each in self.questions):
            self.questions.append(ImportQuestion(text, answers))

    @property
    def blocking(self) -> list[ImportProblem]:
        return [problem for problem in self.problems if problem.blocking]


def listed(names: Iterable[object], most: int = _MOST_PLACES) -> str:
    texts = [str(name)[:40] for name in names]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def _others(places: list[Place]) -> str:
    first, shown = places[0], places[1 : 1 + _MOST_PLACES]
    if all(each.sheet == first.sheet and each.row is not None for each in shown):
        where = dict.fromkeys(str((each.row or 0) + 1) for each in shown if each.row != first.row)
        kind = "row" if len(where) == 1 else "rows"
    else:
        where, kind = dict.fromkeys(f'"{each.sheet}"' for each in shown), "in"
    more = ", …" if len(places) > 1 + _MOST_PLACES else ""
    return f"{len(places) - 1:,} more like it{f': {kind} ' if where else ''}{', '.join(where)}{more if where else ''}."
