"""Measure how often generated labs come in rightly for a user who always takes the importer's first offer.

python -m benchmarks.first_offers [--seeds A:B] [--show N] [--write FOLDER] [--headings FILE]
"""

import argparse
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

from tests.lab_sheets.first_offers import OUTCOMES, RIGHT, Verdict, judge
from tests.lab_sheets.generator import GeneratedLab, generate
from tests.lab_sheets.layouts import LAYOUTS
from tests.lab_sheets.study import HEADINGS

Results = list[tuple[GeneratedLab, Verdict]]


def print_failures(results: Results, most: int) -> None:
    """Print the worst failures first, each with the top of its file and the questions that were answered."""
    failures = [(lab, verdict) for lab, verdict in results if verdict.outcome != RIGHT]
    failures.sort(key=lambda failure: -OUTCOMES.index(failure[1].outcome))
    for lab, verdict in failures[:most]:
        kind = ", ".join(filter(None, [lab.layout, lab.hazard.name, lab.file_format.suffix]))
        print(f"Seed {lab.seed} ({kind}): {verdict.outcome}")
        if len(lab.sheets) > 1:
            print(f"    Sheets: {', '.join(sheet.name for sheet in lab.sheets[:3])}")
        for row in [row for row in lab.sheets[0].rows if row][:4]:
            print("    | " + ", ".join("" if cell is None else str(cell) for cell in row)[:150])
        for text in (*verdict.asked, verdict.reason):
            print(f"    {text[:500]}")
    if failures:
        print("To get a lab's file, add --seeds SEED --write FOLDER.\n")


def print_rates(results: Results) -> None:
    groups: dict[str, Counter[str]] = defaultdict(Counter, {layout: Counter() for layout in LAYOUTS})
    for lab, verdict in results:
        groups[lab.layout][verdict.outcome] += 1
        if lab.hazard.name:
            groups[f"with {lab.hazard.name}"][verdict.outcome] += 1
    groups["all"] = Counter(verdict.outcome for _, verdict in results)
    print(f"{'':26}{'labs':>6}{'right':>8}", *OUTCOMES[1:], sep="  ")
    for name, tally in groups.items():
        if tally:
            others = [f"{tally[outcome]:{len(outcome)}}" for outcome in OUTCOMES[1:]]
            print(f"{name:26}{tally.total():6}{tally[RIGHT] / tally.total():8.1%}", *others, sep="  ")
    unaided = sum(verdict.outcome == RIGHT and not verdict.asked for _, verdict in results)
    print(f"Right without a question: {unaided / len(results):.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", default="0:300", help="one seed, or A:B for the seeds from A up to but not B")
    parser.add_argument("--show", type=int, default=10, help="the number of failures to list")
    parser.add_argument("--write", type=Path, help="a folder in which to keep the files")
    parser.add_argument("--headings", type=Path, default=HEADINGS, help="another file like headings.toml")
    arguments = parser.parse_args()
    first, _, end = arguments.seeds.partition(":")
    labs = [generate(seed, arguments.headings) for seed in range(int(first), int(end or int(first) + 1))]
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.write or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        results = [(lab, judge(lab, folder)) for lab in labs]
    print_failures(results, arguments.show)
    print_rates(results)


if __name__ == "__main__":
    main()
