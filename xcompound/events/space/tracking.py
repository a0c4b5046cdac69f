"""Events as connected regions in space and time."""

from itertools import accumulate, pairwise, repeat, starmap
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from dask.array.overlap import overlap
from dask.base import compute
from dask.delayed import delayed

from xcompound.calendars.coverage import Coverage
from xcompound.calendars.steps import TimeAxis
from xcompound.chunking.tiles import rechunk, tile_chunks
from xcompound.doubts.gaps import GapDoubt
from xcompound.errors import check_count, check_range, check_switch
from xcompound.events.arrays import checked
from xcompound.events.detection.occurrences import extreme_steps
from xcompound.events.detection.saturation import BoundCheck
from xcompound.events.detection.tails import TailCheck
from xcompound.events.detection.thresholds import Threshold, check_number
from xcompound.events.space.patches import PatchFinder, Raster, components
from xcompound.events.space.regions import Weights, area_weights
from xcompound.grid.coordinates import positions
from xcompound.grid.geometry import distance, unit_vectors
from xcompound.grid.polygons import Region
from xcompound.indices.tails import Tail, tail_of_events, tail_sign
from xcompound.inputs.counts import CountMap
from xcompound.kernels import Array
from xcompound.progress import shows_progress
from xcompound.warning import once_for_each_topic


class Tracks(NamedTuple):
    """The result of `track`: tables of the events and of their steps, joined by ``event``."""

    events: pd.DataFrame
    paths: pd.DataFrame


@shows_progress
def track(
    data: xr.DataArray,
    *,
    threshold: Threshold,
    tail: Tail | None = None,
    min_area: float = 0,
    min_duration: int = 1,
    diagonal: bool = True,
    region: Region = None,
    area: CountMap | None = None,
) -> Tracks:
    """Follow connected regions of extreme cells through time.

    At each step, extreme cells that touch form a patch, also across the date line. Patches of
    successive steps that share a cell belong to one event, so events that merge or split are
    one. Lazy data are computed, a few steps of the whole grid at a time.

    Parameters
    ----------
    data : DataArray
        Over time and a regular or curved grid, with latitude and longitude.
    threshold, tail
        As for `events`.
    min_area : float
        Smaller patches are dropped before they are linked; in km², or the units of `area`.
    min_duration : int
        The fewest steps of an event.
    diagonal : bool
        Whether cells that meet at a corner touch.
    region, area : optional
        As for `area_share`. Several regions are searched one by one, and a column names them.

    Returns
    -------
    events : DataFrame
        In order of start: ``event``, a number; ``start``, ``end`` and ``duration``; ``area``, the
        largest at any step, and ``mean_area``, in km²; ``severity``, Σ area · abs(x) over cells
        and steps; ``intensity``, the mean of abs(x) by area; ``peak``; ``lat`` and ``lon``, the
        centre; ``distance``, the length of the path in km; and ``truncated``, true if it touches
        an end of the record or a step without any value.
    paths : DataFrame
        ``event``, ``time``, and at that step ``area``, ``intensity``, ``peak``, and ``lat`` and
        ``lon``, the centre of the area.

    Notes
    -----
    Tracking needs a grid, and one member at a time. Cells do not touch across a pole, or across the
    fold of a tripolar grid. At a mild threshold on a large domain, patches chain into a few events
    that last for years. A stricter threshold or a larger `min_area` parts them.

    Examples
    --------
    >>> index = xr.zeros_like(ds.pr[:4])
    >>> index[1, 0, :2] = index[2, 0, 1:] = -2
    >>> events, paths = xcompound.events.track(index, threshold=-1)
    >>> events.duration.tolist(), paths.lon.round().tolist()
    ([2], [4.0, 8.0])
    """
    data = checked(data)
    if not isinstance(threshold, xr.DataArray):  # None would mean an occurrence below
        check_number("threshold", threshold)
    if min_area != 0:
        check_range("min_area", min_area, 0, np.inf)
    min_duration = check_count("min_duration", min_duration, 1)
    weights = area_weights(data, region, area, relative=False)
    rule = threshold, tail, min_area, min_duration, check_switch("diagonal", diagonal)
    if weights.values.ndim == len(weights.space):
        return _tracks(data, weights, *rule)
    dim = weights.values.dims[0]
    with once_for_each_topic():
        found = [_tracks(data, weights._replace(values=one), *rule) for one in weights.values]
    firsts = np.cumsum([0, *(len(one.events) for one in found)])
    labelled = list(zip(found, firsts, weights.values[dim].values, strict=False))

    def joined(table: int) -> pd.DataFrame:
        parts = [
            one[table].assign(event=one[table]["event"] + first, **{str(dim): label})
            for one, first, label in labelled
        ]
        return pd.concat(parts, ignore_index=True)

    return Tracks(joined(0), joined(1))


