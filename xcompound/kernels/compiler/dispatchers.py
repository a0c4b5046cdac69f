"""numba's dispatchers, changed so that each loop is optimised and turned into machine code once.

Left alone, numba does both for every function that a kernel calls, and again within each caller.
Whatever is used here of numba's private interface is listed in `internals`.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import TypingError
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys
from numba.core.typed_passes import NativeLowering
from numba.core.typing.templates import infer_global

from xcompound.collector import no_collection
from xcompound.kernels.compiler.cache import MachineCode
from xcompound.kernels.compiler.lowering import ShortLowering

_OPTIONS = {"nopython": True, "no_cfunc_wrapper": True}
_WRAPPERS = _FROM_PYTHON, _FROM_C = "_ZN7cpython", "cfunc."  # how numba begins their names
# These inline functions and fuse array expressions. Kernels are plain loops, and LLVM inlines.
_IDLE_PASSES = {"InlineClosureLikes", "InlineInlinables", "InlineOverloads", "NopythonRewrites"}
_IDLE_PASSES |= {"AnnotateTypes"}  # for `inspect_types`
_SIGNATURES: dict[tuple[Any, ...], Any] = {}


def jit(**options: Any) -> Callable[..., Any]:
    """Return a decorator that stands in for `numba.njit`."""
    return partial(Kernel, targetoptions=_OPTIONS | options, pipeline_class=_Compiler)


def jitable(**options: Any) -> Callable[..., Any]:
    """Return a function that stands in for `numba.extending.register_jitable`."""
    return lambda function: infer_global(function, Callee.of(function, options))


class Callee(CPUDispatcher):  # type: ignore[misc]
    """A function as kernels call it. It is compiled as a part of each of them."""

    @classmethod
    def of(cls, function: Callable[..., Any], options: dict[str, Any]) -> Any:
        """Return the type that stands for a function within kernels."""
        options = _OPTIONS | options | {"no_cpython_wrapper": True}
        callee = cls(function, targetoptions=options, pipeline_class=_Compiler)
        kind = types.Dispatcher(callee)
        kind.owner = callee  # the type itself holds only a weak reference
        return kind

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Compile for an integer's type, and for its value only if the function needs that."""
        try:
            return super().get_call_template(tuple(map(types.unliteral, args)), kws)
        except TypingError:
            return super().get_call_template(args, kws)


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """A function as Python calls it."""

    def __init__(self, py_func: Callable[..., Any], *arguments: Any, **keywords: Any) -> None:
        super().__init__(py_func, *arguments, **keywords)
        self._cache = MachineCode(py_func)

    @cached_property
    def _numba_type_(self) -> Any:
        return Callee.of(self.py_func, self.targetoptions | {"nogil": False})

    def compile(self, sig: Any) -> Any:
        """Load the machine code for these types, or make it."""
        with global_compiler_lock, no_collection():
            rtsys.initialize(self.targetctx)  # all of numba that stored machine code needs
            codegen = self.targetctx.codegen()
            with self._cache.claim(sig, codegen), _libraries(codegen), _remembered_signatures():
                return super().compile(sig)


class _Compiler(CompilerBase):  # type: ignore[misc]
    """numba's compiler, without the `_IDLE_PASSES`."""

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (ShortLowering if step is NativeLowering else step, description)
            for step, description in pipeline.passes
            if step.__name__ not in _IDLE_PASSES
        ]
        pipeline.finalize()
        return [pipeline]


@contextmanager
def _remembered_signatures() -> Iterator[None]:
    """Have numba work out the type of a basic function's result once, and not at each use."""
    original = types.Function.get_call_type

    def get_call_type(function: Any, context: Any, args: Any, kws: Any) -> Any:
        if kws or not _is_basic(function.typing_key):
            return original(function, context, args, kws)
        call = function, context, *args
        if call not in _SIGNATURES:
            signature = original(function, context, args, kws)
            _SIGNATURES[call] = signature, function.get_impl_key(signature)
        signature, implementation = _SIGNATURES[call]
        function._impl_keys[signature.args] = implementation
        return signature

    types.Function.get_call_type = get_call_type
    try:
        yield
    finally:
        types.Function.get_call_type = original


