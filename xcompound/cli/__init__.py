"""The `xcompound` command. Each subcommand is the `command` of the module named after it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import click

from xcompound.errors import XCompoundError
from xcompound.version import __version__
from xcompound.warning import XCompoundWarning

_COMMANDS = ["demo", "inspect", "run", "events", "rarity", "outlook", "plot", "bulletin", "compile"]


class _Mendable(click.ClickException):
    exit_code = 2


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Print each XCompoundWarning once, from any thread, without its line of source."""
    usual, shown = warnings.showwarning, set()

    def show(message: Any, category: type[Warning], *args: Any, **kwargs: Any) -> None:
        if not issubclass(category, XCompoundWarning):
            usual(message, category, *args, **kwargs)
        elif str(message) not in shown:
            shown.add(str(message))
            click.echo(f"Warning: {message}", err=True)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return _COMMANDS

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"xcompound.cli.{cmd_name}").command if cmd_name in _COMMANDS else None

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with _plain_warnings():
                return super().invoke(ctx)
        except XCompoundError as error:
            raise _Mendable(str(error)) from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="xcompound")
def main() -> None:
    """Daily compound drought and heat indices, from climate archives to zarr."""
