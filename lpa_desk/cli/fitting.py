"""Commands that fit the model, and rehearse a design."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lpa_desk.cli import common
from lpa_desk.cli.common import (
    experiment_option,
    json_option,
    lab_argument,
    progress_shown,
    seed_option,
    show,
    who_option,
)
from lpa_desk.cli.lab import chosen_design, design_options
from lpa_desk.errors import LpaError
from lpa_desk.protocol.schedule import day_of, week_of

if TYPE_CHECKING:
    from lpa_desk.analysis.fitting.study import Selection
    from lpa_desk.lab.lab import Lab


@click.command()
@lab_argument
@click.option("--method", type=click.Choice(["cls", "ml"]), help="cls by default; ml for Poisson-binomial noise.")
@click.option("--noise", type=click.Choice(["demographic", "environmental", "poisson-binomial"]), default="demographic")
@experiment_option
@click.option("--culture", "cultures", metavar="NAME", multiple=True, help="Fit only these cultures.")
@click.option("--hold-out", metavar="NAME", multiple=True, help="Keep a culture for validation.")
@click.option("--hold-out-random", is_flag=True, help="Hold out half of each treatment.")
@click.option("--weeks", metavar="FROM:TO", help="Use only these weeks.")
@click.option("--fix", metavar="KEY=VALUE", multiple=True, help="Hold a parameter at a value.")
@click.option("--ignore-dead", is_flag=True, help="Estimate mu_a from the live counts.")
@click.option("--profile", is_flag=True, help="Add profile-likelihood intervals (ml only).")
@click.option("--bootstrap", "refits", metavar="N", type=int, help="Add intervals from N bootstrap refits.")
@click.option("--save", "name", metavar="NAME", help="Keep the fit in LAB, for use as --set NAME --lab LAB.")
@seed_option
@who_option
@json_option
def fit(
    lab_path: Path,
    method: str | None,
    noise: str,
    fix: tuple[str, ...],
    ignore_dead: bool,
    profile: bool,
    refits: int | None,
    name: str | None,
    who: str,
    as_json: bool,
    **choice: Any,
) -> None:
    """Fit the LPA model to the lab's censuses, and say whether it holds."""
    from lpa_desk.analysis.fitting import study
    from lpa_desk.analysis.fitting.assessment import assess
    from lpa_desk.analysis.fitting.bootstrap import bootstrap
    from lpa_desk.analysis.fitting.profile import profiles
    from lpa_desk.analysis.fitting.result import FitSettings
    from lpa_desk.analysis.fitting.summary import Intervals, estimate_rows
    from lpa_desk.lab.lab import Lab

    method = method or ("ml" if noise == "poisson-binomial" else "cls")
    settings = FitSettings(method, noise, common.values(fix, "--fix"), not ignore_dead)
    with Lab(lab_path, who) as lab, progress_shown("Fitting") as progress:
        found = study.study(lab, _selection(lab, **choice), settings)
        intervals = Intervals.of(
            found.fit,
            profiles(found.problem(), found.fit, progress) if profile else {},
            None if refits is None else bootstrap(found.problem(), found.fit, refits, choice["seed"], progress),
        )
        if name is not None:
            study.save(lab, name, found, intervals)
    judged = assess(found.fit, found.cultures, found.steps, found.selection.held_out)
    notes = [*["These data are simulated."] * found.simulated, *found.notes, *intervals.notes]
    kept = {
        key: getattr(found.fit, key)
        for key in ("steps", "left_out", "standing", "standard_errors", "sigma", "log_likelihood")
    }
    data = {"parameters": found.fit.values, **kept, "intervals": asdict(intervals), "notes": notes}
    lines = [f"{settings}; {found.fit.steps} steps."]
    lines += [
        f"  {row[0]:30}{row[1]:11}{'  '.join(filter(None, row[2:]))}"
        for row in estimate_rows(found.fit, intervals, labelled=True)
    ]
    show(
        as_json,
        data | {"verdict": judged.verdict, "findings": judged.findings},
        [*lines, *notes, judged.verdict, *judged.findings],
    )


@click.command()
@design_options
@click.option("--set", "set_name", metavar="NAME", help="Parameters for the beetles; the design's by default.")
@click.option("--lab", "lab_path", type=Path, help="The lab file that holds a fitted set.")
@click.option("--runs", type=int, default=100)
@seed_option
@json_option
def rehearse(
    template_name: str | None,
    design_path: Path | None,
    set_name: str | None,
    lab_path: Path | None,
    runs: int,
    seed: int,
    as_json: bool,
) -> None:
    """Simulate a design many times through the bench's rules. CSV has the likely paths; JSON has everything."""
    from lpa_desk.analysis import rehearsal
    from lpa_desk.analysis.forecast import FAN_QUANTILES
    from lpa_desk.cli.models import parameter_set

    design = chosen_design(template_name, design_path)
    sets = {name: parameter_set(name, lab_path) for name in design.own_sets}
    with progress_shown("Rehearsing") as progress:
        result = rehearsal.rehearse(
            design, parameter_set(set_name or design.parameters, lab_path), runs, seed, progress, sets
        )
    weeks = [week_of(day) for day in result.days.tolist()]
    if as_json:
        head = {"simulated": True, "runs": runs, "seed": seed, "weeks": weeks, "quantiles": FAN_QUANTILES}
        parts = {"treatments": list(map(asdict, result.treatments)), "precision": list(map(asdict, result.precision))}
        show(True, head | parts | {"failed_fits": result.failed_fits}, [])
        return

    def rows() -> Iterator[list[Any]]:
        for each in result.treatments:
            totals = [each.extinction, each.stock_larvae[0], each.stock_adults[0], each.animals_counted[0]]
            for place, week in enumerate(weeks):
                yield from (
                    [each.name, week, q, *each.fan[n, place].tolist(), *totals, 1] for n, q in enumerate(FAN_QUANTILES)
                )

    totals = ["extinction", "stock_larvae", "stock_adults", "animals_counted"]
    common.print_csv(["treatment", "week", "quantile", "L", "P", "A", *totals, "simulated"], rows())


def _selection(
    lab: "Lab",
    experiment: str | None,
    cultures: tuple[str, ...],
    hold_out: tuple[str, ...],
    hold_out_random: bool,
    weeks: str | None,
    seed: int,
) -> "Selection":
    from lpa_desk.analysis.fitting.study import Selection, hold_out_at_random
    from lpa_desk.lab import queries

    held = [queries.find_culture(lab, name, experiment) for name in hold_out]
    if cultures:
        chosen = [queries.find_culture(lab, name, experiment) for name in cultures]
    else:
        chosen = queries.cultures(lab, queries.find_experiment(lab, experiment).id)
    treatments = {culture.id: culture.treatment_id for culture in [*chosen, *held]}
    held_ids = {culture.id for culture in held} | set(hold_out_at_random(treatments, seed) if hold_out_random else [])
    days = [day_of(week) for week in common.numbers(weeks, "--weeks", ":")] if weeks else [0]
    if weeks and len(days) != 2:
        raise LpaError("--weeks takes a first and a last week, such as 12:36.")
    return Selection(list(treatments), sorted(held_ids), days[0], days[1] if weeks else None, seed)


COMMANDS = (fit, rehearse)
