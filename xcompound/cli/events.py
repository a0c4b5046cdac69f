"""`xcompound events`."""

import re
import sys
from pathlib import Path
from typing import Any

import click


class _Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Join the months after --season, since an option cannot take any number of values."""
        joined: list[str] = []
        for word in args:
            given = "=".join(joined[-2:])
            if re.search(r"--season=[\d,]+$", given) and re.fullmatch(r"\d\d?(,\d*)*", word):
                joined[-1] += f",{word}"
            else:
                joined.append(word)
        return super().parse_args(ctx, joined)


def _season(text: str) -> str | list[int]:
    words = text.replace(",", " ").split()
    return [*map(int, words)] if words and all(map(str.isdecimal, words)) else text


@click.command("events", cls=_Command)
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
@click.option("--threshold", type=float, help="By default 0.8 to each index's dry or hot side.")
@click.option(
    "--tail",
    type=click.Choice(["lower", "upper"]),
    help="Whether events lie below the threshold or above it. By default below, but above for a "
    "heat index such as STI, unless the threshold is negative.",
)
@click.option("--min-duration", default=1, show_default=True, help="The fewest steps of an event.")
@click.option(
    "--merge-gap", default=0, show_default=True, help="Join runs up to this many steps apart."
)
@click.option(
    "--season",
    type=_season,
    metavar="MONTHS",
    help="Months to search: initials such as JJA, the first and the last such as 11 3, or a list "
    "such as 6 7 8.",
)
def command(store: str, output: Path | None, **rule: Any) -> None:
    """List the events in STORE, one row each.

    An event is a run of steps at or beyond a threshold. STORE is a zarr store or a NetCDF file.
    """
    from xcompound.batch.stores.store import open_finished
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
