"""Combining the rows of one census: those for each stage, and those that divide a count by sex, size or life."""

from collections import Counter, defaultdict
from typing import Any

from lpa_desk.exchange.importing.convert.rows import NUMBER_FIELDS, Rows
from lpa_desk.exchange.importing.findings import Columns, Findings
from lpa_desk.exchange.importing.recognise import cells
from lpa_desk.exchange.importing.recognise.vocabulary import COUNT_FIELDS, FIELDS, life_of, meaning, sex_of

SplitLabels = tuple[str, ...]
"""A row's cells in the columns that split."""
Counted = dict[SplitLabels, int | None]


def add_up_splits(rows: Rows, mapping: Columns, findings: Findings) -> Rows:
    fields, column = rows.fields, mapping["split"][0]
    spelled = {label: tuple(map(_spelling, label)) for label in set(fields["split"])}
    dead = {label for label in spelled.values() if "dead" in label}
    groups = _groups(fields, [spelled[label] for label in fields["split"]])
    members = [list(group.values()) for group in groups]
    merged = one_row_each(rows, members, without=("split",))
    stages = list(map(meaning, fields["stage"])) if "stage" in fields else None
    adults = set(map(meaning, mapping.get("A", ())))

    def added(field: str, counts: list[Counted]) -> list[int | None]:
        """A part that is given for this stage elsewhere is missing here, not zero, so the sum is unknown."""
        kinds = [stages[indices[0]] if stages else field for indices in members]
        wanted: dict[str, set[SplitLabels]] = defaultdict(set)
        for kind, own in zip(kinds, counts, strict=True):
            wanted[kind] |= {label for label, count in own.items() if count is not None and _is_needed(label)}
        sums: list[int | None] = []
        for kind, own, indices in zip(kinds, counts, members, strict=True):
            given = {label: count for label, count in own.items() if count is not None}
            lacking = wanted[kind] - given.keys() if any(map(_is_needed, given)) else set()
            sums.append(sum(given.values()) if given and not lacking else None)
            if lacking:
                text = f'This census has no count for "{" ".join(filter(None, min(lacking)))}", so the sum is missing.'
                findings.note(rows.place(indices[0], column), f"{text} Add it as 0 if there were none.", "split")
        return sums

    for field in (field for field in (*NUMBER_FIELDS, "count") if field in fields):
        counts = [{label: fields[field][index] for label, index in group.items()} for group in groups]
        living = [{label: n for label, n in own.items() if label not in dead or field == "dead"} for own in counts]
        if field in ("L", "P") and _is_copied(living):
            living = [{(): next(iter(own.values()), None)} for own in living]
            text = f"The {FIELDS[field].lower()} are the same in all rows of a census, so they are taken once."
            findings.note(rows.place(0, mapping[field][0]), text)
        merged.fields[field] = added(field, living)
        of_adults = [
            "dead" not in mapping and (stages[indices[0]] in adults if stages else field == "A") for indices in members
        ]
        lost = [{label: n for label, n in own.items() if label in dead and field != "dead"} for own in counts]
        if dead and any(of_adults):
            merged.fields["dead"] = added(
                field, [own if is_a else {} for own, is_a in zip(lost, of_adults, strict=True)]
            )
        if any(any(own.values()) for own, is_kept in zip(lost, of_adults, strict=True) if not is_kept):
            findings.note(rows.place(0, column), "Not imported: the dead rows of stages other than the adults.")
    return merged


def one_row_each(rows: Rows, members: list[list[int]], without: tuple[str, ...]) -> Rows:
    """For each list of rows, the first value that is not blank, and all the notes."""
    fields: dict[str, list[Any]] = {
        field: [
            next((values[index] for index in indices if values[index] not in (None, "")), values[indices[0]])
            for indices in members
        ]
        for field, values in rows.fields.items()
        if field not in without
    }
    if notes := rows.fields.get("note"):
        fields["note"] = ["; ".join(dict.fromkeys(filter(None, map(notes.__getitem__, each)))) for each in members]
    firsts = [indices[0] for indices in members]
    return Rows(fields, rows.part, [rows.numbers[index] for index in firsts], list(map(rows.part_of, firsts)))


def _groups(fields: dict[str, list[Any]], labels: list[SplitLabels]) -> list[dict[SplitLabels, int]]:
    """The rows of each count. A label that comes again begins another, which is then a repeated week."""
    columns = [fields[key] for key in ("experiment", "culture", "time", "moment") if key in fields]
    columns += [list(map(meaning, fields["stage"]))] if "stage" in fields else []
    groups: dict[object, dict[SplitLabels, int]] = {}
    seen: Counter[object] = Counter()
    for index, (key, label) in enumerate(zip(zip(*columns, strict=True), labels, strict=True)):
        seen[key, label] += 1
        groups.setdefault((key, seen[key, label]), {})[label] = index
    return list(groups.values())


def _spelling(cell: str) -> str:
    return "" if cells.is_missing(cell) else life_of(cell) or sex_of(cell) or cell.casefold()


def _is_needed(label: SplitLabels) -> bool:
    """A row that names no sex or size may be there or not."""
    return bool(set(label) - {"", "unsexed", "live", "dead"})


def _is_copied(counts: list[Counted]) -> bool:
    """Larvae have no sex, and a sheet may repeat their number in the row of each."""
    several = [set(own.values()) for own in counts if len(own) > 1]
    return all(len(each) == 1 for each in several) and any(map(any, several))


def gather_stages(rows: Rows, mapping: Columns, findings: Findings) -> Rows:
    fields, column = rows.fields, mapping["stage"][0]
    wanted = {field: list(dict.fromkeys(map(meaning, mapping[field]))) for field in COUNT_FIELDS if field in mapping}
    known = {label for labels in wanted.values() for label in labels}
    keys = zip(*(fields[key] for key in ("experiment", "culture", "time", "moment") if key in fields), strict=True)
    censuses: dict[tuple[Any, ...], dict[str, int]] = {}
    others: Counter[str] = Counter()
    first_seen: dict[str, int] = {}
    for index, (key, stage) in enumerate(zip(keys, fields["stage"], strict=True)):
        label = meaning(stage)
        if label not in known:
            others[stage] += 1
            first_seen.setdefault(stage, index)
            continue
        earlier = censuses.setdefault(key, {}).setdefault(label, index)
        if earlier != index:
            same = fields["count"][earlier] == fields["count"][index]
            text = f"Row {rows.numbers[earlier] + 1} has this culture, time and stage too"
            place = rows.place(index, column)
            if same:
                findings.note(place, f"{text}, with the same count. It is imported once.", kind="twice")
            else:
                findings.refuse(place, f"{text}, with another count. Mend or remove one.")
    for stage, times in others.items():
        text = f'Not imported: {times} row{"s" * (times > 1)} of "{stage}", which is none of the model\'s stages.'
        findings.note(rows.place(first_seen[stage], column), text)
    members = [list(census.values()) for census in censuses.values()]
    gathered = one_row_each(rows, members, without=("stage", "count"))
    for field, labels in wanted.items():
        parts = [
            [fields["count"][census[label]] if label in census else None for label in labels]
            for census in censuses.values()
        ]
        gathered.fields[field] = [None if None in counts else sum(counts) for counts in parts]
        for counts, indices in zip(parts, members, strict=True):
            if None in counts and any(count is not None for count in counts):
                text = (
                    f'This census has no count of "{labels[counts.index(None)]}", '
                    f"so {' + '.join(mapping[field])} is stored as missing."
                )
                findings.note(rows.place(indices[0], column), f"{text} Add it as 0 if there were none.")
    return gathered
