"""The census schedule as an iCalendar file. Its events last all day, so that no time zone can move one."""

import datetime as dt
import re
from collections.abc import Iterator

from lpa_desk.lab.records import queries
from lpa_desk.lab.records.experiments import date_changes
from lpa_desk.lab.records.flour_lists import own_treatment
from lpa_desk.lab.storage import backups
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Experiment, Treatment
from lpa_desk.protocol.schedule import week_name
from lpa_desk.support.errors import LpaError

_LINE_OCTETS = 75  # the longest line that iCalendar allows
_OPEN_ENDED_DAYS = 364  # how far ahead the censuses of an experiment with no planned end are listed
_FIRST_SECOND = dt.datetime(2020, 1, 1, tzinfo=dt.UTC).timestamp()  # seconds since 1970 would soon overflow 31 bits


def calendar_text(lab: Lab, experiments: list[Experiment]) -> str:
    events = [line for experiment in experiments for line in _events(lab, experiment)]
    if not events:
        raise LpaError("No experiment has a start date, so there is no schedule. Give one on the Experiments page.")
    lines = ["BEGIN:VCALENDAR", "VERSION:2.0", "PRODID:-//LPA Desk//Census schedule//EN", *events, "END:VCALENDAR"]
    return "".join(_folded(line) + "\r\n" for line in lines)


def _events(lab: Lab, experiment: Experiment) -> Iterator[str]:
    treatments, schedule = queries.treatments(lab, experiment.id), experiment.schedule
    groups = [group for treatment in treatments for group in _groups(lab, treatment)]
    changes = date_changes(lab, experiment.id)
    # A restore forgets some of those changes, so the numbers then start afresh, above any that were given before.
    first_number = max(0, int((backups.last_restored(lab.path) or 0) - _FIRST_SECOND))
    for day in schedule.days(queries.last_day(lab, experiment.id) + _OPEN_ENDED_DAYS):
        if date := schedule.date(day):
            details = "\n".join(f"{name}: {treatment.orders(day)}" for name, treatment in groups)
            title = f"{experiment.title}: " + (f"census, {week_name(day)}" if day else "set-up")
            yield from (
                "BEGIN:VEVENT",
                f"UID:{lab.token}-{experiment.id}-{day}@lpa-desk",
                # A calendar program moves an event that it has already only if this number has risen.
                f"SEQUENCE:{first_number + sum(from_day <= day for from_day in changes)}",
                f"DTSTAMP:{dt.datetime.now(dt.UTC):%Y%m%dT%H%M%SZ}",
                f"DTSTART;VALUE=DATE:{date:%Y%m%d}",
                f"DTEND;VALUE=DATE:{date + dt.timedelta(days=1):%Y%m%d}",
                f"SUMMARY:{_escaped(title)}",
                f"DESCRIPTION:{_escaped(details)}",
                "END:VEVENT",
            )


def _groups(lab: Lab, treatment: Treatment) -> list[tuple[str, Treatment]]:
    """Return the bottles that share their orders, with a name: the treatment or, under random flour, each culture."""
    if not treatment.has_random_flour:
        return [(treatment.name, treatment)]
    cultures = queries.cultures(lab, treatment.experiment.id)
    living = (each for each in cultures if each.treatment_id == treatment.id and each.end_reason is None)
    return [(f"{treatment.name}, culture {each.name}", own_treatment(lab, each.id, treatment)) for each in living]


def _escaped(text: str) -> str:
    return re.sub(r"([\\;,])", r"\\\1", text).replace("\n", "\\n")


def _folded(line: str) -> str:
    """Break a long line into continuation lines, without splitting a character."""
    pieces = [""]
    for char in line:
        if len((pieces[-1] + char).encode()) > _LINE_OCTETS:
            pieces.append(" ")
        pieces[-1] += char
    return "\r\n".join(pieces)
