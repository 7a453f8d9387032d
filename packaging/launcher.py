"""The bundle's entry point. It runs the command line, or one module when the app starts a subprocess."""

import os
import runpy
import sys
from pathlib import Path

from lpa_desk.support.folders import cache_folder
from lpa_desk.support.subprocesses import FROZEN_FLAG

# numba ties a bundle's kernels to this file, so the windowed and the console program would each discard the other's.
sys.executable = str(Path(sys.executable).with_stem("lpa-desk"))
# PyInstaller gives matplotlib a new folder at each start, so it would list the system's fonts each time.
os.environ["MPLCONFIGDIR"] = str(cache_folder() / "matplotlib")

if sys.argv[1:2] == [FROZEN_FLAG]:
    runpy.run_module(sys.argv[2], run_name="__main__")
else:
    from lpa_desk.cli.main import main

    main()
