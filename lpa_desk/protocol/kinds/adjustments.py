"""The general rules `add`, `remove` and `limit`, which change the number of one stage.

They are applied after the rate rules and any box rule, in the order written, and any number of them may share a
census. Each may repeat `every_weeks`, and may have a condition, `when`, which is judged on the regulated state.
"""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from lpa_desk.protocol.kinds.base import Effect, RuleKind, Turn, is_repeat_due
from lpa_desk.protocol.schedule import WEEK
from lpa_desk.protocol.states import COUNTS, MAX_COUNT, STAGES, Counts, animals
from lpa_desk.protocol.worksheet import Lacking, Settings, Worksheet, round_half_up, rounding_shown
from lpa_desk.support.errors import LpaError, unknown
from lpa_desk.support.quantity import Quantity, plain

NUMBER = Quantity("number", "Number of animals", 1, MAX_COUNT, whole=True)
SHARE = Quantity("share", "Share to remove", 0, 1)
AT_LEAST = Quantity("at_least", "Fewest to go back", 0, MAX_COUNT, whole=True)
AT_MOST = Quantity("at_most", "Most to go back", 0, MAX_COUNT, whole=True)
EVERY_WEEKS = Quantity("every_weeks", "Weeks between repeats", 1, WEEK.high, whole=True)
CONDITIONS = {
    f"{end}_{stage}": Quantity(f"{end}_{stage}", f"{words} {COUNTS[stage].words.lower()}", 0, MAX_COUNT, whole=True)
    for stage in STAGES
    for end, words in (("min", "Fewest"), ("max", "Most"))
}
"""The bounds that `when` may hold. All are inclusive."""


class _Adjustment(RuleKind):
    """What the three kinds share. Each one says only how it reads and what it does to a number."""

    turn = Turn.ADJUSTMENT
    may_repeat = True

    @property
    def keys(self) -> list[str]:
        return ["stage", *super().keys, EVERY_WEEKS.key, "when"]

    def read_settings(self, table: Mapping[str, Any]) -> dict[str, Any]:
        if table.get("stage") not in STAGES:
            raise LpaError(f'The {table["kind"]} rule needs a stage: "L" for larvae, "P" for pupae or "A" for adults.')
        settings = {"stage": table["stage"]}
        settings |= {
            each.key: each.check(table[each.key]) for each in (*self.settings, EVERY_WEEKS) if each.key in table
        }
        if when := _read_conditions(table.get("when", {})):
            settings["when"] = when
        self.check(settings)
        return settings

    def stages_of(self, settings: Settings) -> tuple[str, ...]:
        return (settings["stage"],)

    def is_due(self, settings: Settings, days_since_first: int, interval_days: int) -> bool:
        return EVERY_WEEKS.key not in settings or is_repeat_due(settings, days_since_first, interval_days)

    def action(self, settings: Settings) -> str:
        bounds = [
            f"{'at least' if key.startswith('min') else 'at most'} {animals(bound, key[-1])}"
            for key, bound in settings.get("when", {}).items()
        ]
        return self.change(settings) + (f" if there are {' and '.join(bounds)}" if bounds else "")

    def brief(self, settings: Settings) -> str:
        bounds = [
            f"{COUNTS[key[-1]].words.lower()} {'≥' if key.startswith('min') else '≤'} {bound}"
            for key, bound in settings.get("when", {}).items()
        ]
        return self.change(settings) + (f" if {' and '.join(bounds)}" if bounds else "")

    def example_counts(self, settings: Settings, usual: Counts) -> Counts:
        numbers = usual._asdict()
        for key, bound in settings.get("when", {}).items():
            end, stage = key.split("_")
            numbers[stage] = max(numbers[stage], bound) if end == "min" else min(numbers[stage], bound)
        return Counts(**numbers)

    def apply(self, settings: Settings, sheet: Worksheet) -> None:
        stage, action = settings["stage"], self.action(settings).capitalize()
        if not _conditions_hold(settings.get("when", {}), sheet):
            sheet.working += (f"{action}: with {sheet.regulated}, this does not apply.",)
            return
        number, working = self.adjusted(settings, sheet)
        sheet.put(stage, number)
        sheet.working += (f"{action}: {working}",)

    def by_hand(self, settings: Settings, sheet: Worksheet) -> str:
        return f"Then {self.action(settings)}" + (" *" if "when" in settings else "")

    def effect(self, settings: Settings) -> Effect:
        return Effect(adjustment=settings)

    def check(self, settings: Settings) -> None:
        """Raise if the settings, each of which is valid, do not make one rule."""

    def change(self, settings: Settings) -> str:
        """Return what is done, without its condition, such as "add 100 adults"."""
        raise NotImplementedError

    def adjusted(self, settings: Settings, sheet: Worksheet) -> tuple[int, str]:
        """Return the stage's new number, and the arithmetic in words."""
        raise NotImplementedError


