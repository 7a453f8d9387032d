"""The choices that a printed figure leaves open."""

from dataclasses import dataclass

from lpa_desk.support.quantity import Quantity

ONE_COLUMN_MM, TWO_COLUMNS_MM = 85, 174
WIDTH = Quantity("width", "Width in mm", 50, 600, default=TWO_COLUMNS_MM)


@dataclass(frozen=True)
class Style:
    width_mm: float = TWO_COLUMNS_MM
    title: bool = True
    caption: bool = True
    """A figure of simulated counts says so without either."""

    def __post_init__(self) -> None:
        WIDTH.check(self.width_mm)
