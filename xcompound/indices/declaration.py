"""Making an index's public function from its record, its signature and its docstring.

Every index is computed in the same way, so its function is declared without a body. A call such as
``scdhi(data, window=60)`` is ``compute_index(record, data, window=60)``, which `evaluate` defines.
"""

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, Literal, ParamSpec, TypeAlias, get_args, get_origin

import xarray as xr

from xcompound.errors import one_of
from xcompound.indices.evaluate import compute_index
from xcompound.indices.keywords import with_keywords
from xcompound.indices.record import Index
from xcompound.progress import shows_progress

_Arguments = ParamSpec("_Arguments")
_Function: TypeAlias = Callable[_Arguments, xr.DataArray]

_NOT_SETTINGS = ("data", "fit", "variables", "engine")


def declares(
    record: Index, adapt: Callable[[dict[str, Any]], dict[str, Any]] = dict
) -> Callable[[_Function[_Arguments]], _Function[_Arguments]]:
    """Return a decorator that makes a function without a body compute the index of a record.

    Only the arguments that a call gives are passed on, so that a saved fit can supply the others.
    `adapt` may rewrite them first.
    """

    def decorate(declaration: _Function[_Arguments]) -> _Function[_Arguments]:
        signature = inspect.signature(declaration)
        index = _with_signature(record, declaration.__name__, signature)

        @shows_progress
        @wraps(with_keywords(declaration))
        def compute(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> xr.DataArray:
            index.check_takes(kwargs)
            declaration(*args, **kwargs)  # raises Python's own TypeError for a wrong argument
            return compute_index(index, **adapt(signature.bind(*args, **kwargs).arguments))

        vars(compute)["record"] = index
        return compute

    return decorate


def record_behind(function: Callable[..., xr.DataArray]) -> Index:
    """Return the record of an index, given its public function."""
    return vars(function)["record"]


def _with_signature(record: Index, name: str, signature: inspect.Signature) -> Index:
    """Complete a record with its name, its defaults, and a check of each Literal's choices."""
    defaults = {}
    parsers = dict(record.parsers)
    for setting, parameter in signature.parameters.items():
        if setting in _NOT_SETTINGS:
            continue
        defaults[setting] = parameter.default
        if get_origin(parameter.annotation) is Literal:
            parsers.setdefault(setting, one_of(setting, *get_args(parameter.annotation)))
    return replace(record, name=name, defaults=defaults, parsers=parsers)
