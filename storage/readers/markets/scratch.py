"""Hold arrays that may be larger than memory in temporary files."""

import mmap
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from kernels.arrays import Floats, Integers
from models.errors import RunError

_ZEROS_AT_ONCE = 2**17


class DiskArray:
    """Rows of `width` numbers in a file with no name, which the system removes however the process ends.

    The file is mapped only while some rows are copied, so that those already read do not stay in the process's memory.
    """

    def __init__(self, source: str, width: int) -> None:
        self._source, self.width, self._cells = source, width, 0
        with self._writing():
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 - it lives as long as the array
        weakref.finalize(self, self._file.close)

    @classmethod
    def zeros(cls, source: str, rows: int, width: int) -> "DiskArray":
        """Return an array of zeros. They are written out now, so that a full disk is an error and not a crash."""
        array = cls(source, width)
        for done in range(0, rows * width, _ZEROS_AT_ONCE):
            array.append(np.zeros(min(rows * width - done, _ZEROS_AT_ONCE)))
        return array

    def append(self, cells: Floats) -> None:
        """Write more cells at the end of the file."""
        unwritten = memoryview(cells.tobytes())
        with self._writing():
            while unwritten:
                unwritten = unwritten[self._file.write(unwritten) :]
        self._cells += cells.size

    def __len__(self) -> int:
        return self._cells // self.width

    def __getitem__(self, index: slice | tuple[Integers, Integers]) -> Floats:
        return self._mapped()[index].copy()

    def __setitem__(self, index: tuple[Integers, Integers], cells: Floats) -> None:
        self._mapped()[index] = cells

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the numbers themselves, because another process cannot open the file."""
        return np.asarray, (self[:],)

    def _mapped(self) -> Floats:
        """Return the whole file, mapped into memory as [row, column]."""
        return np.frombuffer(mmap.mmap(self._file.fileno(), 0)).reshape(-1, self.width)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """Turn a failure to write into a `RunError` that says how to find space."""
        try:
            yield
        except OSError as error:
            raise RunError(
                f"{self._source}: cannot be unpacked into {tempfile.gettempdir()} ({error.strerror}); free some space,"
                " or name another folder in TMPDIR"
            ) from None
