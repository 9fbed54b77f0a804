"""Read input files once each, and remember what was parsed from them."""

import gzip
import hashlib
import io
import json
import weakref
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from bs4.dammit import UnicodeDammit

from models.errors import Findings, InputError
from models.schema import AnyFile
from storage.scratch import scratch_folder

Parsed = TypeVar("Parsed")
LARGEST_UNPACKED = 4 * 2**30


@contextmanager
def _reading(path: Path, name: str) -> Iterator[None]:
    """Turn a failure to open or read `path` into an `InputError` that uses the user's name for it."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{name}: there is no such file; looked for {path.absolute()}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{name}: cannot be read ({getattr(error, 'strerror', None) or error})") from None


@dataclass(frozen=True)
class File:
    """A file's bytes, with the name that the user gave it and the sheet and columns that the user picked."""

    name: str
    content: bytes
    sheet: str | int | None = None
    columns: Mapping[str, str | int] = field(default_factory=dict)  # ours = theirs

    @classmethod
    def named(cls, given: AnyFile, content: bytes = b"") -> "File":
        """Return `content` as the file that a settings key names."""
        return cls(given, content) if isinstance(given, str) else cls(given.file, content, given.sheet, given.columns)

    @classmethod
    def read(cls, path: Path, name: str = "") -> "File":
        """Read the file at `path`. Messages call it `name`, or else by its path."""
        name = name or str(path)
        with _reading(path, name):
            return cls(name, path.read_bytes())

    @classmethod
    def of(cls, given: "Path | File") -> "File":
        """Return a file that is in memory as it is, and read any other."""
        return given if isinstance(given, File) else cls.read(given)

    @cached_property
    def checksum(self) -> str:
        """The SHA-256 hash of the bytes, which identifies the file in a run's results."""
        return hashlib.sha256(self.content).hexdigest()

    def fault(self, message: str) -> InputError:
        """Return an error whose message starts with the file's name."""
        return InputError(f"{self.name}: {message}")

    def unpacked(self) -> "File":
        """Return the file decompressed if it is gzipped, and otherwise as it is."""
        if not self.content.startswith(b"\x1f\x8b"):
            return self
        try:
            with gzip.open(io.BytesIO(self.content)) as packed:
                content = packed.read(LARGEST_UNPACKED + 1)
        except (OSError, EOFError, zlib.error):
            raise self.fault("is a damaged or unfinished gzip file; copy it again") from None
        if len(content) > LARGEST_UNPACKED:
            raise self.fault("unpacks to more than 4 GiB; split it, or save it as Parquet")
        return replace(self, content=content)

    def utf8(self) -> bytes:
        """Return the text as UTF-8 with no byte order mark, from UTF-8, UTF-16 or Windows-1252."""
        if not self.content:
            return b""
        text = UnicodeDammit(self.content, user_encodings=[json.detect_encoding(self.content), "cp1252"]).unicode_markup
        if text is None or "\0" in text:
            raise self.fault("is not text in UTF-8, UTF-16 or Windows-1252; save it again as CSV UTF-8")
        return text.encode()


@dataclass(frozen=True)
class _ParseResult:
    """The result of parsing some files, with the faults and warnings found and the files that were read."""

    outcome: Any  # what was parsed, or the `InputError` that stopped it
    findings: Findings
    inputs: "Inputs"


@dataclass(frozen=True)
class _Cache:
    """The files and parsed results that all variants of one run file share."""

    files: dict[str, File] = field(default_factory=dict)
    located: dict[str, str] = field(default_factory=dict)
    readings: dict[str, dict[str, _ParseResult]] = field(default_factory=dict)  # of each kind, the latest last

    def __reduce__(self) -> tuple[Any, ...]:
        return _Cache, (self.files, self.located)  # what was parsed can be parsed again

    @cached_property
    def scratch(self) -> Path:
        """A temporary folder, which lasts as long as this cache."""
        stack = ExitStack()
        weakref.finalize(self, stack.close)
        return stack.enter_context(scratch_folder())


