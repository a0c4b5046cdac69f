"""A run for each leaf of a tree, into the groups of one zarr store."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
import xarray as xr
from zarr import create_group

from xcompound.batch.exports import export_of
from xcompound.batch.report import Report
from xcompound.batch.stores import skeleton, store
from xcompound.batch.stores.workspace import workspace_of
from xcompound.errors import InputError, SettingError, XCompoundError
from xcompound.storage import places, urls
from xcompound.storage.places import Place
from xcompound.trees import argument_for, leaves_of
from xcompound.warning import collecting, merged, warn

_MARK = "xcompound_ensemble"


def run_tree(
    run: Callable[..., Report], tree: xr.DataTree, output: Any, arguments: Mapping[str, Any]
) -> Report:
    """Call `run` for each leaf, and make the whole a store once all are finished."""
    options = arguments["storage_options"]
    leaves = leaves_of(tree)
    if not leaves:
        raise InputError("The tree holds no data. Open the runs with xcompound.open_ensemble().")
    if leaves.keys() == {"."}:
        return run(inputs=leaves["."], output=output, **arguments)
    root = urls.as_place("output", output, options)
    _check_free(root, {path.partition("/")[0] for path in leaves})
    reports = {}
    for path, leaf in leaves.items():
        try:
            of_leaf = {name: argument_for(path, name, value) for name, value in arguments.items()}
            of_leaf["fit"] = _fit_for(path, of_leaf["fit"], options)
            with collecting():  # the report holds the warnings
                reports[path] = run(inputs=leaf, output=_below(output, path), **of_leaf)
        except XCompoundError as error:
            raise type(error)(f"In {path!r}: {error}") from error
    if not arguments["dry_run"]:
        _write_groups(root, list(leaves))
    report = _joined(root, reports)
    for topic, message in report.warnings.items():
        warn(message, topic)
    return report


def _below(store: Any, path: str) -> str:
    return f"{os.fspath(store).rstrip('/')}/{path}"


def _is_ensemble(place: Place) -> bool:
    return places.kind(place) != "file" and _MARK in (skeleton.root_attributes(place) or {})


def _check_free(root: Place, branches: set[str]) -> None:
    if export_of(root.name):
        raise SettingError(f"A tree is written to zarr, not to {root.name}. End it in .zarr.")
    ours = branches | {workspace_of(root / name).name for name in branches}
    others = [root / name for name in places.children(root) if name not in ours]
    if places.kind(root) == "file" or not (_is_ensemble(root) or all(map(_is_hollow, others))):
        raise SettingError(
            f"{root} exists, and is not the output of a tree. Choose another output."
        )


def _is_hollow(place: Place) -> bool:
    """Say whether this is only a folder that a bucket has kept after its last object."""
    return (
        not isinstance(place, os.PathLike)
        and places.kind(place) != "file"
        and not places.sizes(place)
    )


def _fit_for(path: str, fit: Any, options: Any) -> Any:
    """Of an earlier output of a tree, return the leaf's own part."""
    named = isinstance(fit, str | os.PathLike)
    return _below(fit, path) if named and _is_ensemble(urls.as_place("fit", fit, options)) else fit


def _write_groups(root: Place, paths: list[str]) -> None:
    zarr_format = store.zarr_format_of(store.read_record(root / paths[0]) or {})
    files: skeleton.Files = {}
    with skeleton.editing(files) as memory:
        create_group(memory, zarr_format=zarr_format, attributes={_MARK: 1})
        for branch in sorted({path.rpartition("/")[0] for path in paths} - {""}):
            create_group(memory, path=branch, zarr_format=zarr_format)
    for names in skeleton.in_stages(files):
        places.write(root, {name: files[name] for name in names})


def _joined(root: Place, reports: Mapping[str, Report]) -> Report:
    outcomes = {report.outcome for report in reports.values()}
    return Report(
        root if isinstance(root, os.PathLike) else str(root),
        min(outcomes, key=("planned", "written", "extended", "unchanged").index),
        pd.concat({path: report.status for path, report in reports.items()}, names=["run"]),
        tiles=sum(report.tiles for report in reports.values()),
        computed=sum(report.computed for report in reports.values()),
        sea=sum(report.sea for report in reports.values()),
        plan="\n\n".join(f"{path}\n{report.plan}" for path, report in reports.items()),
        warnings=merged({path: report.warnings for path, report in reports.items()}),
    )
