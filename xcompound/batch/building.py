"""Making a new store, from the checks to the last rename."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from xcompound.batch.comparison import compare_finished
from xcompound.batch.exports import CSV, export_of
from xcompound.batch.exports.tables import is_own_csv
from xcompound.batch.job import Outline, outline
from xcompound.batch.names import TIME, Groups, Key, Sizes, array_path
from xcompound.batch.origin import GuardedTask, InputChangedError, Origin
from xcompound.batch.report import Report, describe_plan, plan_html, status_table
from xcompound.batch.request import Inputs, new_request
from xcompound.batch.scheduling.execution import Execution, Tally
from xcompound.batch.scheduling.plan import TilePlan, make_plan
from xcompound.batch.scheduling.progress import ProgressPrinter
from xcompound.batch.scheduling.reducing import with_reductions
from xcompound.batch.scheduling.tiles import Orders
from xcompound.batch.scheduling.workers import Workers
from xcompound.batch.stores import identity, ownership, publishing, skeleton, store, workspace
from xcompound.batch.stores.conventions import describe
from xcompound.batch.stores.scratch import Scratch
from xcompound.batch.stores.skeleton import Files, ZarrFormat
from xcompound.calendars.timeline import Frequency, Timeline
from xcompound.errors import InputError, SettingError, listing
from xcompound.indices.catalogue import INDICES
from xcompound.indices.moving.stored import covariate_record, covariate_values
from xcompound.storage import places
from xcompound.storage.places import Place

COMPARING = "Comparing tiles with stored values"
_VERSIONS = "versions of the inputs"
# Notes in a run's folder: the record of the output that it replaces, and the memory of its tasks.
_REPLACES = "replaces.json"
_MEMORY = "memory.json"


@dataclass(frozen=True)
class Builder:
    """An output, and the workers that make it. `unpacked` is for the members of ZIP files."""

    output: Place
    scratch: Scratch
    unpacked: Path
    workers: Workers
    progress: ProgressPrinter
    dry_run: bool
    zarr_format: ZarrFormat | None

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
        """Make the output, or finish what an interrupted run began."""
        output = self.output
        root = workspace.workspace_of(output)
        export = export_of(output.name)
        zarr_format = self.zarr_format or 3
        request, fits, fit_files = new_request(
            indices, inputs.shared(settings), fit, output, self.unpacked, inputs.storage_options
        )
        replaced = self._replaces_csv(request, overwrite)
        finished = None if replaced else self.finished()
        if finished and overwrite:
            ownership.check_nothing_added(output, finished)
        dataset, origin, sources = inputs.open(
            output, self.unpacked, self.workers.spare, tile_cells
        )
        sources += fit_files
        work = outline(dataset, request, inputs.options.get("step"))
        # A finished zarr store stays one, whatever its name.
        if export and not (finished and not overwrite and places.kind(output) != "file"):
            export.check(work.results[""])
            save_fit = save_fit and export.holds_fits
        dates = dataset.indexes[TIME]
        made_from = {
            "inputs": origin,
            "dates": identity.digest([dates[0], dates[-1], len(dates)]),
            "reading options": identity.digest(inputs.options),
            "settings": identity.digest([work.settings, save_fit]),
            "fits": identity.digest(fits),
        }
        if covariates := covariate_values(request, dataset):
            made_from["covariates"] = identity.digest(covariates)
        earlier = workspace.read_manifest(root) or {}
        # An earlier release's record has no versions, and stands without them.
        before = {} if overwrite else (earlier if "made_from" in earlier else finished or {})
        versions = identity.of_versions(sources.files)
        if versions and _VERSIONS in before.get("made_from", [_VERSIONS]):
            made_from[_VERSIONS] = versions
        if finished and not overwrite and not _goes_on_replacing(root, finished, made_from):
            check_format(f"{output} was made", finished, zarr_format)
            _check_same(f"{output} was made", finished["made_from"], made_from)
            return self._unchanged(finished)

        version = store.version_for(zarr_format)
        named_format = {} if zarr_format == 3 else {"zarr_format": zarr_format}
        manifest: dict[str, Any] = {"made_from": made_from | {"store formats": version}}
        resumes = "made_from" in earlier and not overwrite
        read_otherwise = resumes and earlier.get("reading") != identity.READING
        if resumes:
            check_format(f"{root} holds a run begun", earlier, zarr_format)
            same = dict(manifest["made_from"])
            if read_otherwise and isinstance(inputs.source, xr.Dataset) and inputs.source.chunks:
                del same["inputs"]  # its graph has changed with the reading; the tiles will tell
            _check_same(f"{root} holds a run begun", earlier["made_from"], same)
        # A run that goes on keeps its tiles, whatever memory it has now.
        tile = None if overwrite else earlier.get("tile")
        groups = {
            group: describe(result, work.job.frames[""])
            for group, result in work.results.items()
            if save_fit or not group
        }
        plan, summary = self._plan(work, groups, tile, tile_cells)
        if self.dry_run:
            return Report(self._name, "planned", tiles=len(plan.tiles), plan=summary)

        manifest |= {"reading": identity.READING, "tile": plan.tiles.shape, **named_format}
        written = [
            (group, name)
            for group, result in groups.items()
            for name in result
            if result[name].chunks
        ]
        files = skeleton.lay_out(groups, plan.tiles.shape, zarr_format)
        orders = Orders(work.job, written, metadata=metadata_of(files, written))
        if read_otherwise:
            self._compare_tiles(self._execution(plan, work), orders, earlier, manifest)
        folder = workspace.claim(root, manifest)
        if finished:
            workspace.write_json(folder / _REPLACES, identity.digest(finished))
        array_metadata = {
            f"{path}/{name}": content
            for path, metadata in orders.metadata.items()
            for name, content in metadata.items()
        }
        places.write(folder / workspace.DRAFT, array_metadata)  # for a later run to compare tiles
        orders.post(folder)
        tally, chunks = self._execute(plan, summary, work, folder, manifest, sources)
        frequencies = {label: work.results[""][label].frequency for label in request}
        single = next(iter(frequencies.values()))
        record = {
            "made_from": made_from,
            "options": inputs.options,
            "settings": work.settings,
            "frequencies": frequencies,
            "fits": list(request) if save_fit else [],
            "tile": plan.tiles.shape,
            "time": time_record(dataset, tally, "daily" if "step" in inputs.options else single),
            "counts": tally.counts,
            "reading": identity.READING,
            **named_format,
            **covariate_record(request, dataset),
        }
        store.seal(files, store.attributes_of(record), record)
        replaces = overwrite or bool(finished)
        publishing.publish(
            folder, output, chunks, files, partial(self._check_place, request, replaces)
        )
        return self._done("written", plan, summary, tally)

    def finished(self) -> dict[str, Any] | None:
        """Return the output's record, or None if its place is free. Refuse anything else."""
        if (record := store.read_record(self.output)) is None:
            publishing.check_free(self.output)
        return record

    def _check_place(self, request: Mapping[str, Any], replaces: bool) -> None:
        """Refuse to publish over anything that has appeared meanwhile."""
        if not replaces:
            publishing.check_free(self.output)
        elif not self._replaces_csv(request, True) and (record := self.finished()):
            ownership.check_nothing_added(self.output, record)

    def _replaces_csv(self, request: Mapping[str, Any], overwrite: bool) -> bool:
        """Say whether the output is a run's CSV file, which has no record but its header."""
        output = self.output
        if (
            export_of(output.name) is not CSV
            or not isinstance(output, Path)
            or not output.is_file()
        ):
            return False
        if (ours := is_own_csv(output, [*request, *INDICES])) and not overwrite:
            raise SettingError(
                f"{output} exists, and CSV cannot say what it was made from. Choose another "
                "output, or replace it with --overwrite (overwrite=True)."
            )
        return ours

    @property
    def _name(self) -> Path | str:
        return self.output if isinstance(self.output, Path) else str(self.output)

    def _plan(
        self, work: Outline, groups: Groups, tile: Sizes | None, tile_cells: int | None
    ) -> tuple[TilePlan, str]:
        cells = work.cells
        memory = self._memory(work, tile)
        stored = {
            str(name): source.stored(cells)
            for (group, name), source in work.sources.items()
            if not group
        }
        sizes = {TIME: work.job.frames[""].sizes[TIME], **cells}
        plan = make_plan(sizes, stored, work.cell_bytes, memory, tile_cells=tile_cells, tile=tile)
        plan = with_reductions(plan, work, sizes, stored, memory)
        inputs = {name: variable.nbytes for name, variable in stored.items()}
        size = sum(result.nbytes for result in groups.values())
        return plan, describe_plan(plan, inputs, size, memory, self.scratch.folder)

    def _memory(self, work: Outline, tile: Sizes | None) -> int:
        """Return the memory of a task. Workers that have yet to start are taken to be as before."""
        spare = self.workers.spare
        if not self.workers.is_assumed:
            return spare
        if noted := workspace.read_note(workspace.workspace_of(self.output), _MEMORY):
            spare = noted
        return max(spare, math.prod(tile.values()) * work.cell_bytes) if tile else spare

    def _compare_tiles(self, execution: Execution, orders: Orders, old: Any, new: Any) -> None:
        """Adopt the tiles of a run with another `identity.READING`, if they come out the same."""
        root = workspace.workspace_of(self.output)
        folder = workspace.claim(root, old)
        orders.post(folder)
        done = list(workspace.receipts(folder, execution.tiles))
        for names in execution.run_tiles(compare_finished, done, folder, new, COMPARING):
            if names:
                raise InputError(
                    f"{root} holds a run begun by an earlier xcompound, whose finished tiles come "
                    f"out otherwise now, in {listing(names)}. Going on would join two different "
                    "readings of the input. Start again with --overwrite (overwrite=True)."
                )
        workspace.relabel(folder, new)

    def _execution(self, plan: TilePlan, work: Outline) -> Execution:
        return Execution(plan, work, self.workers, self.scratch.folder, self.progress)

    def _execute(
        self,
        plan: TilePlan,
        summary: str,
        work: Outline,
        folder: Place,
        manifest: Any,
        sources: Origin,
    ) -> tuple[Tally, list[str]]:
        """Do the tiles that are left. Return the results of all, and the names of their chunks."""
        self.progress.say(summary, plan_html(summary))
        workers = self.workers.wrapping(partial(GuardedTask, sources.roots))
        execution = replace(self._execution(plan, work), workers=workers)
        if not self.workers.is_assumed:
            workspace.write_json(folder / _MEMORY, self.workers.spare)
        try:
            with sources.unchanged():
                tally = execution.complete(folder, manifest)
        except InputChangedError:
            places.check_lock(folder)
            workspace.discard(folder.parent)
            workspace.discard(self.scratch.folder)
            raise
        except InputError:
            # Without a tile there is nothing to keep from a run on the mended input.
            if not any(name.startswith("tile-") for name in places.children(folder)):
                workspace.discard(folder.parent)
            raise
        return tally, workspace.delivered(folder, execution.tiles)

    def _unchanged(self, record: Mapping[str, Any]) -> Report:
        if not self.dry_run:
            self._clear()
        return Report(self._name, "unchanged", status_table(record["counts"]))

    def _done(self, outcome: str, plan: TilePlan, summary: str, tally: Tally) -> Report:
        self._clear()
        status = status_table(tally.counts)
        tiles = len(plan.tiles)
        return Report(
            self._name, outcome, status, tiles, tally.computed, tally.sea, summary, tally.warnings
        )

    def _clear(self) -> None:
        root = workspace.workspace_of(self.output)
        publishing.tidy(self.output)
        for folder in (self.scratch.folder, root / "scratch", root / "comparison", root):
            workspace.discard(folder)


