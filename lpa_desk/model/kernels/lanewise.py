"""A loop over a block's lanes that keeps several vectors in flight.

One step of a map is a long chain of dependent operations. LLVM interleaves only short loops of its own accord, and
gives up on vectors where many rows might overlap. numba cannot tell it otherwise, so the loop is written out here.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from lpa_desk.model.kernels.jit import inline

_VECTORS = 4
_WHOLE_TURN = 8 * _VECTORS
"""The lanes in one turn of the loop, with the widest vectors."""


def lanewise(body: Callable[..., None]) -> Any:
    """Turn `body(lane, *blocks)` into a function of the blocks alone, for use in compiled code.

    The body must touch no other lane than its own.
    """
    compiled = inline(body)

    @intrinsic
    def loop(typing_context: Any, *blocks: Any) -> Any:
        called = numba.typeof(compiled)
        call = called.get_call_type(typing_context, (numba.uintp, *blocks), {})

        def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
            arrays = cgutils.unpack_tuple(builder, packed[0])
            lanes = builder.extract_value(context.make_array(blocks[0])(context, builder, arrays[0]).shape, 1)
            whole = builder.and_(lanes, lanes.type(-_WHOLE_TURN))
            for first, last, vectors in ((lanes.type(0), whole, _VECTORS), (whole, lanes, 1)):
                with cgutils.for_range(builder, last, first) as turn:
                    opening = builder.block
                    context.get_function(called, call)(builder, [turn.index, *arrays])
                    closing = builder.block
                _mark(builder.module, opening, closing, vectors)
            return context.get_dummy_value()

        return numba.void(numba.types.StarArgTuple.from_types(blocks)), generate

    return loop


class _DistinctNode(ir.MDValue):
    """llvmlite writes only the kind of metadata that LLVM merges with its equals."""

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __init__(self, module: Any) -> None:
        super().__init__(module, [], name=str(len(module.metadata)))

    def descr(self, text: list[str]) -> None:
        text.append("distinct ")
        super().descr(text)


def _mark(module: Any, opening: Any, closing: Any, vectors: int) -> None:
    """Tell LLVM that the loop's turns are independent, and how many vectors to interleave."""
    accesses, loop = _DistinctNode(module), _DistinctNode(module)
    for instruction in opening.instructions:
        if isinstance(instruction, ir.CallInstr):
            instruction.set_metadata("llvm.access.group", accesses)
    loop.operands = (
        loop,
        module.add_metadata(["llvm.loop.parallel_accesses", accesses]),
        module.add_metadata(["llvm.loop.interleave.count", ir.IntType(32)(vectors)]),
    )
    closing.terminator.set_metadata("llvm.loop", loop)
