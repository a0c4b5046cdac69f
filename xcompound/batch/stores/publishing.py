"""Making a draft the output, in place of any earlier one, so that a kill leaves no half of either.

On a file system that takes renames. In an object store the server copies the chunks, and the
root's metadata come last and go first: without them no reader finds a dataset. Meanwhile an
inventory in the output names the objects that are a run's, and no others are ever replaced.
"""

import json
from collections.abc import Callable, Iterable
from pathlib import Path

from xcompound.batch.exports import export_of
from xcompound.batch.stores import skeleton
from xcompound.batch.stores.skeleton import Files
from xcompound.batch.stores.workspace import DRAFT, new_folder, read_json, workspace_of
from xcompound.errors import SettingError
from xcompound.storage import places
from xcompound.storage.places import Place, Remote

_INVENTORY = ".xcompound-unfinished"


def check_free(output: Place) -> None:
    """Refuse an output that holds anything but what a killed run left of a store."""
    if places.kind(output) != "file":
        if isinstance(output, Path):
            is_free = not places.children(output)
        else:  # in some buckets a folder outlives its last object
            names = places.sizes(output).keys()
            ours = {_INVENTORY, *(read_json(output / _INVENTORY) or ())}
            is_free = names <= ours and not names & {"zarr.json", ".zgroup"}
        if is_free:
            return
    raise SettingError(
        f"{output} exists, and is not the output of a run. Choose another output, or "
        "remove it yourself: --overwrite replaces only what a run has made."
    )


def publish(
    folder: Place, output: Place, chunks: list[str], files: Files, check: Callable[[], None]
) -> None:
    """Make a run's draft the output, from its chunks and the rest of its `files`.

    `check` raises unless whatever is in the output's place may go. That goes only now.
    """
    draft = folder / DRAFT
    if isinstance(output, Remote):
        check()
        _remove(output)
        _write_inventory(output, [*chunks, *files])
        add(folder, output, chunks, files)
        return
    # Writes that a kill cut short leave files, and so do tiles that were since done again.
    places.delete(draft, places.sizes(draft).keys() - set(chunks))
    _write(draft, files, folder)
    whole = Path(places.path_of(draft))
    if export := export_of(output.name):
        whole = export.copy(whole, whole.parent / "export" / f"draft{output.suffix}")
    check()
    _swap(whole, output)


def _swap(new: Path, output: Path) -> None:
    """Give a file or folder the output's name. Only a file can replace another in one step."""
    if not (output.is_dir() or (output.exists() and new.is_dir())):
        new.replace(output)
        return
    aside = new_folder(workspace_of(output))
    aside.mkdir()
    old = output.rename(aside / output.name)
    try:
        new.rename(output)
    except BaseException:
        old.rename(output)
        raise
    places.delete_folder(aside)


def add(folder: Place, output: Place, chunks: list[str], files: Files) -> None:
    """Put a draft's chunks into a store, which reads as before until its root is replaced."""
    places.transfer(folder / DRAFT, output, chunks)
    _write(output, files, folder)


def shorten(folder: Place, output: Place, files: Files) -> None:
    """Give a store the metadata of a shorter one. The root's go first, as readers go by them."""
    for names in reversed(skeleton.in_stages(files)):
        places.write(output, {name: files[name] for name in names}, via=folder)


def _write(store: Place, files: Files, folder: Place) -> None:
    for names in skeleton.in_stages(files):
        places.write(store, {name: files[name] for name in names}, via=folder)


def tidy(output: Place) -> None:
    """Remove the inventory from a store that is whole."""
    if isinstance(output, Remote):
        places.delete(output, [_INVENTORY])


def _remove(output: Remote) -> None:
    if names := places.sizes(output).keys() - {_INVENTORY}:
        _write_inventory(output, names)
        for stage in reversed(skeleton.in_stages(names)):
            places.delete(output, stage)
        tidy(output)


def _write_inventory(output: Remote, names: Iterable[str]) -> None:
    places.write(output, {_INVENTORY: json.dumps(sorted(names)).encode()})
