"""Input files: their bytes, read once, and their text."""

import codecs
import gzip
import hashlib
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from models.errors import InputError

LARGEST_UNPACKED = 4 * 2**30
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


@contextmanager
def _reading(path: Path, name: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{name}: there is no such file; looked for {path.absolute()}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{name}: cannot be read ({getattr(error, 'strerror', None) or error})") from None


@dataclass(frozen=True)
class File:
    """`name` is what the user called it, and so what messages call it."""

    name: str
    content: bytes

    @classmethod
    def read(cls, path: Path, name: str = "") -> "File":
        name = name or str(path)
        with _reading(path, name):
            return cls(name, path.read_bytes())

    @property
    def checksum(self) -> str:
        return hashlib.sha256(self.content).hexdigest()

    def fault(self, message: str) -> InputError:
        return InputError(f"{self.name}: {message}")

    def unpacked(self) -> "File":
        if not self.content.startswith(b"\x1f\x8b"):
            return self
        try:
            with gzip.open(io.BytesIO(self.content)) as packed:
                content = packed.read(LARGEST_UNPACKED + 1)
        except (OSError, EOFError, zlib.error):
            raise self.fault("is a damaged or unfinished gzip file; copy it again") from None
        if len(content) > LARGEST_UNPACKED:
            raise self.fault("unpacks to more than 4 GiB; split it, or save it as Parquet")
        return File(self.name, content)

    def utf8(self) -> bytes:
        """The text as UTF-8 with no byte order mark, whichever of the usual encodings it came in."""
        if self.content.isascii() and b"\0" not in self.content:
            return self.content
        for encoding in self._encodings():
            try:
                text = self.content.decode(encoding)
            except UnicodeDecodeError:
                continue
            if "\0" not in text:
                return text.lstrip("\ufeff").encode()
        raise self.fault("is not text in UTF-8, UTF-16 or Windows-1252; save it again as CSV UTF-8")

    def _encodings(self) -> list[str]:
        for mark, encoding in _MARKS.items():
            if self.content.startswith(mark):
                return [encoding]
        if b"\0" in self.content[:2]:
            return ["utf-16-be" if self.content[0] == 0 else "utf-16-le"]
        return ["utf-8"] if self.content.startswith(codecs.BOM_UTF8) else ["utf-8", "cp1252"]


class Inputs:
    """The files that one settings file names, relative to its own folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.files: dict[str, File] = {}
        self._located: dict[str, str] = {}

    def read(self, name: str) -> File:
        if name not in self.files:
            self.files[name] = File.read(self._folder / name, name)
        return self.files[name].unpacked()

    def locate(self, name: str) -> Path:
        """A file that may be too large to hold. Only its checksum is kept."""
        with _reading(path := self._folder / name, name), path.open("rb") as file:
            self._located[name] = hashlib.file_digest(file, "sha256").hexdigest()
        return path

    @property
    def checksums(self) -> dict[str, str]:
        return {name: file.checksum for name, file in self.files.items()} | self._located
