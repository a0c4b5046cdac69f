"""`xcompound bulletin`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from xcompound.cli import options


class _Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        return super().parse_args(ctx, options.with_box_joined(args))


@click.command("bulletin", cls=_Command)
@click.argument("store")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    default="bulletin.html",
    show_default=True,
    help="The page to write. Its table gets the same name with .csv.",
)
@options.region
@click.option(
    "--name-column", metavar="NAME", help="The column with the regions' names. By default 'name'."
)
@click.option("--population", metavar="FILE", help="A raster of the people in each pixel.")
@click.option(
    "--date", metavar="YYYY-MM-DD", help="A day of the step to report. By default the last step."
)
@click.option("--index", multiple=True, help="An index to report; may be repeated. By default all.")
@options.scale
@click.option("--title", default="Drought and heat bulletin", help="The heading of the page.")
@click.option(
    "--outlook",
    multiple=True,
    metavar="PATH",
    help="The members that `xcompound outlook` wrote; may be repeated.",
)
def command(store: str, output: Path, outlook: tuple[str, ...], **choices: Any) -> None:
    """Write a web page of the latest conditions in STORE.

    It has each index's map, its changes, and the area and people in each category by region.
    Categories are McKee's, unless an index was published with its own.
    """
    from xcompound.batch.stores.store import open_finished
    from xcompound.bulletin import write_bulletin

    with ExitStack() as stack:
        indices, *ahead = (stack.enter_context(open_finished(path)) for path in (store, *outlook))
        write_bulletin(indices, output, outlook=ahead, **choices)
    click.echo(f"Wrote {output} and {output.with_suffix('.csv')}")
