"""How everything here is compiled: cached, free of the GIL, and with fused multiply-adds only."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any

import numba
import numba.experimental.function_type  # lets a function pointer be an argument
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import intrinsic

from lpa_desk.model.compilation import kernel_folder

# Full fast-math would assume away NaN and infinity, which are how an exploding orbit shows itself.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}
_BLOCK = numba.float64[:, ::1]
_USERS_OF_THE_CACHE: list[Any] = [import_module(f"numba.core.{name}") for name in ("dispatcher", "ccallback")]
_configuring = threading.RLock()


class _HealingCache(FunctionCache):
    """numba's own gives up for good on a file that is empty or cut short, and fails on a full disk."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # numba would first load all that it can compile, scipy included. Compiled code needs only its allocator.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # unpickling can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # it is then compiled again next time
            super().save_overload(signature, compiled)


def _cached(compile_with: Callable[..., Any], function: Callable[..., Any]) -> Any:
    """numba chooses a function's cache when it decorates; other code's settings are put back at once."""
    with _configuring:
        theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(kernel_folder())
        for module in _USERS_OF_THE_CACHE:
            module.FunctionCache = _HealingCache
        try:
            return compile_with(cache=True)(function)
        except RuntimeError:  # a function typed at a prompt has no file to be cached under
            return compile_with(cache=False)(function)
        finally:
            numba.config.CACHE_DIR = theirs
            for module in _USERS_OF_THE_CACHE:
                module.FunctionCache = FunctionCache


def kernel(function: Callable[..., Any]) -> Any:
    """Threads come from our own pool: numba's `parallel=True` aborts when two threads call it."""
    return _cached(lambda cache: numba.njit(cache=cache, nogil=True, **_OPTIONS), function)


def inline(function: Callable[..., Any]) -> Any:
    """A helper that becomes part of its caller, so that the loop around it can be vectorised."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)


@intrinsic
def wide_vectors(typing_context: Any) -> Any:
    """Let the calling function use 512-bit vectors where the processor has them. LLVM stops at 256."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # llvmlite's own `add` takes only the attributes that it lists.
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return numba.void(), generate


@cache
def block_function(function: Callable[..., None]) -> Any:
    """A map's step or Jacobian as a function pointer, so that one compiled kernel serves every map."""
    signature = numba.void(*[_BLOCK] * function.__code__.co_argcount)
    pointer = _cached(lambda cache: numba.cfunc(signature, cache=cache, **_OPTIONS), function)
    pointer._numba_type_ = numba.typeof(pointer)  # or numba works it out at every call, holding the GIL
    return pointer
