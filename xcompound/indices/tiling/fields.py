"""The large variables of a job, described without their values."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

Region: TypeAlias = dict[str, slice]  # by dimension
Groups: TypeAlias = dict[str, xr.Dataset]  # "" for the weather or the indices, others for fits
Key: TypeAlias = tuple[str, Hashable]  # a group, and a variable in it

REDUCED = "reduced"  # the group in the key of a reduced series


class Field(NamedTuple):
    """A variable without its values."""

    sizes: Mapping[str, int]
    dtype: Any
    attrs: dict[Hashable, Any]
    encoding: dict[Hashable, Any]  # which says how it was packed, and which coordinates are its own
    is_coordinate: bool = False

    @classmethod
    def of(cls, variable: xr.Variable, *, is_coordinate: bool = False) -> "Field":
        """Describe a variable."""
        sizes = {str(dim): size for dim, size in variable.sizes.items()}
        return cls(
            sizes, variable.dtype, dict(variable.attrs), dict(variable.encoding), is_coordinate
        )

    def shape(self, region: Region) -> tuple[int, ...]:
        """Return its shape in a region."""
        return tuple(sizes_in(self.sizes, region).values())

    def variable(self, region: Region, values: Any) -> xr.Variable:
        """Return it in a region. Without values it is missing throughout, and takes no memory."""
        if values is None:
            values = np.broadcast_to(np.float32(np.nan), self.shape(region))
        return xr.Variable(self.sizes, values, self.attrs, self.encoding)


def sizes_in(sizes: Mapping[str, int], region: Region) -> dict[str, int]:
    """Return the lengths that some dimensions have in a region."""
    return {dim: len(range(size)[region.get(dim, slice(None))]) for dim, size in sizes.items()}


def vacated(dataset: xr.Dataset, names: Iterable[Hashable]) -> xr.Dataset:
    """Put a mere number in place of some variables. Their order says whose history a file has."""
    return dataset.assign(dict.fromkeys(names, 0))
