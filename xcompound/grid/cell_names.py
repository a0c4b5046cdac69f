"""Naming a cell or a station in a message."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xcompound.grid.matching import is_identifier
from xcompound.kernels import Array


@dataclass(frozen=True, eq=False)
class CellNames:
    """A coordinate's name and labels for each dimension of some cells."""

    labels: dict[Hashable, Array]

    @classmethod
    def of(cls, data: xr.DataArray, dims: Sequence[Hashable]) -> "CellNames":
        """Take each dimension's own coordinate, or else its stations' names, or else positions."""
        labels = {}
        for dim in dims:
            along = {
                name: coord.variable
                for name, coord in data.coords.items()
                if coord.dims == (dim,) and not coord.chunks
            }
            identifiers = (name for name in along if is_identifier(name, along[name]))
            name = dim if dim in along else next(identifiers, dim)
            labels[name] = along[name].values if name in along else np.arange(data.sizes[dim])
        return cls(labels)

    def __getitem__(self, cell: int) -> str:
        """Name a cell, counted row by row, as in "lat=45.5, lon=6.0". A lone series has no name."""
        positions = np.unravel_index(cell, [labels.size for labels in self.labels.values()])
        pairs = zip(self.labels.items(), positions, strict=True)
        return ", ".join(f"{name}={labels[position]!s}" for (name, labels), position in pairs)
