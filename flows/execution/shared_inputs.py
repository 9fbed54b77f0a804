"""Some jobs have large inputs in common, such as a book. A cluster is sent those once."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from flows.execution.jobs import Job, Result, execute


class Part(Protocol):
    """A part is a shared input that can say its size before it is serialised."""

    @property
    def size(self) -> int: ...

    def content(self) -> bytes: ...


@dataclass(eq=False)
class Bundle:
    """A bundle holds parts that are sent together, as Dask spreads jobs evenly only if they have few dependencies."""

    places: dict[Part, int] = field(default_factory=dict)
    size: int = 0

    def add(self, parts: Sequence[Part], room: int) -> tuple[int, ...] | None:
        """Add parts and return their positions, or return None if they would take the bundle beyond `room` bytes."""
        if (size := self.size + sum(part.size for part in parts if part not in self.places)) > room:
            return None
        self.size = size
        return tuple(self.places.setdefault(part, len(self.places)) for part in parts)

    def contents(self) -> list[bytes]:
        """Return each part's bytes, in order of position."""
        return [part.content() for part in self.places]


class SharingJob(Job[Result]):
    """This job takes some inputs from a bundle. Jobs with the same bundle should follow one another."""

    bundle: Bundle

    @abstractmethod
    def remainder(self) -> Callable[[Sequence[bytes]], Job[Result]]:
        """Return what is sent for this job alone: a function that makes the job from its bundle's contents."""

    def run(self) -> Result:
        return self.remainder()(self.bundle.contents()).run()


def execute_with(
    remainder: Callable[[Sequence[bytes]], Job[Result]], clients_code: str, contents: Sequence[bytes]
) -> Result:
    """On a worker, make a job from its bundle's contents and run it."""
    return execute(remainder(contents), clients_code)
