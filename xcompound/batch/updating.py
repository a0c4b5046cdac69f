"""Extending a finished store by new steps, and revising its last ones."""

import json
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import xarray as xr

from xcompound.batch import revisions
from xcompound.batch.building import COMPARING, Builder, check_format, metadata_of, time_record
from xcompound.batch.comparison import Shared, compare_steps, objection
from xcompound.batch.extension import Extension, step_numbers
from xcompound.batch.job import Outline, outline
from xcompound.batch.names import TIME, Key
from xcompound.batch.report import Report
from xcompound.batch.request import Inputs, stored_request
from xcompound.batch.revisions import Revision, describe_revisions, find_revisions
from xcompound.batch.scheduling.execution import warnings_of
from xcompound.batch.scheduling.tiles import Orders
from xcompound.batch.stores import identity, publishing, store, workspace
from xcompound.errors import InputError, SettingError, listing
from xcompound.grid.regions import SEAM
from xcompound.indices.moving.stored import covariate_record
from xcompound.storage import places
from xcompound.storage.places import Place
from xcompound.warning import collecting, warn

_LOOKING = "Looking for revised data"


@dataclass(frozen=True)
class Updater(Builder):
    """A finished store, and the workers that add to it."""

    def extend(
        self, indices: Any, inputs: Inputs, settings: Mapping[str, Any], revise_from: Any
    ) -> Report:
        """Add the input's new steps to the output, and compute those from `revise_from` again."""
        output = self.output
        if places.kind(output) == "file" or (record := self.finished()) is None:
            raise SettingError(
                f"Only a finished zarr store can be extended, and {output} is none. Make or finish "
                "it first, without --extend."
            )
        zarr_format = self.zarr_format or store.zarr_format_of(record)
        check_format(f"{output} was made", record, zarr_format)
        inputs = as_before(inputs, record["options"], output)
        request = stored_request(indices, inputs.shared(settings), record, output)
        with collecting() as warnings:
            whole, origin, sources = inputs.open(output, self.unpacked, self.workers.spare, None)
        for topic in sorted(warnings.keys() - {SEAM}):  # the order of a store's cells is settled
            warn(warnings[topic], topic)
        extension = Extension(output, record).renumbered()
        record = dict(extension.record)
        if revise_from is not None:
            extension = extension.revised_from(revise_from, whole)
        is_revised = extension.record != record
        if (dataset := extension.select(whole)) is None:
            if not self.dry_run:
                self._report_revisions(extension, whole, request)
            return self._unchanged(record)
        kept = dict(extension.record)
        record = dict(kept)
        work = outline(dataset, request, inputs.options.get("step"))
        added = work.results[""]
        extension.check_cells(added)
        extension.check_settings(work.settings)
        record |= covariate_record(request, dataset, record)
        plan, summary = self._plan(work, {"": added}, extension.tile(work.cells), None)
        if self.dry_run:
            return Report(self._name, "planned", tiles=len(plan.tiles), plan=summary)

        ends = step_numbers(dataset, record["time"]["frequency"])[[0, -1]].tolist()
        version = store.version_for(zarr_format)
        manifest = {"extends": [record, origin, inputs.options, ends, version, identity.READING]}
        if versions := identity.of_versions(sources.files):
            manifest["extends"].append(versions)
        root = workspace.workspace_of(output)
        reading = record.get("reading")
        if reading != identity.READING or inputs.options != record["options"]:
            compared = self._compare_store(extension, extension.stored_part(whole), request)
            reading = identity.READING if compared else reading
        self._report_revisions(extension, whole, request)
        folder = workspace.claim(root, manifest)
        files, splices = extension.lay_out(added)
        written: list[Key] = [("", label) for label in request]
        extended = places.path_of(output)
        Orders(work.job, written, extended, splices, metadata_of(files, written)).post(folder)
        tally, chunks = self._execute(plan, summary, work, folder, manifest, sources)
        old = record["time"]
        new = time_record(dataset, tally, record["time"]["frequency"])
        time = old | {"last": new["last"], "complete": max(old["complete"], new["complete"])}
        store.seal(files, {}, record | {"time": time, "reading": reading})
        if is_revised:  # else a kill could leave some tiles revised, and others not
            shorter = extension.cut_back()
            store.seal(shorter, {}, kept)
            publishing.shorten(folder, output, shorter)
        publishing.add(folder, output, chunks, files)
        return self._done("extended", plan, summary, tally)

    def _compare_store(self, extension: Extension, dataset: xr.Dataset, request: Any) -> bool:
        """Refuse an input that no longer gives a store's values, and say if any were compared."""
        work, shared = self._shared(extension, dataset, request)
        compared = all(steps.dates for steps in shared.values())
        read_otherwise = extension.record.get("reading") != identity.READING
        if not compared and not read_otherwise:
            return False  # only options differ, and new files may need others
        results, warnings = self._compare(extension, work, shared, COMPARING)
        gaps = read_otherwise and any(topic.startswith("gaps") for topic in warnings)
        for label, steps in shared.items():
            frequency = extension.record["frequencies"][label]
            if reason := objection(results, label, steps, frequency, gaps):
                remedy = "" if steps.whole else " If in doubt, extend it from the whole record."
                if steps.dates and not gaps:
                    start = extension.needed_from()
                    remedy = (
                        f" If only the data were revised, give them from {start} on (--period), "
                        "or compute the revised steps again with --revise-from (revise_from=)."
                    )
                raise InputError(
                    f"{self.output} was made by an earlier xcompound or with other options, and "
                    f"{reason}. Extending it would join two different readings of the input. Make "
                    f"it again with --overwrite (overwrite=True), without --extend.{remedy}"
                )
        if not compared:
            warn(
                f"{self.output} was made by an earlier xcompound, and the input holds no stored "
                "step to show that it is read as it was then. Extend it once "
                "from the whole record, or make it again with --overwrite (overwrite=True).",
                "reading",
            )
        return compared

    def _report_revisions(self, extension: Extension, whole: xr.Dataset, request: Any) -> None:
        """Warn if the store's last year comes out otherwise now."""
        if (recent := extension.comparable_part(whole, years=1)) is None:
            return
        changes = self._revisions(extension, recent, request)
        # A change that reaches back half a year is more than preliminary data, and may be older.
        if any(2 * change.first < len(change.compared.dates) for change in changes):
            longer = extension.comparable_part(whole)
            if longer is not None and longer.sizes[TIME] > recent.sizes[TIME]:
                changes = self._revisions(extension, longer, request)
        if changes:
            can_revise = extension.can_revise_from(changes[0].date)
            warn(describe_revisions(changes, self.output, can_revise), revisions.TOPIC)

    def _revisions(self, extension: Extension, dataset: xr.Dataset, request: Any) -> list[Revision]:
        work, shared = self._shared(extension, dataset, request)
        if not any(steps.dates for steps in shared.values()):
            return []
        return find_revisions(self._compare(extension, work, shared, _LOOKING)[0], shared)

    def _shared(
        self, extension: Extension, dataset: xr.Dataset, request: Any
    ) -> tuple[Outline, dict[str, Shared]]:
        """Return the job that computes stored steps again, and which steps those are."""
        with collecting():  # the new steps raise their own warnings
            work = outline(dataset, request, extension.record["options"].get("step"))
        extension.check_cells(work.results[""])
        extension.check_settings(work.settings)
        return work, extension.shared_rows(dataset, work.results[""])

    def _compare(
        self, extension: Extension, work: Outline, shared: Mapping[str, Shared], title: str
    ) -> tuple[list[Any], dict[str, str]]:
        """Return the result of `compare_steps` for each tile, and their warnings."""
        plan, _ = self._plan(work, {}, extension.tile(work.cells), None)
        root = workspace.workspace_of(self.output) / "comparison"
        once = uuid.uuid4().hex  # a comparison is never resumed
        folder = workspace.claim(root, once)
        execution = self._execution(plan, work)
        rows = {label: (steps.stored, steps.rows) for label, steps in shared.items()}
        try:
            Orders(work.job, [], places.path_of(self.output)).post(folder)
            tasks = list(execution.tiles)
            compare = partial(compare_steps, rows)
            results = list(execution.run_tiles(compare, tasks, folder, [once], title))
            return results, warnings_of(results, folder)
        finally:
            places.check_lock(root)
            workspace.discard(root)
            workspace.discard(self.scratch.folder)


def as_before(inputs: Inputs, earlier: Mapping[str, Any], output: Place) -> Inputs:
    """Read new days with the store's options. Only those for the files' layout may change."""
    now = json.loads(json.dumps(inputs.options))
    fixed = ("region", "recenter", "utc_offset", "step")
    if differ := [name for name in fixed if name in now and now[name] != earlier.get(name)]:
        raise SettingError(
            f"{output} was made with another {listing(differ)}: {dict(earlier) or 'none'!s:.200}"
            ". Leave it out, and the store's own applies."
        )
    options = {**earlier, **now}
    if isinstance(inputs.source, xr.Dataset):
        options = {
            name: options[name]
            for name in ("region", "recenter", "variables", "step")
            if name in options
        }
    return replace(inputs, options=options)
