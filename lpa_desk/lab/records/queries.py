"""Functions that read experiments, treatments, cultures and censuses from a lab file.

A `day` is the scheduled number of days since set-up, which names a census. What an undone import made is marked as
withdrawn, and is left out.
"""

import datetime as dt
import json
import math
from dataclasses import replace
from functools import lru_cache

from lpa_desk.lab.records.flour_lists import own_protocol, own_treatment
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import CENSUS_COLUMNS, Census, Culture, Event, Experiment, ProtocolVersion, Series, Treatment
from lpa_desk.protocol.design import Design, TreatmentDesign
from lpa_desk.protocol.fields import Field, fields_from
from lpa_desk.protocol.instruction import Instruction
from lpa_desk.protocol.rules import Orders, PlannedMove, Protocol
from lpa_desk.protocol.schedule import Schedule
from lpa_desk.protocol.states import STAGES, Bottle, State
from lpa_desk.support.errors import LpaError, unknown
from lpa_desk.support.progress import Progress, silent

_CENSUS = f"SELECT {', '.join(CENSUS_COLUMNS)} FROM census"
_EXPERIMENT = (
    "SELECT id, name, parameters, start_date, weeks, interval_days, "
    "(SELECT json_group_array(json_array(from_day, days)) FROM shift WHERE experiment_id = experiment.id), "
    "experiment.fields, simulated, running FROM experiment"
)
_CULTURE = "SELECT culture.id, culture.name, treatment_id, end_reason FROM culture"


def experiments(lab: Lab) -> list[Experiment]:
    """Return the experiments of a lab.

    Args:
        lab: The open lab file.

    Returns:
        Its experiments, running or not, oldest first.
    """
    return [_experiment(*row) for row in lab.rows(f"{_EXPERIMENT} WHERE NOT withdrawn")]


def experiment(lab: Lab, experiment_id: int) -> Experiment:
    return _experiment(*lab.rows(f"{_EXPERIMENT} WHERE id = ?", experiment_id)[0])


def find_experiment(lab: Lab, name: str | None) -> Experiment:
    """Return the experiment of that name. The name may be None if the lab has only one."""
    found = {each.name: each for each in experiments(lab)}
    if name is None and len(found) == 1:
        return next(iter(found.values()))
    if name is None:
        choices = ", ".join(found) or "it has none yet"
        raise LpaError(f"Say which experiment of {lab.path.name} you mean, with --experiment ({choices}).")
    if name not in found:
        raise unknown("experiment", name, found)
    return found[name]


def treatments(lab: Lab, experiment_id: int) -> list[Treatment]:
    rows = lab.rows("SELECT id FROM treatment WHERE experiment_id = ? AND NOT withdrawn", experiment_id)
    return [treatment(lab, treatment_id) for (treatment_id,) in rows]


def find_treatment(lab: Lab, of: Experiment, name: str) -> Treatment:
    named = {each.name: each for each in treatments(lab, of.id)}
    if name not in named:
        raise unknown("treatment", name, named)
    return named[name]


def treatment(lab: Lab, treatment_id: int) -> Treatment:
    sql = "SELECT experiment_id, name, parameters, start_L, start_P, start_A FROM treatment WHERE id = ?"
    experiment_id, name, own_parameters, *start = lab.rows(sql, treatment_id)[0]
    rows = lab.rows(
        "SELECT protocol.id, from_day, body, event.* FROM protocol JOIN event ON event.id = event_id "
        "WHERE treatment_id = ? ORDER BY protocol.id",
        treatment_id,
    )
    versions = tuple(
        ProtocolVersion(protocol_id, from_day, _protocol(body), Event(*event))
        for protocol_id, from_day, body, *event in rows
    )
    return Treatment(treatment_id, experiment(lab, experiment_id), name, State(*start), versions, own_parameters)


def protocol(lab: Lab, protocol_id: int) -> Protocol:
    return _protocol(lab.value("SELECT body FROM protocol WHERE id = ?", protocol_id))


def cultures(lab: Lab, experiment_id: int) -> list[Culture]:
    rows = lab.rows(
        f"{_CULTURE} JOIN treatment ON treatment.id = treatment_id "
        "WHERE experiment_id = ? AND NOT culture.withdrawn ORDER BY treatment_id, culture.id",
        experiment_id,
    )
    return list(map(Culture._make, rows))


def cultures_by_name(lab: Lab, experiment_id: int) -> dict[str, Culture]:
    """Return an experiment's cultures by name. One that was renumbered at set-up is there by its design's name too."""
    members = cultures(lab, experiment_id)
    design_names = dict(
        lab.rows(
            "SELECT row_id, json_extract(old, '$.name') FROM edit CROSS JOIN event ON event.id = event_id "
            "WHERE table_name = 'culture' AND old IS NOT NULL AND action = 'experiment set up'"
        )
    )
    renumbered = {design_names[each.id]: each for each in members if each.id in design_names}
    return renumbered | {each.name: each for each in members}


