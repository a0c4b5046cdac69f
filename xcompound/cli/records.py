"""The observations and the models of `xcompound rarity --models`, each brought to the place."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from xcompound.calendars.seasons import Season, season_months
from xcompound.calendars.timeline import dated_dims, time_dim
from xcompound.calendars.years import is_yearly, with_dates
from xcompound.cli.places import select_place
from xcompound.errors import InputError, SettingError, XCompoundError, listing
from xcompound.grid.coordinates import find_positions
from xcompound.inputs import archives
from xcompound.inputs.archives.headers import Headers, YearlyTableError
from xcompound.inputs.covariate import Covariate
from xcompound.inputs.covariate_files import read_covariate
from xcompound.inputs.ensemble import MEMBER, open_ensemble
from xcompound.inputs.ensemble.files import describe_file
from xcompound.inputs.supplied import parse_units
from xcompound.inputs.vocabulary import ORIGINAL, ROLES
from xcompound.inputs.weather import Weather
from xcompound.projections.evidence.covariates import Forcing
from xcompound.projections.evidence.matching import DATASET, MODEL
from xcompound.projections.evidence.question import Record
from xcompound.trees import leaves_of
from xcompound.warning import collecting

_SCENARIO = "scenario"
_AS_THEY_ARE = {"variables": None, "units": None}


@dataclass(frozen=True)
class Request:
    """The keywords by which files are read, and the season and variables of the question."""

    reading: Mapping[str, Any]
    season: Season | None
    names: Sequence[str]

    def open(self, files: Sequence[str]) -> xr.Dataset:
        """Open a record, or tables or NetCDF files with one value a year."""
        paths = archives.resolve_paths(files)
        if self._is_yearly(_peek(paths[0])):
            return self._open_yearly(paths)
        try:
            return archives.open(files, **self.reading)
        except YearlyTableError as yearly:
            return self._with_named_columns(yearly.dataset)

    def _with_named_columns(self, table: xr.Dataset) -> xr.Dataset:
        """Make variables of columns that were taken for stations, if the question names them."""
        if len(table) != 1 or (name := next(iter(table))) in ROLES:
            return table
        for dim, labels in table.indexes.items():
            if self.names and set(self.names) <= set(labels):
                return table[name].to_dataset(dim)
        return table

    def open_observed(self, files: Sequence[str]) -> xr.Dataset:
        """Open a record, and say which option would find a variable that it seems to lack."""
        weather = self.open(files)
        known = {*weather, *(array.attrs.get(ORIGINAL) for array in weather.values())}
        for name in [name for name in self.names if name not in known]:
            lacking = f"The files have no variable {name!r}, only {listing(weather):.200}."
            if dims := [dim for dim, labels in weather.indexes.items() if name in map(str, labels)]:
                raise SettingError(
                    f"{lacking} Name one of those, and add --select {dims[0]}={name}."
                )
            if name in ROLES and name not in Weather(with_dates(weather), tiled=False):
                raise SettingError(
                    f"{lacking} If one of them is it, say so: --variable {name}=NAME."
                )
        return weather

    def _is_yearly(self, header: xr.Dataset | None) -> bool:
        """Tell one value a year from a monthly record that has only the season's one month."""
        if header is None or not dated_dims(dated := with_dates(header)):
            return False
        if len(dated_dims(dated)) > 1 or not is_yearly(dated):
            return False
        dates = dated.indexes[time_dim(dated)]
        is_of_month = self.season is not None and {*season_months(self.season)} == {*dates.month}
        return len(dates) > 2 and ("year" in header.dims or not is_of_month)

    def _open_yearly(self, paths: Sequence[str]) -> xr.Dataset:
        try:
            files = [xr.load_dataset(path, decode_coords="all") for path in paths]
            dataset = xr.merge(
                files, join="outer", compat="no_conflicts", combine_attrs="drop_conflicts"
            )
        except (OSError, ValueError) as error:
            raise InputError(
                f"{paths[0]} has one value a year, but the others do not join it ({error!s:.200}). "
                "Give the files of one record."
            ) from error
        if "year" not in dataset.dims and not is_yearly(dataset):
            raise InputError(
                f"{paths[0]} has one value a year, but other files do not. Give only one kind."
            )
        headers = Headers(self.reading["variables"], parse_units(self.reading["units"]))
        return headers.as_named(dataset)


def _peek(path: str) -> xr.Dataset | None:
    """Return the header of a plain NetCDF file, or None for anything else."""
    if not (path.endswith((".nc", ".nc4")) and Path(path).is_file()):
        return None
    try:
        with warnings.catch_warnings(action="ignore"), xr.open_dataset(path) as header:
            return header
    except (OSError, ValueError, OverflowError):  # of which the reader of archives says more
        return None


