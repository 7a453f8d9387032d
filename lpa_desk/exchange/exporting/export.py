"""Saving a lab's data as CSV, as a workbook, or as an archive for a journal."""

import datetime as dt
import io
import json
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli_w

from lpa_desk import __version__
from lpa_desk.exchange.exporting import own_fields, tidy
from lpa_desk.exchange.exporting.calendar import calendar_text
from lpa_desk.exchange.exporting.writing import OutputTable, save_csv, save_xlsx, write_csv
from lpa_desk.lab.records import queries, saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.storage.sqlite_file import SUFFIX
from lpa_desk.lab.values import Experiment
from lpa_desk.support.errors import LpaError
from lpa_desk.support.files import replacing, write_whole
from lpa_desk.support.progress import Progress, portion, silent


def export(
    lab: Lab,
    path: Path,
    experiments: list[Experiment],
    predict: tidy.Predict,
    history_only: bool = False,
    progress: Progress = silent,
    forecast: tidy.ForecastSource | None = None,
) -> None:
    """Save experiments as the path's suffix says: .xlsx, .zip (an archive), .ics (the schedule), or else as CSV."""
    suffix = path.suffix.lower()
    if suffix == SUFFIX or (path.exists() and path.samefile(lab.path)):
        raise LpaError(f"{path.name} is a lab file's name, and an export would destroy it. End the name in .csv.")
    if suffix in (".xls", ".ods"):
        raise LpaError(f"{suffix} files can be imported but not written. End the name in .xlsx or .csv.")
    censuses = tidy.census_table(lab, experiments, predict, portion(progress, 0, 0.5), forecast)
    history = tidy.history_table(lab, experiments, portion(progress, 0.5, 1))
    if suffix == ".xlsx":
        beside = {} if history_only else _side_tables(lab, experiments)
        dictionary = tidy.dictionary_table(tidy.census_columns(lab, experiments), beside)
        sheets = {"history": history, "dictionary": dictionary} | beside
        save_xlsx(path, sheets if history_only else {"censuses": censuses} | sheets)
    elif suffix == ".zip":
        _save_archive(lab, path, experiments, censuses, history)
    elif suffix == ".ics":
        write_whole(path, calendar_text(lab, experiments).encode())
    else:
        save_csv(path, history if history_only else censuses)


def _side_tables(lab: Lab, experiments: list[Experiment]) -> dict[str, OutputTable]:
    tables = {"fields": own_fields.fields_table(lab, experiments), "days": own_fields.days_table(lab, experiments)}
    return {name: table for name, table in tables.items() if table.rows}


def _save_archive(
    lab: Lab, path: Path, experiments: list[Experiment], censuses: OutputTable, history: OutputTable
) -> None:
    """Save a zipped Frictionless data package. It declares its encoding, so its tables have no byte-order mark."""
    tables = {"censuses": (censuses, tidy.census_columns(lab, experiments)), "history": (history, tidy.HISTORY_COLUMNS)}
    tables |= {name: (table, own_fields.SIDE_TABLES[name]) for name, table in _side_tables(lab, experiments).items()}
    declared = {field.column: field.to_table() for field in own_fields.exported_fields(lab, experiments)}
    documents = list(_toml_documents(lab, experiments))
    resources: list[dict[str, Any]] = []
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, (table, columns) in tables.items():
            with io.TextIOWrapper(archive.open(f"{name}.csv", "w", force_zip64=True), "utf-8", newline="") as stream:
                write_csv(stream, table)
            described = [declared.get(column.name, {}) | column._asdict() for column in columns]
            schema = {"fields": described, "missingValues": [""]}
            resource = {"name": name, "path": f"{name}.csv", "profile": "tabular-data-resource", "schema": schema}
            resources.append(resource)
        for name, title, text in documents:
            archive.writestr(f"{name}.toml", text)
            resources.append({"name": name, "path": f"{name}.toml", "title": title, "mediatype": "application/toml"})
        package = {
            "name": _slug(lab.path.stem),
            "title": "; ".join(each.title for each in experiments),
            "description": (
                f"Flour beetle censuses, exported by LPA Desk {__version__}. Text that begins with =, +, - or @ "
                "has an apostrophe put before it. Designs show each treatment's latest protocol."
            ),
            "created": dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
            "resources": [resource | {"encoding": "utf-8"} for resource in resources],
        }
        archive.writestr("datapackage.json", json.dumps(package, indent=2, ensure_ascii=False))


def _toml_documents(lab: Lab, experiments: list[Experiment]) -> Iterator[tuple[str, str, str]]:
    """Yield the file name, title and text of each experiment's design and of each parameter set in use."""
    for number, each in enumerate(experiments, 1):
        yield f"design-{number}-{_slug(each.name)}", each.title, queries.design(lab, each.id).to_toml()
    in_use = [each.parameters for each in experiments]
    in_use += [treatment.parameters for each in experiments for treatment in queries.treatments(lab, each.id)]
    for number, name in enumerate(dict.fromkeys(in_use), 1):
        yield f"parameters-{number}-{_slug(name)}", name, tomli_w.dumps(saved.parameter_set(lab, name).to_table())


def _slug(name: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", name.lower())[:40].strip("-") or "lab"
