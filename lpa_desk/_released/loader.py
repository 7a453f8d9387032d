"""An import hook that serves the old module paths and names in `table`. Nothing is imported until it is asked for."""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import CodeType, ModuleType
from typing import Any

from lpa_desk._released.table import MOVED_MODULES, MOVED_NAMES

_PREFIX = "lpa_desk."
_HAS_OLD_NAMES = {*MOVED_MODULES, *(key.partition(":")[0] for key in MOVED_NAMES)}


def install() -> None:
    sys.meta_path.insert(0, _Finder())


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        old = name.removeprefix(_PREFIX)
        if old == name or old not in _HAS_OLD_NAMES:
            return None
        others = (finder.find_spec(name, path, target) for finder in sys.meta_path if not isinstance(finder, _Finder))
        spec = next(filter(None, others), None)
        # A folder that holds nothing but stale bytecode is found as a package with no origin.
        if spec is None or spec.origin is None:
            was_package = any(each.startswith(f"{old}.") for each in MOVED_MODULES)
            return ModuleSpec(name, _StandInLoader(), is_package=was_package)  # type: ignore[arg-type]
        spec.loader = _ExtendingLoader(spec.loader)  # type: ignore[assignment]
        return spec


class _ExtendingLoader:
    """Loads a module that still exists in the usual way, and lets it answer to the names that it has lost."""

    def __init__(self, usual: Any) -> None:
        self._usual = usual

    def __getattr__(self, name: str) -> Any:
        return getattr(self._usual, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._usual
        self._usual.exec_module(module)
        module.__getattr__ = partial(_look_up, module.__name__)


class _StandIn(ModuleType):
    """Takes the place of a module that is gone. Names are read from, and assigned to, their present modules."""

    _old_name: str
    _originals: dict[str, object]

    def __init__(self, name: str) -> None:
        super().__init__(name)
        vars(self).update(_old_name=name, _originals={})

    def __getattr__(self, name: str) -> Any:
        return _look_up(self._old_name, name)

    def __setattr__(self, name: str, value: object) -> None:
        home = _home_of(self._old_name, name)
        if home is None or isinstance(value, _StandIn):
            super().__setattr__(name, value)
        else:
            if hasattr(*home):
                self._originals.setdefault(name, getattr(*home))
            setattr(*home, value)

    def __delattr__(self, name: str) -> None:
        home = _home_of(self._old_name, name)
        if home is None:
            super().__delattr__(name)
        elif name in self._originals:  # Patching tools undo an assignment to a stand-in by deleting the name.
            setattr(*home, self._originals.pop(name))
        else:
            delattr(*home)

    def __dir__(self) -> list[str]:
        return _public_names(self._old_name)


class _StandInLoader:
    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _StandIn(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        """There is nothing to run: the present module is imported when a name is first asked for."""

    def get_code(self, name: str) -> CodeType:
        """Let `python -m` run a module by its old name."""
        present = _PREFIX + MOVED_MODULES[name.removeprefix(_PREFIX)]
        return compile(f"import runpy; runpy.run_module({present!r}, run_name='__main__')", name, "exec")


def _home_of(module_name: str, name: str) -> tuple[ModuleType, str] | None:
    """Return the module that now holds a name of an old module, and what it is called there."""
    old = module_name.removeprefix(_PREFIX)
    if moved := MOVED_NAMES.get(f"{old}:{name}"):
        home, _, name = moved.partition(":")
    elif old in MOVED_MODULES and not name.startswith("__") and f"{old}.{name}" not in MOVED_MODULES:
        home = MOVED_MODULES[old]
    else:
        return None
    return import_module(_PREFIX + home), name


def _public_names(module_name: str) -> list[str]:
    """Return what `from module import *` gives: the names that the module has now, and those that it had."""
    old = module_name.removeprefix(_PREFIX)
    present = vars(import_module(_PREFIX + MOVED_MODULES.get(old, old)))
    moved = [key.partition(":")[2] for key in MOVED_NAMES if key.startswith(f"{old}:")]
    return sorted(name for name in {*vars(sys.modules[module_name]), *present, *moved} if not name.startswith("_"))


def _look_up(module_name: str, name: str) -> Any:
    if name == "__all__":
        return _public_names(module_name)
    home = _home_of(module_name, name)
    if home is None:
        raise AttributeError(f"module {module_name!r} has no attribute {name!r}")
    return getattr(*home)
