"""Commands for the bench and the lab file."""

import datetime as dt
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lpa_desk.cli.common import DATE, experiment_option, json_option, lab_argument, show, who_option
from lpa_desk.errors import LpaError
from lpa_desk.protocol.design import Design, check_name, read_design, template
from lpa_desk.protocol.schedule import date_name, day_of, week_name
from lpa_desk.protocol.states import COUNTS, Counts, parse_tally
from lpa_desk.quantity import plain

if TYPE_CHECKING:
    from lpa_desk.lab.lab import Lab
    from lpa_desk.lab.records import Census

_NOT_COUNTED = ("na", "/")
_COUNT_OPTIONS = ("--larvae", "--pupae", "--adults", "--dead")


def design_options(command: Callable[..., None]) -> Callable[..., None]:
    by_name = click.option("--template", "template_name", metavar="NAME", help="A published design.")
    return by_name(click.option("--design", "design_path", metavar="FILE", type=Path, help="A design file.")(command))


def chosen_design(template_name: str | None, design_path: Path | None) -> Design:
    if (template_name is None) == (design_path is None):
        raise LpaError("Give either --template NAME or --design FILE.")
    return read_design(design_path) if design_path else template(template_name or "")


def _census_options(command: Callable[..., None]) -> Callable[..., None]:
    options = [lab_argument, click.argument("culture"), click.option("--week", type=float, required=True)]
    options += [
        click.option(flag, metavar="N", required=True, help="A count, a tally, or NA.") for flag in _COUNT_OPTIONS
    ]
    options += [
        click.option("--date", type=DATE, help="The day of the count."),
        experiment_option,
        who_option,
        json_option,
    ]
    for option in reversed(options):
        command = option(command)
    return command


@click.command()
@lab_argument
@design_options
@click.option("--start", type=DATE, help="The date of week 0; today by default.")
@click.option("--name", help="A name for the experiment, in place of the design's.")
@who_option
@json_option
def new(
    lab_path: Path,
    template_name: str | None,
    design_path: Path | None,
    start: dt.datetime | None,
    name: str | None,
    who: str,
    as_json: bool,
) -> None:
    """Set up an experiment in LAB, which is made if it is absent."""
    from lpa_desk.lab import experiments
    from lpa_desk.lab.lab import Lab

    design, date = chosen_design(template_name, design_path), start.date() if start else dt.date.today()
    design = replace(design, name=check_name(name, "experiment")) if name is not None else design
    with Lab.open_or_create(lab_path, who) as lab:
        experiments.create(lab, design, date)
    lines = [f'Set up "{design.name}" in {lab_path}. On {date_name(date)} (week 0), put into each bottle:']
    for plan in design.treatments:
        lines.append(
            f"  {', '.join(plan.cultures)} ({plan.name}): {plan.start}, in {plain(plan.protocol.flour_g[0])} g flour"
        )
    cultures = [name for plan in design.treatments for name in plan.cultures]
    show(as_json, {"experiment": design.name, "start": date.isoformat(), "cultures": cultures}, lines)


@click.command()
@_census_options
@click.option("--done", is_flag=True, help="The instruction was carried out as given.")
@click.option("--note", default="")
def record(
    lab_path: Path,
    culture: str,
    week: float,
    date: dt.datetime | None,
    experiment: str | None,
    who: str,
    as_json: bool,
    done: bool,
    note: str,
    **typed: str,
) -> None:
    """Store a census and print its instruction.

    Without --done the bottle waits: give the same command again, with --done, once it is finished.
    NA for all four counts marks the census as missed.
    """
    from lpa_desk.analysis.plausibility import doubts
    from lpa_desk.lab import censuses, history, queries
    from lpa_desk.lab.lab import Lab

    counts, day, today = _counts(typed), day_of(week), dt.date.today()
    with Lab(lab_path, who) as lab:
        culture_id = queries.find_culture(lab, culture, experiment).id
        if counts == (None,) * 4:
            censuses.mark_missed(lab, [culture_id], [day], note)
            show(as_json, {"status": "missed"}, [f"Culture {culture}, {week_name(day)}, is marked as missed."])
            return
        warnings = [*filter(None, [history.clock_doubt(lab, today)]), *doubts(lab, culture_id, day, counts)]
        census = queries.census(lab, culture_id, day)
        if census is None or (census.status, census.counted) != ("counted", counts):
            schedule = censuses.treatment_of(lab, culture_id).experiment.schedule
            schedule = schedule.through(day)
            likely = today if schedule.nearest(today) == day else schedule.date(day)
            if date and schedule.start and schedule.nearest(date.date()) != day:
                warnings.append(f"{date_name(date.date())} is nearer to another census than to {week_name(day)}.")
            census = censuses.record(lab, culture_id, day, counts, date.date() if date else likely, note)
        if done:
            census = censuses.finish(lab, census)
        _show_census(lab, culture, census, warnings + _back_up(lab), as_json)


