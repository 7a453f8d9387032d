"""The bench sheet, the preparation list and the day's record, as HTML."""

import datetime as dt
import re
from collections.abc import Sequence
from itertools import groupby

from lpa_desk.analysis.planning.day_plan import PlannedBottle, StockNeed, plan, stock_needs
from lpa_desk.gui.printing.markup import LANDSCAPE, bullets, heading, paragraph, table
from lpa_desk.lab.bench import notices
from lpa_desk.lab.merging import copies
from lpa_desk.lab.records import fields, notes, queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Census, Experiment
from lpa_desk.protocol import apply
from lpa_desk.protocol.fields import Field, values_in_words
from lpa_desk.protocol.flour import grams
from lpa_desk.protocol.schedule import date_name, week_name, week_of
from lpa_desk.protocol.states import COUNTS, STAGES
from lpa_desk.support.errors import LpaError
from lpa_desk.support.grouping import grouped
from lpa_desk.support.progress import Progress
from lpa_desk.support.quantity import plain, several

_HAND_WORK = "Round to the nearest whole animal, halves up. Discard the dead. No number goes below 0."
_AFTERWARDS = 'Afterwards, tick "Entering from paper" on the Census page, and type in the counts and what went back.'
_FORMULA_KEY = (
    "Where the previous census was not in the computer yet, copy from its sheet what WENT BACK then: "
    "L, P, A and F, the grams of flour. If that census was missed, leave the larvae and adults as counted."
)
_LAST_TIME = "Last time:"
# A note is printed if a line of some bottle matches its pattern.
_KEYS_TO_LINES = {
    f"^{_LAST_TIME}": _FORMULA_KEY,
    "^Then ": (
        'Start from the counts, and work each "Then" on the result of the lines above it. '
        "Move animals only once, when you have the final numbers."
    ),
    "% of": "For a percentage, round the number that is to be removed.",
    r" \*$": '* Judge this "if" on the numbers that you had before the bottle\'s first "Then".',
}
_OLD_FLOUR_KEY = "OLD is the bottle's own flour: keep that many grams, and discard any more. Any other weight is new."
# A sum that wraps does so after a sign, so that no line looks complete when it is not.
_NOT_AT_A_LINE_END = re.compile(r" (?=[−+×/≤>_*])")
# The bench sheet's columns with their relative widths. The lab's own fields go between the two groups.
_COUNT_COLUMNS = (("Culture", 8), ("Treatment", 11), ("Larvae", 8), ("Pupae", 7), ("Adults", 7), ("Dead", 6))
_WORK_COLUMNS = (("To go back", 29), ("Flour (g)", 9), ("Went back", 8), ("Notes", 7))
_FIELD_WIDTH = 9
_MOST_FIELDS_IN_A_TABLE = 6


def bench_sheet(lab: Lab, experiments: list[Experiment], date: dt.date, progress: Progress) -> str:
    parts = [heading("Bench sheet", 1), paragraph("Counted by ______________________    on ______________________")]
    if notice := copies.notice(lab, dt.date.today()):
        parts.append(paragraph(notice))
    planned = _planned(lab, experiments, date)
    lines = {line for each in planned for line in by_hand(each)}
    keys = [key for pattern, key in _KEYS_TO_LINES.items() if any(re.search(pattern, line) for line in lines)]
    if any(each.fresh_g < each.orders.flour_g and not each.set_up for each in planned):
        keys.append(_OLD_FLOUR_KEY)
    parts.append(bullets([_HAND_WORK, *keys, _AFTERWARDS]))
    running = [each.treatment.experiment for each in planned]
    if daily := fields.distinct(field for each in running for field in each.asked_fields("day")):
        parts.insert(2, paragraph("For the whole day:  " + ";  ".join(map(_blank_for, daily))))
    for title, bottles in _by_experiment(planned):
        parts += _bench_tables(lab, title, bottles)
    is_wide = any(each.asked_fields() for each in running)
    return (LANDSCAPE if is_wide else "") + "".join(parts)


