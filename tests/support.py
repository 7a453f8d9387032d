"""Helpers that tests share."""

import csv
import datetime as dt
import io
import json
import math
from dataclasses import replace
from typing import NamedTuple

from lpa_desk.lab.records import censuses, experiments, queries
from lpa_desk.protocol.design import Design, template
from lpa_desk.protocol.states import Counts

START = dt.date(2026, 1, 5)
AWKWARD = """<b>O'Neil & "Søn"</b> 甲虫 =1+1; DROP TABLE census;-- %s {x} [*]"""
MORTALITY = {"kind": "adult-mortality", "mu_a": 0.5}
BOTH_RATES = [{"kind": "adult-mortality", "mu_a": 0.96}, {"kind": "recruitment", "c_pa": 0.35}]
LARVAL = {"kind": "larval-adjustment", "c_el": 0.1, "c_ea": 0.01, "natural_c_el": 0.01199, "natural_c_ea": 0.01211}


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=lambda name: 1 / 0)

    @property
    def rows(self):
        assert self.status == 0, self.err
        return list(csv.DictReader(io.StringIO(self.out)))

    @property
    def refusal(self):
        assert self.status != 0
        assert self.err.count("\n") == 1, self.err
        return self.err


def week(number, days=0):
    return START + dt.timedelta(weeks=number, days=days)


def design(rules=(MORTALITY,), cultures=("1", "2"), start=(100, 20, 50), flour_g=(20,), name="Trial", weeks=40, **more):
    treatment = {
        "name": "Half",
        "cultures": list(cultures),
        "start": dict(zip("LPA", start, strict=True)),
        "flour_g": list(flour_g),
        "rules": list(rules),
        **more,
    }
    return Design.from_table({"name": name, "parameters": "sensitive-cls", "weeks": weeks, "treatment": [treatment]})


def hunt_design(rows):
    """The hunt for chaos, with the bottles under the numbers that they have in these rows of the real file."""
    rates = {row["rep"]: None if row["cpa"] == "NA" else float(row["cpa"]) for row in rows}
    published = template("hunt-for-chaos")
    plans = (
        replace(plan, cultures=tuple(n for n in rates if rates[n] == plan.protocol.orders(14, 14).rates.get("c_pa")))
        for plan in published.treatments
    )
    return replace(published, weeks=424, treatments=tuple(plans))


def set_up(lab, start_date=START, **options):
    """Make an experiment, and give its cultures' ids."""
    experiment = experiments.create(lab, design(**options), start_date)
    return [culture.id for culture in queries.cultures(lab, experiment.id)]


def count(lab, culture_id, week, *numbers, done=True):
    census = censuses.record(lab, culture_id, week * 7, Counts(*numbers), START + dt.timedelta(weeks=week))
    return censuses.finish(lab, census) if done else census


def lpa_step(state, b, c_el, c_ea, c_pa, mu_l, mu_a, flour_g=20):
    """The equations, written apart from the code under test."""
    (L, P, A), V = state, flour_g / 20
    return b * A * math.exp(-(c_el * L + c_ea * A) / V), (1 - mu_l) * L, P * math.exp(-c_pa * A / V) + (1 - mu_a) * A


SENSITIVE_CLS = {"b": 8.913, "c_el": 0.008446, "c_ea": 0.008572, "c_pa": 0.01795, "mu_l": 0.5171, "mu_a": 0.1064}
CHAOS = {"mu_a": 0.96, "c_pa": 0.35}
