"""This module defines what an output folder needs of its file system, whether a disk or an S3 bucket."""

import errno
import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from models.errors import InputError, RunError
from storage.output.locations import Location

LOCK = ".lock"


class Directory(ABC):
    """A directory is a folder on some file system. Names are relative to it, with / between their parts."""

    root: Location
    _failures: tuple[type[Exception], ...] = (OSError,)

    def __str__(self) -> str:
        return str(self.root)

    def exists(self, name: str) -> bool:
        """Return whether there is a file or a folder of this name."""
        with self.explaining_failure("read"):
            return (self.root / name).exists()

    def is_file(self, name: str) -> bool:
        """Return whether this name is an ordinary file: neither a folder, a link nor a device."""
        with self.explaining_failure("read"):
            return not self.is_link(name) and (self.root / name).is_file()

    def names(self, folder: str) -> set[str]:
        """Return the names directly inside a folder, or none if there is no such folder."""
        with self.explaining_failure("read"), suppress(FileNotFoundError, NotADirectoryError):
            return {entry.name for entry in (self.root / folder).iterdir()}
        return set()

    def read(self, name: str) -> bytes | None:
        """Return a file's content, or None if there is no such file."""
        with self.explaining_failure("read"), suppress(FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return (self.root / name).read_bytes()
        return None

    def checksum(self, name: str) -> str:
        """Return the SHA-256 of a file."""
        with self.explaining_failure("read"):
            return file_checksum(self.root / name)

    @contextmanager
    def explaining_failure(self, verb: str) -> Iterator[None]:
        """Turn a failure of the file system into a `RunError`. `verb` is "read" or "written"."""
        try:
            yield
        except self._failures as error:
            full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
            raise RunError(
                f"{self}: cannot be {verb} ({getattr(error, 'strerror', None) or error}); "
                f"{'free some space' if full else 'mend that'} and run the same command"
            ) from None

    def in_use(self) -> InputError:
        """Return the error for a folder that another run has locked."""
        return InputError(f"{self}: another run is writing to this folder; wait for it, or choose another")

    def not_ours(self, *names: str) -> InputError:
        """Return the error for files that stand where Thiele would write, but cannot be shown to be its own."""
        return InputError(
            *(
                f"{self.root / name}: Thiele did not write this, or it has been changed since, so even --overwrite"
                " leaves it alone; move it, or choose another folder"
                for name in names
            )
        )

    @abstractmethod
    def is_link(self, name: str) -> bool:
        """Return whether this name is a symbolic link or a junction."""

    @abstractmethod
    def files_under(self, folder: str) -> Iterator[str]:
        """Yield every file below a folder, relative to it. A link is not followed, and its name ends in "@"."""

    @abstractmethod
    def free_bytes(self) -> int:
        """Return the room that is left."""

    @abstractmethod
    def write(self, name: str, content: bytes) -> None:
        """Write a file, and any folders above it. A failure may leave part of it."""

    @abstractmethod
    def write_atomically(self, name: str, content: bytes, work: str) -> None:
        """Write a file whole or not at all, by way of the folder `work`."""

    @abstractmethod
    def remove(self, name: str) -> None:
        """Remove a file or a whole folder if it exists, and raise `RunError` if any of it stays."""

    @abstractmethod
    def remove_if_empty(self, folder: str) -> None:
        """Remove a folder if it holds nothing."""

    @abstractmethod
    def locked(self) -> AbstractContextManager[None]:
        """Keep other runs out, with a lock that does not outlast a killed process."""

    @abstractmethod
    def check_writable(self, name: str) -> None:
        """Raise `InputError` if a file with a path as long as this one could not be written."""

    @abstractmethod
    def check_removable(self, names: Sequence[str], work: str) -> None:
        """Raise if these files could not be removed now."""

    @abstractmethod
    def staging(self, work: str) -> AbstractContextManager[Path]:
        """Give an empty local folder in which to write new results, and remove it afterwards."""

    @abstractmethod
    def swap(self, old: Sequence[str], new: Mapping[str, Location], work: str) -> None:
        """Take away the `old` files in order, and then bring in the `new` in order, each from where it was written."""


def file_checksum(path: Location) -> str:
    """Return the SHA-256 of a file, which is read a piece at a time."""
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while piece := file.read(2**22):
            digest.update(piece)
    return digest.hexdigest()
