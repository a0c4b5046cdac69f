"""Turning a variable that is split by time into tiles, through files that survive a kill."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from typing import Any

from xcompound.batch.blocks import Reader, Source
from xcompound.batch.names import Region, Sizes
from xcompound.batch.scheduling.plan import BlockLayout
from xcompound.batch.scheduling.reducing import Bundle
from xcompound.batch.stores.workspace import read_json, receipts, sign_off
from xcompound.chunking.heap import widen_heap
from xcompound.chunking.land import Land
from xcompound.chunking.layouts import Box, Cut, Numbers, route
from xcompound.chunking.pieces import read_pieces, write_pieces
from xcompound.storage import places
from xcompound.storage.places import Place
from xcompound.warning import collecting


@dataclass(frozen=True)
class Stage:
    """The copy of one variable, as files in `folder` whose names start with `key`."""

    folder: Place
    key: str
    sizes: Sizes
    slabs: BlockLayout
    tiles: BlockLayout

    @cached_property
    def cuts(self) -> list[Cut]:
        """The blocks that each pass writes, and last the tiles."""
        return route(self.slabs.cut(self.sizes), self.tiles.cut(self.sizes))

    def pending(self) -> list[list[Numbers]]:
        """Return, for each pass, the blocks that are needed and not written."""
        passes: list[list[Numbers]] = []
        needed = set(self.cuts[-2])
        for step in reversed(range(len(self.cuts) - 1)):
            tasks = {_task(self.key, step, at): at for at in sorted(needed)}
            done = receipts(self.folder, tasks)
            left = [at for task, at in tasks.items() if task not in done]
            passes.insert(0, left)
            if step:
                under = {self.cuts[step - 1].under(self.cuts[step].box(at)) for at in left}
                needed = {at for numbers in under for at in product(*numbers)}
        return passes

    def first_tasks(
        self, source: Source | Bundle, keys: Sequence[str], left: Iterable[Numbers]
    ) -> Iterator[Callable[[], Any]]:
        """Yield the tasks that copy some slabs, of the stages `keys`, which are cut alike."""
        for place in left:
            read = source.reader(dict(zip(self.sizes, self.cuts[0].box(place), strict=True)))
            yield self._writer([_task(key, 0, place) for key in keys], 0, place, read)

    def later_tasks(self, step: int, left: Iterable[Numbers]) -> Iterator[Callable[[], Any]]:
        """Yield the tasks that write some blocks of a pass, from those of the one before."""
        for place in left:
            read = self._reader(step - 1, self.cuts[step].box(place))
            yield self._writer([_task(self.key, step, place)], step, place, read)

    def clear(self, step: int) -> None:
        """Remove the files of a pass, once the next has been written."""
        for place in self.cuts[step]:
            _file(self.folder, _task(self.key, step, place)).unlink(missing_ok=True)

    def results(self) -> list[Any]:
        """Return the warnings from reading each slab, even if its file has been cleared."""
        files = [self.folder / f"{_task(self.key, 0, at)}.json" for at in self.cuts[0]]
        return [receipt and receipt["result"] for receipt in places.each(read_json, files)]

    def reader(self, tile: Region) -> Reader:
        """Return a function that reads a tile back."""
        box = tuple(tile.get(dim, slice(0, size)) for dim, size in self.sizes.items())
        return self._reader(len(self.cuts) - 2, box)

    def _reader(self, step: int, box: Box) -> Reader:
        tasks = [_task(self.key, step, place) for place in product(*self.cuts[step].under(box))]
        return partial(_read, self.folder, tasks, box)

    def _writer(
        self, tasks: list[str], step: int, place: Numbers, read: Reader
    ) -> Callable[[], Any]:
        pieces = self.cuts[step + 1].within(self.cuts[step].box(place))
        return partial(stage, self.folder, tasks, pieces, read)


def stage(folder: Place, tasks: Sequence[str], pieces: Cut, read: Reader) -> None:
    """Write one block, or one for each of several variables that are read as a stack."""
    widen_heap()
    with collecting() as warnings:
        values = read()
    for task, block in zip(tasks, [values] if len(tasks) == 1 else values, strict=True):
        write_pieces(_file(folder, task), block, pieces)
        sign_off(folder, task, [_file(folder, task)], {"warnings": warnings})
        warnings = {}  # so that they count once


def _task(key: str, step: int, place: Numbers) -> str:
    return "-".join(map(str, (key, step, *place)))


def _read(folder: Place, tasks: Sequence[str], box: Box) -> Land:
    return read_pieces((_file(folder, task) for task in tasks), box)


def _file(folder: Place, task: str) -> Place:
    return folder / f"{task}.slab"
