"""A question offers no answer that then fails: each is tried first."""

from collections.abc import Callable

from lpa_desk.exchange.importing.findings import Findings, ImportChoices, ImportProblem, ImportQuestion, Place
from lpa_desk.support.errors import LpaError

_MOST_TRIED = 6


def without_failing_answers(findings: Findings, attempt: Callable[[ImportChoices], Findings]) -> ImportQuestion | None:
    """A fault that every answer meets is the file's. It takes the question's place, since it must be mended first.

    Returns a question that is none, because its likeliest answer is the only one that works.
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
                text = f'{question.text} For "{likeliest.partition(":")[0]}", mend this first. {found[0]}'
                findings.questions[number] = ImportQuestion(text, working)
            else:
                settled = findings.questions[number]
    return settled


def _faults(attempt: Callable[[ImportChoices], Findings], choices: ImportChoices) -> list[ImportProblem]:
    try:
        return attempt(choices).blocking
    except LpaError as refusal:
        return [ImportProblem(Place(""), str(refusal), blocking=True)]
