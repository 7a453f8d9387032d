"""Combines the rows and columns of one census into the model's three stages.

A census may have a row for each stage, or rows that split a count by sex, size, or live and dead. A count may also
include animals that the model puts in another stage.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

from lpa_desk.exchange.importing.convert.records import CENSUS_KEY, NUMBER_FIELDS, Records, Rows
from lpa_desk.exchange.importing.findings import Columns, Findings
from lpa_desk.exchange.importing.recognise import cells
from lpa_desk.exchange.importing.recognise.vocabulary import COUNT_FIELDS, FIELDS, life_of, meaning, sex_of
from lpa_desk.support.quantity import several

SplitLabels = tuple[str, ...]
"""A row's cells in the split columns, such as ("male", "dead")."""
Counted = dict[SplitLabels, int | None]


def add_up_splits(rows: Rows, mapping: Columns, findings: Findings) -> Rows:
    """Merge the rows that split one count. The living are added up, and dead adults go to the field "dead"."""
    fields, column = rows.fields, mapping["split"][0]
    spelled = {label: tuple(map(_spelling, label)) for label in set(fields["split"])}
    dead_labels = {label for label in spelled.values() if "dead" in label}
    groups = _groups(fields, [spelled[label] for label in fields["split"]])
    members = [list(group.values()) for group in groups]
    merged = one_row_each(rows, members, without=("split",))
    for field in (field for field in (*NUMBER_FIELDS, "count") if field in fields):
        if "stage" in fields:
            stages = [meaning(fields["stage"][indices[0]]) for indices in members]
            adults = set(map(meaning, mapping.get("A", ())))
        else:
            stages, adults = [field] * len(members), {"A"}
        counts = [{label: fields[field][index] for label, index in group.items()} for group in groups]
        apart = set() if field == "dead" else dead_labels
        living = [{label: n for label, n in own.items() if label not in apart} for own in counts]
        dead = [{label: n for label, n in own.items() if label in apart} for own in counts]
        if field in ("L", "P") and _is_copied(living):
            living = [{(): next(iter(own.values()), None)} for own in living]
            text = f"The {FIELDS[field].lower()} are the same in all rows of a census, so they are taken once."
            findings.note(rows.place(0, mapping[field][0]), text)
        merged.fields[field] = _sums(living, stages, merged, column, findings)
        keeps_dead = ["dead" not in mapping and stage in adults for stage in stages]
        if dead_labels and any(keeps_dead):
            dead_adults = [own if is_kept else {} for own, is_kept in zip(dead, keeps_dead, strict=True)]
            merged.fields["dead"] = _sums(dead_adults, stages, merged, column, findings)
        if any(any(own.values()) for own, is_kept in zip(dead, keeps_dead, strict=True) if not is_kept):
            findings.note(rows.place(0, column), "The dead rows of stages other than the adults are not imported.")
    return merged


def _sums(counts: list[Counted], stages: list[str], rows: Rows, column: str, findings: Findings) -> list[int | None]:
    """Add up each row's parts. The sum is missing if it lacks a part that other censuses give for that stage."""
    wanted: dict[str, set[SplitLabels]] = defaultdict(set)
    for stage, own in zip(stages, counts, strict=True):
        wanted[stage] |= {label for label, count in own.items() if count is not None and _is_needed(label)}
    sums: list[int | None] = []
    for index, (stage, own) in enumerate(zip(stages, counts, strict=True)):
        given = {label: count for label, count in own.items() if count is not None}
        lacking = wanted[stage] - given.keys() if any(map(_is_needed, given)) else set()
        sums.append(sum(given.values()) if given and not lacking else None)
        if lacking:
            text = f'This census has no count for "{" ".join(filter(None, min(lacking)))}", so the sum is missing.'
            findings.note(rows.place(index, column), f"{text} Add it as 0 if there were none.", "split")
    return sums


def rounded_mean(counts: Iterable[int | None]) -> int | None:
    """Return the mean of the counts that are not missing, with a half rounded up, or None if all are missing."""
    given = [count for count in counts if count is not None]
    return (2 * sum(given) + len(given)) // (2 * len(given)) if given else None


def one_row_each(rows: Rows, members: list[list[int]], without: tuple[str, ...]) -> Rows:
    """Merge each list of row indices into one row, with each field's first value that is not blank, and all notes."""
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
    """Return the row indices of each count, by label. A label that comes again starts a repeat of that week."""
    columns = [fields[key] for key in CENSUS_KEY if key in fields]
    if "stage" in fields:
        columns.append(list(map(meaning, fields["stage"])))
    groups: dict[object, dict[SplitLabels, int]] = {}
    seen: Counter[object] = Counter()
    for index, (key, label) in enumerate(zip(zip(*columns, strict=True), labels, strict=True)):
        seen[key, label] += 1
        groups.setdefault((key, seen[key, label]), {})[label] = index
    return list(groups.values())


