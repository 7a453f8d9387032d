"""The day's summary: one value and one wording, for the command, the window and the PDF."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from lpa_desk.analysis.planning.day_plan import PlannedBottle, StockNeed, planned_bottle, stock_needs
from lpa_desk.analysis.warning.advice import Advice
from lpa_desk.lab.merging import copies
from lpa_desk.lab.records import day_work, days, departures, fields, history, notes, queries, saved
from lpa_desk.lab.records.day_work import Standing
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Census
from lpa_desk.protocol.fields import FieldValue
from lpa_desk.protocol.schedule import check_date, date_name, week_name, week_of
from lpa_desk.protocol.states import STAGES, State, animals
from lpa_desk.support.bounds import THRESHOLD
from lpa_desk.support.errors import LpaError
from lpa_desk.support.grouping import grouped
from lpa_desk.support.progress import Progress, silent
from lpa_desk.support.quantity import in_series, plain, several

_USUAL_THRESHOLD = THRESHOLD.default or 0.0


class Remark(NamedTuple):
    """Something that the summary says about one census or, with no culture, about the whole day."""

    culture: str | None
    day: int | None
    text: str
    who: str = ""

    def __str__(self) -> str:
        subject = "The day" if self.day is None else f"Culture {self.culture}, {week_name(self.day)}"
        return f"{subject}: {self.text}" + (f" ({self.who})" if self.who else "")

    def to_json(self) -> dict[str, Any]:
        week = None if self.day is None else week_of(self.day)
        return {"culture": self.culture, "week": week, "text": self.text, "who": self.who}


class NextCensus(NamedTuple):
    """The next date on which bottles are due, and what they will need."""

    date: dt.date
    bottles: list[PlannedBottle]
    stock: StockNeed | None = None

    @property
    def flour(self) -> dict[float, int]:
        """The number of portions of fresh flour, by their weight in grams."""
        portions = grouped((each for each in self.bottles if each.fresh_g), lambda each: each.fresh_g)
        return {weight: len(alike) for weight, alike in sorted(portions.items())}

    @property
    def lines(self) -> Iterator[str]:
        due = grouped(self.bottles, lambda each: f"{each.treatment.experiment.title}, {week_name(each.day)}")
        yield from (f"{title}: {several(len(alike), 'bottle')}" for title, alike in due.items())
        portions = [f"{several(count, 'portion')} of {plain(weight)} g" for weight, count in self.flour.items()]
        yield f"Fresh flour to have ready: {in_series(portions) if portions else 'none'}"
        if self.stock is None:
            yield "Stock to have ready: not worked out yet"
            return
        likely = f" (the likely need is {_stock_text(self.stock.likely)})" if any(self.stock.at_most) else ""
        yield f"Stock to have ready: {_stock_text(self.stock.at_most)}{likely}"
        if self.stock.unknown:
            left_out = several(self.stock.unknown, "bottle")
            yield f"That leaves out {left_out} whose previous census was missed or not finished."


@dataclass(frozen=True)
class DaySummary:
    """What was done in a lab on one date, and what comes next."""

    date: dt.date
    counted: list[Remark]
    """Each has the experiment as its text, and names who counted."""
    set_up: list[Remark]
    not_counted: list[Remark]
    unfinished: list[Remark]
    departures: list[Remark]
    ended: list[Remark]
    corrections: list[Remark]
    notes: list[Remark]
    daily_fields: dict[str, FieldValue | None]
    """By label. A value that was not entered is None."""
    stock_used: State
    stock_unknown: list[Remark]
    next: NextCensus | None
    at_risk: list[Remark] | None = None
    """None until `with_forecasts` has worked it out."""
    unjudged: list[str] = field(default_factory=list)
    """A sentence for each treatment whose risks could not be judged."""
    held_back: list[Remark] = field(default_factory=list)
    """The censuses that are in a copy, and that a conflict is keeping out of this file."""

    @property
    def title(self) -> str:
        return f"Summary of {date_name(self.date)}"

    @property
    def sections(self) -> list[tuple[str, list[str]]]:
        """The headings with their lines. Headings that a reader looks for are kept even with nothing under them."""
        measured = [f"{name}: {_value_text(value)}" for name, value in self.daily_fields.items()]
        used = f"Stock used: {_stock_text(self.stock_used)}"
        at_risk = _heading("Bottles at risk", self.at_risk) + (" among those that were judged" if self.unjudged else "")
        if self.at_risk is None:
            at_risk = "Bottles at risk: not worked out yet"
        found = [
            (f"Counted: {several(len(self.counted), 'bottle')}", _by_whom(self.counted)),
            *([(f"Set up: {several(len(self.set_up), 'bottle')}", _by_whom(self.set_up))] if self.set_up else []),
            (_heading("Not counted", self.not_counted), _together(self.not_counted)),
            *_if_any("Conflicts to settle", self.held_back),
            *_if_any("Left unfinished", self.unfinished),
            (_heading("Departures from the protocol", self.departures), list(map(str, self.departures))),
            *_if_any("Cultures ended", self.ended),
            (_heading("Corrections", self.corrections), list(map(str, self.corrections))),
            (_heading("Notes", self.notes), list(map(str, self.notes))),
            *([("Daily fields", measured)] if measured else []),
            (at_risk, [*map(str, self.at_risk or ()), *self.unjudged]),
            (used, list(map(str, self.stock_unknown))),
        ]
        if self.next is None:
            return [*found, ("Next census: none is planned", [])]
        return [*found, (f"Next census: {date_name(self.next.date)}", list(self.next.lines))]

    @property
    def text(self) -> str:
        parts = ("\n".join([heading, *(f"  {line}" for line in lines)]) for heading, lines in self.sections)
        return "\n".join([self.title, "", *parts])

    def to_json(self) -> dict[str, Any]:
        data: dict[str, Any] = {"date": self.date.isoformat()}
        for key in ("counted", "set_up", "not_counted", "unfinished"):
            data[key] = [each.culture for each in getattr(self, key)]
        by_whom = grouped(self.counted, lambda each: each.who)
        data["counted_by"] = {who: [each.culture for each in own] for who, own in by_whom.items()}
        for key in ("departures", "ended", "corrections", "notes", "at_risk", "stock_unknown", "held_back"):
            data[key] = [each.to_json() for each in getattr(self, key) or ()]
        data |= {"daily_fields": self.daily_fields, "stock_used": self.stock_used._asdict(), "next": None}
        if self.next and (stock := self.next.stock):
            data["next"] = {
                "date": self.next.date.isoformat(),
                "bottles": len(self.next.bottles),
                "flour": [{"grams": weight, "portions": count} for weight, count in self.next.flour.items()],
                "likely": dict(zip(STAGES, stock.likely, strict=True)),
                "have_ready": dict(zip(STAGES, stock.at_most, strict=True)),
                "left_out": stock.unknown,
            }
        return data | {"text": self.text}


def summarise(lab: Lab, date: dt.date, threshold: float = _USUAL_THRESHOLD, progress: Progress = silent) -> DaySummary:
    """Return the whole summary of a date. This imports numba if any bottle's risk is to be judged."""
    found = list(day_work.standings(lab, check_date(date)))
    return with_forecasts(lab, from_records(lab, date, found), found, threshold, progress)


