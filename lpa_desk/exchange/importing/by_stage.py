"""Turning a row a stage into a row a census."""

from collections import Counter
from typing import Any

from lpa_desk.exchange.importing.by_split import one_row_each
from lpa_desk.exchange.importing.findings import Columns, Findings
from lpa_desk.exchange.importing.rows import Rows
from lpa_desk.exchange.importing.vocabulary import COUNT_FIELDS, meaning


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