def _spelling(cell: str) -> str:
    return "" if cells.is_missing(cell) else life_of(cell) or sex_of(cell) or cell.casefold()


def _is_needed(label: SplitLabels) -> bool:
    """Return whether a sum is incomplete without this part. A row that names no sex or size is optional."""
    return bool(set(label) - {"", "unsexed", "live", "dead"})


def _is_copied(counts: list[Counted]) -> bool:
    """Return whether each census repeats one number in all its rows, as for larvae in a row for each sex."""
    numbers = [set(own.values()) for own in counts if len(own) > 1]
    return all(len(each) == 1 for each in numbers) and any(map(any, numbers))


def gather_stages(rows: Rows, mapping: Columns, findings: Findings) -> Rows:
    """Turn a row for each stage into a row for each census, with a field for each stage."""
    fields, column = rows.fields, mapping["stage"][0]
    wanted = {field: list(dict.fromkeys(map(meaning, mapping[field]))) for field in COUNT_FIELDS if field in mapping}
    known = {label for labels in wanted.values() for label in labels}
    keys = zip(*(fields[key] for key in CENSUS_KEY if key in fields), strict=True)
    censuses: dict[tuple[Any, ...], dict[str, int]] = {}
    others: dict[str, list[int]] = defaultdict(list)
    for index, (key, stage) in enumerate(zip(keys, fields["stage"], strict=True)):
        label = meaning(stage)
        if label not in known:
            others[stage].append(index)
        elif (earlier := censuses.setdefault(key, {}).setdefault(label, index)) != index:
            text = f"Row {rows.numbers[earlier] + 1} has the same culture, time and stage as this row"
            place = rows.place(index, column)
            if fields["count"][earlier] == fields["count"][index]:
                findings.note(place, f"{text}, and the same count. It is imported once.", kind="twice")
            else:
                advice = "If they are two cultures, say which columns name the culture. Otherwise correct one row."
                findings.refuse(place, f"{text}, but another count. {advice}")
    for stage, indices in others.items():
        text = f'"{stage}" is not read as a stage, so its {several(len(indices), "row is", "rows are")} not imported.'
        findings.note(rows.place(indices[0], column), text)
    members = [list(census.values()) for census in censuses.values()]
    gathered = one_row_each(rows, members, without=("stage", "count"))
    for field, labels in wanted.items():
        numbers = fields["count"]
        parts = [[numbers[own[label]] if label in own else None for label in labels] for own in censuses.values()]
        gathered.fields[field] = [None if None in counts else sum(counts) for counts in parts]
        for counts, indices in zip(parts, members, strict=True):
            if None in counts and any(count is not None for count in counts):
                lacking, total = labels[counts.index(None)], " + ".join(mapping[field])
                text = f'This census has no count of "{lacking}", so {total} is stored as missing.'
                findings.note(rows.place(indices[0], column), f"{text} Add it as 0 if there were none.")
    return gathered


def move_late_immatures(records: Records) -> None:
    """Move callows that were counted as adults, and non-feeding larvae counted as larvae, to the pupae."""
    fields = records.fields
    for field, host in (("P_in_A", "A"), ("P_in_L", "L")):
        if field not in fields:
            continue
        name, stage = " + ".join(records.mapping[field]), FIELDS[host].lower()
        pupae, hosts = records.column("P", 0), records.column(host)
        for index, (part, whole) in enumerate(zip(fields[field], hosts, strict=True)):
            if part is not None and whole is not None and part > whole:
                text = f'"{name}" is {part} here, so it cannot be among the {whole} {stage}.'
                advice = f"Correct the number, or do not have it taken from the {stage}."
                records.findings.refuse(records.place(index), f"{text} {advice}")
        fields["P"] = _shifted(pupae, fields[field], 1)
        fields[host] = _shifted(hosts, fields[field], -1)
        records.findings.note(records.place(0), f'"{name}" is taken from the {stage}, and added to the pupae.')


def take_out_the_dead(records: Records) -> None:
    """Subtract the dead from adults that were counted live and dead together."""
    if (dead := records.fields.get("dead_in_A")) is None:
        return
    name = " + ".join(records.mapping["dead_in_A"])
    for index, (total, part) in enumerate(zip(records.column("A"), dead, strict=True)):
        if total is not None and part is None:
            text = f'"{name}" is missing, so the live adults are stored as missing. Type 0 if there were none.'
            records.findings.note(records.place(index), text)
        elif total is not None and part > total:
            text = f'"{name}" is {part} here, so it cannot be among {total} adults. Correct one of the numbers.'
            records.findings.refuse(records.place(index), text)
    records.fields |= {"A": _shifted(records.column("A"), dead, -1), "dead": dead}
    records.findings.note(records.place(0), f'"{name}" is taken from the adults, and stored as the dead.')


def _shifted(counts: list[int | None], moved: list[int | None], sign: int) -> list[int | None]:
    return [None if n is None or m is None else max(0, n + sign * m) for n, m in zip(counts, moved, strict=True)]
