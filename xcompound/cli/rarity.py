"""`xcompound rarity`."""

import math
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from xcompound.cli import events, options

_MOST_PLACES = 12  # more stations than this are mapped, as a grid is


class _Command(events._Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        return super().parse_args(ctx, options.with_box_joined(args))


def _one_or_each(kind: Callable[..., Any]) -> Any:
    """Return the callback of an option that is a VALUE for all variables, or NAME=VALUE."""

    def read(ctx: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
        setting = options._one_or_each(ctx, option, texts)
        if isinstance(setting, dict):
            return {name: kind(value, option, ctx) for name, value in setting.items()}
        return kind(setting, option, ctx)

    return {"multiple": True, "callback": read}


@click.command("rarity", cls=_Command, short_help="Say how rare a season was, now and then.")
@click.argument("files", nargs=-1, required=True)
@click.option("--year", type=int, required=True, help="That of the season's last month.")
@click.option(
    "--season",
    type=events._season,
    metavar="MONTHS",
    help="Initials such as JJA, or the first and the last such as 11 3. By default the year.",
)
@click.option("--low", multiple=True, help="A variable that was low. May be repeated.")
@click.option("--high", multiple=True, help="A variable that was high. May be repeated.")
@click.option(
    "--window",
    metavar="[NAME=]STEPS",
    help="Take the season's worst run of so many time steps.",
    **_one_or_each(click.INT),
)
@options.covariate
@click.option("--then", type=float, help="The covariate's value in the climate to compare with.")
@click.option(
    "--dist",
    metavar="[NAME=]DIST",
    help="normal, gamma, log-normal or gev.",
    **_one_or_each(click.STRING),
)
@click.option(
    "--varying",
    metavar="[NAME=]HOW",
    help="location, location-scale or proportional.",
    **_one_or_each(click.STRING),
)
@click.option("--baseline", nargs=2, metavar="FIRST LAST", help="The years to fit. By default all.")
@click.option(
    "--include-event/--exclude-event",
    default=None,
    help="Whether to fit the event's own year. By default only a GEV distribution does.",
)
@click.option("--bootstrap", default=500, show_default=True, help="Draws for the intervals, or 0.")
@click.option("--confidence", default=0.9, show_default=True, help="That of the intervals.")
@click.option("--seed", default=0, show_default=True, help="That of the draws.")
@click.option(
    "--select",
    multiple=True,
    metavar="DIM=LABEL",
    help="A station, model or member, as in site=germany. May be repeated.",
)
@click.option("--point", nargs=2, type=float, metavar="LAT LON", help="Take the nearest cell.")
@options.region
@click.option(
    "-o",
    "--output",
    "outputs",
    multiple=True,
    type=click.Path(path_type=Path, dir_okay=False),
    help="A figure to write (.png, .pdf or .svg), or all the numbers (.nc). May be repeated.",
)
@options.reading
def command(
    files: tuple[str, ...],
    outputs: tuple[Path, ...],
    select: tuple[str, ...],
    point: tuple[float, float] | None,
    **keywords: Any,
) -> None:
    """Say how rare one year's season in FILES was, and how much likelier it has become.

    Each station, or the mean of each region, gets sentences, and with -o a figure. A grid gets a
    map, by default rarity_YEAR.png.

    Example: xcompound rarity era5land/*.nc --year 2018 --season JJA --low pr --high tasmax
    --covariate gmst.csv --then -0.2 --region 6 47 15 55
    """
    import inspect

    from xcompound.attribution import rarity
    from xcompound.cli.places import select_place
    from xcompound.inputs import archives
    from xcompound.inputs.archives.headers import YearlyTableError
    from xcompound.plot.rarity import check_drawable, save
    from xcompound.plot.sheet import _check_path

    if point and keywords["region"]:
        raise click.UsageError("Give either --point or --region, not both.")
    for path in outputs:
        _check_path(path.with_suffix(".png") if path.suffix == ".nc" else path)
        if path.exists() and any(Path(file).exists() and path.samefile(file) for file in files):
            raise click.UsageError(f"{path} is one of the inputs. Choose another output.")
    of_reading = inspect.signature(archives.open).parameters & keywords.keys()
    try:
        dataset = archives.open(files, **{name: keywords.pop(name) for name in of_reading})
    except YearlyTableError as yearly:
        dataset = yearly.dataset
    result = rarity(select_place(dataset, select, point), **keywords)

    gridded = keywords["region"] is None and _is_mapped(result["status"].isel(of=0, drop=True))
    if gridded and not outputs:
        outputs = (Path(f"rarity_{keywords['year']}.png"),)
    if any(path.suffix != ".nc" for path in outputs):
        check_drawable(result)
    result = result.compute()
    for text in [] if gridded else _report(result):
        click.echo(textwrap.fill(text, 100, break_on_hyphens=False) + "\n")
    for path in outputs:
        if path.suffix == ".nc":
            result.to_netcdf(path)
        else:
            save(result, path)
        click.echo(f"Wrote {path}")


def _is_mapped(cells: Any) -> bool:
    """Say whether the places are a grid, or too many for sentences."""
    from xcompound.plot.drawing.places import place_dims

    sizes = [cells.sizes[dim] for dim in place_dims(cells) if cells.sizes[dim] > 1]
    return len(sizes) > 1 or math.prod(sizes) > _MOST_PLACES


def _report(result: Any) -> list[str]:
    """Return a heading and paragraphs for each place."""
    import numpy as np

    from xcompound.attribution.sentences import paragraphs
    from xcompound.plot.rarity import heading

    sizes = result["status"].isel(of=0).sizes
    places = (result.isel(dict(zip(sizes, at, strict=True))) for at in np.ndindex(*sizes.values()))
    return [text for place in places for text in (heading(place), *paragraphs(place))]
