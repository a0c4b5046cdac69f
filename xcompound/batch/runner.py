"""From files to a finished store, in one call that can be killed and made again."""

import os
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from xcompound.batch.building import Builder
from xcompound.batch.report import ProgressPrinter, Report
from xcompound.batch.request import Inputs
from xcompound.batch.scheduling.workers import Workers
from xcompound.batch.stores import identity
from xcompound.batch.stores.workspace import locked, workspace_of
from xcompound.errors import SettingError, XCompoundError, check_count, check_switch
from xcompound.grid.regions import parse_region
from xcompound.inputs.archives.sources import Paths, StorageOptions
from xcompound.warning import collecting, warn


def run(
    indices: str | Sequence[str] | Mapping[str, Mapping[str, Any]] | None,
    inputs: Paths | xr.Dataset,
    output: str | os.PathLike[str],
    *,
    region: Sequence[float] | None = None,
    recenter: bool = False,
    period: tuple[Any, Any] | None = None,
    variables: Mapping[str, Any] | None = None,
    utc_offset: float = 0,
    accumulation: str | None = None,
    storage_options: StorageOptions = None,
    fit: str | os.PathLike[str] | xr.Dataset | Mapping[str, Any] | None = None,
    save_fit: bool = True,
    extend: bool = False,
    overwrite: bool = False,
    workers: int | None = None,
    memory_limit: str | int | None = None,
    tile_cells: int | None = None,
    scratch: str | os.PathLike[str] | None = None,
    dry_run: bool = False,
    progress: bool = True,
    **settings: Any,
) -> Report:
    """Compute indices from an archive of any size, and write them to a zarr store.

    The cube is cut into tiles that hold all of time and fit in a worker's memory. They run on the
    current dask client, or in threads if there is none. After a kill, the same call does only the
    unfinished tiles. The output exists only once it is whole.

    Parameters
    ----------
    indices : str, list of str, or dict
        As for ``ds.compound.indices``. With `extend`, None stands for the store's own.
    inputs : paths or Dataset
        What `xcompound.open` takes, or daily or monthly weather with units.
    output : path
        A zarr store, or a NetCDF file if it ends in ``.nc``, on a file system that workers share.
    region : (west, south, east, north), optional
        In degrees. Longitudes wrap around, so they need not follow the input's convention.
    recenter : bool
        Count longitudes on from the region's western edge, so that a region across the grid's
        seam is one raster in order. Otherwise cells keep their labels and order.
    period : (first date, last date), optional
        The years, months or days of the input that are read, both included.
    variables, utc_offset, accumulation, storage_options : optional
        As for `xcompound.open`.
    fit : path, Dataset or dict, optional
        Apply this instead of fitting: an earlier output, a saved fit, or one for each index.
    save_fit : bool
        Keep the fits in the output, as the groups ``fit/smi`` and so on. `extend` needs them.
    extend : bool
        Add the input's new days to a finished store, from its fits.
    overwrite : bool
        Replace the output of an earlier run. Nothing else is ever replaced.
    workers : int, optional
        Start this many worker processes on this machine instead of using the current client.
    memory_limit : str or int, optional
        The memory of one worker, such as ``"4GB"``. By default the cluster's own limit, or an
        equal share of this machine.
    tile_cells : int, optional
        The most cells in a tile. By default a few hundred, and more on very large grids.
    scratch : path, optional
        A shared folder for temporary copies of the input. By default they lie beside the output.
    dry_run : bool
        Only check and plan.
    progress : bool
        Show the plan, the dashboard's address and the progress on standard error.
    **settings
        Each goes to the indices that take it: `baseline`, `window`, `pet` and so on.

    Returns
    -------
    Report
        It prints as the plan of a dry run, and otherwise as a summary. Its `status` is a table
        of cells and slots by fit status, and `computed` counts the `tiles` that this call did.
        Its `warnings` are also raised, as `XCompoundWarning`.

    Examples
    --------
    >>> report = xcompound.run("spi", ds, "spi.zarr", baseline=(1991, 2010), progress=False)
    >>> int(report.status.loc[("spi", "ok"), "cells"])
    6
    >>> xr.open_zarr("spi.zarr").spi.shape
    (10958, 2, 3)
    """
    switches = {"save_fit": save_fit, "extend": extend, "overwrite": overwrite, "dry_run": dry_run}
    for name, value in switches.items():
        check_switch(name, value)
    if extend and (overwrite or fit is not None):
        raise SettingError("extend adds to a store from its own fit. Leave overwrite and fit out.")
    if tile_cells is not None:
        tile_cells = check_count("tile_cells", tile_cells, 1)
    options = {
        "region": None if region is None else parse_region(region),
        "recenter": check_switch("recenter", recenter),
        "variables": variables,
        "utc_offset": utc_offset,
        "accumulation": accumulation,
    }
    given = {name: value for name, value in options.items() if value}
    source = Inputs(inputs, given, period, storage_options, settings.get("pet"))
    target = _local("output", output)
    root = workspace_of(target)
    copies = root / "scratch"
    if scratch is not None:
        copies = _local("scratch", scratch) / f"xcompound-{identity.digest(target)}"
    pool = Workers.find(workers, memory_limit)

    with ExitStack() as stack, collecting() as found:
        try:
            if dry_run:
                unpacked = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            else:
                stack.enter_context(locked(root))
                unpacked = copies.with_name(f"{copies.name}-unpacked")
                stack.callback(shutil.rmtree, unpacked, ignore_errors=True)
            builder = Builder(target, copies, unpacked, pool, ProgressPrinter(progress), dry_run)
            if extend:
                report = builder.extend(indices, source, settings)
            else:
                report = builder.create(
                    indices,
                    source,
                    settings,
                    fit=fit,
                    save_fit=save_fit,
                    overwrite=overwrite,
                    tile_cells=tile_cells,
                )
        except OSError as error:
            raise XCompoundError(
                f"Writing {target} failed: {error}. Mend that, and run again: finished tiles are "
                "kept."
            ) from error
    report = replace(report, warnings=found | report.warnings)
    for topic, message in report.warnings.items():
        warn(message, topic)
    return report


def _local(name: str, path: str | os.PathLike[str]) -> Path:
    if "://" in os.fspath(path):
        raise SettingError(
            f"{name} must be a path on a file system, not {path!r}: a run relies on locks and "
            "renames. Copy the store there once it is finished."
        )
    resolved = Path(path).expanduser().resolve()
    if not resolved.name:
        raise SettingError(f"{name} cannot be {path!r}. Give a path such as 'indices.zarr'.")
    return resolved
