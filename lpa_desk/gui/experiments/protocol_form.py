"""The form for a treatment's protocol: its flour, and its rules, each with its sentence and a worked example."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QFrame, QWidget

from lpa_desk.gui.experiments.flour_form import FIELDS_WIDTH, FlourForm
from lpa_desk.gui.experiments.rule_fields import fields_for, show_sentence
from lpa_desk.gui.widgets.basics import (
    STRETCH,
    Banner,
    Button,
    Choice,
    column,
    label,
    named,
    panel,
    paragraph,
    row,
    say,
)
from lpa_desk.gui.widgets.focus import controls, reveal
from lpa_desk.protocol.design import check_rules_come_round
from lpa_desk.protocol.rules import RULE_KINDS, Protocol, Rule
from lpa_desk.protocol.schedule import WEEK, Schedule, day_of, week_name, week_of
from lpa_desk.protocol.worked_example import example_of_census, example_of_rule
from lpa_desk.support.errors import LpaError
from lpa_desk.support.quantity import plain

_WEEKS_LISTED = 6


class RuleCard(QFrame):
    """One rule: its fields, and beside them what it does, with an example. A mistake takes its sentence's place."""

    def __init__(
        self,
        kind: str,
        rule: Rule | None,
        move: Callable[["RuleCard", int], None],
        remove: Callable[["RuleCard"], None],
    ) -> None:
        super().__init__()
        self.setProperty("kind", "card")
        self.definition = RULE_KINDS[kind]
        self.fields = fields_for(kind, rule)
        self.sentence, self.weeks, self.example = paragraph(), paragraph("", "muted"), paragraph()
        title = self.definition.title
        self.earlier = named(Button("Move up", lambda: move(self, -1), "link"), f"Move up: {title}")
        self.later = named(Button("Move down", lambda: move(self, 1), "link"), f"Move down: {title}")
        delete = named(Button("Delete", lambda: remove(self), "link"), f"Delete the rule: {title}")
        head = row(label(title, "heading"), STRETCH, self.earlier, self.later, delete, spacing=2)
        meaning = paragraph(self.definition.explanation, "muted")
        typed = panel(column(head, meaning, self.fields, STRETCH, spacing=6), width=FIELDS_WIDTH)
        told = column(self.sentence, self.weeks, self.example, STRETCH, spacing=4)
        self.setLayout(row(typed, (told, 1), margin=10, spacing=16))
        meaning.setVisible(bool(self.definition.explanation))

    def rule(self) -> Rule:
        return Rule.from_table(self.fields.table())

    def show_rule(self, rule: Rule, weeks: str) -> None:
        show_sentence(self.sentence, rule.sentence)
        say(self.weeks, weeks)
        say(self.example, "Example. " + "\n".join(example_of_rule(rule)))

    def show_refusal(self, refusal: LpaError) -> None:
        show_sentence(self.sentence, refusal)
        say(self.weeks, "")
        say(self.example, "")


