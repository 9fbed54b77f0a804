"""This module keeps an output folder on a local or a shared disk."""

import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import takewhile
from pathlib import Path

from filelock import FileLock, Timeout

from models.errors import InputError, RunError
from storage.output.directory import LOCK, Directory
from storage.output.locations import Location


class DiskDirectory(Directory):
    """On a disk, files change places by renaming, so a failed swap can be undone."""

    root: Path

    def __init__(self, root: Path) -> None:
        self.root = root

    def is_link(self, name: str) -> bool:
        return _is_link(self.root / name)

    def files_under(self, folder: str) -> Iterator[str]:
        with self.explaining_failure("read"), os.scandir(self.root / folder) as entries:
            for entry in entries:
                if entry.is_symlink() or (entry.is_dir() and _is_link(Path(entry))):
                    yield f"{entry.name}@"
                elif entry.is_dir():
                    yield from (f"{entry.name}/{inner}" for inner in self.files_under(f"{folder}/{entry.name}"))
                else:
                    yield entry.name

    def free_bytes(self) -> int:
        return shutil.disk_usage(self.root).free

    def write(self, name: str, content: bytes) -> None:
        with self.explaining_failure("written"):
            (self.root / name).parent.mkdir(parents=True, exist_ok=True)
            (self.root / name).write_bytes(content)

    def write_atomically(self, name: str, content: bytes, work: str) -> None:
        self.write(draft := f"{work}/new/{name}", content)
        with self.explaining_failure("written"):
            _flush(self.root / draft)
            (self.root / draft).replace(self.root / name)

    def remove(self, name: str) -> None:
        path = self.root / name
        with self.explaining_failure("written"), suppress(FileNotFoundError):
            if path.is_dir() and not _is_link(path):
                shutil.rmtree(path)
            else:
                path.unlink()

    def remove_if_empty(self, folder: str) -> None:
        with suppress(OSError):
            (self.root / folder).rmdir()

    @contextmanager
    def locked(self) -> Iterator[None]:
        lock = FileLock(path := self.root / LOCK, blocking=False)
        made = list(takewhile(_is_absent, (self.root, *self.root.parents)))
        try:
            self.root.mkdir(parents=True, exist_ok=True)
            if os.path.lexists(path) and (not self.is_file(LOCK) or path.stat().st_size):
                raise self.not_ours(LOCK)  # locking would empty it
            lock.acquire()
        except Timeout:
            raise self.in_use() from None
        except OSError as error:
            raise InputError(f"{self}: cannot be the output folder ({error.strerror}); choose another") from None
        try:
            yield
        finally:
            with suppress(OSError):  # Windows removes the lock's file only as it is released
                if self.root in made and list(self.root.iterdir()) == [path]:
                    path.unlink()
            lock.release()
            with suppress(OSError):  # a command that has written nothing leaves no new folder
                for folder in made:
                    folder.rmdir()

    def check_writable(self, name: str) -> None:
        path = self.root / name
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self}: cannot be the output folder ({error.strerror}); choose another") from None
        try:
            path.touch()
            path.unlink()
        except OSError as error:
            raise InputError(
                f"{self}: cannot hold a file whose path has {len(str(path.absolute()))} characters ({error.strerror});"
                " choose a folder with a shorter path"
            ) from None

    def check_removable(self, names: Sequence[str], work: str) -> None:
        for name in names:
            self._move(self.root / name, self.root / name)  # changes nothing, but Windows refuses if it is open

    @contextmanager
    def staging(self, work: str) -> Iterator[Path]:
        self.remove(f"{work}/new")
        folder = self.root / work / "new"
        try:
            with self.explaining_failure("written"):
                folder.mkdir(parents=True)
                yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def swap(self, old: Sequence[str], new: Mapping[str, Location], work: str) -> None:
        self.remove(f"{work}/old")
        (aside := self.root / work / "old").mkdir(parents=True)
        arriving = [(Path(str(source)), self.root / name) for name, source in new.items()]
        for source, _ in arriving:
            if source.is_file():
                _flush(source)
        with ExitStack() as undo:
            for source, target in [*((self.root / name, aside / name) for name in old), *arriving]:
                self._move(source, target)
                undo.callback(target.rename, source)
            undo.pop_all()

    def _move(self, source: Path, target: Path) -> None:
        """Rename a file or a folder, and name the usual cause if that is refused."""
        try:
            source.rename(target)
        except PermissionError as error:
            raise RunError(
                f"{self.root / target.name}: cannot be replaced ({error.strerror}); if Excel or another program has it"
                " open, close it and run the same command"
            ) from None


def _is_absent(path: Path) -> bool:
    """Return whether there is nothing where a path leads, even by way of `..` in a folder that is yet to be made."""
    return not os.path.lexists(os.path.realpath(path))


def _is_link(path: Path) -> bool:
    """Return whether a path leads elsewhere. `Path.is_symlink` alone misses Windows' junctions."""
    return path.is_symlink() or Path(os.path.realpath(path)) != Path(os.path.realpath(path.parent), path.name)


def _flush(path: Path) -> None:
    """Force a file onto the disk, so that a power cut just after it is renamed cannot leave it empty."""
    with path.open("r+b") as file:
        os.fsync(file)
