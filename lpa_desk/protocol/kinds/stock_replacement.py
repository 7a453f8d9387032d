"""The rule that swaps the adults for as many from stock, which keeps a culture from evolving."""

from lpa_desk.protocol.kinds.base import Effect, RuleKind, Turn, is_repeat_due
from lpa_desk.protocol.schedule import WEEK
from lpa_desk.protocol.states import animals
from lpa_desk.protocol.worksheet import Settings, Worksheet
from lpa_desk.support.quantity import Quantity


class StockReplacement(RuleKind):
    explanation = (
        "Swaps all the adults for as many from the stock culture. The numbers stay the same, and the beetles cannot "
        "evolve in response to the treatment."
    )
    turn = Turn.REPLACEMENT
    stages = ("A",)

    @property
    def instead(self) -> str:
        return "Keep these adults."

    def imperative(self, settings: Settings) -> str:
        return "replace all the adults with as many from stock"

    def brief(self, settings: Settings) -> str:
        return "stock adults"

    def is_due(self, settings: Settings, days_since_first: int, interval_days: int) -> bool:
        return is_repeat_due(settings, days_since_first, interval_days)

    def apply(self, settings: Settings, sheet: Worksheet) -> None:
        sheet.write(f"Stock replacement is due: {animals(sheet.so_far('A'), 'A')} to go back, all from stock.")
        sheet.adults_from_stock = True

    def by_hand(self, settings: Settings, sheet: Worksheet) -> str:
        return "All adults from STOCK"

    def effect(self, settings: Settings) -> Effect:
        return Effect()


STOCK_REPLACEMENT = StockReplacement(
    "Stock replacement",
    "adults from stock every {every_weeks} weeks",
    (Quantity("every_weeks", "Weeks between replacements", 1, WEEK.high, whole=True),),
)