class Inputs:
    """Reads the files that one settings file names, relative to its folder, and records which were used."""

    def __init__(self, folder: Path, cache: _Cache | None = None, *, kept: bool = False) -> None:
        """`kept` inputs are those of a finished run. They hold all that was derived, so nothing is derived again."""
        self.folder, self._cache, self._kept = folder, cache or _Cache(), kept
        self.files: dict[str, File] = {}
        self._located: dict[str, str] = {}

    def afresh(self) -> "Inputs":
        """Return a reader for a changed copy of the settings, which shares this one's cache but has used no file."""
        self._cache.files.update(self.files)
        return Inputs(self.folder, self._cache, kept=self._kept)

    def read(self, given: AnyFile) -> File:
        """Return the file, unpacked if it is gzipped, and record that the run uses it."""
        name = File.named(given).name
        if name not in self.files:
            self.files[name] = self._cache.files.get(name) or File.read(self.folder / name, name)
            self._cache.files[name] = self.files[name]
        return File.named(given, self.files[name].unpacked().content)

    @property
    def paths(self) -> list[Path]:
        """Return where the files that were used are, so that no output replaces one."""
        return [self.folder / name for name in self.checksums]

    def hold(self, file: File) -> str:
        """Make a file that is in memory readable like any other, and return its name."""
        return self._cache.files.setdefault(file.name, file).name

    def derived(self, name: str, derive: Callable[[], bytes]) -> bytes:
        """Return an input that is no file of the user's, such as a contract's graph, and record it like one."""
        if not (file := self.files.get(name) or self._cache.files.get(name)):
            if self._kept:
                raise InputError(f"{name}: is missing from the run's kept inputs; run it again")
            file = File(name, derive())
        self.files[name] = self._cache.files[name] = file
        return file.content

    def locate(self, given: AnyFile) -> Path:
        """Return the path of a file that may be too large to hold in memory, and record only its checksum."""
        name = File.named(given).name
        if held := self.files.get(name) or self._cache.files.get(name):
            self.files[name] = held
            with _reading(path := self._cache.scratch / held.checksum, name):
                path.write_bytes(held.content)
            return path
        with _reading(path := self.folder / name, name), path.open("rb") as file:
            checksum = self._located[name] = hashlib.file_digest(file, "sha256").hexdigest()
        if self._cache.located.setdefault(name, checksum) != checksum:
            raise InputError(f"{name}: changed while it was being read; run the same command again")
        return path

    def once(
        self,
        kind: str,
        settings: object,
        parse: Callable[["Inputs", Findings], Parsed],
        findings: Findings | None = None,
        keep: int = 256,
    ) -> Parsed:
        """Return what `parse` gives, from the cache if `settings` are among the last `keep` of this `kind`.

        `parse` must depend only on `settings` and on the files that it reads. Its faults and warnings are repeated.
        """
        readings, key = self._cache.readings.setdefault(kind, {}), repr(settings)
        reading = readings[key] = readings.pop(key) if key in readings else self.afresh()._record(parse)
        if len(readings) > keep:
            del readings[next(iter(readings))]
        self.files |= reading.inputs.files
        self._located |= reading.inputs._located
        if findings is not None:
            found = reading.findings.error()
            findings.add(*found.faults, count=found.count)
            for warning in reading.findings.warnings:
                findings.warn(warning)
        if isinstance(reading.outcome, InputError):
            raise reading.outcome.with_traceback(None)
        parsed: Parsed = reading.outcome
        return parsed

    def _record(self, parse: Callable[["Inputs", Findings], object]) -> _ParseResult:
        """Call `parse`, and return its result or its error together with its findings."""
        findings = Findings()
        try:
            return _ParseResult(parse(self, findings), findings, self)
        except InputError as error:
            return _ParseResult(error, findings, self)

    @property
    def checksums(self) -> dict[str, str]:
        """The checksum of every file that has been used, by name."""
        return {name: file.checksum for name, file in self.files.items()} | self._located
