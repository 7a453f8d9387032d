"""The file's treatments: named after its rates, given a design's rules, and set against the lab's."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path

from lpa_desk.exchange.importing.check.plans import Matcher, Plan, name_for
from lpa_desk.exchange.importing.findings import Findings, ImportChoices, Place, listed
from lpa_desk.exchange.importing.recognise.flour import flour_list
from lpa_desk.lab.imports.incoming import DEFAULT_TREATMENT, IncomingCulture, IncomingExperiment
from lpa_desk.lab.records import queries, saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Experiment
from lpa_desk.protocol.design import Design, read_design, template, template_names
from lpa_desk.protocol.rules import Protocol
from lpa_desk.support.errors import LpaError
from lpa_desk.support.quantity import several


def design_named(text: str) -> Design:
    """A template, or else a design file."""
    if text in template_names():
        return template(text)
    if not Path(text).is_file():
        raise LpaError(f'"{text}" is no design file, and no template. The templates are {", ".join(template_names())}.')
    return read_design(Path(text))


def name_after_rates(cultures: list[IncomingCulture]) -> None:
    """Where no column names the treatments, or one name stands for several rates."""
    rates_under: dict[str, set[str]] = defaultdict(set)
    for culture in cultures:
        rates_under[culture.treatment].add(name_for(culture.rates))
    for culture in (
        each
        for each in cultures
        if any(rate is not None for rate in each.rates.values()) or len(rates_under[each.treatment]) > 1
    ):
        if culture.treatment == DEFAULT_TREATMENT:
            culture.treatment = name_for(culture.rates)
        elif len(rates_under[culture.treatment]) > 1:
            culture.treatment += f", {name_for(culture.rates)}"


def give_flour_lists(experiment: IncomingExperiment) -> None:
    """A new treatment whose bottles all follow one list of weights gets that list, so that forecasts follow it too."""
    members: dict[str, list[IncomingCulture]] = defaultdict(list)
    for culture in experiment.cultures:
        members[culture.treatment].append(culture)
    for cultures in members.values():
        if weights := flour_list(_weights(each, experiment.schedule.interval_days) for each in cultures):
            for culture in cultures:
                culture.protocol = Protocol(weights)


def give_design(
    experiment: IncomingExperiment, design: Design, lab: Lab | None, place: Place, findings: Findings, by_culture: bool
) -> None:
    """With `by_culture`, a file that names no treatments goes by the design's own list of cultures."""
    plans = [Plan(each.name, (each.protocol,), each.start, each.parameters) for each in design.treatments]
    for name in design.own_sets:
        saved.parameter_set(lab, name)
    matcher = Matcher(plans, saved.parameter_set(lab, design.parameters).values, experiment.cultures)
    listed_under = {name: plan for plan, each in zip(plans, design.treatments, strict=True) for name in each.cultures}
    unmatched: dict[str, list[str]] = defaultdict(list)
    for culture in experiment.cultures:
        found = matcher.matches(culture)
        if found is None and by_culture and culture.treatment == DEFAULT_TREATMENT and culture.name in listed_under:
            found = [listed_under[culture.name]]
            findings.note(
                place, "The file names no treatments, so the design's lists of cultures are used.", "by lists"
            )
        found = _told_apart(plans if found is None else found, culture, design.interval_days)
        if len(found) != 1:
            unmatched[culture.treatment].append(culture.name)
            continue
        (plan,) = found
        culture.treatment, culture.protocol, culture.start = plan.name, plan.protocols[0], plan.start
        culture.parameters, culture.rates = plan.parameters, {}
    for name, cultures in unmatched.items():
        what = (
            "The file names no treatment for"
            if name == DEFAULT_TREATMENT
            else f'Treatment "{name}" fits none, or several, of the design\'s, in'
        )
        mend = f"Give it the name or the rates of one of these: {listed((plan.name for plan in plans), 10)}."
        findings.refuse(place, f"{what} {several(len(cultures), 'culture')}: {listed(cultures)}. {mend}")
    experiment.parameters = design.parameters


