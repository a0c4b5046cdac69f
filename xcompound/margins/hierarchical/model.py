"""The hierarchical model on labelled data: the dimensions of space, and a task for each map."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import xarray as xr

from xcompound.chunking.batches import Tile, fill_tiles
from xcompound.chunking.tiles import Output
from xcompound.errors import InputError, SettingError, listing
from xcompound.grid.distances import Places, misnamed_lengths, positioned
from xcompound.kernels import Array
from xcompound.margins.hierarchical.posterior import RECORDS, MapFit, Posterior, fit_places
from xcompound.margins.moving.varying import VaryingOrScale
from xcompound.warning import WarnOnce

POSTERIOR = "__posterior"
AT_EDGE = "whether the place stands out from its neighbours, and is not smoothed"
_MOST_NAMED = 3  # places in a warning


@dataclass(frozen=True, eq=False)
class MapDoubts:
    """The warnings about the maps of one call."""

    of_edge: WarnOnce = field(default_factory=lambda: WarnOnce("sharp edge"))
    of_wild: WarnOnce = field(default_factory=lambda: WarnOnce("wild value"))
    of_event: WarnOnce = field(default_factory=lambda: WarnOnce("event beyond the shared fit"))

    def __call__(self, fit: MapFit, name: Callable[[int], str], event: Sequence[int] = ()) -> None:
        """Warn of edges, of wild values, and of an `event`, given by its rows, that is too rare."""
        if fit.at_edge.any():
            self.of_edge(
                f"The maxima change sharply at {np.count_nonzero(fit.at_edge)} of the places, as "
                "at a coast or a peak. Those keep their own estimates of what changes, but places "
                "near them may be blurred. Fit each side on its own, by masking the other with "
                ".where(), or compare with hierarchical=False."
            )
        if fit.wild.any():
            self.of_wild(
                f"A value lies far outside all that the map makes likely {_at(fit.wild, name)}. "
                "Such a place is fitted alone, with that value, which its neighbours do not share. "
                "If it is an error or a mark of missing data, such as 999.9, mask it with .where()."
            )
        too_rare = np.asarray(fit.lengthened[list(event)].any(axis=0))
        if too_rare.any():
            self.of_event(
                "The event is rarer under the shared fit than a value in the record is likely to "
                f"be, {_at(too_rare, name)}. There its return period is set to the longest that is "
                f"plausible, {RECORDS[0]} to {RECORDS[1]} times the record, and is no estimate. "
                "Report a lower bound from bootstrap=, or compare with hierarchical=False."
            )


def _at(marked: Array, name: Callable[[int], str]) -> str:
    """Count the marked places, and name the first."""
    places = np.flatnonzero(marked)
    names = "; ".join(map(name, places[:_MOST_NAMED]))
    return f"at {places.size} of the places ({names}{'; ...' * (places.size > _MOST_NAMED)})"


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """The `places` along the dimensions of space, `sizes`, whose maxima share their parameters."""

    places: Places
    sizes: dict[Hashable, int]
    labels: dict[Hashable, Array]
    proportional: bool = False
    doubts: MapDoubts = field(default_factory=MapDoubts)

    @classmethod
    def of(cls, data: xr.DataArray, dim: Hashable, varying: VaryingOrScale | None) -> "Hierarchy":
        """Find the places of data whose years run along `dim`, or refuse them."""
        if varying not in (None, "location", "proportional"):
            raise SettingError(
                f"hierarchical=True takes varying='location' or 'proportional', not {varying!r}. "
                "Choose one of them, or fit each place on its own."
            )
        cells = positioned(data.isel({dim: 0}, drop=True))
        if cells.size < 2:
            others = [name for name, size in data.sizes.items() if name != dim and size > 1]
            lack = f"none along {listing(others)}" if others else "one place"
            raise InputError(
                "hierarchical=True needs several places with distinct positions, but found "
                f"{lack}. Give a grid or stations with 'lat' and 'lon' in degrees, or 'x' and 'y' "
                f"in km.{misnamed_lengths(data)}"
            )
        places = Places.of(cells, cells.dims)
        _check_distinct(places.points, cells.dims)
        labels = {dim: cells[dim].values for dim in cells.dims if dim in cells.indexes}
        return cls(places, dict(cells.sizes), labels, varying == "proportional")

    @property
    def attrs(self) -> dict[str, str]:
        """The attribute that says along which dimensions the parameters are shared."""
        return {"hierarchical": " ".join(sorted(map(str, self.sizes)))}

    def tables(
        self,
        maxima: xr.Variable,
        covariates: Sequence[xr.Variable],
        years: Sequence[Hashable],
        event: Sequence[int] = (),
    ) -> xr.Variable:
        """Return each cell's `Posterior.table` along `POSTERIOR`, lazily if the maxima are.

        The maxima are turned so that they are high, and run along the dimensions `years`.
        `event` has the rows of those, flattened, whose return periods will be asked for.
        """
        core = {dim: maxima.sizes[dim] for dim in [*years, *self.sizes]}
        inputs = [maxima, *(values.set_dims({**values.sizes, **core}) for values in covariates)]
        output = Output(sizes={POSTERIOR: Posterior.rows(len(covariates)), **self.sizes})
        fill = partial(self._fill, event=event)
        return fill_tiles(fill, inputs, list(core), {POSTERIOR: output})[POSTERIOR]

    def _fill(self, tile: Tile, event: Sequence[int]) -> None:
        tables = tile.outputs[POSTERIOR]
        points = self.places.points
        for cell in tile.cells:
            arrays = np.array(
                [array[cell].reshape(-1, len(points)) for array in tile.inputs], float
            )
            maxima = np.where(np.isfinite(arrays).all(axis=0), arrays[0], np.nan)
            self.places.select(np.flatnonzero(~np.isnan(maxima).all(axis=0)))  # each needs a place
            with np.errstate(all="ignore"):  # places without a fit are NaN throughout
                fit = fit_places(maxima, arrays[1:], points, self.proportional)
            self.doubts(fit, self._name, event)
            tables[cell] = fit.posterior.table().reshape(tables.shape[1:])

    def _name(self, place: int) -> str:
        """Name a place by its labels, or else by its position."""
        if self.labels.keys() != self.sizes.keys():
            return self.places.name(place)
        indices = np.unravel_index(place, tuple(self.sizes.values()))
        labels = zip(self.labels.items(), indices, strict=True)
        return ", ".join(
            f"{dim}={values[index]:{'.7g' if values.dtype.kind == 'f' else ''}}"
            for (dim, values), index in labels
        )


def _check_distinct(points: Array, dims: Sequence[Hashable]) -> None:
    """Refuse positions that repeat throughout, as those of stacked members do."""
    points = points[np.isfinite(points).all(axis=1)]
    distinct = len(np.unique(points, axis=0))
    if 2 * distinct <= len(points):
        raise InputError(
            f"hierarchical=True found {len(points)} series along {listing(dims)}, but only "
            f"{distinct} positions. Give members, models or seasons a dimension of their own, as "
            "with .unstack(), so that they are fitted apart."
        )
