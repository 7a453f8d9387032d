"""What a lab's figures are drawn from, and the phrases that their captions share. This does not import numba."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, SupportsInt

from lpa_desk.analysis.prediction.counted_stages import counted_stages
from lpa_desk.figures.layers import Range
from lpa_desk.figures.options import ANGLES
from lpa_desk.lab.records import days, factors, queries, saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Series
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.fields import FieldValue
from lpa_desk.protocol.schedule import week_name, week_of
from lpa_desk.support.bounds import THRESHOLD
from lpa_desk.support.errors import LpaError
from lpa_desk.support.grouping import grouped
from lpa_desk.support.quantity import in_series

_MOST_LISTED = 8  # A caption names this many cultures or treatments, and counts the rest.


@dataclass(frozen=True)
class Choices:
    """The options of a lab's figure. Each figure reads those that it takes, and None leaves the choice to it.

    Attributes:
        stage: The stage to draw: 0, 1 or 2 for larvae, pupae or adults, or -1 for their total.
        axes: The stages on the x and y axes of a phase space.
        angles: The turn and the tilt of a three-dimensional view, in degrees.
        along: The parameter of a bifurcation diagram, or the one that the plane sets against mu_a.
        first_day: The first day to draw, counted from set-up. Giving one keeps the transient in.
        last_day: The last day to draw.
        threshold: The risk at which the warning zone starts.
        animals: How near a cycle an episode stays.
        censuses: The length of the shortest episode.
        seed: The seed of any random numbers.
        zoom: The x and y ranges over which a bifurcation diagram or a plane is computed.
        by: The factors that a comparison is by. With none, it is by treatment.
        measure: What a comparison reduces each culture to: "mean", "peak", "cv" or "last".
        field: The name of the lab's own field to draw.
    """

    stage: int | None = None
    axes: tuple[int, int] = (0, 2)
    angles: tuple[float, float] = ANGLES.default
    along: str | None = None
    first_day: int | None = None
    last_day: int | None = None
    threshold: float = THRESHOLD.default or 0
    animals: float | None = None
    censuses: int | None = None
    seed: int = 0
    zoom: tuple[Range, Range] | None = None
    by: Sequence[str] = ()
    measure: str = "mean"
    field: str | None = None


def choices_from(weeks: Sequence[int | None] = (None, None), **values: Any) -> Choices:
    """Return the `Choices` for the values of some declared options, given by their keys."""
    first_day, last_day = weeks
    return Choices(first_day=first_day, last_day=last_day, **values)


@dataclass(frozen=True)
class Arm:
    """One treatment of an experiment, with those of its cultures that are drawn and its parameter set."""

    name: str
    cultures: list[Series]
    parameters: ParameterSet

    @property
    def longest(self) -> Series:
        return max(self.cultures, key=lambda series: series.censuses[-1].day)


@dataclass(frozen=True)
class FigureInputs:
    """The cultures, parameter sets and options from which one of a lab's figures is drawn."""

    title: str
    cultures: list[Series]
    """Every one of them has a census with counts."""
    sets: Mapping[int, ParameterSet]
    """The parameter sets, by treatment id."""
    choices: Choices = Choices()
    roles: Mapping[int, str] = field(default_factory=dict)
    """By culture id, "fitted" or "held out", if the culture's parameter set was fitted in this lab."""
    lab_path: Path | None = None
    fitted_until: int | None = None
    """The last day that such a fit used, if it left out the later ones."""
    factors: Mapping[str, Mapping[int, str]] = field(default_factory=dict)
    """The cultures' levels, by factor and culture id. The first factor is the treatment."""
    day_notes: Mapping[dt.date, Sequence[str]] = field(default_factory=dict)
    day_values: Mapping[str, Mapping[dt.date, FieldValue]] = field(default_factory=dict)
    """The values of the lab's daily fields, by name and date."""

    @property
    def arms(self) -> list[Arm]:
        groups = grouped(self.cultures, lambda series: series.treatment.id)
        return [Arm(members[0].treatment.name, members, self.sets[key]) for key, members in groups.items()]

    @property
    def simulated(self) -> bool:
        return any(series.treatment.experiment.simulated for series in self.cultures)

    @property
    def has_counts_on_axes(self) -> bool:
        """Whether both stages on the axes of a phase space were counted."""
        return set(self.choices.axes) <= set(counted_stages(self.cultures))

    @property
    def basis(self) -> str:
        """A sentence that says which parameter set each treatment is drawn with."""
        by_set = grouped(self.arms, lambda arm: arm.parameters.name)
        sets = [arms[0].parameters for arms in by_set.values()]
        named = list(map(_with_source, sets))
        if len(named) == 1:
            return f"Parameter set: {named[0]}."
        uses = (
            f"{name} for {listed(arm.name for arm in arms)}" for name, arms in zip(named, by_set.values(), strict=True)
        )
        return f"Parameter sets: {'; '.join(uses)}."

    def first(self, cultures: int | None = None, arms: int | None = None) -> tuple["FigureInputs", str]:
        """Return the inputs cut to so many cultures or treatments, and a sentence that says so if any were cut."""
        kept = [series for arm in self.arms[:arms] for series in arm.cultures][:cultures]
        note = f"The first {len(kept)} of {len(self.cultures)} cultures are drawn; choose others to see them."
        return replace(self, cultures=kept), note if len(kept) < len(self.cultures) else ""


