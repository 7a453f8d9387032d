"""The command `fields`, which lists, adds and retires an experiment's own fields, and sets a day's values."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import click

from lpa_desk.cli.common import DATE, experiment_option, json_option, lab_argument, pairs, show, who_option
from lpa_desk.protocol.fields import FIELD_KINDS, FIELD_SCOPES, Field, named, values_in_words
from lpa_desk.protocol.schedule import date_name
from lpa_desk.support.errors import LpaError, unknown


@click.command("fields")
@lab_argument
@experiment_option
@click.option("--add", metavar="NAME", help="Add a field, ask for a retired one again, or give one new --choices.")
@click.option("--kind", type=click.Choice(list(FIELD_KINDS)), help="What the added field holds.")
@click.option("--unit", help="The unit of a number, such as mg.")
@click.option("--choices", metavar="A,B,C", help="The choices, such as none,some,heavy.")
@click.option("--per", type=click.Choice(list(FIELD_SCOPES)), help="A value for each census (the default) or day.")
@click.option("--retire", metavar="NAME", help="Stop asking for a field. Its values stay.")
@click.option("--set", "daily", metavar="NAME=VALUE", multiple=True, help="A daily field's value on --date.")
@click.option("--date", type=DATE, help="The day whose values are set or shown; today by default.")
@click.option("--reason", default="", help="Why a day's value is changed.")
@who_option
@json_option
def own_fields(
    lab_path: Path,
    experiment: str | None,
    add: str | None,
    retire: str | None,
    daily: tuple[str, ...],
    date: dt.datetime | None,
    reason: str,
    who: str,
    as_json: bool,
    **declared: str | None,
) -> None:
    """List, add or retire an experiment's own fields, such as eggs or mass, or set a day's values."""
    from lpa_desk.lab.records import days, fields, queries
    from lpa_desk.lab.storage.lab import Lab

    given = {key: text for key, text in declared.items() if text is not None}
    if given and add is None:
        raise LpaError(f"--{min(given)} describes a field that is being added. Give its name with --add.")
    day = date.date() if date else dt.date.today()
    with Lab(lab_path, who) as lab:
        seen = queries.find_experiment(lab, experiment)
        wanted = _changed(seen.fields, add, given, retire)
        if wanted != list(seen.fields) or daily:
            with lab.all_or_nothing():
                if wanted != list(seen.fields):
                    fields.declare(lab, seen, wanted)
                daily_fields = [each for each in wanted if each.per == "day"]
                days.set_values(lab, day, fields.checked(daily_fields, field_values(daily, "--set")), reason)
        values = days.values(lab, day)
    lines = [f"{each.name}: {each.description}{' (retired)' if each.retired else ''}" for each in wanted]
    if values:
        lines.append(f"On {date_name(day)}: {values_in_words(wanted, values)}")
    data = {"fields": [each.to_table() for each in wanted], "day_fields": values}
    show(as_json, data, lines or [f'"{seen.name}" has no fields of its own. Add one with --add NAME --kind KIND.'])


def field_values(texts: Sequence[str], option: str) -> dict[str, str]:
    """Parse NAME=VALUE arguments. As for a count, NA means that there is no value."""
    typed = pairs(texts, option, "eggs=12")
    if len({name.casefold() for name in typed}) < len(texts):
        raise LpaError(f"{option} names the same field twice. Give each field one value.")
    return {name: "" if text.strip() == "NA" else text for name, text in typed.items()}


def _changed(fields: Sequence[Field], add: str | None, given: dict[str, str], retire: str | None) -> list[Field]:
    """Return the fields with one added or declared afresh, and one retired."""
    by_name = {field.name: field for field in fields}
    if add is not None:
        known = named(fields, add)
        table = (replace(known, retired=False).to_table() if known else {"name": add}) | given
        if "choices" in given:
            table = {"kind": "choice"} | table | {"choices": given["choices"].split(",")}
        added = Field.from_table(table)
        by_name[added.name] = added
    if retire is not None:
        retired = named(by_name.values(), retire)
        if retired is None:
            raise unknown("field", retire, list(by_name))
        by_name[retired.name] = replace(retired, retired=True)
    return list(by_name.values())
