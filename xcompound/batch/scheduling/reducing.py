"""Copying PET and soil moisture to scratch in place of the variables that they are made of."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain, starmap
from typing import Any

import numpy as np

from xcompound.batch.blocks import Reader, Source, Stored
from xcompound.batch.job import Outline
from xcompound.batch.names import TIME, Key, Region, Sizes
from xcompound.batch.scheduling.plan import TilePlan, make_plan
from xcompound.batch.scheduling.tiles import orders_of
from xcompound.chunking.land import Land
from xcompound.errors import SettingError
from xcompound.indices.tiling.job import PART_VALUES
from xcompound.indices.tiling.survey import is_worth_reducing
from xcompound.kernels import Array
from xcompound.storage.places import Place

# The chunks of two variables may end on different days, as those of hours and of running totals
# do. A slab then reads a further chunk of one of them, which matters the less the longer it is.
_CHUNKS_JOINED = (1, 2, 4, 8, 16, 32)
_FEW_MORE_READS = 1.04
_MOST_MORE_READS = 1.5  # beyond this, copying every variable costs less
_CONVERTING = 2  # copies of a part that exist while it is reduced


@dataclass(frozen=True)
class _Together(Stored):
    """Variables that one task holds at once, and the further memory that it needs."""

    room: int = 0

    @property
    def overhead(self) -> int:
        return self.room

    def slab_room(self, memory: int) -> int:
        return memory - self.room  # since later passes hold only the series


def with_reductions(
    plan: TilePlan, work: Outline, sizes: Sizes, stored: Mapping[str, Stored], memory: int
) -> TilePlan:
    """Return a plan that reduces each series whose variables it would copy, if memory allows."""
    slabs = dict(plan.slabs)
    bundles: dict[Key, list[Key]] = {}
    needs = [plan.memory]
    reads = [plan.reads]
    cell_bytes = work.cell_bytes
    for key, reducer in work.job.reducers.items():
        names = [str(name) for _, name in reducer.ingredients]
        if not is_worth_reducing(reducer.ingredients, work.survey.direct):
            continue
        cut = {dim for dim in reducer.field.sizes if dim in sizes}
        if any(name not in plan.slabs or stored[name].chunks.keys() != cut for name in names):
            continue
        companions = [
            other
            for other in _read_with(work, key)
            if str(other[1]) in plan.slabs and not any(other in each for each in bundles.values())
        ]
        read = {name: stored[name] for name in [*names, *(str(name) for _, name in companions)]}
        result_bytes = _nbytes(work, key) // math.prod(sizes[dim] for dim in cut)
        if reduced := _plan_slabs(plan, read, result_bytes, sizes, cell_bytes, memory):
            bundles[key] = [key, *companions]
            slabs |= {str(name): reduced.slabs[""] for _, name in bundles[key]}
            needs.append(reduced.memory)
            reads.append(reduced.reads)
    if not bundles:
        return plan
    copied = [key for key in work.survey.needs(bundles) if key in bundles or not key[0]]
    copied = [key for key in copied if str(key[1]) in slabs]
    return replace(
        plan,
        slabs={str(name): slabs[str(name)] for _, name in copied},
        memory=max(needs),
        scratch=sum(_nbytes(work, key) for key in copied),
        reads=max(reads),
        bundles=bundles,
    )


def _nbytes(work: Outline, key: Key) -> int:
    field = work.job.field_of(key)
    return field.dtype.itemsize * math.prod(field.sizes.values())


def _read_with(work: Outline, key: Key) -> list[Key]:
    """Return the variables that tiles need as they are, and that reading for a series gives."""
    reducer = work.job.reducers[key]
    origins = [work.sources[ingredient].origin for ingredient in reducer.ingredients]
    return [
        other
        for other in work.survey.direct
        if not other[0] and work.sources[other].origin in origins
        if list(work.job.fields[other].sizes) == list(reducer.field.sizes)
    ]


def _plan_slabs(
    plan: TilePlan,
    read: Mapping[str, Stored],
    result_bytes: int,
    sizes: Sizes,
    cell_bytes: int,
    memory: int,
) -> TilePlan | None:
    """Plan the slabs, named "", in which variables are read together, unless that does not pay."""
    variables = list(read.values())
    chunks = {
        dim: min((variable.chunks[dim] for variable in variables), key=len)
        for dim in variables[0].chunks
    }
    itemsize = sum(variable.itemsize for variable in variables)
    part = min(PART_VALUES, math.prod(map(sum, chunks.values())))
    room = max(variable.overhead for variable in variables) + _CONVERTING * itemsize * part
    best = None
    more_reads = math.inf
    for count in _CHUNKS_JOINED:
        joined = np.add.reduceat(chunks[TIME], range(0, len(chunks[TIME]), count))
        together = _Together(chunks | {TIME: tuple(joined.tolist())}, itemsize + result_bytes, room)
        try:
            option = make_plan(
                sizes, {"": together}, cell_bytes, memory, tile=plan.tiles.shape, staged=True
            )
        except SettingError:  # it does not fit
            break
        edges = option.slabs[""].edges
        best = replace(option, reads=max(variable.reads(edges) for variable in variables))
        more_reads = max(
            variable.reads(edges) / variable.reads(plan.slabs[name].edges)
            for name, variable in read.items()
        )
        if more_reads <= _FEW_MORE_READS:
            break
    return best if more_reads <= _MOST_MORE_READS else None


@dataclass(frozen=True)
class Bundle:
    """Hands out readers of a reduced series, and of the variables after it in `keys`.

    `folder` is the run's, in which workers find its job.
    """

    work: Outline
    keys: Sequence[Key]
    folder: Place

    def reader(self, region: Region) -> Any:
        """Return a function that reads the region: of the one series, or as a list of several."""
        readers = [(keys, source.reader(region)) for keys, source in self._sources]
        return partial(_reduce, self.folder, self.keys, region, readers)

    @cached_property
    def _sources(self) -> list[tuple[list[Key], Source]]:
        """The variables to read, with those that one reading of the files gives as a stack."""
        sources = self.work.sources
        series, *companions = self.keys
        by_origin: dict[Hashable, list[Key]] = defaultdict(list)
        for key in dict.fromkeys([*self.work.job.reducers[series].ingredients, *companions]):
            by_origin[sources[key].origin].append(key)
        return [
            (keys, Source.stacked([sources[key] for key in keys])) for keys in by_origin.values()
        ]


def _reduce(
    folder: Place, keys: Sequence[Key], region: Region, readers: Sequence[tuple[list[Key], Reader]]
) -> Array | Land | list[Array | Land]:
    series, *companions = keys
    kept: dict[Key, Array] = {}

    def read_stack(stacked: list[Key], read: Reader) -> Iterable[tuple[Key, Array]]:
        arrays = dict(zip(stacked, read() if len(stacked) > 1 else [read()], strict=True))
        kept.update((key, arrays[key]) for key in companions if key in arrays)
        return arrays.items()

    one_by_one = chain.from_iterable(starmap(read_stack, readers))
    values = orders_of(folder).job.reduce(series, region, one_by_one)
    return [values, *(kept[key] for key in companions)] if companions else values
