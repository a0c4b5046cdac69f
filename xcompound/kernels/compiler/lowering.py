"""Shorter LLVM code for what kernels do most, which is to loop over ranges and index arrays.

numba copies an array or a range to the stack at each use, and counts references to arguments. LLVM
removes all that again, but writing, parsing and removing it takes much of the time of compiling.
"""

from collections import Counter
from typing import Any

from llvmlite.ir import IntType
from numba import types
from numba.core import cgutils, ir
from numba.core.compiler_machinery import register_pass
from numba.core.ir_utils import get_definition, guard
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

_FIELDS = {"shape": "shape", "strides": "strides", "size": "nitems"}  # by the array's attribute
_RANGE, _COUNTER = types.range_state64_type, types.range_iter64_type
_COUNTED = types.Pair(types.int64, types.boolean)  # a loop's next number, and whether there is one
_HALVES = {"pair_first": 0, "pair_second": 1}
_INTEGER = IntType(64)


class _Lower(Lower):  # type: ignore[misc]
    """numba's translation of one function. Whatever is not singled out here is left to it."""

    def init(self) -> None:
        super().init()
        self.library.is_kernel = not self.flags.no_cpython_wrapper
        assignments = [s for block in self.blocks.values() for s in block.find_insts(ir.Assign)]
        counts = Counter(assignment.target.name for assignment in assignments)
        arguments = (s.target.name for s in assignments if isinstance(s.value, ir.Arg))
        # The caller holds these until the function returns, so they need no reference of their own.
        self._borrowed: dict[str, Any] = {
            name: None
            for name in arguments
            if counts[name] == 1 and self.typeof(name) == self.typeof(f"arg.{name}")
        }

    def lower_block(self, block: Any) -> None:
        self.pre_block(block)
        for statement in block.body:
            self.loc = statement.loc
            if isinstance(statement, ir.Assign) and statement.target.name in self._borrowed:
                self._borrowed[statement.target.name] = self.fnargs[statement.value.index]
            elif not isinstance(statement, ir.Del) or self._holds_reference(statement.value):
                self.lower_inst(statement)
        self.post_block(block)

    def _holds_reference(self, name: str) -> bool:
        model = self.context.data_model_manager[self.typeof(name)]
        return name not in self._borrowed and bool(model.contains_nrt_meminfo())

    def loadvar(self, name: str) -> Any:
        return self._borrowed[name] if name in self._borrowed else super().loadvar(name)

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        if expr.op == "getattr" and expr.attr in _FIELDS and self._is_array(expr.value):
            return self._field(expr.value, _FIELDS[expr.attr])
        if expr.op in ("getitem", "static_getitem"):
            index = expr.index if expr.op == "getitem" else expr.index_var
            if index is not None and self._is_element(expr.value, index):
                kind = self.typeof(expr.value.name)
                item = self.context.unpack_value(
                    self.builder, kind.dtype, self._address(expr.value, index)
                )
                return self.context.cast(self.builder, item, kind.dtype, resty)
        if expr.op == "call" and self._is_plain_range(expr):
            return self._start_range(resty, expr.args)
        if expr.op == "getiter" and resty == _COUNTER:
            return self._iterate(expr)
        if expr.op == "iternext" and self.typeof(expr.value.name) == _COUNTER:
            return self._advance(resty, self.loadvar(expr.value.name))
        if expr.op in _HALVES and self.typeof(expr.value.name) == _COUNTED:
            return self.builder.extract_value(self.loadvar(expr.value.name), _HALVES[expr.op])
        return super().lower_expr(resty, expr)

    def _is_plain_range(self, call: Any) -> bool:
        """Tell whether a call makes a range of 64-bit integers without a step."""
        return (
            getattr(self.typeof(call.func.name), "typing_key", None) is range
            and call.vararg is None
            and len(call.args) <= 2
            and self.fndesc.calltypes[call].return_type == _RANGE
        )

    def _start_range(self, kind: Any, ends: list[Any]) -> Any:
        ends = [self._cast(end, types.int64) for end in ends]
        return self._pack(kind, *[_INTEGER(0), *ends][-2:], _INTEGER(1))

    def _iterate(self, expr: Any) -> Any:
        """Return a range's iterator, whose length needs no division if the step is 1."""
        source = guard(get_definition, self.func_ir, expr.value)
        if not (getattr(source, "op", None) == "call" and self._is_plain_range(source)):
            return super().lower_expr(_COUNTER, expr)
        builder = self.builder
        start, stop, step = cgutils.unpack_tuple(builder, self.loadvar(expr.value.name), 3)
        length = builder.sub(stop, start)
        length = builder.select(builder.icmp_signed(">", length, _INTEGER(0)), length, _INTEGER(0))
        position, remaining = (cgutils.alloca_once_value(builder, x) for x in (start, length))
        return self._pack(_COUNTER, position, stop, step, remaining)

    def _advance(self, kind: Any, counter: Any) -> Any:
        """Return an iterator's next number and whether it has one, and move it on."""
        builder = self.builder
        position, _, step, remaining = cgutils.unpack_tuple(builder, counter, 4)
        value, count = builder.load(position), builder.load(remaining)
        is_valid = builder.icmp_signed(">", count, _INTEGER(0))
        builder.store(builder.sub(count, _INTEGER(1), flags=["nsw"]), remaining)
        builder.store(builder.add(value, step, flags=["nsw"]), position)
        return self._pack(kind, value, is_valid)

    def _pack(self, kind: Any, *members: Any) -> Any:
        """Return a value of one of numba's types from its members."""
        return cgutils.make_anonymous_struct(
            self.builder, members, self.context.get_value_type(kind)
        )

    def _cast(self, variable: Any, kind: Any) -> Any:
        value = self.loadvar(variable.name)
        return self.context.cast(self.builder, value, self.typeof(variable.name), kind)

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        if not self._is_element(target_var, index_var):
            return super().lower_setitem(target_var, index_var, value_var, signature)
        kind = self.typeof(target_var.name)
        item = self._cast(value_var, kind.dtype)
        address = self._address(target_var, index_var)
        return self.context.pack_value(self.builder, kind.dtype, item, address)

    def _is_array(self, variable: Any) -> bool:
        return isinstance(self.typeof(variable.name), types.Array)

    def _is_element(self, array: Any, index: Any) -> bool:
        """Tell whether an index has an integer for each axis of an array."""
        kinds = self._index_types(index)
        return (
            self._is_array(array)
            and len(kinds) == self.typeof(array.name).ndim
            and all(isinstance(kind, types.Integer) for kind in kinds)
            and self.typeof(array.name).aligned
            and not self.context.enable_boundscheck
        )

    def _index_types(self, index: Any) -> list[Any]:
        kind = self.typeof(index.name)
        return list(kind) if isinstance(kind, types.BaseTuple) else [kind]

    def _field(self, array: Any, name: str) -> Any:
        model = self.context.data_model_manager[self.typeof(array.name)]
        return model.get(self.builder, self.loadvar(array.name), name)

    def _address(self, array: Any, index: Any) -> Any:
        """Return where an element lies. A negative index counts from the end."""
        context, builder = self.context, self.builder
        layout = self.typeof(array.name).layout
        shape = cgutils.unpack_tuple(builder, self._field(array, "shape"))
        strides = shape  # those of a contiguous array are not read
        if layout == "A":
            strides = cgutils.unpack_tuple(builder, self._field(array, "strides"))
        positions = [self.loadvar(index.name)]
        if isinstance(self.typeof(index.name), types.BaseTuple):
            positions = cgutils.unpack_tuple(builder, positions[0], len(shape))
        for axis, kind in enumerate(self._index_types(index)):
            position = context.cast(builder, positions[axis], kind, types.intp)
            if kind.signed:
                is_negative = builder.icmp_signed("<", position, position.type(0))
                position = builder.select(is_negative, builder.add(position, shape[axis]), position)
            positions[axis] = position
        data = self._field(array, "data")
        return cgutils.get_item_pointer2(context, builder, data, shape, strides, layout, positions)


@register_pass(mutates_CFG=True, analysis_only=False)
class ShortLowering(NativeLowering):  # type: ignore[misc]
    """The pass that writes a function's LLVM code."""

    _name = "xcompound_lowering"
    lowering_class = _Lower
