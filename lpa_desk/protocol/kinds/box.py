"""The box rules, which add a few adults when a culture has few larvae and adults (in-box) or has not (out-box)."""

from typing import ClassVar

from lpa_desk.protocol.kinds.base import Effect, RuleKind
from lpa_desk.protocol.states import MAX_COUNT, Counts, animals
from lpa_desk.protocol.worksheet import Settings, Worksheet
from lpa_desk.support.quantity import Quantity

_SETTINGS = (
    Quantity("max_L", "Most larvae in the box", 0, MAX_COUNT, whole=True, default=150),
    Quantity("max_A", "Most adults in the box", 0, MAX_COUNT, whole=True, default=3),
    Quantity("add", "Adults to add", 1, MAX_COUNT, whole=True, default=3),
)


class InBox(RuleKind):
    explanation = (
        "Heads off an outbreak of larvae. When larvae and adults are both few (the culture is “in the box”), "
        "a few adults are added from stock to eat eggs."
    )
    stages = ("A",)
    family = "box"
    adds_inside: ClassVar[bool] = True

    @property
    def instead(self) -> str:
        return "Add no adults for it."

    def example_counts(self, settings: Settings, usual: Counts) -> Counts:
        if self.adds_inside:
            return usual._replace(L=min(usual.L or 0, settings["max_L"]), A=min(usual.A or 0, settings["max_A"]))
        return usual._replace(A=max(usual.A or 0, settings["max_A"] + 1))

    def apply(self, settings: Settings, sheet: Worksheet) -> None:
        max_L, max_A, add = int(settings["max_L"]), int(settings["max_A"]), int(settings["add"])
        A = sheet.so_far("A")
        inside = max_A >= A and max_L >= sheet.so_far("L")  # with many adults, uncounted larvae do not matter
        adds = inside == self.adds_inside
        sheet.write(
            f"{self.title}: {animals(sheet.state.L, 'L')} and {animals(A, 'A')} is "
            f"{'inside' if inside else 'outside'} the box (up to {max_L} larvae and {max_A} adults), so "
            + (f"adults = {A} + {add} = {A + add}" if adds else "none are added")
        )
        if adds:
            sheet.put("A", A + add)

    def by_hand(self, settings: Settings, sheet: Worksheet) -> str:
        return f"Then {self.action(settings)}"

    def effect(self, settings: Settings) -> Effect:
        return Effect(box={"inside": self.adds_inside, **settings})


class OutBox(InBox):
    explanation = (
        "The comparison for the in-box rule. A few adults are added from stock at just those censuses at which that "
        "rule would add none: when there are many larvae or many adults."
    )
    adds_inside = False


BOXES = {
    "in-box": InBox("In-box", "add {add} adults if larvae ≤ {max_L} and adults ≤ {max_A}", _SETTINGS),
    "out-box": OutBox("Out-box", "add {add} adults if larvae > {max_L} or adults > {max_A}", _SETTINGS),
}
