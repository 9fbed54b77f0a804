"""This module tunes a process that is wholly ours: the command, a worker or a server, and never a user's program."""

import atexit
import ctypes
import gc
import platform

_MEGABYTE = 2**20
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # from glibc's malloc.h


def tune_process() -> None:
    """Set the garbage collector and the allocator for speed. Call this before the libraries are imported."""
    _collect_seldom()
    if platform.libc_ver()[0] == "glibc":
        _reuse_freed_memory()


def _collect_seldom() -> None:
    """Make full collections rare, since each walks the libraries' half a million long-lived objects."""
    gc.set_threshold(5000, 10, 1000)
    atexit.register(gc.freeze)  # the interpreter collects several times as it leaves


def _reuse_freed_memory() -> None:
    """Make glibc keep freed memory, so that each block does not pay for its pages afresh."""
    mallopt = ctypes.CDLL(None).mallopt
    mallopt(_M_ARENA_MAX, 1)
    mallopt(_M_MMAP_THRESHOLD, 32 * _MEGABYTE)
    mallopt(_M_TRIM_THRESHOLD, 256 * _MEGABYTE)
