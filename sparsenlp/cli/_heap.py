"""Keeps the C heap of the command's own process in huge pages, and from shrinking.

Each iteration frees and takes the same large vectors, and glibc would fault them in afresh, 4 KiB at a time.
"""

import ctypes
import sys

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3  # of mallopt
_MADV_HUGEPAGE, _HUGE_PAGE = 14, 2 << 20
_RESERVE = 256 << 20  # of addresses; only what is touched takes memory
_OWN_MAPPING = 32 << 20  # the most that glibc allows: larger blocks still go back when freed


def prepare_heap() -> None:
    libc = ctypes.CDLL(None)
    if sys.platform != "linux" or not hasattr(libc, "gnu_get_libc_version"):
        return
    libc.sbrk.restype = libc.malloc.restype = ctypes.c_void_p
    libc.sbrk.argtypes, libc.free.argtypes = [ctypes.c_ssize_t], [ctypes.c_void_p]
    libc.madvise.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int]
    libc.mallopt(_MMAP_THRESHOLD, _OWN_MAPPING)
    libc.mallopt(_TRIM_THRESHOLD, 2 * _RESERVE)
    start = -(-libc.sbrk(0) // _HUGE_PAGE) * _HUGE_PAGE
    libc.mallopt(_TOP_PAD, _RESERVE)
    libc.free(libc.malloc(_HUGE_PAGE))
    libc.mallopt(_TOP_PAD, _HUGE_PAGE)
    if (end := libc.sbrk(0)) > start:
        libc.madvise(start, end - start, _MADV_HUGEPAGE)
