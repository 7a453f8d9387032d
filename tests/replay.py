"""Replaying a lab's counts in date order against what the bench expected of them."""

import csv
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from lpa_desk import api
from lpa_desk.analysis.warning.expectation.training import ensemble_for, replay
from lpa_desk.analysis.warning.plausibility import review
from lpa_desk.exchange.importing.findings import ImportChoices
from lpa_desk.exchange.importing.propose.proposal import propose, store
from lpa_desk.exchange.importing.read.sheets import read_file, read_pasted
from lpa_desk.lab.records import experiments
from lpa_desk.model.lpa import expected
from tests.support import START, hunt_design

FIRST_JUDGED = 3  # the fourth step


class Scores(NamedTuple):
    censuses: int
    questioned: float
    inside: list
    slips_caught: float
    error: float
    rivals: dict

    @property
    def error_ratio(self):
        return self.error / min(self.rivals.values())

    @property
    def targets_missed(self):
        met = {
            "at most 5% questioned": self.questioned <= 0.05,
            "bands hold 88%": min(self.inside) >= 0.88,
            "70% of slips caught": self.slips_caught >= 0.7,
            "error at most 1.1 times the best rival's": self.error_ratio <= 1.1,
        }
        return [target for target, is_met in met.items() if not is_met]


def bring_in(lab, source, **choices):
    """A file, or CSV text."""
    store(
        lab,
        propose(read_pasted(source) if isinstance(source, str) else read_file(source), ImportChoices(**choices), lab),
    )


def bring_in_nagy(lab, shared_data):
    bring_in(lab, shared_data / "nagy-lab-pilot.xlsx", mapping={"census": ("Time",)})


def bring_in_hunt(lab, shared_data, weeks=80):
    """Under its protocol. The file's adults are those that went back."""
    with (shared_data / "hunt-for-chaos.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    experiments.create(lab, hunt_design(rows), START)
    lines = (
        ",".join(row[key] for key in ("rep", "weeks", "L_obs", "P_obs", "A_obs"))
        for row in rows
        if int(row["weeks"]) <= weeks
    )
    bring_in(lab, "\n".join(["culture,week,L,P,A", *lines]), went_back="as-counted")


def score(lab):
    cultures = api.experiment_series(lab, 1)
    parameters = api.parameter_set(lab, cultures[0].treatment.parameters)
    cases, found = replay(cultures, parameters)
    steps, judged = cases.steps, cases.number - cases.number.min() >= FIRST_JUDGED
    counted = steps.counted[:, :3]

    def error(guess):
        squares = ((np.sqrt(guess) - np.sqrt(counted)) ** 2)[judged]
        return sum(np.sqrt(np.nanmean(stage)) for stage in squares.T if np.isfinite(stage).any()) or np.inf

    rivals = {
        "the set": error(expected(steps.start, parameters.values, steps.flour_g)),
        "the set under the rules": error(api.predict(steps, parameters).expected),
        "a daily refit": error(daily_refits(steps)),
        "the last census": error(steps.counted_last),
    }
    within, known = (counted >= found[..., 1]) & (counted <= found[..., 2]), np.isfinite(counted + found[..., 0])
    inside = [within[judged & known[:, n], n].mean() for n in range(3) if known[:, n].any()]
    asked, caught = questions(lab, cultures, set(zip(steps.culture_id[judged], steps.day[judged], strict=True)))
    return Scores(len(asked), np.mean(asked), inside, np.mean(caught), error(found[..., 0]), rivals)


def daily_refits(steps):
    """By the Fit page's least squares, on all the earlier days."""
    guesses = np.full((len(steps), 3), np.nan)
    for day in np.unique(steps.day):
        try:
            rates, today = api.fit(steps[steps.day < day]).point, steps.day == day
        except api.LpaError:
            continue
        guesses[today] = expected(steps.start[today], rates, steps.flour_g[today])
    return guesses


def questions(lab, cultures, judged):
    """Whether each correct census is questioned, for any reason, and each doubled last digit that adds 50 or more."""
    by_day = defaultdict(list)
    for census in (each for series in cultures for each in series.censuses if each[:2] in judged):
        by_day[census.day].append(census)
    asked, caught = [], []
    for day, censuses in by_day.items():
        lesson = ensemble_for(lab, cultures[0].treatment, day)
        for census in censuses:
            asked.append(bool(review(lab, census.culture_id, day, census.counted, lesson).questions))
            for stage, count in census.counted.living._asdict().items():
                if count and (slip := int(f"{count}{count % 10}")) - count >= 50:
                    found = review(lab, census.culture_id, day, census.counted._replace(**{stage: slip}), lesson)
                    caught.append(any(str(slip) in each for each in found.questions))
    return asked, caught
