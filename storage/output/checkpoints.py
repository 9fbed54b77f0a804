"""Checkpoints are the finished pieces of an unfinished run, which are kept in its output folder."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from models.errors import RunError
from storage.output import packing
from storage.output.directory import Directory

_ALWAYS_WORTH = 250_000  # bytes
_LEAST_WORK = 100_000_000  # for a larger result; a tenth of a second
_WORK_A_BYTE = 20  # with less, writing a result takes over a sixth of the time of computing it again
_MOST_BYTES = 50 * 10**9


@dataclass
class _Quota:
    """The quota counts the bytes that all the checkpoints of one run may still take."""

    left: int


class Checkpoints:
    """Checkpoints keep results by key. Each has a checksum, so one that is cut short or damaged counts as absent."""

    def __init__(self, directory: Directory, folder: str, quota: _Quota | None = None) -> None:
        self.directory, self.folder = directory, folder
        self._quota = quota or _Quota(min(directory.free_bytes() // 2, _MOST_BYTES))
        self._taken = 0

    def within(self, name: str) -> "Checkpoints":
        """Return the checkpoints of a subfolder, which share this one's quota."""
        return Checkpoints(self.directory, f"{self.folder}/{name}", self._quota)

    def keys(self) -> set[str]:
        """Return the keys that have a file, whole or not."""
        return self.directory.names(self.folder)

    def get(self, key: str) -> Any:
        """Return the result kept under this key, or None if it is missing or damaged."""
        try:
            return packing.unpack(self.directory.read(f"{self.folder}/{key}") or b"")
        except ValueError:
            return None

    def put(self, key: str, result: object) -> None:
        """Keep a result, whatever its size."""
        self.directory.write(f"{self.folder}/{key}", packing.pack(result))

    def offer(self, key: str, result: object, work: int) -> None:
        """Keep a result if there is room, and if that is much quicker than doing its `work` again."""
        try:
            size = packing.array_bytes(result)
        except TypeError:
            return
        worth = work // _WORK_A_BYTE if work >= _LEAST_WORK else _ALWAYS_WORTH
        if size <= min(worth, self._quota.left):
            self._quota.left -= size
            self._taken += size
            self.put(key, result)

    def discard(self) -> None:
        """Remove these checkpoints if the file system allows it, and return their room to the quota."""
        with suppress(RunError):
            self.directory.remove(self.folder)
            self._quota.left += self._taken
            self._taken = 0
