"""Comparing each site's occurrence with those of the sites within a radius.

Occurrences are packed into bits, and sites are visited one at a time, so memory grows with the
number of sites and never with its square.
"""

import math
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.ndimage import maximum_filter1d
from scipy.spatial import KDTree

from xcompound.calendars.coverage import Coverage
from xcompound.calendars.steps import TimeAxis
from xcompound.chunking.cells import Columns, cell_coords, map_cells
from xcompound.chunking.tiles import Output, apply_tiles
from xcompound.doubts.gaps import GapDoubt
from xcompound.errors import InputError, check_count, check_range, listing
from xcompound.events.arrays import checked
from xcompound.events.detection.occurrences import check_marks
from xcompound.events.space.sizes import site_dim
from xcompound.grid.coordinates import find_positions, positions, space_dims
from xcompound.grid.geometry import EARTH_RADIUS, distance, unit_vectors
from xcompound.kernels import Array

_SITE, _NEARBY, _PLANE, _WORD = "__site", "__nearby", "__plane", "__word"
_MARKED, _NEAR, _KNOWN = range(3)  # the planes: in an event, within the lag of one, not missing
_Measure = Callable[["Neighbourhood"], float]
_BAND_SITES = 4096
_MOST_BANDS = 512


class Neighbourhood(NamedTuple):
    """A site with values, and those around it, nearest first. Bits are (plane, word)."""

    site: int
    others: Array
    distances: Array
    own: Array
    theirs: Array

    def trials(self) -> Array:
        """Count the site's marks at which each neighbour has a value."""
        return _count(self.own[_MARKED] & self.theirs[:, _KNOWN])

    def hits(self) -> Array:
        """Count those of the trials that lie within the lag of a mark at the neighbour."""
        return _count(self.own[_MARKED] & self.theirs[:, _NEAR])

    def shared(self) -> Array:
        """Count the events in common: the hits from whichever side has fewer."""
        return np.minimum(self.hits(), _count(self.own[_NEAR] & self.theirs[:, _MARKED]))

    def both_marks(self) -> Array:
        """Count the marks of the site and of each neighbour, while both have a value."""
        return self.trials() + _count(self.own[_KNOWN] & self.theirs[:, _MARKED])

    def overlaps(self) -> Array:
        """Tell which neighbours ever have a value when the site has one."""
        return (self.own[_KNOWN] & self.theirs[:, _KNOWN]).any(axis=-1)

    def at_marks(self) -> tuple[Array, Array]:
        """Return the hits and the trials one by one, each as (neighbour, mark of the site)."""
        steps = np.flatnonzero(np.unpackbits(self.own[_MARKED].view(np.uint8)))
        octets = self.theirs.view(np.uint8)[:, _NEAR:, steps // 8]
        bits = octets >> (7 - steps % 8).astype(np.uint8) & 1
        return bits[:, 0], bits[:, 1]


def _count(words: Array) -> Array:
    return np.bitwise_count(words).sum(axis=-1, dtype=np.int64)


def neighbourhoods(
    bits: Array, points: Array, radius: float | None, sites: range
) -> Iterator[Neighbourhood]:
    """Visit some of the sites in (site, plane, word) bits. Those without values are left out."""
    bits = np.ascontiguousarray(bits)
    live = _count(bits[:, _KNOWN]) > 0
    if radius is not None:
        live &= np.isfinite(points).all(axis=-1)
        chord = 2 * math.sin(min(radius / EARTH_RADIUS, math.pi) / 2) + 1e-12
        tree = KDTree(points[live])
    candidates = np.flatnonzero(live)
    for site in filter(live.__getitem__, sites):
        others = candidates
        if radius is not None:
            others = candidates[tree.query_ball_point(points[site], chord, return_sorted=True)]
        others = others[others != site]
        km = distance(points[others], points[site]).round(6)  # so that sites equally far away tie
        order = np.argsort(km, kind="stable")
        yield Neighbourhood(site, others[order], km[order], bits[site], bits[others[order]])


@dataclass(frozen=True, eq=False)
class SiteNetwork:
    """Sites, as unit vectors or NaN, with their occurrences as (..., site, plane, word) bits."""

    data: xr.DataArray
    dim: str
    space: list[Hashable]
    bits: xr.Variable
    points: Array
    radius: float | None

    @classmethod
    def of(
        cls, marks: Any, radius: float | None, lag: int, doubt: GapDoubt | None = None
    ) -> "SiteNetwork":
        """Pack an occurrence lazily. Without a radius, stations need no coordinates.

        A measure that counts events, and so falls with gaps, passes its `doubt`.
        """
        marks = checked(marks, "occurrence")
        steps = TimeAxis.of(marks)
        space = [site_dim(marks)]
        if radius is not None:
            radius = check_range("radius", radius, 0, math.inf)
        if radius is not None or space == [None] or find_positions(marks):
            lat, lon = positions(marks)
            space = list(space_dims(marks, lat, lon))
            if not space or steps.dim in space:
                raise InputError(
                    f"Expected several sites, but their positions run along {listing(space)}."
                )
            sizes = {dim: marks.sizes[dim] for dim in space}
            points = unit_vectors(*(v.set_dims(sizes).values.ravel() for v in (lat, lon)))
        else:
            points = np.full((marks.sizes[space[0]], 3), np.nan)
        pack = partial(
            _pack, steps=steps, lag=min(check_count("lag", lag, 0), steps.size), doubt=doubt
        )
        output = Output("", None, {_PLANE: 3, _WORD: -(-steps.size // 64)}, np.uint64)
        bits = map_cells(pack, marks, steps.dim, {"__bits": output})["__bits"].variable
        if bits.chunks:
            bits = bits.chunk(dict.fromkeys(space[1:], -1))
        bits = bits.stack({_SITE: space}).transpose(..., _SITE, _PLANE, _WORD)
        return cls(marks, steps.dim, space, bits, points, radius)

    def map(self, measure: _Measure, name: str, output: Output) -> xr.DataArray:
        """Map a measure of each site's neighbourhood lazily, a band of latitudes to a task."""
        count = self.bits.sizes[_SITE]
        size = max(_BAND_SITES, -(-count // _MOST_BANDS))
        bands = [self._band(measure, range(a, min(a + size, count))) for a in range(0, count, size)]
        flat = xr.Variable.concat(bands, _SITE)
        if flat.chunks:
            flat = flat.chunk({_SITE: -1})
        shape = (*flat.shape[:-1], *(self.data.sizes[dim] for dim in self.space))
        result = xr.DataArray(
            xr.Variable([*flat.dims[:-1], *self.space], flat.data.reshape(shape)),
            cell_coords(self.data, self.dim),
            name=name,
            attrs={"long_name": output.long_name, "units": output.units},
        )
        return result.transpose(*self.data.dims, missing_dims="ignore")

    def _band(self, measure: _Measure, sites: range) -> xr.Variable:
        first, stop = 0, self.bits.sizes[_SITE]
        if self.radius is not None:
            north = EARTH_RADIUS * np.arcsin(self.points[:, 2])
            own, reach = north[sites.start : sites.stop], self.radius + 1e-3
            close = (north >= np.fmin.reduce(own) - reach) & (north <= np.fmax.reduce(own) + reach)
            close[sites.start : sites.stop] = True
            first, stop = int(close.argmax()), close.size - int(close[::-1].argmax())
        nearby = self.bits.isel({_SITE: slice(first, stop)})
        among = range(sites.start - first, sites.stop - first)
        visit = partial(_measure_band, measure, self.points[first:stop], self.radius, among)
        renamed = xr.Variable([*nearby.dims[:-3], _NEARBY, _PLANE, _WORD], nearby.data)
        output = Output(sizes={_SITE: len(sites)})
        return apply_tiles(visit, [renamed], [_NEARBY, _PLANE, _WORD], [output])[0]


def _pack(values: Array, *, steps: TimeAxis, lag: int, doubt: GapDoubt | None) -> Columns:
    series = check_marks(steps.complete(values))
    marked, known = series == 1, np.isfinite(series)
    if doubt:
        doubt.of_record(Coverage(steps, known))
    near = maximum_filter1d(marked, 2 * lag + 1, axis=-1, mode="constant") & known
    planes = np.pad(np.stack([marked, near, known], 1), [(0, 0), (0, 0), (0, -steps.size % 64)])
    return {"__bits": np.packbits(planes, axis=-1).view(np.uint64)}


def _measure_band(
    measure: _Measure, points: Array, radius: float | None, sites: range, bits: Array
) -> Array:
    result = np.full((*bits.shape[:-3], len(sites)), np.nan)
    for member in np.ndindex(bits.shape[:-3]):
        for around in neighbourhoods(bits[member], points, radius, sites):
            result[(*member, around.site - sites.start)] = measure(around)
    return result