def subject_of(
    lab: Lab,
    cultures: Sequence[str] = (),
    treatments: Sequence[str] = (),
    experiment: str | None = None,
    parameters: str | None = None,
    choices: Choices | None = None,
) -> FigureInputs:
    """Read from a lab the inputs for `figure`. With no culture or treatment named, a whole experiment is read.

    Args:
        lab: The open lab file.
        cultures: The names of cultures to draw.
        treatments: The names of treatments whose cultures are drawn.
        experiment: The experiment's name, if the lab has several.
        parameters: The name of a parameter set to use in place of each treatment's own.
        choices: The weeks to draw and the figure's options.

    Returns:
        The cultures that have counts in those weeks, with their parameter sets and the options.
    """
    ids = [queries.find_culture(lab, name, experiment).id for name in cultures]
    if treatments or not cultures:
        home = queries.find_experiment(lab, experiment)
        wanted = {queries.find_treatment(lab, home, name).id for name in treatments}
        ids += [each.id for each in queries.cultures(lab, home.id) if each.treatment_id in wanted or not wanted]
    return subject_from(lab, ids, parameters, choices)


def subject_from(
    lab: Lab, culture_ids: Iterable[int], parameters: str | None = None, choices: Choices | None = None
) -> FigureInputs:
    """Read the inputs of a figure as `subject_of` does, for cultures given by their ids."""
    choices = choices or Choices()
    first = choices.first_day or 0
    last = float("inf") if choices.last_day is None else choices.last_day
    if last <= first:
        raise LpaError("The last week is not after the first. Give the earlier one first.")
    whole = [queries.series(lab, each) for each in dict.fromkeys(culture_ids)]
    cut = (replace(each, censuses=tuple(c for c in each.censuses if first <= c.day <= last)) for each in whole)
    cultures = sorted(
        (each for each in cut if any(census.has_counts for census in each.censuses)), key=_treatment_order
    )
    if not cultures:
        when = f" from {week_name(first)} on" if first else ""
        raise LpaError(f"These cultures have no counts{when}. Choose other cultures or weeks, or count or import some.")
    treatments = {series.treatment.id: series.treatment for series in cultures}
    sets = {key: saved.parameter_set(lab, parameters or each.parameters) for key, each in treatments.items()}
    title = "; ".join(dict.fromkeys(each.experiment.title for each in treatments.values()))
    fits = {key: body["selection"] for key, each in sets.items() if (body := saved.load(lab, "fit", each.name))}
    roles = {each.culture.id: _role(each, fits[each.treatment.id]) for each in cultures if each.treatment.id in fits}
    until = min((each["last_day"] for each in fits.values() if each["last_day"] is not None), default=None)
    levels = factors.with_treatments(lab, {each.experiment.id for each in treatments.values()})
    by_field = grouped(days.entries(lab), lambda entry: entry.field)
    daily = {name: {each.date: each.value for each in entries} for name, entries in by_field.items() if name}
    return FigureInputs(title, cultures, sets, choices, roles, lab.path, until, levels, days.note_texts(lab), daily)


def listed(names: Iterable[str]) -> str:
    """Return the distinct names as a phrase such as "A, B and C", shortened if they are many."""
    return in_series(dict.fromkeys(names), _MOST_LISTED)


def weeks_text(first_day: SupportsInt, last_day: SupportsInt) -> str:
    first, last = week_of(int(first_day)), week_of(int(last_day))
    return f"week {first}" if first == last else f"weeks {first} to {last}"


def sentences(*parts: str) -> str:
    """Join the parts of a caption, skipping the empty ones."""
    return " ".join(filter(None, parts))


def _treatment_order(series: Series) -> tuple[object, ...]:
    """Return a key that sorts treatments by the rates that their rules set, with controls first."""
    treatment = series.treatment
    rates = (
        pair for rule in treatment.versions[-1].protocol.rules if rule.effect for pair in rule.effect.rates.items()
    )
    return treatment.experiment.id, treatment.parameters, sorted(rates, reverse=True), treatment.id


def _role(series: Series, selection: Mapping[str, Any]) -> str:
    is_fitted = series.culture.id in selection["cultures"] and series.culture.id not in selection["held_out"]
    return "fitted" if is_fitted else "held out"


def _with_source(parameters: ParameterSet) -> str:
    """Return a parameter set's name, with its source and its model. The source of a saved fit names the model."""
    name = parameters.name if parameters.model_name in parameters.source else parameters.title
    return f"{name} ({parameters.source})" if parameters.source else name
