"""The commands `export`, `import` and `undo-import`, which move counts between a lab file and spreadsheets."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lpa_desk.cli import common
from lpa_desk.cli.common import experiment_option, json_option, lab_argument, progress_shown, show, who_option
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import portion
from lpa_desk.support.quantity import several

if TYPE_CHECKING:
    from lpa_desk.exchange.importing.findings import ImportQuestion
    from lpa_desk.exchange.importing.propose.proposal import Proposal

_MOST_LINES = 50  # Of each kind of finding, so that a bad file does not flood the terminal.


@click.command()
@lab_argument
@click.option("-o", "--output", type=Path, help="A .csv, .xlsx, .zip (journal archive) or .ics (schedule) file.")
@click.option("--history", is_flag=True, help="Every change, in place of the censuses.")
@experiment_option
def export(lab_path: Path, output: Path | None, history: bool, experiment: str | None) -> None:
    """Write the censuses as CSV, a row each, to standard output or a file."""
    from lpa_desk.analysis.prediction.one_step import expected_by_day
    from lpa_desk.analysis.warning.expectation.training import forecasts
    from lpa_desk.exchange.exporting import export as files
    from lpa_desk.exchange.exporting import tidy
    from lpa_desk.lab.records import queries
    from lpa_desk.lab.storage.lab import Lab

    with Lab(lab_path) as lab:
        chosen = queries.experiments(lab) if experiment is None else [queries.find_experiment(lab, experiment)]
        if output:
            with progress_shown("Exporting") as progress:
                files.export(lab, output, chosen, expected_by_day, history, progress, forecasts)
        elif history:
            common.print_csv(*tidy.history_table(lab, chosen))
        else:
            common.print_csv(*tidy.census_table(lab, chosen, expected_by_day, forecast=forecasts))


@click.command("import")
@lab_argument
@click.argument("source", metavar="FILE", type=Path)
@click.option("--sheet", metavar="NAME", help="The sheet to read, or '*' for all.")
@click.option(
    "--map",
    "maps",
    metavar="FIELD=COLUMN",
    multiple=True,
    help="COLUMN may be a+b, or empty for none. field=Eggs keeps a column as a field of your own.",
)
@click.option(
    "--columns",
    metavar="STAGES=HOW",
    multiple=True,
    help="For stages with several columns each: L,P,A=mean averages them, and L=cultures reads each as a culture.",
)
@click.option(
    "--time-of",
    "times",
    metavar="NAME=TIME",
    multiple=True,
    help="The time of a sheet, table or column whose name gives none, as in Final=8. With no TIME it is left out.",
)
@click.option("--dates", type=click.Choice(["dmy", "mdy", "ymd"]), help="The order of day, month and year.")
@click.option("--experiment", metavar="NAME", help="The experiment to add to, or to make.")
@click.option(
    "--went-back",
    type=click.Choice(["as-counted", "as-instructed"]),
    help="Whether the numbers are those returned to the bottle (as-counted), or the rules give those.",
)
@click.option("--protocol", metavar="TEMPLATE_OR_FILE", help="Give the cultures this design's rules and parameter set.")
@click.option(
    "--repeated-week",
    type=click.Choice(["went-back", "first", "second"]),
    help="For a week with two rows: the second was returned to the bottle, or which one to keep.",
)
@click.option(
    "--treatments",
    type=click.Choice(["file", "lab"]),
    help="Whose treatments are right, if the file and the lab disagree.",
)
@click.option(
    "--misspelt", type=click.Choice(["merge", "keep"]), help="For a culture's name that looks like a typing mistake."
)
@click.option("--encoding", metavar="CODEC", help="The code page of a text file, such as cp1250 or shift_jis.")
@click.option("--missing", metavar="CODES", help='Codes that mean "not counted", such as 999,-1, or none.')
@click.option("--merged-counts", type=click.Choice(["each", "first", "missing"]), help="For a count in a merged cell.")
@click.option("--blank-rates", type=click.Choice(["above", "none"]), help="For a culture with no rate or flour weight.")
@click.option("--keep-existing", is_flag=True, help="Where the lab disagrees, keep its values and add the rest.")
@click.option("--dry-run", is_flag=True, help="Show the reading, and store nothing.")
@who_option
@json_option
def import_(
    lab_path: Path,
    source: Path,
    sheet: str | None,
    maps: tuple[str, ...],
    columns: tuple[str, ...],
    times: tuple[str, ...],
    dates: str | None,
    experiment: str | None,
    went_back: str | None,
    keep_existing: bool,
    dry_run: bool,
    who: str,
    as_json: bool,
    **answers: str | None,
) -> None:
    """Bring in counts from CSV, TSV, xlsx, xls, ods or an exported archive. LAB is made if it is absent."""
    from lpa_desk.exchange.importing.findings import ImportChoices
    from lpa_desk.exchange.importing.propose.proposal import propose, store
    from lpa_desk.exchange.importing.read.sheets import read_file
    from lpa_desk.lab.bench.notices import changed_orders
    from lpa_desk.lab.records import queries
    from lpa_desk.lab.storage.lab import Lab

    mapping: dict[str, tuple[str, ...]]
    mapping = {field: (text,) if text.strip() else () for field, text in common.pairs(maps, "--map", "P=Pupae").items()}
    if mapping.get("field"):  # it alone may be given more than once
        given = (common.pairs([each], "--map", "field=Eggs").get("field", "") for each in maps)
        mapping["field"] = tuple(dict.fromkeys(text for text in given if text.strip()))
    choices = ImportChoices(
        sheet,
        mapping,
        dates,
        experiment,
        went_back,
        columns=common.pairs(columns, "--columns", "L=mean"),
        times=common.pairs(times, "--time-of", "Final=8"),
        **answers,
    )

    def is_stopped(proposal: "Proposal") -> bool:
        has_conflicts = proposal.comparison.conflicts and not keep_existing
        return bool(proposal.findings.questions or proposal.findings.blocking or has_conflicts)

    with progress_shown("Importing") as progress:
        book = read_file(source, portion(progress, 0, 0.15), answers["encoding"])
        reading = portion(progress, 0.15, 0.5)
        # A lab that is absent is made only once the file is known to have something to store in it.
        for_new_lab = None if lab_path.exists() else propose(book, choices, None, reading)

        def bring_in(lab: Lab) -> "Proposal":
            # Another program may have made the lab, and filled it, since the file was read for a new one.
            if for_new_lab and not queries.experiments(lab):
                proposal = for_new_lab
            else:
                proposal = propose(book, choices, lab, reading)
            if not (is_stopped(proposal) or dry_run):
                proposal.comparison = store(lab, proposal, keep_existing, portion(progress, 0.5, 1))
                for text in changed_orders(lab):
                    proposal.findings.note(proposal.table.place(), text)
            return proposal

        if for_new_lab and (is_stopped(for_new_lab) or dry_run):
            proposal = for_new_lab
        else:
            proposal = Lab.update_or_create(lab_path, who, bring_in)
    stored = not (is_stopped(proposal) or dry_run)
    show(as_json, _json_report(proposal, stored) if as_json else {}, _text_report(proposal, stored))
    if proposal.findings.questions and not as_json:
        raise LpaError(_how_to_answer(proposal.findings.questions[0]))
    proposal.check_ready()  # raises for a question or a blocking problem, which leaves only conflicts
    if is_stopped(proposal):
        conflicts = proposal.comparison.conflicts
        raise LpaError(
            f"Nothing was imported: {several(len(conflicts), 'census conflicts', 'censuses conflict')} with the lab's. "
            f"{conflicts[0]} Add --keep-existing to import the rest, or --experiment NAME if these are other cultures."
        )


@click.command("undo-import")
@lab_argument
@click.argument("number", type=int, required=False)
@click.option("--reason", default="undone from the command line")
@who_option
def undo_import(lab_path: Path, number: int | None, reason: str, who: str) -> None:
    """Undo the import with this NUMBER. Without one, list the imports."""
    from lpa_desk.lab.bench.notices import changed_orders
    from lpa_desk.lab.imports import storing
    from lpa_desk.lab.storage.lab import Lab

    with Lab(lab_path, who) as lab:
        if number is not None:
            done = storing.what_it_did(lab, number)
            verb = "Voided" if storing.undo(lab, number, reason) else "Took back"
            click.echo("\n".join([f"{verb} {done}.", *changed_orders(lab)]))
            return
        for each in storing.listed(lab):
            done = f"{each.censuses:,} censuses  (undone)" if each.undone else storing.what_it_did(lab, each.id)
            click.echo(f"{each.id}  {each.event.when}  {each.source}  {done}")


def _json_report(proposal: "Proposal", stored: bool) -> dict[str, Any]:
    findings = proposal.findings
    problems = [
        {
            "sheet": place.sheet,
            "row": _from_one(place.row),
            "column": _from_one(place.column),
            "text": findings.with_flags(text),
            "blocking": blocking,
        }
        for place, text, blocking in findings.problems
    ]
    return {
        "stored": stored,
        "sheet": proposal.sheet,
        "layout": proposal.layout,
        "mapping": proposal.mapping,
        "totals": proposal.totals,
        "new": proposal.comparison.new,
        "filled": len(proposal.comparison.filling),
        "already_stored": proposal.comparison.same,
        "conflicts": [str(conflict) for conflict in proposal.comparison.conflicts],
        "questions": [question.with_flags() for question in findings.questions],
        "problems": problems,
        "fields": {each.name: [field.to_table() for field in each.fields] for each in proposal.experiments},
        "departures": [each._asdict() for each in proposal.departures],
    }


def _from_one(index: int | None) -> int | None:
    return None if index is None else index + 1


def _how_to_answer(question: "ImportQuestion") -> str:
    """Return the error for an open question. It makes sense alone, in case standard output is not shown."""
    if not question.answers:
        return f"Nothing was imported. {question.text}"
    first = next(iter(question.answers.values())).as_flags()
    return f"Nothing was imported yet. {question.text} Add your answer's flags to the command, such as {first}"


def _text_report(proposal: "Proposal", stored: bool) -> Iterator[str]:
    from lpa_desk.exchange.importing.findings import ALL_SHEETS, in_plain_words

    findings, comparison = proposal.findings, proposal.comparison
    sheets = "Several sheets are" if proposal.sheet == ALL_SHEETS else f'Sheet "{proposal.sheet}" is'
    yield f"{sheets} read as {proposal.layout_in_words}."
    for table, mapping in proposal.readings:
        whose = f' of "{table.sheet}"' if table.is_an_experiment else ""
        pairs = ", ".join(f"{field}={'+'.join(names)}" for field, names in mapping.items())
        yield f"Mapping{whose}: {pairs or 'none yet'}"
    for name in dict.fromkeys(name for table, _ in proposal.readings for name in table.names):
        if (meaning := in_plain_words(name)) != name:
            yield f"  {name} stands for {meaning[0].lower()}{meaning[1:]}."
    for problem in findings.problems:
        if not problem.blocking:
            yield f"Note: {problem}"
            if assumption := findings.otherwise.get(problem.text):
                yield "  To change this, add the flags of your choice to the command:"
                yield from assumption.answer_lines()
    yield from _at_most("Problem", findings.blocking)
    yield from _at_most("Conflict", comparison.conflicts)
    yield from _at_most("Departure", proposal.departures)
    for question in findings.questions:
        yield f"Question: {question.text}"
        yield from question.answer_lines()
    if proposal.experiments and not (findings.blocking or findings.questions):
        yield proposal.summary
        add, fill = ("Added", "filled") if stored else ("Not stored. It would add", "fill")
        blanks = f", and {fill} blanks in {len(comparison.filling):,}" if comparison.filling else ""
        yield f"{add} {several(comparison.new, 'census', 'censuses')}{blanks}; the lab had {comparison.same:,} already."
        if comparison.fresh_days:
            yield f"{add} {several(len(comparison.fresh_days), 'note or value', 'notes or values')} for whole days."


def _at_most(kind: str, items: Sequence[object]) -> Iterator[str]:
    yield from (f"{kind}: {each}" for each in items[:_MOST_LINES])
    if len(items) > _MOST_LINES:
        yield f"… and {len(items) - _MOST_LINES:,} more, which --json lists."


COMMANDS = (export, import_, undo_import)
