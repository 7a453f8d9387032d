"""What `rehearse` says about telling attractors apart."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from lpa_desk.cli.common import progress_shown
from lpa_desk.model.parameters import ParameterSet
from lpa_desk.protocol.design import Design


def report(
    design: Design, beetles: ParameterSet, runs: int, seed: int, sets: Mapping[str, ParameterSet]
) -> tuple[dict[str, Any], list[str]]:
    """Its JSON keys, and its lines of text."""
    from lpa_desk.analysis.planning.distinction import DEFINITION
    from lpa_desk.analysis.planning.telling_apart import tell_apart

    with progress_shown("Fitting simulated experiments") as progress:
        found = tell_apart(design, beetles, runs, seed, progress, sets)
    lines = [DEFINITION, found.basis]
    for each in found.treatments:
        lines += ["", f"{each.treatment}: {each.chance_in_words}", *(f"  {text}" for text in each.explanation)]
    return {"attractors": list(map(asdict, found.treatments)), "definition": DEFINITION}, lines
