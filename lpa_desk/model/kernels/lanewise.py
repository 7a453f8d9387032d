"""A fast loop over a block's lanes, for writing maps."""

from collections.abc import Callable
from typing import Any

from lpa_desk.model.kernels.jit import inline
from lpa_desk.support.patches.numba import interleaved_loop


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
