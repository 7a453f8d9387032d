"""Released functions of the fitting and warning packages that the app no longer calls."""

from dataclasses import replace

from lpa_desk.lab.records import experiments
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Experiment


def adopt(lab: Lab, name: str, experiment: Experiment) -> None:
    """Use the named parameter set for this experiment's predictions and warnings."""
    experiments.edit(lab, experiment, replace(experiment, parameters=name))
