"""Lab files filled with simulated counts, from beetles whose true rates the test chooses."""

from dataclasses import replace

import numpy as np

from lpa_desk import api
from lpa_desk.analysis.planning.simulated_bench import as_censuses, run_treatment
from lpa_desk.lab.records import experiments, instructions, queries
from lpa_desk.model.parameters import FITTED_HERE
from lpa_desk.protocol.schedule import Schedule
from tests.support import LARVAL, START, count, design


def beetles(name, **rates):
    """Return a published parameter set with other rates. It is marked as fitted, so no rule's assumptions change it."""
    published = api.parameter_set(None, name)
    return replace(published, values=published.values | rates, source=FITTED_HERE)


def simulate_into(lab, plan, truths, weeks=30, seed=0):
    """Create the experiment and fill it with simulated censuses. `truths` has a parameter set for each treatment."""
    experiment = experiments.create(lab, plan, START, simulated=True)
    so_far = Schedule(START, weeks)
    random = np.random.default_rng(seed)
    runs = [run_treatment(each, so_far, truth, random) for each, truth in zip(plan.treatments, truths, strict=True)]
    histories = [history for run in runs for history in run]
    with lab.write("simulated") as change:
        for culture, history in zip(queries.cultures(lab, experiment.id), histories, strict=True):
            protocol_id = queries.treatment(lab, culture.treatment_id).version(0).id
            for census in as_censuses(culture.id, history, so_far):
                taken = census._replace(protocol_id=protocol_id, entered="simulation")
                change.put(instructions.with_instruction(lab, change, taken))
    return experiment


def _two_treatments(plan, first, second):
    (one,) = plan.treatments
    halves = replace(one, name=first, cultures=tuple("1234")), replace(one, name=second, cultures=tuple("5678"))
    return replace(plan, treatments=halves)


def two_strains():
    """Return a design with two treatments, and their beetles. The second strain loses far fewer larvae."""
    plan = _two_treatments(design([]), "usual", "hardy")
    return plan, [beetles("sensitive-cls"), beetles("sensitive-cls", mu_l=0.2)]


def erratic_larvae(lab):
    """Create two treatments whose pupae and adults follow the model, but whose larvae are random numbers."""
    experiment = experiments.create(lab, two_strains()[0], START, simulated=True)
    random = np.random.default_rng(0)
    for culture in queries.cultures(lab, experiment.id):
        larvae, pupae, adults = 100, 20, 50
        for week in range(2, 22, 2):
            dead = random.binomial(adults, 0.1)
            adults += random.binomial(pupae, np.exp(-0.01 * adults)) - dead
            larvae, pupae = random.integers(20, 200), random.binomial(larvae, 0.5)
            count(lab, culture.id, week, *map(int, (larvae, pupae, adults, dead)))


def adjusted_larvae(c_ea, **rule):
    """Return a design and its beetles. Its rule assumes c_el 0.01199 and c_ea 0.01211, and aims at 0.1 and 0.01."""
    plan = design([LARVAL | rule], start=(150, 200, 150), flour_g=(28, 12))
    return _two_treatments(plan, "first", "second"), [beetles("periodic-1999", c_el=0.01199, c_ea=c_ea)] * 2
