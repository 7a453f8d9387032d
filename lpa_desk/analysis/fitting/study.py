"""A study is a fit to chosen cultures and weeks of a lab. This module makes, saves and reloads one."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import pairwise

import numpy as np

from lpa_desk.analysis.fitting.assessment import assess
from lpa_desk.analysis.fitting.fit import FitProblem
from lpa_desk.analysis.fitting.rate_mismatch import find_mismatches
from lpa_desk.analysis.fitting.result import Fit, FitSettings
from lpa_desk.analysis.fitting.summary import Intervals
from lpa_desk.analysis.prediction.steps import Steps, steps_of
from lpa_desk.lab.records import queries, saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Series
from lpa_desk.model.arrays import Bools
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.support.errors import LpaError, unknown
from lpa_desk.support.grouping import grouped
from lpa_desk.support.progress import Progress, silent
from lpa_desk.support.quantity import several

NONE_TO_HOLD_OUT = "No culture was held out, because each treatment has only one, and that is needed for the fit."


@dataclass(frozen=True)
class Selection:
    """The cultures and days that a study uses. A step is chosen if both its censuses lie within the days.

    Attributes:
        cultures: The ids of all the cultures, fitted or held out.
        held_out: The ids of those that are only used to test the fit.
        first_day: The first day to use, counted from set-up.
        last_day: The last day to use, or None for no limit.
        seed: The seed of the bootstrap, and of any random choice of the held-out cultures.
    """

    cultures: list[int]
    held_out: list[int] = field(default_factory=list)
    first_day: int = 0
    last_day: int | None = None
    seed: int = 0


@dataclass(frozen=True, eq=False)
class Study:
    """A fit with the data that it came from. It is stale once those counts have been corrected."""

    selection: Selection
    cultures: list[Series]
    steps: Steps
    """The steps of both the fitted and the held-out cultures."""
    fit: Fit
    fingerprint: str
    """A hash of the steps as they were when they were fitted."""

    @property
    def is_stale(self) -> bool:
        return self.fingerprint != self.steps.fingerprint()

    @property
    def simulated(self) -> bool:
        return any(series.treatment.experiment.simulated for series in self.cultures)

    @property
    def fitted_steps(self) -> Steps:
        return self.steps[~np.isin(self.steps.culture_id, self.selection.held_out)]

    @property
    def notes(self) -> list[str]:
        """The fit's own notes, with any on gaps, on uneven steps, and on rules that miss their targets."""
        last = self.selection.last_day or np.inf
        taken = sum(
            census.has_counts and self.selection.first_day <= census.day <= last
            for series in self.cultures
            for census in series.censuses
        )
        unpaired = taken - len(self.steps) - len(self.cultures)
        gaps = f"Only pairs of censuses one step apart are used: {unpaired} follow a gap or lie off the schedule."
        notes = [gaps] if unpaired > 0 else []
        if uneven := sum(map(_uneven_steps, self.cultures)):
            notes.append(
                f"By their dates, {several(uneven, 'step')} lasted far from the interval. Each is fitted as one."
            )
        return [*notes, *self.fit.notes, *map(str, find_mismatches(self.cultures, self.steps, self.fit))]

    @property
    def reached(self) -> list[int]:
        """Each chosen culture's last day. Later censuses are not this fit's data, so they do not make it stale."""
        last = {series.culture.id: series.censuses[-1].day for series in self.cultures if series.censuses}
        return [last.get(culture_id, 0) for culture_id in self.selection.cultures]

    def check_fresh(self) -> None:
        if self.is_stale:
            raise LpaError("This fit is stale: its counts have been corrected since. Fit again first.")

    def problem(self) -> FitProblem:
        self.check_fresh()
        return FitProblem(self.fitted_steps, self.fit.settings)

    def parameter_set(self, lab: Lab, name: str) -> ParameterSet:
        """Return the fit as a parameter set. What it could not estimate comes from the one that the cultures use."""
        fallback = saved.parameter_set(lab, self.cultures[0].treatment.parameters) if self.cultures else None
        caution = assess(self.fit, self.cultures, self.steps, self.selection.held_out).caution
        found = replace(self.fit.parameter_set(name, fallback), caution=caution)
        return replace(found, source=f"{found.source} (simulated data)") if self.simulated else found


def study(lab: Lab, selection: Selection, settings: FitSettings, progress: Progress = silent) -> Study:
    """Fit the model to some of a lab's cultures.

    Args:
        lab: The lab to read.
        selection: The cultures and days to use.
        settings: How to fit.
        progress: Called with the share of the cultures that have been read.

    Returns:
        The fit, with its cultures and steps.
    """
    if not set(selection.cultures) - set(selection.held_out):
        raise LpaError("No culture is chosen for fitting. Choose at least one that is not held out.")
    if selection.last_day is not None and selection.last_day <= selection.first_day:
        raise LpaError("The last week is not after the first. Give the earlier one first.")
    cultures = []
    for place, culture_id in enumerate(selection.cultures):
        progress(place / len(selection.cultures))
        cultures.append(queries.series(lab, culture_id))
    if len({series.interval_days for series in cultures}) > 1:
        raise LpaError("These cultures are counted at different intervals, so their steps differ. Fit them apart.")
    steps = _chosen_steps(cultures, selection)
    fit = FitProblem(steps[~np.isin(steps.culture_id, selection.held_out)], settings).solve()
    return Study(selection, cultures, steps, fit, steps.fingerprint())


