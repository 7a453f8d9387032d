"""Change or describe the size of a design: its replicates and its weeks."""

from lpa_desk.protocol.design import Design
from lpa_desk.support.quantity import several


def resized(design: Design, replicates: int | None = None, weeks: int | None = None) -> Design:
    """Return the design with other numbers of replicates or weeks. With `replicates`, its cultures are renumbered."""
    if replicates is None and weeks is None:
        return design
    table = design.to_table()
    if weeks is not None:
        table["weeks"] = weeks
    if replicates is not None:
        for treatment in table["treatment"]:
            del treatment["cultures"]
            treatment["replicates"] = replicates
    return Design.from_table(table)


def size_in_words(design: Design) -> str:
    """Return a phrase such as "3 replicates, 80 weeks" or "3 to 4 replicates, 38 weeks"."""
    counts = [len(plan.cultures) for plan in design.treatments]
    size = f"{several(max(counts), 'replicate')}, {several(design.weeks, 'week')}"
    return size if min(counts) == max(counts) else f"{min(counts)} to {size}"
