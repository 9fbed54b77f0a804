"""Jobs that have large parts in common, such as a book. A cluster is sent each part once."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from flows.jobs import Job, Result, execute


class Part(ABC):
    """Equal parts have equal content."""

    @abstractmethod
    def content(self) -> bytes: ...


class SharingJob(Job[Result]):
    @property
    @abstractmethod
    def parts(self) -> Sequence[Part]:
        """On the client. `packed` leaves them out."""

    @abstractmethod
    def given(self, contents: Sequence[bytes]) -> Job[Result]:
        """On the worker: the whole job, from the contents of its parts."""


def execute_with(job: SharingJob[Result], clients_code: str, *contents: bytes) -> Result:
    return execute(job.given(contents), clients_code)
