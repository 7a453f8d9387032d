"""A field in which a date is typed as text. Qt's own, made of sections, turns "4 Jan 2027" into another date."""

import datetime as dt
import re
from contextlib import suppress

from PySide6.QtCore import QDate, Qt, QTimer
from PySide6.QtGui import QFocusEvent, QIcon, QKeyEvent
from PySide6.QtWidgets import QCalendarWidget, QLineEdit, QMenu, QWidgetAction

from lpa_desk.gui.widgets.basics import restyle
from lpa_desk.protocol.schedule import check_date
from lpa_desk.support.errors import LpaError
from lpa_desk.support.folders import resource

# Not the system's names: dates are written in English everywhere else in the window.
_MONTHS = "january february march april may june july august september october november december".split()
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")


def parse_date(text: str) -> dt.date:
    """Read a date in any common form with a four-digit year. 4/1/2027 is refused, since countries differ on it."""
    compact = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text.strip().lower())
    parts = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", compact)))
    numbers, words = [part for part in parts if part.isdecimal()], [part for part in parts if not part.isdecimal()]
    months = [n for n, name in enumerate(_MONTHS, 1) for word in words if len(word) > 2 and name.startswith(word)]
    is_year = [len(number) == 4 for number in numbers]
    orders: list[tuple[str | int, ...]] = []  # each reading of it, as year, month and day
    if len(words) == len(months) == 1 and sorted(is_year) == [False, True]:
        orders = [(numbers[is_year.index(True)], months[0], numbers[is_year.index(False)])]
    elif not words and is_year == [True, False, False]:
        orders = [tuple(numbers)]
    elif not words and is_year == [False, False, True]:
        first, second, year = numbers
        orders = [(year, second, first)]
        if "." not in text:  # with dots, the day always comes first
            orders.append((year, first, second))
    dates = set()
    for order in orders:
        with suppress(ValueError, OverflowError):
            dates.add(dt.date(*map(int, order)))
    if len(dates) > 1:
        raise LpaError(f'"{text}" could be {" or ".join(map(_written, sorted(dates)))}. Type the month by name.')
    if not dates:
        raise LpaError(f'"{text}" is not a date. Type one such as 4 Jan 2027, or 2027-01-04.')
    return check_date(dates.pop())


def _written(date: dt.date) -> str:
    return f"{date.day} {_MONTHS[date.month - 1][:3].capitalize()} {date.year}"


class DateField(QLineEdit):
    """A date field. Typing replaces the date, Up and Down move it by a day, and the arrow opens a calendar."""

    def __init__(self, name: str, date: dt.date) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setFixedWidth(136)
        calendar = self.addAction(QIcon(str(resource("icons", "open.svg"))), QLineEdit.ActionPosition.TrailingPosition)
        calendar.triggered.connect(self._open_calendar)
        self.editingFinished.connect(self._tidy)
        self.show_date(date)

    def show_date(self, date: dt.date) -> None:
        self.setText(_written(date))
        restyle(self, "refused", False)

    @property
    def value(self) -> dt.date:
        try:
            return parse_date(self.text())
        except LpaError as refusal:
            restyle(self, "refused", True)
            raise LpaError(f"{self.accessibleName()}: {refusal}") from None

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() not in (Qt.Key.Key_Up, Qt.Key.Key_Down):
            super().keyPressEvent(event)
            return
        with suppress(LpaError):
            self.show_date(self.value + dt.timedelta(days=1 if event.key() == Qt.Key.Key_Up else -1))
            self.selectAll()

    def focusInEvent(self, event: QFocusEvent) -> None:
        super().focusInEvent(event)
        if event.reason() == Qt.FocusReason.MouseFocusReason:
            QTimer.singleShot(0, self, self.selectAll)  # after the click has placed the cursor
        elif event.reason() != Qt.FocusReason.ActiveWindowFocusReason:
            self.selectAll()

    def _tidy(self) -> None:
        with suppress(LpaError):
            self.show_date(self.value)

    def _open_calendar(self) -> None:
        popup, calendar = QMenu(self), QCalendarWidget()
        popup.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        with suppress(LpaError):
            calendar.setSelectedDate(QDate(self.value.year, self.value.month, self.value.day))

        def pick(date: QDate) -> None:
            self.show_date(dt.date(date.year(), date.month(), date.day()))
            popup.close()

        calendar.clicked.connect(pick)
        calendar.activated.connect(pick)
        holder = QWidgetAction(popup)
        holder.setDefaultWidget(calendar)
        popup.addAction(holder)
        popup.popup(self.mapToGlobal(self.rect().bottomLeft()))
