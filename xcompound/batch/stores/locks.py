"""What keeps two runs from writing one output.

On a file system the lock is the operating system's, so it ends with the process that holds it.

In an object store it is an empty object, which its holder replaces every few seconds by one with
the next number. Another run watches it, and takes over if it stays the same for `EXPIRY` seconds.
Each of the two writes first and lists afterwards, so at least one sees what the other did, and
gives way. That needs neither conditional writes nor clocks that agree.
"""

import os
import random
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import locket

from xcompound.batch.stores.workspace import workspace_of
from xcompound.errors import SettingError, XCompoundError
from xcompound.storage import places
from xcompound.storage.places import Place, Remote

RENEWAL = 5.0  # seconds
EXPIRY = 60.0
_ATTEMPTS = 3  # for runs that start at the same moment


class LockLostError(XCompoundError):
    """Another run may be writing the output, so this one must change nothing more."""


@contextmanager
def locked(output: Place, say: Callable[[str], None]) -> Iterator[Place]:
    """Hold an output's lock. Yield the output, which can be changed only while that lasts."""
    if isinstance(output, Path):
        with _file_lock(output):
            yield output
        return
    lease = _Lease(output)
    try:
        lease.acquire(say)
        with lease.renewed():
            yield replace(output, guard=lease)
    finally:
        lease.release()


def _refusal(output: Place, lock: Place) -> SettingError:
    return SettingError(
        f"Another run is writing {output}: it holds the lock {lock}. Wait for it, stop it, or "
        "choose another output."
    )


@contextmanager
def _file_lock(output: Path) -> Iterator[None]:
    """Hold a workspace's lock, and afterwards remove the workspace if it is empty."""
    root = workspace_of(output)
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
            raise _refusal(output, path)
        try:
            yield
        finally:
            with suppress(OSError):
                path.unlink()
                root.rmdir()


def _folder(output: Remote) -> Remote:
    return workspace_of(output) / "locks"


def _names(output: Remote) -> set[str]:
    return {name for name in places.children(_folder(output)) if name.startswith("lock-")}


def _lost(output: Remote) -> LockLostError:
    return LockLostError(
        f"This run has lost its lock on {output}, and has stopped. Either it was silent for "
        f"{EXPIRY:g} s and another run took over, or the lock was deleted. If no other run is at "
        "work, run again: finished tiles are kept."
    )


def _check_held(output: Remote, owner: str) -> None:
    if not any(name.startswith(owner) for name in _names(output)):
        raise _lost(output)


class _Lease:
    """A lock in an object store. Calling it raises unless it is still held."""

    def __init__(self, output: Remote) -> None:
        self._output = output
        self._owner = f"lock-{uuid.uuid4().hex}"
        self._count = 0
        self._name = ""
        self._is_lost = False
        self._renewed = (0.0, 0.0)
        self._turn = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        """Let a worker look at the lock, but never keep it alive."""
        return partial, (_check_held, self._output, self._owner)

    def __call__(self) -> None:
        with self._turn:
            # The monotonic clock stands still while a machine sleeps; the other can be set back.
            age = max(now - then for now, then in zip(_clocks(), self._renewed, strict=True))
            if self._is_lost or age > 2 * RENEWAL:
                self._renew()

    def acquire(self, say: Callable[[str], None]) -> None:
        """Take the lock, unless a run that is alive holds it."""
        for _ in range(_ATTEMPTS):
            if existing := _names(self._output):
                say(
                    f"Another run has locked {self._output}. Waiting up to {EXPIRY:g} s to see "
                    "whether it is still at work."
                )
                self._outwait(existing)
            started = _clocks()
            self._name = self._write_next()
            places.delete(_folder(self._output), existing)
            if _names(self._output) == {self._name}:
                self._renewed = started
                return
            places.delete(_folder(self._output), [self._name])
            time.sleep(random.uniform(0, RENEWAL))
        raise _refusal(self._output, _folder(self._output))

    @contextmanager
    def renewed(self) -> Iterator[None]:
        """Renew the lock from a thread meanwhile."""
        ended = threading.Event()

        def keep() -> None:
            while not ended.wait(RENEWAL):
                with suppress(Exception):  # the run's next check tries again, and raises
                    self._renew()

        thread = threading.Thread(target=keep, name="xcompound-lock", daemon=True)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()

    def release(self) -> None:
        """Give the lock up. If the server is out of reach, it expires."""
        with self._turn, suppress(Exception):
            self._is_lost = True
            if self._count:
                places.delete(_folder(self._output), self._held())

    def _outwait(self, existing: set[str]) -> None:
        """Return once a lock is released or has expired. Refuse if it is renewed."""
        deadline = time.monotonic() + EXPIRY
        while time.monotonic() < deadline:
            time.sleep(RENEWAL / 5)
            if not (now := _names(self._output)):
                return
            if now - existing:
                raise _refusal(self._output, _folder(self._output))

    def _renew(self) -> None:
        with self._turn:
            if not self._is_lost:
                started = _clocks()
                name = self._write_next()
                held = self._held()
                self._is_lost = self._name not in held
                if not self._is_lost:
                    self._name = name
                    self._renewed = started
                places.delete(_folder(self._output), held - {self._name})
            if self._is_lost:
                raise _lost(self._output)

    def _write_next(self) -> str:
        self._count += 1
        name = f"{self._owner}-{self._count:09}"
        places.write(_folder(self._output), {name: b""})
        return name

    def _held(self) -> set[str]:
        return {name for name in _names(self._output) if name.startswith(self._owner)}


def _clocks() -> tuple[float, float]:
    return time.monotonic(), time.time()
