"""`xcompound run`: from files to a finished store."""

import atexit
import gc
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from xcompound.cli import options, wording
from xcompound.errors import SettingError
from xcompound.warning import collecting

if TYPE_CHECKING:
    from xcompound.batch.report import Report

_INPUT = ("-i", "--input")


class _Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spread = options.with_paths_spread(args, _INPUT)
        return super().parse_args(ctx, options.with_box_joined(spread))


def _indices(ctx: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, Any]:
    request = {}
    for text in given:
        name, colon, window = text.partition(":")
        if colon and not window.isdecimal():
            raise click.BadParameter(f"expected a name, or one such as spi:90, but found {text!r}.")
        own = {"window": int(window)} if colon else {}
        request[text.replace(":", "_")] = {"index": name, **own}
    return request


@click.command("run", cls=_Command, short_help="Compute indices from files into a zarr store.")
@click.argument("indices", nargs=-1, callback=_indices)
@click.option(
    *_INPUT,
    "inputs",
    multiple=True,
    required=True,
    metavar="FILES...",
    help="Files, globs, folders, zarr stores or URLs.",
)
@options.output
@click.option(
    "--baseline", nargs=2, metavar="FIRST LAST", help="The years that are fitted. By default all."
)
@click.option("--window", type=int, help="Time steps in the trailing window.")
@click.option("--heat-window", type=int, help="Time steps in SCDHI's window of temperature.")
@click.option("--pet", metavar="METHOD", help="penman-monteith, hargreaves or thornthwaite.")
@click.option("--pool", type=int, help="Slots on either side that join each slot's sample.")
@click.option(
    "--calibrate",
    is_flag=True,
    default=None,
    help="Make the indices standard normal outside the baseline too.",
)
@options.covariate
@click.option(
    "--set",
    "others",
    multiple=True,
    metavar="NAME=VALUE",
    callback=options.pairs,
    help="Any other setting of the indices, as in limit=4 or families=frank,joe.",
)
@options.region
@click.option(
    "--recenter",
    is_flag=True,
    help="Relabel longitudes, so that a region across the grid's seam is one raster in order.",
)
@click.option(
    "--period",
    nargs=2,
    metavar="FIRST LAST",
    help="The years, months or days of the input that are read.",
)
@click.option(
    "--step",
    metavar="STEP",
    help="Bring daily input to a pentad, pentad-73, week, dekad or month first.",
)
@options.reading
@click.option(
    "--ensemble",
    is_flag=True,
    help="The input is a folder of CMIP or CORDEX runs. Each becomes a group model/scenario.",
)
@click.option("--fit", metavar="PATH", help="Apply the fit of an earlier output, or a saved one.")
@click.option(
    "--save-fit/--no-save-fit",
    default=True,
    show_default=True,
    help="Keep the fits in the output, for --fit and --extend.",
)
@click.option("--extend", is_flag=True, help="Add the input's new days to a finished store.")
@click.option(
    "--revise-from",
    metavar="DATE",
    help="With --extend, compute the stored steps again from this date on.",
)
@click.option("--overwrite", is_flag=True, help="Replace the output of an earlier run.")
@click.option("--workers", type=int, help="Local worker processes. By default one a core.")
@click.option("--memory-limit", metavar="SIZE", help="The memory of one worker, such as 4GB.")
@click.option("--scheduler", metavar="ADDRESS", help="Join this dask cluster instead.")
@click.option("--tile-cells", type=int, help="The most cells in a tile.")
@click.option(
    "--scratch",
    metavar="PATH",
    help="A shared folder or a URL, for temporary copies of the input. By default beside the "
    "output.",
)
@click.option("--dry-run", is_flag=True, help="Print the plan, and write nothing.")
@click.option("-q", "--quiet", is_flag=True, help="Show no plan and no progress.")
def command(scheduler: str | None, quiet: bool, others: dict[str, Any], **said: Any) -> None:
    """Compute INDICES, such as scdhi, smi or spi:90 (SPI over 90 steps, stored as spi_90).

    After a kill, run the same command again: it does only the unfinished tiles.

    Example: xcompound run scdhi smi -i era5land/*.nc -o out.zarr --baseline 1961 1990
    """
    from xcompound.chunking.forking import forked_workers

    atexit.register(gc.freeze)  # spares a last search for cycles among all the libraries
    if scheduler is None and not said["dry_run"]:  # before the imports, which it makes meanwhile
        click.get_current_context().with_resource(forked_workers("xcompound.batch"))
    from xcompound.batch import run
    from xcompound.batch.scheduling.cluster import local_shape
    from xcompound.inputs.ensemble import open_ensemble
    from xcompound.storage.protocols import is_url

    given = {name: value for name, value in said.items() if value is not None}
    if "inputs" in others:  # of erhardt_czado, while those of a run are its files
        joined = {"inputs": others.pop("inputs")}
        if "erhardt_czado" not in (own["index"] for own in given.get("indices", {}).values()):
            raise click.UsageError("--set inputs= is for erhardt_czado. Give files with --input.")
        for own in given["indices"].values():
            own |= joined if own["index"] == "erhardt_czado" else {}
    if taken := others.keys() & {*said, "progress"}:
        name = taken.pop().replace("_", "-")
        raise click.UsageError(f"--set cannot give {name}, which has an option of its own.")
    if given.pop("ensemble"):
        reading = {name: given.get(name) for name in ("scratch", "storage_options")}
        if is_url(reading["scratch"] or ""):  # downloads need a disk
            reading["scratch"] = None
        given["inputs"] = open_ensemble(
            given["inputs"], variables=given.pop("variables"), **reading
        )
    with ExitStack() as stack, collecting():  # the report holds the warnings
        if scheduler is None:
            given["workers"] = local_shape(said["workers"], said["memory_limit"])[0]
        elif "workers" in given:
            raise click.UsageError("Give either --workers or --scheduler, not both.")
        else:
            stack.enter_context(_join(scheduler))
        report = run(**given, **others, progress=not quiet)
    click.echo(_reworded(report))


def _reworded(report: "Report") -> "Report":
    """Let a report's warnings name options in place of Python's keywords."""
    from xcompound.indices.catalogue import INDICES

    settings = {name for index in INDICES.values() for name in index.defaults}
    warnings = {
        topic: wording.in_options(message, command, settings)
        for topic, message in report.warnings.items()
    }
    return replace(report, warnings=warnings)


def _join(address: str) -> Any:
    from distributed import Client

    try:
        return Client(address)
    except (OSError, ValueError) as error:
        raise SettingError(
            f"Found no dask scheduler at {address}: {error}. Give the address that it printed."
        ) from error
