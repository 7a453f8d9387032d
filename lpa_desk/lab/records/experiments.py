"""Setting up experiments, treatments and cultures, and changing them as they run. None of this alters an old census.

An argument named `seen` is the record as the user saw it. If it has changed since, `StaleView` is raised.
"""

import datetime as dt
import json
from collections.abc import Iterable, Mapping

from lpa_desk.lab.records import due_dates, fields, flour_lists, queries, saved
from lpa_desk.lab.records.censuses import check_reason
from lpa_desk.lab.storage.faults import StaleView
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.storage.transaction import Transaction
from lpa_desk.lab.values import Census, Culture, Experiment, Treatment
from lpa_desk.protocol.design import Design, allot, check_name, check_rules_come_round, in_name_order
from lpa_desk.protocol.rules import Protocol
from lpa_desk.protocol.schedule import WEEKS, Schedule, check_date, week_name
from lpa_desk.protocol.states import Counts, State, whole_numbers
from lpa_desk.support.errors import LpaError


def create(
    lab: Lab,
    design: Design,
    start: dt.date,
    simulated: bool = False,
    allot_seed: int | None = None,
    new_names: Mapping[str, str] | None = None,
) -> Experiment:
    """Add an experiment, with each culture's starting numbers as its week 0.

    With `allot_seed` the cultures go to treatments at random, and are counted in the order of their names.
    `new_names`, from `bottle_numbers.unused`, replace those of the design, by which commands can still find them.
    """
    names = tuple(name for plan in design.treatments for name in plan.cultures)
    reason = ""
    if allot_seed is not None:
        design, names = allot(design, allot_seed), in_name_order(names)
        reason = f"Allotted at random, seed {int(allot_seed)}"
    for name in (design.parameters, *design.own_sets):
        saved.parameter_set(lab, name)  # raises if there is none of that name
    with lab.write("experiment set up", reason) as change:
        _check_free(design.name, "experiment", queries.experiments(lab))
        schedule = Schedule(check_date(start), design.weeks, design.interval_days)
        experiment_id = insert_experiment(change, design.name, design.parameters, schedule, simulated)
        if design.fields:
            fields.put(lab, change, experiment_id, design.fields)
        treatment_of: dict[str, Treatment] = {}
        for plan in design.treatments:
            treatment_id = insert_treatment(
                change, experiment_id, plan.name, plan.start, plan.protocol, parameters=plan.parameters
            )
            treatment_of |= dict.fromkeys(plan.cultures, queries.treatment(lab, treatment_id))
        protocols = design.protocols_by_culture()
        for name in names:
            treatment = treatment_of[name]
            culture_id = _set_up(lab, change, treatment, name, 0, treatment.start, protocols[name].list_number)
            if new_names and name in new_names:  # as an edit, so that the history keeps the design's name
                change.update("culture", culture_id, {"name": new_names[name]})
    return queries.experiment(lab, experiment_id)


def edit(lab: Lab, seen: Experiment, wanted: Experiment) -> None:
    """Change an experiment's name, start date, length or parameter set, or whether it is on the worklist."""
    name = check_name(wanted.name, "experiment")
    schedule = wanted.schedule
    saved.parameter_set(lab, wanted.parameters)
    if wanted.running and schedule.start is None:
        raise LpaError("An experiment on the worklist needs the date of its week 0. Give it.")
    with lab.write("experiment changed") as change:
        _check_unchanged(seen, queries.experiment(lab, seen.id))
        _check_free(name, "experiment", queries.experiments(lab), seen.id)
        last = queries.last_day(lab, seen.id)
        if schedule.weeks is not None and WEEKS.check(schedule.weeks) * 7 < last:
            raise LpaError(f"There are censuses up to {week_name(last)}. Choose a length that includes them.")
        values = {
            "name": name,
            "parameters": wanted.parameters,
            "start_date": schedule.start and check_date(schedule.start).isoformat(),
            "weeks": schedule.weeks,
            "running": int(wanted.running),
        }
        change.update("experiment", seen.id, values)
        _draw_flour_lists(lab, change, seen.id)


def shift(lab: Lab, seen: Experiment, from_day: int, days: int, reason: str) -> list[str]:
    """Move the due dates from `from_day` on, as for a holiday, and return any warnings. An opposite shift undoes it."""
    return move_dates(lab, [due_dates.from_day_on(seen, from_day, days)], reason)


def move_dates(lab: Lab, moves: list[due_dates.DateMove], reason: str) -> list[str]:
    """Make these moves as one event, and return their warnings. The weeks keep their numbers, rules and flour."""
    with lab.write("census day moved" if moves[0].alone else "schedule shifted", check_reason(reason)) as change:
        for move in moves:
            _check_unchanged(move.experiment, queries.experiment(lab, move.experiment.id))
        for move in moves:
            for from_day, days in move.shifts:
                row = {"experiment_id": move.experiment.id, "from_day": from_day, "days": days}
                change.append("shift", row | {"event_id": change.event_id})
        return due_dates.warnings(lab, moves)


