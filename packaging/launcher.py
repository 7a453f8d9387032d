"""Where the desktop bundle starts."""

import runpy
import sys

from lpa_desk.subtask import FROZEN_FLAG

if sys.argv[1:2] == [FROZEN_FLAG]:
    runpy.run_module(sys.argv[2], run_name="__main__")
else:
    from lpa_desk.cli.main import main

    main()
