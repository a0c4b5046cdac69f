"""The options that several commands share."""

import json
import re
from collections.abc import Collection
from contextlib import suppress
from itertools import takewhile
from typing import Any

import click


def pairs(ctx: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, Any]:
    """Read options of the form NAME=VALUE. Commas make a list."""
    found = {}
    for text in given:
        name, _, value = text.partition("=")
        if not name or not value:
            raise click.BadParameter(f"expected {option.metavar}, but found {text!r}.")
        try:
            found[name.replace("-", "_")] = json.loads(value)
        except ValueError:
            found[name.replace("-", "_")] = value.split(",") if "," in value else value
    return found


def _roles(ctx: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, Any]:
    """Read ROLE=NAME. Only soil moisture takes a list, so other names may hold commas."""
    names = {
        role.replace("-", "_"): name for role, _, name in (text.partition("=") for text in given)
    }
    parsed = pairs(ctx, option, given)
    return {role: parsed[role] if role == "soil_moisture" else names[role] for role in parsed}


def _columns(ctx: click.Context, option: click.Parameter, given: tuple[str, ...]) -> Any:
    """Read the names of all columns in order, or options of the form NAME=PART."""
    parts = {name: part for name, _, part in (text.rpartition("=") for text in given)}
    if "" not in parts:
        return parts or None
    if len(parts) > 1:
        raise click.BadParameter("give every column's NAME in order, or NAME=PART for some.")
    return list(given)


variables = click.option(
    "--variable",
    "variables",
    multiple=True,
    metavar="ROLE=NAME",
    callback=_roles,
    help="Which variable plays a role, as in pr=rain. May be repeated.",
)
utc_offset = click.option(
    "--utc-offset", default=0.0, help="Hours that local time is ahead of UTC."
)
accumulation = click.option(
    "--accumulation",
    type=click.Choice(
        ["running", "hourly", "daily", "pentadal", "pentadal-73", "weekly", "dekadal", "monthly"]
    ),
    help="What an amount of water or energy covers. By default inferred.",
)


def _one_or_each(ctx: click.Context, option: click.Parameter, given: tuple[str, ...]) -> Any:
    """Read a lone VALUE, which is for all, or options of the form NAME=VALUE."""
    convert = click.FLOAT if option.name == "latitude" else click.STRING
    parts = [text.rpartition("=") for text in given]
    found = {name: convert(value, option, ctx) for name, _, value in parts}
    if "" in found and len(given) > 1:
        raise click.BadParameter("give one value for all, or NAME=VALUE for each.")
    return found.get("", found or None)


_OF_TABLES = [
    click.option(
        "--units",
        multiple=True,
        metavar="[NAME=]UNITS",
        callback=_one_or_each,
        help="Units that the files lack, as in pr=mm. May be repeated.",
    ),
    click.option(
        "--latitude",
        multiple=True,
        metavar="[STATION=]DEGREES",
        callback=_one_or_each,
        help="The latitude, where the files lack it. May be repeated.",
    ),
    click.option(
        "--dayfirst/--monthfirst",
        default=None,
        help="The order in a table's dates like 01/02/2003.",
    ),
    click.option("--decimal", type=click.Choice([".", ","]), help="A table's decimal mark."),
    click.option(
        "--missing",
        multiple=True,
        metavar="MARK",
        callback=lambda ctx, option, given: list(given) or None,
        help="A table's mark for gaps. May be repeated.",
    ),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook. By default all."),
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="NAME[=PART]",
        callback=_columns,
        help="Each column of a table without a header, in order; or the part that a column "
        "plays, as in Pegel=station. May be repeated.",
    ),
    click.option("--encoding", metavar="NAME", help="A text table's encoding, as in cp1250."),
]


def reading(command: Any) -> Any:
    """Give a command all the options that say how files are read."""
    for option in reversed([variables, utc_offset, accumulation, *_OF_TABLES]):
        command = option(command)
    return command


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", text))


