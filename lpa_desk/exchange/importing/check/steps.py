"""Do a culture's censuses fall in steps: each week once, and one step after another?"""

from collections import Counter
from operator import attrgetter, sub

from lpa_desk.exchange.importing.convert.experiments import Repeat
from lpa_desk.exchange.importing.findings import Findings, ImportChoices, Place, listed
from lpa_desk.lab.imports.incoming import IncomingExperiment
from lpa_desk.protocol.schedule import week_name, week_of
from lpa_desk.support.quantity import several


def settle_repeats(repeats: list[Repeat], findings: Findings) -> None:
    """A week that several cultures have twice is a manipulation's. One alone is more likely a slip."""
    sharing = Counter((each.later.sheet, each.day) for each in repeats)
    planned = [each for each in repeats if each.looks_adjusted or sharing[each.later.sheet, each.day] > 1]
    if planned:
        weeks = sorted({week_of(each.day) for each in repeats})
        which = f"Week {weeks[0]} stands" if len(weeks) == 1 else f"Weeks {listed(weeks)} stand"
        cultures = several(len({(each.later.sheet, each.culture) for each in repeats}), "culture")
        before, after = next((each.labels for each in repeats if each.labels[1]), ("", ""))
        first = f'the "{before}" row' if before else "the other" if after else "the first"
        second = f'the "{after}" row' if after else "the second row"
        answers = {
            "yes: the next step starts from it": ImportChoices(repeated_week="went-back"),
            f"no, a recount: {first} is dropped": ImportChoices(repeated_week="second"),
            "no: it is dropped": ImportChoices(repeated_week="first"),
        }
        findings.ask(f"{which} twice in {cultures}. Is {second} what went back?", answers)
        return
    for culture, day, earlier, later, *_ in repeats:
        text = f'Culture "{culture}" has {week_name(day)} twice, here and at {earlier}, with other counts.'
        findings.refuse(later, f"{text} Mend or remove one.")


def point_out_odd_steps(experiment: IncomingExperiment, place: Place, findings: Findings) -> None:
    interval, pairs, gaps, off = experiment.schedule.interval_days, 0, Counter[int](), 0
    for culture in experiment.cultures:
        days = list(map(attrgetter("day"), culture.censuses))
        own = Counter(map(sub, days[1:], days))
        gaps += own
        if own.keys() - {interval} or days[0] % interval:
            off += sum(day % interval != 0 for day in days)
            pairs += len({day + interval for day in days} & set(days))
        else:
            pairs += len(days) - 1
    if gaps.total() >= 3 and 3 * pairs < gaps.total():
        usual = several(gaps.most_common(1)[0][0], "day")
        text = f"Most censuses are {usual} apart, and only {pairs:,} lie one {interval}-day step after another."
        findings.note(place, f"{text} Analyses use only those. Check the unit of time.")
    elif off:
        text = f"{off} counts lie off the {interval}-day grid."
        findings.note(place, f"{text} All are kept; analyses use the pairs that are one step apart.")
