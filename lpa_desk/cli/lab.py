"""The commands `new`, `check` and `backup`, which set up an experiment, test a lab file and back it up."""

import datetime as dt
from collections.abc import Callable
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import click

from lpa_desk.cli.bench import correct, move, plan, record, recount, reopen, shift, show_census, void
from lpa_desk.cli.common import DATE, json_option, lab_argument, show, who_option
from lpa_desk.cli.fields import own_fields
from lpa_desk.protocol.design import Design, allot, check_name, fresh_seed, read_design, template
from lpa_desk.protocol.schedule import date_name
from lpa_desk.support.errors import LpaError
from lpa_desk.support.quantity import plain


def design_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add to a command the three options whose values `chosen_design` takes."""
    by_name = click.option("--template", "template_name", metavar="NAME", help="A published design.")
    by_file = click.option("--design", "design_path", metavar="FILE", type=Path, help="A design file.")
    encoding = click.option("--encoding", metavar="NAME", help="The design file's encoding, such as cp1250.")
    return by_name(by_file(encoding(command)))


def chosen_design(template_name: str | None, design_path: Path | None, encoding: str | None = None) -> Design:
    if (template_name is None) == (design_path is None):
        raise LpaError("Give either --template NAME or --design FILE.")
    return read_design(design_path, encoding) if design_path else template(template_name or "")


@click.command()
@lab_argument
@design_options
@click.option("--start", type=DATE, help="The date of week 0; today by default.")
@click.option("--name", help="A name for the experiment, in place of the design's.")
@click.option("--allot", "at_random", is_flag=True, help="Allot the cultures to the treatments at random.")
@click.option("--seed", type=int, help="Seed of the allotment; a fresh one by default. The lab's history keeps it.")
@click.option("--keep-numbers", is_flag=True, help="Number replicates from 1, even if the lab uses those numbers.")
@who_option
@json_option
def new(
    lab_path: Path,
    template_name: str | None,
    design_path: Path | None,
    encoding: str | None,
    start: dt.datetime | None,
    name: str | None,
    at_random: bool,
    seed: int | None,
    keep_numbers: bool,
    who: str,
    as_json: bool,
) -> None:
    """Set up an experiment in LAB, which is made if it is absent."""
    from lpa_desk.lab.records import bottle_numbers, experiments
    from lpa_desk.lab.storage.lab import Lab

    design = chosen_design(template_name, design_path, encoding)
    date = start.date() if start else dt.date.today()
    if name is not None:
        design = replace(design, name=check_name(name, "experiment"))
    if seed is not None and not at_random:
        raise LpaError("--seed is the seed of the allotment. Add --allot, or leave --seed out.")
    if at_random:
        seed = fresh_seed() if seed is None else seed
        design = allot(design, seed)

    def set_up(lab: Lab) -> tuple[dict[str, str], list[str]]:
        with lab.all_or_nothing():
            new_names = {} if keep_numbers else bottle_numbers.unused(lab, design)
            names = {name: new_names.get(name, name) for plan in design.treatments for name in plan.cultures}
            warnings = bottle_numbers.clashes(lab, names.values())
            experiments.create(lab, design, date, allot_seed=seed, new_names=new_names)
        return names, warnings

    names, warnings = Lab.update_or_create(lab_path, who, set_up)
    lines = [f'Set up "{design.name}" in {lab_path}. On {date_name(date)} (week 0), put into each bottle:']
    protocols = design.protocols_by_culture()
    for treatment in design.treatments:
        for flour_g, alike in groupby(treatment.cultures, key=lambda culture: protocols[culture].flour_g[0]):
            bottles = ", ".join(names[name] for name in alike)
            lines.append(f"  {bottles} ({treatment.name}): {treatment.start}, in {plain(flour_g)} g flour")
    if first := next((name for name in design.numbered if names[name] != name), None):
        lines.append(f"The lab uses the design's numbers already, so its {first} is bottle {names[first]}, and so on.")
    if at_random:
        lines.append(f"The cultures were allotted at random, with seed {seed}. Count them in the order of their names.")
    data = {
        "experiment": design.name,
        "start": date.isoformat(),
        "cultures": list(names.values()),
        "treatments": {plan.name: [names[name] for name in plan.cultures] for plan in design.treatments},
        "seed": seed,
        "warnings": warnings,
    }
    show(as_json, data, lines + [f"Warning: {each}" for each in warnings])


@click.command()
@lab_argument
@json_option
def check(lab_path: Path, as_json: bool) -> None:
    """Test the file's integrity, and that its records agree with their history."""
    from lpa_desk.lab.records.check import problems
    from lpa_desk.lab.storage import backups, places
    from lpa_desk.lab.storage.faults import DamagedFile
    from lpa_desk.lab.storage.lab import Lab

    try:
        with Lab(lab_path) as lab:
            found = problems(lab)
    except DamagedFile as error:
        found = [str(error)]
    if not found:
        warnings = list(filter(None, [places.warning(lab_path)]))
        lines = [f"{lab_path} is sound: {backups.contents(lab_path)}.", *warnings]
        show(as_json, {"sound": True, "problems": [], "warnings": warnings}, lines)
        return
    if as_json or len(found) > 1:
        show(as_json, {"sound": False, "problems": found}, found)
    backup = backups.newest_good(lab_path)
    advice = f" The newest good backup is {backup.path}." if backup else ""
    raise LpaError(f"{lab_path} is not sound. {found[0]}{advice}")


@click.command()
@lab_argument
@click.option("--second-folder", metavar="FOLDER", type=Path, help="Make this the lab's second backup folder first.")
@who_option
@json_option
def backup(lab_path: Path, second_folder: Path | None, who: str, as_json: bool) -> None:
    """Back LAB up now, beside itself and in its second backup folder, and say where the copies are."""
    from lpa_desk.lab.records import saved
    from lpa_desk.lab.storage import backups
    from lpa_desk.lab.storage.lab import Lab

    with Lab(lab_path, who) as lab:
        lab.check_writable()
        if second_folder and not second_folder.is_dir():
            raise LpaError(f"There is no folder {second_folder}. Choose one that exists.")
        if second_folder and second_folder.absolute() != saved.second_backup_folder(lab):
            saved.set_second_backup_folder(lab, second_folder.absolute())
    outcome = backups.make_all(lab.path)
    data = {"copies": list(map(str, outcome.copies)), "failures": list(map(str, outcome.failures))}
    show(as_json, data, outcome.in_words())
    if outcome.failures:
        raise LpaError(f"Not every copy could be made. {outcome.failures[0]}")


COMMANDS = (new, record, correct, show_census, void, reopen, recount, plan, move, shift, own_fields, check, backup)