@click.command()
@_census_options
@click.option("--reason", required=True)
def correct(
    lab_path: Path,
    culture: str,
    week: float,
    date: dt.datetime | None,
    experiment: str | None,
    who: str,
    as_json: bool,
    reason: str,
    **typed: str,
) -> None:
    """Replace a census's counts. The old ones stay in its history."""
    from lpa_desk.lab import corrections
    from lpa_desk.lab.lab import Lab

    with Lab(lab_path, who) as lab:
        seen = _stored(lab, culture, experiment, week)
        census, effect, implied = corrections.correct(lab, seen, _counts(typed), reason, date.date() if date else None)
        if census.status == "counted":
            _show_census(lab, culture, census, [effect], as_json)
        else:
            if implied:
                effect += (
                    f" If the slip was only in the typing, the bottle holds {implied}: correct that in the window."
                )
            show(as_json, {"returned": census.returned._asdict(), "warnings": [effect]}, [effect])


@click.command()
@lab_argument
@click.argument("culture")
@click.option("--week", type=float, required=True)
@click.option("--reason", required=True)
@experiment_option
@who_option
def void(lab_path: Path, culture: str, week: float, reason: str, experiment: str | None, who: str) -> None:
    """Withdraw a census, so that its week can be recorded afresh."""
    from lpa_desk.lab import corrections
    from lpa_desk.lab.lab import Lab

    with Lab(lab_path, who) as lab:
        census = corrections.void(lab, _stored(lab, culture, experiment, week), reason)
    click.echo(f"Voided culture {culture}, {week_name(census.day)}.")


@click.command()
@lab_argument
@json_option
def check(lab_path: Path, as_json: bool) -> None:
    """Test the file's integrity, and that its records agree with their history."""
    from lpa_desk.lab import backups
    from lpa_desk.lab.check import problems
    from lpa_desk.lab.faults import DamagedFile
    from lpa_desk.lab.lab import Lab

    try:
        with Lab(lab_path) as lab:
            found = problems(lab)
    except DamagedFile as error:
        found = [str(error)]
    if not found:
        show(as_json, {"sound": True, "problems": []}, [f"{lab_path} is sound: {backups.contents(lab_path)}."])
        return
    if as_json or len(found) > 1:
        show(as_json, {"sound": False, "problems": found}, found)
    backup = backups.newest_good(lab_path)
    raise LpaError(
        f"{lab_path} is not sound. {found[0]}" + (f" The newest good backup is {backup.path}." if backup else "")
    )


def _counts(typed: dict[str, str]) -> Counts:
    numbers = []
    for flag, quantity in zip(_COUNT_OPTIONS, COUNTS.values(), strict=True):
        text = typed[flag.lstrip("-")]
        try:
            numbers.append(None if text.strip().lower() in _NOT_COUNTED else parse_tally(text))
        except LpaError as error:
            raise LpaError(f'{quantity.words} ({flag} "{text}"): {error} Give NA if it was not counted.') from None
    return Counts(*numbers)


def _stored(lab: "Lab", culture: str, experiment: str | None, week: float) -> "Census":
    from lpa_desk.lab import queries

    census = queries.census(lab, queries.find_culture(lab, culture, experiment).id, day_of(week))
    if census is None:
        raise LpaError(f'Culture "{culture}" has no census in week {plain(week)}. Check the week.')
    return census


def _back_up(lab: "Lab") -> list[str]:
    """The day's backup. The counts are stored by now, so a failure here is only a warning."""
    from lpa_desk.lab import backups

    try:
        if not backups.made_today(lab.path):
            backups.keep_current(lab.path)
    except LpaError as error:
        return [f"The census is stored, but the day's backup failed. {error}"]
    return []


def _show_census(lab: "Lab", culture: str, census: "Census", doubts: list[str], as_json: bool) -> None:
    from lpa_desk.lab import queries

    told = queries.instruction(lab, census)
    assert told is not None
    data: dict[str, Any] = {
        "counted": census.counted._asdict(),
        "regulated": told.regulated._asdict(),
        "returned": told.returned._asdict(),
        "flour_g": told.flour_g,
        "steps": [str(step) for step in told.steps],
        "actions": [step._asdict() for step in told.steps],
        "working": told.working,
        "warnings": [*told.warnings, *doubts],
        "status": census.status,
    }
    lines = [f"Culture {culture}, {week_name(census.day)}" + (f", {date_name(census.date)}" if census.date else "")]
    lines += [f"  {number}. {step}" for number, step in enumerate(told.steps, 1)]
    lines += [f"Back in the bottle: {told.returned}", *(f"Warning: {warning}" for warning in data["warnings"])]
    lines.append(
        "Done." if census.status == "done" else "Stored. Repeat this command with --done when the bottle is finished."
    )
    show(as_json, data, lines)


COMMANDS = (new, record, correct, void, check)
