"""The commands `track` and `adopt`, which judge how well a parameter set predicts the counts, and change the set."""

from pathlib import Path

import click

from lpa_desk.cli.common import experiment_option, json_option, lab_argument, progress_shown, show, who_option
from lpa_desk.support.errors import LpaError, unknown
from lpa_desk.support.progress import portion


@click.command()
@lab_argument
@experiment_option
@click.option("--set", "set_name", metavar="NAME", help="Judge this set, in place of those in use.")
@json_option
def track(lab_path: Path, experiment: str | None, set_name: str | None, as_json: bool) -> None:
    """Say for each treatment whether its parameter set holds for these beetles."""
    from lpa_desk.analysis.warning import tracking
    from lpa_desk.lab.records import queries
    from lpa_desk.lab.storage.lab import Lab
    from lpa_desk.model.parameters import name_of_model

    reports, lines = [], []
    with Lab(lab_path) as lab, progress_shown("Checking") as progress:
        chosen = queries.experiments(lab) if experiment is None else [queries.find_experiment(lab, experiment)]
        treatments = [treatment for each in chosen for treatment in queries.treatments(lab, each.id)]
        for done, treatment in enumerate(treatments):
            part = portion(progress, done / len(treatments), (done + 1) / len(treatments))
            record = tracking.track(lab, treatment, part, set_name)
            keys = ("treatment", "parameters", "inside", "trusted", "steps", "verdict", "said_once", "long_run")
            report = {"experiment": treatment.experiment.name} | {key: getattr(record, key) for key in keys}
            report["model"] = name_of_model(record.mechanisms)
            report["failed_stages"] = record.failed_stages
            report["error_ratio"] = dict.fromkeys(record.inside) | {
                stage: skill.error_ratio for stage, skill in record.skill.items()
            }
            reports.append(report | {key: getattr(record, key) or 0 for key in ("switches_expected", "switches_seen")})
            lines.append(f"{treatment.experiment.title}, {treatment.name}: {record.verdict}")
            lines += [f"  {text}" for text in (*record.evidence, *record.said_once)]
            if record.trusted is False and record.can_be_fitted:
                lines.append("  `lpa-desk fit --compare-models` looks for a model that fits better.")
    show(as_json, {"treatments": reports}, lines or ["This lab has no experiment yet."])


@click.command()
@lab_argument
@click.argument("set_name", metavar="SET")
@click.option("--treatment", "names", metavar="NAME", multiple=True, help="Only for this treatment; by default, all.")
@experiment_option
@who_option
def adopt(lab_path: Path, set_name: str, names: tuple[str, ...], experiment: str | None, who: str) -> None:
    """Predict with a published set or a saved fit. No instruction changes."""
    from lpa_desk.lab.records import experiments, queries, saved
    from lpa_desk.lab.storage.lab import Lab

    with Lab(lab_path, who) as lab:
        found = queries.find_experiment(lab, experiment)
        treatments = {each.name: each for each in queries.treatments(lab, found.id)}
        if missing := [name for name in names if name not in treatments]:
            raise unknown("treatment", missing[0], treatments)
        if not treatments:
            raise LpaError(f'"{found.name}" has no treatment to predict. Add one on the Experiments page.')
        chosen = [each for name, each in treatments.items() if name in names or not names]
        experiments.predict_with(lab, chosen, set_name)
        adopted = saved.parameter_set(lab, set_name)
    click.echo(f"Now predicted with {adopted.title}: {', '.join(each.name for each in chosen)}.")
    if adopted.warning:
        click.echo(adopted.warning)


COMMANDS = (track, adopt)