def _bench_tables(lab: Lab, title: str, bottles: list[PlannedBottle]) -> list[str]:
    """Return an experiment's table, and further ones for any of the lab's own fields that it has no room for."""
    asked, most = bottles[0].treatment.experiment.asked_fields(), _MOST_FIELDS_IN_A_TABLE
    headings = ["\n".join([field.label, *field.options]) for field in asked]
    own = [(name, _FIELD_WIDTH) for name in headings[:most]]
    names, widths = zip(*_COUNT_COLUMNS, *own, *_WORK_COLUMNS, strict=True)
    rows = [row for each in bottles for row in (_bench_row(each, len(own)), *_earlier_notes(lab, each))]
    tables = [table(names, rows, _as_percentages(widths), 5, title)]
    for first in range(most, len(headings), most):
        more = headings[first : first + most]
        blanks = [(each.culture.name, *[""] * len(more)) for each in bottles]
        widths = (1,) * (len(more) + 1)
        tables.append(table(["Culture", *more], blanks, _as_percentages(widths), 8, f"{title}, more fields"))
    return tables


def _as_percentages(widths: Sequence[int]) -> list[float]:
    return [round(100 * width / sum(widths), 2) for width in widths]


def _blank_for(field: Field) -> str:
    options = f" ({', '.join(field.options)})" if field.options else ""
    return f"{field.label}{options}\N{NO-BREAK SPACE}______________"


def by_hand(bottle: PlannedBottle) -> list[str]:
    """Return a bottle's instruction as sums on the day's counts, with blanks if the previous census is not in yet."""
    if bottle.is_counted:
        return ["ALREADY SET UP: leave it" if bottle.set_up else "ALREADY COUNTED: do not adjust it twice"]
    if bottle.set_up:
        return [f"Set up with {bottle.set_up.returned}"]
    lines = apply.by_hand(bottle.orders, bottle.previous, bottle.is_pending)
    blanks = [f"{letter} ____" for letter in "LPAF" if re.search(rf"\b{letter}\b", " ".join(lines))]
    return [" ".join([_LAST_TIME, *blanks]), *lines] if bottle.is_pending and blanks else lines


def _bench_row(bottle: PlannedBottle, own_fields: int) -> tuple[str, ...]:
    to_fill_in = ("", "") if bottle.is_counted else (_flour_cell(bottle), "L\nP\nA")
    sums = _NOT_AT_A_LINE_END.sub("\N{NO-BREAK SPACE}", "\n".join(by_hand(bottle)))
    return bottle.culture.name, bottle.treatment.name, *[""] * (len(COUNTS) + own_fields), sums, *to_fill_in, ""


def _earlier_notes(lab: Lab, bottle: PlannedBottle) -> list[tuple[str]]:
    """Return a row of one cell with the bottle's last notes and mishaps, or no row if it has none."""
    lines = notices.earlier_notes(notes.before(lab, bottle.culture.id, bottle.day))
    return [(f"Culture {bottle.culture.name}. {lines[0]} {' · '.join(lines[1:])}",)] if lines else []


def _flour_cell(bottle: PlannedBottle) -> str:
    """Return the grams of fresh flour or, where flour is kept, how much is to be old and how much fresh."""
    orders, fresh_g = bottle.orders, bottle.fresh_g
    if orders.old_flour_g is None or bottle.set_up:
        return plain(fresh_g)
    kept_g = grams(orders.flour_g - fresh_g)
    parts = [f"{plain(weight)} {kind}" for weight, kind in ((kept_g, "OLD"), (fresh_g, "fresh")) if weight]
    return "\n+ ".join(parts)


