"""What is odd about one culture's rows, and is pointed out."""

from itertools import compress, count, pairwise
from operator import attrgetter, eq
from typing import TYPE_CHECKING

from lpa_desk.exchange.importing import timeline
from lpa_desk.exchange.importing.rows import time_field
from lpa_desk.lab.records import Census
from lpa_desk.protocol.schedule import week_name

if TYPE_CHECKING:
    from lpa_desk.exchange.importing.records import Records


def drop_rows_to_come(records: "Records", culture: str, censuses: list[Census], rows: list[int]) -> None:
    """Blank rows laid out for future censuses are not missed ones."""
    first_blank = None
    while censuses and censuses[-1].status == "missed" and not censuses[-1].note:
        first_blank = censuses.pop()
    if first_blank:
        text = f'Not imported: the blank rows of culture "{culture}", from {week_name(first_blank.day)} on.'
        records.findings.note(records.place(rows[len(censuses)]), text, kind="rows to come")


def point_out_oddities(records: "Records", culture: str, censuses: list[Census], rows: list[int]) -> None:
    counted = list(map(attrgetter("counted"), censuses))
    for later in compress(count(1), map(eq, counted, counted[1:])):
        before, census = censuses[later - 1 : later + 1]
        if all(census.counted.living):
            text = f'Culture "{culture}", {week_name(census.day)}, repeats {week_name(before.day)} exactly'
            mend = "That may be a copying slip; it is imported as it is."
            records.findings.note(records.place(rows[later]), f"{text} ({census.counted.living}). {mend}", "copied")
    for later, (before, census) in enumerate(pairwise(censuses if "date" in records.fields else ()), 1):
        days = census.day - before.day
        if (
            before.date
            and census.date
            and abs((apart := (census.date - before.date).days) - days) > 2 * timeline.SLACK_DAYS
        ):
            text = (
                f'Culture "{culture}": {week_name(before.day)} to {week_name(census.day)} is {days} days, '
                f"but their dates are {apart} days apart. "
                f"The {time_field(records.mapping)} is used; check that it counts from set-up."
            )
            records.findings.note(records.place(rows[later]), text, kind="dates apart")
