"""The choices that a user gives the importer, and the notes, refusals and questions that it gives back."""

import re
import shlex
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from lpa_desk.exchange.importing.read.formulas import column_letters
from lpa_desk.support.errors import LpaError

ALL_SHEETS = "*"
Columns = dict[str, tuple[str, ...]]
"""A mapping from each field, such as "week", to its columns. An empty tuple says that the file lacks the field."""


_MOST_ANSWERS, _MOST_PLACES = 4, 5  # listed in one message; more would make it too long to read
_MOST_TRIED = 6  # answers tried for one question; each costs a whole reading of the file
_FLAGS_NAMED_OTHERWISE = {"date_order": "dates", "times": "time-of"}
_IMPLIED_COLUMNS = {
    "(block name)": "the name that heads each set of counts",
    "(block group)": "the heading above the cultures' names",
    "(sheet name)": "the sheet's name",
    "(table number)": "the table's place in the sheet",
    "(row heading)": "the label of each row",
    "(count)": "each number in the table",
    "(time)": "the number that heads each set of counts",
    **{
        f"({what})": f"the {what} that heads each set of counts"
        for what in ("hour", "day", "week", "month", "census", "generation", "date", "stage")
    },
    **{f"({what})": f"the {what} in each title" for what in ("culture", "replicate", "treatment", "experiment")},
}
# Such a name in quotation marks or in a list. After a word, as in "Time (week)", it is part of the user's heading.
_IMPLIED_NAME = re.compile(r'"(\([a-z ]+\))"|(?:^|(?<=[,+:] )|(?<= by )|(?<= and )|(?<="))(\([a-z ]+\))')


@dataclass(frozen=True)
class ImportChoices:
    """The user's decisions about an import, which `|` combines. None leaves a decision to the importer."""

    sheet: str | None = None
    mapping: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    date_order: str | None = None
    experiment: str | None = None
    went_back: str | None = None
    """Whether the numbers returned were "as-counted" or "as-instructed" by the rules, if the file does not say."""
    protocol: str | None = None
    """A template's name or a design file, whose rules and parameter set the file's cultures get."""
    repeated_week: str | None = None
    """For a week with two rows: keep the "first" or "second", or take the second as what "went-back" to the bottle."""
    treatments: str | None = None
    """Whose treatments are right where they disagree: those of the "lab" or of the "file"."""
    misspelt: str | None = None
    """Whether to "merge" or "keep" a name that looks like a misspelling of another culture's."""
    encoding: str | None = None
    """The code page of a text file. The book must have been read in it."""
    missing: str | None = None
    """The codes that mean "not counted", such as "999,-1", or "none" if every number is a count."""
    merged_counts: str | None = None
    """Whether a count in a merged cell holds for "each" cell that it covers, only the "first", or is "missing"."""
    blank_rates: str | None = None
    """Whether a culture with no rate or flour weight has the one "above" it, or "none"."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """For stages with several columns, such as "L" or "L,P,A": to take their "mean", or to read them as "cultures"."""
    times: Mapping[str, str] = field(default_factory=dict)
    """The time of each sheet, table or column that is named like "Final". An empty text leaves it out."""

    def __or__(self, other: "ImportChoices") -> "ImportChoices":
        given: dict[str, Any] = {key: value for key, value in vars(other).items() if value is not None}
        given |= {key: {**getattr(self, key), **value} for key, value in given.items() if isinstance(value, Mapping)}
        return replace(self, **given)

    def as_flags(self) -> str:
        """Return the command-line flags that make these choices."""
        flags = []
        for key, columns in self.mapping.items():
            is_apart = key == "field" and columns  # each is a field of its own, where other columns are joined
            flags += [("map", f"{key}={each}") for each in (columns if is_apart else ["+".join(columns)])]
        for key, value in vars(self).items():
            flag = _FLAGS_NAMED_OTHERWISE.get(key, key)
            if not isinstance(value, Mapping):
                flags.append((flag, value))
            elif key != "mapping":
                flags += [(flag, f"{name}={text}") for name, text in value.items()]
        return " ".join(f"--{flag.replace('_', '-')} {shlex.quote(value)}" for flag, value in flags if value)


def mapped(**columns: Iterable[str]) -> ImportChoices:
    """Return choices that map each of these fields to its columns."""
    return ImportChoices(mapping={key: tuple(names) for key, names in columns.items()})


def in_plain_words(text: str) -> str:
    """Replace the name of each implied column in a text, such as "(sheet name)", by the words that explain it."""

    def explained(found: re.Match[str]) -> str:
        words = _IMPLIED_COLUMNS.get(found[1] or found[2], found[0])
        starts_sentence = text[: found.start()][-2:] in ("", ". ")
        return words[0].upper() + words[1:] if starts_sentence else words

    return _IMPLIED_NAME.sub(explained, text) if "(" in text else text


class ImportQuestion(NamedTuple):
    text: str
    answers: dict[str, ImportChoices]
    """The choices that each answer makes, by the answer's label. The likeliest comes first."""

    def with_flags(self) -> str:
        return f"{self.text} Settle it with {self.flags}." if self.answers else self.text

    @property
    def flags(self) -> str:
        return " or ".join(f"{each.as_flags()} ({label})" for label, each in list(self.answers.items())[:_MOST_ANSWERS])

    def answer_lines(self) -> list[str]:
        """Return a line for each answer, which ends in the flags that give it, quoted for the shell."""
        width = max(map(len, self.answers), default=0)
        return [f"  {label:<{width}}   {choices.as_flags()}" for label, choices in self.answers.items()]


