"""Under rules, does the file hold what came out of the bottle or what went back? The next order starts from that."""

from collections import Counter, defaultdict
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
from lpa_desk.protocol.instruction import Instruction
from lpa_desk.protocol.schedule import week_name, week_of
from lpa_desk.protocol.states import COUNTS, STAGES, Counts, State, animals
from lpa_desk.support.quantity import several

AS_COUNTED, AS_INSTRUCTED = "as-counted", "as-instructed"
_MOSTLY, _FEWEST_CHECKED = 0.75, 3


class Departure(NamedTuple):
    experiment: str
    culture: str
    week: float
    stage: str
    returned: int
    due: int

    def __str__(self) -> str:
        went_back = f"{animals(self.returned, self.stage)} went back"
        return f'Culture "{self.culture}", week {self.week:g}: {went_back}, where the rules give {self.due}.'


def settle(
    experiments: list[IncomingExperiment],
    found: ImportComparison,
    lab: Lab | None,
    choices: ImportChoices,
    has_both: bool,
    place: Place,
    findings: Findings,
) -> list[Departure]:
    """Gives the departures from the rules, which it also marks in the censuses.

    With `has_both`, the file has columns for the counts and for what went back.
    """
    if not falls_under_rules(lab, found):
        return []
    checked = [(each, _due(each, has_both)) for each in under_rules(lab, found, as_instructed=False)]
    departures = [departure for each, due in checked for departure in _departures(each, due)]
    known = sum(any(number is not None for number in due.returned) for _, due in checked)
    obeyed = known - len({each[:3] for each in departures})
    evidence = f"They obey the rules in {obeyed:,} of {several(known, 'census', 'censuses')}."
    holds_what_went_back = known >= _FEWEST_CHECKED and obeyed >= _MOSTLY * known
    if choices.went_back == AS_INSTRUCTED and not has_both:
        for experiment in experiments:
            experiment.as_instructed = True
        doubt = f" But the file's numbers look like what went back already. {evidence}" if holds_what_went_back else ""
        findings.note(place, f"What went back is worked out from the rules: that {_changes(lab, found)}.{doubt}")
        _point_out_skipped_rules(lab, found, place, findings)
        return []
    if choices.went_back is None and not has_both:
        as_filed = {"the file holds what went back": ImportChoices(went_back=AS_COUNTED)}
        by_rules = {
            f"what came out: following the rules {_changes(lab, found)}": ImportChoices(went_back=AS_INSTRUCTED)
        }
        if not (holds_what_went_back and choices.protocol):
            text = "Under rules, are the file's numbers what came out, or what went back?"
            findings.ask(
                f"{text} {evidence}" if known else text,
                as_filed | by_rules if holds_what_went_back else by_rules | as_filed,
            )
            return []
        findings.assume(place, f"The file's numbers are taken as what went back. {evidence}", by_rules)
    _mark(experiments, checked)
    return departures


class _Due(NamedTuple):
    """By stage; None where it cannot be told, or no rule touches the stage."""

    returned: State
    boxed: State
    """What was added after the rules that set a rate."""


def _due(ruled: Ruled, has_both: bool) -> _Due:
    """Where the file gives only one number for a stage, the rules must give theirs without it."""
    census, orders = ruled.census, ruled.orders
    touched = {stage for rule in orders.in_turn for stage in rule.definition.stages}
    has_counts = has_both or says_what_went_back(census)

    def told(stage: str) -> Instruction:
        blank: dict[str, int | None] = {} if has_counts else {stage: None}
        return instruct(orders, ruled.previous, Counts(**(census.counted._asdict() | blank)))

    returned, boxed = dict.fromkeys(STAGES), dict.fromkeys(STAGES)
    for stage in touched:
        sums = told(stage)
        rules = [rule.kind for rule in orders.in_turn if stage in rule.definition.stages]
        if (due := getattr(sums.returned, stage)) is not None and set(rules) <= set(sums.applied or ()):
            returned[stage], boxed[stage] = due, due - getattr(sums.regulated, stage)
    return _Due(State(**returned), State(**boxed))


def _departures(ruled: Ruled, due: _Due) -> list[Departure]:
    return [
        Departure(ruled.experiment, ruled.culture, week_of(ruled.census.day), stage, real, right)
        for stage, real, right in zip(STAGES, ruled.census.returned, due.returned, strict=True)
        if real is not None and right is not None and real != right
    ]


def _mark(experiments: list[IncomingExperiment], checked: list[tuple[Ruled, _Due]]) -> None:
    marked: dict[tuple[str, str], dict[int, Census]] = defaultdict(dict)
    for ruled, due in checked:
        census = ruled.census
        regulating = {
            stage for rule in ruled.orders.in_turn if rule.definition.regulates for stage in rule.definition.stages
        }
        regulated = State(
            *(
                counted if stage not in regulating or real is None else max(0, real - (boxed or 0))
                for stage, counted, real, boxed in zip(STAGES, census.counted, census.returned, due.boxed, strict=False)
            )
        )
        marked[ruled[:2]][census.day] = census._replace(regulated=regulated, deviated=bool(_departures(ruled, due)))
    for experiment in experiments:
        for culture in experiment.cultures:
            if own := marked.get((experiment.name, culture.name)):
                culture.censuses = [own.get(each.day, each) for each in culture.censuses]


def _changes(lab: Lab | None, found: ImportComparison) -> str:
    rows, stages = 0, Counter[str]()
    for each in under_rules(lab, found, as_instructed=True):
        differing = [
            stage for stage, old, new in zip(STAGES, each.census.returned, each.went_back, strict=True) if old != new
        ]
        rows, stages = rows + bool(differing), stages + Counter(differing)
    what = " and ".join(COUNTS[stage].words.lower() for stage in STAGES if stages[stage])
    return f"changes the {what} in {several(rows, 'row')}" if rows else "changes no row"


def _point_out_skipped_rules(lab: Lab | None, found: ImportComparison, place: Place, findings: Findings) -> None:
    alike: dict[tuple[str, bool], list[SkippedRule]] = defaultdict(list)
    for skipped in rules_skipped(lab, found):
        alike[skipped.warning.partition(". ")[0], skipped.column_is_absent].append(skipped)
    for (why, column_is_absent), (first, *others) in alike.items():
        more = f" and {several(len(others), 'other census', 'other censuses')}" if others else ""
        text = f'Culture "{first.culture}", {week_name(first.day)}{more}: {why}.'
        if column_is_absent:
            mend = "So what went back cannot be worked out. Add that count to the file, or columns for what went back."
            findings.refuse(place, f"{text} {mend}")
        else:
            findings.note(place, f"{text} There it is stored as not applied.")
