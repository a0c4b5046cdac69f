"""Making a new store and extending a finished one, from the checks to the last rename."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import xarray as xr

from xcompound.batch import identity, store, workspace
from xcompound.batch.conventions import describe
from xcompound.batch.execution import Execution, Tally
from xcompound.batch.extension import Extension, step_numbers
from xcompound.batch.job import Groups, Outline, outline
from xcompound.batch.plan import TIME, Plan, Sizes, make_plan
from xcompound.batch.report import Report, Voice, describe_plan, status_table
from xcompound.batch.request import Inputs, new_request, stored_request
from xcompound.batch.tiles import Orders
from xcompound.batch.workers import Workers
from xcompound.calendars.timeline import Frequency, Timeline
from xcompound.errors import InputError, SettingError, listing
from xcompound.grid.regions import SEAM
from xcompound.warning import collecting, warn


@dataclass(frozen=True)
class Builder:
    """Where and by whom an output is made. `unpacked` is for the members of ZIP files."""

    output: Path
    scratch: Path
    unpacked: Path
    workers: Workers
    voice: Voice
    dry_run: bool

    def create(
        self,
        indices: Any,
        inputs: Inputs,
        settings: Mapping[str, Any],
        *,
        fit: Any,
        save_fit: bool,
        overwrite: bool,
        tile_cells: int | None,
    ) -> Report:
        """Make the output, or what is left of it to make."""
        output, root = self.output, workspace.workspace_of(self.output)
        finished = self.finished()
        request, fits = new_request(
            indices, {**settings, "variables": inputs.variables}, fit, output
        )
        dataset, origin = inputs.open(output, self.unpacked, self.workers.spare, tile_cells)
        work = outline(dataset, request)
        dates = dataset.indexes[TIME]
        made_from = {
            "inputs": origin,
            "dates": identity.digest([dates[0], dates[-1], len(dates)]),
            "reading options": identity.digest(inputs.options),
            "settings": identity.digest([work.settings, save_fit]),
            "fits": identity.digest(fits),
        }
        if finished and not overwrite:
            _check_same(f"{output} was made", finished["made_from"], made_from)
            return self._unchanged(finished)

        manifest = {"made_from": made_from | {"store formats": store.FORMAT}}
        earlier = workspace.read_manifest(root) or {}
        if "made_from" in earlier and not overwrite:
            _check_same(f"{root} holds a run begun", earlier["made_from"], manifest["made_from"])
        # A run that goes on keeps its tiles, whatever memory it has now.
        tile = None if overwrite else earlier.get("tile")
        groups = {g: describe(r, work.job) for g, r in work.results.items() if save_fit or not g}
        plan, words = self._plan(work, groups, tile, tile_cells)
        if self.dry_run:
            return Report(output, "planned", tiles=len(plan.tiles), plan=words)

        folder = workspace.claim(root, manifest | {"tile": plan.tiles.shape})
        if finished:  # it would otherwise pass for the result of this run, should that be killed
            workspace.remove(output, root)
        store.lay_out(folder, groups, plan.tiles.shape)
        written = [(g, name) for g, r in groups.items() for name in r if r[name].chunks]
        Orders(work.job, written).post(folder)
        tally = self._execute(plan, words, work, folder, manifest)
        frequencies = {label: work.results[""][label].frequency for label in request}
        record = {
            "made_from": made_from,
            "options": inputs.options,
            "settings": work.settings,
            "frequencies": frequencies,
            "fits": list(request) if save_fit else [],
            "tile": plan.tiles.shape,
            "time": _time_record(dataset, tally, next(iter(frequencies.values()))),
            "counts": tally.counts,
        }
        store.publish(folder, output, record)
        return self._done("written", plan, words, tally)

    def extend(self, indices: Any, inputs: Inputs, settings: Mapping[str, Any]) -> Report:
        """Add the input's new steps to the output."""
        output, record = self.output, self.finished()
        if record is None or output.is_file():
            raise SettingError(
                f"Only a finished zarr store can be extended, and {output} is none. Make or finish "
                "it first, without --extend."
            )
        inputs = _as_before(inputs, record["options"], output)
        shared = {**settings, "variables": inputs.variables}
        request = stored_request(indices, shared, record, output)
        with collecting() as found:
            whole, origin = inputs.open(output, self.unpacked, self.workers.spare, None)
        for topic in sorted(found.keys() - {SEAM}):  # the order of a store's cells is settled
            warn(found[topic], topic)
        extension = Extension(output, record)
        if (dataset := extension.select(whole)) is None:
            return self._unchanged(record)
        work = outline(dataset, request)
        added = work.results[""]
        extension.check_cells(added)
        plan, words = self._plan(work, {"": added}, extension.tile(work.cells), None)
        if self.dry_run:
            return Report(output, "planned", tiles=len(plan.tiles), plan=words)

        ends = step_numbers(dataset, record["time"]["frequency"])[[0, -1]].tolist()
        manifest = {"extends": [record, origin, inputs.options, ends, store.FORMAT]}
        folder = workspace.claim(workspace.workspace_of(output), manifest)
        splices = extension.lay_out(folder, added)
        Orders(work.job, [("", label) for label in request], output, splices).post(folder)
        tally = self._execute(plan, words, work, folder, manifest)
        old, new = record["time"], _time_record(dataset, tally, record["time"]["frequency"])
        time = old | {"last": new["last"], "complete": max(old["complete"], new["complete"])}
        extension.publish(folder, record | {"time": time})
        return self._done("extended", plan, words, tally)

    def finished(self) -> dict[str, Any] | None:
        """Return the output's record, or None if its place is free. Refuse anything else."""
        output = self.output
        record = store.read_record(output)
        if record is None and output.exists() and (output.is_file() or any(output.iterdir())):
            raise SettingError(
                f"{output} exists, and is not the output of a run. Choose another output, or "
                "remove it yourself: --overwrite replaces only what a run has made."
            )
        return record

    def _plan(
        self, work: Outline, groups: Groups, tile: Sizes | None, tile_cells: int | None
    ) -> tuple[Plan, str]:
        cells, memory = work.cells, self.workers.spare
        stored = {
            str(n): one.stored(cells) for (group, n), one in work.sources.items() if not group
        }
        sizes = {TIME: work.job.frames[""].sizes[TIME], **cells}
        plan = make_plan(sizes, stored, work.cell_bytes, memory, tile_cells=tile_cells, tile=tile)
        inputs = {name: variable.nbytes for name, variable in stored.items()}
        return plan, describe_plan(plan, inputs, sum(r.nbytes for r in groups.values()), memory)

    def _execute(self, plan: Plan, words: str, work: Outline, folder: Path, manifest: Any) -> Tally:
        self.voice.say(words)
        execution = Execution(plan, work.sources, self.workers, self.scratch, self.voice)
        try:
            return execution.complete(folder, manifest)
        except InputError:
            if not any(folder.glob("tile-*")):  # nothing to keep from a run on the mended input
                workspace.discard(folder.parent)
            raise

    def _unchanged(self, record: Mapping[str, Any]) -> Report:
        if not self.dry_run:
            self._clear()
        return Report(self.output, "unchanged", status_table(record["counts"]))

    def _done(self, outcome: str, plan: Plan, words: str, tally: Tally) -> Report:
        self._clear()
        status, tiles = status_table(tally.counts), len(plan.tiles)
        return Report(
            self.output, outcome, status, tiles, tally.computed, tally.sea, words, tally.warnings
        )

    def _clear(self) -> None:
        workspace.discard(self.scratch)
        workspace.discard(workspace.workspace_of(self.output))