def from_records(lab: Lab, date: dt.date, found: list[Standing]) -> DaySummary:
    """Return the part of the summary that needs no model, given the cultures as they stood on that date."""
    taken = [(each, census) for each in found for census in each.on_the_date]
    handled = [(each, census) for each, census in taken if census.has_counts and census.entered != "planned"]
    work = [(census, _on(lab, census, each.experiment.title, census.technician)) for each, census in handled]
    latest = (each.so_far[-1] for each in found if each.so_far)
    used = [(census, day_work.stock_used(lab, census)) for _, census in handled]
    values = days.values(lab, date)
    asked = [field for each, _ in handled for field in each.experiment.asked_fields("day")]
    daily = [each for each in fields.of_lab(lab) if each.name in values or each in asked]
    held = {(each.culture_id, each.day): source for each, source in copies.held_back(lab).items()}
    return DaySummary(
        date,
        counted=[remark for census, remark in work if not census.is_set_up],
        set_up=[remark for census, remark in work if census.is_set_up],
        not_counted=[
            Remark(queries.distinct_name(lab, culture.id), day, why)
            for culture, day, why in day_work.not_counted(found, date)
            if (culture.id, day) not in held
        ],
        unfinished=[_on(lab, census, why) for census in latest if (why := day_work.why_unfinished(lab, census, date))],
        departures=[_departure(lab, census) for _, census in handled if census.deviated and census.status == "done"],
        ended=[
            _on(lab, each.so_far[-1], each.culture.end_reason or "")
            for each in found
            if each.ended_on == date and each.so_far
        ],
        corrections=[
            _correction(lab, culture_id, entry, date) for culture_id, entry in day_work.corrections(lab, date)
        ],
        notes=list(_notes(lab, date, [census for _, census in taken])),
        daily_fields={each.label: values.get(each.name) for each in daily},
        stock_used=State(*(sum(stock[place] or 0 for _, stock in used) for place in range(len(STAGES)))),
        stock_unknown=[
            _on(lab, census, "the record does not tell all that came from stock, so the total may be too low")
            for census, stock in used
            if None in stock
        ],
        next=_next_census(lab, date, found),
        held_back=[
            Remark(queries.distinct_name(lab, culture_id), day, f"the record in {source} is not in this file yet")
            for (culture_id, day), source in held.items()
        ],
    )


