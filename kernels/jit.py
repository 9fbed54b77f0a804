"""The one place that says how kernels are compiled and cached."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from platformdirs import user_cache_path

from kernels.processor import processor

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which is what lets them vectorise. Infinities keep their meaning: "no cap" is one.
# Kernels allocate nothing, so they run without reference counting, which would cost more than a short loop.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}


def cache_root() -> Path:
    """Return the folder in which compiled code is kept between runs."""
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("thiele"))


def _cache_folder() -> str:
    """Return a folder for this state of the source, since numba misses a change to a callee in another file."""
    source = b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))
    width = "wide" if processor().wide else "narrow"  # machines may share the cache, and a pack's width is compiled in
    return str(cache_root() / f"kernels-{hashlib.sha256(source).hexdigest()[:16]}-{width}")


_CACHE_FOLDER = _cache_folder()


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code for later runs."""
    # Numba reads the folder when it decorates, so the user's own kernels keep theirs.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE_FOLDER
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = theirs


def inlined(function: Function) -> Function:
    """Mark a small part of a kernel, which is compiled into its caller."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))
