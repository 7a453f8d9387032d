"""Reading a lab file."""

import datetime as dt
import json
from functools import lru_cache

from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import CENSUS_COLUMNS, Census, Culture, Event, Experiment, ProtocolVersion, Series, Treatment
from lpa_desk.protocol.design import Design, TreatmentDesign
from lpa_desk.protocol.instruction import Instruction
from lpa_desk.protocol.rules import Orders, Protocol
from lpa_desk.protocol.schedule import Schedule
from lpa_desk.protocol.states import Bottle, State
from lpa_desk.support.errors import LpaError, unknown
from lpa_desk.support.progress import Progress, silent

_CENSUS = f"SELECT {', '.join(CENSUS_COLUMNS)} FROM census"
_EXPERIMENT = (
    "SELECT id, name, parameters, start_date, weeks, interval_days, "
    "(SELECT json_group_array(json_array(from_day, days)) FROM shift WHERE experiment_id = experiment.id), "
    "simulated, running FROM experiment"
)
_CULTURE = "SELECT culture.id, culture.name, treatment_id, end_reason FROM culture"


def experiments(lab: Lab) -> list[Experiment]:
    return [_experiment(*row) for row in lab.rows(f"{_EXPERIMENT} WHERE NOT withdrawn")]


def experiment(lab: Lab, experiment_id: int) -> Experiment:
    return _experiment(*lab.rows(f"{_EXPERIMENT} WHERE id = ?", experiment_id)[0])


def find_experiment(lab: Lab, name: str | None) -> Experiment:
    """By name, which may be left out if the lab has only one."""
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
    versions = tuple(ProtocolVersion(row[0], row[1], _protocol(row[2]), Event(*row[3:])) for row in rows)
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


def in_counting_order(lab: Lab, experiment_id: int) -> list[Culture]:
    """As on the worklist, where cultures that were allotted at random are not grouped by treatment."""
    return sorted(cultures(lab, experiment_id), key=lambda each: each.id)


def culture(lab: Lab, culture_id: int) -> Culture:
    rows = lab.rows(f"{_CULTURE} WHERE id = ? AND NOT withdrawn", culture_id)
    if not rows:
        raise LpaError("That culture is not in this lab file. Choose another.")
    return Culture(*rows[0])


def distinct_name(lab: Lab, culture_id: int) -> str:
    """Its name, with its experiment's where another experiment has a culture of that name."""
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
    homes = {Culture(*row): treatment(lab, row[2]).experiment for row in rows}
    found = [each for each, home in homes.items() if home in among]
    if not found:
        raise unknown("culture", name, (each.name for home in among for each in cultures(lab, home.id)))
    if len(found) > 1:
        names = ", ".join(homes[each].name for each in found)
        raise LpaError(f'Several experiments have a culture "{name}". Choose one with --experiment: {names}.')
    return found[0]


def census(lab: Lab, culture_id: int, day: int) -> Census | None:
    """The current record of that day, voided or not."""
    rows = lab.rows(f"{_CENSUS} WHERE culture_id = ? AND day = ?", culture_id, day)
    return Census.from_row(rows[0]) if rows else None


def censuses_on(lab: Lab, of: Experiment, date: dt.date) -> list[Census]:
    """Those counted on that date, and undated ones, such as missed censuses, that were due then."""
    day = (of.schedule.unshifted(date) - of.schedule.start).days if of.schedule.start else None
    members = "SELECT culture.id FROM culture JOIN treatment ON treatment.id = treatment_id WHERE experiment_id = ?"
    where = f"culture_id IN ({members}) AND status != 'void' AND (date = ? OR date IS NULL AND day = ?)"
    return list(map(Census.from_row, lab.rows(f"{_CENSUS} WHERE {where}", of.id, date.isoformat(), day)))


def latest_day(lab: Lab, culture_id: int) -> int:
    return (
        lab.value(
            "SELECT day FROM census WHERE culture_id = ? AND status != 'void' ORDER BY day DESC LIMIT 1", culture_id
        )
        or 0
    )


def first_census(lab: Lab, culture_id: int) -> Census | None:
    rows = lab.rows(f"{_CENSUS} WHERE culture_id = ? AND status = 'done' ORDER BY day LIMIT 1", culture_id)
    return Census.from_row(rows[0]) if rows else None


def census_before(lab: Lab, culture_id: int, day: int) -> Census | None:
    """The latest census with counts before that day."""
    where = "culture_id = ? AND day < ? AND status IN ('counted', 'done')"
    rows = lab.rows(f"{_CENSUS} WHERE {where} ORDER BY day DESC LIMIT 1", culture_id, day)
    return Census.from_row(rows[0]) if rows else None


def next_census(lab: Lab, before: Census) -> Census | None:
    """Return the record that lies exactly one step after this one."""
    one_step = (
        "SELECT interval_days FROM culture JOIN treatment ON treatment.id = treatment_id "
        "JOIN experiment ON experiment.id = experiment_id WHERE culture.id = ?1"
    )
    rows = lab.rows(f"{_CENSUS} WHERE culture_id = ?1 AND day = ?2 + ({one_step})", before.culture_id, before.day)
    return Census.from_row(rows[0]) if rows else None


def counted_since(lab: Lab, culture_id: int, day: int) -> bool:
    """Whether the bottle has been opened at a later census."""
    where = "culture_id = ? AND day > ? AND status IN ('counted', 'done')"
    return bool(lab.value(f"SELECT 1 FROM census WHERE {where} LIMIT 1", culture_id, day))


def waiting(lab: Lab, culture_id: int | None = None) -> list[Census]:
    """The censuses that are counted but not finished, of one culture or of all."""
    where = "status = 'counted' AND culture_id BETWEEN ? AND ?"
    ids = (0, 2**62) if culture_id is None else (culture_id, culture_id)
    return list(map(Census.from_row, lab.rows(f"{_CENSUS} INDEXED BY census_unfinished WHERE {where}", *ids)))


