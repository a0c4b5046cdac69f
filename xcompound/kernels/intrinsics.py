"""Processor instructions for kernels: bit casts, fused multiply-add, prefetch, and interleaving.

Only this module, `compiler` and `vectors` write LLVM code.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from xcompound.kernels import Array
from xcompound.kernels.compiler import inline

_AHEAD = 24  # rows; those of a wide tile lie too far apart for the processor to foresee them
_CASTS = {  # by the result's type: the argument's, and the result's in LLVM
    types.int64: (types.float64, ir.IntType(64)),
    types.int32: (types.float32, ir.IntType(32)),
    types.float64: (types.int64, ir.DoubleType()),
    types.float32: (types.int32, ir.FloatType()),
}


@intrinsic
def bitcast(context: Any, x: Any, kind: Any) -> Any:
    """Read a float's bits as an integer of that size, or back. `x.view` is slower to compile."""
    source, target = _CASTS[kind.dtype]
    return kind.dtype(source, kind), lambda _, builder, __, args: builder.bitcast(args[0], target)


def _multiply_add(builder: Any, *operands: Any) -> Any:
    real = operands[0].type
    function = builder.module.declare_intrinsic(
        "llvm.fmuladd", [real], ir.FunctionType(real, [real] * 3)
    )
    return builder.call(function, operands)


@intrinsic
def fused(context: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a b + c, in one operation where the processor has it."""
    return a(a, a, a), lambda _, builder, __, operands: _multiply_add(builder, *operands)


@intrinsic
def polynomial(context: Any, x: Any, coefficients: Any) -> Any:
    """Evaluate c[0] + c[1] x + ... in the coefficients' precision, with fused operations.

    Terms are paired, then pairs of pairs (Estrin's scheme). Horner's rule would be one long chain,
    and the processor would mostly wait.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, *terms = (builder.extract_value(arguments[1], k) for k in range(len(coefficients)))
        power = arguments[0]
        while len(terms) > 1:
            pairs = zip(terms[1::2], terms[::2], strict=False)
            paired = [_multiply_add(builder, odd, power, even) for odd, even in pairs]
            terms, power = paired + terms[2 * len(paired) :], builder.fmul(power, power)
        return _multiply_add(builder, terms[0], arguments[0], first)

    return coefficients.dtype(coefficients.dtype, coefficients), generate


@intrinsic(prefer_literal=True)
def interleave(context: Any, count: Any = 4) -> Any:
    """Have the loop whose body this begins work on `count` vectors at once.

    LLVM takes a long body one vector at a time, and the processor then waits on its chain of
    operations. The body must hold no other loop. Fewer vectors are quicker to compile.
    """
    count = types.literal(count) if isinstance(count, int) else count

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.block.loop_hint = "llvm.loop.interleave.count", count.literal_value

    return types.void(count), generate


@intrinsic
def _prefetch(context: Any, address: Any) -> Any:
    """Ask for an address to be brought into the cache. One outside any array does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, word = ir.PointerType(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", (), kind)
        builder.call(function, [builder.inttoptr(arguments[0], pointer), word(0), word(3), word(1)])

    return types.void(types.intp), generate


@inline
def look_ahead(tile: Array, row: int, first: int, last: int) -> None:
    """Start fetching two cells of a (time, cell) tile, some rows after `row`."""
    start = np.intp(tile.ctypes.data) + (row + _AHEAD) * tile.strides[0]
    _prefetch(start + first * tile.strides[1])
    _prefetch(start + last * tile.strides[1])


@inline
def look_along(lanes: Array, row: int, lane: int) -> None:
    """Start fetching 16 doubles of a row."""
    start = np.intp(lanes.ctypes.data) + row * lanes.strides[0] + 8 * lane
    _prefetch(start)
    _prefetch(start + 64)
