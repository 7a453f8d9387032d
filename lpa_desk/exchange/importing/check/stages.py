"""Do the stages behave as stages? Pupae come from larvae, adults from pupae and adults, and the dead from adults."""

from itertools import pairwise, permutations

import numpy as np

from lpa_desk.exchange.importing.convert.records import Records
from lpa_desk.exchange.importing.findings import Columns, Findings, ImportChoices, mapped
from lpa_desk.exchange.importing.recognise.table import SourceTable
from lpa_desk.exchange.importing.recognise.vocabulary import FIELDS, stage_name
from lpa_desk.lab.imports.incoming import IncomingExperiment
from lpa_desk.model.arrays import Bools, Floats
from lpa_desk.protocol.states import STAGES

_FEWEST_STEPS, _MOST_STEPS = 12, 3000
_OFTEN, _HARDLY_EVER = 0.35, 0.02
_SLACK_SHARE, _SLACK_ANIMALS = 1.1, 10


def move_late_immatures(records: Records) -> None:
    """Callows that were counted among the adults, or non-feeding larvae among the larvae, are the model's pupae."""
    fields = records.fields
    for field, host in (("P_in_A", "A"), ("P_in_L", "L")):
        if field not in fields:
            continue
        name, stage = " + ".join(records.mapping[field]), FIELDS[host].lower()
        pupae, hosts = records.column("P", 0), records.column(host)
        for index, (part, whole) in enumerate(zip(fields[field], hosts, strict=True)):
            if part is not None and whole is not None and part > whole:
                text = f'"{name}" ({part}) cannot be among the {whole} {stage}. Mend it, or only add it to the pupae.'
                records.findings.refuse(records.place(index), text)
        for key, sign, column in (("P", 1, pupae), (host, -1, hosts)):
            pairs = zip(column, fields[field], strict=True)
            fields[key] = [None if None in pair else max(0, pair[0] + sign * pair[1]) for pair in pairs]
        records.findings.note(records.place(0), f'"{name}" is taken from the {stage}, and added to the pupae.')


def take_out_the_dead(records: Records) -> None:
    """From adults that were counted live and dead together."""
    if (dead := records.fields.get("dead_in_A")) is None:
        return
    name, pairs = " + ".join(records.mapping["dead_in_A"]), list(zip(records.column("A"), dead, strict=True))
    for index, (total, part) in enumerate(pairs):
        if total is not None and part is None:
            text = f'"{name}" is missing, so the live adults are stored as missing. Type 0 if there were none.'
            records.findings.note(records.place(index), text)
        elif total is not None and part > total:
            records.findings.refuse(records.place(index), f'"{name}" ({part}) cannot be among {total} adults. Mend it.')
    records.fields |= {"A": [None if None in pair else max(0, pair[0] - pair[1]) for pair in pairs], "dead": dead}
    records.findings.note(records.place(0), f'"{name}" is taken from the adults, and stored as the dead.')


def check_behaviour(
    experiment: IncomingExperiment, table: SourceTable, mapping: Columns, choices: ImportChoices, findings: Findings
) -> None:
    """Columns that the user has named are doubted in a note, and not asked about again."""
    before, after = _steps(experiment)
    if len(before) < _FEWEST_STEPS:
        return
    is_given = bool(choices.mapping.keys() & set(STAGES))
    shares = {order: _impossible(before[:, order], after[:, order]) for order in permutations(range(3))}
    as_read, likeliest = shares[0, 1, 2], min(shares, key=shares.__getitem__)
    if as_read >= _OFTEN and all(stage in mapping for stage in STAGES):
        text = f"In {as_read:.0%} of the steps there are more pupae or adults than could have grown up."
        if shares[likeliest] <= _HARDLY_EVER and not is_given:
            swapped = {stage: mapping[STAGES[n]] for stage, n in zip(STAGES, likeliest, strict=True)}
            answers = {"yes": mapped(**swapped), "no": mapped(**{stage: mapping[stage] for stage in STAGES})}
            findings.ask(f"{text} Are the stages' headings in the wrong order?", answers)
        else:
            findings.note(table.place(mapping["P"][0]), f"{text} Check the stages' columns, and the cultures' names.")
    for n, field in enumerate((*STAGES, "dead")):
        if doubt := field in mapping and _doubt(n, before, after):
            name, words = mapping[field][0], FIELDS[field].lower()
            found = stage_name(name)
            if found and found.role == "letter" and field not in choices.mapping:
                answers = {"no: it is left out": mapped(**{field: ()}), "yes": mapped(**{field: mapping[field]})}
                findings.ask(f'"{name}" {doubt}. Does it count the {words}?', answers)
            else:
                findings.note(table.place(name), f'"{name}" {doubt}. Check that it counts the {words} at each census.')


def _steps(experiment: IncomingExperiment) -> tuple[Floats, Floats]:
    """What went back, and what was counted one step later. Both have the dead last."""
    pairs: list[tuple[int | None, ...]] = []
    for culture in experiment.cultures:
        pairs += [
            (*before.returned, before.counted.dead, *after.counted)
            for before, after in pairwise(culture.censuses)
            if after.day - before.day == experiment.schedule.interval_days
        ]
        if len(pairs) > _MOST_STEPS:
            break
    table = np.array(pairs, dtype=float).reshape(-1, 2, 4)
    return table[:, 0], table[:, 1]


def _impossible(before: Floats, after: Floats) -> float:
    (larvae, pupae, adults), (_, new_pupae, new_adults) = before.T, after.T
    return float((_exceeds(new_pupae, larvae) | _exceeds(new_adults, pupae + adults)).mean())


def _exceeds(found: Floats, possible: Floats) -> Bools:
    return found > _SLACK_SHARE * possible + _SLACK_ANIMALS


def _doubt(place: int, before: Floats, after: Floats) -> str:
    old, new = before[:, place], after[:, place]
    if np.isfinite(old + new).sum() < _FEWEST_STEPS:
        return ""
    is_steady = (before == after) | np.isnan(before + after)
    if is_steady[:, place].all() and np.nansum(new) and not is_steady.all():
        return "never changes within a culture"
    if place == 3 and _exceeds(new, before[:, 1] + before[:, 2]).mean() >= _OFTEN:
        return "is often more than the adults and pupae that went in"
    if place == 3 and not (new < old).any() and (new > old).mean() > 0.75:
        return "only ever rises, like a running total"
    return ""