def hold_out_at_random(treatment_of: Mapping[int, int], seed: int, share: float = 0.5) -> list[int]:
    """Choose that share of the cultures, evenly over the treatments, leaving each treatment at least one to fit."""
    random = np.random.default_rng(seed)
    groups = [members for _, members in sorted(grouped(sorted(treatment_of), treatment_of.__getitem__).items())]
    picks = [random.choice(each, min(int(len(each) * share), len(each) - 1), replace=False).tolist() for each in groups]
    chosen = [culture for taken in picks for culture in taken]
    # Half of three rounds down to one, so some treatments give one more, until the share is reached overall.
    spare = [
        [culture for culture in members if culture not in taken]
        for members, taken in zip(groups, picks, strict=True)
        if len(taken) < min(len(members) * share, len(members) - 1)
    ]
    for place in random.permutation(len(spare))[: int(len(treatment_of) * share) - len(chosen)]:
        chosen.append(int(random.choice(spare[place])))
    return sorted(chosen)


def check_name_is_free(lab: Lab, name: str) -> None:
    if name in saved.parameter_set_names(lab):
        raise LpaError(f'There is already a fit or parameter set named "{name}". Choose another name.')


def save(lab: Lab, name: str, result: Study, intervals: Intervals | None = None) -> None:
    """Save the fit, and a parameter set of the same name."""
    name = name.strip()
    check_name_is_free(lab, name)
    body = {
        "selection": asdict(result.selection),
        "reached": result.reached,
        "fingerprint": result.fingerprint,
        "fit": result.fit.to_table(),
        "intervals": asdict(intervals or Intervals()),
    }
    parameters = result.parameter_set(lab, name)
    with lab.write("fit saved", name) as change:
        saved.put(change, "fit", name, body)
        saved.put(change, "parameter set", name, parameters.to_table())


def load(lab: Lab, name: str) -> tuple[Study, Intervals]:
    """Return a saved fit, with its data as they are now, and its saved intervals."""
    body = saved.load(lab, "fit", name)
    if body is None:
        raise unknown("fit", name, saved.names(lab, "fit"))
    selection, fit = Selection(**body["selection"]), Fit.from_table(body["fit"])
    return _with_current_data(lab, selection, body["reached"], fit, body["fingerprint"]), Intervals(**body["intervals"])


def reread(lab: Lab, result: Study) -> Study:
    """Return the same fit with its data as they are now, which shows whether it has gone stale."""
    return _with_current_data(lab, result.selection, result.reached, result.fit, result.fingerprint)


def _with_current_data(lab: Lab, selection: Selection, reached: list[int], fit: Fit, fingerprint: str) -> Study:
    present = {each.id for experiment in queries.experiments(lab) for each in queries.cultures(lab, experiment.id)}
    cultures = []
    for culture_id, last_day in zip(selection.cultures, reached, strict=True):
        if culture_id in present:
            series = queries.series(lab, culture_id)
            cultures.append(replace(series, censuses=tuple(each for each in series.censuses if each.day <= last_day)))
    return Study(selection, cultures, _chosen_steps(cultures, selection), fit, fingerprint)


def _chosen_steps(cultures: list[Series], selection: Selection) -> Steps:
    steps = steps_of(cultures)
    return steps[_within_days(steps, cultures, selection)]


def _within_days(steps: Steps, cultures: Sequence[Series], selection: Selection) -> Bools:
    interval = cultures[0].interval_days if cultures else 0
    last = np.inf if selection.last_day is None else selection.last_day
    return (steps.day - interval >= selection.first_day) & (steps.day <= last)


def _uneven_steps(series: Series) -> int:
    schedule = series.treatment.experiment.schedule
    return sum(
        schedule.is_far_from_a_step((later.date - earlier.date).days)
        for earlier, later in pairwise(series.censuses)
        if later.day - earlier.day == series.interval_days and later.date and earlier.date
    )


def unseen_steps(lab: Lab, fit_name: str, cultures: Sequence[Series]) -> Steps | None:
    """Return the steps of these cultures that a saved fit was not fitted to, or None if there is no such fit."""
    body = saved.load(lab, "fit", fit_name)
    if body is None:
        return None
    selection = Selection(**body["selection"])
    steps = steps_of(cultures)
    reached = dict(zip(selection.cultures, body["reached"], strict=True)) | dict.fromkeys(selection.held_out, -1)
    last_fitted = np.array([reached.get(culture_id, -1) for culture_id in steps.culture_id.tolist()])
    return steps[(steps.day > last_fitted) | ~_within_days(steps, cultures, selection)]
