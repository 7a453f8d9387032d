"""The options, parsing of arguments and output that commands share."""

import getpass
import json
import math
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import click

from lpa_desk.protocol.schedule import day_of
from lpa_desk.support.errors import LpaError
from lpa_desk.support.progress import Progress

_QUIET_SECONDS = 1.0  # Progress is shown only after this long, so that quick commands do not flicker.


def _login_name() -> str:
    with suppress(KeyError, OSError):
        return getpass.getuser()
    return "unknown"


lab_argument = click.argument("lab_path", metavar="LAB", type=Path)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
experiment_option = click.option("--experiment", metavar="NAME", help="Which experiment, where the lab has several.")
seed_option = click.option("--seed", type=click.IntRange(0, 2**53), default=0, help="Seed of the random numbers.")
who_option = click.option(
    "--who",
    metavar="NAME",
    envvar="LPA_DESK_WHO",
    default=_login_name,
    help="The name to store; by default, your login.",
)
DATE = click.DateTime(["%Y-%m-%d"])


def show(as_json: bool, data: dict[str, Any], lines: Iterable[str]) -> None:
    """Print a command's result: `data` as JSON, or else `lines` as text."""
    click.echo(json.dumps(_for_json(data), ensure_ascii=False) if as_json else "\n".join(lines))


def print_csv(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    from lpa_desk.exchange.exporting.writing import OutputTable, write_csv

    write_csv(sys.stdout, OutputTable(columns, rows))


def pairs(texts: Iterable[str], option: str, example: str) -> dict[str, str]:
    """Parse KEY=VALUE arguments. `option` and `example` are for the error message."""
    found = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not equals:
            raise LpaError(f'{option} takes a name, = and a value, not "{text}". For example: {option} {example}')
        found[key.strip()] = value
    return found


def numbers(text: str, option: str, separator: str = ",") -> list[float]:
    try:
        return [float(piece) for piece in text.split(separator)]
    except ValueError:
        raise LpaError(f'{option} takes numbers separated by "{separator}", not "{text}".') from None


def days_in(weeks: str | None) -> tuple[int | None, int | None]:
    """Parse `--weeks FROM:TO` into a first and a last day. An end that is left out is None."""
    ends = (weeks or ":").split(":")
    if len(ends) != 2:
        raise LpaError(f'--weeks takes FROM:TO, such as 40:80 or 20:, not "{weeks}".')
    first, last = (day_of(numbers(end, "--weeks", ":")[0]) if end.strip() else None for end in ends)
    return first, last


def values(texts: Iterable[str], option: str) -> dict[str, float]:
    """Parse KEY=NUMBER arguments."""
    found = {}
    for key, text in pairs(texts, option, "mu_a=0.96").items():
        try:
            found[key] = float(text)
        except ValueError:
            raise LpaError(f'{option} {key} takes a number, such as 0.5, not "{text}".') from None
    return found


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Return a table as indented lines, with its columns lined up."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def state_text(state: Iterable[float]) -> str:
    return "(" + ", ".join(f"{value:.2f}".removesuffix(".00") for value in state) + ")"


@contextmanager
def progress_shown(label: str) -> Iterator[Progress]:
    """Yield a progress callback that shows a percentage on a terminal, and erase that when the work ends."""
    due = time.monotonic() + _QUIET_SECONDS
    shown = False

    def report(fraction: float) -> None:
        nonlocal due, shown
        if time.monotonic() > due and sys.stderr.isatty():
            click.echo(f"\r{label}: {fraction:.0%} (Ctrl+C cancels) ", nl=False, err=True)
            due = time.monotonic() + 0.1
            shown = True

    try:
        yield report
    finally:
        if shown:
            click.echo("\r\033[K", nl=False, err=True)


def _for_json(value: Any) -> Any:
    """Convert a value for strict JSON: arrays to lists, complex numbers to pairs, and NaN and infinities to None."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _for_json(each) for key, each in value.items()}
    if isinstance(value, complex):
        value = [value.real, value.imag]
    if isinstance(value, (list, tuple)):
        return [_for_json(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
