"""Writing out a command that the user can paste into a shell."""

import glob
import os
from collections.abc import Collection, Sequence
from itertools import takewhile

import click

_MOST_FILES = 3  # that are listed where a pattern would do


def options_as_typed(
    command: click.Command, args: Sequence[str], skip: Collection[str]
) -> list[str]:
    """Return the words of the options in a command line, but for those named in `skip`."""
    values, _, _ = command.make_parser(click.Context(command)).parse_args([*args])
    words = []
    for option in command.params:
        if not isinstance(option, click.Option) or option.name in skip:
            continue
        value = values.get(option.name)
        if isinstance(value, bool):
            words.append(option.opts[0] if value else option.secondary_opts[0])
        elif isinstance(value, str | list):
            for text in [value] if isinstance(value, str) else value:
                words += [option.opts[0], text]
    return words


def file_words(files: Sequence[str]) -> list[str]:
    """Return files as words that follow `-i`: many as one pattern, if it matches just those."""
    files = [os.path.join(".", file) if file.startswith("-") else file for file in files]
    if len(files) > _MOST_FILES:
        start = _common_start(files)
        end = _common_start([file[len(start) :][::-1] for file in files])[::-1]
        pattern = f"{start}*{end}"
        if not glob.has_magic(start + end) and sorted(glob.glob(pattern)) == sorted(files):
            return [pattern]
    return files


def _common_start(texts: Sequence[str]) -> str:
    shared = takewhile(lambda letters: len({*letters}) == 1, zip(*texts, strict=False))
    return "".join(letters[0] for letters in shared)
