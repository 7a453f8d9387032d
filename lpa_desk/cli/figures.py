"""The `figure` command, which draws a lab's figures for print, and `episodes`, which lists a culture's episodes."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lpa_desk.cli.common import (
    days_in,
    experiment_option,
    json_option,
    lab_argument,
    numbers,
    progress_shown,
    seed_option,
    show,
)
from lpa_desk.figures.catalogue import LAB_FIGURES, lab_figure
from lpa_desk.figures.options import EPISODE_OPTIONS, LAB_OPTIONS, Angles, Factors, Number, Option, Pick, Weeks
from lpa_desk.protocol.schedule import week_of
from lpa_desk.support.errors import LpaError, unknown
from lpa_desk.support.grouping import grouped
from lpa_desk.support.quantity import plain

if TYPE_CHECKING:
    from lpa_desk.analysis.dynamics.episodes import Family

_set_option = click.option(
    "--set", "set_name", metavar="NAME", help="A published set or a saved fit; by default, each treatment's."
)


def _flags(options: Sequence[Option]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Return a decorator that gives a command a flag for each of these declared options."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        for option in reversed(options):  # click lists the last decorator applied first
            kind: Any = str
            if isinstance(option, Number):
                kind = int if option.quantity.whole else float
            elif isinstance(option, Pick) and option.words:
                kind = click.Choice(list(option.words), case_sensitive=False)
            details: dict[str, Any] = {"metavar": option.metavar, "help": option.help}
            command = click.option(f"--{option.key}", type=kind, multiple=isinstance(option, Factors), **details)(
                command
            )
        return command

    return decorate


@click.command()
@lab_argument
@click.argument("culture_name", metavar="CULTURE")
@_flags(EPISODE_OPTIONS)
@_set_option
@experiment_option
@json_option
def episodes(
    lab_path: Path,
    culture_name: str,
    animals: float | None,
    censuses: int | None,
    set_name: str | None,
    experiment: str | None,
    as_json: bool,
) -> None:
    """List the stretches over which a culture followed one of its model's cycles."""
    from lpa_desk.analysis.dynamics import episodes as search
    from lpa_desk.lab.records import queries, saved
    from lpa_desk.lab.storage.lab import Lab

    with Lab(lab_path) as lab:
        series = queries.series(lab, queries.find_culture(lab, culture_name, experiment).id)
        parameters = saved.parameter_set(lab, set_name or series.treatment.parameters)
    with progress_shown("Searching") as progress:
        found = search.episodes(series, parameters, animals, censuses, progress)
    families = found.families()
    listing = [
        {
            "cycle": each.cycle.name,
            "family": next(family.name for family in families if each in family.episodes),
            "period": each.cycle.period,
            "first_week": week_of(each.first_day),
            "last_week": week_of(each.last_day),
            "distance": each.distance,
        }
        for each in found.found
    ]
    lines = [
        f"Culture {series.culture.name}{' (simulated)' if series.treatment.experiment.simulated else ''}, with "
        f"{parameters.title}: within {plain(found.animals)} animals of a cycle "
        f"for at least {found.censuses} censuses.",
        *(line for family in families for line in _family_lines(family)),
    ]
    if not listing:
        none_found = "There is no episode. A larger --animals or a smaller --censuses asks for less."
        lines.append(search.why_not_sought([series]) or none_found)
    settings = {"parameters": parameters.name, "animals": found.animals, "censuses": found.censuses}
    show(as_json, {"episodes": listing, **settings}, lines)


*_OTHER_NAMES, _LAST_NAME = LAB_FIGURES


