"""Every public function and class outside `gui`, with its arguments.

After a release, pin its names: python -m tests.released_names
"""

import importlib
import inspect
import json
import pkgutil
from pathlib import Path

import lpa_desk

PINNED = Path(__file__).parent / "fixtures" / "public-names.json"


def arguments(item):
    """A required argument has a "!" after its name."""
    try:
        found = inspect.signature(item).parameters.values()
    except (TypeError, ValueError):
        return []
    variadic = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    return [each.name + ("!" if each.default is each.empty and each.kind not in variadic else "") for each in found]


def public_names():
    found = {}
    for _, module_name, _ in pkgutil.walk_packages(lpa_desk.__path__, "lpa_desk."):
        if module_name.startswith(("lpa_desk.gui", "lpa_desk.__main__")):
            continue
        names = found[module_name] = {}
        for name, item in vars(importlib.import_module(module_name)).items():
            if not name.startswith("_") and callable(item) and getattr(item, "__module__", "") == module_name:
                names[name] = " ".join(arguments(item))
                for member in vars(item) if inspect.isclass(item) else ():
                    if not member.startswith("_") and member not in getattr(item, "_fields", ()):
                        names[f"{name}.{member}"] = " ".join(arguments(getattr(item, member)))
    return {module_name: names for module_name, names in found.items() if names}


if __name__ == "__main__":
    lines = (f"{json.dumps(module)}: {json.dumps(names)}" for module, names in public_names().items())
    PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