def in_counting_order(lab: Lab, experiment_id: int) -> list[Culture]:
    """Return an experiment's cultures in the order of the worklist, which need not be by treatment."""
    return sorted(cultures(lab, experiment_id), key=lambda each: each.id)


def culture(lab: Lab, culture_id: int) -> Culture:
    rows = lab.rows(f"{_CULTURE} WHERE id = ? AND NOT withdrawn", culture_id)
    if not rows:
        raise LpaError("That culture is not in this lab file. Choose another.")
    return Culture(*rows[0])


def distinct_name(lab: Lab, culture_id: int) -> str:
    """Return a culture's name, followed by its experiment's if another culture has the same name."""
    name, home, shared = lab.rows(
        "SELECT this.name, experiment.name, EXISTS (SELECT 1 FROM culture WHERE name = this.name AND id != this.id "
        "AND NOT withdrawn) FROM culture AS this JOIN treatment ON treatment.id = treatment_id "
        "JOIN experiment ON experiment.id = experiment_id WHERE this.id = ?",
        culture_id,
    )[0]
    return f"{name} ({home})" if shared else name


def find_culture(lab: Lab, name: str, experiment_name: str | None = None) -> Culture:
    among = experiments(lab) if experiment_name is None else [find_experiment(lab, experiment_name)]
    rows = lab.rows(f"{_CULTURE} WHERE name = ? AND NOT withdrawn", name.strip())
    homes = {each: treatment(lab, each.treatment_id).experiment for each in map(Culture._make, rows)}
    found = [each for each, home in homes.items() if home in among]
    if not found and experiment_name is not None:
        found = list(filter(None, [cultures_by_name(lab, among[0].id).get(name.strip())]))
    if not found:
        raise unknown("culture", name, (each.name for home in among for each in cultures(lab, home.id)))
    if len(found) > 1:
        names = ", ".join(homes[each].name for each in found)
        raise LpaError(f'Several experiments have a culture "{name}". Choose one with --experiment: {names}.')
    return found[0]


def census(lab: Lab, culture_id: int, day: int) -> Census | None:
    """Return a culture's current record of that day, even if it is void."""
    return _one(lab, "culture_id = ? AND day = ?", culture_id, day)


def censuses_on(lab: Lab, of: Experiment, date: dt.date) -> list[Census]:
    """Return the censuses that were counted on a date, and the undated ones, such as missed, that were due then."""
    day = (of.schedule.unshifted(date) - of.schedule.start).days if of.schedule.start else None
    members = "SELECT culture.id FROM culture JOIN treatment ON treatment.id = treatment_id WHERE experiment_id = ?"
    where = f"culture_id IN ({members}) AND status != 'void' AND (date = ? OR date IS NULL AND day = ?)"
    return _all(lab, where, of.id, date.isoformat(), day)


def latest_day(lab: Lab, culture_id: int) -> int:
    """Return the day of a culture's latest record that is not void."""
    sql = "SELECT day FROM census WHERE culture_id = ? AND status != 'void' ORDER BY day DESC LIMIT 1"
    return lab.value(sql, culture_id) or 0


def counted_stages(lab: Lab, experiment_id: int) -> list[str]:
    """Return the stages that any of an experiment's censuses after set-up has, or all three until there is one."""
    sql = """SELECT 1 FROM treatment JOIN culture ON treatment_id = treatment.id JOIN census ON culture_id = culture.id
        WHERE experiment_id = ? AND day > 0 AND status != 'void' AND {}_regulated IS NOT NULL LIMIT 1"""
    return [stage for stage in STAGES if lab.value(sql.format(stage), experiment_id)] or list(STAGES)


def first_census(lab: Lab, culture_id: int) -> Census | None:
    return _one(lab, "culture_id = ? AND status = 'done' ORDER BY day", culture_id)


def census_before(lab: Lab, culture_id: int, day: int) -> Census | None:
    """Return a culture's latest census with counts before that day."""
    return _one(lab, "culture_id = ? AND day < ? AND status IN ('counted', 'done') ORDER BY day DESC", culture_id, day)


def next_census(lab: Lab, before: Census) -> Census | None:
    """Return the record that lies exactly one step after this one."""
    one_step = (
        "SELECT interval_days FROM culture JOIN treatment ON treatment.id = treatment_id "
        "JOIN experiment ON experiment.id = experiment_id WHERE culture.id = ?1"
    )
    return _one(lab, f"culture_id = ?1 AND day = ?2 + ({one_step})", before.culture_id, before.day)


