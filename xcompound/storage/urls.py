"""From a path or URL and its `storage_options` to a place, and keeping their secrets."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from traceback import format_exception
from typing import Any

import fsspec

from xcompound.errors import SettingError, XCompoundError, listing
from xcompound.storage.places import Place, Remote, kind
from xcompound.storage.protocols import StorageOptions, check_installed, is_url

_LOCAL = ("file://", "local://")
# The errors of these libraries do not all derive from OSError.
_CLIENTS = ("aiobotocore", "aiohttp", "azure", "botocore", "fsspec", "gcsfs", "google", "s3fs")
_SECRET = re.compile("key|secret|token|pass|credential|auth|sig|cookie|connection_string", re.I)
_PASSWORD = re.compile(r"(?<=://)[^/\s:@]*:[^/\s@]+(?=@)")
_SHORTEST = 4  # a shorter text is no secret, and would be found within any message


def _local_path(name: str, path: str) -> Path:
    resolved = Path(path).expanduser().resolve()
    if not resolved.name:
        raise SettingError(f"{name} cannot be {path!r}. Give a path such as 'indices.zarr'.")
    return resolved


def as_place(
    name: str, path: str | os.PathLike[str], options: StorageOptions = None, *, bucket: bool = False
) -> Place:
    """Return the place that a path or URL stands for, once its server has answered.

    With `bucket`, it may be a whole bucket.
    """
    if not is_url(url := _without_protocol(path)):
        return _local_path(name, url)
    if "::" in url.partition("://")[0] or "?" in url or _PASSWORD.search(url):
        raise SettingError(
            f"{name} must be a plain URL such as 's3://bucket/indices.zarr', without a password, "
            "'?' or '::'. Give keys and tokens as --storage-option (storage_options=)."
        )
    _system_of(url)  # which refuses a protocol that cannot be used
    protocol = url.partition("://")[0]
    inner = fsspec.core.strip_protocol(url).rstrip("/")
    parts = url.partition("://")[2].strip("/").split("/")
    if {"", ".", ".."} & set(parts) or not (bucket or "/" in inner):
        raise SettingError(
            f"{name} cannot be {url!r}. Give a name within a bucket, without '//', '.' or '..', "
            f"such as '{protocol}://bucket/indices.zarr'."
        )
    # Other processes write there too, so no listing may be remembered.
    place = Remote(protocol, inner, {**options_for(url, options), "use_listings_cache": False})
    try:
        kind(place)
    except Exception as error:  # each library has its own, and a wrong option is a TypeError
        raise SettingError(
            f"Cannot reach {place}: {error}. Check the URL, and the keys and endpoint in "
            "--storage-option (storage_options=)."
        ) from error
    return place


def as_scratch(name: str, path: str | os.PathLike[str], options: StorageOptions) -> Place:
    """Return the folder, bucket or prefix that temporary files are to go to."""
    if os.fspath(path).startswith(("http://", "https://")):
        raise SettingError(
            f"{name} must be writable, and a web address can only be read. For a server that "
            "speaks S3, give 's3://bucket/scratch', and its endpoint_url as a storage option."
        )
    return as_place(name, path, options, bucket=True)


def _without_protocol(path: str | os.PathLike[str]) -> str:
    text = os.fspath(path)
    return text.partition("://")[2] if text.startswith(_LOCAL) else text


def _system_of(url: str) -> Any:
    """Return the class of file system that a URL needs, or say what to install."""
    protocol = url.partition("://")[0]
    check_installed(url, SettingError)
    try:
        return fsspec.get_filesystem_class(protocol)
    except (ImportError, ValueError) as error:
        raise SettingError(f"{protocol}:// cannot be used: {error}.") from error


def endpoint_of(place: Remote) -> Any:
    """Return the server that a place's options or the environment name, if they name one."""
    options = {**(place.options.get("client_kwargs") or {}), **place.options}
    return options.get("endpoint_url") or os.environ.get("AWS_ENDPOINT_URL")


