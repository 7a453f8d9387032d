"""Where the modules and names of earlier releases are now. All paths are within `lpa_desk`.

`MOVED_MODULES` gives the module that holds most of an old module's names. `MOVED_NAMES` gives the exceptions, and the
names that have changed, as "module:name". When you move or rename something public, add a line, and correct any
line that leads to its last place. tests/test_promises.py fails until every released name can be found.
"""

MOVED_MODULES = {}
MOVED_NAMES = {}
