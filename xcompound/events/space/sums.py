"""Weighted sums over the cells of each region, which read only the chunks that a region touches."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from math import prod
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from xcompound.kernels import Array

TERM = "__term"
SUMMED = "__region"
_VALUES_AT_ONCE = 2**20
_SUMS_IN_CHUNK = 2**22

# What is to be summed: it turns values into one array of their shape for each term.
Terms: TypeAlias = Callable[[Array], Sequence[Array]]


class Members(NamedTuple):
    """The cells of one region, by flat position, and their weights."""

    cells: Array
    weights: Array


def weighted_sums(
    values: xr.Variable, regions: Sequence[Members], sizes: dict[Hashable, int], terms: Terms
) -> xr.Variable:
    """Return Σ wᵢ term(xᵢ), with `SUMMED` and `TERM` last in place of the cells along `sizes`."""
    if not sizes:  # a single station
        sizes = {SUMMED: 1}
        values = values.set_dims([*values.dims, SUMMED])
    others = [dim for dim in values.dims if dim not in sizes]
    if values.chunks:
        sums = _lazy_sums(values.transpose(*others, *sizes).data, regions, len(sizes), terms)
    else:
        by_region = [_eager_sums(values, members, sizes, terms) for members in regions]
        sums = np.stack(by_region, -2)
    return xr.Variable([*others, SUMMED, TERM], sums)


def cropped(
    values: xr.Variable, members: Members, sizes: dict[Hashable, int]
) -> tuple[xr.Variable, tuple[Array, ...]]:
    """Return the rows and columns that a region spans, last, and where its cells lie in them."""
    places = np.unravel_index(members.cells, tuple(sizes.values()))
    spans = [slice(along.min(), along.max() + 1) if along.size else slice(1) for along in places]
    window = values.isel(dict(zip(sizes, spans, strict=True))).transpose(..., *sizes)
    within = (along - (span.start or 0) for along, span in zip(places, spans, strict=True))
    return window, tuple(within)


def _eager_sums(
    values: xr.Variable, members: Members, sizes: dict[Hashable, int], terms: Terms
) -> Array:
    window, places = cropped(values, members, sizes)
    return _sums(window.values, places, members.weights, terms)


def _sums(values: Array, places: tuple[Array, ...], weights: Array, terms: Terms) -> Array:
    """Sum over some places along the last axes, a few at a time."""
    step = max(_VALUES_AT_ONCE // max(prod(values.shape[: -len(places)]), 1), 1)
    total: Any = 0
    for start in range(0, max(weights.size, 1), step):
        part = slice(start, start + step)
        key: Any = (..., *(along[part] for along in places))
        gathered = values[key]
        total += np.stack(
            [np.einsum("...i,i", term, weights[part]) for term in terms(gathered)], -1
        )
    return total


def _lazy_sums(values: Any, regions: Sequence[Members], space: int, terms: Terms) -> Any:
    """Sum a dask array over its last `space` axes, for as many regions at once as fit a chunk."""
    import dask.array as da
    from dask.delayed import delayed

    count = len(terms(np.zeros(1, values.dtype)))
    other_chunks = values.chunks[:-space]
    step = max(_SUMS_IN_CHUNK // max(count * prod(values.chunksize[:-space]), 1), 1)
    groups = []
    for start in range(0, len(regions), step):
        group = regions[start : start + step]
        add_up = partial(_chunk_sums, shape=(len(group), count), terms=terms, space=space)
        sums = [
            da.map_blocks(
                add_up,
                values.blocks[(*[slice(None)] * len(other_chunks), *block)],
                # As a key of their own, the weights go to each worker once, not with each task.
                delayed(parts, pure=True, traverse=False),
                drop_axis=range(len(other_chunks), values.ndim),
                new_axis=[len(other_chunks), len(other_chunks) + 1],
                chunks=(*other_chunks, len(group), count),
                meta=np.empty((0,) * (len(other_chunks) + 2)),
            )
            for block, parts in _by_chunk(group, values.chunks[-space:]).items()
        ]
        groups.append(da.stack(sums).sum(0) if len(sums) > 1 else sums[0])
    return da.concatenate(groups, -2)


_Parts: TypeAlias = dict[int, Members]  # of some regions, by their number, within one chunk


def _by_chunk(
    regions: Sequence[Members], chunks: tuple[tuple[int, ...], ...]
) -> dict[tuple[int, ...], _Parts]:
    """Return the parts of the regions in each chunk that has any, or else the first chunk."""
    parts: dict[tuple[int, ...], _Parts] = {}
    for number, members in enumerate(regions):
        for block, part in _split(members, chunks):
            parts.setdefault(block, {})[number] = part
    return parts or {(0,) * len(chunks): {}}


def _split(
    members: Members, chunks: tuple[tuple[int, ...], ...]
) -> Iterator[tuple[tuple[int, ...], Members]]:
    """Yield each chunk that a region touches, and the region's cells by their position in it."""
    counts = [len(lengths) for lengths in chunks]
    places = np.unravel_index(members.cells, [sum(lengths) for lengths in chunks])
    chunk = np.zeros_like(members.cells)
    within = np.zeros_like(members.cells)
    for along, lengths in zip(places, chunks, strict=True):
        starts = np.cumsum([0, *lengths])
        block = np.searchsorted(starts, along, "right") - 1
        chunk = chunk * len(lengths) + block
        within = within * np.diff(starts)[block] + along - starts[block]
    order = np.argsort(chunk, kind="stable")
    for part in np.split(order, 1 + np.flatnonzero(np.diff(chunk[order]))) if order.size else ():
        numbers = tuple(map(int, np.unravel_index(chunk[part[0]], counts)))
        yield numbers, Members(within[part], members.weights[part])


def _chunk_sums(
    values: Array, parts: _Parts, *, shape: tuple[int, int], terms: Terms, space: int
) -> Array:
    sums = np.zeros((*values.shape[:-space], *shape))
    for number, members in parts.items():
        places = np.unravel_index(members.cells, values.shape[-space:])
        sums[..., number, :] = _sums(values, places, members.weights, terms)
    return sums
