"""`xcompound inspect`."""

import shlex
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import click

from xcompound.cli import options
from xcompound.cli.pasting import file_words, options_as_typed
from xcompound.errors import XCompoundError

if TYPE_CHECKING:
    import xarray as xr

    from xcompound.indices.readiness import Readiness

_TYPED = "xcompound.typed"  # where the context keeps the arguments as they were typed
_NO_RECORD = (
    "These files are forecasts, which `xcompound run` does not take. Run it on observations, and "
    "then give these to `xcompound outlook` as --forecast or --hindcast."
)


class _Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[_TYPED] = [*args]
        return super().parse_args(ctx, args)


@click.command("inspect", cls=_Command)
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
    hold a record of the weather, or forecasts. The last line is a `run` command for a record.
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
    if notes:
        click.echo("\n".join(notes) + "\n")
    click.echo(_NO_RECORD)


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
    verdicts = readiness(dataset)
    answers = [(name, "yes" if ready else "no", why) for name, (ready, why) in verdicts.items()]
    _table([("Index", "Can be computed", ""), *answers])
    click.echo(_next_step(dataset, verdicts, files, scan))


def _next_step(
    dataset: "xr.Dataset", verdicts: "Mapping[str, Readiness]", files: Sequence[str], scan: bool
) -> str:
    """Return the `run` command for the files, or what would stop it."""
    from xcompound.batch.proposal import propose

    try:
        proposal = propose(dataset, verdicts, scan=scan)
    except XCompoundError as error:
        return f"`xcompound run` would stop on these files: {error}"
    words = ["xcompound", "run", *proposal.indices, "-i", *file_words(files), "-o", proposal.output]
    if proposal.baseline:
        words += ["--baseline", *map(str, proposal.baseline)]
    if proposal.window:
        words += ["--window", str(proposal.window)]
    if proposal.pet:
        words += ["--pet", proposal.pet]
    if proposal.min_coverage:
        words += ["--set", f"min_coverage={proposal.min_coverage}"]
    typed = click.get_current_context().meta[_TYPED]
    words += options_as_typed(command, typed, skip=("scan", "issued"))
    return f"A first run on these files:\n\n{shlex.join(words)}"


def _table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    click.echo("\n".join(lines) + "\n")
