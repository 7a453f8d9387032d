"""A thousand kills at random moments: python -m benchmarks.kills"""

import tempfile
from pathlib import Path

from tests.lab.crashes import kill_many

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print(kill_many(1000, Path(folder)))
