"""The same design with more or fewer replicates and weeks."""

from typing import Any

from lpa_desk.protocol.design import Design
from lpa_desk.support.quantity import several


def resized(design: Design, replicates: int | None = None, weeks: int | None = None) -> Design:
    """What is None stays as it is. With `replicates`, the cultures are numbered afresh."""
    table: dict[str, Any] = design.to_table() | ({} if weeks is None else {"weeks": weeks})
    for treatment in table["treatment"] if replicates is not None else ():
        del treatment["cultures"]
        treatment["replicates"] = replicates
    return design if replicates is weeks is None else Design.from_table(table)


def size_in_words(design: Design) -> str:
    """Such as "3 replicates, 80 weeks"."""
    fewest, most = (pick(len(plan.cultures) for plan in design.treatments) for pick in (min, max))
    return f"{'' if fewest == most else f'{fewest} to '}{several(most, 'replicate')}, {several(design.weeks, 'week')}"
