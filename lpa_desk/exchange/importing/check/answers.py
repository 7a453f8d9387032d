"""A question offers no answer that then fails: each is tried first."""

from collections.abc import Callable

from lpa_desk.errors import LpaError
from lpa_desk.exchange.importing.findings import Choices, Findings, Place, Problem, Question

_MOST_TRIED = 6


def without_failing_answers(findings: Findings, attempt: Callable[[Choices], Findings]) -> None:
    """A fault that every answer meets is the file's. It takes the question's place, since it must be mended first."""
    for number, question in reversed(list(enumerate(findings.questions))):
        faults = {label: _faults(attempt, choices) for label, choices in list(question.answers.items())[:_MOST_TRIED]}
        fewest = min(faults.values(), key=len, default=[])
        working = {label: question.answers[label] for label, found in faults.items() if len(found) == len(fewest)}
        findings.questions[number] = Question(question.text, working)
        if fewest and len(findings.questions) == 1:
            findings.questions.clear()
            findings.problems += [each for each in fewest if each not in findings.problems]


def _faults(attempt: Callable[[Choices], Findings], choices: Choices) -> list[Problem]:
    try:
        return attempt(choices).blocking
    except LpaError as refusal:
        return [Problem(Place(""), str(refusal), blocking=True)]
