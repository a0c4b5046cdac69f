"""The folder in which a store is built, and what keeps two runs apart.

The lock is the operating system's, so it ends with the process that holds it. The workers of a
killed run may live on, though. They know their folder by a name that is random, and the next run
renames it before it looks inside: whatever they still write goes elsewhere.
"""

import json
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import product
from pathlib import Path
from typing import Any

import locket
import zarr

from xcompound.errors import SettingError

_RUN = re.compile(r"run-[0-9a-f]{32}")
_MANIFEST = "manifest.json"


def workspace_of(output: Path) -> Path:
    """Return the folder that holds an output until it is finished."""
    return output.with_name(f"{output.name}.unfinished")


@contextmanager
def locked(root: Path) -> Iterator[None]:
    """Hold a workspace's lock, and afterwards remove the workspace if it is empty."""
    root.mkdir(parents=True, exist_ok=True)
    path = root / "lock"
    with path.open("a") as opened, ExitStack() as stack:
        try:
            stack.enter_context(locket.lock_file(str(path), timeout=0))
            # A run that has just ended may have removed the very file that is now locked.
            held = os.path.samestat(os.fstat(opened.fileno()), path.stat())
        except (locket.LockError, FileNotFoundError):
            held = False
        if not held:
            raise SettingError(
                f"Another run is writing {root.with_suffix('')}: it holds the lock {path}. Wait "
                "for it, stop it, or choose another output."
            )
        try:
            yield
        finally:
            with suppress(OSError):
                path.unlink()
                root.rmdir()


def read_manifest(root: Path) -> Any:
    """Return what an unfinished run said of itself, or None if there is no such run."""
    folder = _unfinished(root)
    return folder and read_json(folder / _MANIFEST)


def claim(root: Path, manifest: Any) -> Path:
    """Return a folder of a new name, holding the work done so far if that had this manifest."""
    folder = _new_name(root)
    earlier = _unfinished(root)
    if earlier and read_json(earlier / _MANIFEST) == json.loads(json.dumps(manifest)):
        earlier.rename(folder)
    discard(root, keep=folder)
    folder.mkdir(parents=True, exist_ok=True)
    relabel(folder, manifest)
    return folder


def relabel(folder: Path, manifest: Any) -> None:
    """Make the work in a run's folder pass for that of this manifest."""
    write_json(folder / _MANIFEST, manifest)


def discard(root: Path, keep: Path | None = None) -> None:
    """Remove the folders of runs, and the root too if that empties it."""
    for folder in _runs(root):
        if folder != keep:
            (folder / _MANIFEST).unlink(missing_ok=True)
            shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        root.rmdir()


def remove(output: Path, root: Path) -> None:
    """Remove an output by way of its workspace, so that a kill cannot leave half of it."""
    folder = _new_name(root)
    folder.mkdir()
    output.rename(folder / output.name)
    shutil.rmtree(folder)


def _new_name(root: Path) -> Path:
    return root / f"run-{uuid.uuid4().hex}"


def _runs(root: Path) -> list[Path]:
    return [folder for folder in sorted(root.glob("run-*")) if _RUN.fullmatch(folder.name)]


def _unfinished(root: Path) -> Path | None:
    return next((folder for folder in _runs(root) if read_json(folder / _MANIFEST)), None)


def read_json(path: Path) -> Any:
    """Return a file's content, or None if it is absent or cut short."""
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None


def write_json(path: Path, content: Any) -> None:
    """Write a file that is either whole or absent."""
    partial = path.with_suffix(f".{uuid.uuid4().hex}.partial")
    partial.write_text(json.dumps(content))
    partial.replace(path)


def chunk_files(folder: Path, array: "zarr.Array[Any]", spans: Iterable[slice]) -> list[Path]:
    """Return the files that hold a region of the array in `folder`. Empty chunks have none."""
    numbers = [
        range(start // step, -(-stop // step))
        for span, size, step in zip(spans, array.shape, array.chunks, strict=True)
        for start, stop, _ in [span.indices(size)]
    ]
    files = (folder / array.metadata.encode_chunk_key(number) for number in product(*numbers))
    return [file for file in files if file.exists()]


def sign_off(folder: Path, task: str, files: Iterable[Path], result: Any) -> None:
    """Leave a receipt for a task: its result, and the size of each file that it wrote."""
    start = len(folder.as_posix()) + 1  # Path.relative_to would take longer than a small write
    sizes = {file.as_posix()[start:]: file.stat().st_size for file in files}
    write_json(folder / f"{task}.json", {"files": sizes, "result": result})


def result_of(folder: Path, task: str) -> Any:
    """Return a task's result, or None unless its files are all as it left them.

    zarr reads a lost chunk as missing values, so a purge or a crash would otherwise go unseen.
    """
    receipt = read_json(folder / f"{task}.json")
    with suppress(FileNotFoundError):
        if receipt and all((folder / f).stat().st_size == n for f, n in receipt["files"].items()):
            return receipt["result"]
    return None


def move_files(source: Path, target: Path, files: Iterable[Path]) -> None:
    """Move files below one folder to the same places below another, in order, each atomically."""
    for file in files:
        place = target / file.relative_to(source)
        place.parent.mkdir(parents=True, exist_ok=True)
        file.replace(place)
