"""Older spellings of keywords, which keep working without a word."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from xcompound.errors import SettingError

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def also_takes(
    **spellings: str,
) -> Callable[[Callable[_Arguments, _Result]], Callable[_Arguments, _Result]]:
    """Let a function take older keywords, each given as ``old="new"``."""

    def decorate(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
        @wraps(function)
        def respelled(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
            for old in spellings.keys() & kwargs.keys():
                if spellings[old] in kwargs:
                    raise SettingError(f"{old}= is another name of {spellings[old]}=. Give one.")
                kwargs[spellings[old]] = kwargs.pop(old)
            return function(*args, **kwargs)

        return respelled

    return decorate
