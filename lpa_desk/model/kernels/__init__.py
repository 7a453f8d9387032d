"""Compiled loops that work for any map. `model.iterate` prepares their arguments and shares them among cores.

A kernel copies a few hundred orbits at a time into a *block*: a small array that stays in the processor's cache, with
a row for each variable and a column, or *lane*, for each orbit. The innermost loops run over lanes, so that they can
be vectorised. Sums and extremes are written as loops, because numpy's would make numba import scipy on loading.

The kernels have these arguments in common:

step, jacobian  a map's functions, compiled by `jit.block_function`
fused           whether `jacobian` takes the step as well
states          (variables, orbits); on return it holds each orbit's last state
tables          the map's coefficients, as (forcing period, coefficients, orbits or 1), from the phase of `states`
box             the box rule and adjustments that end each step of `tables`, from `Model.rule_table`, or empty
first, last     the range of orbits that this call works on
"""
