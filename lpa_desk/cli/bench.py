"""The commands for census day: recording, showing, correcting, voiding, reopening, recounting and moving counts.

Each imports what it needs when it runs, so that the other commands start quickly.
"""

import datetime as dt
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import click

from lpa_desk.cli.common import DATE, experiment_option, json_option, lab_argument, pairs, show, who_option
from lpa_desk.cli.fields import field_values
from lpa_desk.protocol.schedule import date_name, day_of, week_name, week_of
from lpa_desk.protocol.states import COUNTS, FLOUR, MAX_COUNT, STAGES, UNCOUNTED, Bottle, Counts, State, parse_tally
from lpa_desk.support.errors import LpaError, unknown
from lpa_desk.support.quantity import Quantity, plain

if TYPE_CHECKING:
    from lpa_desk.lab.storage.lab import Lab
    from lpa_desk.lab.values import Census

Command = Callable[..., None]
_NOT_COUNTED = ("na", "/")
_COUNT_OPTIONS = ("--larvae", "--pupae", "--adults", "--dead")
_CHANGE = Quantity("move", "The number of animals to move", -MAX_COUNT, MAX_COUNT, whole=True)
_reason_option = click.option("--reason", required=True)


def _with(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


_which_census = _with(
    lab_argument, click.argument("culture"), click.option("--week", type=float, required=True), experiment_option
)


def _count_options(required: bool) -> Callable[[Command], Command]:
    count_help = "A count, a tally, or NA."
    return _with(
        *(click.option(flag, metavar="N", required=required, help=count_help) for flag in _COUNT_OPTIONS),
        click.option("--field", "own", metavar="NAME=VALUE", multiple=True, help="One of the lab's own fields."),
        click.option("--date", type=DATE, help="The day of the count."),
        click.option("--counted-by", metavar="NAME", default="", help="Who counted, if the counts are from paper."),
        click.option("--returned", metavar="L,P,A", help="What really went back."),
        click.option("--flour", metavar="GRAMS", help="The flour really given, if not the schedule's."),
        who_option,
        json_option,
    )


@click.command()
@_which_census
@_count_options(required=True)
@click.option("--done", is_flag=True, help="The instruction was carried out as given.")
@click.option("--note", default="")
@click.option("--paper", is_flag=True, help="The counts are from paper, so no order is given.")
@click.option(
    "--earlier-steps",
    type=click.Choice(["done", "not-done"]),
    help="Whether the steps that were shown for this bottle before were carried out.",
)
@click.option("--dry-run", is_flag=True, help="Show the instruction and the questions, and store nothing.")
def record(
    lab_path: Path,
    culture: str,
    week: float,
    experiment: str | None,
    date: dt.datetime | None,
    returned: str | None,
    flour: str | None,
    who: str,
    as_json: bool,
    done: bool,
    note: str,
    paper: bool,
    dry_run: bool,
    counted_by: str = "",
    earlier_steps: str | None = None,
    own: tuple[str, ...] = (),
    **typed: str,
) -> None:
    """Store a census and print its instruction.

    The bottle then waits: give the same command again with --done, or with --returned and --note if something
    else went back. NA for all four counts marks the census as missed.
    """
    from lpa_desk.cli import recording
    from lpa_desk.lab.records import queries
    from lpa_desk.lab.storage.lab import Lab

    request = recording.Request(
        _counts(typed),
        date.date() if date else None,
        note.strip(),
        paper,
        done,
        *_went_back(returned, flour),
        dry_run,
        counted_by,
        None if earlier_steps is None else earlier_steps == "done",
        field_values(own, "--field"),
    )
    with Lab(lab_path, who) as lab:
        culture_id = queries.find_culture(lab, culture, experiment).id
        show(as_json, *recording.record(lab, culture_id, day_of(week), request))


@click.command()
@_which_census
@_count_options(required=False)
@_reason_option
def correct(
    lab_path: Path,
    culture: str,
    week: float,
    experiment: str | None,
    date: dt.datetime | None,
    returned: str | None,
    flour: str | None,
    who: str,
    as_json: bool,
    reason: str,
    counted_by: str = "",
    own: tuple[str, ...] = (),
    **typed: str | None,
) -> None:
    """Replace a census's counts or fields. The old ones stay in its history, and any that is left out is kept.

    In a finished bottle, a stage that no step touched follows its count. --returned settles the others. If nothing
    differs from what is stored, the reason is kept as a note.
    """
    from lpa_desk.analysis.warning.plausibility import doubts
    from lpa_desk.cli import census_report
    from lpa_desk.lab.bench import notices
    from lpa_desk.lab.records import correction_outcomes, corrections, queries
    from lpa_desk.lab.storage.lab import Lab

    values, (animals, flour_g) = field_values(own, "--field"), _went_back(returned, flour)
    with Lab(lab_path, who) as lab:
        seen = _stored(lab, culture, experiment, week)
        counts = _counts(typed, seen.counted)
        left = correction_outcomes.outcome_of(lab, seen, counts)
        went_back = None
        if animals or flour_g:
            scheduled = queries.treatment_of(lab, seen.culture_id).orders(seen.day).flour_g
            went_back = Bottle(animals or left.returned, flour_g or seen.flour_g or scheduled)
        asked = doubts(lab, seen.culture_id, seen.day, counts) if counts != seen.counted else []
        correction = corrections.correct(
            lab, seen, counts, reason, date and date.date(), went_back, asked, counted_by, values
        )
        census, effect, implied = correction
        if not correction.affects_bottle:
            show(as_json, *census_report.without_steps(lab, census, effect))
            return
        if census.status == "counted":
            show(
                as_json, *census_report.corrected_order(lab, census, [effect, *census_report.changes(lab, but=census)])
            )
            return
        warnings = [effect, *notices.changed_orders(lab)]
        if left.open_stages and not animals:
            answers = " ".join(f"{each.question} {'; or: '.join(each.answers.values())}." for each in left.open_stages)
            other = ",".join("NA" if number is None else str(number) for number in implied or ())
            mend = f"--returned {other or 'L,P,A'}"
            warnings.append(f"{answers} If the record is wrong, give this command again with {mend}.")
        data = {"returned": census.returned._asdict(), "deviated": census.deviated}
        data |= {"warnings": [*warnings, *asked], "questions": asked}
        show(as_json, data, [*warnings, *(f"Warning: {each}" for each in asked)])


@click.command("show")
@_which_census
@json_option
def show_census(lab_path: Path, culture: str, week: float, experiment: str | None, as_json: bool) -> None:
    """Print a census with its instruction, and how that was worked out."""
    from lpa_desk.cli import census_report
    from lpa_desk.lab.storage.lab import Lab

    with Lab(lab_path) as lab:
        show(as_json, *census_report.report(lab, _stored(lab, culture, experiment, week), [], in_full=True))


@click.command()
@_which_census
@_reason_option
@who_option
def void(lab_path: Path, culture: str, week: float, experiment: str | None, reason: str, who: str) -> None:
    """Withdraw a census, so that its week can be recorded afresh."""
    from lpa_desk.cli import census_report
    from lpa_desk.lab.records import corrections
    from lpa_desk.lab.storage.lab import Lab

    with Lab(lab_path, who) as lab:
        census = corrections.void(lab, _stored(lab, culture, experiment, week), reason)
        click.echo("\n".join([f"Voided culture {culture}, {week_name(census.day)}.", *census_report.changes(lab)]))


@click.command()
@_which_census
@_reason_option
@who_option
@json_option
def reopen(
    lab_path: Path, culture: str, week: float, experiment: str | None, reason: str, who: str, as_json: bool
) -> None:
    """Take back a Done, a Void or a Missed."""
    from lpa_desk.cli import census_report
    from lpa_desk.lab.bench.scripted import ScriptedBench
    from lpa_desk.lab.storage.lab import Lab

    with Lab(lab_path, who) as lab:
        census = ScriptedBench(lab).reopen(_stored(lab, culture, experiment, week), reason)
        show(as_json, *census_report.report(lab, census, census_report.changes(lab, but=census)))


@click.command()
@_which_census
@click.option("--left", metavar="L,P,A", required=True, help="The animals that are left.")
@click.option(
    "--adjusted", type=click.Choice(["yes", "no"]), required=True, help="Whether all its steps had been carried out."
)
@click.option("--flour", metavar="GRAMS", help="The flour that an adjusted bottle now has, if not the schedule's.")
@_reason_option
@who_option
@json_option
def recount(
    lab_path: Path,
    culture: str,
    week: float,
    experiment: str | None,
    left: str,
    adjusted: str,
    flour: str | None,
    reason: str,
    who: str,
    as_json: bool,
) -> None:
    """Say what is left in a bottle that was dropped on the day of its count.

    A bottle that was adjusted already is finished as it is. Any other gets an order for what is left.
    """
    from lpa_desk.analysis.warning.plausibility import far_from_instruction
    from lpa_desk.cli import census_report
    from lpa_desk.lab.bench.scripted import ScriptedBench
    from lpa_desk.lab.storage.lab import Lab

    animals, flour_g = _state(left, "--left"), None if flour is None else FLOUR.parse(flour)
    with Lab(lab_path, who) as lab:
        seen, bench = _stored(lab, culture, experiment, week), ScriptedBench(lab)
        bottle = bench.look_at_week(seen.culture_id, seen.day)
        if adjusted == "no" and seen.status == "done":
            raise LpaError("That bottle is on record as finished. If its steps were not carried out, reopen it first.")
        flour_g = flour_g or seen.flour_g or bottle.treatment.orders(seen.day).flour_g
        census = bench.recount(bottle, Bottle(animals, flour_g), reason, was_adjusted=adjusted == "yes")
        doubts = far_from_instruction(Bottle(animals, flour_g), bottle.instruction) if bottle.instruction else []
        warnings = [f"{each} If that is a slip, give `recount` again before you touch the bottle." for each in doubts]
        show(as_json, *census_report.report(lab, census, [*warnings, *census_report.changes(lab, but=census)]))


@click.command()
@_which_census
@click.option(
    "--move", "moves", metavar="STAGE=N", multiple=True, help="Animals to add, such as A=+10, or remove: L=-19."
)
@click.option("--withdraw", is_flag=True, help="Withdraw the moves that were planned.")
@_reason_option
@who_option
@json_option
def plan(
    lab_path: Path,
    culture: str,
    week: float,
    experiment: str | None,
    moves: tuple[str, ...],
    withdraw: bool,
    reason: str,
    who: str,
    as_json: bool,
) -> None:
    """Add a one-off move to a waiting bottle's order. It is then a planned step, not a departure."""
    from lpa_desk.cli import census_report
    from lpa_desk.lab.bench.scripted import ScriptedBench
    from lpa_desk.lab.storage.lab import Lab

    if bool(moves) == withdraw:
        raise LpaError("Give either --move, such as --move A=+10, or --withdraw.")
    typed = pairs(moves, "--move", "A=+10")
    if strays := typed.keys() - set(STAGES):
        raise unknown("stage", min(strays), STAGES)
    changes = {stage: int(_CHANGE.parse(text)) for stage, text in typed.items()}
    with Lab(lab_path, who) as lab:
        seen = _stored(lab, culture, experiment, week, "Record its counts first, without --done, or check the week.")
        bench = ScriptedBench(lab)
        census = bench.plan_move(bench.look_at_week(seen.culture_id, seen.day), changes, reason)
        show(as_json, *census_report.corrected_order(lab, census, []))


@click.command()
@_which_census
@click.option("--to", "target", metavar="CULTURE", required=True, help="The culture that the counts belong to.")
@click.option("--to-experiment", metavar="NAME", help="Its experiment, if another.")
@click.option("--to-week", type=float, help="Their week, if another.")
@click.option("--swap", is_flag=True, help="The two were typed under each other's names.")
@_reason_option
@who_option
@json_option
def move(
    lab_path: Path,
    culture: str,
    week: float,
    experiment: str | None,
    target: str,
    to_experiment: str | None,
    to_week: float | None,
    swap: bool,
    reason: str,
    who: str,
    as_json: bool,
) -> None:
    """Move counts that were typed under the wrong culture, with what was done to the bottle."""
    from lpa_desk.cli import census_report
    from lpa_desk.lab.records import misfiled, queries
    from lpa_desk.lab.storage.lab import Lab

    with Lab(lab_path, who) as lab:
        seen = _stored(lab, culture, experiment, week)
        home = to_experiment or queries.treatment_of(lab, seen.culture_id).experiment.name
        to_day = None if to_week is None else day_of(to_week)
        moved = misfiled.move(lab, seen, queries.find_culture(lab, target, home).id, reason, to_day, swap)
        warnings = [*misfiled.departure(lab, moved), *census_report.changes(lab, but=moved)]
        show(as_json, *census_report.report(lab, moved, warnings))


@click.command()
@lab_argument
@click.option("--from-week", type=float, help="Move one experiment's due dates from this week on, by --days.")
@click.option("--days", type=int, help="Later by so many days; negative for earlier.")
@click.option("--date", type=DATE, help="Move only this census day, for every running experiment, --to another.")
@click.option("--to", type=DATE, help="The new date.")
@click.option("--undo", is_flag=True, help="Take back the lab's latest move.")
@click.option("--dry-run", is_flag=True, help="Only show what would move.")
@click.option("--reason", metavar="TEXT", default="", help="Why; kept in the history. A dry run needs none.")
@experiment_option
@who_option
@json_option
def shift(
    lab_path: Path,
    from_week: float | None,
    days: int | None,
    reason: str,
    experiment: str | None,
    who: str,
    as_json: bool,
    date: dt.datetime | None,
    to: dt.datetime | None,
    undo: bool,
    dry_run: bool,
) -> None:
    """Move one census day, or the due dates from a week on, as for a holiday. The weeks keep their numbers."""
    from lpa_desk.lab.records import due_dates, experiments, queries
    from lpa_desk.lab.storage.lab import Lab

    given = sum(value is not None for value in (from_week, days, date, to))
    if not (reason or dry_run):
        raise click.UsageError("Missing option '--reason'.", click.get_current_context())
    with Lab(lab_path, who) as lab:
        if undo and not given and experiment is None:
            moves = due_dates.taking_back_the_last(lab)
        elif date and to and given == 2 and not undo:
            only = None if experiment is None else queries.find_experiment(lab, experiment)
            moves = due_dates.of_one_day(lab, date.date(), to.date(), only)
        elif from_week is not None and days is not None and given == 2 and not undo:
            moves = [due_dates.from_day_on(queries.find_experiment(lab, experiment), day_of(from_week), days)]
        else:
            raise LpaError("Give --date and --to, or --from-week and --days, or --undo by itself.")
        warnings = due_dates.warnings(lab, moves) if dry_run else experiments.move_dates(lab, moves, reason)
    first = moves[0]
    data: dict[str, object] = {"due": first.due.isoformat(), "warnings": warnings}
    if first.alone or dry_run or undo:
        lines = ["This would move, but nothing was stored:" if dry_run else "Moved:", *(f"  {move}" for move in moves)]
        moved = [{"experiment": move.experiment.name, "week": week_of(move.day), "gaps": move.gaps} for move in moves]
        data |= {"moved": moved, "stored": not dry_run}
    else:
        week = week_name(first.day).capitalize()
        lines = [f"{week} is now due on {date_name(first.due)}, and later weeks follow from it."]
    show(as_json, data, lines + [f"Warning: {each}" for each in warnings])


def _count(text: str, words: str, flag: str) -> int | None:
    try:
        return None if text.strip().lower() in _NOT_COUNTED else parse_tally(text)
    except LpaError as error:
        raise LpaError(f'{words} ({flag} "{text}"): {error} Give NA if it was not counted.') from None


def _counts(typed: Mapping[str, str | None], stored: Counts = UNCOUNTED) -> Counts:
    """Return the counts that were given, and the `stored` one for any that was not."""
    counts = []
    for flag, quantity, kept in zip(_COUNT_OPTIONS, COUNTS.values(), stored, strict=True):
        text = typed[flag.lstrip("-")]
        counts.append(kept if text is None else _count(text, quantity.words, flag))
    return Counts(*counts)


def _went_back(returned: str | None, flour: str | None) -> tuple[State | None, float | None]:
    return None if returned is None else _state(returned, "--returned"), None if flour is None else FLOUR.parse(flour)


def _state(typed: str, flag: str) -> State:
    if len(texts := typed.split(",")) != len(State._fields):
        raise LpaError(f'{flag} takes larvae, pupae and adults, such as 120,50,40, not "{typed}".')
    return State(*(_count(text, COUNTS[key].words, flag) for text, key in zip(texts, State._fields, strict=True)))


def _stored(lab: "Lab", culture: str, experiment: str | None, week: float, mend: str = "Check the week.") -> "Census":
    from lpa_desk.lab.records import queries

    census = queries.census(lab, queries.find_culture(lab, culture, experiment).id, day_of(week))
    if census is None:
        raise LpaError(f'Culture "{culture}" has no census in week {plain(week)}. {mend}')
    return census
