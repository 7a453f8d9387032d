"""Fits cultures by level: decides what can be compared, runs the fit and its tests, and notes what was left out."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lpa_desk.analysis.fitting.fit import FitProblem
from lpa_desk.analysis.fitting.levels.evidence import FEWEST_CULTURES, Evidence
from lpa_desk.analysis.fitting.levels.joint import JointProblem, Level
from lpa_desk.analysis.fitting.levels.result import FamilyTest, LevelFit
from lpa_desk.analysis.fitting.levels.validation import held_out_error, shortcomings
from lpa_desk.analysis.fitting.result import Fit, FitSettings
from lpa_desk.analysis.fitting.sample import FEWEST_STEPS, TooFewSteps
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.model.lpa import MECHANISM_KEYS
from lpa_desk.support.errors import LpaError, unknown
from lpa_desk.support.grouping import grouped
from lpa_desk.support.progress import Progress, silent

_MOST_LEVELS = 40  # the joint fit's cost grows steeply with the number of levels


def compare_levels(
    steps: Steps,
    level_of: Mapping[int, str],
    vary: Collection[str] = (),
    settings: FitSettings | None = None,
    held_out: Collection[int] = (),
    factor: str = "level",
    validate: bool = True,
    progress: Progress = silent,
) -> LevelFit:
    """Fit steps with some parameters differing between levels, and test whether they do.

    Args:
        steps: The steps of all the cultures.
        level_of: Each culture's level, by culture id. Cultures that it lacks are left out.
        vary: The parameters that may differ. By default, all that can be estimated.
        settings: How to fit.
        held_out: The ids of cultures that are only predicted, not fitted.
        factor: What to call the factor in messages.
        validate: Whether to work out the held-out error, which takes further fits.
        progress: Called with the share of the work that is done.

    Returns:
        Each level's estimates and intervals, and the tests of their differences.
    """
    settings = settings or FitSettings()
    _check_keys(vary, settings)
    members = _cultures_by_level(level_of, factor)
    is_held_out = np.isin(steps.culture_id, list(held_out))
    levels, notes = _fittable_levels(_split(steps[~is_held_out], members), settings, factor)
    if (not vary or "mu_a" in vary) and _mixes_dead_and_living(levels):
        settings = replace(settings, use_dead=False)
        levels = {name: Level.of(level.steps, settings) for name, level in levels.items()}
        notes.append("Some levels have no counts of dead adults, so mu_a comes from the live counts in all of them.")
    varied = _parameters_to_vary(vary, levels)
    fitted = np.concatenate([level.steps.culture_id for level in levels.values()])
    pooled = FitProblem(steps[np.isin(steps.culture_id, fitted)], settings).solve().theta
    joint = JointProblem(levels, varied)
    thetas = joint.solve(pooled, joint.separate_fits(pooled))
    evidence = Evidence(joint, thetas)
    fits = joint.fits(thetas)
    cultures = {name: np.unique(level.problem.sample.steps.culture_id).tolist() for name, level in levels.items()}
    unseen = {name: part for name, part in _split(steps[is_held_out], members).items() if name in levels and len(part)}
    tests = _family_tests(evidence, varied)
    error = held_out_error(levels, unseen, varied, thetas, progress) if validate else None
    if validate and error is None:
        notes.append(
            "There is no held-out error: no culture that could be spared has a usable step and a fitted level."
        )
    notes += _caveats(fits, cultures, varied)
    p_values = _parameter_tests(evidence, tests)
    poor = shortcomings(steps, cultures, fits)
    return LevelFit(factor, varied, fits, cultures, evidence.intervals(), tests, p_values, error, notes, poor)


def _check_keys(vary: Collection[str], settings: FitSettings) -> None:
    for key in vary:
        if key in MECHANISM_KEYS and key not in settings.space.keys:
            raise LpaError(f"This fit has no {key}, so it cannot differ between levels. Add --with {key}.")
        if key not in settings.space.keys:
            raise unknown("parameter", key, settings.space.keys)
        if key in settings.fixed:
            raise LpaError(f"{key} is fixed, so it cannot differ between levels. Free it, or vary another parameter.")


def _cultures_by_level(level_of: Mapping[int, str], factor: str) -> dict[str, list[int]]:
    members = grouped(level_of, level_of.__getitem__)
    if len(members) < 2:
        has = f'only one level of {factor}, "{next(iter(members))}"' if members else f"no level of {factor}"
        raise LpaError(f"These cultures have {has}, so there is nothing to compare. Choose another factor or cultures.")
    if len(members) > _MOST_LEVELS:
        raise LpaError(
            f"{factor} has {len(members):,} levels, and {_MOST_LEVELS} can be compared. Choose fewer cultures."
        )
    return members


def _split(steps: Steps, members: Mapping[str, list[int]]) -> dict[str, Steps]:
    return {name: steps[np.isin(steps.culture_id, ids)] for name, ids in members.items()}


def _fittable_levels(
    parts: Mapping[str, Steps], settings: FitSettings, factor: str
) -> tuple[dict[str, Level], list[str]]:
    """Return the levels that have enough steps to fit, and a note on any others."""
    levels = {}
    for name, steps in parts.items():
        with suppress(TooFewSteps):
            levels[name] = Level.of(steps, settings)
    if len(levels) == len(parts):
        return levels, []
    short = f"{_quoted(name for name in parts if name not in levels)}: fewer than {FEWEST_STEPS} usable steps to fit"
    if len(levels) < 2:
        zeros = ", or demographic noise, which can use every step" if settings.noise != "demographic" else ""
        raise LpaError(
            f"Two levels of {factor} are needed, and too few are left without {short}. "
            f"Choose more cultures or weeks, hold fewer out{zeros}."
        )
    return levels, [f"Left out of the comparison, {short}."]


def _mixes_dead_and_living(levels: Mapping[str, Level]) -> bool:
    """Say whether only some levels count dead adults. Those get missed or eaten, so mortalities would not compare."""
    return len({bool(level.problem.deaths) for level in levels.values() if level.can_estimate("mu_a")}) > 1


def _parameters_to_vary(vary: Collection[str], levels: Mapping[str, Level]) -> list[str]:
    keys = next(iter(levels.values())).problem.space.keys
    possible = [key for key in keys if sum(level.can_estimate(key) for level in levels.values()) >= 2]
    for key in vary:
        if key not in possible:
            ruled = _quoted(name for name, level in levels.items() if not level.can_estimate(key))
            raise LpaError(
                f"Rules set {key} at every step of {ruled}, so no two levels have a rate of their own to compare. "
                "Vary another parameter."
            )
    if not possible:
        raise LpaError("Every parameter is fixed or set by a rule, so none can differ between levels. Free one.")
    return [key for key in possible if key in vary or not vary]


def _family_tests(evidence: Evidence, varied: list[str]) -> list[FamilyTest]:
    found = [(keys, p_value) for keys in evidence.families(varied) if (p_value := evidence.p_value(keys)) is not None]
    return [FamilyTest(keys, min(p_value * len(found), 1)) for keys, p_value in found]


def _parameter_tests(evidence: Evidence, tests: list[FamilyTest]) -> dict[str, float]:
    """Test each parameter alone. No p-value is below that of its equation, so the two answers never disagree."""
    floor = {key: test.p_value for test in tests for key in test.keys}
    alone = {key: p_value for key in floor if (p_value := evidence.p_value([key])) is not None}
    return {key: max(p_value, floor[key]) for key, p_value in _holm_adjusted(alone).items()}


def _holm_adjusted(p_values: Mapping[str, float]) -> dict[str, float]:
    adjusted = dict(p_values)
    highest = 0.0
    for rank, key in enumerate(sorted(p_values, key=p_values.__getitem__)):
        highest = max(highest, p_values[key] * (len(p_values) - rank))
        adjusted[key] = min(highest, 1)
    return adjusted


def _caveats(fits: Mapping[str, Fit], cultures: Mapping[str, list[int]], varied: list[str]) -> Iterator[str]:
    if lone := _quoted(name for name, ids in cultures.items() if len(ids) < FEWEST_CULTURES):
        yield f"One culture cannot show how cultures vary, so there is no interval or test for {lone}."
    reasons = {"set by the protocol": "is set by a rule", "not identified": "cannot be estimated"}
    for key in varied:
        for source, reason in reasons.items():
            if names := _quoted(name for name, fit in fits.items() if fit.standing[key] == source):
                yield f"{key} {reason} in {names}, and is not compared there."
    if len(varied) < len(next(iter(fits.values())).keys):
        yield "A rate that differs but is held alike can show up in one that is free to differ."


def _quoted(names: Iterator[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)
