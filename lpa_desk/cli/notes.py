"""The commands for notes and for the day's summary."""

import datetime as dt
from pathlib import Path

import click

from lpa_desk.cli.common import DATE, experiment_option, json_option, lab_argument, progress_shown, show, who_option
from lpa_desk.protocol.schedule import date_name, day_of, week_name
from lpa_desk.support.errors import LpaError


@click.command()
@lab_argument
@click.argument("text")
@click.option("--culture", metavar="NAME", help="The culture whose census the note is on.")
@click.option("--week", type=float, help="The week of that census.")
@click.option("--date", type=DATE, help="The day that the note is on, in place of a census.")
@click.option("--withdraw", is_flag=True, help="Take back the note that has this text. It stays in the history.")
@experiment_option
@who_option
@json_option
def note(
    lab_path: Path,
    text: str,
    culture: str | None,
    week: float | None,
    date: dt.datetime | None,
    withdraw: bool,
    experiment: str | None,
    who: str,
    as_json: bool,
) -> None:
    """Add a note to a census, finished or not, or to a day."""
    from lpa_desk.lab.records import days, notes, queries
    from lpa_desk.lab.storage.lab import Lab

    with Lab(lab_path, who) as lab:
        if date and culture is None and week is None:
            (days.withdraw_note if withdraw else days.add_note)(lab, date.date(), text)
            where, texts = date_name(date.date()), days.note_texts(lab).get(date.date(), [])
        elif date is None and culture is not None and week is not None:
            culture_id = queries.find_culture(lab, culture, experiment).id
            census = (notes.withdraw if withdraw else notes.add)(lab, culture_id, day_of(week), text)
            where = f"culture {queries.distinct_name(lab, culture_id)}, {week_name(census.day)}"
            texts = [each.text for each in notes.of_census(lab, census)]
        else:
            raise LpaError("Say what the note is on: either --culture NAME with --week W, or --date DATE alone.")
    show(as_json, {"notes": texts}, [f"Notes on {where}:", *(f"  {each}" for each in texts or ["none"])])


@click.command()
@lab_argument
@click.option("--date", type=DATE, help="The day to describe; by default, today.")
@json_option
def summary(lab_path: Path, date: dt.datetime | None, as_json: bool) -> None:
    """Print what was done on a day, and what to have ready for the next census."""
    from lpa_desk.analysis.planning.day_summary import summarise
    from lpa_desk.lab.storage.lab import Lab

    with Lab(lab_path) as lab, progress_shown("Working out the risks") as progress:
        found = summarise(lab, date.date() if date else dt.date.today(), progress=progress)
    show(as_json, found.to_json(), [found.text])


COMMANDS = (note, summary)
