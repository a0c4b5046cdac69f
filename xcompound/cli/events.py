"""`xcompound events`."""

import sys
from pathlib import Path
from typing import Any

import click


@click.command("events")
@click.argument("store")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    help="The table to write: .csv or .parquet. By default, CSV is printed.",
)
@click.option(
    "--index",
    "names",
    multiple=True,
    help="A variable to search; may be repeated. By default, every index.",
)
@click.option("--threshold", type=float, help="By default -0.8, or 0.8 for the upper tail.")
@click.option(
    "--tail",
    type=click.Choice(["lower", "upper"]),
    help="Whether events lie below the threshold or above it. By default below, but above a "
    "positive threshold on a heat index such as STI.",
)
@click.option("--min-duration", default=1, show_default=True, help="The fewest steps of an event.")
@click.option(
    "--merge-gap", default=0, show_default=True, help="Join runs up to this many steps apart."
)
@click.option(
    "--season",
    nargs=2,
    type=int,
    metavar="FIRST LAST",
    help="Months to search, such as 4 9 or 11 3.",
)
def command(store: str, output: Path | None, **rule: Any) -> None:
    """List the events in STORE, one row each.

    An event is a run of steps at or beyond a threshold. STORE is a zarr store or a NetCDF file.
    """
    from xcompound.batch.store import open_finished
    from xcompound.events import export

    if output:
        export.check_output(output)
    with open_finished(store) as dataset:
        table = export.events_of(dataset, **rule)
    if output:
        export.write_table(table, output)
        click.echo(f"Wrote {len(table):,} events to {output}")
    else:
        export.write_csv(table, sys.stdout)
