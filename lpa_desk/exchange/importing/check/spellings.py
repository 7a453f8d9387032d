"""Merges two spellings of one culture or treatment, within the file or between the file and the lab."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from difflib import SequenceMatcher
from statistics import median_high

from lpa_desk.exchange.importing.convert.records import Records, Rows
from lpa_desk.exchange.importing.findings import Findings, ImportChoices, listed
from lpa_desk.exchange.importing.recognise import cells
from lpa_desk.exchange.importing.recognise.vocabulary import level_key, loose_key
from lpa_desk.lab.imports.incoming import IncomingCulture

Cultures = dict[str, list[int]]
"""Each culture's row indices in the records, by its name."""
# A name with more rows, or a file with more such names, is taken as meant. Higher values would ask more often.
_MOST_STRAY_ROWS, _MOST_STRAYS = 2, 50


def with_one_spelling(records: Records, cultures: Cultures, known: Collection[str], misspelt: str | None) -> Cultures:
    """Merge the spellings of each culture, preferring the lab's `known` names. Ask about likely misspellings."""
    if misspelt == "keep":
        return cultures
    merged = _as_known(records, _merged(records, cultures), known)
    slips = {name: target for name, target in _likely_slips(records, merged) if name not in known}
    if slips and misspelt is None:
        pairs = listed((f'"{name}" may mean "{target}"' for name, target in slips.items()), 3)
        answers = {
            "Yes, correct the spelling": ImportChoices(misspelt="merge"),
            "No, keep the cultures apart": ImportChoices(misspelt="keep"),
        }
        text = f"A rare name appears just where another culture lacks a census: {pairs}. Is this a typing mistake?"
        records.findings.ask(text, answers)
    elif misspelt:
        for name, target in slips.items():
            _move(records, merged, name, target)
    for name in (name for name in merged if cells.is_missing(name) and name not in known):
        text = f'"{name}" is read as the name of a culture. If the name is missing, type it in the file.'
        records.findings.note(records.place(merged[name][0]), text)
    return merged


def respell_rows(rows: Rows, column: str, findings: Findings) -> None:
    """Unify the spellings of cultures in place, before the several rows of one census are combined."""
    fields, names = rows.fields, rows.fields["culture"]
    usual: dict[str, str] = {}
    targets = {name: usual.setdefault(loose_key(name), name) for name, _ in Counter(filter(None, names)).most_common()}
    if len(usual) == len(targets):
        return
    counts: dict[str, set[object]] = defaultdict(set)
    for name, *which in zip(names, *(fields[key] for key in ("time", "stage", "split") if key in fields), strict=True):
        counts[name].add(tuple(which))
    slips = {name: target for name, target in targets.items() if not counts[name] & counts[target]}
    for name, target in slips.items():
        findings.note(rows.place(names.index(name), column), f'"{name}" was read as culture "{target}".', kind="spelt")
    fields["culture"] = [slips.get(name, name) for name in names]


def respell_treatments(records: Records, cultures: list[IncomingCulture]) -> None:
    """Give each treatment its commonest spelling. Case is ignored only in words, since Aa and aa are genotypes."""
    usual: dict[str, str] = {}
    for name, _ in Counter(each.treatment for each in cultures).most_common():
        target = usual.setdefault(level_key(name, " ".join(records.mapping.get("treatment", ()))), name)
        if target != name:
            text = f'"{name}" was read as treatment "{target}".'
            records.findings.note(records.place(0), text, kind="treatment spelt")
            for culture in (each for each in cultures if each.treatment == name):
                culture.treatment = target


def _merged(records: Records, cultures: Cultures) -> Cultures:
    """Merge nearly equal names under the commoner one, unless both have a count at the same time."""
    merged = dict(cultures)
    usual: dict[str, str] = {}
    for name in sorted(cultures, key=lambda name: -len(cultures[name])):
        target = usual.setdefault(loose_key(name), name)
        if target != name and not _times(records, merged[target]) & _times(records, merged[name]):
            _move(records, merged, name, target)
    return merged


def _as_known(records: Records, cultures: Cultures, known: Collection[str]) -> Cultures:
    """Rename each culture whose name is nearly equal to exactly one of the lab's."""
    ours, theirs = (Counter(map(loose_key, names)) for names in (cultures, known))
    spelled = {loose_key(name): name for name in known if theirs[loose_key(name)] == ours[loose_key(name)] == 1}
    renamed = {}
    for name, indices in cultures.items():
        target = spelled.get(loose_key(name), name)
        renamed[target] = indices
        if target != name:
            text = f'"{name}" was read as the lab\'s culture "{target}".'
            records.findings.note(records.place(indices[0]), text, kind="known")
    return renamed


def _likely_slips(records: Records, cultures: Cultures) -> Iterator[tuple[str, str]]:
    """Yield (name, culture) for each rare name that fills a gap in only one culture, or resembles only one."""
    usual = median_high(map(len, cultures.values()))
    strays = [name for name, rows in cultures.items() if len(rows) <= min(_MOST_STRAY_ROWS, usual / 2)]
    if not strays or len(strays) > _MOST_STRAYS:
        return
    others = {name: _times(records, rows) for name, rows in cultures.items() if name not in strays}
    for name in strays:
        own = _times(records, cultures[name])
        free = {target: times for target, times in others.items() if not own & times}
        gaps = [target for target, times in free.items() if min(times) < min(own) and max(own) < max(times)]
        alike = [target for target in free if _is_a_typo(name, target)]
        targets = [target for target in gaps if target in alike] or alike or (gaps if len(free) == 1 else [])
        if len(targets) == 1:
            yield name, targets[0]


def _is_a_typo(name: str, of: str) -> bool:
    """Return whether two names are nearly alike. Their numbers must agree, since Jar 2 is no typo for Jar 1."""
    has_same_numbers = re.findall(r"\d+", name) == re.findall(r"\d+", of)
    one, other = ("".join(filter(str.isalnum, each.casefold())) for each in (name, of))
    return has_same_numbers and SequenceMatcher(None, one, other).ratio() >= 0.75


def _times(records: Records, indices: list[int]) -> set[float]:
    return set(records.values("time", indices))


def _move(records: Records, cultures: Cultures, name: str, target: str) -> None:
    records.findings.note(records.place(cultures[name][0]), f'"{name}" was read as culture "{target}".', kind="spelt")
    cultures[target] = sorted(cultures[target] + cultures.pop(name))
