"""The bench sheet, the preparation list and the day's record, as HTML."""

import datetime as dt
from collections import Counter
from itertools import groupby

from lpa_desk.analysis.day_plan import PlannedBottle, StockNeed, plan, stock_needs
from lpa_desk.errors import LpaError
from lpa_desk.gui.printing.markup import bullets, heading, paragraph, table
from lpa_desk.lab import queries
from lpa_desk.lab.lab import Lab
from lpa_desk.lab.records import Census, Experiment
from lpa_desk.progress import Progress
from lpa_desk.protocol.schedule import date_name, week_name, week_of
from lpa_desk.quantity import plain

_HAND_WORK = (
    "Round to the nearest whole animal, halves up. Discard the dead. Adults never go below 0.",
    'Afterwards, tick "Entering from paper" on the Census page and type these counts in.',
)


def bench_sheet(lab: Lab, experiments: list[Experiment], date: dt.date, progress: Progress) -> str:
    parts = [heading("Bench sheet", 1), paragraph("Counted by ______________________    on ______________________")]
    for title, bottles in _by_experiment(_planned(lab, experiments, date)):
        rows = [
            (each.culture.name, "", "", "", "", "\n".join(by_hand(each)), plain(each.orders.flour_g), "")
            for each in bottles
        ]
        columns = ("Culture", "Larvae", "Pupae", "Adults", "Dead", "To go back", "Flour (g)", "Went back: L, P, A")
        parts += [heading(title), table(columns, rows, (9, 10, 9, 9, 7, 33, 6, 17), padding=9)]
    return "".join([*parts, bullets(_HAND_WORK)])


def by_hand(bottle: PlannedBottle) -> list[str]:
    """The instruction as a sum that needs only today's counts."""
    rules, known = bottle.orders.rules, bottle.known
    if bottle.is_counted:
        return ["ALREADY COUNTED: do not adjust it twice"]
    if bottle.day == 0:
        return [f"Set up with {bottle.treatment.start}"]
    lines = []
    if "larval-adjustment" in rules:
        factor = known.larval_factor
        lines.append("Larvae: as counted (no previous census)" if factor is None else f"Larvae: counted × {factor:.6f}")
    if wanted := {"adult-mortality", "recruitment"} & rules.keys():
        adults = bottle.previous.returned.A if bottle.previous else None
        if known.adults is not None:
            lines.append(f"Adults: exactly {known.adults}")
        elif adults is None or len(wanted) == 2 or (known.survivors is None and known.recruits is None):
            lines.append("Adults: as counted (no previous census)")
        elif known.survivors is not None:
            lines.append(f"Adults: counted + dead − {adults - known.survivors}")
        else:
            lines.append(f"Adults: {adults + (known.recruits or 0)} − dead")
    if box := bottle.orders.box:
        lines.append(f"Then {box.action}")
    if "stock-replacement" in rules:
        lines.append("All adults from STOCK")
    return lines or ["All as counted"]


def preparation_list(lab: Lab, experiments: list[Experiment], date: dt.date, progress: Progress) -> str:
    bottles = _planned(lab, experiments, date)
    portions, needs = Counter(each.orders.flour_g for each in bottles), stock_needs(lab, bottles, progress)
    flour = [(f"{plain(grams)} g", count, f"{plain(grams * count)} g") for grams, count in sorted(portions.items())]
    flour.append(("All", len(bottles), f"{plain(sum(portions.elements()))} g"))
    names = {each.treatment.id: f"{each.treatment.experiment.title}: {each.treatment.name}" for each in bottles}
    stock = [_stock_row(name, needs[key]) for key, name in names.items()] + [_stock_row("All together", needs[None])]
    notes = ['Stock needs are simulated from the model. "Have ready" is enough on 19 census days in 20.']
    if unknown := needs[None].unknown:
        notes.append(f"{unknown} bottles are left out of the stock needs: their previous census is not on record yet.")
    if any(each.day == 0 for each in bottles):
        notes.append("Bottles that are set up this day also need their pupae: see the bench sheet.")
    columns = ("Treatment", "Larvae, likely", "Larvae, have ready", "Adults, likely", "Adults, have ready")
    parts = [heading("Preparation list", 1), bullets(title for title, _ in _by_experiment(bottles))]
    parts += [heading("Flour"), table(("Portion", "How many", "In all"), flour)]
    return "".join([*parts, heading("Stock animals"), table(columns, stock, (44, 14, 14, 14, 14)), bullets(notes)])


def day_record(lab: Lab, experiments: list[Experiment], date: dt.date, progress: Progress) -> str:
    parts = []
    for experiment in experiments:
        names = {culture.id: culture.name for culture in queries.cultures(lab, experiment.id)}
        taken = queries.censuses_on(lab, experiment, date)
        rows = [(names[each.culture_id], *_record_row(lab, each)) for each in taken]
        columns = ("Culture", "Week", "Larvae", "Pupae", "Adults", "Dead", "Instruction", "Went back", "By, and note")
        parts += [heading(experiment.title), table(columns, rows, (9, 6, 7, 7, 7, 6, 25, 16, 17))] if rows else []
    if not parts:
        raise LpaError(f"Nothing was recorded for {date_name(date)}. Choose a census day.")
    return "".join(
        [heading(f"Record of {date_name(date)}", 1), *parts, paragraph("\nChecked by ______________________")]
    )


def _planned(lab: Lab, experiments: list[Experiment], date: dt.date) -> list[PlannedBottle]:
    if bottles := plan(lab, experiments, date):
        return bottles
    raise LpaError(f"No census falls near {date_name(date)}. Choose another date or experiment.")


def _by_experiment(bottles: list[PlannedBottle]) -> list[tuple[str, list[PlannedBottle]]]:
    groups = groupby(bottles, key=lambda each: (each.treatment.experiment, each.day))
    return [
        (f"{of.title}: {week_name(day)}, {date_name(of.schedule.date(day) or dt.date.min)}", list(group))
        for (of, day), group in groups
    ]


def _stock_row(name: str, need: StockNeed) -> tuple[object, ...]:
    return name, need.likely[0], need.at_most[0], need.likely[1], need.at_most[1]


def _record_row(lab: Lab, census: Census) -> tuple[object, ...]:
    told = queries.instruction(lab, census)
    outcome = {"done": str(census.returned).replace(" · ", "\n"), "counted": "NOT FINISHED", "missed": "missed"}[
        census.status
    ]
    remarks = "\n".join(filter(None, [census.technician, "Done differently" * census.deviated, census.note]))
    counts = ("–" if count is None else count for count in census.counted)
    return week_of(census.day), *counts, "\n".join(map(str, told.steps)) if told else "", outcome, remarks