def _is_basic(function: Any) -> bool:
    """Tell whether one translation of a function serves all kernels, whatever their options."""
    is_syntax = isinstance(function, str)  # such as "getiter"
    is_standard = getattr(function, "__module__", None) in ("_operator", "builtins", "math")
    return is_syntax or is_standard or function in (np.empty, np.zeros, np.full)


@contextmanager
def _libraries(codegen: Any) -> Iterator[None]:
    """Have numba put the code that it generates in a `_Library`."""
    original = codegen._library_class
    codegen._library_class = _Library
    try:
        yield
    finally:
        codegen._library_class = original


def _annotate_loop(body: Any, name: str, value: int) -> None:
    """Put a hint where LLVM looks for it: on each branch back to the head of a body's loop."""
    module = body.module
    blocks = body.function.blocks
    loop = ir.MDValue(module, [], name=str(len(module.metadata)))
    loop.operands = loop, module.add_metadata([name, ir.IntType(32)(value)])
    loop.operands += (module.add_metadata(["llvm.loop.unroll.disable"]),)
    waiting = [body]
    seen = {body}
    while waiting:
        branch = waiting.pop().terminator
        for target in {operand for operand in branch.operands if isinstance(operand, ir.Block)}:
            # numba lays out its own blocks, B0 and so on, in order, and their parts after them.
            if "." not in target.name and blocks.index(target) < blocks.index(body):
                branch.set_metadata("llvm.loop", loop)
            elif target not in seen:
                seen.add(target)
                waiting.append(target)


def _is_internal(name: str) -> bool:
    return name.startswith(("_ZN", _FROM_C)) and not name.startswith(_FROM_PYTHON)


class _Library(JITCodeLibrary):  # type: ignore[misc]
    """LLVM code that is left as it is, unless it has an entry from Python."""

    is_kernel = False  # `lowering` sets it
    _has_entry = True

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if function.name.startswith(_FROM_PYTHON):  # it only unpacks the arguments
                function.attributes.add("noinline")
                function.attributes.add("optnone")
            for block in function.blocks:
                if hasattr(block, "loop_hint"):
                    _annotate_loop(block, *block.loop_hint)
        super().add_ir_module(ir_module)

    def finalize(self) -> None:
        exported = [f.name for f in self.get_defined_functions() if f.linkage.name == "external"]
        self._has_entry = not exported or not all(map(_is_internal, exported))
        super().finalize()

    def _optimize_functions(self, ll_module: Any) -> None:
        """Simplify what a module defines. numba would build the passes for each declaration too."""
        ll_module.data_layout = self._codegen._data_layout
        for function in ll_module.functions:
            if not (function.is_declaration or function.name.startswith(_WRAPPERS)):
                passes, builder = self._codegen._function_pass_manager()
                if self.is_kernel:  # it is optimised next, and is linked into nothing else
                    passes = binding.create_new_function_pass_manager()
                    passes.add_sroa_pass()
                    passes.add_simplify_cfg_pass()
                    passes.add_instruction_combine_pass()
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        if self._has_entry:
            # Names are numbered within a process, so those of two processes must never meet.
            for function in self.get_defined_functions():
                if function.linkage.name == "linkonce_odr" and function.name.startswith("_ZN"):
                    function.linkage = "internal"
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        if self._has_entry:
            super()._finalize_final_module()
            return
        # numba goes on to store the address of the function's environment, so that must exist.
        self._finalize_dynamic_globals()
        names = (v.name for v in self._final_module.global_variables if v.linkage.name == "common")
        source = "\n".join(f'@"{name}" = common global ptr null' for name in names)
        self._codegen._add_module(binding.parse_assembly(source))
        self._codegen._engine.finalize_object()
        self._finalized = True
