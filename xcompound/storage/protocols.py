"""Telling URLs from paths, and whether their file system is installed."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from xcompound.errors import XCompoundError, import_extra

StorageOptions: TypeAlias = Mapping[str, Any] | None

_EXTRAS = {"s3": "s3", "s3a": "s3", "gs": "gcs", "gcs": "gcs"}  # by protocol


def is_url(path: str) -> bool:
    """Say whether a path needs fsspec."""
    return "://" in path


def check_installed(url: str, kind: type[XCompoundError]) -> None:
    """Refuse a URL whose package comes with an extra that is not installed."""
    protocol = url.rpartition("::")[2].partition("://")[0]
    if extra := _EXTRAS.get(protocol):
        import_extra(f"{extra}fs", extra, f"{protocol}://", kind)