def date_changes(lab: Lab, experiment_id: int) -> list[int]:
    """Return the first day that each shift or change of start date moved, including those since taken back."""
    rows = lab.rows(
        "SELECT from_day FROM shift WHERE experiment_id = ?1 UNION ALL SELECT 0 FROM edit "
        "WHERE table_name = 'experiment' AND row_id = ?1 AND json_type(old, '$.start_date') IS NOT NULL",
        experiment_id,
    )
    return [from_day for (from_day,) in rows]


def shift_warnings(experiment: Experiment, from_day: int, days: int) -> list[str]:
    """Return a warning if a shift would leave a gap far from the usual interval. Raises if it cannot be made."""
    return due_dates.from_day_on(experiment, from_day, days).gap_warnings()


def amend(lab: Lab, seen: Treatment, from_day: int, protocol: Protocol, reason: str) -> None:
    """Use `protocol` for censuses recorded from now on, in `from_day`'s week and later."""
    with lab.write("protocol amended", check_reason(reason)) as change:
        _check_unchanged(seen.versions[-1].id, queries.treatment(lab, seen.id).versions[-1].id)
        weeks = seen.experiment.schedule.weeks
        if weeks is not None and from_day > weeks * 7:
            raise LpaError(f"The experiment ends in week {weeks}, before {week_name(from_day)}. Check the week.")
        # A rule that is kept from the present protocol may have had its turn already.
        new = tuple(rule for rule in protocol.rules if rule not in seen.versions[-1].protocol.rules)
        check_rules_come_round(Protocol(rules=new), seen.experiment.schedule.interval_days, weeks, from_day)
        insert_protocol(change, seen.id, from_day, protocol)
        _draw_flour_lists(lab, change, seen.experiment.id)


def add_treatment(lab: Lab, experiment_id: int, name: str, start: State, protocol: Protocol) -> Treatment:
    name = check_name(name, "treatment")
    with lab.write("treatment added") as change:
        _check_free(name, "treatment", queries.treatments(lab, experiment_id))
        schedule = queries.experiment(lab, experiment_id).schedule
        check_rules_come_round(protocol, schedule.interval_days, schedule.weeks)
        treatment_id = insert_treatment(change, experiment_id, name, State(*whole_numbers(start)), protocol)
    return queries.treatment(lab, treatment_id)


def predict_with(lab: Lab, seen: list[Treatment], name: str | None) -> None:
    """Give these treatments of one experiment a parameter set of their own or, with None, the experiment's.

    If they are all of its treatments, the parameter set becomes the experiment's.
    """
    experiment = seen[0].experiment
    saved.parameter_set(lab, name or experiment.parameters)
    with lab.write("parameter set changed") as change:
        for treatment in seen:
            _check_unchanged(treatment.parameters, queries.treatment(lab, treatment.id).parameters)
        is_every_treatment = len(seen) == len(queries.treatments(lab, experiment.id))
        if name and is_every_treatment:
            change.update("experiment", experiment.id, {"parameters": name})
        for treatment in seen:
            change.update("treatment", treatment.id, {"parameters": None if is_every_treatment else name})


def rename_treatment(lab: Lab, seen: Treatment, name: str) -> None:
    name = check_name(name, "treatment")
    with lab.write("treatment renamed") as change:
        _check_unchanged(seen.name, queries.treatment(lab, seen.id).name)
        _check_free(name, "treatment", queries.treatments(lab, seen.experiment.id), seen.id)
        change.update("treatment", seen.id, {"name": name})


def add_culture(lab: Lab, treatment_id: int, name: str, day: int, start: State) -> Culture:
    """Set up one more bottle on a census day. It joins the experiment's schedule, and the flour list at that day."""
    name = check_name(name, "culture")
    with lab.write("culture added") as change:
        treatment = queries.treatment(lab, treatment_id)
        if not treatment.experiment.schedule.includes(day):
            raise LpaError(f"There is no census in {week_name(day)}. Set the culture up in a census week.")
        _check_free(name, "culture", queries.cultures(lab, treatment.experiment.id))
        culture_id = _set_up(lab, change, treatment, name, day, State(*whole_numbers(start)))
    return queries.culture(lab, culture_id)


def rename_culture(lab: Lab, seen: Culture, name: str) -> None:
    name = check_name(name, "culture")
    with lab.write("culture renamed") as change:
        _check_unchanged(seen, queries.culture(lab, seen.id))
        members = queries.cultures(lab, queries.treatment(lab, seen.treatment_id).experiment.id)
        _check_free(name, "culture", members, seen.id)
        change.update("culture", seen.id, {"name": name})