def counted_since(lab: Lab, culture_id: int, day: int) -> bool:
    """Whether the bottle has been opened at a later census."""
    where = "culture_id = ? AND day > ? AND status IN ('counted', 'done')"
    return bool(lab.value(f"SELECT 1 FROM census WHERE {where} LIMIT 1", culture_id, day))


def waiting(lab: Lab, culture_id: int | None = None) -> list[Census]:
    """Return the censuses that are counted but not finished, of one culture or of all."""
    where = "status = 'counted' AND culture_id BETWEEN ? AND ?"
    ids = (0, 2**62) if culture_id is None else (culture_id, culture_id)
    return list(map(Census.from_row, lab.rows(f"{_CENSUS} INDEXED BY census_unfinished WHERE {where}", *ids)))


def was_on_the_bench(lab: Lab, culture_id: int) -> bool:
    """Whether an instruction has been worked out for any census of this culture."""
    sql = "SELECT 1 FROM census WHERE culture_id = ? AND instruction_id IS NOT NULL AND status != 'void' LIMIT 1"
    return bool(lab.value(sql, culture_id))


def typed_lately(lab: Lab, like: Treatment, day: int, but_culture_id: int, most: int) -> list[Census]:
    """Return that day's typed censuses of the other cultures with this experiment and parameter set, latest first."""
    where = (
        "(culture_id, day) IN (SELECT culture.id, ? FROM culture JOIN treatment ON treatment.id = treatment_id "
        "WHERE experiment_id = ? AND coalesce(parameters, ?) = ? AND culture.id != ?) "
        "AND status IN ('counted', 'done') AND import_id IS NULL ORDER BY instruction_id DESC LIMIT ?"
    )
    home = like.experiment
    return _all(lab, where, day, home.id, home.parameters, like.parameters, but_culture_id, most)


def last_counted(lab: Lab) -> Census | None:
    """Return the census whose instruction was worked out most recently, unless it has been voided."""
    latest = "(SELECT culture_id, day FROM instruction ORDER BY id DESC LIMIT 1)"
    return _one(lab, f"(culture_id, day) = {latest} AND status != 'void'")


def censuses(lab: Lab, culture_id: int, voided_too: bool = False) -> list[Census]:
    return _all(lab, "culture_id = ? AND (? OR status != 'void') ORDER BY day", culture_id, voided_too)


def last_day(lab: Lab, experiment_id: int) -> int:
    """Return the latest day on which any of the experiment's cultures has a record."""
    day = lab.value(
        "SELECT max((SELECT day FROM census WHERE culture_id = culture.id AND status != 'void' "
        "ORDER BY day DESC LIMIT 1)) FROM culture JOIN treatment ON treatment.id = treatment_id "
        "WHERE experiment_id = ?",
        experiment_id,
    )
    return day or 0


def instruction(lab: Lab, of: Census) -> Instruction | None:
    """Return the instruction that was stored with a census. Set-ups and finished imports have none."""
    body = lab.value("SELECT body FROM instruction WHERE id = ?", of.instruction_id)
    return None if body is None else Instruction.from_json(body)


def treatment_of(lab: Lab, culture_id: int) -> Treatment:
    """Return a culture's treatment, with the culture's own list if its flour is random."""
    return own_treatment(lab, culture_id, treatment(lab, culture(lab, culture_id).treatment_id))


def orders_of(lab: Lab, census: Census, treatment: Treatment) -> Orders:
    """Return the rules and flour that were in force when a census was recorded, and its planned moves."""
    taken_under = (
        treatment.version(census.day).protocol if census.protocol_id is None else protocol(lab, census.protocol_id)
    )
    orders = orders_under(lab, census.culture_id, census.day, treatment, taken_under)
    return replace(orders, moves=moves) if (moves := planned_moves(lab, census)) else orders


def orders_under(lab: Lab, culture_id: int, day: int, treatment: Treatment, under: Protocol) -> Orders:
    """Return a protocol's orders for one bottle, with its own flour list and the old flour that it really holds."""
    interval_days = treatment.experiment.schedule.interval_days
    orders = own_protocol(lab, culture_id, under).orders(day, interval_days)
    if under.fresh_flour is None or (last := census_before(lab, culture_id, day)) is None:
        return orders
    skipped = range(last.day + interval_days, day, interval_days)
    missed = [each for each in skipped if treatment.orders(each).fresh_share and treatment.orders(each).old_flour_g]
    old_flour_g = last.flour_g or treatment.orders(last.day).flour_g
    return replace(orders, old_flour_g=old_flour_g, missed_replacement=max(missed, default=None))


