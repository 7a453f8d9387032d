"""Make the demo lab: simulated experiments that are part of the way through, with bottles due today."""

import datetime as dt
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from lpa_desk.analysis.planning.simulated_bench import as_censuses, culture_protocols, run_treatment
from lpa_desk.lab.records import experiments, instructions, queries, saved
from lpa_desk.lab.storage import sqlite_file
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.protocol.design import Design, template
from lpa_desk.protocol.schedule import Schedule
from lpa_desk.support.files import NameTaken
from lpa_desk.support.folders import user_folder

# A template, the indices of the treatments taken from it, a letter for its cultures, and the week that falls today.
_EXPERIMENTS = (
    ("periodic-habitat", (1, 3), "F", 22),
    ("unmanipulated", (0,), "U", 30),
    ("hunt-for-chaos", (0, 5), "H", 56),
)


def demo_lab(today: dt.date) -> Path:
    """Return today's demo file, making it if need be. Those of earlier days are kept, since they may have been used."""
    path = user_folder() / "demo" / f"Simulated demo {today.isoformat()}.lpa"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        with suppress(NameTaken), sqlite_file.staging(path) as staged, Lab.create(staged, who="simulation") as lab:
            fill(lab, today)
    return path


def fill(lab: Lab, today: dt.date, seed: int = 7) -> None:
    """Add the demo's experiments to a lab, each counted up to the census before today's."""
    random = np.random.default_rng(seed)
    for name, treatments, letter, week in _EXPERIMENTS:
        design = _part_of(template(name), treatments, letter)
        add_simulated(lab, design, today - dt.timedelta(weeks=week), week - 2, random)


def add_simulated(lab: Lab, design: Design, start: dt.date, weeks: int, random: np.random.Generator) -> None:
    """Add an experiment to a lab, with simulated censuses for its first `weeks` weeks."""
    experiment = experiments.create(lab, design, start, simulated=True)
    so_far = Schedule(start, weeks)
    parameters = saved.parameter_set(lab, design.parameters)
    histories = []
    for plan in design.treatments:
        histories += run_treatment(plan, so_far, parameters, random, protocols=culture_protocols(design, plan))
    with lab.write("simulated") as change:
        for culture, history in zip(queries.cultures(lab, experiment.id), histories, strict=True):
            protocol_id = queries.treatment(lab, culture.treatment_id).version(0).id
            for census in as_censuses(culture.id, history, so_far):
                taken = census._replace(technician=lab.who, protocol_id=protocol_id, entered="simulation")
                change.put(instructions.with_instruction(lab, change, taken))


def _part_of(design: Design, treatments: tuple[int, ...], letter: str) -> Design:
    numbers = count(1)
    plans = [design.treatments[index] for index in treatments]
    renamed = (replace(plan, cultures=tuple(f"{letter}{next(numbers)}" for _ in plan.cultures)) for plan in plans)
    return replace(design, name=f"{design.name} (simulated)", treatments=tuple(renamed))
