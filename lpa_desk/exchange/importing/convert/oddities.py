"""What is odd about one culture's rows, and is pointed out."""

from itertools import compress, count, pairwise
from operator import attrgetter, eq
from typing import TYPE_CHECKING

from lpa_desk.exchange.importing.convert.rows import time_field
from lpa_desk.exchange.importing.findings import mapped
from lpa_desk.exchange.importing.recognise import timeline
from lpa_desk.exchange.importing.recognise.calendar import LONGEST_BREAK
from lpa_desk.lab.imports.incoming import IncomingCulture
from lpa_desk.lab.values import Census
from lpa_desk.protocol.schedule import week_name

if TYPE_CHECKING:
    from lpa_desk.exchange.importing.convert.records import Records


def drop_rows_to_come(records: "Records", culture: str, censuses: list[Census], rows: list[int]) -> None:
    """Blank rows laid out for future censuses are not missed ones."""
    first_blank = None
    while censuses and censuses[-1].status == "missed" and not censuses[-1].note:
        first_blank = censuses.pop()
    if first_blank:
        text = f'Not imported: the blank rows of culture "{culture}", from {week_name(first_blank.day)} on.'
        records.findings.note(records.place(rows[len(censuses)]), text, kind="rows to come")


def refuse_calendar_weeks(records: "Records", culture: str, days: list[int], rows: list[int]) -> None:
    """Weeks 50, 52, 2, 4 would be put in order with January before December."""
    falls = [place for place in range(1, len(days)) if days[place] < days[place - 1]]
    if time_field(records.mapping) == "week" and len(falls) == 1 and days[-1] < days[0]:
        last, first = days[falls[0] - 1] / 7, days[falls[0]] / 7
        if last <= 53 and first >= 1 and 52 - last + first <= LONGEST_BREAK:
            text = f'Culture "{culture}" goes from week {last:g} back to week {first:g}, as calendar weeks do.'
            mend = "Give the date as a Year and a Week column, or count the weeks from set-up and sort them."
            records.findings.refuse(records.place(rows[falls[0]]), f"{text} {mend}")


def point_out_late_starts(records: "Records", cultures: list[IncomingCulture], rows: dict[str, list[int]]) -> None:
    """Dates alone do not say whether a culture was set up later, or only first counted later."""
    late = next((each for each in cultures if each.censuses[0].day > 0), None)
    if late and not records.is_own:
        text = (
            "The cultures begin on different dates. Weeks count from the earliest, "
            f'so "{late.name}" begins in {week_name(late.censuses[0].day)}.'
        )
        date = records.mapping["date"]
        own = {"each begins in its own week 0": mapped(date=date, set_up=date)} if len(date) == 1 else {}
        records.findings.assume(records.place(rows[late.name][0]), text, own)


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
