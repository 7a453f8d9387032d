"""The commands for counting on two laptops: `copy`, `merge` and `make-main`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from lpa_desk.cli.common import json_option, lab_argument, show, who_option
from lpa_desk.support.errors import LpaError
from lpa_desk.support.quantity import several

if TYPE_CHECKING:
    from lpa_desk.lab.merging.planning import Choice, Merge

_copy_argument = click.argument("copy_path", metavar="COPY", type=Path)


@click.command("copy")
@lab_argument
@_copy_argument
@who_option
@json_option
def take_copy(lab_path: Path, copy_path: Path, who: str, as_json: bool) -> None:
    """Take a copy of LAB to count on, as the new file COPY."""
    from lpa_desk.lab.merging import copies
    from lpa_desk.lab.storage.lab import Lab

    with Lab(lab_path, who) as lab:
        copies.take(lab, copy_path)
    said = (
        f"{copy_path} is a copy to count on. Agree who counts which bottles, and afterwards bring it in with `merge`."
    )
    show(as_json, {"copy": str(copy_path)}, [said])


@click.command()
@lab_argument
@_copy_argument
@click.option("--dry-run", is_flag=True, help="Show what would be brought in, and store nothing.")
@click.option("--keep-this", multiple=True, metavar="CONFLICT", help="Settle a conflict, or all, for LAB's version.")
@click.option("--take-copy", multiple=True, metavar="CONFLICT", help="Settle a conflict, or all, for COPY's version.")
@click.option("--undo", is_flag=True, help="Undo the latest merge of a file with COPY's name.")
@who_option
@json_option
def merge(
    lab_path: Path,
    copy_path: Path,
    dry_run: bool,
    keep_this: tuple[str, ...],
    take_copy: tuple[str, ...],
    undo: bool,
    who: str,
    as_json: bool,
) -> None:
    """Bring the work that was done on COPY into LAB. COPY is only read."""
    from lpa_desk.lab.merging import planning, storing
    from lpa_desk.lab.storage.lab import Lab

    if both := set(keep_this) & set(take_copy):
        raise LpaError(f'"{min(both)}" is given to both --keep-this and --take-copy. Choose one.')
    if undo and (keep_this or take_copy):
        raise LpaError("--undo settles no conflict. Leave out --keep-this and --take-copy.")
    choices: dict[str, Choice] = dict.fromkeys(keep_this, "this")
    choices.update(dict.fromkeys(take_copy, "copy"))
    with Lab(lab_path, who) as lab:
        if undo:
            past = storing.latest(lab, copy_path.name)
            with lab.trial() if dry_run else lab.all_or_nothing():
                records = storing.undo(lab, past)
            said = f"{'Would undo' if dry_run else 'Undid'} the merge of {past}: {several(records, 'record')}."
            show(as_json, {"undone": records, "stored": not dry_run}, [said])
            return
        with Lab(copy_path, read_only=True) as copy:
            done = planning.plan(lab, copy, choices) if dry_run else storing.bring_in(lab, copy, choices)
    data = {
        "new": done.new,
        "already_stored": done.already_stored,
        "conflicts": [str(each) for each in done.conflicts],
        "conflict_details": [each._asdict() for each in done.conflicts],
        "held_back": done.held_back,
        "settled": [each.name for each in done.settled],
        "changes": done.changes,
        "warnings": done.warnings,
        "stored": not dry_run,
    }
    show(as_json, data, _in_words(done, dry_run))


@click.command("make-main")
@lab_argument
@who_option
@json_option
def make_main(lab_path: Path, who: str, as_json: bool) -> None:
    """Declare that LAB is the main file, and no longer a copy."""
    from lpa_desk.lab.merging import copies
    from lpa_desk.lab.storage.lab import Lab

    with Lab(lab_path, who) as lab:
        was_copy = copies.origin(lab) is not None
        copies.make_main(lab)
    said = "is now the main file. If the old one turns up, merge it into this." if was_copy else "is the main file."
    show(as_json, {"was_copy": was_copy}, [f"{lab_path} {said}"])


def _in_words(done: "Merge", dry_run: bool) -> Iterator[str]:
    yield done.summary
    yield from (f"  {line}" for line in done.changes)
    yield from (f"Settled: {each.title}." for each in done.settled)
    for each in done.conflicts:
        yield f'Conflict "{each.name}". {each.title}: {each.why}'
        yield f"  In this file: {each.here}"
        yield f"  In the copy:  {each.in_copy}"
    yield from (f"Warning: {each}" for each in done.warnings)
    if done.conflicts:
        yield "No conflict was overwritten. To settle one, merge again with --keep-this or --take-copy and its name."
    if dry_run:
        yield "Dry run: nothing was stored."


COMMANDS = (take_copy, merge, make_main)
