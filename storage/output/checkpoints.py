"""Finished pieces of an unfinished run, kept in its output folder."""

from dataclasses import dataclass
from typing import Any

from storage.output import packing
from storage.output.filesystems import Place

_ALWAYS_WORTH = 1_000_000  # bytes
_WORK_A_BYTE = 20  # with less, writing a result takes over a sixth of the time of computing it again
_MOST_BYTES = 50 * 10**9


@dataclass
class _Room:
    left: int


class Checkpoints:
    """Each has a checksum, so one that was cut short or damaged is as good as absent."""

    def __init__(self, place: Place, folder: str, room: _Room | None = None) -> None:
        self.place, self.folder = place, folder
        self._room = room or _Room(min(place.free_bytes() // 2, _MOST_BYTES))
        self._taken = 0

    def within(self, name: str) -> "Checkpoints":
        return Checkpoints(self.place, f"{self.folder}/{name}", self._room)

    def keys(self) -> set[str]:
        return self.place.names(self.folder)

    def get(self, key: str) -> Any:
        """None, unless it is there and whole."""
        try:
            return packing.unpack(self.place.read(f"{self.folder}/{key}") or b"")
        except ValueError:
            return None

    def put(self, key: str, result: object) -> None:
        self.place.write(f"{self.folder}/{key}", packing.pack(result))

    def offer(self, key: str, result: object, work: int) -> None:
        """Keep a result if there is room, and if that is much quicker than doing its `work` again."""
        try:
            size = packing.array_bytes(result)
        except TypeError:
            return
        if size <= min(max(work // _WORK_A_BYTE, _ALWAYS_WORTH), self._room.left):
            self._room.left -= size
            self._taken += size
            self.put(key, result)

    def discard(self) -> None:
        self.place.remove(self.folder)
        self._room.left += self._taken
        self._taken = 0
