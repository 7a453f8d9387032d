"""Finds split columns, which divide one culture's count by sex, size, or live and dead, and so name no cultures."""

from collections.abc import Callable

from lpa_desk.exchange.importing.findings import Columns, Findings, listed, mapped
from lpa_desk.exchange.importing.recognise import cells
from lpa_desk.exchange.importing.recognise.grouping import CultureLabels, Groupings
from lpa_desk.exchange.importing.recognise.table import SourceTable
from lpa_desk.exchange.importing.recognise.vocabulary import is_a_size, is_summary, life_of, role, sex_of, words

_SEX_WORDS = {"sex", "gender", "geschlecht", "sexe", "sexo", "sesso", "pohlavi", "plec"}
_PART_WORDS = {"instar", "subsample", "fraction", "sieve"}


def find_splits(
    table: SourceTable,
    mapping: Columns,
    unused: list[str],
    cultures_with: Callable[[CultureLabels], CultureLabels],
    findings: Findings,
) -> CultureLabels:
    """Return the split columns. `cultures_with` gives the columns that would name the culture, given some splits."""
    kinds = {name: kind for name in unused if (kind := _kind(name, _labels(table, name)))}
    if not kinds:
        return ()
    splits = tuple(kinds)
    key = cultures_with(splits)
    # With one jar of each sex, no other column seems needed to tell them apart.
    key = key or tuple(name for name in unused if name not in kinds and _could_name_jars(table.sample[name]))[:1]
    for name in kinds:
        # One that is constant within each culture, as in jars of one sex, tells no rows apart.
        rest = tuple(each for each in splits if each != name)
        with_it, without = (Groupings(table, mapping | {"split": each}).of(key).clashes for each in (splits, rest))
        splits = splits if with_it < without else rest
    for name in splits:
        which, others = f'"{name}" ({listed(_labels(table, name))})', [each for each in splits if each != name]
        apart = {"Read each as a culture of its own": mapped(split=others)}
        if kinds[name] == "size" and all(table.sample[name]):  # it may be the size of the jar
            added = {"Yes, add the rows up": mapped(split=splits)}
            findings.ask(f"Does {which} divide one culture's count?", added | apart)
        else:
            how = "the dead are kept apart from the living" if kinds[name] == "life" else "its rows are added up"
            findings.assume(table.place(name), f"{which} divides each culture's count: {how}.", apart)
    return splits


def _labels(table: SourceTable, name: str) -> list[str]:
    return [each for each in dict.fromkeys(table.sample[name]) if not (cells.is_missing(each) or is_summary(each))]


def _could_name_jars(column: list[str]) -> bool:
    return all(column) and 1 < len(set(column)) <= len(column) / 3


def _kind(name: str, labels: list[str]) -> str | None:
    """Return how a column with these labels would split a count: by "life", "sex" or "size". None if it would not."""
    if not 0 < len(labels) <= 12:
        return None
    # Bare letters may as well be those of bottles or treatments.
    is_spelt = role(name) not in ("culture", "replicate", "treatment") or all(len(each) > 1 for each in labels)
    lives, sexes = set(map(life_of, labels)), set(map(sex_of, labels))
    # Beside the word for the dead, the living may be called anything, or be left blank.
    names_the_dead = len(labels) <= 2 and any(life_of(each) == "dead" and len(each) > 1 for each in labels)
    if is_spelt and (lives == {"live", "dead"} or names_the_dead):
        return "life"
    if _SEX_WORDS.intersection(words(name)) or (is_spelt and None not in sexes and sexes >= {"male", "female"}):
        return "sex"
    is_sized = _PART_WORDS.intersection(words(name)) or (role(name) is None and all(map(is_a_size, labels)))
    return "size" if is_sized else None
