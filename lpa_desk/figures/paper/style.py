"""The options of a printed figure."""

from dataclasses import dataclass

from lpa_desk.support.quantity import Quantity

ONE_COLUMN_MM, TWO_COLUMNS_MM = 85, 174
WIDTH = Quantity("width", "Width in mm", 50, 600, default=TWO_COLUMNS_MM)


@dataclass(frozen=True)
class Style:
    """How a figure is laid out for print.

    Attributes:
        width_mm: The width of the page. A journal's columns are usually 85 mm for one, and 174 mm for two.
        title: Whether the title is printed.
        caption: Whether the caption is printed. A figure of simulated counts says so even without either.
    """

    width_mm: float = TWO_COLUMNS_MM
    title: bool = True
    caption: bool = True

    def __post_init__(self) -> None:
        WIDTH.check(self.width_mm)
