"""The decorators that compile kernels and maps with numba."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numba
from numba.extending import intrinsic

from lpa_desk.model.compilation import kernel_folder
from lpa_desk.support.patches.llvmlite import prefer_wide_vectors
from lpa_desk.support.patches.numba import caching_in, interleaved_loop, remember_type

# Only fused multiply-adds are allowed. Full fast-math assumes away the NaN and infinity that show an exploding orbit.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It is cached on disk, and releases the GIL for `model.threads`.

    numba's own threads (`parallel=True`) are not used, because they abort when two threads call one function.
    """
    return _compile_cached(partial(numba.njit, nogil=True), function)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper into each of its callers, so that the loop around it can be vectorised."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)


@cache
def block_function(function: Callable[..., None]) -> Any:
    """Compile a map's step or Jacobian to a function pointer, so that one compiled kernel serves every map."""
    signature = numba.void(*[numba.float64[:, ::1]] * function.__code__.co_argcount)
    pointer = _compile_cached(partial(numba.cfunc, signature), function)
    remember_type(pointer)
    return pointer


def _compile_cached(decorator: Callable[..., Any], function: Callable[..., Any]) -> Any:
    with caching_in(kernel_folder()):
        try:
            return decorator(cache=True, **_OPTIONS)(function)
        except RuntimeError:  # a function that was typed at a prompt has no file to be cached under
            return decorator(cache=False, **_OPTIONS)(function)


@intrinsic
def wide_vectors(typing_context: Any) -> Any:
    """Let the compiled function that calls this use 512-bit vectors, where the processor has them."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        prefer_wide_vectors(builder.function)
        return context.get_dummy_value()

    return numba.void(), generate


def lanewise(body: Callable[..., None]) -> Any:
    """Turn `body(lane, *blocks)` into a compiled function of the blocks alone, which runs it for every lane.

    A map's step is a long chain of dependent operations, so several vectors of lanes are worked on at once.
    The body must therefore touch no lane but its own.
    """
    compiled = inline(body)

    def plain_loop(*blocks: Any) -> None:
        for lane in range(blocks[0].shape[1]):
            compiled(lane, *blocks)

    return interleaved_loop(compiled) or inline(plain_loop)
