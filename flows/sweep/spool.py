"""A sweep's checked runs are spooled to a file, so that neither memory nor later edits of the inputs matter."""

import hashlib
import io
import pickle
import threading
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import IO, Any

import cloudpickle

from models.markets.scenario_set import ScenarioSet
from models.policies.book import Book
from models.run import Run


@dataclass(frozen=True, slots=True)
class _Pickled:
    """This says where a pickle lies in the spool."""

    spool: "Spool"
    start: int
    size: int

    def content(self) -> bytes:
        return self.spool.read(self.start, self.size)

    def value(self) -> Any:
        return pickle.loads(self.content())


@dataclass(frozen=True, eq=False)
class _Scenarios:
    """This stands for a scenario set, which is not spooled since it lies in a temporary file already."""

    scenarios: ScenarioSet

    @property
    def size(self) -> int:
        return len(self.scenarios.columns) * len(self.scenarios.paths) * self.scenarios.times.nbytes

    def content(self) -> bytes:
        """Return the scenarios as a pickle, for a worker that cannot see their file."""
        rows = slice(0, len(self.scenarios.paths))
        in_memory = {name: column[rows] for name, column in self.scenarios.columns.items()}
        return pickle.dumps(replace(self.scenarios, columns=in_memory))

    def value(self) -> ScenarioSet:
        return self.scenarios


@dataclass(frozen=True, slots=True)
class SpooledRun:
    """A spooled run keeps its books and scenarios as separate parts, since most runs share them."""

    rest: _Pickled
    parts: tuple[_Pickled | _Scenarios, ...]

    def run(self) -> Run:
        """Read the run back."""
        return unpickle_run(self.rest.content(), [part.value() for part in self.parts])


def unpickle_run(rest: bytes, parts: Sequence[object]) -> Run:
    """Return a run from its pickle and from the shared parts that the pickle refers to by position."""
    run: Run = _RunUnpickler(rest, parts).load()
    return run


class _RunUnpickler(pickle.Unpickler):
    """This unpickler puts the shared parts back in a run."""

    def __init__(self, rest: bytes, parts: Sequence[object]) -> None:
        super().__init__(io.BytesIO(rest))
        self._parts = parts

    def persistent_load(self, place: int) -> object:
        return self._parts[place]


class _RunPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """This pickler leaves books and scenarios out, and notes the position of each."""

    def __init__(self, rest: IO[bytes], part_of: Callable[[Book | ScenarioSet], _Pickled | _Scenarios]) -> None:
        super().__init__(rest)
        self._part_of = part_of
        self.places: dict[_Pickled | _Scenarios, int] = {}

    def persistent_id(self, value: object) -> int | None:
        shared = isinstance(value, Book | ScenarioSet) and self._part_of(value)
        return self.places.setdefault(shared, len(self.places)) if shared else None


class Spool:
    """The spool is a nameless temporary file that only this process writes and reads."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._lock = file, threading.Lock()
        self._by_identity: dict[int, _Pickled | _Scenarios] = {}
        self._books: dict[bytes, _Pickled] = {}

    def put(self, run: Run) -> SpooledRun:
        """Write a run to the spool, without the input files' bytes, which a sweep does not keep."""
        pickler = _RunPickler(rest := io.BytesIO(), self._part)
        pickler.dump(replace(run, files={}))
        return SpooledRun(self._write(rest.getvalue()), tuple(pickler.places))

    def read(self, start: int, size: int) -> bytes:
        """Return a stretch of the file. Any thread may call this."""
        with self._lock:
            self._file.seek(start)
            return self._file.read(size)

    def _part(self, value: Book | ScenarioSet) -> _Pickled | _Scenarios:
        """Return the shared part that stands for a book or a scenario set."""
        if id(value) not in self._by_identity:
            self._by_identity[id(value)] = self._book(value) if isinstance(value, Book) else _Scenarios(value)
        return self._by_identity[id(value)]

    def _book(self, book: Book) -> _Pickled:
        """Write a book to the spool, unless an equal one is there already."""
        weakref.finalize(book, self._by_identity.pop, id(book))  # another may take its place in memory
        content = pickle.dumps(book.take(slice(None)))  # with nothing that it has cached
        if (digest := hashlib.sha256(content).digest()) not in self._books:
            self._books[digest] = self._write(content)
        return self._books[digest]

    def _write(self, content: bytes) -> _Pickled:
        return _Pickled(self, self._file.seek(0, io.SEEK_END), self._file.write(content))
