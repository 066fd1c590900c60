"""Make fresh memory cheaper for a library that takes it in small pieces."""

from __future__ import annotations

import ctypes
import mmap
import platform
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

# glibc takes blocks under 128 kB from its heap, and keeps freed ones there for the next caller.
_BLOCK = 120_000
_WORTHWHILE = 2**22
_MADV_POPULATE_WRITE = 23


@contextmanager
def prefaulted_heap(size: int) -> Iterator[None]:
    """Have ``size`` free bytes of the heap mapped already. Only speed depends on this.

    Linux maps many pages in one call for half the price of a page fault for each.
    """
    blocks = []
    if size >= _WORTHWHILE and platform.system() == "Linux" and platform.libc_ver()[0] == "glibc":
        advise = ctypes.CDLL(None).madvise
        advise.argtypes = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int
        blocks = [np.empty(_BLOCK, np.uint8) for _ in range(size // _BLOCK)]
        for block in blocks:
            advise(block.ctypes.data & -mmap.PAGESIZE, _BLOCK, _MADV_POPULATE_WRITE)
        del blocks[:-1]  # the last one keeps the heap from shrinking meanwhile
    yield
