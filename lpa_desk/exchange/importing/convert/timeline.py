"""Places one culture's censuses in time, and points out what is odd about their sequence."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import compress, count, pairwise
from operator import attrgetter, eq

from lpa_desk.exchange.importing.convert.records import Records, time_field
from lpa_desk.exchange.importing.findings import mapped
from lpa_desk.exchange.importing.recognise.dates import LONGEST_BREAK, SLACK_DAYS
from lpa_desk.lab.imports.incoming import IncomingCulture
from lpa_desk.lab.values import Census
from lpa_desk.protocol.schedule import week_name


def days_from_dates(
    dates: Iterable[dt.date], start: dt.date, interval_days: int, known: Mapping[dt.date, int]
) -> dict[dt.date, int]:
    """Return the days since set-up for each of one culture's census dates.

    A census within SLACK_DAYS of a whole number of steps after an earlier one counts as on time, so that a Tuesday
    count after a Monday one is still one step. Counts more frequent than that keep their exact days. `known` holds
    the dates that the lab already has for this culture, which keep their days.
    """
    ordered = sorted({*dates, *known})
    if any((later - earlier).days <= SLACK_DAYS + 1 for earlier, later in pairwise(ordered)):
        return {date: known.get(date, (date - start).days) for date in ordered}
    placed = [(start, 0)]
    for date in ordered:
        last_date, last_day = placed[-1]
        day = last_day + (date - last_date).days
        for anchor, anchor_day in [*reversed(placed[-4:]), (start, 0)]:
            gap = (date - anchor).days
            on_time = round(gap / interval_days) * interval_days
            if abs(gap - on_time) <= SLACK_DAYS and (anchor_day + on_time > last_day or len(placed) == 1):
                day = anchor_day + on_time
                break
        placed.append((date, known.get(date, day)))
    return dict(placed[1:])


def start_date(dated_days: Iterable[tuple[dt.date | None, int]]) -> dt.date | None:
    """Return the date of week 0 that most censuses agree on, given each one's date and days since set-up."""
    starts: Counter[dt.date] = Counter()
    for (date, day), frequency in Counter(dated_days).items():
        if date:
            starts[date - dt.timedelta(days=day)] += frequency
    return starts.most_common(1)[0][0] if starts else None


def drop_future_rows(records: "Records", culture: str, censuses: list[Census], rows: list[int]) -> None:
    """Remove the blank rows at the end, which were laid out for future censuses and are not missed ones."""
    first_blank = None
    while censuses and censuses[-1].status == "missed" and not (censuses[-1].note or censuses[-1].fields):
        first_blank = censuses.pop()
    if first_blank:
        text = f'Not imported: the blank rows of culture "{culture}", from {week_name(first_blank.day)} on.'
        records.findings.note(records.place(rows[len(censuses)]), text, kind="rows to come")


def refuse_calendar_weeks(records: "Records", culture: str, days: list[int], rows: list[int]) -> None:
    """Refuse weeks that run like 50, 52, 2, 4, because sorting them would put January before December."""
    falls = [place for place in range(1, len(days)) if days[place] < days[place - 1]]
    if time_field(records.mapping) == "week" and len(falls) == 1 and days[-1] < days[0]:
        last, first = days[falls[0] - 1] / 7, days[falls[0]] / 7
        if last <= 53 and first >= 1 and 52 - last + first <= LONGEST_BREAK:
            text = f'Culture "{culture}" goes from week {last:g} back to week {first:g}, as calendar weeks do.'
            advice = "Give the date as a Year and a Week column, or count the weeks from set-up and sort them."
            records.findings.refuse(records.place(rows[falls[0]]), f"{text} {advice}")


def point_out_late_starts(records: "Records", cultures: list[IncomingCulture], rows: dict[str, list[int]]) -> None:
    """Note that weeks count from the earliest date, since a later culture may instead have been set up later."""
    late = next((each for each in cultures if each.censuses[0].day > 0), None)
    if late and not records.is_own:
        text = (
            "The cultures begin on different dates. Weeks count from the earliest, "
            f'so "{late.name}" begins in {week_name(late.censuses[0].day)}.'
        )
        date = records.mapping["date"]
        own = {"Start each culture in its own week 0": mapped(date=date, set_up=date)} if len(date) == 1 else {}
        records.findings.assume(records.place(rows[late.name][0]), text, own)


def point_out_oddities(records: Records, culture: str, censuses: list[Census], rows: list[int]) -> None:
    """Note counts that exactly repeat the previous census, and dates that disagree with the weeks beside them."""
    counted = list(map(attrgetter("counted"), censuses))
    for later in compress(count(1), map(eq, counted, counted[1:])):
        before, census = censuses[later - 1 : later + 1]
        if all(census.counted.living):
            text = f'Culture "{culture}", {week_name(census.day)}, repeats {week_name(before.day)} exactly'
            advice = "That may be a copying mistake, but it is imported as it is."
            records.findings.note(records.place(rows[later]), f"{text} ({census.counted.living}). {advice}", "copied")
    if "date" not in records.fields:
        return
    for later, (before, census) in enumerate(pairwise(censuses), 1):
        days = census.day - before.day
        if before.date and census.date and abs((apart := (census.date - before.date).days) - days) > 2 * SLACK_DAYS:
            text = (
                f'Culture "{culture}": {week_name(before.day)} to {week_name(census.day)} is {days} days, '
                f"but their dates are {apart} days apart. "
                f"The {time_field(records.mapping)} is used; check that it counts from set-up."
            )
            records.findings.note(records.place(rows[later]), text, kind="dates apart")
