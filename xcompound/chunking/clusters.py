"""Scratch files on a dask cluster, whose scheduler removes them.

Workers come and go, and copy or spill their results. Only the scheduler knows when no task needs
a file any more.
"""

import ipaddress
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

from dask.task_spec import Alias
from distributed import SchedulerPlugin, default_client, get_client, get_worker
from distributed.comm.addressing import get_address_host

from xcompound.chunking.pieces import blaming_scratch
from xcompound.chunking.scratch import ADVICE, new_file, own_prefix, remove, remove_all
from xcompound.errors import SettingError
from xcompound.storage import places
from xcompound.storage.places import Place

_NAME = "xcompound-scratch"
_REMOVALS_AT_ONCE = 8


def may_span_machines() -> bool:
    """Say whether there is a current client, whose scheduler other machines can join."""
    try:
        address = default_client().scheduler_info().get("address", "inproc://")
    except ValueError:
        return False
    if address.startswith("inproc://") or (host := get_address_host(address)) == "localhost":
        return False
    try:
        return not ipaddress.ip_address(host).is_loopback
    except ValueError:
        return True


def cluster_prefix(folder: Place) -> str:
    """Return the prefix for files that the scheduler removes. Call it in a worker's task."""
    return _cluster_prefix(folder, get_worker().id)


@cache
def _cluster_prefix(folder: Place, worker: str) -> str:
    probe = new_file(folder, own_prefix(folder))
    try:
        with blaming_scratch(probe):
            places.write(folder, {probe.name: b""})
        prefix: str | None = get_client().run_on_scheduler(_keep_folder, probe)
    finally:
        remove(probe)
    if prefix is None:
        raise SettingError(
            f"The scratch folder {folder} is not shared: the scheduler cannot see what a worker "
            f"writes there. {ADVICE}"
        )
    return prefix


def hand_over(path: Place) -> None:
    """Tell the scheduler that the running task's result refers to a file."""
    worker = get_worker()
    worker.log_event(
        _NAME, {"key": worker.get_current_task(), "folder": str(path.parent), "name": path.name}
    )


def _keep_folder(probe: Place, dask_scheduler: Any) -> str | None:
    """Have the scheduler look after a worker's folder, if it can see the file `probe` there."""
    with blaming_scratch(probe):
        if not places.kind(probe):
            return None
    if _NAME not in dask_scheduler.plugins:
        dask_scheduler.add_plugin(_Keeper(dask_scheduler), name=_NAME)
    prefix = own_prefix(probe.parent) + f"{dask_scheduler.id[-8:]}-"
    dask_scheduler.plugins[_NAME].folders[str(probe.parent)] = probe.parent, prefix
    return prefix


class _Keeper(SchedulerPlugin):
    """Removes a file once no task's result refers to it.

    `written` lists the files of the tasks that wrote them, and `taken` those of the tasks that
    received such a result. `users` counts the entries for each file in both.
    """

    def __init__(self, scheduler: Any) -> None:
        self.scheduler = scheduler
        self.folders: dict[str, tuple[Place, str]] = {}  # with their prefixes, by name
        self.remover = ThreadPoolExecutor(_REMOVALS_AT_ONCE)
        self.written: dict[Any, list[Place]] = {}
        self.taken: dict[Any, list[Place]] = {}
        self.users: Counter[Place] = Counter()

    def log_event(self, topic: str, msg: Any) -> None:
        if topic != _NAME:
            return
        key = msg["key"]
        path = self.folders[msg["folder"]][0] / msg["name"]
        if self._state(key) in ("processing", "memory"):
            self._keep(self.written, key, [path])
        else:
            self._remove(path)

    def transition(self, key: Any, start: Any, finish: Any, *args: Any, **kwargs: Any) -> None:
        if finish in ("processing", "memory"):
            return
        written = self.written.pop(key, [])
        taken = self.taken.pop(key, [])
        if not written and not taken:
            return
        for task in getattr(self.scheduler.tasks.get(key), "dependents", ()):
            if task.state == "memory":
                renames = isinstance(task.run_spec, Alias)  # as follows tasks that dask has fused
                self._keep(self.written if renames else self.taken, task.key, written)
                self._keep(self.taken, task.key, taken if renames else [])
        for path in written + taken:
            self.users[path] -= 1
            if not self.users[path]:
                del self.users[path]
                self._remove(path)

    def restart(self, scheduler: Any) -> None:
        for held in (self.written, self.taken, self.users):
            held.clear()
        for place in self.folders.values():
            remove_all(*place)

    async def close(self) -> None:
        self.restart(self.scheduler)
        self.remover.shutdown(cancel_futures=True)

    def _remove(self, path: Place) -> None:
        if isinstance(path, Path):
            remove(path)
        else:  # the scheduler must not wait for a server
            self.remover.submit(remove, path)

    def _state(self, key: Any) -> str | None:
        return getattr(self.scheduler.tasks.get(key), "state", None)

    def _keep(self, held: dict[Any, list[Place]], key: Any, paths: list[Place]) -> None:
        held.setdefault(key, []).extend(paths)
        self.users.update(paths)
