"""The runs of a sweep, checked and then set aside, so that neither memory nor later edits of the inputs matter."""

import hashlib
import pickle
import threading
from dataclasses import dataclass, fields, replace
from typing import IO, Any, NamedTuple

import cloudpickle

from flows.cluster import Alone
from flows.jobs import Job
from flows.run import computation
from flows.session import Session, Watcher, unrecorded
from models.run import Run
from storage.grid import Point, as_point


class Shelved(NamedTuple):
    start: int
    size: int


class Shelf:
    """A nameless temporary file that only this process writes and reads. Equal things are stored once."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._lock = file, threading.Lock()
        self._known: dict[bytes, Shelved] = {}

    def put(self, thing: object) -> Shelved:
        content = cloudpickle.dumps(thing)
        digest = hashlib.sha256(content).digest()
        if digest not in self._known:
            self._known[digest] = Shelved(self._file.seek(0, 2), self._file.write(content))
        return self._known[digest]

    def get(self, place: Shelved) -> Any:
        with self._lock:
            self._file.seek(place.start)
            return pickle.loads(self._file.read(place.size))


@dataclass(frozen=True)
class PointJob(Job[Point]):
    """A whole run as one job. On the client it is on the shelf; `packed` takes it down."""

    number: int
    rows: int
    effort: int
    source: Run | tuple[Shelf, Shelved, Shelved]

    @classmethod
    def shelved(cls, number: int, run: Run, work: int, shelf: Shelf) -> "PointJob":
        """The book is apart from the rest, as most points share it. The files' bytes are not needed."""
        rest = {field.name: getattr(run, field.name) for field in fields(run) if field.name not in ("book", "files")}
        return cls(number, len(run.book), work, (shelf, shelf.put(run.book.take(slice(None))), shelf.put(rest)))

    @property
    def size(self) -> int:
        return self.effort

    def unshelved(self) -> Run:
        if isinstance(self.source, Run):
            return self.source
        shelf, book, rest = self.source
        return Run(book=shelf.get(book), **shelf.get(rest))

    def packed(self) -> "PointJob":
        return replace(self, source=self.unshelved())

    def run(self) -> Point:
        return self.run_in(Session(Alone(), unrecorded, Watcher()))

    def run_in(self, session: Session) -> Point:
        return as_point(computation(self.unshelved(), keep_inputs=False).compute(session))
