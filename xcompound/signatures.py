"""Signatures that print their types by name, as the source does, in `help()` and in Jupyter.

Python would print all that `Dists` stands for. Here only the printing differs: the annotations are
still the types themselves.
"""

import ast
import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, TypeVar

_Function = TypeVar("_Function")

_WIDTH = 80  # of a signature that stays on one line


def name_types_of(module: Mapping[str, Any]) -> None:
    """Apply `name_types` to what a package exports, given its `globals()`."""
    for name in module["__all__"]:
        name_types(module.get(name))


def name_types(function: _Function) -> _Function:
    """Give a function a signature that prints the names of its types. Leave all else alone."""
    if inspect.isfunction(function) and not hasattr(function, "__signature__"):
        vars(function)["__signature__"] = _signature(function)
    return function


def _signature(function: Callable[..., Any]) -> inspect.Signature:
    # These classes close over the function, since `replace` would drop an attribute.
    class Parameter(inspect.Parameter):
        def __str__(self) -> str:
            written = _written_types(function).get(self.name)
            annotation = _Verbatim(written) if written else self.annotation
            return str(plain.parameters[self.name].replace(annotation=annotation))

        def _format(self, **style: Any) -> str:  # what Python 3.14 calls instead
            return str(self)

    class Signature(inspect.Signature):
        def __str__(self) -> str:
            written = _written_types(function).get("return")
            returns = _Verbatim(written) if written else self.return_annotation
            text = str(inspect.Signature([*self.parameters.values()], return_annotation=returns))
            if len(text) <= _WIDTH or not self.parameters:
                return text
            lines = [f"    {parameter},\n" for parameter in self.parameters.values()]
            kinds = [parameter.kind for parameter in self.parameters.values()]
            if Parameter.KEYWORD_ONLY in kinds and Parameter.VAR_POSITIONAL not in kinds:
                lines.insert(kinds.index(Parameter.KEYWORD_ONLY), "    *,\n")
            ending = str(inspect.Signature(return_annotation=returns)).removeprefix("(")
            return f"(\n{''.join(lines)}{ending}"

        def format(self, **style: Any) -> str:  # what `help` calls from Python 3.13
            return str(self)

    plain = inspect.signature(function)
    parameters = [
        Parameter(name, parameter.kind, default=parameter.default, annotation=parameter.annotation)
        for name, parameter in plain.parameters.items()
    ]
    return Signature(parameters, return_annotation=plain.return_annotation)


class _Verbatim(str):
    """Text that a signature prints without quotes."""

    def __repr__(self) -> str:
        return str(self)


@cache
def _written_types(function: Callable[..., Any]) -> dict[str, str]:
    """Return the annotations as the source spells them, or none where there is no source."""
    try:
        source = inspect.getsource(function)
    except OSError:
        return {}
    (definition,) = ast.parse(textwrap.dedent(source)).body
    assert isinstance(definition, ast.FunctionDef)
    arguments = [node for node in ast.walk(definition.args) if isinstance(node, ast.arg)]
    annotations = {argument.arg: argument.annotation for argument in arguments}
    annotations["return"] = definition.returns
    return {name: _spelling(node) for name, node in annotations.items() if node}


def _spelling(annotation: ast.expr) -> str:
    """Write out an annotation, without the quotes around it or the underscores of private names."""
    text = annotation.value if isinstance(annotation, ast.Constant) else ast.unparse(annotation)
    return re.sub(r"\b_(?=[A-Z])", "", str(text))
