"""A folder of CMIP or CORDEX runs as a tree, with a leaf for each model and scenario."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import xarray as xr

from xcompound.errors import InputError, XCompoundError, listing
from xcompound.grid.matching import check_same_cells
from xcompound.inputs import archives, products
from xcompound.inputs.archives.formats import open_source
from xcompound.inputs.archives.sources import Path, Paths, StorageOptions
from xcompound.inputs.archives.unpacking import unpack
from xcompound.inputs.products.product import Run
from xcompound.inputs.units import units_of
from xcompound.warning import warn

MEMBER = "member"
MEMBER_MARK = {"standard_name": "realization"}
HISTORICAL = "historical"
_SCENARIO = re.compile(r"(rcp|ssp)\d")


def open_ensemble(
    folder: Paths,
    *,
    variables: Mapping[str, Any] | None = None,
    scratch: Path | None = None,
    storage_options: StorageOptions = None,
) -> xr.DataTree:
    """Open the runs of several models as one lazy tree, with leaves ``model/scenario``.

    Files of CMIP5, CMIP6 or CORDEX are sorted by their global attributes, or else by their names.
    Each RCP or SSP begins with the historical run of the same member. A historical run is a leaf
    of its own only for a model that has no scenario. A CORDEX model is named after both its
    driving and its regional model.

    Parameters
    ----------
    folder : str, path or list of them
        Folders at any depth, globs, files or URLs, all daily or all monthly.
    variables, scratch, storage_options : optional
        As for `open`.

    Returns
    -------
    DataTree
        Each leaf is what `open` gives, with a dimension ``member`` and the scalar coordinates
        ``model`` and ``scenario``. What one member lacks of the others' years or variables is
        missing, with a warning. Models keep their own grids and calendars.

    Examples
    --------
    >>> ds[["pr"]].to_netcdf("pr_day_Model-A_ssp245_r1i1p1f1_gn_19910101-20201231.nc")
    >>> xcompound.open_ensemble("pr_day_*.nc")["Model-A/ssp245"].member.values.tolist()
    ['r1i1p1f1']
    """
    read = partial(
        archives.open, variables=variables, scratch=scratch, storage_options=storage_options
    )
    timed: dict[Run, list[str]] = defaultdict(list)
    fixed: dict[str, list[str]] = defaultdict(list)
    for path in archives.resolve_paths(folder, storage_options=storage_options):
        run, has_time = _run_of(path, scratch, storage_options)
        (timed[run] if has_time else fixed[run.model]).append(path)
    if not timed:
        raise InputError("The files hold no variable over time. Add the files that do.")
    leaves = {}
    for (model, scenario), members in _leaves(timed).items():
        files = {member: [*paths, *fixed[model]] for member, paths in members.items()}
        try:
            leaf = _stacked(files, read, f"{model}/{scenario}")
        except XCompoundError as error:
            raise type(error)(f"In '{model}/{scenario}': {error}") from error
        leaves[f"{model}/{scenario}"] = leaf.assign_coords(model=model, scenario=scenario)
    return xr.DataTree.from_dict(leaves)


def _run_of(path: str, scratch: Path | None, options: StorageOptions) -> tuple[Run, bool]:
    """Return the run that a file is of, and whether it has a time axis."""
    runs = set()
    has_time = False
    for source in unpack(path, scratch, options):
        for file in open_source(source, options):
            with file.dataset as header:
                name = os.path.basename(source.path if source.label != path else path)
                runs.add(products.run_of(header.attrs, name))
                has_time |= "time" in header.variables
    run, *other_runs = runs
    if run is None or other_runs:
        raise InputError(
            f"Neither the attributes nor the name of {path} tell of one model, experiment and "
            "member, as those of CMIP and CORDEX do. Leave it out, or unpack it if it is a ZIP."
        )
    return run, has_time


def _leaves(files: Mapping[Run, list[str]]) -> dict[tuple[str, str], dict[str, list[str]]]:
    """Return each member's files by model and scenario, with its historical ones."""
    leaves: dict[tuple[str, str], dict[str, list[str]]] = defaultdict(dict)
    projected = {run.model for run in files if _SCENARIO.match(run.experiment)}
    for run in sorted(files, key=lambda run: [*map(_natural, run)]):
        if run.experiment != HISTORICAL or run.model not in projected:
            past = files.get(run._replace(experiment=HISTORICAL), [])
            joined = past if _SCENARIO.match(run.experiment) else []
            leaves[run.model, run.experiment][run.member] = [*joined, *files[run]]
    used = {path for members in leaves.values() for paths in members.values() for path in paths}
    if unused := [f"{run.model} {run.member}" for run in files if files[run][0] not in used]:
        warn(f"No scenario continues the historical runs {listing(unused)}, so they are left out.")
    return leaves


def _natural(label: str) -> str:
    """Return a key by which r2 comes before r10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(9), label)


def _stacked(
    files: Mapping[str, Sequence[str]], read: Callable[..., xr.Dataset], leaf: str
) -> xr.Dataset:
    """Open the members of one model and scenario, and stack them along `member`."""
    members = {member: read(paths) for member, paths in files.items()}
    first = next(iter(members.values()))
    for member, dataset in members.items():
        check_same_cells(dataset.drop_dims("time"), first, f"The member {member!r}")
        _check_alike(member, dataset, members)
    for shortfall in _shortfalls(members):
        warn(f"In {leaf!r}, {shortfall}, so that is missing. Add its files, or drop the member.")
    aligned = xr.align(*members.values(), join="override", exclude=["time"], copy=False)
    labels = xr.DataArray(list(members), dims=MEMBER, name=MEMBER, attrs=MEMBER_MARK)
    fixed = [name for name, array in first.items() if "time" not in array.dims]
    timed = [dataset.drop_vars(fixed) for dataset in aligned]
    stacked = xr.concat(timed, labels, "all", "minimal", "override", join="outer")
    stacked = stacked.assign({name: first.variables[name] for name in fixed})
    stacked.attrs = {
        key: value
        for key, value in first.attrs.items()
        if all(str(dataset.attrs.get(key)) == str(value) for dataset in aligned)
    }
    return stacked.transpose("time", MEMBER, ...)


def _check_alike(member: str, dataset: xr.Dataset, members: Mapping[str, xr.Dataset]) -> None:
    """Refuse a member whose calendar, frequency or units differ from another's."""

    def traits(data: xr.Dataset) -> dict[Any, str]:
        clock = {"the calendar": data.time.dt.calendar, "the frequency": data.attrs["frequency"]}
        return clock | {f"{name!r} in": units_of(array) for name, array in data.items()}

    for other, other_dataset in members.items():
        for trait, value in traits(dataset).items():
            if (different := traits(other_dataset).get(trait, value)) != value:
                raise InputError(
                    f"The member {member!r} has {trait} {value!r}, but {other!r} has {trait} "
                    f"{different!r}. Correct one of them, or leave it out."
                )


def _shortfalls(members: Mapping[str, xr.Dataset]) -> Iterator[str]:
    """Say which variables and early years each member lacks that another has."""
    names = {name for dataset in members.values() for name in dataset.data_vars}
    earliest = min(dataset.indexes["time"][0].year for dataset in members.values())
    for member, dataset in members.items():
        if lacking := names - set(dataset.data_vars):
            yield f"the member {member!r} lacks {listing(sorted(lacking, key=str))}"
        if (start := dataset.indexes["time"][0].year) > earliest + 1:
            yield f"the member {member!r} lacks the years {earliest} to {start - 1}"
