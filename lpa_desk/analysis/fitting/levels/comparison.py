"""Fitting cultures by level: choosing what can be compared, and saying what was left out."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lpa_desk.analysis.fitting.fit import FitProblem
from lpa_desk.analysis.fitting.levels.evidence import FEWEST_CULTURES, Evidence
from lpa_desk.analysis.fitting.levels.joint import JointProblem, Level
from lpa_desk.analysis.fitting.levels.result import FamilyTest, LevelFit
from lpa_desk.analysis.fitting.levels.validation import held_out_error
from lpa_desk.analysis.fitting.result import Fit, FitSettings
from lpa_desk.analysis.fitting.sample import FEWEST_STEPS, TooFewSteps
from lpa_desk.analysis.prediction.steps import Steps
from lpa_desk.model.parameters import LPA_KEYS
from lpa_desk.support.errors import LpaError, unknown
from lpa_desk.support.progress import Progress, silent

_MOST_LEVELS = 40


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
    """Let the parameters in `vary` differ between levels; with none given, all that can be estimated.

    `level_of` gives levels by culture id, and cultures that it lacks are left out. `validate` adds the held-out error.
    """
    settings = settings or FitSettings()
    _check_keys(vary, settings)
    members = _members(level_of, factor)
    is_held_out = np.isin(steps.culture_id, list(held_out))
    levels, notes = _levels(_split(steps[~is_held_out], members), settings, factor)
    if (not vary or "mu_a" in vary) and _mixes_dead_and_living(levels):
        settings = replace(settings, use_dead=False)
        levels = {name: Level.of(level.steps, settings) for name, level in levels.items()}
        notes.append("Some levels have no counts of dead adults, so mu_a comes from the live counts in all of them.")
    varied = _varied(vary, levels)
    fitted = np.concatenate([level.steps.culture_id for level in levels.values()])
    pooled = FitProblem(steps[np.isin(steps.culture_id, fitted)], settings).solve().theta
    joint = JointProblem(levels, varied)
    thetas = joint.solve(pooled, joint.separate_fits(pooled))
    evidence, fits = Evidence(joint, thetas), joint.fits(thetas)
    cultures = {name: np.unique(level.problem.sample.steps.culture_id).tolist() for name, level in levels.items()}
    unseen = {name: part for name, part in _split(steps[is_held_out], members).items() if name in levels and len(part)}
    tests = _family_tests(evidence, varied)
    error = held_out_error(levels, unseen, varied, thetas, progress) if validate else None
    if validate and error is None:
        notes.append(
            "There is no held-out error: no culture that could be spared has a usable step and a fitted level."
        )
    return LevelFit(
        factor,
        varied,
        fits,
        cultures,
        evidence.intervals(),
        tests,
        _rate_by_rate(evidence, tests),
        error,
        [*notes, *_caveats(fits, cultures, varied)],
    )


def _check_keys(vary: Collection[str], settings: FitSettings) -> None:
    for key in vary:
        if key not in LPA_KEYS:
            raise unknown("parameter", key, LPA_KEYS)
        if key in settings.fixed:
            raise LpaError(f"{key} is fixed, so it cannot differ between levels. Free it, or vary another parameter.")


def _members(level_of: Mapping[int, str], factor: str) -> dict[str, list[int]]:
    members: dict[str, list[int]] = {}
    for culture_id, name in level_of.items():
        members.setdefault(name, []).append(culture_id)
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


def _levels(parts: Mapping[str, Steps], settings: FitSettings, factor: str) -> tuple[dict[str, Level], list[str]]:
    """Those with steps enough, and a note on the others."""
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
    """Dead adults get missed or eaten, so a mortality from them cannot be set against one from the live counts."""
    return len({bool(level.problem.deaths) for level in levels.values() if level.can_estimate("mu_a")}) > 1


def _varied(vary: Collection[str], levels: Mapping[str, Level]) -> list[str]:
    possible = [key for key in LPA_KEYS if sum(level.can_estimate(key) for level in levels.values()) >= 2]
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


def _rate_by_rate(evidence: Evidence, tests: list[FamilyTest]) -> dict[str, float]:
    """No rate is surer to differ than its equation is, so the two answers never disagree."""
    floor = {key: test.p_value for test in tests for key in test.keys}
    alone = {key: p_value for key in floor if (p_value := evidence.p_value([key])) is not None}
    return {key: max(p_value, floor[key]) for key, p_value in _by_holm(alone).items()}


def _by_holm(p_values: Mapping[str, float]) -> dict[str, float]:
    adjusted, least = {}, 0.0
    for rank, key in enumerate(sorted(p_values, key=p_values.__getitem__)):
        adjusted[key] = least = min(max(least, p_values[key] * (len(p_values) - rank)), 1)
    return {key: adjusted[key] for key in p_values}


def _caveats(fits: Mapping[str, Fit], cultures: Mapping[str, list[int]], varied: list[str]) -> Iterator[str]:
    if lone := _quoted(name for name, ids in cultures.items() if len(ids) < FEWEST_CULTURES):
        yield f"One culture cannot show how cultures vary, so there is no interval or test for {lone}."
    reasons = {"set by the protocol": "is set by a rule", "not identified": "cannot be estimated"}
    for key in varied:
        for standing, reason in reasons.items():
            if names := _quoted(name for name, fit in fits.items() if fit.standing[key] == standing):
                yield f"{key} {reason} in {names}, and is not compared there."
    if len(varied) < len(LPA_KEYS):
        yield "A rate that differs but is held alike can show up in one that is free to differ."


def _quoted(names: Iterator[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)