def move_cultures(lab: Lab, seen: list[Culture], treatment_id: int, reason: str) -> None:
    """Move cultures to another treatment of their experiment, as is often needed after an import."""
    with lab.write("cultures moved", check_reason(reason)) as change:
        experiment = queries.treatment(lab, treatment_id).experiment
        for culture in seen:
            _check_unchanged(culture, queries.culture(lab, culture.id))
            if queries.treatment(lab, culture.treatment_id).experiment.id != experiment.id:
                raise LpaError("A culture stays in its experiment. Choose one of that experiment's treatments.")
            change.update("culture", culture.id, {"treatment_id": treatment_id})
        _draw_flour_lists(lab, change, experiment.id)


def end_culture(lab: Lab, seen: Culture, reason: str) -> None:
    """Take a culture off the worklist. Its records stay."""
    reason = check_reason(reason)
    with lab.write("culture ended", reason) as change:
        _check_unchanged(seen, queries.culture(lab, seen.id))
        if lab.value("SELECT 1 FROM census WHERE culture_id = ? AND status = 'counted'", seen.id):
            raise LpaError(f'Culture "{seen.name}" was counted but not finished. Finish it, then end it.')
        change.update("culture", seen.id, {"end_reason": reason})


def resume_culture(lab: Lab, seen: Culture, reason: str) -> None:
    with lab.write("culture resumed", check_reason(reason)) as change:
        _check_unchanged(seen, queries.culture(lab, seen.id))
        change.update("culture", seen.id, {"end_reason": None})


def insert_experiment(
    change: Transaction, name: str, parameters: str, schedule: Schedule, simulated: bool, import_id: int | None = None
) -> int:
    """Add an experiment's row, and return its id. An imported one starts off the worklist."""
    row = {
        "name": name,
        "parameters": parameters,
        "start_date": schedule.start and schedule.start.isoformat(),
        "weeks": schedule.weeks,
        "interval_days": schedule.interval_days,
        "simulated": int(simulated),
        "running": int(import_id is None),
        "import_id": import_id,
    }
    return change.insert("experiment", row)


def insert_treatment(
    change: Transaction,
    experiment_id: int,
    name: str,
    start: State,
    protocol: Protocol,
    import_id: int | None = None,
    parameters: str | None = None,
) -> int:
    numbers = {f"start_{stage}": number for stage, number in start._asdict().items()}
    row = {"experiment_id": experiment_id, "name": name, **numbers, "import_id": import_id, "parameters": parameters}
    treatment_id = change.insert("treatment", row)
    insert_protocol(change, treatment_id, 0, protocol)
    return treatment_id


def insert_protocol(change: Transaction, treatment_id: int, from_day: int, protocol: Protocol) -> int:
    row = {"treatment_id": treatment_id, "from_day": from_day, "body": json.dumps(protocol.to_table())}
    return change.append("protocol", row | {"event_id": change.event_id})


def _set_up(
    lab: Lab,
    change: Transaction,
    treatment: Treatment,
    name: str,
    day: int,
    start: State,
    list_number: int | None = None,
) -> int:
    """Add a culture with a planned first census that holds its starting numbers, and return its id."""
    culture_id = change.insert("culture", {"treatment_id": treatment.id, "name": name})
    flour_lists.draw(lab, change, culture_id, treatment, list_number)
    treatment = flour_lists.own_treatment(lab, culture_id, treatment)
    census = Census(culture_id, day, "done", treatment.experiment.schedule.date(day), Counts(*start, dead=None))
    census = census._replace(regulated=start, returned=start, flour_g=treatment.orders(day).flour_g)
    change.put(census._replace(technician=lab.who, protocol_id=treatment.version(day).id, entered="planned"))
    return culture_id


def _draw_flour_lists(lab: Lab, change: Transaction, experiment_id: int) -> None:
    treatments = {each.id: each for each in queries.treatments(lab, experiment_id)}
    for culture in queries.cultures(lab, experiment_id):
        flour_lists.draw(lab, change, culture.id, treatments[culture.treatment_id])


def _check_free(name: str, what: str, among: Iterable[Experiment | Treatment | Culture], own_id: int = 0) -> None:
    """Raise if one of these has the name already, other than the one that is being renamed."""
    if any(each.name == name and each.id != own_id for each in among):
        article = "an" if what == "experiment" else "a"
        raise LpaError(f'There is already {article} {what} named "{name}". Choose another name.')


def _check_unchanged(seen: object, current: object) -> None:
    if seen != current:
        raise StaleView("Someone changed this while you were editing it, so nothing was stored. Look at it again.")
