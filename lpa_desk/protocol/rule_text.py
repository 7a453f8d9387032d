"""Add, remove and limit rules as one line of text, such as `kind=remove,stage=L,share=0.3,every_weeks=4`."""

from contextlib import suppress

from lpa_desk.protocol.kinds.adjustments import CONDITIONS
from lpa_desk.protocol.rules import Rule
from lpa_desk.support.errors import LpaError
from lpa_desk.support.quantity import plain

EXAMPLE = "kind=remove,stage=L,share=0.3,every_weeks=4"
STEP_DAYS = 14  # what a step is taken to be, where no experiment says


def parse_rule(text: str) -> Rule:
    """Return the rule that a line gives. Its keys are a design file's, and the bounds of `when` stand among them."""
    table: dict[str, object] = {}
    when: dict[str, object] = {}
    for piece in text.split(","):
        key, equals, value = (part.strip() for part in piece.partition("="))
        if not equals or key in table or key in when:
            raise LpaError(f'A rule gives each key once, as in {EXAMPLE}. "{text.strip()}" does not.')
        (when if key in CONDITIONS else table)[key] = _number_or_word(value)
    rule = Rule.from_table(table | {"when": when} if when else table)
    if not (rule.effect and rule.effect.adjustment):
        raise LpaError("Only add, remove and limit rules can be given here. Set a rate or a box rule directly.")
    if rule.to_week is not None:
        raise LpaError("A model keeps its rules for ever. Leave out to_week, or rehearse a design to see a pulse.")
    return rule


def rule_line(rule: Rule) -> str:
    """Return the line that `parse_rule` reads as this rule, without its end."""
    table = {"kind": rule.kind, **rule.settings, "from_week": rule.from_week}
    table |= table.pop("when", {})
    shown = {key: value for key, value in table.items() if value is not None}
    return ",".join(f"{key}={value if isinstance(value, str) else plain(value)}" for key, value in shown.items())


def _number_or_word(text: str) -> float | str:
    with suppress(ValueError):
        return float(text)
    return text