def planned_moves(lab: Lab, census: Census) -> tuple[PlannedMove, ...]:
    """Return the moves that a person has added to a census's instruction."""
    shown = None if census.instruction_id is None else instruction(lab, census)
    return shown.moves if shown else ()


def previous_bottle(lab: Lab, culture_id: int, day: int, treatment: Treatment) -> Bottle | None:
    """Return what went back into the bottle one step before `day`, or None if that census was not finished."""
    before = census(lab, culture_id, day - treatment.experiment.schedule.interval_days)
    if before is None or before.status != "done":
        return None
    return Bottle(before.returned, before.flour_g or treatment.orders(before.day).flour_g)


def series(lab: Lab, culture_id: int) -> Series:
    found = culture(lab, culture_id)
    return _series(lab, found, treatment(lab, found.treatment_id))


def experiment_series(lab: Lab, experiment_id: int, progress: Progress = silent) -> list[Series]:
    """Return each culture of an experiment with its censuses, as the analyses take them.

    No lock is held between one culture and the next, so the bench never waits for this.

    Args:
        lab: The open lab file.
        experiment_id: The `id` of one of its experiments.
        progress: Called with the fraction that has been read.

    Returns:
        One `Series` for each culture, by treatment.
    """
    members = cultures(lab, experiment_id)
    by_id = {each.id: each for each in treatments(lab, experiment_id)}
    found = []
    for place, member in enumerate(members):
        progress(place / len(members))
        found.append(_series(lab, member, by_id[member.treatment_id]))
    return found


def series_between(lab: Lab, of: Culture, under: Treatment, first_day: int, last_day: int) -> Series:
    """Return a culture with only its censuses from `first_day` to `last_day`, both included."""
    where = "culture_id = ? AND day BETWEEN ? AND ? AND status != 'void' ORDER BY day"
    return _series(lab, of, under, _all(lab, where, of.id, first_day, last_day))


def design(lab: Lab, experiment_id: int) -> Design:
    """Return an experiment as a design, with each treatment's latest protocol."""
    found, members = experiment(lab, experiment_id), cultures(lab, experiment_id)
    designs = []
    for each in treatments(lab, experiment_id):
        if inside := [member for member in members if member.treatment_id == each.id]:
            # Imported treatments have no planned start; their first census stands in for it.
            first = first_census(lab, inside[0].id) if None in each.start else None
            start = State(*(number or 0 for number in (first.returned if first else each.start)))
            names = tuple(member.name for member in inside)
            designs.append(TreatmentDesign(each.name, names, start, each.versions[-1].protocol, each.own_parameters))
    interval = found.schedule.interval_days
    weeks = found.schedule.weeks or math.ceil(max(last_day(lab, experiment_id), interval) / 7)
    fields = tuple(each for each in found.fields if not each.retired)
    return Design(found.name, found.parameters, weeks, tuple(designs), interval, fields)


def _all(lab: Lab, where: str, *parameters: object) -> list[Census]:
    return list(map(Census.from_row, lab.rows(f"{_CENSUS} WHERE {where}", *parameters)))


def _one(lab: Lab, where: str, *parameters: object) -> Census | None:
    return next(iter(_all(lab, f"{where} LIMIT 1", *parameters)), None)


def _series(lab: Lab, of: Culture, under: Treatment, some: list[Census] | None = None) -> Series:
    records = tuple(censuses(lab, of.id) if some is None else some)
    ids = {record.protocol_id for record in records if record.protocol_id is not None}
    moves = {record.day: planned_moves(lab, record) for record in records if record.status == "counted"}
    applied = {protocol_id: own_protocol(lab, of.id, protocol(lab, protocol_id)) for protocol_id in ids}
    return Series(of, own_treatment(lab, of.id, under), records, applied, moves)


@lru_cache(maxsize=1024)
def _protocol(body: str) -> Protocol:
    return Protocol.from_table(json.loads(body))


@lru_cache(maxsize=256)
def _fields(body: str | None) -> tuple[Field, ...]:
    return fields_from(json.loads(body or "[]"))


def _experiment(
    id: int,
    name: str,
    parameters: str,
    start: str | None,
    weeks: int | None,
    interval: int,
    shifts: str,
    fields: str | None,
    *flags: int,
) -> Experiment:
    moved = tuple((first, days) for first, days in json.loads(shifts))
    schedule = Schedule(dt.date.fromisoformat(start) if start else None, weeks, interval, shifts=moved)
    simulated, running = map(bool, flags)
    return Experiment(id, name, parameters, schedule, simulated, running, _fields(fields))