def was_on_the_bench(lab: Lab, culture_id: int) -> bool:
    """Whether this culture has a census that its instruction was worked out for."""
    sql = "SELECT 1 FROM census WHERE culture_id = ? AND instruction_id IS NOT NULL AND status != 'void' LIMIT 1"
    return bool(lab.value(sql, culture_id))


def typed_lately(lab: Lab, like: Treatment, day: int, but_culture_id: int, most: int) -> list[Census]:
    """That day's censuses of other cultures of this experiment and set, latest first. Imported ones are left out."""
    where = (
        "(culture_id, day) IN (SELECT culture.id, ? FROM culture JOIN treatment ON treatment.id = treatment_id "
        "WHERE experiment_id = ? AND coalesce(parameters, ?) = ? AND culture.id != ?) "
        "AND status IN ('counted', 'done') AND import_id IS NULL ORDER BY instruction_id DESC LIMIT ?"
    )
    home = like.experiment
    rows = lab.rows(f"{_CENSUS} WHERE {where}", day, home.id, home.parameters, like.parameters, but_culture_id, most)
    return list(map(Census.from_row, rows))


def last_counted(lab: Lab) -> Census | None:
    """The census whose instruction was worked out most recently, unless it has been voided."""
    latest = "(SELECT culture_id, day FROM instruction ORDER BY id DESC LIMIT 1)"
    rows = lab.rows(f"{_CENSUS} WHERE (culture_id, day) = {latest} AND status != 'void'")
    return Census.from_row(rows[0]) if rows else None


def censuses(lab: Lab, culture_id: int, voided_too: bool = False) -> list[Census]:
    rows = lab.rows(f"{_CENSUS} WHERE culture_id = ? AND (? OR status != 'void') ORDER BY day", culture_id, voided_too)
    return list(map(Census.from_row, rows))


def last_day(lab: Lab, experiment_id: int) -> int:
    """The latest day on which any of the experiment's cultures has a record."""
    day = lab.value(
        "SELECT max((SELECT day FROM census WHERE culture_id = culture.id AND status != 'void' "
        "ORDER BY day DESC LIMIT 1)) FROM culture JOIN treatment ON treatment.id = treatment_id "
        "WHERE experiment_id = ?",
        experiment_id,
    )
    return day or 0


def instruction(lab: Lab, of: Census) -> Instruction | None:
    """As it was shown. Set-up and imported records have none."""
    body = lab.value("SELECT body FROM instruction WHERE id = ?", of.instruction_id)
    return None if body is None else Instruction.from_json(body)


def treatment_of(lab: Lab, culture_id: int) -> Treatment:
    return treatment(lab, culture(lab, culture_id).treatment_id)


def orders_of(lab: Lab, census: Census, treatment: Treatment) -> Orders:
    """The rules that this census was taken under."""
    if census.protocol_id is None:
        return treatment.orders(census.day)
    return protocol(lab, census.protocol_id).orders(census.day, treatment.experiment.schedule.interval_days)


def previous_bottle(lab: Lab, culture_id: int, day: int, treatment: Treatment) -> Bottle | None:
    """What went back one step before `day`, if that census was taken and finished."""
    before = census(lab, culture_id, day - treatment.experiment.schedule.interval_days)
    if before is None or before.status != "done":
        return None
    return Bottle(before.returned, before.flour_g or treatment.orders(before.day).flour_g)


def series(lab: Lab, culture_id: int) -> Series:
    found = culture(lab, culture_id)
    return _series(lab, found, treatment(lab, found.treatment_id))


def experiment_series(lab: Lab, experiment_id: int, progress: Progress = silent) -> list[Series]:
    """No lock is held between one culture and the next, so the bench never waits for this."""
    members = cultures(lab, experiment_id)
    by_id = {each.id: each for each in treatments(lab, experiment_id)}
    found = []
    for place, member in enumerate(members):
        progress(place / len(members))
        found.append(_series(lab, member, by_id[member.treatment_id]))
    return found


def series_between(lab: Lab, of: Culture, under: Treatment, first_day: int, last_day: int) -> Series:
    """With only the censuses of those days, both included."""
    where = "culture_id = ? AND day BETWEEN ? AND ? AND status != 'void' ORDER BY day"
    rows = lab.rows(f"{_CENSUS} WHERE {where}", of.id, first_day, last_day)
    return _series(lab, of, under, list(map(Census.from_row, rows)))


def design(lab: Lab, experiment_id: int) -> Design:
    """The experiment as a design, under each treatment's latest protocol."""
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
    weeks = found.schedule.weeks or -(-max(last_day(lab, experiment_id), interval) // 7)
    return Design(found.name, found.parameters, weeks, tuple(designs), interval)


def _series(lab: Lab, of: Culture, under: Treatment, some: list[Census] | None = None) -> Series:
    records = tuple(censuses(lab, of.id) if some is None else some)
    ids = {record.protocol_id for record in records if record.protocol_id is not None}
    return Series(of, under, records, {protocol_id: protocol(lab, protocol_id) for protocol_id in ids})


@lru_cache(maxsize=1024)
def _protocol(body: str) -> Protocol:
    return Protocol.from_table(json.loads(body))


def _experiment(
    id: int, name: str, parameters: str, start: str | None, weeks: int | None, interval: int, shifts: str, *flags: int
) -> Experiment:
    moved = tuple((first, days) for first, days in json.loads(shifts))
    schedule = Schedule(dt.date.fromisoformat(start) if start else None, weeks, interval, shifts=moved)
    return Experiment(id, name, parameters, schedule, bool(flags[0]), bool(flags[1]))
