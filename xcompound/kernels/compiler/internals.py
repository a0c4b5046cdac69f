"""What `dispatchers` and `cache` use of numba beyond its public interface, and a check of it."""

import inspect
import warnings
from pkgutil import resolve_name

import numba

# By module of `numba.core`: each name, with its parameters if we call or override it.
_PRIVATE: dict[str, dict[str, str | None]] = {
    "caching": {
        "NullCache.load_overload": "self sig target_context",
        "NullCache.save_overload": "self sig cres",
    },
    "codegen": {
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
    "compiler": {
        "CompileResult._rebuild": None,
        "CompileResult._reduce": "self",
        "CompilerBase.define_pipelines": "self",
        "DefaultPassBuilder.define_nopython_pipeline": "state name",
    },
    "compiler_lock": {"global_compiler_lock": None},
    "registry": {
        "CPUDispatcher._numba_type_": None,
        "CPUDispatcher.compile": "self sig",
        "CPUDispatcher.get_call_template": "self args kws",
        "cpu_target.typing_context": None,
    },
    "runtime": {"rtsys.initialize": "ctx"},
    "serialize": {"dumps": "obj"},
    "typing.context": {"BaseContext.resolve_function_type": "self func args kws"},
    "typing.templates": {"infer_global": None},
}


def numba_is_as_expected() -> bool:
    """Tell whether numba still has all that we rely on, and warn if it has not."""
    try:
        _check_names()
        _check_attributes()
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
            member = resolve_name(f"numba.core.{module}:{name}")
            if parameters and list(inspect.signature(member).parameters) != parameters.split():
                raise TypeError(f"{name} takes other parameters")


def _check_attributes() -> None:
    """Read the attributes that only instances have, so that a missing one raises."""
    dispatcher = numba.njit(lambda: None)
    library = dispatcher.targetctx.codegen().create_library("probe")
    _ = dispatcher._cache, library._final_module, library._finalized
    _ = library._codegen._data_layout, library._codegen._engine.finalize_object
