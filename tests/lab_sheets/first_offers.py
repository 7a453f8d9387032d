"""Imports a generated lab as a user who always takes the first offer, and judges the result against the truth."""

import re
from collections import Counter
from typing import NamedTuple

from lpa_desk.exchange.importing.findings import ImportChoices
from lpa_desk.exchange.importing.propose.proposal import propose
from lpa_desk.exchange.importing.read.sheets import read_file
from lpa_desk.support.errors import LpaError
from tests.lab_sheets.study import STAGES

RIGHT, REFUSED, WARNED, SILENT = OUTCOMES = ("right", "refused or stuck", "wrong, with a warning", "wrong in silence")
_MOST_QUESTIONS = 8
# For each fault: the roles that an answer would have to map to bear on it, and the headings that a note would name.
_ROLES = {
    "cultures": {"culture"},
    "times": {"week", "day", "hour", "census", "step", "date"},
    "treatments": {"treatment"},
}
_HEADINGS = {"cultures": ["culture", "replicate"], "times": ["time"], "treatments": ["treatment"]}


class Verdict(NamedTuple):
    outcome: str
    reason: str = ""
    asked: tuple[str, ...] = ()
    """Each question, with the answer that was taken."""


class Series(NamedTuple):
    """One culture as it is compared: the day and counts of each census that has any count."""

    days: tuple
    counts: tuple


def judge(lab, folder):
    path, choices, answered = lab.write(folder), ImportChoices(), []
    try:
        book = read_file(path)
        while (proposal := propose(book, choices)).findings.questions:
            question = proposal.findings.questions[0]
            if not question.answers or len(answered) == _MOST_QUESTIONS:
                return _stopped(lab, [question.text], answered)
            label, answer = next(iter(question.answers.items()))
            answered.append((f"{question.text} -> {label}", answer))
            choices |= answer
            if answer.encoding:
                book = read_file(path, encoding=answer.encoding)
    except LpaError as refusal:
        return _stopped(lab, [str(refusal)], answered)
    if proposal.findings.blocking:
        return _stopped(lab, [str(each) for each in proposal.findings.blocking], answered)
    return _compared(lab, proposal, answered)


def _stopped(lab, messages, answered):
    asked = tuple(text for text, _ in answered)
    for number, row in enumerate(lab.sheets[0].rows, 1):
        if row is lab.hazard.broken_row and re.search(rf"\b[Rr]ow {number}\b", messages[0]):
            return Verdict(RIGHT, messages[0], asked)
    return Verdict(REFUSED, messages[0], asked)


def _compared(lab, proposal, answered):
    asked, hazard = tuple(text for text, _ in answered), lab.hazard
    notes = [each.text for each in proposal.findings.problems]
    cultures = [(each.name, culture) for each in proposal.experiments for culture in each.cultures]
    faults = find_faults(lab.study, lab.study.cultures, cultures)
    if hazard.other_truth:
        faults = min(faults, find_faults(lab.study, hazard.other_truth, cultures), key=len)
    about_hazard = [text for text in (*asked, *notes) if any(sign in text for sign in hazard.signs)]
    if hazard.must_be_mentioned and not about_hazard:
        return Verdict(SILENT, f"The {hazard.name} are not mentioned.", asked)
    if not faults:
        return Verdict(RIGHT, "", asked)
    warnings = {fault: _warnings(lab, fault, answered, notes) for fault in faults}
    # A stage that was stored as another is missing too, and the question about that other stage bears on both.
    confusions = [text for text, answer in answered if answer.mapping.keys() & set(faults) & set(STAGES)]
    warnings |= {fault: confusions for fault in faults if not warnings[fault] and fault not in proposal.mapping}
    if not hazard.must_be_mentioned:
        warnings |= {fault: warnings[fault] + about_hazard for fault in faults if fault in STAGES}
    reason = f"Wrong: {', '.join(faults)}. {proposal.summary} Mapped: {proposal.mapping}."
    if all(warnings.values()):
        return Verdict(WARNED, f"{reason} Warned by: {warnings[faults[0]][0]}", asked)
    return Verdict(SILENT, f"{reason} Notes: {notes}", asked)


def _warnings(lab, fault, answered, notes):
    """Return the questions that decided the role at fault, and the notes that quote its heading."""
    roles = _ROLES.get(fault, {fault, "stage", "count"})
    headings = [lab.study.headings[key] for key in _HEADINGS.get(fault, [fault])]
    found = [text for text, answer in answered if roles & answer.mapping.keys()]
    if fault == "times":
        found += [text for text, answer in answered if answer.date_order]
    return found + [text for text in notes if any(f'"{heading}"' in text for heading in headings)]


def find_faults(study, truth, imported):
    """Return what is wrong with the imported cultures: some stages, "cultures", "times" or "treatments".

    Cultures are matched by their counts, so their names do not matter.
    """
    expected = [_series((day, map(each.get, STAGES)) for day, each in one.counts.items()) for one in truth]
    found = [_series((each.day, each.counted) for each in one.censuses) for _, one in imported]
    if stages := [stage for n, stage in enumerate(STAGES) if _tally(expected, n) != _tally(found, n)]:
        return stages
    if study.unit in ("date", "census"):  # the file does not say when week 0 was
        shift = min(_days(expected)) - min(_days(found))
        found = [each._replace(days=tuple(day + shift for day in each.days)) for each in found]
    if _days(expected) != _days(found):
        return ["times"]
    if Counter(frozenset(each.counts) for each in expected) != Counter(frozenset(each.counts) for each in found):
        return ["cultures"]
    if len({experiment for experiment, _ in imported}) > 1:
        return ["cultures"]
    if Counter(expected) != Counter(found) or not _has_right_dates(study, imported):
        return ["times"]
    wanted = _groups(expected, [one.treatment for one in truth])
    treatments = _groups(found, [one.treatment for _, one in imported])
    groupings = [treatments]
    if len(treatments) == 1:  # a column that is kept as a factor groups the cultures as well as a treatment does
        factors = {name for _, one in imported for name in one.factors}
        groupings += [_groups(found, [one.factors.get(name) for _, one in imported]) for name in factors]
    return [] if wanted in groupings else ["treatments"]


def _series(censuses):
    censuses = [(day, tuple(counts)) for day, counts in censuses]
    counted = [(day, counts) for day, counts in censuses if set(counts) != {None}]
    return Series(tuple(day for day, _ in counted), tuple(counts for _, counts in counted))


def _days(all_series):
    return {day for each in all_series for day in each.days}


def _tally(all_series, stage):
    return Counter(counts[stage] for each in all_series for counts in each.counts if counts[stage] is not None)


def _has_right_dates(study, imported):
    if study.unit != "date":
        return True
    dates = {str(census.date) for _, one in imported for census in one.censuses if census.has_counts}
    return dates <= {str(study.time(day)) for day in study.days}


def _groups(all_series, labels):
    pairs = list(zip(all_series, labels, strict=True))
    return {frozenset(series for series, label in pairs if label == each) for each in labels}
