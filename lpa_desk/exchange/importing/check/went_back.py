"""Decides whether a file's numbers are those counted or those returned to the bottle, for cultures that have rules.

The two differ when a rule adds or removes animals, and the next instruction is calculated from the numbers returned.
Numbers that mostly obey the rules are probably the returned ones.
"""

from collections import Counter, defaultdict
from dataclasses import replace
from typing import NamedTuple

from lpa_desk.exchange.importing.findings import Findings, ImportChoices, Place
from lpa_desk.lab.imports.incoming import ImportComparison, IncomingExperiment
from lpa_desk.lab.imports.under_rules import (
    Ruled,
    SkippedRule,
    falls_under_rules,
    rules_skipped,
    says_what_went_back,
    under_rules,
)
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Census
from lpa_desk.protocol.apply import instruct
from lpa_desk.protocol.rules import Orders, Rule
from lpa_desk.protocol.schedule import week_name, week_of
from lpa_desk.protocol.states import COUNTS, STAGES, Counts, State, animals
from lpa_desk.support.quantity import in_series, several

AS_COUNTED, AS_INSTRUCTED = "as-counted", "as-instructed"
# The evidence that a file holds returned numbers. Less would ask less often, but could be met by chance.
_MOSTLY, _FEWEST_CHECKED = 0.75, 3


class Departure(NamedTuple):
    """A stage at one census for which the number `returned` differs from the number `due` under the rules."""

    experiment: str
    culture: str
    week: float
    stage: str
    returned: int
    due: int

    def __str__(self) -> str:
        went_back = f"{animals(self.returned, self.stage)} went back"
        return f'Culture "{self.culture}", week {self.week:g}: {went_back}, but the rules give {self.due}.'


def settle(
    experiments: list[IncomingExperiment],
    found: ImportComparison,
    lab: Lab | None,
    choices: ImportChoices,
    has_both: bool,
    place: Place,
    findings: Findings,
) -> list[Departure]:
    """Ask or apply what the file's numbers are. Return the departures from the rules, and mark them in the censuses.

    `has_both` says that the file has columns for the counts and for the numbers returned.
    """
    if not falls_under_rules(lab, found):
        return []
    checked = [(each, _due(each, has_both)) for each in under_rules(lab, found, as_instructed=False)]
    departures = [departure for each, due in checked for departure in _departures(each, due)]
    known = sum(any(number is not None for number in due.returned) for _, due in checked)
    obeyed = known - len({(each.experiment, each.culture, each.week) for each in departures})
    evidence = f"They obey the rules in {obeyed:,} of {several(known, 'census', 'censuses')}."
    holds_what_went_back = known >= _FEWEST_CHECKED and obeyed >= _MOSTLY * known
    if choices.went_back == AS_INSTRUCTED and not has_both:
        for experiment in experiments:
            experiment.as_instructed = True
        text = f"The numbers returned to the bottle are worked out from the rules, which change {_changed(lab, found)}."
        if holds_what_went_back:
            text += f" But the file's numbers may be those returned already. {evidence}"
        findings.note(place, text)
        _point_out_skipped_rules(lab, found, place, findings)
        return []
    if choices.went_back is None and not has_both:
        as_filed = {"They were returned to the bottle": ImportChoices(went_back=AS_COUNTED)}
        by_rules = {"They were counted first, so apply the rules": ImportChoices(went_back=AS_INSTRUCTED)}
        changes = f"Applying the rules would change {_changed(lab, found)}."
        if not (holds_what_went_back and choices.protocol):
            text = "Are the file's numbers from before or after the rules were applied?"
            answers = as_filed | by_rules if holds_what_went_back else by_rules | as_filed
            findings.ask(f"{text} {evidence} {changes}" if known else f"{text} {changes}", answers)
            return []
        findings.assume(place, f"The file's numbers are read as those returned to the bottle. {evidence}", by_rules)
    _mark(experiments, checked)
    _point_out_unknown_counts(checked, place, findings)
    return departures


class _Due(NamedTuple):
    """What the rules give for each stage, with None where that is unknown or no rule touches the stage."""

    returned: State
    added: State
    """The animals that are added after the rules that impose a rate."""
    regulated: dict[str, int | None]
    """The regulated number of each stage that an add, remove or limit rule touches, or None if it cannot be known."""


def _due(ruled: Ruled, has_both: bool) -> _Due:
    """Apply the rules to a census. If a stage's only number may be the returned one, it cannot serve as its count."""
    census, orders = ruled.census, ruled.orders
    has_counts = has_both or says_what_went_back(census)
    stages = {stage for rule in orders.in_turn for stage in rule.stages}
    counts = census.counted if has_counts else census.counted._replace(**dict.fromkeys(stages))
    returned, added = dict.fromkeys(STAGES), dict.fromkeys(STAGES)
    before_adjustment: dict[str, int | None] = {}
    for stage in stages:
        own = [rule for rule in orders.in_turn if stage in rule.stages]
        rates = [rule for rule in orders.in_turn if rule.definition.regulates]  # a condition may need any of these
        instruction = instruct(_with_only(orders, own + rates), ruled.previous, counts)
        skipped = Counter(rule.kind for rule in own) - Counter(instruction.applied)
        regulated = getattr(instruction.regulated, stage)
        if (due := getattr(instruction.returned, stage)) is not None and not skipped:
            returned[stage] = due
            added[stage] = None if regulated is None else due - regulated
        if any(rule.definition.may_repeat for rule in own):
            if any(rule.kind in skipped for rule in rates):
                regulated = None
            if regulated is None and not has_counts:
                regulated = _worked_back(ruled, stage, instruction.regulated)
            before_adjustment[stage] = regulated
    return _Due(State(**returned), State(**added), before_adjustment)


