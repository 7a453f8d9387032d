"""Draw Figs 4, 5 and 15 of the review by Costantino et al., from the counts of the hunt for chaos.

    python examples/hunt_for_chaos.py hunt-for-chaos.csv FOLDER

Each figure is saved in FOLDER as a PDF, with its numbers as CSV. docs/published-results.md says where the counts are.
"""

import sys
import tempfile
from pathlib import Path

from lpa_desk import api
from lpa_desk.cli.main import run

# Each file's figure, and its cultures; none means all.
FIGURES = {"fig-4": ("bifurcation", []), "fig-5": ("phase-space-3d", []), "fig-15": ("episodes", ["13"])}


def main(counts: str, folder: str) -> int:
    with tempfile.TemporaryDirectory() as scratch:
        lab_path = Path(scratch) / "hunt.lpa"
        if failure := run(["import", str(lab_path), counts, "--protocol", "hunt-for-chaos"]):
            return failure
        Path(folder).mkdir(parents=True, exist_ok=True)
        with api.Lab(lab_path) as lab:
            for stem, (name, cultures) in FIGURES.items():
                figure = api.figure(api.subject_of(lab, cultures), name)
                for suffix in ("pdf", "csv"):
                    api.save_figure(figure, Path(folder) / f"{stem}.{suffix}")
                print(f"\n{stem}: {figure.printed_caption}")
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) == 3 else __doc__)
