"""A file or store that is ready to be opened."""

from collections.abc import Callable
from typing import NamedTuple

from xcompound.inputs.archives.storage.remote import Remote


class Source(NamedTuple):
    """A file or store: the `path` to read, its `label` in messages, and a hash of its `version`.

    With `remote`, the file at `path` is only a skeleton, and its arrays are read from there.
    `stem` stands in for the name of a GeoTIFF whose date only the names beside it could settle.
    If `path` is a copy in scratch, `restore` makes it again on a machine that lacks it.
    """

    path: str
    label: str
    version: str
    zarr: bool = False
    remote: Remote | None = None
    stem: str = ""
    restore: Callable[[], None] | None = None