class Add(_Adjustment):
    explanation = (
        "Adds animals of one stage from the stock culture: once as a disturbance, regularly as immigration, "
        "or only when numbers are low as a rescue."
    )

    def check(self, settings: Settings) -> None:
        if NUMBER.key not in settings:
            raise LpaError("The add rule needs the number of animals to add, such as number = 100.")

    def change(self, settings: Settings) -> str:
        return f"add {animals(settings['number'], settings['stage'])}"

    def adjusted(self, settings: Settings, sheet: Worksheet) -> tuple[int, str]:
        before, number = sheet.so_far(settings["stage"]), settings["number"]
        return before + number, f"{before} + {number} = {before + number}"


class Remove(_Adjustment):
    explanation = (
        "Takes out a percentage or a number of one stage: once as a disturbance, or regularly as a harvest. "
        "To take them all, remove 100%."
    )

    def effect(self, settings: Settings) -> Effect:
        return Effect(adjustment={**settings, "removes": True})

    def check(self, settings: Settings) -> None:
        if (NUMBER.key in settings) == (SHARE.key in settings):
            raise LpaError("The remove rule needs either a number of animals or a share, such as share = 0.3.")

    def change(self, settings: Settings) -> str:
        if NUMBER.key in settings:
            return f"remove {animals(settings['number'], settings['stage'])}"
        amount = "all" if settings["share"] == 1 else f"{plain(100 * settings['share'])}% of"
        return f"remove {amount} the {_plural(settings)}"

    def adjusted(self, settings: Settings, sheet: Worksheet) -> tuple[int, str]:
        if settings.get("share") == 1:  # this needs no count
            return 0, "none go back"
        before = sheet.so_far(settings["stage"])
        if NUMBER.key in settings:
            removed = min(settings["number"], before)
            return before - removed, f"{before} − {removed} = {before - removed}"
        exact = Fraction(repr(settings["share"])) * before  # on the decimal as typed, so that halves round up
        left = before - round_half_up(exact)
        return left, f"{plain(settings['share'])} × {before} = {rounding_shown(exact)}, which leaves {left}"


class Limit(_Adjustment):
    explanation = (
        "Keeps one stage within limits. Too few are topped up from stock, and too many are cut down. "
        "Either limit may be left blank."
    )

    def check(self, settings: Settings) -> None:
        if AT_LEAST.key not in settings and AT_MOST.key not in settings:
            raise LpaError("The limit rule needs at_least, at_most or both, such as at_most = 100.")
        if settings.get("at_least", 0) > settings.get("at_most", MAX_COUNT):
            raise LpaError("The limit rule has at_least above at_most. Swap them.")

    def example_counts(self, settings: Settings, usual: Counts) -> Counts:
        stage = settings["stage"]
        if AT_MOST.key in settings:
            beyond = max(getattr(usual, stage), settings["at_most"] + 20)
        else:
            beyond = min(getattr(usual, stage), settings["at_least"] // 2)
        return super().example_counts(settings, usual._replace(**{stage: beyond}))

    def change(self, settings: Settings) -> str:
        low, high = settings.get("at_least"), settings.get("at_most")
        if high is None:
            return f"top the {_plural(settings)} up to {low}"
        if low is None:
            return f"cut the {_plural(settings)} down to {high}"
        return f"keep the {_plural(settings)} " + (f"at {low}" if low == high else f"between {low} and {high}")

    def adjusted(self, settings: Settings, sheet: Worksheet) -> tuple[int, str]:
        low, high = settings.get("at_least", 0), settings.get("at_most")
        if low == high:  # this needs no count
            return low, f"{low} go back"
        before = sheet.so_far(settings["stage"])
        after = max(low, before if high is None else min(before, high))
        return after, f"{before} need no change" if after == before else f"{before} become {after}"


def _plural(settings: Settings) -> str:
    return COUNTS[settings["stage"]].words.lower()


def _read_conditions(when: object) -> dict[str, float]:
    if not isinstance(when, Mapping):
        raise LpaError('"when" must look like { min_L = 50, max_A = 3 }.')
    if strays := when.keys() - CONDITIONS.keys():
        raise unknown("condition", min(strays), CONDITIONS)
    bounds = {key: quantity.check(when[key]) for key, quantity in CONDITIONS.items() if key in when}
    for stage in STAGES:
        if bounds.get(f"min_{stage}", 0) > bounds.get(f"max_{stage}", MAX_COUNT):
            raise LpaError(f"The condition has min_{stage} above max_{stage}, so it can never hold. Swap them.")
    return bounds


def _conditions_hold(when: Mapping[str, int], sheet: Worksheet) -> bool:
    """Whether the regulated state is within the bounds. An uncounted stage matters only if all the others are."""
    uncounted = []
    for key, bound in when.items():
        end, stage = key.split("_")
        number = getattr(sheet.regulated, stage)
        if number is None:
            uncounted.append(COUNTS[stage].words.lower())
        elif number < bound if end == "min" else number > bound:
            return False
    if uncounted:
        raise Lacking(f"its condition needs the {uncounted[0]}, which were not counted")
    return True


ADJUSTMENTS = {
    "add": Add("Adding animals", "", (NUMBER,)),
    "remove": Remove("Removing animals", "", (NUMBER, SHARE)),
    "limit": Limit("Limiting a stage", "", (AT_LEAST, AT_MOST)),
}
