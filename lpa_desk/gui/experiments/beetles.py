"""A design's parameter sets, read on the window's thread so that a job needs no lab."""

from lpa_desk.lab.records import saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.design import Design


def sets_of(lab: Lab, design: Design) -> tuple[ParameterSet, dict[str, ParameterSet]]:
    """The design's own, and those of its treatments by name."""
    own = {name: saved.parameter_set(lab, name) for name in design.own_sets}
    return saved.parameter_set(lab, design.parameters), own