def _goes_on_replacing(root: Place, finished: Any, made_from: Mapping[str, Any]) -> bool:
    """Say whether this run is one that began to overwrite a finished output, and was stopped."""
    if workspace.read_note(root, _REPLACES) != identity.digest(finished):
        return False
    return made_from.items() <= workspace.read_manifest(root)["made_from"].items()


def metadata_of(files: Files, written: list[Key]) -> dict[str, Files]:
    """Return the metadata of each array that tiles write, by its path."""
    paths = (array_path(group, name) for group, name in written)
    return {path: skeleton.metadata_of(files, path) for path in paths}


def check_format(subject: str, earlier: Mapping[str, Any], zarr_format: ZarrFormat) -> None:
    """Refuse another zarr format than that of a store's record or a run's manifest."""
    if (earlier_format := store.zarr_format_of(earlier)) != zarr_format:
        raise SettingError(
            f"{subject} in zarr format {earlier_format}, not {zarr_format}. Go on with "
            f"--zarr-format {earlier_format} (zarr_format={earlier_format}), or start again with "
            "--overwrite (overwrite=True)."
        )


def _check_same(subject: str, earlier: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    if differ := [name for name in now if earlier.get(name) != now[name]]:
        raise SettingError(
            f"{subject} with other {' and '.join(differ)}. Choose another output, replace it with "
            "--overwrite (overwrite=True), or add new days to a finished store with --extend "
            "(extend=True)."
        )


def time_record(dataset: xr.Dataset, tally: Tally, single: Frequency) -> dict[str, Any]:
    """Return the first and last steps' numbers, and the last at which every variable had data."""
    line = Timeline.of(dataset, single)
    numbers = (line.origin + line.position).tolist()
    row = min(tally.last.values())
    ends = {"first": numbers[0], "last": numbers[-1]}
    ends["complete"] = numbers[row] if row >= 0 else numbers[0] - 1
    weeks = {"weekday": line.step.weekday} if line.step.drifts else {}
    return {"frequency": line.frequency, "calendar": line.calendar, **weeks, **ends}
