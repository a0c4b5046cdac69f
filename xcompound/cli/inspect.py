"""`xcompound inspect`."""

import warnings
from collections.abc import Sequence
from typing import Any

import click

from xcompound.cli import options


@click.command("inspect")
@click.argument("files", nargs=-1, required=True)
@options.reading
@click.option("--scratch", type=click.Path(), help="Where ZIPs and remote files are unpacked.")
@click.option(
    "--scan/--no-scan",
    default=None,
    help="Read all values, to find the missing ones.  [default: if the data are small]",
)
def command(files: tuple[str, ...], scan: bool | None, **reading: Any) -> None:
    """Say what files hold, and which indices they can give.

    FILES are NetCDF, GRIB or GeoTIFF files, tables, globs, folders, zarr stores or URLs.
    """
    from xcompound.indices.readiness import readiness
    from xcompound.inputs import archives
    from xcompound.inputs.archives import survey
    from xcompound.inputs.vocabulary import READ_AS

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* (makes no series|is left out)")  # listed below
        dataset = archives.open(files, **reading)
    if scan is None:
        scan = sum(variable.size for variable in dataset.values()) <= survey.SMALL
    rows, notes = survey.variables(dataset, scan=scan)
    _table(list(survey.overview(dataset).items()))
    if READ_AS in dataset.attrs:
        click.echo(dataset.attrs[READ_AS] + "\n")
    _table(rows)
    notes += [] if scan else ["Gaps are those of the time stamps; --scan reads the values too."]
    if notes:
        click.echo("\n".join(notes) + "\n")
    found = readiness(dataset).items()
    verdicts = [(name, "yes" if ready else "no", remark) for name, (ready, remark) in found]
    _table([("Index", "Can be computed", ""), *verdicts], end="")


def _table(rows: Sequence[Sequence[str]], end: str = "\n") -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    click.echo("\n".join(lines) + end)
