"""This module keeps an output folder in an S3 bucket."""

import re
import sys
import threading
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from upath import UPath

from models.errors import RunError
from storage.output.directory import LOCK, Directory
from storage.output.locations import Location
from storage.scratch import scratch_folder

_RENEWAL_SECONDS = 3
_LAPSE_SECONDS = 20
_RELEASED = b"released by Thiele"  # left in place of a lease that may not be deleted
_LEASE = re.compile(rb"[0-9a-f]{32}|[0-9a-f]{64}")  # the holder's id, and then that of its last renewal


class S3Directory(Directory):
    """In a bucket nothing can be renamed, and a deletion may fail without an error, so each one is verified."""

    root: UPath

    def __init__(self, root: UPath) -> None:
        try:
            from botocore.exceptions import BotoCoreError, ClientError

            self._files = root.fs
        except ImportError:
            raise RunError(f"{root}: S3 needs more packages; install thiele[s3]") from None
        self.root = root
        self._failures = (OSError, BotoCoreError, ClientError)
        self._holder = uuid.uuid4().hex.encode()

    def is_link(self, name: str) -> bool:
        return False

    def files_under(self, folder: str) -> Iterator[str]:
        prefix = f"{self._key(folder)}/"
        return (key.removeprefix(prefix) for key in self._keys(folder) if key.startswith(prefix) and key[-1] != "/")

    def free_bytes(self) -> int:
        return sys.maxsize

    def write(self, name: str, content: bytes) -> None:
        with self.explaining_failure("written"):
            self._files.pipe_file(self._key(name), content)

    def write_atomically(self, name: str, content: bytes, work: str) -> None:
        self.write(name, content)

    def remove(self, name: str) -> None:
        if keys := self._keys(name):
            with self.explaining_failure("written"), suppress(PermissionError):
                self._files.rm(keys)
            if self._keys(name):  # s3fs does not report the keys that the server refused to delete
                raise RunError(
                    f"{self}: {name} cannot be deleted; grant s3:DeleteObject on this folder, or choose another"
                )

    def remove_if_empty(self, folder: str) -> None:
        """Do nothing, since a bucket has no empty folders."""

    def check_writable(self, name: str) -> None:
        """Do nothing, since taking the lease has shown that the folder can be written."""

    def check_removable(self, names: Sequence[str], work: str) -> None:
        if names:
            self.write(probe := f"{work}/new/probe", b"")
            try:
                self.remove(probe)
            except RunError:
                raise RunError(
                    f"{self}: its results cannot be replaced without the right to delete; grant s3:DeleteObject on"
                    " this folder, or choose another"
                ) from None

    @contextmanager
    def staging(self, work: str) -> Iterator[Path]:
        with scratch_folder() as folder, self.explaining_failure("written"):
            yield folder

    def swap(self, old: Sequence[str], new: Mapping[str, Location], work: str) -> None:
        self._check_lease()
        for name in old:
            self.remove(name)
        for name, source in new.items():
            if isinstance(source, UPath):
                parts = self._files.find(source.path)  # a recursive copy would skip a part that has gone
                self._files.copy(parts, [self._key(name) + part.removeprefix(source.path) for part in parts])
            else:
                self._files.put(str(source), self._key(name), recursive=True)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold a lease by rewriting it. One that stands still has lapsed, so no clocks are compared."""
        with self.explaining_failure("written"):
            try:
                self._files.pipe_file(self._key(LOCK), self._holder, mode="create")
            except OSError:  # servers differ in how they refuse a conditional write, so look for the cause
                if not self._files.exists(self._key(LOCK)):
                    raise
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
                self._check_lease()
                self.write(LOCK, _RELEASED)
                self.remove(LOCK)

    def _take_over(self) -> None:
        """Take a lease that was released or has lapsed, and raise `InputError` if its holder is alive."""
        if (seen := self.read(LOCK)) not in (None, _RELEASED):
            if not _LEASE.fullmatch(seen or b""):
                raise self.not_ours(LOCK)
            for _ in range(_LAPSE_SECONDS):
                time.sleep(1)
                if self.read(LOCK) != seen:
                    raise self.in_use()
        self.write(LOCK, self._holder)

    def _renew(self, released: threading.Event) -> None:
        """Rewrite the lease every few seconds, until it is released."""
        while not released.wait(_RENEWAL_SECONDS):
            with suppress(RunError):
                self._check_lease()
                self.write(LOCK, self._holder + uuid.uuid4().hex.encode())

    def _check_lease(self) -> None:
        """Raise `RunError` if another run now holds the lease."""
        if not (self.read(LOCK) or b"").startswith(self._holder):
            raise RunError(f"{self}: another run took this folder over while this one was out of reach")

    def _key(self, name: str) -> str:
        return (self.root / name).path

    def _keys(self, name: str) -> list[str]:
        """Return the key of a file, or the keys of all files below a folder."""
        with self.explaining_failure("read"):
            return list(self._files.find(self._key(name)))