def _tracks(
    data: xr.DataArray,
    weights: Weights,
    threshold: Threshold,
    tail: Tail | None,
    min_area: float,
    min_duration: int,
    diagonal: bool,
) -> Tracks:
    sign = tail_sign(tail_of_events(data, threshold, tail))
    grid = Raster.of(data, weights, diagonal=diagonal)
    steps = TimeAxis.of(data)
    marks = extreme_steps(data, threshold, tail).variable
    extreme = data.variable.where(marks == 1, marks + np.inf)
    rows = steps.source[steps.source >= 0]
    if (np.diff(rows) < 0).any():
        extreme = extreme.isel({steps.dim: rows})
    follows = np.diff(steps.position[rows], prepend=-2) == 1
    cube = extreme.transpose(steps.dim, *grid.dims)
    finder = PatchFinder(grid, sign, min_area, BoundCheck.of(data))
    patches, (known, cells, clipped) = _linked(cube, follows, finder)
    finder.bound.share(clipped.sum(), cells.sum())
    _check_gaps(steps, cells)
    if known.any() and (check := TailCheck.of(data, threshold, tail)):
        check(patches["area"].sum() / known.sum())
    follows &= (known > 0) & np.roll(known > 0, 1)
    sums = dict.fromkeys(["area", "severity", *"xyz"], "sum") | {"height": "max"}
    paths = patches.groupby(["event", "row"], as_index=False).agg(sums)
    paths = paths[paths.groupby("event")["row"].transform("size") >= min_duration]
    paths = paths.assign(event=pd.factorize(paths["event"], sort=True)[0]).reset_index(drop=True)
    west = 0 if positions(data)[1].max() > 180 else -180
    dates = data[steps.dim].values[rows]
    whole = paths.groupby("event").agg(sums)
    first, last = (paths.groupby("event")["row"].agg(end).to_numpy() for end in ("min", "max"))
    along = _describe(paths, sign, west)
    points = unit_vectors(along["lat"], along["lon"])
    moved = distance(points[1:], points[:-1]) * (np.diff(paths["event"]) == 0)
    events = {
        "event": whole.index.to_numpy(),
        "start": dates[first],
        "end": dates[last],
        "duration": last - first + 1,
        "area": paths.groupby("event")["area"].max().to_numpy(),
        "mean_area": whole["area"].to_numpy() / (last - first + 1),
        "severity": whole["severity"].to_numpy(),
        **_describe(whole, sign, west),
        "distance": np.bincount(paths["event"].to_numpy()[1:], moved, len(whole)).astype(float),
        "truncated": ~follows[first] | ~np.append(follows, False)[last + 1],
    }
    path = {"event": paths["event"], "time": dates[paths["row"]], "area": paths["area"], **along}
    return Tracks(pd.DataFrame(events), pd.DataFrame(path))


def _check_gaps(steps: TimeAxis, cells: Array) -> None:
    """Warn of gaps, from the number of cells with a value at each step that the data have."""
    counts = np.zeros(steps.size)
    counts[steps.source >= 0] = cells
    coverage = Coverage(steps, counts[None] > 0)
    expected = counts.max() * np.count_nonzero(coverage.known | coverage.gaps)
    GapDoubt().of_count(expected - counts.sum(), expected)


def _linked(cube: xr.Variable, follows: Array, finder: PatchFinder) -> tuple[pd.DataFrame, Array]:
    """Return all the patches, each with the number of its event, and the rows' tallies."""
    if cube.chunks:
        tiled = rechunk(cube, tile_chunks([cube], finder.grid.dims)).data
        rows = starmap(range, pairwise(accumulate(tiled.chunks[0], initial=0)))
        blocks = overlap(tiled, {0: (1, 0)}, "none", allow_rechunk=False).to_delayed().flat
        parts = compute(*map(delayed(finder, traverse=False).find, blocks, rows, repeat(follows)))
    else:
        parts = [finder.find(cube.values, range(follows.size), follows)]
    found, pairs, tallies = zip(*parts, strict=True)
    patches = pd.concat(map(pd.DataFrame, found), ignore_index=True)
    links = np.searchsorted(patches["id"], np.concatenate(pairs))
    return patches.assign(event=components(len(patches), *links.T)), np.concatenate(tallies).T


def _describe(sums: pd.DataFrame, sign: float, west: float) -> dict[str, Array]:
    x, y, z = sums[list("xyz")].to_numpy().T
    return {
        "intensity": (sums["severity"] / sums["area"]).to_numpy(),
        "peak": sign * sums["height"].to_numpy(),
        "lat": np.degrees(np.arctan2(z, np.hypot(x, y))),
        "lon": (np.degrees(np.arctan2(y, x)).round(10) - west) % 360 + west,
    }
