"""Commands for the papers' figures, and for the episodes behind one of them."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lpa_desk.cli.common import (
    experiment_option,
    json_option,
    lab_argument,
    numbers,
    progress_shown,
    seed_option,
    show,
)
from lpa_desk.protocol.schedule import day_of, week_of
from lpa_desk.support.errors import LpaError, unknown
from lpa_desk.support.grouping import grouped
from lpa_desk.support.quantity import plain

if TYPE_CHECKING:
    from lpa_desk.analysis.dynamics.episodes import Family
    from lpa_desk.figures.inputs import Choices

_set_option = click.option(
    "--set", "set_name", metavar="NAME", help="A published set or a saved fit; by default, each treatment's."
)
_animals_option = click.option(
    "--animals",
    type=float,
    metavar="N",
    help="How near a cycle an episode stays; by default, about a third of the mean total.",
)
_censuses_option = click.option("--censuses", type=int, metavar="N", help="The shortest episode; by default, 12.")


@click.command()
@lab_argument
@click.argument("culture_name", metavar="CULTURE")
@_animals_option
@_censuses_option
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
        f"{parameters.name}: within {plain(found.animals)} animals of a cycle for at least {found.censuses} censuses.",
        *(line for family in families for line in _family_lines(family)),
        *([] if listing else ["There is no episode. A larger --animals or a smaller --censuses asks for less."]),
    ]
    settings = {"parameters": parameters.name, "animals": found.animals, "censuses": found.censuses}
    show(as_json, {"episodes": listing, **settings}, lines)


@click.command()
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
@click.option("--weeks", metavar="FROM:TO", help="Only these weeks, transient and all. Either may be left out.")
@click.option("--stage", type=click.Choice(["L", "P", "A", "total"], case_sensitive=False))
@click.option("--axes", type=click.Choice(["LA", "LP", "PA"], case_sensitive=False), help="The pair of stages.")
@click.option("--angles", metavar="TURN,TILT", help="The viewpoint in three dimensions, in degrees.")
@click.option(
    "--along", metavar="KEY", help="A bifurcation diagram's parameter, or the one that the plane sets against mu_a."
)
@click.option("--threshold", type=float, help="The risk at which the warning zone starts; by default, 0.1.")
@_animals_option
@_censuses_option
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
    weeks: str | None,
    hidden: tuple[str, ...],
    no_title: bool,
    no_caption: bool,
    set_name: str | None,
    seed: int,
    experiment: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Draw a figure for print.

    NAME is time-series, predictions, phase-space, phase-space-3d, composite, zones, episodes, bifurcation, plane or
    attractors.
    """
    from lpa_desk.figures.paper.render_process import apart

    press = click.get_current_context().with_resource(apart())  # first, so that its imports run beside these
    from lpa_desk.figures import catalogue
    from lpa_desk.figures.inputs import subject_of
    from lpa_desk.figures.paper.saving import check_suffix, save_figure
    from lpa_desk.figures.paper.style import Style
    from lpa_desk.lab.storage.lab import Lab

    if name not in catalogue.FIGURES:
        raise unknown("figure", name, catalogue.FIGURES)
    given = {key: value for key, value in options.items() if value is not None}
    for key in given.keys() - set(catalogue.FIGURES[name].choices):
        suited = ", ".join(other for other, listing in catalogue.FIGURES.items() if key in listing.choices)
        raise LpaError(f"--{key} does nothing for {name}; it is for {suited}. Leave it out.")
    style = Style(width, not no_title, not no_caption)
    for path in outputs:
        check_suffix(path)
    with Lab(lab_path) as lab:
        subject = subject_of(lab, cultures, treatments, experiment, set_name, _choices(given, weeks, seed))
    with progress_shown("Drawing") as progress:
        drawn = catalogue.figure(subject, name, progress)
    layers = drawn.layer_names
    for layer in set(hidden) - set(layers):
        raise unknown("layer", layer, layers)
    notes = [note for path in outputs for note in save_figure(drawn.without(hidden), path, style, press)]
    data = {"files": list(map(str, outputs)), "title": drawn.title, "caption": drawn.printed_caption, "layers": layers}
    lines = [f"Saved {', '.join(map(str, outputs))}.", drawn.printed_caption, *dict.fromkeys(notes)]
    show(as_json, data | {"notes": notes}, lines)


def _family_lines(family: "Family") -> list[str]:
    """What like cycles cover between them, and then each one's own episodes."""
    by_cycle = grouped(family.episodes, lambda each: each.cycle.name)
    own = [f"  {family._replace(name=name, episodes=episodes)}" for name, episodes in by_cycle.items()]
    return [str(family), *(own if len(own) > 1 else [])]


def _choices(given: dict[str, Any], weeks: str | None, seed: int) -> "Choices":
    from lpa_desk.analysis.warning.outlook import THRESHOLD
    from lpa_desk.figures.inputs import AXES_CHOICES, STAGE_CHOICES, Choices

    readers: dict[str, Callable[[Any], Any]] = {
        "stage": STAGE_CHOICES.__getitem__,
        "axes": AXES_CHOICES.__getitem__,
        "angles": _angles,
        "threshold": THRESHOLD.check,
    }
    first, colon, last = (weeks or ":").partition(":")
    if not colon:
        raise LpaError(f'--weeks takes FROM:TO, such as 40:80 or 20:, not "{weeks}".')
    first_day, last_day = (day_of(numbers(end, "--weeks", ":")[0]) if end else None for end in (first, last))
    read = {key: readers[key](value) if key in readers else value for key, value in given.items()}
    return Choices(first_day=first_day, last_day=last_day, seed=seed, **read)


def _angles(text: str) -> tuple[float, float]:
    found = numbers(text, "--angles")
    if len(found) != 2 or not (abs(found[0]) <= 360 and abs(found[1]) <= 90):
        raise LpaError("--angles takes a turn of up to 360 degrees and a tilt of up to 90, such as 35,20.")
    return found[0], found[1]


COMMANDS = (episodes, figure)
