"""The command `steer`, which suggests the smallest move that keeps a culture in phase, or takes it out of phase."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from lpa_desk.cli import common
from lpa_desk.cli.common import experiment_option, json_option, progress_shown, show, state_text, who_option
from lpa_desk.cli.models import model_options
from lpa_desk.support.errors import LpaError

if TYPE_CHECKING:
    from lpa_desk.analysis.warning.suggestion import Suggestion
    from lpa_desk.cli.census_report import Report
    from lpa_desk.lab.storage.lab import Lab
    from lpa_desk.model.system import Model

_FOR_A_CULTURE = {"lab_file", "culture", "experiment", "order", "reason", "who"}
_FOR_EITHER = {"to", "risk", "as_json"}
_USAGE = "Give either LAB and CULTURE, or --set NAME and --state L,P,A."


@click.command()
@click.argument("lab_file", metavar="[LAB", type=Path, required=False)
@click.argument("culture", metavar="CULTURE]", required=False)
@partial(model_options, required=False)
@click.option("--state", metavar="L,P,A", help="With --set: what would be returned to the bottle.")
@click.option("--phase", type=click.IntRange(0), default=0, help="With --set: the place in the flour list, from 0.")
@click.option("--to", type=click.Choice(["stay", "switch"]), default="stay", show_default=True, help="The target.")
@click.option("--risk", type=float, default=0.1, show_default=True, help="The acceptable chance of missing it.")
@click.option("--order", is_flag=True, help="Add the move to the instruction of the culture's open bottle.")
@click.option("--reason", help="Why the move is ordered.")
@experiment_option
@who_option
@json_option
def steer(
    model: "Model | None",
    lab_file: Path | None,
    culture: str | None,
    state: str | None,
    phase: int,
    to: str,
    risk: float,
    order: bool,
    reason: str | None,
    experiment: str | None,
    who: str,
    as_json: bool,
) -> None:
    """Suggest the fewest animals to add or remove to stay in phase, or to switch.

    Under chaos, staying means having no outbreak. Give a lab and one of its cultures, or a model and a state.
    """
    from lpa_desk.analysis.warning import steering
    from lpa_desk.lab.storage.lab import Lab

    _refuse_stray_options(is_culture=lab_file is not None)
    if model is not None and state is not None:
        start = common.numbers(state, "--state")
        with progress_shown("Searching") as progress:
            data, lines = _report(steering.steer(model, start, to, risk, phase, progress))
        show(as_json, data, [f"From {state_text(start)}.", *lines])
        return
    if lab_file is None or culture is None:
        raise click.UsageError(_USAGE)
    if order != (reason is not None):
        raise click.UsageError("--order and --reason TEXT go together: an ordered move is stored with its reason.")
    with Lab(lab_file, who) as lab:
        show(as_json, *_steer_culture(lab, culture, experiment, to, risk, reason))


def _refuse_stray_options(is_culture: bool) -> None:
    """Refuse an option that belongs to the command's other form, which would otherwise be ignored."""
    context = click.get_current_context()
    for option in context.command.params:
        is_given = context.get_parameter_source(option.name or "") is ParameterSource.COMMANDLINE
        if is_given and option.name not in _FOR_EITHER and (option.name in _FOR_A_CULTURE) != is_culture:
            where = "a culture, which has its own model and state" if is_culture else "a model that has no culture"
            raise click.UsageError(f"{option.opts[0]} does not apply to {where}. {_USAGE}")


def _steer_culture(
    lab: "Lab", culture: str, experiment: str | None, to: str, risk: float, reason: str | None
) -> "Report":
    """Describe a culture's suggestion. Given a reason, first add the move to its bottle's instruction."""
    from lpa_desk.analysis.warning.steering import steer_culture
    from lpa_desk.cli import census_report
    from lpa_desk.lab.bench.scripted import ScriptedBench
    from lpa_desk.lab.records import queries

    culture_id = queries.find_culture(lab, culture, experiment).id
    # The bottle is read first, so that the order is refused if another program changes it during the search.
    bench = ScriptedBench(lab)
    bottle = bench.look_at_week(culture_id, queries.latest_day(lab, culture_id))
    with progress_shown("Searching") as progress:
        found = steer_culture(lab, queries.series(lab, culture_id), to, risk, progress)
    data, lines = _report(found)
    if reason is not None and found.moves is None:
        raise LpaError(f"Nothing was ordered. {found.explanation}")
    if reason is None or not found.changes:
        return data | {"ordered": False}, lines
    instruction, steps = census_report.corrected_order(lab, bench.plan_move(bottle, found.changes, reason), [])
    return data | {"ordered": True, "instruction": instruction}, [f"Ordered. {found.explanation}", found.basis, *steps]


def _report(found: "Suggestion") -> "Report":
    from lpa_desk.analysis.warning.outlook import percent

    data: dict[str, Any] = {
        "moves": found.moves,
        "risk_before": found.risk_before,
        "risk_after": found.risk_after,
        "by_stage": {stage: {"change": change, "risk": risk} for stage, (change, risk) in found.by_stage.items()},
        "explanation": f"{found.explanation} {found.basis}".strip(),
    }
    without = f"Without the move it is {percent(found.risk_before)}." if found.changes and found.risk_before else ""
    return data, [line for line in (found.headline, without, found.alternatives, found.basis) if line]


COMMANDS = (steer,)
