"""Where a run keeps its temporary copies of the input."""

import os
import shutil
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from xcompound.batch.stores import identity
from xcompound.batch.stores.locks import LockLostError
from xcompound.batch.stores.workspace import workspace_of
from xcompound.storage import urls
from xcompound.storage.places import Place
from xcompound.storage.protocols import StorageOptions


@dataclass(frozen=True)
class Scratch:
    """The `folder` for copies, which may be in an object store, and a `local` one for downloads.

    Workers that cannot see the local one make their own, which `client` has them remove.
    """

    folder: Place
    local: Path
    client: Any = None

    @classmethod
    def choose(
        cls,
        scratch: str | os.PathLike[str] | None,
        output: Place,
        client: Any,
        options: StorageOptions = None,
    ) -> "Scratch":
        """Return one folder for all runs on an output, so that a later run finds the copies."""
        beside = workspace_of(output) / "scratch"
        if isinstance(output, Path):
            name = identity.digest(output)
            local = workspace_of(output) / "scratch"
        else:  # two servers may have a bucket of one name
            name = identity.digest([output, urls.endpoint_of(output)])
            local = Path(tempfile.gettempdir(), f"xcompound-{identity.digest([name, Path.home()])}")
        if scratch is None:
            is_near = isinstance(output, Path) or client is None or _is_on_this_machine(client)
            return cls(local if is_near else beside, local, client)
        urls.check_inputs([os.fspath(scratch)], output, options)
        folder = urls.as_scratch("scratch", scratch, options) / f"xcompound-{name}"
        return cls(folder, folder if isinstance(folder, Path) else local, client)

    @contextmanager
    def unpacking(self, dry_run: bool) -> Iterator[Path]:
        """Yield a folder for the members of ZIP files and for downloads, and then remove it."""
        if dry_run:
            with tempfile.TemporaryDirectory() as temporary:
                yield Path(temporary)
            return
        folder = self.local.with_name(f"{self.local.name}-unpacked")
        holds_lock = True
        try:
            yield folder
        except LockLostError:
            holds_lock = False
            raise
        finally:
            if holds_lock:
                was_used = folder.exists()
                shutil.rmtree(folder, ignore_errors=True)
                if was_used and self.client is not None:
                    with suppress(Exception):  # the cluster may be gone
                        self.client.run(shutil.rmtree, folder, ignore_errors=True)


def _is_on_this_machine(client: Any) -> bool:
    return set(client.run(socket.gethostname).values()) == {socket.gethostname()}
