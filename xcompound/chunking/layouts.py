"""Partitions of an array into blocks, and the passes that turn slabs into tiles.

A slab holds a few time steps of many cells, and a tile all time steps of a few cells.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, product
from typing import TypeAlias

import numpy as np

from xcompound.kernels import Array

Numbers: TypeAlias = tuple[int, ...]  # a block's number along each axis
Box: TypeAlias = tuple[slice, ...]

# The files that make up one block. Beyond it a further pass costs less than the small reads do.
_MOST_READS = 512


@dataclass(frozen=True)
class Cut:
    """Blocks that cover an array or a part of it, given by their edges along each axis."""

    edges: tuple[tuple[int, ...], ...]

    @classmethod
    def of(cls, chunks: Sequence[Sequence[int]]) -> "Cut":
        """Return the cut into chunks of these lengths."""
        return cls(tuple((0, *accumulate(map(int, lengths))) for lengths in chunks))

    @property
    def sides(self) -> list[float]:
        """The mean length of a block along each axis."""
        return [(edges[-1] - edges[0]) / (len(edges) - 1) for edges in self.edges]

    def __len__(self) -> int:
        return math.prod(len(edges) - 1 for edges in self.edges)

    def __iter__(self) -> Iterator[Numbers]:
        return product(*(range(len(edges) - 1) for edges in self.edges))

    def box(self, place: Numbers) -> Box:
        """Return where a block lies."""
        pairs = zip(self.edges, place, strict=True)
        return tuple(slice(*edges[number : number + 2]) for edges, number in pairs)

    def under(self, box: Box) -> tuple[range, ...]:
        """Return the numbers, along each axis, of the blocks that overlap a box."""
        return tuple(
            range(
                max(bisect_right(edges, span.start) - 1, 0),
                min(bisect_left(edges, span.stop), len(edges) - 1),
            )
            for edges, span in zip(self.edges, box, strict=True)
        )

    def within(self, box: Box) -> "Cut":
        """Return the pieces into which the blocks cut a box."""
        return Cut(
            tuple(
                (span.start, *edges[numbers.start + 1 : numbers.stop], span.stop)
                for edges, span, numbers in zip(self.edges, box, self.under(box), strict=True)
            )
        )

    def joined(self, counts: Sequence[int]) -> "Cut":
        """Return the cut that merges `counts` neighbouring blocks along each axis."""
        pairs = zip(self.edges, counts, strict=True)
        return Cut(tuple((*edges[:-1:count], edges[-1]) for edges, count in pairs))


def as_slice(places: Array) -> Array | slice:
    """Return places as a slice if they follow each other, which spares a copy."""
    return places if (np.diff(places) != 1).any() else slice(int(places[0]), int(places[-1]) + 1)


def shape_of(box: Box) -> tuple[int, ...]:
    """Return the lengths of a box."""
    return tuple(span.stop - span.start for span in box)


def relative(box: Box, outer: Box) -> Box:
    """Return where a box lies in another."""
    pairs = zip(box, outer, strict=True)
    return tuple(slice(span.start - frame.start, span.stop - frame.start) for span, frame in pairs)


def route(slabs: Cut, tiles: Cut) -> list[Cut]:
    """Return the cuts from `slabs` to `tiles` inclusive. All but the last go to scratch.

    A tile has a piece in every slab, and both grow in number with the cells. So where the slabs
    are many, blocks of shapes in between keep the reads in proportion to the data.
    """
    growth = [tile / slab for slab, tile in zip(slabs.sides, tiles.sides, strict=True)]
    reads = math.prod(max(factor, 1) for factor in growth)
    passes = max(1, math.ceil(math.log(reads, _MOST_READS) - 1e-9))
    between = []
    for step in range(1, passes):
        longer = slabs.joined([max(1, round(factor ** (step / passes))) for factor in growth])
        wider = tiles.joined([max(1, int(factor ** (step / passes - 1))) for factor in growth])
        axes = zip(longer.edges, wider.edges, growth, strict=True)
        between.append(Cut(tuple(long if factor > 1 else wide for long, wide, factor in axes)))
    return [slabs, *between, tiles]
