"""What this package uses of numba beyond its public interface, and a check of it."""

import inspect
import warnings
from pkgutil import resolve_name

import numba

# By module of numba: each name, with its parameters if we call or override it.
_PRIVATE: dict[str, dict[str, str | None]] = {
    "core.caching": {
        "NullCache.load_overload": "self sig target_context",
        "NullCache.save_overload": "self sig cres",
    },
    "core.cgutils": {
        "alloca_once_value": None,
        "get_item_pointer2": None,
        "make_anonymous_struct": "builder values struct_type",
        "unpack_tuple": "builder tup count",
    },
    "core.codegen": {
        "JITCPUCodegen._add_module": "self module",
        "JITCPUCodegen._function_pass_manager": "self kwargs",
        "JITCPUCodegen._library_class": None,
        "JITCPUCodegen.magic_tuple": "self",
        "JITCodeLibrary._finalize_dynamic_globals": "self",
        "JITCodeLibrary._finalize_final_module": "self",
        "JITCodeLibrary._optimize_final_module": "self",
        "JITCodeLibrary._optimize_functions": "self ll_module",
        "JITCodeLibrary.add_ir_module": "self ir_module",
        "JITCodeLibrary.finalize": "self",
        "JITCodeLibrary.get_defined_functions": "self",
        "JITCodeLibrary.has_dynamic_globals": None,
    },
    "core.compiler": {
        "CompileResult._rebuild": None,
        "CompileResult._reduce": "self",
        "CompilerBase.define_pipelines": "self",
        "DefaultPassBuilder.define_nopython_pipeline": "state name",
    },
    "core.compiler_lock": {"global_compiler_lock": None},
    "core.compiler_machinery": {"register_pass": "mutates_CFG analysis_only"},
    "core.ir_utils": {"get_definition": None, "guard": None},
    "core.lowering": {
        "Lower.init": "self",
        "Lower.loadvar": "self name",
        "Lower.lower_block": "self block",
        "Lower.lower_expr": "self resty expr",
        "Lower.lower_inst": "self inst",
        "Lower.lower_setitem": "self target_var index_var value_var signature",
        "Lower.post_block": "self block",
        "Lower.pre_block": "self block",
        "Lower.typeof": "self varname",
    },
    "core.registry": {
        "CPUDispatcher._numba_type_": None,
        "CPUDispatcher.compile": "self sig",
        "CPUDispatcher.get_call_template": "self args kws",
    },
    "core.runtime": {"rtsys.initialize": "ctx"},
    "core.serialize": {"dumps": "obj"},
    "core.typed_passes": {"NativeLowering.lowering_class": None},
    "core.types": {
        "Function.get_call_type": "self context args kws",
        "Function.get_impl_key": "self sig",
        "range_iter64_type": None,
        "range_state64_type": None,
    },
    "core.typing.templates": {"infer_global": None},
}


def numba_is_as_expected() -> bool:
    """Tell whether numba still has all that we rely on, and warn if it has not."""
    try:
        _check_names()
        _check_attributes()
        _check_ranges()
    except (AttributeError, ImportError, TypeError) as error:
        warnings.warn(
            f"numba {numba.__version__} has changed inside ({error}), so kernels are compiled by "
            "plain numba.njit. The answers are the same, but each process compiles them anew, "
            "and they run more slowly. Update xcompound, or install an earlier numba.",
            RuntimeWarning,
            stacklevel=2,
        )
        return False
    return True


def _check_names() -> None:
    for module, names in _PRIVATE.items():
        for name, parameters in names.items():
            member = resolve_name(f"numba.{module}:{name}")
            if parameters and list(inspect.signature(member).parameters) != parameters.split():
                raise TypeError(f"{name} takes other parameters")


def _check_attributes() -> None:
    """Read the attributes that only instances have, so that a missing one raises."""
    dispatcher = numba.njit(lambda: None)
    library = dispatcher.targetctx.codegen().create_library("probe")
    _ = dispatcher._cache, library._final_module, library._finalized
    _ = library._codegen._data_layout, library._codegen._engine.finalize_object
    _ = numba.types.Function(type("Probe", (), {"key": None}))._impl_keys


def _check_ranges() -> None:
    """Check the members of a range and of its iterator, which `lowering` takes by position."""
    for kind, members in (
        (numba.types.range_state64_type, "start stop step"),
        (numba.types.range_iter64_type, "iter stop step count"),
    ):
        if (
            list(resolve_name("numba.core.datamodel:default_manager")[kind]._fields)
            != members.split()
        ):
            raise TypeError(f"{kind} has other members")
