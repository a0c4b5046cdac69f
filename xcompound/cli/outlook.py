"""`xcompound outlook`."""

from collections.abc import Callable
from typing import Any

import click

from xcompound.cli import options

_MODELS = ("forecast", "hindcast")
_OF_OPEN_FORECAST = ("issued", "lagged", "accumulation", "units")


class _Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        names = ("-i", "--input", "--forecast", "--hindcast")
        return super().parse_args(ctx, options.with_paths_spread(args, names))


def _keywords(ctx: click.Context, option: click.Parameter, given: tuple[str, ...]) -> Any:
    """Read keywords of `open_forecast`. Any other name is a role, with its variable."""
    pairs = options.pairs(ctx, option, given)
    keywords = {name: pairs.pop(name) for name in _OF_OPEN_FORECAST if name in pairs}
    return keywords | {"variables": pairs or None}


def _model(name: str, what: str) -> Callable[[Any], Any]:
    files = click.option(f"--{name}", multiple=True, metavar="FILES...", help=what)
    keywords = click.option(
        f"--{name}-option",
        multiple=True,
        metavar="NAME=VALUE",
        callback=_keywords,
        help="For those files, a keyword of open_forecast, as in issued=first or lagged=true, or "
        "the variable that plays a role, as in tasmax=t2m. May be repeated.",
    )
    return lambda command: files(keywords(command))


@click.command("outlook", cls=_Command, short_help="Write the outlook of a store's index.")
@click.argument("store")
@click.option(
    "-i",
    "--input",
    "inputs",
    multiple=True,
    required=True,
    metavar="FILES...",
    help="The whole record of observed weather. It is read as it was for the store.",
)
@options.output
@click.option("--index", help="The store's index, if it has several.")
@click.option("--horizon", type=int, required=True, help="The time steps ahead.")
@click.option(
    "--issued",
    metavar="DATE",
    help="The first step that is not observed. By default the forecast's, or the next one.",
)
@click.option("--years", nargs=2, type=int, metavar="FIRST LAST", help="The years to resample.")
@_model("forecast", "A model's seasonal forecast. Without one, years are resampled.")
@_model("hindcast", "The same system's forecasts of past years.")
@click.option(
    "--correction",
    type=click.Choice(["regression", "mean", "none"]),
    default="regression",
    show_default=True,
    help="How the hindcasts correct the model.",
)
@click.option("--threshold", type=float, help="Write the chance of this value or worse.")
@click.option("--tail", type=click.Choice(["lower", "upper"]), help="The hazardous side.")
@click.option(
    "--of",
    type=click.Choice(["state", "end", "start"]),
    help="With --threshold: the chance of that state, or that it has ended or begun by each step.",
)
@options.scale
@click.option("--skill", is_flag=True, help="Replay past issues, and add where they had skill.")
@options.covariate
@options.reading
@click.option("--overwrite", is_flag=True, help="Replace an earlier outlook.")
def command(
    store: str,
    inputs: tuple[str, ...],
    output: str,
    zarr_format: Any,
    storage_options: dict[str, Any] | None,
    overwrite: bool,
    **said: Any,
) -> None:
    """Write an index of STORE in the steps ahead, scored with the store's own fit.

    The output holds the members, or with --threshold or --scale their chances.

    Example: xcompound outlook spi.zarr -i chirps --horizon 6 -o ahead.zarr
    """
    from xcompound.batch.outlook import Question, write_outlook
    from xcompound.batch.request import Inputs
    from xcompound.calendars.timeline import Timeline
    from xcompound.events.descriptions import period_name

    def take(*names: str) -> dict[str, Any]:
        values = {name: said.pop(name) for name in names}
        return {name: value for name, value in values.items() if value is not None}

    ahead = take("horizon", "issued", "years", "correction")
    if ahead["correction"] == "none":
        ahead["correction"] = None
    chances = take("threshold", "tail", "of", "scale")
    if chances and not chances.keys() & {"threshold", "scale"}:
        raise click.UsageError("--tail and --of are for chances. Give --threshold too.")
    models = {name: (list(said.pop(name)), said.pop(f"{name}_option")) for name in _MODELS}
    models = {name: model for name, model in models.items() if model[0]}
    if said["skill"] and "forecast" in models and "hindcast" not in models:
        raise click.UsageError("--skill replays the model's past forecasts. Give --hindcast too.")
    question = Question(
        said.pop("index"), ahead, chances, models, said.pop("skill"), take("covariate")
    )
    reading = {name: value for name, value in said.items() if value or value is False}
    source = Inputs(inputs, reading, None, storage_options)
    answer = write_outlook(
        store, source, output, question, overwrite=overwrite, zarr_format=zarr_format
    )
    period = period_name(Timeline.of(answer, answer.attrs["frequency"]))
    click.echo(f"Wrote {answer.name} for {period}")
