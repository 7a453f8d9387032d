"""One culture or treatment under two spellings, in the file or between the file and the lab."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from difflib import SequenceMatcher
from statistics import median_high

from lpa_desk.exchange.importing.convert.records import Records
from lpa_desk.exchange.importing.convert.rows import Rows
from lpa_desk.exchange.importing.findings import Findings, ImportChoices, listed
from lpa_desk.exchange.importing.recognise import cells
from lpa_desk.exchange.importing.recognise.vocabulary import loosely
from lpa_desk.lab.imports.incoming import IncomingCulture

Cultures = dict[str, list[int]]
"""By name, each one's indices in the records."""
_MOST_STRAY_ROWS, _MOST_STRAYS = 2, 50


def with_one_spelling(records: Records, cultures: Cultures, known: Collection[str], misspelt: str | None) -> Cultures:
    """`known` are the lab's names, which the file's then take."""
    if misspelt == "keep":
        return cultures
    merged = _as_known(records, _merged(records, cultures), known)
    slips = {name: home for name, home in _likely_slips(records, merged) if name not in known}
    if slips and misspelt is None:
        pairs = listed((f'"{name}" for "{home}"' for name, home in slips.items()), 3)
        answers = {
            "yes, a slip": ImportChoices(misspelt="merge"),
            "no, another culture": ImportChoices(misspelt="keep"),
        }
        records.findings.ask(
            f"A name stands only where another culture lacks a census. Is it a slip: {pairs}?", answers
        )
    for name, home in slips.items() if misspelt else ():
        _move(records, merged, name, home)
    for name in (name for name in merged if cells.is_missing(name) and name not in known):
        text = f'"{name}" is read as the name of a culture. If it means that the name is missing, fill that in.'
        records.findings.note(records.place(merged[name][0]), text)
    return merged


def respell_rows(rows: Rows, column: str, findings: Findings) -> None:
    """Where several rows make one census, a slip in one of them must be mended before they are put together."""
    fields, usual = rows.fields, dict[str, str]()
    names = fields["culture"]
    homes = {name: usual.setdefault(loosely(name), name) for name, _ in Counter(filter(None, names)).most_common()}
    if len(usual) == len(homes):
        return
    counts: dict[str, set[object]] = defaultdict(set)
    for name, *which in zip(names, *(fields[key] for key in ("time", "stage", "split") if key in fields), strict=True):
        counts[name].add(tuple(which))
    slips = {name: home for name, home in homes.items() if not counts[name] & counts[home]}
    for name, home in slips.items():
        findings.note(rows.place(names.index(name), column), f'"{name}" was read as culture "{home}".', kind="spelt")
    fields["culture"] = [slips.get(name, name) for name in names]


def respell_treatments(records: Records, cultures: list[IncomingCulture]) -> None:
    """Case tells genotypes such as Aa and aa apart, so it is let pass only in words."""
    usual: dict[str, str] = {}
    for name, _ in Counter(each.treatment for each in cultures).most_common():
        is_a_word = len(name) > 2 and name in (name.lower(), name.upper(), name.capitalize())
        home = usual.setdefault(loosely(name) if is_a_word else name.strip(".,;: "), name)
        if home != name:
            records.findings.note(records.place(0), f'"{name}" was read as treatment "{home}".', kind="treatment spelt")
            for culture in (each for each in cultures if each.treatment == name):
                culture.treatment = home


def _merged(records: Records, cultures: Cultures) -> Cultures:
    """Names that are loosely equal are one culture, under the commoner, unless both have a count at one time."""
    merged, usual = dict(cultures), dict[str, str]()
    for name in sorted(cultures, key=lambda name: -len(cultures[name])):
        home = usual.setdefault(loosely(name), name)
        if home != name and not _times(records, merged[home]) & _times(records, merged[name]):
            _move(records, merged, name, home)
    return merged


def _as_known(records: Records, cultures: Cultures, known: Collection[str]) -> Cultures:
    ours, theirs = (Counter(map(loosely, names)) for names in (cultures, known))
    spelled = {loosely(name): name for name in known if theirs[loosely(name)] == ours[loosely(name)] == 1}
    renamed = {}
    for name, indices in cultures.items():
        renamed[home := spelled.get(loosely(name), name)] = indices
        if home != name:
            records.findings.note(
                records.place(indices[0]), f'"{name}" was read as the lab\'s culture "{home}".', "known"
            )
    return renamed


def _likely_slips(records: Records, cultures: Cultures) -> Iterator[tuple[str, str]]:
    """A name with a row or two that fill a gap in just one other culture, or go on with a like name."""
    usual = median_high(map(len, cultures.values()))
    strays = [name for name, rows in cultures.items() if len(rows) <= min(_MOST_STRAY_ROWS, usual / 2)]
    if not strays or len(strays) > _MOST_STRAYS:
        return
    others = {name: _times(records, rows) for name, rows in cultures.items() if name not in strays}
    for name in strays:
        own = _times(records, cultures[name])
        free = {home: times for home, times in others.items() if not own & times}
        gaps = [home for home, times in free.items() if min(times) < min(own) and max(own) < max(times)]
        alike = [home for home in free if _is_a_typo(name, home)]
        homes = [home for home in gaps if home in alike] or alike or (gaps if len(free) == 1 else [])
        if len(homes) == 1:
            yield name, homes[0]


def _is_a_typo(name: str, of: str) -> bool:
    """Jar 1 and Jar 2 are a letter apart too, so the numbers must agree."""
    has_same_numbers = re.findall(r"\d+", name) == re.findall(r"\d+", of)
    one, other = ("".join(filter(str.isalnum, each.casefold())) for each in (name, of))
    return has_same_numbers and SequenceMatcher(None, one, other).ratio() >= 0.75


def _times(records: Records, indices: list[int]) -> set[float]:
    return set(records.values("time", indices))


def _move(records: Records, cultures: Cultures, name: str, home: str) -> None:
    records.findings.note(records.place(cultures[name][0]), f'"{name}" was read as culture "{home}".', kind="spelt")
    cultures[home] = sorted(cultures[home] + cultures.pop(name))