class Place(NamedTuple):
    """A position in the imported file. Row and column count from 0, and None means the whole sheet or row."""

    sheet: str
    row: int | None = None
    column: int | None = None

    def __str__(self) -> str:
        row = "" if self.row is None else f", row {self.row + 1}"
        return f'Sheet "{self.sheet}"{row}' + ("" if self.column is None else f", column {column_letters(self.column)}")


class ImportProblem(NamedTuple):
    """A message about a place in the file. It stops the import if it is `blocking`, and is otherwise a note."""

    place: Place
    text: str
    blocking: bool = False

    def __str__(self) -> str:
        return f"{self.place}: {self.text}" if self.place.sheet else self.text


@dataclass
class Findings:
    """Everything that the importer has to tell or ask the user about one file."""

    questions: list[ImportQuestion] = field(default_factory=list)
    problems: list[ImportProblem] = field(default_factory=list)
    otherwise: dict[str, ImportQuestion] = field(default_factory=dict)
    """For each note that states an assumption, by its text, the answers that would change the assumption."""
    warnings: list[str] = field(default_factory=list)
    """The texts of notes that must not be overlooked."""
    _alike: dict[Hashable, tuple[int, str, list[Place]]] = field(default_factory=dict, init=False, repr=False)

    def note(self, place: Place, text: str, kind: Hashable = None) -> None:
        """Add a note. Notes of one `kind`, or with one text, are shown as the first of them with a count."""
        text = in_plain_words(text)
        index, first, places = self._alike.setdefault(kind or text, (len(self.problems), text, []))
        places.append(place)
        if len(places) == 1:
            self.problems.append(ImportProblem(place, text))
        elif first not in self.otherwise:
            self.problems[index] = ImportProblem(places[0], f"{first} ({_others(places)})")

    def assume(self, place: Place, text: str, answers: dict[str, ImportChoices]) -> None:
        """Note an assumption that the import makes without asking, with the answers that would change it."""
        if answers:
            question = _plain_question(text, answers)
            self.otherwise[question.text] = question
        self.note(place, text)

    def warn(self, place: Place, text: str) -> None:
        self.warnings.append(in_plain_words(text))
        self.note(place, text)

    def with_flags(self, note: str) -> str:
        """Return the note for the command line, with any flags that would change its assumption."""
        return f"{note} Otherwise give {self.otherwise[note].flags}." if note in self.otherwise else note

    def refuse(self, place: Place, text: str) -> None:
        self.problems.append(ImportProblem(place, in_plain_words(text), blocking=True))

    def ask(self, text: str, answers: dict[str, ImportChoices]) -> None:
        """Add a question, unless one with the same answers was already asked, as it may be for another sheet."""
        if all(list(answers.values()) != list(each.answers.values()) for each in self.questions):
            self.questions.append(_plain_question(text, answers))

    @property
    def blocking(self) -> list[ImportProblem]:
        return [problem for problem in self.problems if problem.blocking]


def _plain_question(text: str, answers: dict[str, ImportChoices]) -> ImportQuestion:
    return ImportQuestion(in_plain_words(text), {in_plain_words(label): each for label, each in answers.items()})


def listed(names: Iterable[object], most: int = _MOST_PLACES) -> str:
    """Return the first few names joined by commas, and the number of the rest."""
    texts = [str(name)[:40] for name in names]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def _others(places: list[Place]) -> str:
    """Describe all places but the first, as in "3 more like it: rows 4, 7, 9."."""
    first, shown = places[0], places[1 : 1 + _MOST_PLACES]
    if all(each.sheet == first.sheet and each.row is not None for each in shown):
        where = dict.fromkeys(str((each.row or 0) + 1) for each in shown if each.row != first.row)
        kind = "row" if len(where) == 1 else "rows"
    else:
        where, kind = dict.fromkeys(f'"{each.sheet}"' for each in shown), "in"
    more = ", …" if len(places) > 1 + _MOST_PLACES else ""
    details = f": {kind} {', '.join(where)}{more}" if where else ""
    return f"{len(places) - 1:,} more like it{details}."


def without_failing_answers(findings: Findings, attempt: Callable[[ImportChoices], Findings]) -> ImportQuestion | None:
    """Try each answer with `attempt`, and remove from its question those that lead to more refusals than others.

    A fault that every answer meets lies in the file, and is reported instead of the question. Return a question that
    need not be asked, because its likeliest answer is the only one that works.
    """
    settled = None
    for number, question in reversed(list(enumerate(findings.questions))):
        faults = {label: _faults(attempt, choices) for label, choices in list(question.answers.items())[:_MOST_TRIED]}
        fewest = min(faults.values(), key=len, default=[])
        working = {label: question.answers[label] for label, found in faults.items() if len(found) == len(fewest)}
        findings.questions[number] = ImportQuestion(question.text, working)
        if fewest and len(findings.questions) == 1:
            findings.questions.clear()
            findings.problems += [each for each in fewest if each not in findings.problems]
        elif len(working) == 1 < len(question.answers) <= _MOST_TRIED and not fewest:
            likeliest, found = next(iter(faults.items()))
            if found:  # a slip in the right column must not bring in the wrong one
                quoted = likeliest.replace('"', "")
                text = f'{question.text} "{quoted}" seems likeliest, but first needs a correction. {found[0]}'
                findings.questions[number] = ImportQuestion(text, working)
            else:
                settled = findings.questions[number]
    return settled


def _faults(attempt: Callable[[ImportChoices], Findings], choices: ImportChoices) -> list[ImportProblem]:
    try:
        return attempt(choices).blocking
    except LpaError as refusal:
        return [ImportProblem(Place(""), str(refusal), blocking=True)]
