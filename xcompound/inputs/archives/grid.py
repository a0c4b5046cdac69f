"""The cells that all files share, and where each file keeps them."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import xarray as xr

from xcompound.errors import InputError, listing
from xcompound.grid.coordinates import AXES, axis_of
from xcompound.grid.crs import is_grid_mapping
from xcompound.grid.matching import differ, identifiers, is_identifier, locate
from xcompound.kernels import Array
from xcompound.warning import warn


class Cells(NamedTuple):
    """A variable's dimensions beside time in one file, and the coordinates along them."""

    sizes: dict[Hashable, int]
    coords: dict[Hashable, xr.Variable]
    vertical: frozenset[Hashable]


@dataclass
class SharedCells:
    """The coordinates of the cells, each as in the first file that had it.

    Along the dimensions that are `tiled`, a file may hold only some of them.
    """

    coords: dict[Hashable, xr.Variable] = field(default_factory=dict)
    sizes: dict[Hashable, int] = field(default_factory=dict)
    tiled: set[Hashable] = field(default_factory=set)
    _origins: dict[Hashable, str] = field(default_factory=dict)
    _horizontal: set[Hashable] = field(default_factory=set)
    _unchecked: set[Hashable] = field(default_factory=set)

    def copy(self) -> "SharedCells":
        """Return a copy, on which a file's cells can be tried without changing this grid."""
        return SharedCells(*(part.copy() for part in vars(self).values()))

    def tile(self, dim: Hashable, axis: xr.Variable, label: str) -> None:
        """Fix the axis of a mosaic, whose first file is `label`."""
        self.coords[dim] = axis
        self.sizes[dim] = axis.size
        self._origins[dim] = label
        self.tiled.add(dim)

    def spellings(self, cells: Cells) -> dict[Hashable, Hashable]:
        """Return the grid's own names for a file's latitude and longitude, where they differ."""
        ours = _axes(self.coords)
        return {
            name: ours[axis]
            for axis, name in _axes(cells.coords).items()
            if axis in ours and name not in self.coords and ours[axis] not in cells.coords
        }

    def align(self, cells: Cells, label: str, *, weather: bool) -> dict[Hashable, Array]:
        """Add a file's cells to the grid, and return their order where it differs from the grid's.

        The order along a dimension gives the position in the file of each of the grid's cells, or
        -1. With `weather`, the variable has a role, and must lie on the same cells as the others
        that have. Any other variable need only not conflict with them.
        """
        names = self.spellings(cells)
        sizes = {names.get(dim, dim): size for dim, size in cells.sizes.items()}
        coords = {
            names.get(name, name): xr.Variable(
                [names.get(dim, dim) for dim in coordinate.dims], coordinate.data, coordinate.attrs
            )
            for name, coordinate in cells.coords.items()
        }
        if weather:
            self._check_dims(set(sizes) - cells.vertical, label)
        orders = {}
        counters = set()  # dimensions whose own coordinate merely numbers the cells
        for dim, size in sizes.items():
            if dim in self.tiled and dim in coords:
                orders[dim] = self._order_in_tile(dim, coords[dim], label)
                continue
            seen = self._origins.setdefault(dim, label) != label
            if self.sizes.setdefault(dim, size) != size:
                raise self._differs(dim, label, f"{size} values", f"{self.sizes[dim]} values")
            keys = identifiers(dim, self.coords, coords) if seen else []
            if keys and (order := self._order(keys, coords, label)) is not None:
                orders[dim] = order
            counters |= {dim} if keys and dim not in keys else set()
            shared = any(dim in coords[name].dims for name in coords if name in self.coords)
            if weather and seen and size > 1 and not shared:
                self._warn_unchecked(dim, label)
        for name, coordinate in coords.items():
            if self.tiled & orders.keys() & set(coordinate.dims):
                if name not in self.tiled:
                    self._enter_tile(name, coordinate, orders, label)
            elif name not in counters or name not in self.coords or axis_of(name, coordinate.attrs):
                self._enter(name, coordinate.isel(orders, missing_dims="ignore"), label)
        return orders

    def _check_dims(self, dims: set[Hashable], label: str) -> None:
        if not (dims <= self._horizontal or self._horizontal <= dims):
            first = self._origins[min(self._horizontal - dims, key=str)]
            raise InputError(
                f"{label} and {first} are on different grids: their cells are along "
                f"{listing(sorted(dims, key=str))} and {listing(sorted(self._horizontal, key=str))}"
                ". Regrid or rename one of them, or open them apart."
            )
        self._horizontal |= dims

    def _order(
        self, keys: list[Hashable], coords: Mapping[Hashable, xr.Variable], label: str
    ) -> Array | None:
        """Return the place in a file of each of the grid's cells, or None if that is its own."""
        if all(np.array_equal(coords[key].values, self.coords[key].values) for key in keys):
            return None
        wanted = [self.coords[key].values for key in keys]
        order = locate(keys, [coords[key] for key in keys], wanted)
        if (order < 0).any():
            absent = ", ".join(str(self.coords[key].values[order < 0][0]) for key in keys)
            raise self._differs(keys[0], label, f"no {absent}", "it")
        return order if (order != np.arange(order.size)).any() else None

    def _order_in_tile(self, dim: Hashable, axis: xr.Variable, label: str) -> Array:
        if np.array_equal(axis.values, self.coords[dim].values):  # which may have -180 and 180
            return np.arange(axis.size)
        places = locate([dim], [self.coords[dim]], [axis.values.astype(float)])
        if (places < 0).any():
            raise self._differs(dim, label, f"{axis.values[places < 0][0]}", "no such value")
        order = np.full(self.sizes[dim], -1)
        order[places] = np.arange(places.size)
        return order

    def _enter_tile(
        self, name: Hashable, part: xr.Variable, orders: dict[Hashable, Array], label: str
    ) -> None:
        """Fill in a tile's share of a coordinate, such as the latitudes of a projected grid."""
        if part.dtype.kind not in "fiu":
            return
        placed = part.isel(orders, missing_dims="ignore")
        for dim in self.tiled.intersection(part.dims):
            placed = placed.where(xr.Variable([dim], orders[dim] >= 0))
        self._origins.setdefault(name, label)
        known = self.coords.setdefault(name, placed)
        if set(placed.dims) == set(known.dims):
            self.coords[name] = known.fillna(placed)
        self._enter(name, placed.fillna(known), label)

    def _enter(self, name: Hashable, incoming: xr.Variable, label: str) -> None:
        """Add a coordinate to the grid, or refuse it if it contradicts the one that is there."""
        self._origins.setdefault(name, label)
        known = self.coords.setdefault(name, incoming)
        if known is incoming:
            return
        if is_grid_mapping(incoming):
            for key in known.attrs.keys() & incoming.attrs.keys():
                ours = np.asarray(known.attrs[key])
                theirs = np.asarray(incoming.attrs[key])
                numbers = ours.dtype.kind in "fiu" and theirs.dtype.kind in "fiu"
                if numbers and ours.size == theirs.size and not np.allclose(ours, theirs, 1e-4):
                    raise self._differs(name, label, f"{key} {theirs}", f"{key} {ours}")
        elif axis_of(name, known.attrs) or name in incoming.dims or is_identifier(name, incoming):
            if set(incoming.dims) != set(known.dims):
                raise self._differs(name, label, f"dimensions {incoming.dims}", f"{known.dims}")
            theirs = incoming.transpose(*known.dims).values
            if (
                not np.array_equal(theirs, known.values)
                and (apart := differ(name, known, incoming)).any()
            ):
                raise self._differs(name, label, f"{theirs[apart][0]}", f"{known.values[apart][0]}")

    def _warn_unchecked(self, dim: Hashable, label: str) -> None:
        if dim not in self._unchecked:
            self._unchecked.add(dim)
            warn(
                f"{label} and {self._origins[dim]} share no names or places along {dim!r}, so they "
                "are joined by position. Give both a coordinate that identifies each cell."
            )

    def _differs(self, name: Hashable, label: str, actual: str, expected: str) -> InputError:
        return InputError(
            f"{label} and {self._origins[name]} are on different grids or stations: {name!r} has "
            f"{actual} in the first and {expected} in the second. Bring them to the same cells, or "
            "open them apart."
        )


def _axes(coords: Mapping[Hashable, xr.Variable]) -> dict[str, Hashable]:
    """Return the name of the latitude and of the longitude, the usual spellings first."""
    names: dict[str, Hashable] = {}
    for name, coordinate in coords.items():
        axis = axis_of(name, coordinate.attrs)
        if axis and (axis not in names or str(name).lower() in AXES[axis]):
            names[axis] = name
    return names