@dataclass(frozen=True)
class Place:
    """The options --select, --point and --region. Each applies to the sources that it fits."""

    selections: Sequence[str]
    point: tuple[float, float] | None
    region: Any

    def labels(self, dim: str) -> list[str]:
        """Return the labels that are selected along a dimension."""
        pairs = (selection.partition("=") for selection in self.selections)
        return [label for name, _, label in pairs if name == dim]

    def select(self, weather: xr.Dataset) -> xr.Dataset:
        """Apply the selections along the dimensions that the weather has."""
        fitting = [text for text in self.selections if text.partition("=")[0] in weather.dims]
        return select_place(weather, fitting, None)

    def record(self, weather: xr.Dataset, point: tuple[float, float] | None) -> Record:
        """Take the region or the nearest cell, unless the weather is one series already."""
        if not _has_places(weather):
            return Record(weather)
        if self.region is not None:
            return Record(weather, self.region)
        return Record(select_place(weather, [], point))


def check_selections(place: Place, sources: Sequence[xr.Dataset]) -> None:
    """Refuse a selection that nothing has a dimension for."""
    known = {MODEL, _SCENARIO, MEMBER, DATASET}.union(*(source.coords for source in sources))
    known = known.union(*(source.dims for source in sources))
    if unknown := [text for text in place.selections if text.partition("=")[0] not in known]:
        raise SettingError(
            f"--select {unknown[0]} names no dimension of the observations or the models. Choose "
            f"from {listing(sorted(map(str, known)))}."
        )


def open_datasets(
    files: Sequence[str], others: Sequence[str], request: Request, place: Place
) -> dict[str, Record]:
    """Return each dataset of observations by its name."""
    groups = [list(files), *([path] for path in others)]
    names = [_name_of(group) for group in groups] if others else ["observed"]
    if len(set(names)) < len(names):
        raise SettingError(f"Datasets are named after their files: {listing(names)}. Rename one.")
    datasets = {}
    for name, group in zip(names, groups, strict=True):
        weather = place.select(request.open_observed(group))
        for label, part in _split(weather, DATASET, name).items():
            datasets[label] = place.record(part, place.point)
    return datasets


def open_models(
    given: Sequence[str],
    forcing_paths: Sequence[str],
    request: Request,
    place: Place,
    near: Record,
) -> tuple[dict[str, Record], dict[str, str]]:
    """Return each model at the place of the observations, and why any other is not there."""
    runs = _open_runs(given, request, place)
    check_selections(place, [near.weather, *runs.values()])
    forcings = _open_forcings(forcing_paths, runs, place) if forcing_paths else {}
    point = place.point or _position(near.weather)
    models, unanswered = {}, {}
    for name, run in runs.items():
        try:
            selected = place.select(run)
            with collecting() as too_far:
                record = place.record(selected, point)
            if too_far:
                raise InputError(" ".join(too_far.values()))
            models[name] = record._replace(whole=selected, forcing=forcings.get(name))
        except XCompoundError as error:
            unanswered[name] = str(error)
    return models, unanswered


def _open_runs(given: Sequence[str], request: Request, place: Place) -> dict[str, xr.Dataset]:
    """Open runs of CMIP or CORDEX, or else one model from each file or subfolder."""
    paths = archives.resolve_paths(given)
    if all(map(_is_run, paths)):
        tree = open_ensemble(paths, variables=request.reading.get("variables") or None)
        runs = _of_one_scenario(leaves_of(tree), place.labels(_SCENARIO))
    else:
        runs = {}
        for name, files in _by_entry(given, paths).items():
            try:
                runs |= _split(request.open(files), MODEL, name)
            except XCompoundError as error:
                raise type(error)(f"In the model {name!r}: {error}") from error
    chosen = place.labels(MODEL) or list(runs)
    if unknown := [name for name in chosen if name not in runs]:
        raise SettingError(
            f"--select finds no model {listing(unknown)}, only {listing(runs):.300}."
        )
    return {name: runs[name] for name in chosen}


def _is_run(path: str) -> bool:
    try:
        describe_file(path, None, None)
    except InputError:
        return False
    return True


