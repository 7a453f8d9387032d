"""Telling a column of flour weights, which is not always called that, and the list that they follow."""

from collections.abc import Iterable, Mapping

from lpa_desk.exchange.importing.recognise.vocabulary import words

_WORDS = set("flour habitat medium media food diet substrate resource resources ration volume vol g grams gram".split())
_LIGHTEST, _HEAVIEST = 1, 500
_LONGEST_LIST = 8


def is_named_like_flour(name: str) -> bool:
    return bool(_WORDS & set(words(name))) and not {"egg", "eggs", "mass", "adult", "adults"} & set(words(name))


def could_be_flour(numbers: list[float]) -> bool:
    return bool(numbers) and min(numbers) >= _LIGHTEST and 4 < max(numbers) <= _HEAVIEST


def flour_list(cultures: Iterable[Mapping[int, float]]) -> tuple[float, ...] | None:
    """The shortest list that repeats to give every weight. Each culture's are by the number of the census."""
    given = {pair for weights in cultures for pair in weights.items()}
    for length in range(1, _LONGEST_LIST + 1):
        places = {(number % length, grams) for number, grams in given}
        if len(places) == len(dict(places)) == length and len(dict(given)) >= 2 * length - 1:
            return tuple(grams for _, grams in sorted(places))
    return None
