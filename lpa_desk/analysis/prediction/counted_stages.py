"""Which stages a lab counts. Some count only adults, and what is said of their cultures must allow for that."""

from collections.abc import Iterable, Sequence

from lpa_desk.lab.values import Series
from lpa_desk.protocol.states import COUNTS, STAGES
from lpa_desk.support.quantity import in_series


def counted_stages(cultures: Sequence[Series]) -> list[int]:
    """Return the places of the stages that any census after set-up has, or of all three until there is one."""
    counts = [each.regulated for series in cultures for each in series.censuses if not each.is_set_up]
    every = range(len(STAGES))
    return [stage for stage in every if any(each[stage] is not None for each in counts)] or list(every)


def not_counted(cultures: Sequence[Series]) -> str:
    """Return a clause such as "larvae and pupae were not counted", or "" if every stage was."""
    counted = counted_stages(cultures)
    lacking = stages_in_words(key for stage, key in enumerate(STAGES) if stage not in counted)
    return lacking and f"{lacking} were not counted"


def stages_in_words(keys: Iterable[str]) -> str:
    """Return stages as a phrase such as "larvae and adults", or "" if there are none."""
    words = [COUNTS[key].words.lower() for key in keys]
    return in_series(words) if words else ""
