"""Arrays that may be larger than memory."""

import math
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

import numpy as np

from kernels.arrays import Floats
from models.errors import RunError


@contextmanager
def scratch(name: str) -> Iterator[IO[bytes]]:
    """A file with no name. The system removes it once nothing maps it, however the process ends."""
    try:
        with tempfile.TemporaryFile() as file:
            yield file
    except OSError as error:
        raise RunError(
            f"{name}: cannot be unpacked into {tempfile.gettempdir()} ({error.strerror}); free some space, or name"
            " another folder in TMPDIR"
        ) from None


def mapped(file: IO[bytes], *shape: int) -> Floats:
    """The numbers written so far. They stay readable when the file is closed."""
    file.flush()
    return np.memmap(file, np.float64, "r+", shape=shape).view(np.ndarray)


def zeros(name: str, *shape: int) -> Floats:
    with scratch(name) as file:
        size, block = 8 * math.prod(shape), bytes(2**20)
        # Written out, because a full disk is then an error now, and not a crash when the map is filled.
        file.writelines(block[: size - done] for done in range(0, size, len(block)))
        return mapped(file, *shape)