def set_against_lab(
    incoming: IncomingExperiment, home: Experiment, lab: Lab, choices: ImportChoices, place: Place, findings: Findings
) -> None:
    treatments = queries.treatments(lab, home.id)
    plans = {each.id: Plan(each.name, tuple(v.protocol for v in each.versions), each.start) for each in treatments}
    known = {each.name: each for each in queries.cultures(lab, home.id)}
    matcher = Matcher(list(plans.values()), saved.parameter_set(lab, home.parameters).values, incoming.cultures)
    in_lab = {each.name: plans[known[each.name].treatment_id] for each in incoming.cultures if each.name in known}
    matches = {each.name: matcher.matches(each) for each in incoming.cultures}
    crossed = _crossed(incoming.cultures, in_lab)
    contradicted = []
    for culture in incoming.cultures:
        own, found = in_lab.get(culture.name), matches[culture.name]
        if own is None and found and len(found) == 1:
            culture.treatment = found[0].name
        elif own and (culture.name in crossed if found is None else own not in found):
            contradicted.append(culture)
    if contradicted and choices.treatments != "lab":
        homes = {each.name: found[0].name for each in contradicted if (found := matches[each.name]) and len(found) == 1}
        may_move = len(homes) == len(contradicted) and not any(
            queries.was_on_the_bench(lab, known[n].id) for n in homes
        )
        _contradiction(contradicted, in_lab, homes if may_move else {}, incoming, lab, choices, place, findings)
    elif choices.protocol and not contradicted:
        _check_has_the_rules(incoming.cultures, in_lab, home, place, findings)


def point_out_unset_rates(cultures: list[IncomingCulture], place: Place, findings: Findings) -> None:
    if keys := sorted({key for each in cultures for key, rate in each.rates.items() if rate is not None}):
        findings.note(
            place,
            f"The file gives {' and '.join(keys)}, but no rules, so a fit would take these beetles as left alone. "
            "Import it with its protocol, or amend each treatment's on Experiments.",
            kind="unset rates",
        )


def _contradiction(
    cultures: list[IncomingCulture],
    in_lab: dict[str, Plan],
    homes: dict[str, str],
    incoming: IncomingExperiment,
    lab: Lab,
    choices: ImportChoices,
    place: Place,
    findings: Findings,
) -> None:
    """`homes` has the treatment that each would move to, if all of them can."""
    is_moved = choices.treatments == "file" and bool(homes)
    for culture in cultures:
        theirs = culture.treatment if not any(culture.rates.values()) else name_for(culture.rates)
        text = (
            f'Culture "{culture.name}" is in "{theirs}" in the file, but in "{in_lab[culture.name].name}" in the lab.'
        )
        findings.note(place, f"{text} It is moved." if is_moved else text, kind="contradicted")
        if is_moved:
            culture.treatment, culture.is_moved = homes[culture.name], True
    if is_moved:
        return
    taken = {each.name for each in queries.experiments(lab)}
    apart = next(name for n in range(2, len(taken) + 3) if (name := f"{incoming.name} {n}") not in taken)
    answers = {"the file's: they are moved": ImportChoices(treatments="file")} if homes else {}
    answers |= {
        "the lab's": ImportChoices(treatments="lab"),
        "they are other cultures": ImportChoices(experiment=apart),
    }
    who = f"{several(len(cultures), 'culture')} ({listed((each.name for each in cultures), 8)})"
    findings.ask(f'The file puts {who} in other treatments than "{incoming.name}" does. Whose are right?', answers)


def _crossed(cultures: Iterable[IncomingCulture], in_lab: dict[str, Plan]) -> set[str]:
    """Under names that the lab does not know: cultures that the file groups across the lab's treatments.

    It is no contradiction to divide them more finely, or more coarsely.
    """
    pairs = {each.name: (each.treatment, in_lab[each.name]) for each in cultures if each.name in in_lab}
    distinct = set(pairs.values())
    theirs, ours = (Counter(pair[side] for pair in distinct) for side in (0, 1))
    return {name for name, (named, plan) in pairs.items() if theirs[named] > 1 and ours[plan] > 1}


def _check_has_the_rules(
    cultures: list[IncomingCulture], in_lab: dict[str, Plan], home: Experiment, place: Place, findings: Findings
) -> None:
    lacking = [
        each.name for each in cultures if each.name in in_lab and each.protocol not in in_lab[each.name].protocols
    ]
    if lacking:
        text = f'"{home.name}" has these cultures already, under another protocol'
        mend = "Undo their import first, amend the protocol on Experiments, or name another experiment."
        findings.refuse(place, f"{text}: {listed(lacking)}. {mend}")


def _told_apart(plans: list[Plan], culture: IncomingCulture, interval_days: int) -> list[Plan]:
    """Treatments that set the same rates may differ in their flour, or in their start."""
    weights, first = _weights(culture, interval_days), culture.censuses[0]
    if len(plans) > 1 and weights:
        plans = [
            p
            for p in plans
            if all(p.protocols[0].orders(n * interval_days, interval_days).flour_g == g for n, g in weights.items())
        ]
    if len(plans) > 1 and first.day == 0:
        plans = [plan for plan in plans if plan.start == first.returned]
    return plans


def _weights(culture: IncomingCulture, interval_days: int) -> dict[int, float]:
    return {each.day // interval_days: each.flour_g for each in culture.censuses if each.flour_g}
