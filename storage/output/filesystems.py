"""Where an output folder is: on a disk, or in an S3 bucket."""

import errno
import shutil
import sys
import tempfile
import threading
import time
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

import fsspec
from filelock import FileLock, Timeout

from models.errors import InputError, RunError

_LOCK = ".lock"
_TAKEN = "another run is writing to this folder; wait for it, or choose another"
_RENEWAL_SECONDS = 3
_LAPSE_SECONDS = 20


def address(path: Path) -> str:
    """A `Path` drops one slash of s3://, so put it back."""
    return "s3://" + "/".join(path.parts[1:]) if path.parts[:1] == ("s3:",) else str(path)


def absolute(path: Path) -> Path:
    """As a process in another working folder must name it."""
    return path if address(path).startswith("s3://") else path.absolute()


def place(path: Path) -> "Place":
    if address(path).startswith("s3://"):
        return _Bucket(path)
    if len(path.parts) > 1 and path.parts[0].endswith(":") and not path.drive:
        raise InputError(f"{path.parts[0]}// is not supported; give a folder, or an address that starts with s3://")
    return _Disk(path)


class Place(ABC):
    """Names are relative to the folder."""

    files: fsspec.AbstractFileSystem
    _root: str
    _failures: tuple[type[Exception], ...] = (OSError,)

    def __init__(self, path: Path) -> None:
        self.path = path

    def __str__(self) -> str:
        return address(self.path)

    def __truediv__(self, name: str) -> str:
        return f"{self._root}/{name}".rstrip("/")

    def holds(self, name: str) -> bool:
        with self.explaining("read"):
            return bool(self.files.exists(self / name))

    def names(self, folder: str) -> set[str]:
        with self.explaining("read"), suppress(FileNotFoundError, NotADirectoryError):
            return {entry.rpartition("/")[2] for entry in self.files.ls(self / folder, detail=False)}
        return set()

    def read(self, name: str) -> bytes | None:
        with self.explaining("read"), suppress(FileNotFoundError):
            return bytes(self.files.cat_file(self / name))
        return None

    def write(self, name: str, content: bytes) -> None:
        with self.explaining("written"):
            self.files.pipe_file(self / name, content)

    def remove(self, name: str) -> None:
        with self.explaining("written"), suppress(FileNotFoundError):
            self.files.rm(self / name, recursive=True)

    @contextmanager
    def explaining(self, done: str) -> Iterator[None]:
        try:
            yield
        except self._failures as error:
            full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
            raise RunError(
                f"{self}: cannot be {done} ({getattr(error, 'strerror', None) or error}); "
                f"{'free some space' if full else 'mend that'} and run the same command"
            ) from None

    @abstractmethod
    def free_bytes(self) -> int: ...

    @abstractmethod
    def locked(self) -> AbstractContextManager[None]:
        """Keeps other runs out, and does not outlast a killed process."""

    @abstractmethod
    def replacing(self, names: Sequence[str], work: str, ready: Mapping[str, str]) -> AbstractContextManager[Path]:
        """Gives a local folder to write any of `names` in, and then puts them here. The last goes first, comes last.

        Those in `ready` have been written already, under other names in this folder.
        """


class _Disk(Place):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.files, self._root = fsspec.filesystem("file", auto_mkdir=True), path.absolute().as_posix()

    def remove(self, name: str) -> None:
        shutil.rmtree(self.path / name, ignore_errors=True)  # fsspec would read [ and * in the path as a pattern

    def free_bytes(self) -> int:
        return shutil.disk_usage(self.path).free

    @contextmanager
    def locked(self) -> Iterator[None]:
        lock = FileLock(self.path / _LOCK, blocking=False)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout:
            raise InputError(f"{self}: {_TAKEN}") from None
        except OSError as error:
            raise InputError(f"{self}: cannot be the output folder ({error.strerror}); choose another") from None
        try:
            yield
        finally:
            lock.release()

    @contextmanager
    def replacing(self, names: Sequence[str], work: str, ready: Mapping[str, str]) -> Iterator[Path]:
        aside = self.path / work / "results"
        with self.explaining("written"):
            shutil.rmtree(aside, ignore_errors=True)
            try:
                aside.mkdir(parents=True)
                yield aside
            except BaseException:
                shutil.rmtree(aside, ignore_errors=True)
                raise
            for name in reversed(names):
                if (self.path / name).exists():
                    (self.path / name).rename(aside / f"earlier-{name}")
            for name in names:
                if (written := self.path / ready[name] if name in ready else aside / name).exists():
                    written.rename(self.path / name)


class _Bucket(Place):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        try:
            from botocore.exceptions import BotoCoreError, ClientError

            patience = {"connect_timeout": 5, "retries": {"max_attempts": 2}}
            self.files = fsspec.filesystem(
                "s3", use_listings_cache=False, skip_instance_cache=True, config_kwargs=patience
            )
        except ImportError:
            raise RunError(f"{self}: S3 needs more packages; install thiele[s3]") from None
        if len(path.parts) < 3 or set("*?[") & set(str(path)):
            raise InputError(f"{self}: give a bucket and a folder, such as s3://bucket/results, with no *, ? or [")
        self._root, self._failures = "/".join(path.parts[1:]), (OSError, BotoCoreError, ClientError)
        self._holder = uuid.uuid4().hex.encode()

    def free_bytes(self) -> int:
        return sys.maxsize

    @contextmanager
    def locked(self) -> Iterator[None]:
        """A lease, which its holder keeps rewriting. One that stands still has lapsed, so no clocks are compared."""
        with self.explaining("written"):
            try:
                self.files.pipe_file(self / _LOCK, self._holder, mode="create")
            except FileExistsError:
                self._take_over()
        released = threading.Event()
        renewing = threading.Thread(target=self._renew, args=[released], daemon=True)
        renewing.start()
        try:
            yield
        finally:
            released.set()
            renewing.join()
            with suppress(RunError):
                if self._still_ours():
                    self.remove(_LOCK)

    def _take_over(self) -> None:
        seen = self.read(_LOCK)
        for _ in range(_LAPSE_SECONDS):
            time.sleep(1)
            if self.read(_LOCK) != seen:
                raise InputError(f"{self}: {_TAKEN}")
        self.write(_LOCK, self._holder)

    def _renew(self, released: threading.Event) -> None:
        while not released.wait(_RENEWAL_SECONDS):
            with suppress(RunError):
                if self._still_ours():
                    self.write(_LOCK, self._holder + uuid.uuid4().hex.encode())

    def _still_ours(self) -> bool:
        return (self.read(_LOCK) or b"").startswith(self._holder)

    @contextmanager
    def replacing(self, names: Sequence[str], work: str, ready: Mapping[str, str]) -> Iterator[Path]:
        with self.explaining("written"), tempfile.TemporaryDirectory(prefix="thiele-") as aside:
            yield Path(aside)
            if not self._still_ours():
                raise RunError(f"{self}: another run took this folder over while this one was out of reach")
            self.write(f"{work}/uploading", b"")  # says whose the parts are, should the upload stop
            for name in reversed(names):
                self.remove(name)
            for name in names:
                if name in ready:
                    parts = self.files.find(source := self / ready[name])  # a recursive copy skips what has gone
                    self.files.copy(parts, [self / name + part.removeprefix(source) for part in parts])
                elif Path(aside, name).exists():
                    self.files.put(str(Path(aside, name)), self / name, recursive=True)
