"""The hierarchical model on labelled data: the dimensions of space, and a task for each map."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from xcompound.chunking.batches import Tile, fill_tiles
from xcompound.chunking.tiles import Output
from xcompound.errors import InputError, SettingError, listing
from xcompound.grid.distances import Places, positioned
from xcompound.kernels import Array
from xcompound.margins.hierarchical.posterior import Posterior, fit_places
from xcompound.margins.moving.varying import VaryingOrScale
from xcompound.warning import WarnOnce

POSTERIOR = "__posterior"
AT_EDGE = "whether the place stands out from its neighbours, and is not smoothed"


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """The `places` along the dimensions of space, `sizes`, whose maxima share their parameters."""

    places: Places
    sizes: dict[Hashable, int]
    proportional: bool = False
    of_edge: WarnOnce = field(default_factory=lambda: WarnOnce("sharp edge"))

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
            lack = f"none that differ along {listing(others)}" if others else "one place"
            raise InputError(
                "hierarchical=True needs several places with their positions, but found "
                f"{lack}. Give a grid or stations with 'lat' and 'lon' in degrees, or 'x' and 'y' "
                "in km."
            )
        places = Places.of(cells, cells.dims)
        _check_distinct(places.points, cells.dims)
        return cls(places, dict(cells.sizes), varying == "proportional")

    @property
    def attrs(self) -> dict[str, str]:
        """The attribute that says along which dimensions the parameters are shared."""
        return {"hierarchical": " ".join(sorted(map(str, self.sizes)))}

    def tables(
        self, maxima: xr.Variable, covariates: Sequence[xr.Variable], years: Sequence[Hashable]
    ) -> xr.Variable:
        """Return each cell's `Posterior.table` along `POSTERIOR`, lazily if the maxima are.

        The maxima are turned so that they are high, and run along the dimensions `years`.
        """
        core = {dim: maxima.sizes[dim] for dim in [*years, *self.sizes]}
        inputs = [maxima, *(values.set_dims({**values.sizes, **core}) for values in covariates)]
        output = Output(sizes={POSTERIOR: Posterior.rows(len(covariates)), **self.sizes})
        return fill_tiles(self._fill, inputs, list(core), {POSTERIOR: output})[POSTERIOR]

    def _fill(self, tile: Tile) -> None:
        tables = tile.outputs[POSTERIOR]
        points = self.places.points
        for cell in tile.cells:
            arrays = np.array(
                [array[cell].reshape(-1, len(points)) for array in tile.inputs], float
            )
            maxima = np.where(np.isfinite(arrays).all(axis=0), arrays[0], np.nan)
            self.places.select(np.flatnonzero(~np.isnan(maxima).all(axis=0)))  # each needs a place
            with np.errstate(all="ignore"):  # places without a fit are NaN throughout
                posterior = fit_places(maxima, arrays[1:], points, self.proportional)
            if doubt := edge_doubt(posterior):
                self.of_edge(doubt)
            tables[cell] = posterior.table().reshape(tables.shape[1:])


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


def edge_doubt(posterior: Posterior) -> str | None:
    """Word a warning if some places stand out from their neighbours."""
    if not posterior.at_edge.any():
        return None
    return (
        f"The maxima change sharply at {np.count_nonzero(posterior.at_edge)} of the places, as at "
        "a coast or a peak. Those keep their own estimates of what changes, but places near them "
        "may be blurred. Fit each side on its own, by masking the other with .where(), or compare "
        "with hierarchical=False."
    )
