"""`xcompound plot`."""

from pathlib import Path
from typing import Any

import click

from xcompound.cli import options


@click.command("plot")
@click.argument("store")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    help="The image to write: .png, .pdf or .svg. By default the store's name with .png, here.",
)
@click.option("--index", help="The index to lead with. By default a compound one.")
@options.scale
def command(store: str, output: Path | None, index: str | None, scale: Any) -> None:
    """Draw an overview of the indices in STORE.

    It shows the worst spell of the record: a map, the share of area in each category, and the
    worst place over time.
    """
    from xcompound.batch.stores.store import open_finished
    from xcompound.plot import overview

    output = output or Path(f"{Path(store).resolve().stem}.png")
    with open_finished(store) as indices:
        overview(indices, output, index=index, scale=scale)
    click.echo(f"Wrote {output}")
