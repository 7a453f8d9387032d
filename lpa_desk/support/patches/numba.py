"""Patches to numba that make its cache quick and robust, and its loops and calls faster."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numba
from numba.extending import intrinsic

from lpa_desk.support.patches.llvmlite import mark_independent

# More vectors in flight hide more of each operation's latency, but need more registers.
_VECTORS_IN_FLIGHT = 4
_WIDEST_VECTOR = 8
_configuring = threading.RLock()


@contextmanager
def caching_in(folder: Path) -> Iterator[None]:
    """Give the functions that are decorated in this block a self-repairing cache in `folder`.

    numba chooses a function's cache when it decorates it, so other code keeps its own settings.
    If numba's cache class cannot be replaced, they get its ordinary cache.
    """
    with _configuring, ExitStack() as undo:
        undo.callback(setattr, numba.config, "CACHE_DIR", numba.config.CACHE_DIR)
        numba.config.CACHE_DIR = str(folder)
        for name in ("numba.core.dispatcher", "numba.core.ccallback"):
            with suppress(ImportError, AttributeError):
                module: Any = import_module(name)
                undo.callback(setattr, module, "FunctionCache", module.FunctionCache)
                module.FunctionCache = _self_repairing(module.FunctionCache)
        yield


@cache
def _self_repairing(ordinary_cache: Any) -> type:
    class SelfRepairingCache(ordinary_cache):
        """A cache that starts afresh if a file is damaged, and survives a full disk. numba's own raises for good."""

        def load_overload(self, signature: Any, context: Any) -> Any:
            # numba's way first imports all that it can compile, scipy included. Compiled code needs only these two.
            with suppress(Exception):
                import numba.experimental.function_type  # noqa: F401 (lets a function pointer be an argument)
                from numba.core.runtime import rtsys

                rtsys.initialize(context)  # the memory allocator
                return self._load_overload(signature, context)
            try:
                return super().load_overload(signature, context)
            except Exception:  # unpickling a damaged file can raise anything
                with suppress(OSError, AttributeError):
                    self.flush()
                return None

        def save_overload(self, signature: Any, compiled: Any) -> None:
            with suppress(Exception):  # the function is then compiled again next time
                super().save_overload(signature, compiled)

    return SelfRepairingCache


def remember_type(pointer: Any) -> None:
    """Store a function pointer's type on it. Otherwise numba works that out at every call, while it holds the GIL."""
    with suppress(AttributeError):
        pointer._numba_type_ = numba.typeof(pointer)


def interleaved_loop(body: Any) -> Any | None:
    """Return a function that calls `body(column, *arrays)` for each column, or None if numba lacks the parts for it.

    LLVM interleaves the vectors of short loop bodies only, and does not vectorise where many rows might overlap.
    numba has no way to tell it otherwise, so the loop is generated here: one interleaved, then one for the remainder.
    """
    try:
        from numba.core.cgutils import for_range, unpack_tuple

        packed_type = numba.types.StarArgTuple.from_types
    except (ImportError, AttributeError):
        return None

    @intrinsic
    def loop(typing_context: Any, *array_types: Any) -> Any:
        body_type = numba.typeof(body)
        body_signature = body_type.get_call_type(typing_context, (numba.uintp, *array_types), {})

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            arrays = unpack_tuple(builder, arguments[0])
            columns = builder.extract_value(context.make_array(array_types[0])(context, builder, arrays[0]).shape, 1)
            rounded_down = builder.and_(columns, columns.type(-_WIDEST_VECTOR * _VECTORS_IN_FLIGHT))
            loops = (columns.type(0), rounded_down, _VECTORS_IN_FLIGHT), (rounded_down, columns, 1)
            for start, stop, vectors in loops:
                with for_range(builder, stop, start) as iteration:
                    first_block = builder.block
                    context.get_function(body_type, body_signature)(builder, [iteration.index, *arrays])
                    last_block = builder.block
                mark_independent(builder.module, first_block, last_block, vectors)
            return context.get_dummy_value()

        return numba.void(packed_type(array_types)), generate

    return loop
