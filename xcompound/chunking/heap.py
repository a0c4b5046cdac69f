"""Keeping the kernels' temporary arrays on the heap.

dask starts its workers with a trim threshold of 64 kB for glibc. Each array over 128 kB then
becomes a fresh mapping, whose pages must be faulted in. Higher thresholds save over a third of a
worker's processor time on SCDHI and SMI. In the caller's own process nothing is set.
"""

import ctypes
import os
import platform
from functools import cache

import numpy as np

from xcompound.warning import in_worker

_DASKS_THRESHOLD = "65536"
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # malloc.h
_TRIM = 2**26  # bytes for each GB of the worker, as is the next
_MMAP = 2**23
_MOST_GB = 4  # glibc takes no larger threshold for mappings
_LARGEST_LEARNT = 2**25 - 2**16  # bytes: glibc learns nothing from a block of 32 MiB or more


def widen_heap() -> None:
    """Raise glibc's thresholds, unless the user has chosen some."""
    if in_worker():
        _widen()
    else:
        _hint()


def prefer_huge_pages(nbytes: int) -> None:
    """Have this thread's next buffers take huge pages, which are quicker to fault in.

    numpy asks Linux for those under an array of 4 MB or more, and that holds for whatever takes
    the array's place on the heap.
    """
    np.empty(nbytes, np.uint8)


@cache
def _hint() -> None:
    """Free a large, untouched block. glibc then raises its thresholds itself, as after any such."""
    np.empty(_LARGEST_LEARNT, np.uint8)


@cache
def _widen() -> None:
    from distributed import get_worker

    worker = get_worker()
    if not worker.nanny:  # it may be a thread of the caller's process, and this cannot be undone
        return
    chosen = os.environ.get("MALLOC_TRIM_THRESHOLD_", _DASKS_THRESHOLD) != _DASKS_THRESHOLD
    if chosen or "MALLOC_MMAP_THRESHOLD_" in os.environ or platform.libc_ver()[0] != "glibc":
        return
    gigabytes = (worker.memory_manager.memory_limit or 0) // 10**9
    factor = min(max(gigabytes, 1), _MOST_GB)
    libc = ctypes.CDLL(None)
    libc.mallopt(_M_TRIM_THRESHOLD, factor * _TRIM)
    libc.mallopt(_M_MMAP_THRESHOLD, factor * _MMAP)