def preparation_list(lab: Lab, experiments: list[Experiment], date: dt.date, progress: Progress) -> str:
    bottles = _planned(lab, experiments, date)
    needs = stock_needs(lab, bottles, progress, STAGES)
    names = {each.treatment.id: f"{each.treatment.experiment.title}: {each.treatment.name}" for each in bottles}
    stock = [_stock_row(name, needs[key]) for key, name in names.items()] + [_stock_row("All together", needs[None])]
    remarks = ['Stock needs are simulated from the model. "Have ready" is enough on at least 19 census days in 20.']
    if unknown := needs[None].unknown:
        remarks.append(
            f"{unknown} bottles are left out of the stock needs: their previous census is not on record yet."
        )
    columns = ("Treatment", *(f"{COUNTS[stage].words}, {how}" for stage in STAGES for how in ("likely", "have ready")))
    parts = [heading("Preparation list", 1), bullets(title for title, _ in _by_experiment(bottles))]
    parts += [heading("Flour"), _flour_portions(bottles)]
    return "".join([*parts, heading("Stock animals"), table(columns, stock, (34, *[11] * 6)), bullets(remarks)])


def _flour_portions(bottles: list[PlannedBottle]) -> str:
    """Return the portions of fresh flour to weigh. Where each culture has its own, the table says whose they are."""
    portions = grouped((each for each in bottles if each.fresh_g), lambda each: each.fresh_g)
    if not portions:
        return paragraph("There is no flour to weigh: every bottle keeps its old flour.")
    has_names = any(each.treatment.has_random_flour for each in bottles)
    rows: list[tuple[object, ...]] = []
    for weight, alike in sorted(portions.items()):
        names = [", ".join(each.culture.name for each in alike)] if has_names else []
        rows.append((f"{plain(weight)} g", len(alike), f"{plain(weight * len(alike))} g", *names))
    count = sum(map(len, portions.values()))
    rows.append(("All", count, f"{plain(sum(each.fresh_g for each in bottles))} g", *([""] if has_names else [])))
    weighed = table(("Portion", "How many", "In all", *(["Cultures"] if has_names else [])), rows)
    if keeping := len(bottles) - count:
        return weighed + paragraph(f"Only the old flour goes back into {several(keeping, 'other bottle')}.")
    return weighed


def day_record(lab: Lab, experiments: list[Experiment], date: dt.date, progress: Progress) -> str:
    parts = []
    for experiment in experiments:
        names = {culture.id: culture.name for culture in queries.cultures(lab, experiment.id)}
        taken = queries.censuses_on(lab, experiment, date)
        rows = [(names[each.culture_id], *_record_row(lab, each)) for each in taken]
        columns = ("Culture", "Week", "Larvae", "Pupae", "Adults", "Dead", "What was done", "Went back", "By, and note")
        title = f"{experiment.title}: {date_name(date)}"
        parts += [table(columns, rows, (9, 7, 8, 8, 8, 7, 22, 15, 16), title=title)] if rows else []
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
    return name, *(number for pair in zip(need.likely, need.at_most, strict=True) for number in pair)


def _record_row(lab: Lab, census: Census) -> tuple[object, ...]:
    outcome = {"done": str(census.returned).replace(" · ", "\n"), "counted": "NOT FINISHED", "missed": "missed"}[
        census.status
    ]
    departure = "Departure from the protocol." if census.deviated else ""
    own = values_in_words(fields.of_lab(lab), census.field_values) if census.fields else ""
    remarks = "\n".join(filter(None, [census.technician, departure, own, census.note]))
    counts = ("–" if count is None else count for count in census.counted)
    return week_of(census.day), *counts, _what_was_done(lab, census), outcome, remarks


def _what_was_done(lab: Lab, census: Census) -> str:
    """List only the steps that are known to have been carried out."""
    told = queries.instruction(lab, census)
    if census.entered == "paper":
        return "Worked on paper"
    if told is None or not census.at_the_bench:
        return ""
    if notices.steps_were_followed(census, told):
        return "\n".join(step.as_done for step in told.all_steps)
    rest = "The steps were not followed as shown" if census.status == "done" else "The steps are not confirmed"
    return "\n".join([*(step.as_done for step in told.carried_out), rest])