def lies_in(path: Any, folder: Place) -> bool:
    """Tell whether a path or URL is a folder or lies below it."""
    text = _without_protocol(path)
    if isinstance(folder, Path):
        return not is_url(text) and Path(text).resolve().is_relative_to(folder)
    system = _system_of(str(folder))
    protocols = {system.protocol} if isinstance(system.protocol, str) else set(system.protocol)
    if not is_url(text) or text.partition("://")[0] not in protocols:
        return False
    return f"{fsspec.core.strip_protocol(text)}/".startswith(f"{folder.path}/")


def options_for(url: str, options: StorageOptions) -> dict[str, Any]:
    """Return the options for one URL.

    A key such as ``"s3://"`` or ``"s3://bucket"`` holds options only for the URLs below it. They
    override those for all URLs, and a longer key overrides a shorter.
    """
    chosen = {name: value for name, value in (options or {}).items() if not is_url(name)}
    for start, specific in sorted((options or {}).items(), key=lambda item: len(item[0])):
        if is_url(start) and f"{url}/".startswith(start if start.endswith("/") else f"{start}/"):
            chosen |= specific
    return chosen


def shared_options(urls: Iterable[str], options: StorageOptions) -> dict[str, Any]:
    """Return the options for the URLs among some paths that are opened together."""
    first, *others = [options_for(url, options) for url in urls if is_url(url)] or [{}]
    if any(other != first for other in others):
        raise SettingError("storage_options must be the same for all inputs. Give them one key.")
    return first


def check_options(options: Any) -> None:
    """Refuse what cannot be `storage_options`, without showing it."""
    named = isinstance(options, Mapping) and all(isinstance(name, str) for name in options)
    if options is not None and not named:
        raise SettingError(
            f"storage_options must be a dict of options by name, not a {type(options).__name__}."
        )
    by_url = {name: value for name, value in (options or {}).items() if is_url(name)}
    if wrong := [url for url, value in by_url.items() if not isinstance(value, dict)]:
        raise SettingError(f"storage_options must give a dict of options for {listing(wrong)}.")


def check_inputs(paths: Iterable[str], output: Place, options: StorageOptions) -> None:
    """Refuse URLs whose package is missing, or that would get the options of another service."""
    for_all = not all(map(is_url, options or {}))
    for url in filter(is_url, (_without_protocol(path.rpartition("::")[2]) for path in paths)):
        system = _system_of(url)
        if for_all and isinstance(output, Remote) and system is not _system_of(str(output)):
            raise SettingError(
                f"storage_options would go both to {output.protocol}:// and to "
                f"{url.partition('://')[0]}://. Say which they are for, as in "
                f'{{"{output.protocol}://": {{"profile": "mine"}}}}.'
            )


def is_storage_error(error: BaseException) -> bool:
    """Tell whether an error comes from a disk, a network or a server."""
    return isinstance(error, OSError) or type(error).__module__.partition(".")[0] in _CLIENTS


def names_a_secret(name: str) -> bool:
    """Tell whether an option of this name holds a key, a token or a password."""
    return not is_url(name) and bool(_SECRET.search(name))


def _secrets(value: Any, secret: bool = False) -> Iterator[str]:
    if isinstance(value, Mapping):
        for name, inner in value.items():
            yield from _secrets(inner, secret or names_a_secret(str(name)))
    elif isinstance(value, list | tuple):
        for inner in value:
            yield from _secrets(inner, secret)
    elif secret and isinstance(value, str) and len(value) >= _SHORTEST:
        yield from (value, repr(value)[1:-1])


def redact(text: str, options: StorageOptions) -> str:
    """Return a text without the keys and tokens among some options, or passwords in URLs."""
    for secret in sorted(_secrets(options), key=len, reverse=True):
        text = text.replace(secret, "***")
    return _PASSWORD.sub("***", text)


@contextmanager
def keeping_secrets(options: StorageOptions) -> Iterator[None]:
    """Replace an error that shows a secret, as a server's answer may, by one that does not."""
    try:
        yield
    except Exception as error:
        if redact(shown := "".join(format_exception(error)), options) == shown:
            raise
        ours = isinstance(error, XCompoundError)
        message = redact(str(error) if ours else f"{type(error).__name__}: {error}", options)
        raise (type(error) if ours else XCompoundError)(message) from None