def with_forecasts(
    lab: Lab, summary: DaySummary, found: list[Standing], threshold: float, progress: Progress = silent
) -> DaySummary:
    """Add the stock to have ready, and the risks of that day's bottles. No later census is used for either."""
    following = summary.next
    if following:
        following = following._replace(stock=stock_needs(lab, following.bottles, progress, STAGES)[None])
    at_risk: list[Remark] = []
    unjudged = []
    counted = [
        each
        for each in found
        if any(census.has_counts and not census.is_set_up for census in each.on_the_date)
        and (each.ended_on is None or each.ended_on > summary.date)
    ]
    for members in grouped(counted, lambda each: each.series.treatment.id).values():
        try:
            at_risk += _at_risk(lab, members, threshold, progress)
        except LpaError as why:
            treatment = members[0].series.treatment
            unjudged.append(f"Not judged for {treatment.name} ({treatment.experiment.title}): {why}")
    return replace(summary, next=following, at_risk=at_risk, unjudged=unjudged)


def _at_risk(lab: Lab, members: list[Standing], threshold: float, progress: Progress) -> list[Remark]:
    """Return the flagged cultures of one treatment. Raises if its parameter set could not be trusted by then."""
    from lpa_desk.analysis.warning.early_warning import outlook  # these import numba
    from lpa_desk.analysis.warning.tracking import track

    treatment = queries.treatment(lab, members[0].series.treatment.id)
    record = track(lab, treatment, progress, last_day=max(each.so_far[-1].day for each in members))
    if not record.trusted:
        why = "had too few counts to be checked against" if record.trusted is None else "did not fit these beetles"
        raise LpaError(f"the parameter set {record.parameters} {why}.")
    parameters, flagged = saved.parameter_set(lab, treatment.parameters), []
    for place, each in enumerate(members):
        progress(place / len(members))
        ahead = outlook(replace(each.series, censuses=each.so_far), parameters)
        if ahead and (advice := Advice(ahead, record, threshold)).flag:
            flagged.append(_on(lab, each.so_far[-1], advice.headline.removeprefix("⚠ ")))
    return flagged


