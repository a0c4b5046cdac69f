"""The library's messages, with a command's options in place of Python's keywords."""

import re
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import click

from xcompound.errors import XCompoundError
from xcompound.warning import XCompoundWarning

# A keyword alone, or with a word, a switch, a number or a dict of one word.
_KEYWORD = re.compile(
    r"(?<![\w'/=-])(?P<name>\w+)(?:\['(?P<entry>\w+)'\]|="
    r"(?:'(?P<word>[\w-]+)'|\{'(?P<key>\w+)': '?(?P<value>[\w.-]+)'?\}"
    r"|(?P<switch>True|False)|(?P<number>-?\d+(?:\.\d+)?(?![\w/-]|\.\w))|(?=[\s.,;:]|$)))"
)


def in_options(text: str, command: click.Command, settings: Collection[str] = ()) -> str:
    """Write varying='location-scale' as --varying location-scale, if there is such an option.

    Any of the `settings` that has no option of its own is given with --set.
    """
    options = {param.name: param for param in command.params if isinstance(param, click.Option)}

    def reword(match: re.Match[str]) -> str:
        option = options.get(match["name"])
        if option is None and match["name"] in settings and "--set" not in text:
            return f"--set {match[0]}"
        if option is None and match[0].endswith("="):
            return f"Python's {match[0]}"
        if option is None or option.opts[-1] in text:
            return match[0]
        if match["switch"]:
            return (
                option.opts if match["switch"] == "True" else option.secondary_opts or [match[0]]
            )[-1]
        pair = match["key"] and f"{match['key']}={match['value']}"
        value = match["entry"] or match["word"] or match["number"] or pair
        return f"{option.opts[-1]} {value}" if value else option.opts[-1]

    return _KEYWORD.sub(reword, text)


@contextmanager
def naming_options(command: click.Command) -> Iterator[None]:
    """Reword the errors and the warnings that arise within."""
    usual = warnings.showwarning

    def show(message: Any, category: type[Warning], *args: Any, **kwargs: Any) -> None:
        if issubclass(category, XCompoundWarning):
            message = category(in_options(str(message), command))
        usual(message, category, *args, **kwargs)

    with warnings.catch_warnings():
        warnings.showwarning = show
        try:
            yield
        except XCompoundError as error:
            raise type(error)(in_options(str(error), command)) from error