@click.command(help=f"Draw a figure for print.\n\nNAME is {', '.join(_OTHER_NAMES)} or {_LAST_NAME}.")
@lab_argument
@click.argument("name")
@click.option(
    "-o",
    "--output",
    "outputs",
    metavar="FILE",
    type=Path,
    multiple=True,
    required=True,
    help="A .pdf, .svg or .png file, or .csv for the numbers. May be repeated.",
)
@click.option("--culture", "cultures", metavar="NAME", multiple=True, help="Draw this culture; by default, all.")
@click.option("--treatment", "treatments", metavar="NAME", multiple=True, help="Draw this treatment's cultures.")
@click.option("--width", type=float, default=174, metavar="MM", help="85 for one column; by default, 174.")
@_flags(LAB_OPTIONS)
@click.option("--hide", "hidden", metavar="LAYER", multiple=True, help="Leave out a layer, by its name in the legend.")
@click.option("--no-title", is_flag=True)
@click.option("--no-caption", is_flag=True, help="Keep the caption off the figure. It is still printed here.")
@_set_option
@seed_option
@experiment_option
@json_option
def figure(
    lab_path: Path,
    name: str,
    outputs: tuple[Path, ...],
    cultures: tuple[str, ...],
    treatments: tuple[str, ...],
    width: float,
    hidden: tuple[str, ...],
    no_title: bool,
    no_caption: bool,
    set_name: str | None,
    seed: int,
    experiment: str | None,
    as_json: bool,
    **flags: Any,
) -> None:
    from lpa_desk.figures.paper.render_process import render_here, subprocess_renderer

    values = _option_values(name, flags)
    renderer: Any = render_here
    if any(path.suffix.lower() in (".pdf", ".svg", ".png") for path in outputs):
        # The drawing process starts first, so that it loads matplotlib while this one does its own imports.
        renderer = click.get_current_context().with_resource(subprocess_renderer())
    from lpa_desk.figures.experiment import draw
    from lpa_desk.figures.inputs import choices_from, subject_of
    from lpa_desk.figures.paper.saving import check_suffix, save_figure
    from lpa_desk.figures.paper.style import Style
    from lpa_desk.lab.storage.lab import Lab

    style = Style(width, not no_title, not no_caption)
    for path in outputs:
        check_suffix(path)
    with Lab(lab_path) as lab:
        inputs = subject_of(lab, cultures, treatments, experiment, set_name, choices_from(**values, seed=seed))
    with progress_shown("Drawing") as progress:
        drawn = draw.figure(inputs, name, progress)
    layers = drawn.layer_names
    if absent := [layer for layer in hidden if layer not in layers]:
        raise unknown("layer", absent[0], layers)
    notes = [note for path in outputs for note in save_figure(drawn.without(hidden), path, style, renderer)]
    data = {"files": list(map(str, outputs)), "title": drawn.title, "caption": drawn.printed_caption, "layers": layers}
    lines = [f"Saved {', '.join(map(str, outputs))}.", drawn.printed_caption, *dict.fromkeys(notes)]
    show(as_json, data | {"notes": notes}, lines)


def _family_lines(family: "Family") -> list[str]:
    """Return a line for what a family of like cycles covers and, if it has several, a line for each cycle."""
    by_cycle = grouped(family.episodes, lambda each: each.cycle.name)
    own = [f"  {family._replace(name=name, episodes=episodes)}" for name, episodes in by_cycle.items()]
    return [str(family), *(own if len(own) > 1 else [])]


def _option_values(name: str, flags: dict[str, Any]) -> dict[str, Any]:
    """Return the value of each option whose flag was given, and refuse any that this figure does not take."""
    taken = lab_figure(name).options
    given = [option for option in LAB_OPTIONS if flags[option.key] not in (None, ())]
    for option in given:
        if option not in taken:
            suited = ", ".join(other for other, entry in LAB_FIGURES.items() if option in entry.options)
            raise LpaError(f"--{option.key} does nothing for {name}; it is for {suited}. Leave it out.")
    return {option.key: _value(option, flags[option.key]) for option in given}


def _value(option: Option, typed: Any) -> Any:
    """Return the checked value of what was typed after an option's flag."""
    match option:
        case Pick():
            return option.words.get(typed, typed)
        case Number():
            return option.quantity.check(typed)
        case Weeks():
            return days_in(typed)
        case Factors():
            return typed
        case Angles():
            angles = numbers(typed, "--angles")
            if len(angles) != 2 or not (abs(angles[0]) <= 360 and abs(angles[1]) <= 90):
                raise LpaError("--angles takes a turn of up to 360 degrees and a tilt of up to 90, such as 35,20.")
            return tuple(angles)


COMMANDS = (episodes, figure)