def with_box_joined(args: list[str]) -> list[str]:
    """Join the four numbers after --region, which also takes the one name of a file."""
    words = [
        part
        for arg in args
        for part in (arg.split("=", 1) if arg.startswith("--region=") else [arg])
    ]
    for at in reversed([n + 1 for n, word in enumerate(words) if word == "--region"]):
        if numbers := list(takewhile(_is_number, words[at : at + 4])):
            words[at : at + len(numbers)] = [",".join(numbers)]
    return words


def _region(ctx: click.Context, option: click.Parameter, given: str | None) -> Any:
    edges = (given or "").replace(",", " ").split()
    return [*map(float, edges)] if edges and all(map(_is_number, edges)) else given


region = click.option(
    "--region",
    metavar="WEST SOUTH EAST NORTH | FILE",
    callback=_region,
    help="A box in degrees, or a vector file of polygons in any CRS.",
)


def _covariate(ctx: click.Context, option: click.Parameter, path: str | None) -> Any:
    if path is None:  # without the import, which would hold up the start of a run's workers
        return None
    from xcompound.inputs.covariate_files import read_covariate

    return read_covariate(path)


covariate = click.option(
    "--covariate",
    metavar="FILE",
    callback=_covariate,
    help="A series that the climate follows, such as global mean temperature: a CSV file with a "
    "column of years or dates and one of values, or a NetCDF file with one variable. For "
    "rarity, further columns or variables are further covariates.",
)


def _scale(ctx: click.Context, option: click.Parameter, given: str | None) -> Any:
    """Read the name of a scale, or LABEL=BOUND for each category."""
    if given is None or "=" not in given:
        return given
    bounds = {}
    for category in given.rstrip(", ").split(","):
        label, _, bound = (part.strip() for part in category.rpartition("="))
        bound = bound.replace("\N{MINUS SIGN}", "-")
        if not label or label in bounds or not _is_number(bound):
            raise click.BadParameter(
                "expected each label once, with its bound, as in watch=-0.5,alert=-1.5, but found "
                f"{category!r}."
            )
        bounds[label] = float(bound)
    return bounds


scale = click.option(
    "--scale",
    metavar="NAME | LABEL=BOUND,...",
    callback=_scale,
    help="The categories: mckee, usdm, scdhi, erhardt-czado, eddi or palmer, or your own, as in "
    "watch=-0.5,alert=-1.5.",
)


def _storage_options(
    ctx: click.Context, option: click.Parameter, given: tuple[str, ...]
) -> dict[str, Any] | None:
    """Read options without ever showing one. A key stays text, even if it is all digits."""
    if not given:
        return None
    from xcompound.storage.urls import names_a_secret

    found = {}
    for text in given:
        name, _, value = text.partition("=")
        if not name or not value:
            raise click.BadParameter("expected NAME=VALUE, as in profile=mine.")
        found[name] = {"True": True, "False": False}.get(value, value)
        if value.startswith("{") or not names_a_secret(name):
            with suppress(ValueError):
                found[name] = json.loads(value)
    return found


_OF_OUTPUT = [
    click.option(
        "-o",
        "--output",
        required=True,
        metavar="PATH",
        help="A zarr store, which may be a URL such as s3://bucket/out.zarr, or a file that ends "
        "in .nc, .tif, .csv or .parquet.",
    ),
    click.option(
        "--zarr-format",
        type=click.Choice([2, 3]),
        help="By default 3. GDAL and CDO need 2, which is not compressed.",
    ),
    click.option(
        "--storage-option",
        "storage_options",
        multiple=True,
        metavar="NAME=VALUE",
        callback=_storage_options,
        help="For URLs, as in profile=mine or endpoint_url=URL. VALUE may be JSON. "
        "May be repeated.",
    ),
]


def output(command: Any) -> Any:
    """Give a command the options that say where and how a store is written."""
    for option in reversed(_OF_OUTPUT):
        command = option(command)
    return command


def with_paths_spread(args: list[str], names: Collection[str]) -> list[str]:
    """Let some options take all the paths that follow them, as the shell makes of a glob."""
    spread: list[str] = []
    for arg in args:
        if len(spread) > 1 and spread[-2] in names and not arg.startswith("-"):
            spread.append(spread[-2])
        spread.append(arg)
    return spread
