"""Simulated steps of cultures that have rates of their own, or rates that change, written apart from the package."""

import numpy as np

from lpa_desk.analysis.prediction.steps import Steps

RATES = {"b": 8.9, "c_el": 0.0084, "c_ea": 0.0086, "c_pa": 0.018, "mu_l": 0.52, "mu_a": 0.11}


def uneven_steps(seed, censuses, between=0.0, shared_days=0.0, carry_over=0.0, change=None, slow=0.0):
    """Return the steps of cultures that run for these numbers of `censuses`, with normal noise on square roots.

    Args:
        seed: The seed of the random numbers.
        censuses: How long each culture runs.
        between: The standard deviation of the logarithm of each rate between cultures.
        shared_days: The share of the noise's variance that the bottles of one day have in common.
        carry_over: The correlation of the noise from one census to the next.
        change: Takes the number of a census, and returns the factors that multiply some rates there, by key.
        slow: The share of larvae that are still larvae at the next census.
    """
    random, count = np.random.default_rng(seed), len(censuses)
    own = {key: value * np.exp(random.normal(0, between, count)) for key, value in RATES.items()}
    state, luck, rows = np.tile([70.0, 35, 64], (count, 1)), random.normal(size=(count, 2)), []
    for census in range(1, max(censuses) + 1):
        factors = change(census) if change else {}
        b, c_el, c_ea, c_pa, mu_l, mu_a = (rate * factors.get(key, 1) for key, rate in own.items())
        L, P, A = state.T
        fresh = shared_days**0.5 * random.normal(size=2) + (1 - shared_days) ** 0.5 * random.normal(size=(count, 2))
        luck = carry_over * luck + (1 - carry_over**2) ** 0.5 * fresh
        expected = np.column_stack([b * A * np.exp(-c_el * L - c_ea * A) + slow * L, (1 - mu_l).clip(0) * L])
        young = ((np.sqrt(expected) + luck * [1.5, 0.8]).clip(0) ** 2).round()
        dead = random.binomial(A.astype(int), mu_a.clip(0, 1))
        after = np.column_stack([young, random.binomial(P.astype(int), np.exp(-c_pa * A)) + A - dead])
        table = np.column_stack([np.arange(count), np.full(count, 14 * census), state, after, dead])
        rows.append(table[census <= np.array(censuses)])
        state = after
    culture, day, start, counted = np.split(np.vstack(rows), [1, 2, 5], axis=1)
    blank = np.full((len(day), 6), np.nan)
    ids, days = culture[:, 0].astype(int), day[:, 0].astype(int)
    return Steps(ids, days, start, np.full(len(day), 20.0), counted[:, :3], counted, blank[:, :3], blank)
