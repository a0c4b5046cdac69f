"""`xcompound inspect`."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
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
@click.option("--issued", help="The start of a forecast whose files lack it, or 'first'.")
def command(files: tuple[str, ...], scan: bool | None, issued: str | None, **reading: Any) -> None:
    """Say what files hold, and which indices they can give.

    FILES are NetCDF, GRIB or GeoTIFF files, tables, globs, folders, zarr stores or URLs. They
    hold a record of the weather, or forecasts.
    """
    from xcompound.inputs.forecasts import ForecastError

    if issued is None:
        with suppress(ForecastError):
            return _inspect_record(files, scan, reading)
    return _inspect_forecast(files, scan, issued, reading)


def _inspect_forecast(
    files: tuple[str, ...], scan: bool | None, issued: str | None, reading: dict[str, Any]
) -> None:
    from xcompound.inputs.archives import survey
    from xcompound.inputs.seasonal import open_forecast
    from xcompound.inputs.seasonal.survey import overview, with_gaps

    keywords = {name: reading[name] for name in ("variables", "accumulation", "units", "scratch")}
    forecast = open_forecast(files, issued=issued, **keywords)
    if scan is None:
        scan = sum(variable.size for variable in forecast.values()) <= survey.SMALL
    rows, notes = survey.variables(with_gaps(forecast) if scan else forecast, scan=False)
    _table(list(overview(forecast).items()))
    _table(rows)
    notes += [] if scan else ["Gaps were not looked for; --scan reads the values."]
    click.echo("\n".join(notes))


def _inspect_record(files: tuple[str, ...], scan: bool | None, reading: dict[str, Any]) -> None:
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
