"""How kernels are compiled: on their first call, once among all processes that share a cache."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from xcompound.kernels.compiler.internals import numba_is_as_expected

_Function = TypeVar("_Function", bound=Callable[..., Any])

if numba_is_as_expected():
    from xcompound.kernels.compiler.dispatchers import jit as _jit
    from xcompound.kernels.compiler.dispatchers import jitable as _jitable
else:
    # Nothing is kept on disk, since numba's own cache misses changes in the files a kernel imports.
    _jit, _jitable = numba.njit, register_jitable


def inline(function: _Function) -> _Function:
    """Mark a scalar function that kernels inline, so that their loops still vectorise."""
    _jitable(forceinline=True, error_model="numpy")(function)
    return function


def kernel(function: _Function) -> _Function:
    """Compile a function on its first call: serial, without the GIL, and cached on disk."""
    return cast(_Function, _jit(nogil=True, error_model="numpy")(function))


def specialised(loop: _Function, scalar: Callable[..., Any]) -> _Function:
    """Compile a loop that closes over `scalar`, under a name and a cache entry of its own."""
    loop.__module__ = scalar.__module__
    loop.__qualname__ = f"{scalar.__name__}_{loop.__name__}"
    return kernel(loop)
