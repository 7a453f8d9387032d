"""The command `compare`, which says whether treatments or other factors changed the counts."""

from pathlib import Path

import click

from lpa_desk.analysis.prediction.measures import MEASURES
from lpa_desk.cli import common
from lpa_desk.cli.common import json_option, lab_argument


@click.command()
@lab_argument
@click.argument("more_factors", metavar="[--by FACTOR...]", nargs=-1)
@click.option("--by", metavar="FACTOR", multiple=True, help="treatment (the default) or a factor. Give any number.")
@click.option(
    "--measure",
    type=click.Choice(list(MEASURES), case_sensitive=False),
    default="mean",
    help="What each culture is reduced to: its mean (the default), peak, variability or last count.",
)
@click.option("--weeks", metavar="FROM:TO", help="Use only these weeks. Either may be left out.")
@click.option("--experiment", metavar="NAME", multiple=True, help="Which experiment. Repeat it to pool several.")
@json_option
def compare(
    lab_path: Path,
    more_factors: tuple[str, ...],
    by: tuple[str, ...],
    measure: str,
    weeks: str | None,
    experiment: tuple[str, ...],
    as_json: bool,
) -> None:
    """Say whether treatments or other factors changed the counts. It needs no model."""
    from lpa_desk.analysis.comparing.comparison import compare_treatments
    from lpa_desk.analysis.comparing.result import COMPARISON_COLUMNS
    from lpa_desk.lab.storage.lab import Lab

    first_day, last_day = common.days_in(weeks)
    with Lab(lab_path) as lab, common.progress_shown("Comparing") as progress:
        found = compare_treatments(lab, by + more_factors, measure, first_day, last_day, experiment, progress)
    answers = [effect.sentence for effect in found.effects]
    table = common.aligned([COMPARISON_COLUMNS, *found.rows()])
    common.show(as_json, found.to_table(), [f"{found.title}. {found.basis}", "", *answers, "", *table, *found.notes])


COMMANDS = (compare,)
