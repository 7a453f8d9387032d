"""Kill a writing process at 1,200 random moments, and check the lab file after each.

python -m benchmarks.kills
"""

import tempfile
from pathlib import Path

from tests.lab.crashes import kill_many

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print(kill_many(1200, Path(folder)))
