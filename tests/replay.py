"""Replays a lab's counts in date order, and scores what the bench expected of them."""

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
    """How the bench did. `inside` is each stage's share within the band, and `rivals` has the baselines' errors."""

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
    """Import a file, or CSV text."""
    store(
        lab,
        propose(read_pasted(source) if isinstance(source, str) else read_file(source), ImportChoices(**choices), lab),
    )


def bring_in_nagy(lab, shared_data):
    bring_in(lab, shared_data / "nagy-lab-pilot.xlsx", mapping={"census": ("Time",)})


def bring_in_hunt(lab, shared_data, weeks=80):
    """Import the Hunt for Chaos under its protocol. The file's adults are those that were returned."""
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
    """Score the forecasts and questions of the lab's first experiment, from its fourth step on."""
    cultures = api.experiment_series(lab, 1)
    parameters = api.parameter_set(lab, cultures[0].treatment.parameters)
    cases, found = replay(cultures, parameters)
    centre, low, high = np.moveaxis(found, -1, 0)
    steps = cases.steps
    judged = cases.number - cases.number.min() >= FIRST_JUDGED
    counted = steps.counted[:, :3]

    def error(forecast):
        squares = ((np.sqrt(forecast) - np.sqrt(counted)) ** 2)[judged]
        return sum(np.sqrt(np.nanmean(stage)) for stage in squares.T if np.isfinite(stage).any()) or np.inf

    rivals = {
        "the set": error(expected(steps.start, parameters.values, steps.flour_g)),
        "the set under the rules": error(api.predict(steps, parameters).expected),
        "a daily refit": error(daily_refits(steps)),
        "the last census": error(steps.counted_last),
    }
    within = (counted >= low) & (counted <= high)
    known = np.isfinite(counted + centre)
    inside = [within[judged & known[:, n], n].mean() for n in range(3) if known[:, n].any()]
    asked, caught = questions(lab, cultures, set(zip(steps.culture_id[judged], steps.day[judged], strict=True)))
    return Scores(len(asked), np.mean(asked), inside, np.mean(caught), error(centre), rivals)


def daily_refits(steps):
    """Forecast each step by the Fit page's least squares, fitted to all the earlier days."""
    forecasts = np.full((len(steps), 3), np.nan)
    for day in np.unique(steps.day):
        today = steps.day == day
        try:
            rates = api.fit(steps[steps.day < day]).point
        except api.LpaError:
            continue
        forecasts[today] = expected(steps.start[today], rates, steps.flour_g[today])
    return forecasts


def questions(lab, cultures, judged):
    """Return whether each correct census is questioned, and whether each doubled digit that adds 50 or more is."""
    by_day = defaultdict(list)
    for census in (each for series in cultures for each in series.censuses if (each.culture_id, each.day) in judged):
        by_day[census.day].append(census)
    asked, caught = [], []
    for day, censuses in by_day.items():
        ensemble = ensemble_for(lab, cultures[0].treatment, day)
        for census in censuses:
            asked.append(bool(review(lab, census.culture_id, day, census.counted, ensemble).questions))
            for stage, count in census.counted.living._asdict().items():
                if count and (slip := int(f"{count}{count % 10}")) - count >= 50:
                    found = review(lab, census.culture_id, day, census.counted._replace(**{stage: slip}), ensemble)
                    caught.append(any(str(slip) in each for each in found.questions))
    return asked, caught
