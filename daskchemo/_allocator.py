"""Keeping freed arrays in the process."""

import ctypes
import platform
from functools import cache

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's names for them begin with M_
_LARGEST_KEPT = 2**25  # bytes; the most that glibc would choose by itself


@cache
def keep_freed_memory() -> None:
    """Have glibc reuse arrays of up to 32 MB, and hold up to twice that when idle.

    Otherwise each temporary of a pass is returned to the system and faulted in again, which can
    take longer than the arithmetic. Dask's workers ask for just that by default.
    """
    if platform.system() == "Linux" and hasattr(libc := ctypes.CDLL(None), "mallopt"):
        libc.mallopt(_MMAP_THRESHOLD, _LARGEST_KEPT)
        libc.mallopt(_TRIM_THRESHOLD, 2 * _LARGEST_KEPT)