def _by_entry(given: Sequence[str], paths: Sequence[str]) -> dict[str, list[str]]:
    """Group files by the subfolder that holds them, or else by their own names."""
    folders = [Path(path).parent.resolve() for path in paths]
    is_one_folder = len(given) == 1 and Path(given[0]).is_dir()
    root = Path(given[0]).resolve() if is_one_folder else Path(os.path.commonpath(folders))
    entries: dict[str, list[str]] = {}
    for path, folder in zip(paths, folders, strict=True):
        below = folder.relative_to(root).parts if root in folder.parents else ()
        entries.setdefault(below[0] if below else _name_of([path]), []).append(path)
    return entries


def _name_of(files: Sequence[str]) -> str:
    first = Path(files[0])
    is_one = len(files) == 1 and "*" not in first.name
    return Path(first.name.removesuffix(".gz")).stem if is_one else first.resolve().parent.name


def _of_one_scenario(
    leaves: Mapping[str, xr.Dataset], scenarios: Sequence[str]
) -> dict[str, xr.Dataset]:
    """Return one leaf for each model, of the first of these scenarios that it has."""
    by_model: dict[str, dict[str, xr.Dataset]] = {}
    for path, leaf in leaves.items():
        model, _, scenario = path.partition("/")
        by_model.setdefault(model, {})[scenario] = leaf
    runs = {}
    for model, by_scenario in by_model.items():
        chosen = [name for name in scenarios if name in by_scenario] or [*by_scenario]
        if len(chosen) > 1 and chosen[0] not in scenarios:
            raise SettingError(
                f"{model} has the scenarios {listing(by_scenario)}, which share their past. Choose "
                f"one, as with --select scenario={chosen[0]}."
            )
        runs[model] = by_scenario[chosen[0]]
    return runs


def _open_forcings(
    given: Sequence[str], runs: Mapping[str, xr.Dataset], place: Place
) -> dict[str, Forcing]:
    """Read a covariate for each model, from runs of `tas` or from series by name."""
    paths = archives.resolve_paths(given)
    available: dict[str, Forcing]
    if all(map(_is_run, paths)):
        leaves = leaves_of(open_ensemble(paths))
        available = {}
        for name, run in runs.items():
            scenarios = [run[_SCENARIO].item()] if _SCENARIO in run.coords else []
            of_model = {path: leaf for path, leaf in leaves.items() if path.startswith(f"{name}/")}
            available |= _of_one_scenario(of_model, scenarios or place.labels(_SCENARIO))
        names = list(leaves)
    elif _is_gridded(_peek(paths[0])):
        entries = _by_entry(given, paths)
        available = {name: Request(_AS_THEY_ARE, None, []).open(entries[name]) for name in entries}
        names = list(available)
    else:
        available = {name: series for path in paths for name, series in _named_series(path)}
        names = list(available)
    by_key = {_key(name): forcing for name, forcing in available.items()}
    if forcings := {name: by_key[_key(name)] for name in runs if _key(name) in by_key}:
        return forcings
    raise InputError(
        f"--model-covariate has {listing(names):.200}, but the models are {listing(runs):.200}. "
        "Name each series, or its file, after its model."
    )


def _is_gridded(header: xr.Dataset | None) -> bool:
    positions = None if header is None else find_positions(header)
    return positions is not None and all(values.size > 1 for values in positions)


def _named_series(path: str) -> list[tuple[str, Covariate]]:
    """Return a file's columns or models, or its one series by its own name and by the file's."""
    table = read_covariate(path)
    if isinstance(table, xr.DataArray) and MODEL in table.dims:
        table = table.to_dataset(MODEL)
    if isinstance(table, pd.Series | xr.DataArray):
        return [(str(table.name), table), (_name_of([path]), table)]
    return [(str(name), series) for name, series in table.items()]


def _key(name: Any) -> str:
    """Ignore the case and the punctuation of a name, which a table's header may lose."""
    return "".join(filter(str.isalnum, str(name))).lower()


def _split(weather: xr.Dataset, dim: str, name: str) -> dict[str, xr.Dataset]:
    if dim not in weather.dims:
        return {name: weather}
    return {str(label): weather.isel({dim: at}) for at, label in enumerate(weather[dim].values)}


def _has_places(weather: xr.Dataset) -> bool:
    dated = with_dates(weather)
    timed = [array for array in dated.values() if time_dim(dated) in array.dims]
    sizes = {dim: size for array in timed for dim, size in array.sizes.items()}
    return any(size > 1 for dim, size in sizes.items() if dim not in (time_dim(dated), MEMBER))


def _position(weather: xr.Dataset) -> tuple[float, float] | None:
    """Return the latitude and longitude of a single station or cell."""
    positions = find_positions(weather)
    if positions is None or any(values.size > 1 for values in positions):
        return None
    return positions[0].values.item(), positions[1].values.item()
