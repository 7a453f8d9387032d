"""The commands that study a model and need no counts: `attractor`, `risk`, `bifurcation`, `cycles` and `simulate`."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lpa_desk.cli import common
from lpa_desk.cli.common import json_option, progress_shown, seed_option, show, state_text
from lpa_desk.protocol.rule_text import EXAMPLE, STEP_DAYS, parse_rule
from lpa_desk.support.errors import LpaError

if TYPE_CHECKING:
    from lpa_desk.model.adjustment import Schedule
    from lpa_desk.model.parameters import ParameterSet
    from lpa_desk.model.system import Model

_MOST_POINTS = 1000  # Of a loop or chaos in JSON: enough to plot, without a huge output.
from_option = click.option("--from", "start", metavar="L,P,A", help="The starting state; 250,5,100 by default.")


def parameter_set(name: str, lab_path: Path | None) -> "ParameterSet":
    """Return a published parameter set or, if a lab file is given, one that is saved in it."""
    from lpa_desk.lab.records import saved
    from lpa_desk.lab.storage.lab import Lab

    if lab_path is None:
        try:
            return saved.parameter_set(None, name)
        except LpaError as error:
            raise LpaError(f"{error} For a saved fit, also give its lab file with --lab.") from None
    with Lab(lab_path) as lab:
        return saved.parameter_set(lab, name)


def model_options(command: Callable[..., None], required: bool = True) -> Callable[..., None]:
    """Add to a command the options that describe a model, and pass it that model, or None, in their place."""

    @click.option("--set", "name", metavar="NAME", required=required, help="A parameter set, saved fit or small map.")
    @click.option("--param", "params", metavar="KEY=VALUE", multiple=True, help="Change one parameter.")
    @click.option("--flour", metavar="28,12", default="20", help="Grams of flour, repeated in turn.")
    @click.option("--box", type=click.Choice(["in-box", "out-box"]), help="Apply a box rule, with its defaults.")
    @click.option("--rule", "rules", metavar="KEY=VALUE,...", multiple=True, help=f"A rule such as {EXAMPLE}.")
    @click.option("--sigma", metavar="S11,S12,...", help="The upper triangle of Sigma, in place of the set's.")
    @click.option("--lab", "lab_path", type=Path, help="The lab file that holds a fitted set.")
    @functools.wraps(command)
    def with_model(
        name: str | None,
        params: tuple[str, ...],
        flour: str,
        box: str | None,
        rules: tuple[str, ...],
        sigma: str | None,
        lab_path: Path | None,
        **rest: Any,
    ) -> None:
        from lpa_desk.model.box import Box
        from lpa_desk.model.maps import SMALL_MAPS
        from lpa_desk.model.system import model

        if name is None:
            command(None, **rest)
            return
        chosen = model(
            parameter_set(name, lab_path) if lab_path and name not in SMALL_MAPS else name,
            common.values(params, "--param"),
            flour_g=common.numbers(flour, "--flour"),
            box=Box(inside=box == "in-box") if box else None,
            sigma=None if sigma is None else common.numbers(sigma, "--sigma"),
            adjustments=_adjustments(rules),
        )
        command(chosen, **rest)

    return with_model


def _adjustments(lines: tuple[str, ...]) -> "Schedule":
    from lpa_desk.analysis.prediction.culture_models import schedule_of

    rules = [parse_rule(line) for line in lines]
    for rule in rules:
        if (rule.from_week or 0) > (latest := rule.settings.get("every_weeks", STEP_DAYS // 7)):
            raise LpaError(f"A model's rules hold from the start, so from_week can be {latest:g} at most. Lower it.")
    return schedule_of(rules, STEP_DAYS)


def _start(text: str | None) -> list[float] | None:
    return None if text is None else common.numbers(text, "--from")


@click.command()
@model_options
@from_option
@click.option("--all", "coexisting", is_flag=True, help="Also search for coexisting attractors.")
@json_option
def attractor(model: "Model", start: str | None, coexisting: bool, as_json: bool) -> None:
    """Name the attractor that an orbit reaches, with its points and Lyapunov exponents."""
    from lpa_desk.analysis.dynamics import attractors

    reached = attractors.attractor(model, _start(start))
    others = attractors.coexisting(model) if coexisting else ()
    found = (reached, *others)
    reports, lines = [], []
    for number, (each, name) in enumerate(zip(found, attractors.names(model, found), strict=True)):
        points = each.points if each.cycle else each.points[:_MOST_POINTS]
        report = {"kind": each.kind, "name": name, "period": each.period, "points": points, "lyapunov": each.lyapunov}
        reports.append(report | {"multipliers": each.cycle.multipliers if each.cycle else None, "note": each.note})
        heading = f"Attractor {number} of {len(others)}: " if number else ""
        lines.append(f"{heading}{name}. {each.note}".strip())
        if each.cycle:
            lines += [f"  {state_text(point)}" for point in points]
        if len(each.lyapunov):
            lines.append(f"  Lyapunov exponents: {', '.join(f'{value:.4f}' for value in each.lyapunov)}")
    show(as_json, reports[0] | ({"coexisting": reports[1:]} if coexisting else {}), lines)


@click.command()
@model_options
@click.option("--state", metavar="L,P,A", required=True, help="What went back into the bottle.")
@click.option("--phase", type=click.IntRange(0), default=0, help="The place in the flour list and the rules, from 0.")
@json_option
def risk(model: "Model", state: str, phase: int, as_json: bool) -> None:
    """The chance that one noisy step switches phase, or jumps to another attractor."""
    from lpa_desk.analysis.dynamics.risk import risk as risk_at

    start = common.numbers(state, "--state")
    found = risk_at(model, start, phase)
    given = click.get_current_context().params  # for the options that `model_options` has used up
    changes = f" with {', '.join(given['params'])}" if given["params"] else ""
    step = f" at step {phase % model.period} of {model.period}" if model.period > 1 else ""
    lines = [f"From {state_text(start)}{step}, under {given['name']}{changes}.", found.explanation]
    if found.probability is not None:
        lines.append(f"Risk of landing in another basin: {found.probability:.3f}")
        if found.unresolved > 0:
            lines.append(f"A further {found.unresolved:.3f} is unresolved.")
    show(as_json, vars(found) | {"parameters": given["name"], "state": start}, lines)


@click.command()
@model_options
@click.option("--along", metavar="KEY=FROM:TO:COUNT", required=True, help="KEY may be alpha, the flour amplitude.")
@click.option("--discard", type=int, default=1000, show_default=True)
@click.option("--keep", type=int, default=100, show_default=True)
@from_option
def bifurcation(model: "Model", along: str, discard: int, keep: int, start: str | None) -> None:
    """Write the kept states of COUNT orbits along a parameter, as CSV."""
    from lpa_desk.analysis.dynamics import sweeps

    ((key, text),) = common.pairs([along], "--along", "mu_a=0:1:200").items()
    bounds = common.numbers(text, "--along", ":")
    if len(bounds) != 3:
        raise LpaError(f'--along takes KEY=FROM:TO:COUNT, such as mu_a=0:1:200, not "{along}".')
    low, high, count = bounds
    axis = sweeps.Axis(key, low, high, int(sweeps.COUNT.check(count)))
    with progress_shown("Iterating") as progress:
        sweep = sweeps.bifurcation(model, axis, discard, keep, _start(start), progress)
    pairs = zip(sweep.values.tolist(), sweep.states, strict=True)
    rows = ([value, *state] for value, orbit in pairs for state in orbit.tolist())
    common.print_csv([key, *model.map.variables], rows)


@click.command()
@model_options
@click.option("--lattice", is_flag=True, help="Every cycle of the whole-animal model.")
@click.option("--period", type=int, help="Cycles of this period, stable or not.")
@json_option
def cycles(model: "Model", lattice: bool, period: int | None, as_json: bool) -> None:
    """Find cycles. Extinction is left out."""
    from lpa_desk.analysis.dynamics.cycles import find_cycles
    from lpa_desk.analysis.dynamics.lattice import lattice_cycles

    if lattice == (period is not None):
        raise LpaError("Give either --lattice or --period N.")
    data: dict[str, Any]
    with progress_shown("Searching") as progress:
        if period is None:
            data = {"cycles": lattice_cycles(model, progress), "exhaustive": True, "note": "The search was exhaustive."}
            titles = [f"{len(points)}-cycle" for points in data["cycles"]]
        else:
            search = find_cycles(model, period, progress=progress)
            found = search.cycles
            data = {"cycles": [each.points for each in found], "exhaustive": False, "note": search.caveat}
            data["multipliers"] = [each.multipliers for each in found]
            titles = [f"{period}-cycle, {each.stability}, multipliers {each.multipliers_text}" for each in found]
    orbits = [" ".join(map(state_text, points)) for points in data["cycles"]]
    lines = [f"{title}: {orbit}" for title, orbit in zip(titles, orbits, strict=True)]
    show(as_json, data, [*lines, f"{len(lines)} found. {data['note']}"])


@click.command()
@model_options
@click.option(
    "--variant",
    default="deterministic",
    help="Or environmental, demographic, lattice, stochastic-lattice, poisson-binomial.",
)
@click.option("--steps", type=click.IntRange(1), default=40, show_default=True)
@click.option("--runs", type=click.IntRange(1), default=1, show_default=True)
@from_option
@seed_option
@json_option
def simulate(model: "Model", variant: str, steps: int, runs: int, start: str | None, seed: int, as_json: bool) -> None:
    """Write simulated orbits, as CSV or JSON."""
    from lpa_desk.model import variants

    with progress_shown("Simulating") as progress:
        paths = variants.simulate(model, steps, _start(start), variant=variant, runs=runs, seed=seed, progress=progress)
    if as_json:
        settings = {"simulated": True, "variant": variant, "seed": seed}
        show(True, settings | {"variables": list(model.map.variables), "runs": paths}, [])
    else:
        rows = ([run, step, *state, 1] for run, path in enumerate(paths, 1) for step, state in enumerate(path.tolist()))
        common.print_csv(["run", "step", *model.map.variables, "simulated"], rows)


COMMANDS = (attractor, risk, bifurcation, cycles, simulate)
