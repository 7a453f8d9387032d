"""Importing a DataFrame, through the same stages as a file."""

from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from lpa_desk.exchange.importing.findings import ImportChoices, ImportQuestion
from lpa_desk.exchange.importing.propose.proposal import propose, store
from lpa_desk.lab.bench.notices import changed_orders
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.support.errors import LpaError, unknown

if TYPE_CHECKING:
    import pandas as pd


class Imported(NamedTuple):
    new: int
    already_stored: int
    summary: str
    notes: list[str]


def import_frame(
    lab: Lab, frame: "pd.DataFrame", name: str = "DataFrame", keep_existing: bool = False, **choices: Any
) -> Imported:
    """Import the counts in a DataFrame, as if it were a file. If the importer has a question, it raises `LpaError`.

    Args:
        lab: The lab to import into.
        frame: The counts, in any layout that the importer reads from a file.
        name: What the history calls the source, in place of a file's name.
        keep_existing: Whether to keep the lab's values where the frame contradicts them, and not raise.
        **choices: Answers to the importer's questions, named as the fields of `ImportChoices`.

    Returns:
        The numbers of new and already stored censuses, a summary, and notes on what to look at.
    """
    from lpa_desk.exchange.importing.read.data_frame import read_frame

    proposal = propose(read_frame(frame, name), _choices(choices), lab)
    if questions := proposal.findings.questions:
        raise LpaError(" ".join(map(_with_arguments, questions)))
    stored = store(lab, proposal, keep_existing)
    notes = [*map(str, proposal.findings.problems), *map(str, stored.conflicts), *changed_orders(lab)]
    return Imported(stored.new, stored.same, proposal.summary, notes)


def _choices(given: dict[str, Any]) -> ImportChoices:
    """Return keyword arguments as `ImportChoices`. A field may be mapped to one column, a list of them, or none."""
    known = [each.name for each in fields(ImportChoices)]
    for key in given:
        if key not in known:
            raise unknown("argument", key, known)
    mapping = {field: _column_names(columns) for field, columns in (given.get("mapping") or {}).items()}
    return replace(ImportChoices(**given), mapping=mapping)


def _column_names(columns: object) -> tuple[str, ...]:
    if isinstance(columns, list | tuple):
        return tuple(map(str, columns))
    return () if columns in (None, "") else (str(columns),)


def _with_arguments(question: ImportQuestion) -> str:
    """Return a question's text, followed by the keyword arguments that would give each answer."""
    answers = [f"{_as_arguments(choices)} ({label})" for label, choices in question.answers.items()]
    return f"{question.text} Settle it with {' or '.join(answers)}." if answers else question.text


def _as_arguments(choices: ImportChoices) -> str:
    unset = vars(ImportChoices())
    return ", ".join(f"{key}={value!r}" for key, value in vars(choices).items() if value != unset[key])
