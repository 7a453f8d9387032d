"""Pin what a release offers outside `gui`, so that `test_promises` can hold later code to it.

After a release, run `python -m tests.released_names` on the released commit. It only ever adds to the pins.
"""

import ast
import importlib
import inspect
import json
import pkgutil
from pathlib import Path
from typing import TypeVar

import lpa_desk
from lpa_desk.cli.main import cli

PINNED_NAMES = Path(__file__).parent / "fixtures" / "public-names.json"
PINNED_FLAGS = Path(__file__).parent / "fixtures" / "public-flags.json"


def arguments(item):
    """Return the names of a function's or class's arguments. A required one has a "!" after its name."""
    if not (inspect.isclass(item) or inspect.isroutine(inspect.unwrap(item))):
        return []
    try:
        found = inspect.signature(item).parameters.values()
    except (TypeError, ValueError):
        return []
    variadic = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    return [each.name + ("!" if each.default is each.empty and each.kind not in variadic else "") for each in found]


def command_flags():
    return {name: [flag for each in command.params for flag in each.opts] for name, command in cli.commands.items()}


def public_names():
    """Return, by module, the arguments of each public function, class, method and constant."""
    found = {}
    for _, module_name, _ in pkgutil.walk_packages(lpa_desk.__path__, "lpa_desk."):
        if module_name.startswith(("lpa_desk.gui", "lpa_desk._")):
            continue
        module, names = importlib.import_module(module_name), found.setdefault(module_name, {})
        for name in _offered_by(module):
            item = getattr(module, name)
            if isinstance(item, TypeVar):
                continue
            names[name] = " ".join(arguments(item))
            if inspect.isclass(item) and item.__module__ == module_name:
                members = (each for each in vars(item) if each[0] != "_" and each not in getattr(item, "_fields", ()))
                names |= {f"{name}.{member}": " ".join(arguments(getattr(item, member))) for member in members}
    return found


def with_pins(pinned, current):
    """Return the pins with whatever is new added. A name that has since moved stays pinned where it was."""
    return {module: pinned.get(module, {}) | current.get(module, {}) for module in sorted({*pinned, *current})}


def _offered_by(module):
    """Return the public names that a module defines or lists in `__all__`, but not those that it only imports."""
    names = list(vars(module).get("__all__", []))
    for statement in ast.parse(inspect.getsource(module) or "").body:
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            names.append(statement.name)
        elif isinstance(statement, ast.Assign | ast.AnnAssign):
            targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
            names += [each.id for target in targets for each in ast.walk(target) if isinstance(each, ast.Name)]
    return [name for name in dict.fromkeys(names) if not name.startswith("_")]


def _save(path, entries):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    _save(PINNED_NAMES, with_pins(json.loads(PINNED_NAMES.read_text()), public_names()))
    flags = json.loads(PINNED_FLAGS.read_text())
    _save(PINNED_FLAGS, flags | {name: sorted({*flags.get(name, []), *now}) for name, now in command_flags().items()})
