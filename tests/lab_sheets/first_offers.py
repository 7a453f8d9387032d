"""Imports a generated lab as a user who always takes the first offer, and judges the result against the truth."""

import re
from collections import Counter
from itertools import chain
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
    warnings = {fault: _warnings(lab, fault, faults, proposal.mapping, answered, notes) for fault in faults}
    if not hazard.must_be_mentioned:
        warnings |= {fault: warnings[fault] + about_hazard for fault in faults if fault in STAGES}
    reason = f"Wrong: {', '.join(faults)}. {proposal.summary} Mapped: {proposal.mapping}."
    if all(warnings.values()):
        return Verdict(WARNED, f"{reason} Warned by: {warnings[faults[0]][0]}", asked)
    return Verdict(SILENT, f"{reason} Notes: {notes}", asked)


def _warnings(lab, fault, faults, mapping, answered, notes):
    """Return the questions that decided the role at fault, and the notes that quote its heading.

    If the role was given to the right column, then neither is about what went wrong.
    """
    headings = [lab.study.headings[key] for key in _HEADINGS.get(fault, [fault])]
    right_roles = {"times": [lab.study.unit], "treatments": ["treatment", "c_pa", "mu_a"]}
    if fault == "cultures" and set(headings) & set(mapping.get("culture", ())):
        return []
    if any(mapping.get(role) == (headings[0],) for role in right_roles.get(fault, [fault])):
        return []
    roles = _ROLES.get(fault, {fault, "stage", "count"})
    if fault in STAGES and fault not in mapping:  # it may have been stored as another stage
        roles = roles | set(faults) & set(STAGES)
    found = [text for text, answer in answered if roles & answer.mapping.keys()]
    quoting = [text for text in notes if any(f'"{heading}"' in text for heading in headings)]
    return found + [text for text in quoting if "not counted" not in text]  # each blank count gets such a note


def find_faults(study, truth, imported):
    """Return what is wrong with the imported cultures: any of the stages, "cultures", "times" and "treatments".

    Cultures are matched by their counts, so their names do not matter.
    """
    expected = [_series((day, map(each.get, STAGES)) for day, each in one.counts.items()) for one in truth]
    found = [_series((each.day, each.counted) for each in one.censuses) for _, one in imported]
    if study.unit in ("date", "census"):  # the file does not say when week 0 was
        shift = min(_days(expected)) - min(_days(found), default=0)
        found = [[(day + shift, counts) for day, counts in each] for each in found]
    faults = [stage for number, stage in enumerate(STAGES) if _tally(expected, number) != _tally(found, number)]
    matches = [_match(each, expected) for each in found]
    if Counter(matches) != Counter(range(len(truth))) or len({experiment for experiment, _ in imported}) > 1:
        return faults or ["cultures" if _days(expected) == _days(found) else "times"]
    pairs = [(expected[match], each) for match, each in zip(matches, found, strict=True)]
    if not faults and any(one != other for one, other in pairs):
        faults.append("cultures" if Counter(chain(*expected)) == Counter(chain(*found)) else "times")
    elif not _days(found) <= _days(expected) or not _has_right_dates(study, imported):
        faults.append("times")
    if _groups(truth[match].treatment for match in matches) not in _groupings([one for _, one in imported]):
        faults.append("treatments")
    return faults


def _series(censuses):
    """Return the day and the counts of each census that has any count."""
    censuses = [(day, tuple(counts)) for day, counts in censuses]
    return [(day, counts) for day, counts in censuses if set(counts) != {None}]


def _days(all_series):
    return {day for each in all_series for day, _ in each}


def _tally(all_series, stage):
    return Counter(counts[stage] for each in all_series for _, counts in each if counts[stage] is not None)


def _match(series, all_series):
    """Return the index of the series that has the most stages with the same counts as this, if any has one."""

    def stages_of(one):
        return {frozenset(_tally([one], stage).items()) for stage in range(len(STAGES))} - {frozenset()}

    shared = [len(stages_of(series) & stages_of(each)) for each in all_series]
    return shared.index(max(shared)) if any(shared) else None


def _has_right_dates(study, imported):
    if study.unit != "date":
        return True
    dates = {str(census.date) for _, one in imported for census in one.censuses if census.has_counts}
    return dates <= {str(study.time(day)) for day in study.days}


def _groupings(cultures):
    """Return the cultures' grouping by treatment. If they have only one, a factor groups them just as well."""
    found = [_groups(each.treatment for each in cultures)]
    if len(found[0]) == 1:
        factors = {name for each in cultures for name in each.factors}
        found += [_groups(each.factors.get(name) for each in cultures) for name in factors]
    return found


def _groups(labels):
    labels = list(labels)
    return {frozenset(index for index, label in enumerate(labels) if label == each) for each in labels}