class ProtocolForm(QWidget):
    changed = Signal()

    def __init__(self, protocol: Protocol) -> None:
        super().__init__()
        self.rules: list[RuleCard] = []
        self._given_rules = protocol.rules
        self._schedule, self._from_day = Schedule(None, None), 0
        self.flour = FlourForm(protocol)
        self.flour.changed.connect(self.changed)
        general_first = sorted(RULE_KINDS, key=lambda kind: not RULE_KINDS[kind].may_repeat)
        self.kind = Choice("Kind of rule", {kind: RULE_KINDS[kind].title for kind in general_first}, letters=16)
        self.add = Button("Add this rule", self._add_blank)
        self._about_kind = paragraph("", "muted")
        self.kind.on_change(self._explain_kind)
        self.together, self.clash = Banner("info"), Banner("danger")
        self._list = column(spacing=6)
        adding = row(label("New rule", "heading"), self.kind, self.add, (self._about_kind, 1))
        self.setLayout(column(self.flour, self._list, self.clash, self.together, adding))
        for rule in protocol.rules:
            self._add(rule.kind, rule)
        self.changed.connect(self._describe)
        self._explain_kind()
        self._describe()

    def follow_schedule(self, schedule: Schedule, from_day: int = 0) -> None:
        """Say when the censuses fall. `from_day` is the day on which an amended protocol is to begin."""
        self._schedule, self._from_day = schedule, from_day
        self._describe()

    def table(self) -> dict[str, Any]:
        """Return the protocol as the table of a design file."""
        rules = []
        for place, card in enumerate(self.rules, 1):
            try:
                rules.append(card.rule().to_table())
            except LpaError as refusal:
                raise LpaError(f"Rule {place}, {card.definition.title.lower()}: {refusal}") from refusal
        return self.flour.table() | {"rules": rules}

    def protocol(self) -> Protocol:
        return Protocol.from_table(self.table())

    def _explain_kind(self) -> None:
        self._about_kind.setText(RULE_KINDS[self.kind.value].explanation)

    def _describe(self) -> None:
        """Bring each rule's sentence and example up to date, and the example of the rules together."""
        schedule = self._schedule
        self.flour.describe(schedule.interval_days)
        days = [day for day in schedule.days(day_of(WEEK.high)) if day >= self._from_day]
        rules, busy = [], Counter[int]()
        for card in self.rules:
            try:
                rule = card.rule()
                if not (self._from_day and rule in self._given_rules):  # one that is kept may have had its turn
                    check_rules_come_round(
                        Protocol(rules=(rule,)), schedule.interval_days, schedule.weeks, self._from_day
                    )
            except LpaError as refusal:
                card.show_refusal(refusal)
                continue
            due = [day for day in days if rule.applies(day, schedule.interval_days)]
            card.show_rule(rule, _weeks_in_words(rule, due, schedule))
            rules.append(rule)
            busy.update(due)
        self._describe_together(tuple(rules), busy)
        movable = self._movable()
        for card in self.rules:
            card.earlier.setVisible(card in movable[1:])
            card.later.setVisible(card in movable[:-1])

    def _describe_together(self, rules: tuple[Rule, ...], busy: Counter[int]) -> None:
        """Show the first census at which the most rules meet. `busy` counts the rules that are due on each day."""
        clash, together = "", ""
        day = max(sorted(busy), key=busy.__getitem__, default=0)
        try:
            orders = Protocol(rules=rules).orders(day, self._schedule.interval_days)
            if len(orders.rules) > 1:
                heading = f"Example of the rules together in {week_name(day)}, in the order in which they are applied. "
                together = heading + "\n".join(example_of_census(orders))
        except LpaError as refusal:
            clash = str(refusal)
        self.clash.say(clash)
        self.together.say(together)

    def _movable(self) -> list[RuleCard]:
        """Return the rules whose order matters. Every other kind has a fixed place in the arithmetic."""
        return [card for card in self.rules if card.definition.may_repeat]

    def _add(self, kind: str, rule: Rule | None = None) -> RuleCard:
        self.rules.append(card := RuleCard(kind, rule, self._move, self._remove))
        self._list.addWidget(card)
        card.show()
        card.fields.changed.connect(self.changed)
        card.fields.changed.connect(lambda: _reveal_soon(card))
        return card

    def _add_blank(self) -> None:
        card = self._add(self.kind.value)
        self.changed.emit()
        controls(card.fields)[0].setFocus()
        _reveal_soon(card)

    def _move(self, card: RuleCard, by: int) -> None:
        movable = self._movable()
        here, there = self.rules.index(card), self.rules.index(movable[movable.index(card) + by])
        self.rules[here], self.rules[there] = self.rules[there], card
        for each in self.rules:
            self._list.removeWidget(each)
            self._list.addWidget(each)
        self.changed.emit()
        again, back = (card.earlier, card.later) if by < 0 else (card.later, card.earlier)
        (back if again.isHidden() else again).setFocus()
        _reveal_soon(card)

    def _remove(self, card: RuleCard) -> None:
        self.rules.remove(card)
        self.add.setFocus()
        self._list.removeWidget(card)
        card.deleteLater()
        self.changed.emit()


def _reveal_soon(card: RuleCard) -> None:
    """Scroll a rule into view, once the layout has made room for it."""

    def scroll() -> None:
        reveal(card)
        if (focus := card.focusWidget()) and focus.hasFocus():  # on a small screen, the whole rule may not fit
            reveal(focus)

    QTimer.singleShot(30, card, scroll)


def _weeks_in_words(rule: Rule, days: list[int], schedule: Schedule) -> str:
    """Return the weeks of the days on which a rule falls, unless its sentence says as much."""
    if not days:
        return "It falls on none of the censuses to come."
    if rule.from_week is not None and rule.from_week == rule.to_week:
        return ""
    weeks = [plain(week_of(day)) for day in days]
    if len(weeks) == 1:
        return f"It falls on one census, in week {weeks[0]}."
    if schedule.weeks is None and rule.to_week is None:
        return f"It falls on weeks {', '.join(weeks[:3])} and so on."
    listed = weeks if len(weeks) <= _WEEKS_LISTED else [*weeks[:3], "…", weeks[-1]]
    return f"It falls on {len(weeks)} censuses, in weeks {', '.join(listed)}."
