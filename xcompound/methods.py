"""Functions as methods of an accessor, with the signatures that type checkers know them by."""

from collections.abc import Callable
from functools import wraps
from types import MethodType
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar, overload

import xarray as xr

from xcompound.errors import InputError
from xcompound.progress import shows_progress
from xcompound.signatures import name_types
from xcompound.trees import map_leaves

_Data = TypeVar("_Data")
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class _KindError(InputError, AttributeError):
    """A DataArray stands where a Dataset is needed, or the reverse. `hasattr` takes it for no."""


def check_kind(name: str, data: object, kind: type) -> None:
    """Refuse data that are not the Dataset, or the DataArray, which a function needs."""
    if not isinstance(data, kind):
        remedy = "all its variables" if kind is xr.Dataset else "one variable, as in ds['name']"
        raise _KindError(
            f"{name} needs a {kind.__name__}, but found a {type(data).__name__}. Use {remedy}."
        )


def _bound(function: Callable[..., Any], accessor: Any) -> MethodType:
    """Return a function as the accessor's method. Pickle finds a method by its owner and name."""

    @wraps(function)
    def method(accessor: Any, /, *args: Any, **kwargs: Any) -> Any:
        return function(accessor._data, *args, **kwargs)

    return MethodType(method, accessor)


class Method(Generic[_Data, _Arguments, _Result]):
    """A function whose first argument is the accessor's `_data`.

    `find` returns the function. It is called on each use, so the import can wait until then.
    `kind` tells type checkers which data a function that is generic in them gets.
    """

    def __init__(
        self,
        find: Callable[[], Callable[Concatenate[_Data, _Arguments], _Result]],
        kind: type[_Data] | None = None,
    ) -> None:
        self._find = find

    @overload
    def __get__(
        self, accessor: None, owner: type
    ) -> Callable[Concatenate[_Data, _Arguments], _Result]: ...
    @overload
    def __get__(self, accessor: object, owner: type) -> Callable[_Arguments, _Result]: ...
    def __get__(self, accessor: Any, owner: type) -> Any:
        function = name_types(self._find())
        return function if accessor is None else _bound(function, accessor)


class TreeMethod(Generic[_Arguments]):
    """A function of Datasets, applied to each leaf of the accessor's tree."""

    def __init__(self, find: Callable[[], Callable[Concatenate[Any, _Arguments], Any]]) -> None:
        self._find = find

    def __get__(self, accessor: Any, owner: type) -> Callable[_Arguments, xr.DataTree]:
        function = name_types(self._find())

        @shows_progress
        @wraps(function)
        def on_leaves(tree: xr.DataTree, *args: Any, **kwargs: Any) -> xr.DataTree:
            return map_leaves(function, tree, *args, **kwargs)

        return on_leaves if accessor is None else _bound(on_leaves, accessor)  # type: ignore[return-value]