def _worked_back(ruled: Ruled, stage: str, regulated: State) -> int | None:
    """Return the regulated number that the rules turn into the number returned, or None unless there is just one.

    Without a condition on the stage itself, more animals never give fewer, so only the next numbers need ruling out.
    """
    own = [rule for rule in ruled.orders.in_turn if stage in rule.stages and not rule.definition.regulates]
    returned = getattr(ruled.census.returned, stage)
    is_conditional = any(key.endswith(stage) for rule in own for key in rule.settings.get("when", ()))
    if returned is None or is_conditional or ruled.orders.box in own:
        return None
    orders = _with_only(ruled.orders, own)

    def outcome(number: int) -> int | None:
        instruction = instruct(orders, None, Counts(*regulated._replace(**{stage: number}), dead=None))
        is_worked_out = number >= 0 and len(instruction.applied or ()) == len(own)
        return getattr(instruction.returned, stage) if is_worked_out else None

    if (again := outcome(returned)) is None:
        return None
    guess = returned - (again - returned)
    fitting = [number for number in (guess - 1, guess, guess + 1) if outcome(number) == returned]
    return guess if fitting == [guess] else None


def _with_only(orders: Orders, rules: list[Rule]) -> Orders:
    return replace(orders, rules={key: rule for key, rule in orders.rules.items() if rule in rules})


def _departures(ruled: Ruled, due: _Due) -> list[Departure]:
    return [
        Departure(ruled.experiment, ruled.culture, week_of(ruled.census.day), stage, real, right)
        for stage, real, right in zip(STAGES, ruled.census.returned, due.returned, strict=True)
        if real is not None and right is not None and real != right
    ]


def _mark(experiments: list[IncomingExperiment], checked: list[tuple[Ruled, _Due]]) -> None:
    """Store in each checked census its regulated numbers, and whether it departed from the rules."""
    marked: dict[tuple[str, str], dict[int, Census]] = defaultdict(dict)
    for ruled, due in checked:
        census = ruled.census
        rules = (rule.definition for rule in ruled.orders.in_turn if rule.definition.regulates)
        regulated = {stage: getattr(census.counted, stage) for stage in STAGES}
        for stage in {stage for rule in rules for stage in rule.stages}:
            if (returned := getattr(census.returned, stage)) is not None:
                regulated[stage] = max(0, returned - (getattr(due.added, stage) or 0))
        regulated |= due.regulated
        census = census._replace(regulated=State(**regulated), deviated=bool(_departures(ruled, due)))
        marked[ruled.experiment, ruled.culture][census.day] = census
    for experiment in experiments:
        for culture in experiment.cultures:
            if own := marked.get((experiment.name, culture.name)):
                culture.censuses = [own.get(each.day, each) for each in culture.censuses]


def _point_out_unknown_counts(checked: list[tuple[Ruled, _Due]], place: Place, findings: Findings) -> None:
    for stage in STAGES:
        adjusted = (due.regulated[stage] for _, due in checked if stage in due.regulated)
        if unknown := sum(number is None for number in adjusted):
            what = f"the file does not show how many {COUNTS[stage].words.lower()} there were before they were adjusted"
            text = f"In {several(unknown, 'census', 'censuses')}, {what}. Those counts are not compared with the model."
            findings.note(place, text)


def _changed(lab: Lab | None, found: ImportComparison) -> str:
    """Return what the rules would change, as in "the adults in 3 rows"."""
    rows = 0
    changed: set[str] = set()
    for each in under_rules(lab, found, as_instructed=True):
        numbers = zip(STAGES, each.census.returned, each.went_back, strict=True)
        if differing := {stage for stage, old, new in numbers if old != new}:
            rows += 1
            changed |= differing
    stages = [COUNTS[stage].words.lower() for stage in STAGES if stage in changed]
    return f"the {in_series(stages)} in {several(rows, 'row')}" if rows else "nothing"


def _point_out_skipped_rules(lab: Lab | None, found: ImportComparison, place: Place, findings: Findings) -> None:
    """Note the rules that could not be applied, and refuse the file if it lacks a column that one needs."""
    alike: dict[tuple[str, bool], list[SkippedRule]] = defaultdict(list)
    for skipped in rules_skipped(lab, found):
        alike[skipped.warning.partition(". ")[0], skipped.column_is_absent].append(skipped)
    for (why, column_is_absent), (first, *others) in alike.items():
        more = f" and {several(len(others), 'other census', 'other censuses')}" if others else ""
        text = f'Culture "{first.culture}", {week_name(first.day)}{more}: {why}.'
        if column_is_absent:
            advice = "Add that count to the file, or add columns for the numbers returned."
            findings.refuse(place, f"{text} So the numbers returned cannot be worked out. {advice}")
        else:
            findings.note(place, f"{text} That rule is recorded as not applied there.")
