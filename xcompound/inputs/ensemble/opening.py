"""From a folder of runs to a tree: each leaf's files are chosen, opened and joined."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import xarray as xr

from xcompound.errors import InputError, XCompoundError, listing
from xcompound.inputs import archives
from xcompound.inputs.archives.sources import Path, Paths, StorageOptions
from xcompound.inputs.ensemble import selection
from xcompound.inputs.ensemble.files import RunFile, describe_file
from xcompound.inputs.ensemble.joining import spliced, stacked
from xcompound.inputs.ensemble.lineage import HISTORICAL, is_scenario, lineages
from xcompound.inputs.products.product import Run
from xcompound.progress import shows_progress
from xcompound.warning import warn

_Reader: TypeAlias = Callable[[list[str]], xr.Dataset]


@shows_progress
def open_ensemble(
    folder: Paths,
    *,
    variables: Mapping[str, Any] | None = None,
    scratch: Path | None = None,
    storage_options: StorageOptions = None,
) -> xr.DataTree:
    """Open the runs of several models as one lazy tree, with leaves ``model/scenario``.

    Files of CMIP5, CMIP6 or CORDEX are sorted by their global attributes, or else by their names.
    Each run begins with those that it continues, as its files name them, back to the control run.
    A historical run is a leaf of its own only for a model that has no scenario. A CORDEX model is
    named after its driving and its regional model, and its domain if it has several. Of several
    versions or grids of a run one is used, and a warning says which.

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
    paths = archives.resolve_paths(folder, storage_options=storage_options)
    files = [describe_file(path, scratch, storage_options) for path in paths]
    files = selection.latest_versions(selection.with_domains_apart(files))
    timed = [file for file in files if file.timed]
    fixed = [file for file in files if not file.timed]
    if not timed:
        raise InputError("The files hold no variable over time. Add the files that do.")
    leaves = {}
    for (model, scenario), members in lineages(timed).items():
        name = f"{model}/{scenario}"
        try:
            leaf = _open_leaf(name, members, timed, fixed, read)
        except XCompoundError as error:
            raise type(error)(f"In {name!r}: {error}") from error
        leaves[name] = leaf.assign_coords(model=model, scenario=scenario)
    return xr.DataTree.from_dict(leaves)


def _open_leaf(
    leaf: str,
    members: Mapping[str, Sequence[Run]],
    timed: Sequence[RunFile],
    fixed: Sequence[RunFile],
    read: _Reader,
) -> xr.Dataset:
    """Open the lineage of each member of one model and scenario, and stack them."""
    runs = {run for lineage in members.values() for run in lineage}
    files = selection.one_edition([file for file in timed if file.run in runs], leaf)
    fields = selection.fixed_fields_for(files, fixed, leaf)
    opened = {}
    for member, lineage in members.items():
        parts = {}
        for label, paths in _records(lineage, files).items():
            parts[label], fields = _with_fixed_fields(paths, fields, read, leaf)
        opened[member] = spliced(parts, f"the member {member!r} of {leaf!r}")
    return stacked(opened, repr(leaf))


def _records(lineage: Sequence[Run], files: Sequence[RunFile]) -> dict[str, list[str]]:
    """Group a lineage's files into the records that `open` can join, the earliest first.

    A historical run and a scenario are one record, if they share the member and model's version.
    """
    records: dict[str, list[str]] = {}
    parent = None
    parent_versions: set[str] = set()
    for run in lineage:
        of_run = [file for file in files if file.run == run]
        paths = [file.path for file in of_run]
        versions = {file.provenance.model_version for file in of_run} - {""}
        label = f"{run.experiment} {run.member}"
        if versions and parent_versions and versions != parent_versions:
            warn(
                f"{' '.join(run)} is from the model's version {listing(sorted(versions))}, but "
                f"its past from {listing(sorted(parent_versions))}. Check that the two match."
            )
        elif is_scenario(run) and parent == run._replace(experiment=HISTORICAL):
            paths = [*records.popitem()[1], *paths]
            label = f"{HISTORICAL} and {label}"
        records[label] = paths
        parent = run
        parent_versions = versions
    return records


def _with_fixed_fields(
    paths: list[str], fields: list[str], read: _Reader, leaf: str
) -> tuple[xr.Dataset, list[str]]:
    """Open a record with those fixed fields that lie on its cells, and return their files too."""
    try:
        return read([*paths, *fields]), fields
    except InputError:
        if not fields:
            raise
    read(paths)  # which raises the error again, unless a fixed field caused it
    fitting = []
    for field in fields:
        try:
            read([*paths, field])
            fitting.append(field)
        except InputError as error:
            warn(f"In {leaf!r}, the fixed field of {field} is left out. {error}")
    return read([*paths, *fitting]), fitting
