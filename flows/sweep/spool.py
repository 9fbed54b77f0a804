"""A sweep's runs, checked and then set aside, so that neither memory nor later edits of the inputs matter."""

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
    shelf: "Shelf"
    start: int
    size: int

    def content(self) -> bytes:
        return self.shelf.read(self.start, self.size)

    def thing(self) -> Any:
        return pickle.loads(self.content())


@dataclass(frozen=True, eq=False)
class _Scenarios:
    """They lie in a temporary file already, and may be larger than memory."""

    scenarios: ScenarioSet

    @property
    def size(self) -> int:
        return len(self.scenarios.columns) * len(self.scenarios.paths) * self.scenarios.times.nbytes

    def content(self) -> bytes:
        rows = slice(0, len(self.scenarios.paths))
        in_memory = {name: column[rows] for name, column in self.scenarios.columns.items()}
        return pickle.dumps(replace(self.scenarios, columns=in_memory))

    def thing(self) -> ScenarioSet:
        return self.scenarios


@dataclass(frozen=True, slots=True)
class Shelved:
    """A run. Its books and scenarios are parts of their own, as most runs share them."""

    rest: _Pickled
    parts: tuple[_Pickled | _Scenarios, ...]

    def run(self) -> Run:
        return assembled(self.rest.content(), [part.thing() for part in self.parts])


def assembled(rest: bytes, parts: Sequence[object]) -> Run:
    run: Run = _Assembler(rest, parts).load()
    return run


class _Assembler(pickle.Unpickler):
    def __init__(self, rest: bytes, parts: Sequence[object]) -> None:
        super().__init__(io.BytesIO(rest))
        self._parts = parts

    def persistent_load(self, place: int) -> object:
        return self._parts[place]


class _Divider(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, rest: IO[bytes], part_of: Callable[[Book | ScenarioSet], _Pickled | _Scenarios]) -> None:
        super().__init__(rest)
        self._part_of = part_of
        self.places: dict[_Pickled | _Scenarios, int] = {}

    def persistent_id(self, thing: object) -> int | None:
        shared = isinstance(thing, Book | ScenarioSet) and self._part_of(thing)
        return self.places.setdefault(shared, len(self.places)) if shared else None


class Shelf:
    """A nameless temporary file that only this process writes and reads."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._lock = file, threading.Lock()
        self._by_identity: dict[int, _Pickled | _Scenarios] = {}
        self._books: dict[bytes, _Pickled] = {}

    def put(self, run: Run) -> Shelved:
        """Without the files' bytes, which a sweep does not keep."""
        divider = _Divider(rest := io.BytesIO(), self._part)
        divider.dump(replace(run, files={}))
        return Shelved(self._write(rest.getvalue()), tuple(divider.places))

    def read(self, start: int, size: int) -> bytes:
        with self._lock:
            self._file.seek(start)
            return self._file.read(size)

    def _part(self, thing: Book | ScenarioSet) -> _Pickled | _Scenarios:
        if id(thing) not in self._by_identity:
            self._by_identity[id(thing)] = self._book(thing) if isinstance(thing, Book) else _Scenarios(thing)
        return self._by_identity[id(thing)]

    def _book(self, book: Book) -> _Pickled:
        weakref.finalize(book, self._by_identity.pop, id(book))  # another may take its place in memory
        content = pickle.dumps(book.take(slice(None)))  # with nothing that it has cached
        if (digest := hashlib.sha256(content).digest()) not in self._books:
            self._books[digest] = self._write(content)
        return self._books[digest]

    def _write(self, content: bytes) -> _Pickled:
        return _Pickled(self, self._file.seek(0, io.SEEK_END), self._file.write(content))
