"""Vectors of neighbouring lanes, for kernels whose work on a value is a loop of its own.

LLVM vectorises only the innermost loop. With the lanes innermost, a recurrence must keep its state
in memory; written with these vectors, it keeps it in registers. They take `+`, `-`, `*`, `/` and
`fused`, and a number stands for a vector full of it.
"""

import operator
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from xcompound.kernels import Array

# Two of the processor's own vectors: it has work while it waits for one, and registers for both.
WIDTH = 16 if "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2] else 8


class _Doubles(ir.VectorType):  # type: ignore[misc]
    intrinsic_name = f"v{WIDTH}f64"


class _Vector(types.Type):  # type: ignore[misc]
    pass


_DOUBLES = _Doubles(ir.DoubleType(), WIDTH)
_VECTOR = _Vector("vector")
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))


def whole_vectors(kernel: Callable[..., Array]) -> Callable[..., Array]:
    """Give a kernel at least `WIDTH` lanes of each array, and return only those asked for.

    Its last vector can then start at `lanes - WIDTH`, overlapping the one before. Arguments given
    by name are no lanes, and are passed as they are.
    """

    @wraps(kernel, updated=())
    def call(*arrays: Array, **others: Any) -> Array:
        lanes = arrays[0].shape[-1]
        if lanes >= WIDTH:
            return kernel(*(np.ascontiguousarray(array, float) for array in arrays), **others)
        wide = [np.full((*array.shape[:-1], WIDTH), np.nan) for array in arrays]
        for target, array in zip(wide, arrays, strict=True):
            target[..., :lanes] = array
        return kernel(*wide, **others)[..., :lanes].copy()

    return call


def _vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """Return the arguments, with each number spread over a vector."""
    vectors = []
    for kind, value in zip(signature.args, arguments, strict=True):
        vector = value
        if kind != _VECTOR:
            number = context.cast(builder, value, kind, types.float64)
            vector = builder.insert_element(_DOUBLES(None), number, ir.IntType(32)(0))
            first = ir.VectorType(ir.IntType(32), WIDTH)(None)
            vector = builder.shuffle_vector(vector, vector, first)
        vectors.append(vector)
    return vectors


def _define(symbol: Any, instruction: str) -> None:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*_vectors(context, builder, signature, arguments))

    type_callable(symbol)(lambda _: lambda a, b: _VECTOR if _VECTOR in (a, b) else None)
    for kinds in (_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector):
        lower_builtin(symbol, *kinds)(generate)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.args[0]
    array, *index = arguments[:3]
    array = context.make_array(kind)(context, builder, array)
    pointer = cgutils.get_item_pointer(context, builder, kind, array, index[-kind.ndim :])
    return builder.bitcast(pointer, _DOUBLES.as_pointer())


def _is_lanes(array: Any) -> bool:
    return bool(array.dtype == types.float64 and array.layout == "C" and array.ndim <= 2)


@intrinsic
def read(context: Any, array: Any, row: Any, lane: Any) -> Any:
    """Return the vector that starts at a lane. A 1-D array is the same in every row."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8, typ=_DOUBLES)

    return (_VECTOR(array, types.intp, types.intp), generate) if _is_lanes(array) else None


@intrinsic
def write(context: Any, array: Any, row: Any, lane: Any, vector: Any) -> Any:
    """Write a vector where `read` finds it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=8)

    signature = types.void(array, types.intp, types.intp, _VECTOR)
    return (signature, generate) if _is_lanes(array) else None


@intrinsic
def full(context: Any, number: Any) -> Any:
    """Return a vector full of a number."""
    return _VECTOR(number), lambda *call: _vectors(*call)[0]


@intrinsic
def if_above(context: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Return `then if a > b else otherwise` of each lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, second, *choices = _vectors(context, builder, signature, arguments)
        return builder.select(builder.fcmp_ordered(">", first, second), *choices)

    return _VECTOR(a, b, then, otherwise), generate


@intrinsic
def min_max(context: Any, a: Any, b: Any) -> Any:
    """Return the lesser and the greater of each lane, where none is NaN.

    With `if_above`, LLVM would exchange values by masked stores, which are slow on AMD's AVX2.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * 2)
        ends = [
            builder.call(
                builder.module.declare_intrinsic(name, [_DOUBLES], kind),
                arguments,
                fastmath=["nnan"],
            )
            for name in ("llvm.minnum", "llvm.maxnum")
        ]
        return context.make_tuple(builder, signature.return_type, ends)

    return types.UniTuple(_VECTOR, 2)(a, b), generate


@intrinsic
def any_above(context: Any, a: Any, b: Any) -> Any:
    """Tell whether a > b in any lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        above = builder.fcmp_ordered(">", *_vectors(context, builder, signature, arguments))
        bits = ir.IntType(WIDTH)
        return builder.icmp_unsigned("!=", builder.bitcast(above, bits), bits(0))

    return types.boolean(a, b), generate
