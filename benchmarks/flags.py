"""Count how often the real hunt for chaos is flagged, and what followed each flag.

python -m benchmarks.flags [DATA_FOLDER]
"""

import sys
import tempfile
from pathlib import Path

from lpa_desk import api
from lpa_desk.lab.records import censuses, experiments
from lpa_desk.lab.storage.lab import Lab
from tests.flag_replay import Replayed, by_treatment, flagged_when_new, replay_flags, trouble_after
from tests.replay import bring_in_hunt
from tests.support import START


def show(name: str, replayed: list[Replayed]) -> None:
    flagged = sum(each.flagged for each in replayed) / len(replayed)
    shares = (flagged, trouble_after(replayed, True), trouble_after(replayed, False))
    print(f"| {name} | {len(replayed)} | {' | '.join('' if each is None else f'{each:.0%}' for each in shares)} |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        with Lab.create(Path(folder, "real.lpa")) as lab:
            bring_in_hunt(lab, Path(sys.argv[1] if sys.argv[1:] else "../shared/data"))
            found = replay_flags(lab)
        print("| Treatment | Censuses | Flagged | Trouble after a flag | After the rest |")
        for name, own in (by_treatment(found) | {"All": found}).items():
            show(name, own)
        with Lab.create(Path(folder, "new.lpa")) as lab:
            experiments.create(lab, api.template("hunt-for-chaos"), START)
            for series in api.experiment_series(lab, 1):
                censuses.confirm_set_up(lab, series.censuses[0])
            flags = flagged_when_new(lab)
        print(f"A new experiment, just set up, has {sum(flags)} of {len(flags)} bottles flagged.")
