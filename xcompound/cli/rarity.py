"""`xcompound rarity`."""

import math
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from xcompound.cli import events, options, wording

_PATHS = ("--models", "--model-covariate", "--dataset")  # which take all that a glob stands for
_MOST_PLACES = 12  # more stations than this are mapped, as a grid is


class _Command(events._Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        return super().parse_args(
            ctx, options.with_box_joined(options.with_paths_spread(args, _PATHS))
        )

    def invoke(self, ctx: click.Context) -> Any:
        with wording.naming_options(self):
            return super().invoke(ctx)


def _one_or_each(kind: Callable[..., Any]) -> Any:
    """Return the callback of an option that is a VALUE for all variables, or NAME=VALUE."""

    def read(ctx: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
        setting = options._one_or_each(ctx, option, texts)
        if isinstance(setting, dict):
            return {name: kind(value, option, ctx) for name, value in setting.items()}
        return kind(setting, option, ctx)

    return {"multiple": True, "callback": read}


def _climates(ctx: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
    """Read each climate as a VALUE, or as NAME=VALUE,... for the covariates that it moves."""
    climates: list[Any] = []
    for text in texts:
        settings = [part.rpartition("=") for part in text.split(",")]
        if "=" not in text:
            climates.append(click.FLOAT(text, option, ctx))
        elif all(name for name, _, _ in settings):
            climates.append(
                {n.strip(): click.FLOAT(value, option, ctx) for n, _, value in settings}
            )
        else:
            raise click.BadParameter(f"expected NAME=VALUE for each covariate, but found {text!r}.")
    return climates if len(climates) > 1 else next(iter(climates), None)


def _numbers(ctx: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
    """Read NAME=NUMBER for each variable."""
    numbers = {}
    for text in texts:
        name, _, number = text.rpartition("=")
        if not name:
            raise click.BadParameter(f"expected {option.metavar}, but found {text!r}.")
        numbers[name] = click.FLOAT(number, option, ctx)
    return numbers or None


@click.command("rarity", cls=_Command, short_help="Say how rare a season was, now and then.")
@click.argument("files", nargs=-1, required=True)
@click.option("--year", type=int, required=True, help="The event's year, in which its season ends.")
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
@click.option(
    "--then",
    multiple=True,
    metavar="[NAME=]VALUE",
    callback=_climates,
    help="The covariate's value in the climate to compare with. Of several covariates, name those "
    "that move, as in gmst=-0.2,nino34=0. Repeat it for several climates.",
)
@click.option(
    "--models",
    multiple=True,
    metavar="FOLDER",
    help="Put the event to these models too, rate them, and combine all: runs of CMIP or CORDEX, "
    "or a file or subfolder for each model.",
)
@click.option(
    "--model-covariate",
    multiple=True,
    metavar="FILE | FOLDER",
    help="Each model's own warming: a table with a column for each, or its runs of global tas.",
)
@click.option(
    "--dataset",
    "other_datasets",
    multiple=True,
    metavar="PATH",
    help="With --models, another dataset of observations, as a file or a folder. May be repeated.",
)
@click.option("--keep-bad", is_flag=True, help="Combine the models that are rated bad too.")
@click.option(
    "--value",
    "values",
    multiple=True,
    metavar="NAME=VALUE",
    callback=_numbers,
    help="Define the event by each variable's value, in place of the year's own.",
)
@click.option(
    "--return-period",
    "return_periods",
    multiple=True,
    metavar="NAME=YEARS",
    callback=_numbers,
    help="Define the event by each variable's return period now.",
)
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
@click.option(
    "--dependence",
    type=click.Choice(["constant", "changing"]),
    default="constant",
    show_default=True,
    help="Whether the copula follows the covariate too.",
)
@click.option("--baseline", nargs=2, metavar="FIRST LAST", help="The years to fit. By default all.")
@click.option(
    "--include-event/--exclude-event",
    default=None,
    help="Whether to fit the event's own year. By default only a GEV distribution does.",
)
@click.option("--bootstrap", default=500, show_default=True, help="Draws for the intervals, or 0.")
@click.option(
    "--confidence", default=0.9, show_default=True, help="The confidence of the intervals."
)
@click.option("--seed", default=0, show_default=True, help="The seed of the random draws.")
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
    models: tuple[str, ...],
    model_covariate: tuple[str, ...],
    other_datasets: tuple[str, ...],
    keep_bad: bool,
    **keywords: Any,
) -> None:
    """Say how rare one year's season in FILES was, and how much likelier it has become.

    Each station, or the mean of each region, gets sentences, and with -o a figure. A grid gets a
    map, by default rarity_YEAR.png.

    The --covariate is used as it is given. GISTEMP and HadCRUT come unsmoothed, so take their mean
    over four years first. A model's global tas is smoothed so for you.

    With --models it is a whole attribution study of one place. Each model is asked about the
    observed return period, follows its own warming where it has one, and is rated against the
    observed fit. The figure, by default synthesis_YEAR.png, has a bar for each source.

    Example: xcompound rarity era5land/*.nc --year 2018 --season JJA --low pr --high tasmax
    --covariate gmst.csv --then -0.2 --region 6 47 15 55
    """
    import inspect

    from xcompound.cli import records
    from xcompound.inputs import archives
    from xcompound.plot.sheet import _check_path

    if point and keywords["region"]:
        raise click.UsageError("Give either --point or --region, not both.")
    if not models and (model_covariate or other_datasets or keep_bad):
        raise click.UsageError("--model-covariate, --dataset and --keep-bad need --models.")
    inputs = [Path(path) for path in (*files, *other_datasets, *models, *model_covariate)]
    for path in outputs:
        _check_path(path.with_suffix(".png") if path.suffix == ".nc" else path)
        if path.exists() and any(given.exists() and path.samefile(given) for given in inputs):
            raise click.UsageError(f"{path} is one of the inputs. Choose another output.")
    of_reading = inspect.signature(archives.open).parameters & keywords.keys()
    reading = {name: keywords.pop(name) for name in of_reading}
    request = records.Request(reading, keywords["season"], (*keywords["low"], *keywords["high"]))
    if not models:
        _observe(request.open_observed(files), select, point, outputs, keywords)
        return

    from xcompound.projections.evidence.study import attribution_study

    place = records.Place(select, point, keywords.pop("region"))
    datasets = records.open_datasets(files, other_datasets, request, place)
    first = next(iter(datasets.values()))
    runs, unanswered = records.open_models(models, model_covariate, request, place, first)
    study = attribution_study(datasets, runs, unanswered, keep_bad=keep_bad, **keywords)
    _conclude(study, outputs or (Path(f"synthesis_{keywords['year']}.png"),))


def _observe(
    dataset: Any,
    select: tuple[str, ...],
    point: tuple[float, float] | None,
    outputs: tuple[Path, ...],
    keywords: dict[str, Any],
) -> None:
    """Answer from one record alone."""
    from xcompound.attribution import rarity
    from xcompound.cli.places import select_place
    from xcompound.plot.rarity import check_drawable, save

    result = rarity(select_place(dataset, select, point), **keywords)
    gridded = keywords["region"] is None and _is_mapped(result["status"].isel(of=0, drop=True))
    if gridded and not outputs:
        outputs = (Path(f"rarity_{keywords['year']}.png"),)
    if any(path.suffix != ".nc" for path in outputs):
        check_drawable(result)
    result = result.compute()
    _say([] if gridded else _report(result))
    for path in outputs:
        if path.suffix == ".nc":
            result.to_netcdf(path)
        else:
            save(result, path)
        click.echo(f"Wrote {path}")


def _conclude(study: Any, outputs: tuple[Path, ...]) -> None:
    """Report a study from its observations to its conclusions, and write its outputs."""
    from xcompound.attribution.dimensions import THEN
    from xcompound.attribution.stored import against
    from xcompound.plot.synthesis import save
    from xcompound.projections.evidence import conclusions
    from xcompound.projections.evidence.tabulation import study_numbers

    for name, result in study.observed.items():
        climate, *others = result[THEN].values
        heading, *texts = _report(result if others else against(result, climate))
        _say([f"{name}: {heading}" if len(study.observed) > 1 else heading, *texts])
    click.echo(conclusions.rating_table(study) + "\n")
    _say(conclusions.about_models(study))
    for path in outputs:
        if path.suffix == ".nc":
            study_numbers(study).to_netcdf(path)
        else:
            save(study.synthesis, conclusions.intensities(study), path)
        click.echo(f"Wrote {path}\n")
    _say(conclusions.conclusions(study))


def _say(paragraphs: list[str]) -> None:
    for text in paragraphs:
        reworded = wording.in_options(text, command)
        click.echo(textwrap.fill(reworded, 100, break_on_hyphens=False) + "\n")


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
