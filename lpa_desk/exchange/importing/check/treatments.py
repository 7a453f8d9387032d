"""Settles the treatments of imported cultures: their names, their rules, and any conflict with the lab's."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path

from lpa_desk.exchange.importing.check.matching import KnownTreatment, Matcher, name_for
from lpa_desk.exchange.importing.findings import Findings, ImportChoices, Place, listed
from lpa_desk.lab.imports.incoming import DEFAULT_TREATMENT, IncomingCulture, IncomingExperiment
from lpa_desk.lab.records import queries, saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Experiment
from lpa_desk.protocol.design import Design, read_design, template, template_names
from lpa_desk.protocol.rules import Protocol
from lpa_desk.support.errors import LpaError
from lpa_desk.support.quantity import several


def design_named(text: str) -> Design:
    """Return the template with this name, or else the design in the file at this path."""
    if text in template_names():
        return template(text)
    if not Path(text).is_file():
        raise LpaError(
            f'"{text}" is neither a design file nor a template. The templates are {", ".join(template_names())}.'
        )
    return read_design(Path(text))


def name_after_rates(cultures: list[IncomingCulture]) -> None:
    """Name treatments after their rates, where no column names them or one name stands for several rates."""
    rates_under: dict[str, set[str]] = defaultdict(set)
    for culture in cultures:
        rates_under[culture.treatment].add(name_for(culture.rates))
    for culture in cultures:
        is_ambiguous = len(rates_under[culture.treatment]) > 1
        has_rates = any(rate is not None for rate in culture.rates.values())
        if culture.treatment == DEFAULT_TREATMENT and (has_rates or is_ambiguous):
            culture.treatment = name_for(culture.rates)
        elif is_ambiguous:
            culture.treatment += f", {name_for(culture.rates)}"


def give_flour_lists(experiment: IncomingExperiment) -> None:
    """Give a treatment whose bottles all follow one list of flour weights that list, so that forecasts use it."""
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
    """Give each culture the name, rules and parameter set of its treatment in the design, or refuse it.

    With `by_culture`, a file that names no treatments is matched by the design's lists of culture names.
    """
    options = [KnownTreatment(each.name, (each.protocol,), each.start, each.parameters) for each in design.treatments]
    for name in design.own_sets:
        saved.parameter_set(lab, name)  # raises LpaError if the lab lacks it
    matcher = Matcher(options, saved.parameter_set(lab, design.parameters).values, experiment.cultures)
    listed_under = {
        name: option for option, each in zip(options, design.treatments, strict=True) for name in each.cultures
    }
    names = dict.fromkeys([*listed_under, *(culture.name for culture in experiment.cultures)])
    list_numbers = {name: number for number, name in enumerate(names, 1)}  # as setting up the design would give them
    unmatched: dict[str, list[str]] = defaultdict(list)
    for culture in experiment.cultures:
        culture.list_number = culture.list_number or list_numbers[culture.name]
        found = matcher.matches(culture)
        if found is None and by_culture and culture.treatment == DEFAULT_TREATMENT and culture.name in listed_under:
            found = [listed_under[culture.name]]
            text = "The file names no treatments, so the design's lists of cultures are used."
            findings.note(place, text, kind="by lists")
        found = _narrowed(options if found is None else found, culture, design.interval_days)
        if len(found) != 1:
            unmatched[culture.treatment].append(culture.name)
            continue
        (option,) = found
        culture.treatment, culture.protocol, culture.start = option.name, option.protocols[0], option.start
        culture.parameters, culture.rates = option.parameters, {}
    for name, cultures in unmatched.items():
        what = f'No single treatment of the design matches "{name}", the treatment of'
        if name == DEFAULT_TREATMENT:
            what = "The file names no treatment for"
        advice = f"Give it the name or the rates of one of these: {listed((option.name for option in options), 10)}."
        findings.refuse(place, f"{what} {several(len(cultures), 'culture')}: {listed(cultures)}. {advice}")
    experiment.parameters = design.parameters


def compare_with_lab(
    incoming: IncomingExperiment, home: Experiment, lab: Lab, choices: ImportChoices, place: Place, findings: Findings
) -> None:
    """Put new cultures in the treatments of the experiment `home`, and ask where the file contradicts the lab."""
    options = {
        each.id: KnownTreatment(each.name, tuple(version.protocol for version in each.versions), each.start)
        for each in queries.treatments(lab, home.id)
    }
    known = queries.cultures_by_name(lab, home.id)
    matcher = Matcher(list(options.values()), saved.parameter_set(lab, home.parameters).values, incoming.cultures)
    in_lab = {each.name: options[known[each.name].treatment_id] for each in incoming.cultures if each.name in known}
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
        moves = {each.name: found[0].name for each in contradicted if (found := matches[each.name]) and len(found) == 1}
        if len(moves) < len(contradicted) or any(queries.was_on_the_bench(lab, known[name].id) for name in moves):
            moves = {}  # they are moved all together or not at all
        is_moved = choices.treatments == "file" and bool(moves)
        for culture in contradicted:
            theirs = name_for(culture.rates) if any(culture.rates.values()) else culture.treatment
            ours = in_lab[culture.name].name
            text = f'Culture "{culture.name}" is in "{theirs}" in the file, but in "{ours}" in the lab.'
            findings.note(place, f"{text} It is moved." if is_moved else text, kind="contradicted")
            if is_moved:
                culture.treatment, culture.is_moved = moves[culture.name], True
        if not is_moved:
            _ask_whose(contradicted, incoming.name, bool(moves), lab, findings)
    elif choices.protocol and not contradicted:
        stored = [each for each in incoming.cultures if each.name in in_lab]
        if lacking := [each.name for each in stored if each.protocol not in in_lab[each.name].protocols]:
            text = f'"{home.name}" has these cultures already, under another protocol: {listed(lacking)}.'
            advice = "Undo their import first, amend the protocol on the Experiments page, or use another experiment."
            findings.refuse(place, f"{text} {advice}")


def point_out_unset_rates(cultures: list[IncomingCulture], place: Place, findings: Findings) -> None:
    if keys := sorted({key for each in cultures for key, rate in each.rates.items() if rate is not None}):
        text = f"The file gives {' and '.join(keys)}, but no rules, so a fit would assume that no rate was imposed."
        advice = "Import it with its protocol, or add the rules to each treatment on the Experiments page."
        findings.note(place, f"{text} {advice}", kind="unset rates")


def _ask_whose(cultures: list[IncomingCulture], experiment: str, may_move: bool, lab: Lab, findings: Findings) -> None:
    taken = {each.name for each in queries.experiments(lab)}
    new_name = next(name for n in range(2, len(taken) + 3) if (name := f"{experiment} {n}") not in taken)
    answers = {"The file, so move them": ImportChoices(treatments="file")} if may_move else {}
    answers["The lab, so leave them"] = ImportChoices(treatments="lab")
    answers["Both, as these are other cultures"] = ImportChoices(experiment=new_name)
    who = f"{several(len(cultures), 'culture')} ({listed((each.name for each in cultures), 8)})"
    findings.ask(f'The file puts {who} in other treatments than "{experiment}" does. Which is right?', answers)


def _crossed(cultures: Iterable[IncomingCulture], in_lab: dict[str, KnownTreatment]) -> set[str]:
    """Return the cultures whose treatments in the file cut across the lab's, whatever they are named.

    Dividing the cultures more finely or more coarsely than the lab does is no contradiction.
    """
    pairs = {each.name: (each.treatment, in_lab[each.name]) for each in cultures if each.name in in_lab}
    distinct = set(pairs.values())
    theirs, ours = Counter(named for named, _ in distinct), Counter(option for _, option in distinct)
    return {name for name, (named, option) in pairs.items() if theirs[named] > 1 and ours[option] > 1}


def _narrowed(options: list[KnownTreatment], culture: IncomingCulture, interval_days: int) -> list[KnownTreatment]:
    """Narrow down several matching treatments by the culture's flour, and then by its starting numbers."""
    weights, first = _weights(culture, interval_days), culture.censuses[0]
    if len(options) > 1:
        own = {option.name: option.protocols[0].for_culture(culture.list_number or 1, 1) for option in options}
        for number, grams in weights.items():
            options = [option for option in options if own[option.name].flour_at(number) == grams]
    if len(options) > 1 and first.day == 0:
        options = [option for option in options if option.start == first.returned]
    return options


def _weights(culture: IncomingCulture, interval_days: int) -> dict[int, float]:
    """Return a culture's grams of flour, by census number."""
    return {each.day // interval_days: each.flour_g for each in culture.censuses if each.flour_g}


def flour_list(cultures: Iterable[Mapping[int, float]]) -> tuple[float, ...] | None:
    """Return the shortest repeating list, of up to 8 weights, that gives each culture's flour by census number."""
    given = {pair for weights in cultures for pair in weights.items()}
    for length in range(1, 9):
        places = {(number % length, grams) for number, grams in given}
        if len(places) == len(dict(places)) == length and len(dict(given)) >= 2 * length - 1:
            return tuple(grams for _, grams in sorted(places))
    return None
