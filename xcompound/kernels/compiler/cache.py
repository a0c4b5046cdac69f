"""Machine code on disk, in a file for each kernel, its argument types and the processor."""

import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from inspect import isfunction
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from xcompound.kernels.compiler.processes import (
    USUAL_STEPS,
    announce,
    cache_folder,
    locked,
    start_ahead,
)
from xcompound.progress import compiling

_KERNEL_IMPORT = re.compile(r"^from (xcompound\.kernels\.[\w.]+) import", re.MULTILINE)
# These files change no kernel.
_NO_CODE = [Path(__file__).with_stem(name) for name in ("cache", "internals", "processes")]
_USUAL = "xcompound.kernels.lanes"  # where this is compiled anew, so is nearly all that indices use


class MachineCode(NullCache):  # type: ignore[misc]
    """One kernel's cache. Unlike numba's own, it may be read-only, and has no index to race for."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._digest = digest(function.__module__)  # at once, before the source can change

    @property
    def cache_path(self) -> str:
        """The folder, which is named after all the source behind the kernel."""
        return str(cache_folder() / self._digest)

    def _file(self, sig: Any, codegen: Any) -> Path:
        function = self._function
        key = _hash(sig, _identity(function), _target(codegen))
        return Path(self.cache_path, re.sub(r"[<>]", "", f"{function.__qualname__}-{key}.nbc"))

    @contextmanager
    def claim(self, sig: Any, codegen: Any) -> Iterator[None]:
        """Wait for a process that is compiling these types, or make the others wait for this."""
        file = self._file(sig, codegen)
        if os.path.exists(file):
            yield
            return
        done = cache_folder() / f"usual-{_hash(digest(_USUAL), _target(codegen))}"
        start_ahead(done, *USUAL_STEPS)
        with compiling(), locked(file):
            if not os.path.exists(file):
                announce(cache_folder(), kept=os.access(file.parent, os.W_OK))
            yield

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return the compiled kernel, or None if its file is absent or damaged."""
        try:
            content = self._file(sig, target_context.codegen()).read_bytes()
        except OSError:
            return None
        if content[:32] != hashlib.sha256(content[32:]).digest():
            return None
        return CompileResult._rebuild(target_context, *pickle.loads(content[32:]))

    def save_overload(self, sig: Any, cres: Any) -> None:
        """Keep a compiled kernel if the disk allows, unless it holds this process's addresses."""
        if cres.library.has_dynamic_globals:
            return
        file = self._file(sig, cres.codegen)
        (name, kind, (machine_code, _)), *description = cres._reduce()
        content = dumps(((name, kind, (machine_code, _outline(cres.library))), *description))
        partial = file.with_suffix(f".{uuid.uuid4().hex}")
        with suppress(OSError):
            try:
                partial.write_bytes(hashlib.sha256(content).digest() + content)
                partial.replace(file)
            finally:
                partial.unlink(missing_ok=True)


def _outline(library: Any) -> bytes:
    """Return LLVM code that only names what a library defines.

    numba stores all the code, for callers to inline, and parses it on loading. That takes longer
    than the rest, and no kernel is inlined from the cache.
    """
    module = library._final_module
    symbols = (*module.functions, *module.global_variables)
    names = [symbol.name for symbol in symbols if not symbol.is_declaration]
    source = "\n".join(f'@"{name}" = global i8 0' for name in names if name)
    return bytes(binding.parse_assembly(source).as_bitcode())


@cache
def digest(module: str) -> str:
    """Return a hash of a module's source and of all kernel modules that it imports."""
    sources = {}
    waiting = [module]
    while waiting:
        if (name := waiting.pop()) not in sources:
            sources[name], imported = _source(name)
            waiting += imported
    return _hash(sorted(sources.items()))


@cache
def _source(module: str) -> tuple[str, list[str]]:
    """Return a hash of a module, or of all in a package, and the kernel modules imported."""
    path = Path(__file__).parents[3].joinpath(*module.split("."))
    files = sorted(path.glob("*.py")) or [path.with_suffix(".py")]
    text = "".join(file.read_text(encoding="utf-8") for file in files if file not in _NO_CODE)
    return _hash(text), _KERNEL_IMPORT.findall(text)


def _identity(value: Any) -> Any:
    """Return what tells a kernel, or something that it closes over, from others in any process."""
    value = getattr(value, "py_func", value)
    if isinstance(value, tuple):
        return [_identity(item) for item in value]
    if not (isfunction(value) and value.__module__.startswith("xcompound.")):
        return dumps(value)
    held = (*(cell.cell_contents for cell in value.__closure__ or ()), value.__defaults__)
    place = value.__module__, value.__qualname__, value.__code__.co_firstlineno
    return place, digest(value.__module__), _identity(held)


def _target(codegen: Any) -> tuple[Any, ...]:
    """Return all beside the source that decides the machine code."""
    versions = sys.implementation.cache_tag, *(m.__version__ for m in (numba, llvmlite, np))
    settings = [getattr(numba.config, name) for name in ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE")]
    return codegen.magic_tuple(), versions, settings


def _hash(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
