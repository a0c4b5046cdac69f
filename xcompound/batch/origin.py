"""Where a run's inputs came from, and whether they are still as they were."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from xcompound.batch.stores import identity
from xcompound.errors import InputError
from xcompound.inputs.archives.sources import first_of
from xcompound.storage import urls
from xcompound.storage.protocols import StorageOptions, is_url

_ROOTS = ("zarr.json", ".zgroup")


class InputChangedError(InputError):
    """An input changed while it was read, so no tile of the run can be trusted."""


class InputUnseenError(InputError):
    """A worker did not find an input, and so did not begin its task."""


@dataclass(frozen=True)
class Origin:
    """The files and stores that a run reads, each as it was when the run began."""

    files: Sequence[identity.Stamped] = ()
    roots: Sequence[str] = field(default=(), repr=False)  # a file in each local zarr store

    @classmethod
    def of_files(cls, paths: Sequence[str], options: StorageOptions) -> "Origin":
        """Note some files. Do so before they are opened."""
        candidates = (os.path.join(path, name) for path in paths for name in _ROOTS)
        roots = [root for root in candidates if not is_url(root) and os.path.isfile(root)]
        return cls([identity.stamp(path, options) for path in paths], roots)

    @classmethod
    def of_dataset(cls, dataset: xr.Dataset, options: StorageOptions) -> "Origin":
        """Note the files that xarray says a Dataset has yet to be read from."""
        origin = cls()
        # xarray has only a private way to tell. Without it, all Datasets are watched.
        if all(getattr(array.variable, "_in_memory", False) for array in dataset.values()):
            return origin
        for source in identity.sources_of(dataset):
            with suppress(OSError, ValueError):  # the source is not a path
                origin += cls.of_files([source], urls.options_for(source, options))
        return origin

    def __add__(self, other: "Origin") -> "Origin":
        return Origin([*self.files, *other.files], [*self.roots, *other.roots])

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Raise if any file has changed or gone by the end."""
        try:
            yield
        except InputUnseenError:
            self._check()  # other tasks may have read it while it went
            raise
        self._check()

    def _check(self) -> None:
        # A single file at a URL is copied at the start, or else checked at each read. By now its
        # address may have expired.
        watched = [file for file in self.files if file.is_folder or not is_url(file.path)]
        if changed := [file.path for file in watched if file.has_changed()]:
            raise _changed(changed)


@dataclass(frozen=True)
class GuardedTask:
    """A task that fails unless the zarr stores with these `roots` are there before and after it.

    zarr reads a store that has gone as missing values, which would pass for sea.
    """

    roots: Sequence[str]
    task: Any

    @property
    def __name__(self) -> str:
        """The name under which dask shows the task."""
        return getattr(self.task, "func", self.task).__name__

    def __call__(self) -> Any:
        """Do the task."""
        if absent := self._absent():
            raise InputUnseenError(
                f"A worker cannot see the input {first_of(absent)}. Put it where all can reach "
                "it, and leave it there while the run lasts."
            )
        result = self.task()
        if absent := self._absent():
            raise _changed(absent)
        return result

    def _absent(self) -> list[str]:
        return [os.path.dirname(root) for root in self.roots if not os.path.exists(root)]


def _changed(paths: Sequence[str]) -> InputChangedError:
    return InputChangedError(
        f"The input {first_of(paths)} was changed, moved or deleted during the run, so its tiles "
        "may join two datasets or lack cells. They are given up, and nothing is published. Run "
        "again once the input stays as it is."
    )