def _next_census(lab: Lab, date: dt.date, found: list[Standing]) -> NextCensus | None:
    coming = []
    for each in found:
        schedule = each.experiment.schedule.through(each.series.censuses[-1].day)
        day = max(schedule.nearest(date), each.series.censuses[0].day)
        reached = max((census.day for census in each.so_far), default=-1)
        while schedule.start and (day <= reached or (schedule.date(day) or date) <= date):
            day = schedule.after(day)
        if (due := schedule.date(day)) and each.was_open(day, date):
            coming.append((due, day, each))
    if not coming:
        return None
    first = min(due for due, _, _ in coming)
    return NextCensus(first, [_as_known_then(lab, each, day) for due, day, each in coming if due == first])


def _as_known_then(lab: Lab, standing: Standing, day: int) -> PlannedBottle:
    bottle = planned_bottle(lab, standing.culture, standing.series.treatment, day)
    was_known = any(each.day == day - standing.series.interval_days for each in standing.so_far)
    return bottle if was_known else bottle._replace(previous=None)


def _on(lab: Lab, census: Census, text: str, who: str = "") -> Remark:
    return Remark(queries.distinct_name(lab, census.culture_id), census.day, text, who)


def _departure(lab: Lab, census: Census) -> Remark:
    def in_words(returned: State, flour_g: float | None) -> str:
        return f"{returned}" + (f" in {plain(flour_g)} g" if flour_g else "")

    due = departures.due_by_protocol(lab, census)
    instead = f", where the protocol gives {in_words(*due)}" if due else ""
    return _on(lab, census, f"{in_words(census.returned, census.flour_g)} went back{instead}", census.technician)


def _correction(lab: Lab, culture_id: int, entry: history.Entry, date: dt.date) -> Remark:
    made_on = dt.date.fromisoformat(entry.event.at[:10])
    what = entry.event.action + (f" later, on {date_name(made_on)}" if made_on > date else "")
    text = "; ".join(filter(None, [what, entry.details, entry.event.reason and f"“{entry.event.reason}”"]))
    if day_work.lost_a_conflict(lab, culture_id, entry):
        text += "; not kept when the conflict was settled"
    return Remark(queries.distinct_name(lab, culture_id), entry.day, text, entry.event.who)


def _notes(lab: Lab, date: dt.date, taken: list[Census]) -> Iterator[Remark]:
    """Yield the notes on the day, those on its censuses, and those that were added on that day to other censuses."""
    yield from (Remark(None, None, str(entry.value), entry.event.who) for entry in days.notes(lab, date))
    for census in taken:
        if census.note:
            yield from (_on(lab, census, note.text, note.event.who) for note in notes.of_census(lab, census))
    for census, note in day_work.notes_added(lab, date):
        if census not in taken:
            yield _on(lab, census, note.text, note.event.who)


def _by_whom(remarks: list[Remark]) -> list[str]:
    groups = grouped(remarks, lambda each: (each.text, each.day, each.who))
    return [
        f"{title}, {week_name(day or 0)}, by {who or 'someone not named'}: {_names(own)}"
        for (title, day, who), own in groups.items()
    ]


def _together(remarks: list[Remark]) -> list[str]:
    """Return one line for all the cultures of which the same is said."""
    groups = grouped(remarks, lambda each: (each.day, each.text))
    return [f"{week_name(day or 0).capitalize()}, {text}: {_names(own)}" for (day, text), own in groups.items()]


def _names(remarks: list[Remark]) -> str:
    return f"culture{'s' if len(remarks) > 1 else ''} {', '.join(each.culture or '' for each in remarks)}"


def _heading(words: str, remarks: list[Remark] | None) -> str:
    return f"{words}: {len(remarks) if remarks else 'none'}"


def _if_any(words: str, remarks: list[Remark]) -> list[tuple[str, list[str]]]:
    return [(_heading(words, remarks), list(map(str, remarks)))] if remarks else []


def _stock_text(numbers: Sequence[int | None]) -> str:
    parts = [animals(number, stage) for stage, number in zip(STAGES, numbers, strict=True) if number]
    return in_series(parts) if parts else "none"


def _value_text(value: FieldValue | None) -> str:
    if value is None:
        return "not entered"
    return value if isinstance(value, str) else plain(value)
