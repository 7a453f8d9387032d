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
@click.option(
    "--effects", is_flag=True, help="Only each treatment's difference from the control, and whether it shows."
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
    effects: bool = False,
) -> None:
    """Simulate a design many times through the bench's rules. CSV has the likely paths; JSON has everything."""
    from lpa_desk.analysis.planning import rehearsal
    from lpa_desk.analysis.planning.design_changes import resized
    from lpa_desk.analysis.prediction.forecast import FAN_QUANTILES

    design = resized(chosen_design(template_name, design_path, encoding), replicates, length)
    sets = {name: parameter_set(name, lab_path) for name in design.own_sets}
    beetles = parameter_set(set_name or design.parameters, lab_path)
    settings = {"simulated": True, "runs": runs, "seed": seed}
    is_whole = not (effects or attractors)
    chances: dict[str, Any] = {}
    lines: list[str] = []
    for is_asked, report in ((effects, effect_report), (attractors, attractor_report)):
        if is_asked or (is_whole and as_json):
            keys, text = report(design, beetles, runs, seed, sets)
            chances |= keys
            lines += ["", *text] if lines else text
    if not is_whole:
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
        pupae = treatment.stock_pupae[0]
        for week, states in zip(weeks, treatment.fan.swapaxes(0, 1).tolist(), strict=True):
            for quantile, state in zip(FAN_QUANTILES, states, strict=True):
                rows.append([treatment.name, week, quantile, *state, treatment.extinction, *medians, 1, pupae])
    print_csv(["treatment", "week", "quantile", "L", "P", "A", "extinction", *needs, "simulated", "stock_pupae"], rows)


def effect_report(
    design: Design, beetles: "ParameterSet", runs: int, seed: int, sets: Mapping[str, "ParameterSet"]
) -> tuple[dict[str, Any], list[str]]:
    """Return each treatment's differences from the control, and its return after a pulse, as JSON keys and as text."""
    from lpa_desk.analysis.planning.effects import EFFECT_DEFINITION, predicted_effects

    with progress_shown("Comparing simulated treatments") as progress:
        found = predicted_effects(design, beetles, runs, seed, progress, sets)
    lines = [EFFECT_DEFINITION, found.basis]
    if found.notes:
        lines += ["", found.control, *(f"  {text}" for text in found.notes)]
    effects = []
    for each in found.treatments:
        lines += ["", each.treatment, *(f"  {text}" for text in each.explanation())]
        if not each.is_alike:
            lines.append(f"    {'Measure':<28}{'Predicted change':<32}Chance of detecting it")
            lines += (f"    {d.name.capitalize():<28}{d.change:<31} {d.chance_in_words}" for d in each.differences)
        described = {key: getattr(each, key) for key in ("treatment", "control", "weeks", "is_alike", "notes")}
        effects.append(described | {"differences": list(map(asdict, each.differences))})
    pulses = [
        {"treatment": name, "last_pulse_week": week_of(each.last_pulse_day), "weeks_to_return": each.weeks}
        | {key: getattr(each, key) for key in ("outcome", "phase", "period", "shift")}
        for name, each in found.recoveries.items()
    ]
    return {"effects": effects, "pulses": pulses, "effect_definition": EFFECT_DEFINITION}, lines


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
    if any(each.alike for each in found.treatments):
        lines += ["", "For the predicted effects on the counts, use --effects."]
    return {"attractors": list(map(asdict, found.treatments)), "definition": DEFINITION}, lines
