"""Finds the numbers, such as 999 or -1, that a lab wrote in place of a count that it did not make."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import chain, compress
from typing import NamedTuple

from lpa_desk.exchange.importing.findings import Findings, ImportChoices, Place, listed
from lpa_desk.exchange.importing.recognise import cells
from lpa_desk.exchange.importing.recognise.vocabulary import tidy

NO_CODES = "none"
_OFTEN_A_COUNT = 99  # it is suspected only where it recurs, since its size alone shows nothing
# A usual code is asked about if it is this many times the largest other count of its stage, or noted at the second.
_SURELY_APART, _RATHER_APART = 2.0, 1.25
_FEWEST_ALIKE = 3  # a code is also noted if it is this many times as frequent as any other count of its size


class CountColumn(NamedTuple):
    """The cells of one column of counts, and the sheet's index of each one's row."""

    stage: str
    heading: Place
    numbers: list[int]
    texts: list[str]
    part: object
    """The part of the table that it is in. Parts that stand side by side share the sheet's rows."""


class MissingCodes:
    """The codes for "not counted" in one table. `given` lists the user's, with commas, or is NO_CODES or None."""

    def __init__(self, given: str | None, style: cells.NumberStyle) -> None:
        self._given, self._style = given, style
        self._codes = {self._spelling(each) for each in (given or "").split(",")} - {"", NO_CODES}

    def is_code(self, text: str) -> bool:
        """Return whether the user said that this text means "not counted"."""
        return bool(self._codes) and self._spelling(text) in self._codes

    def is_awaiting_answer(self, text: str) -> bool:
        """Return whether this is a negative code, which cannot be a count and which `report` will ask about."""
        return self._given is None and (self.usual_code(text) or 0) < 0

    def usual_code(self, text: str) -> int | None:
        """Return the number in the cell if labs often use it as a code, and the user has not named it as one."""
        if not re.search("[-−789]", text):
            return None
        spelling = self._spelling(text)
        return int(spelling) if cells.USUAL_CODE.fullmatch(spelling) and spelling not in self._codes else None

    def report(self, columns: list[CountColumn], counts: Mapping[str, object], findings: Findings) -> None:
        """Ask about the usual codes that stand apart from the other counts, and note those that are less clear.

        `counts` has the result of parsing each text in the columns.
        """
        usual = {text: code for text in counts if (code := self.usual_code(text))}
        places: dict[int, list[Place]] = defaultdict(list)
        stages: dict[str, list[list[str]]] = defaultdict(list)
        in_a_census = Counter[tuple[int, object, int]]()
        for column in columns:
            stages[column.stage].append(column.texts)
            for index in compress(range(len(column.texts)), map(usual.__contains__, column.texts)):
                code, row = usual[column.texts[index]], column.numbers[index]
                places[code].append(column.heading._replace(row=row))
                in_a_census[code, column.part, row] += 1
        sure = {code for code in places if code < 0 and self._given is None}
        sure |= {
            code for (code, *_), alike in in_a_census.items() if code > 0 and _fills_a_census(code, alike, len(stages))
        }
        possible: set[int] = set()
        for own in (own for own in stages.values() if not all(map(usual.keys().isdisjoint, own))):
            found = Counter[int]()
            for text, frequency in Counter(chain.from_iterable(own)).items():
                if isinstance(count := counts.get(text), int):
                    found[count] += frequency
            sure |= _apart(found, _SURELY_APART)
            possible |= _apart(found, _RATHER_APART) | _too_frequent(found)
        if sure and self._given is None:
            self._ask(sorted(sure), places, findings)
        elif self._given != NO_CODES:
            for code in sorted((sure | possible) & places.keys()):
                text = f'The number {code} is taken as a real count, though it is often a code for "not counted".'
                answer = ImportChoices(missing=",".join([*sorted(self._codes), str(code)]))
                findings.assume(_first(places[code]), text, {f"{code} means not counted": answer})

    def _ask(self, codes: list[int], places: Mapping[int, list[Place]], findings: Findings) -> None:
        everywhere = [place for code in codes for place in places[code]]
        negative = ",".join(str(code) for code in codes if code < 0)
        answers = {"Yes, store those cells as not counted": ImportChoices(missing=",".join(map(str, codes)))}
        if positive := [code for code in codes if code > 0]:
            are = "is a real count" if len(positive) == 1 else "are real counts"
            answers[f"No, {listed(positive)} {are}"] = ImportChoices(missing=negative or NO_CODES)
        subject, question = f"The number {codes[0]} is", "Does it mean"
        if len(codes) > 1:
            subject, question = f"The numbers {' and '.join(map(str, codes))} are", "Do they mean"
        where = f"{len(everywhere):,} cells of counts, first at" if len(everywhere) > 1 else "a cell of counts, at"
        otherwise = "" if positive else " If it is a mistake, correct it in the file."
        text = f'{subject} in {where} {_first(everywhere)}. {question} "not counted"?{otherwise}'
        findings.ask(text, answers)

    def _spelling(self, text: str) -> str:
        """Return a cell's text in a form in which 999.0 equals 999, and case does not matter."""
        try:
            number = cells.number(text, self._style, whole=True)
        except ValueError:
            number = None
        return tidy(text).lower() if number is None else f"{number:.12g}"


def _first(places: list[Place]) -> Place:
    return min((place for place in places if place.sheet == places[0].sheet), key=lambda place: place[1:])


def _is_usual(count: int) -> bool:
    return bool(cells.USUAL_CODE.fullmatch(str(count)))


def _apart(found: Counter[int], ratio: float) -> set[int]:
    """Return the usual codes among a stage's counts that are over `ratio` times the largest of the others."""
    largest = max((count for count in found if count <= _OFTEN_A_COUNT or not _is_usual(count)), default=0)
    return {count for count in found if count > ratio * largest}


def _too_frequent(found: Counter[int]) -> set[int]:
    """Return the usual codes that recur far more than any other count of their size does."""
    frequent = set()
    for code in filter(_is_usual, found):
        rival = max((found[count] for count in found if count > code / 2 and count != code), default=0)
        if found[code] >= _FEWEST_ALIKE * max(rival, 1):
            frequent.add(code)
    return frequent


def _fills_a_census(code: int, alike: int, stages: int) -> bool:
    """Return whether a code in so many cells of one census stands for every stage, as real counts hardly ever do."""
    return alike >= stages > (2 if code == _OFTEN_A_COUNT else 1)
