"""Simulated labs whose beetles are not the papers', written apart from the package. Each gives CSV to import."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class OtherLab:
    """A lab's size, its beetles' rates, and the ways in which its counts depart from the LPA model."""

    cultures: int = 8
    censuses: int = 16
    start: tuple = (0, 0, 30)
    rates: tuple = (5.0, 0.004, 0.006, 0.002, 0.35, 0.06)
    """b, c_el, c_ea, c_pa, mu_l, mu_a"""
    log_noise: float = 0.2
    between_cultures: float = 0.0
    between_days: float = 0.0
    drift: float = 0.0
    """The change in log b over the whole experiment."""
    slow_larvae: float = 0.0
    """The share of larvae that stay larvae for another census, which the LPA model does not allow."""
    miscount: float = 0.0
    stages: str = "LPA"

    def csv(self, seed):
        random = np.random.default_rng(seed)
        b, c_el, c_ea, c_pa, mu_l, mu_a = self.rates
        vigour = np.exp(random.normal(0, self.between_cultures, self.cultures))
        L, P, A = (np.full(self.cultures, number) for number in self.start)
        dead = np.zeros_like(A)
        lines = ["culture,week,L,P,A,dead"]
        for t in range(self.censuses):
            seen = {
                stage: np.round(true * np.exp(random.normal(0, self.miscount, self.cultures))).astype(int)
                for stage, true in zip("LPA", (L, P, A), strict=True)
            }
            for n in range(self.cultures):
                counts = (str(seen[stage][n]) if stage in self.stages else "NA" for stage in "LPA")
                lines.append(f"simulated {n},{2 * t},{','.join(counts)},{dead[n]}")
            luck = random.normal(self.drift * t / self.censuses, self.between_days)
            luck = np.exp(luck + random.normal(0, self.log_noise, self.cultures))
            slow, dead = random.binomial(L, self.slow_larvae), random.binomial(A, mu_a)
            L, P, A = (
                random.poisson(b * vigour * luck * A * np.exp(-c_el * L - c_ea * A)) + slow,
                random.binomial(L - slow, 1 - mu_l),
                random.binomial(P, np.exp(-c_pa * A)) + A - dead,
            )
        return "\n".join(lines)


OTHER_LABS = {
    "another strain": OtherLab(),
    "three small cultures": OtherLab(3, 25, (20, 5, 10), (4, 0.03, 0.03, 0.02, 0.3, 0.3), 0.1),
    "thousands, in a 2-cycle": OtherLab(6, 20, (900, 100, 600), (12, 0.0012, 0.001, 0.002, 0.4, 0.15), 0.25),
    "slow larvae, uneven days": OtherLab(18, 11, slow_larvae=0.35, between_days=0.25, miscount=0.05),
    "uneven cultures that decline": OtherLab(12, 20, between_cultures=0.4, drift=-1.5, miscount=0.08),
    "short-lived, very noisy": OtherLab(10, 14, (50, 50, 50), (9, 0.01, 0.008, 0.01, 0.6, 0.6), 0.6, miscount=0.1),
    "near the published set": OtherLab(4, 16, (70, 35, 64), (8.9, 0.0084, 0.0086, 0.018, 0.52, 0.11), 0.3),
    "adults only": OtherLab(10, 15, miscount=0.03, stages="A"),
}


def drawn_at_random(seed):
    """Return a lab whose size, beetles and departures from the model are drawn from wide ranges."""
    random = np.random.default_rng([seed, 1])

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def sometimes(most):
        return random.uniform(0, most) * (random.random() < 0.5)

    crowding = between(0.002, 0.02)
    eating = (crowding * between(0.5, 1.5) for _ in range(3))
    return OtherLab(
        cultures=round(between(3, 24)),
        censuses=round(between(10, 30)),
        start=[(0, 0, 30), (250, 5, 100), (70, 35, 64)][random.integers(3)],
        rates=(between(3, 14), *eating, random.uniform(0.15, 0.6), between(0.02, 0.6)),
        log_noise=between(0.08, 0.4),
        between_cultures=sometimes(0.3),
        between_days=sometimes(0.25),
        drift=-sometimes(1),
        slow_larvae=sometimes(0.3),
        miscount=sometimes(0.08),
    )
