"""From files to a finished store, in one call that can be killed and made again."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xcompound.batch.building import Builder
from xcompound.batch.ensembles import run_tree
from xcompound.batch.exports import check_ending, export_of
from xcompound.batch.report import Report
from xcompound.batch.request import Inputs
from xcompound.batch.scheduling.progress import ProgressPrinter
from xcompound.batch.scheduling.workers import Workers
from xcompound.batch.stores.locks import locked
from xcompound.batch.stores.scratch import Scratch
from xcompound.batch.stores.workspace import workspace_of
from xcompound.batch.updating import Updater
from xcompound.calendars.frequencies import STEPS_BY_NAME, StepName
from xcompound.chunking.pieces import ScratchError
from xcompound.errors import SettingError, XCompoundError, check_choice, check_count, check_switch
from xcompound.grid.polygons import Region
from xcompound.grid.regions import parse_region
from xcompound.inputs.archives.sources import Paths, StorageOptions
from xcompound.inputs.supplied import Latitude, Units
from xcompound.progress import unwatched
from xcompound.storage import places, urls
from xcompound.storage.places import Place, Remote
from xcompound.warning import collecting, warn


@unwatched()
def run(
    indices: str | Sequence[str] | Mapping[str, Mapping[str, Any]] | None,
    inputs: Paths | pd.DataFrame | xr.Dataset | xr.DataTree,
    output: str | os.PathLike[str],
    *,
    region: Region = None,
    recenter: bool = False,
    period: tuple[Any, Any] | None = None,
    step: StepName | None = None,
    variables: Mapping[str, Any] | None = None,
    utc_offset: float = 0,
    accumulation: str | None = None,
    storage_options: StorageOptions = None,
    units: Units = None,
    latitude: Latitude = None,
    dayfirst: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    missing: float | str | Sequence[float | str] | None = None,
    sheet: str | None = None,
    columns: Sequence[str] | Mapping[str, str] | None = None,
    encoding: str | None = None,
    fit: str | os.PathLike[str] | xr.Dataset | Mapping[str, Any] | None = None,
    save_fit: bool = True,
    extend: bool = False,
    revise_from: Any = None,
    overwrite: bool = False,
    zarr_format: Literal[2, 3] | None = None,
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
    inputs : paths, DataFrame, Dataset or DataTree
        What `xcompound.open` takes, or a Dataset of weather with units. Each leaf of a tree
        becomes a group of the store.
    output : path or URL
        A zarr store, on a file system that workers share or at a URL such as
        ``"s3://bucket/indices.zarr"``. Or by its ending one file: ``.nc``; ``.tif``, a
        cloud-optimised GeoTIFF of one index with a band for each step; or ``.csv`` or
        ``.parquet``, with a row for each step of each cell that has values. Only zarr and NetCDF
        keep the fits.
    region : (west, south, east, north), polygon, GeoDataFrame or path, optional
        A box in degrees keeps the rows and columns with a cell's centre in it; longitudes wrap
        around. Polygons, in any CRS, keep the cells that they touch, and leave the others missing.
    recenter : bool
        Count longitudes on from the region's western edge, so that a region across the grid's
        seam is one raster in order. Otherwise cells keep their labels and order.
    period : (first date, last date), optional
        The years, months or days of the input that are read, both included.
    step : {"day", "pentad", "pentad-73", "week", "dekad", "month"}, optional
        Bring the weather to this step first, as `aggregate` does. By default it keeps its own.
    variables, utc_offset, accumulation, units, latitude, dayfirst, decimal, missing, sheet
        As for `xcompound.open`.
    columns, encoding
        As for `xcompound.open`.
    storage_options : dict, optional
        For fsspec, wherever inputs, `fit`, `scratch` or output are URLs. A key such as ``"s3://"``
        or ``"s3://bucket"`` holds a dict of options for the URLs below it alone. They are sent to
        the workers with each task, and are never stored or shown.
    fit : path, URL, Dataset or dict, optional
        Apply this instead of fitting: an earlier output, a saved fit, or one for each index.
    save_fit : bool
        Keep the fits in the output, as the groups ``fit/smi`` and so on. `extend` needs them.
    extend : bool
        Add the input's new days to a finished store, from its fits. Stored values stay, and a
        warning says where the input now gives others, in the store's last year.
    revise_from : date, optional
        With `extend`, also compute the stored steps again from this day, month or year on, as
        when preliminary data have become final. The fits stay.
    overwrite : bool
        Replace the output of an earlier run, once the new one is whole. Nothing else is ever
        replaced.
    zarr_format : {2, 3}, optional
        By default 3, or with `extend` the store's own. 2 is for GDAL and CDO, and is not
        compressed, since CDO without netCDF's plugins reads compressed chunks as wrong numbers.
    workers : int, optional
        Start this many worker processes on this machine instead of using the current client.
    memory_limit : str or int, optional
        The memory of one worker, such as ``"4GB"``. By default the cluster's own limit, or an
        equal share of this machine.
    tile_cells : int, optional
        The most cells in a tile. By default a few hundred, and more on very large grids.
    scratch : path or URL, optional
        A folder that the workers share, or a place in an object store, for temporary copies of
        the input. By default they lie beside the output. If that is a URL and all workers are on
        this machine, they lie in its temporary folder.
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
    if isinstance(inputs, xr.DataTree):
        arguments = {k: v for k, v in locals().items() if k not in ("inputs", "output", "settings")}
        return run_tree(run, inputs, output, arguments | settings)
    switches = {"save_fit": save_fit, "extend": extend, "overwrite": overwrite, "dry_run": dry_run}
    for name, value in switches.items():
        check_switch(name, value)
    if extend and (overwrite or fit is not None):
        raise SettingError("extend adds to a store from its own fit. Leave overwrite and fit out.")
    if revise_from is not None and not extend:
        raise SettingError("revise_from revises a finished store. Add --extend (extend=True).")
    if zarr_format is not None:
        check_choice("zarr_format", zarr_format, (2, 3))
        zarr_format = 2 if zarr_format == 2 else 3
    if tile_cells is not None:
        tile_cells = check_count("tile_cells", tile_cells, 1)
    check_choice("step", step, (None, *STEPS_BY_NAME))
    options = {
        "region": None if region is None else parse_region(region),
        "recenter": check_switch("recenter", recenter),
        "variables": variables,
        "utc_offset": utc_offset,
        "accumulation": accumulation,
        "step": step,
    }
    reading = {name: value for name, value in options.items() if value}
    latitude = latitude.to_dict() if isinstance(latitude, pd.Series) else latitude
    of_tables = {"units": units, "latitude": latitude, "dayfirst": dayfirst, "decimal": decimal}
    of_tables |= {"missing": missing, "sheet": sheet, "columns": columns, "encoding": encoding}
    reading |= {name: _recordable(value) for name, value in of_tables.items() if value is not None}
    source = Inputs(inputs, reading, period, storage_options, settings.get("pet"))
    urls.check_options(storage_options)
    pool = Workers.find(workers, memory_limit)
    printer = ProgressPrinter(progress)

    with urls.keeping_secrets(storage_options), collecting() as collected:
        target = urls.as_place("output", output, storage_options)
        check_output(target, zarr_format)
        room = Scratch.choose(scratch, target, pool.client, storage_options)
        with _explaining(target, overwrite), ExitStack() as stack:
            if not dry_run:
                target = stack.enter_context(locked(target, printer.say))
                printer = replace(printer, check=partial(places.check_lock, target))
            unpacked = stack.enter_context(room.unpacking(dry_run))
            means = target, room, unpacked, pool, printer, dry_run, zarr_format
            if extend:
                report = Updater(*means).extend(indices, source, settings, revise_from)
            else:
                report = Builder(*means).create(
                    indices,
                    source,
                    settings,
                    fit=fit,
                    save_fit=save_fit,
                    overwrite=overwrite,
                    tile_cells=tile_cells,
                )
    warnings = {
        topic: urls.redact(message, storage_options)
        for topic, message in (collected | report.warnings).items()
    }
    report = replace(report, warnings=warnings)
    for topic, message in report.warnings.items():
        warn(message, topic)
    return report


def _recordable(value: Any) -> Any:
    """Return an option as JSON holds it, with numpy's numbers and arrays as Python's."""
    if isinstance(value, Mapping):
        return {str(key): _recordable(item) for key, item in value.items()}
    return json.loads(json.dumps(value, default=lambda array: np.asarray(array).tolist()))


def check_output(output: Place, zarr_format: Any) -> None:
    """Refuse an output that cannot be written where, or as, it is asked for."""
    if isinstance(output, Remote) and output.protocol in ("http", "https"):
        raise SettingError(
            f"{output} can only be read. For a server that speaks S3, give 's3://bucket/name.zarr' "
            "and --storage-option endpoint_url=URL (storage_options=)."
        )
    if isinstance(output, Remote) or not (output.is_dir() or workspace_of(output).is_dir()):
        check_ending(output.name)
    export = export_of(output.name)
    if export and zarr_format is not None:
        raise SettingError(
            f"{output} is a {export.name} file, and has no zarr_format. Leave it out."
        )
    if export and isinstance(output, Remote):
        raise SettingError(
            f"Only zarr can be written to an object store, and {output} would be {export.name}. "
            "End its name in .zarr, or write the file to a disk and copy it."
        )


@contextmanager
def _explaining(output: Place, overwrite: bool) -> Iterator[None]:
    """Say what to do about an error of a disk or a server."""
    try:
        yield
    except Exception as error:
        if not urls.is_storage_error(error):
            raise
        advice = "Mend that, and run again: finished tiles are kept."
        if isinstance(error, ScratchError):
            raise SettingError(
                f"{error}. --scratch (scratch=) must be a folder or URL that the client and all "
                f"workers share, with room for the copy, and nothing else may clear it. {advice}"
            ) from error
        if overwrite and isinstance(output, Path) and output.exists():
            advice += " The earlier output is kept too; delete it if there is no room for both."
        raise XCompoundError(f"Writing {output} failed: {error}. {advice}") from error
