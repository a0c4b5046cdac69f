"""Docstrings whose shared parameters are described once."""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])


def sharing_parameters(shared: str, returns: str = "") -> Callable[[_Function], _Function]:
    """Return a decorator that completes a numpydoc's Parameters, in the signature's order.

    `returns` is the Returns section of a function that has none of its own.
    """

    def complete(function: _Function) -> _Function:
        if function.__doc__:
            text = inspect.cleandoc(function.__doc__)
            own = text.split("Parameters\n----------\n")[1].split("\n\n")[0]
            entries = {entry.split()[0]: entry for entry in re.split(r"\n(?=\w)", shared + own)}
            names = inspect.signature(function).parameters
            whole = "\n".join(entries[name] for name in names)
            if returns and "Returns\n-------" not in text:
                whole += f"\n\nReturns\n-------\n{returns}"
            function.__doc__ = text.replace(own, whole)
        return function

    return complete
