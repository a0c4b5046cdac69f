"""Whole processes that run either this source or that of an earlier release, taken from git."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

RELEASE = "94bb867"
ROOT = Path(__file__).parents[1]


def check_out(folder: Path) -> Path | None:
    """Put the release's package into a folder, if git has it."""
    command = ["git", "archive", RELEASE, "xcompound"]
    try:
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return None
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def run(script: str, root: Path, cache: Path, *arguments: object) -> str:
    """Run a script with the package in `root` and the kernels in `cache`. Return what it prints.

    Python's bytecode is kept beside the cache.
    """
    environment = os.environ | {
        "NUMBA_CACHE_DIR": str(cache),
        "PYTHONPATH": str(root),
        "PYTHONPYCACHEPREFIX": str(cache.parent / "bytecode"),
        "PYTHONDONTWRITEBYTECODE": "",
        "XCOMPOUND_COMPILE_AHEAD": "1",
        "XCOMPOUND_QUIET": "1",
    }
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.check_output(command, cwd=root, env=environment, text=True)
