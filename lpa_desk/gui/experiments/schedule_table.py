"""An experiment's schedule: what each treatment gets at each census."""

from collections.abc import Callable, Mapping

from lpa_desk.gui.widgets.tables import Table
from lpa_desk.protocol.rules import Orders
from lpa_desk.protocol.schedule import Schedule, date_name, week_of
from lpa_desk.support.quantity import plain


class ScheduleTable(Table):
    def __init__(self) -> None:
        super().__init__("Schedule")

    def show_schedule(
        self, schedule: Schedule, orders: Mapping[str, Callable[[int], Orders]], open_end_day: int = 0
    ) -> None:
        def cells(day: int) -> list[object]:
            date = schedule.date(day)
            return [
                week_of(day),
                date and date_name(date),
                *(_brief(of(day)) if day else f"set up, {_brief(of(0))}" for of in orders.values()),
            ]

        self.fill(("Week", "Date", *orders), schedule.days(open_end_day), cells)


def _brief(orders: Orders) -> str:
    rules = (rule.definition.brief(rule.settings) for rule in orders.in_turn)
    return ", ".join([f"{plain(orders.flour_g)} g", *rules])
