"""Doing the tasks of a plan that are not done yet."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from xcompound.batch.blocks import Source
from xcompound.batch.job import Outline
from xcompound.batch.names import Key, Region
from xcompound.batch.scheduling.plan import TilePlan
from xcompound.batch.scheduling.progress import ProgressPrinter
from xcompound.batch.scheduling.reducing import Bundle
from xcompound.batch.scheduling.staging import Stage
from xcompound.batch.scheduling.tiles import compute_tile
from xcompound.batch.scheduling.workers import Pool, Workers
from xcompound.batch.stores.identity import READING
from xcompound.batch.stores.workspace import claim, read_json, receipts, write_json
from xcompound.chunking import pieces
from xcompound.chunking.layouts import Numbers
from xcompound.storage import places

_Pending = tuple[list[Numbers], list[list[list[Numbers]]]]
_STAGING = "staging.json"  # the warnings of the slabs, in a run's folder


@dataclass
class Tally:
    """The results of tiles, added up."""

    counts: dict[str, Any]
    last: dict[str, int]
    computed: int = 0
    sea: int = 0
    warnings: dict[str, str] = field(default_factory=dict)

    def add(self, result: Mapping[str, Any]) -> None:
        """Take in one tile."""
        for label, counts in result["counts"].items():
            self.counts[label] = np.add(self.counts.get(label, 0), counts).tolist()
        for name, row in result["last"].items():
            self.last[name] = max(self.last.get(name, -1), row)


@dataclass(frozen=True)
class Execution:
    """A plan, its inputs, and the workers that run it. `scratch` is where slabs are copied to."""

    plan: TilePlan
    work: Outline
    workers: Workers
    scratch: places.Place
    progress: ProgressPrinter

    @property
    def tiles(self) -> dict[str, Region]:
        """Each tile by the name of its task."""
        return {f"tile-{number}": tile for number, tile in enumerate(self.plan.tiles)}

    @property
    def _needs(self) -> list[Key]:
        """The variables and reduced series that a tile reads."""
        return self.work.survey.needs(self.plan.bundles)

    def complete(self, folder: places.Place, identity: Any) -> Tally:
        """Write every tile of the draft in a run's folder."""
        finished = receipts(folder, self.tiles)
        results = {task: finished.get(task, {}).get("result") for task in self.tiles}
        pending = [task for task, result in results.items() if not result]
        tally = Tally({}, {}, len(pending))
        done = len(results) - len(pending)
        if done:
            self.progress.say(f"Resuming: {done} of {len(results)} tiles are finished.")
        computed = self.run_tiles(compute_tile, pending, folder, identity, "Computing tiles", done)
        for result in computed:
            tally.sea += result["sea"]
            results[result["task"]] = result
        for result in results.values():
            tally.add(result)
        tally.warnings = warnings_of([*results.values()], folder)
        return tally

    def run_tiles(
        self,
        function: Callable[..., Any],
        names: Sequence[str],
        folder: places.Place,
        identity: Any,
        title: str,
        done: int = 0,
    ) -> Iterator[Any]:
        """Yield the results of a task such as `compute_tile` for some tiles, as they come."""
        if not names:
            return
        with self.workers.started() as pool:
            if pool.dashboard:
                self.progress.say(f"Dashboard: {pool.dashboard}")
            stages = self._stage(pool, folder, [identity, READING])
            sources = {key: stages.get(key) or self.work.sources[key] for key in self._needs}
            tiles = self.tiles

            def task_for(name: str) -> Callable[[], Any]:
                readers = {key: source.reader(tiles[name]) for key, source in sources.items()}
                return partial(function, folder, name, tiles[name], readers)

            tasks = map(task_for, names)
            yield from self.progress.track(pool.results(tasks), title, done, done + len(names))

    def _stage(self, pool: Pool, run: places.Place, identity: Any) -> dict[Key, Stage]:
        """Copy to scratch the variables that the plan reads in slabs, and return their copies."""
        slabs = self.plan.slabs
        tiles = self.plan.tiles
        if not slabs:
            return {}
        cuts = {name: layout.edges for name, layout in slabs.items()}
        folder = claim(self.scratch, [identity, pieces.FORMAT, tiles.edges, cuts])
        stages = {}
        for number, key in enumerate(self._needs):
            if key in self.plan.bundles or (not key[0] and key[1] in slabs):
                sizes = self.work.job.field_of(key).sizes
                stages[key] = Stage(folder, f"variable-{number}", sizes, slabs[str(key[1])], tiles)
        families = self._families(stages)
        pending = [_pending([*family.values()]) for family in families]
        total = sum(map(_blocks, families))
        left = sum(len(first) + sum(map(len, chain(*later))) for first, later in pending)
        done = total - left
        copies = self._copy(pool, run, families, pending)
        for _ in self.progress.track(copies, "Copying the input to scratch", done, total):
            pass
        copied = [result for stage in stages.values() for result in stage.results()]
        write_json(run / _STAGING, _merged(copied, "parts of the input"))
        return stages

    def _families(self, stages: Mapping[Key, Stage]) -> list[dict[Key, Stage]]:
        """Group the variables that one reading of the files gives, as far as memory allows."""
        families: dict[Any, dict[Key, Stage]] = defaultdict(dict)
        for series, keys in self.plan.bundles.items():
            families[series] = {key: stages[key] for key in keys}
        bundled = {key for family in families.values() for key in family}
        for key, stage in stages.items():
            if key in bundled:
                continue
            source = self.work.sources[key]
            cuts = tuple(cut.edges for cut in stage.cuts)
            slab = source.variable.dtype.itemsize * math.prod(stage.cuts[0].sides)
            fits = (len(families[source.origin, cuts]) + 1) * slab <= self.plan.memory
            families[(source.origin, cuts) if fits else key][key] = stage
        return [family for family in families.values() if family]

    def _copy(
        self,
        pool: Pool,
        run: places.Place,
        families: Sequence[Mapping[Key, Stage]],
        pending: Sequence[_Pending],
    ) -> Iterator[Any]:
        """Run the copying tasks, and yield their results.

        Variables that need several passes go one at a time, so that only one is in scratch twice.
        """
        together = []
        for family, (first, later) in zip(families, pending, strict=True):
            stages = [*family.values()]
            source: Source | Bundle
            if next(iter(family)) in self.plan.bundles:
                source = Bundle(self.work, list(family), run)
            else:
                source = Source.stacked([self.work.sources[key] for key in family])
            tasks = stages[0].first_tasks(source, [stage.key for stage in stages], first)
            if not later[0]:
                together.append(tasks)
                continue
            yield from pool.results(tasks)
            for stage, passes in zip(stages, later, strict=True):
                for step, left in enumerate(passes, start=1):
                    yield from pool.results(stage.later_tasks(step, left))
                    stage.clear(step - 1)
        yield from pool.results(chain(*together))


