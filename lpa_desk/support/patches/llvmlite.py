"""Hints to LLVM that llvmlite has no public way to give. Without them, compiled code is slower but just as right."""

from contextlib import suppress
from typing import Any

from llvmlite import ir


def prefer_wide_vectors(function: Any) -> None:
    """Let a function use 512-bit vectors where the processor has them. LLVM otherwise stops at 256 bits."""
    with suppress(AttributeError, TypeError):
        set.add(function.attributes, '"prefer-vector-width"="512"')  # llvmlite's own `add` refuses this attribute


def mark_independent(module: Any, first_block: Any, last_block: Any, vectors: int) -> None:
    """Tell LLVM that the iterations of a loop do not depend on each other, and how many vectors to interleave."""
    with suppress(AttributeError, TypeError):
        accesses, loop = _distinct_node(module), _distinct_node(module)
        for instruction in first_block.instructions:
            if isinstance(instruction, ir.CallInstr):
                instruction.set_metadata("llvm.access.group", accesses)
        loop.operands = (
            loop,
            module.add_metadata(["llvm.loop.parallel_accesses", accesses]),
            module.add_metadata(["llvm.loop.interleave.count", ir.IntType(32)(vectors)]),
        )
        last_block.terminator.set_metadata("llvm.loop", loop)


def _distinct_node(module: Any) -> Any:
    """Add a metadata node that LLVM will not merge with equal ones, as it does all those that llvmlite writes."""
    write_ordinary_node = ir.MDValue.descr

    class DistinctNode(ir.MDValue):
        __eq__, __hash__ = object.__eq__, object.__hash__

        def descr(self, text: list[str]) -> None:
            text.append("distinct ")
            write_ordinary_node(self, text)

    return DistinctNode(module, [], name=str(len(module.metadata)))