def _check_same(subject: str, earlier: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    if differ := [name for name in now if earlier.get(name) != now[name]]:
        raise SettingError(
            f"{subject} with other {' and '.join(differ)}. Choose another output, replace it with "
            "--overwrite (overwrite=True), or add new days to a finished store with --extend "
            "(extend=True)."
        )


def _as_before(inputs: Inputs, earlier: Mapping[str, Any], output: Path) -> Inputs:
    """Read new days as the store's were read. Only the files' own make-up may have changed."""
    given = json.loads(json.dumps(inputs.options))
    fixed = ("region", "recenter", "utc_offset")
    if differ := [n for n in fixed if n in given and given[n] != earlier.get(n)]:
        raise SettingError(
            f"{output} was made with another {listing(differ)}: {dict(earlier) or 'none'}. Leave "
            "it out, and the store's own applies."
        )
    options = {**earlier, **given}
    if isinstance(inputs.source, xr.Dataset):
        options = {
            name: options[name] for name in ("region", "recenter", "variables") if name in options
        }
    return replace(inputs, options=options)


def _time_record(dataset: xr.Dataset, tally: Tally, single: Frequency) -> dict[str, Any]:
    line = Timeline.of(dataset, single)
    numbers, row = (line.origin + line.position).tolist(), min(tally.last.values())
    ends = {"first": numbers[0], "last": numbers[-1]}
    ends["complete"] = numbers[row] if row >= 0 else numbers[0] - 1
    return {"frequency": line.frequency, "calendar": line.calendar, **ends}