def _pending(stages: Sequence[Stage]) -> _Pending:
    """Return the slabs that any of a family lacks, and each one's blocks of the later passes."""
    by_stage = [stage.pending() for stage in stages]
    slabs = {place for passes in by_stage for place in passes[0]}
    return sorted(slabs), [passes[1:] for passes in by_stage]


def _blocks(family: Mapping[Key, Stage]) -> int:
    """Count a family's tasks. Its variables share those of the first pass."""
    first, *later, _ = next(iter(family.values())).cuts
    return len(first) + len(family) * sum(map(len, later))


def warnings_of(results: Sequence[Any], folder: places.Place) -> dict[str, str]:
    """Return the warnings of a run's tiles and slabs, by topic."""
    return _merged(results, "tiles") | (read_json(folder / _STAGING) or {})


def _merged(results: Sequence[Any], parts: str) -> dict[str, str]:
    """Return the first message of each topic, with the number of tasks that had one."""
    by_topic: dict[str, list[str]] = {}
    for result in results:
        for topic, message in (result or {}).get("warnings", {}).items():
            by_topic.setdefault(topic, []).append(message)
    where = f" (In {{}} of {len(results)} {parts}; figures are those of the first.)"
    return {
        topic: messages[0] + (where.format(len(messages)) if len(results) > 1 else "")
        for topic, messages in by_topic.items()
    }
