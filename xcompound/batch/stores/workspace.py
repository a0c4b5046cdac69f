"""The folder in which a store is built, and the receipts for the work that is done there.

The workers of a killed run may live on. They know their folder by a name that is random, and the
next run renames it before it looks inside: whatever they still write goes elsewhere. A prefix in
an object store cannot be renamed. There a worker looks at its run's lock before it writes, and
only a run that computes the same values goes on under the same prefix.
"""

import json
import re
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

from xcompound.storage import places
from xcompound.storage.places import Place, Remote

DRAFT = "draft"  # the store that is being written, within a run's folder
_RUN = re.compile(r"run-[0-9a-f]{32}")
_MANIFEST = "manifest.json"

_Place = TypeVar("_Place", bound=Place)


def workspace_of(output: _Place) -> _Place:
    """Return the folder that holds an output until it is finished."""
    return output.parent / f"{output.name}.unfinished"  # type: ignore[return-value]


def read_manifest(root: Place) -> Any:
    """Return what an unfinished run said of itself, or None if there is no such run."""
    return read_note(root, _MANIFEST)


def read_note(root: Place, name: str) -> Any:
    """Return a JSON file in the folder of an unfinished run, or None if there is none."""
    folder = _unfinished(root)
    return folder and read_json(folder / name)


def claim(root: _Place, manifest: Any) -> _Place:
    """Return a folder for a run, holding the work done so far if that had this manifest."""
    folder: Any = new_folder(root)
    earlier = _unfinished(root)
    if earlier and read_json(earlier / _MANIFEST) == json.loads(json.dumps(manifest)):
        folder = earlier if isinstance(earlier, Remote) else earlier.rename(folder)
    discard(root, keep=folder)
    relabel(folder, manifest)
    return replace(folder, visit=uuid.uuid4().hex) if isinstance(folder, Remote) else folder  # type: ignore[return-value]


def relabel(folder: Place, manifest: Any) -> None:
    """Make the work in a run's folder pass for that of this manifest."""
    write_json(folder / _MANIFEST, manifest)


def discard(root: Place, keep: Place | None = None) -> None:
    """Remove the folders of runs, and the root too if that empties it."""
    for folder in _runs(root):
        if folder != keep:
            places.delete(folder, [_MANIFEST])
            places.delete_folder(folder)
    places.delete_if_empty(root)


def new_folder(root: _Place) -> _Place:
    """Return a name for a folder that the next `claim` or `discard` removes."""
    return root / f"run-{uuid.uuid4().hex}"  # type: ignore[return-value]


def _runs(root: Place) -> list[Place]:
    return [root / name for name in places.children(root) if _RUN.fullmatch(name)]


def _unfinished(root: Place) -> Place | None:
    return next((folder for folder in _runs(root) if read_json(folder / _MANIFEST)), None)


def read_json(path: Place) -> Any:
    """Return a file's content, or None if it is absent or cut short."""
    return _parsed(places.read(path))


def _parsed(content: bytes | None) -> Any:
    with suppress(ValueError):
        return json.loads(content or b"")
    return None


def write_json(path: Place, content: Any) -> None:
    """Write a file that is either whole or absent."""
    places.write(path.parent, {path.name: json.dumps(content).encode()})


def deliver(folder: Place, task: str, chunks: Mapping[str, bytes], result: Any) -> None:
    """Write a task's chunks into the draft, and then its receipt."""
    places.write(folder / DRAFT, chunks)
    sizes = {f"{DRAFT}/{name}": len(chunk) for name, chunk in chunks.items()}
    write_json(folder / f"{task}.json", {"files": sizes, "result": result})


def receipts(folder: Place, tasks: Iterable[str]) -> dict[str, Any]:
    """Return the receipts of those tasks whose files are all as they left them.

    zarr reads a lost chunk as missing values, so a purge or a crash would otherwise go unseen.
    """
    sizes = places.sizes(folder)
    task_of = {f"{task}.json": task for task in tasks}
    contents = places.read_all(folder, [name for name in task_of if name in sizes])
    parsed = {task_of[name]: _parsed(content) for name, content in contents.items()}
    return {
        task: receipt
        for task, receipt in parsed.items()
        if receipt and receipt["files"].items() <= sizes.items()
    }


def delivered(folder: Place, tasks: Iterable[str]) -> list[str]:
    """Return the chunks of a draft whose tasks have all been done, or raise if any is lost."""
    wanted = list(tasks)
    intact = receipts(folder, wanted)
    if lost := len(wanted) - len(intact):
        raise OSError(f"the files of {lost} finished tiles have gone from {folder}")
    return [
        name.removeprefix(f"{DRAFT}/") for receipt in intact.values() for name in receipt["files"]
    ]


def sign_off(folder: Place, task: str, files: Iterable[Place], result: Any) -> None:
    """Leave a receipt for a task that wrote to scratch: its result, and the size of each file."""
    start = len(str(folder)) + 1  # Path.relative_to would take longer than a small write
    sizes = {str(file)[start:]: places.size(file) for file in files}
    write_json(folder / f"{task}.json", {"files": sizes, "result": result})
