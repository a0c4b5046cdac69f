"""Where a run keeps its temporary copies of the input: always on a file system."""

import os
import shutil
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from xcompound.batch.stores import identity
from xcompound.batch.stores.locks import LockLostError
from xcompound.batch.stores.workspace import workspace_of
from xcompound.storage import urls
from xcompound.storage.places import Place


@dataclass(frozen=True)
class Scratch:
    """The folder for copies, and whether the workers can be taken to see it."""

    folder: Path
    is_shared: bool = True

    @classmethod
    def choose(
        cls, scratch: str | os.PathLike[str] | None, output: Place, client: Any
    ) -> "Scratch":
        """Return one folder for all runs on an output, so that a later run finds the copies."""
        if isinstance(output, Path):
            if scratch is None:
                return cls(workspace_of(output) / "scratch")
            name = identity.digest(output)
        else:  # two servers may have a bucket of one name
            name = identity.digest([output, urls.endpoint_of(output)])
        if scratch is not None:
            return cls(urls.local_path("scratch", scratch) / f"xcompound-{name}")
        temporary = Path(tempfile.gettempdir(), f"xcompound-{identity.digest([name, Path.home()])}")
        return cls(temporary, client is None or _is_on_this_machine(client))

    @contextmanager
    def unpacking(self, dry_run: bool) -> Iterator[Path]:
        """Yield a folder for the members of ZIP files and for downloads, and then remove it."""
        if dry_run:
            with tempfile.TemporaryDirectory() as temporary:
                yield Path(temporary)
            return
        folder = self.folder.with_name(f"{self.folder.name}-unpacked")
        holds_lock = True
        try:
            yield folder
        except LockLostError:
            holds_lock = False
            raise
        finally:
            if holds_lock:
                shutil.rmtree(folder, ignore_errors=True)


def _is_on_this_machine(client: Any) -> bool:
    return set(client.run(socket.gethostname).values()) == {socket.gethostname()}
