"""Applies a model's box, add, remove and limit rules to a block of orbits, and to the Jacobian of their step."""

import numpy as np

from lpa_desk.model.arrays import Floats
from lpa_desk.model.kernels.blocks import aligned_empty, apply_box
from lpa_desk.model.kernels.jit import inline

# The columns of `adjustment.as_table`. _LOW and _HIGH are the first of one for each stage.
_STAGE, _KEPT, _CHANGE, _AT_LEAST, _AT_MOST, _IS_CONDITIONAL, _OUTSIDE, _LOW, _HIGH = *range(8), 10
_STAGES = 3


@inline
def scratch_for(x: Floats, rules: Floats) -> Floats:
    """Return the working space that `adjust` needs for this block: a row for each rule, and one for slopes."""
    rows, lanes = rules.shape[1] + 1, x.shape[1]
    return aligned_empty(rows * lanes).reshape(rows, lanes)


@inline
def adjust(x: Floats, rules: Floats, phase: int, scratch: Floats, jacobian: Floats | None) -> None:
    """Apply the rules that follow step `phase` to the regulated states `x`, and to that step's `jacobian` if given."""
    if rules.ndim == 2:  # released programs pass `Box.as_array`
        apply_box(x, rules)
    else:
        # Every condition is judged first, because it is about the state before any rule has changed it.
        for n in range(rules.shape[1]):
            if rules[phase, n, _IS_CONDITIONAL]:
                _judge(x, rules, phase, n, scratch)
        for n in range(rules.shape[1]):
            if rules[phase, n, _STAGE] >= 0:
                if jacobian is not None:
                    _differentiate(x, rules, phase, n, scratch, jacobian)
                _apply(x, rules, phase, n, scratch)


@inline
def _judge(x: Floats, rules: Floats, phase: int, n: int, applies: Floats) -> None:
    """Set row n of `applies` to 1 in the lanes that meet rule n's condition, and to 0 in the others."""
    min_L, min_P, min_A = rules[phase, n, _LOW], rules[phase, n, _LOW + 1], rules[phase, n, _LOW + 2]
    max_L, max_P, max_A = rules[phase, n, _HIGH], rules[phase, n, _HIGH + 1], rules[phase, n, _HIGH + 2]
    outside = rules[phase, n, _OUTSIDE]
    for i in range(x.shape[1]):
        L, P, A = x[0, i], x[1, i], x[2, i]
        inside = (min_L <= L) & (max_L >= L) & (min_P <= P) & (max_P >= P) & (min_A <= A) & (max_A >= A)
        applies[n, i] = 1.0 - outside if inside else outside


@inline
def _clipped(value: float, at_least: float, at_most: float) -> float:
    """Keep a value within limits. A NaN stays, since it shows an orbit that has exploded."""
    value = at_least if value < at_least else value
    return at_most if value > at_most else value


@inline
def _apply(x: Floats, rules: Floats, phase: int, n: int, applies: Floats) -> None:
    stage, kept, change = np.uint64(rules[phase, n, _STAGE]), rules[phase, n, _KEPT], rules[phase, n, _CHANGE]
    at_least, at_most = rules[phase, n, _AT_LEAST], rules[phase, n, _AT_MOST]
    if rules[phase, n, _IS_CONDITIONAL]:
        for i in range(x.shape[1]):
            before = x[stage, i]
            after = _clipped(kept * before + change, at_least, at_most)
            x[stage, i] = after if applies[n, i] else before
    else:
        for i in range(x.shape[1]):
            x[stage, i] = _clipped(kept * x[stage, i] + change, at_least, at_most)


@inline
def _differentiate(x: Floats, rules: Floats, phase: int, n: int, applies: Floats, jacobian: Floats) -> None:
    """Scale the stage's row of the Jacobian by rule n's slope: the share that it keeps, or 0 where a limit binds."""
    stage, kept, change = np.int64(rules[phase, n, _STAGE]), rules[phase, n, _KEPT], rules[phase, n, _CHANGE]
    at_least, at_most = rules[phase, n, _AT_LEAST], rules[phase, n, _AT_MOST]
    always = not rules[phase, n, _IS_CONDITIONAL]
    never_binds = change >= at_least and at_most == np.inf
    rows = range(_STAGES * stage, _STAGES * (stage + 1))
    if never_binds and kept == 1:
        return
    if never_binds and always:
        for row in rows:
            for i in range(x.shape[1]):
                jacobian[np.uint64(row), i] *= kept
        return
    slopes = np.uint64(len(applies) - 1)
    slope_between = kept if at_least < at_most else 0.0
    for i in range(x.shape[1]):
        unclipped = kept * x[np.uint64(stage), i] + change
        slope = 0.0 if (unclipped < at_least) | (unclipped > at_most) else slope_between
        applies[slopes, i] = slope if always | (applies[n, i] != 0) else 1.0
    for row in rows:
        for i in range(x.shape[1]):
            jacobian[np.uint64(row), i] *= applies[slopes, i]
