"""The command `rehearse`, which simulates a design many times before it is run."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lpa_desk.cli.common import json_option, print_csv, progress_shown, seed_option, show
from lpa_desk.cli.lab import chosen_design, design_options
from lpa_desk.cli.models import parameter_set
from lpa_desk.protocol.design import Design
from lpa_desk.protocol.schedule import week_of

if TYPE_CHECKING:
    from lpa_desk.model.parameters import ParameterSet


@click.command()
@design_options
@click.option("--set", "set_name", metavar="NAME", help="Parameters for the beetles; the design's by default.")
@click.option("--lab", "lab_path", type=Path, help="The lab file that holds a fitted set.")
@click.option("--runs", type=int, default=100)
@click.option("--replicates", type=int, help="Cultures in each treatment, in place of the design's.")
@click.option("--weeks", "length", type=int, help="The length, in place of the design's.")
@click.option(
    "--attractors", is_flag=True, help="Only the chance that a fit tells each attractor from its neighbours'."
)
@seed_option
@json_option
def rehearse(
    template_name: str | None,
    design_path: Path | None,
    encoding: str | None,
    set_name: str | None,
    lab_path: Path | None,
    runs: int,
    replicates: int | None,
    length: int | None,
    attractors: bool,
    seed: int,
    as_json: bool,
) -> None:
    """Simulate a design many times through the bench's rules. CSV has the likely paths; JSON has everything."""
    from lpa_desk.analysis.planning import rehearsal
    from lpa_desk.analysis.planning.design_changes import resized
    from lpa_desk.analysis.prediction.forecast import FAN_QUANTILES

    design = resized(chosen_design(template_name, design_path, encoding), replicates, length)
    sets = {name: parameter_set(name, lab_path) for name in design.own_sets}
    beetles = parameter_set(set_name or design.parameters, lab_path)
    settings = {"simulated": True, "runs": runs, "seed": seed}
    chances, lines = attractor_report(design, beetles, runs, seed, sets) if attractors or as_json else ({}, [])
    if attractors:
        show(as_json, settings | chances, lines)
        return
    with progress_shown("Rehearsing") as progress:
        result = rehearsal.rehearse(design, beetles, runs, seed, progress, sets)
    weeks = [week_of(day) for day in result.days.tolist()]
    if as_json:
        data: dict[str, Any] = settings | {"weeks": weeks, "quantiles": FAN_QUANTILES}
        data |= {"treatments": list(map(asdict, result.treatments)), "precision": list(map(asdict, result.precision))}
        show(True, data | {"failed_fits": result.failed_fits} | chances, [])
        return
    needs = ["stock_larvae", "stock_adults", "animals_counted"]
    rows = []
    for treatment in result.treatments:
        medians = [getattr(treatment, need)[0] for need in needs]
        for week, states in zip(weeks, treatment.fan.swapaxes(0, 1).tolist(), strict=True):
            for quantile, state in zip(FAN_QUANTILES, states, strict=True):
                rows.append([treatment.name, week, quantile, *state, treatment.extinction, *medians, 1])
    print_csv(["treatment", "week", "quantile", "L", "P", "A", "extinction", *needs, "simulated"], rows)


def attractor_report(
    design: Design, beetles: "ParameterSet", runs: int, seed: int, sets: Mapping[str, "ParameterSet"]
) -> tuple[dict[str, Any], list[str]]:
    """Return the chances that a fit tells the treatments' attractors apart, as JSON keys and as lines of text."""
    from lpa_desk.analysis.planning.distinction import DEFINITION
    from lpa_desk.analysis.planning.telling_apart import tell_apart

    with progress_shown("Fitting simulated experiments") as progress:
        found = tell_apart(design, beetles, runs, seed, progress, sets)
    lines = [DEFINITION, found.basis]
    for each in found.treatments:
        lines += ["", f"{each.treatment}: {each.chance_in_words}", *(f"  {text}" for text in each.explanation)]
    return {"attractors": list(map(asdict, found.treatments)), "definition": DEFINITION}, lines
